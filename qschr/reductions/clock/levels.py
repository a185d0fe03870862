"""The clock whose error is proved: the paper's clock in its momentum basis.

Each coefficient becomes a trigonometric series in an angle s, which advances at a steady pace.
There exp(i s) raises a level, so a query needs no Fourier transform and no table. The clock starts
as a peak at the first angle, made of the middle levels, and is read at the last angle on them all.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs import PrepareClockLevels
from bloqs.clock import margin_step
from bloqs.core.rounding import round_up
from qschr.errors import InputError
from qschr.functions.distance import size_throughout
from qschr.reductions.base import ANOTHER_PROBLEM
from qschr.reductions.clock import terms
from qschr.reductions.clock.bound import Turn, wrapping_error
from qschr.reductions.clock.commuting import averaged
from qschr.reductions.clock.fitting import MOST_HARMONICS
from qschr.reductions.clock.parts import cut, parts_of
from qschr.reductions.enlarged import Enlarged, Stretch
from qschr.reductions.system import System, static_generator
from qschr.validation import finite_array, real_number, whole_number

MAX_LEVEL_BITS = 60

_FASTEST = 1e12  # An angle, in a saved report.


def _floats(values: Any) -> tuple[float, ...]:
    return tuple(finite_array(values, "A series").astype(float).tolist())


def _table(rows: Any) -> tuple[tuple[float, ...], ...]:
    return tuple(map(_floats, rows))


def _exact(angle: Any) -> str:
    """As text, which JSON keeps whole."""
    if not isinstance(angle, Fraction) and not str(angle).lstrip("-").replace("/", "", 1).isdigit():
        raise ValueError("an angle of the clock is no fraction")
    real_number(float(Fraction(angle)), "An angle of the clock", -_FASTEST, _FASTEST)
    return str(angle)


@attrs.frozen(kw_only=True)
class Arc:
    """The clock's path between two fractions of the time.

    Attributes:
        angle: By which it advances.
        rows: For each coefficient, the real and imaginary parts of the c in Re(sum c[m] exp(ims)).
        rate: The same for the growth that is taken out.
    """

    start: float = attrs.field(converter=float)
    end: float = attrs.field(converter=float)
    angle: str = attrs.field(converter=_exact)
    rows: tuple[tuple[float, ...], ...] = attrs.field(converter=_table)
    rate: tuple[float, ...] = attrs.field(converter=_floats)


@attrs.frozen(kw_only=True)
class LevelClock:
    """A clock of 2**bitsize levels. It has no qubits if the coefficients' means will do.

    Attributes:
        margin: The levels at each end that start empty.
        start: The first angle.
        arcs: They cover the pieces of time that vary, in order.
    """

    bitsize: int = 0
    margin: int = 0
    start: str = attrs.field(default="0", converter=_exact, repr=False)
    arcs: tuple[Arc, ...] = attrs.field(default=(), repr=False)

    is_proved = True

    @classmethod
    def read(cls, saved: Any) -> "LevelClock":
        """From its JSON value."""
        arcs = tuple(Arc(**arc) for arc in saved["arcs"])
        bitsize = whole_number(saved["bitsize"], "The clock's bitsize", 0, MAX_LEVEL_BITS)
        margin = whole_number(saved["margin"], "The clock's margin", 0, (2**bitsize - 1) // 2)
        if margin % margin_step(bitsize) or (bitsize < 2 if arcs else bitsize):
            raise InputError(ANOTHER_PROBLEM)
        for arc in arcs:
            count = len(arc.rate) / 2
            is_sound = Fraction(arc.angle) > 0 and arc.start < arc.end and count.is_integer()
            is_sound &= all(len(row) == len(arc.rate) for row in arc.rows)
            if not (is_sound and 1 <= count <= min(MOST_HARMONICS + 1, 2**bitsize)):
                raise InputError(ANOTHER_PROBLEM)
        return cls(bitsize=bitsize, margin=margin, start=saved["start"], arcs=arcs)

    @property
    def angle(self) -> Fraction:
        """By which it advances in all."""
        return sum((Fraction(arc.angle) for arc in self.arcs), Fraction(0))

    @property
    def amplitude(self) -> float:
        """The factor by which the block is smaller for the empty levels."""
        return math.sqrt(1 - 2 * self.margin / 2**self.bitsize)

    def prepare(
        self, precision: float, max_temporaries: int | None = None
    ) -> PrepareClockLevels | None:
        """The Bloq that makes the peak."""
        if not self.bitsize:
            return None
        start = Fraction(self.start)
        return PrepareClockLevels(
            self.bitsize, self.margin, start, start + self.angle, precision=precision
        )

    def _peak(self, angle: Fraction, margin: int) -> NDArray:
        size = 2**self.bitsize
        phases = np.exp(-1j * float(angle) * (np.arange(size) - size // 2))
        return np.pad(phases[margin : size - margin], margin) / math.sqrt(size - 2 * margin)

    def pulse(self) -> NDArray:
        """The amplitudes in which it starts."""
        return self._peak(Fraction(self.start), self.margin)

    def reading(self) -> NDArray:
        """Those in which it is found on success."""
        return self._peak(Fraction(self.start) + self.angle, 0)


def _settled_error(enlarged: Enlarged) -> float:
    """For the pieces of coefficients that were taken for constants, as their samples are."""
    model, total = enlarged.model, 0.0
    for piece in enlarged.pieces:
        duration = model.time * float(piece.span.length)
        sizes = [(f, duration * float(part.norm_bound)) for f, part in model.varying]
        feeds = zip(model.sources, piece.feeds, strict=False)  # An offset has a last one.
        sizes += [(source.function, float(size)) for source, (_, size) in feeds]
        for function, norm in sizes:
            if norm and (written := function.as_written(piece.span)) is not None:
                less = written.formula - function.within(piece.span).value
                total += norm * size_throughout(attrs.evolve(written, formula=less), norm)
    return total


@attrs.frozen(eq=False)
class Timetable:
    """A system without a source, and a clock for it."""

    enlarged: Enlarged
    clock: LevelClock

    def _turns(self, piece: Stretch, arcs: Iterator[Arc], angle: Fraction) -> Iterator[Turn]:
        reached = piece.span.start
        while reached < piece.span.end:
            arc = next(arcs, None)
            if arc is None or arc.start != reached or arc.end > piece.span.end:
                raise InputError(ANOTHER_PROBLEM)
            parts = parts_of(stretch := cut(piece, arc.start, arc.end))
            if len(parts) != len(arc.rows):
                raise InputError(ANOTHER_PROBLEM)
            yield Turn(
                piece=stretch,
                parts=parts,
                start=angle,
                angle=Fraction(arc.angle),
                rows=np.array(arc.rows).view(complex),
                rate=np.array(arc.rate).view(complex),
            )
            reached, angle = arc.end, angle + Fraction(arc.angle)

    @cached_property
    def stages(self) -> list[Stretch | Turn]:
        """In time order, the pieces in which the clock rests and the turns that it makes."""
        found: list[Stretch | Turn] = []
        arcs, angle = iter(self.clock.arcs), Fraction(self.clock.start)
        for piece in averaged(self.enlarged):
            turns = list(self._turns(piece, arcs, angle)) if piece.varies else []
            angle += sum(turn.angle for turn in turns)
            found += turns or [piece]
        if next(arcs, None):
            raise InputError(ANOTHER_PROBLEM)
        return found

    @cached_property
    def turns(self) -> list[Turn]:
        """Those among the stages."""
        return [stage for stage in self.stages if isinstance(stage, Turn)]

    def with_levels(self, bitsize: int, margin: int) -> "Timetable":
        """Another size of the same clock, which keeps what has been worked out."""
        other = Timetable(self.enlarged, attrs.evolve(self.clock, bitsize=bitsize, margin=margin))
        for name in ("stages", "fit_error"):
            object.__setattr__(other, name, getattr(self, name))
        return other

    @cached_property
    def fit_error(self) -> float:
        """What the series change, relative to the growth factor."""
        logs = sum(math.log1p(turn.fit_error) for turn in self.turns)
        most = math.exp(min(logs, 1.0))  # By which the evolution can outgrow that factor.
        total = logs + most * _settled_error(self.enlarged)
        return math.expm1(total) if total < 1 else math.inf

    @property
    def spreads(self) -> NDArray[np.float64]:
        """Those of the turns, added up."""
        return np.sum([turn.spreads for turn in self.turns], axis=0)

    @property
    def error(self) -> float:
        """Bound on the distance between the propagators, relative to the growth factor."""
        clock, total = self.clock, self.fit_error
        if self.turns:
            total += wrapping_error(
                self.spreads, float(clock.angle), 2**clock.bitsize, clock.margin
            )
        return round_up(total, 8)

    @cached_property
    def system(self) -> System:
        """Its growth factor includes the clock's `amplitude`."""
        bits, generators = self.clock.bitsize, []
        rounding, rise = self.enlarged.jump_error, math.log1p(self.fit_error)
        for stage in self.stages:
            if isinstance(stage, Turn):
                generators.append(terms.generator(stage, bits))
                rounding, rise = rounding + stage.rounding, rise + stage.rise
            else:
                generator, more = static_generator(stage, bits)
                generators.append(generator)
                top = float(stage.own_ranges(np.zeros(1))[0].high)
                rounding, rise = rounding + more, rise + max(0.0, top)
        taken_out = sum(turn.taken_out for turn in self.turns) + self.enlarged.log_gain
        return System(
            enlarged=self.enlarged,
            generators=tuple(generators),
            clock=self.clock,
            taken_out=taken_out - math.log(self.clock.amplitude),
            rounding=rounding * (1 + round_up(self.fit_error, 8)) ** 2,
            rise=rise,
        )

    @property
    def log_growth(self) -> float:
        """The logarithm of the growth factor of the evolution itself."""
        rests = (stage for stage in self.stages if isinstance(stage, Stretch))
        at_rest = sum(float(piece.ranges(np.zeros(1))[0].high) for piece in rests)
        return at_rest + sum(turn.log_growth for turn in self.turns) + self.enlarged.log_gain
