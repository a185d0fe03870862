"""Scalar functions of time: their values, their jumps, and their arithmetic."""

import bisect
import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import sympy
from flint import acb
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qschr import first_release
from qschr.errors import InputError, TooLargeError
from qschr.functions.duration import Endless, never_steady
from qschr.functions.expression import Expression, calculus, constant, variable
from qschr.functions.expression.pieces import (
    Piece,
    has_bounded_slope,
    has_kinks,
    holds_throughout,
    largest_size,
    point_above,
    pole,
    smooth_pieces,
)
from qschr.functions.from_sympy import steps_of
from qschr.functions.jumps import (
    MAX_DIFFERENT_PIECES,
    MAX_PIECES,
    NOISE,
    Gap,
    Span,
    merged,
    sampled_jumps,
    spans_between,
    too_many_jumps,
)

N_STRETCHES = 64
"""The classical solver chooses its longest step anew on each of this many stretches of the time."""

_SAMPLES_PER_STRETCH = 256
_SAMPLES = N_STRETCHES * _SAMPLES_PER_STRETCH + 1
_POLE = 1e6
"""A peak between the samples that is this much higher than all of them is refused as a pole."""

_MOST_PEAKS = 8
_MOST_KINKS = MAX_DIFFERENT_PIECES
"""With more pieces than this the time is cut at jumps alone, and kinks are left to the clock."""

_FLAT = 2.0**-50
"""Samples that agree to their last bits are a constant, which is then listed as an assumption."""


def _is_flat(values: NDArray) -> bool:
    return bool(np.abs(values - values[0]).max() <= _FLAT * abs(values[0]))


