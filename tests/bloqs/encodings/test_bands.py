import numpy as np
import pytest

from bloqs import PrepareState
from bloqs.encodings.bands import Bands
from bloqs.initial_state import PrepareSparse
from tests.consistency import assert_consistent, assert_encodes


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("shares", "imaginary", "options"),
    [
        ((1, 3), False, {}),
        ((0, 5, 2), True, {}),
        ((2, 1, 0, 1), False, {"by_comparison": True, "precision": 2.0**-4}),
        ((3, 1, 2, 1, 1), False, {}),
    ],
)
def test_bands_are_their_diagonals_times_shifts(shares, imaginary, options):
    values = np.random.default_rng(0).uniform(-1, 1, (len(shares), 8))
    upper = sum(
        share / sum(shares) * np.diag(row) @ np.roll(np.eye(8), k, axis=1)
        for k, (share, row) in enumerate(zip(shares, values, strict=True))
    )
    expected = (upper - upper.T) / 2j if imaginary else (upper + upper.T) / 2
    bands = Bands(shares, values, imaginary, **{"precision": 1e-4} | options)
    assert_encodes(bands, expected)
    np.testing.assert_allclose(bands.encoded_matrix().toarray(), expected, atol=1e-15)


def test_one_band_is_refused():
    with pytest.raises(ValueError, match="two or more bands"):
        Bands((0, 1), np.zeros((2, 4)))


def test_a_sparse_state_lies_where_its_masks_say():
    amplitudes, expected = np.array([1, 2j, -3, 4]) / 30**0.5, np.zeros(32, complex)
    expected[[0b00110, 0b00101, 0b11111, 0b11100]] = amplitudes
    state = PrepareSparse(PrepareState(amplitudes, precision=1e-4), 5, 0b00110, (0b11001, 0b00011))
    assert_consistent(state, state=expected)
