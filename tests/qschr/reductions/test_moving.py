"""Profiles that move, against matrices and solutions that are worked out here."""

import numpy as np
import pytest

import qschr
from qschr.classical.reference import reference
from qschr.classical.solution import solution
from qschr.functions import moving
from qschr.functions.expression import parse
from qschr.functions.time import Remainder
from qschr.problems.problem import model_of
from tests.references import assert_solves, exact, grid_points, transport_matrix

X = grid_points(6, 1, "dirichlet")[1]
SECOND = transport_matrix([6], [1], ["dirichlet"], 1, [0], "central")
TIMES = np.random.default_rng(0).random(400)


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("exp(-(x - 2*t)^2)", 8),
        ("exp(-(x - 2*t)^2)", 30),
        ("x + cos(3*t)*sin(x*t)/(1 + 1j*y*t) - heaviside(x)*tanh(y - t^2)", 12),
    ],
)
def test_the_products_are_within_their_remainder(text, bits):
    profile, box = parse(text, "xyt"), {"x": (-3.0, 4.0), "y": (0.0, 0.5)}
    places = {"x": np.linspace(-3, 4, 71)[:, None], "y": np.linspace(0.5, 0, 71)[:, None]}
    with moving.accuracy(bits):
        found = moving.products(profile, box, 1.5, "a test")
    total, bound = 0, sum(f.ceiling for f, _ in found if isinstance(f, Remainder))
    for f, g in (pair for pair in found if not isinstance(pair[0], Remainder)):
        values = getattr(f, "formula", f).evaluate(t=1.5 * TIMES)
        if callable(f):  # Its quick values are those of its formula, which is what is proved.
            np.testing.assert_allclose(f(TIMES), values, atol=1e-12)
        total = total + values * g.evaluate(**places)
    error = np.abs(total - profile.evaluate(t=1.5 * TIMES, **places)).max()
    assert bound / 1e5 < error <= bound <= 4 * 2.0**-bits


def frozen(model, fraction):
    parts = (f(np.array([fraction]))[0] * part.matrix() for f, part in model.varying)
    return sum(parts, model.fixed.matrix()).toarray()


BUMP = "exp(-(x - t)^2)"


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize(
    "make",
    [
        lambda c: qschr.advection_diffusion(6, "x", reaction=c),
        lambda c: qschr.advection_diffusion(6, "x", velocity=c, boundary="neumann"),
        lambda c: qschr.advection_diffusion(6, "x", diffusivity=c),
        lambda c: qschr.pde(f"i*u_t = {c}*u", "x", points=6, order=4),
        lambda c: qschr.pde(f"u_t = diff({c}*u_x, x)", "x", points=6, order=4),
        lambda c: qschr.pde([f"u_t = {c}*v_x", "v_t = u_x - v"], {"u": "x"}, points=6),
    ],
)
def test_what_is_left_out_of_an_operator_is_in_its_rounding(make):
    with moving.accuracy(6):
        model = model_of(make(BUMP))
    errors = []
    for t in (0.0, 0.37):
        with moving.accuracy(6):  # With no t at all, a system would get other variables.
            still = model_of(make(BUMP.replace("t)", f"{t} - 1e-30*t)")))
        errors.append(np.linalg.norm(frozen(model, t) - frozen(still, 0.5), 2))
    assert 1e-7 < max(errors) <= model.fixed.rounding and model.remainders[0]


def test_what_is_left_out_of_a_source_is_neglected():
    with moving.accuracy(6):
        model = model_of(qschr.advection_diffusion(6, 0, diffusivity=0.1, source=BUMP))
    direction, log_norm = solution(model)
    expected = exact(0.1 * SECOND, 0 * X, 1, lambda t: np.exp(-((X - t) ** 2)))
    assert 1e-7 < np.linalg.norm(direction * np.exp(log_norm) - expected) <= model.neglected


@pytest.mark.slow
def test_a_moving_potential_is_proved_and_rebuilds():
    problem = qschr.schrodinger(6, "sin(pi*x)", mass=20, potential="3*exp(-(x - 2*t)^2)")
    solver = qschr.build(problem, 1e-3, proved_clock=True)
    expected = exact(
        lambda t: 1j * (SECOND / 40 - np.diag(3 * np.exp(-((X - 2 * t) ** 2)))), np.sin(np.pi * X)
    )
    assert_solves(solver, expected, qschr.emulate)
    report = qschr.report(solver, estimate=True)
    assert report.error_bound_is_proved and report.to_dict()["choices"]["profile_bits"] < 20
    assert qschr.rebuild(problem, report.to_json()) == solver


@pytest.mark.slow
def test_a_moving_source_and_sink_are_proved():
    given = {"source": "exp(-2*(x - t)^2)", "reaction": "-1/(1 + (x + t - 1)^2)"}
    problem = qschr.advection_diffusion(6, "x", 0.4, diffusivity=0.05, **given)
    solver = qschr.build(problem, 1e-2, "optimal", proved_clock=True)
    expected = exact(
        lambda t: 0.05 * SECOND - np.diag(1 / (1 + (X + t - 1) ** 2)),
        X,
        0.4,
        lambda t: np.exp(-2 * (X - t) ** 2),
    )
    assert_solves(solver, expected, qschr.emulate)
    assert not solver.plan.assumptions


@pytest.mark.slow
@pytest.mark.parametrize(
    "equation",
    [
        "u_t = 0.1*u_xx - exp(x*t/9)*u_x",
        "(1 + x)*u_t = 0.1*u_xx + i*exp(x*t/9)*u",
        "u_tt = u_xx - cos(x*t)*u + sin(x*t)",
    ],
)
def test_a_typed_equation_agrees_with_its_reference(equation):
    edge = {"kind": "dirichlet", "value": 0.5}
    model = model_of(qschr.pde(equation, "x", 0.5, points=6, order=4, boundary=edge))
    direction, log_norm = solution(model)
    np.testing.assert_allclose(direction * np.exp(log_norm), reference(model), atol=1e-7)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"reaction": "heaviside(x - t)"}, "no step or kink that moves"),
        ({"source": "exp(-1e5*(x - t)^2)"}, "64 pieces of time"),
        ({"reaction": "1/(x - t)"}, "finite in the box"),
        ({"velocity": BUMP, "boundary": {"kind": "dirichlet", "value": 1}}, "Beside boundary"),
    ],
)
def test_what_cannot_be_expanded_is_refused(given, message):
    with pytest.raises(qschr.InputError, match=message):
        qschr.advection_diffusion(4, "x", 0.3, **given)
