"""Real trigonometric polynomials Re(sum of c[m] exp(i m s)), as rows of their c."""

from fractions import Fraction

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from qschr.functions.fits.balls import ball

BITS = 192
"""Enough for an angle of any size, and for errors far below those of doubles."""

Boxes = tuple[NDArray[np.float64], NDArray[np.float64]]
"""The least and the largest value of each row, in each cell."""

_FFT_ROUNDING = 2.0**-46  # Relative to the sum of the sizes, for a transform of 2**13 points.
_SUM_ROUNDING = 2.0**-52  # The same for each term of a plain sum, with its absolute value.


def orders(series: NDArray) -> NDArray[np.int64]:
    """The m of each column."""
    return np.arange(series.shape[-1])


def n_cells(series: NDArray) -> int:
    """Equal cells of the circle, on each of which the series are all but straight."""
    return max(1024, 1 << (128 * (series.shape[-1] - 1) - 1).bit_length())


def boxes(series: NDArray) -> Boxes:
    """Bounds from the values at the ends of each cell, and from the second derivative."""
    cells, sizes = n_cells(series), np.abs(series)
    starts = np.fft.ifft(series, cells, norm="forward").real
    ends = np.roll(starts, -1, axis=-1)
    slack = sizes @ ((2 * np.pi / cells * orders(series)) ** 2 / 8 + _FFT_ROUNDING)
    # The sum of the amplitudes is exact for one wave, which may just touch zero.
    swing = sizes[:, 1:].sum(axis=1) * (1 + _SUM_ROUNDING * (np.count_nonzero(sizes, axis=1) + 1))
    least, most = (np.nextafter(series[:, 0].real + s * swing, s * np.inf) for s in (-1, 1))
    return (
        np.maximum(np.minimum(starts, ends) - slack[:, None], least[:, None]),
        np.minimum(np.maximum(starts, ends) + slack[:, None], most[:, None]),
    )


def off_axis(series: NDArray, height: float) -> tuple[Boxes, NDArray[np.float64]]:
    """At s + i height, the boxes of the real parts and the sizes of the imaginary ones."""
    steps = height * orders(series)
    lows, highs = boxes(1j * series * np.sinh(steps))
    return boxes(series * np.cosh(steps)), np.maximum(-lows, highs)


def turned(series: NDArray, angle: Fraction) -> NDArray:
    """The series of s + angle, but for rounding."""
    if not angle:
        return series
    with working_precision(BITS):
        return series * [complex(acb(0, ball(angle * int(m))).exp()) for m in orders(series)]


def wave_means(count: int, start: Fraction, angle: Fraction) -> NDArray[np.complex128]:
    """The mean of exp(i m s) from `start` through `angle`, for m < count."""
    with working_precision(BITS):
        middle, half = ball(start + angle / 2), ball(angle / 2)
        means = (acb(0, middle * m).exp() * arb.sinc(half * m) for m in range(count))
        return np.array([complex(mean) for mean in means])


def touched(cells: int, start: Fraction, angle: Fraction) -> NDArray[np.int64]:
    """The cells that an arc meets, and one more at each end for rounding."""
    with working_precision(BITS):
        turns = ball(start) / (2 * arb.pi())
        first = int(float(turns - turns.mid().floor()) * cells) - 1
    return (first + np.arange(min(cells, int(angle / (2 * np.pi) * cells) + 4))) % cells


def largest_integral(values: NDArray[np.float64], angle: float) -> float:
    """Bound on the integral over time, for a clock that starts anywhere and stops at any time.

    The function is at most these values in the cells, and the clock turns by `angle` in unit time.
    """
    sizes = np.sort(np.maximum(values, 0))[::-1]
    crossed = angle / (2 * np.pi) * len(sizes)
    turns, rest = divmod(crossed, len(sizes))
    total = turns * sizes.sum() + sizes[: int(rest)].sum() + rest % 1 * sizes[int(rest)]
    return float(total / crossed)
