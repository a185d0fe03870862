"""Where a function of time jumps, and the spans between. Times are fractions of the whole."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qschr.errors import TooLargeError

MAX_PIECES = 1024
"""Each piece of time is planned by itself, and this many take some seconds."""

MAX_DIFFERENT_PIECES = 256
"""Pieces with the same constant values share their encodings. Any other takes longer to plan."""

Gap = tuple[float, float]
"""A few ulps of time, somewhere in which a function jumps."""

_MARGIN = 2.0**-51
"""Covers the rounding of a time to a fraction and back. The gaps are charged with it."""

NOISE = 1e-12
"""A change between samples that is below this share of their size may be rounding alone."""

_INSTANT = 2.0**-45
"""Two jumps this close are one, with a value of its own at the very instant."""

_PROBES = 32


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


def too_many_jumps(subject: str) -> TooLargeError:
    """The error for more than `MAX_PIECES`."""
    return TooLargeError(
        f"{subject} the time into more than {MAX_PIECES:,} pieces, which is the limit. Solve for "
        "a shorter time, or use fewer jumps."
    )


def _closed_in(
    function: Callable[[NDArray], NDArray], samples: NDArray, cells: NDArray
) -> list[Gap]:
    """The jumps that bisection finds between these samples and the next."""
    if not len(cells):
        return []
    low, high = cells / (len(samples) - 1), (cells + 1) / (len(samples) - 1)
    before, after = samples[cells], samples[cells + 1]
    changes = np.abs(after - before)
    while high[0] - low[0] > 2 * _MARGIN:
        middle = (low + high) / 2
        values = function(middle)
        is_early = np.abs(values - before) > np.abs(after - values)
        low, before = np.where(is_early, low, middle), np.where(is_early, before, values)
        high, after = np.where(is_early, middle, high), np.where(is_early, values, after)
    is_jump = np.abs(after - before) > changes / 4
    return list(zip(low[is_jump].tolist(), high[is_jump].tolist(), strict=True))


def sampled_jumps(function: Callable[[NDArray], NDArray], samples: NDArray, name: str) -> list[Gap]:
    """Those that show between equally spaced samples.

    Raises:
        TooLargeError: They are too many, or so close that others may well lie between the samples.
    """
    changes, noise = np.abs(np.diff(samples)), NOISE * np.abs(samples).max()
    usual = np.median(sliding_window_view(np.pad(changes, 3, "reflect"), 7), axis=1)
    stands_out = changes > 4 * usual + noise
    gaps = _closed_in(function, samples, np.flatnonzero(stands_out))
    # Where every sample jumps none stands out, so the largest of the other changes are tried too.
    others = np.flatnonzero(~stands_out & (changes > noise))
    crowded = _closed_in(function, samples, others[np.argsort(changes[others])[-_PROBES:]])
    if len(merged(gaps)) > MAX_PIECES:
        raise too_many_jumps(f"The jumps of the coefficient {name} cut")
    widths = np.diff([low for low, _ in gaps])
    if len(crowded) > _PROBES // 2 or ((widths > _INSTANT) & (widths < 1 / len(changes))).any():
        raise TooLargeError(
            f"The coefficient {name} has jumps that are closer than its samples, which lie "
            f"T/{len(changes):,} apart, so others may be missed. Write it as a string, whose "
            f"jumps are found from its formula, up to a limit of {MAX_PIECES:,} pieces."
        )
    return gaps
