import functools
import math

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.sparse.csgraph import connected_components
from scipy.special import ive

import qschr
from qschr import InputError, TooLargeError, cli
from qschr.classical.reference import reference
from qschr.classical.solution import log_solution_norm, plain_of, solution
from qschr.problems.problem import model_of
from qschr.reductions.allowance import Allowance
from qschr.reductions.carleman import growth, tower, truncation
from qschr.reductions.carleman.reduction import Carleman, Levels
from qschr.reductions.carleman.tower import Tower
from tests.consistency import assert_counts_match_the_flat_circuit, random_matrix
from tests.references import assert_solves, example

A = np.array([[-1, 0.3j], [-0.2, -0.8]])
F, START = np.array([[0, 0.5j, 0, 0], [0.4, 0, 0, 0]]), np.array([0.4, 0.3j])


def solved(rate, u0, time=1.0):
    found = solve_ivp(rate, (0, time), np.array(u0, complex), "DOP853", rtol=1e-11, atol=1e-14)
    return found.y[:, -1]


def nonlinear(A, F, u0, time=1.0, b=0):
    return solved(lambda _, u: A @ u + F @ np.kron(u, u) + b, u0, time)


def textbook(A, F, u0, count, time=1.0, b=None):
    """Level 1 of the usual truncation, in which F acts on neighbours. b is n more unknowns."""
    size = len(u0)
    if b is not None:
        A = np.block([[A, np.eye(size)], [0 * A, 0 * A]])
        F = np.pad(F.reshape([size] * 3), (0, size)).reshape(2 * size, -1)
        u0 = np.append(u0, b)

    def each(matrix, j):
        n = len(u0)
        return sum(
            sp.kron(sp.kron(sp.eye(n**k), matrix), sp.eye(n ** (j - 1 - k))) for k in range(j)
        )

    rows = [[None] * count for _ in range(count)]
    for j in range(count):
        rows[j][j] = each(A, j + 1)
        rows[j][j + 1 : j + 2] = [each(F, j + 1)][: count - 1 - j]
    start = np.concatenate([functools.reduce(np.kron, [u0] * j) for j in range(1, count + 1)])
    return sp.linalg.expm_multiply(sp.block_array(rows, format="csr") * time, start)[:size]


