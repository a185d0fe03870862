"""Data as vectors: by a table on a small grid, and else by their formula."""

import math

from qschr import pricing
from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression
from qschr.functions.fits.field import Field
from qschr.functions.fits.state import FormulaState
from qschr.functions.on_grid import table
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.terms import Datum
from qschr.states.factors import Factor, FormulaFactor, TableFactor
from qschr.states.vector import Vector


def factor_of(field: Field, *, may_cancel: bool = False) -> Factor:
    """From its formula if it is long and can be fitted, and otherwise as a table."""
    if field.is_formula and field.size > pricing.LONGEST_STATE_TABLE:
        try:
            if math.isfinite((state := FormulaState(field)).rough_norm):
                return FormulaFactor(state)
        except TooLargeError:
            if field.size > pricing.LONGEST_TABLE:
                raise
    return TableFactor(*table(field, may_cancel=may_cancel))


def _products(grid: Grid, formula: Expression, name: str) -> list[Vector]:
    """With a factor for each axis, if the formula is a sum of such and they are finite."""
    products = formula.separate(*grid.names) or ()
    lines = (
        [grid.on_points(name, f).on(range(a, a + 1)) for a, f in enumerate(p)] for p in products
    )
    try:
        factors = [list(map(factor_of, fields)) for fields in lines]
    except TooLargeError:
        raise
    except InputError:
        return []
    return [Vector.product(product, name) for product in factors]


def vector_of(grid: Grid, datum: Datum, name: str) -> Vector:
    """As a single vector."""
    if isinstance(datum, Vector):
        return datum
    if len(datum.separate(*grid.names) or ()) == 1 and (found := _products(grid, datum, name)):
        return found[0]
    return Vector.product([factor_of(grid.on_points(name, datum))], name)


def vectors_of(grid: Grid, datum: Datum, name: str) -> list[Vector]:
    """As a sum of vectors: none if it is zero, and one if the grid is small."""
    if isinstance(datum, Vector):
        return [datum]
    if not (datum.variables or datum.evaluate()):
        return []
    is_long = math.prod(grid.points) > pricing.LONGEST_STATE_TABLE
    return (_products(grid, datum, name) if is_long else []) or [vector_of(grid, datum, name)]
