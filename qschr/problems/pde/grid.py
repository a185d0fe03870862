"""A box of grid points, and functions on its points and links."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr import first_release
from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression, constant, exact, parse, variable
from qschr.functions.fits.field import Field, Term, coordinate
from qschr.functions.given import as_formula
from qschr.functions.scope import Scope
from qschr.operators.layout import axis_bits
from qschr.pricing import LONGEST_TABLE
from qschr.problems.pde.edges import Edge, sides_of
from qschr.validation import per_axis, positive_number, real_number, whole_number

HALF = Fraction(1, 2)
_MOST_TRIED = 300


def trial_points(count: int) -> tuple[int, ...]:
    """A small grid on so many axes, on which an equation that gives none is checked."""
    return (max(2, min(8, int(_MOST_TRIED ** (1 / count)))),) * count


def number(value: Fraction) -> Expression:
    """One of a grid's constants. A difference quotient would magnify its rounding by 1 / h²."""
    return constant(value) if first_release.is_active() else exact(value)


class Lattice(NamedTuple):
    """A field's points on one axis, in steps from the low wall.

    Attributes:
        span: The steps between the walls, or None on a ring.
        signs: Of the mirror image at each wall.
        is_held: Whether a last point that lies on the wall is held at 0.
    """

    size: int
    first: Fraction
    span: Fraction | None = None
    signs: tuple[int, int] = (1, 1)
    is_held: bool = True

    def image(self, place: Fraction) -> tuple[int, int]:
        """The point whose value is found at a place, and its sign, which is 0 on a wall."""
        if self.span is None:
            return int(place - self.first) % self.size, 1
        sign = 1
        while not 0 <= place <= self.span:
            end = int(place > 0)
            place, sign = 2 * end * self.span - place, sign * self.signs[end]
        index = int(place - self.first)
        is_free = 0 < place < self.span or (0 <= index < self.size and not self.is_held)
        return (index, sign) if is_free else (0, 0)


