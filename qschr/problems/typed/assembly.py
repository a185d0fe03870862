"""Entries as operators: differences, a coefficient, and differences again."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs

from qschr.functions.expression import Expression, constant
from qschr.operators import Operator, identity
from qschr.operators.structured import matrix_unit
from qschr.problems.pde.diagonals import multiplication, short_sum
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.wave import precise_root
from qschr.problems.typed.box import Domain
from qschr.problems.typed.coefficient import Coefficient
from qschr.problems.typed.entries import Entry, Wall
from qschr.problems.typed.lattice import RIPPLE, Places, Probe, differences, wall_weights
from qschr.problems.typed.normal import NormalForm, Slot


class AxisRule(NamedTuple):
    """One axis of an entry: where its coefficient is taken, and the two sides' differences."""

    places: Places
    test: Probe
    trial: Probe


class Portion(NamedTuple):
    """Some places of one axis. The operator on it is left, then the coefficient, then right.

    Attributes:
        first: The coordinate of the first place.
        is_single: Whether the coefficient is the same at all, so that it may be pinned there.
    """

    left: Operator
    right: Operator
    first: Fraction
    is_single: bool


def _kron(factors: Sequence[Operator]) -> Operator:
    return functools.reduce(Operator.kron, factors)


def _product(*factors: Operator) -> Operator:
    return attrs.evolve(functools.reduce(operator.matmul, factors), factors=())


