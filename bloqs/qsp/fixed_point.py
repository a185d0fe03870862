"""Phases that amplify a whole band of amplitudes to nearly 1.

The polynomial is real, so the amplified state keeps its global phase whatever its amplitude was.
The cheaper sequence of Yoder, Low and Chuang turns it by an angle that depends on the amplitude.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import dst

from bloqs.qsp.barrier import maximise_last

MAX_ROUNDS = 10_000

_PEAK = 0.9997
_LONGEST_OPTIMISED = 81
# Results are rounded to these grids, far above the noise in which one library differs from another.
_SERIES_GRID = 2.0**-20
_PHASE_GRID = 2.0**-24
_DIP = 1e-4  # More than the series can dip between its samples.
_PHASE_MISS = 1e-5  # Phases that miss their series by more were not found.


def _sine_series(coefficients: NDArray[np.float64], points: int) -> NDArray[np.float64]:
    """The sum of coefficients[n] sin((2n + 1) angle), at `points` + 1 angles from 0 to pi / 2."""
    spectrum = np.zeros(4 * points)
    spectrum[1 : 2 * len(coefficients) : 2] = coefficients
    return -np.fft.rfft(spectrum).imag[: points + 1]


def _on_grid(values: NDArray[np.float64], grid: float) -> NDArray[np.float64]:
    return np.round(values / grid) * grid + 0.0  # The sum turns -0.0 into 0.0.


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
        start = np.append(np.zeros(len(orders)), -1)  # The last unknown is the floor itself.
        limits = np.where(is_floor, 0.0, 1.0)
        series = maximise_last(np.column_stack([rows, is_floor]), limits, start)[:-1]
    peak = np.abs(_sine_series(series, 128 * len(orders))).max()
    return _on_grid(series * _PEAK / peak, _SERIES_GRID)


def _floor(series: NDArray[np.float64], low: float, high: float) -> float:
    """A lower bound on the series over the band, given that it is nowhere above 1 in size.

    By Bernstein's inequality its second derivative is at most its degree squared, so between these
    samples it dips by at most (pi / 128)**2 / 8, which is under 8e-5.
    """
    points = 128 * len(series)
    first, last = (2 * points * math.asin(edge) / math.pi for edge in (low, high))
    edges = np.sin(np.outer(np.arcsin([low, high]), np.arange(1, 2 * len(series), 2))) @ series
    inside = _sine_series(series, points)[math.ceil(first) : int(last) + 1]
    return round(float(np.concatenate([edges, inside]).min()) - _DIP, 6)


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


def _series_of(phases: tuple[float, ...]) -> NDArray[np.float64]:
    """The sine series that these phases apply, from as many samples as it has terms."""
    count = (len(phases) + 1) // 2
    samples = amplified(np.sin((np.arange(count) + 0.5) * np.pi / 2 / count), phases)
    return dst(samples, type=4) / count


def _realise(
    series: NDArray[np.float64], low: float, high: float
) -> tuple[tuple[float, ...], float]:
    """The rounded phases for a series, and a lower bound on what those phases make of the band."""
    exact = _phases(series)
    probes = np.linspace(low, high, 64)
    expected = np.sin(np.outer(np.arcsin(probes), np.arange(1, 2 * len(series), 2))) @ series
    if not np.abs(amplified(probes, exact) - expected).max() <= _PHASE_MISS:
        raise ArithmeticError(
            f"Phase finding for {len(series) - 1} rounds of amplification failed."
        )
    *inner, last = _on_grid(np.array(exact), _PHASE_GRID).tolist()
    phases = (*inner, last % 2)
    return phases, _floor(_series_of(phases), low, high)


def _fewest_rounds(low: float, high: float, floor: float) -> int:
    """The fewest rounds whose series reaches `floor`, to within a hundredth."""

    def reaches(count: int) -> bool:
        return _floor(_design(count, low, high), low, high) >= floor

    too_few = max(0, math.ceil(math.asin(floor) / math.asin(low) / 2 - 1.5))
    rounds = too_few + 1
    while not reaches(rounds):
        too_few, rounds = rounds, 2 * rounds
    while rounds - too_few > 1 + rounds // 100:
        middle = (rounds + too_few) // 2
        too_few, rounds = (too_few, middle) if reaches(middle) else (middle, rounds)
    return rounds


@functools.lru_cache(maxsize=64)
def band_phases(
    low: float, high: float, floor: float, rounds: int | None = None
) -> tuple[tuple[float, ...], float]:
    """Phases in half turns that lift all of [low, high], and a lower bound on what they lift it to.

    Unless `rounds` is given, it is the fewest found that reach `floor`. With too few rounds the
    bound may be negative.
    """
    count = _fewest_rounds(low, high, floor) if rounds is None else rounds
    while True:
        phases, reached = _realise(_design(count, low, high), low, high)
        if reached >= floor or rounds is not None:
            return phases, reached
        count += 1 + count // 100  # Rounding the phases took away what there was to spare.
