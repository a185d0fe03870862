"""The syntax tree of an expression, with its value and its text."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from qschr.functions.expression.functions import CONSTANTS, FUNCTIONS, OPERATORS, STEPS

_SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(5)
_PRECEDENCE = {"+": _SUM, "*": _PRODUCT, "/": _PRODUCT, "**": _POWER}

ROUNDING = 2.0**-51
"""What one operation may change, relatively. A grid's coordinate takes three roundings."""


@attrs.frozen(repr=False)
class Opaque:
    """A function that is known by its values alone, such as a user's callable or array.

    Attributes:
        given: What the user gave, by whose identity two are compared.
        run: Takes an array for each argument, all of one shape.
    """

    given: object = attrs.field(eq=id)
    run: Callable[..., np.ndarray] = attrs.field(eq=False)

    def __repr__(self) -> str:
        return getattr(self.given, "__name__", type(self.given).__name__)


@attrs.frozen(cache_hash=True)
class Node:
    """A leaf, or an operator or function applied to `args`.

    A leaf's head is a number, or the name of a constant or variable. The operators "+" and "*"
    take two or more arguments, and "-" takes one. A `Fraction` is a number that must stay exact:
    no constant that holds one is folded by rounding it.

    "call" applies its first argument, a leaf that holds an `Opaque`, to the others.

    Two forms come from sympy alone. A second argument of "heaviside" is its value at zero. "snap"
    is its argument, made a whole number where only rounding keeps it from being one, so that a
    point which lies on a jump gets the value at the jump.
    """

    head: Any
    args: tuple[Node, ...] = ()
    variables: frozenset[str] = attrs.field(init=False, eq=False, repr=False)

    @variables.default
    def _find_variables(self) -> frozenset[str]:
        if isinstance(self.head, str) and not self.args and self.head not in CONSTANTS:
            return frozenset({self.head})
        return frozenset().union(*(arg.variables for arg in self.args))

    def __str__(self) -> str:
        return _text(self, _SUM)


ONE = Node(1.0)


def number(value: complex | Fraction) -> Node:
    """A leaf that holds a fraction as it is, and otherwise a float where it can."""
    if isinstance(value, Fraction):
        return Node(value)
    return Node(complex(value) + 0 if value.imag else float(value.real) + 0)


def negate(node: Node) -> Node:
    """Minus `node`, with the sign folded into a number."""
    return Node("-", (node,)) if isinstance(node.head, str) else number(-node.head)


def chain(operator: str, *operands: Node) -> Node:
    """The sum ("+") or product ("*") of `operands`, as one flat node."""
    args = tuple(a for node in operands for a in (node.args if node.head == operator else [node]))
    return args[0] if len(args) == 1 else Node(operator, args)


def walk(node: Node) -> Iterator[Node]:
    """It, and every node below it."""
    yield node
    for arg in node.args:
        yield from walk(arg)


def is_exact(node: Node) -> bool:
    """Whether it holds a `Fraction`."""
    return any(isinstance(part.head, Fraction) for part in walk(node))


def _is_made_of_steps(node: Node) -> bool:
    if node.head == "heaviside" or not node.variables:
        return True
    return bool(node.args) and all(map(_is_made_of_steps, node.args))


@functools.lru_cache(maxsize=4096)
def switches(node: Node) -> tuple[Node, ...]:
    """Its factors that are made of heavisides. Where one is 0 so is it, whatever the others are."""
    if node.head in ("*", "/", "-"):
        factors = node.args if node.head == "*" else node.args[:1]
        return tuple(switch for factor in factors for switch in switches(factor))
    return (node,) if node.variables and _is_made_of_steps(node) else ()


def evaluate(node: Node, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """The value of `node` in double precision, real unless it has an imaginary part."""
    with np.errstate(all="ignore"):
        return _value(node, values)


def with_noise(node: Node, values: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Its value, and to first order the most that rounding can have moved it between jumps."""
    if not node.args or node.head in STEPS:
        value = evaluate(node, values)
        return value, ROUNDING * np.abs(value) * (not node.args)
    args, noises = zip(*(with_noise(arg, values) for arg in node.args), strict=True)
    with np.errstate(all="ignore"):
        if node.head == "snap":
            whole = np.round(args[0].real)
            return np.where(np.abs(args[0] - whole) <= noises[0], whole, args[0]), noises[0]
        value = _applied(node, args, values)
        noise = ROUNDING * np.abs(value)
        for i, own in enumerate(noises):
            moved = _applied(node, [*args[:i], args[i] + own, *args[i + 1 :]], values)
            noise = noise + np.nan_to_num(np.abs(moved - value), posinf=0)
    return value, noise


def _plain(result: np.ndarray) -> np.ndarray:
    if result.dtype.kind == "c" and result.imag.any():
        return result.astype(complex, copy=False)
    return result.real.astype(float, copy=False)


def _applied(
    node: Node, args: Sequence[np.ndarray], values: Mapping[str, np.ndarray]
) -> np.ndarray:
    result = np.asarray((OPERATORS.get(str(node.head)) or FUNCTIONS[str(node.head)])(*args))
    if node.head in ("*", "/") and switches(node) and not np.isfinite(result).all():
        for switch in switches(node):
            result = np.where(_value(switch, values) == 0, 0, result)
    return _plain(result)


def _value(node: Node, values: Mapping[str, np.ndarray]) -> np.ndarray:
    if not isinstance(node.head, str):
        return _plain(np.asarray(node.head, complex))
    if node.head == "call":
        function, *args = node.args
        return _plain(function.head.run(*np.broadcast_arrays(*(_value(a, values) for a in args))))
    if node.head == "snap":
        return with_noise(node, values)[0]
    if node.args:
        return _applied(node, [_value(arg, values) for arg in node.args], values)
    return _plain(values[node.head] if node.variables else np.asarray(CONSTANTS[node.head]))


def _text(node: Node, context: int) -> str:
    """The text of `node`, in brackets if it binds more loosely than `context`."""
    head, args = node.head, node.args
    if not isinstance(head, str):
        text = repr(float(head) if isinstance(head, Fraction) else head).removesuffix(".0")
        return f"({text})" if text.startswith("-") and context > _SIGN else text
    if not args:
        return head
    if head == "+":
        first, *rest = (_text(arg, _PRODUCT) for arg in args)
        text = first + "".join(f" - {t[1:]}" if t.startswith("-") else f" + {t}" for t in rest)
    elif head == "*":
        text = "*".join([_text(args[0], _PRODUCT), *(_text(arg, _SIGN) for arg in args[1:])])
    elif head == "/":
        text = f"{_text(args[0], _PRODUCT)}/{_text(args[1], _SIGN)}"
    elif head == "-":
        text = f"-{_text(args[0], _PRODUCT)}"
        return f"({text})" if context > _PRODUCT else text
    elif head == "**":
        text = f"{_text(args[0], _ATOM)}**{_text(args[1], _POWER)}"
    else:
        return f"{head}({', '.join(map(str, args))})"
    return f"({text})" if _PRECEDENCE[head] < context else text
