"""Cutting a function of one variable at its jumps and kinks, and finding its narrow peaks."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from flint import acb, arb

from bloqs.core.precision import working_precision
from qschr.functions.expression import Expression, enclosure, tree
from qschr.functions.expression.branches import COARSE_BITS, Cell
from qschr.functions.expression.functions import KINKS

_BITS = 96
_DEPTH = 50
_PEAK_TRIALS = 400
_CLAIM_TRIALS = 4000
_CELLS_PER_PIECE = 8
_MOST_WORK = 1_500_000
"""Cells times the formula's nodes, which is some seconds."""

_POLE_REACH = 2.0**-24
POLE_GROWTH = 1.25
"""Even a logarithm grows by more than this, between so far from its pole and a few ulps from it."""

_SPIKE = 64
"""How far a ball may overstate a sum of steps, beyond which a pulse may hide in a gap."""


class Piece(NamedTuple):
    """A continuous formula without steps, which holds on [low, high]."""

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


def holds_throughout(piece: Piece, claim: Callable[[acb], bool]) -> bool:
    """Whether the piece is covered by cells, of whose balls of values the claim is true."""
    pending, function = [piece[:2]], piece.formula
    with working_precision(_BITS):
        for _ in range(_CLAIM_TRIALS):
            low, high = pending.pop()
            if not claim(enclosure.enclose(function.root, _balls(function, low, high))):
                if not low < (middle := (low + high) / 2) < high:
                    break
                pending += [(low, middle), (middle, high)]
            if not pending:
                return True
    return False


def smooth_pieces(
    function: Expression, low: float, high: float, most: int, *, keep_kinks: bool = False
) -> list[Piece] | None:
    """In order, with gaps of a few ulps at its steps, kinks, poles and branch cuts.

    None if the search gives up: there are more than `most`, or balls cannot tell them apart.
    """
    cells, found, is_careful = [(low, high)], [], False
    cells_left = _MOST_WORK // sum(1 for _ in tree.walk(function.root))
    with working_precision(_BITS):
        for _ in range(_DEPTH + 1):
            is_careful |= len(cells) > _CELLS_PER_PIECE * most
            if (cells_left := cells_left - len(cells) * (1 + 2 * is_careful)) < 0:
                return None
            unsettled = []
            for start, end in cells:
                formula = Cell(start, end, keep_kinks, is_careful).branch(function.root)
                if formula is None:
                    unsettled += [(start, (start + end) / 2), ((start + end) / 2, end)]
                else:
                    found.append(Piece(start, end, Expression(formula)))
            cells = unsettled
            apart = sum(a[1] < b[0] for a, b in itertools.pairwise(cells))
            if apart > 4 * most or len(cells) > 8 * _CELLS_PER_PIECE * most:
                return None
    merged: list[Piece] = []
    for piece in sorted(found, key=lambda piece: piece.low):
        if merged and (merged[-1].high, merged[-1].formula) == (piece.low, piece.formula):
            piece = piece._replace(low=merged.pop().low)
        merged.append(piece)
    pieces = [piece for i, piece in enumerate(merged) if not _is_sliver(merged, i)]
    return pieces if 0 < len(pieces) <= most else None


def _is_sliver(pieces: list[Piece], index: int) -> bool:
    """Whether a piece is only the ragged edge of a gap, which had better take it in."""
    if not 0 < index < len(pieces) - 1:
        return False
    before, piece, after = pieces[index - 1 : index + 2]
    is_short = 2 * (piece.high - piece.low) <= after.low - before.high
    return is_short and piece.formula in (before.formula, after.formula)


def pole(function: Expression, pieces: list[Piece], low: float, high: float) -> float | None:
    """A gap in which no bound is found, and towards which it keeps growing."""
    edges = [low, *(edge for piece in pieces for edge in piece[:2]), high]
    for i, (start, end, formula) in enumerate(pieces):
        reach = min(end - start, _POLE_REACH * (high - low))
        for edge, across, inner in ((start, edges[2 * i], reach), (end, edges[2 * i + 3], -reach)):
            if edge != across and largest_size(function, *sorted((edge, across))) == math.inf:
                near, far = (abs(_at(formula, point)) for point in (edge, edge + inner))
                if not near <= POLE_GROWTH * far:
                    return edge
    return None


def _at(formula: Expression, point: float) -> complex:
    return formula.evaluate(**dict.fromkeys(formula.variables, point)).item()


def has_kinks(function: Expression) -> bool:
    """Whether abs, min or max occurs in it."""
    return any(node.head in KINKS for node in tree.walk(function.root))


def has_bounded_slope(function: Expression, pieces: list[Piece], low: float, high: float) -> bool:
    """Whether its pieces are proved to meet, to within rounding, and to have continuous slopes.

    Raises:
        InputError: A derivative is not known.
    """
    starts = [low, *(piece.high for piece in pieces[:-1])]
    ends = [*(piece.low for piece in pieces[1:]), high]
    for (_, _, formula), start, end in zip(pieces, starts, ends, strict=True):
        for part in (formula, *map(formula.derivative, formula.variables)):
            found = smooth_pieces(part, start, end, 16, keep_kinks=True)
            if not found or found[0][:2] != (start, end):
                return False
    for before, after in itertools.pairwise(pieces):
        with working_precision(COARSE_BITS):
            left, right = (
                Cell(before.high, after.low).ball(p.formula.root) for p in (before, after)
            )
            if not (left * (1 + acb(arb(0, tree.ROUNDING)))).overlaps(right):
                return False
        beside = max(largest_size(p.formula, p.low, p.high) for p in (before, after))
        if not largest_size(function, before.high, after.low) <= _SPIKE * beside:
            return False
    return True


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
