"""Fast-forwarded solvers and read-outs, against scipy's solution of the plain equation."""

import functools
import pickle
import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import qschr
from qschr import advection_diffusion
from qschr.classical.solution import whole_system
from qschr.problems.problem import model_of
from qschr.reductions.allowance import Allowance, Yardstick
from qschr.reductions.fast_forward.reduction import FastForward
from tests.pins import PINS
from tests.references import assert_solves, exact, example, grid_points, transport_matrix

pytestmark = pytest.mark.filterwarnings("ignore:Fast-forwarding does not pay")


def relax(model, size):
    """With 1% of this size for the ladder."""
    whole, norm = 0.04 if model.coefficients else 0.02, Yardstick(np.log(size), "given")
    step = FastForward(model, Allowance(epsilon=whole, relative=whole, measure=lambda: norm))
    return step.apply(step.choose(fast_forward=True))


def fast(problem, epsilon=None, **choices):
    return qschr.build(problem, epsilon, "optimal", fast_forward=True, **choices)


@functools.cache
def estimate(points, fast_forward):
    solver = qschr.build(heat(points), profile="optimal", fast_forward=fast_forward)
    return qschr.report(solver, estimate=True)


def heat(points):
    return advection_diffusion(points, "sin(pi*x)", 0.01, diffusivity=1, epsilon=1e-6)


def link_matrix(size, diffusivity, velocity):
    """Between Dirichlet edges, and the points."""
    h, x = grid_points(size, 1, "dirichlet")
    (kl, kr), (vl, vr) = ((f(x - h / 2), f(x + h / 2)) for f in (diffusivity, velocity))
    left, right = kl / h**2 + vl / (2 * h), kr / h**2 - vr / (2 * h)
    return np.diag(right[:-1], 1) + np.diag(left[1:], -1) - np.diag(left + right), x


def test_a_small_solver_meets_its_bound_in_cirq():
    u0 = [1, 0.3, 0, 0.5j]
    problem = advection_diffusion(4, u0, 0.02, boundary="periodic", diffusivity=1, velocity=2)
    solver = fast(problem, 0.05)
    assert solver.plan.ladder and solver.plan.budget.fast_forward > 0
    assert_solves(solver, exact(transport_matrix([4], [1], ["periodic"], 1, [2]), u0, 0.02))


FIELDS = {
    "0": lambda x: 0 * x,
    "1": lambda x: 1 + 0 * x,
    "1 + x/2": lambda x: 1 + x / 2,
    "heaviside(x - 0.4)": lambda x: 1.0 * (x > 0.4),
    "30*x": lambda x: 30 * x,
    "exp(-30*(x - 0.3)**2)": lambda x: np.exp(-30 * (x - 0.3) ** 2),
    "3*cos(4*x)": lambda x: 3 * np.cos(4 * x),
}


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    ("u0", "source", "kappa", "velocity"),
    [
        ("heaviside(x - 0.4)", "0", "1", "0"),
        ("0", "30*x", "1", "0"),
        ("exp(-30*(x - 0.3)**2)", "0", "1 + x/2", "3*cos(4*x)"),
    ],
    ids=["step", "source", "drift"],
)
def test_the_emulator_confirms_a_larger_one(u0, source, kappa, velocity):
    A, x = link_matrix(32, FIELDS[kappa], FIELDS[velocity])
    problem = advection_diffusion(32, u0, 0.04, diffusivity=kappa, velocity=velocity, source=source)
    solver = fast(problem, 1e-3)
    assert not solver.plan.assumptions
    assert_solves(solver, exact(A, FIELDS[u0](x), 0.04, FIELDS[source](x)), qschr.emulate)


def test_the_bound_needs_the_ladders_item():
    """The overrides make every other item small."""
    problem = qschr.dissipative(0.2j, [[2.5, 0], [0, 1]], [1, 1j])
    solver = fast(problem, 0.02, precision=1e-12, mu_max=40, degree=900)
    plan = solver.plan
    result = assert_solves(solver, np.exp(0.2j - np.array([6.25, 1])) * [1, 1j], qschr.emulate)
    assert result.error > plan.error_bound - plan.budget.fast_forward


@pytest.mark.parametrize(
    ("source", "function"),
    [
        ("40*sin(60*t)*x", lambda t: 40 * np.sin(60 * t)),
        ("40*heaviside(t - 0.09)*x", lambda t: 40.0 * (t > 0.09)),
    ],
    ids=["smooth", "late jump"],
)
def test_the_bound_covers_a_source_that_varies(source, function):
    A, x = link_matrix(6, lambda x: 1 + 0 * x, lambda x: 0 * x)
    expected = exact(A, 0 * x, 0.1, lambda t: function(t) * x, max_step=1e-3)
    size = np.linalg.norm(expected)
    model = model_of(advection_diffusion(6, 0, 0.1, diffusivity=1, source=source))
    relaxation = relax(model, size)
    system = whole_system(relaxation.problem)
    error = np.linalg.norm(np.exp(system.log_scale) * system.end[:6] - expected)
    assert relaxation.error / 1000 < error <= relaxation.error <= 1.001e-2 * size


