"""The narrowest thing that a function does on a box, which a grid must resolve to have seen it.

A value stands out at the scale s if it lies outside the two that are extrapolated to it from either
side, in steps of s. A lone jump or kink never does, and a smooth function does less and less as s
shrinks. A peak, a layer or a ripple stands out undiminished until s is about its width.
"""

import functools
import heapq
import itertools
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from qschr.errors import TooLargeError
from qschr.functions.expression import Expression
from qschr.functions.expression.branches import Cell
from qschr.functions.expression.enclosure import enclose, interval

Extent = Mapping[str, tuple[float, float]]
"""The two walls of each axis, by its letter."""

FAINT = 1e-5
"""Of a function's size. A feature below that need not be resolved."""

_BITS = 96
_DEPTH = 44  # Halvings of an axis, after which a cell is a few hundred ulps wide.
_FIRST_CELLS, _MOST_CELLS = 16, 2**14
_TAME = 8  # A function that is no more than this times as large beside a cell is smooth in it.
_UNDERFLOW = 1e-300

_PARABOLA = (3, -3, 1)  # The weights that extrapolate from one, two and three steps away.
_UNDIMINISHED = 0.8  # A square root's cusp falls by 0.71 when the step is halved.
_OCTAVES = range(3, 36)
_SAMPLES = {1: 2**14, 2: 2**9, 3: 2**6}  # Along each axis, for what cannot be cut into cells.
_FEWEST_LINES = 2.5  # One or two may just graze a curved edge.

_BLOCK = 8  # Samples along each axis of the boxes that are searched for a spot.
_SPOT = 10  # Samples. What covers fewer is a spot, and no part of the range around it.
_SPOT_TRIALS = 1500


def _values(function: Expression, **places: NDArray) -> NDArray:
    """A pole is for the model to refuse."""
    return np.nan_to_num(function.evaluate(**places), posinf=0, neginf=0)


@functools.lru_cache(maxsize=256)
def landmarks(function: Expression, low: float, high: float) -> NDArray[np.float64]:
    """The edges of cells in which a formula of one variable is proved to hide nothing.

    In each it is analytic, and not much larger a cell's width off the real axis.
    """
    (letter,) = function.variables
    edges = np.linspace(low, high, _FIRST_CELLS + 1)
    cells, found, size = list(itertools.pairwise(edges.tolist())), [edges], 0.0

    def is_tame(start: float, end: float) -> bool:
        if (formula := Cell(start, end).branch(function.root)) is None:
            return False
        around = acb(arb((start + end) / 2, end - start), arb(0, end - start))
        ball = enclose(formula, {letter: around})
        return ball.is_finite() and float(ball.abs_upper()) <= _TAME * size + _UNDERFLOW

    with working_precision(_BITS):
        for _ in range(_DEPTH):
            size = np.abs(_values(function, **{letter: np.mean(cells, axis=1)})).max(initial=size)
            if not (cells := [cell for cell in cells if not is_tame(*cell)]):
                break
            found.append(np.mean(cells, axis=1))
            if sum(map(len, found)) > _MOST_CELLS:
                raise TooLargeError(f"'{function}' has too many jumps or waves to be resolved.")
            cells = [half for a, b in cells for half in ((a, (a + b) / 2), ((a + b) / 2, b))]
    return np.unique(np.concatenate(found))


def _excess(at: Callable[[int], NDArray], has_low: NDArray, has_high: NDArray) -> NDArray:
    """How far each value stands out. `at` gives them so many steps on."""
    own = at(0)
    low, high = (sum(w * at(way * k) for k, w in enumerate(_PARABOLA, 1)) - own for way in (-1, 1))
    low, high = np.where(has_low, low, high), np.where(has_high, high, low)
    real, imaginary = (
        np.where(a * b > 0, np.minimum(abs(a), abs(b)), 0)
        for a, b in ((np.real(low), np.real(high)), (np.imag(low), np.imag(high)))
    )
    return real + imaginary


def _narrowest(totals: Mapping[int, float], is_marked: Mapping[int, bool]) -> int:
    """The last number of steps along the axis at which something stood out undiminished."""
    counts = itertools.pairwise(sorted(totals))
    stays = (n for m, n in counts if is_marked[n] and totals[n] > _UNDIMINISHED * totals[m])
    return max(stays, default=1)


def _by_cells(function: Expression, low: float, high: float, faint: float) -> int:
    (letter,), edges = function.variables, landmarks(function, low, high)
    shares = (np.arange(8) + 0.5**0.5) / 8
    probes = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
    size, totals = np.abs(_values(function, **{letter: probes})).max() or 1.0, {}
    for count in (2**octave for octave in _OCTAVES):
        step = (high - low) / count

        def at(k: int, step: float = step) -> NDArray:
            return _values(function, **{letter: (probes + k * step).clip(low, high)}) / size

        totals[count] = _excess(at, probes - 3 * step > low, probes + 3 * step < high).max()
    return _narrowest(totals, {count: total > faint for count, total in totals.items()})


