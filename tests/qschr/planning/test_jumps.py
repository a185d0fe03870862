import numpy as np
import pytest
import scipy.linalg
import sympy

import qschr
from bloqs import PauliString, PiecewiseEvolution, QSVTSequence, Ramp
from qschr import InputError, LinearODE, TimeDependent
from qschr.statevector.engine import block_of
from tests.consistency import assert_consistent, pauli
from tests.references import TINY, assert_solves, dissipative, exact, grid_points, transport_matrix

t = sympy.Symbol("t")
FLIP = -1j * pauli("X")


def in_turn(u, *pieces):
    """Each piece is (duration, A) or (duration, A, b), constant or in the piece's own time."""
    for duration, A, *b in pieces:
        u = exact(A, u, duration, *b)
    return u


@pytest.mark.parametrize(
    ("pulse", "is_proved"),
    [
        ("10*heaviside(t-0.2)*heaviside(0.7-t)", True),
        ("5*(sign(t-0.2) - sign(t-0.7))", True),
        ("10*heaviside(0.25 - abs(t - 0.45))", True),
        (sympy.Piecewise((10, (t > 0.2) & (t < 0.7)), (0, True)), True),
        (10 * (sympy.Heaviside(t - 0.2) - sympy.Heaviside(t - 0.7)), True),
        (lambda t: 10.0 * (0.2 < t < 0.7), False),
    ],
)
def test_a_square_pulse_needs_no_clock(pulse, is_proved):
    solver = qschr.build(LinearODE(TimeDependent([(pulse, FLIP)]), [1, 0]), 1e-6)
    assert solver.plan.clock is None and solver.plan.rounds == 0
    assert qschr.report(solver, estimate=True).error_bound_is_proved == is_proved
    assert_solves(solver, np.array([np.cos(5), -1j * np.sin(5)]))


def test_pieces_that_do_not_commute_in_cirq():
    first, second = dissipative(1, 2), dissipative(2, 2)
    A = TimeDependent(
        [
            ("heaviside(0.3-t)", first),
            ("heaviside(t-0.3)*heaviside(0.5-t)", FLIP),
            ("heaviside(t-0.5)", second),
        ]
    )
    solver = qschr.build(LinearODE(A, [1, 0.5j], 0.9), 0.01, "optimal")
    assert [piece.end for piece in solver.plan.pieces] == pytest.approx([0.3, 0.5, 0.9])
    assert_solves(solver, in_turn([1, 0.5j], (0.3, first), (0.2, FLIP), (0.4, second)))


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("seed", range(6))
def test_random_staircases_with_a_source(seed):
    rng = np.random.default_rng(seed)
    first, second, b = dissipative(seed, 3), dissipative(seed + 9, 3), rng.normal(size=3) * 1j
    cut = rng.uniform(0.05, 0.3)
    A = TimeDependent([(1, first), ("(1 - 0.5j)*floor(3*t)", second)])
    problem = LinearODE(A, [1, 1j, 0], 1, TimeDependent([(f"sign({cut} - t)", b)]))
    pieces = [(cut, first, b), (1 / 3 - cut, first, -b)]
    pieces += [(1 / 3, first + (1 - 0.5j) * k * second, -b) for k in (1, 2)]
    solver = qschr.build(problem, 10.0 ** -(3 + seed), "optimal")
    assert not solver.plan.assumptions
    assert_solves(solver, in_turn([1, 1j, 0], *pieces), qschr.emulate)


@pytest.mark.slow
def test_the_warped_solution_within_a_later_piece():
    A = TimeDependent([(1, TINY), ("heaviside(t - 0.5)", FLIP - np.diag([0, 1]))])
    solver = qschr.build(LinearODE(A, [2, 1j]), 1e-7)
    p, w = qschr.emulate(solver).warped(0.8)
    inside = (p > solver.plan.kernel.p_star) & (p < 3)
    u = in_turn([2, 1j], (0.5, TINY), (0.3, TINY + FLIP - np.diag([0, 1])))
    np.testing.assert_allclose(w[inside], np.outer(np.exp(-p[inside]), u), atol=1e-5)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(("epsilon", "run"), [(1e-7, qschr.emulate), (0.05, qschr.simulate)])
