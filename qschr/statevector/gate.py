"""Unitaries as gates that Cirq's simulator applies in place."""

import abc
import functools
import itertools
import math

import cirq
import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.linalg import blas

_BLOCK = 2**14  # Amplitudes that are worked on at once, few enough to stay in the CPU's cache.
NOISE = 4e-15  # Entries of derived matrices that differ by this much count as equal.


@functools.lru_cache(maxsize=512)
def _few_offsets(strides: tuple[int, ...]) -> NDArray[np.intp]:
    offsets = np.zeros(1, np.intp)
    for stride in strides:
        offsets = np.add.outer(offsets, [0, stride]).ravel()
    return offsets


def _offsets(strides: list[int]) -> NDArray[np.intp]:
    """Where each value of some qubits lies in a flat state vector."""
    low = _few_offsets(tuple(strides[-8:]))
    return np.add.outer(_offsets(strides[:-8]), low).ravel() if len(strides) > 8 else low


def _are_adjacent(strides: list[int]) -> bool:
    return all(a == 2 * b for a, b in itertools.pairwise(strides))


def _active_rows(matrix: scipy.sparse.csc_array) -> NDArray[np.intp]:
    """Where a matrix differs from the identity, in the row or in the column."""
    is_active = np.abs(matrix.diagonal() - 1) > NOISE
    columns = np.repeat(np.arange(len(is_active)), np.diff(matrix.indptr))
    moves = np.flatnonzero(matrix.indices != columns)
    moves = moves[np.abs(matrix.data[moves]) > NOISE]
    is_active[matrix.indices[moves]] = is_active[columns[moves]] = True
    return np.flatnonzero(is_active)


class _InPlaceGate(cirq.Gate):
    """A gate that works on the simulator's flat state vector."""

    _n_qubits: int

    @abc.abstractmethod
    def _apply(self, flat: NDArray[np.complex128], strides: list[int]) -> None:
        """Changes the state, in which the gate's qubits have these strides."""

    def _num_qubits_(self) -> int:
        return self._n_qubits

    def _has_unitary_(self) -> bool:
        return True

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        tensor = args.target_tensor  # Cirq hands over a transposed view of its state vector.
        flat = tensor.ravel("K")
        if not np.may_share_memory(flat, tensor):
            raise ValueError("This gate needs the whole state vector, not a slice of it.")
        self._apply(flat, [tensor.strides[axis] // tensor.itemsize for axis in args.axes])
        return tensor


def _is_dense(matrix: scipy.sparse.sparray, share: float) -> bool:
    size = matrix.shape[0]
    return size <= 128 and matrix.nnz > size and matrix.nnz >= share * size**2


class SparseGate(_InPlaceGate):
    """Applies a matrix, and skips the rows on which it is the identity."""

    def __init__(self, matrix: scipy.sparse.csc_array) -> None:
        size = matrix.shape[0]
        self._n_qubits = size.bit_length() - 1
        self._rows = _active_rows(matrix)
        if not matrix.data.imag.any():  # Then it acts on real and imaginary parts alike.
            matrix = matrix.real
        active = matrix if len(self._rows) == size else matrix[:, self._rows][self._rows]
        self._active = active.toarray() if _is_dense(active, 1 / 8) else active.tocsr()
        self._is_permutation = active.nnz == len(self._rows)
        is_dense = 2 * len(self._rows) > size and _is_dense(matrix, 1 / 16)
        self._dense = matrix.toarray() if is_dense else None

    @property
    def active_share(self) -> float:
        """The part of the state vector that the gate works on."""
        return len(self._rows) / 2**self._n_qubits

    def _apply(self, flat: NDArray[np.complex128], strides: list[int]) -> None:
        if self._dense is not None and _are_adjacent(strides) and strides[-1] >= 8:
            self._apply_dense(self._dense, flat.reshape(-1, len(self._dense), strides[-1]))
        elif len(self._rows):
            runs, index, starts = self._blocks(flat, strides)
            (self._permute if self._is_permutation else self._multiply)(runs, index, starts)

    @staticmethod
    def _apply_dense(matrix: NDArray, state: NDArray[np.complex128]) -> None:
        outer, size, inner = state.shape
        width = min(inner, max(1, _BLOCK // size))
        depth = max(1, _BLOCK // (size * width))
        for i, j in itertools.product(range(0, outer, depth), range(0, inner, width)):
            block = state[i : i + depth, :, j : j + width].view(matrix.dtype)
            block[...] = matrix @ block

    def _blocks(
        self, flat: NDArray[np.complex128], strides: list[int]
    ) -> tuple[NDArray[np.void], NDArray[np.intp], list[int]]:
        """The state as runs of amplitudes, the active rows' runs in a block, and blocks' starts."""
        width = max(4, _BLOCK >> (len(self._rows) - 1).bit_length())
        run = min(width, *strides)
        runs = flat.view((np.void, run * flat.itemsize))
        own = [stride // run for stride in strides]
        powers = (2**place for place in reversed(range(len(runs).bit_length() - 1)))
        others = [stride for stride in powers if stride not in own]
        split = max(0, len(others) - (width // run).bit_length() + 1)
        index = np.add.outer(_offsets(own)[self._rows], _offsets(others[split:]))
        return runs, index, _offsets(others[:split]).tolist()

    def _multiply(self, runs: NDArray[np.void], index: NDArray, starts: list[int]) -> None:
        for start in starts:
            block = runs[start:].take(index, mode="clip").view(self._active.dtype)
            runs[start:][index] = (self._active @ block).view(runs.dtype)

    def _permute(self, runs: NDArray[np.void], index: NDArray, starts: list[int]) -> None:
        sources, phases = index[self._active.indices], self._active.data[:, None]
        has_phases = (phases != 1).any()
        for start in starts:
            block = runs[start:].take(sources, mode="clip")
            if has_phases:
                block.view(phases.dtype)[...] *= phases
            runs[start:][index] = block


class ProjectedGate(_InPlaceGate):
    """A unitary on the first of some adjacent qubits, where the others are in a given state.

    That state is the tensor product of `factors`.
    """

    def __init__(
        self, unitary: NDArray[np.complex128], factors: list[NDArray[np.complex128]]
    ) -> None:
        self._n_qubits = math.prod(map(len, factors)).bit_length()
        self._change = unitary - np.eye(2)
        self._factors = factors

    def _apply(self, flat: NDArray[np.complex128], strides: list[int]) -> None:
        if not _are_adjacent(strides):
            raise ValueError("A ProjectedGate needs adjacent qubits.")
        ket = functools.reduce(np.multiply.outer, self._factors).ravel()
        bra = ket.conj() / np.linalg.norm(ket) ** 2
        for halves in flat.reshape(-1, 2, len(bra), strides[-1]):
            changes = self._change @ [blas.zgemv(1, half.T, bra) for half in halves]
            for half, change in zip(halves, changes, strict=True):
                blas.zgeru(1, change, ket, a=half.T, overwrite_a=True)
