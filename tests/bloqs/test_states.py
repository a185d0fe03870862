import numpy as np
import pytest
from scipy.special import erf

from bloqs import PrepareErfState, PrepareProfileState, PrepareState, PrepareWindowState
from bloqs.core.base import tally
from bloqs.initial_state import PrepareInitialState, PrepareProduct
from tests.consistency import assert_consistent

P = {"precision": 1e-4}


@pytest.mark.quick_cases(*range(7))
@pytest.mark.parametrize(
    "vector",
    [
        [1, 0],
        [-1, 0],
        [0, 1j],
        [0.3, -0.5, -0.1, -0.9],
        [1, 0, 0.5j, 0],
        [0, 0, 1 - 1j, -2, 0, 0.5j, 0, 0],
        [1, 2j, -3, 0, 0, 0, 0, 0, 2, 0.5, 1j, 4, -1, 0.2, 0, 0],
        np.cos(np.arange(128.0) ** 1.3),
    ],
)
def test_prepare_state(vector):
    assert_consistent(PrepareState(vector, **P), state=np.array(vector))


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_units_do_not_matter(scale):
    assert_consistent(PrepareState([3 * scale, 0, 4 * scale], **P), state=np.array([3, 0, 4, 0]))


def test_simple_states_are_cheap():
    assert tally(PrepareState(np.eye(64)[37])).t_count == 0
    assert tally(PrepareState(np.ones(64))).t_count == 0
    assert tally(PrepareState(np.kron([1, 2], np.kron([1, 4], [2, 1])), **P)).rotations == 3


def test_padding_costs_few_rotations():
    assert tally(PrepareState(np.arange(1.0, 10) ** 0.3, **P)).rotations <= 1 + 2 + 3 + 5


def test_a_long_vector_needs_few_distinct_rotations():
    costs = [tally(PrepareState(np.sin(np.arange(n))), exact=False) for n in (2**10, 2**14)]
    assert costs[1].rotations < 2 * costs[0].rotations


@pytest.mark.parametrize("bad", [[0, 0], [1, np.nan], [[1, 0], [0, 1]]])
def test_bad_vectors_are_refused(bad):
    with pytest.raises(ValueError, match="not all zero|finite"):
        PrepareState(bad)


def test_erf_state():
    p = -2 + 0.5 * np.arange(16)
    expected = np.exp(-p) * (1 + erf(1.5 * p)) / 2
    assert_consistent(PrepareErfState(4, 1.5, -2, 0.5, **P), state=expected)
    assert_consistent(PrepareErfState(5, 1.5, -2, 0.5, 3, **P), state=np.pad(expected[:8], (0, 24)))


def test_profile_state():
    assert_consistent(PrepareProfileState(3, [1, -2, 3], **P), state=np.array([1, -2, 3, *[0] * 5]))


def test_window_state():
    expected = np.exp(-0.4 * np.arange(16)) * (np.arange(16) < 8)
    assert_consistent(PrepareWindowState(4, 3, 0.4, **P), state=expected)


def test_initial_state_of_an_enlarged_system():
    first = PrepareProduct([PrepareState([3, 4], **P), PrepareState([0, -1], **P)])
    last = PrepareState([0, 0.6, -0.8j, 0], up_to_phase=True, **P)
    bloq = PrepareInitialState((1j, 0, 2 * 1j ** (2 * last.phase)), (first, None, last), **P)
    expected = [*np.kron([0.6j, 0.8j], [0, -1]), 0, 0, 0, 0, 0, 1.2, -1.6j, 0, 0, 0, 0, 0]
    assert_consistent(bloq, state=np.array(expected))
