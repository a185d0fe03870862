"""The matrix of a few steps, derived by running their gates on every basis state.

Nothing here knows what a Bloq is meant to do. Temporaries are followed bit by bit, and must come
back clean.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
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
from qschr.statevector.ands import Toggle, and_action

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
_CANCELLED = 1e-15  # A sum of entries this small is what rounding leaves of zero.
_STILL_CLEAN = 1e-10  # What rounding may leave on a temporary, over all the steps of a batch.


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
    if is_gate(bloq) or isinstance(bloq, ZRotation | Toggle):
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
    """The nonzero entries of a matrix: each one's column, its row bit by bit, and its value.

    They are kept in the order of their columns.
    """

    def __init__(self, wires: Wires) -> None:
        self.wires = wires
        self.column = np.arange(2 ** len(wires), dtype=np.int32 if len(wires) < 31 else np.int64)
        self.value = np.ones(len(self.column), complex)
        self.bits: dict[int, NDArray[np.bool_]] = {
            wire: np.tile(np.repeat([False, True], 2**place), len(self.column) >> (place + 1))
            for place, wire in enumerate(reversed(wires))
        }
        self._allowance = _STILL_CLEAN  # Each synthesised rotation adds what it may leave.

    def _index(self, wires: Sequence[int]) -> NDArray[np.int64]:
        index = np.zeros(len(self.column), np.int64)
        for start in range(0, len(wires), 8):  # Bytes are far quicker to work on than words.
            byte, group = np.zeros(len(index), np.uint8), wires[start : start + 8]
            for wire in group:
                byte += byte
                byte |= self.bits[wire].view(np.uint8)
            index <<= len(group)
            index |= byte
        return index

    def _set(self, wires: Wires, index: NDArray) -> None:
        for place, wire in enumerate(reversed(wires)):
            self.bits[wire] = (index >> place & 1).astype(bool)

    def _select(self, which: NDArray) -> None:
        self.column, self.value = self.column[which], self.value[which]
        self.bits = {wire: bits[which] for wire, bits in self.bits.items()}

    def _multiply(self, matrix: scipy.sparse.csc_array, wires: Wires) -> None:
        is_permutation = len(self.column) == 2 ** len(self.wires)
        index = self._index(wires)
        counts = np.diff(matrix.indptr)[index]
        position = np.repeat(matrix.indptr[index] - (np.cumsum(counts) - counts), counts)
        position += np.arange(len(position))
        self._select(np.repeat(np.arange(len(index)), counts))
        self.value *= matrix.data[position]
        self._set(wires, matrix.indices[position])
        if not is_permutation:
            self._add_up()

    def _add_up(self) -> None:
        """Joins the entries that share a row and a column."""
        live = list(self.bits)
        keys = [self._index(live[i : i + 62]) for i in range(0, len(live), 62)]
        order = np.lexsort([*keys, self.column])
        is_new = np.any([np.diff(key[order], prepend=-1) != 0 for key in (*keys, self.column)], 0)
        sums = np.add.reduceat(self.value[order], np.flatnonzero(is_new))
        keep = np.abs(sums) > _CANCELLED
        self._select(order[is_new][keep])
        self.value = sums[keep]

    def _release(self, wire: int, expected: NDArray[np.bool_] | bool, owner: Bloq) -> None:
        is_dirty = self.bits.pop(wire) != expected
        if is_dirty.any():
            if np.abs(self.value[is_dirty]).max() > self._allowance:
                raise InputError(f"The Bloq {owner} does not return a temporary qubit clean.")
            self._select(~is_dirty)

    def _phase(self, phase: complex, where: NDArray[np.bool_]) -> None:
        self.value[np.flatnonzero(where)] *= phase

    def _and(self, gate: And, wires: Wires) -> NDArray[np.bool_]:
        """Applies the phases of an And or its inverse, and gives the target that it goes with."""
        a, b = self.bits[wires[0]], self.bits[wires[1]]
        ones, phases = and_action(gate)
        for (a_is, b_is), phase in phases.items():
            self._phase(phase, (a if a_is else ~a) & (b if b_is else ~b))
        target = np.zeros(len(a), bool)
        for a_is, b_is in ones:
            target |= (a if a_is else ~a) & (b if b_is else ~b)
        return target

    def _run_gate(self, gate: Bloq, wires: Wires, owner: Bloq) -> None:
        bits = self.bits
        if isinstance(gate, And):
            if gate.uncompute:
                self._release(wires[2], self._and(gate, wires), owner)
            else:
                bits[wires[2]] = self._and(gate, wires)
        elif gate == gates.CNOT:
            bits[wires[1]] = bits[wires[1]] ^ bits[wires[0]]
        elif gate == gates.ALLOCATE:
            bits[wires[0]] = np.zeros(len(self.column), bool)
        elif gate == gates.FREE:
            self._release(wires[0], False, owner)
        elif gate in (gates.X, gates.Y):
            if gate == gates.Y:
                self.value *= np.where(bits[wires[0]], -1j, 1j)
            bits[wires[0]] = ~bits[wires[0]]
        elif isinstance(gate, GlobalPhase):
            self.value *= complex(gate.coefficient)
        elif gate == gates.H:
            self._multiply(action(gate), wires)
        else:
            self._phase(_PHASES[gate], bits[wires[0]] & bits[wires[-1]])

    def run(self, bloq: Bloq, wires: Wires, owner: Bloq) -> None:
        """Applies a step of `owner` after those so far."""
        bits = self.bits
        if is_gate(bloq):
            self._run_gate(bloq, wires, owner)
        elif isinstance(bloq, Toggle):
            bits[wires[2]] = bits[wires[2]] ^ self._and(bloq.gate, wires)
        elif mixing(bloq).size and len(wires) <= len(self.wires):
            self._allowance += tally(bloq, exact=False).synthesis_error
            self._multiply(action(bloq), wires)
        else:
            first = max(bits, default=0) + 1
            names = (*wires, *range(first, first + tally(bloq, exact=False).temporaries))
            for part, local in steps(netlist_of(bloq)):
                self.run(part, tuple(names[w] for w in local), bloq)

    def matrix(self) -> scipy.sparse.csc_array:
        """The steps' product."""
        size = 2 ** len(self.wires)
        rows = self._index(self.wires).astype(self.column.dtype)
        starts = np.zeros(size + 1, rows.dtype)
        np.cumsum(np.bincount(self.column, minlength=size), out=starts[1:])
        return scipy.sparse.csc_array((self.value, rows, starts), shape=(size, size))


def derive(
    sequence: Iterable[Step], wires: Wires, owners: Iterable[Bloq]
) -> scipy.sparse.csc_array:
    """The unitary of the steps on `wires`. Any other wire is a temporary of theirs.

    `owners` gives the Bloq that each step is from, for an error to name.
    """
    entries = _Entries(wires)
    for step, owner in zip(sequence, owners, strict=False):
        entries.run(*step, owner)
    return entries.matrix()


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
    return derive(parts, tuple(range(size)), itertools.repeat(bloq))


_small_action = functools.lru_cache(maxsize=2048)(_action)


def action(bloq: Bloq) -> scipy.sparse.csc_array:
    """The unitary of a one-qubit gate or a `GateBloq`."""
    is_small = bloq.signature.n_qubits() + mixing(bloq).size <= 13
    return _small_action(bloq) if is_small else _action(bloq)
