"""The tree of one term of an equation, as a sum of derivatives of fields."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from qschr.errors import InputError, TooLargeError
from qschr.functions.expression.parser import OPERATIONS
from qschr.functions.expression.tree import Node, walk
from qschr.problems.typed.coefficient import ONE, ZERO, Coefficient

HIGHEST_ORDER = 4
_MOST_TERMS = 4096
_TIMED_PRODUCT = "it is not linear, and a product of fields may have no derivative in time."

Orders = tuple[int, ...]
"""The axes of some derivatives, in ascending order."""


def plus(orders: Orders, axis: int) -> Orders:
    """With one more."""
    return tuple(sorted((*orders, axis)))


def minus(orders: Orders, axis: int) -> Orders:
    """With one less."""
    return orders[: orders.index(axis)] + orders[orders.index(axis) + 1 :]


class Summand(NamedTuple):
    """left ∂_outer (middle ∂_inner field), where the field has `rate` derivatives in time.

    Without outer derivatives `left` is 1. A source has no field, and is `middle` alone. In a
    quadratic term, the field is multiplied by a `partner`: another field, and its derivatives.
    """

    middle: Coefficient
    field: int | None = None
    inner: Orders = ()
    outer: Orders = ()
    left: Coefficient = ONE
    rate: int = 0
    text: str = ""
    partner: tuple[int, Orders] | None = None

    @property
    def order(self) -> int:
        """In space."""
        return len(self.outer) + max(len(self.inner), len(self.partner[1]) if self.partner else 0)

    def times(self, factor: Coefficient) -> "Summand":
        """From the left."""
        if self.outer:
            return self._replace(left=self.left * factor)
        return self._replace(middle=self.middle * factor)

    def inside(self, letters: str) -> Iterator["Summand"]:
        """The same with `left` moved into the middle, by a ∂w = ∂(a w) - a' w."""
        if self.left.variables.isdisjoint(letters[axis] for axis in self.outer):
            yield self._replace(middle=self.left * self.middle, left=ONE)
            return
        axis, *others = self.outer
        rest = self._replace(outer=tuple(others))
        yield from (t._replace(outer=plus(t.outer, axis)) for t in rest.inside(letters))
        if slope := self.left.derivative(letters[axis]):
            yield from rest._replace(left=slope * -1).inside(letters)

    def expanded(self, letters: str, kept: Collection[int] = ()) -> Iterator["Summand"]:
        """By the product rule, with no coefficient under a derivative.

        Only the derivatives along the `kept` axes stay outside.
        """
        letter = {axis: letters[axis] for axis in self.outer}
        moved = [a for a in self.outer if a not in kept or letter[a] in self.middle.variables]
        if not moved:
            yield self
            return
        axis = moved[0]
        rest = self._replace(outer=minus(self.outer, axis))
        if slope := self.middle.derivative(letter[axis]):
            yield from rest._replace(middle=slope).expanded(letters, kept)
        yield from rest._replace(inner=plus(self.inner, axis)).expanded(letters, kept)
        if self.partner:
            partner = self.partner[0], plus(self.partner[1], axis)
            yield from rest._replace(partner=partner).expanded(letters, kept)


