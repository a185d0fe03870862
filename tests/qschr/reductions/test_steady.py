import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import sympy

import qschr
from qschr import InputError, TooLargeError, cli
from qschr.classical import steady as classical
from qschr.problems.problem import model_of
from qschr.reductions import steady
from qschr.reductions.allowance import Allowance
from qschr.reductions.steady import Settling, Steady
from tests.consistency import random_matrix
from tests.references import assert_solves, example

A, B = np.array([[-1, 0.8j], [-0.2, -0.7 + 0.5j]]), np.array([1, 0.5j])


def settling(solver):
    return dict(solver.plan.choices)["settling"]


def laplacian(n):
    return (np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1)) * (n + 1) ** 2


def points(n):
    return np.arange(1, n + 1) / (n + 1)


def test_a_small_one_meets_its_bound_in_cirq():
    solver = qschr.build(qschr.LinearODE(A, time="steady", b=B), 0.05, "optimal")
    assert_solves(solver, -np.linalg.solve(A, B))
    assert solver.plan.budget.steady_state > 0 and not solver.plan.assumptions


def test_it_is_reported_and_rebuilt_and_u0_changes_nothing():
    problem = qschr.LinearODE(A, time="steady", b=B)
    solver = qschr.build(problem, 0.05, "optimal")
    report = qschr.report(solver, estimate=True)
    assert problem.time == "steady" and "at rest" in repr(problem)
    assert "A u + b = 0" in str(report) and "Time to settle" in str(report)
    exec("\n".join(report.summary["reproduce"].values()), {})
    assert qschr.rebuild(qschr.LinearODE(A, [7, 7], "Steady", B), report.to_json()) == solver
    for other in (qschr.LinearODE(A, [0, 0], 1.0, B), qschr.LinearODE(A, None, "steady", 2j + B)):
        with pytest.raises(InputError, match="another problem"):
            qschr.rebuild(other, report.to_json())
    timed = qschr.report(qschr.build(qschr.LinearODE(A, [0, 0], 1.0, B), 0.05), estimate=True)
    with pytest.raises(InputError, match="another problem"):
        qschr.rebuild(problem, timed.to_json())


def stable(seed, size=4):
    """Far from normal, so that most have no gap in H1."""
    triangle = np.triu(random_matrix(seed, size), 1) * (seed % 4) ** 2
    rates = np.random.default_rng(seed).uniform(0.2, 2, size) * np.exp(1j * np.arange(size) / 3)
    basis = np.linalg.qr(random_matrix(seed + 1, size))[0]
    return basis @ (triangle - np.diag(rates)) @ basis.conj().T


@pytest.mark.parametrize("seed", range(12))
def test_the_proved_distance_holds_at_any_time_for_the_worst_source(seed):
    matrix = stable(seed)
    for time in (0.5, 4.0, 30.0):
        left = scipy.linalg.expm(matrix * time) @ np.linalg.inv(matrix)
        worst = np.linalg.svd(left)[2][0].conj()
        model = model_of(qschr.LinearODE(matrix, time="steady", b=worst))
        reduced = Steady(model, Allowance.rough(0.1)).apply(Settling(time, True))
        assert np.linalg.norm(left, 2) <= reduced.error and not reduced.assumptions
    assert reduced.error <= 30 * np.linalg.norm(left, 2)


def test_growth_on_the_way_is_proved_harmless_in_other_variables():
    matrix, b = np.array([[0, 1], [-400, -2.0]]), np.array([0, 1j])
    solver = qschr.build(qschr.LinearODE(matrix, time="steady", b=b), 0.01, "optimal")
    assert settling(solver).is_proved and "variables" in dict(solver.plan.choices)
    assert_solves(solver, -np.linalg.solve(matrix, b), qschr.emulate)


def test_a_damped_helmholtz_problem_is_within_its_bound():
    problem = qschr.pde("u_t = i*(u_xx + 30*u) - 2*u + x", time="steady", points=6)
    matrix = 1j * (laplacian(6) + 30 * np.eye(6)) - 2 * np.eye(6)
    solver = qschr.build(problem, 0.01, "optimal")
    assert_solves(solver, -np.linalg.solve(matrix, points(6)), qschr.emulate)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("options", [{"direct": True}, {"fast_forward": True}, {"best": True}])
def test_every_method_takes_it(options):
    edges = {"low": {"kind": "dirichlet", "value": 2}, "high": "dirichlet"}
    problem = qschr.advection_diffusion(
        24, time="steady", diffusivity=1, source="1 + 9*x", boundary=edges
    )
    b = 1 + 9 * points(24) + 2 * 25**2 * np.eye(24)[0]
    solver = qschr.build(problem, 0.01, None if "direct" in options else "optimal", **options)
    assert_solves(solver, -np.linalg.solve(laplacian(24), b), qschr.emulate)
    assert qschr.rebuild(problem, qschr.report(solver, estimate=True).to_json()) == solver


_X, _U = sympy.Symbol("x"), sympy.Function("u")
_FIELD = _U(_X, sympy.Symbol("t"))


