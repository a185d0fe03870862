"""The search for a cheap clock of levels. Its estimates only rank: `Timetable` gives the bound."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from qschr.errors import TooLargeError
from qschr.functions.distance import MOST_RADIANS
from qschr.functions.jumps import Span
from qschr.functions.time import TimeFunction
from qschr.progress import tick
from qschr.reductions.clock import fitting, series
from qschr.reductions.clock.bound import HEIGHTS, Turn
from qschr.reductions.clock.fitting import FINEST, MOST_HARMONICS, NODES, Fit
from qschr.reductions.clock.growth import MARGINS, STIFF, Envelope
from qschr.reductions.clock.levels import Arc, LevelClock
from qschr.reductions.clock.parts import Part, cut, parts_of
from qschr.reductions.clock.sizing import MU_MAX, Load, Run, Sizing
from qschr.reductions.enlarged import Stretch

MOST_CUTS = 64
"""The times at which a coefficient that needs too many harmonics may be cut, beside its jumps."""

_ROUGHLY = 0.02  # Of its size. What no series follows this closely, no clock does.
_AVERAGING = 100  # A ring can miss a coefficient by this many times its error, as misses cancel.
_SHORTEST = 2.0**-40  # Of the time. A piece that is shorter is not cut again.
_LOST_GROWTH = 1.0  # As a logarithm. An extension that costs more is tried in two halves.
_SWOLLEN = 8  # So is one that is this many times larger than its function.
_WORTH_A_RATE = 0.15  # The growth that a rate must be able to save.
_WIDEST_RATE = 1e5  # Beyond this the extension has lost its damping, which no rate makes good.
_RATE_POINTS, _RATE_STEP, _RATE_DEGREES = 256, 2.0**-8, (1, 2, 4, 8, 16)
_MOST_TRIED = 12  # Fits whose growth is bounded, for one piece.
_MANY = 16
_SLIP = 3  # A proved distance is up to 2.2 times the true one.


class NoProof(TooLargeError):
    """No clock of levels was found. The message says why."""


def too_rough(function: TimeFunction) -> str:
    """The sentence that gives the limit."""
    return (
        f"The coefficient {function.name} is too rough or too fast. The limit is {MOST_CUTS} "
        f"pieces of {MOST_HARMONICS} harmonics each, or {MOST_RADIANS:,} radians if all "
        "coefficients share a period."
    )


def _halves(span: Span) -> list[tuple[float, float]]:
    middle = (span.start + span.end) / 2
    return [(span.start, middle), (middle, span.end)]


def _is_followed(part: Part, tolerance: float) -> bool:
    """Whether series on few enough pieces follow it even as roughly as a ring would have to."""
    function, whole = part.function, part.function.span or Span()
    size = np.abs(function(NODES)).max() or 1.0
    least = tolerance / part.norm
    needed, pending = _AVERAGING * max(least, tolerance * size / STIFF), [whole]
    for _ in range(2 * MOST_CUTS + 1):
        span = pending.pop()
        values = attrs.evolve(function, span=span)(NODES)
        brevity = max(1.0, float(whole.length / span.length) / MOST_CUTS)
        allowed = min(needed * brevity, _ROUGHLY * max(size, np.abs(values).max()))
        if not fitting.is_resolved(values, max(least, allowed, FINEST * size)):
            if span.length < _SHORTEST:
                break
            pending += [
                Span(a, b, max(a, whole.first), min(b, whole.last)) for a, b in _halves(span)
            ]
        if not pending:
            return True
    return False


def check_pace(pieces: Sequence[Stretch], tolerance: float) -> None:
    """Refuses, before any solution is needed, what neither kind of clock can follow."""
    for parts in map(parts_of, pieces):
        functions = [part.function for part in parts]
        if parts and all(function.formula.is_formula for function in functions):
            fit = fitting.periodic(functions, tolerance / np.array([part.norm for part in parts]))
            if fit and float(fit.angle) * (fit.series.shape[1] - 1) <= MOST_RADIANS:
                continue
        for part in (part for part in parts if not _is_followed(part, tolerance)):
            raise TooLargeError(
                f"{too_rough(part.function)} Shorten the time, or write the coefficient as "
                "constant pieces."
            )


def is_long(pieces: Sequence[Stretch]) -> bool:
    """Whether the search will have many series to fit."""
    values = [part.function(NODES) for piece in pieces for part in parts_of(piece)]
    is_cut = not all(fitting.is_resolved(row, _ROUGHLY**2 * np.abs(row).max()) for row in values)
    return is_cut or len(values) > _MANY


def _rates(tops: NDArray, fit: Fit, price_of_size: float) -> Iterator[NDArray]:
    """Series that lie above the top eigenvalue all round the clock, and are low along the arc."""
    yield np.zeros(1, complex)
    along = tops[series.touched(len(tops), fit.start, fit.angle)]
    if not (tops.max() - along.mean() > _WORTH_A_RATE and np.ptp(tops) < _WIDEST_RATE):
        return
    floors = tops.reshape(_RATE_POINTS, -1).max(axis=1)
    angles = 2 * np.pi * (np.arange(_RATE_POINTS) + 0.5) / _RATE_POINTS
    for degree in _RATE_DEGREES:
        waves = np.exp(-1j * np.outer(angles, np.arange(degree + 1))).view(float)
        means = series.wave_means(degree + 1, fit.start, fit.angle).conj().view(float)
        charges = np.append([0, 1], np.full(2 * degree, price_of_size))
        found = linprog(np.append(charges + means, charges - means), np.c_[-waves, waves], -floors)
        if not found.success:
            return
        weights = np.subtract(*np.split(found.x, 2))
        yield np.append(0, (np.rint(weights[2:] / _RATE_STEP) * _RATE_STEP).view(complex))
        if weights @ means - along.mean() < _WORTH_A_RATE:
            return


class _Choice(NamedTuple):
    """A turn, after the logarithm of its price. That includes its growth factor."""

    log_price: float
    turn: Turn
    run: Run


@attrs.frozen(eq=False)
class _Piece:
    """The search within one piece of time, for its share of the error."""

    piece: Stretch
    tolerance: float
    sizing: Sizing

    @cached_property
    def parts(self) -> list[Part]:
        return parts_of(self.piece)

    @cached_property
    def load(self) -> Load:
        return Load.of(self.piece)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        return np.array([part.function(NODES).real for part in self.parts])

    @cached_property
    def envelope(self) -> Envelope:
        """Along the coefficients themselves."""
        return Envelope(self.piece, self.parts, (self.values, self.values))

    @cached_property
    def least_growth(self) -> float:
        tops = self.envelope.top((self.values, self.values))
        return float(np.average(tops, weights=np.sqrt(NODES * (1 - NODES))))

    @cached_property
    def tolerances(self) -> NDArray[np.float64]:
        """How far each series may miss. A stiff term that keeps its sign is not sensitive."""
        sizes, radii = np.abs(self.values).max(axis=1), np.array([1 / p.norm for p in self.parts])
        reaches = radii.copy()
        for j in np.flatnonzero(sizes > STIFF * radii):
            for share in MARGINS:
                reach = np.eye(len(sizes))[j][:, None] * share * sizes[j]
                real = self.values - reach, self.values + reach
                excess = self.envelope.top(real, reach) - self.envelope.top((self.values,) * 2)
                if excess.max() <= 2:
                    reaches[j] = max(reaches[j], share * sizes[j])
                    break
        share = self.tolerance / len(sizes) / _SLIP / (8 if (reaches > radii).any() else 1)
        return np.maximum(share * reaches, FINEST * sizes)

    def _price(self, run: Run, rows: NDArray) -> float:
        """With a guess at the spread, which takes no bound on an eigenvalue."""
        steps = np.minimum(np.outer(series.orders(rows), HEIGHTS), 100)
        sizes, norms = np.abs(rows), np.array([part.norm for part in self.parts])
        skews = np.array([float(part.whole.h2.bounds.radius) for part in self.parts])
        line = skews @ sizes @ np.sinh(steps)
        line += (
            np.minimum(norms, STIFF / sizes.sum(axis=1).clip(1e-300)) @ sizes @ (np.cosh(steps) - 1)
        )
        axis = 2 * (norms @ sizes @ np.sinh(steps) + HEIGHTS * self.load.fixed) / run.angle
        spreads = np.minimum(line, axis)
        return self.sizing.best([run], spreads, rows.shape[1], self.tolerance).price

    def _choices(self, fit: Fit) -> Iterator[_Choice]:
        """With each rate of growth that is worth trying."""
        tick()
        path = series.boxes(fit.series)
        envelope, steps = (
            Envelope(self.piece, self.parts, path),
            self.load.steps(fit.series, np.zeros(1)),
        )
        for rate in _rates(envelope.top(path), fit, max(1e-3, MU_MAX / steps)):
            count = max(fit.series.shape[1], len(np.trim_zeros(rate, "b")))
            rows = np.pad(fit.series, ((0, 0), (0, count - fit.series.shape[1])))
            rate = np.pad(rate, (0, count))[:count].astype(complex)
            turn = Turn(
                piece=self.piece,
                parts=self.parts,
                start=fit.start,
                angle=fit.angle,
                rows=rows,
                rate=rate,
                envelope=envelope,
            )
            run = Run.of(self.load, rows, rate, float(fit.angle))
            yield _Choice(math.log(self._price(run, rows)) + turn.log_growth, turn, run)

    def best(self) -> _Choice | None:
        """The cheapest series that are proved to be close, if there are any."""
        functions, no_rate = [part.function for part in self.parts], np.zeros(1, complex)
        fits = [*fitting.extensions(self.values, self.tolerances)]
        fits += filter(None, [fitting.periodic(functions, self.tolerances)])
        runs = (Run.of(self.load, f.series, no_rate * f.series[0], float(f.angle)) for f in fits)
        prices = [math.log(self._price(run, f.series)) for run, f in zip(runs, fits, strict=True)]
        found: list[_Choice] = []
        for tried, index in enumerate(np.argsort(prices, kind="stable")):
            least = min((choice.log_price for choice in found), default=math.inf)
            if prices[index] + self.least_growth + _WORTH_A_RATE >= least:
                break
            # The last are those that stray least, which a stiff term may need.
            if tried < _MOST_TRIED or fits[index].angle >= 3:
                found += self._choices(fits[index])
        for choice in sorted(found, key=lambda choice: choice.log_price)[:2]:
            if (choice.turn.distances <= 2 * _SLIP * self.tolerances).all():
                return choice
        return None


@attrs.define
class Search:
    """For a clock whose series make about this error in all, relative to the growth factor."""

    pieces: Sequence[Stretch]
    tolerance: float
    sizing: Sizing
    _cuts: int = 0

    def _within(self, piece: Stretch) -> _Piece:
        share = max(float(piece.span.length), 1 / (MOST_CUTS + len(self.pieces)))
        return _Piece(piece, self.tolerance * share, self.sizing)

    def _in_halves(self, piece: Stretch) -> list[_Choice]:
        self._cuts += 1
        return [found for ends in _halves(piece.span) for found in self._best(cut(piece, *ends))]

    def _best(self, piece: Stretch) -> list[_Choice]:
        search = self._within(piece)
        may_cut = self._cuts < MOST_CUTS and piece.span.length > _SHORTEST
        if (whole := search.best()) is None:
            if may_cut:
                return self._in_halves(piece)
            pairs = zip(search.parts, search.values, search.tolerances, strict=True)
            rough = (part for part, *fitted in pairs if not fitting.is_resolved(*fitted))
            raise NoProof(too_rough(next(rough, search.parts[0]).function))
        sizes = np.abs(whole.turn.rows).sum(axis=1), np.abs(search.values).max(axis=1)
        is_poor = whole.turn.log_growth - search.least_growth > _LOST_GROWTH
        if not (may_cut and (is_poor or (sizes[0] > _SWOLLEN * sizes[1]).any())):
            return [whole]
        try:
            halves = self._in_halves(piece)
        except NoProof:
            return [whole]
        prices = [choice.log_price - choice.turn.log_growth for choice in halves]
        log_price = np.logaddexp.reduce(prices) + sum(c.turn.log_growth for c in halves)
        return halves if log_price < whole.log_price else [whole]

    def run(self) -> tuple[LevelClock, list[Run]]:
        """The clock, but for its size, and what its phase sequences take."""
        chosen = [choice for piece in self.pieces if piece.varies for choice in self._best(piece)]
        rests = (Load.of(piece) for piece in self.pieces if not piece.varies)
        runs = [*(choice.run for choice in chosen), *(Run(r.fixed, r.t_count) for r in rests)]
        arcs, start = [], chosen[0].turn.start
        angle: Fraction = start
        for _, turn, _ in chosen:
            rows, rate = (series.turned(s, turn.start - angle) for s in (turn.rows, turn.rate))
            arc = Arc(
                start=turn.piece.span.start,
                end=turn.piece.span.end,
                angle=turn.angle,
                rows=rows.view(float),
                rate=rate.view(float),
            )
            arcs.append(arc)
            angle += turn.angle
        return LevelClock(start=start, arcs=tuple(arcs)), runs
