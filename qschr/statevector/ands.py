"""What `And` and its inverse do, derived from the operations that are exported for them."""

import functools
from typing import NamedTuple

import attrs
import cirq
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq, Signature
from qualtran.bloqs.mcmt import And

from bloqs.core.netlist import Step
from qschr.export.circuit import cirq_operations

_TOLERANCE = 1e-12  # Far above the rounding of 20 gates, and far below any wrong gate's effect.
_CONTROLS = np.arange(4)


class AndAction(NamedTuple):
    """The values of the two controls that go with a target of 1, and those that get a phase."""

    ones: tuple[tuple[bool, bool], ...]
    phases: dict[tuple[bool, bool], complex]


@attrs.frozen
class Toggle(Bloq):
    """An And or its inverse, on a target that is a qubit of the simulation."""

    gate: And

    @property
    def signature(self) -> Signature:
        return Signature.build(controls=2, target=1)


def _outcomes(gate: And, rows: NDArray) -> list[NDArray]:
    """What becomes of some basis states, a column each, for every outcome that can occur."""
    branches = [(0, np.eye(8, dtype=complex)[:, rows].reshape(2, 2, 2, -1))]
    line: list[cirq.Qid] = [*cirq.LineQubit.range(3)]
    for op in cirq_operations([Step(gate, (0, 1, 2))], line):
        plain, axes = op.without_classical_controls(), [line.index(q) for q in op.qubits]
        factors = [np.reshape(factor, (2, 2) * len(axes)) for factor in cirq.kraus(plain)]
        before, branches = branches, []
        for measured, states in before:
            if op.classical_controls and not measured:
                branches.append((measured, states))
                continue
            for outcome, factor in enumerate(factors):
                result = cirq.targeted_left_multiply(factor, states, axes)
                branches.append((outcome if cirq.is_measurement(op) else measured, result))
    return [states.reshape(8, -1) for _, states in branches if np.abs(states).max() > _TOLERANCE]


def _permutation(gate: And, rows: NDArray) -> tuple[NDArray, NDArray]:
    """The basis state that each of `rows` becomes, and its phase."""
    first, *others = (2 * states / np.linalg.norm(states) for states in _outcomes(gate, rows))
    if any(np.abs(other - first).max() > _TOLERANCE for other in others):
        raise RuntimeError(f"The measurement outcomes in the gates of {gate} disagree.")
    images = np.abs(first).argmax(axis=0)
    if np.abs(np.abs(first) - np.eye(8)[:, images]).max() > _TOLERANCE:
        raise RuntimeError(f"The gates of {gate} do not act as a permutation with phases.")
    if (images >> 1 != _CONTROLS).any():
        raise RuntimeError(f"The gates of {gate} change its controls.")
    return images, first[images, _CONTROLS]


@functools.cache
def and_action(gate: And) -> AndAction:
    """The action of an And on a target of 0, or of its inverse on what that And leaves.

    The two must cancel, since the simulation computes and undoes a temporary as often as it likes.
    """
    forward = gate.adjoint() if gate.uncompute else gate
    images, there = _permutation(forward, 2 * _CONTROLS)
    restored, back = _permutation(forward.adjoint(), images)
    if (restored & 1).any() or np.abs(there * back - 1).max() > _TOLERANCE:
        raise RuntimeError(f"The gates of {forward.adjoint()} do not undo those of {forward}.")
    values = [(a, b) for a in (False, True) for b in (False, True)]
    phases = zip(values, back if gate.uncompute else there, strict=True)
    return AndAction(
        tuple(value for value, image in zip(values, images, strict=True) if image & 1),
        {value: phase for value, phase in phases if abs(phase - 1) > _TOLERANCE},
    )
