"""The work of a classical solver on a problem's grid, to set beside a circuit's."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from qschr.errors import InputError
from qschr.problems.model import Model

_LARGEST_COUNTED = 2**16  # Unknowns. The entries of a larger matrix are told from its terms.
_CROUZEIX = 2 * (1 + math.sqrt(2))  # From a polynomial's error on the numerical range to A's.
_TRIED = np.geomspace(1e-12, 1e2, 240)


class ClassicalWork(NamedTuple):
    """That of a Chebyshev expansion of exp(A T), which takes nothing but products with A.

    Attributes:
        products: Of A with a vector.
        operations: Multiply-adds: the products times the nonzero entries of A.
    """

    unknowns: int
    products: int
    operations: int


def chebyshev_degree(real: float, imaginary: float, error: float) -> int:
    """For the exponential on a rectangle with these half sides, relative to its largest value.

    An ellipse with semi-axes p and q goes through the corners. The coefficients fall by a factor
    exp(rate) each, from the function's size on a confocal ellipse that is larger by that factor.
    """
    excess, rate = (1 + real) * _TRIED[:, None], _TRIED
    p = real + excess
    q = imaginary * p / np.sqrt(excess * (p + real))
    rise = excess + 2 * p * np.sinh(rate / 2) ** 2 + q * np.sinh(rate)
    return max(1, math.ceil(((rise + math.log(_CROUZEIX / error)) / rate).min()))


def _entries(model: Model) -> int:
    parts, size = [model.fixed, *(part for _, part in model.varying)], model.fixed.size
    with contextlib.suppress(InputError, ValueError):  # An oracle has no matrix.
        if size <= _LARGEST_COUNTED:
            first, *others = (abs(part.matrix()) for part in parts)
            return max(size, int(sum(others, first).count_nonzero()))
    if grid := model.grid:
        return size * (1 + grid.order * len(grid.points))
    return size * max(1, sum(len(part.weights) for part in parts))


def classical_work(model: Model, error: float) -> ClassicalWork:
    """For this error relative to the most that u(T) could be. A is taken at its largest."""
    model = model.evolution or model
    varying = sum(function.peak * float(part.norm_bound) for function, part in model.varying)
    real, imaginary = (
        model.time * (float(part.bounds.high - part.bounds.low) / 2 + varying)
        for part in (model.fixed.h1, model.fixed.h2)
    )
    products = chebyshev_degree(real, imaginary, error)
    return ClassicalWork(model.fixed.size, products, products * _entries(model))
