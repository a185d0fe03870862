"""The box of a typed equation: the edges and the points of each field.

Two fields that drive each other by a first derivative are staggered along that axis, as on Yee's
grid. That avoids modes that ripple from point to point, and one condition at a wall serves both.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr.errors import InputError
from qschr.problems.pde.edges import Dirichlet, Edge, Neumann
from qschr.problems.pde.grid import HALF, Grid, Lattice
from qschr.problems.typed.normal import Form, NormalForm
from qschr.problems.typed.reading import quoting

Sides = tuple[Edge, Edge]


class Domain(NamedTuple):
    """The points of all fields, which share their spacing."""

    grids: list[Grid]

    @property
    def lattices(self) -> list[tuple[Lattice, ...]]:
        """For each field, one for each axis."""
        return [grid.lattices for grid in self.grids]

    @property
    def order(self) -> int:
        """Of the differences."""
        return self.grid.order

    @property
    def grid(self) -> Grid:
        """That of the first field."""
        return self.grids[0]

    def coordinate(self, axis: int, place: Fraction) -> Fraction:
        """So many steps from the low wall."""
        steps = place - self.lattices[0][axis].first
        return self.grid.first[axis] + steps * self.grid.spacing[axis]

    def samples(self, count: int, time: float) -> dict[str, NDArray]:
        """Seeded places of the `closed` grid by their letters, and times."""
        grid, random = self.closed(), np.random.default_rng(0)
        return {
            letter: grid.at(axis, random.integers(grid.points[axis], size=count))
            for axis, letter in enumerate(grid.names)
        } | {"t": random.uniform(0, time, count)}

    def closed(self) -> Grid:
        """Every whole and half step from wall to wall."""
        lines = self.lattices[0]
        return attrs.evolve(
            self.grid,
            points=tuple(int(2 * n.span + 1) if n.span else 2 * n.size for n in lines),
            spacing=tuple(h / 2 for h in self.grid.spacing),
            first=tuple(self.coordinate(axis, Fraction(0)) for axis in range(len(lines))),
        )


def _colours(forms: Sequence[Form], count: int, axis: int) -> list[tuple[int, int]] | None:
    """For each field, the first of those that it is tied to, and whether it is staggered from it.

    None if the couplings contradict each other.
    """
    ties = [(f.test.field, f.trial.field, f.axes.count(axis) % 2) for f in forms if f.is_cross]
    found: dict[int, tuple[int, int]] = {}
    for start in (field for field in range(count) if field not in found):
        found[start], pending = (start, 0), [start]
        while pending:
            field = pending.pop()
            for *pair, step in (tie for tie in ties if field in tie[:2]):
                other, colour = sum(pair) - field, (start, found[field][1] ^ step)
                if other not in found:
                    pending.append(other)
                if found.setdefault(other, colour) != colour:
                    return None
    return [found[field] for field in range(count)]


def _check_edges(system: NormalForm, field: int, axis: int, sides: Sides, name: str) -> None:
    own = [f for f in system.forms if field in (f.test.field, f.trial.field) and axis in f.axes]
    most = max(form.axes.count(axis) for form in own)
    for edge in (edge for edge in sides if edge.kind != "periodic"):
        with quoting(*(text for f in own if f.axes.count(axis) == most for text in f.texts)):
            if most == 3:
                raise InputError(
                    f"a third derivative needs three conditions, which {edge.kind} edges along "
                    f"{name} do not give. Make that axis periodic."
                )
            if max(2, most) != edge.order:
                raise InputError(
                    f"a fourth derivative needs two conditions at each edge, and {edge.kind} along "
                    f"{name} is one. Use hinged, clamped, sliding or periodic."
                    if most == 4
                    else f"a {edge.kind} edge has two conditions, which is one too many."
                )


def _is_node(edge: Edge) -> bool:
    return edge.distance == 1


def _staggered(
    system: NormalForm, given: Mapping[int, Sides], default: Sides, colours: list[tuple[int, int]]
) -> list[Sides]:
    """Where one field of a pair is 0 on a wall, the other has no slope."""
    found = []
    for field, (group, colour) in enumerate(colours):
        lead = next((f for f in given if colours[f][0] == group), None)
        sides = default if lead is None else given[lead]
        is_same = colour == (0 if lead is None else colours[lead][1])
        wanted = [Dirichlet() if _is_node(edge) == is_same else Neumann() for edge in sides]
        for own, other in zip(given.get(field, wanted), wanted, strict=True):
            if own.kind == "robin" or _is_node(own) != _is_node(other):
                raise InputError(
                    f"{system.fields[field]} cannot have a {own.kind} edge there. Of two fields "
                    "that drive each other by a first derivative, one is dirichlet at a wall and "
                    "the other neumann. Give the edges of one, and those of the other follow."
                )
        found.append(given.get(field, (wanted[0], wanted[1])))
    return found


def _line(
    system: NormalForm, grids: Mapping[int, Grid], shared: Grid, axis: int
) -> tuple[list[Sides], list[Lattice]]:
    """Along one axis. `grids` holds the edges of the fields that were given their own."""
    count, size = len(system.fields), shared.points[axis]
    name, along = shared.names[axis], [form for form in system.forms if axis in form.axes]
    moving = sorted({slot.field for form in along for slot in (form.test, form.trial)})
    rings = {grid.is_ring(axis) for grid in grids.values()} or {shared.is_ring(axis)}
    if len(rings) > 1:
        raise InputError(f"The axis {name} must be periodic for all fields, or for none.")
    colours = _colours([form for form in system.forms if form.axes], count, axis)
    colours = _colours([*system.forms, *system.dampers], count, axis) or colours
    if True in rings:
        sides = [next(iter(grids.values()), shared).sides[axis]] * count
        return sides, [Lattice(size, HALF * c) for _, c in colours or [(0, 0)] * count]
    given = {field: grids[field].sides[axis] for field in moving if field in grids}
    is_odd = any(form.is_cross and len(form.axes) == 1 for form in along)
    if colours and is_odd and all(len(form.axes) == 1 for form in along):
        for field in moving:
            if all(colours[field][0] != colours[other][0] for other in given):
                given[field] = shared.sides[axis]
        sides = _staggered(system, given, shared.sides[axis], colours)
        kinds = {_is_node(low) == _is_node(high) for low, high in sides}
        if len(kinds) > 1:
            raise InputError(f"The edges along {name} must be alike for all pairs of fields.")
        span, firsts = size + HALF * (False in kinds), [low.distance for low, _ in sides]
    else:
        sides = [grids.get(field, shared).sides[axis] for field in range(count)]
        low, high = (min(sides[f][end].distance for f in moving or [0]) for end in (0, 1))
        span, firsts = size - 1 + low + high, [low] * count
    for field in moving:
        _check_edges(system, field, axis, sides[field], name)
        for edge, gap in zip(sides[field], (firsts[field], span - firsts[field]), strict=True):
            if edge.kind == "clamped" and gap % 1:
                raise InputError(f"Beside a clamped field, all must be 0 on that edge of {name}.")
    return sides, [
        Lattice(size, first, span, (low.mirror, high.mirror), field in moving)
        for field, (first, (low, high)) in enumerate(zip(firsts, sides, strict=True))
    ]


def box_of(system: NormalForm, shared: Grid, grids: Mapping[int, Grid], order: int) -> Domain:
    """From the grids that the edges of all fields, and those of single ones, would make alone."""
    lines = [_line(system, grids, shared, axis) for axis in range(len(shared.points))]
    lattices = list(zip(*(lattices for _, lattices in lines), strict=True))
    walls, spacing = [], []
    for axis, line in enumerate(lattices[0]):
        (low, high), h = shared.sides[axis], shared.spacing[axis]
        walls.append(shared.first[axis] - h * low.distance * (not shared.is_ring(axis)))
        spacing.append(
            h * (line.size - 1 + low.distance + high.distance) / (line.span or line.size)
        )
    found = [
        attrs.evolve(
            shared,
            spacing=tuple(spacing),
            first=tuple(x + n.first * h for x, n, h in zip(walls, own, spacing, strict=True)),
            sides=tuple(sides[field] for sides, _ in lines),
            lattices=own,
            order=order,
        )
        for field, own in enumerate(lattices)
    ]
    return Domain(found)
