"""The estimate of a grid's error holds the true one, or the problem is refused."""

import numpy as np
import pytest

import qschr
from qschr import TooLargeError, Value
from qschr.functions.expression import parse
from qschr.functions.features import resolving_points
from qschr.grids import choice, search, truth
from qschr.grids.solutions import OfState
from qschr.problems.problem import model_of
from qschr.readout.gauge import OfNumber
from tests import known
from tests.references import example


@pytest.mark.quick_cases(0, 1, 2)
@pytest.mark.parametrize("seed", [1, 4, 10, 2, 3, 5, 6, 7, 8, 11, 12, 13, 14, 15, 17, 19])
def test_the_true_error_is_never_above_the_estimate(seed):
    drawn = known.drawn(seed)
    found = list(known.true_errors(drawn))
    assert found and all(error <= trial.error < drawn.accuracy for error, trial in found)


def verdicts(problem, quantity, accuracy, order=2):
    model = model_of(problem)
    gauge = OfNumber(quantity) if quantity else OfState()
    return truth.Study(model.equation, model, gauge, accuracy, choice.QUICK), order


def test_the_doubt_covers_what_the_finest_grid_lacks(monkeypatch):
    """With a loose ladder the grids are compared with one that is no better than they are."""
    problem, exact = qschr.pde("u_t = u_xx", "sin(pi*x)", 0.3), np.exp(-0.3 * np.pi**2)
    study, order = verdicts(problem, Value(0.5), 1e-2)
    first = next(study.ladder(order))
    assert 1e-4 < abs(study.gauge.value(first.solved) - exact) <= first.doubt
    assert "which shows an order of 2." in first.evidence or "order of 1.9" in first.evidence
    monkeypatch.setattr(search, "_MARGIN", 1.0)
    for trial in search.finalists(study, first, (2,))[1]:
        assert abs(study.gauge.value(study.solved(trial.points, 2)) - exact) <= trial.error


def test_a_grid_on_which_the_error_changes_sign_is_not_taken_for_exact():
    gauge, problem = OfNumber(Value(1)), example("put-spot")
    study, best, _, tried = choice.likeliest_grids(problem, gauge, 1e-3)
    (lucky,) = (trial for trial in tried if (trial.points, trial.order) == ((18,), 6))
    assert lucky.error > 2e-4 > 10 * gauge.distance(study.solved((18,), 6), best.solved)


@pytest.mark.parametrize(
    ("equation", "u0", "time", "quantity", "message"),
    [
        # Every grid agrees that the value is about 0, and it is 0.63.
        ("u_t = 1e-18*u_xx - u + 1", 0, 30, Value(1e-9), "no convergence is seen"),
        # Smoothing removes this ripple from any grid that is in reach.
        ("u_t = -u_x", "1 + 0.1*sin(2e4*pi*x)", 0.3, Value(0.51), "too many jumps or waves"),
        ("u_t = -u_x", "1 + exp(-(1e6*(x - 0.2))^2)", 0.3, Value(0.5), "features need"),
        ("u_t = u_xx + u_yy", "heaviside(1e-8 - (x - 0.3)^2 - (y - 0.4)^2)", 0.1, None, "a spot"),
        # The slope of a jump that never heals has no value.
        ("u_t = -u_x", "heaviside(x - 0.25)", 0.25, Value(0.5, derivative="x"), "no convergence"),
    ],
)
def test_what_the_grids_do_not_show_is_refused(monkeypatch, equation, u0, time, quantity, message):
    monkeypatch.setattr(choice, "THOROUGH", 5e8)
    box = {"axes": ["x", "y"][: 1 + ("y" in equation)]}
    with pytest.raises(TooLargeError, match=f"grid cannot be chosen.*{message}.*Give points"):
        problem = qschr.pde(equation, u0, time, boundary="periodic" if u0 else "dirichlet", **box)
        qschr.build_readout(problem, quantity, 1e-2) if quantity else qschr.build(problem, 1e-2)


def test_a_number_that_stands_still_is_not_believed_while_the_solution_moves():
    """The field accelerates a packet beyond what the first grids can hold."""
    problem = qschr.schrodinger(
        None, "exp(-30*x^2)", 0.01, potential="4e4*x", origin=-1, length=2, mass=20
    )
    study, order = verdicts(problem, qschr.Norm(), 1e-2)
    first = next(study.ladder(order))
    assert first.doubt == np.inf and "whole solution still moved" in first.evidence


@pytest.mark.parametrize(
    ("text", "least", "most"),
    [
        ("max(1 - x, 0) + sqrt(x) + heaviside(x - 0.5)", 1, 64),
        ("x + 1e-3*exp(-(1e5*(x - 0.3))^2)", 5e4, 1e6),
        ("heaviside(x - 0.3)*heaviside(0.301 - x)", 2e3, 2e4),
        ("heaviside(1e-7 - x)", 1e7, 1e9),
        ("5*x + 0.01i*sin(512*pi*x)", 512, 4096),
        ("heaviside(0.09 - (x - 0.5)^2 - (y - 0.5)^2) + abs(x - 2*y)", 1, 64),
        ("heaviside(0.01 - abs(x - y))", 100, 1024),
    ],
)
def test_the_points_that_a_feature_needs(text, least, most):
    needed = resolving_points(parse(text, "xy"), {"x": (0, 1), "y": (0, 1)}, 1e-5)
    assert least <= needed["x"] <= most


def test_many_axes_are_refused_before_anything_is_solved(monkeypatch):
    monkeypatch.setattr(truth, "solve_on", None)
    problem = qschr.pde("u_t = laplace(u)", "a*b", axes=list("abcdf"), boundary="periodic")
    with pytest.raises(TooLargeError, match="21 × 21 points or more.*Give points"):
        qschr.build(problem, 0.01)


@pytest.mark.slow
def test_rounding_on_finer_grids_overrules_no_verdict():
    problem = qschr.pde("u_t = u_xx", "sin(pi*x)", 0.1)
    _, best, likeliest, _ = choice.likeliest_grids(problem, OfNumber(Value(0.4)), 3e-10)
    exact = np.exp(-0.1 * np.pi**2) * np.sin(0.4 * np.pi)
    assert likeliest and abs(OfNumber(Value(0.4)).value(best.solved) - exact) <= best.doubt < 1e-10
