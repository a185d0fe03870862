"""The ramped clock: its shape, and an estimate of the error that it makes.

A Gaussian pulse goes once round a ring of clock values s, and the generator at s is
theta'(s) A(theta(s)). The time theta rises from 0 to T with erf-shaped ramps, and stands still where
the pulse starts and ends. So every part of the pulse sees the whole evolution, and the clock leaves
unentangled. The error falls exponentially with the number of points if A(t) is analytic.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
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
_SAFETY = 2.0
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
        """theta / T at each point, and its rate of change while the pulse goes round in unit time."""
        size, ramp = 2**self.bitsize, math.sqrt(2) * self.width
        rise, fall = ((np.arange(size + 1) - edge) / ramp for edge in (self.rest, size - self.rest))

        def integral(x: NDArray[np.float64]) -> NDArray[np.float64]:
            return ramp * (x * erf(x) + np.exp(-(x**2)) / math.sqrt(math.pi))

        elapsed = integral(rise) - integral(fall)
        total = elapsed[-1] - elapsed[0]
        return (elapsed[:-1] - elapsed[0]) / total, (erf(rise) - erf(fall))[:-1] * size / total


def _norms(matrix: object) -> tuple[float, float]:
    """Bounds on the norms of the matrix and of its anti-Hermitian part."""
    adjoint = matrix.conj().T  # type: ignore[attr-defined]
    real, imaginary = (
        float(abs(matrix + sign * adjoint).sum(axis=1).max()) / 2 for sign in (1, -1)
    )
    return real, imaginary


def evolve_with_clock(
    system: MatrixSystem,
    rate: Callable[[NDArray], NDArray],
    clock: Clock,
    *,
    max_work: float = math.inf,
) -> NDArray | None:
    """The unknowns after the clock has gone round, with the growth `rate` taken out on the way.

    The autonomous system is solved by Chebyshev steps. None if that would take over `max_work`.
    """
    size, (theta, speed) = 2**clock.bitsize, clock.schedule()
    terms = [(speed, system.fixed), *((speed * f(theta), matrix) for f, matrix in system.varying)]
    shift = speed * rate(theta)
    decay, turning = np.abs(shift).max(), np.pi * size
    for weights, matrix in terms:
        real, imaginary = _norms(matrix)
        decay += np.abs(weights.real).max() * real + np.abs(weights.imag).max() * imaginary
        turning += np.abs(weights.real).max() * imaginary + np.abs(weights.imag).max() * real
    steps = math.ceil(turning / 4)
    half = max(6.0, decay / steps / 2)
    series = 2 * ive(np.arange(int(12 * math.sqrt(half)) + 12), half)
    if steps * len(series) * size * len(system.start) > max_work:
        return None
    is_dense = len(system.start) <= 4 * _SMALL
    terms = [(weights, matrix.toarray() if is_dense else matrix) for weights, matrix in terms]
    momentum = -2j * np.pi * np.fft.fftfreq(size) * size

    def scaled(v: NDArray) -> NDArray:
        slope = np.fft.ifft(momentum * np.fft.fft(v)) - shift * v
        return v + sum(((matrix @ v) * weights for weights, matrix in terms), slope) / (
            steps * half
        )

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


def choose_clock(
    system: MatrixSystem,
    coefficients: list[Coefficient],
    rate: np.polynomial.Chebyshev,
    tolerance: float,
    bitsize: int | None,
) -> tuple[Clock, float]:
    """The smallest clock, and on it the shortest rest, whose error is within `tolerance`.

    Errors are in the units of `system`. A large system is searched in reduced form, and the result
    is then checked on the whole of it, or else doubled.
    """
    small = system if system.size <= _SMALL else system.reduced(0.05 * tolerance)
    growth = math.exp(rate.integ(lbnd=0)(1))
    floor = _REFERENCE_ERROR * float(np.linalg.norm(small.end))

    def error(clock: Clock, on: MatrixSystem, max_work: float = math.inf) -> float | None:
        result = evolve_with_clock(on, rate, clock, max_work=max_work)
        return None if result is None else float(np.linalg.norm(growth * result - on.end)) + floor

    def confirmed(clock: Clock, first: float) -> float:
        whole = first if small is system else error(clock, system, _MAX_CHECK_WORK)
        return _SAFETY * first + 0.1 * tolerance if whole is None else 1.1 * whole

    start, nearest = _RESTS.index(0.25), math.inf
    for bits in [bitsize] if bitsize else range(3, MAX_CLOCK_BITS + 1):
        tried: dict[int, tuple[float, Clock]] = {}

        def at(index: int, bits: int = bits, tried: dict = tried) -> tuple[float, Clock]:
            if index not in tried:
                rest = _RESTS[index] * 2**bits
                widths = _WIDTHS if bits <= 6 and small is system else _WIDTHS[:1]
                clocks = [
                    Clock(bitsize=bits, rest=rest, width=w * math.sqrt(rest / math.pi))
                    for w in widths
                ]
                tried[index] = min(((error(c, small), c) for c in clocks), key=lambda pair: pair[0])  # type: ignore[arg-type,return-value]
            return tried[index]

        for direction in (1, -1):  # Downhill in the error, until it is small enough.
            while at(start)[0] > tolerance / 1.1 and 0 <= start + direction < len(_RESTS):
                if at(start + direction)[0] >= at(start)[0]:
                    break
                start += direction
        shortest = start
        while (
            shortest and at(start)[0] <= tolerance / 1.1 and at(shortest - 1)[0] <= tolerance / 1.1
        ):
            shortest -= 1
        for index in range(shortest, start + 1):
            first, clock = at(index)
            if first <= tolerance or bitsize:
                final = confirmed(clock, first)
                if final <= tolerance or (bitsize and index == start):
                    return clock, final
        nearest = min(nearest, at(start)[0])
    raise InputError(
        f"The coefficient {_roughest(coefficients).name} is too rough or too fast for this epsilon: "
        f"with {2**MAX_CLOCK_BITS} clock points the error is still {nearest / tolerance:.3g} times its "
        "share of the budget. Raise epsilon, smooth the coefficient, or shorten the time."
    )
