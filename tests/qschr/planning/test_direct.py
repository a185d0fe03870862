"""The direct polynomial, in Cirq and against scipy."""

import json

import numpy as np
import pytest
import scipy.linalg

import qschr
from qschr import Expectation, InputError, LinearODE, Norm, Overlap, TimeDependent, TooLargeError
from qschr.operators import pauli_sum
from tests.consistency import assert_counts_match_the_flat_circuit, pauli, random_hermitian
from tests.qschr.readout.test_readout import assert_reads
from tests.references import TINY, assert_solves, exact, example, grid_points, transport_matrix

A = 2 * random_hermitian(4, 3) - np.eye(3)
U0, B, W = np.array([1, 2j, -0.5 + 1j]), np.array([0.5j, -1, 1 + 1j]), np.array([-1 + 1j, 0.3j, 2])
# Its Pauli strings anticommute, so its top eigenvalue lies far below their subnormalisation.
LOOSE = {"XI": 1.5, "YY": -1.5, "ZI": 1.5, "YZ": 1.5}
LOOSE_MATRIX = sum(weight * pauli(letters) for letters, weight in LOOSE.items())
V0 = np.array([1, 1j, -2, 0.5 - 1j])


@pytest.mark.quick_cases(1, 4)
@pytest.mark.parametrize(
    ("matrix", "u0", "b"),
    [
        (A, U0, None),
        (A, U0, B),
        (A + 2j * np.eye(3), U0, None),
        (A + 1.5 * np.eye(3), 0 * U0, B),
        (-0.7 * np.eye(3), U0, B),
        (-0.7 * np.eye(3), U0, None),
        (A - 40 * np.eye(3), U0, B),
        (1e-7 * A, U0, B),
    ],
)
def test_it_meets_its_bound_on_complex_data(matrix, u0, b):
    solver = qschr.build(LinearODE(matrix, u0, 0.8, b), 0.01, direct=True)
    expected = exact(matrix, u0, 0.8, b)
    simulated, emulated = assert_solves(solver, expected), qschr.emulate(solver)
    budget = solver.plan.budget
    assert emulated.error <= solver.plan.error_bound - budget.synthesis + 1e-12
    assert np.linalg.norm(simulated.state - emulated.state) <= 2 * budget.synthesis + 1e-3
    assert solver.plan.kernel is None and solver.plan.profile == "none"


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("b", [None, V0[::-1]])
def test_a_loose_encoding_takes_a_step(b):
    solver = qschr.build(LinearODE(pauli_sum(LOOSE), V0, 1.5, b), 0.02, direct=True)
    assert solver.plan.series.width and solver.plan.alpha < 4 * solver.plan.growth_factor
    assert_solves(solver, exact(LOOSE_MATRIX, V0, 1.5, b))


def test_the_series_error_is_in_the_budget():
    solver = qschr.build(LinearODE(A, U0, 0.8), 0.05, direct=True, precision=1e-9)
    result, plan = qschr.emulate(solver), solver.plan
    miss = np.linalg.norm(result.solution - exact(A, U0, 0.8)) / plan.solution_norm
    assert plan.error_bound - plan.budget.polynomial < miss <= plan.budget.polynomial


@pytest.mark.slow
def test_the_alias_table_and_fused_queries_in_the_gates():
    problem = LinearODE(pauli_sum({"X": 0.75, "Y": -0.25}), V0[:2], 1.0)
    solver = qschr.build(problem, 0.05, direct=True, by_comparison=True)
    assert solver.plan.fused and solver.propagator.ancilla_bitsize > 8
    assert_solves(solver, exact(0.75 * pauli("X") - 0.25 * pauli("Y"), V0[:2]))
    assert_counts_match_the_flat_circuit(solver)


