"""Any Qualtran Bloq as one of ours, which is unitary on all of its inputs."""

import functools
import itertools
from functools import cached_property
from typing import NamedTuple

import attrs
import cirq
import numpy as np
import qualtran
from qualtran import Bloq, QAny, Register, Side, Signature
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs.mcmt import And
from qualtran.cirq_interop import CirqGateAsBloq

from bloqs.core.base import GateBloq, Repeat
from bloqs.core.builder import Circuit, register_wires
from bloqs.core.netlist import ALLOCATE, FREE, Step, Wires, X, is_gate, on, qubit_change
from bloqs.core.table import refuse_symbols
from bloqs.core.tally import Tally
from bloqs.foreign import cirq_gates, elementary
from bloqs.foreign.cleanliness import not_proved_clean
from bloqs.foreign.trace import is_thru, trace

_MAGNIFICATION = 3  # Measuring a temporary away can magnify a trace on it by up to 2 sqrt(2).


def adopt(bloq: Bloq | cirq.Gate) -> GateBloq:
    """The Bloq itself if it is one of ours, and otherwise its `Imported` form."""
    if not isinstance(bloq, Bloq | cirq.Gate):
        raise TypeError(f"Expected a Qualtran Bloq or a Cirq gate, not {type(bloq).__name__}.")
    if isinstance(bloq, CirqGateAsBloq):
        bloq = bloq.gate
    if not isinstance(bloq, Bloq):
        bloq = cirq_gates.as_bloq(bloq)
    if isinstance(bloq, GateBloq):
        return bloq
    if type(bloq) is qualtran.Adjoint and is_thru(bloq):
        return adopt(bloq.subbloq).adjoint()
    check_is_numeric(bloq)
    if isinstance(bloq, gates.Power) and not (base := adopt(bloq.bloq)).helper_bitsize:
        return Repeat(base, int(bloq.power))
    return Imported(bloq)


def check_is_numeric(bloq: Bloq) -> None:
    """Refuses a Bloq with a free symbol among its sizes, angles or other fields."""
    if isinstance(bloq, GateBloq) or not attrs.has(type(bloq)):
        return
    for field in attrs.astuple(bloq, recurse=False):
        for value in field if isinstance(field, tuple) else [field]:
            value = value.num_qubits if isinstance(value, qualtran.QDType) else value
            if isinstance(value, Bloq):
                check_is_numeric(value)
            refuse_symbols([value], type(bloq).__name__)


class _Layout(NamedTuple):
    """A decomposition in gates and our Bloqs, with what becomes of each qubit.

    Attributes:
        steps: On the qubits of the `Trace`, and those of the sub-Bloqs' helpers.
        outputs: The outgoing qubits.
        helpers: The qubits that are neither registers nor proved to be clean temporaries.
        leaves_trace: Whether a temporary is clean only if the rotations are ideal.
    """

    steps: tuple[Step, ...]
    outputs: Wires
    helpers: Wires
    leaves_trace: bool


@functools.lru_cache(maxsize=4096)
def _layout(imported: "Imported") -> _Layout | None:
    if (traced := trace(imported.bloq)) is None:
        return None
    spare, sequence, inner = itertools.count(-(2**62)), [], []
    for bloq, qubits in traced.steps:
        part = bloq if is_gate(bloq) and qubits else adopt(bloq)
        own = [next(spare) for _ in range(getattr(part, "helper_bitsize", 0))]
        sequence.append(on(part, qubits, own))
        inner += own
    if not any(qubit_change(bloq) for bloq, _ in sequence):
        return _Layout(tuple(sequence), traced.outputs, tuple(inner), False)

    inputs, homes = range(traced.n_inputs), imported.register_wires(Side.RIGHT)
    entered = imported.register_wires(Side.LEFT)
    new = {q: home for q, home in zip(traced.outputs, homes, strict=True) if q not in inputs}
    # A new output that replaces an input waits on a spare wire, on which that input then ends.
    replacing = {q for q, home in new.items() if home in entered}
    helpers: set[int] = set()
    while True:
        dirty = not_proved_clean(sequence, helpers | (new.keys() - replacing))
        needed = dirty.difference(inputs)
        if dirty.intersection(inputs) or not is_thru(imported.bloq):
            needed |= replacing
        if needed <= helpers:
            break
        helpers |= needed
    traces = not_proved_clean(sequence, helpers | (new.keys() - replacing), is_ideal=False) - dirty
    return _Layout(tuple(sequence), traced.outputs, (*sorted(helpers), *inner), bool(traces))


