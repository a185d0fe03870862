"""Multiplication by a coefficient: from its values, or from its formula."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bloqs import Diagonal, PauliString
from bloqs.core.rounding import ULP
from bloqs.encodings.spectrum import Range
from qschr import pricing
from qschr.errors import InputError
from qschr.functions.expression import constant, parse
from qschr.functions.fits.bounds import part_range
from qschr.functions.fits.encoding import Formula
from qschr.functions.fits.field import Field, Term
from qschr.functions.fits.table import precise_values
from qschr.operators.layout import Axes, positions, total_bits
from qschr.operators.operator import Operator
from qschr.operators.structured import identity, of_encoding
from qschr.validation import finite_array, per_axis, positive_number, real_number, whole_number

HEADROOM = Fraction(65, 64)
"""Polynomial pieces overshoot a smooth peak, so the scale leaves room for that."""

_FEW_DIGITS = 2.0**-44  # A loss up to this is charged, and changes no gate.


def _real_table(axes: Axes, values: NDArray[np.float64]) -> Operator:
    low, high = float(values.min()), float(values.max())
    if low == high:
        return low * identity(*axes)
    middle, half = (Fraction(high) + Fraction(low)) / 2, (Fraction(high) - Fraction(low)) / 2
    table = np.zeros(2 ** total_bits(axes))
    scaled = np.clip((values - float(middle)) / float(half), -1, 1)
    table[positions(axes)] = np.where(values == high, 1, np.where(values == low, -1, scaled))
    if len(table) == 2:
        varying = round(table[0]) * of_encoding(axes, PauliString("Z"))
    else:
        varying = of_encoding(axes, Diagonal(table))
    total = middle * identity(*axes) + half * varying
    return Operator(axes, total.h1, total.h2, 2 * ULP * max(-low, high))


def _from_table(values: ArrayLike) -> Operator:
    array = finite_array(values, "The diagonal")
    if not array.ndim:
        raise InputError("A diagonal needs an array with a value for each point.")
    flat = array.ravel()
    return _real_table(array.shape, flat.real) + 1j * _real_table(array.shape, flat.imag)


def _tabulated(field: Field) -> Operator:
    """In double precision, unless a far origin or a cancellation costs that its digits."""
    plain, precise = field.values(), precise_values(field)
    error = float(np.abs(plain - precise).max())
    if error > _FEW_DIGITS * np.abs(precise).max():
        return _from_table(precise)
    return _from_table(plain).charged(error)


def _part_of_formula(field: Field, part: str) -> Operator:
    low, high = map(Fraction, part_range(field, part))
    middle, half = (high + low) / 2, (high - low) / 2
    if not half:
        return middle * identity(*field.shape)
    ((_, formula, start),), scale = field.terms, half * HEADROOM
    terms = (
        Term(1 / scale, formula.apply(part) if part == "imag" else formula, start),
        Term(-middle / scale, constant(1), start),
    )
    known = Range(-half / scale, half / scale)
    varying = of_encoding(field.shape, Formula(attrs.evolve(field, terms=terms)), known)
    return middle * identity(*field.shape) + scale * varying


def _field(text: str, points: object, start: object, spacing: object) -> Field:
    if points is None:
        raise InputError(f"The diagonal '{text}' needs the number of points along each axis.")
    shape = tuple(whole_number(n, "points", 1) for n in np.ravel(np.array(points, object)))
    if not 1 <= (count := len(shape)) <= 3:
        raise InputError(f"A formula has one to three axes, not {count}.")
    first = (Fraction(real_number(v, "start")) for v in per_axis(start, count, "start"))
    steps = (Fraction(positive_number(v, "spacing")) for v in per_axis(spacing, count, "spacing"))
    term = Term(Fraction(1), parse(text, "xyz"[:count]), tuple(first))
    return Field((term,), "xyz"[:count], tuple(steps), shape, f"The diagonal '{text}'")


def diagonal(
    values: ArrayLike,
    points: int | Sequence[int] | None = None,
    *,
    start: float | Sequence[float] = 0.0,
    spacing: float | Sequence[float] = 1.0,
) -> Operator:
    """Multiplication by a coefficient on a grid.

    Args:
        values: An array with the grid's shape, which is loaded as a table. Or an expression in x,
            y and z, whose cost is polylogarithmic in the grid.
        points: For an expression, the number along each axis.
        start: For an expression, the coordinate of the first point, on all axes or on each.
        spacing: Likewise, the distance between points.

    >>> diagonal("-heaviside(x - 0.3)", 2**30, spacing=2**-30).h1_bounds
    (-1.0, 0.0)
    """
    if not isinstance(values, str):
        if points is not None or np.any(start) or np.any(np.not_equal(spacing, 1)):
            raise InputError("points, start and spacing are for an expression, not for an array.")
        return _from_table(values)
    field = _field(values, points, start, spacing)
    if math.prod(field.shape) <= pricing.LONGEST_UNFITTED:
        return _tabulated(field)
    return _part_of_formula(field, "real") + 1j * _part_of_formula(field, "imag")
