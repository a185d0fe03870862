"""Building trees from others: arithmetic that folds constants, substitution and derivatives."""

import cmath
import contextlib
import functools
import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction

from qschr.errors import InputError
from qschr.functions.expression import parser
from qschr.functions.expression.functions import STEPS
from qschr.functions.expression.tree import ONE, Node, chain, evaluate, is_exact, number

ZERO = number(0.0)

_ALWAYS_REAL = ("abs", "real", "imag", "heaviside", "floor", "ceil", "min", "max")
_POLYNOMIAL = ("+", "-", "*", "/", "**", "abs", "min", "max", "real", "imag", "conj")

_HIGHEST_POWER = 64
_RATIONAL: dict[str, Callable[..., Fraction | int]] = {
    "+": lambda *values: sum(values),
    "*": lambda *values: math.prod(values),
    "/": operator.truediv,
    "-": operator.neg,
    "**": operator.pow,
    "abs": abs,
    "min": min,
    "max": max,
}

_DERIVATIVES = {
    "sin": "cos(x)",
    "cos": "-sin(x)",
    "tan": "1/cos(x)^2",
    "sinh": "cosh(x)",
    "cosh": "sinh(x)",
    "tanh": "sech(x)^2",
    "sech": "-sech(x)*tanh(x)",
    "atan": "1/(1 + x^2)",
    "exp": "exp(x)",
    "log": "1/x",
    "sqrt": "0.5/sqrt(x)",
    "erf": "2/sqrt(pi)*exp(-x^2)",
    "erfc": "-2/sqrt(pi)*exp(-x^2)",
    "abs": "sign(x)",
    "-": "-1",
}


def _folded_exactly(head: str, args: tuple[Node, ...]) -> Node:
    """A fraction if the constant is one, and otherwise a tree that ball arithmetic evaluates."""
    heads = (arg.head for arg in args)
    values = [Fraction(v) for v in heads if isinstance(v, float | Fraction) and math.isfinite(v)]
    is_whole = head != "**" or (len(values) == 2 and values[1] in range(_HIGHEST_POWER))
    if head in _RATIONAL and len(values) == len(args) and is_whole:
        with contextlib.suppress(ZeroDivisionError):
            return Node(Fraction(_RATIONAL[head](*values)))
    return chain(head, *args) if head in ("+", "*") else Node(head, args)


def apply(head: str, *args: Node) -> Node:
    """The node, without terms that are 0 or factors that are 1, and a number if it is constant."""
    if head == "*" and ZERO in args:
        return Node(Fraction(0)) if any(map(is_exact, args)) else ZERO
    if head != "call" and not any(arg.variables for arg in args) and any(map(is_exact, args)):
        return _folded_exactly(head, args)
    if head in ("+", "*"):
        neutral = ZERO if head == "+" else ONE
        node = chain(head, *([arg for arg in args if arg != neutral] or [neutral]))
    elif head in ("/", "**") and args[1] == ONE:
        node = args[0]
    elif head == "/" and args[0] == ZERO and args[1].variables:
        node = ZERO
    elif head == "**" and args[1] == ZERO:
        node = ONE
    else:
        node = Node(head, args)
    return node if node.variables else number(evaluate(node, {}).item())


def substitute(node: Node, values: Mapping[str, Node]) -> Node:
    """With these trees in place of the variables."""
    if node.variables.isdisjoint(values):
        return node
    if not node.args:
        return values[str(node.head)]
    if node.head in ("snap", "/") and node.variables <= values.keys():
        # These look into their arguments, which therefore must not be folded first.
        if not any(values[name].variables for name in node.variables):
            point = {name: evaluate(values[name], {}) for name in node.variables}
            if cmath.isfinite(value := evaluate(node, point).item()):
                return number(value)
    return apply(str(node.head), *(substitute(arg, values) for arg in node.args))


def pin(node: Node, variable: str, place: Fraction, rounded: float) -> Node:
    """At an exact place. On which side of a step that lies is decided for the rounded one."""
    if variable not in node.variables or not node.args:
        return Node(place) if variable in node.variables else node
    args = [pin(arg, variable, place, rounded) for arg in node.args]
    if node.head in (*STEPS, "call") or (
        node.head == "/" and args[1] == ZERO
    ):  # A step may guard that.
        found = substitute(node, {variable: number(rounded)})
        is_number = isinstance(found.head, float) and math.isfinite(found.head)
        return Node(Fraction(found.head)) if is_number else found
    return apply(str(node.head), *args)


