from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

from bloqs import ClockCoefficients, ClockMomentum, Harmonics, PrepareClockLevels, PrepareClockState
from tests.consistency import assert_consistent, assert_encodes

P = {"precision": 1e-5}


def test_clock_state_wraps_around_the_ring():
    distance = np.array([-1, 0, 1, 2, 3, 4, -3, -2])
    assert_consistent(PrepareClockState(3, 1, 1.2, **P), state=np.exp(-(distance**2) / 2.88))


def test_clock_momentum_carries_the_clock_forward():
    modes = 2 * np.fft.fftfreq(8)
    momentum = np.fft.ifft(modes[:, None] * np.fft.fft(np.eye(8), axis=0), axis=0)
    np.testing.assert_allclose(expm(-1j * np.pi * momentum), np.roll(np.eye(8), 1, 0), atol=1e-12)
    assert_encodes(ClockMomentum(3, **P), momentum)


def test_clock_coefficients():
    table = np.sin(np.arange(8.0)).reshape(2, 4)
    assert_encodes(ClockCoefficients(table, **P), np.diag(table.ravel()))


@pytest.mark.parametrize(("bitsize", "margin"), [(3, 0), (3, 3), (8, 6)])
def test_levels_make_a_peak_at_an_angle(bitsize, margin):
    levels = np.arange(2**bitsize) - 2**bitsize // 2
    is_occupied = np.abs(levels + 0.5) < 2**bitsize // 2 - margin
    bloq = PrepareClockLevels(bitsize, margin, Fraction(-7, 3), 11, **P)
    assert_consistent(bloq, state=is_occupied * np.exp(7j / 3 * levels))
    if bitsize < 8:
        assert_consistent(bloq.final, state=np.exp(-11j * levels))


@pytest.mark.parametrize(
    ("bitsize", "weights", "by_comparison"),
    [
        (3, [0.3, 0, -0.7, 0.2, 0, -1.1, 0.4], False),
        (2, [-1, 0, 0, 2, 0, 0, 0, -1], True),
    ],
)
def test_harmonics_multiply_a_function_on_the_ring(bitsize, weights, by_comparison):
    s = 2 * np.pi * np.arange(2**bitsize) / 2**bitsize
    values = sum(w * (np.sin if i % 2 else np.cos)(i // 2 * s) for i, w in enumerate(weights))
    waves = np.exp(1j * np.outer(s, np.arange(2**bitsize)))
    bloq = Harmonics(bitsize, weights, by_comparison=by_comparison, **P)
    assert bloq.alpha == pytest.approx(np.abs(weights).sum())
    assert_encodes(bloq, np.linalg.solve(waves, values[:, None] * waves))


def test_levels_and_harmonics_refuse_what_they_cannot_hold():
    for margin in (128, 3):
        with pytest.raises(ValueError, match="margin"):
            PrepareClockLevels(8, margin, 0, 1)
    with pytest.raises(ValueError, match="two weights"):
        Harmonics(3, [0, 0, 1])
    with pytest.raises(ValueError, match="highest harmonic"):
        Harmonics(2, [1, 0, 0, 0, 0, 0, 0, 0, 1])