def _along(values: NDArray, faint: float) -> int:
    """For samples of size 1 at most, along their last axis."""
    size, totals, is_marked = values.shape[-1], {}, {}
    lines, index = values.reshape(-1, size), np.arange(size)
    for step in (2**k for k in range(max(0, size.bit_length() - 3))):

        def at(k: int, step: int = step) -> NDArray:
            return np.roll(lines, -k * step, axis=1)

        found = _excess(at, index >= 3 * step, index + 3 * step < size).max(axis=1)
        totals[size // step], peak = found.sum(), found.max()
        is_marked[size // step] = (
            peak > faint and found.sum() >= min(len(lines), _FEWEST_LINES) * peak
        )
    return _narrowest(totals, is_marked)


def _ranges(values: NDArray) -> Iterator[tuple[tuple[int, ...], float, float]]:
    """For each block of samples, an interval that holds all near it but a spot's."""
    for block in np.ndindex(*(n // _BLOCK for n in values.shape)):
        near = values[tuple(slice(max(0, k - 1) * _BLOCK, (k + 2) * _BLOCK) for k in block)]
        ordered = np.sort(near, axis=None)
        low, high = ordered[_SPOT], ordered[-1 - _SPOT]
        yield block, 2 * low - high, 2 * high - low


def _has_spot(function: Expression, box: Extent, values: NDArray, margin: float) -> bool:
    """Whether following a real formula's bounds leads to a value far from all samples near it."""
    widths = np.array(
        [(b - a) * _BLOCK / n for (a, b), n in zip(box.values(), values.shape, strict=True)]
    )
    corner, pending = np.array([low for low, _ in box.values()]), []  # type: ignore[var-annotated]

    def push(start: NDArray, depth: int, low: float, high: float) -> None:
        ends = zip(box, start, start + widths / 2**depth, strict=True)
        ball = enclose(function.root, {name: interval(a, b) for name, a, b in ends}).real
        excess = float((ball.upper() - high).max(low - ball.lower())) if ball.is_finite() else 0
        if excess > margin and depth < _DEPTH // 2:
            heapq.heappush(pending, (-excess, -depth, tuple(start), low, high))

    with working_precision(_BITS):
        for block, low, high in _ranges(values):
            push(corner + widths * block, 0, low, high)
        for _ in range(_SPOT_TRIALS >> len(box)):
            if not pending:
                break
            _, height, start, low, high = heapq.heappop(pending)
            half = widths / 2 ** (1 - height)
            middle = _values(function, **dict(zip(box, start + half, strict=True))).real
            if not low - margin <= middle <= high + margin:
                return True
            for block in np.ndindex(*[2] * len(box)):
                push(start + half * block, 1 - height, low, high)
    return False


@functools.lru_cache(maxsize=64)
def _by_samples(
    function: Expression, walls: tuple, faint: float, points: tuple[int, ...]
) -> dict[str, int]:
    box = dict(walls)
    usual = _SAMPLES.get(len(box), max(4, int(2 ** (18 / len(box)))))
    counts = [usual if function.is_formula else max(usual, n) for n in points]
    lines = (
        a + (b - a) * (np.arange(n) + 0.5) / n
        for (a, b), n in zip(box.values(), counts, strict=True)
    )
    values = _values(function, **dict(zip(box, np.ix_(*lines), strict=True)))
    size = np.abs(values).max()
    if function.is_formula and len(box) in _SAMPLES:
        for part in ("real", "imag"):
            if _has_spot(function.apply(part), box, getattr(values, part), faint * size):
                raise TooLargeError(f"'{function}' has a spot that is too small to be resolved.")
    values = values / (size or 1)
    return {name: _along(np.moveaxis(values, k, -1), faint) for k, name in enumerate(box)}


def factors_of(function: Expression, letters: str) -> list[Expression]:
    """A sum of products is looked at factor by factor."""
    products = function.separate(*letters) or [(function,)]
    return list(dict.fromkeys(f for product in products for f in product if f.variables))


def is_sampled(factor: Expression) -> bool:
    """Whether it is known by samples, between which something might hide."""
    return not (factor.is_formula and len(factor.variables) == 1)


def resolving_points(
    function: Expression, box: Extent, faint: float = FAINT, points: Mapping[str, int] | None = None
) -> dict[str, int]:
    """The points along each axis that put two or more across everything that it does.

    Args:
        function: Of the axes alone.
        box: Where it is looked at.
        faint: The share of its size below which a feature does not count.
        points: A Python function is sampled at least this finely.

    Raises:
        TooLargeError: Some feature is far too fine for any classical solution.
    """
    found = dict.fromkeys(box, 1)
    for factor in factors_of(function, "".join(box)):
        own = {name: walls for name, walls in box.items() if name in factor.variables}
        if is_sampled(factor):
            counts = _by_samples(
                factor,
                tuple(own.items()),
                faint,
                tuple((points or {}).get(name, 0) for name in own),
            )
        else:
            counts = {name: _by_cells(factor, *walls, faint) for name, walls in own.items()}
        found |= {name: max(found[name], 2 * count) for name, count in counts.items()}
    return found