@attrs.frozen(eq=False)
class TimeFunction:
    """A function on [0, time], which may be a constant or call a user's Python function.

    Attributes:
        formula: In t.
        name: By which errors refer to it.
        span: If set, it is one piece of the formula, stretched to the whole and never cut again.
        given: What the user wrote, for the reference solution.
        is_trusted: Whether its samples have decided something that no bound on it confirms.
    """

    formula: Expression
    name: str = "1"
    time: float = 1.0
    span: Span | None = None
    given: Any = attrs.field(default=None, kw_only=True)
    is_trusted: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.time, Endless) and self.formula.variables:
            raise never_steady(f"the coefficient {self.name}")

    def _like(self, formula: Expression, span: Span | None = None) -> "TimeFunction":
        return TimeFunction(formula, self.name, self.time, span, is_trusted=self.is_trusted)

    @property
    def is_steady(self) -> bool:
        """Whether it is written as a constant."""
        return not self.formula.variables

    @functools.cached_property
    def value(self) -> Any:
        """That of a steady one: a fraction, a float or a complex number."""
        head = self.formula.root.head
        return head if isinstance(head, Fraction) else self(np.zeros(1)).item()

    @property
    def source(self) -> Any:
        """What a report states: its value, its formula, or else the user's own function."""
        if self.is_steady:
            return self.value
        root = self.formula.root
        return root.args[0].head.given if root.head == "call" else self.formula

    def times(self, fractions: NDArray[np.float64]) -> NDArray[np.float64]:
        """Those that lie at these fractions of its span."""
        start, end, first, last = self.span or Span()
        return np.minimum(np.maximum(start + (end - start) * fractions, first), last) * self.time

    def __call__(self, fractions: NDArray[np.float64]) -> NDArray:
        """The values at these fractions of the time."""
        times = self.times(fractions)
        try:
            values = self.formula.evaluate(t=times)
        except (ArithmeticError, ValueError, TypeError, NameError) as error:
            raise InputError(
                f"The coefficient {self.name} must give one finite number for each t in "
                f"[0, {self.time:g}], but: {error}"
            ) from error
        if not np.isfinite(values).all():
            raise self._not_finite(times[~np.isfinite(values)][0])
        return values

    def __mul__(self, other: "TimeFunction") -> "TimeFunction":
        if isinstance(other, Remainder):
            return other * self
        if ONE.formula in (self.formula, other.formula):
            return other if self.formula == ONE.formula else self
        name = f"{self.name} times {other.name}"
        is_trusted = self.is_trusted or other.is_trusted
        return TimeFunction(self.formula * other.formula, name, self.time, is_trusted=is_trusted)

    def _holds(self, claim: Callable[[acb], bool]) -> bool:
        """Whether this is proved of its values between the jumps."""
        pieces = self._formulas
        return bool(pieces) and all(holds_throughout(piece, claim) for piece in pieces or ())

    def apply(self, function: str) -> "TimeFunction":
        """Its "abs", "real" or "imag". Where that changes nothing, it keeps its formula."""
        is_real = not np.iscomplexobj(self.values)
        if is_real and function == "imag":
            return ZERO
        is_same = is_real and (function == "real" or self.values.min() >= 0)
        if not is_same:
            return self._like(self.formula.apply(function))
        if self.is_steady or not self.formula.is_formula:
            return self
        later = self.formula.replace("t", variable("t").apply("abs")).root
        if function == "real":
            is_sure = calculus.is_real(later) or self._holds(lambda z: z.imag.is_zero())
        else:
            is_sure = calculus.is_positive(later, or_zero=True) or self._holds(
                lambda z: z.real >= 0
            )
        return self if is_sure else self.trusted()

    def trusted(self) -> "TimeFunction":
        """The same, for a use that rests on its samples."""
        return self if self.is_steady else attrs.evolve(self, is_trusted=True)

    def derivative(self) -> "TimeFunction | None":
        """A bounded function of which it is proved to be the integral, or None.

        So it may have kinks, but no jump.
        """
        if self.is_steady:
            return ZERO
        with contextlib.suppress(InputError):
            if self._formulas and has_bounded_slope(self.formula, self._formulas, 0.0, self.time):
                slope = self.formula.derivative("t")
                name = f"'{slope}' in a boundary value's slope"
                return TimeFunction(slope, name, self.time).simplified()
        return None

    def simplified(self) -> "TimeFunction":
        """As a steady one, if its very formula shows it to be constant."""
        settled = self.settled()
        return self if self.assumptions else settled

    def settled(self) -> "TimeFunction":
        """The same if its samples show that, which is then among its `assumptions`."""
        ((_, first), *others) = self.pieces
        is_constant = first.is_steady and not others
        return attrs.evolve(first, given=self.given) if is_constant else self

    def _not_finite(self, time: float) -> InputError:
        return InputError(
            f"The coefficient {self.name} is not finite at t = {time:.6g}. It must be finite on "
            f"[0, {self.time:g}]."
        )

    @functools.cached_property
    def samples(self) -> NDArray:
        """The values on a fine grid. Closing in on the peak finds a pole between its points."""
        if self.is_steady:
            return self(np.zeros(1))
        fractions = np.linspace(0, 1, _SAMPLES)
        values = self(fractions)
        peak, step = fractions[np.abs(values).argmax()], fractions[1]
        for _ in range(9):
            nearby = peak + step * np.linspace(-1, 1, 33)
            sizes = np.abs(self(nearby))
            peak, step = nearby[sizes.argmax()], step / 16
        if sizes.max() > _POLE * np.abs(values).max() > 0:
            start, end, *_ = self.span or Span()
            raise self._not_finite((start + (end - start) * peak) * self.time)
        return values

    @functools.cached_property
    def steps_per_stretch(self) -> NDArray[np.int64]:
        """How many steps each stretch needs at least, so that no feature is stepped over."""
        size = _SAMPLES_PER_STRETCH
        stretches = sliding_window_view(self.samples, size + 1)[::size].T
        steps = np.full(N_STRETCHES, size)
        for degree, enough in ((24, 16), (6, 1)):
            basis = np.linalg.qr(
                np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, size + 1), degree)
            )[0]
            misfit = np.abs(stretches - basis @ (basis.T @ stretches)).max(axis=0)
            steps[misfit <= 1e-10 * np.abs(self.samples).max()] = enough
        return steps

    @functools.cached_property
    def _formulas(self) -> list[Piece] | None:
        """An expression's pieces, which are found without sampling."""
        if not (self.formula.is_formula and self.time):
            return None
        found = None
        if has_kinks(self.formula):
            found = smooth_pieces(self.formula, 0.0, self.time, _MOST_KINKS)
        found = found or smooth_pieces(self.formula, 0.0, self.time, MAX_PIECES, keep_kinks=True)
        if found is None:
            self(np.linspace(0, 1, _SAMPLES))  # Having no value would be the plainer fault.
            raise TooLargeError(
                f"The search for the jumps of the coefficient {self.name} gave up. Either they cut "
                f"the time into more than {MAX_PIECES:,} pieces, which is the limit, or the "
                "argument of a step, a pole or a branch cut stays too near its jump to tell the "
                "side. Solve for a shorter time, or write it with fewer and simpler steps."
            )
        self(np.array([0.0, 1.0]))  # It must have a value at both ends.
        if (time := pole(self.formula, found, 0.0, self.time)) is not None:
            raise self._not_finite(time)
        return found

    @functools.cached_property
    def gaps(self) -> list[Gap]:
        """Where it jumps or, if it is an expression, changes its formula or has a narrow peak."""
        if self.span or self.is_steady or not self.time:
            return []
        if self._formulas is None:
            steps = steps_of(self.source) if isinstance(self.source, sympy.Expr) else []
            known = [gap for f in steps for gap in self._like(f).gaps]
            if not known:
                return sampled_jumps(self, self.samples, self.name)
            for span in spans_between(known):
                piece, length = attrs.evolve(self, span=span), span.end - span.start
                found = sampled_jumps(piece, piece.samples, self.name)
                known += [(span.start + a * length, span.start + b * length) for a, b in found]
            return known
        edges = [0.0, *(edge / self.time for piece in self._formulas for edge in piece[:2]), 1.0]
        gaps = [gap for gap in zip(edges[::2], edges[1::2], strict=True) if gap[0] < gap[1]]
        for _ in range(_MOST_PEAKS):
            peaks = [peak for span in spans_between(gaps) if (peak := self._unseen_peak(span))]
            if not peaks:
                return gaps
            gaps += [(edge, edge) for peak in peaks for edge in peak if 0 < edge < 1]
        raise InputError(
            f"The coefficient {self.name} has a pole or many narrow peaks near t = "
            f"{sum(peaks[0]) / 2 * self.time:.6g}. Write it as square pulses, with heaviside."
        )

    def _unseen_peak(self, span: Span) -> tuple[float, float] | None:
        """The time around a peak that falls between the span's samples, so that it gets its own."""
        formula = self._formula_within(span)
        if not (formula and formula.variables):
            return None
        seen = self._like(formula, span).samples
        base = seen[0].item() * _is_flat(seen)
        level, excess = np.abs(seen - base).max() + NOISE * abs(base) + 1e-300, formula.minus(base)
        time = point_above(excess, span.first * self.time, span.last * self.time, 3 * level)
        if time is None:
            return None
        steps = self.time * 2.0 ** np.arange(-50, 1)
        reaches = (np.argmax(np.abs(excess.evaluate(t=time + s * steps)) <= level) for s in (-1, 1))
        before, after = (steps[index] * 2 / self.time for index in reaches)
        return max(span.start, time / self.time - before), min(span.end, time / self.time + after)

    def _formula_within(self, span: Span) -> Expression | None:
        middle = (span.first + span.last) / 2 * self.time
        pieces = self._formulas or []
        index = bisect.bisect_left(pieces, middle, key=lambda piece: piece.high)
        return (
            pieces[index].formula if index < len(pieces) and pieces[index].low <= middle else None
        )

    def within(self, span: Span) -> "TimeFunction":
        """Its piece in a span without jumps, which is steady if it is constant there."""
        if span not in self._pieces:
            self._pieces[span] = self if self.is_steady else self._piece(span)
        return self._pieces[span]

    def as_written(self, span: Span) -> "TimeFunction | None":
        """Its formula in a span in which only its samples show it to be constant."""
        if self.is_steady:
            return None
        formula = self._formula_within(span) or self.formula
        return (
            self._like(formula, span) if formula.variables and self.within(span).is_steady else None
        )

    @functools.cached_property
    def _pieces(self) -> dict[Span, "TimeFunction"]:
        return {}

    def _piece(self, span: Span) -> "TimeFunction":
        formula = self._formula_within(span)
        piece = self._like(formula or self.formula, span)
        if piece.is_steady:
            return piece
        # Points off the grid tell a constant from a wave that the grid happens to alias.
        values = piece(np.sqrt(np.linspace(0.01, 0.99, 61)))
        inside = slice(*(int(edge * (_SAMPLES - 1)) + 1 for edge in (span.first, span.last)))
        values = np.append(values, piece.samples if formula else self.samples[inside])
        return self._like(constant(values[0])) if _is_flat(values) else piece

    @functools.cached_property
    def pieces(self) -> list[tuple[Span, "TimeFunction"]]:
        """It, between its own jumps."""
        return [(span, self.within(span)) for span in common_spans([self])]

    @functools.cached_property
    def values(self) -> NDArray:
        """Values from every piece, however short, among which are nearly its extremes."""
        return np.concatenate([piece.samples for _, piece in self.pieces])

    @property
    def peak(self) -> float:
        """The largest absolute value among those."""
        return float(np.abs(self.values).max())

    @functools.cached_property
    def _is_bounded(self) -> bool:
        most = 2 * self.peak
        return self._holds(lambda z: z.abs_upper() <= most)

    @property
    def ceiling(self) -> float:
        """A bound on its absolute value, twice its `peak`. It is proved if it `is_provable`."""
        return self.peak if self.is_steady or first_release.is_active() else 2 * self.peak

    @property
    def is_provable(self) -> bool:
        """Whether a bound on its distance from a series leaves nothing to its samples."""
        return not self.is_trusted and self._is_bounded

    @property
    def mean_size(self) -> float:
        """The mean of its absolute value."""
        return float(sum(np.abs(p.samples).mean() * float(span.length) for span, p in self.pieces))

    @property
    def rounded_gaps(self) -> list[Gap]:
        """Those within which the time of a jump is not known."""
        return merged(self.gaps)

    @property
    def gap_error(self) -> float:
        """Bound on the mean distance of its pieces from it, as a jump's time is rounded."""
        total = 0.0
        for low, high in self.rounded_gaps:
            size = np.inf
            if self.formula.is_formula:
                size = largest_size(self.formula, low * self.time, high * self.time)
            total += 4 * (high - low) * (size if size < np.inf else self.peak)
        return total

    @property
    def assumptions(self) -> list[str]:
        """That it is what its samples show, unless it is constant pieces by its very formula."""
        if self.is_steady or not self.time:
            return []
        if self._formulas and not any(piece.formula.variables for piece in self._formulas):
            return []
        return [
            f"The coefficient {self.name} is as its samples show, which lie at most "
            f"T/{_SAMPLES - 1:,} apart."
        ]


