"""The model is the user's problem: what differs is charged, and the check does not share it."""

from fractions import Fraction

import attrs
import mpmath
import numpy as np
import pytest
import sympy

import qschr
from bloqs.encodings.links import Constant
from qschr import InputError, advection_diffusion, damped_wave
from qschr.classical.extrapolate import extrapolated_norm
from qschr.planning.target import relative_allowance
from qschr.planning.task import make_task
from qschr.problems.pde import lifting
from qschr.problems.problem import model_of
from qschr.reductions.base import choosing
from tests.grids import classical, matrix, system
from tests.references import assert_solves, exact


def held(low, high, kind="dirichlet"):
    return {"low": {"kind": "dirichlet", "value": low}, "high": {"kind": kind, "value": high}}


def mean_source(problem):
    model = model_of(problem)
    assert model.neglected < 1e-12
    return sum(source.vector.norm for source in model.sources) * model.grid.cell_volume**0.5


@pytest.mark.parametrize(
    ("points", "level", "origin"), [(2**25, 0, 0), (2**21, 300, 0), (2**35, 1e6, 1e6)]
)
@pytest.mark.parametrize("kind", ["dirichlet", "neumann"])
def test_a_source_is_kept_however_small_it_is_beside_its_summands(points, level, origin, kind):
    edges, s = held(level, 1 + level * (kind == "dirichlet"), kind), f"(x - {origin})"
    options = {"boundary": edges, "origin": origin}
    wall = advection_diffusion(points, f"{level} + {s}", diffusivity=f"1 + {s}", **options)
    string = damped_wave(points, f"{level} + {s}", speed=f"1 + {s}", **options)
    assert mean_source(wall) == pytest.approx(1, rel=1e-5)  # ((1 + x) u')' for u' = 1.
    assert mean_source(string) == pytest.approx((28 / 3) ** 0.5, rel=1e-5)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(("points", "epsilon"), [(2**25, 1e-3), (2**20, 1e-5)])
def test_an_edge_on_a_fine_grid_costs_no_accuracy(points, epsilon):
    wall = advection_diffusion(points, "x", diffusivity="1 + x", boundary=held(0, 1))
    plan = qschr.build(wall, epsilon, "optimal").plan
    assert plan.tau > points**2 and plan.budget.encoding_and_rounding < epsilon / 100
    # By then u is log2(1 + x), whose mean square is this.
    assert plan.solution_norm**2 / points == pytest.approx(2 * (1 - 1 / np.log(2)) ** 2, rel=1e-3)


def test_the_angle_of_an_exact_weight():
    angle = Constant(1, Fraction(1, 3)).half_turns
    with mpmath.workprec(300):
        turns = mpmath.mpf(angle.numerator) / angle.denominator
        assert abs(3 * mpmath.cospi(turns / 2) - 1) < 1e-55


def test_rounding_is_not_blamed_on_bloqs_that_the_user_never_gave():
    problem = advection_diffusion(300, 1, 0.1, diffusivity=lambda x: 1 + x, reaction="-sin(x)")
    with pytest.raises(InputError, match="double precision") as refusal:
        model = model_of(problem)
        make_task(model, relative_allowance(model, 1e-11, None), choosing({}))
    assert "Bloqs" not in str(refusal.value)


def weak_wall():
    options = {"boundary": held(1, 2), "diffusivity": "0.1 + x/100"}
    at, (x,) = system([5], [options["boundary"]], options["diffusivity"])
    return advection_diffusion(5, "1 + x + x^2", 0.1, **options), exact(
        at(0)[0], 1 + x + x**2, 0.1, at(0)[1]
    )


def test_a_source_that_is_left_out_is_charged(monkeypatch):
    monkeypatch.setattr(lifting, "NEGLIGIBLE", 1e-3)
    problem, expected = weak_wall()
    assert not model_of(problem).sources
    solver = qschr.build(problem, 1e-3, "optimal")
    assert_solves(solver, expected, qschr.emulate)
    missed = np.linalg.norm(classical(problem) - expected) / np.linalg.norm(expected)
    assert 1e-4 < missed <= solver.plan.budget.encoding_and_rounding
    with pytest.raises(InputError, match="cannot be certified"):
        qschr.build(problem, 1e-4, "optimal")


def test_a_formula_that_counts_as_zero_is_charged():
    problem = advection_diffusion(2**14, "1e20 + 3 - 1e20*(sin(x)^2 + cos(x)^2)", source=1)
    assert model_of(problem).neglected + model_of(problem).initial.norm >= 3 * 2**7


