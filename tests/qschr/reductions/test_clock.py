"""The estimated ring, and what both clocks share."""

import math

import numpy as np
import pytest
import scipy.linalg
import sympy

import qschr
from bloqs.clock import clock_pulse
from qschr import InputError, LinearODE, TimeDependent
from qschr.classical.solution import solution
from qschr.operators import identity, pauli_sum, stencil
from qschr.problems.problem import model_of
from qschr.reductions.clock import trials
from tests.consistency import pauli
from tests.references import TINY, assert_solves, exact, example, grid_points, transport_matrix

TURN = np.array([[0, 1.0], [-1, 0]])
DRIVEN = exact(
    lambda t: np.array([[-1 - 0.5 * np.sin(3 * t), t], [-t, -0.2]]),
    [1, 0],
    b=lambda t: np.array([0, 0.3 * np.cos(2 * t)]),
)


def test_matrices_that_do_not_commute_in_cirq():
    t = sympy.Symbol("t")
    A = TimeDependent([(1, np.diag([0.5j, -0.6])), (sympy.sin(2 * t), TURN)])
    expected = exact(lambda t: np.diag([0.5j, -0.6]) + np.sin(2 * t) * TURN, [1, 0.3j])
    assert_solves(
        qschr.build(LinearODE(A, [1, 0.3j]), 0.05, "optimal", proved_clock=False), expected
    )


def test_only_a_source_in_time_in_cirq():
    problem = LinearODE(
        -0.3 * np.eye(2), [1, 0], 0.5, TimeDependent([(lambda t: math.cos(4 * t), [0, 1j])])
    )
    expected = exact(-0.3 * np.eye(2), [1, 0], 0.5, lambda t: np.array([0, 1j * np.cos(4 * t)]))
    assert_solves(qschr.build(problem, 0.05, "optimal"), expected)


def test_a_hamiltonian_in_time_needs_neither_p_nor_amplification():
    problem = LinearODE(TimeDependent([(1j, pauli("X")), ("1j*t", pauli("Z"))]), [1, 0])
    solver = qschr.build(problem, 0.05, proved_clock=False)
    assert solver.plan.grid is None and solver.plan.rounds == 0
    assert_solves(solver, exact(lambda t: 1j * (pauli("X") + t * pauli("Z")), [1, 0]))


@pytest.mark.slow
def test_driven_down_to_1e_9():
    epsilons = np.array([1e-2, 1e-4, 1e-6, 1e-8])
    solvers = [qschr.build(example("driven"), epsilon, proved_clock=False) for epsilon in epsilons]
    for solver in solvers:
        assert_solves(solver, DRIVEN, qschr.emulate)
    queries = [qschr.report(solver, estimate=True).queries for solver in solvers]
    assert np.all(np.diff(queries / np.log(epsilons) ** 2) < 0)
    text = str(qschr.report(solvers[0], estimate=True))
    assert "not proved" in text and solvers[0].plan.budget.clock > 0


@pytest.mark.filterwarnings("ignore:With these choices")
@pytest.mark.slow
def test_the_error_falls_exponentially_with_clock_points():
    solvers = [
        qschr.build(example("driven"), 1e-8, "optimal", clock_bitsize=n) for n in (3, 4, 5, 6)
    ]
    errors = np.array([qschr.emulate(solver).error for solver in solvers])
    assert np.all(errors <= [solver.plan.error_bound for solver in solvers]) and errors[-1] < 1e-8
    # An algebraic rate would gain the same factor at each doubling.
    assert np.all(np.diff(np.log(errors[:-1] / errors[1:])[:2]) > 1)
    assert np.all(errors[:3] < np.exp(-0.4 * 2.0 ** np.arange(3, 6)))


