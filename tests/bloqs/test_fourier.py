import numpy as np
import pytest

from bloqs import CenteredQFT, ModePhase
from tests.consistency import assert_consistent


@pytest.mark.parametrize("bitsize", [1, 2, 3, 5])
def test_centred_qft(bitsize):
    size = 2**bitsize
    j = np.arange(size)
    expected = np.exp(2j * np.pi * np.outer(j, j - size / 2) / size) / np.sqrt(size)
    assert_consistent(CenteredQFT(bitsize, precision=1e-5), unitary=expected)


def test_mode_phase():
    expected = np.diag(np.exp(1j * (17.3 * (np.arange(8) / 4 - 1) - 0.4)))
    assert_consistent(ModePhase(3, 17.3, -0.4, precision=1e-4), unitary=expected)
