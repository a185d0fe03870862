"""Cutting a circuit into windows: runs of steps that the simulator applies at once.

A temporary that a frame computes is a function of the other qubits, so it needs no place in the
state vector. Each window inside the frame computes it anew and undoes it again, which is the same
unitary. Only temporaries that no frame describes become qubits of the simulation.
"""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
from qualtran import Bloq, Signature
from qualtran.bloqs.mcmt import And

from bloqs.core.base import GateBloq, netlist_of
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Frame, Netlist, Step, Wires, X, is_gate, qubit_change, undo
from qschr.statevector.action import mixing


class Window(NamedTuple):
    """Steps on the simulation's qubits, and on temporaries of their own, which are negative."""

    steps: tuple[Step, ...]
    qubits: Wires
    mixed: frozenset[int]


@attrs.frozen
class _Toggle(GateBloq):
    """An And or its inverse, on a target that is a qubit of the simulation."""

    a_is: int
    b_is: int

    @property
    def signature(self) -> Signature:
        return Signature.build(controls=2, target=1)

    def circuit(self, c: Circuit) -> None:
        with c.when(c["controls"], 2 * self.a_is + self.b_is):
            c.add(X, c["target"])


def _window(step: Step, context: tuple[Step, ...]) -> Window:
    """The step, inside those frames around it that it does not commute with trivially."""
    touched, needed = set(step.wires), []
    for outer in reversed(context):
        if not touched.isdisjoint(outer.wires):
            touched.update(outer.wires)
            needed.append(outer)
    needed.reverse()
    mixed = frozenset(step.wires[w] for w in mixing(step.bloq).wires)
    if mixing(step.bloq).temporaries:
        mixed = frozenset(step.wires)
    return Window(
        (*needed, step, *undo(needed)), tuple(sorted(q for q in touched if q >= 0)), mixed
    )


class _Cutter:
    """Walks down the hierarchy as far as Bloqs whose matrices are cheap to derive and to apply."""

    def __init__(self, n_qubits: int) -> None:
        self.n_qubits = n_qubits
        self._in_use = set(range(n_qubits))
        self._log_entries = max(12, min(18, n_qubits - 2))

    def _is_one_step(self, bloq: Bloq, size: int) -> bool:
        mixed = mixing(bloq).size
        return not mixed or size <= 7 or (mixed <= 4 and size + mixed <= self._log_entries)

    def cut(
        self, netlist: Netlist, names: dict[int, int], context: tuple[Step, ...]
    ) -> Iterator[Window]:
        for node in netlist:
            if not isinstance(node, Frame):
                yield from self._cut_step(node, names, context)
            elif any(mixing(step.bloq).size for step in node.compute):
                yield from self.cut(
                    (*node.compute, *node.body, *undo(node.compute)), names, context
                )
            else:
                inner, compute = dict(names), list(context)
                for bloq, wires in node.compute:
                    if qubit_change(bloq):
                        inner[wires[-1]] = -1 - len(compute)
                    compute.append(Step(bloq, tuple(inner[w] for w in wires)))
                yield from self.cut(node.body, inner, tuple(compute))

    def _cut_step(
        self, step: Step, names: dict[int, int], context: tuple[Step, ...]
    ) -> Iterator[Window]:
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
            yield _window(Step(_Toggle(int(bloq.cv1), int(bloq.cv2)), qubits), context)
        elif not (is_gate(bloq) or self._is_one_step(bloq, len(qubits))):
            yield from self.cut(netlist_of(bloq), dict(enumerate(qubits)), context)
        elif not change:
            yield _window(Step(bloq, qubits), context)


def _costs_no_more(first: Window, second: Window, both: Window) -> bool:
    """Whether one pass over the state for two windows is quicker than a pass for each."""
    if not (both.mixed and first.qubits and second.qubits):
        return True
    is_small_dense_block = len(both.qubits) == both.qubits[-1] - both.qubits[0] + 1 <= 6
    is_contained = (both.qubits, both.mixed) in (first[1:], second[1:])
    return is_small_dense_block or (is_contained and len(both.qubits) + len(both.mixed) <= 13)


def _merged(windows: Iterator[Window]) -> Iterator[Window]:
    held = Window((), (), frozenset())
    for window in windows:
        qubits = tuple(sorted({*held.qubits, *window.qubits}))
        both = Window(held.steps + window.steps, qubits, held.mixed | window.mixed)
        if _costs_no_more(held, window, both):
            held = both
        else:
            yield held
            held = window
    if held.steps:
        yield held


def schedule(netlists: list[Netlist], placement: Wires) -> tuple[list[list[Window]], int]:
    """The windows of netlists that run in turn, and the qubits that they need.

    `placement` gives the simulation's qubit for each wire.
    """
    cutter = _Cutter(len(placement))
    known: dict[Window, Window] = {}
    parts = [
        [known.setdefault(w, w) for w in _merged(cutter.cut(part, dict(enumerate(placement)), ()))]
        for part in netlists
    ]
    return parts, cutter.n_qubits