@pytest.mark.parametrize(
    "equation",
    [
        "-u_xx = 1 + x",
        "0 = laplace(u) + 1 + x",
        "(2 + sin(x))*u_t - u_xx = 1 + x",
        "-u_t = -diff(u, x, x) - 1 - x",
        sympy.Eq(-_FIELD.diff(_X, 2), 1 + _X),
        sympy.Eq(-_U(_X).diff(_X, 2), 1 + _X),
    ],
    ids=str,
)
def test_it_is_typed_with_or_without_a_derivative_in_time(equation):
    model = model_of(qschr.pde(equation, time="steady", points=5))
    (source,) = model.sources
    assert np.allclose(model.fixed.matrix().toarray(), laplacian(5))
    assert np.allclose(source.weight * source.vector.array(), 1 + points(5))


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("rate", ["2*u_t", "0"])
def test_fast_forwarding_splits_the_equation_that_is_evolved(rate):
    problem = qschr.pde(f"{rate} = u_xx + x", time="steady", points=40)
    solver = qschr.build(problem, 0.05, "optimal", fast_forward=True)
    assert_solves(solver, -np.linalg.solve(laplacian(40), points(40)), qschr.emulate)


def test_a_steady_system_and_a_beam():
    system = qschr.pde(["v_xx + w = 0", "-w_xx + w = 1"], time="steady", points=3)
    w = np.linalg.solve(np.eye(3) - laplacian(3), np.ones(3))
    expected = np.append(-np.linalg.solve(laplacian(3), w), w)
    assert_solves(qschr.build(system, 0.05, "optimal"), expected, qschr.emulate)
    beam = qschr.pde("u_xxxx = x", time="steady", points=3, boundary="hinged")
    expected = np.linalg.solve(laplacian(3) @ laplacian(3), points(3))
    assert_solves(qschr.build(beam, 0.05, direct=True), expected, qschr.emulate)


def test_boundary_values_alone_need_no_evolution():
    edges = {"low": {"kind": "dirichlet", "value": 1}, "high": {"kind": "dirichlet", "value": 3}}
    solver = qschr.build(qschr.pde("u_xx = 0", time="steady", points=4, boundary=edges), 0.01)
    assert_solves(solver, 1 + 2 * points(4))
    assert not qschr.report(solver, estimate=True).queries


@pytest.mark.slow
def test_a_value_is_read_out_on_a_chosen_grid():
    problem = qschr.pde("-u_xx = 1 + x", time="steady")
    readout = qschr.build_readout(problem, qschr.Value(0.3), 2e-3, profile="optimal")
    true = 0.3 * (1 - 0.3) / 2 + (0.3 - 0.3**3) / 6
    assert abs(qschr.emulate(readout).value - true) <= readout.plan.budget.bias <= 2e-3


def test_a_norm_is_read_out():
    readout = qschr.build_readout(qschr.LinearODE(A, None, "steady", B), qschr.Norm(), 0.02)
    true = np.linalg.norm(np.linalg.solve(A, B))
    assert abs(qschr.emulate(readout).value - true) <= readout.plan.budget.bias
    assert readout.plan.budget.steady_state > 0


@pytest.fixture
def without_proofs(monkeypatch):
    monkeypatch.setattr(steady, "_decays", lambda model: [])


def test_a_distance_without_a_proof_is_measured_and_listed(without_proofs):
    problem = qschr.LinearODE(stable(1), time="steady", b=[1, 1j, 0, 2])
    solver = qschr.build(problem, 0.01, "optimal")
    rest = -np.linalg.solve(stable(1), [1, 1j, 0, 2])
    left = np.linalg.norm(scipy.linalg.expm(stable(1) * settling(solver).time) @ rest)
    assert left / np.linalg.norm(rest) <= solver.plan.budget.steady_state <= 0.0025
    assert "twice the distance" in solver.plan.assumptions[0]
    assert qschr.rebuild(problem, qschr.report(solver, estimate=True).to_json()) == solver


def test_it_is_measured_on_a_coarser_grid(without_proofs, monkeypatch):
    monkeypatch.setattr(steady, "_LARGEST_SOLVED", 16)
    solver = qschr.build(qschr.pde("u_xx + 1 = 0", time="steady", points=100), 0.01, direct=True)
    rest = -np.linalg.solve(laplacian(100), np.ones(100))
    left = np.linalg.norm(scipy.linalg.expm(laplacian(100) * settling(solver).time) @ rest)
    assert left / np.linalg.norm(rest) <= solver.plan.budget.steady_state
    assert "up to 16 points" in solver.plan.assumptions[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "equation, size, is_proved",
    [
        ("u_xx + 1 = 0", 2**24, True),
        ("laplace(u) + 1 = 0", [1024, 1024], True),
        ("diff((1 + x)*u_x, x) + 1 = 0", 2**20, False),
    ],
)
def test_a_fine_grid_is_planned_without_solving_it(equation, size, is_proved):
    solver = qschr.build(qschr.pde(equation, time="steady", points=size), 0.01, "optimal")
    assert settling(solver).is_proved == is_proved and 0.1 < settling(solver).time < 1.5
    assert solver.plan.norm_source == "extrapolated from coarse grids"


