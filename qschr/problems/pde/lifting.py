"""Boundary values, by subtracting a smooth function that meets them.

As a source, a value g would have the size g / h², and cost thousands of rounds of amplification.
With u = w + f(t) φ, the rest w has plain edges and the source f A φ - f' φ, of ordinary size.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np

from qschr import first_release
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant, parse
from qschr.functions.time import Coefficient, as_coefficient
from qschr.problems.pde.fields import (
    HALF,
    Spatial,
    Summand,
    Values,
    as_spatial,
    in_time,
    number,
    pinned,
    product,
)
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.links import edge_link

_ONE, _ZERO = Fraction(1), constant(0)
NEGLIGIBLE = 2.0**-38
"""Of the norm of φ. A source that can move u by less is left out, and charged to the budget."""

_MET_AT_FIRST = 2.0**-46  # Release 0.1.0 ignored this share of an edge's row.

_EdgeValues = dict[tuple[int, int], Spatial]


class Lift(NamedTuple):
    """f(t) times the values on some sides, by (axis, end), and the φ that is subtracted for them.

    φ is 0 where f jumps or has no formula, or a value has none. Those values then act as a source.
    """

    function: Any
    slope: Any
    values: _EdgeValues
    phi: Expression
    floor: float
    """The 2-norm below which a source is negligible."""

    def at(self, fraction: float) -> complex:
        """f at this fraction of the time, from within."""
        if not isinstance(self.function, Coefficient):
            return complex(self.function)
        piece = self.function.pieces[-1 if fraction else 0][1]
        return piece(np.array([fraction])).item() if isinstance(piece, Coefficient) else piece


def _ghost(grid: Grid, phi: Expression, axis: int, end: int) -> tuple[Any, Any]:
    """φ at an edge point, and one step beyond it."""
    index = end * (grid.points[axis] - 1)
    return pinned(grid, phi, axis, index), pinned(grid, phi, axis, index, _ONE if end else -_ONE)


def _corrected(grid: Grid, phi: Expression, axis: int, values: _EdgeValues) -> Expression:
    """φ plus a polynomial along the axis, with which it meets both of its sides."""
    h, sides, last = grid.spacing[axis], grid.sides[axis], grid.points[axis] - 1
    is_flux = all(side.reflection(h) == 1 for side in sides)
    powers, rows, misses = (1, 2) if is_flux else (0, 1), [], []
    for end, side in enumerate(sides):
        gain, reflection = side.gain(h), side.reflection(h)
        inner, outer = (last * h, (last + 1) * h) if end else (Fraction(0), -h)
        rows.append([(outer**n - reflection * inner**n) / gain for n in powers])
        edge, ghost = _ghost(grid, phi, axis, end)
        met = (ghost + edge * number(-reflection)) * number(-1 / gain)
        misses.append(met + values.get((axis, end), _ZERO))
    (a, b), (c, d) = rows
    s = parse(grid.names[axis], grid.names) + number(-grid.first[axis])
    for power, weights in zip(powers, ((d, -b), (-c, a)), strict=True):
        parts = (
            miss * number(w / (a * d - b * c)) for miss, w in zip(misses, weights, strict=True)
        )
        phi += sum(parts, _ZERO) * [constant(1), s, s * s][power]
    return phi


def _slope(function: Any, time: float) -> Any:
    """f', or None if f jumps or has no formula."""
    if not isinstance(function, Coefficient):
        return 0
    if not (isinstance(function.source, Expression) and function.is_differentiable):
        return None
    return as_coefficient(function.source.derivative("t"), "a boundary value's slope", time)


def _size_if_finite(grid: Grid, phi: Expression) -> float:
    """0 unless φ has a value a step beyond the box too, where a value such as log(y) has none."""
    wider = attrs.evolve(
        grid,
        points=tuple(count + 2 for count in grid.points),
        first=tuple(x - h for x, h in zip(grid.first, grid.spacing, strict=True)),
    )
    try:
        return Values.of(wider, "A boundary value", Summand(_ONE, phi)).size()
    except InputError:
        return 0.0


