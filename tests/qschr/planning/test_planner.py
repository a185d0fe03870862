import warnings

import attrs
import numpy as np
import pytest

import qschr
from bloqs.core.base import tally
from qschr import InputError, LinearODE
from qschr.profiles import Erf
from tests.references import TINY, assert_solves, exact

PROBLEM = LinearODE(TINY, [1, 0], 0.5)


@pytest.mark.quick_cases(0, 4, 6, 7, 8, 9, 10)
@pytest.mark.parametrize(
    ("options", "read", "expected"),
    [
        ({"mu_max": 20}, lambda p: p.mu_max, 20),
        ({"p_bitsize": 5}, lambda p: p.grid.bitsize, 5),
        ({"support_bitsize": 4}, lambda p: p.grid.support_bitsize, 4),
        ({"window_bitsize": 1}, lambda p: p.grid.window_bitsize, 1),
        ({"rounds": 4}, lambda p: p.rounds, 4),
        ({"segments": 2}, lambda p: p.segments, 2),
        ({"degree": 20}, lambda p: p.degree, 20),
        ({"precision": 1e-6}, lambda p: p.precision, 1e-6),
        ({"by_comparison": True}, lambda p: p.by_comparison, True),
        ({"profile": Erf(a=2.5)}, lambda p: p.kernel.shape, 2.5),
        ({"profile": Erf.from_paper(0.05)}, lambda p: p.kernel.p_star, 0.5),
    ],
)
def test_an_override_is_kept_and_the_rest_adapts(options, read, expected):
    solver = qschr.build(PROBLEM, 0.05, **options)
    assert read(solver.plan) == expected
    assert_solves(solver, exact(TINY, [1, 0], 0.5))


@pytest.mark.quick_cases(0, 3)
@pytest.mark.parametrize(
    "options",
    [
        {"mu_max": 1.5},
        {"p_bitsize": 2},
        {"degree": 2},
        {"precision": 5e-3},
        {"profile": Erf(a=2, p_star=0.3)},
    ],
    ids=str,
)
def test_the_bound_tells_the_truth_about_a_bad_override(options):
    with pytest.warns(UserWarning, match="above epsilon"):
        solver = qschr.build(PROBLEM, 0.01, **options)
    result = qschr.simulate(solver)
    assert 0.01 < solver.plan.error_bound and result.error <= solver.plan.error_bound
    assert result.success_probability >= solver.plan.success_probability
    assert "ABOVE" in str(qschr.report(solver))


def test_too_few_rounds_lower_the_reported_success():
    solver = qschr.build(LinearODE(np.diag([0, -2]), [0, 1]), 0.05, rounds=1)
    assert (
        0.5
        > qschr.simulate(solver).success_probability
        == pytest.approx(solver.plan.success_probability, rel=0.1)
    )


def test_the_budget_covers_the_gates_that_are_really_emitted():
    solver = qschr.build(PROBLEM, 0.01)
    plan, counted = solver.plan, tally(solver.amplified.attempt)
    assert (
        counted.synthesis_error * plan.kernel.alpha * plan.norm_ratio
        <= plan.budget.synthesis * (1 + 1e-9)
    )
    assert sum(attrs.astuple(plan.budget)) <= plan.error_bound <= 0.01
    assert plan.error_bound > 0.008
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        plan.rounds = 0


@pytest.mark.quick_cases(0, 2)
@pytest.mark.parametrize("epsilon", [0.9, 1e-6, 1e-10])
def test_loose_and_tight_epsilons(epsilon):
    assert_solves(qschr.build(PROBLEM, epsilon), exact(TINY, [1, 0], 0.5), qschr.emulate)


def test_rounding_noise_in_a_matrix_costs_no_gates():
    noisy = np.array([[-2, 1 + 2e-16], [1, -2]])
    with warnings.catch_warnings(action="error"):
        plan = qschr.build(LinearODE(noisy, [1, 0])).plan
    assert plan.h2_alpha == 0 and 0 < plan.budget.dropped_terms < 1e-14


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (PROBLEM, {"epsilon": 0}, "epsilon must be above 0"),
        (PROBLEM, {"epsilon": 1}, "below 1"),
        (PROBLEM, {"epsilon": float("nan")}, "epsilon must be a finite"),
        (PROBLEM, {"epsilon": 1e-17}, "double precision"),
        pytest.param(PROBLEM, {"epsilon": 3e-13}, "double precision", marks=pytest.mark.slow),
        (PROBLEM, {"profile": "gauss"}, "Unknown profile 'gauss'.*erf"),
        (PROBLEM, {"profile": lambda p: np.exp(-p * p)}, "custom profile cannot certify"),
        (PROBLEM, {"order": 3}, "Unknown option 'order'"),
        (PROBLEM, {"degree": 5}, "even"),
        (PROBLEM, {"p_bitsize": 4, "window_bitsize": 9}, "cannot exceed"),
        (LinearODE(TINY, [1, 0], norm_lower_bound=1e-30), {}, "norm_lower_bound is only"),
        (PROBLEM, {"rounds": -1}, "rounds must be a whole number"),
        (PROBLEM, {"rounds": 2, "amplify": False}, "amplify=False"),
        ("heat8.toml", {}, "qschr.load"),
        (LinearODE(np.diag([0, -50]), [0, 1]), {}, "decayed to nothing.*1.93e-22"),
        (LinearODE([[-1000]], [1]), {}, "decayed to nothing"),
        (LinearODE([[0]], [1], 1, [-1]), {}, "decayed to nothing"),
        (
            LinearODE([[-1, 100], [0, -2]], [0, 1]),
            {"rescale": False},
            r"growth factor of 1.16e\+21.*hopeless",
        ),
        (LinearODE(np.diag([1000, 0]), [1, 1]), {}, r"10\^434"),
        (LinearODE(TINY, [1, 0], norm_lower_bound=0.9), {}, "norm_lower_bound is 0.9.*0.3466"),
        (LinearODE(TINY, [1, 0], norm_lower_bound=1e-6), {}, "larger norm_lower_bound"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_the_cause(problem, options, message):
    with pytest.raises(InputError, match=message):
        qschr.build(problem, **options)
