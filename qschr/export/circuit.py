"""The flat circuit in Cirq."""

from collections.abc import Iterable, Iterator, Sequence

import cirq
from qualtran import Bloq

from bloqs.core.base import GateBloq
from bloqs.core.netlist import Step
from qschr.circuits.flatten import flatten, operations, width

MAX_CIRQ_GATES = 3_000_000

_GATES: dict[str, cirq.Gate] = {
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "t": cirq.T,
    "tdg": cirq.T**-1,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "measure": cirq.MeasurementGate(1, key="outcome"),
    "reset": cirq.ResetChannel(),
}


def _named_qubits(bloq: GateBloq) -> list[cirq.Qid]:
    """Qubits named `system[0]` and so on, in the order of the wires, filled up with temporaries."""
    sizes = [(reg.name, reg.total_bits()) for reg in bloq.signature]
    sizes.append(("_temporary", width(bloq) - bloq.signature.n_qubits()))
    return [cirq.NamedQubit(f"{name}[{i}]") for name, size in sizes for i in range(size)]


def cirq_operations(stream: Iterable[Step], qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """The operations of `pieces`, with all their global phases gathered into the last."""
    half_turns = 0.0
    for piece in stream:
        for op in operations(*piece):
            targets = [qubits[q] for q in op.qubits]
            if op.name == "phase":
                half_turns = (half_turns + op.half_turns) % 2
            elif op.name == "cz_if_measured":
                yield cirq.CZ(*targets).with_classical_controls("outcome")
            else:
                yield _GATES[op.name].on(*targets)
    if half_turns:
        yield cirq.global_phase_operation(1j ** (2 * half_turns))


def to_cirq(bloq: Bloq, *, max_gates: int = MAX_CIRQ_GATES, progress: bool = True) -> cirq.Circuit:
    """The Clifford+T circuit that `report` counts, global phase included.

    Its qubits are named `system[0]`, `ancilla[0]`, `_temporary[0]` and so on.

    Args:
        bloq: A solver, or any other Bloq.
        max_gates: A longer circuit is refused.
        progress: Whether slow rotation synthesis shows a bar on standard error.
    """
    gates, stream = flatten(bloq, max_gates, progress=progress)
    qubits = _named_qubits(gates)
    circuit = cirq.Circuit(cirq_operations(stream, qubits))
    used = circuit.all_qubits()
    circuit.append(cirq.I(q) for q in qubits if q not in used)
    return circuit
