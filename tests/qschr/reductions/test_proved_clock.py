"""The proved clock against scipy's propagator, in the operator norm."""

import itertools
import json
import math
import os

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

import qschr
from bloqs import Harmonics
from bloqs.core.table import bits_for
from qschr import InputError, LinearODE, TimeDependent
from qschr.classical import solution
from qschr.functions.expression import pieces
from qschr.operators import from_matrix, identity, pauli_sum, stencil
from qschr.operators.layout import positions
from qschr.problems.problem import model_of
from qschr.reductions.allowance import Allowance, Yardstick
from qschr.reductions.clock import commuting, search, series
from qschr.reductions.clock.bound import HEIGHTS, wrapping_error
from qschr.reductions.clock.commuting import averaged
from qschr.reductions.clock.levels import Timetable
from qschr.reductions.clock.reduction import Clocking
from qschr.reductions.sources import enlarge
from qschr.simulation import ideal_clock
from qschr.solver import system_of
from tests.consistency import random_matrix
from tests.references import (
    TINY,
    assert_solves,
    dissipative,
    exact,
    example,
    grid_points,
    transport_matrix,
)

TURN = np.array([[0, 1.0], [-1, 0]])
SEEDS = int(os.environ.get("QSCHR_CLOCK_SEEDS", 12))
NAMES = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "tanh": np.tanh, "sqrt": np.sqrt}
NAMES["heaviside"] = lambda x: 1.0 * (x > 0)


def function(text):
    return eval(f"lambda t: {text}", NAMES)


def timetable(problem, tolerance):
    enlarged = enlarge(model_of(problem), tolerance)
    most = Yardstick(math.log(enlarged.initial_norm) + enlarged.log_growth, "any")
    step = Clocking(
        enlarged, Allowance(epsilon=tolerance, relative=tolerance, measure=lambda: most)
    )
    return Timetable(enlarged, step.choose(proved_clock=True))


def clocked(table):
    """The block of the clocked system, from the very terms that HAM-T gets."""
    system, size = table.system, math.prod(table.enlarged.axes)
    clock = system.clock
    kept = positions((*([2**clock.bitsize] if clock.bitsize else []), *table.enlarged.axes))
    columns = np.kron(clock.pulse()[:, None], np.eye(size))
    for generator in system.generators:
        h1, h2 = (
            part.matrix(system.bitsize)[kept][:, kept] for part in (generator.h1, generator.h2)
        )
        if len(kept) <= 256:  # The Schrödingerization relies on these bounds.
            values = np.linalg.eigvalsh(h1.toarray())
            assert (
                generator.bounds.low - 1e-9
                <= values[0]
                <= values[-1]
                <= generator.bounds.high + 1e-9
            )
        columns = expm_multiply(sp.csr_array(h1 + 1j * h2), columns)
    return np.kron(clock.reading().conj(), np.eye(size)) @ columns * math.exp(system.taken_out)


def propagator(A, size, time, jumps=()):
    total = np.eye(size, dtype=complex)
    edges = [0, *jumps, time]
    for start, end in zip(edges, edges[1:], strict=False):

        def slope(t, u, start=start, end=end):
            return (A(min(max(t, start + 1e-14), end - 1e-14)) @ u.reshape(size, size)).ravel()

        path = solve_ivp(slope, (start, end), total.ravel(), "DOP853", rtol=1e-12, atol=1e-14)
        total = path.y[:, -1].reshape(size, size)
    return total


