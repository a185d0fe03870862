"""The quadratic terms of a typed equation, each as c ∂(∂u ∂v).

Both factors are read at the points of the equation's own field, and multiplied there. A derivative
of the product stays outside, as it was typed, unless it would need that product on a wall.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qschr.errors import InputError
from qschr.functions.expression import Expression, constant
from qschr.functions.time import Remainder
from qschr.operators import Operator, identity
from qschr.problems.model import Product
from qschr.problems.pde.diagonals import multiplication
from qschr.problems.pde.grid import Lattice
from qschr.problems.typed.assembly import Assembly
from qschr.problems.typed.box import Domain
from qschr.problems.typed.coefficient import Coefficient
from qschr.problems.typed.entries import in_time
from qschr.problems.typed.lattice import Places, Probe, differences
from qschr.problems.typed.linear import Orders, Summand
from qschr.problems.typed.normal import Form, NormalForm, Slot
from qschr.problems.typed.reading import FieldEquation, quoting


class Quadric(NamedTuple):
    """coefficient ∂_outer (first second), in the highest rate of the field `row`."""

    row: int
    coefficient: Coefficient
    outer: Orders
    first: Slot
    second: Slot
    text: str

    def mirrored(self, box: Domain, axis: int) -> Lattice:
        """The points of the product, with its own signs beyond the walls."""
        sides = [(box.lattices[s.field][axis], s.orders.count(axis)) for s in self[3:5]]
        low, high = (
            sides[0][0].signs[end] * sides[1][0].signs[end] * (-1) ** (sides[0][1] + sides[1][1])
            for end in (0, 1)
        )
        return box.lattices[self.row][axis]._replace(signs=(low, high))


def with_reach(system: NormalForm, rows: Sequence[FieldEquation]) -> NormalForm:
    """With a form for the derivatives that products take of each field, which need edges too."""
    forms = [
        Form(Slot(field), Slot(field, (*orders, *term.outer)), term.middle, (term.text,))
        for row in rows
        for term in row.products
        for field, orders in ((term.field or 0, term.inner), term.partner or (0, ()))
        if orders or term.outer
    ]
    return system._replace(forms=[*system.forms, *forms])


def _may_stay_outside(term: Summand, row: int, box: Domain, axis: int) -> bool:
    """A wall that lies on the row's lattice counts as 0, so one factor must vanish there."""
    line = box.lattices[row][axis]
    if line.span is None:
        return True
    sides = ((term.field or 0, term.inner), term.partner or (0, ()))
    return all(
        gap % 1
        or any(
            box.grids[field].sides[axis][end].distance == 1 and axis not in orders
            for field, orders in sides
        )
        for end, gap in enumerate((line.first, line.span - line.first))
    )


def quadrics(rows: Sequence[FieldEquation], box: Domain) -> list[Quadric]:
    """With like ones added up."""
    found: dict[tuple, Quadric] = {}
    for k, row in enumerate(rows):
        for whole in row.products:
            kept = [a for a in whole.outer if _may_stay_outside(whole, k, box, a)]
            with quoting(whole.text):
                parts = list(whole.times(row.mass**-1).expanded(box.grid.names, kept))
            for term in parts:
                assert term.field is not None and term.partner
                first, second = sorted([Slot(term.field, term.inner), Slot(*term.partner)])
                own = Quadric(k, term.left * term.middle, term.outer, first, second, term.text)
                if old := found.get(key := (k, *own[2:5])):
                    own = own._replace(coefficient=own.coefficient + old.coefficient)
                found[key] = own
    return [quadric for quadric in found.values() if quadric.coefficient]


def _derivative(box: Domain, row: int, lines: Sequence[Lattice], orders: Orders) -> Operator:
    """From these points to those of a field."""
    factors = []
    for axis, (home, line) in enumerate(zip(box.lattices[row], lines, strict=True)):
        count, is_between = orders.count(axis), (home.first - line.first) % 1 != 0
        scale = box.grid.spacing[axis] ** count
        weights = {k: w / scale for k, w in differences(count, box.order, is_between).items()}
        is_same = not (count or is_between)
        factors.append(
            identity(home.size) if is_same else Places.of(home, False).main(Probe(line, weights))
        )
    return functools.reduce(Operator.kron, factors)


def products_of(assembly: Assembly, quadric: Quadric, time: float) -> Iterator[Product]:
    """One for each function of time in its coefficient. They act on the energy variables."""
    system, box, row = assembly.system, assembly.box, quadric.row

    def weighted(field: int, weight: Expression) -> Operator:
        return multiplication(box.grids[field], weight, f"The coefficient of '{quadric.text}'")

    def side(slot: Slot) -> Operator:
        reading = _derivative(box, row, box.lattices[slot.field], slot.orders)
        weight = system.weight(slot.field)
        return reading if weight == constant(1) else reading @ weighted(slot.field, 1 / weight)

    lines = [quadric.mirrored(box, axis) for axis in range(len(box.grid.points))]
    outer, sides = _derivative(box, row, lines, quadric.outer), [*map(side, quadric[3:5])]
    fields = (row, quadric.first.field, quadric.second.field)
    places = tuple((field,) if len(system.fields) > 1 else () for field in fields)
    with quoting(quadric.text):
        for function, space in in_time(quadric.coefficient, box.grid, time, "a product"):
            if isinstance(function, Remainder):
                raise InputError("its coefficient must be a sum of products f(t) * g(x, y, z).")
            factor = weighted(row, space * system.weight(row))
            yield Product(function, factor @ outer, sides[0], sides[1], places)
