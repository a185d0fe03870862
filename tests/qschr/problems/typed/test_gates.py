"""The circuits of typed equations, against stencils written out here."""

import cirq
import numpy as np
import pytest
import scipy.linalg
from qiskit import qasm2

import qschr
from tests.paths import column, ham_t_in

FOURTH = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}


def ring(size, weights):
    return size * sum(w * np.roll(np.eye(size), k, axis=1) for k, w in weights.items())


def wave(size):
    return np.exp(1j * np.arange(size) / size) + np.arange(size) / size


def acoustics():
    up, zero, u0 = ring(2, {0: -1, 1: 1}), np.zeros((2, 2)), {"p": "exp(i*x) + x"}
    problem = qschr.pde(["p_t = -v_x", "v_t = -p_x"], u0, 0.3, points=2, boundary="periodic")
    return problem, np.block([[zero, up.T], [-up, zero]]), np.append(wave(2), [0, 0])


def mixed():
    slope, u0 = 3 * np.array([[0, 0.5], [-0.5, 0]]), np.array([[1, 2j], [0.5, -1]])
    problem = qschr.pde("u_t = i*u_xy", u0, 0.4, points=[2, 2])
    return problem, 1j * np.kron(slope, slope), u0.ravel()


def fourth_order():
    problem = qschr.pde("u_t = u_x", "exp(i*x) + x", 0.3, points=4, order=4, boundary="periodic")
    return problem, ring(4, FOURTH), wave(4)


def distance(state, expected):
    overlap = np.vdot(state, expected)
    aligned = state / np.linalg.norm(state) * overlap / abs(overlap)
    return np.linalg.norm(aligned - expected / np.linalg.norm(expected))


@pytest.mark.slow
@pytest.mark.parametrize("case", [acoustics, mixed, fourth_order])
def test_cirq_runs_the_gates_that_are_counted_and_exported(case):
    problem, A, u0 = case()
    solver = qschr.build(problem, 0.02)
    report, circuit = qschr.report(solver), qschr.to_cirq(solver)
    exported = qasm2.loads(qschr.to_qasm(solver))
    assert exported.count_ops()["t"] + exported.count_ops()["tdg"] == report.t_count
    order = sorted(circuit.all_qubits(), key=lambda q: (not q.name.startswith("system"), q.name))
    result = cirq.Simulator(dtype=np.complex128, seed=0).simulate(circuit, qubit_order=order)
    state = result.final_state_vector.reshape(len(u0), -1)[:, 0]
    expected = scipy.linalg.expm(problem.time * A) @ u0
    assert distance(state, expected) <= report.error_bound <= 0.02
    assert distance(u0, expected) > 0.2


@pytest.mark.slow
def test_the_gates_undo_the_weights_of_the_fields():
    up, rho = ring(2, {0: -1, 1: 1}), np.diag([4, 1])
    equations, names = ["p_t = -v_x", "rho*v_t = -p_x"], {"rho": "5.5 - 6*x"}
    u0 = {"p": "exp(i*x) + x", "v": 1}
    problem = qschr.pde(equations, u0, 0.2, points=2, boundary="periodic", parameters=names)
    A = np.block([[0 * up, up.T], [-np.linalg.solve(rho, up), 0 * up]])
    expected = scipy.linalg.expm(0.2 * A) @ np.append(wave(2), [1, 1])
    solution = qschr.simulate(qschr.build(problem, 0.02, "optimal")).solution
    assert np.linalg.norm(solution - expected) <= 0.02 * np.linalg.norm(expected)


N, TIME = 2**10, 1e-3


def mixed_column(j):
    x, y = divmod(j, N)
    corners = ((a, b) for a in (-1, 1) for b in (-1, 1))
    return {(x + a) * N + y + b: 1j * a * b * N**2 / 4 for a, b in corners}


def fourth_order_column(j):
    def speed(k):
        return 2 + np.sin(2 * np.pi * k / N**2)

    return {j - k: w * N**2 * (speed(j) + speed(j - k)) / 2 for k, w in FOURTH.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "equation, u0, box, index, expected",
    [
        (["p_t = -v_x", "v_t = -p_x"], {"p": 1}, {"points": N**2}, N**2 + 271_828,
         {271_828: -(N**2), 271_829: N**2}),
        ("u_t = i*u_xy", 1, {"points": [N, N]}, 734_003, mixed_column(734_003)),
        ("u_t = (2 + sin(2*pi*x))*u_x + pi*cos(2*pi*x)*u", 1, {"points": N**2, "order": 4},
         314_159, fourth_order_column(314_159)),
    ],
    ids=["system", "mixed", "order 4"],
)  # fmt: skip
def test_columns_at_full_size_match_a_stencil(equation, u0, box, index, expected):
    """All three are skew, so that HAM-T is i A."""
    problem = qschr.pde(equation, u0, TIME, boundary="periodic", **box)
    ham_t = ham_t_in(qschr.build(problem, 1e-2, "optimal").propagator)
    found = column(ham_t, index, TIME, np.random.default_rng(5))
    misses = [found.pop(row, 0) - 1j * entry for row, entry in expected.items()]
    assert max(map(abs, [*misses, *found.values()])) < 0.03 * max(map(abs, expected.values()))