class Remainder(TimeFunction):
    """An unknown function of the time and the axes, whose size is at most its constant formula.

    It is never evolved. A model charges it, times the norm of what it multiplies.
    """

    @property
    def is_steady(self) -> bool:
        return False

    @property
    def ceiling(self) -> float:
        return abs(self.formula.evaluate().item())

    peak = ceiling

    def __mul__(self, other: TimeFunction) -> "Remainder":
        return Remainder(self.formula * other.ceiling, self.name, self.time)


ZERO, ONE = (TimeFunction(constant(value), str(value), given=value) for value in (0, 1))


def common_spans(coefficients: Iterable[TimeFunction]) -> list[Span]:
    """The pieces of time in which none of them jumps."""
    functions = list(coefficients)
    spans = spans_between(itertools.chain.from_iterable(f.gaps for f in functions))
    if len(spans) > MAX_PIECES:
        raise too_many_jumps("Between them, the jumps of the coefficients cut")
    different = set()
    for span in spans if len(spans) > MAX_DIFFERENT_PIECES else ():
        pieces = (f.within(span) for f in functions)
        different.add(tuple(piece.value if piece.is_steady else piece for piece in pieces))
        if len(different) > MAX_DIFFERENT_PIECES:
            raise TooLargeError(
                f"The jumps of the coefficients cut the time into {len(spans):,} pieces, and the "
                f"limit is {MAX_DIFFERENT_PIECES} different ones. Only pieces with the same "
                "constant values count as one. Solve for a shorter time, or use fewer jumps."
            )
    return spans
