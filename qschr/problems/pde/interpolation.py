"""A field between its points, by Lagrange's polynomial through the nearest ones."""

import functools
import numbers
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.functions.expression import Expression
from qschr.problems.pde.edges import Edge
from qschr.problems.pde.grid import Grid

_CUBIC = 4  # Nodes beside a wall. More, all on one side, would magnify errors and cost attempts.


@functools.cache
def _lagrange(count: int, derivative: int) -> NDArray[np.float64]:
    """A column of coefficients for each of so many nodes, which are a step apart around 0."""
    nodes = np.arange(count) - (count - 1) / 2
    columns = [
        np.atleast_1d(np.poly(others := np.delete(nodes, k)))[::-1] / np.prod(node - others)
        for k, node in enumerate(nodes)
    ]
    return np.polynomial.polynomial.polyder(np.transpose(columns), derivative)


def _weights(steps: NDArray, count: int, derivative: int = 0) -> NDArray[np.float64]:
    """A row for each place, which lies so many steps after the first of its nodes."""
    return np.polynomial.polynomial.polyval(steps - (count - 1) / 2, _lagrange(count, derivative)).T


def _is_zero(edge: Edge) -> bool:
    """Whether the field is known to be 0 on it."""
    value = edge.value
    is_plain = (
        value.is_zero
        if isinstance(value, Expression)
        else isinstance(value, numbers.Number) and not value
    )
    return not edge.condition[1] and is_plain


def stencils(
    grid: Grid, axis: int, cells: NDArray, shares: NDArray, order: int, derivative: int = 0
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """A row of points, and one of their weights, for each place: a share of a step after a point.

    It uses nothing of the edges, but that a field is 0 on a wall. So beside one it is lopsided.
    """
    line, (low, high) = grid.lattices[axis], grid.sides[axis]
    count, size = order + 2 * derivative, line.size
    if line.span is None:
        counts, starts = np.full(len(cells), count), cells + 1 - count // 2
    else:
        first = -int(line.is_held and line.first == 1 and _is_zero(low))
        last = size - 1 + (line.is_held and line.first + size == line.span and _is_zero(high))
        counts = np.maximum(2 * np.minimum(cells + 1 - first, last - cells), _CUBIC)
        counts = np.minimum(counts, min(count, last + 1 - first))
        starts = np.clip(cells + 1 - counts // 2, first, last + 1 - counts)
    points, weights = starts[:, None] + np.arange(count), np.zeros((len(cells), count))
    for own in np.unique(counts).tolist():
        rows = counts == own
        weights[rows, :own] = _weights((cells - starts + shares)[rows], own, derivative)
    if line.span is not None:
        weights *= (points >= 0) & (points < size)
    return points % size, weights / float(grid.spacing[axis]) ** derivative


def _mirrored(
    grid: Grid, axis: int, cells: NDArray, shares: NDArray, order: int
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    line = grid.lattices[axis]
    if not line.is_held:  # Nothing moves along the axis, so its edges have no meaning.
        line = line._replace(first=Fraction(1, 2), span=Fraction(line.size), signs=(1, 1))
    nodes = np.arange(-order, line.size + order)
    points, signs = nodes.copy(), np.ones(len(nodes))
    for k in {*range(order), *range(len(nodes) - order - 1, len(nodes))}:
        points[k], signs[k] = line.image(line.first + int(nodes[k]))
    near = (cells + 1 + order // 2)[:, None] + np.arange(order)
    return points[near], signs[near] * _weights(shares + order // 2 - 1, order)


def interpolation(
    grid: Grid, axis: int, places: NDArray, order: int, *, is_mirrored: bool = False
) -> sp.csr_array:
    """From a field's points along an axis to these places.

    With `is_mirrored` it goes on beyond a wall as its mirror image, as it does for the differences.
    """
    cells, shares = np.divmod((places - float(grid.first[axis])) / float(grid.spacing[axis]), 1)
    rule = _mirrored if is_mirrored else stencils
    points, weights = rule(grid, axis, cells.astype(int), shares, order)
    rows = np.repeat(np.arange(len(places)), order)
    return sp.csr_array((weights.ravel(), (rows, points.ravel())), (len(places), grid.points[axis]))
