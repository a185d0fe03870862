"""The three equations with constant coefficients, and their refusals."""

import numpy as np
import pytest
import sympy

import qschr
from qschr import InputError, advection_diffusion, damped_wave
from qschr.problems.problem import model_of
from tests.references import assert_solves, exact, example, grid_points, transport_matrix

BOUNDARIES = ["dirichlet", "periodic", "neumann"]


@pytest.mark.quick_cases(0, 4, 8)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("scheme", "velocity", "points"), [("central", 0.7, 4), ("upwind", 0.7, 3), ("upwind", -0.7, 4)]
)
def test_one_dimension_in_cirq(boundary, scheme, velocity, points):
    options = {"boundary": boundary, "diffusivity": 0.1, "velocity": velocity, "scheme": scheme}
    problem = advection_diffusion(points, "exp(-5*(x-0.4)^2)", 0.3, length=2, **options)
    matrix = transport_matrix([points], [2], [boundary], 0.1, [velocity], scheme)
    np.testing.assert_allclose(model_of(problem).fixed.matrix().toarray(), matrix, atol=1e-13)
    x = grid_points(points, 2, boundary)[1]
    assert_solves(
        qschr.build(problem, 0.02, "optimal"), exact(matrix, np.exp(-5 * (x - 0.4) ** 2), 0.3)
    )


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("points", [(3, 2), (2, 3, 2)])
def test_several_axes_in_cirq(points):
    count = len(points)
    edges, lengths, velocity = BOUNDARIES[:count], [1, 2, 1.5][:count], [1, -0.5, 0.3][:count]
    options = {"length": lengths, "boundary": edges, "diffusivity": 0.1, "velocity": velocity}
    problem = advection_diffusion(
        points, "(1 + x) * cos(y)", 0.1, reaction="-x*y", scheme="upwind", **options
    )
    x, y, *_ = np.meshgrid(
        *(grid_points(*a)[1] for a in zip(points, lengths, edges, strict=True)), indexing="ij"
    )
    matrix = transport_matrix(points, lengths, edges, 0.1, velocity, "upwind") - np.diag(
        (x * y).ravel()
    )
    np.testing.assert_allclose(model_of(problem).fixed.matrix().toarray(), matrix, atol=1e-13)
    assert_solves(qschr.build(problem, 0.05, "optimal"), exact(matrix, (1 + x) * np.cos(y), 0.1))


def test_heat_with_a_positive_reaction_and_a_source_in_cirq():
    problem = advection_diffusion(
        4, "sin(pi*x)", 0.2, diffusivity=0.1, reaction="3 + x", source="x"
    )
    x = grid_points(4, 1, "dirichlet")[1]
    solver = qschr.build(problem, 0.02, "optimal")
    matrix = transport_matrix([4], [1], ["dirichlet"], 0.1, [0]) + np.diag(3 + x)
    assert solver.plan.growth_factor > 1.5
    assert_solves(solver, exact(matrix, np.sin(np.pi * x), 0.2, x))


@pytest.mark.slow
def test_advection16_moves_right_and_a_negative_velocity_left():
    x = grid_points(16, 1, "dirichlet")[1]
    u0 = np.exp(-60 * (x - 0.3) ** 2)
    backwards = advection_diffusion(16, u0, 0.1, velocity=-1, scheme="upwind", epsilon=0.01)
    for problem, velocity in ((example("advection16"), 1), (backwards, -1)):
        matrix = transport_matrix([16], [1], ["dirichlet"], 0, [velocity], "upwind")
        result = assert_solves(
            qschr.build(problem, profile="optimal"), exact(matrix, u0, problem.time)
        )
        assert x @ np.abs(result.state) ** 2 - 0.3 == pytest.approx(
            velocity * problem.time, rel=0.2
        )


@pytest.mark.quick_cases(0, 1, 2, 3, 8)
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("points", "damping", "push", "run"),
    [([3], 0, 0, qschr.simulate), ([4], 0.8, 0, qschr.simulate), ([3, 4], 0.5, 1, qschr.emulate)],
)
def test_the_wave_equation(boundary, points, damping, push, run):
    count = len(points)
    problem = damped_wave(
        points,
        "exp(-9*(x-0.4)^2)",
        0.2,
        v0=f"{push}*x",
        speed=0.8,
        damping=damping,
        boundary=boundary,
    )
    x = np.repeat(grid_points(points[0], 1, boundary)[1], np.prod(points[1:], dtype=int))
    laplacian = transport_matrix(points, [1] * count, [boundary] * count, 0.64, [0] * count)
    matrix = np.block([[0 * laplacian, np.eye(len(x))], [laplacian, -damping * np.eye(len(x))]])
    expected = exact(matrix, [np.exp(-9 * (x - 0.4) ** 2), push * x], 0.2)[: len(x)]
    assert_solves(qschr.build(problem, 0.05, "optimal"), expected, run)


def test_a_field_in_any_form():
    x, y = np.meshgrid(
        grid_points(3, 1, "dirichlet")[1], grid_points(4, 1, "dirichlet")[1], indexing="ij"
    )
    forms = [
        "x*y^2",
        sympy.Symbol("x") * sympy.Symbol("y") ** 2,
        lambda x, y: x * y**2,
        lambda x, y: float(x) * y**2,
        x * y**2,
        (x * y**2).ravel(),
    ]
    for form in [*forms, qschr.Separable([x[:, 0], y[0] ** 2])]:
        model = model_of(advection_diffusion([3, 4], form, reaction=form))
        np.testing.assert_allclose(
            model.initial.unit_array() * model.initial.norm, (x * y**2).ravel()
        )
        np.testing.assert_allclose(model.fixed.matrix().diagonal(), (x * y**2).ravel())


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((4, "x"), {"diffusivity": -1}, "diffusivity.*at least 0"),
        ((4, "x"), {"diffusivity": "t - 0.5"}, "real and not negative"),
        ((4, "x"), {"velocity": 1j}, "velocity must be a finite real"),
        (([4, 4], "x"), {"velocity": 1}, "one value for each of the 2 axes"),
        ((4, "x"), {"boundary": "open"}, "boundary must be one of"),
        ((4, "x"), {"scheme": "downwind"}, "scheme"),
        ((4, "y"), {}, "y"),
        ((4, "x"), {"velocity": 1 + sympy.Symbol("y")}, "free symbol y"),
        (([2, 4], qschr.Separable([[1, 2, 3, 4], [1, 0]])), {}, "factors of lengths"),
        ((4, 1), {"source": lambda x, t: x * t}, "function of x, t"),
        ((8, 1), {"length": 1e-200, "diffusivity": 1}, "Check the units"),
        ((8, "x"), {"length": 1e300}, "Change its units"),
        ((4, "1/x"), {"boundary": "periodic"}, "u0 is not finite at x = 0"),
        ((4, [1, 2, 3]), {}, "u0 has shape"),
        ((4, "x"), {"source": "abs(x - t)"}, "sum of products"),
        ((4, 0), {}, "nothing to evolve"),
        (([2] * 4, 1), {}, "one to three axes"),
        ((4.5, 1), {}, "points must be a whole number"),
        (([1024] * 3, lambda x, y, z: x * y * z), {}, "too large to tabulate"),
        ((2**30, lambda x: x), {}, "as a string"),
    ],
)
def test_bad_equations_are_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        advection_diffusion(*arguments, **options)
