"""What is asked of any field on a grid, be it a constant, a formula or a user's Python function."""

import functools
import math
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr import first_release
from qschr.errors import InputError, TooLargeError
from qschr.functions.fits.balls import constant_part
from qschr.functions.fits.bounds import part_range
from qschr.functions.fits.field import Field
from qschr.functions.fits.table import LONGEST_IN_BALLS, TABLE_ROUNDING, precise_values
from qschr.pricing import LONGEST_TABLE

DOUBLE = 2.0**-50
"""What a few operations in double precision may change, relatively."""

_LISTED = 2**12  # Up to this many points, a formula's bounds are its least and largest value.
_LOOSE = 2e-3  # Beyond that they may be wider by this share.


@functools.lru_cache(maxsize=8)
def doubles(field: Field) -> NDArray:
    """All of its values, in double precision."""
    if field.size > LONGEST_TABLE:
        advice = "" if field.is_formula else " Write it as a string or a sympy expression."
        raise TooLargeError(
            f"{field.name} needs a table, and a grid of {field.size} points is too large to "
            f"tabulate.{advice}"
        )
    return field.values()


def table(field: Field, *, may_cancel: bool = False) -> tuple[NDArray, float]:
    """Its values, and a bound on the 2-norm of their error beyond the last bit.

    A formula loses no digits to a far origin, or to terms that cancel. A Python function may.
    """
    plain = doubles(field)  # It names a pole that rounding puts on a point.
    if not field.is_formula:
        boxes = zip(field.terms[0].start, field.spacing, field.shape, strict=True)
        far = max(abs(first / h) / count for first, h, count in boxes)
        sizes = (np.linalg.norm(doubles(attrs.evolve(field, terms=(t,)))) for t in field.terms)
        return plain, DOUBLE * float(1 + far) * float(sum(sizes)) if may_cancel else 0.0
    if first_release.is_active() and not may_cancel:
        return plain, 0.0
    values = precise_values(field)
    error = TABLE_ROUNDING * np.abs(values).max() * math.sqrt(field.size)
    return values, float(error) if field.size > LONGEST_IN_BALLS else 0.0


def bounds(field: Field, part: str = "real", slack: float = 0.0) -> tuple[Fraction, Fraction]:
    """On the "real" or the "imag" part. Those of a formula may be wider by the slack."""
    if not field.used:
        if not all(np.isfinite(term.formula.evaluate()) for term in field.terms):
            raise InputError(f"{field.name} is not finite at the edge of the box.")
        total = sum((w * constant_part(f, part) for w, f, _ in field.terms), Fraction(0))
        return total, total
    if field.is_formula:
        low, high = part_range(field.on(field.used), part, slack)
    else:
        low, high = (float(end(getattr(doubles(field), part))) for end in (np.min, np.max))
    return Fraction(low), Fraction(high)


def largest(field: Field, part: str = "real", slack: float = 0.0) -> Fraction:
    """Bound on the absolute values of one part."""
    return max(map(abs, bounds(field, part, slack)))


def magnitude(field: Field, slack: float = 0.0) -> float:
    """Bound on the absolute values."""
    return math.hypot(largest(field, "real", slack), largest(field, "imag", slack))


def least_sample(field: Field) -> tuple[float, str]:
    """The least real part and its place: among all that a table could hold, or else some."""
    counts = [n if axis in field.used else 1 for axis, n in enumerate(field.shape)]
    most = LONGEST_TABLE if math.prod(counts) <= LONGEST_TABLE else 4097 if len(counts) < 2 else 65
    picks = [np.unique(np.linspace(0, n - 1, min(n, most)).round()) for n in counts]
    values = field.at(*np.ix_(*picks)).real
    where = zip(picks, np.unravel_index(values.argmin(), values.shape), strict=True)
    place = field.coordinates(field.terms[0], [pick[i] for pick, i in where])
    return float(values.min()), ", ".join(f"{name} = {x:.6g}" for name, x in place.items())


def is_negative(field: Field) -> bool:
    """Whether it is so anywhere, by more than `DOUBLE` of its largest value.

    A large grid's bounds dip a little below a function that touches zero, so there the samples
    decide. If they are wrong, the fit of the function fails, and no wrong circuit is made.
    """
    low, high = bounds(field)
    is_loose = field.is_formula and field.on(field.used).size > _LISTED
    least = least_sample(field)[0] if is_loose and -_LOOSE * high <= low < 0 else low
    return least < -DOUBLE * high
