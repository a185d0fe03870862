"""An estimate of the error that a clock makes, and the search for the smallest that will do."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.fft import dct
from scipy.special import ive, jv

from bloqs.core.rounding import round_up
from qschr.classical.integrate import row_sum
from qschr.classical.matrix_system import MatrixPiece, MatrixSystem
from qschr.errors import TooPreciseError
from qschr.functions.time import TimeFunction
from qschr.reductions.clock.ring import Clock

MAX_CLOCK_BITS = 10
_RESTS = (0.04, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3, 0.35, 0.4)
_WIDTHS = (1.0, 0.85, 1.15)
_SMALL = 32
_MAX_CHECK_WORK = 1e9
_MARGIN = 1.1
_REFERENCE_ERROR = 2e-12  # Relative, in the classical solution.


def _norm_bound(matrix: sp.csr_array) -> float:
    """For a normal matrix. Row sums are far too large for a full one, such as a projection."""
    is_full = _SMALL < matrix.shape[0] <= 8 * _SMALL and 2 * matrix.nnz > matrix.shape[0] ** 2
    return float(np.linalg.norm(matrix.toarray(), 2)) if is_full else row_sum(matrix)


class _Stepping(NamedTuple):
    """A piece's generator on the clock's points, and a Chebyshev series for a step of it.

    The series is in offset + scale * generator, which the steps are short enough to keep near
    [-1, 1]. A constant piece leaves the clock alone, so its momentum is None.
    """

    terms: list[tuple[NDArray, sp.csr_array]]
    momentum: NDArray | None
    offset: float
    scale: complex
    steps: int
    series: NDArray

    @classmethod
    def of(cls, piece: MatrixPiece, rate: np.polynomial.Chebyshev, clock: Clock) -> "_Stepping":
        size = 2**clock.bitsize
        theta, speed = clock.schedule() if piece.varying else (np.zeros(size), np.ones(size))
        identity = sp.eye_array(piece.fixed.shape[0], format="csr")
        terms = [(speed, piece.fixed), (-speed * rate(theta), identity)]
        terms += [(speed * function(theta), matrix) for function, matrix in piece.varying]
        decay, turning = 0.0, np.pi * size if piece.varying else 1.0
        for weights, matrix in terms:
            even, odd = (_norm_bound(matrix + sign * matrix.conj().T) / 2 for sign in (1, -1))
            real, imaginary = np.abs(weights.real).max(), np.abs(weights.imag).max()
            decay += real * even + imaginary * odd
            turning += real * odd + imaginary * even
        momentum = -2j * np.pi * np.fft.fftfreq(size) * size if piece.varying else None
        # The series runs along the real axis or the imaginary one, whichever takes fewer products.
        steps = math.ceil(turning / 4)
        half = max(6.0, decay / steps / 2)
        length = int(12 * math.sqrt(half)) + 12
        turns = math.ceil(max(decay, turning / 256))
        angle = 1.1 * turning / turns + 2
        orders = np.arange(int(angle + 13 * angle ** (1 / 3)) + 12)
        if turns * len(orders) < steps * length:
            series = 2 * np.array([1, 1j, -1, -1j])[orders % 4] * jv(orders, angle)
            return cls(terms, momentum, 0.0, -1j / (turns * angle), turns, series)
        return cls(
            terms, momentum, 1.0, 1 / (steps * half), steps, 2 * ive(np.arange(length), half)
        )

    def _scaled_generator(self, unknowns: int, points: int) -> Callable[[NDArray], NDArray]:
        """offset + scale * generator, as a function of the state by (unknown, point)."""
        scale = self.scale
        momentum = None if self.momentum is None else scale * self.momentum
        if unknowns <= _SMALL // 4:  # One small matrix for each point takes the fewest numpy calls.
            blocks = sum(scale * m.toarray()[..., None] * weights for weights, m in self.terms)
            blocks = blocks + self.offset * np.eye(unknowns)[..., None]

            def local(v: NDArray) -> NDArray:
                return (blocks * v).sum(axis=1)
        else:
            terms = [
                (scale * w, m.toarray() if unknowns <= 4 * _SMALL else m) for w, m in self.terms
            ]

            def local(v: NDArray) -> NDArray:
                return sum(((matrix @ v) * weights for weights, matrix in terms), self.offset * v)

        if momentum is None:
            return local
        if points <= 64:
            shift = scipy.linalg.circulant(np.fft.ifft(momentum)).T.copy()
            return lambda v: local(v) + v @ shift
        return lambda v: local(v) + np.fft.ifft(momentum * np.fft.fft(v))

    def apply(self, state: NDArray) -> NDArray:
        """The state after the piece."""
        scaled = self._scaled_generator(*state.shape)
        for _ in range(self.steps):
            before, now = state, scaled(state)
            state = self.series[0] / 2 * before + self.series[1] * now
            for weight in self.series[2:]:
                before, now = now, 2 * scaled(now) - before
                state += weight * now
        return state


def _roughest(coefficients: list[TimeFunction]) -> TimeFunction:
    nodes = (1 + np.cos(np.pi * (np.arange(2048) + 0.5) / 2048)) / 2

    def tail(coefficient: TimeFunction) -> float:
        series = np.abs(dct(coefficient(nodes)))
        return float(series[128:].sum() / (series.sum() or 1))

    return max(coefficients, key=tail)


@attrs.frozen(eq=False)
class Trials:
    """The errors of clocks on one system. A large one is tried in reduced form.

    Errors are in the units of `system`, and `rates` are the growth of each of its pieces.
    """

    system: MatrixSystem
    rates: list[np.polynomial.Chebyshev]
    tolerance: float
    _known: dict[tuple[Clock, bool], float] = attrs.field(factory=dict)

    @functools.cached_property
    def small(self) -> MatrixSystem:
        """The system itself, or its part in the directions in which the state moves."""
        is_small = self.system.size <= _SMALL
        return self.system if is_small else self.system.reduced(0.05 * self.tolerance)

    def _steppings(self, clock: Clock, system: MatrixSystem) -> list[_Stepping]:
        """With each piece's growth taken out on the way."""
        pairs = zip(system.pieces, self.rates, strict=True)
        return [_Stepping.of(p, r - system.shift * float(p.span.length), clock) for p, r in pairs]

    def _error(self, clock: Clock, system: MatrixSystem) -> float:
        if (key := (clock, system is self.system)) not in self._known:
            self._known[key] = self._miss(clock, system)
        return self._known[key]

    def _miss(self, clock: Clock, system: MatrixSystem) -> float:
        pulse = clock.pulse()
        state = np.outer(system.start, pulse).astype(complex)
        for stepping in self._steppings(clock, system):
            state = stepping.apply(state)
        growth = math.exp(sum(rate.integ(lbnd=0)(1) for rate in self.rates) - system.shift)
        miss = scipy.linalg.norm(
            growth * (state[: system.size] @ pulse) - system.end, check_finite=False
        )
        miss += system.offset * abs(growth * (state[-1] @ pulse) - 1) if system.offset else 0
        return round_up(_MARGIN * miss + _REFERENCE_ERROR * scipy.linalg.norm(system.end), 10)

    def best(self, bitsize: int, index: int) -> tuple[float, Clock]:
        """The least error, and its clock, for this size and this entry of `_RESTS`."""
        rest = _RESTS[index] * 2**bitsize
        is_quick = bitsize <= 6 and self.small is self.system
        widths = (w * math.sqrt(rest / math.pi) for w in _WIDTHS[: None if is_quick else 1])
        clocks = [Clock(bitsize=bitsize, rest=rest, width=width) for width in widths]
        return min(((self._error(c, self.small), c) for c in clocks), key=lambda pair: pair[0])

    def confirmed(self, clock: Clock) -> float:
        """The error on the whole system or, where that is too costly, twice the reduced one's."""
        products = sum(s.steps * len(s.series) for s in self._steppings(clock, self.system))
        is_costly = products * 2**clock.bitsize * len(self.system.start) > _MAX_CHECK_WORK
        if self.system.size > _SMALL and not is_costly:
            return self._error(clock, self.system) + round_up(self.system.defect, 2)
        error = self._error(clock, self.small)
        if self.small is self.system:
            return error + round_up(self.system.defect, 2)
        return 2 * error + max(0.1 * self.tolerance, round_up(self.small.defect, 2))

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

    def smallest(self, bitsize: int | None) -> Clock:
        """The smallest clock, and on it the shortest rest, whose error is within `tolerance`.

        If `bitsize` is given, the nearest miss will do.
        """
        index, tolerance = _RESTS.index(0.25), self.tolerance
        for bits in [bitsize] if bitsize else range(3, MAX_CLOCK_BITS + 1):
            shortest = index = self.downhill(bits, index)
            while shortest and self.best(bits, shortest)[0] <= tolerance:
                shortest -= 1
            for candidate in range(shortest, index + 1):
                error, clock = self.best(bits, candidate)
                if error <= tolerance and (error := self.confirmed(clock)) <= tolerance:
                    return clock
        if bitsize:
            return clock
        roughest = _roughest([f for piece in self.system.pieces for f, _ in piece.varying])
        turning = sum(piece.turning() for piece in self.system.pieces)
        raise TooPreciseError(
            f"The coefficient {roughest.name} is too rough or too fast for this epsilon, or the "
            f"state is, which can turn by up to {turning:.3g} radians: with {2**MAX_CLOCK_BITS} "
            f"clock points the error is {error / tolerance:.3g} times its share of the budget.",
            error / tolerance,
            "shorten the time, or write the coefficient as constant pieces",
        )