def test_a_large_matrix_is_solved_by_iteration(monkeypatch):
    monkeypatch.setattr(classical, "is_cheap_to_factor", lambda matrix: False)
    matrix = sp.csr_array(laplacian(40) / 41**2 - np.eye(40) + 0.3j * np.eye(40, k=2))
    problem = qschr.LinearODE(matrix, time="steady", b=np.arange(40))
    found = classical.at_rest(model_of(problem).equation.plain())[0]
    assert np.allclose(found, -np.linalg.solve(matrix.toarray(), np.arange(40)))


def pde(equation, **options):
    return lambda: qschr.pde(equation, time="steady", **{"points": 8} | options)


def ode(matrix, b):
    return lambda: qschr.LinearODE(matrix, time="steady", b=b)


_RAMP = {"kind": "dirichlet", "value": "t"}


@pytest.mark.parametrize(
    "make, reason",
    [
        (ode([[0.5, 1], [0, -1]], [0, 1]), "grows at the rate 0.5"),
        (ode([[0, 2], [-2, 0]], [0, 1]), "undamped, at the frequency 2"),
        (ode([[-1, 1], [1, -1]], [0, 1]), "singular"),
        (ode([[0, 0], [0, 0]], [0, 1]), "singular"),
        (ode(A, None), "u = 0 is at rest"),
        (ode(A, qschr.TimeDependent([("heaviside(t - 5)", B)])), "depends on t"),
        (ode(qschr.TimeDependent([(lambda t: 1, A)]), B), "depends on t"),
        (pde("u_t = u_xx + 20*u + 1"), "grows at the rate"),
        (pde("u_t = u_xx + 20*u + 1", points=2**20), "grows at the rate 10.1, on a grid"),
        (pde("u_t = u_xx + x", boundary="neumann"), "singular"),
        (pde("u_t = u_xx + x", boundary="periodic", points=None), "singular"),
        (pde("u_t = u_xx + heaviside(t - 5)"), "depends on t"),
        (pde("u_t = u_xx - exp(-(x - t)^2)*u + 1"), "depends on t"),
        (pde("u_t = u_xx", boundary=_RAMP), "depends on t"),
        (pde("u_t = u_xx", boundary=_RAMP, order=4), "depends on t"),
        (pde("u_tt + u_t = u_xx + 1"), "u_t in the place of u_tt"),
        (pde("u_x = 1"), "which way"),
        (pde("u_t = u_xx + 1 - u^2"), "several steady states"),
        (lambda: qschr.damped_wave(8, "x", "steady"), "u_t in the place of u_tt"),
        (lambda: qschr.lindblad({"Z": 1}, [{"X": 1}], "0", "steady"), "conserves the trace"),
        (lambda: qschr.LinearODE(A, B, "forever"), 'real number or "steady"'),
    ],
)
def test_what_has_no_steady_state_is_refused_with_the_reason(make, reason):
    with pytest.raises(InputError, match=reason):
        qschr.build(make(), 0.01)
    with pytest.raises(InputError, match=reason):
        qschr.build_readout(make(), qschr.Norm(), 0.01)


def test_what_is_too_large_to_tell_is_refused(monkeypatch):
    monkeypatch.setattr(steady, "LARGEST_DENSE", 2)
    problem = qschr.LinearODE([[0.5, 1, 0], [0, -1, 0], [0, 0, -1]], None, "steady", [1, 1, 1])
    with pytest.raises(InputError, match="no steady state: by t ="):
        qschr.build(problem, 0.01)
    monkeypatch.setattr(steady, "_LARGEST_SOLVED", 2)
    with pytest.raises(TooLargeError, match="cannot be told"):
        qschr.build(qschr.LinearODE(stable(3), None, "steady", np.ones(4)), 0.01)


def test_the_advice_for_an_unstable_matrix_solves_it():
    matrix = np.array([[0.9, 0.4j], [0.1, -1]])
    problem = qschr.dissipative(0, matrix, time="steady", b=-matrix.conj().T @ B)
    assert_solves(qschr.build(problem, 0.01, direct=True), -np.linalg.solve(matrix, B))


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("command", ["sweep", "compare"])
def test_a_file_needs_no_u0_and_is_swept_and_compared(command, tmp_path, capsys):
    (path := tmp_path / "rest.toml").write_text('time = "steady"\n[ode]\nA = [[-2]]\nb = [3]\n')
    assert np.allclose(qschr.emulate(qschr.build(qschr.load(path), 0.05)).solution, 1.5, rtol=0.05)
    assert cli.main([command, str(path), "--estimate", "--epsilon", "0.05", "--latex"]) == 0
    assert "the steady state" in capsys.readouterr().out
    path.write_text(path.read_text().replace("steady", "steadystate"))
    with pytest.raises(InputError, match="Did you mean 'steady'"):
        qschr.load(path)


@pytest.mark.slow
def test_poisson_is_cheap_when_fast_forwarded():
    solver = qschr.build(example("poisson"), profile="optimal", fast_forward=True)
    assert qschr.report(solver).t_count <= 1e8 and not solver.plan.assumptions
