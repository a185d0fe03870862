"""A sparse unitary as a gate for Cirq's simulator."""

import itertools
from collections.abc import Iterable

import cirq
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

_BLOCK = 2**15  # Amplitudes that are worked on at once, few enough to stay in the CPU's cache.
_NOISE = 4e-15


def _offsets(strides: Iterable[int]) -> NDArray[np.intp]:
    """Where each value of some qubits lies in a flat state vector."""
    offsets = np.zeros(1, np.intp)
    for stride in strides:
        offsets = np.add.outer(offsets, [0, stride]).ravel()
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
        if not matrix.data.imag.any():  # Then it acts on real and imaginary parts alike.
            matrix = matrix.real
        self._active = scipy.sparse.csr_array(matrix[self._rows][:, self._rows])
        self._dense = matrix.toarray() if size <= 128 and matrix.nnz >= size**2 / 16 else None

    def _num_qubits_(self) -> int:
        return self._n_qubits

    def _has_unitary_(self) -> bool:
        return True

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        tensor = args.target_tensor  # Cirq hands over a transposed view of its state vector.
        flat = tensor.ravel("K")
        if not np.may_share_memory(flat, tensor):
            raise ValueError("A SparseGate needs the whole state vector, not a slice of it.")
        strides = [stride // tensor.itemsize for stride in tensor.strides]
        own = [strides[axis] for axis in args.axes]
        is_adjacent = all(a == 2 * b for a, b in itertools.pairwise(own))
        if self._dense is not None and is_adjacent and own[-1] >= 8:
            self._apply_dense(self._dense, flat.reshape(-1, len(self._dense), own[-1]))
        else:
            self._apply_sparse(
                flat, _offsets(own), _offsets(sorted({*strides} - {*own}, reverse=True))
            )
        return tensor

    @staticmethod
    def _apply_dense(matrix: NDArray, state: NDArray[np.complex128]) -> None:
        outer, size, inner = state.shape
        width = min(inner, _BLOCK // size)
        depth = _BLOCK // (size * width)
        for i, j in itertools.product(range(0, outer, depth), range(0, inner, width)):
            block = state[i : i + depth, :, j : j + width].view(matrix.dtype)
            block[...] = matrix @ block

    def _apply_sparse(
        self, flat: NDArray[np.complex128], own: NDArray[np.intp], others: NDArray[np.intp]
    ) -> None:
        rows = own[self._rows, None]
        width = max(16, _BLOCK // max(1, len(rows)))
        for start in range(0, len(others), width):
            index = rows + others[start : start + width]
            block = flat.take(index, mode="clip").view(self._active.dtype)
            flat[index] = (self._active @ block).view(complex)
