"""The guarantee without gates, against sums that are written out here."""

import numpy as np
import pytest

from qschr.readout.decoder import Decoder
from qschr.readout.window import Window, design


def chances(window, angle):
    heights = np.repeat(window.heights, 2**window.hold_bitsize)
    heights, size = heights / np.linalg.norm(heights), 2**window.bitsize
    turns = (np.exp(sign * 2j * angle * np.arange(len(heights))) for sign in (1, -1))
    return sum(np.abs(np.fft.fft(heights * turn, size)) ** 2 for turn in turns) / (2 * size)


def miss(window, angle):
    k = np.arange(2**window.bitsize)
    is_far = np.abs(np.pi * np.minimum(k, len(k) - k) / len(k) - angle) > window.reach + 1e-14
    return chances(window, angle)[is_far].sum()


@pytest.mark.parametrize(
    ("reach", "tail"), [(0.5, 0.9), (0.5, 0.01), (0.03, 0.01), (0.02, 1e-4), (0.004, 0.01)]
)
def test_every_amplitude_from_zero_to_one_is_within_the_tail(reach, tail):
    window = design(reach, tail)
    step = np.pi / 2**window.bitsize
    angles = [*np.arcsin(np.linspace(0, 1, 41)), np.pi / 4, *(0.7 + np.linspace(0, step, 17))]
    angles += [
        edge + side * reach * f for edge, side in ((0, 1), (np.pi / 2, -1)) for f in (0.5, 1)
    ]
    worst = max(miss(window, angle) for angle in angles)
    assert window.reach <= reach and worst <= window.tail(tail / 200) <= tail
    assert reach == 0.5 or worst > 0.8 * tail
    np.testing.assert_allclose(window.distribution(0.3), chances(window, 0.3), atol=1e-14)


@pytest.mark.parametrize("n_near", [2, 3, 5])
def test_the_bound_covers_the_phases_between_its_samples(n_near):
    window = Window(n_heights=12, hold_bitsize=0, bitsize=4, n_near=n_near)
    worst = max(miss(window, angle) for angle in np.linspace(0, np.pi / 2, 801))
    assert worst <= window.tail(1e-6) < window.tail(0.3) - 0.01


@pytest.mark.parametrize("reach", [*np.geomspace(1e-2, 1e-3, 12), 1e-6, 1e-12])
def test_the_length_at_99_percent(reach):
    assert design(reach, 0.0098).length * reach < 3.65


@pytest.mark.slow
def test_the_highest_confidence():
    window = design(1e-4, 0.98e-6)
    assert window.hold_bitsize and miss(window, 0.4321) <= window.tail(5e-9) <= 1e-6


@pytest.mark.parametrize(
    "decoder",
    [
        Decoder(scale=3.0, power=1),
        Decoder(offset=-3.0, scale=6.0, power=2),
        Decoder(scale=-3.0, power=2, ceiling=0.4),
        Decoder(scale=3.0, power=2, ceiling=0.9),
    ],
)
def test_the_decoder_has_the_slope_and_the_formula_that_it_states(decoder):
    angles = np.pi * np.arange(513) / 1024
    values = decoder.value(np.sin(angles))
    assert 0.99 * decoder.slope < np.abs(np.diff(values) / np.diff(angles)).max() <= decoder.slope
    for k in (0, 77, 512, 1000):
        stated = eval(decoder.formula(10), {"sin": np.sin, "pi": np.pi, "k": k})
        assert stated == pytest.approx(values[min(k, 1024 - k)], abs=1e-13)