def drawn(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    matrix = random_matrix(seed, size) / 2 - rng.uniform(0.3, 2.5) * np.eye(size)
    square = random_matrix(seed + 1, size**2)[:size] * (rng.random((size, size**2)) < 0.6) / 3
    u0, b = random_matrix(seed + 2, size)[:2] / 6
    return matrix, square, u0, b if seed % 3 == 0 else None


def true_top(levels):
    """Of H1 times the time, on the states that H1 and H2 can reach."""
    linear = levels.linear(1e3)
    whole = linear.fixed.matrix()
    labels = connected_components(abs(whole) > 1e-12, directed=False)[1]
    kept = np.isin(labels, labels[linear.initial.array() != 0])
    own = whole[kept][:, kept].toarray()
    return linear.time * np.linalg.eigvalsh(own + own.conj().T)[-1] / 2


def levels_of(solver):
    return dict(solver.plan.choices)["levels"]


def first_level(model, count, scale=0.7, feed=0.9):
    choice = Levels(count, scale, feed * bool(model.sources), False)
    direction, log = solution(Carleman(model, Allowance.rough(0.1)).simpler(choice))
    return direction * math.exp(log)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("count, b", [(2, None), (3, None), (2, [0.1j, 0.05])])
def test_a_small_one_meets_its_bound_in_cirq(count, b):
    F = np.array([[0, 0, 0, 0], [0.8j, 0, 0, 0]])
    problem = qschr.quadratic(A, F, START, 0.4, b)
    solver = qschr.build(problem, 0.03, "optimal", levels=count, by_comparison=False)
    expected = nonlinear(A, F, START, 0.4, np.array(b or 0))
    assert_solves(solver, expected)
    linear = nonlinear(A, 0 * F, START, 0.4, np.array(b or 0))
    assert np.linalg.norm(linear - expected) > 0.03 * np.linalg.norm(expected)
    assert levels_of(solver).is_proved and not solver.plan.assumptions
    assert_counts_match_the_flat_circuit(solver.propagator.evolution.encoding)


@pytest.mark.quick_cases(0, 1, 2)
@pytest.mark.parametrize("seed", range(12))
def test_the_levels_are_the_textbooks_and_their_growth_is_bounded(seed, monkeypatch):
    if seed % 4 > 1:
        monkeypatch.setattr(tower, "_TABLED_BITS", 0)
    matrix, square, u0, b = drawn(seed)
    model, count = model_of(qschr.quadratic(matrix, square, u0, 0.8, b)), 3 + (seed % 6 == 2)
    assert np.allclose(first_level(model, count), textbook(matrix, square, u0, count, 0.8, b))
    for scale in (0.2, 3.0):
        feed = 0.9 * (b is not None)
        true = true_top(Tower(model, count, scale, feed))
        assert true <= growth.Growth(model).top(count, scale, feed) <= true + 0.3 + scale


@pytest.mark.slow
def test_the_structured_contraction_does_in_gates_what_its_matrix_says(monkeypatch):
    monkeypatch.setattr(tower, "_TABLED_BITS", 0)
    problem = qschr.pde("u_t = -u + i*diff(u^2, x)/4", "x/4", 0.5, points=2)
    solver = qschr.build(problem, 0.03, "optimal", levels=2, by_comparison=False)
    assert_solves(solver, solved(lambda _, u: -u + 0.25j * d1(u * u, 1 / 3), [1 / 12, 1 / 6], 0.5))


@pytest.mark.parametrize("seed", range(24))
def test_each_majorant_and_the_estimate_bound_the_true_truncation(seed):
    matrix, square, u0, b = drawn(seed)
    model = model_of(qschr.quadratic(matrix, square, u0, 0.8, b))
    true = nonlinear(matrix, square, u0, 0.8, 0 if b is None else b)
    errors = [np.linalg.norm(textbook(matrix, square, u0, n, 0.8, b) - true) for n in (1, 2, 3)]
    for majorant in truncation.majorants(growth.Growth(model)):
        assert np.all(errors <= majorant.tails()[:3])
    if seed < 4:
        estimate = truncation.measured(model, 3).errors
        assert np.all(errors <= estimate) and np.allclose(estimate, errors, rtol=0.06, atol=1e-8)


@pytest.mark.parametrize("b", [None, np.array([0.3])])
def test_the_proof_is_sharp_for_the_logistic_equation(b):
    one, u0 = np.ones((1, 1)), np.array([0.3])
    true = nonlinear(-one, one, u0, 2, 0 if b is None else b)
    errors = [abs(textbook(-one, one, u0, n, 2, b) - true).item() for n in (1, 2, 3, 4)]
    model = model_of(qschr.quadratic(-1, 1, u0, 2, b))
    for majorant in truncation.majorants(growth.Growth(model)):
        assert np.all(errors <= majorant.tails()[:4])
        assert np.allclose(majorant.tails()[:4], errors, rtol=0.01)


def fisher(points, height=0.05):
    u0 = f"{height}*(1 + sin(2*pi*x))"
    return qschr.pde("u_t = 0.01*u_xx - u + u^2", u0, points=points, boundary="periodic")


def test_a_maximum_principle_makes_the_proof_independent_of_the_grid():
    found = []
    for points in (16, 1024):
        model = model_of(fisher(points))
        in_two_norm, by_entries = truncation.majorants(growth.Growth(model))
        found.append(by_entries.tails()[1] / model.initial.norm)
    assert in_two_norm.tails()[1] == math.inf and math.isclose(*found, rel_tol=0.01)
    true = np.linalg.norm(first_level(model_of(fisher(16)), 2) - reference(model_of(fisher(16))))
    assert true <= found[0] * model_of(fisher(16)).initial.norm <= 3 * true


def test_without_matrices_the_bounds_come_from_norms(monkeypatch):
    model = model_of(qschr.quadratic(*drawn(1)[:3]))
    sharp = growth.Growth(model).top(3, 2.0, 0.0)
    monkeypatch.setattr(growth, "_LARGEST_FORMED", 1)
    monkeypatch.setattr(truncation, "_LARGEST_FORMED", 1)
    (majorant,) = truncation.majorants(rough := growth.Growth(model))
    assert sharp < rough.top(3, 2.0, 0.0)
    assert np.linalg.norm(first_level(model, 2) - reference(model)) <= majorant.tails()[1]


def d1(u, h, mode="constant"):
    padded = np.pad(u, 1, mode)
    return (padded[2:] - padded[:-2]) / (2 * h)


def d2(u, h, mode="constant"):
    return np.diff(np.pad(u, 1, mode), 2) / h**2


def _burgers(x):
    return solved(lambda _, u: 0.1 * d2(u, 0.2) - d1(u * u / 2, 0.2), np.sin(3 * x) / 8)


def _advective(x):
    def rate(t, u):
        return 0.1 * d2(u, 0.25, "wrap") + (1j + x) * np.cos(t) * u * d1(u, 0.25, "wrap") + x / 50

    return solved(rate, np.sin(3 * x) / 8)


def _closed(x):
    def rate(_, u):
        return 0.1 * d2(u, 0.25, "edge") + d1(u, 0.25, "edge") ** 2 + u * (0.1 - u)

    return solved(rate, np.sin(3 * x) / 8)


def _species(x):
    def rate(_, both):
        u, v = both.reshape(2, -1)
        return np.append(0.1 * d2(u, 0.2) - u * v, -v + 2j * u * v)

    return solved(rate, np.append(np.sin(3 * x), x) / 8)


def _ringing(x):
    def rate(_, both):
        u, v = both.reshape(2, -1)
        return np.append(v, 0.1 * d2(u, 0.2) - 0.3 * v + u * u)

    return solved(rate, np.append(np.sin(3 * x) / 8, 0 * x))[: len(x)]


def _heavy(x):
    return solved(lambda _, u: (0.1 * d2(u, 0.2) + u * u) / (1 + x), np.sin(3 * x) / 8)


def test_boundary_values_enter_the_products():
    walls = {
        "low": {"kind": "dirichlet", "value": 0.1},
        "high": {"kind": "dirichlet", "value": "0.3 - t/9"},
    }
    u0 = "0.1 + x/5 + sin(pi*x)/8"
    model = model_of(qschr.pde("u_t + u*u_x = 0.1*u_xx", u0, points=7, boundary=walls))

    def rate(t, u):
        whole = np.concatenate([[0.1], u, [0.3 - t / 9]])
        return 0.1 * d2(whole, 1 / 8)[1:-1] - u * d1(whole, 1 / 8)[1:-1]

    x = np.arange(1, 8) / 8
    true = solved(rate, 0.1 + x / 5 + np.sin(np.pi * x) / 8)
    assert np.allclose(reference(model), true, rtol=0, atol=4e-4)  # Two schemes of order 2.
    errors = [np.linalg.norm(first_level(model, count) - reference(model)) for count in (1, 2)]
    assert np.allclose(errors, truncation.measured(model, 2).errors / 1.05, rtol=0.01)


@pytest.mark.quick_cases(0, 3)
@pytest.mark.parametrize(
    "equation, boundary, expected",
    [
        ("u_t = 0.1*u_xx - diff(u^2/2, x)", "dirichlet", _burgers),
        ("u_t = 0.1*u_xx + (i + x)*cos(t)*u*u_x + x/50", "periodic", _advective),
        ("u_t = 0.1*u_xx + u_x^2 + u*(0.1 - u)", "neumann", _closed),
        (["u_t = 0.1*u_xx - u*v", "v_t = (2*i*u - 1)*v"], "dirichlet", _species),
        ("u_tt + 0.3*u_t = 0.1*u_xx + u^2", "dirichlet", _ringing),
        ("(1 + x)*u_t = 0.1*u_xx + u*u", "dirichlet", _heavy),
    ],
)
def test_a_typed_equation_is_its_differences(equation, boundary, expected):
    u0 = {"u": "sin(3*x)/8", "v": "x/8"} if isinstance(equation, list) else "sin(3*x)/8"
    model = model_of(qschr.pde(equation, u0, points=4, boundary=boundary))
    true = expected(model.grid.coordinates(0))
    assert np.allclose(reference(model), true, rtol=0, atol=1e-9)
    assert math.isclose(math.exp(log_solution_norm(model)[0]), np.linalg.norm(true), rel_tol=1e-7)
    errors = [np.linalg.norm(first_level(model, count) - true) for count in (1, 2)]
    assert np.allclose(errors, truncation.measured(model, 2).errors / 1.05, rtol=0.01, atol=1e-8)
    assert errors[1] < errors[0] / 3


@pytest.mark.parametrize(
    "equation, u0, boundary, rate",
    [
        ("u_t = u_xx + diff(x*u^2, x)", "sin(pi*x)", "dirichlet",
         lambda x: -(np.pi**2) * np.sin(np.pi * x) + np.sin(np.pi * x) ** 2
         + np.pi * x * np.sin(2 * np.pi * x)),
        ("u_t = diff(u_x^2, x)", "sin(pi*x)", "dirichlet",
         lambda x: -(np.pi**3) * np.sin(2 * np.pi * x)),
        ("u_t = diff((1 + u)*u_x, x)", "cos(pi*x)", "neumann",
         lambda x: -(np.pi**2) * (np.cos(np.pi * x) + np.cos(2 * np.pi * x))),
        (["u_t = -diff((1 + u)*v, x)", "v_t = -u_x - v*v_x"], {"u": "cos(pi*x)", "v": "sin(pi*x)"},
         {"v": "dirichlet"}, lambda x: -np.pi * (np.cos(np.pi * x) + np.cos(2 * np.pi * x))),
    ],
    ids=["coefficient", "slope", "diffusion", "staggered"],
)  # fmt: skip
def test_products_keep_the_order_up_to_the_walls(equation, u0, boundary, rate):
    model = model_of(qschr.pde(equation, u0, points=32, order=6, boundary=boundary))
    for plain in (plain_of(model), model.equation.plain()):
        v = np.append(plain.start, 1)
        found = plain.matrix(0) @ v + sum(product.value(0, v) for product in plain.products)
        assert np.allclose(found[:32], rate(model.grid.coordinates(0)), rtol=0, atol=1e-4)


def test_two_axes_and_a_sum_of_products():
    u0 = "(sin(pi*x)*y + x*cos(y))/9"
    model = model_of(qschr.pde("u_t = 0.1*laplace(u) - u*u_y", u0, points=[2, 3]))
    x, y = np.ix_(*map(model.grid.coordinates, (0, 1)))

    def rate(_, u):
        u = u.reshape(2, 3)
        along = [
            np.apply_along_axis(d, a, u, h)
            for d, a, h in ((d2, 0, 1 / 3), (d2, 1, 0.25), (d1, 1, 0.25))
        ]
        return (0.1 * (along[0] + along[1]) - u * along[2]).ravel()

    true = solved(rate, ((np.sin(np.pi * x) * y + x * np.cos(y)) / 9).ravel())
    assert np.allclose(reference(model), true)
    assert np.linalg.norm(first_level(model, 3) - true) < 1e-3 * np.linalg.norm(true)


@pytest.mark.parametrize("name", ["pointwise", "flux", "predators", "scattered"])
def test_a_matrix_with_structure_becomes_few_products(name):
    size, rng = 6, np.random.default_rng(1)
    square, every = np.zeros([size] * 3), np.arange(size)
    if name == "predators":
        square[every, every] = rng.normal(size=(size, size))
    elif name == "scattered":
        square[every, rng.permutation(size), rng.permutation(size)] = 1 + every
    else:
        square[every, every, every] = 1
        square = np.roll(square, 1, 0) - np.roll(square, -1, 0) if name == "flux" else square
    problem = qschr.quadratic(-np.eye(size), square, u0 := rng.normal(size=size) / 20)
    assert len(model_of(problem).products) == 1
    expected = textbook(-np.eye(size), square.reshape(size, -1), u0, 2)
    assert np.allclose(first_level(model_of(problem), 2), expected)


def test_without_a_proof_the_truncation_is_estimated_and_listed():
    problem = qschr.pde("u_t = 0.05*u_xx - u*u_x", "0.3*sin(2*pi*x)", points=6)
    solver = qschr.build(problem, 0.02, "optimal")
    x = np.arange(1, 7) / 7
    true = solved(lambda _, u: 0.05 * d2(u, 1 / 7) - u * d1(u, 1 / 7), 0.3 * np.sin(2 * np.pi * x))
    assert_solves(solver, true, qschr.emulate)
    report = qschr.report(solver, estimate=True)
    assert "Carleman's levels" in solver.plan.assumptions[0] and "truncation estimated" in str(
        report
    )
    assert qschr.rebuild(problem, report.to_json()) == solver


def test_it_is_estimated_on_a_coarser_grid(monkeypatch):
    problem = qschr.pde("u_t = 0.05*u_xx - u*u_x", "0.3*sin(2*pi*x)", points=60)
    own = truncation.measured(model_of(problem), 3)
    monkeypatch.setattr(truncation, "_LARGEST_SOLVED", 20)
    coarse = truncation.measured.__wrapped__(model_of(problem), 3)
    assert "20 points" in coarse.where and np.all(own.errors <= coarse.errors)
    assert np.all(coarse.errors <= 3 * own.errors)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("scaling", [[20, 1], None])
def test_a_stiff_oscillator_takes_a_change_of_variables_first(scaling):
    stiff, square = np.array([[0, 1], [-400, -1]]), np.array([[0, 0, 0, 0], [300, 0, 0, 0]])
    problem = qschr.quadratic(stiff, square, [0.1, 0.5j], 0.3, scaling=scaling)
    solver = qschr.build(problem, 0.02, "optimal")
    assert levels_of(solver).count > 1 and "variables" in dict(solver.plan.choices)
    assert_solves(solver, nonlinear(stiff, square, [0.1, 0.5j], 0.3), qschr.emulate)
    assert qschr.rebuild(problem, qschr.report(solver, estimate=True)) == solver


@pytest.mark.parametrize("flux", ["diff(u^2/2, x)", "(1 + i)*u*u_x"])
def test_damping_pays_for_the_coupling_mode_by_mode(flux):
    model = model_of(qschr.pde(f"u_t = 0.05*u_xx - {flux}", "x", points=7))
    for count, scale in ((2, 1.0), (3, 0.5), (3, 0.2), (3, 2.0)):
        bound = growth.Growth(model).top(count, scale, 0.0)
        assert true_top(Tower(model, count, scale, 0.0)) <= bound
        assert bound < 0 or scale > 0.2


def test_a_source_alone_starts_it():
    solver = qschr.build(qschr.quadratic(A, F, [0, 0], 1.0, START), 0.01, "optimal")
    assert levels_of(solver).count > 1
    assert_solves(solver, nonlinear(A, F, [0, 0], 1.0, START), qschr.emulate)


def test_what_the_model_may_be_off_by_reaches_every_level():
    model = model_of(qschr.quadratic(A, F, START))
    (own,) = model.products
    doubtful = attrs.evolve(
        model,
        fixed=model.fixed.charged(1e-6),
        products=(own._replace(first=own.first.charged(1e-5)),),
        neglected=1e-4,
    )
    linear = Tower(doubtful, 3, 0.25, 0.0).linear(0.0)
    assert linear.fixed.rounding >= 3e-6 + 2 * 0.25 * 1e-5 * np.linalg.norm(F, 2)
    assert linear.neglected >= 3 * (np.linalg.norm(START) / 0.25) ** 2 * 1e-4
    for before, after in zip(
        *map(truncation.majorants, map(growth.Growth, (model, doubtful))), strict=True
    ):
        assert after.rate >= before.rate + 0.99e-6 and after.start >= before.start + 0.99e-4
        assert after.gain >= before.gain + 0.4e-5


def test_a_coefficient_that_is_not_periodic_is_an_assumption():
    problem = qschr.pde("u_t = u_xx + diff(x*u^2, x)", "1/9", points=4, boundary="periodic")
    assert any("not periodic" in sentence for sentence in model_of(problem).assumptions)


def test_too_few_levels_keep_the_bound_true_and_warn():
    problem = qschr.quadratic(A, F, 2 * START)
    with pytest.warns(UserWarning, match="above epsilon"):
        solver = qschr.build(problem, 0.01, "optimal", levels=1)
    assert 0.01 < qschr.emulate(solver).error <= solver.plan.error_bound


@pytest.mark.slow
def test_coefficients_in_time_go_through_the_clock():
    problem = qschr.quadratic(
        qschr.TimeDependent([(1, A), ("sin(2*t)/4", np.diag([1j, 0]))]),
        qschr.TimeDependent([("cos(t)", F)]),
        START / 2,
        0.5,
    )

    def rate(t, u):
        return A @ u + np.sin(2 * t) / 4 * u * [1j, 0] + np.cos(t) * F @ np.kron(u, u)

    assert_solves(
        qschr.build(problem, 0.03, "optimal"), solved(rate, START / 2, 0.5), qschr.emulate
    )


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    "quantity", [qschr.Norm(), qschr.Overlap([1, 1j]), qschr.Expectation([1, -1])]
)
def test_a_number_is_read_out(quantity):
    problem, u = qschr.quadratic(A, F, START), nonlinear(A, F, START)
    readout = qschr.build_readout(problem, quantity, 2e-3, profile="optimal")
    true = {"Norm": np.linalg.norm(u), "Overlap": np.vdot([1, 1j], u).real}
    true = true.get(type(quantity).__name__, abs(u) ** 2 @ [1, -1])
    assert abs(qschr.emulate(readout).value - true) <= readout.plan.budget.bias < 2e-3
    assert qschr.rebuild(problem, qschr.report(readout, estimate=True), quantity) == readout