def draw(seed):
    """Two coefficients of A and one of b, with their jumps, and the constant part of A."""
    rng = np.random.default_rng(seed)
    a, b, c, phase = rng.uniform(0.4, 1.6, 4).round(3)
    fixed, jumps, fast = dissipative(seed, 2), (), int(rng.integers(25, 50))
    match seed % 6:
        case 0:  # Slow.
            texts = f"{a}*sin(0.3*t + {phase})", f"{b}*cos(0.6*t)", f"{c}*cos(0.3*t)"
        case 1:  # Fast.
            texts = f"{3 * a}*sin({fast}*t)", f"{b}*exp(2j*{fast}*t)", f"cos({fast}*t + {phase})"
        case 2:  # Resonant: the drive matches the gap of the constant part.
            fixed = 0.2 * fixed + 0.25j * fast * np.diag([1, -1])
            texts = f"{2 * a}*cos({fast / 2}*t)", f"{b}*exp({fast / 2}j*t)", f"sin({fast / 2}*t)"
        case 3:  # Not periodic.
            texts = f"{a}*t**2 - 1j*t", f"{b}*exp(-3*t)*sin(4*t)", f"{c}/(1 + t)"
        case 4:  # With no common period, or one with many harmonics.
            texts = (
                f"exp({a}*sin(5*t))/2",
                f"{b}*cos({5 * 2 ** (seed % 12 // 6 / 2)}*t)",
                "sin(5*t)",
            )
        case _:  # In pieces, of which one is constant.
            texts = (
                f"heaviside(0.3 - t)*{a}*sin(6*t)",
                f"heaviside(t - 0.5)*{b}*t",
                "heaviside(t - 0.3)",
            )
            jumps = 0.3, 0.5
    return texts, jumps, fixed


def drawn(seed):
    """The problem, and a function that gives the propagator of its enlarged system."""
    texts, jumps, fixed = draw(seed)
    matrices = [0.5 * random_matrix(seed + k, 2) for k in (100, 200)]
    vector, has_source = random_matrix(seed + 300, 2)[0], seed // 6 % 2 == seed % 2
    A = TimeDependent([(1, fixed), *zip(texts, matrices, strict=False)])
    problem = LinearODE(
        A, [1, 1j], 0.8, TimeDependent([(texts[2], vector)]) if has_source else None
    )
    f, g, h = map(function, texts)

    def truth(enlarged):
        def matrix(t):
            own = fixed + f(t) * matrices[0] + g(t) * matrices[1]
            if not has_source:
                return own
            feed = h(t) * np.linalg.norm(vector) / enlarged.amplitudes[1]
            return np.block([[own, feed * np.eye(2)], [np.zeros((2, 4))]])

        return propagator(matrix, 2 + 2 * has_source, 0.8, jumps)

    return problem, truth


def error(table, expected):
    return np.linalg.norm(clocked(table) - expected, 2) / math.exp(table.log_growth)


