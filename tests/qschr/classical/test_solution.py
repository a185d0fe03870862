"""The norm of u(T), from the classical solution."""

import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from scipy.sparse.linalg import expm_multiply

import qschr
from qschr import InputError, advection_diffusion
from qschr.classical.solution import log_solution_norm
from qschr.problems.problem import model_of
from tests.references import grid_points, transport_matrix


@pytest.mark.parametrize(
    ("options", "source"),
    [
        ({"reaction": "-x - y^2"}, "axis"),
        ({"source": "x*y"}, "axis"),
        ({"reaction": "-x*y"}, "full"),
    ],
)
def test_the_norm_at_scale_agrees_with_the_full_solution(options, source):
    edges = ["dirichlet", "neumann"]
    problem = advection_diffusion(
        [40, 24],
        "sin(3*x)*exp(y)",
        0.3,
        boundary=edges,
        diffusivity=0.2,
        velocity=[1, -0.4],
        **options,
    )
    x, y = np.meshgrid(
        grid_points(40, 1, edges[0])[1], grid_points(24, 1, edges[1])[1], indexing="ij"
    )
    field = sympy.lambdify(["x", "y"], next(iter(options.values())).replace("^", "**"))(
        x, y
    ).ravel()
    matrix = transport_matrix([40, 24], [1, 1], edges, 0.2, [1, -0.4]) + np.diag(
        field * ("reaction" in options)
    )
    enlarged = sp.csr_array(
        np.block([[matrix, field[:, None] * ("source" in options)], [np.zeros((1, 961))]])
    )
    expected = np.linalg.norm(
        expm_multiply(0.3 * enlarged, np.append(np.sin(3 * x) * np.exp(y), 1))[:-1]
    )
    log_norm, how = log_solution_norm(model_of(problem))
    assert source in how and np.exp(log_norm) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("points", [1024, 20000])
def test_the_norm_of_a_stiff_problem(points):
    log_norm, _ = log_solution_norm(
        model_of(advection_diffusion(points, "sin(pi*x)", 0.01, diffusivity=1))
    )
    rate = (2 * (points + 1) * np.sin(np.pi / 2 / (points + 1))) ** 2
    assert log_norm == pytest.approx(np.log((points + 1) / 2) / 2 - 0.01 * rate, abs=1e-6)


def test_a_norm_out_of_reach_is_asked_for_and_not_guessed():
    options = {"diffusivity": 1e-3, "reaction": "-x*y"}
    data = qschr.Separable([np.arange(1024.0)] * 3)  # They fit no coarser grid.
    with pytest.raises(InputError, match="Give norm_lower_bound"):
        qschr.build(advection_diffusion([1024] * 3, data, 0.1, **options))
    plan = qschr.build(
        advection_diffusion([1024] * 3, "x*y*z", 0.1, norm_lower_bound=4000, **options)
    ).plan
    assert plan.fixed_point_phases and plan.solution_norm == pytest.approx(4000)
