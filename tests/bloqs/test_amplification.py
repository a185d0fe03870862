import numpy as np
import pytest
from qualtran import BloqBuilder
from qualtran.bloqs.basic_gates import Hadamard, OnEach

import qschr
from bloqs import AmplitudeAmplification, Attempt, Diagonal, PrepareState
from bloqs.core.base import tally
from bloqs.qsp.fixed_point import amplified, band_phases
from tests.consistency import assert_consistent, assert_counts_match_the_flat_circuit

P = {"precision": 1e-6}
START, VALUES = np.array([0.6, -0.8j]), np.array([0.25, -0.1])
ATTEMPT = Attempt(PrepareState(START, **P), Diagonal(VALUES, **P))
GOOD, BAD = START * VALUES, START * np.sqrt(1 - VALUES**2)


@pytest.mark.parametrize("rounds", [0, 1, 4])
def test_plain_rounds(rounds):
    angle = (2 * rounds + 1) * np.arcsin(np.linalg.norm(GOOD))
    parts = [np.sin(angle) * GOOD / np.linalg.norm(GOOD), np.cos(angle) * BAD / np.linalg.norm(BAD)]
    assert_consistent(AmplitudeAmplification(ATTEMPT, rounds), state=np.transpose(parts).ravel())


def test_fixed_point_rounds_keep_the_global_phase():
    phases, floor = band_phases(0.15, 0.6, 0.995)
    bloq = AmplitudeAmplification(ATTEMPT, len(phases) // 2, phases=phases, **P)
    size = np.linalg.norm(GOOD)
    success = qschr.state_vector(bloq)[:, 0, 0]
    np.testing.assert_allclose(success, amplified(size, phases) * GOOD / size, atol=1e-4)
    assert np.linalg.norm(success) >= floor >= 0.995


def test_phased_rounds_against_the_reflections_written_out():
    phases, output = (0.3, -0.8, 0.45), np.transpose([GOOD, BAD]).ravel()
    branches = []
    for sign in (1, -1):
        state = output
        for phase, projector in zip(
            phases, [np.diag([1, 0, 1, 0]), np.outer(output, output.conj()), np.eye(4)], strict=True
        ):
            turn = np.exp(1j * np.pi * sign * phase)
            state = (turn * projector + (np.eye(4) - projector) / turn) @ state
        branches.append(state)
    expected = np.transpose(branches) @ np.array([[1, 1], [1, -1]])
    assert_consistent(
        AmplitudeAmplification(ATTEMPT, 1, phases=phases, **P), state=expected.ravel()
    )


def test_a_hand_made_attempt():
    bb = BloqBuilder()
    system, ancilla = bb.add_register("system", 1), bb.add_register("ancilla", 1)
    system = bb.add(PrepareState(START, **P), system=system)
    attempt = bb.finalize(**bb.add_d(Diagonal(VALUES, **P), system=system, ancilla=ancilla))
    ours, theirs = (AmplitudeAmplification(a, 2) for a in (ATTEMPT, attempt))
    np.testing.assert_allclose(qschr.state_vector(theirs), qschr.state_vector(ours), atol=1e-12)


def test_a_billion_rounds_are_counted_through_the_hierarchy():
    once, many = tally(ATTEMPT), tally(AmplitudeAmplification(ATTEMPT, 10**9))
    assert many.t_count == (2 * 10**9 + 1) * once.t_count


@pytest.mark.parametrize("phases", [None, (0.5, 0.5, 0.0)])
def test_a_wide_reflection_borrows_few_qubits(phases):
    bb = BloqBuilder()
    system, rest = bb.add_register("system", 1), bb.add_register("rest", 12)
    rest = bb.add(OnEach(12, Hadamard()), q=rest)
    bloq = AmplitudeAmplification(bb.finalize(system=system, rest=rest), 1, phases=phases)
    assert tally(bloq).temporaries <= 9
    assert_counts_match_the_flat_circuit(bloq)
    amplitude = qschr.state_vector(bloq).flat[0]
    assert amplitude == pytest.approx(np.sin(3 * np.arcsin(1 / 64)))
