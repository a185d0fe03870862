r"""The polynomial that stands in for $e^{i\tau s}$ on $[-1, 1]$, and how a long time is cut up.

A direction-controlled walk of even length d applies any $f(s) = \sum_{n \le d} i^n a_n T_n(s)$
with real $a_n$ and $|f| \le 1$, using two rotations a step. One rotation a step is enough when
$1 - |f|^2$ changes sign at $s = \pm 1$ and nowhere else on the real line. `design` looks for such
an f: it truncates the Bessel series of $e^{i\tau s}(1 - \eta(1 - s^2))$, corrects its top two
coefficients so that the error points outwards beyond the ends, and scales it to $|f(1)| = 1$.

Every number in a recipe is rounded to three digits before it is checked, so that the recipe, and
with it the angles, do not depend on the last bits of NumPy, SciPy or BLAS.
"""

import decimal
import functools
import math
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import jv

SEGMENT_TIME = 512
"""The longest segment by default. Longer ones waste fewer steps but take longer to compile."""

MAX_DEGREE = 2400
"""Phase finding for one segment takes about ten seconds at this degree, at times thirty."""

_I_TO_THE = np.array([1, 1j, -1, -1j])
_LOOSEST = 1e-2
_OVERSAMPLING = 16
# A trigonometric polynomial sampled this finely peaks at most 2% above its samples.
_BETWEEN_SAMPLES = 1.05
SMALLEST_TAIL = 1e-140  # The square of a smaller one nears the end of double precision.
_NEGLIGIBLE = 1e-12  # Relative to the whole tail. Later terms of it are not optimised.


@attrs.frozen
class Polynomial:
    """The recipe for one segment's polynomial.

    Attributes:
        tau: The segment's length.
        degree: Its number of walk steps, which is even.
        error: A bound on its distance from the exponential on [-1, 1].
        margin: With `correction`, the dip eta. Without, the series is divided by 1 + margin.
        correction: What is added to the two highest coefficients, or None for the plain series.
    """

    tau: Fraction
    degree: int
    error: float
    margin: float
    correction: tuple[float, float] | None


def repeated_error(error: float, segments: int) -> float:
    """The error of a segment that is repeated on the same signal qubit.

    Each segment leaks an amplitude of up to sqrt(2 error) out of the signal state, and every
    later one can return it. So errors add up quadratically: m error + m (m - 1) error.
    """
    return min(2.0, segments * segments * error)


def n_segments(tau: Fraction, longest: float = SEGMENT_TIME) -> int:
    """The fewest equal segments of length at most `longest` that make up `tau`."""
    return max(1, math.ceil(tau / Fraction(longest)))


