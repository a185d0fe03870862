"""Where a function of time jumps, and the spans between. Times are fractions of the whole."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

MAX_PIECES = 256

Gap = tuple[float, float]
"""A few ulps of time, somewhere in which a function jumps."""

_MARGIN = 2.0**-51


class Span(NamedTuple):
    """A piece of the time. Between `first` and `last`, just inside its ends, nothing jumps."""

    start: float = 0.0
    end: float = 1.0
    first: float = 0.0
    last: float = 1.0

    @property
    def length(self) -> Fraction:
        """Exactly, so that the pieces add up to 1."""
        return Fraction(self.end) - Fraction(self.start)


def merged(gaps: Iterable[Gap]) -> list[Gap]:
    """In order and a little wider, with those that then touch made one."""
    result: list[Gap] = []
    for low, high in sorted(gaps):
        low, high = max(0.0, low - _MARGIN), min(1.0, high + _MARGIN)
        if result and low <= result[-1][1] + _MARGIN:
            low, high = result[-1][0], max(high, result.pop()[1])
        result.append((low, high))
    return result


def spans_between(gaps: Iterable[Gap]) -> list[Span]:
    """Spans that cover [0, 1], and meet in the middle of each gap."""
    spans: list[Span] = []
    start = first = 0.0
    for low, high in merged(gaps):
        if high == 1:
            return [*spans, Span(start, 1.0, first, low)]
        if low:
            spans.append(Span(start, (low + high) / 2, first, low))
            start = spans[-1].end
        first = high
    return [*spans, Span(start, 1.0, first, 1.0)]


def sampled_jumps(function: Callable[[NDArray], NDArray], samples: NDArray) -> list[Gap]:
    """Those that show between equally spaced samples, each closed in on by bisection."""
    changes = np.abs(np.diff(samples))
    usual = np.median(sliding_window_view(np.pad(changes, 3, "reflect"), 7), axis=1)
    (cells,) = np.nonzero(changes > 4 * usual + 1e-12 * np.abs(samples).max())
    if not 0 < len(cells) < 2 * MAX_PIECES:
        return []
    low, high = cells / len(changes), (cells + 1) / len(changes)
    before, after = samples[cells], samples[cells + 1]
    while high[0] - low[0] > 2.0**-50:
        middle = (low + high) / 2
        values = function(middle)
        is_early = np.abs(values - before) > np.abs(after - values)
        low, before = np.where(is_early, low, middle), np.where(is_early, before, values)
        high, after = np.where(is_early, middle, high), np.where(is_early, values, after)
    is_jump = np.abs(after - before) > changes[cells] / 4
    return list(zip(low[is_jump].tolist(), high[is_jump].tolist(), strict=True))
