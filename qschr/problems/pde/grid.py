"""A box of grid points."""

import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr.errors import InputError, TooLargeError
from qschr.problems.pde.edges import Side, sides_of
from qschr.validation import per_axis, positive_number, real_number, whole_number

MAX_POINTS = 2**22


@attrs.frozen(eq=False)
class Grid:
    """The points, the exact spacing, the first point and the two sides of each axis."""

    points: tuple[int, ...]
    spacing: tuple[Fraction, ...]
    first: tuple[Fraction, ...]
    sides: tuple[tuple[Side, Side], ...]

    @classmethod
    def of(cls, points: object, length: object, boundary: object, origin: object = 0) -> "Grid":
        """Checks a user's description."""
        sizes = tuple(whole_number(n, "points", 1) for n in np.ravel(np.array(points, object)))
        if not 1 <= (count := len(sizes)) <= 3:
            raise InputError(f"A grid has one to three axes, not {count}.")
        sides = tuple(map(sides_of, per_axis(boundary, count, "boundary"), "xyz"))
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
        return cls(sizes, spacing, first, sides)

    @property
    def names(self) -> str:
        """One letter for each axis."""
        return "xyz"[: len(self.points)]

    @property
    def cell_volume(self) -> float:
        """The product of the spacings."""
        return float(math.prod(self.spacing))

    def is_ring(self, axis: int) -> bool:
        """Whether the axis is periodic."""
        return self.sides[axis][0].kind == "periodic"

    def at(self, axis: int, index: Any, shift: Fraction = Fraction(0)) -> Any:
        """The coordinate `shift` steps after a point, rounded as a `Field` rounds it."""
        h = self.spacing[axis]
        whole, rest = divmod(self.first[axis] + shift * h, h)
        return (index + float(whole) + float(rest / h)) * float(h)

    def coordinates(self, axis: int) -> NDArray[np.float64]:
        """The points along one axis."""
        if self.points[axis] > MAX_POINTS:
            raise TooLargeError(
                f"A table would need {self.points[axis]} values along one axis, and the limit is "
                f"{MAX_POINTS}. Give a formula as a string, or a Bloq."
            )
        return self.at(axis, np.arange(self.points[axis]))