@pytest.mark.quick_cases(0, 3)
@pytest.mark.parametrize(
    ("function", "reference", "matrix"),
    [
        ("exp(2j*t)", lambda t: np.exp(2j * t), np.array([[0, 1], [0, 0]])),
        (lambda t: math.sqrt(t * (1 - t)), lambda t: np.sqrt(abs(t * (1 - t))), TURN),
        ("6*exp(-30*(t-0.5)^2)", lambda t: 6 * np.exp(-30 * (t - 0.5) ** 2), np.diag([1, 0])),
        ("abs(t - 0.4)", lambda t: abs(t - 0.4), TURN),
    ],
    ids=["complex", "undefined outside", "a burst of growth", "a kink"],
)
def test_kinds_of_coefficient(function, reference, matrix):
    b = TimeDependent([(1, [0.2, 0]), ("t", [0, 0.5j])])
    solver = qschr.build(
        LinearODE(TimeDependent([(1, TINY), (function, matrix)]), [1, 1j], b=b),
        3e-3,
        proved_clock=False,
    )
    expected = exact(
        lambda t: TINY + reference(t) * matrix, [1, 1j], b=lambda t: np.array([0.2, 0.5j * t])
    )
    assert_solves(solver, expected, qschr.emulate)


@pytest.mark.slow
def test_a_deep_decay_in_time():
    A = TimeDependent([(1, TINY), ("-120*t", np.eye(2)), ("t", TURN)])
    expected = np.exp(-60) * exact(lambda t: TINY + t * TURN, [1, 0])
    assert_solves(
        qschr.build(LinearODE(A, [1, 0]), 1e-3, proved_clock=False), expected, qschr.emulate
    )


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    ("points", "scheme", "velocity"),
    [(40, "central", "1 + 0.5*sin(9*t)"), (6, "upwind", "sin(40*t)")],
)
def test_a_pde_with_a_velocity_in_time(points, scheme, velocity):
    options = {"diffusivity": 0.01, "velocity": velocity, "scheme": scheme, "source": "t*x"}
    problem = qschr.advection_diffusion(points, "exp(-40*(x-0.4)^2)", 0.1, **options)
    x, speed = grid_points(points, 1, "dirichlet")[1], sympy.lambdify("t", velocity)

    def A(t):
        return transport_matrix([points], [1], ["dirichlet"], 0.01, [speed(t)], scheme)

    expected = exact(A, np.exp(-40 * (x - 0.4) ** 2), 0.1, lambda t: t * x)
    assert_solves(qschr.build(problem, 1e-2, "optimal"), expected, qschr.emulate)


def test_structured_operators_keep_their_cost_with_a_clock():
    def cost(points):
        problem = qschr.advection_diffusion(
            [points] * 2, "sin(2*pi*x)*cos(2*pi*y)", 0.1, boundary="periodic", velocity=["1 + t", 1]
        )
        report = qschr.report(qschr.build(problem, 1e-3, by_comparison=True), estimate=True)
        return report.t_count / report.queries

    assert cost(512) < 1.5 * cost(16)


@pytest.mark.parametrize(
    "constant", [lambda t: 1.0, "sin(t)^2 + cos(t)^2", "1 + 0*t", sympy.Integer(1)]
)
def test_a_constant_builds_no_clock(constant):
    solver = qschr.build(LinearODE(TimeDependent([(constant, TINY)]), [1, 0], 0.5), 0.05)
    assert solver.plan.clock is None
    assert_solves(solver, exact(TINY, [1, 0], 0.5), qschr.emulate)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("1/(t - 0.3)", r"'1/\(t - 0.3\)' in term 2 of A is not finite at t = 0.3"),
        ("log(t)", "'log.t.' in term 2 of A is not finite at t = 0"),
        (lambda t: 1 / t, "term 2 of A must give one finite number"),
        (lambda t: [t, t], "term 2 of A must give one finite number"),
        (sympy.Symbol("t") * sympy.Symbol("k"), "one symbol"),
        ("__import__('os')", "import"),
    ],
)
def test_a_bad_coefficient_is_named(function, message):
    with pytest.raises(InputError, match=message):
        LinearODE(TimeDependent([(1, TINY), (function, TURN)]), [1, 0])


@pytest.mark.slow
def test_a_rough_coefficient_is_named(monkeypatch):
    monkeypatch.setattr(trials, "MAX_CLOCK_BITS", 6)
    A = TimeDependent([("1 + sin(t)", TINY), ("tanh(500*(t - 0.4))", TURN)])
    with pytest.raises(InputError, match=r"'tanh\(500\*\(t - 0.4\)\)'.*too rough"):
        qschr.build(LinearODE(A, [1, 0]), 1e-7, proved_clock=False)