def test_with_a_source_the_propagator_has_a_bound_of_its_own():
    """A ladder that serves a source may be far too coarse for a u0 that is not there."""
    A, _ = link_matrix(6, lambda x: 1 + 0 * x, lambda x: 0 * x)
    model = model_of(advection_diffusion(6, 0, 0.1, diffusivity=1, source="1e-3*x"))
    relaxation = relax(model, 1e-4)
    block = expm(0.1 * relaxation.problem.fixed.matrix().toarray())[:6, :6]
    miss = np.linalg.norm(block - expm(0.1 * A), 2)
    assert relaxation.error < miss <= relaxation.uncovered


@pytest.mark.slow
def test_a_source_that_varies_goes_through_the_clock():
    A, x = link_matrix(4, lambda x: 1 + 0 * x, lambda x: 0 * x)
    problem = advection_diffusion(4, "x", 0.1, diffusivity=1, source="20*sin(20*t)*x")
    expected = exact(A, x, 0.1, lambda t: 20 * np.sin(20 * t) * x)
    assert_solves(fast(problem, 0.02), expected, qschr.emulate)


def test_too_many_waves_for_the_clock_are_refused(monkeypatch):
    monkeypatch.setattr("qschr.reductions.clock.reduction._MOST_WAVES", 8)
    source = qschr.TimeDependent([(lambda t: 20 * np.sin(20 * t), "x")])
    problem = advection_diffusion(8, "x", 0.1, diffusivity=1, source=source)
    with pytest.raises(qschr.TooLargeError, match="rough data into waves"):
        fast(problem, 0.02)


@pytest.mark.slow
def test_two_axes_with_a_value_on_an_edge():
    edges = [{"low": {"kind": "dirichlet", "value": 1}, "high": "neumann"}, "periodic"]
    problem = advection_diffusion(
        [4, 4], "sin(2*pi*y)", 0.05, boundary=edges, diffusivity=1, velocity=[0, 2], reaction=-1
    )
    h = 1 / 4.5
    along_x = (np.eye(4, k=1) + np.eye(4, k=-1) - np.diag([2, 2, 2, 1])) / h**2
    A = np.kron(along_x, np.eye(4)) - np.eye(16)
    A += np.kron(np.eye(4), transport_matrix([4], [1], ["periodic"], 1, [2]))
    u0, b = np.tile([0, 1, 0, -1], 4), np.repeat([1 / h**2, 0, 0, 0], 4)
    assert_solves(fast(problem, 0.01), exact(A, u0, 0.05, b).reshape(-1), qschr.emulate)


def test_a_read_out_is_within_its_tolerance():
    A, x = link_matrix(16, lambda x: 1 + 0 * x, lambda x: 2 + 0 * x)
    problem = advection_diffusion(16, "heaviside(x - 0.4)", 0.05, diffusivity=1, velocity=2)
    readout = qschr.build_readout(
        problem, qschr.Overlap("x"), 2e-3, profile="optimal", fast_forward=True
    )
    expected, result = (x @ exact(A, x > 0.4, 0.05)).real / 17, qschr.emulate(readout)
    within = sum(p for value, p in result.distribution if abs(value - expected) <= 2e-3)
    assert within >= 0.99 and readout.plan.budget.fast_forward > 0
    saved = qschr.report(readout, estimate=True).to_json()
    assert qschr.rebuild(problem, saved, qschr.Overlap("x")) == readout


def test_a_saved_report_holds_the_ladder():
    solver = fast(heat(256))
    report = qschr.load_report(qschr.report(solver, estimate=True).to_json())
    assert qschr.rebuild(heat(256), report) == solver == pickle.loads(pickle.dumps(solver))
    assert "Ladder sites" in str(report) and "fast forward" in str(report)


@pytest.mark.slow
def test_queries_grow_as_the_points():
    assert estimate(1024, True).queries == PINS["heat1d:optimal:fast"]["queries"]
    assert estimate(16 * 1024, True).queries <= 18 * estimate(1024, True).queries


def test_a_plain_report_says_when_it_would_pay():
    assert estimate(256, False).t_count > 2 * estimate(256, True).t_count
    assert "--fast-forward" in estimate(256, False).advice[0]
    assert estimate(256, False).advice[0] in " ".join(str(estimate(256, False)).split())
    assert not estimate(256, True).advice and not estimate(64, False).advice


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (heat(64), "not stiff enough"),
        (advection_diffusion(64, "sin(pi*x)", 0.6, diffusivity=1), "cannot factor out the decay"),
    ],
)
def test_a_warning_says_when_it_does_not_pay(problem, reason):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = qschr.report(fast(problem), estimate=True)
    said = [str(warning.message) for warning in caught]
    assert [text for text in said if "grid's own error" not in text] == report.advice
    assert reason in report.advice[0]
    plain = qschr.build(problem, profile="optimal")
    assert report.t_count > qschr.report(plain, estimate=True).t_count


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (lambda: example("wave"), "needs A as B - L†L"),
        (lambda: example("tiny"), "qschr.dissipative"),
        (lambda: example("gusts"), "A depends on time"),
        (lambda: advection_diffusion(8, "x", velocity=1), "no diffusion"),
        (lambda: advection_diffusion(8, "x", 0, diffusivity=1), "nothing evolves"),
        (lambda: advection_diffusion(8, "x", 5, diffusivity=1), "too much to amplify"),
        (lambda: qschr.dissipative([[0, 1], [-1, 0]], [[0, 0]], [1, 0]), "L is zero"),
    ],
)
def test_where_it_does_not_apply_the_error_says_why(problem, reason):
    with pytest.raises(qschr.InputError, match=f"does not apply: .*{reason}"):
        fast(problem())
