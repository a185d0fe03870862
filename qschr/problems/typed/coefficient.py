"""Coefficients as sums of monomials, so that like terms cancel and common factors come out."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import TypeAlias

import attrs

from qschr.errors import InputError
from qschr.functions.expression import Expression, calculus, constant
from qschr.functions.expression.functions import STEPS
from qschr.functions.expression.tree import Node, evaluate, walk

SAME = 2.0**-49
"""Numbers that differ by less than this share differ by the rounding of the user's arithmetic."""

_CUT = ("sqrt", "log", "log2", "log10", "**", "asin", "acos", "atan")

Powers: TypeAlias = frozenset[tuple[Node, int]]


def _powers(counts: Mapping[Node, int]) -> Powers:
    return frozenset((base, n) for base, n in counts.items() if n)


def _may_jump(node: Node, letter: str) -> bool:
    """At a step, at a pole inside a bounded function, or across a branch cut."""

    def has_pole(part: Node) -> bool:
        divisors = (n.args[-1] for n in walk(part) if n.head in ("/", "tan"))
        return any(letter in d.variables and not calculus.is_positive(d) for d in divisors)

    return any(
        part.head in STEPS
        or (part.head in ("atan", "tanh", "erf", "erfc") and has_pole(part))
        or (part.head in _CUT and not _is_whole_power(part) and _is_complex(part.args[0]))
        for part in walk(node)
        if letter in part.variables
    )


def _is_complex(node: Node) -> bool:
    return any(isinstance(part.head, complex) for part in walk(node))


def _conjugated(node: Node) -> Node:
    if not _is_complex(node) or calculus.is_real(node):
        return node
    if not node.args or node.head == "conj":
        return node.args[0] if node.args else Node(node.head.conjugate() + 0)
    if node.head in _CUT and not _is_whole_power(node):
        return Node("conj", (node,))
    return Node(node.head, tuple(map(_conjugated, node.args)))


def _is_whole_power(node: Node) -> bool:
    if node.head != "**" or node.args[1].variables:
        return False
    return evaluate(node.args[1], {}).item() in range(-64, 65)


