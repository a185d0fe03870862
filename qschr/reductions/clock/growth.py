"""Bounds on the eigenvalues of H1, for whole ranges of the coefficients at once.

The top eigenvalue is a convex function of the coefficients. So it is computed at a few points along
their path, the anchors, and lies below the chord between any two. From there to a cell nearby it
changes by no more than Weyl's inequality allows. That is too much for a stiff term, which gets
further anchors at the corners of boxes around the path.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from qschr.operators.spectrum import top_range
from qschr.reductions.clock.parts import Part
from qschr.reductions.clock.series import Boxes
from qschr.reductions.enlarged import REPEATED_EFFORT, Stretch

STIFF = 64.0
"""Beyond this size a term's norm says too little, and its sign is looked at as well."""

MARGINS = (2.0**-2, 2.0**-5, 2.0**-10)
"""Shares of a stiff term's coefficient by which it may stray and yet keep that sign."""

_ROUNDING = 2.0**-46  # Relative, in a sum of products of bounds.
_CHORD_ROUNDING = 2.0**-51  # Relative, in a point between two anchors.
_PER_ROOT = (
    5  # Anchors, for the root of the change in H1 along the path. A chord is of second order.
)
_MOST_ANCHORS, _MOST_LARGE_ANCHORS, _SMALL = 48, 24, 256
_STIFF_ARCS = 6
_MOST_CORNERED = 3  # The directions in which an anchor is a range. Each doubles its cost.


class Envelope:
    """For a piece of time whose parts have coefficients near the cells of `path`, in order."""

    def __init__(self, piece: Stretch, parts: Sequence[Part], path: Boxes) -> None:
        self._piece, self._parts, self._path = piece, parts, path
        ranges = [part.own.h1.bounds if part.own else (0, 0) for part in parts]
        self._least, self._most = np.array(ranges, float).reshape(-1, 2).T[:, :, None]
        self._radii = np.maximum(self._most, -self._least)[:, 0]
        self._skews = np.array([float(p.own.h2.bounds.radius) if p.own else p.feed for p in parts])
        self._feeds = np.array([part.feed for part in parts])
        steady = (abs(f.value) * float(size) for f, size in piece.feeds if f.is_steady)
        self._steady_feeds = math.hypot(*steady)

    def _top_at(self, point: Iterable[float]) -> float:
        pairs = zip(self._parts, point, strict=True)
        terms = (part.own * Fraction(x) for part, x in pairs if part.own and part.own.h1.terms)
        effort = REPEATED_EFFORT if self._piece.own_varying else 1
        return float(top_range(sum(terms, self._piece.own), effort).high)

    def _anchor(self, lows: NDArray, highs: NDArray) -> tuple[NDArray, NDArray, float]:
        """Within this box, the point from which its corners are least far above.

        Where that is still far, as for a stiff term of both signs, it keeps the whole range.
        """
        up, down = np.maximum(self._most[:, 0], 0), np.maximum(-self._least[:, 0], 0)
        share = np.divide(up, up + down, out=np.zeros(len(up)), where=up + down > 0)
        first = lows * (1 - share) + highs * share
        slack, last = (highs - lows) * share * down, first.copy()
        for j in np.argsort(-slack, kind="stable")[:_MOST_CORNERED]:
            if slack[j] > 1:
                first[j], last[j] = lows[j], highs[j]
        corners = itertools.product(*({a, b} for a, b in zip(first, last, strict=True)))
        return first[:, None], last[:, None], max(map(self._top_at, corners))

    def _arcs(self, count: int, margins: NDArray | float = 0.0) -> Iterator[Boxes]:
        lows, highs = (np.array_split(ends, count, axis=1) for ends in self._path)
        for low, high in zip(lows, highs, strict=True):
            yield low.min(axis=1) - margins, high.max(axis=1) + margins

    @functools.cached_property
    def _points(self) -> list[tuple[NDArray, float]]:
        """The anchors on the path, in order."""
        middles = np.add(*self._path) / 2
        change = np.cumsum(self._radii @ np.abs(np.diff(middles, axis=1, prepend=middles[:, :1])))
        most = _MOST_ANCHORS if self._piece.own.size <= _SMALL else _MOST_LARGE_ANCHORS
        count = int(min(most, 1 + _PER_ROOT * math.sqrt(change[-1])))
        cells = np.linspace(0, middles.shape[1] - 1, count).astype(int)
        return [(middles[:, [cell]], self._top_at(middles[:, cell])) for cell in cells]

    @functools.cached_property
    def _boxes(self) -> list[tuple[NDArray, NDArray, float]]:
        """Those for stiff terms."""
        sizes = np.abs(self._path).max(axis=(0, 2))
        if not (is_stiff := self._radii * sizes > STIFF).any():
            return []
        wider = (box for share in MARGINS for box in self._arcs(2, share * sizes * is_stiff))
        return [self._anchor(*box) for box in (*self._arcs(_STIFF_ARCS), *wider)]

    def _starts(self, middles: NDArray) -> Iterator[tuple[NDArray, NDArray, NDArray | float]]:
        """For each cell, a box and a bound on it: from each anchor box, and from each chord."""
        yield from self._boxes
        for (a, first), (b, second) in itertools.pairwise([*self._points, self._points[0]]):
            along = self._radii**2 * (b - a)[:, 0]
            share = np.clip(along @ (middles - a) / ((along @ (b - a)).item() or 1), 0, 1)
            point, blur = a + share * (b - a), _CHORD_ROUNDING * (np.abs(a) + np.abs(b))[:, 0]
            noise = self._radii @ blur + _ROUNDING * (abs(first) + abs(second))
            yield point, point, first + share * (second - first) + noise

    def _coupling(self, lows: NDArray, highs: NDArray) -> NDArray:
        """The norm of the sources' operator."""
        squares = self._feeds**2 @ np.maximum(-lows, highs) ** 2
        return np.sqrt(squares + self._steady_feeds**2)

    def own_top(self, real: Boxes) -> NDArray[np.float64]:
        """For each cell of real coefficients, without the sources."""
        (lows, highs), best = real, np.full(real[0].shape[1], np.inf)
        for first, last, top in self._starts((lows + highs) / 2):
            beyond = (ends - np.clip(ends, first, last) for ends in real)
            gains = np.maximum(*(np.maximum(x * self._least, x * self._most) for x in beyond))
            noise = _ROUNDING * (np.abs(top) + np.abs(gains).sum(axis=0))
            best = np.minimum(best, top + gains.sum(axis=0) + noise)
        return best

    def top(self, real: Boxes, imaginary: NDArray | None = None) -> NDArray[np.float64]:
        """For each cell, with these real parts and with imaginary parts up to these sizes."""
        best = self.own_top(real)
        if self._piece.feeds:  # The top of [[h, c/2], [c/2, 0]].
            coupling = self._coupling(*real)
            push = coupling**2 / np.maximum(np.hypot(best, coupling) + np.abs(best), 1e-300) / 2
            best = (np.maximum(best, 0) + push) * (1 + _ROUNDING)
        return best + (0 if imaginary is None else (1 + _ROUNDING) * self._skews @ imaginary)

    def bottom(self) -> float:
        """On the whole path. It need not be close, as the cost is logarithmic in it."""
        losses = np.min([x * ends for x in (self._least, self._most) for ends in self._path], 0)
        fixed = float(self._piece.own.h1.bounds.low)
        least = fixed + losses.sum(axis=0) - _ROUNDING * (abs(fixed) + np.abs(losses).sum(axis=0))
        if self._piece.feeds:
            least = np.minimum(least, 0) - self._coupling(*self._path)
        return float(least.min())
