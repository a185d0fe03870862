"""Models against the reference solution, and their bounds against their eigenvalues."""

import numpy as np
import pytest

import qschr
from qschr.classical.reference import reference
from qschr.problems.problem import model_of
from qschr.problems.typed.lattice import RIPPLE, differences
from qschr.problems.typed.tensors import LEAST_SHARE
from tests.grids import ROBIN, classical

LINE, PLANE = "exp(-20*(x - 0.4)^2 + i*x)", "exp(-20*((x - 0.4)^2 + (y - 0.6)^2) + i*y)"
WALLS = ["dirichlet", "neumann", "periodic", {"low": "neumann", "high": "dirichlet"}]
EDGES = [*WALLS, "no-flux", {"low": "dirichlet", "high": ROBIN}]
ENDS = ["hinged", "clamped", "sliding", {"low": "clamped", "high": "sliding"}]
MEDIUM = {"K": "2 + x", "rho": "1 + heaviside(x - 0.47)"}

# An equation, its data, its edges and its number of axes.
KINDS = {
    "drift": ("u_t = (1 + x^2)*u_xx - diff((2 + sin(6*x))*u, x) + i*x*u + x", LINE, EDGES, 1),
    "tensor": ("u_t = u_xx + u_yy + 1.5*u_xy + u_x", PLANE, EDGES, 2),
    "shares": ("u_t = (1 + x)^2*u_xx + (1 + y)^2*u_yy + (1 + x)*(1 + y)*u_xy", PLANE, WALLS, 2),
    "no product": ("u_t = diff(sqrt(1 + x*y)*u_x, x) + (2 + i)*u_yy", PLANE, EDGES, 2),
    "acoustics": (["p_t = -K*v_x", "rho*v_t = -p_x + 1"], {"p": LINE, "v": "x"}, WALLS, 1),
    "conserved": (["s_t = diff(m/rho, x)", "m_t = diff(K*s, x)"], {"s": LINE}, WALLS, 1),
    "maxwell": (
        ["2*E_t = Hy_x - Hx_y - y*E", "Hx_t = -E_y", "Hy_t = E_x"],
        {"E": PLANE, "Hx": "1 + y"},
        WALLS,
        2,
    ),
    "species": (
        ["A_t = A_xx - A + i*B", "B_t = 2*B_xx + A + 0.5*A_xx"],
        {"A": LINE},
        [{"A": "dirichlet", "B": "neumann"}, "periodic"],
        1,
    ),
    "layers": ("rho*u_t = diff(K*u_x, x)", LINE, EDGES, 1),
    "string": ("u_tt + u_t = (1 + x)^2*u_xx - 3*u + x", LINE, EDGES, 1),
    "membrane": ("u_tt = u_xx + u_yy + u_xy + u + sin(t)", PLANE, WALLS, 2),
    "solid": (
        [
            "rho*u_tt = diff(3*K*u_x + K*v_y, x) + diff(K*(u_y + v_x), y)",
            "rho*v_tt = diff(K*(u_y + v_x), x) + diff(3*K*v_y + K*u_x, y)",
        ],
        {"u": PLANE},
        WALLS,
        2,
    ),
    "beam": ("u_tt + diff((1 + x)*u_xx, x, x) = 0", LINE, ENDS, 1),
    "plate": ("100*u_t = -laplace(laplace(u))", PLANE, ENDS, 2),
}
COSTLY = ("shares", "solid", "plate", "no product", "membrane")


def drawn(name, seed, points=None):
    equation, u0, edges, count = KINDS[name]
    random = np.random.default_rng([seed, len(name)])
    sizes = random.integers(2, 10, count).tolist()
    edge, order = edges[seed % len(edges)], int(random.choice([2, 4, 6, 8]))
    box = {"points": [points] * count if points else sizes, "boundary": edge, "order": order}
    return qschr.pde(equation, u0, 0.02, parameters=MEDIUM, **box)


@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=pytest.mark.slow) if k in COSTLY else k for k in KINDS]
)
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 6))]
)
def test_the_model_solves_what_the_reference_does_within_its_bounds(name, seed):
    problem = drawn(name, seed)
    model = model_of(problem)
    np.testing.assert_allclose(classical(problem), reference(model), atol=1e-9)
    fixed = (model.evolution or model).fixed
    spectrum = np.linalg.eigvalsh(fixed.hermitian_part.matrix().toarray())
    low, high = fixed.h1_bounds
    assert low - 1e-12 * abs(low) <= spectrum[0] and spectrum[-1] <= high + 1e-12 * abs(low) + 1e-14


@pytest.mark.parametrize(
    "name, seed",
    [("drift", 0), ("drift", 1), ("drift", 4), ("tensor", 0), ("tensor", 1), ("acoustics", 0),
     ("conserved", 1), ("maxwell", 0), ("layers", 1), ("beam", 1),
     pytest.param("shares", 0, marks=pytest.mark.slow)],
)  # fmt: skip
def test_the_bound_on_growth_does_not_grow_with_the_grid(name, seed):
    models = (model_of(drawn(name, seed, points)) for points in (2**5, 2**16))
    coarse, fine = ((model.evolution or model).fixed.h1_bounds[1] for model in models)
    assert fine <= 1.1 * coarse + 0.01 and fine < 15