@attrs.frozen(eq=False)
class Grid:
    """The points, the exact spacing, the first point and the two sides of each axis.

    Attributes:
        scope: The names that an equation declares. Without one, the axes are x, y and z.
        lattices: Where the points lie between the walls.
        order: Of the differences.
        is_chosen: Whether the points are the planner's, and not the user's.
    """

    points: tuple[int, ...]
    spacing: tuple[Fraction, ...]
    first: tuple[Fraction, ...]
    sides: tuple[tuple[Edge, Edge], ...]
    scope: Scope | None = None
    lattices: tuple[Lattice, ...] = attrs.field()
    order: int = 2
    is_chosen: bool = False

    @lattices.default
    def _unstaggered(self) -> tuple[Lattice, ...]:
        return tuple(
            Lattice(size, Fraction(0))
            if a.kind == "periodic"
            else Lattice(size, a.distance, size - 1 + a.distance + b.distance, (a.mirror, b.mirror))
            for size, (a, b) in zip(self.points, self.sides, strict=True)
        )

    @classmethod
    def of(
        cls,
        points: object,
        length: object,
        boundary: object,
        origin: object = 0,
        scope: Scope | None = None,
    ) -> "Grid":
        """Checks a user's description."""
        sizes = tuple(whole_number(n, "points", 1) for n in np.ravel(np.array(points, object)))
        if not 1 <= (count := len(sizes)) <= 3 and not scope:
            raise InputError(f"A grid has one to three axes, not {count}.")
        sides = tuple(
            map(sides_of, per_axis(boundary, count, "boundary"), scope.axes if scope else "xyz")
        )
        lengths = (
            Fraction(positive_number(v, "length")) for v in per_axis(length, count, "length")
        )
        corner = (Fraction(real_number(v, "origin")) for v in per_axis(origin, count, "origin"))
        spacing = tuple(
            total / (size - 1 + low.distance + high.distance)
            for total, size, (low, high) in zip(lengths, sizes, sides, strict=True)
        )
        first = tuple(
            edge + h * low.distance * (low.kind != "periodic")
            for edge, h, (low, _) in zip(corner, spacing, sides, strict=True)
        )
        return cls(sizes, spacing, first, sides, scope)

    @property
    def names(self) -> str:
        """One letter for each axis."""
        return self.scope.letters if self.scope else "xyz"[: len(self.points)]

    @property
    def labels(self) -> tuple[str, ...]:
        """The axes as the user knows them."""
        return self.scope.axes if self.scope else tuple(self.names)

    def read(self, value: Any, *, in_time: bool = False) -> Any:
        """A user's text or sympy expression as an `Expression`. Anything else is kept."""
        if self.scope:
            return self.scope.read(value, in_time=in_time)
        return as_formula(value, self.names + "t" * in_time)

    def line(self, axis: int) -> "Grid":
        """One of its axes. Without a scope, that is then called x."""
        cut = slice(axis, axis + 1)
        scope = self.scope and Scope(self.scope.axes[cut], self.names[cut], self.scope.names)
        return Grid(self.points[cut], self.spacing[cut], self.first[cut], self.sides[cut], scope)

    @property
    def cell_volume(self) -> float:
        """The product of the spacings."""
        return float(math.prod(self.spacing))

    def is_ring(self, axis: int) -> bool:
        """Whether the axis is periodic."""
        return self.sides[axis][0].kind == "periodic"

    def walls(self, axis: int) -> tuple[float, float]:
        """The two ends of the box along an axis."""
        line, h = self.lattices[axis], self.spacing[axis]
        low = self.first[axis] - line.first * h
        return float(low), float(low + (line.span or line.size) * h)

    @property
    def extent(self) -> dict[str, tuple[float, float]]:
        """Those of each axis, by its letter."""
        return {name: self.walls(axis) for axis, name in enumerate(self.names)}

    def at(self, axis: int, index: Any, shift: Fraction = Fraction(0)) -> Any:
        """The coordinate `shift` steps after a point, in double precision."""
        h = self.spacing[axis]
        return coordinate(self.first[axis] + shift * h, h, index)

    def coordinates(self, axis: int) -> NDArray[np.float64]:
        """The points along one axis."""
        if self.points[axis] > LONGEST_TABLE:
            raise TooLargeError(
                f"A table would need {self.points[axis]} values along one axis, and the limit is "
                f"{LONGEST_TABLE}. Give a formula as a string, or a Bloq."
            )
        return self.at(axis, np.arange(self.points[axis]))

    def variable(self, axis: int) -> Expression:
        """The coordinate along an axis."""
        return variable(self.names[axis])

    def term(
        self,
        weight: Fraction | int,
        function: Expression,
        axis: int = 0,
        shift: Fraction = Fraction(0),
    ) -> Term:
        """A multiple of a function, taken `shift` steps after each point of one axis."""
        start = list(self.first)
        start[axis] += shift * self.spacing[axis]
        return Term(Fraction(weight), function, tuple(start))

    def field(self, name: str, *terms: Term) -> Field:
        """Their sum, on all of the grid."""
        return Field(terms, self.names, self.spacing, self.points, name)

    def on_points(self, name: str, function: Expression) -> Field:
        """One function, on all of the grid."""
        return self.field(name, self.term(1, function))

    def on_links(self, name: str, function: Expression, axis: int) -> Field:
        """One function, at the midpoints between neighbours along an axis."""
        shape, size = list(self.points), self.points[axis]
        # The link past the edge is counted in where it needs a qubit that the others do not.
        if not self.is_ring(axis) and size > 1 and axis_bits(size - 1) == axis_bits(size):
            shape[axis] -= 1
        return attrs.evolve(
            self.field(name, self.term(1, function, axis, HALF)), shape=tuple(shape)
        )

    def beyond(self, axis: int, end: int, steps: Fraction | int) -> tuple[Fraction, float]:
        """The place so many steps outside the low (0) or high (1) edge point, and its double."""
        index, shift = end * (self.points[axis] - 1), Fraction(steps) * (2 * end - 1)
        place = self.first[axis] + (index + shift) * self.spacing[axis]
        return place, float(self.at(axis, index, shift))

    def pinned(
        self, function: Expression, axis: int, end: int, steps: Fraction | int
    ) -> Expression:
        """A function on the plane at that place."""
        name, (place, rounded) = self.names[axis], self.beyond(axis, end, steps)
        if not first_release.is_active():
            return function.pinned(name, place, rounded)
        unused = parse("0" if function.is_formula else f"0*{name}", name)  # It kept such a table.
        return function.replace(name, unused + rounded)
