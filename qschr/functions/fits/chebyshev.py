"""A Chebyshev interpolant of a field on a box, with a proved error.

Use it within `working_precision(BITS)`.

References:
    Trefethen, Approximation theory and approximation practice, theorems 8.1, 8.2 and 15.2.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_poly, fmpz_poly
from numpy.typing import NDArray

from bloqs.encodings.moments import along
from qschr.functions.expression.analytic import continued, degree
from qschr.functions.fits.balls import Patch, around, each, size_above

SAFETY = 1 + 2.0**-30
"""Covers the rounding in sums of bounds."""

_ELLIPSES = (1.5, 2.0, 3.0, 5.0, 8.0, 16.0, 64.0, 1024.0, 2.0**20)
_HIGHEST_DEGREE = 64
_MOST_NODES = 8000


class Interpolant(NamedTuple):
    """Chebyshev coefficients in balls, a part along the first axis, and each part's error."""

    coefficients: NDArray
    error: float


@functools.cache
def _transform(n: int) -> tuple[list[arb], arb_mat]:
    """The n roots of T_n, and the matrix that takes values there to coefficients."""
    cosines = [arb.cos_pi_fmpq(fmpq(k, 2 * n)) for k in range(4 * n)]
    rows = [
        [cosines[k * (2 * j + 1) % (4 * n)] * (2 if k else 1) / n for j in range(n)]
        for k in range(n)
    ]
    return cosines[1 : 2 * n : 2], arb_mat(rows)


@functools.lru_cache(maxsize=4096)
def _to_bernstein(d: int, reach: Fraction) -> arb_mat:
    """From Chebyshev coefficients on [0, reach] to Bernstein coefficients on [0, 1]."""
    place = fmpq_poly([-1, fmpq(2 * reach.denominator, reach.numerator)])
    powers = [fmpq_poly(fmpz_poly.chebyshev_t(k))(place) for k in range(d + 1)]
    raising = [[fmpq(math.comb(k, j), math.comb(d, j)) for j in range(d + 1)] for k in range(d + 1)]
    return arb_mat(raising) * arb_mat([[p[j] for p in powers] for j in range(d + 1)])


def bernstein(coefficients: NDArray, reaches: Sequence[Fraction]) -> NDArray:
    """The Bernstein coefficients on a box, of which the interpolant covers these first shares."""
    for axis, reach in enumerate(reaches, 1):
        if d := coefficients.shape[axis] - 1:
            coefficients = along(_to_bernstein(d, reach), coefficients, axis)
    return coefficients


def _lebesgue(d: int) -> float:
    """A bound on the factor by which interpolation at d + 1 roots magnifies."""
    return 1 + 2 / math.pi * math.log(d + 1)


def _axis_degree(patch: Patch, name: str, goal: float) -> tuple[int, float] | None:
    """A degree along one axis and its error, which is at most `goal` wherever the others are."""
    if patch.counts[patch.variables.index(name)] == 1:
        return 0, 0.0
    exact = max((degree(formula, name) for _, formula, _ in patch.terms), default=0)
    best = (int(exact), 0.0) if exact <= _HIGHEST_DEGREE else None
    for rho in _ELLIPSES if exact > 2 else ():
        size = sum(
            size_above(weight * continued(formula, around(ends, name, rho), name))
            for weight, formula, ends in patch.terms
            if name in formula.variables
        )
        error, d = 4 * size / (rho - 1), 0
        if not math.isfinite(error):
            break
        while error > goal and d <= _HIGHEST_DEGREE:
            error, d = error / rho, d + 1
        if d < (best[0] if best else _HIGHEST_DEGREE + 1):
            best = d, error
    return best


def interpolate(patch: Patch, parts: Sequence[str], goal: float) -> Interpolant | list[int]:
    """The "real" or "imag" parts to within `goal`, or else the axes that are too long for that."""
    axes = range(len(patch.counts))
    share = goal / len(axes) / _lebesgue(_HIGHEST_DEGREE) ** (len(axes) - 1)
    found = [_axis_degree(patch, name, share) for name in patch.variables]
    if None in found:
        return [axis for axis in axes if found[axis] is None]
    degrees, errors = zip(*filter(None, found), strict=True)
    if math.prod(d + 1 for d in degrees) > _MOST_NODES:
        return [degrees.index(max(degrees))]
    transforms = [_transform(d + 1) for d in degrees]
    samples = patch.at([nodes for nodes, _ in transforms])
    if not all(sample.is_finite() for sample in samples.flat):
        return [axis for axis in axes if patch.counts[axis] > 1]
    coefficients = np.stack([each(lambda z, p=part: getattr(z, p), samples) for part in parts])
    for axis in axes:
        if degrees[axis]:
            coefficients = along(transforms[axis][1], coefficients, axis + 1)
    error = sum(errors[axis] * math.prod(map(_lebesgue, degrees[:axis])) for axis in axes)
    return Interpolant(coefficients, error * SAFETY)


def economised(sizes: NDArray[np.float64], allowance: float) -> tuple[int, ...]:
    """Low degrees, beyond which coefficients of these sizes add up to `allowance` at most."""
    while True:
        edges = [
            (float(sizes.take(-1, axis).sum()), axis)
            for axis in range(sizes.ndim)
            if sizes.shape[axis] > 1
        ]
        if not edges or min(edges)[0] > allowance:
            return tuple(n - 1 for n in sizes.shape)
        dropped, axis = min(edges)
        sizes, allowance = sizes[(slice(None),) * axis + (slice(-1),)], allowance - dropped


def truncated(
    whole: Interpolant, sizes: NDArray[np.float64], degrees: Sequence[int]
) -> Interpolant:
    """Without the terms beyond these degrees, whose sizes join the error."""
    kept = tuple(slice(d + 1) for d in degrees)
    dropped = sizes.copy()
    dropped[kept] = 0
    error = (whole.error + float(dropped.sum())) * SAFETY
    return Interpolant(whole.coefficients[(slice(None), *kept)], error)


def sizes_of(whole: Interpolant) -> NDArray[np.float64]:
    """Bounds on the coefficients, whichever the part."""
    return each(size_above, whole.coefficients).astype(float).max(axis=0)
