"""Where an expression is a polynomial, and how large it is off the real axis.

Call `continued` within `working_precision`.
"""

import functools
import math

from flint import acb, arb

from qschr.functions.expression.enclosure import Balls, enclose, operation
from qschr.functions.expression.tree import Node

_UNKNOWN = acb(arb.nan(), arb.nan())
_NOT_ANALYTIC = ("heaviside", "floor", "ceil", "min", "max")
_CUT_BELOW_ZERO = ("sqrt", "log", "log2", "log10")


@functools.lru_cache(maxsize=4096)
def degree(node: Node, variable: str) -> float:
    """A bound on its degree as a polynomial in one variable. Infinite if it may be none."""
    if variable not in node.variables:
        return 0
    if not node.args:
        return 1
    degrees = [degree(arg, variable) for arg in node.args]
    if node.head in ("+", "-", "real", "imag", "conj", "snap"):
        return max(degrees)
    if node.head == "*" or (node.head == "/" and not degrees[1]):
        return sum(degrees)
    power = node.args[-1].head
    if node.head == "**" and isinstance(power, float) and power > 0 and power.is_integer():
        return degrees[0] * power
    return math.inf


def _avoids_negatives(z: acb) -> bool:
    return z.real > 0 or not z.imag.contains(0)


def avoids_cuts(name: str, args: list[acb]) -> bool:
    """Whether these arguments keep clear of the function's branch cuts."""
    z = args[0]
    if name == "**":
        return (args[1].imag.is_zero() and args[1].real.is_integer()) or _avoids_negatives(z)
    if name in ("asin", "acos"):
        return z.real.abs_upper() < 1 or not z.imag.contains(0)
    if name == "atan":
        return z.imag.abs_upper() < 1 or not z.real.contains(0)
    return _avoids_negatives(z) if name in _CUT_BELOW_ZERO else name not in _NOT_ANALYTIC


def continued(node: Node, balls: Balls, variable: str) -> acb:
    """A ball that holds its analytic continuation in one variable. Not finite if none is proved.

    That variable's ball must be symmetric about the real axis. The conjugate of g continues as
    conj(g(conj(z))), which the conjugate of g's ball then holds.
    """
    if variable not in node.variables or not node.args:
        return enclose(node, balls)
    name, args = str(node.head), [continued(arg, balls, variable) for arg in node.args]
    if not (all(arg.is_finite() for arg in args) and avoids_cuts(name, args)):
        return _UNKNOWN
    z = args[0]
    if name in ("real", "imag"):
        return (z + z.conjugate()) / 2 if name == "real" else (z - z.conjugate()) / acb(2j)
    if name in ("abs", "sign"):
        if not _avoids_negatives(square := z * z.conjugate()):
            return _UNKNOWN
        return square.sqrt() if name == "abs" else z / square.sqrt()
    return operation(name)(*args)
