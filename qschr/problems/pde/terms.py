"""A linear PDE as data: terms over named fields and any number of axes."""

from typing import NamedTuple, TypeAlias

import attrs

from qschr.functions.expression import Expression, opaque
from qschr.functions.time import TimeFunction
from qschr.problems.equation import Feature
from qschr.problems.pde.grid import Grid
from qschr.states.vector import Vector

Datum: TypeAlias = Expression | Vector
"""A function of the axes, or values that exist on one grid only."""


def as_function(grid: Grid, datum: Datum) -> Expression:
    """One that may be taken at all points of the grid, and nowhere else."""
    if isinstance(datum, Expression):
        return datum
    return opaque(datum, lambda *_: datum.array().reshape(grid.points), grid.names)


class Separated(NamedTuple):
    """f(t) g(x, y, z)."""

    time: TimeFunction
    space: Datum


@attrs.frozen(eq=False)
class PdeTerm:
    """sign ∂_outer (coefficient ∂_inner field), in the equation for the rate of the field `row`.

    Attributes:
        name: What errors and circuits call the coefficient.
        outer: The axes of the derivatives, like `inner`. Both have the same one, or none.
        is_squared: Whether the term holds the square of `coefficient`, as a wave's has its speed's.
    """

    name: str
    coefficient: Separated
    outer: tuple[int, ...] = ()
    inner: tuple[int, ...] = ()
    sign: int = 1
    row: str = "u"
    field: str = "u"
    is_squared: bool = False

    @property
    def axes(self) -> tuple[int, ...]:
        """Those of all its derivatives."""
        return self.outer + self.inner


@attrs.frozen(eq=False, kw_only=True)
class Pde:
    """Each field's rate is `factor` times the sum of its terms. The first gets the sources too.

    Attributes:
        initial: Each field at t = 0, by its name. The first is the solution, and the grid's edges
            are conditions on it.
    """

    grid: Grid
    time: float
    initial: dict[str, Datum]
    terms: list[PdeTerm]
    sources: list[Separated] = attrs.field(factory=list)
    factor: complex = 1

    def features(self) -> list[Feature]:
        """Its coefficients and data."""
        data = [*self.initial.values(), *(source.space for source in self.sources)]
        return [
            *(
                Feature(as_function(self.grid, t.coefficient.space), len(t.axes) == 2)
                for t in self.terms
            ),
            *(Feature(as_function(self.grid, datum)) for datum in data),
        ]
