"""Coefficients in space and real edges, against matrices that are built here point by point."""

import numpy as np
import pytest
from scipy.stats import norm as gaussian

import qschr
from bloqs import Diagonal
from bloqs.encodings.links import Constant, Links
from qschr import InputError, advection_diffusion, damped_wave, schrodinger
from qschr.problems.problem import model_of, remade
from tests.consistency import assert_encodes
from tests.grids import EDGES, ROBIN, classical, function, matrix, system
from tests.references import assert_solves, exact, example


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


def held(kind, value):
    return {"kind": kind, "value": value} | ({"rate": 2} if kind == "robin" else {})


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


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize(
    "boundary", ["periodic", EDGES[4], {"low": held("dirichlet", "1j"), "high": "no-flux"}], ids=str
)
def test_schrodinger(boundary):
    potential = "4*x**2 - 2*I*heaviside(x - 0.5)"
    problem = schrodinger(7, "exp(3j*x)", 0.05, potential=potential, mass=2, boundary=boundary)
    at, (x,) = system([7], [boundary], 0.25)
    A, b = at(0)
    expected = exact(1j * (A - np.diag(function(potential)([x]))), np.exp(3j * x), 0.05, 1j * b)
    assert_solves(qschr.build(problem, 1e-5, "optimal"), expected, qschr.emulate)


@pytest.mark.quick_cases(1, 2)
@pytest.mark.parametrize(
    ("boundary", "speed", "damping"),
    [
        ("periodic", "1 + x/2", "x"),
        (EDGES[4], "1 + x/2", 0.3),
        (EDGES[14], "2 - x", "x**2"),
        ({"low": held("dirichlet", 1), "high": held("neumann", 2)}, "1 + x/2", "x"),
        (EDGES[2], "(1 + t)*(1 + x)", "x*cos(t)"),
    ],
    ids=str,
)
def test_the_wave_equation(boundary, speed, damping):
    problem = damped_wave(
        5, "sin(3*x)", 0.1, v0="1j*x", speed=speed, damping=damping, boundary=boundary
    )
    at, (x,) = system([5], [boundary], f"({speed})**2")
    loss = function(damping)

    def A(t):
        return np.block(
            [[np.zeros((5, 5)), np.eye(5)], [at(t)[0], -np.diag(loss([x], t) * np.ones(5))]]
        )

    expected = exact(A, [*np.sin(3 * x), *(1j * x)], 0.1, np.append(np.zeros(5), at(0)[1]))[:5]
    np.testing.assert_allclose(classical(problem), expected, atol=1e-9)
    assert_solves(qschr.build(problem, 1e-2, "optimal"), expected, qschr.emulate)


def put(x):
    upper = (np.log(x) + 0.07) / 0.2
    return np.exp(-0.05) * gaussian.cdf(0.2 - upper) - x * gaussian.cdf(-upper)


def density(x):
    variance = 0.125 * np.exp(-2) + 0.5 * (1 - np.exp(-2))
    return np.sqrt(np.pi / 4) * gaussian.pdf(x, 1.5 / np.e, np.sqrt(variance))


@pytest.mark.parametrize(
    ("name", "formula", "low"), [("black-scholes", put, 0.3), ("fokker-planck", density, -5)]
)
def test_the_grids_error_falls_as_h_squared(name, formula, low):
    errors = []
    for points in (64, 128, 256):
        problem = remade(example(name), points=points)
        x = model_of(problem).grid.coordinates(0)
        errors.append(np.abs(classical(problem) - formula(x))[x > low].max())
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx([4, 4], rel=0.12)


@pytest.mark.parametrize("is_skew", [False, True])
@pytest.mark.parametrize(
    ("size", "is_ring"), [(4, False), (3, False), (4, True), (3, True), (2, True)]
)
def test_the_links_bloq(size, is_ring, is_skew):
    bits = (size - 1).bit_length()
    g = np.random.default_rng(size).uniform(-1, 1, 2**bits)
    edges = () if is_skew or is_ring else (Constant(bits, 0.0), Constant(bits, 0.3, precision=1e-4))
    bloq = Links(
        0, size, Diagonal(g, precision=1e-4), is_skew=is_skew, is_ring=is_ring, edges=edges
    )
    expected = np.zeros((size, size), complex)
    for j in range(size - (not is_ring)):
        pair = np.ix_(*[[j, (j + 1) % size]] * 2)
        link = (
            g[j] * np.array([[0, -1j], [1j, 0]])
            if is_skew
            else (1 + g[j] * np.array([[1, -1], [-1, 1]])) / 2
        )
        expected[pair] += link / 2
    expected[-1, -1] += 0.15 * bool(edges)
    assert_encodes(bloq, expected)
    np.testing.assert_allclose(bloq.encoded_matrix().toarray()[:size, :size], expected, atol=1e-15)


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


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (
            "Equation = 'advection-diffusion'\nform = 'Conservative'\ndiffusivity = '1 + x^2'\n"
            "velocity = 'x'\nboundary = { low = { kind = 'robin', rate = 1.5, value = 2 }, "
            "high = 'No-Flux' }",
            lambda **box: advection_diffusion(
                **box,
                form="conservative",
                diffusivity="1 + x^2",
                velocity="x",
                boundary={"low": ROBIN | {"value": 2}, "high": "no-flux"},
            ),
        ),
        (
            "equation = 'schrodinger'\nmass = 3\npotential = 'x - 1j*x^2'\nboundary = 'neumann'",
            lambda **box: schrodinger(**box, mass=3, potential="x - 1j*x^2", boundary="neumann"),
        ),
        (
            "equation = 'damped-wave'\nspeed = '2 + x'\ndamping = 'x^2'\nboundary = 'periodic'",
            lambda **box: damped_wave(**box, speed="2 + x", damping="x^2", boundary="periodic"),
        ),
    ],
)
def test_a_file_means_what_python_means(tmp_path, table, expected):
    path = tmp_path / "p.toml"
    path.write_text(f"time = 0.1\n[pde]\npoints = 5\norigin = -1\nlength = 2\nu0 = 'e^x'\n{table}")
    made = expected(points=5, u0="exp(x)", time=0.1, origin=-1, length=2)
    np.testing.assert_allclose(classical(qschr.load(path)), classical(made), atol=1e-12)
