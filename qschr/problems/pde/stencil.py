"""The finite differences of one term along one axis, from which all else is derived.

A coefficient lives on the links between neighbours. An inner derivative is the difference across a
link, and an outer one the difference between a point's two links. A missing one is the mean.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from qschr.functions.expression import Expression, constant
from qschr.functions.fits.field import Term
from qschr.functions.time import TimeFunction
from qschr.problems.pde.edges import Edge
from qschr.problems.pde.grid import HALF, Grid
from qschr.problems.pde.terms import PdeTerm, as_function


class Stencil(NamedTuple):
    """sign ∂ (coefficient ∂ u), with one of the derivatives or with both.

    An `end` is 0 for a point's lower link or the low edge, and 1 for the upper or the high.
    """

    grid: Grid
    axis: int
    coefficient: Expression
    is_outer: bool = True
    is_inner: bool = True
    sign: int = 1

    @property
    def h(self) -> Fraction:
        """The spacing."""
        return self.grid.spacing[self.axis]

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The two of a line, or none on a ring."""
        return () if self.grid.is_ring(self.axis) else self.grid.sides[self.axis]

    def weights(self, end: int) -> tuple[Fraction, Fraction]:
        """What one link gives a point, over its coefficient: of u beyond it, and of the point's."""
        across = (2 * end - 1) / self.h
        outer = self.sign * (across if self.is_outer else HALF)
        return (outer * across, -outer * across) if self.is_inner else (outer / 2, outer / 2)

    def edge_link(self, end: int) -> Expression:
        """The coefficient on the link past an edge point."""
        return self.grid.pinned(self.coefficient, self.axis, end, HALF)

    def edge_weight(self, end: int) -> Fraction:
        """What that link truly gives the point, of its own u, once the edge has given u beyond."""
        (beyond, own), edge = self.weights(end), self.grid.sides[self.axis][end]
        return beyond * edge.reflection(self.h) + own if edge.is_open else Fraction(0)

    def at_edge(self, end: int, weight: Fraction) -> list[Term]:
        """A multiple of `edge_link`. With a weight of 0 it is never evaluated."""
        return [self.grid.term(weight, self.edge_link(end))] if weight else []

    def loss(self, end: int) -> Fraction:
        """For diffusion, what an edge takes from its point, where an inner link takes 1."""
        return -self.edge_weight(end) * self.h**2

    def diagonal(self) -> list[Term]:
        """For advection, what its two links give every point of its own u: half a divergence."""
        grid, axis = self.grid, self.axis
        if grid.names[axis] not in self.coefficient.variables:
            return []
        ends = ((1, HALF), (0, -HALF))
        return [grid.term(self.weights(end)[1], self.coefficient, axis, at) for end, at in ends]

    def correction(self, end: int) -> list[Term]:
        """What an edge point gets beside that. On a ring, the first has the closing link."""
        own = self.weights(end)[1]
        if self.edges:
            return self.at_edge(end, self.edge_weight(end) - own)
        return [] if end else [*self.at_edge(0, -own), *self.at_edge(1, own)]


class Line(NamedTuple):
    """The terms along one axis that share a function of time. Either may be zero."""

    diffusion: Stencil
    advection: Stencil


def lines_of(grid: Grid, terms: Iterable[PdeTerm]) -> list[Line]:
    """One for each axis, in which the coefficients of like terms are added up."""
    zero = constant(0)
    found = [
        [Stencil(grid, a, zero), Stencil(grid, a, zero, False)] for a in range(len(grid.points))
    ]
    for term in terms:
        axis, kind = term.axes[0], 2 - len(term.axes)
        own = as_function(grid, term.coefficient.space)
        total = found[axis][kind].coefficient + (own * own if term.is_squared else own)
        found[axis][kind] = Stencil(
            grid, axis, total, bool(term.outer), bool(term.inner), term.sign
        )
    return [Line(*pair) for pair in found]


def by_time(grid: Grid, terms: Iterable[PdeTerm]) -> list[tuple[TimeFunction, list[Line]]]:
    """The terms with a derivative, gathered by their function of time."""
    groups: dict[Expression, list[PdeTerm]] = {}
    for term in (term for term in terms if term.axes):
        groups.setdefault(term.coefficient.time.formula, []).append(term)
    return [
        (
            max((t.coefficient.time for t in group), key=lambda f: f.is_trusted),
            lines_of(grid, group),
        )
        for group in groups.values()
    ]
