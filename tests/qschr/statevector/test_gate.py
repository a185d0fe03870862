import cirq
import numpy as np
import pytest
import scipy.sparse

from qschr.statevector import gate, reorder
from qschr.statevector.gate import ProjectedGate, SparseGate
from tests.consistency import random_matrix

LINE = cirq.LineQubit.range(10)


def unitary(seed, size, *, real=False):
    return np.linalg.qr(random_matrix(seed, size, real=real))[0]


def run(operations):
    start = random_matrix(0, 32).ravel()
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    circuit, start = cirq.Circuit(operations), start / np.linalg.norm(start)
    return simulator.simulate(circuit, qubit_order=LINE, initial_state=start).final_state_vector


def assert_same(operations, expected):
    np.testing.assert_allclose(run(operations), run(expected), rtol=0, atol=1e-14)


ORDER = np.random.default_rng(0).permutation(32)
MATRICES = {
    "identity": np.eye(32),
    "real": unitary(1, 32, real=True),
    "complex": unitary(2, 32),
    "sparse": np.kron(np.eye(16), unitary(3, 2))[ORDER],
    "sparse and real": np.kron(np.eye(16), unitary(3, 2, real=True))[ORDER],
    "few rows": cirq.block_diag(np.eye(29), unitary(4, 3)),
    "permutation": np.eye(32)[ORDER],
    "signs": np.diag((-1.0) ** ORDER),
    "phases": np.diag(np.exp(1j * np.arange(32)))[ORDER],
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("block", [2**3, 2**7, 2**14])
def test_a_sparse_gate_is_its_matrix(monkeypatch, name, block):
    monkeypatch.setattr(gate, "_BLOCK", block)
    ours = SparseGate(scipy.sparse.csc_array(MATRICES[name]))
    for places in [range(5), range(2, 7), range(4, 9), range(5, 10), (7, 0, 3, 2, 5)]:
        qubits = [LINE[place] for place in places]
        assert_same([ours.on(*qubits)], [cirq.MatrixGate(MATRICES[name]).on(*qubits)])


@pytest.mark.parametrize("first", [0, 2, 6])
def test_a_projected_gate_is_its_matrix(first):
    turn, factors = unitary(1, 2), [unitary(2, 4)[0], unitary(3, 2)[0]]
    state, qubits = np.kron(*factors), LINE[first : first + 4]
    matrix = np.eye(16) + np.kron(turn - np.eye(2), np.outer(state, state.conj()))
    assert_same([ProjectedGate(turn, factors).on(*qubits)], [cirq.MatrixGate(matrix).on(*qubits)])


def test_quiet_qubits_are_moved_last_and_back():
    def sparse(seed, *places):
        matrix = scipy.sparse.csc_array(unitary(seed, 2 ** len(places)))
        return SparseGate(matrix).on(*(LINE[place] for place in places))

    projected = ProjectedGate(unitary(1, 2), [unitary(2, 2)[0]]).on(*LINE[:2])
    operations = [sparse(3, 2, 3, 5, 6), *[sparse(4, 7, 8, 9), projected, sparse(5, 0, 8)] * 8]
    moved = reorder.reordered(operations, len(LINE))
    assert len(moved) == len(operations) + 2 and moved[2].qubits == tuple(LINE[3:6])
    assert_same(moved, operations)
    assert reorder.reordered(operations[:4], len(LINE)) == operations[:4]
