"""The base class of this package's Bloqs, with their adjoint, controlled and repeated forms."""

import abc
import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import attrs
from qualtran import AddControlledT, Bloq, BloqBuilder, CtrlSpec, QBit, Register, Signature, SoquetT
from qualtran.bloqs.basic_gates import TGate
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import (
    BloqCountDictT,
    CostKey,
    GateCounts,
    QECGatesCost,
    QubitCount,
    SympySymbolAllocator,
)

from bloqs.core.builder import Circuit
from bloqs.core.composite import add_netlist
from bloqs.core.netlist import Netlist, Wires, inverse, is_gate, qubit_change, steps
from bloqs.core.table import refuse_symbols
from bloqs.core.tally import T_DEPTH_OF_AND, StageCost, Tally


class GateBloq(Bloq):
    """A Bloq that is described once, by `circuit`.

    Its Qualtran decomposition, its adjoint, its controlled form, its costs, its simulation and its
    export all follow from that description. It gives its `registers`, or else a whole `signature`.
    All of them are THRU registers.
    """

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        if cls.__module__.startswith("bloqs."):  # A user's own subclass may count in symbols.
            fields = zip(getattr(cls, "__match_args__", ()), args, strict=False)
            given = (v for name, v in (*fields, *kwargs.items()) if name != "t_count")
            refuse_symbols(given, cls.__name__)
        return super().__new__(cls)

    @abc.abstractmethod
    def circuit(self, c: Circuit) -> None:
        """Adds this Bloq's steps to `c`, under the control that `c` may have."""

    def registers(self) -> dict[str, int]:
        """The qubits of each register, in order. One with none is left out of the signature."""
        raise NotImplementedError(f"{type(self).__name__} needs `registers` or a `signature`.")

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(**self.registers())

    @property
    def stage(self) -> str | None:
        """The heading under which a report lists this Bloq's cost."""
        return None

    @property
    def helper_bitsize(self) -> int:
        """Its last qubits, if those are helpers: zero before, and zero again on success."""
        return 0

    def own_errors(self) -> Tally:
        """The errors that this Bloq makes itself, beyond those of its steps."""
        return Tally()

    def charged(self, of_steps: Tally) -> Tally:
        """The Bloq's tally, from that of its steps."""
        return of_steps + self.own_errors()

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        """The tally, where a formula is quicker than adding up the steps.

        Unless `exact`, it may be an estimate, but its errors must still be bounds.
        """
        return None

    def parts(self) -> Iterable[Bloq]:
        """The Bloqs that this one calls. Those that hold no rotation may be left out."""
        return (step.bloq for step in steps(netlist_of(self)))

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        return add_netlist(bb, self.signature, netlist_of(self), soqs)

    def build_call_graph(self, ssa: SympySymbolAllocator) -> BloqCountDictT:
        return Counter(step.bloq for step in steps(netlist_of(self)))

    def my_static_costs(self, cost_key: CostKey) -> object:
        if isinstance(cost_key, QubitCount):
            return self.signature.n_qubits() + tally(self, exact=False).temporaries
        if cost_key == QECGatesCost():
            total = tally(self)
            return GateCounts(
                t=total.t_gates,
                and_bloq=total.ands,
                clifford=total.cliffords + total.measurements,
                measurement=total.measurements,
            )
        return NotImplemented

    def adjoint(self) -> "GateBloq":
        return Inverse(self)

    def singly_controlled(self) -> "GateBloq":
        """This Bloq under one qubit, which is its first register."""
        return Controlled(self)

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        if ctrl_spec != CtrlSpec():
            return super().get_ctrl_system(ctrl_spec)
        bloq = self.singly_controlled()

        def add(
            bb: BloqBuilder, ctrl_soqs: Sequence[SoquetT], in_soqs: dict[str, SoquetT]
        ) -> tuple[Iterable[SoquetT], Iterable[SoquetT]]:
            ctrl, *rest = bb.add_t(bloq, **{bloq.signature[0].name: ctrl_soqs[0]}, **in_soqs)
            return [ctrl], rest

        return bloq, add


@attrs.frozen(cache_hash=True)
class Inverse(GateBloq):
    """The adjoint of a Bloq: its very gates, inverted and in reverse."""

    subbloq: GateBloq

    @cached_property
    def signature(self) -> Signature:
        return self.subbloq.signature

    def circuit(self, c: Circuit) -> None:
        c.extend(inverse(netlist_of(self.subbloq)))

    @property
    def helper_bitsize(self) -> int:
        return self.subbloq.helper_bitsize

    def adjoint(self) -> GateBloq:
        return self.subbloq

    def parts(self) -> Iterable[Bloq]:
        return [self.subbloq]

    def singly_controlled(self) -> GateBloq:
        return self.subbloq.singly_controlled().adjoint()

    def __str__(self) -> str:
        return f"{self.subbloq}†"


