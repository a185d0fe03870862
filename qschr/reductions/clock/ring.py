"""The ramped clock.

A Gaussian pulse goes once round a ring of clock values s, and the generator at s is
theta'(s) A(theta(s)). The time theta rises from 0 to T with erf-shaped ramps, and stands still
where the pulse starts and ends. So every part of the pulse sees the whole evolution, and the clock
leaves unentangled. The error falls exponentially with the number of points if A(t) is analytic.
"""

import math
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

from bloqs import ClockMomentum, PrepareClockState, Tensor
from bloqs.clock import clock_pulse
from bloqs.core.rounding import round_up
from bloqs.encodings.spectrum import Range
from qschr.reductions.enlarged import Stretch
from qschr.reductions.system import TOP_STEP, Generator, ScheduledTerm, TermSum, behind

_ROUNDING = 2.0**-50  # Relative, in the few products and sums that give an entry of a schedule.


def _clocked_part(rows: dict[Tensor, NDArray[np.float64]], clock_bits: int) -> TermSum:
    identity, terms = 0.0, []
    for term, row in rows.items():
        if not term.factors:
            identity = round((row.max() + row.min()) / 2 / TOP_STEP) * float(TOP_STEP)
            row = row - identity
        if peak := round_up(1.00001 * np.abs(row).max(), 16):
            terms.append(ScheduledTerm(behind(term, clock_bits), Fraction(peak), row / peak))
    return TermSum(Fraction(identity), tuple(terms))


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

    is_proved = False

    def schedule(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """theta / T at each point, and its rate of change as the pulse goes round in unit time."""
        size, ramp = 2**self.bitsize, math.sqrt(2) * self.width
        rise, fall = ((np.arange(size + 1) - edge) / ramp for edge in (self.rest, size - self.rest))

        def integral(x: NDArray[np.float64]) -> NDArray[np.float64]:
            return ramp * (x * erf(x) + np.exp(-(x**2)) / math.sqrt(math.pi))

        elapsed = integral(rise) - integral(fall)
        total = elapsed[-1] - elapsed[0]
        return (elapsed[:-1] - elapsed[0]) / total, (erf(rise) - erf(fall))[:-1] * size / total

    def pulse(self) -> NDArray:
        """The amplitudes in which it starts and ends."""
        return clock_pulse(self.bitsize, 0, self.width)

    reading = pulse

    def prepare(self, precision: float, max_temporaries: int | None) -> PrepareClockState:
        """The Bloq that makes the pulse."""
        return PrepareClockState(
            self.bitsize, 0, self.width, precision=precision, max_temporaries=max_temporaries
        )

    def generator(self, piece: Stretch) -> tuple[Generator, float]:
        """-i N P + theta'(s) (A(theta(s)) - rate) for N clock points, and its rounding."""
        (theta, speed), (fixed, varying) = self.schedule(), piece.generator
        shift = speed * piece.growth_rate(theta)
        rows: tuple[dict[Tensor, NDArray], ...] = ({Tensor(fixed.bitsize): -shift}, {})
        rounding = _ROUNDING * np.abs(shift).max()
        for weights, operator in [(speed, fixed), *((speed * f(theta), o) for f, o in varying)]:
            for part, unit in ((operator.h1, 1), (operator.h2, 1j)):
                for term, weight in part.terms.items():
                    row = weights * complex(unit * weight)
                    rounding += _ROUNDING * np.abs(row).max() * term.alpha
                    for gathered, values in zip(rows, (row.real, row.imag), strict=True):
                        gathered[term] = gathered.get(term, 0) + values
            rounding += np.abs(weights).max() * operator.rounding
        h1, h2 = (_clocked_part(gathered, self.bitsize) for gathered in rows)
        momentum = Tensor(self.bitsize + fixed.bitsize, [(0, ClockMomentum(self.bitsize))])
        h2 = TermSum(
            h2.identity, (*h2.terms, ScheduledTerm(momentum, Fraction(-math.pi * 2**self.bitsize)))
        )
        edges = np.array(piece.ranges(theta), float) * speed[:, None] - shift[:, None]
        bounds = Range.of(edges.min() - rounding, edges.max() + rounding)
        return Generator(piece.span, h1, h2, bounds), float(rounding)
