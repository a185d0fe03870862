"""A field in ball arithmetic, at points and on boxes. Use it within `working_precision(BITS)`.

A field's value is that of its formulas in exact arithmetic, except for their jumps: on which side
of one a point lies is decided in double precision, as `Field.at` decides it.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import acb, arb, fmpq
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from qschr.functions.expression import Expression, tree
from qschr.functions.expression.analytic import degree
from qschr.functions.expression.enclosure import Balls, enclose, operation
from qschr.functions.expression.functions import KINKS, STEPS
from qschr.functions.expression.tree import Node
from qschr.functions.fits.field import Field, Term

BITS = 320
_KEPT_BITS = 200

Ends: TypeAlias = Mapping[str, tuple[arb, arb]]
"""The first and the last value of each variable."""

MOST_WORK = 10**7
"""Operations on balls after which one search over boxes gives up. They take some seconds."""

_WORK_PER_NODE, _WORK_PER_SAMPLE = 40, 6
"""For choosing a box's degrees, and for turning samples into coefficients."""

_ZERO = tree.number(0.0)


def ball(value: Fraction) -> arb:
    """A ball around a fraction, which is exact if that has few binary digits."""
    return arb(fmpq(value.numerator, value.denominator))


def constant_part(formula: Expression, part: str) -> Fraction:
    """The "real" or "imag" part of a finite constant: to 200 bits if it is exact, or else to 53."""
    root = formula.root
    if isinstance(root.head, Fraction):
        return Fraction(getattr(root.head, part))
    if not tree.is_exact(root):
        return Fraction(getattr(formula.evaluate().item(), part))
    with working_precision(BITS):
        if (value := getattr(enclose(root, {}), part)).contains(0):
            return Fraction(0)
    with working_precision(_KEPT_BITS):
        mantissa, exponent = map(int, (+value).mid().man_exp())
    return mantissa * Fraction(2) ** exponent


def size_above(value: arb | acb) -> float:
    """A bound on the absolute value."""
    return float(value.abs_upper()) * (1 + 2.0**-51) if value.is_finite() else math.inf


def each(function: Any, *arrays: Any) -> NDArray:
    """A function of each entry of arrays of objects, which broadcast."""
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def on_arrays(node: Node, points: Mapping[str, NDArray], doubles: Mapping[str, NDArray]) -> NDArray:
    """The values at arrays of balls. If the same points are given as doubles, jumps use those."""
    if node.head in STEPS and doubles:
        if np.isrealobj(sides := tree.evaluate(node, doubles)):
            return each(acb, sides)
    if not node.variables:
        return np.array(enclose(node, {}), object)
    if not node.args:
        return points[str(node.head)]
    args = [on_arrays(arg, points, doubles) for arg in node.args]
    if node.head in ("+", "*"):
        found = np.asarray(functools.reduce(np.add if node.head == "+" else np.multiply, args))
    else:
        found = each(operation(str(node.head)), *args)
    if node.head in ("*", "/") and tree.switches(node):
        for switch in () if each(acb.is_finite, found).all() else tree.switches(node):
            is_off = each(acb.is_zero, on_arrays(switch, points, doubles)).astype(bool)
            found = np.where(is_off, np.array(acb(0), object), found)
    return found


def term_values(field: Field, term: Term, indices: Sequence[Sequence[int]]) -> NDArray:
    """The formula without its weight, in a shape that broadcasts to that of the indices."""
    lines = [
        np.array([acb(ball(start + i * h)) for i in index], object)
        for index, start, h in zip(indices, term.start, field.spacing, strict=True)
    ]
    points = dict(zip(field.variables, np.ix_(*lines), strict=True))
    return on_arrays(term.formula.root, points, field.coordinates(term, np.ix_(*indices)))


def values(field: Field, indices: Sequence[Sequence[int]]) -> NDArray:
    """The values on the product of lists of indices. A pole is an error."""
    total = np.full([len(index) for index in indices], acb(0), object)
    for term in field.terms:
        found = np.broadcast_to(term_values(field, term, indices), total.shape)
        for where in np.argwhere(~each(acb.is_finite, found).astype(bool))[:1]:
            axes = zip(field.variables, indices, where, term.start, field.spacing, strict=True)
            raise field.not_finite({n: float(x + index[k] * h) for n, index, k, x, h in axes})
        total = total + found * ball(term.weight)
    return total


def hull(ends: Ends) -> dict[str, acb]:
    """A ball for each variable."""
    return {name: acb(low.union(high)) for name, (low, high) in ends.items()}


def _extremes(node: Node, ends: Ends) -> list[acb]:
    """Balls between which every value lies: its values at the corners, if those suffice."""
    if any(degree(node, name) > 1 for name in node.variables):
        return [enclose(node, hull(ends))]
    names = sorted(node.variables)
    corners = itertools.product(*(map(acb, ends[name]) for name in names))
    return [enclose(node, dict(zip(names, corner, strict=True))) for corner in corners]


