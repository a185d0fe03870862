"""Phases that amplify a whole band of amplitudes to nearly 1.

The polynomial is real, so the amplified state keeps its global phase whatever its amplitude was.
The cheaper sequence of Yoder, Low and Chuang turns it by an angle that depends on the amplitude.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linprog

MAX_ROUNDS = 10_000

_PEAK = 0.9997
_LONGEST_OPTIMISED = 81


def _sine_series(coefficients: NDArray[np.float64], points: int) -> NDArray[np.float64]:
    """The sum of coefficients[n] sin((2n + 1) angle), at `points` + 1 angles from 0 to pi / 2."""
    spectrum = np.zeros(4 * points)
    spectrum[1 : 2 * len(coefficients) : 2] = coefficients
    return -np.fft.rfft(spectrum).imag[: points + 1]


def _design(rounds: int, low: float, high: float) -> NDArray[np.float64]:
    """A sine series in arcsin(amplitude) that is as high as can be found on the band."""
    orders = np.arange(1, 2 * rounds + 2, 2)
    if orders[-1] > _LONGEST_OPTIMISED:
        series = np.kaiser(2 * orders[-1] + 1, 5.6)[orders[-1] + orders] / orders
    else:
        everywhere = np.sin(np.outer(np.linspace(0, np.pi / 2, 24 * len(orders)), orders))
        angles = np.linspace(math.asin(low), math.asin(high), 12 * len(orders))
        band = np.sin(np.outer(angles, orders))
        rows = np.vstack([everywhere, -everywhere, band, -band])
        is_floor = np.arange(len(rows)) >= len(rows) - len(band)
        goal = np.append(np.zeros(len(orders)), -1)
        best = linprog(goal, np.column_stack([rows, is_floor]), 1.0 - is_floor, bounds=(-2, 2))
        series = best.x[:-1]  # The last unknown is the floor itself.
    return series * _PEAK / np.abs(_sine_series(series, 128 * len(orders))).max()


def _floor(series: NDArray[np.float64], low: float, high: float) -> float:
    """A lower bound on the series over the band. Between these samples it dips by under 1e-4."""
    points = 128 * len(series)
    first, last = (2 * points * math.asin(edge) / math.pi for edge in (low, high))
    edges = np.sin(np.outer(np.arcsin([low, high]), np.arange(1, 2 * len(series), 2))) @ series
    inside = _sine_series(series, points)[math.ceil(first) : int(last) + 1]
    return float(np.concatenate([edges, inside]).min()) - 1e-4


def _phases(series: NDArray[np.float64]) -> tuple[float, ...]:
    """Weiss's completion by the outer function, then layer stripping, which is stable for it."""
    length = 2 * len(series) - 1
    halves = series * (-1.0) ** np.arange(len(series)) / 2  # as a Chebyshev series
    b = np.concatenate([halves[::-1], halves])
    size = 2 ** math.ceil(math.log2(400 * length))
    cepstrum = np.fft.irfft(np.log1p(-(np.abs(np.fft.rfft(b, size)) ** 2)))
    cepstrum[0] /= 2
    cepstrum[size // 2 :] = 0
    a = np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[: length + 1][::-1]
    angles = []
    while len(a):
        angles.append(math.atan2(b[-1], a[-1]))
        cos, sin = math.cos(angles[-1]), math.sin(angles[-1])
        a, b = (cos * a + sin * b)[1:], (cos * b - sin * a)[:-1]
    # The sequence is symmetric. Making it exactly so halves the rotations to synthesise.
    even = (np.array(angles) + angles[::-1]) / 2 / np.pi
    return (*(even[1:-1] - 0.5).tolist(), float(2 * even[0] + length / 2 - 1) % 2)


def amplified(amplitude: ArrayLike, phases: tuple[float, ...]) -> NDArray[np.float64]:
    """What `AmplitudeAmplification` with these phases makes of an amplitude."""
    a = np.asarray(amplitude, float)
    other, good, bad = np.sqrt(1 - a**2), np.ones_like(a, complex), np.zeros_like(a, complex)
    for phase in phases:
        turn = np.exp(1j * np.pi * phase)
        good, bad = (a * good + other * bad) * turn, (other * good - a * bad) / turn
    return good.real


@functools.lru_cache(maxsize=64)
def band_phases(
    low: float, high: float, floor: float, rounds: int | None = None
) -> tuple[tuple[float, ...], float]:
    """Phases in half turns that lift all of [low, high], and the least that they lift it to.

    Unless `rounds` is given, it is the fewest found that reach `floor`.
    """

    def attempt(count: int) -> tuple[NDArray[np.float64], float]:
        series = _design(count, low, high)
        return series, _floor(series, low, high)

    if rounds is None:
        too_few = max(0, math.ceil(math.asin(floor) / math.asin(low) / 2 - 1.5))
        rounds = too_few + 1
        while attempt(rounds)[1] < floor:
            too_few, rounds = rounds, 2 * rounds
        while rounds - too_few > 1 + rounds // 100:
            middle = (rounds + too_few) // 2
            too_few, rounds = (too_few, middle) if attempt(middle)[1] >= floor else (middle, rounds)
    series, reached = attempt(rounds)
    phases = _phases(series)
    probes = np.linspace(low, high, 64)
    expected = np.sin(np.outer(np.arcsin(probes), np.arange(1, 2 * len(series), 2))) @ series
    if np.abs(amplified(probes, phases) - expected).max() > 1e-5:
        raise ArithmeticError(f"Phase finding for {rounds} rounds of amplification failed.")
    return phases, max(0.0, reached - 1e-5)