@pytest.mark.slow
def test_burgers_on_a_chosen_grid_meets_cole_and_hopf():
    solver = qschr.build(qschr.pde("u_t + u*u_x = 0.2*u_xx", "0.2*sin(pi*x)"), 0.02, "optimal")
    result, k = qschr.emulate(solver), np.arange(1, 20)[:, None]
    x, modes = result.coordinates()["x"], 2 * ive(k, 0.5 / np.pi) * np.exp(-0.2 * (np.pi * k) ** 2)
    true = (k * modes * np.sin(np.pi * k * x)).sum(0)
    true /= ive(0, 0.5 / np.pi) + (modes * np.cos(np.pi * k * x)).sum(0)
    assert np.linalg.norm(result.state - true / np.linalg.norm(true)) <= result.error_bound <= 0.02


@pytest.mark.slow
def test_fisher_is_proved_and_its_query_is_logarithmic_in_the_grid():
    solver = qschr.build(example("fisher"), profile="optimal")
    assert levels_of(solver).is_proved and not solver.plan.assumptions
    each = []
    for points in (2**6, 2**12):
        own = qschr.build(fisher(points, 0.4 / points**0.5), 0.01, "optimal", levels=2)
        report = qschr.report(own, estimate=True)
        each.append(report.t_count / report.queries)
    assert each[1] <= 3 * each[0]


