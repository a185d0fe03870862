"""The ramped clock: its shape, and an estimate of the error that it makes.

A Gaussian pulse goes once round a ring of clock values s, and the generator at s is
theta'(s) A(theta(s)). The time theta rises from 0 to T with erf-shaped ramps, and stands still
where the pulse starts and ends. So every part of the pulse sees the whole evolution, and the clock
leaves unentangled. The error falls exponentially with the number of points if A(t) is analytic.
"""

import functools
import math

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.special import erf, ive

from bloqs.clock import clock_pulse
from qschr.errors import InputError
from qschr.problems.classical import MatrixSystem
from qschr.problems.coefficients import Coefficient

MAX_CLOCK_BITS = 10
_RESTS = (0.04, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3, 0.35, 0.4)
_WIDTHS = (1.0, 0.85, 1.15)
_SMALL = 32
_MAX_CHECK_WORK = 1e9
_MARGIN = 1.1
_REFERENCE_ERROR = 2e-12


@attrs.frozen(kw_only=True)
class Clock:
    """A clock of 2**bitsize points.

    Attributes:
        rest: The points on each side of the start, up to the middle of a ramp.
        width: The pulse's standard deviation, in points.
    """

    bitsize: int
    rest: float
    width: float

    def schedule(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """theta / T at each point, and its rate of change as the pulse goes round in unit time."""
        size, ramp = 2**self.bitsize, math.sqrt(2) * self.width
        rise, fall = ((np.arange(size + 1) - edge) / ramp for edge in (self.rest, size - self.rest))

        def integral(x: NDArray[np.float64]) -> NDArray[np.float64]:
            return ramp * (x * erf(x) + np.exp(-(x**2)) / math.sqrt(math.pi))

        elapsed = integral(rise) - integral(fall)
        total = elapsed[-1] - elapsed[0]
        return (elapsed[:-1] - elapsed[0]) / total, (erf(rise) - erf(fall))[:-1] * size / total


def _stepping(
    system: MatrixSystem, rate: np.polynomial.Chebyshev, clock: Clock
) -> tuple[list[tuple[NDArray, sp.csr_array]], float, int, NDArray[np.float64]]:
    """The generator's terms without the momentum, and a Chebyshev series for a step of it.

    The series is for exp(z) on [-2 half, 0], and the steps are short enough for z to stay near
    that interval. Returns the terms, half, the number of steps and the series.
    """
    theta, speed = clock.schedule()
    terms = [
        (speed, system.fixed),
        (-speed * rate(theta), sp.eye_array(len(system.start), format="csr")),
    ]
    terms += [(speed * function(theta), matrix) for function, matrix in system.varying]
    decay, turning = 0.0, np.pi * 2**clock.bitsize
    for weights, matrix in terms:
        even, odd = (abs(matrix + sign * matrix.conj().T).sum(axis=1).max() / 2 for sign in (1, -1))
        real, imaginary = np.abs(weights.real).max(), np.abs(weights.imag).max()
        decay += real * even + imaginary * odd
        turning += real * odd + imaginary * even
    steps = math.ceil(turning / 4)
    half = max(6.0, decay / steps / 2)
    return terms, half, steps, 2 * ive(np.arange(int(12 * math.sqrt(half)) + 12), half)


def _evolve(system: MatrixSystem, rate: np.polynomial.Chebyshev, clock: Clock) -> NDArray:
    """The unknowns after the clock has gone round, with the growth `rate` taken out on the way."""
    size, (terms, half, steps, series) = 2**clock.bitsize, _stepping(system, rate, clock)
    is_dense = len(system.start) <= 4 * _SMALL
    terms = [(weights, matrix.toarray() if is_dense else matrix) for weights, matrix in terms]
    momentum = -2j * np.pi * np.fft.fftfreq(size) * size

    def scaled(v: NDArray) -> NDArray:
        slope = np.fft.ifft(momentum * np.fft.fft(v))
        slope = sum(((matrix @ v) * weights for weights, matrix in terms), slope)
        return v + slope / (steps * half)

    pulse = clock_pulse(clock.bitsize, 0, clock.width)
    state = np.outer(system.start, pulse).astype(complex)
    for _ in range(steps):
        before, now = state, scaled(state)
        state = series[0] / 2 * before + series[1] * now
        for weight in series[2:]:
            before, now = now, 2 * scaled(now) - before
            state += weight * now
    return state[: system.size] @ pulse


def _roughest(coefficients: list[Coefficient]) -> Coefficient:
    nodes = (1 + np.cos(np.pi * (np.arange(2048) + 0.5) / 2048)) / 2

    def tail(coefficient: Coefficient) -> float:
        series = np.abs(dct(coefficient(nodes)))
        return float(series[128:].sum() / (series.sum() or 1))

    return max(coefficients, key=tail)


@attrs.frozen(eq=False)
class _Trials:
    """The errors of clocks on one system. A large one is tried in reduced form."""

    system: MatrixSystem
    rate: np.polynomial.Chebyshev
    tolerance: float
    _known: dict[tuple[int, int], tuple[float, Clock]] = attrs.field(factory=dict)

    @functools.cached_property
    def _small(self) -> MatrixSystem:
        is_small = self.system.size <= _SMALL
        return self.system if is_small else self.system.reduced(0.05 * self.tolerance)

    def _error(self, clock: Clock, system: MatrixSystem) -> float:
        rate = self.rate - system.shift
        result = math.exp(rate.integ(lbnd=0)(1)) * _evolve(system, rate, clock)
        uncertainty = _REFERENCE_ERROR * scipy.linalg.norm(system.end)
        return float(
            _MARGIN * scipy.linalg.norm(result - system.end, check_finite=False) + uncertainty
        )

    def best(self, bitsize: int, index: int) -> tuple[float, Clock]:
        """The least error, and its clock, for this size and this entry of `_RESTS`."""
        if (bitsize, index) not in self._known:
            rest = _RESTS[index] * 2**bitsize
            is_quick = bitsize <= 6 and self._small is self.system
            widths = (w * math.sqrt(rest / math.pi) for w in _WIDTHS[: None if is_quick else 1])
            clocks = [Clock(bitsize=bitsize, rest=rest, width=width) for width in widths]
            errors = [self._error(clock, self._small) for clock in clocks]
            self._known[bitsize, index] = min(errors), clocks[int(np.argmin(errors))]
        return self._known[bitsize, index]

    def confirmed(self, error: float, clock: Clock) -> float:
        """The error on the whole system or, where that is too costly, twice the reduced one's."""
        if self._small is self.system:
            return error
        _, _, steps, series = _stepping(self.system, self.rate - self.system.shift, clock)
        if steps * len(series) * 2**clock.bitsize * len(self.system.start) > _MAX_CHECK_WORK:
            return 2 * error + 0.1 * self.tolerance
        return self._error(clock, self.system)

    def downhill(self, bitsize: int, index: int) -> int:
        """Follows the error down from this rest, until it is small enough or least."""
        for step in (1, -1):
            while (error := self.best(bitsize, index)[0]) > self.tolerance:
                if (
                    not 0 <= index + step < len(_RESTS)
                    or self.best(bitsize, index + step)[0] >= error
                ):
                    break
                index += step
        return index


def choose_clock(
    system: MatrixSystem,
    coefficients: list[Coefficient],
    rate: np.polynomial.Chebyshev,
    tolerance: float,
    bitsize: int | None,
) -> tuple[Clock, float]:
    """The smallest clock, and on it the shortest rest, whose error is within `tolerance`.

    Errors are in the units of `system`. If `bitsize` is given, the nearest miss will do.
    """
    trials, index = _Trials(system, rate, tolerance), _RESTS.index(0.25)
    for bits in [bitsize] if bitsize else range(3, MAX_CLOCK_BITS + 1):
        shortest = index = trials.downhill(bits, index)
        while shortest and trials.best(bits, shortest)[0] <= tolerance:
            shortest -= 1
        for candidate in range(shortest, index + 1):
            error, clock = trials.best(bits, candidate)
            is_last_resort = bitsize is not None and candidate == index
            if error <= tolerance or is_last_resort:
                error = trials.confirmed(error, clock)
                if error <= tolerance or is_last_resort:
                    return clock, error
    raise InputError(
        f"The coefficient {_roughest(coefficients).name} is too rough or too fast for this "
        f"epsilon: with {2**MAX_CLOCK_BITS} clock points the error is {error / tolerance:.3g} "
        "times its share of the budget. Raise epsilon, smooth the coefficient, or shorten the time."
    )
