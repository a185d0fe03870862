"""The top of H1 for all levels, from matrices of the size of u.

Let μ be the top of A's H1, and D = μ - H1 its further damping. By Young's inequality, for any
K = κ + θ D the coupling of two levels through one slot is at most K on that slot of the upper
level, plus scale² F K⁻¹ F† / 4 on that of the lower. So each level's damping pays for it, mode by
mode. Each coupling gets the κ and θ that leave the highest level lowest.
"""

import contextlib
import math
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.classical.solution import formed, product_matrices
from qschr.errors import TooLargeError
from qschr.operators.matrices import hermitian_part, norm_bound
from qschr.operators.spectrum import is_cheap_to_factor, top_of_h1, top_of_matrix
from qschr.problems.model import Model
from qschr.progress import tick
from qschr.reductions.carleman.tower import norm_of

_LARGEST_FORMED, _LARGEST_INVERTED, _QUICK = 2**12, 2**10, 2**7
_TOLLS = 2.0 ** (np.arange(-42, 31) / 3)  # The values of κ for θ = 0.
_SHIFTS = 2.0 ** np.arange(-4, 6)  # Those of κ / θ for the others.
_SHARES = (0.0, 0.5, 0.875)  # θ.
_PRECISION, _USELESS = 2.0**-8, 2.0**6  # Of an eigenvalue's rise.
_MARGIN = 1 + 2.0**-16  # It covers the rounding of the couplings, and of this arithmetic.


class _Curve(NamedTuple):
    """Bounds on the top of τ M - D at some τ, and the norm of M."""

    taus: list[float]
    rises: list[float]
    slope: float

    @classmethod
    def of(cls, damping: sp.csr_array, square: sp.csr_array) -> "_Curve":
        """Until the rise is too large to be of use."""
        found = cls([0.0], [0.0], norm_bound(square))
        tau = _PRECISION * 2.0 ** -math.frexp(found.slope)[1]
        while found.slope and found.rises[-1] < _USELESS and len(found.taus) < 40:
            most = float(found.at(tau := 2 * tau))
            if most - found.rises[-1] > 4 * _PRECISION:
                most = top_of_matrix(
                    tau * square - damping, _PRECISION, (found.rises[-1] - 1, most)
                )
            found.taus.append(tau)
            found.rises.append(most)
        tick()
        return found

    def at(self, tau: NDArray | float) -> NDArray:
        """It is convex, so it lies below its chords."""
        beyond = self.slope * np.maximum(0, tau - self.taus[-1])
        return np.interp(tau, self.taus, self.rises) + beyond


@attrs.frozen(eq=False)
class Growth:
    """That of one quadratic model. All of its figures are multiplied by the time."""

    model: Model

    @cached_property
    def own_top(self) -> float:
        """μ, for the operator's terms and for its matrix."""
        fixed, time = self.model.fixed, self.model.time
        return float(top_of_h1(fixed * time)) + time * fixed.rounding

    @cached_property
    def _products(self) -> list[tuple[sp.csr_array, sp.csr_array, sp.csr_array]]:
        return [
            (self.model.time * complex(product.function.value) * outer, a, b)
            for product, (outer, a, b) in product_matrices(self.model)
            if product.function.is_steady
        ]

    def _square(self, middle: NDArray | sp.csr_array) -> sp.csr_array:
        """F (middle ⊗ 1) F†, for the constant part of F."""
        pairs = (
            left @ ((b @ d.conj().T) * (a @ middle @ c.conj().T)) @ right.conj().T
            for left, a, b in self._products
            for right, c, d in self._products
        )
        total = hermitian_part(sp.csr_array(sum(pairs, sp.csr_array(middle.shape))))
        return total if total.data.imag.any() else total.real

    @cached_property
    def _matrices(self) -> tuple[sp.csr_array, sp.csr_array] | None:
        """D and F F†, if they are quick to work with."""
        with contextlib.suppress(TooLargeError):
            if (size := self.model.fixed.size) <= _LARGEST_FORMED:
                h, one = hermitian_part(formed(self.model.fixed)[0]), sp.eye_array(size)
                damping, square = self.own_top * one - self.model.time * h, self._square(one)
                if is_cheap_to_factor(damping + square):
                    return sp.csr_array(damping), square
        return None

    @property
    def is_sharp(self) -> bool:
        """Whether the upper level's damping is used too."""
        return bool(self._matrices) and self.model.fixed.size <= _LARGEST_INVERTED

    @cached_property
    def norm(self) -> float:
        """Bound on that of the constant part of F."""
        steady = (p for p in self.model.products if p.function.is_steady)
        total = self.model.time * sum(abs(p.function.value) * norm_of(p)[0] for p in steady)
        if self._matrices and total:
            return min(total, math.sqrt(top_of_matrix(self._matrices[1], total**2 / 2**12)))
        return total

    @cached_property
    def _options(self) -> list[tuple[NDArray, int, _Curve, NDArray]]:
        """Some κ, the number of their θ, and F K⁻¹ F† as the M of a curve times a factor."""
        if not self._matrices:
            return [(_TOLLS, 0, _Curve([0.0], [0.0], self.norm**2), 1 / _TOLLS)]
        damping, square = self._matrices
        found, size = [(_TOLLS, 0, _Curve.of(damping, square), 1 / _TOLLS)], damping.shape[0]
        for shift in _SHIFTS[:: 1 if size <= _QUICK else 2] if self.is_sharp else ():
            inverse = np.linalg.inv(damping.toarray() + shift * np.eye(size))
            curve = _Curve.of(damping, self._square(inverse))
            for k, share in enumerate(_SHARES[1:], 1):
                found.append((np.full(1, share * shift), k, curve, np.full(1, 1 / share)))
        return found

    def top(self, levels: int, scale: float, feed: float) -> float:
        """Bound on the constant part of H1. `feed` is that of the sources' operator."""

        def slot(rise: NDArray) -> NDArray:
            top = self.own_top + rise
            return (top + np.hypot(top, _MARGIN * feed)) / 2 if self.model.sources else top

        options, push, kept = self._options, _MARGIN * scale**2 / 4, 1 - np.array(_SHARES)
        tolls = np.concatenate([own for own, *_ in options])
        shares = np.concatenate([np.full(len(own), k) for own, k, *_ in options])
        # For each option of a level's coupling upwards, and each share of D that is left to it.
        rises = np.vstack([kept * c.at(push * f[:, None] / kept) for *_, c, f in options])
        worst = np.full(len(tolls), -np.inf)  # Of the levels so far, by their last option.
        for level in range(1, levels + 1):
            own = rises if level < levels else np.zeros((1, len(kept)))
            here = (level - 1) * slot(own[:, shares]) + slot(own[:, :1] + (level - 1) * tolls)
            worst = np.maximum(here, worst).min(axis=1)
        return math.ceil(worst.min() * 2**12 + 0.01) / 2**12
