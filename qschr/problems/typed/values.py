"""Boundary values, by subtracting a function φ that meets them. What it leaves is a source."""

import functools
import numbers
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from qschr.errors import InputError
from qschr.functions.expression import Expression, as_constant
from qschr.problems.pde.edges import Edge
from qschr.problems.typed.box import Domain
from qschr.problems.typed.coefficient import ONE, ZERO, Coefficient
from qschr.problems.typed.linear import Orders, Summand
from qschr.problems.typed.normal import NormalForm
from qschr.problems.typed.reading import FieldEquation, quoting

_MET = 2.0**-40  # Of φ's size. Values that differ by less at a corner differ by rounding.
_SAMPLES = 256


def _value(edge: Edge) -> Expression:
    if isinstance(edge.value, Expression):
        return edge.value
    if not isinstance(edge.value, numbers.Number):
        raise InputError("Give this equation's boundary values as numbers or formulas.")
    return as_constant(edge.value, "A boundary value")


def _walls(box: Domain, axis: int) -> tuple[Fraction, Fraction]:
    span = box.lattices[0][axis].span or Fraction(0)
    return box.coordinate(axis, Fraction(0)), box.coordinate(axis, span)


def _misses(phi: Coefficient, box: Domain, field: int, axis: int) -> Iterator[Coefficient]:
    """What φ lacks of each edge's value."""
    letter, sides = box.grid.names[axis], box.grids[field].sides[axis]
    for edge, wall, normal in zip(sides, _walls(box, axis), (-1, 1), strict=True):
        a, b = edge.condition
        met = phi * a + (phi.derivative(letter) * (b * normal) if b else ZERO)
        yield (Coefficient.of(_value(edge)).expanded(lambda n: "t" in n.variables) - met).pinned(
            letter, wall
        )


def _check_plain(system: NormalForm, box: Domain, field: int) -> None:
    """The conditions that φ meets are about u and its normal slope alone."""
    for axis, sides in enumerate(box.grids[field].sides):
        forms = [f for f in system.forms if f.trial.field == field and axis in f.axes]
        for edge in (edge for edge in sides if edge.kind not in ("periodic", "dirichlet")):
            is_flux = any(f.test.orders and not f.trial.orders for f in forms) and not edge.is_open
            is_mixed = any(len({*form.axes}) > 1 for form in forms)
            is_idle = not _value(edge).is_zero and all(len(form.axes) < 2 for form in forms)
            if edge.order > 2 or is_flux or is_mixed or is_idle:
                raise InputError(
                    f"{system.fields[field]} can have no boundary values beside its {edge.kind} "
                    f"edge along {box.grid.names[axis]}, where more than its own normal slope is "
                    "concerned. Subtract a function that meets them, and solve for the rest."
                )


def lift(system: NormalForm, box: Domain, field: int, time: float) -> Coefficient:
    """φ: axis by axis, the polynomial of least degree that mends both edges is added."""
    grid, phi = box.grids[field], ZERO
    if all(_value(edge).is_zero for sides in grid.sides for edge in sides):
        return phi
    _check_plain(system, box, field)
    moving = {a for form in system.forms if form.trial.field == field for a in form.axes}
    axes = [axis for axis in sorted(moving) if not grid.is_ring(axis)]
    for axis in axes:
        (low, high), ((a, b), (c, d)) = _walls(box, axis), (e.condition for e in grid.sides[axis])
        s, length = Coefficient.of(grid.variable(axis) - float(low)), float(high - low)
        if a or c:
            powers, rows = (ONE, s), [[a, -b], [c, c * length + d]]
        else:
            powers, rows = (s, s * s), [[-b, 0], [d, 2 * d * length]]
        misses = list(_misses(phi, box, field, axis))
        for power, row in zip(powers, np.linalg.inv(rows), strict=True):
            phi += (misses[0] * row[0] + misses[1] * row[1]) * power
    places = box.samples(_SAMPLES, time)
    size = np.abs(phi.expression.evaluate(**places)).max()
    for axis in axes:
        scale = size * max(1, 1 / float(grid.spacing[axis] * grid.points[axis]))
        if any(
            np.abs(m.expression.evaluate(**places)).max() > _MET * scale
            for m in _misses(phi, box, field, axis)
        ):
            raise InputError(
                f"The boundary values of {system.fields[field]} along {grid.names[axis]} disagree "
                "with those of another axis at a corner. Make them agree there."
            )
    return phi


def rate_of(function: Coefficient, count: int) -> Coefficient:
    """Its derivative in time, so many times."""
    return rate_of(function.derivative("t"), count - 1) if count else function


def with_lifts(
    rows: list[FieldEquation], lifts: list[Coefficient], letters: str
) -> list[FieldEquation]:
    """The equations of u - φ."""

    def derivative(function: Coefficient, axes: Orders) -> Coefficient:
        return functools.reduce(lambda f, axis: f.derivative(letters[axis]), axes, function)

    found = []
    for own, row in zip(lifts, rows, strict=True):
        with quoting(f"{row.field}_{'t' * row.rate}"):
            source = ZERO - row.mass * rate_of(own, row.rate)
        linear = list(row.terms)
        for term in (term for term in (*row.terms, *row.products) if term.field is not None):
            with quoting(term.text):
                value = derivative(rate_of(lifts[term.field or 0], term.rate), term.inner)
                if term.partner:  # Each factor, times what was subtracted from the other.
                    (field, inner), alone = term.partner, term._replace(partner=None)
                    other = derivative(lifts[field], inner)
                    linear.append(alone._replace(middle=term.middle * other))
                    linear.append(
                        alone._replace(middle=term.middle * value, field=field, inner=inner)
                    )
                    value *= other
                source += derivative(value * term.middle, term.outer) * term.left
        found.append(row._replace(terms=[*(t for t in linear if t.middle), Summand(source)]))
    return found