def square_root(node: Node) -> Node:
    """The root of its absolute value. Squares come out from under it, so that x² gives |x|."""
    head, args = node.head, node.args
    if head in ("*", "/"):
        return apply(str(head), *map(square_root, args))
    if head == "**" and isinstance(args[1].head, float) and args[1].head % 2 == 0:
        size, half = apply("abs", args[0]), args[1].head / 2
        return size if half == 1 else apply("**", size, number(half))
    return apply("sqrt", apply("abs", node))


def is_piecewise_polynomial(node: Node) -> bool:
    """Whether it is a polynomial between its kinks and jumps."""
    head, args = node.head, node.args
    if not (node.variables and args) or head in STEPS:
        return True
    if head == "/" and args[1].variables:
        return False
    if head == "**" and not (
        isinstance(args[1].head, float) and args[1].head in range(_HIGHEST_POWER)
    ):
        return False
    return head in _POLYNOMIAL and all(map(is_piecewise_polynomial, args))


@functools.lru_cache(maxsize=4096)
def is_real(node: Node) -> bool:
    """Whether its form shows it to be real, for real variables."""
    head, args = node.head, node.args
    if not node.variables:
        return not evaluate(node, {}).imag
    if not args or head in _ALWAYS_REAL:
        return True
    if head in ("sqrt", "log", "log2", "log10", "**") and not is_positive(args[0], or_zero=True):
        return head == "**" and is_real(args[0]) and _is_multiple(args[1], 1)
    return head not in ("asin", "acos") and all(map(is_real, args))


def _is_multiple(node: Node, unit: int) -> bool:
    return isinstance(node.head, float) and node.head % unit == 0


@functools.lru_cache(maxsize=4096)
def is_positive(node: Node, *, or_zero: bool = False) -> bool:
    """Whether its form shows that. A ball cannot, if its ends are orders of magnitude apart."""
    head, args = node.head, node.args
    if not is_real(node):
        return False
    if not node.variables:
        return bool((value := evaluate(node, {})) > 0 or (or_zero and value == 0))
    if head in ("exp", "cosh", "sech", "erfc"):
        return True
    if or_zero and (head == "abs" or (head == "**" and _is_multiple(args[1], 2))):
        return True
    if head == "+":
        has_positive = or_zero or any(map(is_positive, args))
        return has_positive and all(is_positive(arg, or_zero=True) for arg in args)
    factors = args[:1] if head == "**" else args
    return head in ("*", "/", "**", "sqrt") and all(
        is_positive(arg, or_zero=or_zero) for arg in factors
    )


@functools.lru_cache(maxsize=1024)
def derivative(node: Node, variable: str) -> Node:
    """In a real variable, away from its jumps, poles and branch cuts."""
    if variable not in node.variables:
        return ZERO
    head, args = str(node.head), node.args
    if not args:
        return ONE
    if head in ("min", "max"):
        rest = args[1] if len(args) == 2 else Node(head, args[1:])
        text = f"(x + y {'+' if head == 'max' else '-'} abs(x - y))*0.5"
        return derivative(substitute(parser.parse(text, "xy"), {"x": args[0], "y": rest}), variable)
    if head in STEPS:
        if not is_real(node):
            raise InputError(f"The derivative of {node} is not known, as it may be complex.")
        return ZERO
    slopes = [derivative(arg, variable) for arg in args]
    if head == "snap":
        return slopes[0]
    if head == "abs" and not is_real(args[0]):
        return apply("real", apply("*", apply("conj", apply("sign", args[0])), slopes[0]))
    if head == "+":
        return apply("+", *slopes)
    if head == "*":
        return apply("+", *(apply("*", *args[:i], s, *args[i + 1 :]) for i, s in enumerate(slopes)))
    partials = {"/": ("1/y", "-x/y^2"), "**": ("y*x^(y - 1)", "log(x)*x^y")}.get(head)
    if partials is None and head not in _DERIVATIVES:
        raise InputError(f"The derivative of {head} is not known.")
    names = dict(zip("xy", args, strict=False))
    terms = (
        apply("*", slope, substitute(parser.parse(text, "xy"), names))
        for slope, text in zip(slopes, partials or [_DERIVATIVES[head]], strict=True)
        if slope != ZERO
    )
    return apply("+", *terms)
