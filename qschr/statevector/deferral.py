"""Turning batches into gates, with small batches held back in the hope that they cancel.

Between two queries, one preparation is undone, a reflection follows, and the preparation is made
again. The reflection singles out one basis state, so it can be applied before the batches that are
held back, about the state that they would turn into that one. Those then meet their inverses, and
never touch the state vector. All of this is read from the derived matrices, not from the Bloqs.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cirq
import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from bloqs.core.netlist import Wires
from qschr.statevector.action import derive
from qschr.statevector.gate import NOISE, ProjectedGate, SparseGate
from qschr.statevector.schedule import Batch

_MAX_HELD_QUBITS = 6
_MAX_JOINED_QUBITS = 4
_MAX_QUBITS_ABOVE = 6  # A ProjectedGate loops over the values of the qubits above its own.


class _Reflection(NamedTuple):
    """`usual` on the first qubit, but `special` where the other qubits hold `value`."""

    usual: NDArray[np.complex128]
    special: NDArray[np.complex128]
    value: int


def _as_reflection(matrix: scipy.sparse.csc_array) -> _Reflection | None:
    half, entries = matrix.shape[0] // 2, matrix.tocoo()
    (row_bit, row), (column_bit, column) = (np.divmod(index, half) for index in entries.coords)
    if (row != column).any():
        return None
    blocks = np.zeros((half, 2, 2), complex)
    blocks[row, row_bit, column_bit] = entries.data
    for usual in blocks[[-1, 0]]:
        odd = np.flatnonzero(np.abs(blocks - usual).max(axis=(1, 2)) > NOISE)
        if len(odd) == 1:
            return _Reflection(usual, blocks[odd[0]].copy(), int(odd[0]))
    return None


def _are_adjacent(qubits: Wires) -> bool:
    return qubits == tuple(range(qubits[0], qubits[-1] + 1))


def _on(gate: cirq.Gate, qubits: Wires) -> cirq.Operation:
    return gate.on(*map(cirq.LineQubit, qubits))


def operation_of(batch: Batch) -> cirq.Operation:
    """The batch as it stands."""
    qubits = batch.qubits or (0,)
    return _on(SparseGate(derive(batch.steps, qubits, batch.owners)), qubits)


def _form(batch: Batch) -> NDArray[np.complex128] | _Reflection | cirq.Operation:
    """The matrix of a batch that may be held back, a reflection, or else an operation."""
    qubits = batch.qubits
    if not (batch.mixed and _are_adjacent(qubits)):
        return operation_of(batch)
    matrix = derive(batch.steps, qubits, batch.owners)
    if batch.mixed == {qubits[0]} and len(qubits) > 2 and qubits[0] <= _MAX_QUBITS_ABOVE:
        if reflection := _as_reflection(matrix):
            return reflection
    return matrix.toarray() if len(qubits) <= _MAX_HELD_QUBITS else _on(SparseGate(matrix), qubits)


class Deferral:
    """The true state is the simulator's, times a phase and the matrices that are held back."""

    def __init__(self) -> None:
        self._held: dict[Wires, NDArray[np.complex128]] = {}  # On disjoint runs of adjacent qubits.
        self._phase = 1 + 0j
        self._forms: dict[int, NDArray[np.complex128] | _Reflection | cirq.Operation] = {}
        self._released: dict[tuple[Wires, bytes], cirq.Operation] = {}

    def operations(self, batches: Iterable[Batch]) -> Iterator[cirq.Operation]:
        """Operations with the same product as the batches."""
        for batch in batches:
            if id(batch) not in self._forms:
                self._forms[id(batch)] = _form(batch)
            form = self._forms[id(batch)]
            if isinstance(form, _Reflection):
                yield from self._reflect(form, batch.qubits)
            elif isinstance(form, np.ndarray):
                yield from self._hold(form, batch.qubits)
            else:
                yield from self._release(self._overlapping(batch.qubits))
                yield form
        yield from self._release(list(self._held))
        if self._phase != 1:
            yield self._operation(self._phase * np.eye(2), (0,))
            self._phase = 1 + 0j

    def _overlapping(self, qubits: Wires) -> list[Wires]:
        return [group for group in self._held if not set(group).isdisjoint(qubits)]

    def _operation(self, matrix: NDArray, qubits: Wires) -> cirq.Operation:
        key = (qubits, matrix.tobytes())
        if key not in self._released:
            self._released[key] = _on(SparseGate(scipy.sparse.csc_array(matrix)), qubits)
        return self._released[key]

    def _release(self, groups: list[Wires]) -> Iterator[cirq.Operation]:
        """Applies what is held on the groups, with small neighbours in one pass."""
        passes: list[tuple[NDArray, Wires]] = []
        for group in sorted(groups):
            matrix = self._held.pop(group)
            both = passes[-1][1] + group if passes else ()
            if both and len(both) <= _MAX_JOINED_QUBITS and _are_adjacent(both):
                matrix, group = np.kron(passes.pop()[0], matrix), both
            passes.append((matrix, group))
        return (self._operation(*one) for one in passes)

    def _hold(self, matrix: NDArray[np.complex128], qubits: Wires) -> Iterator[cirq.Operation]:
        if qubits in self._held:
            matrix = matrix @ self._held.pop(qubits)
        else:
            yield from self._release(self._overlapping(qubits))
        if np.abs(matrix - matrix[0, 0] * np.eye(len(matrix))).max() > NOISE:
            self._held[qubits] = matrix
        elif abs(matrix[0, 0] - 1) > NOISE:
            self._phase *= matrix[0, 0]

    def _reflect(self, reflection: _Reflection, qubits: Wires) -> Iterator[cirq.Operation]:
        first, others = qubits[:1], qubits[1:]
        across = [g for g in self._overlapping(qubits) if g != first and not {*g} <= {*others}]
        yield from self._release(across)
        before = self._held.get(first, np.eye(2))
        self._held[first] = after = reflection.usual @ before
        unitary = np.linalg.solve(after, reflection.special @ before).astype(complex)
        yield _on(ProjectedGate(unitary, self._preimage(reflection.value, others)), qubits)

    def _preimage(self, value: int, qubits: Wires) -> list[NDArray[np.complex128]]:
        """The factors of the state that the held matrices turn into a basis state."""
        groups = {group[0]: group for group in self._held}
        factors, qubit = [], qubits[0]
        while qubit <= qubits[-1]:
            group = groups.get(qubit, (qubit,))
            matrix = self._held.get(group, np.eye(2, dtype=complex))
            factors.append(matrix[(value >> (qubits[-1] - group[-1])) % len(matrix)].conj())
            qubit += len(group)
        return factors
