"""Any Qualtran Bloq, brought down to the same gates as ours."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
import qualtran
from qualtran import Bloq, CompositeBloq, Register, Side, Signature, Soquet
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs import bookkeeping
from qualtran.bloqs.mcmt import And
from qualtran.cirq_interop import CirqGateAsBloq, cirq_gate_to_bloq

from bloqs.core.base import GateBloq, Repeat
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, H, Step, Wires, X, Y, is_gate, on
from bloqs.core.tally import Tally
from bloqs.gates.rotations import rotate_y, rotate_z, shift_phase, y_basis

_WIRING = (bookkeeping.Split, bookkeeping.Join, bookkeeping.Partition, bookkeeping.Cast)
_FROM_ZERO: dict[type, tuple[Bloq, ...]] = {
    bookkeeping.Allocate: (),
    gates.ZeroState: (),
    gates.OneState: (X,),
    gates.PlusState: (H,),
    gates.MinusState: (X, H),
}
_AXES = {
    gates.Rx: "x",
    gates.Ry: "y",
    gates.Rz: "z",
    gates.XPowGate: "x",
    gates.YPowGate: "y",
    gates.ZPowGate: "z",
}
_QUALTRAN_PRECISION = 1e-11
_ANGLE_ROUNDING = 2.0**-50


def adopt(bloq: Bloq) -> GateBloq:
    """The Bloq itself if it is one of ours, and otherwise its `Imported` form."""
    if not isinstance(bloq, Bloq):
        raise TypeError(f"Expected a Qualtran Bloq, not {type(bloq).__name__}.")
    if isinstance(bloq, GateBloq):
        return bloq
    if type(bloq) is qualtran.Adjoint and _is_thru(bloq):
        return adopt(bloq.subbloq).adjoint()
    if isinstance(bloq, CirqGateAsBloq):
        bloq = cirq_gate_to_bloq(bloq.gate)
    if isinstance(bloq, gates.Power):
        return Repeat(adopt(bloq.bloq), int(bloq.power))
    return Imported(bloq)


def _is_thru(bloq: Bloq) -> bool:
    return all(reg.side == Side.THRU for reg in bloq.signature)


def _decomposition(bloq: Bloq) -> CompositeBloq | None:
    try:
        return bloq if isinstance(bloq, CompositeBloq) else bloq.decompose_bloq()
    except (qualtran.DecomposeTypeError, qualtran.DecomposeNotImplementedError):
        return None


def _soquets(owner: object, registers: Iterable[Register]) -> Iterator[Soquet]:
    for reg in registers:
        for index in reg.all_idxs():
            yield Soquet(owner, reg, index)


class _Trace:
    """Follows a decomposition, naming each qubit by a number that is never reused."""

    def __init__(self, n_inputs: int) -> None:
        self.steps: list[Step] = []
        self._names = itertools.count(n_inputs)

    def composite(self, cbloq: CompositeBloq, inputs: Wires) -> Wires:
        """Traces the sub-Bloqs, and returns the outgoing qubits."""
        source = {cxn.right: cxn.left for cxn in cbloq.connections}
        held: dict[Soquet, Wires] = {}

        def put(owner: object, registers: Iterable[Register], qubits: Wires) -> None:
            rest = iter(qubits)
            for soquet in _soquets(owner, registers):
                held[soquet] = tuple(itertools.islice(rest, soquet.reg.bitsize))

        def take(owner: object, registers: Iterable[Register]) -> Wires:
            return tuple(q for s in _soquets(owner, registers) for q in held.pop(source[s]))

        put(qualtran.LeftDangle, cbloq.signature.lefts(), inputs)
        for binst, _, _ in cbloq.iter_bloqnections():
            signature = binst.bloq.signature
            put(binst, signature.rights(), self.call(binst.bloq, take(binst, signature.lefts())))
        return take(qualtran.RightDangle, cbloq.signature.rights())

    def call(self, bloq: Bloq, inputs: Wires) -> Wires:
        """Traces one sub-Bloq. Those that create or end qubits are opened up."""
        if isinstance(bloq, (*_WIRING, gates.Identity)):
            return inputs
        if _is_thru(bloq):
            self.steps.append(Step(bloq, inputs))
            return inputs
        if isinstance(bloq, And):
            qubits = inputs if bloq.uncompute else (*inputs, next(self._names))
            self.steps.append(Step(bloq, qubits))
            return qubits[:2] if bloq.uncompute else qubits
        if getattr(bloq, "dirty", False) is False:
            if type(bloq) in _FROM_ZERO:
                fresh = tuple(itertools.islice(self._names, bloq.signature.n_qubits()))
                self.steps += [on(g, q) for q in fresh for g in (_BEGIN, *_FROM_ZERO[type(bloq)])]
                return fresh
            if type(bloq.adjoint()) in _FROM_ZERO:
                back = (*reversed(_FROM_ZERO[type(bloq.adjoint())]), _END)
                self.steps += [on(g, q) for q in inputs for g in back]
                return ()
        cbloq = _decomposition(bloq)
        if cbloq is None:
            raise ValueError(_no_gates(bloq))
        return self.composite(cbloq, inputs)


_BEGIN, _END = gates.ZeroState(), gates.ZeroEffect()


def _no_gates(bloq: Bloq) -> str:
    return (
        f"{bloq} does not decompose to unitary gates. Give it a decomposition, or state its cost "
        "with bloqs.Oracle."
    )


def _swap(c: Circuit, a: int, b: int) -> None:
    with c.frame(on(CNOT, b, a)):
        c.add(CNOT, a, b)


def _add_and(c: Circuit, gate: And, a: int, b: int, target: int) -> None:
    """Under a control the temporary stays 0 when the control is off, so And† stays valid."""
    if c.control is None:
        c.always(gate, a, b, target)
    else:
        with c.conjunction(c.control, a, 1, int(gate.cv1)) as first:
            c.always(attrs.evolve(gate, cv1=1), first, b, target)


@attrs.frozen(cache_hash=True)
class Imported(GateBloq):
    """A Qualtran Bloq from elsewhere, with its rotations synthesised to their own `eps`.

    A Toffoli becomes And, CNOT and And†: 4 T and one temporary. A register that the Bloq creates
    or ends becomes one that starts or ends in zero.
    """

    bloq: Bloq

    @cached_property
    def signature(self) -> Signature:
        if any(reg.is_symbolic() for reg in self.bloq.signature):
            raise ValueError(f"{self.bloq} has symbolic sizes, so it has no gates to count.")
        widest: dict[str, Register] = {}
        for reg in self.bloq.signature:
            if reg.total_bits() > (widest[reg.name].total_bits() if reg.name in widest else 0):
                widest[reg.name] = attrs.evolve(reg, side=Side.THRU)
        return Signature(widest.values())

    def own_errors(self) -> Tally:
        return Tally(inherent_error=_ANGLE_ROUNDING if type(self.bloq) in _AXES else 0.0)

    def circuit(self, c: Circuit) -> None:
        wires = tuple(q for reg in self.signature for q in c[reg.name])
        if _is_thru(self.bloq) and self._add_as_gate(c, wires):
            return
        inputs = [q for r in self.bloq.signature.lefts() for q in c[r.name][: r.total_bits()]]
        outputs = [q for r in self.bloq.signature.rights() for q in c[r.name][: r.total_bits()]]
        trace = _Trace(len(inputs))
        names = tuple(range(len(inputs)))
        if not _is_thru(self.bloq):
            results = trace.call(self.bloq, names)
        elif cbloq := _decomposition(self.bloq):
            results = trace.composite(cbloq, names)
        elif len(wires) == 1:
            self._add_from_matrix(c, wires[0])
            return
        else:
            raise ValueError(_no_gates(self.bloq))
        _replay(c, trace.steps, inputs, dict(zip(results, outputs, strict=True)))

    def _add_as_gate(self, c: Circuit, wires: Wires) -> bool:
        """Adds the Bloq if it is a gate that has a direct form here."""
        bloq = self.bloq
        eps = min(0.1, max(1e-39, float(getattr(bloq, "eps", _QUALTRAN_PRECISION))))
        if isinstance(bloq, gates.GlobalPhase):
            shift_phase(c, float(bloq.exponent), eps)
        elif is_gate(bloq):
            c.add(bloq, wires)
        elif type(bloq) in _AXES:
            is_power = hasattr(bloq, "exponent")
            h = float(bloq.exponent) if is_power else float(bloq.angle) / math.pi
            basis = {"x": (on(H, wires),), "y": y_basis(wires[0]), "z": ()}[_AXES[type(bloq)]]
            with c.frame(*basis):
                rotate_z(c, wires[0], h, eps)
            shift = 0.5 + getattr(bloq, "global_shift", 0.0) if is_power else 0.0
            shift_phase(c, Fraction(h) * Fraction(shift), eps)
        elif isinstance(bloq, gates.CZPowGate):
            # Qualtran's form rotates an And temporary, which synthesis would leave unclean.
            half = Fraction(float(bloq.exponent)) / 2
            for wire in wires:
                rotate_z(c, wire, half, eps / 3)
            with c.frame(on(CNOT, wires)):
                rotate_z(c, wires[1], -half, eps / 3)
            shift_phase(c, half / 2, eps)
        elif isinstance(bloq, (gates.Toffoli, gates.CYGate, gates.CHadamard)):
            gate = {gates.Toffoli: X, gates.CYGate: Y, gates.CHadamard: H}[type(bloq)]
            with c.when(wires[:-1], -1):
                c.add(gate, wires[-1])
        elif isinstance(bloq, (gates.TwoBitSwap, gates.TwoBitCSwap)):
            with c.when(wires[:-2], -1):
                _swap(c, *wires[-2:])
        elif type(bloq) is qualtran.Controlled:
            spec, value, size = bloq.ctrl_spec, 0, bloq.ctrl_spec.num_qubits
            for dtype, values in zip(spec.qdtypes, spec.cvs, strict=True):
                for bit in dtype.to_bits_array(np.ravel(values)).flat:
                    value = 2 * value + int(bit)
            with c.when(wires[:size], value):
                c.add(adopt(bloq.subbloq), wires[size:])
        else:
            return isinstance(bloq, gates.Identity)
        return True

    def _add_from_matrix(self, c: Circuit, wire: int) -> None:
        """Adds an atomic one-qubit gate by its Euler angles."""
        try:
            matrix = self.bloq.tensor_contract()
        except (NotImplementedError, qualtran.DecomposeTypeError):
            raise ValueError(_no_gates(self.bloq)) from None
        phase = np.angle(np.linalg.det(matrix)) / 2
        top, bottom = matrix[:, 0] * np.exp(-1j * phase)
        total, difference = -np.angle(top) / np.pi, np.angle(bottom) / np.pi
        rotate_z(c, wire, total - difference, _QUALTRAN_PRECISION)
        rotate_y(c, wire, 2 * np.arctan2(abs(bottom), abs(top)) / np.pi, _QUALTRAN_PRECISION)
        rotate_z(c, wire, total + difference, _QUALTRAN_PRECISION)
        shift_phase(c, phase / np.pi, _QUALTRAN_PRECISION)

    def __str__(self) -> str:
        return str(self.bloq)


def _replay(c: Circuit, traced: list[Step], inputs: list[int], home: dict[int, int]) -> None:
    """Adds traced steps. `home` gives the wire on which each outgoing qubit must end."""
    wire_of = dict(enumerate(inputs))
    own = {*inputs, *home.values()}
    for bloq, qubits in traced:
        last = qubits[-1] if qubits else -1
        if bloq == _BEGIN:
            is_unused = last in home and home[last] not in inputs
            wire_of[last] = home[last] if is_unused else c.allocate()
        elif bloq == _END:
            if (wire := wire_of.pop(last)) not in own:
                c.free(wire)
        elif not isinstance(bloq, And):
            is_plain = is_gate(bloq) and qubits
            c.add(bloq if is_plain else adopt(bloq), [wire_of[q] for q in qubits])
        elif not bloq.uncompute:
            wire_of[last] = c.reserve()
            _add_and(c, bloq, *(wire_of[q] for q in qubits))
        elif wire_of[last] in own:  # The qubit came from outside, so it cannot be measured away.
            with c.when(tuple(wire_of[q] for q in qubits[:2]), 2 * int(bloq.cv1) + int(bloq.cv2)):
                c.add(X, wire_of.pop(last))
        else:
            _add_and(c, bloq, *(wire_of[q] for q in qubits))
            c.give_back(wire_of.pop(last))
    borrowed = set(wire_of.values()) - own
    for qubit, wire in home.items():
        if (now := wire_of[qubit]) != wire:
            _swap(c, now, wire)
            wire_of = {q: {now: wire, wire: now}.get(w, w) for q, w in wire_of.items()}
    for wire in sorted(borrowed):
        c.free(wire)