@pytest.mark.parametrize(
    ("stiffness", "start", "width"), [(0, 0.3025, 0.0033), (0, 0.71, 2e-4), (3e4, 0.21, 0.01)]
)
def test_the_classical_solution_does_not_step_over_a_pulse(stiffness, start, width):
    pulse = f"heaviside(t - {start}) * heaviside({start + width} - t) / {width}"
    A = TimeDependent([(1, np.diag([-stiffness, 0, 0])), (pulse, np.pad(TURN, (1, 0)))])
    direction, _ = solution(model_of(LinearODE(A, [0, 1, 0])))
    np.testing.assert_allclose(direction, [0, np.cos(1), -np.sin(1)], atol=1e-6)


def test_a_pulse_gets_a_clock_that_sees_it():
    def pulse(t):
        return 60 * np.exp(-(((t - 0.304) / 0.01) ** 2))

    solver = qschr.build(
        LinearODE(TimeDependent([(1j, 0.3 * pauli("Z")), (pulse, TURN)]), [1, 0]), 0.01
    )
    expected = exact(lambda t: 0.3j * pauli("Z") + pulse(t) * TURN, [1, 0], max_step=1e-3)
    assert solver.plan.clock.bitsize >= 6
    assert_solves(solver, expected, qschr.emulate)


@pytest.mark.parametrize(
    ("function", "message"),
    [("exp(20*t)", "growth factor.*overflows"), ("-2000*t", r"at most 10\^-434")],
)
def test_a_solution_beyond_double_precision_is_refused_for_that(function, message):
    with pytest.raises(InputError, match=message):
        qschr.build(LinearODE(TimeDependent([(function, 1)]), 1))


@pytest.mark.slow
def test_growth_far_beyond_the_square_root_of_the_largest_double():
    solver = qschr.build(LinearODE(TimeDependent([("1000*t", 1)]), 1), 0.01)
    assert_solves(solver, np.exp([500]), qschr.emulate)


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("seed", range(7))
def test_fast_oscillations_in_a_system_too_large_for_the_full_check(seed, monkeypatch):
    """A driven spin beside a sine on a line, which is an eigenvector, so the truth is small."""
    monkeypatch.setattr(trials, "_MAX_CHECK_WORK", 0)
    rng, n = np.random.default_rng(seed), 64
    # The first turns once between every two of 128 equally spaced times.
    rate = [128, 64, 32][seed] * np.pi if seed < 3 else rng.uniform(20, 90)
    drive, frequency = (0.0, 1.0) if seed < 1 else (rng.uniform(1, 4), rng.uniform(20, 100))
    A = TimeDependent(
        [
            (1, pauli_sum({"Z": -1j * rate}).kron(identity(n))),
            (f"{drive}*sin({frequency}*t)", pauli_sum({"X": 1j}).kron(identity(n))),
            ("1 + t", identity(2).kron(stencil(n, {-1: 1, 0: -2, 1: 1}))),
        ]
    )
    u0 = qschr.Separable([[1, 1j], np.sin(np.pi * np.arange(1, n + 1) / (n + 1))])
    plan = qschr.build(LinearODE(A, u0), 0.02, proved_clock=False).plan

    def small(t):
        decay = -4 * np.sin(np.pi / 2 / (n + 1)) ** 2 * (1 + t) * np.eye(2)
        return -1j * rate * pauli("Z") + 1j * drive * np.sin(frequency * t) * pauli("X") + decay

    size, (theta, speed) = 2**plan.clock.bitsize, plan.clock.schedule()
    move = scipy.linalg.circulant(np.fft.ifft(-2j * np.pi * np.fft.fftfreq(size) * size))
    blocks = scipy.linalg.block_diag(*(v * small(t) for t, v in zip(theta, speed, strict=True)))
    pulse = clock_pulse(plan.clock.bitsize, 0, plan.clock.width)
    start, generator = np.kron(pulse, [1, 1j]), np.kron(move, np.eye(2)) + blocks
    clocked = pulse @ (scipy.linalg.expm(generator) @ start).reshape(size, 2)
    expected = exact(small, [1, 1j])
    assert np.linalg.norm(clocked - expected) / np.linalg.norm(expected) <= plan.budget.clock
    assert plan.error_bound <= 0.02
