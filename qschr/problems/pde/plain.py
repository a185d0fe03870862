"""The manual's finite differences, from the user's own functions, for the reference solution.

They are derived here a second time on purpose: this file shares no stencil with the circuit's.
"""

import functools
import math
import numbers
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
import sympy
from numpy.typing import NDArray
from qualtran import Bloq

from qschr.errors import TooLargeError
from qschr.functions.callables import axes_taken, named_variables
from qschr.functions.expression import Expression
from qschr.functions.given import TimeDependent
from qschr.pricing import LONGEST_TABLE
from qschr.problems.pde.grid import Grid
from qschr.problems.plain import Plain, Rows, plain_formula, plain_in_time
from qschr.states.vector import Vector
from qschr.validation import evaluate_at, plain_number

_InTime = Callable[[NDArray], Any]


Places = list[tuple[NDArray, Fraction]]
"""For each axis, the indices of some points, and how many steps after them a field is taken."""


def _nearest(grid: Grid, axis: int, index: NDArray, shift: Fraction) -> NDArray:
    """The doubles nearest to the coordinates, so that a point on a sympy step is seen to be."""
    lines, which = np.unique(index, return_inverse=True)
    exact = (grid.first[axis] + (int(i) + shift) * grid.spacing[axis] for i in lines)
    return np.array(list(map(float, exact)))[which]


def plain_field(grid: Grid, value: Any, where: Places, *, unnamed_is_time: bool = False) -> _InTime:
    """A user's field at these places, as a function of a column of times."""
    at = functools.partial(_nearest, grid) if isinstance(value, sympy.Basic) else grid.at
    places = [at(axis, *line) for axis, line in enumerate(where)]
    if isinstance(value, TimeDependent):
        pairs = [(plain_in_time(f), plain_field(grid, part, where)) for f, part in value.terms]
        return lambda t: sum(f(t) * part(t) for f, part in pairs)
    if isinstance(value, str | Expression | sympy.Basic) and not getattr(value, "is_Matrix", False):
        if isinstance(value, sympy.Lambda) and unnamed_is_time and not named_variables(value):
            return plain_in_time(value)
        formula = plain_formula(value, grid.names + "t")
        return lambda t: formula(*places, t)
    if callable(value) and not isinstance(value, Bloq):
        names = named_variables(value)
        if names == {"t"} or (unnamed_is_time and not names):
            return plain_in_time(value)
        taken = (places[grid.names.index(a)] for a in axes_taken(value, grid.names, "A field"))
        values: Any = evaluate_at(value, "A field", *taken) if len(places[0]) else 0
    elif isinstance(number := plain_number(value, "A field"), numbers.Number):
        values = np.asarray(number, complex)
    else:
        vector = Vector.of(value, grid.points, "A field")
        values = vector.norm * vector.unit_array()
    return lambda _: values


def product_in_time(first: _InTime, second: _InTime) -> _InTime:
    """Of two functions of the time."""
    return lambda t: first(t) * second(t)


