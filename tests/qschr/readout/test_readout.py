"""The promise: the simulated estimates lie within the tolerance of scipy's number."""

import numpy as np
import pytest
from qualtran.bloqs.basic_gates import Hadamard
from qualtran.bloqs.block_encoding import Unitary

import qschr
from bloqs import PrepareState
from qschr import Expectation, LinearODE, Norm, Overlap, Separable, TimeDependent, build_readout
from qschr.classical import solution as classical
from tests.references import TINY, dissipative, exact, grid_points, transport_matrix

A, U0 = dissipative(3, 3, 0.8), np.array([1, 2j, -0.5 + 1j])
W = np.array([-1 + 0.5j, -0.3j, 2])
HERMITIAN = np.array([[-1, 1j, 0.2], [-1j, -2, 0.5 - 1j], [0.2, 0.5 + 1j, 0.7]])
U = exact(A, U0, 0.6)

# A norm-keeping evolution has no p register, so it is quick to plan and to run.
SPIN = 1j * np.array([[0.3, 1 - 1j], [1 + 1j, -0.5]])
V0 = np.array([1, 1 - 2j])
V = exact(SPIN, V0, 0.7)
TURNING = LinearODE(SPIN, V0, 0.7)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_reads(readout, expected, run=qschr.simulate):
    result, plan = run(readout), readout.plan
    estimates, chances = result.distribution.T
    assert result.reference == pytest.approx(expected, abs=1e-7)
    assert plan.error_bound <= plan.tolerance and abs(result.bias) <= plan.budget.bias
    within = chances[np.abs(estimates - expected) <= plan.error_bound].sum()
    assert plan.confidence <= plan.success_probability <= within
    assert within - 1e-12 <= result.probability_within_tolerance
    assert chances.sum() == pytest.approx(1) and abs(result.value - expected) <= plan.error_bound


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        slow(Norm(), np.linalg.norm(U)),
        (Overlap(W), np.vdot(W, U).real),
        slow(Expectation(HERMITIAN), np.vdot(U, HERMITIAN @ U).real),
        slow(Overlap(-W, "imag"), np.vdot(-W, U).imag),
        slow(Expectation([0, -1, -3]), abs(U) ** 2 @ [0, -1, -3]),
    ],
)
def test_a_complex_non_normal_problem(quantity, expected):
    assert isinstance(quantity, Norm) or expected < -0.5
    assert_reads(build_readout(LinearODE(A, U0, 0.6), quantity, 0.2), expected)


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        (Norm(), np.linalg.norm(V)),
        slow(Overlap(V), np.linalg.norm(V) ** 2),
        (Overlap(-V), -(np.linalg.norm(V) ** 2)),
        slow(Overlap(V, "imag"), 0),
        (Overlap(1j * V, "imag"), -(np.linalg.norm(V) ** 2)),
        slow(Overlap(Hadamard()), V.sum().real / np.sqrt(2)),
        (Overlap(PrepareState([1j, 2]), "imag"), np.vdot([1j, 2], V).imag / np.sqrt(5)),
        slow(Expectation([2, 2]), 2 * np.linalg.norm(V) ** 2),
        (Expectation([-1, -3]), abs(V) ** 2 @ [-1, -3]),
        slow(Expectation(Separable([[1, -3]])), abs(V) ** 2 @ [1, -3]),
        slow(Expectation(qschr.operators.pauli_sum({"Y": 2})), 4 * (V[0].conj() * V[1]).imag),
        slow(Expectation(Unitary(Hadamard())), np.vdot(V, [[1, 1], [1, -1]] @ V).real / np.sqrt(2)),
    ],
)
def test_each_form_of_weights_and_the_ends_of_the_range(quantity, expected):
    assert_reads(build_readout(TURNING, quantity, 0.25), expected)


