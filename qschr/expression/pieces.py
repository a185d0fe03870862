"""Cutting a function of one variable at its steps and kinks, and finding its narrow peaks."""

import heapq
import math
from typing import NamedTuple

from bloqs.core.precision import working_precision
from qschr.expression import Expression, enclosure

_BITS = 96
_DEPTH = 50
_PEAK_TRIALS = 400


class Piece(NamedTuple):
    """A formula without steps or kinks, which holds on [low, high]."""

    low: float
    high: float
    formula: Expression


def _balls(function: Expression, low: float, high: float) -> enclosure.Balls:
    return dict.fromkeys(function.variables, enclosure.interval(low, high))


def largest_size(function: Expression, low: float, high: float) -> float:
    """A bound on its absolute value. It is loose on a long interval."""
    with working_precision(_BITS):
        ball = enclosure.enclose(function.root, _balls(function, low, high))
        return float(ball.abs_upper()) if ball.is_finite() else math.inf


def smooth_pieces(function: Expression, low: float, high: float, most: int) -> list[Piece] | None:
    """In order, with gaps of a few ulps where the formula changes. None if there are too many."""
    cells, found = [(low, high)], []
    with working_precision(_BITS):
        for _ in range(_DEPTH + 1):
            unsettled = []
            for start, end in cells:
                formula = enclosure.branch(function.root, _balls(function, start, end))
                if formula is None:
                    unsettled += [(start, (start + end) / 2), ((start + end) / 2, end)]
                else:
                    found.append(Piece(start, end, Expression(formula)))
            if len(cells := unsettled) > 8 * most:
                return None
    merged: list[Piece] = []
    for piece in sorted(found, key=lambda piece: piece.low):
        if merged and (merged[-1].high, merged[-1].formula) == (piece.low, piece.formula):
            piece = piece._replace(low=merged.pop().low)
        merged.append(piece)
    return merged if 0 < len(merged) <= most else None


def point_above(function: Expression, low: float, high: float, level: float) -> float | None:
    """A point where its absolute value exceeds the level, if following the bounds leads to one."""
    pending = [(-math.inf, high - low, low, high)]
    for _ in range(_PEAK_TRIALS):
        if not pending:
            break
        *_, start, end = heapq.heappop(pending)
        middle = (start + end) / 2
        if level < largest_size(function, middle, middle) < math.inf:
            return middle
        for half in ((start, middle), (middle, end)):
            if (bound := largest_size(function, *half)) > level and start < middle < end:
                heapq.heappush(pending, (-bound, half[1] - half[0], *half))
    return None
