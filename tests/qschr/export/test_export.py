import re

import cirq
import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Operator

import qschr
from bloqs import Ramp
from qschr import InputError, LinearODE, TooLargeError
from tests.references import TINY, exact, example

ALLOWED = {"h", "s", "sdg", "t", "tdg", "x", "y", "z", "cx", "cz", "measure", "reset", "if_else"}


def run_in_numpy(circuit, seed):
    """A plain state-vector simulation of Qiskit's parse, with random measurement outcomes."""
    rng, outcome, matrices = np.random.default_rng(seed), 0, {}
    state = np.zeros((2,) * circuit.num_qubits, complex)
    state.flat[0] = 1
    waiting = {}  # One-qubit gates are multiplied up until their qubit meets another.

    def flush(qubit):
        if qubit in waiting:
            (a, b), (c, d) = waiting.pop(qubit)
            zero, one = state.reshape(2**qubit, 2, -1).swapaxes(0, 1)
            if b == c == 0:
                zero *= a
                one *= d
            else:
                zero[...], one[...] = a * zero + b * one, c * zero + d * one

    for instruction in circuit.data:
        name, qubits = instruction.name, [circuit.find_bit(q).index for q in instruction.qubits]
        if len(qubits) == 1 and name not in ("measure", "reset"):
            if name not in matrices:
                matrices[name] = Operator(instruction.operation).data
            matrix = matrices[name]
            waiting[qubits[0]] = matrix @ waiting.get(qubits[0], np.eye(2))
            continue
        for qubit in qubits:
            flush(qubit)
        view = np.moveaxis(state, qubits, range(len(qubits)))
        if name == "if_else":
            assert [i.name for i in instruction.operation.blocks[0]] == ["cz"]
            view[1, 1] *= -1 if outcome == instruction.operation.condition[1] else 1
        elif name == "cz":
            view[1, 1] *= -1
        elif name == "cx":
            view[1] = view[1, ::-1].copy()
        else:
            chance = np.linalg.norm(view[1]) ** 2
            result = int(rng.random() < chance)
            view[1 - result] = 0
            view /= np.sqrt(chance if result else 1 - chance)
            if name == "measure":
                outcome = result
            elif result:
                view[...] = view[::-1].copy()
    for qubit in list(waiting):
        flush(qubit)
    return state


@pytest.mark.parametrize(
    ("options", "problem", "expected"),
    [
        ({}, example("tiny"), exact(TINY, [1, 0], 0.5)),
        pytest.param(
            {"profile": "optimal", "segments": 3},
            example("tiny"),
            exact(TINY, [1, 0], 0.5),
            marks=pytest.mark.slow,
        ),
        (
            {"epsilon": 0.01},
            LinearODE(1j * np.eye(3, k=1) + 1j * np.eye(3, k=-1), [1, 2j, 0]),
            exact(1j * np.eye(3, k=1) + 1j * np.eye(3, k=-1), [1, 2j, 0]),
        ),
    ],
    ids=["tiny", "repeated segments", "three unknowns"],
)
def test_qiskit_counts_what_we_count_and_the_circuit_solves_the_problem(options, problem, expected):
    solver = qschr.build(problem, **options)
    report, circuit = qschr.report(solver), qasm2.loads(qschr.to_qasm(solver))
    counts = circuit.count_ops()
    assert set(counts) <= ALLOWED and circuit.qregs[0].name == "system"
    assert (counts["t"] + counts["tdg"], circuit.num_qubits) == (report.t_count, report.qubits)
    success = run_in_numpy(circuit, seed=1).reshape(2 ** circuit.qregs[0].size, -1)[
        : len(expected), 0
    ]
    assert np.linalg.norm(success) ** 2 >= 0.99
    overlap = np.vdot(success, expected)
    aligned = success / np.linalg.norm(success) * overlap / abs(overlap)
    assert np.linalg.norm(aligned - expected / np.linalg.norm(expected)) <= report.error_bound


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("name", ["forced", "heat8", "driven"])
def test_the_text_has_the_counted_t_gates_and_width(name, tmp_path):
    solver = qschr.build(example(name), 0.05, "optimal")
    qschr.write_qasm(solver, tmp_path / "out.qasm")
    text, report = (tmp_path / "out.qasm").read_text(), qschr.report(solver)
    assert text.count("\nt ") + text.count("\ntdg ") == report.t_count
    assert sum(map(int, re.findall(r"qreg \w+\[(\d+)\]", text))) == report.qubits


def test_the_cirq_circuit_is_the_same_circuit_with_its_phase():
    problem = LinearODE([[0.3j, 1j], [1j, 0]], [1, 0])
    solver = qschr.build(problem, 0.01)
    circuit, report = qschr.to_cirq(solver), qschr.report(solver)
    assert sum(op.gate in (cirq.T, cirq.T**-1) for op in circuit.all_operations()) == report.t_count
    order = sorted(circuit.all_qubits(), key=lambda q: not q.name.startswith("system"))
    assert len(order) == report.qubits
    state = (
        cirq.Simulator(dtype=np.complex128).simulate(circuit, qubit_order=order).final_state_vector
    )
    success = state.reshape(2, -1)[:, 0]
    assert (
        np.linalg.norm(success / np.linalg.norm(success) - exact([[0.3j, 1j], [1j, 0]], [1, 0]))
        <= 0.01
    )


def test_measurements_in_the_cirq_circuit_uncompute_its_temporaries():
    bloq = Ramp(3)
    circuit = qschr.to_cirq(bloq)
    order = sorted(circuit.all_qubits(), key=lambda q: ("sa_".index(q.name[0]), q.name))
    state = cirq.Simulator(dtype=np.complex128, seed=2).simulate(
        circuit, qubit_order=order, initial_state=5 << 5
    )
    np.testing.assert_allclose(
        state.final_state_vector[::4], qschr.state_vector(bloq, np.eye(64)[40]).ravel(), atol=1e-12
    )


def test_a_circuit_past_the_limit_is_refused_and_the_old_file_kept(tmp_path):
    path = tmp_path / "out.qasm"
    path.write_text("old")
    with pytest.raises(TooLargeError, match=r"about .*e\+09 gates"):
        qschr.write_qasm(qschr.build(example("heat1d")), path)
    assert path.read_text() == "old"
    with pytest.raises(InputError, match="does not exist"):
        qschr.write_qasm(Ramp(2), tmp_path / "missing" / "out.qasm")