@pytest.mark.parametrize("confidence", [0.3, 0.9999])
def test_other_confidences(confidence):
    assert_reads(
        build_readout(TURNING, Overlap([1, 1j]), 0.2, confidence), np.vdot([1, 1j], V).real
    )


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        (Norm(), lambda x, y, u, cell: np.sqrt(cell) * np.linalg.norm(u)),
        (Overlap("x - 2*y"), lambda x, y, u, cell: cell * np.sum((x - 2 * y) * u.real)),
        slow(Overlap(lambda y: y), lambda x, y, u, cell: cell * np.sum(y * u.real)),
        (Expectation("x*y"), lambda x, y, u, cell: cell * np.sum(x * y * abs(u) ** 2)),
        slow(
            Expectation(-np.eye(3, 2)), lambda x, y, u, cell: -cell * np.sum(abs(u.diagonal()) ** 2)
        ),
    ],
)
def test_a_pde_has_formulas_a_cell_volume_and_padding(quantity, value):
    (hx, x), (hy, y) = grid_points(3, 2, "periodic"), grid_points(2, 3, "periodic")
    x, y = np.meshgrid(x, y, indexing="ij")
    matrix = transport_matrix([3, 2], [2, 3], ["periodic"] * 2, 0, [1, 0]) + 0.4 * np.eye(6)
    u = exact(matrix, 1 + x * y, 0.5).reshape(3, 2)
    problem = qschr.advection_diffusion(
        [3, 2], "1 + x*y", 0.5, length=[2, 3], boundary="periodic", velocity=[1, 0], reaction=0.4
    )
    assert_reads(build_readout(problem, quantity, 0.8), value(x, y, u, hx * hy))


@pytest.mark.slow
def test_a_source_and_growth():
    matrix, b = TINY + 0.9 * np.eye(2) + 0.3j * TINY.T, np.array([1j, -1])
    readout = build_readout(LinearODE(matrix, [1, 1j], 0.5, b), Overlap([-1, 1j], "imag"), 0.2)
    assert readout.plan.attempt.growth_factor > 1.2
    assert_reads(readout, np.vdot([-1, 1j], exact(matrix, [1, 1j], 0.5, b)).imag)


@pytest.mark.slow
def test_time_dependence_rests_on_the_clock():
    readout = build_readout(
        LinearODE(TimeDependent([(lambda t: 1 + t, SPIN)]), V0, 0.5), Overlap([1, -1]), 0.3
    )
    assert "clock" in qschr.report(readout, estimate=True).assumptions[0]
    assert_reads(readout, (exact(lambda t: (1 + t) * SPIN, V0, 0.5) @ [1, -1]).real)


@pytest.mark.slow
def test_a_solution_that_has_decayed_to_nothing():
    readout = build_readout(LinearODE(np.diag([-40.0, 0]), [1, 0], 1.0), Norm(), 0.1)
    assert_reads(readout, 0, qschr.emulate)


@pytest.mark.slow
def test_emulation_agrees_with_the_gates():
    readout = build_readout(TURNING, Expectation([1, -3]), 0.3, degree=16, precision=1e-9)
    emulated, simulated = qschr.emulate(readout), qschr.simulate(readout)
    np.testing.assert_allclose(emulated.distribution, simulated.distribution, atol=2e-4)


@pytest.mark.slow
def test_no_classical_solution_is_needed(monkeypatch):
    monkeypatch.delattr(classical, "MatrixSystem")
    problem = qschr.advection_diffusion(
        [2**14] * 2, "x*y", 1e-7, velocity=[1, 2], boundary="periodic"
    )
    summary = qschr.report(build_readout(problem, Overlap("x"), 1e-9), estimate=True)
    assert summary.error_bound_is_proved and summary.attempts > 10**9


@pytest.mark.parametrize("ratio", [101, slow(1e6)])
@pytest.mark.parametrize("problem", [TURNING, slow(LinearODE(TINY, V0, 0.5))])
def test_the_attempts_at_99_percent(problem, ratio):
    for quantity, size, limit in ((Norm(), 1, 4.5), (Overlap([3, 4j]), 5, 9)):
        tolerance = size * np.linalg.norm(V0) / ratio
        summary = qschr.report(build_readout(problem, quantity, tolerance), estimate=True)
        assert summary.attempts <= limit * summary.alpha * ratio
        assert summary.error_bound <= tolerance and summary.success_probability >= 0.99


@pytest.mark.slow
def test_the_simulation_matches_a_run_of_the_whole_circuit():
    readout = build_readout(TURNING, Overlap([1, 1j]), 0.7)
    outcomes = np.abs(qschr.state_vector(readout)) ** 2
    outcomes = outcomes.reshape(len(outcomes), -1).sum(axis=1)
    estimates, which = np.unique([*map(readout.decode, range(len(outcomes)))], return_inverse=True)
    whole = np.column_stack([estimates, np.bincount(which, outcomes)])
    np.testing.assert_allclose(qschr.simulate(readout).distribution, whole, atol=1e-9)
