"""Fields as vectors and as diagonal operators: by a table on a small grid, and else by formula."""

import functools
import math
import numbers
import operator as op
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs import Tensor
from bloqs.encodings.base import Encoding
from bloqs.encodings.spectrum import Range
from qschr import pricing
from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression
from qschr.functions.fits.state import FormulaState
from qschr.functions.fits.table import checked_values, precise_values
from qschr.operators import Operator, diagonal, identity
from qschr.operators.operator import Hermitian
from qschr.problems.pde.fields import Summand, Values, as_formula, as_spatial, tabulated
from qschr.problems.pde.grid import MAX_POINTS, Grid
from qschr.states.vector import FormulaFactor, Separable
from qschr.validation import finite_array

LONGEST_STATE_TABLE = 2**12
"""Beyond this a state is prepared from its formula, which then takes fewer T gates."""

_MOST_PRODUCTS = 4


def _whole(grid: Grid, function: Any, name: str) -> Values:
    return Values.of(grid, name, Summand(Fraction(1), function))


def _formula_factor(values: Values, axes: range) -> FormulaFactor | None:
    """None if the formula cannot be fitted, and a table can serve."""
    state = FormulaState(values.field(axes))
    try:
        return FormulaFactor(state) if math.isfinite(state.rough_norm) else None
    except TooLargeError:
        if state.field.size > MAX_POINTS:
            raise
        return None


def _factor(grid: Grid, formula: Expression, axis: int, name: str) -> Any:
    is_long = grid.points[axis] > LONGEST_STATE_TABLE
    if is_long and (found := _formula_factor(_whole(grid, formula, name), range(axis, axis + 1))):
        return found
    plain = formula.evaluate(**{grid.names[axis]: grid.coordinates(axis)})
    field = _whole(grid, formula, name).field(range(axis, axis + 1))
    return tabulated(field) if np.isfinite(plain).all() else plain


def _products(grid: Grid, formula: Expression, name: str) -> list[Separable]:
    products = []
    for factors in formula.separate(*grid.names) or ():
        parts = [_factor(grid, factor, axis, name) for axis, factor in enumerate(factors)]
        if not all(isinstance(part, FormulaFactor) or np.isfinite(part).all() for part in parts):
            return []
        products.append(Separable(parts))
    return products


def vector_of(values: Values) -> Any:
    """A sum of functions as one vector. Cancellation between formulas loses no digits."""
    every = range(len(values.shape))
    if not values.is_formula:
        return values.array
    if math.prod(values.shape) > LONGEST_STATE_TABLE:
        return _formula_factor(values, every) or checked_values(values.field(every))
    values.field(every).values()  # It names a pole that rounding puts on a point.
    return precise_values(values.field(every))


def _on_whole_grid(grid: Grid, field: Any, name: str) -> Any:
    if isinstance(field, Expression) and math.prod(grid.points) > LONGEST_STATE_TABLE:
        return vector_of(_whole(grid, field, name))
    if isinstance(field, Expression) and np.isfinite(_whole(grid, field, name).array).all():
        return tabulated(_whole(grid, field, name).field(range(len(grid.points))))
    if isinstance(field, Expression) or callable(field):
        field = _whole(grid, as_spatial(grid, field, name), name).array
    array = finite_array(field, f"{name} on the grid")
    if array.shape not in (grid.points, (math.prod(grid.points),)):
        raise InputError(f"{name} has shape {array.shape}, but the grid is {grid.points}.")
    return array.reshape(grid.points)


def _plain(grid: Grid, field: Any, name: str) -> Any:
    field = as_formula(field, grid.names)
    is_number = isinstance(field, numbers.Number) or getattr(field, "shape", None) == ()
    return as_spatial(grid, field, name) if is_number else field


def sample_whole(grid: Grid, field: object, name: str) -> Any:
    """The field as a single vector."""
    field = _plain(grid, field, name)
    if isinstance(field, Separable | Bloq):
        return field
    if isinstance(field, Expression) and len(field.separate(*grid.names) or ()) == 1:
        return next(iter(_products(grid, field, name)), None) or _on_whole_grid(grid, field, name)
    return _on_whole_grid(grid, field, name)


def sample_source(grid: Grid, field: object, name: str) -> list[Any]:
    """The field as a sum of vectors: none if it is zero, and one if the grid is small."""
    field = _plain(grid, field, name)
    if isinstance(field, Expression):
        if not field.variables and field.evaluate() == 0:
            return []
        if math.prod(grid.points) > 2**12 and (products := _products(grid, field, name)):
            return list(products)
    return [sample_whole(grid, field, name)]


def hermitian(grid: Grid, encoding: Encoding, known: Range | None = None) -> Operator:
    """The operator of an encoding on the whole register."""
    term = (
        encoding
        if isinstance(encoding, Tensor)
        else Tensor(encoding.system_bitsize, [(0, encoding)])
    )
    return Operator(grid.points, Hermitian.of([(term, Fraction(1))], known), Hermitian.of([]))


def real_diagonal(values: Values, part: str = "real", noise: float = 0.0) -> Operator:
    """Multiplication by one part of the values. Up to `noise` counts as rounding."""
    low, high = values.bounds(part, noise)
    middle, half = (high + low) / 2, (high - low) / 2
    if half <= 2 * noise:
        is_zero = abs(middle) <= 2 * noise
        flat = identity(*values.grid.points) * (0 if is_zero else middle)
        return attrs.evolve(flat, rounding=float(half + abs(middle) * is_zero))
    scale = half * values.headroom
    centred = values.mapped(1 / scale)
    offset = Summand(-middle / scale, as_spatial(values.grid, 1j if part == "imag" else 1, ""))
    encoding, rounding = attrs.evolve(centred, summands=(*centred.summands, offset)).encoding(part)
    varying = hermitian(values.grid, encoding, Range(-half / scale, half / scale))
    total = identity(*values.grid.points) * middle + varying * scale
    return attrs.evolve(total, rounding=rounding * float(abs(middle) + half))


def _diagonal(values: Values) -> Operator:
    return real_diagonal(values) + 1j * real_diagonal(values, "imag")


def _line(grid: Grid, formula: Expression, axis: int, name: str) -> Operator:
    """Multiplication by a function of one axis, on that axis alone."""
    cut = slice(axis, axis + 1)
    line = Grid(grid.points[cut], grid.spacing[cut], grid.first[cut], grid.sides[cut])
    values = _whole(line, formula.replace(grid.names[axis], as_formula("x", "x")), name)
    if grid.points[axis] > pricing.LONGEST_UNFITTED:
        return _diagonal(values)
    return diagonal(tabulated(values.field(range(1))))


def multiplication(grid: Grid, field: object, name: str) -> Operator:
    """The field as a diagonal. A short sum of products is loaded axis by axis."""
    field = _plain(grid, field, name)
    if isinstance(field, Separable):
        return functools.reduce(Operator.kron, (diagonal(np.asarray(f)) for f in field.factors))
    if not isinstance(field, Expression):
        array: NDArray = _on_whole_grid(grid, field, name)
        return diagonal(array)
    if not field.variables:
        return identity(*grid.points) * finite_array(field.evaluate(), f"'{field}'").item()
    products = field.separate(*grid.names) or ()
    if not 0 < len(products) <= _MOST_PRODUCTS:
        return _diagonal(_whole(grid, field, name))
    terms = (
        functools.reduce(Operator.kron, (_line(grid, f, a, name) for a, f in enumerate(factors)))
        for factors in products
    )
    return functools.reduce(op.add, terms)
