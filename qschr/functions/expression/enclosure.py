"""An expression on a whole interval, in ball arithmetic, so that nothing hides between samples.

Call these functions within `working_precision`.
"""

import functools
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction

from flint import acb, arb, fmpq

from qschr.functions.expression.functions import CONSTANTS
from qschr.functions.expression.tree import Node, switches

Balls = Mapping[str, acb]
"""The range of each variable."""

_POINT_BITS = 200
"""A ball this narrow gains nothing from being evaluated at its ends."""


def interval(low: float, high: float) -> acb:
    """A ball that holds [low, high]."""
    return acb(arb(low).union(arb(high)))


def _between(low: arb, high: arb) -> acb:
    return acb(low.union(high))


def _power(base: acb, exponent: acb) -> acb:
    """An even power of a real ball stays at or above zero, which a product of balls does not."""
    if base.rel_accuracy_bits() > _POINT_BITS and exponent.is_exact() and base.real > 0:
        return base**exponent
    if not (base.imag.is_zero() and exponent.imag.is_zero() and exponent.real > 0):
        return base**exponent
    if base.real.lower() >= 0 or (exponent.real / 2).is_integer():
        return _between(
            *(end**exponent.real for end in (base.real.abs_lower(), base.real.abs_upper()))
        )
    return base**exponent


def _rising(function: Callable[[acb], acb]) -> Callable[[acb], acb]:
    """A function that rises along the real axis, by its values at the ends of a real ball."""

    def by_ends(x: acb) -> acb:
        if x.rel_accuracy_bits() > _POINT_BITS or not x.imag.is_zero():
            return function(x)
        return _between(*(function(acb(end)).real for end in (x.real.lower(), x.real.upper())))

    return by_ends


def _root(x: acb) -> acb:
    is_plain = x.rel_accuracy_bits() > _POINT_BITS or not x.real.lower() >= 0
    return x.sqrt() if is_plain else _rising(acb.sqrt)(x)


def _heaviside(x: acb, at_zero: acb | None = None) -> acb:
    if at_zero is None or not x.contains(acb(0)):
        return _rising(lambda x: (x.sgn() + 1) / 2)(x)
    return at_zero if x.is_zero() else _between(arb(0).union(arb(1)), at_zero.real)


def _real_only(function: Callable[..., acb]) -> Callable[..., acb]:
    """With no value off the real axis, as in double precision."""
    unknown = acb(arb.nan(), arb.nan())
    return lambda *args: function(*args) if all(z.imag.contains(0) for z in args) else unknown


_FUNCTIONS: dict[str, Callable[..., acb]] = {
    "+": lambda *args: functools.reduce(operator.add, args),
    "*": lambda *args: functools.reduce(operator.mul, args),
    "/": operator.truediv,
    "-": operator.neg,
    "**": _power,
    "±": lambda radius: acb(arb(0, radius.real)),
    **{name: getattr(acb, name) for name in "sin cos tan asin acos cosh sech log erfc".split()},
    **{name: _rising(getattr(acb, name)) for name in "exp sinh tanh atan erf".split()},
    "log2": lambda x: x.log() / arb(2).log(),
    "log10": lambda x: x.log() / arb(10).log(),
    "sqrt": _root,
    "abs": lambda x: _between(x.abs_lower(), x.abs_upper()),
    "real": lambda x: acb(x.real),
    "imag": lambda x: acb(x.imag),
    "conj": acb.conjugate,
    "sign": acb.sgn,
    "snap": lambda x: x,
    "floor": _real_only(_rising(lambda x: acb(x.real.floor()))),
    "ceil": _real_only(_rising(lambda x: acb(x.real.ceil()))),
    "heaviside": _real_only(_heaviside),
    "min": _real_only(lambda *args: acb(functools.reduce(arb.min, (z.real for z in args)))),
    "max": _real_only(lambda *args: acb(functools.reduce(arb.max, (z.real for z in args)))),
}


def operation(name: str) -> Callable[..., acb]:
    """An operator or function, on balls."""
    return _FUNCTIONS[name]


def enclose(node: Node, balls: Balls) -> acb:
    """A ball that holds every value. It is not finite if there may be a pole."""
    if isinstance(node.head, Fraction):
        return acb(arb(fmpq(node.head.numerator, node.head.denominator)))
    if not isinstance(node.head, str):
        return acb(node.head)
    if not node.args:
        return balls[node.head] if node.variables else acb(CONSTANTS[node.head])
    value = _FUNCTIONS[node.head](*(enclose(arg, balls) for arg in node.args))
    if value.is_finite() or node.head not in ("*", "/"):
        return value
    return acb(0) if any(enclose(s, balls).is_zero() for s in switches(node)) else value
