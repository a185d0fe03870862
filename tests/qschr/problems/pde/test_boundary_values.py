"""Values on the edges, against systems that are built here point by point."""

import numpy as np
import pytest

import qschr
from qschr import advection_diffusion
from tests.grids import classical, held, system
from tests.references import assert_solves, exact

VALUES = [
    ([6], [{"low": held("dirichlet", 1), "high": "neumann"}], "advective"),
    ([7], [{"low": held("dirichlet", -1), "high": held("dirichlet", 0.5)}], "conservative"),
    ([5], [{"low": held("neumann", 1), "high": held("neumann", 0.3)}], "advective"),
    ([6], [{"low": "no-flux", "high": held("robin", 3)}], "conservative"),
    ([5], [{"low": held("dirichlet", "sin(9*t)"), "high": held("robin", "1 + t")}], "advective"),
    ([5], [{"low": held("dirichlet", "heaviside(t - 0.04)"), "high": "dirichlet"}], "advective"),
    ([3, 5], [{"low": held("dirichlet", "y**2"), "high": "neumann"}, "periodic"], "conservative"),
    (
        [3, 3],
        [held("dirichlet", "x + y"), {"low": held("robin", "x"), "high": "dirichlet"}],
        "advective",
    ),
]


@pytest.mark.quick_cases(0, 3, 5)
@pytest.mark.parametrize(("points", "boundary", "form"), VALUES)
def test_boundary_values_and_the_solver(points, boundary, form):
    velocity = ["0.5 - x", "x"][: len(points)]
    options = {
        "boundary": boundary,
        "diffusivity": "0.2 + 0.1*x",
        "velocity": velocity,
        "form": form,
    }
    problem = advection_diffusion(
        points, "cos(x) + 0.3j", 0.1, reaction="-x", source=0.5, **options
    )
    at, (x, *_) = system(points, boundary, "0.2 + 0.1*x", velocity, form)
    A, u0 = at(0)[0] - np.diag(x.ravel()), np.cos(x) + 0.3j
    half = exact(A, u0, 0.04, lambda t: at(min(t, 0.04 - 1e-15))[1] + 0.5)
    expected = exact(A, half, 0.06, lambda t: at(0.04 + 1e-15 + t)[1] + 0.5)
    np.testing.assert_allclose(classical(problem), expected, atol=1e-9)
    assert_solves(qschr.build(problem, 1e-3, "optimal"), expected, qschr.emulate)


def test_a_boundary_value_in_cirq():
    boundary = {"low": held("dirichlet", 1), "high": "neumann"}
    problem = advection_diffusion(3, "1 - x", 0.02, boundary=boundary, diffusivity="1 - x/2")
    at, (x,) = system([3], [boundary], "1 - x/2")
    assert_solves(qschr.build(problem, 0.05, "optimal"), exact(at(0)[0], 1 - x, 0.02, at(0)[1]))


@pytest.mark.slow
def test_a_boundary_value_is_no_source_that_grows_with_the_grid():
    boundary = {"low": held("dirichlet", 1), "high": held("robin", 0.3)}
    problems = (
        advection_diffusion(n, "x", 0.01, boundary=boundary, diffusivity="1 + x") for n in (16, 512)
    )
    small, large = (qschr.build(problem, 1e-2, "optimal").plan.norm_ratio for problem in problems)
    assert large < 1.1 * small < 6