@attrs.frozen(cache_hash=True)
class Controlled(GateBloq):
    """A Bloq under one control qubit. Only the middle of each conjugation is controlled."""

    subbloq: GateBloq

    @cached_property
    def signature(self) -> Signature:
        taken = {reg.name for reg in self.subbloq.signature}
        names = ("ctrl", *(f"ctrl{i + 2}" for i in range(len(taken))))
        name = next(name for name in names if name not in taken)
        return Signature([Register(name, QBit()), *self.subbloq.signature])

    @property
    def stage(self) -> str | None:
        return self.subbloq.stage

    @property
    def helper_bitsize(self) -> int:
        return self.subbloq.helper_bitsize

    def charged(self, of_steps: Tally) -> Tally:
        return of_steps if isinstance(self.subbloq, Controlled) else self.subbloq.charged(of_steps)

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        return None if controlled else self.subbloq.shortcut(controlled=True, exact=exact)

    def circuit(self, c: Circuit) -> None:
        is_nested = c.control is not None
        with c.when(c[self.signature[0].name]):
            if is_nested:
                c.add(self.subbloq, *(c[reg.name] for reg in self.subbloq.signature))
            else:
                self.subbloq.circuit(c)

    def __str__(self) -> str:
        return f"C[{self.subbloq}]"


@attrs.frozen(cache_hash=True)
class Repeat(GateBloq):
    """A Bloq several times in a row. It decomposes by halving, so its depth is logarithmic."""

    subbloq: GateBloq
    times: int = attrs.field(validator=attrs.validators.ge(0))

    @cached_property
    def signature(self) -> Signature:
        return self.subbloq.signature

    def circuit(self, c: Circuit) -> None:
        wires = [c[reg.name] for reg in self.signature]
        half, odd = divmod(self.times, 2)
        for _ in range(2 if half else 0):
            c.add(Repeat(self.subbloq, half) if half > 1 else self.subbloq, *wires)
        if odd:
            c.add(self.subbloq, *wires)

    def __str__(self) -> str:
        return f"{self.subbloq}^{self.times}"


@functools.lru_cache(maxsize=8192)
def netlist_of(bloq: GateBloq) -> Netlist:
    """The Bloq's steps."""
    c = Circuit(bloq.signature)
    bloq.circuit(c)
    return c.netlist()


def _gate_tally(gate: Bloq) -> Tally:
    if isinstance(gate, And):
        computed = Tally(ands=1, t_depth=T_DEPTH_OF_AND)
        return computed.inverse() if gate.uncompute else computed
    if isinstance(gate, TGate):
        return Tally.in_series(t_gates=1)
    return Tally(cliffords=int(gate.signature.n_qubits() > 0 and not qubit_change(gate)))


@functools.lru_cache(maxsize=32768)
def tally(bloq: Bloq, *, exact: bool = True) -> Tally:
    """Counts a gate or a `GateBloq` through its hierarchy, visiting each distinct Bloq once.

    With `exact=False` no phases are found and no rotations synthesised: T gates are estimated.
    """
    if not isinstance(bloq, GateBloq):
        if not is_gate(bloq):
            raise TypeError(f"{bloq} is neither a gate nor a GateBloq.")
        return _gate_tally(bloq)
    if isinstance(bloq, Inverse):
        return tally(bloq.subbloq, exact=exact).inverse()
    total = bloq.shortcut(controlled=False, exact=exact) or tally_steps(netlist_of(bloq), exact)
    total = bloq.charged(total)
    if bloq.stage:
        return attrs.evolve(total, stages={bloq.stage: StageCost(1, total.t_count)})
    return total


_POOL = -1
"""Stands for all temporaries and the one classical bit, which the flat circuit uses over again."""


def _longest_path(blocks: Iterable[tuple[Wires, int]]) -> int:
    """The T layers, if each step starts once its qubits are free and holds them to its end."""
    free_at: dict[int, int] = {}
    for wires, depth in blocks:
        end = depth + max([free_at.get(wire, 0) for wire in wires], default=0)
        for wire in wires:
            free_at[wire] = end
    return max(free_at.values(), default=0)


def tally_steps(netlist: Netlist, exact: bool) -> Tally:
    """Adds up a netlist."""
    known: dict[Bloq, tuple[Tally, int]] = {}
    calls: Counter[Bloq] = Counter()
    blocks: list[tuple[Wires, Tally]] = []
    live: set[int] = set()
    temporaries, on_temporary, on_first = 0, 0.0, 0.0
    for bloq, wires in steps(netlist):
        if (entry := known.get(bloq)) is None:
            entry = known[bloq] = tally(bloq, exact=exact), qubit_change(bloq)
        part, change = entry
        calls[bloq] += 1
        if change:
            live ^= {wires[-1]}
        temporaries = max(temporaries, len(live) + part.temporaries)
        if part.control_trace:
            on_temporary += part.control_trace if wires[0] in live else 0.0
            on_first += part.control_trace if wires[0] == 0 else 0.0
        blocks.append(((*wires, _POOL) if change or part.temporaries else wires, part))
    total = Tally.of_calls((known[bloq][0], count) for bloq, count in calls.items())
    depths = total.t_depth, total.inverse_t_depth
    if isinstance(total.t_depth, int):  # Symbolic depths cannot be compared, so they add up.
        depths = (
            _longest_path((wires, part.t_depth) for wires, part in blocks),
            _longest_path((wires, part.inverse_t_depth) for wires, part in blocks),
        )
    return attrs.evolve(
        total,
        t_depth=depths[0],
        inverse_t_depth=depths[1],
        temporaries=temporaries,
        trace_error=total.trace_error + on_temporary,
        control_trace=on_first,
    )
