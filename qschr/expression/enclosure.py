"""An expression on a whole interval, in ball arithmetic, so that nothing hides between samples.

Call these functions within `working_precision`.
"""

import functools
import operator
from collections.abc import Callable, Mapping

from flint import acb, arb

from qschr.expression.functions import CONSTANTS
from qschr.expression.tree import ONE, Node, chain, evaluate, negate, number

Balls = Mapping[str, acb]
"""The range of each variable."""

_ZERO = number(0.0)
_STEPS = ("heaviside", "sign", "abs", "floor", "ceil", "min", "max")


def interval(low: float, high: float) -> acb:
    """A ball that holds [low, high]."""
    return acb(arb(low).union(arb(high)))


def _between(low: arb, high: arb) -> acb:
    return acb(low.union(high))


def _power(base: acb, exponent: acb) -> acb:
    """An even power of a real ball stays at or above zero, which a product of balls does not."""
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
        if not x.imag.is_zero():
            return function(x)
        return _between(*(function(acb(end)).real for end in (x.real.lower(), x.real.upper())))

    return by_ends


def _root(x: acb) -> acb:
    return _rising(acb.sqrt)(x) if x.real.lower() >= 0 else x.sqrt()


_FUNCTIONS: dict[str, Callable[..., acb]] = {
    "+": lambda *args: functools.reduce(operator.add, args),
    "*": lambda *args: functools.reduce(operator.mul, args),
    "/": operator.truediv,
    "-": operator.neg,
    "**": _power,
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
    "floor": _rising(lambda x: acb(x.real.floor())),
    "ceil": _rising(lambda x: acb(x.real.ceil())),
    "heaviside": _rising(lambda x: (x.sgn() + 1) / 2),
    "min": lambda *args: acb(functools.reduce(arb.min, (arg.real for arg in args))),
    "max": lambda *args: acb(functools.reduce(arb.max, (arg.real for arg in args))),
}


def operation(name: str) -> Callable[..., acb]:
    """An operator or function, on balls."""
    return _FUNCTIONS[name]


def enclose(node: Node, balls: Balls) -> acb:
    """A ball that holds every value. It is not finite if there may be a pole."""
    if not isinstance(node.head, str):
        return acb(node.head)
    if not node.args:
        return balls[node.head] if node.variables else acb(CONSTANTS[node.head])
    return _FUNCTIONS[node.head](*(enclose(arg, balls) for arg in node.args))


def _step_branch(name: str, args: list[Node], balls: Balls) -> Node | None:
    values = [enclose(arg, balls) for arg in args]
    first = values[0].real
    if not all(value.imag.is_zero() for value in values):
        return None if values[0].contains(acb(0)) else Node(name, tuple(args))
    if name in ("min", "max"):
        beats = operator.lt if name == "min" else operator.gt
        for arg, value in zip(args, values, strict=True):
            others = (v for other, v in zip(args, values, strict=True) if other != arg)
            if all(beats(value.real, other.real) for other in others):
                return arg
        return None
    if name in ("floor", "ceil"):
        whole = _FUNCTIONS[name](values[0]).real
        return number(float(whole)) if whole.is_exact() else None
    if first > 0:
        return args[0] if name == "abs" else ONE
    if first < 0:
        return {"abs": negate(args[0]), "sign": negate(ONE), "heaviside": _ZERO}[name]
    return None


def branch(node: Node, balls: Balls) -> Node | None:
    """The formula without steps or kinks that holds throughout, if one can be proved to."""
    if not node.variables:
        return number(evaluate(node, {}).item())
    if not node.args:
        return node
    found = [branch(arg, balls) for arg in node.args]
    if _ZERO in {"*": found, "/": found[:1]}.get(str(node.head), ()):
        return _ZERO
    if len(args := [arg for arg in found if arg is not None]) < len(found):
        return None
    name = str(node.head)
    whole = chain(name, *args) if name in ("+", "*") else Node(name, tuple(args))
    if not whole.variables:
        return branch(whole, balls)
    return _step_branch(name, args, balls) if name in _STEPS else whole