class Reader(NamedTuple):
    """Knows the axes by their letters, and the number of each field by the head of its leaf."""

    letters: str
    fields: Mapping[str, int]

    def terms(self, node: Node) -> list[Summand]:
        """Refuses what is neither linear nor quadratic."""
        found = [term for term in self._terms(node) if term.middle and term.left]
        if len(found) > _MOST_TERMS:
            raise TooLargeError(f"it expands to more than {_MOST_TERMS:,} terms.")
        return found

    def _coefficient(self, node: Node, fault: str) -> Coefficient:
        if not node.variables.isdisjoint(self.fields):
            raise InputError(f"it is not linear or quadratic, as {fault}.")
        return sum((term.middle for term in self.terms(node)), ZERO)

    def _product(self, factor: Node, terms: list[Summand]) -> list[Summand]:
        if factor.variables.isdisjoint(self.fields):
            number = self._coefficient(factor, "")
            return [term.times(number) for term in terms]
        found = []
        for a, b in itertools.product(self.terms(factor), terms):
            if a.field is None or b.field is None:
                found.append(b.times(a.middle) if a.field is None else a.times(b.middle))
                continue
            if a.partner or b.partner:
                raise InputError(
                    "it is not linear or quadratic, as it multiplies three fields or more."
                )
            if a.rate or b.rate:
                raise InputError(_TIMED_PRODUCT)
            for p, q in itertools.product(a.expanded(self.letters), b.expanded(self.letters)):
                middle, partner = p.left * p.middle * q.left * q.middle, (b.field, q.inner)
                found.append(Summand(middle, a.field, p.inner, partner=partner))
        return found

    def _terms(self, node: Node) -> list[Summand]:
        head, args = node.head, node.args
        if head in self.fields:
            return [Summand(ONE, self.fields[head])]
        if head in OPERATIONS:
            return self._operation(node)
        if node.variables.isdisjoint(self.fields):
            if not any(part.head in OPERATIONS for part in walk(node)):
                return [Summand(Coefficient.of(node))]
        if head == "+":
            return [term for arg in args for term in self.terms(arg)]
        if head == "-":
            return [term.times(ONE * -1) for term in self.terms(args[0])]
        if head == "/":
            inverse = self._coefficient(args[1], "it divides by a field") ** -1
            return [term.times(inverse) for term in self.terms(args[0])]
        if head == "*":
            *factors, last = sorted(args, key=lambda a: not a.variables.isdisjoint(self.fields))
            found = self.terms(last)
            for factor in factors:
                found = self._product(factor, found)
            return found
        if head == "**" and args[1].variables.isdisjoint(self.fields):
            power = self._coefficient(args[1], "").number
            if power in (1, 2) and not args[0].variables.isdisjoint(self.fields):
                return self._terms(Node("*", args[:1] * int(power.real)))
        fault = (
            "it has a power of a field other than its square"
            if head == "**"
            else f"it takes {head} of a field"
        )
        inner = (self._coefficient(arg, fault).expression.root for arg in args)
        return [Summand(Coefficient.of(Node(head, tuple(inner))))]

    def _operation(self, node: Node) -> list[Summand]:
        if not node.args or (node.head == "laplace") != (len(node.args) == 1):
            raise InputError("write diff(expression, x, ...) or laplace(expression).")
        subject, *ways = node.args
        is_bare = all(
            not part.args or part.head in OPERATIONS for part in walk(subject)
        ) and not subject.variables.isdisjoint(self.fields)
        paths = [[way.head for way in ways]] if ways else [[a, a] for a in self.letters]
        found, start = [], self.terms(subject)
        for path in paths:
            terms = start
            for letter in path:
                if letter not in (*self.letters, "t"):
                    raise InputError("after its expression, diff takes axes or t. Repeat an axis.")
                terms = [d for term in terms for d in self._derivative(term, letter, is_bare)]
            found += terms
        return found

    def _derivative(self, term: Summand, letter: str, is_bare: bool) -> Iterator[Summand]:
        """A derivative of more than a bare field stays outside, so that the flux is as typed."""
        if term.field is None:
            yield term._replace(middle=term.middle.derivative(letter))
        elif letter == "t":
            if term.partner:
                raise InputError(_TIMED_PRODUCT)
            yield term._replace(rate=term.rate + 1)
            yield term._replace(left=term.left.derivative("t"))
            yield term._replace(middle=term.middle.derivative("t"))
        elif term.order >= HIGHEST_ORDER:
            raise InputError(f"it has a derivative beyond order {HIGHEST_ORDER}.")
        elif is_bare:
            yield term._replace(inner=plus(term.inner, self.letters.index(letter)))
        else:
            for part in term.inside(self.letters) if letter in term.left.variables else [term]:
                yield part._replace(outer=plus(part.outer, self.letters.index(letter)))
