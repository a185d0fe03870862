"""The matrix of a few steps, derived by running their gates on every basis state.

Nothing here knows what a Bloq is meant to do. Temporaries are followed bit by bit, and must come
back clean.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from qualtran import Bloq
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs.core import netlist as gates
from bloqs.core.base import Inverse, netlist_of, tally
from bloqs.core.netlist import Step, Wires, is_gate, qubit_change, steps
from bloqs.gates.rotations import ZRotation
from qschr.errors import InputError

_PHASES = {
    gates.Z: -1,
    gates.CZ: -1,
    gates.S: 1j,
    gates.S_DAG: -1j,
    gates.T: np.exp(0.25j * np.pi),
    gates.T_DAG: np.exp(-0.25j * np.pi),
}
_ONE_QUBIT = {
    gates.H: np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    gates.X: np.array([[0, 1], [1, 0]]),
    gates.Y: np.array([[0, -1j], [1j, 0]]),
    **{gate: np.diag([1, phase]) for gate, phase in _PHASES.items() if gate != gates.CZ},
}
_NOISE = 1e-15


class Mixing(NamedTuple):
    """Which of a Bloq's own wires meet a gate that makes superpositions, and how many others."""

    wires: frozenset[int]
    temporaries: int

    @property
    def size(self) -> int:
        return len(self.wires) + self.temporaries


@functools.lru_cache(maxsize=32768)
def mixing(bloq: Bloq) -> Mixing:
    """An empty result means that the Bloq only permutes basis states and sets their phases."""
    if isinstance(bloq, Inverse):
        return mixing(bloq.subbloq)
    if is_gate(bloq) or isinstance(bloq, ZRotation):
        mixes = bloq == gates.H or getattr(bloq, "remainder", None) is not None
        return Mixing(frozenset([0] if mixes else []), 0)
    hit: set[int] = set()
    inner = 0
    for part, wires in steps(netlist_of(bloq)):
        hit.update(wires[w] for w in mixing(part).wires)
        inner = max(inner, mixing(part).temporaries)
    own = frozenset(w for w in hit if w < bloq.signature.n_qubits())
    return Mixing(own, inner + len(hit) - len(own))


