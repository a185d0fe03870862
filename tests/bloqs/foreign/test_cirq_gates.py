import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy
from qualtran.bloqs.block_encoding import Unitary
from qualtran.cirq_interop import CirqGateAsBloq

import qschr
from bloqs.core.base import tally
from bloqs.foreign.imported import adopt
from bloqs.foreign.matrix import FromMatrix
from qschr.classical.solution import solution
from qschr.operators import from_block_encoding
from qschr.problems.problem import model_of
from tests.consistency import assert_consistent

UNITARY = cirq.testing.random_unitary(4, random_state=1)
FSIM = cirq.FSimGate(np.pi / 2, np.pi / 3)


class Loose(cirq.Gate):
    """A matrix, and a decomposition that need not agree with it."""

    def __init__(self, matrix):
        self.matrix = matrix

    def _num_qubits_(self):
        return 2

    def _unitary_(self):
        return self.matrix

    def _decompose_(self, qubits):
        return [cirq.H(qubits[0]), cirq.CNOT(*qubits)]


BELL = cirq.unitary(cirq.CNOT) @ np.kron(cirq.unitary(cirq.H), np.eye(2))


@pytest.mark.parametrize(
    "matrix", [UNITARY, np.diag(np.exp(1j * np.arange(4) ** 2)), np.eye(4)[[1, 2, 3, 0]]]
)
def test_a_gate_from_its_matrix(matrix):
    bloq = FromMatrix(matrix, precision=1e-3)
    assert_consistent(bloq, unitary=matrix)
    assert tally(bloq).rotations <= 15 and not tally(bloq).stages


def test_a_matrix_that_is_not_quite_unitary_is_charged_for_it():
    matrix = np.array([[1, 1], [1, -1]]) * 0.707107
    bloq = adopt(cirq.MatrixGate(matrix))
    error = np.linalg.norm(qschr.state_vector(bloq) - matrix[:, 0])
    assert 1e-7 < error <= tally(bloq).error < 1e-6


@pytest.mark.parametrize(
    "gate",
    [
        FSIM,
        cirq.CZPowGate(exponent=0.5, global_shift=0.2),
        cirq.ControlledGate(cirq.X, control_values=cirq.SumOfProducts([[0, 1], [1, 0]])),
        cirq.MutableDensePauliString("XY", coefficient=1j),
        cirq.MatrixGate(scipy.linalg.expm(3e-9j * np.kron([[0, 1], [1, 0]], [[0, 1], [1, 0]]))),
        Loose(np.exp(0.3j) * BELL),
        Loose(BELL.T),
    ],
    ids=lambda gate: type(gate).__name__,
)
def test_any_gate_keeps_its_unitary_and_its_phase_under_a_control(gate):
    unitary = cirq.unitary(gate)
    start = cirq.testing.random_superposition(2 * len(unitary), random_state=0)
    assert adopt(gate) == adopt(CirqGateAsBloq(gate))
    bloq = adopt(gate).controlled()
    expected = scipy.linalg.block_diag(np.eye(len(unitary)), unitary) @ start
    error = np.linalg.norm(qschr.state_vector(bloq, start).ravel() - expected)
    assert error <= tally(bloq).error + 1e-14 < 1e-9


def test_a_decomposition_that_only_lacks_a_phase_is_kept():
    assert qschr.report(Loose(np.exp(0.3j) * BELL)).t_count == 0


def test_a_gate_serves_for_a_and_for_u0():
    unitary, start = cirq.unitary(FSIM), Loose(BELL.T)
    direction, log_norm = solution(model_of(qschr.LinearODE(FSIM, start, 0.3)))
    expected = scipy.linalg.expm(0.3 * unitary) @ BELL.T[:, 0]
    np.testing.assert_allclose(direction * np.exp(log_norm), expected, atol=1e-9)
    wrapped = from_block_encoding(Unitary(CirqGateAsBloq(FSIM)))
    np.testing.assert_allclose(wrapped.matrix().toarray(), unitary, atol=1e-9)


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (cirq.FSimGate(sympy.Symbol("theta"), 0), "free symbol theta"),
        (cirq.XPowGate(dimension=3), "qudits"),
        (cirq.depolarize(0.1), "does not decompose to unitary gates"),
        (cirq.MeasurementGate(1, "m"), "does not decompose to unitary gates"),
    ],
    ids=str,
)
def test_a_gate_without_a_unitary_on_qubits_is_refused(gate, message):
    with pytest.raises(qschr.InputError, match=message):
        qschr.report(gate)