def _bessel(tau: float, first: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The orders from `first` up to where the series has died out, and J_n(tau) at them."""
    last = int(max(first, tau) + 16 * tau ** (1 / 3) + 24)
    orders = np.arange(first, last)
    return orders, jv(orders, tau)


def bessel_degree(tau: float, error: float) -> int:
    """The least even degree at which the tail of the Bessel series is at most `error`."""
    first = max(2, 2 * int(tau / 2))
    while True:
        orders, values = _bessel(tau, first + 1)
        tails = 2 * np.cumsum(np.abs(values[::-1]))[::-1]
        half = len(orders) // 2  # Further out, the tail is cut short by the end of the array.
        (enough,) = np.nonzero((tails <= error)[:half] & (orders[:half] % 2 == 1))
        if len(enough):
            return int(orders[enough[0]]) - 1
        first += 2 * (half // 2)


def _rounded(value: float, rounding: str = decimal.ROUND_HALF_EVEN) -> float:
    """To three significant digits, which the noise in a library's last bits does not reach."""
    return float(decimal.Context(prec=3, rounding=rounding).create_decimal(repr(float(value))))


def _round_up(value: float) -> float:
    return _rounded(value, decimal.ROUND_CEILING)


def _plain(tau: Fraction, degree: int) -> Polynomial:
    tail = 2 * float(np.abs(_bessel(float(tau), degree + 1)[1]).sum())
    return Polynomial(tau, degree, min(2.0, _round_up(2.1 * tail)), _round_up(1.05 * tail), None)


def _corrected(tau: Fraction, degree: int) -> Polynomial | None:
    """The most accurate one-rotation polynomial among a grid of corrections, if there is one."""
    t = float(tau)
    orders, values = _bessel(t, degree + 1)
    size = _rounded(2 * np.abs(values).sum())
    if not SMALLEST_TAIL < size < _LOOSEST:
        return None
    count = np.flatnonzero(np.abs(values) > _NEGLIGIBLE * size)[-1] + 1
    tail = orders[:count], values[:count]
    dip, inside = _deviations_inside(t, *tail, _OVERSAMPLING)
    steps = [_rounded(size * k / 3) for k in range(-6, 7)]
    weights = np.array([(first, second, 1.0) for first in steps for second in steps])
    margins = _margins(weights, inside, dip, 0.05 * size)
    at_end = weights @ inside[:, 0]
    candidates = []
    for i in np.flatnonzero(_stays_outside(t, degree, size, weights, margins, at_end)):
        # Scaling by 1 / |f(1)| takes the radial part of the deviation at s = 1 away everywhere.
        shifted = weights[i] @ inside - (margins[i] * dip + _excess(at_end[i]) / 2)
        first_order = np.abs(shifted).max()
        error = _round_up(_BETWEEN_SAMPLES * first_order + 4 * (first_order + size) ** 2)
        correction = (float(weights[i, 0]), float(weights[i, 1]))
        candidates.append(Polynomial(tau, degree, error, float(margins[i]), correction))
    candidates.sort(key=lambda candidate: candidate.error)  # Equals stay in the grid's order.
    good = (p for p in candidates if p.error <= _LOOSEST and _stays_inside(p, *tail))
    return next(good, None)


def _excess(deviation: NDArray) -> NDArray:
    """|f|^2 - 1, where f is the exponential times 1 + deviation."""
    return deviation.real * (2 + deviation.real) + deviation.imag**2


def _fast_length(least: int) -> int:
    """A length a little above `least` that the FFT is quick at."""
    unit = 2 ** max(0, least.bit_length() - 4)
    return unit * (least // unit + 1)


def _deviations_inside(
    tau: float, orders: NDArray[np.int64], bessel: NDArray[np.float64], oversampling: int
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """1 - s^2, and what the two corrections and the truncation each add to f / e^(i tau s).

    The samples run from s = 1 to 0. `orders` and `bessel` are the terms that are cut off.
    """
    degree = orders[0] - 1
    points = _fast_length(oversampling * int(orders[-1] + tau + 8) // 2)
    angle = np.linspace(0, np.pi / 2, points + 1)
    tail = np.zeros((2, 4 * points))
    tail[orders % 2, orders] = -2 * bessel * (1 - (orders & 2))
    even, odd = np.fft.rfft(tail).real[:, : points + 1]
    top = [_I_TO_THE[n % 4] * np.cos(n * angle) for n in (degree, degree - 1)]
    return np.sin(angle) ** 2, np.stack([*top, even + 1j * odd]) * np.exp(-1j * tau * np.cos(angle))


def _margins(weights: NDArray, inside: NDArray, dip: NDArray, least: float) -> NDArray[np.float64]:
    """For each row of weights, a dip that keeps |f| below |f(1)| with something to spare."""
    # |f|^2 - 1 is a quadratic form in the weights, so one product of real matrices gives it.
    rows, columns = np.triu_indices(3)
    terms = np.vstack([2 * inside.real, (inside[rows] * inside[columns].conj()).real])
    products = weights[:, rows] * weights[:, columns] * np.where(rows == columns, 1, 2)
    factors, rises = np.hstack([weights, products]), (terms[:, 1:] - terms[:, :1]) / dip[1:]
    blocks = np.array_split(rises, len(dip) // 512 + 1, axis=1)  # small enough to stay in cache
    needed = np.max([(factors @ block).max(axis=1) for block in blocks], axis=0)
    return np.array([_round_up(max(0.6 * value, least)) for value in needed])


def _stays_inside(
    polynomial: Polynomial, orders: NDArray[np.int64], bessel: NDArray[np.float64]
) -> bool:
    """Whether |f| stays below |f(1)| between the samples that its margin was chosen from.

    A peak that comes within a small part of its height of |f(1)| can hide there.
    """
    dip, inside = _deviations_inside(float(polynomial.tau), orders, bessel, 4 * _OVERSAMPLING)
    weights = np.array([*(polynomial.correction or (0, 0)), 1])
    excess = _excess(weights @ inside - polynomial.margin * dip)
    room = (excess[0] - excess[1:]) / dip[1:] / polynomial.margin
    before, at, after = room[:-2], room[1:-1], room[2:]
    troughs = (at < before) & (at <= after)
    below = (after - before)[troughs] ** 2 / (before - 2 * at + after)[troughs] / 8  # a parabola's
    return bool(room.min() > 0.1 and np.all(at[troughs] - below > 0.1))


def _stays_outside(
    tau: float, degree: int, size: float, weights: NDArray, margins: NDArray, at_end: NDArray
) -> NDArray[np.bool_]:
    """For each row of weights, whether |f| stays above |f(1)| beyond s = 1.

    There the deviation grows from `at_end` until it swamps the exponential.
    """
    reach = (math.log(1 / size) + 8) / (degree - 1)
    rapidity = reach * np.linspace(0, 1, 400)[1:]
    beyond = weights @ _deviations_outside(tau, degree, rapidity)
    beyond += np.outer(margins, np.sinh(rapidity) ** 2)
    growth = _excess(beyond) - _excess(at_end)[:, None]
    is_rising = np.all(growth > 0.05 * np.abs(beyond - at_end[:, None]), axis=1)
    return is_rising & (np.abs(beyond[:, -1]) > 3)


def _sum_outside(
    orders: NDArray[np.int64], weights: NDArray[np.float64], rapidity: NDArray[np.float64]
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The sum of weights[n] i^n T_n(cosh(rapidity)), and that of its terms' sizes."""
    with np.errstate(divide="ignore"):
        log_size = np.log(np.abs(weights))
    first, last = (log_size + orders * end for end in rapidity[[0, -1]])
    # A term that is negligible beside one other term at both ends is so in between.
    keep = (first > first.max() - 50) | (last > last[first.argmax()] - 50)
    keep &= weights != 0
    log_size, exponent = log_size[keep, None], np.outer(orders[keep], rapidity)
    sizes = (np.exp(np.minimum(log_size + exponent, 200)) + np.exp(log_size - exponent)) / 2
    signs = (_I_TO_THE[orders % 4] * np.sign(weights))[keep]
    return signs.real @ sizes + 1j * (signs.imag @ sizes), sizes.sum(axis=0)


def _deviations_outside(tau: float, degree: int, rapidity: NDArray[np.float64]) -> NDArray:
    """The deviations of `_deviations_inside` at s = cosh(rapidity), beyond the interval's end."""
    wave = np.exp(1j * tau * np.cosh(rapidity))
    top = [_I_TO_THE[n % 4] * np.cosh(n * rapidity) for n in (degree, degree - 1)]
    orders = np.arange(degree + 1, 2 * degree + 80)  # Its far terms grow fastest.
    truncation, size = _sum_outside(orders, -2 * jv(orders, tau), rapidity)
    # Where the tail is large, its sum cancels badly and the kept terms are the accurate way.
    far = size > 1
    if far.any():
        kept = np.arange(degree + 1)
        head, head_size = _sum_outside(kept, jv(kept, tau) * np.where(kept, 2, 1), rapidity[far])
        truncation[far] = np.where(head_size < size[far], head - wave[far], truncation[far])
    return np.stack([*top, truncation]) / wave


@functools.lru_cache(maxsize=256)
def at_degree(tau: Fraction, degree: int) -> Polynomial:
    """The polynomial of a given even degree, with one rotation a step where that is possible."""
    return _corrected(tau, degree) or _plain(tau, degree)


def design(tau: Fraction, error: float) -> Polynomial:
    """The cheapest polynomial within `error` of the exponential.

    A few more steps are accepted to halve the rotations, which are a third of a step's cost.
    """
    degree = bessel_degree(float(tau), min(error, _LOOSEST))
    fallback = None
    while fallback is None or degree <= 1.3 * fallback.degree:
        candidate = at_degree(tau, degree)
        if candidate.error <= error:
            if candidate.correction:
                return candidate
            fallback = fallback or candidate
        degree += 2 * max(1, degree // 200)
    return fallback
