"""The error of a clock of levels, from norms alone. docs/derivations/clock.md has the proof.

Errors are in the operator norm, relative to the growth factor.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.encodings.spectrum import Range
from qschr.functions.distance import distance
from qschr.reductions.clock import series
from qschr.reductions.clock.growth import STIFF, Envelope
from qschr.reductions.clock.parts import Part
from qschr.reductions.enlarged import Stretch

HEIGHTS = 2.0 ** (np.arange(6, -129, -1) / 2)
"""The heights above the real axis at which the spread of the levels is bounded, from the top."""

_TOP_STEP = 2.0**-12  # Noise in a stiff term's bound does not then reach the circuit.
_STEEPEST = 16  # A height times a harmonic. More gives no useful bound.
_FLAT = 0.05  # A spread below this is not worth bounding again at a lower height.
_ROUNDING = 2.0**-44  # Relative, in the sums that give a bound or a mean.
_MOST_LOG = 700.0  # Beyond this an exponential overflows.


@attrs.frozen(eq=False, kw_only=True)
class Turn:
    """A piece of time in which the clock runs from `start` through `angle`.

    Attributes:
        rows: The series that stands for the function of each part.
        rate: One more, of as many columns: a rate of growth that is taken out on the way.
    """

    piece: Stretch
    parts: Sequence[Part]
    start: Fraction
    angle: Fraction
    rows: NDArray[np.complex128]
    rate: NDArray[np.complex128]
    envelope: Envelope = attrs.field()

    @envelope.default
    def _along_the_rows(self) -> Envelope:
        return Envelope(self.piece, self.parts, series.boxes(self.rows))

    @cached_property
    def _rates(self) -> series.Boxes:
        lows, highs = series.boxes(self.rate[None])
        return lows[0], highs[0]

    @cached_property
    def bounds(self) -> Range:
        """On the eigenvalues of H1 less the rate, all round the clock."""
        tops = self.envelope.top(series.boxes(self.rows)) - self._rates[0]
        ends = self.envelope.bottom() - self._rates[1].max(), tops.max()
        noise = _ROUNDING * np.abs(self.rate).sum()
        low, high = (ends[0] - noise) / _TOP_STEP, (ends[1] + noise) / _TOP_STEP
        return Range.of(math.floor(low) * _TOP_STEP, math.ceil(high) * _TOP_STEP)

    @cached_property
    def taken_out(self) -> float:
        """The integral of the rate."""
        return float((self.rate @ series.wave_means(len(self.rate), self.start, self.angle)).real)

    @property
    def log_growth(self) -> float:
        """The logarithm of the growth factor."""
        return self.taken_out + float(self.bounds.high)

    @property
    def rise(self) -> float:
        """The same for the most by which u itself, unfed, can grow between any two times."""
        (lows, highs), reach = series.boxes(self.rows), self.distances[:, None]
        tops = self.envelope.own_top((lows - reach, highs + reach))
        skews = [float(part.own.h2.bounds.radius) if part.own else 0.0 for part in self.parts]
        along = np.zeros(len(tops))
        cells = series.touched(len(tops), self.start, self.angle)
        along[cells] = tops[cells]
        return series.largest_integral(along, float(self.angle)) + float(skews @ self.distances)

    @property
    def rounding(self) -> float:
        """Bound on the distance between the operators' terms and what the user meant."""
        sizes = np.abs(self.rows).sum(axis=1) + self.distances
        return self.piece.generator[0].rounding + float(
            sizes @ [p.whole.rounding for p in self.parts]
        )

    def _excess(self, real: series.Boxes, imaginary: NDArray, least_rates: NDArray) -> float:
        """The logarithm of the growth, beyond that factor, with other values of the rows."""
        tops = self.envelope.top(real, imaginary) - least_rates - float(self.bounds.high)
        return series.largest_integral(tops, float(self.angle)) * (1 + _ROUNDING)

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """Between each function and its series."""
        pairs = zip(self.parts, self.rows, strict=True)
        return np.array([distance(p.function, r, self.start, self.angle, p.norm) for p, r in pairs])

    @cached_property
    def fit_error(self) -> float:
        """What those distances change in the evolution.

        Duhamel's formula charges each at its operator's norm. But the evolution is analytic in a
        factor z of them all, and a stiff term damps for every |z| < R, which gives about 1 / R.
        """
        norms, (lows, highs) = np.array([p.norm for p in self.parts]), series.boxes(self.rows)
        total = float(norms @ self.distances) * (1 + _ROUNDING)
        best = math.expm1(min(total, _MOST_LOG))
        if 0 < total < math.inf and (norms * np.abs(self.rows).sum(axis=1)).max() > STIFF:
            radius = 2.0 ** max(1, round(-math.log2(total)))
            for _ in range(100):
                reach = (radius := 2 * radius) * self.distances[:, None]
                excess = self._excess((lows - reach, highs + reach), reach, self._rates[0])
                if excess > _STEEPEST:
                    break
                best = min(best, math.exp(excess) / (radius - 1))
        return best + _ROUNDING * float(np.abs(self.rate).sum())

    def along_the_line(self, height: float) -> float:
        """The spread, by the growth of the norm at complex times."""
        rates = series.off_axis(self.rate[None], height)[0][0][0]
        return self._excess(*series.off_axis(self.rows, height), rates)

    def by_the_axis(self, height: float) -> float:
        """The same, by going down to the real times and up again. It is small for a fast clock."""
        fixed, means = self.piece.generator[0].h2.bounds, np.abs(self.rows[:, 0])
        widths = [float(p.whole.h2.bounds.high - p.whole.h2.bounds.low) for p in self.parts]
        steady = height * (float(fixed.high - fixed.low) + means @ widths)
        sizes = np.abs(self.rate) + [part.norm for part in self.parts] @ np.abs(self.rows)
        orders = series.orders(sizes)[1:]
        waves = 2 * sizes[1:] @ (np.sinh(height * orders) / orders)
        return float(steady + waves) / float(self.angle) * (1 + _ROUNDING)

    @cached_property
    def spreads(self) -> NDArray[np.float64]:
        """For each of the `HEIGHTS` k, the logarithm of the most by which |exp(k level) v| grows.

        That is convex in k, and 0 at k = 0, so a bound holds for every lower height too.
        """
        found = np.full(len(HEIGHTS), math.inf)
        for i, height in enumerate(HEIGHTS):
            if height * (len(self.rate) - 1) <= _STEEPEST:
                found[i:] = min(found[i], self.along_the_line(height), self.by_the_axis(height))
            if found[i] < _FLAT:
                break
        return found


def log_escape(spreads: NDArray, angle: float, levels: int, occupied: int) -> NDArray[np.float64]:
    """For each of the `HEIGHTS` k, the logarithm of the error of wrapping the levels round.

    That is before the factor exp(-k d), where d steps lead from the occupied levels to beyond all.
    """
    tails = np.log(-np.expm1(-2 * HEIGHTS)) / 2 + 2 * np.log(-np.expm1(-HEIGHTS * levels))
    return spreads + math.log(2 * math.sqrt(levels) * (angle * levels + 2) / occupied) - tails


def wrapping_error(spreads: NDArray, angle: float, levels: int, margin: int) -> float:
    """For a clock that turns by `angle` in all, with `margin` empty levels at each end."""
    logs = log_escape(spreads, angle, levels, levels - 2 * margin) - HEIGHTS * (margin + 1)
    return math.exp(min(float(logs.min()), _MOST_LOG)) * 1.0001
