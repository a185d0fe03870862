"""An equation as B - L†L, against matrices that are built point by point."""

import numpy as np
import pytest

import qschr
from qschr import advection_diffusion
from qschr.operators.layout import positions
from qschr.problems.problem import model_of
from tests.grids import EDGES, ROBIN, system


def assert_splits(problem, A, rounding=1e-11):
    split, size = model_of(problem).equation.split(), len(A)
    B, coupling = split.B.matrix().toarray(), split.coupling.matrix().toarray()
    L = coupling[len(coupling) // 2 :, :size]
    assert not coupling[size : len(coupling) // 2].any()
    np.testing.assert_allclose(coupling, -coupling.conj().T, atol=0)
    np.testing.assert_allclose(B - L.conj().T @ L, A, atol=1e-13 * np.abs(A).max())
    assert split.B.rounding <= rounding * np.abs(A).max()
    assert np.linalg.eigvalsh(B + B.conj().T)[-1] / 2 <= split.B.h1_bounds[1] + 1e-10
    slope, offset = split.drift
    for t in np.geomspace(1e-2, 1e2, 9):  # |L u| is the least of (t + |L u|² / t) / 2.
        ceiling = slope * (t * np.eye(size) + L.conj().T @ L / t) / 2 + offset * np.eye(size)
        for way in (1j, -1j):
            assert np.linalg.eigvalsh(ceiling + way * (B - B.conj().T) / 2)[0] >= -1e-9
    return split


@pytest.mark.parametrize("boundary", EDGES, ids=str)
@pytest.mark.parametrize("form", ["advective", "conservative"])
def test_every_form_and_edge(boundary, form):
    for size, kappa, v, scheme in (
        (7, "0.1 + x**2", "sin(3*x) - 0.4", "central"),
        (4, 0.3, -0.7, "upwind"),
    ):
        options = {"form": form, "scheme": scheme, "length": 1.5, "origin": -0.25}
        problem = advection_diffusion(
            size, 1, boundary=boundary, diffusivity=kappa, velocity=v, **options
        )
        assert_splits(problem, system([size], [boundary], kappa, [v], **options)[0](0)[0])


@pytest.mark.parametrize(
    ("points", "boundary", "kappa", "velocity"),
    [
        ([5, 3], [EDGES[4], "periodic"], "1/(1 + x + y**2)", ["x*sin(y)", "cos(x*y)"]),
        ([3, 6], ["no-flux", EDGES[13]], "1 + y", ["y - 0.5", "x - y"]),
        ([3, 2, 3], ["periodic", "dirichlet", ROBIN], "1 + x*z", ["z", 1, "x*y*z"]),
        ([4, 1], ["neumann", "dirichlet"], 1, [1, 1]),
        ([8], [{"kind": "robin", "rate": 100}], "1 - 0.8*heaviside(x - 0.4)", [0]),
        ([6], ["dirichlet"], "heaviside(x - 0.4)", [1]),
    ],
)
@pytest.mark.parametrize("form", ["advective", "conservative"])
def test_several_axes_and_a_diffusivity_that_vanishes(points, boundary, kappa, velocity, form):
    options = {"boundary": boundary, "diffusivity": kappa, "velocity": velocity, "form": form}
    problem = advection_diffusion(points, 1, reaction="1j*x - 2", **options)
    at, mesh = system(points, boundary, kappa, velocity, form)
    assert_splits(problem, at(0)[0] + np.diag(1j * mesh[0].ravel() - 2))


def test_the_root_magnifies_rounding_where_an_edge_with_a_gain_has_no_diffusion():
    problem = advection_diffusion(6, 1, boundary="neumann", diffusivity="x*(1 - x)", velocity=1)
    split = assert_splits(problem, system([6], ["neumann"], "x*(1 - x)", [1])[0](0)[0], 1e-7)
    assert split.B.rounding > 1e-8


def test_the_drifts_of_two_axes_add_up_along_a_diagonal_wave():
    options = {"boundary": ["periodic"] * 2, "diffusivity": 1, "velocity": [3, 4]}
    A = system([8, 8], options["boundary"], 1, [3, 4])[0](0)[0]
    slope, offset = assert_splits(advection_diffusion([8, 8], 1, **options), A).drift
    wave = np.exp(2j * np.pi * np.add.outer(range(8), range(8)) / 8).ravel() / 8
    form = np.vdot(wave, A @ wave)
    rate = np.sqrt(-form.real)
    assert 4 * rate + offset < abs(form.imag) <= slope * rate + offset


def test_callables():
    options = {"diffusivity": lambda x: 1 + x**2, "velocity": lambda x: 1 - 3 * x}
    problem = advection_diffusion(6, 1, boundary="neumann", **options)
    assert_splits(problem, system([6], ["neumann"], "1 + x**2", ["1 - 3*x"])[0](0)[0])


@pytest.mark.parametrize(("form", "boundary"), [("advective", "neumann"), ("conservative", ROBIN)])
@pytest.mark.parametrize("velocity", [1, "4*x - 2", "2 - 4*x"])
def test_growth_and_drift_do_not_depend_on_the_grid(form, boundary, velocity):
    options = {"form": form, "boundary": boundary, "diffusivity": 1, "velocity": velocity}
    for points in (64, 2**20):
        split = model_of(advection_diffusion(points, 1, **options)).equation.split()
        assert split.B.h1_bounds[1] <= 5.1 and split.drift.offset < 1e-4
        assert 0.9 <= split.drift.slope <= 2.01


@pytest.mark.parametrize("points", [[3], [2, 3]])
def test_the_gates_on_a_padded_grid_with_gains_at_the_edges(points):
    options = {
        "boundary": ROBIN,
        "diffusivity": "1 + x",
        "velocity": ["9 - 20*x", 1][: len(points)],
    }
    coupling = model_of(advection_diffusion(points, 1, **options)).equation.split().coupling
    ((term, weight),), kept = coupling.h2.terms.items(), positions(coupling.axes)
    bloq = term.tuned(precision=1e-5, by_comparison=False)
    state = np.zeros((2**bloq.system_bitsize, 2**bloq.ancilla_bitsize), complex)
    state[kept, 0] = np.exp(1j * np.arange(len(kept)) ** 2) / np.sqrt(len(kept))
    expected = np.zeros(len(state), complex)
    expected[kept] = coupling.matrix() @ state[kept, 0] / 1j / float(weight)
    assert np.linalg.norm(qschr.state_vector(bloq, state)[:, 0] - expected) <= bloq.epsilon
