"""A system of sparse matrices: its solution, piece by piece, and its reduction to few unknowns."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.classical.integrate import Terms, propagate, row_sum, trajectory
from qschr.functions.jumps import Span
from qschr.functions.time import common_spans

_FEWEST_SNAPSHOTS = 128
_MOST_SNAPSHOTS = 4096  # Four for each point of the largest clock.
_MOST_ENTRIES = 2**25


class MatrixPiece(NamedTuple):
    """The generator in a span without jumps, with that span stretched to [0, 1]."""

    span: Span
    fixed: sp.csr_array
    varying: Terms

    def turning(self) -> float:
        """Bound on the angle through which any part of the state can turn."""
        total = row_sum(self.fixed - self.fixed.conj().T) / 2
        for function, matrix in self.varying:
            for part, sign in ((np.real, -1), (np.imag, 1)):
                peak = np.abs(part(function.samples)).max()
                total += peak * row_sum(matrix + sign * matrix.conj().T) / 2
        return total


def _directions(snapshots: NDArray, tolerance: float) -> NDArray:
    """An orthonormal basis that leaves little more than `tolerance` of any snapshot outside."""
    basis = np.zeros((len(snapshots), 0))
    stride = -(-snapshots.shape[1] // _FEWEST_SNAPSHOTS)
    for first in range(stride):
        rest = snapshots[:, first::stride]
        for _ in range(2):
            rest = rest - basis @ (basis.conj().T @ rest)
        if not first or np.linalg.norm(rest, axis=0).max() > tolerance:
            vectors, sizes, _ = np.linalg.svd(rest, full_matrices=False)
            new = vectors[:, : max(1, int(np.sum(sizes > tolerance)))]
            basis = np.linalg.qr(np.hstack([basis, new]))[0]
    return basis


@attrs.frozen(eq=False)
class MatrixSystem:
    """dv/dt = (fixed + varying(t)) v on [0, 1], where u = exp(log_scale) v at the end.

    The first `size` entries of v are unknowns, and each one after them carries a source. The rate
    `shift` has been taken out of `fixed`, and is part of `log_scale`. For a reduced system,
    `defect` is the distance of its end from that of the system which it stands for.
    """

    fixed: sp.csr_array
    varying: Terms
    start: NDArray
    size: int
    log_scale: float
    shift: float
    defect: float = 0.0
    offset: float = 0.0
    """The norm of a constant vector that is added at the end, and carried like the last entry."""

    @functools.cached_property
    def pieces(self) -> list[MatrixPiece]:
        """Between the jumps of its coefficients."""
        pieces = []
        for span in common_spans(function for function, _ in self.varying):
            length = float(span.length)
            terms = [(function.within(span), length * matrix) for function, matrix in self.varying]
            constant = (f.value * m for f, m in terms if f.is_steady)
            varying = [(f, m) for f, m in terms if not f.is_steady]
            pieces.append(MatrixPiece(span, sum(constant, length * self.fixed), varying))
        return pieces

    def path(self, times: NDArray) -> NDArray:
        """The solution, with a column for each of these rising times."""
        state, columns = self.start, []
        for span, fixed, varying in self.pieces:
            inside = times[(times >= span.start) & (times < span.end)]
            scale = float(scipy.linalg.norm(state, check_finite=False)) or 1.0
            if varying or len(inside):
                local = np.minimum((inside - span.start) / float(span.length), 1 - 2.0**-53)
                path = scale * trajectory(fixed, varying, state / scale, np.append(local, 1))
                columns.append(path[:, :-1])
                state = path[:, -1]
            else:
                state = scale * propagate(fixed, state / scale)
        return np.column_stack([*columns, *([state] if times[-1] == 1 else [])])

    @functools.cached_property
    def end(self) -> NDArray:
        """The unknowns at the final time."""
        return self.path(np.ones(1))[: self.size, 0]

    def _snapshot_times(self) -> NDArray:
        """One for each radian by which the state can turn. They are uneven, so none is aliased."""
        most = min(_MOST_SNAPSHOTS, _MOST_ENTRIES // len(self.start)) // len(self.pieces)
        times = [np.array([0.0, 1.0])]
        for piece in self.pieces:
            fewest = max(8, _FEWEST_SNAPSHOTS // len(self.pieces))
            features = max((f.steps_per_stretch.sum() // 16 for f, _ in piece.varying), default=0)
            count = fewest + min(most, math.ceil(piece.turning() + features))
            steps = np.arange(count)
            local = (steps + (steps + 1) ** 2 * math.sqrt(2) % 1) / count
            times.append(piece.span.start + float(piece.span.length) * local)
        return np.unique(np.concatenate(times))

    def _projected(self, kept: NDArray) -> "MatrixSystem":
        basis = scipy.linalg.block_diag(kept, np.eye(len(self.start) - self.size))

        def project(matrix: sp.csr_array) -> sp.csr_array:
            return sp.csr_array(basis.conj().T @ (matrix @ basis))

        return attrs.evolve(
            self,
            fixed=project(self.fixed),
            varying=[(function, project(matrix)) for function, matrix in self.varying],
            start=basis.conj().T @ self.start,
            size=kept.shape[1],
        )

    def reduced(self, tolerance: float) -> "MatrixSystem":
        """Its projection onto the directions in which the unknowns move by over `tolerance`.

        More directions are kept if the projection does not end where the system does.
        """
        snapshots = self.path(self._snapshot_times())[: self.size]
        for level in (tolerance, tolerance / 30, tolerance / 1000):
            kept = _directions(snapshots, level)
            small = self._projected(kept)
            defect = float(
                scipy.linalg.norm(kept @ small.end - snapshots[:, -1], check_finite=False)
            )
            if defect <= 2 * tolerance:
                break
        return attrs.evolve(small, defect=self.defect + defect)