@attrs.frozen(eq=False)
class Coefficient:
    """A number for each product of whole powers. A sum in brackets is one base of those."""

    terms: Mapping[Powers, complex]

    @classmethod
    def summed(cls, terms: Iterable[tuple[Powers, complex]]) -> "Coefficient":
        """Gathers like terms."""
        groups: dict[Powers, list[complex]] = {}
        for powers, number in terms:
            groups.setdefault(powers, []).append(number)

        def total(values: list[float]) -> float:
            return found if abs(found := math.fsum(values)) > SAME * sum(map(abs, values)) else 0.0

        sums = {
            powers: complex(total([z.real for z in group]), total([z.imag for z in group]))
            for powers, group in groups.items()
        }
        return cls({powers: number for powers, number in sums.items() if number})

    @classmethod
    def of(cls, value: Node | Expression | complex) -> "Coefficient":
        """As one monomial."""
        if not isinstance(value, Node | Expression):
            if not math.isfinite(abs(value)):
                raise InputError("a coefficient is not finite.")
            return cls.summed([(frozenset(), value)])
        node = value.root if isinstance(value, Expression) else value
        if not node.variables:
            return cls.of(evaluate(node, {}).item())
        if node.head == "-":
            return cls.of(node.args[0]) * -1
        if node.head == "*":
            return math.prod(map(cls.of, node.args), start=ONE)
        if node.head == "/":
            return cls.of(node.args[0]) * cls.of(node.args[1]) ** -1
        if _is_whole_power(node):
            return cls.of(node.args[0]) ** int(evaluate(node.args[1], {}).item())
        if node.head == "exp" and _is_complex(node):  # So that it is known by its conjugate.
            parts = node.args[0].args if node.args[0].head == "+" else node.args
            node = Node("exp", (sum(map(cls.of, parts), ZERO).expanded().expression.root,))
        return cls({frozenset({(node, 1)}): 1})

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Coefficient") -> "Coefficient":
        return self.summed([*self.terms.items(), *other.terms.items()])

    def __sub__(self, other: "Coefficient") -> "Coefficient":
        return self + other * -1

    def __mul__(self, other: "Coefficient | complex") -> "Coefficient":
        other = other if isinstance(other, Coefficient) else self.of(other)
        products = []
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                (counts := Counter(dict(first))).update(dict(second))
                products.append((_powers(counts), a * b))
        return self.summed(products)

    def __pow__(self, exponent: int) -> "Coefficient":
        if len(self.terms) > 1:
            return self.of(self.expression) ** exponent
        try:
            ((powers, number),) = self.terms.items() or [(frozenset(), 0.0)]
            raised = _powers({base: n * exponent for base, n in powers})
            return self.summed([(raised, number**exponent)])
        except (ZeroDivisionError, OverflowError):
            raise InputError("a coefficient is not finite.") from None

    @functools.cached_property
    def expression(self) -> Expression:
        """Its terms and factors stand in an order that does not depend on how it was made."""
        found = []
        for powers, number in self.terms.items():
            ordered = sorted(powers, key=lambda pair: str(pair[0]))
            above, below = (
                math.prod((Expression(b) ** (n * s) for b, n in ordered if n * s > 0), start=first)
                for s, first in ((1, constant(number)), (-1, constant(1)))
            )
            found.append(above / below)
        return sum(sorted(found, key=str), constant(0))

    @property
    def variables(self) -> frozenset[str]:
        """Those on which it depends."""
        return frozenset().union(*(b.variables for powers in self.terms for b, _ in powers))

    @property
    def number(self) -> complex | None:
        """Its value, if it is a constant."""
        return None if self.variables else sum(self.terms.values(), 0j)

    def derivative(self, letter: str) -> "Coefficient":
        """One that may hold a delta function is refused."""
        total = ZERO
        for powers, number in self.terms.items():
            for base, n in (pair for pair in powers if letter in pair[0].variables):
                if _may_jump(base, letter):
                    raise InputError(
                        f"this needs the derivative along {letter} of {base}, which may jump. "
                        "Write it in divergence form, as diff(k*u_x, x), or smooth it with tanh."
                    )
                slope = self.of(calculus.derivative(base, letter))
                total += Coefficient({powers: n * number}) * self.of(base) ** -1 * slope
        return total

    def pinned(self, letter: str, place: Fraction) -> "Coefficient":
        """Term by term, so that like ones still cancel."""
        terms = (Coefficient({powers: number}).expression for powers, number in self.terms.items())
        return sum((self.of(term.pinned(letter, place, float(place))) for term in terms), ZERO)

    def conjugate(self) -> "Coefficient":
        """A base without a complex number in it counts as real. See `doubtful`."""
        total = ZERO
        for powers, number in self.terms.items():
            factors = (self.of(_conjugated(base)) ** n for base, n in powers)
            total += math.prod(factors, start=self.of(number.conjugate()))
        return total

    @property
    def doubtful(self) -> list[Expression]:
        """Its bases that count as real although their form does not show it, such as sqrt(x)."""
        bases = {base for powers in self.terms for base, _ in powers}
        unsure = (b for b in bases if not (_is_complex(b) or calculus.is_real(b)))
        return sorted(map(Expression, unsure), key=str)

    def expanded(self, is_wanted: Callable[[Node], bool] = _is_complex) -> "Coefficient":
        """With some sums multiplied out. By default the complex ones, whose parts then separate."""
        total = ZERO
        for powers, number in self.terms.items():
            product = self.of(number)
            for base, n in powers:
                if base.head == "+" and n == 1 and is_wanted(base):
                    product *= sum((self.of(arg).expanded(is_wanted) for arg in base.args), ZERO)
                else:
                    product *= self.of(base) ** n
            total += product
        return total


ZERO, ONE = Coefficient({}), Coefficient({frozenset(): 1})


def common_factor(coefficients: Iterable[Coefficient]) -> Coefficient:
    """The powers that all of their terms share, but for those that depend on the time."""
    rows = [dict(powers) for coefficient in coefficients for powers in coefficient.terms]
    shared = {}
    for base in (base for base in (rows[0] if rows else ()) if "t" not in base.variables):
        counts = [row.get(base, 0) for row in rows]
        shared[base] = max(0, min(counts)) + min(0, max(counts))
    return Coefficient({_powers(shared): 1})