class _Entries:
    """The nonzero entries of a matrix: each one's column, its row bit by bit, and its value."""

    def __init__(self, wires: Wires) -> None:
        self.wires = wires
        self.column = np.arange(2 ** len(wires))
        self.value = np.ones(len(self.column), complex)
        self.bits: dict[int, NDArray[np.bool_]] = {}
        self._set(wires, self.column)
        self._allowance = 1e-10  # What synthesised rotations may have left on a temporary so far.

    def _index(self, wires: Iterable[int]) -> NDArray[np.int64]:
        index = np.zeros(len(self.column), np.int64)
        for wire in wires:
            index <<= 1
            index |= self.bits[wire]
        return index

    def _set(self, wires: Wires, index: NDArray) -> None:
        for place, wire in enumerate(reversed(wires)):
            self.bits[wire] = (index >> place & 1).astype(bool)

    def _select(self, which: NDArray) -> None:
        self.column, self.value = self.column[which], self.value[which]
        self.bits = {wire: bits[which] for wire, bits in self.bits.items()}

    def _multiply(self, matrix: scipy.sparse.csc_array, wires: Wires) -> None:
        index = self._index(wires)
        counts = np.diff(matrix.indptr)[index]
        position = np.repeat(matrix.indptr[index] - (np.cumsum(counts) - counts), counts)
        position += np.arange(len(position))
        self._select(np.repeat(np.arange(len(index)), counts))
        self.value *= matrix.data[position]
        self._set(wires, matrix.indices[position])
        live = list(self.bits)
        keys = [self._index(live[i : i + 62]) for i in range(0, len(live), 62)]
        order = np.lexsort([*keys, self.column])
        is_new = np.any([np.diff(key[order], prepend=-1) != 0 for key in (*keys, self.column)], 0)
        sums = np.add.reduceat(self.value[order], np.flatnonzero(is_new))
        keep = np.abs(sums) > _NOISE
        self._select(order[is_new][keep])
        self.value = sums[keep]

    def _release(self, wire: int, expected: NDArray[np.bool_] | bool) -> None:
        is_dirty = self.bits.pop(wire) != expected
        if is_dirty.any():
            if np.abs(self.value[is_dirty]).max() > self._allowance:
                raise InputError("A Bloq in the circuit does not return a temporary qubit clean.")
            self._select(~is_dirty)

    def run(self, bloq: Bloq, wires: Wires) -> None:
        """Applies a step after those so far."""
        bits = self.bits
        if isinstance(bloq, And):
            both = (bits[wires[0]] == bloq.cv1) & (bits[wires[1]] == bloq.cv2)
            if bloq.uncompute:
                self._release(wires[2], both)
            else:
                bits[wires[2]] = both
        elif bloq == gates.ALLOCATE:
            bits[wires[0]] = np.zeros(len(self.column), bool)
        elif bloq == gates.FREE:
            self._release(wires[0], False)
        elif bloq == gates.CNOT:
            bits[wires[1]] = bits[wires[1]] ^ bits[wires[0]]
        elif bloq in (gates.X, gates.Y):
            if bloq == gates.Y:
                self.value *= np.where(bits[wires[0]], -1j, 1j)
            bits[wires[0]] = ~bits[wires[0]]
        elif bloq in _PHASES:
            self.value *= np.where(bits[wires[0]] & bits[wires[-1]], _PHASES[bloq], 1)
        elif isinstance(bloq, GlobalPhase):
            self.value *= complex(bloq.coefficient)
        elif mixing(bloq).size and len(wires) <= len(self.wires):
            self._allowance += tally(bloq, exact=False).synthesis_error
            self._multiply(action(bloq), wires)
        else:
            first = max(bits, default=0) + 1
            names = (*wires, *range(first, first + tally(bloq, exact=False).temporaries))
            for part, local in steps(netlist_of(bloq)):
                self.run(part, tuple(names[w] for w in local))

    def matrix(self) -> scipy.sparse.csc_array:
        """The steps' product."""
        size = 2 ** len(self.wires)
        where = (self._index(self.wires), self.column)
        return scipy.sparse.csc_array((self.value, where), shape=(size, size))


def derive(sequence: Iterable[Step], wires: Wires) -> scipy.sparse.csc_array:
    """The unitary of the steps on `wires`. Any other wire is a temporary of theirs."""
    entries = _Entries(wires)
    for step in sequence:
        entries.run(*step)
    return entries.matrix()


@functools.lru_cache(maxsize=2048)
def _small_action(bloq: Bloq) -> scipy.sparse.csc_array:
    return _action(bloq)


def _action(bloq: Bloq) -> scipy.sparse.csc_array:
    if is_gate(bloq):
        return scipy.sparse.csc_array(_ONE_QUBIT[bloq])
    if isinstance(bloq, Inverse):
        return scipy.sparse.csc_array(action(bloq.subbloq).conj().T)
    parts = list(steps(netlist_of(bloq)))
    size = bloq.signature.n_qubits()
    if size == 1 and all(is_gate(part) and not qubit_change(part) for part, _ in parts):
        product = np.eye(2, dtype=complex)  # A synthesised rotation has hundreds of these gates.
        for part, wires in parts:
            product = _ONE_QUBIT[part] @ product if wires else part.coefficient * product
        # Rounding in so long a product shrinks it a little. Its polar factor is free of that.
        left, _, right = np.linalg.svd(product)
        return scipy.sparse.csc_array(left @ right)
    return derive(parts, tuple(range(size)))


def action(bloq: Bloq) -> scipy.sparse.csc_array:
    """The unitary of a one-qubit gate or a `GateBloq`."""
    is_small = bloq.signature.n_qubits() + mixing(bloq).size <= 13
    return _small_action(bloq) if is_small else _action(bloq)
