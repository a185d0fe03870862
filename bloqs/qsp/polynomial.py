r"""The polynomial that stands in for $e^{i\tau s}$ on $[-1, 1]$, and how a long time is cut up.

A direction-controlled walk of even length d applies any $f(s) = \sum_{n \le d} i^n a_n T_n(s)$
with real $a_n$ and $|f| \le 1$, using two rotations a step. One rotation a step is enough when
$1 - |f|^2$ changes sign at $s = \pm 1$ and nowhere else on the real line. `design` looks for such
an f: it truncates the Bessel series of $e^{i\tau s}(1 - \eta(1 - s^2))$, corrects its top two
coefficients so that the error points outwards beyond the ends, and scales it to $|f(1)| = 1$.
"""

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
"""Phase finding for one segment takes minutes at this degree."""

_LOOSEST = 1e-2
_OVERSAMPLING = 16
# A trigonometric polynomial sampled this finely peaks at most 2% above its samples.
_BETWEEN_SAMPLES = 1.05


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

    @property
    def n_rotations(self) -> int:
        """How many rotations the segment needs."""
        return self.degree if self.correction else 2 * self.degree + 1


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


def _plain(tau: Fraction, degree: int) -> Polynomial:
    tail = 2 * float(np.abs(_bessel(float(tau), degree + 1)[1]).sum())
    return Polynomial(tau, degree, min(2.0, 2.1 * tail), 1.05 * tail, None)


def _corrected(tau: Fraction, degree: int) -> Polynomial | None:
    """The most accurate one-rotation polynomial among a grid of corrections, if there is one."""
    t = float(tau)
    orders, values = _bessel(t, degree + 1)
    size = 2 * float(np.abs(values).sum())
    if not 1e-140 < size < _LOOSEST:
        return None
    keep = np.abs(values) > 1e-12 * size
    orders, values = orders[keep], values[keep]
    all_orders = np.concatenate([[degree, degree - 1], orders])
    signs = np.array([1, 1j, -1, -1j])[all_orders % 4]

    def deviations(s: NDArray[np.float64], chebyshev: NDArray[np.float64]) -> NDArray:
        """What the two corrections and the truncation each add to f / e^(i tau s)."""
        terms = chebyshev * signs[:, None]
        return np.stack([terms[0], terms[1], -2 * values @ terms[2:]]) * np.exp(-1j * t * s)

    angle = np.linspace(0, np.pi / 2, _OVERSAMPLING * int(all_orders.max() + t + 8) // 2)
    inside = deviations(np.cos(angle), np.cos(np.outer(all_orders, angle)))
    steps = size * np.linspace(-2, 2, 13)
    weights = np.array([(first, second, 1.0) for first in steps for second in steps])
    deviation = weights @ inside
    excess = 2 * deviation.real + np.abs(deviation) ** 2  # |f|^2 - 1, before the dip
    at_end = excess[:, :1]
    dip = np.sin(angle) ** 2
    margins = np.maximum(0.6 * ((excess - at_end)[:, 1:] / dip[1:]).max(axis=1), 0.05 * size)
    # Scaling by 1 / |f(1)| takes the radial part of the deviation at s = 1 away everywhere.
    shifted = deviation - margins[:, None] * dip - at_end / 2
    first_order = np.abs(shifted).max(axis=1)
    errors = _BETWEEN_SAMPLES * first_order + 4 * (first_order + size) ** 2

    # Beyond s = 1 the deviation grows until it swamps the exponential. On the way there |f| must
    # stay above 1. The tail is summed in full, since its far terms grow fastest.
    reach = (math.log(1 / size) + 8) / (degree - 1)
    rapidity = reach * np.linspace(0, 1, 400)[1:]
    s = np.cosh(rapidity)
    outside = _deviations_outside(t, degree, rapidity)
    for i in np.argsort(errors):
        if errors[i] > _LOOSEST:
            break
        beyond = weights[i] @ outside + margins[i] * (s**2 - 1)
        growth = 2 * beyond.real + np.abs(beyond) ** 2 - at_end[i]
        if np.all(growth > 0.05 * np.abs(beyond - deviation[i, 0])) and abs(beyond[-1]) > 3:
            correction = (float(weights[i, 0]), float(weights[i, 1]))
            return Polynomial(tau, degree, float(errors[i]), float(margins[i]), correction)
    return None


def _deviations_outside(tau: float, degree: int, rapidity: NDArray[np.float64]) -> NDArray:
    """The deviations of `_corrected` at s = cosh(rapidity), beyond the end of the interval."""
    s = np.cosh(rapidity)

    def terms(orders: NDArray[np.int64], weights: NDArray[np.float64]) -> NDArray:
        with np.errstate(divide="ignore"):
            log_size = np.log(np.abs(weights))[:, None]
        exponent = np.outer(orders, rapidity)
        sizes = np.exp(np.minimum(log_size + exponent, 200)) + np.exp(log_size - exponent)
        return (np.array([1, 1j, -1, -1j])[orders % 4] * np.sign(weights))[:, None] * sizes / 2

    top = terms(np.array([degree, degree - 1]), np.ones(2))
    orders = np.arange(degree + 1, 2 * degree + 80)
    tail = terms(orders, -2 * jv(orders, tau))
    # Where the tail is large, its sum cancels badly and the kept terms are the accurate way.
    kept = np.arange(degree + 1)
    head = terms(kept, jv(kept, tau) * np.where(kept, 2, 1))
    use_head = np.abs(head).sum(axis=0) < np.abs(tail).sum(axis=0)
    truncation = np.where(use_head, head.sum(axis=0) - np.exp(1j * tau * s), tail.sum(axis=0))
    return np.vstack([top, truncation]) * np.exp(-1j * tau * s)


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
