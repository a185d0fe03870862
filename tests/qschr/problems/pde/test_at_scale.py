"""What only a large grid calls for: formulas in place of tables, and an estimated norm."""

import numpy as np
import pytest
import scipy.linalg

import qschr
from qschr import InputError, advection_diffusion, pricing
from qschr.planning import target
from qschr.problems.problem import remade
from tests.grids import classical, system
from tests.pins import PINS
from tests.references import assert_solves, exact, example


@pytest.fixture
def no_tables(monkeypatch):
    """A small state is loaded from its formula, as a large one is."""
    monkeypatch.setattr(pricing, "LONGEST_STATE_TABLE", 0)


def test_formulas_chosen_at_scale_are_forced_simulated_and_exported(no_tables, monkeypatch):
    monkeypatch.setattr("qschr.pricing.prefers_table", lambda *_: False)
    problem = advection_diffusion(
        4, "heaviside(0.6 - x)", 0.02, boundary="neumann", diffusivity="1 - heaviside(x - 0.4)/2"
    )
    solver = qschr.build(problem, 0.05, "optimal")
    tree = str(qschr.hierarchy(solver, depth=12))
    assert "PiecewisePolynomial" in tree and "PreparePolynomial" in tree
    at, (x,) = system([4], ["neumann"], "1 - heaviside(x - 0.4)/2")
    assert_solves(solver, exact(at(0)[0], 1.0 * (x < 0.6), 0.02))
    text = qschr.to_qasm(solver)
    assert text.count("\nt ") + text.count("\ntdg ") == qschr.report(solver).t_count


def test_the_fits_of_formulas_are_in_the_budget(no_tables):
    solver = qschr.build(advection_diffusion(4, "exp(x)", 0.0), 0.3, precision=1e-10)
    expected = np.exp(np.arange(1, 5) / 5)
    error = np.linalg.norm(qschr.simulate(solver).state - expected / np.linalg.norm(expected))
    assert solver.plan.error_bound - solver.plan.budget.formulas < error <= solver.plan.error_bound
    plan = qschr.build(advection_diffusion(300, [1] * 300, 0.1, reaction="sin(5*x)"), 0.01).plan
    assert plan.budget.formulas > 1e-5


def test_an_extrapolated_norm_holds_the_true_one_and_is_an_assumption(monkeypatch):
    problem = remade(example("fokker-planck"), points=5000)
    true = scipy.linalg.norm(classical(problem))
    monkeypatch.setattr(target, "_LARGEST_SOLVED", 0)
    plan = qschr.build(problem, profile="optimal").plan
    assert "extrapolated" in plan.assumptions[0] and plan.success_probability >= 0.99
    assert plan.solution_norm == pytest.approx(true, rel=1e-4)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("off", [0.991, 1.009])
def test_a_stated_norm(off):
    A = np.array([[-1, 0.8], [-0.2, -0.3]])
    size = np.linalg.norm(exact(A, [1, 0]))
    assert_solves(
        qschr.build(qschr.LinearODE(A, [1, 0], norm=off * size), 0.02, "optimal"), exact(A, [1, 0])
    )
    with pytest.raises(InputError, match="norm is .* but the norm"):
        qschr.build(qschr.LinearODE(A, [1, 0], norm=off**3 * size))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["fokker-planck", "black-scholes", "layers", "taylor-green", "absorber"]
)
def test_a_query_grows_slowly_from_a_thousand_points_to_a_million(name):
    small, problem = PINS[f"{name}:optimal"], remade(example(name), points=2**20)
    large = qschr.report(qschr.build(problem, profile="optimal"), estimate=True)
    assert large.t_count / large.queries <= 2.2 * small["t_count"] / small["queries"]


def test_a_table_takes_the_place_of_a_formula_beside_a_long_evolution(no_tables):
    at, (x,) = system([7], ["dirichlet"], 1)
    for time, has_formula in ((0.01, True), (1, False)):
        problem = advection_diffusion(7, "exp(2j*x)", time, diffusivity=1, reaction=9)
        solver = qschr.build(problem, 0.01, "optimal")
        assert (
            "PreparePolynomial" in str(qschr.hierarchy(solver, depth=9, estimate=True))
        ) == has_formula
    assert_solves(solver, exact(at(0)[0] + 9 * np.eye(7), np.exp(2j * x)), qschr.emulate)
