"""A sparse unitary as a gate for Cirq's simulator."""

import cirq
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

_CACHE_FRIENDLY_BLOCK = 2**15
_NOISE = 4e-15


def _offsets(axes: list[int] | tuple[int, ...], n_axes: int) -> NDArray[np.intp]:
    """Where each value of the given axes lies in a flat state vector."""
    offsets = np.zeros(1, np.intp)
    for axis in axes:
        offsets = np.add.outer(offsets, [0, 1 << (n_axes - 1 - axis)]).ravel()
    return offsets


class SparseGate(cirq.Gate):
    """Applies a matrix in place, and skips the rows on which it is the identity."""

    def __init__(self, matrix: scipy.sparse.csc_array) -> None:
        size = matrix.shape[0]
        self._n_qubits = size.bit_length() - 1
        change = scipy.sparse.coo_array(matrix - scipy.sparse.eye_array(size))
        is_active = np.zeros(size, bool)
        for index in change.coords:
            is_active[index[np.abs(change.data) > _NOISE]] = True
        self._rows = np.flatnonzero(is_active)
        if not matrix.data.imag.any():
            matrix = matrix.real
        self._block = scipy.sparse.csr_array(matrix[self._rows][:, self._rows])
        self._dense = matrix.toarray() if size <= 128 and matrix.nnz >= size**2 / 16 else None
        self._layout: tuple[object, NDArray[np.intp]] = (None, self._rows)

    def _num_qubits_(self) -> int:
        return self._n_qubits

    def _has_unitary_(self) -> bool:
        return True

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        state, axes = np.ascontiguousarray(args.target_tensor), args.axes
        is_adjacent = axes == tuple(range(axes[0], axes[0] + len(axes)))
        inner = 2 ** (state.ndim - 1 - axes[-1])
        if self._dense is not None and is_adjacent and inner >= 8:
            out = (
                args.available_buffer if args.available_buffer.flags.c_contiguous else state.copy()
            )
            before, after = (x.reshape(-1, len(self._dense), inner) for x in (state, out))
            kind = self._dense.dtype  # A real matrix acts on real and imaginary parts alike.
            np.matmul(self._dense, before.view(kind), out=after.view(kind))
            return out
        if self._layout[0] != (axes, state.ndim):
            self._layout = ((axes, state.ndim), _offsets(axes, state.ndim)[self._rows])
        flat, rows = state.reshape(-1), self._layout[1]
        others = _offsets([axis for axis in range(state.ndim) if axis not in axes], state.ndim)
        stride = max(16, _CACHE_FRIENDLY_BLOCK // max(1, len(rows)))
        for start in range(0, len(others), stride):
            index = rows[:, None] + others[start : start + stride]
            block = flat.take(index, mode="clip").view(self._block.dtype)
            flat[index] = (self._block @ block).view(complex)
        return state