@pytest.mark.quick_cases(5)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_error_is_within_the_bound_but_not_with_a_much_smaller_clock(seed):
    (problem, truth), tolerance = drawn(seed), 10.0 ** -(4 + seed % 5)
    table = timetable(problem, tolerance)
    expected, clock = truth(table.enlarged), table.clock
    assert error(table, expected) <= table.error <= tolerance
    fewest = max(2, bits_for(max(len(arc.rate) // 2 for arc in clock.arcs)))
    small = table.with_levels(max(fewest, clock.bitsize - 2), 0)
    assert table.error < error(small, expected) <= small.error


def one_term(text, matrix, fixed=TINY, tolerance=1e-4):
    """Its clock, and its true propagator."""
    table = timetable(LinearODE(TimeDependent([(1, fixed), (text, matrix)]), [1, 0]), tolerance)
    f = function(text)
    return table, propagator(lambda t: fixed + f(t) * matrix, 2, 1)


def test_a_strong_drive_needs_the_levels_that_its_spread_asks_for():
    table, expected = one_term("14*sin(2*t)", TURN, 1j * np.diag([1, -1]))
    narrow = table.with_levels(5, 12)
    unspread = wrapping_error(0 * HEIGHTS, float(table.clock.angle), 32, 12)
    assert table.fit_error + unspread < error(narrow, expected) <= narrow.error
    assert error(table, expected) <= table.error


@pytest.mark.parametrize(
    ("text", "matrix", "better"),
    [
        ("3*sin(2*t)", TURN, "along_the_line"),
        ("3*cos(40*t)", 1j * np.diag([1, -1]), "by_the_axis"),
        ("1.2 + cos(2*t)", -np.diag([0, 9.0]), "along_the_line"),
    ],
)
def test_each_bound_on_the_spread_holds_at_complex_times(text, matrix, better):
    (turn,), f, height = one_term(text, matrix)[0].turns, function(text), 1.5
    angle, worst = float(turn.angle), 0

    def rate(t):
        waves = np.arange(len(turn.rate)) * (float(turn.start) + angle * t)
        return turn.rate.real @ np.cos(waves) - turn.rate.imag @ np.sin(waves)

    for start, sign in itertools.product(np.arange(4) * np.pi / 2, (1j, -1j)):
        shift = (start + sign * height) / angle

        def A(t, shift=shift):
            return (
                TINY
                + f(t + shift) * matrix
                - (rate(t + shift) + float(turn.bounds.high)) * np.eye(2)
            )

        worst = max(worst, np.linalg.norm(propagator(A, 2, min(1, np.pi / angle)), 2))
    bounds = {name: getattr(turn, name)(height) for name in ("along_the_line", "by_the_axis")}
    assert min(bounds, key=bounds.get) == better
    assert bounds[better] / 12 < math.log(worst) <= bounds[better]


@pytest.mark.parametrize("is_apart", [True, False])
def test_waves_give_the_same_apart_and_together(is_apart, monkeypatch):
    monkeypatch.setattr("qschr.reductions.clock.terms._is_cheaper_apart", lambda *_: is_apart)
    f, g = function(first := "1 + cos(2*t) - sin(4*t)/3"), function(second := "sin(6*t)")
    a, b = pauli_sum({"X": 0.3j, "Y": -0.5j}), pauli_sum({"X": 0.2, "Z": -0.4})
    A = TimeDependent([(1, pauli_sum({"Z": 1j - 0.1})), (first, a), (second, b)])
    table, (a, b) = timetable(LinearODE(A, [1, 0]), 1e-6), (o.matrix().toarray() for o in (a, b))
    expected = propagator(lambda t: np.diag([1, -1]) * (1j - 0.1) + f(t) * a + g(t) * b, 2, 1)
    assert error(table, expected) <= table.error <= 1e-6


def test_at_resonance_the_spread_comes_from_the_constant_part():
    gap, height = 30j * np.diag([1, -1]), 2.0
    problem = LinearODE(TimeDependent([(1, gap), ("cos(60*t)", TURN)]), [1, 0])
    (turn,) = timetable(problem, 1e-4).turns
    shifted = propagator(lambda t: gap + np.cos(60 * t + 1j * height) * TURN, 2, 1)
    assert turn.angle == 60
    assert 1 < math.log(np.linalg.norm(shifted, 2)) <= turn.by_the_axis(height) < 2.2


def with_rows(table, change):
    (arc,) = table.clock.arcs
    arc = attrs.evolve(arc, rows=np.array(arc.rows) + change * np.eye(1, len(arc.rate)))
    return Timetable(table.enlarged, attrs.evolve(table.clock, arcs=(arc,)))


def test_a_series_that_is_off_is_charged():
    table, expected = one_term("t**2", TURN, tolerance=1e-6)
    off = with_rows(table, 1e-3)
    assert table.error < off.error / 4 < error(off, expected) <= off.error


def test_a_stiff_term_is_not_charged_at_its_norm():
    damping = -np.diag([0.7, 1e9])
    table = timetable(LinearODE(TimeDependent([(1, TURN), ("1 + t", damping)]), [1, 0]), 1e-4)
    off = with_rows(table, 1e-6)
    (turn,) = off.turns
    times = np.linspace(0, 1, 20001)
    waves = np.outer(np.arange(len(turn.rate)), float(turn.start) + float(turn.angle) * times)
    # The fast unknown is gone at once, and leaves a scalar equation for the slow one.
    ours = np.exp(-0.7 * np.trapezoid((turn.rows[0] @ np.exp(1j * waves)).real, times))
    miss = abs(ours - np.exp(-0.7 * 1.5)) / math.exp(off.log_growth)
    assert turn.distances[0] * 1e9 > 1000 and 3e-7 < miss <= off.fit_error < 1e-4
    assert table.clock.bitsize <= 16


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(("size", "has_source"), [(1, True), (1e5, False)])
def test_the_envelope_holds_the_eigenvalues_on_and_off_the_axis(size, has_source):
    first, second = size * np.diag([0.5, -0.4, 0]), random_matrix(5, 3)
    A = TimeDependent([(-size, np.diag([1, 1, 0])), ("sin(3*t)", first), ("cos(6*t)", second)])
    b = TimeDependent([("sin(3*t)", [1, 0, 0])]) if has_source else None
    (turn,) = timetable(LinearODE(A, [1, 1, 1], b=b), 1e-3).turns
    for height in (0, 0.1, 0.7):
        tops = turn.envelope.top(*series.off_axis(turn.rows, height))
        angles = 2 * np.pi * (np.arange(len(tops)) + 0.37) / len(tops) + 1j * height
        waves = np.outer(angles, np.arange(turn.rows.shape[1]))
        values = np.cos(waves) @ turn.rows.real.T - np.sin(waves) @ turn.rows.imag.T
        matrices = np.tensordot(values, [p.whole.matrix().toarray() for p in turn.parts], 1)
        matrices += turn.piece.generator[0].matrix().toarray()
        true = np.linalg.eigvalsh(matrices + matrices.conj().transpose(0, 2, 1)) / 2
        assert np.all(true[:, -1] <= tops)
        assert height or ((tops - true[:, -1]).max() < 1.5 and turn.envelope.bottom() <= true.min())


def test_a_cell_holds_the_peak_between_its_ends():
    rows = random_matrix(3, 9)[:2]
    lows, highs = series.boxes(rows)
    angles = 2 * np.pi * (np.arange(lows.shape[1]) + 0.5) / lows.shape[1]
    values = (rows @ np.exp(1j * np.outer(np.arange(9), angles))).real
    assert np.all((lows <= values) & (values <= highs)) and (highs - lows).max() < 0.5


def test_a_mean_that_is_known_roughly_is_charged(monkeypatch):
    monkeypatch.setattr(commuting, "_GOAL", 1e-3)
    monkeypatch.setattr(commuting, "_LOOSEST", 1.0)
    table = timetable(LinearODE(TimeDependent([("1j*sqrt(t)", 1)]), 1), 1e-2)
    assert 1e-12 < abs(clocked(table)[0, 0] - np.exp(2j / 3)) <= table.system.rounding


def test_the_rounding_of_an_operator_counts_at_its_coefficient():
    A = TimeDependent([(1, TINY), ("5*sin(2*t)", from_matrix(TURN).charged(1e-7))])
    assert 5e-7 <= timetable(LinearODE(A, [1, 0]), 1e-3).system.rounding < 6e-7


def test_what_is_left_out_of_a_source_may_grow_and_not_decay_again():
    table = one_term(f"6*sin({2 * np.pi}*t)", np.diag([1, 0.9]))[0]
    half = propagator(lambda t: TINY + 6 * np.sin(2 * np.pi * t) * np.diag([1, 0.9]), 2, 0.5)
    assert table.log_growth + 1 < math.log(np.linalg.norm(half, 2)) <= table.system.rise


def test_a_pulse_that_no_search_has_seen_is_charged(monkeypatch):
    monkeypatch.setattr(pieces, "_PEAK_TRIALS", 0)
    hidden = "1e-6*exp(-((t - 0.712345)/1e-7)^2)"
    for text in (f"sin(t) + {hidden}", f"heaviside(0.5 - t)*sin(t) + heaviside(t - 0.5)*{hidden}"):
        problem = LinearODE(TimeDependent([(1, TINY), (text, TURN)]), [1, 0])
        assert timetable(problem, 1e-3).fit_error > 0.5e-6
    with pytest.raises(InputError, match="cannot be proved"):
        timetable(problem, 1e-8)


RING = stencil(4, {1: 1, 0: -1}, "periodic")


@pytest.mark.parametrize(
    ("fixed", "varying", "needs_clock"),
    [
        (pauli_sum({"X": 2j, "Z": -1, "I": 1}), pauli_sum({"X": 2, "Z": 1j}), False),
        (from_matrix(TINY), identity(2) * (1 + 1j), False),
        (RING, RING.adjoint(), False),
        (pauli_sum({"XI": 1j}), pauli_sum({"IZ": -1, "XY": 0.5j}), False),
        (pauli_sum({"X": 2j, "Z": -1}), pauli_sum({"X": 2, "Z": -1j}), True),
        (stencil(4, {1: 1, 0: -1}), stencil(4, {-1: 1, 0: -1}), True),
        (RING.charged(1e-9), RING, True),
    ],
)
def test_terms_that_commute_need_only_their_mean(fixed, varying, needs_clock):
    text = "exp(-t) + 1j*sin(3*t)/4"
    A, f = TimeDependent([(1, fixed), (text, varying)]), function(text)
    problem = LinearODE(A, np.ones(fixed.size), 0.9)
    (piece,) = averaged(enlarge(model_of(problem), 1e-3))
    assert piece.varies == needs_clock
    if not needs_clock:
        first, second = fixed.matrix().toarray(), varying.matrix().toarray()
        expected = propagator(lambda t: first + f(t) * second, fixed.size, 0.9)
        assert error(timetable(problem, 1e-9), expected) < 1e-10


def test_a_varying_identity_needs_no_p_register():
    varying = pauli_sum({"X": 1j, "I": 0.7 - 2j})
    problem = LinearODE(TimeDependent([(1j, np.diag([1, -1])), ("sin(3*t)", varying)]), [1, 0])
    table, matrix = timetable(problem, 1e-6), varying.matrix().toarray()
    expected = propagator(lambda t: 1j * np.diag([1, -1]) + np.sin(3 * t) * matrix, 2, 1)
    assert not table.system.h1_alpha and error(table, expected) <= table.error


def test_an_imaginary_coefficient_of_a_hamiltonian_needs_no_solution(monkeypatch):
    monkeypatch.setattr(solution, "whole_system", None)
    X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    problem = LinearODE(TimeDependent([("-1j*t", Z), ("-1j*(1 - t)", X)]), [1, 1])
    solver = qschr.build(problem, 1e-3, proved_clock=True)
    assert solver.plan.norm_source.startswith("known") and not solver.plan.assumptions
    assert_solves(solver, exact(lambda t: -1j * (t * Z + (1 - t) * X), [1, 1]), qschr.emulate)


def test_a_neglected_source_sees_the_growth_that_a_mean_would_hide():
    model = model_of(LinearODE(TimeDependent([("6*sin(2*pi*t)", np.eye(2))]), [1, 0]))
    for neglected in (0.0, 1e-9):
        (piece,) = averaged(enlarge(attrs.evolve(model, neglected=neglected), 1e-3))
        assert piece.varies == bool(neglected)


def turning(rate):
    """A problem, and its solution."""
    fixed = np.diag([0.5j, rate])
    problem = LinearODE(TimeDependent([(1, fixed), ("sin(2*t)", TURN)]), [1, 0.3j], 0.6)
    return problem, exact(lambda t: fixed + np.sin(2 * t) * TURN, [1, 0.3j], 0.6)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("rate", [-1j, -0.6])
def test_a_small_solver_in_cirq_and_its_export(rate):
    problem, expected = turning(rate)
    solver = qschr.build(problem, 0.03, "optimal")
    assert solver.plan.clock.is_proved and bool(solver.plan.grid) == bool(rate.real)
    assert_solves(solver, expected)
    report = qschr.report(solver)
    assert report.error_bound_is_proved and "Clock levels" in str(report)
    assert solver.propagator.epsilon < 0.03
    lines = qschr.to_qasm(solver).splitlines()
    assert sum(line.split(" ")[0] in ("t", "tdg") for line in lines) == report.t_count


@pytest.mark.slow
def test_many_harmonics_and_pieces_in_cirq(monkeypatch):
    monkeypatch.setattr("qschr.reductions.clock.terms._is_cheaper_apart", lambda *_: False)
    text = "heaviside(t - 0.3)*3*t**2"
    A = TimeDependent([(1j, np.diag([1, -1])), (text, TURN), (text, 1j * np.diag([0.3, -0.1]))])
    solver, f = qschr.build(LinearODE(A, [1, 0.3j]), 3e-3, proved_clock=True), function(text)
    U = propagator(
        lambda t: 1j * np.diag([1, -1]) + f(t) * (TURN + 1j * np.diag([0.3, -0.1])), 2, 1, [0.3]
    )
    terms = [term for generator in system_of(solver).generators for term in generator.h2.terms]
    assert any(isinstance(term.encoding.factors[0][1], Harmonics) for term in terms)
    assert_solves(solver, U @ [1, 0.3j])


@pytest.mark.slow
def test_an_overlap_from_two_halves_starts_and_ends_at_different_angles():
    problem, expected = turning(-1j)
    readout = qschr.build_readout(problem, qschr.Overlap([1, 1j]), 0.1)
    result = qschr.simulate(readout)
    assert readout.plan.attempt.halved and not readout.plan.assumptions
    assert result.reference == pytest.approx(np.vdot([1, 1j], expected).real)
    assert abs(result.bias) < 0.02 and result.probability_within_tolerance >= 0.99


def test_a_saved_clock_rebuilds_and_a_changed_one_is_refused():
    problem = LinearODE(TimeDependent([(1j, np.diag([1, -1])), ("abs(t - 0.4)", TURN)]), [1, 0])
    solver = qschr.build(problem, 1e-2, proved_clock=True)
    saved = qschr.report(solver, estimate=True).to_json()
    again = qschr.rebuild(problem, saved)
    assert again == solver and again.plan == solver.plan
    first, second = json.loads(saved)["choices"]["clock"]["arcs"]
    for change in (
        {"margin": 1},
        {"bitsize": 1},
        {"start": "1e999999999"},
        {"arcs": [first]},
        {"arcs": [second, first]},
        {"arcs": [first, second | {"angle": "0"}]},
        {"arcs": [first, second | {"angle": "1/0"}]},
        {"arcs": [first, second | {"rows": []}]},
        {"arcs": [first, second | {"rate": [0.0]}]},
    ):
        data = json.loads(saved)
        data["choices"]["clock"] |= change
        with pytest.raises(InputError):
            qschr.rebuild(problem, json.dumps(data))


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("most_work", [0, math.inf])
def test_emulation_with_the_true_levels_and_with_endless_ones(most_work, monkeypatch):
    monkeypatch.setattr(ideal_clock, "_MOST_WORK", most_work)
    text = "heaviside(t - 0.2)*exp(3j*t)"
    A, f = TimeDependent([(1, TINY), (text, TURN)]), function(text)
    solver = qschr.build(LinearODE(A, [1, 1j], 0.6), 1e-3, "optimal", proved_clock=True)
    expected = propagator(lambda t: TINY + f(t) * TURN, 2, 0.6, [0.2]) @ [1, 1j]
    assert ("endless" in assert_solves(solver, expected, qschr.emulate).method) == (not most_work)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["central", "upwind"])
def test_all_that_varies_in_a_pde_is_proved(scheme):
    given = {"diffusivity": "0.1*(1 + t)", "velocity": "1 + sin(9*t)/2", "source": "cos(3*t)*x"}
    problem = qschr.advection_diffusion(6, "sin(pi*x)", 0.3, scheme=scheme, **given)
    x = grid_points(6, 1, "dirichlet")[1]

    def A(t):
        speed = [1 + np.sin(9 * t) / 2]
        return transport_matrix([6], [1], ["dirichlet"], 0.1 * (1 + t), speed, scheme)

    solver = qschr.build(problem, 1e-3, "optimal", proved_clock=True)
    expected = exact(A, np.sin(np.pi * x), 0.3, lambda t: np.cos(3 * t) * x)
    assert_solves(solver, expected, qschr.emulate)
    assert not solver.plan.assumptions


@pytest.mark.slow
def test_boundary_values_that_vary_are_proved():
    edge = {"kind": "dirichlet", "value": "sin(5*t)"}
    problem = qschr.advection_diffusion(6, "sin(pi*x)", 0.3, diffusivity=0.2, boundary=edge)
    solver, x = qschr.build(problem, 1e-3, "optimal", proved_clock=True), np.arange(1, 7) / 7
    A, push = transport_matrix([6], [1], ["dirichlet"], 0.2, [0], "central"), np.zeros(6)
    push[[0, -1]] = 0.2 * 49
    assert_solves(
        solver, exact(A, np.sin(np.pi * x), 0.3, lambda t: np.sin(5 * t) * push), qschr.emulate
    )
    assert not solver.plan.assumptions


def test_a_sign_that_only_samples_show_stays_an_assumption():
    for velocity, is_proved in (("1 + t", True), ("t^2 - t + 0.25", False)):
        problem = qschr.advection_diffusion(4, "x", 1, velocity=velocity, scheme="upwind")
        model = model_of(problem)
        assert (model.assumed_of_coefficients == model.assumptions) == is_proved


@pytest.mark.slow
def test_a_read_out_on_a_million_points_solves_nothing(monkeypatch):
    monkeypatch.setattr(solution, "whole_system", None)
    options = {"diffusivity": "1 + sin(10*t)/2", "velocity": 1}
    problem = qschr.advection_diffusion(2**20, "sin(pi*x)", 0.1, **options)
    plan = qschr.build_readout(problem, qschr.Norm(), 0.01, profile="optimal").plan
    assert not plan.assumptions and plan.attempt.clock.bitsize <= 12


@pytest.mark.slow
@pytest.mark.parametrize("diffusivity", ["1 + sin(10*t)/2", "0.5 + 5*t"])
def test_a_stiff_part_that_varies_costs_less_than_twice_its_maximum(diffusivity):
    def queries(value):
        options = {"diffusivity": value, "velocity": 1, "norm_lower_bound": 20}
        problem = qschr.advection_diffusion(2**20, "sin(pi*x)", 0.2, **options)
        plan = qschr.build(problem, 1e-4, "optimal", amplify=False).plan
        return plan.segments * plan.degree

    assert queries(diffusivity) < 2 * queries(1.5)


@pytest.mark.parametrize(
    "rough", ["sin(1e6*t)", "3 + sin(1e5*t^2)/2", "sin(1/(t + 1e-5))", lambda t: math.sin(1e6 * t)]
)
def test_what_is_too_fast_is_refused_before_anything_is_solved(rough, monkeypatch):
    monkeypatch.setattr(solution, "whole_system", None)
    in_A = LinearODE(TimeDependent([(1, TINY), (rough, TURN)]), [1, 0])
    for problem in (in_A, LinearODE(TINY, [1, 0], b=TimeDependent([(rough, [0, 1])]))):
        with pytest.raises(qschr.TooLargeError, match="too rough or too fast. The limit is 64"):
            qschr.build(problem)


def test_what_cannot_be_proved_says_why():
    problem = LinearODE(TimeDependent([(1, TINY), (np.sin, TURN)]), [1, 0])
    with pytest.raises(InputError, match="'sin' in term 2 of A is known by its values alone"):
        qschr.build(problem, proved_clock=True)
    with pytest.raises(InputError, match="Leave out proved_clock"):
        qschr.build(turning(-1j)[0], proved_clock=True, clock_bitsize=4)


def test_without_a_proof_the_ring_is_used(monkeypatch):
    monkeypatch.setattr(search, "MOST_CUTS", 2)
    problem = LinearODE(TimeDependent([(1j, np.diag([1, -1])), ("sqrt(t)", TURN)]), [1, 0])
    assert not qschr.build(problem, 1e-4).plan.clock.is_proved
    with pytest.raises(InputError, match=r"cannot be proved. The coefficient 'sqrt\(t\)'"):
        qschr.build(problem, 1e-4, proved_clock=True)


@pytest.mark.slow
def test_the_ring_is_used_where_only_it_fits():
    problem = example("driven")
    proved, usual = (qschr.build(problem, 1e-4, "optimal", proved_clock=v) for v in (True, None))
    assert usual.signature.n_qubits() <= 26 < proved.signature.n_qubits()
    report = qschr.report(usual, estimate=True)
    assert "Clock points" in str(report) and not report.error_bound_is_proved
    assert not usual.plan.options and not proved.plan.assumptions
    assert qschr.rebuild(problem, report.to_json()) == usual
