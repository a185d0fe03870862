"""A Hermitian matrix as a part of low rank and a sparse rest, and the eigenvalues of such a sum."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from bloqs.core.rounding import ULP
from bloqs.encodings.spectrum import Range
from qschr.operators.layout import Axes, positions, total_bits
from qschr.operators.matrices import norm_bound
from qschr.operators.operator import Operator

_BISECTIONS = 32
_MOST_WORK = 2**25
_EIGENSOLVER = 256 * ULP  # Its relative error on a core of up to a few hundred rows.


class Decomposition(NamedTuple):
    """A matrix is `part` + `faint` + `rest` + `noise`, to within `error` in norm.

    Attributes:
        part: What is encoded by state preparations.
        rest: What is still to be encoded.
        columns: V, where `part` + `faint` is V C V†.
        core: C, which is small and Hermitian.
        faint: More of the same kind, but so small that the planner will most likely drop it.
        noise: Matrices that are likewise small, and without any structure.
    """

    part: Operator
    rest: sp.csr_array
    columns: NDArray
    core: NDArray
    error: float
    faint: Operator | None = None
    noise: tuple[NDArray | sp.csr_array, ...] = ()


def on_register(rows: NDArray, axes: Axes) -> NDArray:
    """Vectors over the unknowns, with zeros in the register's padding."""
    placed = np.zeros((len(rows), 2 ** total_bits(axes)), rows.dtype)
    placed[:, positions(axes)] = rows
    return placed


def disc_edges(h: sp.csr_array) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The two ends of Gershgorin's discs. As diagonal matrices, they lie below and above h."""
    centres = h.diagonal().real
    radii = abs(h - sp.diags_array(centres)).sum(axis=1) * (1 + ULP * np.diff(h.indptr))
    return centres - radii, centres + radii


def _least_gap(gram: Callable[[float], NDArray], columns: NDArray, core: NDArray) -> float:
    """How far above a ceiling on S a level must be to exceed S + V C V†, to about nine digits.

    It does if G^-1 - C is positive definite, for G = V† (level - S)^-1 V. A larger G only makes
    that harder, so `gram` may give an upper bound, and G is raised by more than its rounding.
    """
    weight = float(np.linalg.norm(core))

    def is_above(gap: float) -> bool:
        g = gram(gap)
        trace = float(np.trace(g).real)
        root = np.linalg.cholesky(g + 4 * ULP * (len(columns) + len(g)) * trace * np.eye(len(g)))
        return (
            np.linalg.eigvalsh(root.conj().T @ core @ root)[-1] < 1 - _EIGENSOLVER * trace * weight
        )

    low, high = 0.0, 2.0 ** math.frexp(1.2345 * weight * np.linalg.norm(columns) ** 2)[1]
    for _ in range(_BISECTIONS + len(core).bit_length()):
        middle = (low + high) / 2
        low, high = (low, middle) if is_above(middle) else (middle, high)
    return high


def _top_by_diagonal(diagonal: NDArray[np.float64], columns: NDArray, core: NDArray) -> Fraction:
    """A tight bound on the top eigenvalue of D + V C V†.

    The update can pull down as many entries of D as C has negative eigenvalues, so those entries
    are first made part of it.
    """
    size, lowered = len(diagonal), int(np.sum(np.linalg.eigvalsh(core) < 0))
    order = np.argsort(-diagonal, kind="stable")
    peaks, ceiling = order[:lowered], float(diagonal[order[lowered]])
    columns = np.hstack([columns, np.equal.outer(np.arange(size), peaks)])
    core = scipy.linalg.block_diag(core, np.diag(diagonal[peaks] - ceiling))
    depths = (ceiling - np.minimum(diagonal, ceiling))[:, None]
    gap = _least_gap(lambda gap: columns.conj().T @ (columns / (depths + gap)), columns, core)
    rounding = 4 * ULP * (np.linalg.norm(core) + np.abs(diagonal).max())
    return Fraction(ceiling) + Fraction(gap) + Fraction(rounding)


def _top_by_solving(split: Decomposition, ceiling: float) -> Fraction:
    """The larger of a ceiling on the rest and the top eigenvalue of the sum.

    For any X and M = level - S, with R = V - M X, G is V†X + X†R + R† M^-1 R. So the bound does not
    rest on the accuracy of the solve.
    """
    columns = split.columns.astype(np.result_type(split.columns, split.rest.dtype))
    one, count = sp.eye_array(len(columns)), int(np.diff(split.rest.indptr).max()) + 4
    rounding = 4 * ULP * count * (abs(ceiling) + norm_bound(split.rest))
    below = (ceiling + rounding) * one - split.rest

    def gram(gap: float) -> NDArray:
        matrix = sp.csc_array(below + gap * one, dtype=columns.dtype)
        solved = splu(matrix).solve(columns)
        residual = columns - matrix @ solved
        size = np.linalg.norm(solved)
        doubt = (rounding + 4 * ULP * count * gap) * size
        more = 2 * doubt * size + (np.linalg.norm(residual) + doubt) ** 2 / gap
        g = columns.conj().T @ solved + solved.conj().T @ residual
        return (g + g.conj().T) / 2 + more * np.eye(len(g))

    return Fraction(ceiling + rounding) + Fraction(_least_gap(gram, columns, split.core) + rounding)


def _is_thin(split: Decomposition) -> bool:
    """Whether the rest has entries off its diagonal, in a band that is quick to factor."""
    place = np.argsort(reverse_cuthill_mckee(sp.csr_matrix(split.rest), symmetric_mode=True))
    rows, columns = split.rest.nonzero()
    width = int(np.abs(place[rows] - place[columns]).max(initial=0))
    return width > 0 and len(place) * (width + len(split.core) + 16) ** 2 <= _MOST_WORK


def split_bounds(split: Decomposition) -> Range:
    """On the matrix's eigenvalues.

    Both ends are tight if the rest is diagonal. If it is a thin band, such as a stencil, the upper
    end is tight or else Gershgorin's for the rest alone.
    """
    lower, upper = disc_edges(split.rest)
    low, high = Fraction(lower.min()), Fraction(upper.max())
    if len(split.core):
        low = -_top_by_diagonal(-lower, split.columns, -split.core)
        high = _top_by_diagonal(upper, split.columns, split.core)
        if high > upper.max() and _is_thin(split):
            high = min(high, _top_by_solving(split, float(upper.max())))
    off = split.error + sum(map(norm_bound, split.noise)) + 2 * ULP * max(-lower.min(), upper.max())
    return Range(low, high).plus(Range.of(-off, off))
