"""Least squares under a given norm, with a solution that does not depend on rounding noise.

The problem is ill-conditioned, so noise is large along the small singular directions. A ridge
limits it, and the solution is then rounded to a grid that is coarse in just those directions.
"""

import math

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.optimize import brentq

from bloqs.core.rounding import round_up
from qschr.profiles.rounding import nearest_plane, repeatable_norm

_Array = NDArray[np.float64]

_AIM = 1 - 2.0**-11  # Rounding moves the norm either way, and it may only fall short.
_SHORTEST = 1 - 2.0**-10 * 1.5
_RIDGE_SHARE = 0.1
_INVERSE_ITERATIONS = 8
_NEAR_TIE = 1e-3  # Relative. Within it, noise must not decide between two solutions.
_SINGULAR_NOISE = 1e-15  # Relative to the largest singular value.


@attrs.frozen(eq=False)
class LeastSquares:
    """|M x - y|, by the singular value decomposition of M.

    Attributes:
        singular: The singular values, from the largest.
        right: The right singular vectors, as rows.
        wanted: y in the basis of the left singular vectors.
        unreachable: The norm of the rest of y.
    """

    singular: _Array
    right: _Array
    wanted: _Array
    unreachable: float

    @classmethod
    def of(cls, rows: _Array) -> "LeastSquares":
        """From the matrix [M | y]."""
        size = rows.shape[1] - 1
        reduced = scipy.linalg.lapack.dgeqrt(min(32, *rows.shape), rows)[0][: size + 1]
        triangle = np.zeros((size + 1, size + 1))
        triangle[: len(reduced)] = np.triu(reduced)
        left, singular, right = scipy.linalg.svd(triangle[:size, :size])
        return cls(singular, right, left.T @ triangle[:size, size], abs(triangle[size, size]))

    def _ridged(self, ridge: float) -> _Array:
        return self.singular * self.wanted / (self.singular**2 + ridge**2)

    def _made_up(self, ridge: float, norm: float) -> _Array:
        """The solution, brought up to the norm in a direction that matters little.

        The last singular vector is often arbitrary, so inverse iteration finds the direction.
        """
        parts, squares = self._ridged(ridge), self.singular**2 + ridge**2
        start = self.right @ np.cos(np.arange(len(parts)) ** 2.0)
        direction = start * (squares[-1] / squares) ** _INVERSE_ITERATIONS
        direction /= np.linalg.norm(direction)
        along = parts @ direction
        length = math.sqrt(max(0.0, norm**2 - parts @ parts) + along**2)
        # The nearer of the two points with that norm, unless there is little between them.
        return parts + ((-length if along < -_NEAR_TIE * norm else length) - along) * direction

    def _unrounded(self, norm: float, residual: float) -> tuple[_Array, float]:
        """The solution in the basis of the right singular vectors, and its ridge."""

        def excess(log_ridge: float) -> float:
            return float(np.linalg.norm(self._ridged(math.exp(log_ridge)))) - norm

        least = round_up(max(_RIDGE_SHARE * residual / norm, _SINGULAR_NOISE * self.singular[0]))
        if excess(math.log(least)) <= 0:
            return self._made_up(least, norm), least
        ridge = math.exp(brentq(excess, math.log(least), 30))
        # The norm falls no faster than the square of the ridge rises, so this keeps it in range.
        ridge = round_up(ridge, bits=13)
        return self._ridged(ridge), ridge

    def solve(self, norm: float, residual: float) -> _Array:
        """The best x whose norm is at most `norm`, and within 0.15% of it.

        Changes to |M x - y| that are small beside `residual` are given up for repeatability.
        """
        parts, ridge = self._unrounded(_AIM * norm, residual)
        misfit = math.hypot(np.linalg.norm(self.singular * parts - self.wanted), self.unreachable)
        weighted = np.hypot(self.singular, ridge)[:, None] * self.right
        triangle, point = np.asarray(np.linalg.qr(weighted, mode="r")), self.right.T @ parts
        spread = min(ridge * _AIM * norm / 256, max(misfit, residual) / 16 / math.sqrt(len(parts)))
        for halvings in range(20):
            rounded = nearest_plane(triangle, point, spread / 2**halvings)
            if _SHORTEST * norm <= repeatable_norm(rounded) <= norm:
                return rounded
        return point
