import numpy as np
from scipy.linalg import expm

from bloqs import ClockCoefficients, ClockMomentum, PrepareClockState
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
