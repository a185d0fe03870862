"""A decomposition as an ordered list of steps on numbered qubits.

A `CompositeBloq` is a graph and leaves the order of gates open, but a circuit's width depends on
that order. A netlist fixes it, so that counting, simulation and export see one circuit.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from qualtran import Bloq, QBit
from qualtran.bloqs import basic_gates
from qualtran.bloqs.bookkeeping import Allocate, Free
from qualtran.bloqs.mcmt import And

Wires: TypeAlias = tuple[int, ...]
"""Qubit numbers, most significant first."""

X = basic_gates.XGate()
Y = basic_gates.YGate()
Z = basic_gates.ZGate()
H = basic_gates.Hadamard()
S = basic_gates.SGate()
S_DAG = basic_gates.SGate(is_adjoint=True)
T = basic_gates.TGate()
T_DAG = basic_gates.TGate(is_adjoint=True)
CNOT = basic_gates.CNOT()
CZ = basic_gates.CZ()
ALLOCATE = Allocate(QBit())
FREE = Free(QBit())
BY_LETTER = {"X": X, "Y": Y, "Z": Z, "H": H, "S": S, "T": T}

_GATE_TYPES = frozenset(
    [*map(type, (X, Y, Z, H, S, T, CNOT, CZ)), And, Allocate, Free, basic_gates.GlobalPhase]
)


def is_gate(bloq: Bloq) -> bool:
    """Whether decomposition stops here."""
    return type(bloq) in _GATE_TYPES


def qubit_change(bloq: Bloq) -> int:
    """1 if the step brings its last wire to life, -1 if it ends it, and otherwise 0."""
    if isinstance(bloq, And):
        return -1 if bloq.uncompute else 1
    return {Allocate: 1, Free: -1}.get(type(bloq), 0)


class Step(NamedTuple):
    """A Bloq on wires, which follow the order of its signature."""

    bloq: Bloq
    wires: Wires


class Frame(NamedTuple):
    """`compute`, then `body`, then the exact inverse of `compute`. Only `body` needs a control."""

    compute: tuple[Step, ...]
    body: tuple["Step | Frame", ...]


Netlist: TypeAlias = tuple[Step | Frame, ...]
"""The Bloq's own qubits are wires 0 to n - 1, and its temporaries follow."""


def on(bloq: Bloq, *wires: int | Iterable[int]) -> Step:
    """A step, from any mix of single wires and groups of them."""
    flat: list[int] = []
    for group in wires:
        flat.extend([group] if isinstance(group, int) else group)
    return Step(bloq, tuple(flat))


def ones(wires: Wires, value: int) -> list[int]:
    """Those that are 1 when the wires hold `value`, from the lowest bit up."""
    return [wire for place, wire in enumerate(reversed(wires)) if value >> place & 1]


def undo(compute: Iterable[Step]) -> list[Step]:
    """The inverse of a run of steps."""
    return [Step(bloq.adjoint(), wires) for bloq, wires in reversed(list(compute))]


def inverse(netlist: Netlist) -> Netlist:
    """The adjoint netlist."""
    return tuple(
        Frame(node.compute, inverse(node.body))
        if isinstance(node, Frame)
        else Step(node.bloq.adjoint(), node.wires)
        for node in reversed(netlist)
    )


def steps(netlist: Netlist) -> Iterator[Step]:
    """The steps in time order, with the frames written out."""
    for node in netlist:
        if isinstance(node, Frame):
            yield from node.compute
            yield from steps(node.body)
            yield from undo(node.compute)
        else:
            yield node