@attrs.frozen(cache_hash=True)
class Imported(GateBloq):
    """A Qualtran Bloq from elsewhere, with its rotations synthesised to their own `eps`.

    A Toffoli becomes And, CNOT and And†: 4 T and one temporary. A register that the Bloq creates
    or ends becomes one that starts or ends in zero.

    A qubit that it allocates and ends is a temporary only if it is proved to come back clean for
    every input. Any other, such as one that is clean from zero alone or is post-selected, joins a
    last register of helpers. Where those start and end in zero, the action is Qualtran's.
    """

    bloq: Bloq

    @cached_property
    def _registers(self) -> list[Register]:
        if any(reg.is_symbolic() for reg in self.bloq.signature):
            raise ValueError(f"{self.bloq} has symbolic sizes, so it has no gates to count.")
        widest: dict[str, Register] = {}
        for reg in self.bloq.signature:
            if reg.total_bits() > (widest[reg.name].total_bits() if reg.name in widest else 0):
                widest[reg.name] = attrs.evolve(reg, side=Side.THRU)
        return list(widest.values())

    def register_wires(self, side: Side) -> Wires:
        """The wires of the foreign Bloq's incoming or outgoing qubits."""
        own, signature = register_wires(self._registers), self.bloq.signature
        registers = signature.lefts() if side == Side.LEFT else signature.rights()
        return tuple(q for reg in registers for q in own[reg.name][: reg.total_bits()])

    @property
    def _is_controlled(self) -> bool:
        return type(self.bloq) is qualtran.Controlled and is_thru(self.bloq)

    @cached_property
    def _decomposed(self) -> _Layout | None:
        is_direct = self._is_controlled or elementary.is_elementary(self.bloq)
        return None if is_direct else _layout(self)

    @cached_property
    def helper_bitsize(self) -> int:
        if self._is_controlled:
            return adopt(self.bloq.subbloq).helper_bitsize
        return len(self._decomposed.helpers) if self._decomposed else 0

    @cached_property
    def signature(self) -> Signature:
        taken, name = {reg.name for reg in self._registers}, "helper"
        while name in taken:
            name += "_"
        helpers = [Register(name, QAny(self.helper_bitsize))] if self.helper_bitsize else []
        return Signature([*self._registers, *helpers])

    def charged(self, of_steps: Tally) -> Tally:
        leaves_trace = bool(self._decomposed and self._decomposed.leaves_trace)
        rounding = elementary.angle_rounding(self.bloq)
        return of_steps + Tally(
            inherent_error=rounding + cirq_gates.decomposition_rounding(self.bloq),
            trace_error=_MAGNIFICATION * of_steps.synthesis_error if leaves_trace else 0.0,
        )

    def circuit(self, c: Circuit) -> None:
        wires = tuple(q for reg in self.signature for q in c[reg.name])
        if self._decomposed:
            self._replay(c, self._decomposed, wires)
        elif self._is_controlled:
            spec, value = self.bloq.ctrl_spec, 0
            for dtype, values in zip(spec.qdtypes, spec.cvs, strict=True):
                for bit in dtype.to_bits_array(np.ravel(values)).flat:
                    value = 2 * value + int(bit)
            with c.when(wires[: spec.num_qubits], value):
                c.add(adopt(self.bloq.subbloq), wires[spec.num_qubits :])
        elif elementary.is_elementary(self.bloq):
            elementary.add_elementary(c, self.bloq, wires)
        else:
            elementary.add_from_matrix(c, self.bloq, wires)

    def _replay(self, c: Circuit, layout: _Layout, own: Wires) -> None:
        inputs, outputs = (
            [own[w] for w in self.register_wires(side)] for side in (Side.LEFT, Side.RIGHT)
        )
        home = dict(zip(layout.outputs, outputs, strict=True))
        wire_of = {q: wire for q, wire in home.items() if wire not in inputs}
        wire_of |= dict(enumerate(inputs))
        wire_of |= zip(layout.helpers, own[len(own) - len(layout.helpers) :], strict=True)
        for bloq, qubits in layout.steps:
            is_own = bool(qubits) and wire_of.get(qubits[-1]) in own
            if not qubit_change(bloq):
                c.add(bloq, [wire_of[q] for q in qubits])
            elif not is_own:
                _change_temporary(c, bloq, qubits, wire_of)
            elif isinstance(bloq, And):  # Its target may be in any state, so it is a Toffoli.
                with c.when(
                    tuple(wire_of[q] for q in qubits[:2]), 2 * int(bloq.cv1) + int(bloq.cv2)
                ):
                    c.add(X, wire_of[qubits[2]])
        borrowed = set(wire_of.values()) - set(own)
        for qubit, wire in home.items():
            if (now := wire_of[qubit]) != wire:
                elementary.swap(c, now, wire)
                wire_of = {q: {now: wire, wire: now}.get(w, w) for q, w in wire_of.items()}
        for wire in sorted(borrowed):
            c.free(wire)

    def __str__(self) -> str:
        return str(self.bloq)


def _change_temporary(c: Circuit, bloq: Bloq, qubits: Wires, wire_of: dict[int, int]) -> None:
    """Begins or ends one. Under a control that is off it stays 0, so And† stays valid."""
    if qubit_change(bloq) > 0:
        wire_of[qubits[-1]] = c.reserve()
    wires = [wire_of[q] for q in qubits]
    if bloq in (ALLOCATE, FREE) or c.control is None:
        c.always(bloq, wires)
    else:
        with c.conjunction(c.control, wires[0], 1, int(bloq.cv1)) as first:
            c.always(attrs.evolve(bloq, cv1=1), first, wires[1:])
    if qubit_change(bloq) < 0:
        c.give_back(wire_of.pop(qubits[-1]))
