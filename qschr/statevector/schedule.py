"""Cutting a circuit into batches: runs of steps that the simulator applies at once.

A temporary that a frame computes is a function of the other qubits, so it needs no place in the
state vector. Each batch inside the frame computes it anew and undoes it again, which is the same
unitary. Only temporaries that no frame describes become qubits of the simulation.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from qualtran import Bloq
from qualtran.bloqs.mcmt import And

from bloqs.core.base import netlist_of
from bloqs.core.netlist import Frame, Netlist, Step, Wires, is_gate, qubit_change, undo
from qschr.statevector.action import mixing
from qschr.statevector.ands import Toggle

_Context: TypeAlias = tuple[tuple[Step, Bloq], ...]
"""What the frames around a step compute, each with the Bloq that it is from."""


class Batch(NamedTuple):
    """Steps on the simulation's qubits, and on temporaries of their own, which are negative.

    `owners` has the Bloq that each step is from.
    """

    steps: tuple[Step, ...]
    owners: tuple[Bloq, ...]
    qubits: Wires
    mixed: frozenset[int]


@functools.lru_cache(maxsize=4096)
def _undone(compute: tuple[Step, ...]) -> tuple[Step, ...]:
    return tuple(undo(compute))


def _batch(step: Step, owner: Bloq, context: _Context) -> Batch:
    """The step, inside those frames around it that it does not commute with trivially."""
    touched, needed = set(step.wires), []
    for outer in reversed(context):
        if not touched.isdisjoint(outer[0].wires):
            touched.update(outer[0].wires)
            needed.append(outer)
    compute, owners = zip(*reversed(needed), strict=True) if needed else ((), ())
    wires, temporaries = mixing(step.bloq)
    return Batch(
        (*compute, step, *_undone(compute)),
        (*owners, owner, *reversed(owners)),
        tuple(sorted(q for q in touched if q >= 0)),
        frozenset(step.wires if temporaries else (step.wires[w] for w in wires)),
    )


def _mixes(compute: tuple[Step, ...]) -> bool:
    return any(mixing(step.bloq).size for step in compute)


def _mixes_only_in_frames(netlist: Netlist) -> bool:
    """Whether it is permutations in changes of basis, and frames describe all its temporaries."""
    for node in netlist:
        if isinstance(node, Frame):
            if _mixes(node.compute) and any(qubit_change(step.bloq) for step in node.compute):
                return False
            if not _mixes_only_in_frames(node.body):
                return False
        elif qubit_change(node.bloq):
            return False
        elif mixing(node.bloq).size and not _is_framed_permutation(node.bloq):
            return False
    return True


@functools.lru_cache(maxsize=8192)
def _is_framed_permutation(bloq: Bloq) -> bool:
    if is_gate(bloq) or mixing(bloq).temporaries or bloq.signature.n_qubits() == 1:
        return False
    return _mixes_only_in_frames(netlist_of(bloq))


class _Cutter:
    """Walks down the hierarchy as far as Bloqs whose matrices are cheap to derive and to apply."""

    def __init__(self, n_qubits: int, apart: bool) -> None:
        self._apart = apart
        self.n_qubits = n_qubits
        self._in_use = set(range(n_qubits))
        self._log_entries = max(12, min(18, n_qubits - 2))

    def _is_one_step(self, bloq: Bloq, size: int) -> bool:
        mixed = mixing(bloq).size
        if mixed and self._apart and _is_framed_permutation(bloq):
            return False
        return not mixed or size <= 7 or (mixed <= 4 and size + mixed <= self._log_entries)

    def cut(
        self, netlist: Netlist, owner: Bloq, names: dict[int, int], context: _Context
    ) -> Iterator[Batch]:
        for node in netlist:
            if not isinstance(node, Frame):
                yield from self._cut_step(node, owner, names, context)
            elif _mixes(node.compute):
                whole = (*node.compute, *node.body, *_undone(node.compute))
                yield from self.cut(whole, owner, names, context)
            else:
                inner, compute = dict(names), list(context)
                for bloq, wires in node.compute:
                    if qubit_change(bloq):
                        inner[wires[-1]] = -1 - len(compute)
                    compute.append((Step(bloq, tuple(inner[w] for w in wires)), owner))
                yield from self.cut(node.body, owner, inner, tuple(compute))

    def _cut_step(
        self, step: Step, owner: Bloq, names: dict[int, int], context: _Context
    ) -> Iterator[Batch]:
        bloq, change = step.bloq, qubit_change(step.bloq)
        if change > 0:
            qubit = min(set(range(self.n_qubits + 1)) - self._in_use)
            names[step.wires[-1]] = qubit
            self._in_use.add(qubit)
            self.n_qubits = max(self.n_qubits, qubit + 1)
        qubits = tuple(names[w] for w in step.wires)
        if change < 0:
            self._in_use.remove(qubits[-1])
        if isinstance(bloq, And):
            yield _batch(Step(Toggle(bloq), qubits), owner, context)
        elif not (is_gate(bloq) or self._is_one_step(bloq, len(qubits))):
            yield from self.cut(netlist_of(bloq), bloq, dict(enumerate(qubits)), context)
        elif not change:
            yield _batch(Step(bloq, qubits), owner, context)


def _costs_no_more(first: Batch, second: Batch, apart: bool) -> bool:
    """Whether one pass over the state for two batches is quicker than a pass for each."""
    qubits, mixed = {*first.qubits, *second.qubits}, first.mixed | second.mixed
    if not (mixed and first.qubits and second.qubits):
        return True
    if apart and len(qubits) == len(first.qubits) + len(second.qubits):
        return False
    is_small_dense_block = len(qubits) == max(qubits) - min(qubits) + 1 <= 6
    is_contained = any((len(qubits), mixed) == (len(w.qubits), w.mixed) for w in (first, second))
    return is_small_dense_block or (is_contained and len(qubits) + len(mixed) <= 13)


def _merged(batches: Iterator[Batch], apart: bool) -> Iterator[Batch]:
    held = Batch((), (), (), frozenset())
    for batch in batches:
        if _costs_no_more(held, batch, apart):
            held = Batch(
                held.steps + batch.steps,
                held.owners + batch.owners,
                tuple(sorted({*held.qubits, *batch.qubits})),
                held.mixed | batch.mixed,
            )
        else:
            yield held
            held = batch
    if held.steps:
        yield held


def schedule(
    bloq: Bloq, netlists: list[Netlist], placement: Wires, *, apart: bool
) -> tuple[list[list[Batch]], int]:
    """The batches of a Bloq's netlists that run in turn, and the qubits that they need.

    `placement` gives the simulation's qubit for each wire. With `apart`, changes of basis get
    batches of their own, so that they can cancel.
    """
    cutter = _Cutter(len(placement), apart)
    known: dict[tuple[Step, ...], Batch] = {}
    parts = []
    for netlist in netlists:
        batches = _merged(cutter.cut(netlist, bloq, dict(enumerate(placement)), ()), apart)
        parts.append([known.setdefault(batch.steps, batch) for batch in batches])
    return parts, cutter.n_qubits
