"""Sums of powers of the walk and of modes, against numpy's polynomials and scipy's exponential."""

import attrs
import numpy as np
import pytest
import scipy.linalg

import qschr
from bloqs import (
    Attempt,
    HalvedOverlapTest,
    HamT,
    LinearCombination,
    ModePhase,
    PauliString,
    PrepareState,
    QSVTSequence,
    WalkPowers,
    WeightedPropagator,
)
from bloqs.core.base import tally
from tests.consistency import assert_consistent, pauli

PRECISION = 1e-4
H = LinearCombination([PauliString("Y"), PauliString("Z")], [0.75, -0.25])
MATRIX = 0.75 * pauli("Y") - 0.25 * pauli("Z")
PHASE = ModePhase(0, 0, 0.3, precision=PRECISION)
U0, W = np.array([0.6, 0.8j]), np.array([1 - 1j, 2]) / np.sqrt(6)


def chebyshev(order):
    values, vectors = np.linalg.eigh(MATRIX)
    return vectors * np.cos(order * np.arccos(values)) @ vectors.conj().T


def series(weights, powers):
    total = sum(c * chebyshev(n) for c, n in zip(weights, powers, strict=True))
    return np.exp(0.3j) * total / np.abs(weights).sum()


def assert_halves_agree(propagator, block, u0=U0, slack=0.0):
    attempt = Attempt(PrepareState(u0, precision=PRECISION), propagator)
    test = HalvedOverlapTest(attempt, PrepareState(W, precision=PRECISION))
    chance = np.linalg.norm(qschr.state_vector(test)[..., 0]) ** 2
    assert abs(2 * chance - 1 - np.vdot(W, block @ u0).real) <= 2 * tally(test).error + slack < 0.03


def test_powers_of_the_walk_are_chebyshev_polynomials():
    powers = WalkPowers.up_to(H, 5)
    assert powers.powers.tolist() == [0, 1, 2, 3, 2, 3, 4, 5] and powers.n_queries == 5
    assert_consistent(powers, block=scipy.linalg.block_diag(*map(chebyshev, powers.powers)))


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize(
    ("weights", "by_comparison"),
    [
        ([3, -1, 0, 2, 1, -4, 5, 0], True),
        ([0.3, 1j, -0.2, 0.5 - 1j], False),
        ([1, -2, 3, 0.5, 0, 0, 1, -2], False),
        ([2, -1], False),
    ],
)
def test_a_series_and_its_two_halves(weights, by_comparison):
    powers = WalkPowers.up_to(H, len(weights) - 1)
    propagator = WeightedPropagator(
        bitsize=1, phase=PHASE, evolution=powers, weights=[weights], by_comparison=by_comparison
    )
    assert (tally(propagator).rotations == 0) == by_comparison
    assert_consistent(propagator, block=series(weights, powers.powers))
    assert_halves_agree(propagator, series(weights, powers.powers))


def test_hidden_qubits_choose_the_row():
    rows, outputs = [[1, -2, 0.5, 1], [2, 0, 0, -1]], np.array([0.6, 0.8])
    propagator = WeightedPropagator(
        bitsize=1,
        phase=PHASE,
        evolution=WalkPowers.up_to(H, 3),
        weights=rows,
        hidden_bitsize=1,
        output=PrepareState(outputs, precision=PRECISION),
    )
    block = np.hstack([o * series(row, range(4)) for o, row in zip(outputs, rows, strict=True)])
    start = np.array([1, 2j, -1, 0.5 + 1j]) / np.sqrt(7.25)
    attempt = Attempt(PrepareState(start, precision=PRECISION), propagator)
    assert np.linalg.norm(qschr.state_vector(attempt)[:, 0] - block @ start) <= tally(attempt).error
    assert_halves_agree(propagator, block, start)


def test_a_sum_over_modes_and_its_two_halves():
    weights, ham_t = np.array([0.2j, 1 - 1j, -0.7, 0.4]), HamT(PauliString("X"), H, 2, 1)
    evolution = QSVTSequence(ham_t, 1, segments=2, tolerance=1e-3, precision=PRECISION)
    propagator = WeightedPropagator(bitsize=1, phase=PHASE, evolution=evolution, weights=[weights])
    modes = (scipy.linalg.expm(-1j * (mu * pauli("X") - MATRIX)) for mu in (-1, -0.5, 0, 0.5))
    block = np.exp(0.3j) * sum(map(np.multiply, weights, modes)) / np.abs(weights).sum()
    attempt = Attempt(PrepareState(U0, precision=PRECISION), propagator)
    miss = np.linalg.norm(qschr.state_vector(attempt)[:, 0] - block @ U0)
    assert miss <= tally(attempt).error + evolution.polynomial_error < 0.01
    assert_halves_agree(propagator, block, slack=evolution.polynomial_error)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"weights": [[1, 2, 3]]}, "rows of 2"),
        ({"weights": [[1, 2], [3, 4]]}, "too few hidden"),
        ({"evolution": None}, "single weight"),
        ({"bitsize": 2}, "must act on k"),
        ({"phase": ModePhase(1, 1)}, "take the place"),
    ],
)
def test_parts_that_do_not_fit_are_refused(change, reason):
    good = WeightedPropagator(
        bitsize=1, phase=PHASE, evolution=WalkPowers.up_to(H, 1), weights=[[1, 2]]
    )
    with pytest.raises(ValueError, match=reason):
        attrs.evolve(good, **change)