def test_the_check_sees_a_mistake_in_the_model():
    problem, expected = weak_wall()
    problem._model = attrs.evolve(model_of(problem), sources=())
    result = qschr.emulate(qschr.build(problem, 1e-6, "optimal"))
    np.testing.assert_allclose(result.reference, expected, atol=1e-12)
    assert result.error > 10 * result.error_bound


def test_the_check_sees_a_pulse_that_the_model_has_lost():
    turn = [[0, 1], [-1, 0]]
    A = qschr.TimeDependent([(1, -np.eye(2)), ("100*exp(-(300*(t - 0.5))^2)", turn)])
    problem = qschr.LinearODE(A, [1, 0])
    problem._model = attrs.evolve(model_of(problem), varying=())
    angle = np.sqrt(np.pi) / 3
    reference = qschr.emulate(qschr.build(problem)).reference
    np.testing.assert_allclose(reference * np.e, [np.cos(angle), -np.sin(angle)], atol=1e-10)


def test_a_far_origin_costs_the_data_no_digits():
    problem = advection_diffusion(7, "sin(9*(x - 1e6))", origin=1e6)
    np.testing.assert_allclose(classical(problem), np.sin(9 * np.arange(1, 8) / 8), atol=1e-15)


def film(width, at=0.2, depth=0.99999):
    return f"1 - {depth}*heaviside(x - {at})*heaviside({at + width} - x)"


@pytest.mark.quick_cases(1, 4)
@pytest.mark.parametrize(
    "options",
    [
        {"diffusivity": film(1e-5)},
        {"diffusivity": film(1e-5, at=0)},
        {"diffusivity": film(7e-4, depth=0.999)},
        {"diffusivity": "1 - 0.99999*exp(-(1e5*(x - 0.3))^2)"},
        {"diffusivity": f"(1e-3 + heaviside(x - 0.5))*({film(1e-5)})"},
        {"diffusivity": "1 + x", "reaction": f"1e6*({film(1e-5)} - 1)"},
        {"diffusivity": "1 + x", "source": "1e6*exp(-(1e5*(x - 0.3))^2)"},
    ],
    ids=str,
)
def test_a_norm_is_not_extrapolated_from_grids_that_step_over_a_feature(options):
    assert not extrapolated_norm(model_of(advection_diffusion(2**24, "sin(pi*x)", 0.3, **options)))


@pytest.mark.slow
def test_the_norm_behind_a_thin_film_is_computed_or_asked_for():
    def build(points):
        problem = advection_diffusion(points, "sin(pi*x)", 0.3, diffusivity=film(1e-4))
        return qschr.build(problem, 1e-2, "optimal")

    assert build(2**17).plan.solution_norm == pytest.approx(71.0, abs=0.05)
    with pytest.raises(InputError, match="Give norm_lower_bound"):
        build(2**24)


@pytest.mark.parametrize("velocity", ["-2/x", -2 / sympy.Symbol("x"), lambda x: -2 / x])
@pytest.mark.parametrize("form", ["advective", "conservative"])
def test_a_coefficient_needs_no_value_on_a_link_that_nothing_crosses(velocity, form):
    edges = {"low": "no-flux", "high": {"kind": "robin", "rate": 1, "value": 100}}
    options = {"diffusivity": 1, "velocity": velocity, "boundary": edges, "form": form}
    sphere = advection_diffusion(8, 20, 0.01, **options)
    A, b = system([8], [edges], 1, ["-2/x"], form)[0](0)
    np.testing.assert_allclose(matrix(sphere), A, atol=1e-11)
    np.testing.assert_allclose(classical(sphere), exact(A, [20] * 8, 0.01, b), atol=1e-9)


@pytest.mark.parametrize("edges", [[held("log(y)", 0), "dirichlet"], [held(1, 0), "neumann"]])
def test_values_and_coefficients_that_exist_on_the_grid_alone(edges):
    rates, (A, b) = -np.arange(6.0).reshape(2, 3), system([2, 3], edges, 0.1)[0](0)
    problem = advection_diffusion([2, 3], 1, diffusivity=0.1, boundary=edges, reaction=rates)
    expected = exact(A + np.diag(rates.ravel()), np.ones(6), 1, b)
    np.testing.assert_allclose(classical(problem), expected, atol=1e-12)
