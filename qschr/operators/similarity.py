"""Changes of variables, and the search for one in which a matrix shows its true growth."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from bloqs.core.rounding import ULP
from bloqs.gates.basis import dense_rounding
from qschr.errors import InputError, TooLargeError
from qschr.operators.matrices import hermitian_part, norm_bound
from qschr.operators.spectrum import is_cheap_to_factor, top_of_matrix

LARGEST_DENSE = 512
"""The most unknowns of a change of variables that is not diagonal."""

KINDS = {
    "diagonal": (1.0, 0.75, 0.5, 0.25, 0.125, 0.0625),
    "modes": (1.0,),
    "Lyapunov": (0.5, 2.0, 8.0),
}
"""The strengths at which each is tried. See `Candidates`."""

_LARGEST_SINE = 0.999  # An arcsine magnifies noise without limit at 1.
_WORST_CONDITION = 1e13
_DISTINCT = 1e-7  # Of the eigenvalues' size. The modes of closer ones depend on the solver's noise.
_NEWTON_STEPS, _CONVERGED = 200, 1e-11


def _noise(matrix: Any) -> float:
    """The relative rounding in a sum of products along one of its rows."""
    return 2 * ULP * math.sqrt((matrix != 0).sum(axis=1).max())


@attrs.frozen(eq=False)
class Similarity:
    """u = `back` v, where `back` has a norm just below 1. `forth` is its inverse, up to rounding.

    Both are dense, or else sparse and diagonal.
    """

    forth: Any
    back: Any

    @classmethod
    def of(cls, weights: NDArray) -> "Similarity":
        """v is a multiple of `weights` u, for a matrix or its diagonal."""
        if weights.ndim == 2 and np.count_nonzero(weights) == np.count_nonzero(weights.diagonal()):
            weights = weights.diagonal()
        if weights.ndim == 2 and len(weights) > LARGEST_DENSE:
            raise TooLargeError(f"Beyond {LARGEST_DENSE} unknowns, scaling must be diagonal.")
        sizes = np.abs(weights) if weights.ndim == 1 else scipy.linalg.svdvals(weights)
        if not sizes.max() < _WORST_CONDITION * sizes.min():
            raise InputError(
                f"scaling must be invertible, but its singular values run from {sizes.min():.3g} "
                f"to {sizes.max():.3g}."
            )
        forth = weights / (_LARGEST_SINE * sizes.min())
        if weights.ndim == 1:
            return cls(sp.diags_array(forth, format="csr"), sp.diags_array(1 / forth, format="csr"))
        return cls(forth, np.linalg.inv(forth))

    @property
    def is_diagonal(self) -> bool:
        """Whether it only changes the unit of each unknown."""
        return sp.issparse(self.back)

    @cached_property
    def _slack(self) -> float:
        """The true inverse exceeds `forth` by no more than this factor."""
        one = sp.eye_array(self.back.shape[0])
        noise = _noise(self.forth) * norm_bound(abs(self.forth) @ abs(self.back))
        defect = norm_bound(self.forth @ self.back - one) + noise
        return 1 / (1 - defect) if defect < 1 else math.inf

    @cached_property
    def stretch(self) -> float:
        """Bound on the norm of v over that of u, which is about the condition number."""
        norm = abs(self.forth).max() if self.is_diagonal else np.linalg.norm(self.forth, 2)
        return float(norm) * self._slack * (1 + dense_rounding(LARGEST_DENSE))

    def _checked(self, found: Any, wanted: Any, noise: Any) -> tuple[Any, float]:
        """With a bound on its distance from the solution of `back` x = `wanted`."""
        residual = abs(wanted - self.back @ found) + noise
        residual += _noise(self.back) * (abs(self.back) @ abs(found))
        return found, self._slack * norm_bound(abs(self.forth) @ residual)

    def vector(self, u: NDArray) -> tuple[NDArray, float]:
        """Its v, and the rounding of that."""
        column = u[:, None]
        found, error = self._checked(self.forth @ column, column, ULP * abs(column))
        return found.ravel(), error

    def after(self, matrix: sp.csr_array) -> tuple[sp.csr_array, float]:
        """A matrix that gives u, as one that gives v, and the rounding of that."""
        found, error = self._checked(self.forth @ matrix, matrix, 0 * abs(matrix))
        return sp.csr_array(found), error

    def before(self, matrix: sp.csr_array) -> tuple[sp.csr_array, float]:
        """Likewise for one that takes u."""
        sizes = abs(matrix) @ abs(self.back)
        return sp.csr_array(matrix @ self.back), _noise(matrix) * norm_bound(sizes)

    def matrix(self, A: sp.csr_array) -> tuple[sp.csr_array, float]:
        """That which acts on v, without the entries that are mere noise, and its rounding."""
        wanted, sizes = A @ self.back, abs(A) @ abs(self.back)
        found = self.forth @ wanted
        if not self.is_diagonal:
            floor = 8 * _noise(self.forth) * (abs(self.forth) @ sizes).max()
            real, imag = (np.where(abs(p) > floor, p, 0) for p in (found.real, found.imag))
            found = real + 1j * imag if imag.any() else real
        found, error = self._checked(found, wanted, _noise(A) * sizes)
        return sp.csr_array(found), error

    def top(self, A: sp.csr_array, precision: float) -> float:
        """Bound on the top eigenvalue of H1, in these variables."""
        found, error = self.matrix(A)
        return top_of_matrix(hermitian_part(found), precision) + error

    def angles(self) -> tuple[NDArray, float]:
        """X or its diagonal, where exp([[0, X], [-X†, 0]]) has `back` in its upper right block.

        Also the rounding of that block.
        """
        if self.is_diagonal:
            entries = self.back.diagonal()
            return np.arcsin(abs(entries)) * (entries / abs(entries)), 8 * ULP
        left, sizes, right = np.linalg.svd(self.back)
        return left * np.arcsin(sizes) @ right, dense_rounding(len(sizes))


def _balance(matrix: sp.csr_array) -> NDArray[np.float64]:
    """The x with the least |x|² + the squared Frobenius norm of exp(x) matrix exp(-x).

    That norm differs by a constant from that of the Hermitian part, and is convex in x.
    """
    entries, size = sp.coo_array(matrix), matrix.shape[0]
    kept = (entries.row != entries.col) & (entries.data != 0)
    ends, logs = (entries.row[kept], entries.col[kept]), 2 * np.log(abs(entries.data[kept]))
    one = sp.eye_array(size, format="csr")
    links, x = one[ends[0]] - one[ends[1]], np.zeros(size)

    def squares(x: NDArray) -> NDArray:
        return np.exp(np.minimum(logs + 2 * (links @ x), 600))

    for _ in range(_NEWTON_STEPS):
        now = squares(x)
        curvature = 2 * links.T @ sp.diags_array(now) @ links
        damping = sp.diags_array(1 + 64 * ULP * curvature.diagonal())
        step = spsolve(sp.csc_array(curvature + damping), links.T @ now + x)
        x = x - step / max(1.0, 2 * abs(links @ step).max(initial=0))
        if abs(step).max() < _CONVERGED:
            break
    count, labels = connected_components(abs(links.T @ links), directed=False)
    least = np.full(count, np.inf)
    np.minimum.at(least, labels, x)
    return x - least[labels]


@attrs.frozen(eq=False)
class Candidates:
    """Changes of variables for a matrix that has been multiplied by the time.

    A diagonal one balances it, in part. The modes make it diagonal. Lyapunov's equation gives one
    in which the top of H1 is above the fastest growth of a mode by no more than the strength.
    """

    matrix: sp.csr_array

    @cached_property
    def _balanced(self) -> NDArray[np.float64]:
        return _balance(self.matrix) if is_cheap_to_factor(self.matrix) else np.zeros(1)

    @cached_property
    def _modes(self) -> tuple[NDArray, NDArray]:
        """In an order and with phases that do not depend on the eigensolver."""
        values, vectors = scipy.linalg.eig(self.matrix.toarray())
        order = np.argsort(values.imag + values.real / math.pi)
        phases = np.cos(np.arange(len(values)) ** 2) @ vectors
        return values[order], (vectors * np.exp(-1j * np.angle(phases)))[:, order]

    @property
    def abscissa(self) -> float | None:
        """The largest real part of an eigenvalue, unless the matrix is too large."""
        return float(self._modes[0].real.max()) if self.matrix.shape[0] <= LARGEST_DENSE else None

    def _weights(self, kind: str, strength: float) -> NDArray | None:
        if kind == "diagonal":
            logs = np.minimum(strength * self._balanced, 600)
            return np.exp(logs) if logs.any() else None
        if self.abscissa is None:
            return None
        values, vectors = self._modes
        if kind == "modes":
            gaps = abs(values[:, None] - values)[np.triu_indices(len(values), 1)]
            is_clear = gaps.min(initial=math.inf) > _DISTINCT * abs(values).max()
            is_clear &= np.linalg.cond(vectors) < _WORST_CONDITION
            return np.linalg.inv(vectors) if is_clear else None
        # The shift is rounded, since the eigenvalues of a matrix far from normal are noisy.
        one = np.eye(len(values))
        shifted = self.matrix.toarray() - (round(8 * self.abscissa) / 8 + strength) * one
        gram = scipy.linalg.solve_continuous_lyapunov(shifted.conj().T, -one)
        squares, basis = np.linalg.eigh(hermitian_part(gram))
        return basis * np.sqrt(squares) @ basis.conj().T if squares[0] > 0 else None

    def one(self, kind: str, strength: float) -> Similarity | None:
        """None if there is no such, or it is too ill-conditioned."""
        try:
            weights = self._weights(kind, strength)
            return None if weights is None else Similarity.of(weights)
        except (InputError, np.linalg.LinAlgError):
            return None

    def of_kind(self, kind: str) -> Iterator[tuple[float, Similarity]]:
        """Each with its strength."""
        found = ((strength, self.one(kind, strength)) for strength in KINDS[kind])
        return ((strength, change) for strength, change in found if change)
