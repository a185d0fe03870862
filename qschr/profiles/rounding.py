"""Rounding to fixed grids, so that floating-point noise decides nothing about a profile."""

import math

import numpy as np
from numpy.typing import NDArray

from bloqs.core.rounding import power_below

_POINT_STEP = 2.0**-16
_SAMPLE_SHARE = 2.0**-8
_COARSEST_SAMPLE = 2.0**-30  # Relative to the largest. A coarser grid would gain nothing.


def point_below(p: float) -> float:
    """The nearest multiple of 2**-16 that is no greater."""
    return math.floor(p / _POINT_STEP) * _POINT_STEP


def repeatable_norm(values: NDArray) -> float:
    """The Euclidean norm, which unlike BLAS's does not depend on the order of summation."""
    return math.sqrt(math.fsum((values.real**2 + values.imag**2).tolist()))


def truncated(samples: NDArray, error: float) -> tuple[NDArray, float]:
    """The samples, rounded towards zero, and a bound on the norm of the change.

    That bound is a small share of `error`.
    """
    if np.iscomplexobj(samples):
        parts, change = truncated(np.stack([samples.real, samples.imag]), error)
        return parts[0] + 1j * parts[1], change
    root, size = math.sqrt(samples.size), float(np.abs(samples).max())
    step = power_below(min(_SAMPLE_SHARE * error / root, _COARSEST_SAMPLE * size))
    return np.trunc(samples / step) * step, step * root


def nearest_plane(triangle: NDArray, point: NDArray, spread: float) -> NDArray[np.float64]:
    """Rounds a point so that each entry of `triangle` times the change is within `spread` / 2.

    This is Babai's method. Each coordinate goes to a multiple of a power of two, which is coarser
    where the upper triangle is less sensitive, and makes up for those that were rounded before it.
    """
    rounded, change = np.zeros(len(point)), np.zeros(len(point))
    for i in reversed(range(len(point))):
        step = power_below(spread / abs(triangle[i, i]))
        wanted = point[i] - triangle[i] @ change / triangle[i, i]
        rounded[i] = round(wanted / step) * step
        change[i] = rounded[i] - point[i]
    return rounded
