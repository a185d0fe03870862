import numpy as np
import pytest

import qschr
from bloqs import (
    AmplitudeEstimation,
    Attempt,
    Dense,
    ExpectationTest,
    GroverIterate,
    LinearCombination,
    OverlapTest,
    PauliString,
    PhaseTransform,
    PreparePhaseWindow,
    PrepareState,
)
from bloqs.core.base import tally
from qschr.simulation.estimates import outcome_probabilities
from tests.consistency import assert_consistent

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PRECISION = 1e-5
START = np.array([0.6, 0.8j])
BLOCK = (0.5 * Y - 0.3 * Z) / 0.8
ENCODING = LinearCombination([PauliString("Y"), PauliString("Z")], [0.5, -0.3], precision=PRECISION)
ATTEMPT = Attempt(PrepareState(START, precision=PRECISION), ENCODING)
LEFT = BLOCK @ START


def transform_matrix(size):
    k = np.arange(size)
    return (-1.0) ** k[:, None] * np.exp(2j * np.pi * np.outer(k, k) / size) / np.sqrt(size)


def iterate_matrix(attempt):
    state = qschr.state_vector(attempt)
    signs = np.ones(state.shape)
    signs[:, 0] = -1
    psi = state.ravel()
    return (2 * np.outer(psi, psi.conj()) - np.eye(len(psi))) * signs.ravel(), psi


def estimation(heights, hold_bitsize, bitsize, attempt=ATTEMPT):
    window = PreparePhaseWindow(heights, hold_bitsize, precision=PRECISION)
    return AmplitudeEstimation(attempt, window, PhaseTransform(bitsize, precision=PRECISION))


def final_state(heights, hold_bitsize, bitsize):
    iterate, psi = iterate_matrix(ATTEMPT)
    window = np.repeat(heights, 2**hold_bitsize)
    rows = np.zeros((2**bitsize, len(psi)), complex)
    for n, height in enumerate(window):
        rows[n] = height * np.linalg.matrix_power(iterate, n + 1 - len(window) // 2) @ psi
    return (transform_matrix(2**bitsize) @ rows).ravel() / np.linalg.norm(window)


def test_the_iterate():
    assert_consistent(GroverIterate(ATTEMPT), unitary=iterate_matrix(ATTEMPT)[0])


def test_the_window():
    expected = np.repeat([1, 3, 2, 0], 2)
    assert_consistent(PreparePhaseWindow([1, 3, 2], 1, precision=PRECISION), state=expected)


def test_the_transform():
    assert_consistent(PhaseTransform(3, precision=PRECISION), unitary=transform_matrix(8))


def test_the_estimation():
    assert_consistent(estimation([1, 3, 2], 1, 4), state=final_state([1, 3, 2], 1, 4))


@pytest.mark.parametrize("length", [2, 4, 8, 10, 14, 22])
def test_every_length_gives_each_power_once(length):
    heights = 1.0 + np.arange(length)
    bloq = estimation(heights, 0, 5)
    distance = np.linalg.norm(qschr.state_vector(bloq).ravel() - final_state(heights, 0, 5))
    assert distance <= tally(bloq.window).error + tally(bloq.transform).error
    calls = {node.name: node.calls for node in qschr.hierarchy(bloq, depth=1).children}
    assert calls["GroverIterate"] == bloq.n_iterates == length // 2


def test_a_trillion_iterates_are_counted_through_the_hierarchy():
    bloq = estimation([1, 2, 1], 40, 45)
    overhead = tally(bloq).t_count - bloq.n_iterates * tally(GroverIterate(ATTEMPT)).t_count
    assert bloq.n_iterates == 3 * 2**39 and 0 < overhead < 10**5


@pytest.mark.parametrize(
    "attempt",
    [
        Attempt(
            PrepareState(START, precision=0.05), ENCODING.tuned(precision=0.05, by_comparison=False)
        ),
        OverlapTest(ATTEMPT, PrepareState([1j, 2], precision=0.05)),
        ExpectationTest(ATTEMPT, ENCODING, post_selected=True),
        PrepareState([1, 2]),
    ],
    ids=["coarse", "overlap", "expectation", "certain"],
)
def test_simulating_in_the_plane_matches_running_every_gate(attempt):
    bloq = estimation([1, 3, 4, 3, 1], 1, 6, attempt)
    whole = (np.abs(qschr.state_vector(bloq)) ** 2).reshape(64, -1).sum(axis=1)
    _, short = outcome_probabilities(bloq, method="fused", max_qubits=20, progress=False)
    np.testing.assert_allclose(short, whole, atol=1e-11)


def test_the_overlap_test():
    attempt = Attempt(PrepareState([3, -4], precision=PRECISION), ENCODING)
    bloq = OverlapTest(attempt, PrepareState([2, -1], precision=PRECISION))
    second = qschr.state_vector(attempt)
    first = np.outer([2, -1], np.eye(1, second.shape[1])) / np.sqrt(5)
    expected = np.stack([first + second, first - second], axis=-1) / 2
    assert_consistent(bloq, state=expected.ravel(), atol=tally(attempt).error)

    weights = np.array([1 + 1j, -2]) / np.sqrt(6)
    bloq = OverlapTest(ATTEMPT, PrepareState(weights, precision=PRECISION))
    success = np.linalg.norm(qschr.state_vector(bloq)[..., 0]) ** 2
    assert success == pytest.approx((1 + np.vdot(weights, LEFT).real) / 2, abs=2e-4)


@pytest.mark.parametrize("post_selected", [False, True])
def test_the_expectation_test(post_selected):
    bloq = ExpectationTest(ATTEMPT, PauliString("Y"), post_selected=post_selected)
    psi = qschr.state_vector(ATTEMPT)
    expected = np.stack([psi, Y @ psi], axis=-1) / np.sqrt(2)
    turned = slice(None) if post_selected else slice(1)
    expected[:, turned] = expected[:, turned] @ (X + Z) / np.sqrt(2)
    assert_consistent(bloq, state=expected.ravel(), atol=tally(ATTEMPT).error)

    matrix = np.array([[0.3, 1 - 2j], [1 + 2j, -1.1]]) / 3
    observable = Dense(matrix, precision=PRECISION)
    state = qschr.state_vector(ExpectationTest(ATTEMPT, observable, post_selected=post_selected))
    success = np.linalg.norm((state[:, 0] if post_selected else state)[..., 0]) ** 2
    base = np.linalg.norm(LEFT) ** 2 if post_selected else 1
    mean = np.vdot(LEFT, matrix @ LEFT).real / observable.alpha
    assert success == pytest.approx((base + mean) / 2, abs=5e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: PreparePhaseWindow([1, 2, 1]), "even"),
        (lambda: PreparePhaseWindow([1, 1j]), "real heights"),
        (lambda: estimation([1, 2, 1], 2, 3), "4 qubits or more"),
        (lambda: estimation([1, 1], 0, 3, PhaseTransform(1)), "named 'estimate'"),
        (lambda: OverlapTest(ATTEMPT, PrepareState([1, 2, 3])), "on 1 qubits"),
        (lambda: OverlapTest(PhaseTransform(1), PrepareState([1, 2])), "named 'system'"),
        (lambda: ExpectationTest(ATTEMPT, PauliString("XX")), "on 1 qubits"),
    ],
)
def test_parts_that_do_not_fit_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
