"""Data and weights on a grid, so that a kink or a jump costs no order.

Sampled at the points, one gives an error of first order that leaps about with the grid. Here each
point gets the integral of the function times that point's own Lagrange function, over the cell
volume. The integrals are taken axis by axis, and halve their intervals towards whatever is rough.
So an oblique edge needs nothing special.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from qschr import pricing
from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression, constant, opaque, tabulated
from qschr.functions.expression.functions import KINKS, STEPS
from qschr.functions.expression.tree import walk
from qschr.functions.features import is_sampled, landmarks, resolving_points
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.interpolation import interpolation

NODES = 7
"""Of the quadrature, in each cell of each axis."""

# Lobatto's rule has nodes at the ends, so no jump hides there. They are drawn in off any pole.
_LOBATTO = np.concatenate([[-1], legendre.Legendre.basis(NODES - 1).deriv().roots(), [1]])
_TO_SERIES = np.linalg.inv(legendre.legvander(_LOBATTO, NODES - 1))
_RULE, _INSIDE = 2 * _TO_SERIES[0], _LOBATTO * (1 - 2.0**-40)

# Of a cell's integral, relative to the largest value: on the last axis, and on one before it.
_TOLERANCES = {1: (1e-12, 1e-12), 2: (1e-6, 1e-5)}
_LOOSE = (1e-3, 1e-2)
_DEPTH = 42
_MOST_HALVED = 8  # Times the first intervals. Only noise, or waves far too short, need more.
_MOST_AT_ONCE = 2**21


@attrs.frozen(eq=False)
class _Smoother:
    """One factor, on its own axes."""

    grid: Grid
    function: Expression
    axes: Sequence[int]
    is_datum: bool

    def _at(self, places: Mapping[str, NDArray]) -> NDArray:
        values = self.function.evaluate(**places)
        for k in np.flatnonzero(~np.isfinite(values))[:1]:
            where = ", ".join(f"{name} = {x[k]:.6g}" for name, x in places.items())
            raise InputError(f"'{self.function}' is not finite at {where}. It must be in the box.")
        return values

    def _edges(self, axis: int) -> NDArray[np.float64]:
        """Of the cells, in each of which every Lagrange function is one polynomial."""
        low, high = self.grid.walls(axis)
        return np.unique(np.append(self.grid.coordinates(axis).clip(low, high), [low, high]))

    def _marks(self, axis: int) -> NDArray[np.float64]:
        """Further cuts, so that no feature lies between the nodes. A user's grid can do without."""
        function, grid = self.function, self.grid
        try:
            if not is_sampled(function):
                return landmarks(function, *grid.walls(axis))
            count = resolving_points(function, grid.extent)[grid.names[axis]] // (NODES + 1)
        except TooLargeError as error:
            self._at({grid.names[a]: grid.at(a, [0, grid.points[a] - 1]) for a in self.axes})
            if grid.is_chosen:
                raise TooLargeError(f"The grid cannot be chosen: {error} Give points.") from None
            count = 0
        return np.linspace(*grid.walls(axis), count + 1 if count > grid.points[axis] else 0)

    def _intervals(
        self, depth: int, lines: Mapping[str, NDArray], count: int
    ) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Batches of settled intervals: their lines, their nodes, and the weighted values there."""
        axis, is_last = self.axes[depth], depth == len(self.axes) - 1
        edges, h = np.union1d(self._edges(axis), self._marks(axis)), float(self.grid.spacing[axis])
        line, half = np.repeat(np.arange(count), len(edges) - 1), np.tile(np.diff(edges) / 2, count)
        middle, most, size = (
            np.tile(edges[:-1], count) + half,
            _MOST_HALVED * len(line) + 2**12,
            0.0,
        )
        tolerance = _TOLERANCES.get(len(self.axes), _LOOSE)[not is_last]
        for level in range(_DEPTH + 1):
            nodes = middle[:, None] + half[:, None] * _INSIDE
            places = {name: np.repeat(x[line], NODES) for name, x in lines.items()}
            places[self.grid.names[axis]] = nodes.ravel()
            values = self._at(places) if is_last else self._on_lines(depth + 1, places, nodes.size)
            values = values.reshape(len(line), NODES, -1)
            size = np.abs(values).max(initial=size)
            tails = np.abs(np.tensordot(_TO_SERIES[-2:], values, (1, 1))).max(axis=(0, 2))
            rough = tails * half > tolerance * size * h
            rough &= level < _DEPTH and 2 * rough.sum() <= most
            weights = half[~rough, None, None] * _RULE[:, None] / h
            yield line[~rough], nodes[~rough], weights * values[~rough]
            if not rough.any():
                return
            line, half = np.repeat(line[rough], 2), np.repeat(half[rough] / 2, 2)
            middle = np.repeat(middle[rough], 2) + half * np.resize([-1, 1], len(half))

    def _on_lines(self, depth: int, lines: Mapping[str, NDArray], count: int) -> NDArray:
        """A row of values on the axes from this one on, for each place on those before it."""
        (axis, *later), order = self.axes[depth:], self.grid.order
        rest, edges = math.prod(self.grid.points[a] for a in later), self._edges(axis)
        if count > 1 and count * len(edges) * NODES * rest > _MOST_AT_ONCE:
            cuts = slice(count // 2), slice(count // 2, count)
            halves = (
                ({n: x[cut] for n, x in lines.items()}, len(range(count)[cut])) for cut in cuts
            )
            return np.concatenate([self._on_lines(depth, *half) for half in halves])
        middles, radii = (edges[:-1] + edges[1:]) / 2, np.diff(edges) / 2
        line, nodes, terms = map(
            np.concatenate, zip(*self._intervals(depth, lines, count), strict=True)
        )
        cell = np.searchsorted(edges, nodes.mean(axis=1)).clip(1, len(middles)) - 1
        local = (nodes - middles[cell, None]) / radii[cell, None]
        moments = np.zeros((len(middles), count, order, rest), terms.dtype)
        np.add.at(
            moments, (cell, line), legendre.legvander(local, order - 1).swapaxes(1, 2) @ terms
        )
        # Weights at Gauss's nodes that have the same moments.
        gauss, rule = legendre.leggauss(order)
        dual = rule[:, None] * legendre.legvander(gauss, order - 1) * (np.arange(order) + 0.5)
        weights = (dual @ moments).swapaxes(1, 2).reshape(len(middles) * order, -1)
        places = (middles[:, None] + radii[:, None] * gauss).ravel()
        spread = interpolation(self.grid, axis, places, order, is_mirrored=self.is_datum)
        return (spread.T @ weights).reshape(-1, count, rest).swapaxes(0, 1).reshape(count, -1)

    def table(self) -> Expression:
        """Its values, as a function of the points of those axes."""
        grid, shape = self.grid, [self.grid.points[axis] for axis in self.axes]
        lines = {grid.names[a]: (float(grid.first[a]), float(grid.spacing[a])) for a in self.axes}
        return tabulated(self._on_lines(0, {}, 1).reshape(shape), lines)


def _has_steps(function: Expression, letters: str, heads: Sequence[str] = STEPS) -> bool:
    """Whether one of these functions is taken of something that varies along the axes."""
    return any(n.head in heads and n.variables & {*letters} for n in walk(function.root))


def _product(grid: Grid, factors: Sequence[Expression]) -> list[tuple[Expression, list[int]]]:
    """Each with its axes. One that has none is 1 along an axis that no other has."""
    used = [[a for a, name in enumerate(grid.names) if name in f.variables] for f in factors]
    found = [(factor, axes) for factor, axes in zip(factors, used, strict=True) if axes]
    return found + [(constant(1), [a]) for a in range(len(grid.points)) if a not in sum(used, [])]


def is_smoothed(grid: Grid, function: object) -> bool:
    """All data are, on a grid of the planner's. On a user's, only what would lose an order above 2.

    That takes a table, so on a long axis a formula stays as it is.
    """
    if not isinstance(function, Expression) or function.is_zero:
        return False
    if grid.is_chosen:
        return True
    if grid.order == 2 or not (
        function.is_formula and _has_steps(function, grid.names, (*STEPS, *KINKS))
    ):
        return False
    is_separable = function.separate("t", *grid.names) is not None
    return (max if is_separable else math.prod)(grid.points) <= pricing.LONGEST_STATE_TABLE


@functools.lru_cache(maxsize=32)
def _smoothed(grid: Grid, function: Expression, is_datum: bool) -> Expression:
    in_time = function.separate("t", grid.names) if "t" in function.variables else None
    if "t" in function.variables and not in_time:
        return function  # The model says why it cannot be loaded.
    total = constant(0)
    for pace, space in in_time or [(constant(1), function)]:
        for factors in space.separate(*grid.names) or [(space,)]:
            tables = (_Smoother(grid, *own, is_datum).table() for own in _product(grid, factors))
            total += math.prod([*(f for f in factors if not f.variables), *tables], start=pace)
    return total


def smoothed(grid: Grid, function: Any, *, is_datum: bool = True) -> Any:
    """A function as it is to be taken at the points. Anything that is not smoothed is kept.

    Beyond a wall a datum is mirrored like its field. Weights are those of the field's interpolant.
    """
    if isinstance(function, Expression) and is_smoothed(grid, function):
        return _smoothed(grid, function, is_datum)
    return function


def _cell_means(function: Expression, low: float, high: float, h: float, x: NDArray) -> NDArray:
    """Over the step around each place, as far as that is in the box."""
    (letter,), (nodes, rule) = function.variables, legendre.leggauss(2 * NODES)
    middles = x.clip(low, high)
    starts, ends = (middles - h / 2).clip(low, high), (middles + h / 2).clip(low, high)
    edges = np.unique(np.concatenate([landmarks(function, low, high), starts.flat, ends.flat]))
    radii = np.diff(edges)[:, None] / 2
    values = function.evaluate(**{letter: edges[:-1, None] + radii * (1 + nodes)})
    sums = np.append(0, np.cumsum((radii * values) @ rule))
    return (sums[edges.searchsorted(ends)] - sums[edges.searchsorted(starts)]) / (ends - starts)


def averaged(grid: Grid, value: Any, power: int = 1) -> Any:
    """A coefficient that jumps along one axis, by the mean of a power of it over each cell.

    That puts the jump where it is, and not on the nearest point, and so keeps the second order.
    A conductance takes a negative power, as resistances in series add up. All else is kept.
    """
    function = grid.read(value, in_time=True)
    if not (isinstance(function, Expression) and _has_steps(function, grid.names)):
        return value
    if is_sampled(function):
        return value
    axis = grid.names.index(letter := min(function.variables))
    edges = landmarks(function, *grid.walls(axis))
    if power < 0 and function.evaluate(**{letter: (edges[:-1] + edges[1:]) / 2}).real.min() <= 0:
        return value
    means = functools.partial(
        _cell_means, function**power, *grid.walls(axis), float(grid.spacing[axis])
    )
    return opaque(means, means, letter) ** (1 / power)