@pytest.mark.parametrize(
    "run", [qschr.emulate, pytest.param(qschr.simulate, marks=pytest.mark.slow)]
)
def test_boundary_values_and_a_source_together(run):
    edges = {"kind": "dirichlet", "value": 2}
    bar = qschr.advection_diffusion(4, "x", 0.05, diffusivity=1, source="3*x^2", boundary=edges)
    (h, x), matrix = (
        grid_points(4, 1, "dirichlet"),
        transport_matrix([4], [1], ["dirichlet"], 1, [0]),
    )
    b = 3 * x**2 + np.array([2, 0, 0, 2]) / h**2
    assert_solves(qschr.build(bar, 0.01, direct=True), exact(matrix, x, 0.05, b), run)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    ("quantity", "b", "value"),
    [
        (Overlap(W, "imag"), B, lambda u: np.vdot(W, u).imag),
        (Overlap(W), None, lambda u: np.vdot(W, u).real),
        (Norm(), B, np.linalg.norm),
        (Expectation([1, -1, 2]), None, lambda u: abs(u) ** 2 @ [1, -1, 2]),
    ],
)
def test_its_read_outs(quantity, b, value):
    problem = LinearODE(A, U0, 0.8, b)
    readout = qschr.build_readout(problem, quantity, 0.4, direct=True)
    assert_reads(readout, value(exact(A, U0, 0.8, b)))
    counted, degree = qschr.report(readout, estimate=True), readout.plan.attempt.degree
    each = (degree + 1) // 2 if isinstance(quantity, Overlap) else degree
    assert counted.queries == counted.attempts * each
    assert qschr.rebuild(problem, counted.to_json(), quantity) == readout


@pytest.mark.slow
def test_an_overlap_through_a_step_and_its_export():
    weights = np.array([1, -1j, 0.5, 2j])
    readout = qschr.build_readout(
        LinearODE(pauli_sum(LOOSE), V0, 1.0), Overlap(weights), 20, 0.9, direct=True
    )
    assert readout.plan.attempt.series.width
    assert_reads(readout, np.vdot(weights, scipy.linalg.expm(LOOSE_MATRIX) @ V0).real)
    assert_counts_match_the_flat_circuit(readout)


def test_its_export_and_its_saved_report():
    problem = LinearODE(A, U0, 0.8, B)
    solver = qschr.build(problem, 0.01, direct=True)
    assert_counts_match_the_flat_circuit(solver)
    saved = qschr.report(solver).to_dict()
    assert saved["method"] == "direct polynomial" and "direct=True" in saved["reproduce"]["call"]
    assert "profile" not in saved["reproduce"]["call"]
    again = qschr.rebuild(problem, json.dumps(saved))
    assert again == solver and again.plan.error_bound == solver.plan.error_bound
    for key, value in (("degree", 4), ("degree", 2**30), ("quantum", 1e3), ("width", -1)):
        damaged = json.loads(json.dumps(saved))
        damaged["choices"]["series"][key] = value
        with pytest.raises(InputError):
            qschr.rebuild(problem, damaged)


def test_heat_on_a_fine_grid_takes_the_root_of_tau():
    solver = qschr.build(example("heat1d"), direct=True)
    assert solver.plan.degree < 1.1 * np.sqrt(2 * solver.plan.tau * np.log(1e6))
    assert qschr.report(solver, estimate=True).t_count < 5e5
    assert qschr.emulate(solver).error <= solver.plan.error_bound <= 1e-6


@pytest.mark.parametrize(
    ("problem", "options", "reason"),
    [
        (LinearODE(TINY, [1, 0]), {}, "A is not Hermitian"),
        (LinearODE(A + 1j * np.eye(3), U0, b=B), {}, "A is not Hermitian"),
        (LinearODE(TimeDependent([("1 + t", A)]), U0), {}, "A depends on time"),
        (LinearODE(A, U0, b=TimeDependent([("sin(t)", B)])), {}, "a source depends on time"),
        (LinearODE(A, U0), {"profile": "erf"}, "takes no profile"),
        (LinearODE(A, U0), {"fast_forward": True}, "takes no fast_forward"),
        (LinearODE(A, U0), {"window_bitsize": 0}, "takes no window_bitsize"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(problem, options, reason):
    with pytest.raises(InputError, match=reason):
        qschr.build(problem, direct=True, **options)


def test_a_table_that_would_be_too_long_is_refused():
    heat = qschr.advection_diffusion(2**24, "sin(pi*x)", 0.01, diffusivity=1, norm_lower_bound=1e3)
    with pytest.raises(TooLargeError, match="degree would be above 1,048,575"):
        qschr.build(heat, direct=True)
