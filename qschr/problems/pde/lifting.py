"""Boundary values, by subtracting a smooth function that meets them.

As a source, a value g would have the size g / h², and cost thousands of rounds of amplification.
With u = w + f(t) φ, the rest w has plain edges and the source f A φ - f' φ, of ordinary size.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import sympy

from qschr import first_release
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant
from qschr.functions.fits.field import Term
from qschr.functions.on_grid import magnitude
from qschr.functions.time import ONE, Remainder, TimeFunction
from qschr.problems.model import VectorTerms
from qschr.problems.pde.coefficients import read_functions
from qschr.problems.pde.grid import HALF, Grid, number
from qschr.problems.pde.sampling import factor_of, vector_of
from qschr.problems.pde.stencil import Stencil, by_time
from qschr.problems.pde.terms import Datum, Pde, as_function
from qschr.states.vector import Vector

NEGLIGIBLE = 2.0**-38
"""Of the norm of φ. A source that can move u by less is left out, and charged to the budget."""

_MET_AT_FIRST = 2.0**-46  # Release 0.1.0 ignored this share of an edge's row.
_ZERO, _VALUE = constant(0), "A boundary value"

_EdgeValues = dict[tuple[int, int], Expression]


def edge_values(grid: Grid, time: float) -> list[tuple[TimeFunction, _EdgeValues]]:
    """The values that are not zero, by (axis, end), gathered by their function of time."""
    groups: dict[object, tuple[TimeFunction, _EdgeValues]] = {}
    for axis, end in np.ndindex(len(grid.points), 2):
        edge = grid.sides[axis][end]
        name = f"value of the {('low', 'high')[end]} boundary along {grid.names[axis]}"
        for function, part in read_functions(grid, edge.value, name, time):
            if isinstance(function, Remainder):
                raise InputError(f"The {name} must be a sum of products f(t) * g(x, y, z).")
            if not (value := grid.pinned(part, axis, end, edge.distance)).is_zero:
                is_taken = (axis, end) in groups.get(function.formula, (function, {}))[1]
                key = len(groups) if is_taken else function.formula
                groups.setdefault(key, (function, {}))[1][axis, end] = value
    return list(groups.values())


def _corrected(
    grid: Grid, phi: Expression, axis: int, values: _EdgeValues, vanishing: list[int]
) -> Expression:
    """φ plus a polynomial along the axis, with which it meets both edges and is 0 at some ends."""
    h, edges = grid.spacing[axis], grid.sides[axis]
    # A condition is the weights of the edge point and of the one beyond, and a value.
    conditions = [
        (end, -edge.reflection(h), 1 / edge.gain(h), values.get((axis, end), _ZERO))
        for end, edge in enumerate(edges)
    ]
    is_flux = not vanishing and all(edge.reflection(h) == 1 for edge in edges)
    powers, rows, misses = range(is_flux, is_flux + 2 + len(vanishing)), [], []
    for end, own, scale, value in conditions:
        inner, outer = (grid.beyond(axis, end, steps)[0] - grid.first[axis] for steps in (0, 1))
        rows.append([(outer**n + own * inner**n) * scale for n in powers])
        point, ghost = (grid.pinned(phi, axis, end, steps) for steps in (0, 1))
        misses.append((ghost + point * number(own)) * number(-scale) + value)
    for end in vanishing:
        rows.append([(grid.beyond(axis, end, 0)[0] - grid.first[axis]) ** n for n in powers])
        misses.append(-grid.pinned(phi, axis, end, 0))
    s = grid.variable(axis) + number(-grid.first[axis])
    for power, row in zip(powers, sympy.Matrix(rows).inv().tolist(), strict=True):
        parts = (miss * number(Fraction(w.p, w.q)) for miss, w in zip(misses, row, strict=True))
        phi += sum(parts, _ZERO) * math.prod([s] * power, start=constant(1))
    return phi


class _Residual(NamedTuple):
    """Terms of a source, and the 2-norm of others that were left out."""

    terms: list[Term]
    left_out: float = 0.0


@attrs.frozen(eq=False)
class Lift:
    """f(t) times the values on some edges, and the φ that is subtracted for them."""

    pde: Pde
    function: TimeFunction
    values: _EdgeValues

    @cached_property
    def slope(self) -> TimeFunction | None:
        """f', unless f may jump."""
        return self.function.derivative()

    def _vanishing(self, axis: int) -> list[int]:
        """The closed ends at which a flow would carry φ out, and so make a source of size 1 / h."""
        grid = self.pde.grid
        is_free = grid.points[axis] > 1 and {a for a, _ in self.values} == {axis}
        flows = [lines[axis].advection for _, lines in by_time(grid, self.pde.terms)]
        closed = [end for end, edge in enumerate(grid.sides[axis]) if not edge.is_open]
        if first_release.is_active() or not is_free:
            return []
        return [e for e in closed if any(f.is_outer and not f.edge_link(e).is_zero for f in flows)]

    @cached_property
    def _sized(self) -> tuple[Expression, float]:
        grid, phi = self.pde.grid, _ZERO
        if self.slope is None or not all(value.is_formula for value in self.values.values()):
            return _ZERO, 0.0
        for axis in (axis for axis in range(len(grid.points)) if not grid.is_ring(axis)):
            phi = _corrected(grid, phi, axis, self.values, self._vanishing(axis))
        first = tuple(x - h for x, h in zip(grid.first, grid.spacing, strict=True))
        wider = attrs.evolve(grid, points=tuple(n + 2 for n in grid.points), first=first)
        try:
            return phi, magnitude(wider.on_points(_VALUE, phi))
        except InputError:
            return _ZERO, 0.0

    @property
    def phi(self) -> Expression:
        """0 where f may jump, or a value has no formula up to a step outside the box.

        Those values then act as a source.
        """
        return self._sized[0]

    @property
    def _floor(self) -> float:
        """The 2-norm below which a source is negligible."""
        return NEGLIGIBLE * self._sized[1] * math.prod(self.pde.grid.points) ** 0.5 / self.pde.time

    def at(self, fraction: float) -> Expression:
        """f φ at the start (0) or at the end (1) of the time, with f taken from within."""
        piece = self.function.pieces[-1 if fraction else 0][1]
        return self.phi * constant(piece(np.array([fraction])).item())

    def _at_an_edge(self, term: Stencil, end: int) -> _Residual:
        """The edge point's true row, less the one that the formula for inner points gives it."""
        grid, axis, edge = term.grid, term.axis, term.grid.sides[term.axis][end]
        (beyond, own), link = term.weights(end), term.edge_link(end)
        point, ghost = (grid.pinned(self.phi, axis, end, steps) for steps in (0, 1))
        parts = [(-beyond, link * ghost), (-own, link * point)]
        if not term.edges:
            link = term.edge_link(1)
            parts += [(beyond, link * grid.pinned(self.phi, axis, 1 - end, 0)), (own, link * point)]
        elif edge.is_open:
            value = self.values.get((axis, end), _ZERO)
            parts.append((beyond * edge.reflection(term.h), link * point))
            parts += [(beyond * edge.gain(term.h), link * value), (own, link * point)]
        row, root = [grid.term(*part) for part in parts], math.prod(grid.points) / grid.points[axis]

        def size(*terms: Term, slack: float = 0.0) -> float:
            return magnitude(grid.field(_VALUE, *terms), slack)

        if first_release.is_active():
            if not self.phi.is_zero:
                first_release.assumed("a boundary value that is met to 2^-46 counts as met.")
            whole = size(grid.term(beyond, link)) * size(grid.term(1, self.phi))
            least = _MET_AT_FIRST * (whole + max(map(size, row)))
            if size(*row, slack=least / 4) <= least:
                return _Residual([])
        elif (norm := size(*row) * root**0.5) <= self._floor:
            return _Residual([], norm)
        outside = (grid.variable(axis) - grid.beyond(axis, end, -HALF)[1]) * (2 * end - 1)
        return _Residual([t._replace(formula=t.formula * outside.apply("heaviside")) for t in row])

    def _of_stencil(self, term: Stencil) -> Iterator[_Residual]:
        """What it makes of φ and of the edges' values."""
        grid, axis = term.grid, term.axis
        x, name = grid.variable(axis), grid.names[axis]
        around = [self.phi.replace(name, x + number(shift * term.h)) for shift in (-HALF, HALF)]
        for end in (0, 1):
            if around[0] != around[1] or not term.is_inner:
                pairs = zip(term.weights(end), (around[end], around[1 - end]), strict=True)
                link = [grid.term(w, term.coefficient * u, axis, end - HALF) for w, u in pairs]
                yield _Residual(link)
            yield self._at_an_edge(term, end)

    def _of_terms(self) -> Iterator[tuple[TimeFunction, list[_Residual]]]:
        """A φ, for each of A's functions of time."""
        grid = self.pde.grid
        acting = [term for term in self.pde.terms if term.field == next(iter(self.pde.initial))]
        for function, lines in by_time(grid, acting):
            terms = (t for kind in zip(*lines, strict=True) for t in kind)
            yield (
                function,
                [r for t in terms if not t.coefficient.is_zero for r in self._of_stencil(t)],
            )
        for term in (term for term in acting if not term.axes):
            function, product = (
                term.coefficient.time,
                as_function(grid, term.coefficient.space) * self.phi,
            )
            if function.is_steady:
                function, product = ONE, product * constant(function.value)
            yield function, [_Residual([grid.term(term.sign, product)])]

    def sources(self) -> Iterator[tuple[TimeFunction, Vector | None, float]]:
        """Those of w: a function, a vector unless it is negligible, and what that omits."""
        grid, name = self.pde.grid, "The source that the boundary values make"
        pushes = [(self.function * f, parts, self.pde.factor) for f, parts in self._of_terms()]
        if self.slope and self.slope.peak:
            pushes.append((self.slope, [_Residual([grid.term(1, self.phi)])], -1))
        for function, parts, factor in pushes:
            kept = (t for part in parts for t in part.terms if t.weight and not t.formula.is_zero)
            terms = [term._replace(formula=term.formula * factor) for term in kept]
            left_out, vector = sum(part.left_out for part in parts), None
            if terms:
                vector = Vector.product([factor_of(grid.field(name, *terms), may_cancel=True)], "b")
            if (
                vector
                and vector.norm * function.peak <= self._floor
                and not first_release.is_active()
            ):
                left_out, vector = left_out + vector.norm + vector.error, None
            yield function, vector, left_out