@attrs.frozen(eq=False)
class Assembly:
    """Makes the operators of one system on one box. They act on the energy variables."""

    system: NormalForm
    box: Domain

    @property
    def axes(self) -> tuple[int, ...]:
        """The fields, if there are several, and the grid."""
        count, points = len(self.system.fields), self.box.grid.points
        return (count, *points) if count > 1 else points

    @property
    def zero(self) -> Operator:
        """On those."""
        return 0 * identity(*self.axes)

    def placed(self, block: Operator, row: int, column: int) -> Operator:
        """From one field to another."""
        count = len(self.system.fields)
        return matrix_unit(count, row, column).kron(block) if count > 1 else block

    def diagonal(self, field: int, function: Expression) -> Operator:
        """On the points of one field."""
        return multiplication(self.box.grids[field], function, "A field's weight")

    def lines(self, test: Slot, trial: Slot, is_centred: bool, ripple: int = -1) -> list[AxisRule]:
        """For each axis. Along the axis `ripple`, that difference stands for the derivative."""
        box, found = self.box, []
        for axis in range(len(box.grid.points)):
            sides = [(slot.orders.count(axis), slot.field) for slot in (test, trial)]
            count, home = min(sides, key=lambda side: (side[0] % 2, side))
            places = Places.of(box.lattices[home][axis], count % 2 == 1)
            if axis == ripple:
                sides = [(RIPPLE, field) for _, field in sides]
                places = Places.of(box.lattices[home][axis], box.order % 4 == 0)
            elif is_centred:
                places = Places.of(box.lattices[0][axis], False)
            readings = []
            for count, field in sides:
                lattice, h = box.lattices[field][axis], box.grid.spacing[axis]
                weights = differences(count, box.order, (places.first - lattice.first) % 1 != 0)
                readings.append(
                    Probe(lattice, {k: w / h ** abs(count) for k, w in weights.items()})
                )
            found.append(AxisRule(places, *readings))
        return found

    def variants(self, entry: Entry) -> Iterator[list[AxisRule]]:
        """Its own lines. Centred differences miss a ripple, so a diagonal entry adds that too."""
        yield self.lines(entry.test, entry.trial, entry.is_centred)
        if entry.is_centred and entry.test == entry.trial:
            for axis in (a for a in entry.test.orders if entry.test.orders.count(a) == 1):
                yield self.lines(entry.test, entry.trial, True, axis)

    def _at_wall(self, wall: Wall, reading: Probe) -> tuple[Probe, Fraction]:
        """A field's value there, and the wall's place."""
        weights = wall_weights(wall.derivatives, self.box.order)
        inwards = {depth * (1 - 2 * wall.end): weight for depth, weight in weights.items()}
        return reading._replace(weights=inwards), wall.end * (reading.lattice.span or Fraction(0))

    def _portions(self, entry: Entry, axis: int, line: AxisRule, varies: bool) -> list[Portion]:
        (places, test, trial), one = line, identity(self.box.grid.points[axis])
        at = functools.partial(self.box.coordinate, axis)
        if entry.wall and entry.wall.axis == axis:
            (test, wall), (trial, _) = (self._at_wall(entry.wall, side) for side in (test, trial))
            weight = 1 / (self.box.grid.spacing[axis] * places.share(wall))
            return [Portion(places.outer(test, trial, wall) * weight, one, at(wall), True)]
        if not varies:
            return [Portion(places.gram(test, trial), one, at(places.first), True)]
        found = [Portion(places.main(test).adjoint(), places.main(trial), at(places.first), False)]
        for place in (place for place in places.others() if test.at(place) and trial.at(place)):
            found.append(Portion(places.outer(test, trial, place), one, at(place), True))
        return found

    def _around(
        self, function: Expression, portions: Sequence[Portion], axes: range, name: str
    ) -> Operator:
        """On these axes alone, which are one or all."""
        grid, first = self.box.grid, list(self.box.grid.first)
        for axis, portion in zip(axes, portions, strict=True):
            first[axis] = portion.first
            if portion.is_single:
                function = function.pinned(grid.names[axis], portion.first, float(portion.first))
        grid = attrs.evolve(grid, first=tuple(first))
        if len(axes) < len(grid.points):
            grid = grid.line(axes[0])
        left, right = _kron([s.left for s in portions]), _kron([s.right for s in portions])
        return _product(left, multiplication(grid, function, name), right)

    def sandwich(
        self, function: Expression, portions_of: Callable[..., list[Portion]], name: str
    ) -> Operator:
        """The sum over all portions. A short sum of products is taken axis by axis."""
        grid: Grid = self.box.grid
        products, every = short_sum(grid, function), range(len(grid.points))
        if not products:
            options = (portions_of(a, grid.names[a] in function.variables) for a in every)
            parts = [self._around(function, s, every, name) for s in itertools.product(*options)]
            return sum(parts[1:], parts[0])

        def along(axis: int, factor: Expression) -> Operator:
            options = portions_of(axis, bool(factor.variables))
            parts = [self._around(factor, [s], every[axis : axis + 1], name) for s in options]
            return sum(parts[1:], parts[0])

        parts = [_kron([along(axis, f) for axis, f in enumerate(p)]) for p in products]
        return sum(parts[1:], parts[0])

    def operator(self, entry: Entry) -> Operator:
        """With its adjoint."""
        row, column, function = entry.test.field, entry.trial.field, entry.coefficient
        roots = [self.system.root(field) for field in (row, column)]
        if not (entry.order or entry.wall) and self.box.lattices[row] == self.box.lattices[column]:
            scale = self.system.scales[row].expression if row == column else math.prod(roots)
            function, roots = Coefficient.of(function * scale).expression, [constant(1)] * 2
        total = self.zero
        for lines in self.variants(entry):
            block = self.sandwich(
                function,
                lambda a, varies, own=lines: self._portions(entry, a, own[a], varies),
                entry.name,
            )
            if not block.is_zero:
                block = _product(
                    self.diagonal(row, roots[0]), block, self.diagonal(column, roots[1])
                )
            total += self.placed(block, row, column)
        return 2 * (total.antihermitian_part if entry.is_skew else total.hermitian_part)

    def reach(self, entry: Entry) -> Fraction:
        """Bound on the norm of its `operator`, were its coefficient any up to 1 in size."""
        fields, total = (entry.test.field, entry.trial.field), Fraction(0)
        for lines in self.variants(entry):
            axes = (self._portions(entry, axis, line, True) for axis, line in enumerate(lines))
            total += math.prod(sum(p.left.norm_bound * p.right.norm_bound for p in a) for a in axes)
        roots = (self.diagonal(field, self.system.root(field)) for field in fields)
        return 2 * total * math.prod(root.norm_bound + Fraction(root.rounding) for root in roots)

    def roots(
        self, like: Entry, factors: Sequence[tuple[Slot, Expression]], ripple: int = -1
    ) -> Iterator[list[tuple[int, Operator]]]:
        """The sum of factor times slot at all places of an entry, cut into square pieces.

        Each piece is a block for each field that it reads.
        """
        pieces: dict[tuple[Fraction | None, ...], list[tuple[int, Operator]]] = {}
        for slot, function in factors:
            lines = self.lines(slot, slot, like.is_centred, ripple)
            options = [[None, *(p for p in n.places.others() if n.trial.at(p))] for n in lines]
            for chosen in itertools.product(*options):

                def rule(
                    axis: int, _: bool, lines: list = lines, chosen: tuple = chosen
                ) -> list[Portion]:
                    return [self._root_portion(like, axis, lines[axis], chosen[axis])]

                block = self.sandwich(function, rule, like.name)
                if not block.is_zero:
                    block = _product(block, self.diagonal(slot.field, self.system.root(slot.field)))
                    pieces.setdefault(chosen, []).append((slot.field, block))
        yield from pieces.values()

    def _root_portion(
        self, like: Entry, axis: int, line: AxisRule, place: Fraction | None
    ) -> Portion:
        (places, _, trial), one = line, identity(self.box.grid.points[axis])
        if like.wall and like.wall.axis == axis:
            value, wall = self._at_wall(like.wall, trial)
            single = places.single(value, wall) * precise_root(1 / self.box.grid.spacing[axis])
            return Portion(one, single, self.box.coordinate(axis, wall), True)
        if place is None:
            return Portion(one, places.main(trial), self.box.coordinate(axis, places.first), False)
        single = places.single(trial, place) * precise_root(places.share(place))
        return Portion(one, single, self.box.coordinate(axis, place), True)
