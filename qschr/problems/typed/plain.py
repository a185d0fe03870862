"""The manual's differences for a system, in numpy, for the reference solution.

They are derived here a second time on purpose. Only the algebra that brings the terms into their
form is shared with the circuit's: no stencil, root, energy variable or split into parts.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.functions import moving
from qschr.functions.expression import Expression, constant
from qschr.functions.time import Remainder, TimeFunction
from qschr.problems.pde.grid import Lattice
from qschr.problems.pde.plain import Mesh, product_in_time
from qschr.problems.plain import Plain, Quadratic, Rows, plain_in_time, with_source
from qschr.problems.typed.box import Domain
from qschr.problems.typed.coefficient import Coefficient
from qschr.problems.typed.normal import Form, NormalForm, Slot
from qschr.problems.typed.products import Quadric

_kron = functools.partial(sp.kron, format="csr")  # By default it would store blocks of zeros.


def _weights(count: int, order: int, is_between: bool) -> tuple[NDArray, NDArray]:
    """The steps and the weights of the narrowest central difference."""
    if not (count or is_between):
        return np.zeros(1), np.ones(1)
    size = count + order - ((count + is_between) % 2 == 0)
    steps = np.arange(size) - (size - 1) / 2
    moments = np.eye(size)[count] * math.factorial(count)
    return steps, np.linalg.solve(np.vander(steps, increasing=True).T, moments)


def _wall(count: int, order: int) -> tuple[NDArray, NDArray]:
    """Depths and weights: twice the slope of a step at the wall, or the curvature of a kink."""
    depths, (steps, weights) = np.arange(order) + 0.5, _weights(1, order, count == 2)
    if count == 1:
        return depths, np.sign(depths[:, None] + steps) @ weights
    return depths, np.abs(depths[:, None, None] + steps[:, None] + steps) @ weights @ weights


def _reading(line: Lattice, places: NDArray, steps: NDArray, weights: NDArray) -> sp.csr_array:
    where = (places[:, None] + steps).ravel()
    values, rows = np.tile(weights, len(places)), np.repeat(np.arange(len(places)), len(steps))
    if line.span:
        span, (low, high) = float(line.span), line.signs
        turns, where = np.divmod(where, 2 * span)
        values = values * float(low * high) ** turns * np.where(where > span, high, 1)
        where = np.minimum(where, 2 * span - where)
        values *= (where > 0) & (where < span + 0.1 * (not line.is_held))
        values *= where < float(line.first) + line.size
    columns = np.rint(where - float(line.first)).astype(int) % line.size
    return sp.csr_array((values, (rows, columns)), (len(places), line.size))


class _Differences(NamedTuple):
    box: Domain
    centred: set[Slot]

    def _axis(self, form: Form, axis: int, ripple: int, wall: tuple[int, int, int] | None) -> tuple:
        """The coordinates of the places, and the two sides' matrices."""
        box, slots = self.box, (form.test, form.trial)
        lines, h = [box.lattices[s.field][axis] for s in slots], float(box.grid.spacing[axis])
        counts = [slot.orders.count(axis) for slot in slots]
        low = float(box.grid.first[axis]) - h * float(box.lattices[0][axis].first)
        if wall and wall[0] == axis:
            depths, weights = _wall(wall[2], box.order)
            place = np.array([wall[1] * float(lines[0].span or 0)])
            test, trial = (_reading(n, place, depths * (1 - 2 * wall[1]), weights) for n in lines)
            return low + h * place, test / h, trial
        k = min((0, 1), key=lambda k: (counts[k] % 2, counts[k], slots[k].field))
        home, shift = lines[k], counts[k] % 2 / 2
        if axis == ripple:
            shift = (box.order // 2 + 1) % 2 / 2
        elif form.test in self.centred and len(form.test.orders) == len(form.trial.orders):
            home, shift = box.lattices[0][axis], 0
        start = (float(home.first) + shift) % 1
        places = (
            np.arange(start, float(home.span) + 0.1) if home.span else np.arange(home.size) + start
        )
        walls = [0, float(home.span)][: 1 + home.is_held] if home.span else []
        shares = np.where(np.isin(places, walls), 0.5, 1)
        sides = []
        for line, count in zip(lines, counts, strict=True):
            steps, weights = _weights(count, box.order, bool((start - line.first) % 1))
            if axis == ripple:
                weights = np.diff(np.eye(box.order // 2 + 2), box.order // 2 + 1)[:, 0] / 2 ** (
                    box.order // 2
                )
                steps = np.arange(len(weights)) - (len(weights) - 1) / 2
            sides.append(_reading(line, places, steps, weights / h**count))
        is_used = (abs(sides[0]).sum(axis=1) > 0) & (abs(sides[1]).sum(axis=1) > 0)
        return (
            low + h * places[is_used],
            (sp.diags_array(shares) @ sides[0])[is_used],
            sides[1][is_used],
        )

    def integral(
        self,
        form: Form,
        function: Expression,
        ripple: int = -1,
        wall: tuple[int, int, int] | None = None,
    ) -> sp.csr_array:
        """Of conj(test) function trial."""
        names = self.box.grid.names
        places, tests, trials = zip(
            *(self._axis(form, a, ripple, wall) for a in range(len(names))), strict=True
        )
        values = function.evaluate(**dict(zip(names, np.ix_(*places), strict=True))).ravel()
        test, trial = (functools.reduce(_kron, side) for side in (tests, trials))
        return sp.csr_array(test.T @ sp.diags_array(values) @ trial)

    def matrix(self, form: Form, c: Expression) -> sp.csr_array:
        """With c for its coefficient."""
        box, axes, (row, outer), (column, inner) = self.box, form.axes, form.test, form.trial
        total = self.integral(form, c) * (-1) ** len(outer)
        local = form._replace(test=Slot(row), trial=Slot(column))
        if form.test == form.trial and form.test in self.centred:
            for axis in (axis for axis in outer if outer.count(axis) == 1):
                total += self.integral(form, c, axis) * (-1) ** len(outer)
        if len(axes) == 1:
            other = form._replace(test=Slot(row, inner), trial=Slot(column, outer))
            slope = self.integral(local, c.derivative(box.grid.names[axes[0]]))
            total = (
                total + self.integral(other, c) * (-1) ** len(inner) + slope * (-1) ** len(inner)
            ) / 2
        for end in (0, 1) if axes and not box.grid.is_ring(axes[0]) else ():
            edge, other_edge = (box.grids[field].sides[axes[0]][end] for field in (row, column))
            weight = 0.0
            if len(axes) == 1 and edge.condition[1] and other_edge.condition[1]:
                weight = (end - 0.5) * (1 if edge.is_open or inner else -1)
            elif outer == inner == axes[:1]:
                depth = np.dot(*_wall(2, box.order)) * float(box.grid.spacing[axes[0]])
                weight = -other_edge.rate / (1 + other_edge.rate * depth)
            if weight:
                total += weight * self.integral(local, c, wall=(axes[0], end, len(axes)))
        return total


def _at_points(
    box: Domain, row: int, lines: Sequence[Lattice], orders: Sequence[int]
) -> sp.csr_array:
    """A derivative of what lies on these lines, at the points of a field."""
    factors = []
    for axis, (home, line) in enumerate(zip(box.lattices[row], lines, strict=True)):
        count, places = orders.count(axis), float(home.first) + np.arange(home.size)
        steps, weights = _weights(count, box.order, bool((home.first - line.first) % 1))
        factors.append(
            _reading(line, places, steps, weights / float(box.grid.spacing[axis]) ** count)
        )
    return functools.reduce(_kron, factors)


def plain_system(
    system: NormalForm,
    box: Domain,
    starts: list,
    speeds: list,
    lifts: list[Expression],
    time: float,
    quadrics: Sequence[Quadric] = (),
) -> Plain:
    """Its unknowns are the fields, and then the rates of u - φ over the top frequency."""
    count, meshes = len(starts), [Mesh(grid) for grid in box.grids]
    size, blocks = meshes[0].size, count * max(system.rates)
    pairs = [f[:2] for f in system.forms if len(f.test.orders) == len(f.trial.orders) > 0]
    differences = _Differences(box, {slot for a, b in pairs if a != b for slot in (a, b)})
    half = max((len(form.axes) for form in system.forms), default=0) / 2
    top = float(min(box.grid.spacing)) ** -half

    def products(function: Coefficient | Expression, mesh: Mesh | None = None) -> Sequence:
        """Pairs of the rows' weights in time and a function of the axes.

        One that is taken at the points of a mesh alone needs no expansion if it moves.
        """
        whole = function.expression if isinstance(function, Coefficient) else function
        if "t" not in whole.variables:
            return [(plain_in_time(1), whole)]
        if mesh and not whole.separate("t", box.grid.names):
            values = mesh.in_time(whole)
            return [(lambda t: np.tile(values(t) * np.ones(size), blocks), constant(1))]
        return [
            ((lambda t, f=f: f(t / time)) if isinstance(f, TimeFunction) else plain_in_time(f), g)
            for f, g in moving.products(whole, box.grid.extent, time, "the equation")
            if not isinstance(f, Remainder)
        ]

    def block(matrix: sp.csr_array | NDArray, row: int, column: int) -> sp.csr_array:
        entries = sp.coo_array(matrix)
        places = entries.row + row * size, entries.col + column * size
        return sp.csr_array((entries.data, places), (blocks * size, blocks * size + 1))

    def free(field: int) -> NDArray:
        lines = zip(box.lattices[field], meshes[field].index, strict=True)
        return np.all([(i + float(n.first) != n.span) | (not n.is_held) for n, i in lines], axis=0)

    def terms() -> Iterator[Rows]:
        rows = [
            (f, 1.0) if rate == 1 else (count + f, 1 / top) for f, rate in enumerate(system.rates)
        ]
        rights = [mesh.values(r.expression) for mesh, r in zip(meshes, system.rights, strict=True)]
        lefts = [
            meshes[f].values(s.expression) / rights[f] * rows[f][1]
            for f, s in enumerate(system.scales)
        ]
        for form in (*system.forms, *system.dampers):
            f, g = form.test.field, form.trial.field
            is_local = not form.axes and box.lattices[f] == box.lattices[g]
            for weights, c in products(form.coefficient, meshes[f] if is_local else None):
                matrix = (
                    sp.diags_array(lefts[f])
                    @ differences.matrix(form, c)
                    @ sp.diags_array(rights[g])
                )
                if any(form is damper for damper in system.dampers):
                    yield Rows(weights, block(matrix * top, rows[f][0], count + g))
                    continue
                yield Rows(weights, block(matrix, rows[f][0], g))
                for other, phi in products(lifts[g]):
                    push = block(-(matrix @ meshes[g].values(phi))[:, None], rows[f][0], blocks)
                    yield Rows(product_in_time(other, weights), push)
        for f, mesh in enumerate(meshes):
            for weights, b in products(system.sources[f], mesh):
                yield Rows(
                    weights,
                    block((lefts[f] * mesh.values(b) * free(f))[:, None], rows[f][0], blocks),
                )
            for weights, rate in products(lifts[f].derivative("t")):
                yield Rows(weights, block(mesh.values(rate)[:, None], f, blocks))
            if system.rates[f] == 2:
                yield Rows(plain_in_time(1), block(top * sp.eye_array(size), f, count + f))

    def factor(row: int, slot: Slot) -> list[Rows]:
        """A derivative of u - φ, at the points of another field."""
        matrix = _at_points(box, row, box.lattices[slot.field], slot.orders)
        found = [Rows(plain_in_time(1), with_source(_kron(np.eye(1, blocks, slot.field), matrix)))]
        for weights, phi in products(lifts[slot.field]):
            push = -(matrix @ meshes[slot.field].values(phi))
            found.append(Rows(weights, with_source(sp.csr_array((size, blocks * size)), push)))
        return found

    def quadratic(own: Quadric) -> Quadratic:
        f, lines = own.row, [own.mirrored(box, axis) for axis in range(len(box.grid.points))]
        row, unit = (f, 1.0) if system.rates[f] == 1 else (count + f, 1 / top)
        outer, place = _at_points(box, f, lines, own.outer), np.eye(blocks, 1, -row) * unit
        terms = [
            Rows(weights, _kron(place, sp.diags_array(meshes[f].values(c) * free(f)) @ outer))
            for weights, c in products(own.coefficient)
        ]
        return Quadratic(terms, factor(f, own.first), factor(f, own.second))

    def start(f: int, given: object, rate: int) -> NDArray:
        phi = lifts[f].derivative("t") if rate else lifts[f]
        own = meshes[f].values(phi).ravel()
        rest = (meshes[f].values(given) - own) * free(f)
        return rest / top if rate else rest + own

    data = [
        start(f, given, rate)
        for rate, group in enumerate((starts, speeds))
        for f, given in enumerate(group)
    ]
    return Plain(list(terms()), np.concatenate(data[:blocks]), [*map(quadratic, quadrics)])
