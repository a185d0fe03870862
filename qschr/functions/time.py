"""Scalar functions of time."""

import bisect
import contextlib
import functools
import itertools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression, parse
from qschr.functions.expression.pieces import (
    Piece,
    has_bounded_slope,
    has_kinks,
    largest_size,
    point_above,
    pole,
    smooth_pieces,
)
from qschr.functions.from_sympy import from_sympy, steps_of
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
from qschr.validation import without_qobj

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


def _pairs(terms: Iterable[tuple[object, object]]) -> tuple[tuple[object, object], ...]:
    pairs = tuple(terms) if isinstance(terms, Iterable) else ()
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("TimeDependent takes a list of (function, value) pairs.")
    return tuple((function, without_qobj(value)) for function, value in pairs)


@attrs.frozen(eq=False)
class TimeDependent:
    """A(t) or b(t), as a sum of fixed operators or vectors times scalar functions.

    Args:
        terms: Pairs (function, value). A function is a number, a callable of t, a sympy expression
            in one symbol, or a string such as "sin(3*t)". It need only be defined on [0, time].

    >>> A = TimeDependent([(1, [[-1, 0], [0, -2]]), ("sin(3*t)", [[0, 1], [-1, 0]])])
    """

    terms: tuple[tuple[object, object], ...] = attrs.field(converter=_pairs)


@attrs.frozen(eq=False)
class Coefficient:
    """A function on [0, time], under the name by which errors refer to it.

    With a `span` it is one piece of that function, stretched to the whole and never cut again.
    """

    source: Expression | sympy.Expr | Callable[[float], complex]
    name: str
    time: float
    span: Span | None = None

    def _evaluate(self, times: NDArray[np.float64]) -> Any:
        if isinstance(self.source, Expression):
            return self.source.evaluate(t=times)
        if isinstance(self.source, sympy.Expr):
            return _lambdified(self.source)(times)
        return [self.source(time) for time in times.tolist()]

    def __call__(self, fractions: NDArray[np.float64]) -> NDArray:
        """The values at these fractions of the time."""
        start, end, first, last = self.span or Span()
        times = np.clip(start + (end - start) * fractions, first, last) * self.time
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(self._evaluate(times), complex), times.shape)
        except (ArithmeticError, ValueError, TypeError, NameError) as error:
            raise InputError(
                f"The coefficient {self.name} must give one finite number for each t in "
                f"[0, {self.time:g}], but: {error}"
            ) from error
        if not np.isfinite(values).all():
            raise self._not_finite(times[~np.isfinite(values)][0])
        return values if values.imag.any() else values.real

    def _not_finite(self, time: float) -> InputError:
        return InputError(
            f"The coefficient {self.name} is not finite at t = {time:.6g}. It must be finite on "
            f"[0, {self.time:g}]."
        )

    @functools.cached_property
    def samples(self) -> NDArray:
        """The values on a fine grid. Closing in on the peak finds a pole between its points."""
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
        if not (isinstance(self.source, Expression) and self.time):
            return None
        found = None
        if has_kinks(self.source):
            found = smooth_pieces(self.source, 0.0, self.time, _MOST_KINKS)
        found = found or smooth_pieces(self.source, 0.0, self.time, MAX_PIECES, keep_kinks=True)
        if found is None:
            self(np.linspace(0, 1, _SAMPLES))  # Having no value would be the plainer fault.
            raise TooLargeError(
                f"The search for the jumps of the coefficient {self.name} gave up. Either they cut "
                f"the time into more than {MAX_PIECES:,} pieces, which is the limit, or the "
                "argument of a step, a pole or a branch cut stays too near its jump to tell the "
                "side. Solve for a shorter time, or write it with fewer and simpler steps."
            )
        self(np.array([0.0, 1.0]))  # It must have a value at both ends.
        if (time := pole(self.source, found, 0.0, self.time)) is not None:
            raise self._not_finite(time)
        return found

    @functools.cached_property
    def is_differentiable(self) -> bool:
        """Whether it is proved to be the integral of `source.derivative("t")`, which is bounded.

        So it may have kinks, but no jump. It is False wherever that is not known.
        """
        if not (isinstance(self.source, Expression) and self._formulas):
            return False
        try:
            slope = Coefficient(self.source.derivative("t"), self.name, self.time)
            is_proved = has_bounded_slope(self.source, self._formulas, 0.0, self.time)
            return is_proved and bool(np.isfinite(slope.values).all())
        except InputError:
            return False

    @functools.cached_property
    def gaps(self) -> list[Gap]:
        """Where it jumps or, if it is an expression, changes its formula or has a narrow peak."""
        if self.span or not self.time:
            return []
        if self._formulas is None:
            steps = steps_of(self.source) if isinstance(self.source, sympy.Expr) else []
            known = [gap for f in steps for gap in Coefficient(f, self.name, self.time).gaps]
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
        seen = Coefficient(formula, self.name, self.time, span).samples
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

    def within(self, span: Span) -> "Coefficient | complex":
        """Its value in a span without jumps if that is constant, and otherwise its piece."""
        if span not in self._pieces:
            self._pieces[span] = self._piece(span)
        return self._pieces[span]

    @functools.cached_property
    def _pieces(self) -> dict[Span, "Coefficient | complex"]:
        return {}

    def _piece(self, span: Span) -> "Coefficient | complex":
        formula = self._formula_within(span)
        piece = Coefficient(formula or self.source, self.name, self.time, span)
        if formula and not formula.variables:
            return piece(np.zeros(1)).item()
        # Points off the grid tell a constant from a wave that the grid happens to alias.
        values = piece(np.sqrt(np.linspace(0.01, 0.99, 61)))
        inside = slice(*(int(edge * (_SAMPLES - 1)) + 1 for edge in (span.first, span.last)))
        values = np.append(values, piece.samples if formula else self.samples[inside])
        return values[0].item() if _is_flat(values) else piece

    @functools.cached_property
    def pieces(self) -> list[tuple[Span, "Coefficient | complex"]]:
        """It, between its own jumps."""
        return [(span, self.within(span)) for span in common_spans([self])]

    @functools.cached_property
    def values(self) -> NDArray:
        """Values from every piece, however short, among which are nearly its extremes."""
        parts = (p.samples if isinstance(p, Coefficient) else [p] for _, p in self.pieces)
        return np.concatenate(list(parts))

    @property
    def constant(self) -> complex | None:
        """Its value, if that never changes by more than rounding."""
        ((_, first), *others) = self.pieces
        return None if others or isinstance(first, Coefficient) else first

    @property
    def mean_size(self) -> float:
        """The mean of its absolute value."""
        sizes = (np.abs(p.samples if isinstance(p, Coefficient) else p) for _, p in self.pieces)
        lengths = (float(span.length) for span, _ in self.pieces)
        return float(sum(np.mean(size) * n for size, n in zip(sizes, lengths, strict=True)))

    @property
    def gap_error(self) -> float:
        """Bound on the mean distance of its pieces from it, as a jump's time is rounded."""
        total, peak = 0.0, float(np.abs(self.values).max())
        for low, high in merged(self.gaps):
            size = peak
            if isinstance(self.source, Expression):
                size = largest_size(self.source, low * self.time, high * self.time)
            total += 4 * (high - low) * (size if size < np.inf else peak)
        return total

    @property
    def assumptions(self) -> list[str]:
        """That it is what its samples show, unless it is constant pieces by its very formula."""
        formulas = self._formulas
        if not self.time or (formulas and not any(piece.formula.variables for piece in formulas)):
            return []
        return [
            f"The coefficient {self.name} is as its samples show, which lie at most "
            f"T/{_SAMPLES - 1:,} apart."
        ]


