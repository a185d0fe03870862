"""Any Cirq gate that has a unitary, as a Bloq with that very unitary.

Cirq lets a decomposition lose the global phase, which a control would make a wrong answer. Its
numerical decompositions also drop small angles. So each one is held against the gate's matrix.
"""

import contextlib
from collections.abc import Hashable, Iterator, Sequence

import attrs
import cirq
import numpy as np
import qualtran
from qualtran import Bloq
from qualtran.cirq_interop import CirqGateAsBloq, cirq_gate_to_bloq

from bloqs.foreign.elementary import QUALTRAN_PRECISION
from bloqs.foreign.matrix import FromMatrix

MAX_MATRIX_BITS = 8
_ROUNDING = 2.0**-47


@attrs.frozen
class _Rephased(cirq.Gate):
    """A gate's decomposition, and the phase that it lacks."""

    gate: cirq.Gate
    phase: complex

    def _num_qubits_(self) -> int:
        return cirq.num_qubits(self.gate)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.OP_TREE]:
        yield cirq.decompose_once_with_qubits(self.gate, qubits)
        yield cirq.global_phase_operation(self.phase)

    def __str__(self) -> str:
        return str(self.gate)


def decomposition_rounding(bloq: Bloq) -> float:
    """How far `as_bloq` lets Cirq's decomposition of this Bloq be from its matrix."""
    size = 2 ** min(bloq.signature.n_qubits(), MAX_MATRIX_BITS)
    return _ROUNDING * size if isinstance(bloq, CirqGateAsBloq) else 0.0


def _decomposed_matrix(bloq: CirqGateAsBloq) -> np.ndarray | None:
    """That of its decomposition, with any borrowed qubits at zero, if Qualtran can follow it."""
    try:
        bloq.decompose_bloq()
    except (qualtran.DecomposeNotImplementedError, TypeError, ValueError):
        return None
    return cirq.unitary(_Rephased(bloq.gate, 1), None)


def as_bloq(gate: cirq.Gate) -> Bloq:
    """Qualtran's own form of the gate, or else its decomposition, or else one from its matrix."""
    if names := sorted(cirq.parameter_names(gate)):
        raise ValueError(
            f"{gate} has the free symbol {', '.join(names)}, so it has no gates to count. Put a "
            "number in its place."
        )
    if set(cirq.qid_shape(gate)) - {2}:
        raise ValueError(f"{gate} acts on qudits. Only gates on qubits can be used.")
    bloq = CirqGateAsBloq(gate)
    with contextlib.suppress(TypeError, ValueError):  # Qualtran knows only some kinds of control.
        bloq = cirq_gate_to_bloq(gate)
    if not isinstance(bloq, CirqGateAsBloq) or not 0 < cirq.num_qubits(gate) <= MAX_MATRIX_BITS:
        return bloq
    if (matrix := cirq.unitary(gate, None)) is None:
        return bloq
    if not isinstance(gate, Hashable):
        return FromMatrix(matrix, precision=QUALTRAN_PRECISION)
    if (found := _decomposed_matrix(bloq)) is None:
        if len(matrix) == 2 and cirq.is_unitary(matrix, rtol=0, atol=_ROUNDING / 2):
            return bloq  # `add_from_matrix` takes it.
    else:
        phase = complex(np.exp(1j * np.angle(np.vdot(found, matrix))))
        for factor, form in ((1, bloq), (phase, CirqGateAsBloq(_Rephased(gate, phase)))):
            if np.linalg.norm(factor * found - matrix, 2) <= decomposition_rounding(bloq) / 2:
                return form
    return FromMatrix(matrix, precision=QUALTRAN_PRECISION)
