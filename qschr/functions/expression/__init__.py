"""Arithmetic expressions from problem files, parsed against a whitelist and never run as code."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any, SupportsComplex

import attrs
import numpy as np
from numpy.typing import ArrayLike

from qschr.errors import InputError
from qschr.functions.expression import calculus, parser, separation, tree
from qschr.validation import plain_number


def _operator(head: str, *, reflected: bool = False) -> Callable[[Expression, Any], Expression]:
    def method(self: Expression, other: Any) -> Expression:
        if isinstance(other, numbers.Complex):
            other = constant(other)
        if not isinstance(other, Expression):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)
        return left.apply("+", -right) if head == "-" else left.apply(head, right)

    return method


@attrs.frozen(repr=False)
class Expression:
    """A function of named variables, made by `parse`. Equal structures compare and hash equal.

    Arithmetic takes numbers on either side, and drops terms that are 0 and factors that are 1.

    >>> x = parse("x", "x")
    >>> print((1 - x) ** 2 / 1 + 0 * x)
    (1 - x)**2
    """

    root: tree.Node

    def __str__(self) -> str:
        return str(self.root)

    def __repr__(self) -> str:
        return f"parse({str(self)!r}, {sorted(self.variables)})"

    @property
    def variables(self) -> frozenset[str]:
        """The variables that occur in the expression."""
        return self.root.variables

    @property
    def is_formula(self) -> bool:
        """Whether it calls no Python function, so that it can be bounded and fitted."""
        return all(node.head != "call" for node in tree.walk(self.root))

    @property
    def is_zero(self) -> bool:
        """Whether it is written as 0."""
        return self.root == calculus.ZERO

    def evaluate(self, **values: ArrayLike) -> np.ndarray:
        """The value, in the shape that all of `values`, used or not, broadcast to.

        The result is complex only if some entry has an imaginary part. Roots, logarithms and
        powers take their principal values. Infinities and NaNs are returned without a warning.

        >>> parse("x^2 + t", "xt").evaluate(x=[1, 2], t=0.5)
        array([1.5, 4.5])
        """
        if missing := sorted(self.variables - values.keys()):
            raise InputError(f"'{self}' needs a value for {', '.join(missing)}.")
        arrays = {name: np.asarray(value) for name, value in values.items()}
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        return np.broadcast_to(tree.evaluate(self.root, arrays), shape).copy()

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", reflected=True)

    def __neg__(self) -> Expression:
        return Expression(self.root.args[0]) if self.root.head == "-" else self.apply("-")

    def apply(self, function: str, *others: Expression) -> Expression:
        """A function or an operator of this expression, and of any further arguments."""
        return Expression(calculus.apply(function, self.root, *(other.root for other in others)))

    def replace(self, variable: str, value: Expression) -> Expression:
        """With another expression in the variable's place."""
        return Expression(calculus.substitute(self.root, {variable: value.root}))

    def pinned(self, variable: str, place: Fraction, rounded: float) -> Expression:
        """At an exact place, whose side of any step is that of the rounded one."""
        return Expression(calculus.pin(self.root, variable, place, rounded))

    def derivative(self, variable: str) -> Expression:
        """Away from its jumps, poles and branch cuts, which `pieces.py` finds.

        Raises:
            InputError: It has a function whose derivative is not known.
        """
        return Expression(calculus.derivative(self.root, variable))

    def square_root(self) -> Expression:
        """The root of its absolute value.

        >>> print(parse("4*x^2", "x").square_root())
        2*abs(x)
        """
        return Expression(calculus.square_root(self.root))

    @property
    def is_piecewise_polynomial(self) -> bool:
        """Whether it is a polynomial between its kinks and jumps."""
        return calculus.is_piecewise_polynomial(self.root)

    def minus(self, number: complex) -> Expression:
        """The expression less a number, which cancels against a constant term of its own."""
        terms = separation.linear_terms(self.root)
        terms[tree.ONE] = terms.get(tree.ONE, 0.0) - number
        return Expression(
            tree.chain("+", *(tree.chain("*", tree.number(w), node) for node, w in terms.items()))
        )

    def terms(self) -> tuple[tuple[complex, Expression | None], ...]:
        """The additive terms as (number, function), with None for the constant term's function.

        >>> parse("-1 - sin(3*t)/2", "t").terms()
        ((-1.0, None), (-0.5, parse('sin(3*t)', ['t'])))
        """
        return tuple(
            (weight, None if node == tree.ONE else Expression(node))
            for node, weight in separation.linear_terms(self.root).items()
        )

    def separate(self, *groups: str) -> tuple[tuple[Expression, ...], ...] | None:
        """The expression as a sum of products, each with one factor per group of variables.

        Args:
            groups: Strings of one-letter variable names. Numbers go to the last group's factor.

        Returns:
            At least one product, or None if no separation into at most 64 products is found.

        >>> [[str(f) for f in p] for p in parse("2*sin(t)*x", "tx").separate("t", "xyz")]
        [['sin(t)', '2*x']]
        """
        calls = (node.args[0].head for node in tree.walk(self.root) if node.head == "call")
        if not all(isinstance(function.given, _Lookup) for function in calls):
            return None
        if (products := separation.separate(self.root, groups)) is None:
            return None
        return tuple(tuple(map(Expression, factors)) for factors in products)


def constant(value: SupportsComplex | complex) -> Expression:
    """A number as an expression."""
    return Expression(tree.number(complex(value)))


def variable(name: str) -> Expression:
    """A variable by itself."""
    return Expression(tree.Node(name))


def exact(value: Fraction) -> Expression:
    """A fraction as an expression. Arithmetic with it rounds nothing."""
    return Expression(tree.number(value))


def opaque(given: object, run: Callable[..., np.ndarray], variables: Iterable[str]) -> Expression:
    """A function of these variables that is known by its values alone. See `tree.Opaque`."""
    leaves = (tree.Opaque(given, run), *variables)
    return Expression(tree.Node("call", tuple(map(tree.Node, leaves))))


@attrs.frozen(eq=False)
class _Lookup:
    """Values at evenly spaced points, with the first point and the spacing of each axis."""

    values: np.ndarray
    lines: Iterable[tuple[float, float]]
    __name__ = "table"

    def __call__(self, *places: np.ndarray) -> np.ndarray:
        steps = ((x - first) / h for x, (first, h) in zip(places, self.lines, strict=True))
        return self.values[tuple(np.rint(k).astype(int) for k in steps)]


def tabulated(values: np.ndarray, lines: Mapping[str, tuple[float, float]]) -> Expression:
    """A function of the points of a grid alone, which may be a factor of a separable one."""
    table = _Lookup(values, tuple(lines.values()))
    return opaque(table, table, lines)


def parse(text: str, variables: Collection[str] = ()) -> Expression:
    """Read an expression that may use the given lower-case variable names.

    >>> print(parse("2i * SIN(Pi*X)^2", ["x"]))
    2j*sin(pi*x)**2

    Raises:
        InputError: The text is not an expression, or is too long or too deeply nested.
    """
    return Expression(parser.parse(text, variables))


def as_constant(value: object, name: str, *, keep_fractions: bool = False) -> Expression:
    """A finite number."""
    number = plain_number(value, name)
    if keep_fractions and isinstance(number, numbers.Rational):
        return exact(Fraction(int(number.numerator), int(number.denominator)))
    if not (isinstance(number, numbers.Number) and np.isfinite(np.asarray(number, complex))):
        raise InputError(f"{name} must be a finite number, not {number!r}.")
    return constant(np.asarray(number, complex).item())
