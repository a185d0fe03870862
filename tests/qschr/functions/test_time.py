import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import qschr
from qschr import InputError, LinearODE, TimeDependent
from qschr.errors import TooLargeError
from qschr.functions import time as coefficients
from qschr.functions.expression import parse
from qschr.functions.given import as_time_function
from qschr.functions.time import common_spans

t = sympy.Symbol("t")
TURN = [[0, 1], [-1, 0]]


def coefficient(function, time=1.0):
    return as_time_function(function, "A", time)


@pytest.mark.parametrize(
    ("function", "times"),
    [
        ("atan(tan(5*t))", [np.pi / 10, 3 * np.pi / 10]),
        ("atan(tan(5*t + 32*pi))", [np.pi / 10, 3 * np.pi / 10]),
        ("imag(log(exp(5j*t)))", [np.pi / 5]),
        ("sqrt(exp(5j*t))", [np.pi / 5]),
        ("exp(5j*t)^0.3", [np.pi / 5]),
        ("asin(2 + 1j*(t - 0.3))", [0.3]),
        ("atan(2j + t - 0.3)", [0.3]),
        ("tanh(1/(t - 0.3))", [0.3]),
        ("1/(1 + exp(1/(t - 0.3)))", [0.3]),
        ("abs(t - 0.3)/(t - 0.3)", [0.3]),
        ("sqrt((t - 0.3)^2)/(t - 0.3)", [0.3]),
        ("sign((1 + 1j)*(t - 0.3))", [0.3]),
        ("300 + 1e-10*heaviside(t - 0.3)", [0.3]),
        (sympy.atan2(sympy.sin(5 * t), sympy.cos(5 * t)), [np.pi / 5]),
        (sympy.Mod(t, 0.4), [0.4, 0.8]),
        (sympy.besselj(0, t) * sympy.Heaviside(1e-7 - abs(t - 0.3)), [0.3 - 1e-7, 0.3, 0.3 + 1e-7]),
    ],
    ids=str,
)
def test_jumps_are_found_and_leave_no_slope(function, times):
    found = coefficient(function)
    assert [span.end for span, _ in found.pieces[:-1]] == pytest.approx(times, abs=1e-12)
    assert found.derivative() is None
    for _, piece in found.pieces:
        if not piece.is_steady:  # No end takes its value from the other side.
            assert np.abs(np.diff(piece.samples)).max() < 0.01


@pytest.mark.parametrize(
    "function",
    [
        "sqrt(t)",
        "sqrt(abs(t - 0.3))",
        "sign(1 + 0.5*exp(3j*t))",
        "t + heaviside(1e-16 - abs(t - 0.3))*1e13",
        np.sin,
    ],
)
def test_no_slope_is_claimed_without_proof(function):
    assert coefficient(function).derivative() is None


@pytest.mark.parametrize(
    "function",
    [
        "abs(1 + 0.5*exp(3j*t))",
        "abs(sqrt(t - 2) + t)",
        "log(2 + exp(9j*t))*(1 + 1j*t)^t",
        "t^1.5",
        "(t - 0.3)*heaviside(t - 0.3)",
        "min(3*t, 0.9, 2 - 2*t) + abs(sin(7*t))",
        "1/(1 + exp(-300*(t - 0.5)))",
        sympy.Piecewise((3 * t, t < 0.1), (0.3, True)),
    ],
    ids=str,
)
def test_a_slope_integrates_to_its_function(function):
    found, times = coefficient(function), np.linspace(0, 1, 100_001)
    assert found.derivative()
    slopes = found.source.derivative("t").evaluate(t=(times[1:] + times[:-1]) / 2)
    np.testing.assert_allclose(
        np.cumsum(slopes) / 1e5, found(times[1:]) - found(times[:1]), atol=1e-4
    )


