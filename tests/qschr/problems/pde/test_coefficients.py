"""Coefficients in space, against matrices that are built here point by point."""

import numpy as np
import pytest

import qschr
from qschr import InputError, advection_diffusion
from qschr.problems.problem import model_of
from tests.grids import EDGES, ROBIN, matrix, system
from tests.references import assert_solves, exact


@pytest.mark.parametrize("boundary", EDGES, ids=str)
@pytest.mark.parametrize("form", ["advective", "conservative"])
@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_every_form_scheme_and_edge_in_one_dimension(boundary, form, scheme):
    for size, kappa, v in ((7, "0.1 + x**2", "sin(3*x) - 0.4"), (5, 0.3, -0.7), (1, "2 + x", "x")):
        options = {"form": form, "scheme": scheme, "length": 1.5, "origin": -0.25}
        problem = advection_diffusion(
            size, 1, boundary=boundary, diffusivity=kappa, velocity=v, **options
        )
        A = system([size], [boundary], kappa, [v], **options)[0](0)[0]
        np.testing.assert_allclose(matrix(problem), A, atol=1e-12)
        low, high = model_of(problem).fixed.h1_bounds
        values = np.linalg.eigvalsh((A + A.T) / 2)
        assert low - 1e-12 <= values[0] and values[-1] <= high + 1e-12


@pytest.mark.parametrize(
    ("points", "boundary", "kappa", "velocity"),
    [
        ([5, 3], [EDGES[4], "periodic"], "1/(1 + x + y**2)", ["x*sin(y)", "cos(x*y)"]),
        ([3, 6], ["no-flux", EDGES[13]], "1 + y", ["y", "x - y"]),
        ([3, 2, 3], ["periodic", "dirichlet", ROBIN], "1 + x*z", ["z", 1, "x*y*z"]),
        ([6], ["neumann"], "1 + (x - 0.5)*sin(3*t)", ["t*x - 1"]),
    ],
)
@pytest.mark.parametrize("form", ["advective", "conservative"])
def test_several_axes_and_time(points, boundary, kappa, velocity, form):
    problem = advection_diffusion(
        points, 1, boundary=boundary, diffusivity=kappa, velocity=velocity, form=form
    )
    A = system(points, boundary, kappa, velocity, form)[0](0.4)[0]
    np.testing.assert_allclose(matrix(problem, 0.4), A, atol=1e-11)


def test_parameters_mean_what_they_are_named():
    def made(**options):
        return matrix(advection_diffusion([5, 3], 1, **options), 0.3)

    by_name = made(
        velocity=[lambda y, x: x - 2 * y, lambda t: t],
        diffusivity=lambda y: 1 + y,
        reaction=lambda t: -t,
    )
    np.testing.assert_allclose(
        by_name, made(velocity=["x - 2*y", "t"], diffusivity="1 + y", reaction="-t"), atol=1e-11
    )
    np.testing.assert_allclose(made(diffusivity=np.cos), made(diffusivity="cos(t)"), atol=1e-11)


def test_a_varying_velocity_in_cirq():
    options = {
        "boundary": "no-flux",
        "diffusivity": 0.05,
        "velocity": "0.5 - x",
        "form": "conservative",
    }
    at, (x,) = system([3], ["no-flux"], 0.05, ["0.5 - x"], "conservative")
    solver = qschr.build(advection_diffusion(3, "exp(2j*x)", 0.3, **options), 0.05, "optimal")
    assert_solves(solver, exact(at(0)[0], np.exp(2j * x), 0.3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diffusivity": "x - 0.3"}, r"diffusivity is -0\.\d+ at x = 0\.\d+"),
        ({"diffusivity": "1 - 2*x*t"}, r"diffusivity is .* and t = "),
        ({"diffusivity": "1/(x - 0.41)^2"}, r"diffusivity is not finite at x = 0\.41"),
        ({"velocity": "1/(x - 0.41)"}, r"velocity is not finite at x = 0\.41"),
        ({"velocity": "1j*x"}, "velocity must be real"),
        ({"diffusivity": [1, 2]}, "diffusivity must be a number, an expression or a function"),
        (
            {"boundary": {"low": "periodic", "high": "neumann"}},
            "along x is periodic at its low end",
        ),
        ({"boundary": {"low": "neumann"}}, "low and high"),
        ({"boundary": "robin"}, "needs a rate"),
        ({"boundary": {"kind": "no-flux", "value": 1}}, "has no value"),
        ({"boundary": {"kind": "robin", "rate": -1}}, "rate of the low boundary"),
        ({"form": "weak"}, "form must be"),
        ({"norm": 1, "norm_lower_bound": 1}, "leave out the other"),
    ],
)
def test_bad_input_names_the_key_and_the_place(options, message):
    with pytest.raises(InputError, match=message):
        advection_diffusion(9, "x", **options)