def typed(equation, u0="x/9"):
    return lambda: qschr.pde(equation, u0, points=4)


@pytest.mark.parametrize(
    "make, reason",
    [
        (lambda: qschr.quadratic(-1, -1, [3.0], 2), r"does not converge.* is 2\.7, 7\.1, "),
        (lambda: qschr.quadratic(-1, -1, [1.05], 2), "converges too slowly"),
        (lambda: qschr.quadratic(0, 1, [1.0], 2), "blows up near t = 1"),
        (lambda: qschr.quadratic(A, np.eye(2), START), "needs 2 rows and 4 columns"),
        (lambda: qschr.quadratic(A, F * np.nan, START), "NaN"),
        (lambda: qschr.quadratic(A, lambda t: F, START), "TimeDependent"),
        (lambda: qschr.quadratic(A, F, START, "steady", START), "several steady states"),
        (typed("u_t = u_xx + u^3"), "other than its square"),
        (typed("u_t = u_xx + u*u*u_x"), "three fields"),
        (typed("u_t = u_xx + abs(u)*u"), "takes abs"),
        (typed("u*u_t = u_xx"), "no derivative in time"),
        (typed("u_t + diff(u^2, t) = u_xx"), "no derivative in time"),
        (typed("u_t = u_xx + exp(-(x - t)^2)*u^2"), "sum of products"),
        (typed("u_t = u_xx + u^2 + exp(-(x - t)^2)"), "sum of products"),
    ],
)
def test_refusals(make, reason):
    with pytest.raises(InputError, match=reason):
        qschr.build(make(), 1e-3)


