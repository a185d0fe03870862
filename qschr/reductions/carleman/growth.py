"""The top of H1 for all levels, from matrices of the size of u.

By Young's inequality, for any τ the coupling of levels j and j + 1 is at most τ F F† in each slot
of the lower level, plus j scale² / 4τ on the top slot of the upper. So a level's own damping pays
for it, mode by mode, and the bound is in terms of φ(τ), the top of H1 + τ F F†.
"""

import contextlib
import math
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.rounding import round_up
from qschr.classical.solution import formed, product_matrices
from qschr.errors import TooLargeError
from qschr.operators.matrices import hermitian_part
from qschr.operators.spectrum import is_cheap_to_factor, top_of_h1, top_of_matrix
from qschr.problems.model import Model
from qschr.reductions.carleman.tower import norm_of

_LARGEST_FORMED = 2**12
_OCTAVES = np.arange(-12, 25)  # Of τ |F|², in units of 1 / T.
_FINER = 3
_PRECISION = 2.0**-8  # Of φ T.
_MARGIN = 1 + 2.0**-16  # It covers the rounding of the couplings, and of this arithmetic.


def _gram(model: Model) -> sp.csr_array:
    """F F†, for the products whose function is constant. It has the size of A."""
    parts = [
        (complex(product.function.value) * outer, a, b)
        for product, (outer, a, b) in product_matrices(model)
        if product.function.is_steady
    ]
    pairs = (
        left @ ((a @ c.conj().T) * (b @ d.conj().T)) @ right.conj().T
        for left, a, b in parts
        for right, c, d in parts
    )
    total = hermitian_part(sp.csr_array(sum(pairs, sp.csr_array((model.fixed.size,) * 2))))
    return total if total.data.imag.any() else total.real


@attrs.frozen(eq=False)
class Growth:
    """That of one quadratic model. All of its figures are multiplied by the time."""

    model: Model

    @cached_property
    def _matrices(self) -> tuple[sp.csr_array, sp.csr_array] | None:
        with contextlib.suppress(TooLargeError):
            if self.model.fixed.size <= _LARGEST_FORMED:
                h, square = hermitian_part(formed(self.model.fixed)[0]), _gram(self.model)
                if is_cheap_to_factor(h + square):
                    return h * self.model.time, square * self.model.time**2
        return None

    @cached_property
    def norm(self) -> float:
        """Bound on that of the constant part of F."""
        steady = (p for p in self.model.products if p.function.is_steady)
        total = self.model.time * sum(abs(p.function.value) * norm_of(p)[0] for p in steady)
        if self._matrices and total:
            return min(total, math.sqrt(top_of_matrix(self._matrices[1], total**2 / 2**12)))
        return total

    @cached_property
    def own_top(self) -> float:
        """φ(0)."""
        return float(top_of_h1(self.model.fixed * self.model.time))

    @cached_property
    def _curve(self) -> tuple[NDArray, NDArray]:
        """Values of τ, and bounds on φ there. It is convex, so it lies below its chords."""
        square = round_up(self.norm**2, 8)
        taus = 2.0**_OCTAVES / (square or 1)
        tops = self.own_top + taus * square
        if self._matrices and square:
            h, gram = self._matrices
            noise = self.model.time * formed(self.model.fixed)[1]
            for k, tau in enumerate(taus):
                tops[k] = min(tops[k], top_of_matrix(h + tau * gram, _PRECISION) + noise)
                if tops[k] > max(0.0, self.own_top) + 1 / _PRECISION:
                    break
        finer = np.geomspace(taus[0], taus[-1], _FINER * (len(taus) - 1) + 1)
        return finer, np.interp(finer, taus, tops)

    def top(self, levels: int, scale: float, feed: float) -> float:
        """Bound on the constant part of H1. `feed` is that of the sources' operator."""

        def slot(top: NDArray | float) -> NDArray:
            return (
                (top + np.hypot(top, _MARGIN * feed)) / 2 if self.model.sources else np.array(top)
            )

        (taus, tops), worst = self._curve, np.full(1, -np.inf)
        tolls = np.zeros(1)  # What each choice of τ on the level below leaves to this one.
        for level in range(1, levels + 1):
            own = tops[:, None] if level < levels else np.full((1, 1), self.own_top)
            here = (level - 1) * slot(own) + slot(own + tolls)
            worst = np.maximum(here, worst).min(axis=1)
            tolls = _MARGIN * level * scale**2 / (4 * taus) * bool(self.norm)
        return math.ceil(worst.min() * 2**12 + 0.01) / 2**12
