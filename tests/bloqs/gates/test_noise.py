import numpy as np
import pytest

import qschr
from bloqs import PrepareState
from bloqs.core.base import tally
from bloqs.encodings.diagonal import Diagonal
from bloqs.gates.multiplexed import MultiplexedRotation
from tests.consistency import assert_consistent
from tests.noise import gates, jittered

X = np.arange(16) / 16


@pytest.mark.parametrize(
    "vector",
    [
        np.sin(4 * np.pi * X),
        np.sin(2 * np.pi * X) * np.exp(8j * np.pi * X),
        np.exp(16j * np.pi * X),
        np.ones(16),
        -np.eye(16)[4],
        np.kron([1, 2], np.kron([-1, 0], [2, 1j])),
        np.cos(np.arange(128) * np.pi / 8),
    ],
)
def test_noise_in_a_state_changes_no_gate(vector):
    expected = gates(PrepareState(vector, precision=1e-6))
    for seed in range(4):
        assert gates(PrepareState(jittered(vector, seed, 2), precision=1e-6)) == expected


@pytest.mark.parametrize("by_lookup", [False, True])
def test_noise_in_angles_with_few_digits_changes_no_gate(by_lookup):
    angles = np.random.default_rng(0).integers(-(2**13), 2**13, 128) / 2**12 if by_lookup else X
    angles = np.append(angles[:-2], [0, 0]) if by_lookup else angles
    bloq = MultiplexedRotation(angles, precision=1e-4)
    assert (tally(bloq, exact=False).ands > 0) == by_lookup
    for seed in range(4):
        assert gates(MultiplexedRotation(jittered(angles, seed, 4), precision=1e-4)) == gates(bloq)


@pytest.mark.parametrize(
    "vector", [[1, 2e-6], [1, 1, 1, 1 + 1e-5], [1, 2e-6j], [1, 0, 2e-6, -2e-6], [1, 0, 0, 3e-6j]]
)
def test_what_a_state_neglects_is_charged(vector):
    bloq = PrepareState(vector, precision=1e-4)
    assert tally(bloq).t_count == 0
    error = np.linalg.norm(qschr.state_vector(bloq).ravel() - vector / np.linalg.norm(vector))
    assert 1e-6 < error <= tally(bloq).synthesis_error < 2e-5


def test_a_rotation_that_is_neglected_altogether_is_charged():
    values = np.array([1, 1 - 1e-11])
    bloq = Diagonal(values, precision=1e-4)
    assert len(gates(bloq)) == 1 and tally(bloq).synthesis_error >= np.arccos(values[1]) * 0.999
    assert_consistent(bloq, block=np.diag(values))
