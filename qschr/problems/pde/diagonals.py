"""Functions on a grid as diagonal operators."""

import functools
import operator
from fractions import Fraction

import attrs
import numpy as np

from bloqs import Diagonal, Tensor
from bloqs.encodings.base import Encoding
from bloqs.encodings.links import Constant
from bloqs.encodings.spectrum import Range
from qschr import first_release, pricing
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant
from qschr.functions.fits.encoding import Formula
from qschr.functions.fits.field import Field
from qschr.functions.on_grid import DOUBLE, bounds, doubles, table
from qschr.operators import Operator, diagonal, diagonals, identity
from qschr.operators.layout import axis_bits, total_bits
from qschr.operators.operator import Hermitian
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.terms import Datum
from qschr.states.factors import TableFactor
from qschr.states.vector import Vector
from qschr.validation import finite_array

_EXACT = 2.0**-190  # The rounding of a constant that is kept to 200 bits.
_MOST_PRODUCTS = 4  # More would make a longer sum of encodings than one formula is worth.


def headroom(field: Field) -> Fraction:
    """The room that a scale must leave above the values. Polynomials in one axis need none."""
    is_plain = len(field.used) < 2 and all(t.formula.is_piecewise_polynomial for t in field.terms)
    return Fraction(1) if is_plain or not field.is_formula else diagonals.HEADROOM


def _constant(bits: int, value: Fraction) -> tuple[Encoding, float]:
    """One that is next to -1, 0 or 1 is made that, which needs no rotation."""
    if first_release.is_active():
        rounding = 0.0 if value in (-1, 0, 1) else 2 * DOUBLE
        return Constant(bits, float(np.clip(float(value), -1, 1))), rounding
    whole = float(np.clip(round(value), -1, 1))
    if abs(value) > 1 or abs(value - Fraction(whole)) <= DOUBLE:
        return Constant(bits, whole), float(abs(value - Fraction(whole)))
    return Constant(bits, value), _EXACT


def encoding_of(field: Field, part: str = "real") -> tuple[Encoding, float]:
    """A diagonal on the whole register, for values in [-1, 1], and their rounding."""
    bits, used = total_bits(field.shape), field.used
    if not used:
        return _constant(bits, bounds(field, part)[0])
    if not field.is_formula:
        values = np.clip(getattr(doubles(field), part), -1, 1)
        padding = [(0, 2 ** axis_bits(size) - size) for size in field.shape]
        return Diagonal(np.pad(values, padding).ravel()), DOUBLE
    if part == "imag":
        terms = tuple(term._replace(formula=term.formula.apply(part)) for term in field.terms)
        field = attrs.evolve(field, terms=terms)
    return Tensor(bits, [(total_bits(field.shape[: used[0]]), Formula(field.on(used)))]), 0.0


def hermitian(grid: Grid, encoding: Encoding, known: Range | None = None) -> Operator:
    """The operator of an encoding on the whole register."""
    term = (
        encoding
        if isinstance(encoding, Tensor)
        else Tensor(encoding.system_bitsize, [(0, encoding)])
    )
    return Operator(grid.points, Hermitian.of([(term, Fraction(1))], known), Hermitian.of([]))


def real_diagonal(grid: Grid, field: Field, part: str = "real", noise: float = 0.0) -> Operator:
    """Multiplication by one part of a field. Up to `noise` is left out, and charged as rounding."""
    low, high = bounds(field, part, noise)
    middle, half = (high + low) / 2, (high - low) / 2
    if half <= 2 * noise:
        kept = middle if abs(middle) > 2 * noise else 0
        return attrs.evolve(
            identity(*grid.points) * kept, rounding=float(half + abs(middle - kept))
        )
    scale = half * headroom(field)
    offset = grid.term(-middle / scale, constant(1j if part == "imag" else 1))
    encoding, rounding = encoding_of(field.mapped(1 / scale, offset), part)
    varying = hermitian(grid, encoding, Range(-half / scale, half / scale))
    total = identity(*grid.points) * middle + varying * scale
    return attrs.evolve(total, rounding=rounding * float(abs(middle) + half))


def _by_formula(grid: Grid, formula: Expression, name: str) -> Operator:
    field = grid.on_points(name, formula)
    return real_diagonal(grid, field) + 1j * real_diagonal(grid, field, "imag")


def _on_one_axis(grid: Grid, formula: Expression, axis: int, name: str) -> Operator:
    line = grid.line(axis)
    renamed = formula.replace(grid.names[axis], line.variable(0))
    if grid.points[axis] > pricing.LONGEST_UNFITTED:
        return _by_formula(line, renamed, name)
    return diagonal(table(line.on_points(name, renamed))[0])


def short_sum(grid: Grid, function: Expression) -> tuple[tuple[Expression, ...], ...]:
    """Its products of one factor for each axis, or none if they are not worth loading apart."""
    products = function.separate(*grid.names) or ()
    return products if len(products) <= _MOST_PRODUCTS else ()


def multiplication(grid: Grid, datum: Datum, name: str) -> Operator:
    """By a datum. A short sum of products is loaded axis by axis."""
    if isinstance(datum, Vector):
        arrays = [factor.array for factor in datum.factors if isinstance(factor, TableFactor)]
        if len(arrays) < len(datum.factors):
            raise InputError(f"{name} must be an array of numbers, and not a Bloq.")
        return functools.reduce(Operator.kron, map(diagonal, arrays))
    if not datum.variables:
        return identity(*grid.points) * finite_array(datum.evaluate(), f"'{datum}'").item()
    if not datum.is_formula:
        return diagonal(doubles(grid.on_points(name, datum)))
    if not (products := short_sum(grid, datum)):
        return _by_formula(grid, datum, name)
    lines = ([_on_one_axis(grid, f, a, name) for a, f in enumerate(p)] for p in products)
    return functools.reduce(operator.add, (functools.reduce(Operator.kron, line) for line in lines))