def test_hopeless_amplification_is_refused_with_its_figures():
    problem = qschr.pde("u_t = 0.01*u_xx - u + u^2", "0.4", points=2**16, boundary="periodic")
    with pytest.raises(InputError, match=r"hopeless: .* \d+ levels.* 1 part in \d"):
        qschr.build(problem, 1e-4)


def test_what_can_be_neither_proved_nor_solved_is_refused(monkeypatch):
    monkeypatch.setattr(truncation, "_LARGEST_SOLVED", 1)
    with pytest.raises(TooLargeError, match="not proved small"):
        qschr.build(qschr.quadratic(A, F, 9 * START), 1e-3)


def test_the_options_of_other_problems_are_refused():
    with pytest.raises(InputError, match="this is linear"):
        qschr.build(qschr.LinearODE(A, START), levels=2)
    with pytest.raises(InputError, match="from 1 to 12"):
        qschr.build(qschr.quadratic(A, F, START), levels=0)
    with pytest.raises(InputError, match="Fast-forwarding does not apply"):
        qschr.build(fisher(8), 0.01, fast_forward=True)
    assert qschr.build(qschr.quadratic(A, 0 * F, START)) == qschr.build(qschr.LinearODE(A, START))


def test_a_file_and_the_flag(tmp_path, capsys):
    np.savetxt(tmp_path / "f.csv", F.real, delimiter=",")
    text = "time = 1\nepsilon = 0.05\n[ode]\nA = [[-1, 0], [1, -2]]\nu0 = [0.3, 0.1]\nquadratic = "
    same = qschr.build(qschr.quadratic([[-1, 0], [1, -2]], F.real, [0.3, 0.1]), 0.05)
    for value in ('"f.csv"', "[[0, 0, 0, 0], [0.4, 0, 0, 0]]"):
        (path := tmp_path / "p.toml").write_text(text + value)
        assert qschr.build(qschr.load(path)) == same
    assert cli.main(["report", str(path), "--estimate", "--levels", "3"]) == 0
    printed = capsys.readouterr().out
    assert "F (u ⊗ u)" in printed and "--levels 3" in printed
    exec("\n".join(qschr.report(same, estimate=True).summary["reproduce"].values()), {})
    path.write_text(text + "[[1, 2], [3, 4]]")
    with pytest.raises(InputError, match="p.toml.*4 columns"):
        qschr.load(path)