def common_spans(coefficients: Iterable[Coefficient]) -> list[Span]:
    """The pieces of time in which none of them jumps."""
    functions = list(coefficients)
    spans = spans_between(itertools.chain.from_iterable(f.gaps for f in functions))
    if len(spans) > MAX_PIECES:
        raise too_many_jumps("Between them, the jumps of the coefficients cut")
    different = set()
    for span in spans if len(spans) > MAX_DIFFERENT_PIECES else ():
        different.add(tuple(f.within(span) for f in functions))
        if len(different) > MAX_DIFFERENT_PIECES:
            raise TooLargeError(
                f"The jumps of the coefficients cut the time into {len(spans):,} pieces, and the "
                f"limit is {MAX_DIFFERENT_PIECES} different ones. Only pieces with the same "
                "constant values count as one. Solve for a shorter time, or use fewer jumps."
            )
    return spans


@functools.lru_cache(maxsize=256)
def _lambdified(expression: sympy.Expr) -> Callable[[NDArray], Any]:
    (symbol,) = expression.free_symbols
    return sympy.lambdify(symbol, expression, ["scipy", "numpy"], dummify=True)


def as_coefficient(function: object, owner: str, time: float) -> Coefficient | object:
    """A `Coefficient` if it is a function, and otherwise the number that it should be."""
    if isinstance(function, Coefficient):
        return function
    if isinstance(function, str):
        function = parse(function, ["t"])
    label = getattr(function, "__name__", None) or str(function)
    if isinstance(function, sympy.Lambda) and len(function.variables) == 1:
        function = function(sympy.Symbol("t"))
    if isinstance(function, sympy.Expr):
        if not function.free_symbols:
            return function
        function = _in_time(function, owner)
    elif not (isinstance(function, Expression) or callable(function)):
        return function
    coefficient = Coefficient(function, f"'{label}' in {owner}", time)
    is_plain = coefficient.constant is not None and not coefficient.assumptions
    return coefficient.constant if is_plain else coefficient


def _in_time(function: sympy.Expr, owner: str) -> Expression | sympy.Expr:
    """A sympy function of one symbol, as an `Expression` where that is possible."""
    names = sorted(map(str, function.free_symbols))
    if len(names) > 1 or names[0] in ("x", "y", "z"):
        raise InputError(
            f"The coefficient {function} of {owner} may have one symbol, the time t, but has "
            f"{', '.join(names)}. Put a number in the place of each other."
        )
    if names[0].lower() not in ("t", "time"):
        warnings.warn(f"The symbol {names[0]} in {owner} is taken to be the time.", stacklevel=2)
    function = function.xreplace(dict.fromkeys(function.free_symbols, sympy.Symbol("t")))
    with contextlib.suppress(InputError):
        return from_sympy(function, "t")
    return function
