"""Proved bounds on the values of a field."""

import functools
import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from bloqs.core.precision import working_precision
from bloqs.encodings.boxes import Box
from qschr.errors import TooLargeError
from qschr.functions.fits import balls, chebyshev
from qschr.functions.fits.balls import BITS, Patch, size_above
from qschr.functions.fits.field import Field
from qschr.functions.fits.poles import check_finite

_LISTED = 2**12
_LISTED_IF_LOOSE = 2**18
_MOST_BOXES = 1500
_LOOSENESS = 5e-4
"""Bounds may be wider than the values by this share of their range. That costs only queries."""

_NOISE_BITS = 200
"""Bounds are rounded to this many bits, so that a ball's own radius does not show in them."""


class _Span(NamedTuple):
    low: arb
    high: arb

    @classmethod
    def of(cls, found: Iterable[arb], margin: float = 0.0) -> "_Span":
        found = list(found)
        if not all(value.is_finite() for value in found):
            return cls(arb.neg_inf(), arb.pos_inf())
        low, high = min(v.lower() for v in found), max(v.upper() for v in found)
        return cls((low - margin).lower(), (high + margin).upper())

    def joined(self, other: "_Span") -> "_Span":
        return _Span(min(self.low, other.low), max(self.high, other.high))

    def beyond(self, inner: "_Span") -> float:
        return max(float(inner.low - self.low), float(self.high - inner.high))


def sample_indices(field: Field) -> list[list[int]]:
    """A few indices along each axis: its ends, and others at uneven distances."""
    shares = [k * (math.sqrt(5) - 1) / 2 % 1 for k in range(48 // 2 ** len(field.shape))]
    return [sorted({n - 1, *(int(share * n) for share in shares)}) for n in field.shape]


class _Search:
    """Halves the box whose bounds reach furthest beyond the values that have been seen."""

    def __init__(self, field: Field, part: str, slack: float) -> None:
        self.field, self.part = field, part
        indices = sample_indices(field)
        self.seen = self.listed(indices)
        self.work = 0
        self.jumps_to_follow = 4 * max(field.bitsizes)
        self.slack = max(slack, rounding_level(field))

    def listed(self, indices: Sequence[Sequence[int]]) -> _Span:
        return _Span.of(getattr(z, self.part) for z in balls.values(self.field, indices).flat)

    @property
    def goal(self) -> float:
        low, high = map(float, self.seen)
        return max(self.slack / 2, _LOOSENESS * (high - low), 2.0**-52 * max(-low, high))

    def bound(self, box: Box) -> tuple[_Span, int]:
        """Bounds on a box, and the axis along which to halve it."""
        counts = box.counts(self.field.shape)
        corners = [sorted({i, i + n - 1}) for i, n in zip(box.corner, counts, strict=True)]
        at_corners = self.listed(corners)
        self.seen = self.seen.joined(at_corners)
        if max(counts) <= 2:
            return at_corners, 0
        patch = Patch(self.field, box.corner, counts)
        plain = _Span.of([getattr(patch.enclosure(), self.part)])
        if plain.beyond(self.seen) <= 0:
            return plain, 0
        whole = chebyshev.interpolate(patch, [self.part], self.goal / 8)
        self.work += patch.work
        if isinstance(whole, list):
            axis = max(whole, key=lambda a: box.scales[a] - self.field.bitsizes[a])
            if plain.beyond(self.seen) > self.goal or self.jumps_to_follow <= 0:
                return plain, axis
            # Close enough, but following a few jumps to their points gives a step its exact ends.
            self.jumps_to_follow -= 1
            halves = (half for half in box.halves(axis) if min(half.counts(self.field.shape)))
            return functools.reduce(_Span.joined, (self.bound(half)[0] for half in halves)), axis
        sizes = chebyshev.sizes_of(whole)
        if whole.error:
            whole = chebyshev.truncated(whole, sizes, chebyshev.economised(sizes, self.goal / 8))
        coefficients = chebyshev.bernstein(whole.coefficients, [Fraction(1)] * len(counts))
        span = _Span.of(coefficients.flat, whole.error)
        bends = [
            (float(np.moveaxis(sizes, axis, 0)[2:].sum()) * (count > 2), count)
            for axis, count in enumerate(counts)
        ]
        tighter = _Span(max(span.low, plain.low), min(span.high, plain.high))
        return tighter, bends.index(max(bends))

    def run(self) -> _Span:
        order = itertools.count()
        heap: list[tuple[float, int, Box, _Span, int]] = []

        def add(box: Box) -> None:
            if min(box.counts(self.field.shape)):
                span, axis = self.bound(box)
                heapq.heappush(heap, (-span.beyond(self.seen), -next(order), box, span, axis))

        add(Box.whole(self.field.bitsizes))
        halved = 0
        while -heap[0][0] > self.goal and halved < _MOST_BOXES and self.work < balls.MOST_WORK / 2:
            stale, rank, box, span, axis = heapq.heappop(heap)
            if (excess := span.beyond(self.seen)) < -stale:
                heapq.heappush(heap, (-excess, rank, box, span, axis))
                continue
            halved += 1
            for half in box.halves(axis):
                add(half)
        span = functools.reduce(_Span.joined, (entry[3] for entry in heap))
        if span.beyond(self.seen) > self.goal and self.field.size <= _LISTED_IF_LOOSE:
            return self.listed(list(map(range, self.field.shape)))
        return span


@functools.lru_cache(maxsize=1024)
def rounding_level(field: Field) -> float:
    """2**-64 of the formulas' values, below which no bound is sought.

    Weights above 1 are left out, so that a difference quotient is not measured by its terms.
    """
    level = 0.0
    with working_precision(BITS):
        for term in field.terms:
            for value in balls.term_values(field, term, sample_indices(field)).flat:
                size = max(size_above(value), size_above(value.rad() * 2**BITS))
                level = max(level, size * min(1.0, abs(float(term.weight))))
    return 2.0**-64 * level


def _double_above(value: arb, quantum: Fraction) -> float:
    """The next double, once the noise of ball arithmetic has been rounded away."""
    mantissa, exponent = map(int, value.mid().man_exp())
    exact = mantissa * Fraction(2) ** exponent if exponent > -2000 else Fraction()
    exact = round(exact / quantum) * quantum
    return math.nextafter(float(exact), math.inf) if float(exact) < exact else float(exact)


@functools.lru_cache(maxsize=1024)
def part_range(field: Field, part: str = "real", slack: float = 0.0) -> tuple[float, float]:
    """An interval that holds the "real" or the "imag" part at every point, to 200 bits.

    It is wider than need be by about 0.1% of its length, or `slack`, whichever is more. Along a
    jump or kink that follows no axis it may be wider still.
    """
    check_finite(field)
    with working_precision(BITS):
        search = _Search(field, part, slack)
        span = (
            search.listed(list(map(range, field.shape))) if field.size <= _LISTED else search.run()
        )
        size = max(map(size_above, span))
        if not math.isfinite(size):
            raise TooLargeError(
                f"{field.name} could not be bounded. Write it without 0/0, and so that it stays "
                "within double precision."
            )
        scale = math.frexp(max(size, rounding_level(field)))[1]
        quantum = Fraction(2) ** (scale - _NOISE_BITS)
        return 0.0 - _double_above(-span.low, quantum), _double_above(span.high, quantum)