def lifts(grid: Grid, time: float) -> list[Lift]:
    """One for each function of time among the sides' values."""
    groups: dict[str, tuple[Any, _EdgeValues]] = {}
    for axis, sides in enumerate(grid.sides):
        for end, side in enumerate(sides):
            name = f"value of the {('low', 'high')[end]} boundary along {grid.names[axis]}"
            for function, part in in_time(grid, side.value, name, time):
                spatial = as_spatial(grid, part, f"The {name}")
                spatial = pinned(
                    grid,
                    spatial,
                    axis,
                    end * (grid.points[axis] - 1),
                    side.distance * (2 * end - 1),
                )
                if not isinstance(function, Coefficient):
                    function, spatial = 1, product(grid, spatial, as_spatial(grid, function, name))
                if spatial != _ZERO:
                    values = groups.setdefault(str(getattr(function, "source", 1)), (function, {}))[
                        1
                    ]
                    if (axis, end) in values:
                        groups[f"{len(groups)} {name}"] = (function, {(axis, end): spatial})
                    else:
                        values[axis, end] = spatial
    found = []
    for function, values in groups.values() if time else ():
        phi, slope = _ZERO, _slope(function, time)
        if slope is not None and all(isinstance(value, Expression) for value in values.values()):
            for axis in range(len(grid.points)):
                phi = phi if grid.is_ring(axis) else _corrected(grid, phi, axis, values)
        size = _size_if_finite(grid, phi)
        floor = NEGLIGIBLE * size * math.sqrt(math.prod(grid.points)) / time
        found.append(Lift(function, slope or 0, values, phi if size else _ZERO, floor))
    return found


def _beyond(grid: Grid, lift: Lift, axis: int, end: int) -> list[tuple[Fraction, Spatial]]:
    """The true value beyond an edge, as a weighted sum."""
    if grid.is_ring(axis):
        return [(_ONE, _ghost(grid, lift.phi, axis, 1 - end)[0])]
    side, h = grid.sides[axis][end], grid.spacing[axis]
    edge = _ghost(grid, lift.phi, axis, end)[0]
    return [(side.reflection(h), edge), (side.gain(h), lift.values.get((axis, end), _ZERO))]


def _at_an_edge(
    grid: Grid,
    lift: Lift,
    coefficient: Spatial,
    axis: int,
    end: int,
    weights: tuple[Fraction, Fraction],
) -> tuple[list[Summand], float]:
    """The edge point's true row, less the formula's, in which the link has these two weights.

    If that is negligible, its 2-norm comes back in its place.
    """
    edge, ghost = _ghost(grid, lift.phi, axis, end)
    link = edge_link(grid, coefficient, axis, end)
    terms = [(-weights[0], link, ghost), (-weights[1], link, edge)]
    if grid.sides[axis][end].kind != "no-flux":
        link = edge_link(grid, coefficient, axis, 1 if grid.is_ring(axis) else end)
        terms += [(weights[0] * w, link, part) for w, part in _beyond(grid, lift, axis, end)]
        terms.append((weights[1], link, edge))
    summands = [Summand(w, product(grid, first, second)) for w, first, second in terms]

    def size(*some: Summand, slack: float = 0.0) -> float:
        return Values.of(grid, "A boundary value", *some).size(slack)

    root = math.sqrt(math.prod(grid.points) // grid.points[axis])
    least = lift.floor / root
    if first_release.is_active():
        row = float(abs(weights[0])) * size(Summand(_ONE, link)) * size(Summand(_ONE, lift.phi))
        least = _MET_AT_FIRST * (row + max(map(size, summands)))
    if (miss := size(*summands, slack=least / 4 if first_release.is_active() else 0)) <= least:
        return [], 0.0 if first_release.is_active() else miss * root
    place = grid.at(axis, end * (grid.points[axis] - 1), -HALF if end else HALF)
    only = ((parse(grid.names[axis], grid.names) - place) * (2 * end - 1)).apply("heaviside")
    return [s._replace(function=product(grid, s.function, only)) for s in summands], 0.0


def residual(
    grid: Grid, lift: Lift, coefficient: Spatial, axis: int, kind: str
) -> tuple[list[Summand], float]:
    """What one term along one axis makes of φ and the sides' values, and what that leaves out.

    `kind` is "diffusion", "advective" or "conservative".
    """
    h, name = grid.spacing[axis], grid.names[axis]
    x, summands, neglected = parse(name, grid.names), [], 0.0
    upper, lower = (lift.phi.replace(name, x + number(shift * h)) for shift in (HALF, -HALF))
    for end, (beyond, own) in enumerate(((lower, upper), (upper, lower))):
        outwards = Fraction(2 * end - 1)
        weights = {
            "diffusion": (1 / h**2, -1 / h**2),
            "advective": (-outwards / h / 2, outwards / h / 2),
            "conservative": (-outwards / h / 2, -outwards / h / 2),
        }[kind]
        if beyond != own or weights[0] != -weights[1]:
            for weight, part in zip(weights, (beyond, own), strict=True):
                summands.append(
                    Summand(weight, product(grid, coefficient, part), axis, outwards / 2)
                )
        row, miss = _at_an_edge(grid, lift, coefficient, axis, end, weights)
        summands, neglected = summands + row, neglected + miss
    return summands, neglected