@pytest.mark.parametrize(
    "text",
    ["1/(1 + exp(-1e7*(t - 0.5)))", "sqrt(t - 0.5)", "1/(t*t - t + 0.2501)", "log(2 + exp(9j*t))"],
)
def test_a_continuous_formula_is_not_cut(text):
    assert not coefficient(text).gaps


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("atan(tan(5*t))", lambda t: np.arctan(np.tan(5 * t))),
        ("abs(1 + 0.5*exp(3j*t))", lambda t: abs(1 + 0.5 * np.exp(3j * t))),
    ],
)
def test_a_driven_edge(text, function):
    A, x = 2.5 * (np.eye(4, k=1) + np.eye(4, k=-1) - 2 * np.eye(4)), np.arange(1, 5) / 5
    path = solve_ivp(
        lambda t, u: A @ u + [2.5 * function(t), 0, 0, 0],
        (0, 0.5),
        1.5 * (1 - x),
        rtol=1e-11,
        max_step=2e-3,
    )
    edges = {"low": {"kind": "dirichlet", "value": text}, "high": "dirichlet"}
    problem = qschr.advection_diffusion(4, "1.5*(1-x)", 0.5, diffusivity=0.1, boundary=edges)
    solver, u = qschr.build(problem, 1e-2, "optimal", proved_clock=True), path.y[:, -1]
    error = np.linalg.norm(qschr.emulate(solver).state - u / np.linalg.norm(u))
    assert error <= solver.plan.error_bound


@pytest.mark.parametrize(
    "text", ["tan(3*t)", "log(abs(t - 0.3))", "heaviside(t - 0.3)/sqrt(t - 0.3)"]
)
def test_a_gap_does_not_hide_a_pole(text):
    with pytest.raises(InputError, match="not finite at t = 0.(3|523599)"):
        coefficient(text)


def test_every_one_of_a_hundred_narrow_pulses_is_found():
    found = coefficient(parse("1000*heaviside(sin(200*pi*t) - 0.99999)", "t"))
    assert len(found.pieces) == 201 and not found.assumptions
    assert found.mean_size == pytest.approx(1000 * np.arccos(0.99999) / np.pi, rel=1e-9)


@pytest.mark.quick_cases(0, 2, 3, 4)
@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("sign(sin(1e6*t))", "gave up.*1,024 pieces"),
        ("heaviside(sin(t)^2 + cos(t)^2 - 1)", "gave up"),
        (lambda t: t * 2000 // 1, "1,024 pieces"),
        (lambda t: np.sin(3e4 * t) > 0, "closer than its samples"),
        (lambda t: np.sin(200 * np.pi * t) > 0.99999, "closer than its samples"),
    ],
)
def test_a_search_that_gives_up_says_so(function, message):
    with pytest.raises(TooLargeError, match=message):
        qschr.build(LinearODE(TimeDependent([(function, TURN)]), [1, 0]), 1e-3)


def test_the_limit_is_on_the_pieces_of_all_coefficients(monkeypatch):
    both = [coefficient("floor(5*t)"), coefficient("floor(7*t)")]
    monkeypatch.setattr(coefficients, "MAX_PIECES", 10)
    with pytest.raises(TooLargeError, match="Between them"):
        common_spans(both)


def test_fewer_pieces_may_differ(monkeypatch):
    monkeypatch.setattr(coefficients, "MAX_DIFFERENT_PIECES", 4)
    assert len(coefficient("sign(sin(20*t))").pieces) == 7
    for text in ("t*sign(sin(20*t))", "floor(5*t)"):
        with pytest.raises(TooLargeError, match="limit is 4 different"):
            coefficient(text)


def test_many_kinks_are_left_uncut(monkeypatch):
    monkeypatch.setattr(coefficients, "_MOST_KINKS", 4)
    assert len(coefficient("abs(sin(30*t)) + heaviside(t - 0.3)").pieces) == 2


def test_a_branch_in_time_that_is_not_taken_may_be_singular():
    found = coefficient(sympy.Piecewise((sympy.log(t), t >= 0.5), (2, True)))
    np.testing.assert_allclose(found(np.array([0, 0.5, 0.7])), [2, np.log(0.5), np.log(0.7)])
    with pytest.raises(InputError, match="not finite"):
        coefficient(sympy.Piecewise((t, t < 0.5)))
