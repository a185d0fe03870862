"""Overlaps from the two halves of an evolution."""

import attrs
import numpy as np
import pytest
import scipy.linalg

import qschr
from bloqs import (
    Attempt,
    HalvedOverlapTest,
    LinearCombination,
    ModePhase,
    PauliString,
    PrepareState,
    Propagator,
    QSVTSequence,
)
from bloqs.core.base import tally
from tests.consistency import assert_counts_match_the_flat_circuit, pauli

PRECISION = 1e-5
U0, W = np.array([0.6, 0.8j]), np.array([1 - 1j, 2]) / np.sqrt(6)
H = LinearCombination([PauliString("Y"), PauliString("Z")], [0.75, -0.25])


def attempt(segments, degree=6):
    evolution = QSVTSequence(H, 3, segments=segments, degree=degree, precision=PRECISION)
    phase = ModePhase(0, 0, 0.4, precision=PRECISION)
    propagator = Propagator(bitsize=1, phase=phase, evolution=evolution)
    return Attempt(PrepareState(U0, precision=PRECISION), propagator)


@pytest.mark.parametrize("segments", [2, 4])
def test_half_of_the_queries_give_the_whole_overlap(segments):
    whole = attempt(segments)
    test = HalvedOverlapTest(whole, PrepareState(W, precision=PRECISION))
    u = scipy.linalg.expm(0.4j * np.eye(2) - 3j * (0.75 * pauli("Y") - 0.25 * pauli("Z"))) @ U0
    chance = np.linalg.norm(qschr.state_vector(test)[..., 0]) ** 2
    bound = whole.propagator.evolution.polynomial_error + 2 * tally(test).error
    assert abs(2 * chance - 1 - np.vdot(W, u).real) <= bound < 0.01
    assert tally(test).stages["phase sequence"].calls == 3 * segments
    assert_counts_match_the_flat_circuit(test)


def test_an_evolution_without_a_middle_is_refused():
    with pytest.raises(ValueError, match="even number of segments"):
        HalvedOverlapTest(attempt(3), PrepareState(W))
    with pytest.raises(ValueError, match="even number of segments"):
        HalvedOverlapTest(attrs.evolve(attempt(2), propagator=H), PrepareState(W))