@pytest.mark.slow
def test_a_tensor_on_a_large_grid_is_said_to_be_sampled():
    def is_sampled(points):
        return any("sampled" in s for s in model_of(drawn("shares", 0, points)).assumptions)

    assert is_sampled(2**10) and not is_sampled(8)


def test_a_wall_that_gains_is_charged():
    problem = qschr.pde("u_t = 0.1*u_xx + u_x", 1, points=64, order=4, boundary="neumann")
    fixed = model_of(problem).fixed
    top = np.linalg.eigvalsh(fixed.hermitian_part.matrix().toarray())[-1]
    assert 2 < top <= fixed.h1_bounds[1] < 18


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_every_difference_damps_as_much_as_the_bounds_assume(order):
    k = np.linspace(1e-3, np.pi, 999)

    def square(count, is_between):
        weights = differences(count, order, is_between).items()
        return np.abs(sum(float(w) * np.exp(1j * k * float(step)) for step, w in weights)) ** 2

    least, centred = float(LEAST_SHARE) * 4 * np.sin(k / 2) ** 2, square(1, False)
    assert np.all(centred + square(RIPPLE, False) >= least)
    assert np.all(square(1, True) >= np.maximum(least, centred * (1 - 1e-9)))


def test_a_complex_function_of_the_time():
    equations = ["i*a_t = -a_xx/9 + exp(3i*t)*x*b", "i*b_t = (t - 2)*b_xx/9 + exp(-3i*t)*x*a"]
    problem = qschr.pde(equations, {"a": LINE}, 0.3, points=4)
    np.testing.assert_allclose(classical(problem), reference(model_of(problem)), atol=1e-8)


def test_a_driven_wall_of_a_weighted_system():
    edges = {"p": {"low": {"kind": "dirichlet", "value": "sin(t)"}, "high": "dirichlet"}}
    problem = qschr.pde(["p_t = -2*v_x", "v_t = -p_x"], {"p": LINE}, 0.5, points=4, boundary=edges)
    np.testing.assert_allclose(classical(problem), reference(model_of(problem)), atol=1e-8)


def test_the_weights_are_undone_from_exactly_half_the_time():
    model = model_of(drawn("layers", 0))
    assert [(span.start, span.end) for span in model.spans] == [(0, 0.5), (0.5, 1)]
    assert not any(function.gap_error for function, _ in model.varying)


def test_a_sum_of_products_takes_copies_of_the_system(monkeypatch):
    monkeypatch.setattr("qschr.pricing.LONGEST_STATE_TABLE", 4)
    monkeypatch.setattr("qschr.pricing.LONGEST_NARROW_TABLE", 4)
    u0 = "x*y*z + i*cos(x)*exp(y)*(1 - z) + x^2*sin(y)*sin(z)"
    problem = qschr.pde("u_t = 0.1*u_xx + u_y", u0, 0.1, points=[2, 2, 2])
    assert model_of(problem).axes == (4, 2, 2, 2)
    solver = qschr.build(problem, 0.05)
    assert qschr.simulate(solver).error <= 0.05
    np.testing.assert_allclose(classical(problem), reference(model_of(problem)), atol=1e-12)


SPLIT = [
    ("u_t = (1 + x)*u_xx + 3*u_x - x*u", LINE, 1, "dirichlet", 4),
    ("u_t = u_xx + 2*u_yy + u_xy - u_y", PLANE, 2, "neumann", 2),
    (["a_t = a_xx + i*b_xx/2 + b", "b_t = b_xx - i*a_xx/2"], {"a": LINE}, 1, "dirichlet", 2),
    ("u_t = -u_xxxx", LINE, 1, "clamped", 2),
]


@pytest.mark.parametrize("equation, u0, count, edge, order", SPLIT)
def test_the_split_is_the_operator_and_its_drift_holds(equation, u0, count, edge, order):
    model = model_of(qschr.pde(equation, u0, points=[6] * count, boundary=edge, order=order))
    split, A = model.equation.split(), model.fixed.matrix().toarray()
    B, L = split.B.matrix().toarray(), split.coupling.matrix().toarray()
    L = L[len(L) // 2 :, : len(A)]
    np.testing.assert_allclose(B - L.conj().T @ L, A, atol=1e-10)
    for w in (*np.linalg.eigh(1j * (B - B.conj().T))[1].T, *np.linalg.eig(A)[1].T):
        most = split.drift.slope * np.linalg.norm(L @ w) + split.drift.offset
        assert abs(np.vdot(w, B @ w).imag) <= most + 1e-12


@pytest.mark.slow
def test_a_tensor_is_fast_forwarded():
    def queries(points, **options):
        box = {"points": [points] * 2, "boundary": "periodic"}
        problem = qschr.pde("u_t = u_xx + u_yy + u_xy + u_x", PLANE, 0.02, **box)
        solver = qschr.build(problem, 0.01, "optimal", **options)
        return solver, qschr.report(solver, estimate=True).t_count

    assert queries(2**14, fast_forward=True)[1] < queries(2**14, fast_forward=False)[1] / 10
    with pytest.warns(UserWarning, match="does not pay"):
        assert qschr.emulate(queries(4, fast_forward=True)[0]).error <= 0.01