def _never_negative(node: Node, ends: Ends) -> bool:
    return all(value.imag.is_zero() and value.real >= 0 for value in _extremes(node, ends))


def _without_kink(node: Node, ends: Ends) -> Node:
    rivals = (node.args[0], tree.negate(node.args[0])) if node.head == "abs" else node.args
    for arg in rivals:
        pairs = ((other, arg) if node.head == "min" else (arg, other) for other in rivals)
        gaps = (Node("+", (a, tree.negate(b))) for a, b in pairs if a is not b)
        if all(_never_negative(gap, ends) for gap in gaps):
            return arg
    return node


def _without_jump(node: Node, ends: Ends) -> Node:
    """The constant that it is however its argument is rounded, or else it with that doubt."""
    if not node.variables:
        return tree.number(tree.evaluate(node, {}).item())
    argument, *others = node.args
    corners = np.ix_(*([float(low), float(high)] for low, high in ends.values()))
    noise = np.nan_to_num(tree.with_noise(argument, dict(zip(ends, corners, strict=True)))[1]).max()
    doubt = Node("±", (tree.number(float(noise) * (2 if argument.head == "snap" else 1)),))
    radius, *fixed = (enclose(part, {}) for part in (doubt, *others))
    step = operation(str(node.head))
    first, *rest = (step(value + radius, *fixed) for value in _extremes(argument, ends))
    if first.is_exact() and all(first == other for other in rest):
        return tree.number(complex(first))
    return Node(node.head, (Node("+", (argument, doubt)), *others))


def _resolved(node: Node, ends: Ends, pinned: Mapping[str, NDArray]) -> Node:
    """Without the jumps and kinks that the box avoids. `pinned` variables have a single value."""
    if node.head in STEPS and node.variables <= pinned.keys():
        side = tree.evaluate(node, pinned)
        if np.isrealobj(side) and np.isfinite(side):
            return tree.number(side.item())
    if not (node.args and node.variables):
        return node
    args = tuple(_resolved(arg, ends, pinned) for arg in node.args)
    if _ZERO in {"*": args, "/": args[:1]}.get(str(node.head), ()):
        return _ZERO
    node = node if args == node.args else Node(node.head, args)
    if node.head in KINKS:
        return _without_kink(node, ends)
    return _without_jump(node, ends) if node.head in STEPS else node


class Patch:
    """A field between the grid points of a box, from `corner` on, with `counts` along each axis.

    Attributes:
        terms: For each, its weight, the formula that holds in the box, and its variables' ends.
        work: The operations on balls that it has taken so far, roughly.
    """

    def __init__(self, field: Field, corner: Sequence[int], counts: Sequence[int]) -> None:
        self.variables, self.counts = field.variables, tuple(counts)
        self.work = 0
        self.terms: list[tuple[arb, Node, Ends]] = []
        single = [name for name, count in zip(field.variables, counts, strict=True) if count == 1]
        for term in field.terms:
            axes = zip(field.variables, term.start, field.spacing, corner, counts, strict=True)
            ends = {
                name: (ball(x + i * h), ball(x + (i + count - 1) * h))
                for name, x, h, i, count in axes
            }
            doubles = field.coordinates(term, corner) if single else {}
            formula = _resolved(term.formula.root, ends, {name: doubles[name] for name in single})
            self.terms.append((ball(term.weight), formula, ends))
            self.work += _WORK_PER_NODE * sum(1 for _ in tree.walk(term.formula.root))

    def enclosure(self) -> acb:
        """A ball that holds every value. It ignores any cancellation."""
        return sum((w * enclose(formula, hull(ends)) for w, formula, ends in self.terms), acb(0))

    def at(self, places: Sequence[Sequence[arb]]) -> NDArray:
        """The values on a product of places in [-1, 1], which stands for each side of the box."""
        total = np.full([len(place) for place in places], acb(0), object)
        for weight, formula, ends in self.terms:
            lines = [
                np.array([acb((low + high + s * (high - low)) / 2) for s in place], object)
                for place, (low, high) in zip(places, ends.values(), strict=True)
            ]
            points = dict(zip(ends, np.ix_(*lines), strict=True))
            total = total + on_arrays(formula, points, {}) * weight
            sizes = {name: line.size for name, line in points.items()}
            for node in tree.walk(formula):
                self.work += bool(node.args) * math.prod(sizes[name] for name in node.variables)
        self.work += _WORK_PER_SAMPLE * total.size
        return total


def around(ends: Ends, name: str, rho: float) -> Balls:
    """The box, with one side replaced by a rectangle around its Bernstein ellipse."""
    low, high = ends[name]
    unit, radius = arb(0, 1) * (high - low) / 4, arb(rho)
    rectangle = acb((low + high) / 2 + unit * (radius + 1 / radius), unit * (radius - 1 / radius))
    return hull(ends) | {name: rectangle}
