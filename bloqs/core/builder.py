"""Writing a netlist as one would draw the circuit."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager

from qualtran import Bloq, Register, Signature
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs.core.netlist import (
    ALLOCATE,
    CNOT,
    CZ,
    FREE,
    S_DAG,
    T_DAG,
    Frame,
    H,
    Netlist,
    S,
    Step,
    T,
    Wires,
    X,
    Y,
    Z,
    is_gate,
    on,
)


def register_wires(registers: Iterable[Register], wires: Wires | None = None) -> dict[str, Wires]:
    """The wires, or else 0, 1 and so on, shared out among the registers in order."""
    rest = itertools.count() if wires is None else iter(wires)
    return {reg.name: tuple(itertools.islice(rest, reg.total_bits())) for reg in registers}


class Circuit:
    """Collects a Bloq's steps. `c["name"]` gives a register's wires, or none if it is absent.

    Whatever is added acts only where `control` is 1. `when` narrows that control, and `frame`
    escapes it, so one description serves a Bloq and its controlled form alike.
    """

    def __init__(self, signature: Signature) -> None:
        self.control: int | None = None
        self._registers = register_wires(signature)
        self._live = set(range(signature.n_qubits()))
        self._all_live_below = signature.n_qubits()
        self._nodes: list[Step | Frame] = []

    def __getitem__(self, name: str) -> Wires:
        return self._registers.get(name, ())

    def netlist(self) -> Netlist:
        """What has been added."""
        return tuple(self._nodes)

    def extend(self, netlist: Netlist) -> None:
        """Takes over the netlist of a Bloq with the same signature."""
        self._nodes.extend(netlist)

    def always(self, bloq: Bloq, *wires: int | Iterable[int]) -> None:
        """Adds a step that ignores the control."""
        self._nodes.append(on(bloq, *wires))

    def add(self, bloq: Bloq, *wires: int | Iterable[int]) -> None:
        """Adds a gate, or one of this package's Bloqs, under the control."""
        if self.control is None:
            self.always(bloq, *wires)
        elif is_gate(bloq):
            self._add_controlled_gate(self.control, *on(bloq, *wires))
        else:
            self.always(bloq.controlled(), self.control, *wires)

    def _add_controlled_gate(self, control: int, gate: Bloq, wires: Wires) -> None:
        q = wires[-1]
        if gate in (X, Z):
            self.always(CNOT if gate == X else CZ, control, q)
        elif gate in (CNOT, CZ):
            with self.when(wires[0]):
                self.add(X if gate == CNOT else Z, q)
        elif gate in (Y, H):
            to_x = [S_DAG] if gate == Y else [S, H, T]
            with self.frame(*(on(g, q) for g in to_x)):
                self.always(CNOT, control, q)
        elif gate in (S, S_DAG):
            root = T if gate == S else T_DAG
            self.always(root, control)
            self.always(root, q)
            with self.frame(on(CNOT, control, q)):
                self.always(root.adjoint(), q)
        elif gate in (T, T_DAG):
            with self.conjunction(control, q) as both:
                self.always(gate, both)
        else:
            raise ValueError(f"{gate} has no controlled form.")

    def negate(self) -> None:
        """Multiplies by -1."""
        if self.control is None:
            self.always(GlobalPhase(exponent=1))
        else:
            self.always(Z, self.control)

    def negate_if(self, wires: Wires, value: int) -> None:
        """Multiplies by -1 where `wires` hold `value`."""
        if not wires:
            self.negate()
            return
        flips = [] if value & 1 else [on(X, wires[-1])]
        with self.when(wires[:-1], value >> 1), self.frame(*flips):
            self.add(Z, wires[-1])

    @contextmanager
    def frame(self, *compute: Step) -> Iterator[None]:
        """Applies `compute` before the block and its inverse after, if the block adds anything."""
        outer, self._nodes = self._nodes, []
        yield
        body, self._nodes = tuple(self._nodes), outer
        if body:
            outer.extend([Frame(compute, body)] if compute else body)

    def uniform(self, wires: Iterable[int]) -> AbstractContextManager[None]:
        """A frame of Hadamards."""
        return self.frame(*(on(H, q) for q in wires))

    def reserve(self) -> int:
        """The lowest free wire, which is taken until it is given back."""
        wire = next(q for q in itertools.count(self._all_live_below) if q not in self._live)
        self._live.add(wire)
        self._all_live_below = wire + 1
        return wire

    def give_back(self, wire: int) -> None:
        """Makes a reserved wire free again."""
        self._live.remove(wire)
        self._all_live_below = min(self._all_live_below, wire)

    def free(self, wire: int) -> None:
        """Ends a reserved temporary, whose lifetime no frame describes."""
        self.always(FREE, wire)
        self.give_back(wire)

    @contextmanager
    def temporaries(self, count: int) -> Iterator[Wires]:
        """Clean qubits, which the block must leave clean."""
        wires = tuple(self.reserve() for _ in range(count))
        with self.frame(*(on(ALLOCATE, q) for q in wires)):
            yield wires
        for wire in wires:
            self.give_back(wire)

    @contextmanager
    def conjunction(self, a: int, b: int, a_is: int = 1, b_is: int = 1) -> Iterator[int]:
        """A temporary that holds (a == a_is and b == b_is). It costs 4 T and is undone for free."""
        wire = self.reserve()
        with self.frame(on(And(a_is, b_is), a, b, wire)):
            yield wire
        self.give_back(wire)

    @contextmanager
    def controlled_by(self, wire: int | None) -> Iterator[None]:
        """Replaces the control."""
        outer, self.control = self.control, wire
        yield
        self.control = outer

    @contextmanager
    def when(self, wires: int | Wires, value: int = 1) -> Iterator[None]:
        """Narrows the control to where `wires` hold `value`. The block must leave them alone."""
        group = (wires,) if isinstance(wires, int) else wires
        with ExitStack() as stack:
            for place, wire in enumerate(group):
                bit = value >> (len(group) - 1 - place) & 1
                if self.control is not None:
                    wire = stack.enter_context(self.conjunction(self.control, wire, 1, bit))
                elif not bit:
                    stack.enter_context(self.frame(on(X, wire)))
                stack.enter_context(self.controlled_by(wire))
            yield

    def cases(self, wires: Wires, values: Sequence[int], *, only: bool = False) -> Iterator[int]:
        """Unary iteration: yields each value with the control narrowed to it.

        With `only`, the wires are known to hold one of the values, which saves the gates that
        would tell the others apart.
        """
        if not wires:
            yield from values
            return
        top, rest = wires[0], wires[1:]
        halves = [[v for v in values if v >> len(rest) & 1 == bit] for bit in (0, 1)]
        parent = self.control
        if only and not all(halves):
            yield from self.cases(rest, values, only=only)
        elif parent is not None and all(halves):
            with self.conjunction(parent, top, 1, 0) as branch, self.controlled_by(branch):
                yield from self.cases(rest, halves[0], only=only)
                with self.frame(on(CNOT, parent, branch)):
                    yield from self.cases(rest, halves[1], only=only)
        else:
            for bit, half in enumerate(halves):
                if half:
                    with self.when(top, bit):
                        yield from self.cases(rest, half, only=only)