@attrs.frozen(eq=False)
class Lifted:
    """The data of w, for all of an equation's boundary values."""

    pde: Pde

    @cached_property
    def lifts(self) -> list[Lift]:
        """One for each function of time among them."""
        found = [Lift(self.pde, *group) for group in edge_values(self.pde.grid, self.pde.time)]
        return found if self.pde.time else []

    def _phi(self, fraction: float) -> Expression:
        return sum((lift.at(fraction) for lift in self.lifts), _ZERO)

    @property
    def initial(self) -> Datum:
        """w at t = 0."""
        grid, u0, phi = self.pde.grid, next(iter(self.pde.initial.values())), self._phi(0)
        if phi.is_zero or isinstance(u0, Expression):
            return u0 + phi * -1 if isinstance(u0, Expression) else u0
        return Vector.of(u0.array() - vector_of(grid, phi, _VALUE).array(), grid.points, "u0")

    @property
    def offset(self) -> Vector | None:
        """What is added to w at the final time."""
        return None if (phi := self._phi(1)).is_zero else vector_of(self.pde.grid, phi, _VALUE)

    def sources(self) -> tuple[VectorTerms, float]:
        """Those of w, and a bound on the 2-norm of what they leave out at any time."""
        found = [source for lift in self.lifts for source in lift.sources()]
        left_out = sum(function.ceiling * norm for function, _, norm in found)
        return [(function, vector) for function, vector, _ in found if vector], left_out