def test_smooth_and_constant_pieces_share_one_clock(epsilon, run):
    A = TimeDependent([(0.3j, pauli("Z")), ("heaviside(abs(t - 0.5) - 0.2)*cos(2*t)", FLIP)])

    def driven(start):
        return lambda t: 0.3j * pauli("Z") + np.cos(2 * (start + t)) * FLIP

    expected = in_turn([1, 0], (0.3, driven(0)), (0.4, 0.3j * pauli("Z")), (0.3, driven(0.7)))
    assert_solves(qschr.build(LinearODE(A, [1, 0]), epsilon), expected, run)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "pulse", ["1e6*exp(-((t-0.3)/4e-7)^2)", "1e6*sqrt(pi)*heaviside(2e-7 - abs(t-0.3))"]
)
def test_a_pulse_between_the_samples_is_seen(pulse):
    area, turn = 0.4 * np.sqrt(np.pi), 1j * pauli("Z")
    solver = qschr.build(LinearODE(TimeDependent([(1, turn), (pulse, FLIP)]), [1, 0]), 1e-3)
    expected = in_turn([1, 0], (0.3, turn), (area, FLIP), (0.7, turn))
    assert np.linalg.norm(qschr.emulate(solver).state - expected) <= solver.plan.error_bound + 1e-6
    assert qschr.report(solver, estimate=True).error_bound_is_proved
    pushed = exact(TINY, [1, 0]) + scipy.linalg.expm(0.7 * TINY)[:, 1] * area
    plan = qschr.build(LinearODE(TINY, [1, 0], 1, TimeDependent([(pulse, [0, 1])])), 0.01).plan
    assert plan.solution_norm == pytest.approx(np.linalg.norm(pushed))


def test_a_function_that_only_looks_constant_is_an_assumption():
    def kick(t):
        return 1e6 * np.exp(-(((t - 0.3) / 4e-7) ** 2))

    for problem in (
        LinearODE(TINY, [1, 0], 1, TimeDependent([(kick, [0, 1])])),
        LinearODE(TimeDependent([(1, TINY), (kick, FLIP)]), [1, 0]),
        qschr.advection_diffusion(4, "x", 1, diffusivity=0.01, velocity=kick),
    ):
        report = qschr.report(qschr.build(problem, 0.01), estimate=True)
        (sentence,) = report.assumptions
        assert "'kick'" in sentence and not report.to_dict()["error_bound_is_proved"]
        assert sentence in str(report) and sentence in report._repr_html_()


@pytest.mark.slow
def test_a_velocity_that_reverses_needs_no_clock_and_no_classical_solution():
    options = {"diffusivity": 0.02, "velocity": "sign(0.1 - t)", "scheme": "upwind"}
    x = grid_points(6, 1, "dirichlet")[1]
    right, left = (transport_matrix([6], [1], ["dirichlet"], 0.02, [v], "upwind") for v in (1, -1))
    solver = qschr.build(qschr.advection_diffusion(6, "x^2", 0.3, **options), 1e-5)
    assert_solves(solver, in_turn(x**2, (0.1, right), (0.2, left)), qschr.emulate)
    options["velocity"] = [options["velocity"]] * 3
    large = qschr.advection_diffusion([256] * 3, "x*y*z", 0.3, norm_lower_bound=20, **options)
    assert len(qschr.build(large, 1e-3).plan.pieces) == 2


def test_the_rounding_of_a_jumps_time_is_charged():
    A = TimeDependent([("1e13*heaviside(1e-13 - abs(t - 0.3))", FLIP)])
    with pytest.raises(InputError, match="rounding of double precision"):
        qschr.build(LinearODE(A, [1, 0]), 1e-3)


def test_the_bloq():
    pieces = [
        QSVTSequence(PauliString(letters), time, tolerance=1e-4, precision=1e-5)
        for letters, time in (("XZ", 0.7), ("Y", 0.4))
    ]
    bloq = PiecewiseEvolution(pieces)
    block = scipy.linalg.expm(-0.4j * pauli("IY")) @ scipy.linalg.expm(-0.7j * pauli("XZ"))
    assert_consistent(bloq, block=block, atol=bloq.polynomial_error)


def test_pieces_return_what_others_leaked():
    piece = QSVTSequence(Ramp(3), 1.0, degree=4, precision=1e-8)
    bloq = PiecewiseEvolution([piece] * 8)
    error = np.abs(
        block_of(bloq).diagonal() - np.exp(-8j * np.linspace(-1, 1, 8, endpoint=False))
    ).max()
    assert 8 * piece.polynomial_error < error <= bloq.polynomial_error