@attrs.frozen(eq=False)
class Mesh:
    """Every point of a grid, in the order of the solution."""

    grid: Grid
    index: list[NDArray] = attrs.field(init=False)

    @index.default
    def _index(self) -> list[NDArray]:
        if math.prod(self.grid.points) > LONGEST_TABLE:
            raise TooLargeError(f"A classical solution is limited to {LONGEST_TABLE:,} points.")
        return [line.ravel() for line in np.indices(self.grid.points)]

    @property
    def size(self) -> int:
        """The number of points."""
        return len(self.index[0])

    def in_time(self, value: object, **options: bool) -> _InTime:
        """A field at the points."""
        where = [(line, Fraction(0)) for line in self.index]
        return plain_field(self.grid, value, where, **options)

    @np.errstate(all="ignore")
    def values(self, value: object) -> NDArray:
        """The same for one that does not depend on the time."""
        return self.in_time(value)(np.zeros((1, 1))) * np.ones(self.size)

    def entries(self, rows: NDArray, columns: Any, value: float = 1.0) -> sp.csr_array:
        """A matrix with this value at those places. Its last column is that of the source."""
        places = rows, np.broadcast_to(columns, rows.shape)
        return sp.csr_array((np.full(len(rows), value), places), (self.size, self.size + 1))

    def local(self, value: object, factor: complex = 1, **options: bool) -> Rows:
        """A field times u."""
        every = np.arange(self.size)
        return Rows(self.in_time(value, **options), factor * self.entries(every, every))

    def source(self, value: object) -> Rows:
        """A field by itself."""
        return Rows(self.in_time(value), self.entries(np.arange(self.size), self.size))

    def _some(
        self, rows: NDArray, value: object, axis: int, at: tuple[NDArray, Fraction], **options: bool
    ) -> _InTime:
        """A field for these rows, at these places on one axis, and 0 for the other rows."""
        where = [
            at if a == axis else (line[rows], Fraction(0)) for a, line in enumerate(self.index)
        ]
        field = plain_field(self.grid, value, where, **options)

        def spread(t: NDArray) -> NDArray:
            found = np.asarray(field(t))
            whole = np.zeros((*found.shape[:-1], self.size), complex)
            whole[..., rows] = found
            return whole

        return spread

    def links(
        self, axis: int, weight: Callable[..., Any], own: Callable[..., Any] | None, *fields: object
    ) -> Iterator[Rows]:
        """For both links of each point, weight (u beyond the link - u) + own u.

        The two functions take the direction, -1 or 1, and the value of each field on the link.
        """
        grid, h, count = self.grid, self.grid.spacing[axis], self.grid.points[axis]
        stride, line = math.prod(grid.points[axis + 1 :]), self.index[axis]
        for way, side in zip((-1, 1), grid.sides[axis], strict=True):
            other = (line + way) % count if grid.is_ring(axis) else line + way
            (inner,) = np.nonzero((other >= 0) & (other < count))
            edge = np.setdiff1d(np.arange(self.size), inner) if side.is_open else inner[:0]
            rows = np.concatenate([inner, edge])
            at = (line if way > 0 else other)[rows], Fraction(1, 2)
            on_link = [self._some(rows, f, axis, at, unnamed_is_time=True) for f in fields]

            def of(function: Any, way: int = way, on_link: list = on_link) -> _InTime:
                return lambda t: function(way, *(field(t) for field in on_link))

            # Beyond the edge, u - u_e is gain g - loss u_e.
            a, b = side.condition
            gain = 1 / (a * float(side.distance) + b / float(h))
            loss = a * gain
            beyond = self.entries(inner, inner + (other - line)[inner] * stride)
            yield Rows(
                of(weight), beyond - self.entries(inner, inner) - self.entries(edge, edge, loss)
            )
            if own:
                yield Rows(of(own), self.entries(rows, rows))
            if len(edge) and not (isinstance(side.value, int) and side.value == 0):
                wall = line[edge], way * side.distance
                g, link = self._some(edge, side.value, axis, wall), of(weight)
                yield Rows(product_in_time(g, link), self.entries(edge, self.size, gain))


def transport(grid: Grid, given: dict[str, Any]) -> Plain:
    """For the arguments of `advection_diffusion`."""
    mesh = Mesh(grid)
    terms = [mesh.local(given["reaction"]), mesh.source(given["source"])]
    for axis, h in enumerate(map(float, grid.spacing)):

        def weight(way: int, kappa: NDArray, v: NDArray, h: float = h) -> NDArray:
            return (kappa + (given["scheme"] == "upwind") * abs(v) * h / 2) / h**2 - way * v / 2 / h

        def outflow(way: int, _: NDArray, v: NDArray, h: float = h) -> NDArray:
            return -way * v / h

        own = outflow if given["form"] == "conservative" else None
        terms += mesh.links(axis, weight, own, given["diffusivity"], given["velocity"][axis])
    return Plain(terms, mesh.values(given["u0"]))


def schrodinger(grid: Grid, given: dict[str, Any]) -> Plain:
    """For the arguments of `schrodinger`."""
    mesh = Mesh(grid)
    terms = [mesh.local(given["potential"], -1j)]
    for axis, h in enumerate(map(float, grid.spacing)):
        terms += mesh.links(axis, lambda _, m, h=h: 0.5j / float(given["mass"]) / h**2 * m, None, 1)
    return Plain(terms, mesh.values(given["u0"]))


def wave(grid: Grid, given: dict[str, Any]) -> Plain:
    """For the arguments of `damped_wave`. Its unknowns are u, and u_t over the top frequency."""
    mesh, size = Mesh(grid), math.prod(grid.points)
    forces: list[Rows] = []
    for axis, h in enumerate(map(float, grid.spacing)):
        forces += mesh.links(axis, lambda _, c, h=h: c**2 / h**2, None, given["speed"])
    top = math.sqrt(2 * abs(Plain(forces, np.zeros(size)).matrix(0.0).diagonal()).max()) or 1.0

    def placed(rows: Rows, row: int, column: int, factor: float) -> Rows:
        """In one of the four blocks."""
        entries = rows.matrix.tocoo()
        columns = np.where(entries.col == size, 2 * size, entries.col + column * size)
        places = entries.row + row * size, columns
        matrix = sp.csr_array((factor * entries.data, places), (2 * size, 2 * size + 1))
        return Rows(lambda t: np.tile(rows.weights(t) * np.ones(size), 2), matrix)

    terms = [placed(force, 1, 0, 1 / top) for force in forces]
    terms.append(placed(mesh.local(1), 0, 1, top))
    terms.append(placed(mesh.local(given["damping"], unnamed_is_time=True), 1, 1, -1))
    return Plain(terms, np.append(mesh.values(given["u0"]), mesh.values(given["v0"]) / top))
