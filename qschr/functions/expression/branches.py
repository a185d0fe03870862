"""The one continuous formula that an expression of one variable is, throughout an interval.

Call `Cell.branch` within `working_precision`.
"""

import functools
import operator
from typing import NamedTuple

from flint import acb

from bloqs.core.precision import working_precision
from qschr.errors import InputError
from qschr.functions.expression.analytic import avoids_cuts
from qschr.functions.expression.calculus import ZERO, derivative, is_positive, is_real
from qschr.functions.expression.enclosure import enclose, interval, operation
from qschr.functions.expression.functions import KINKS, STEPS
from qschr.functions.expression.tree import ONE, Node, chain, evaluate, negate, number

COARSE_BITS = 49
"""Balls of this precision also hold what double precision makes of a formula."""

_POLES_OFF_AXIS = ("tanh", "sech", "atan")
_SINGULAR = (*_POLES_OFF_AXIS, *"/ ** tan sqrt log log2 log10 asin acos".split())


@functools.lru_cache(maxsize=4096)
def _folded(node: Node) -> Node:
    return number(evaluate(node, {}).item())


class Cell(NamedTuple):
    """An interval of the variable.

    Attributes:
        keeps_kinks: Whether abs, min and max may stay in a formula where they are not settled.
        is_careful: Whether slopes are used to tighten the balls, which takes longer.
    """

    low: float
    high: float
    keeps_kinks: bool = False
    is_careful: bool = False

    def ball(self, node: Node) -> acb:
        """A ball that holds the values of a continuous formula."""

        def between(formula: Node, low: float, high: float) -> acb:
            return enclose(formula, dict.fromkeys(node.variables, interval(low, high)))

        plain = between(node, self.low, self.high)
        if not (self.is_careful and node.variables and plain.imag.is_zero()):
            return plain
        try:
            slope = between(derivative(node, *node.variables), self.low, self.high).real
        except InputError:
            return plain
        if not slope.is_finite():
            return plain
        first, last = (between(node, end, end).real for end in (self.low, self.high))
        if not slope.contains(0):
            return acb(first.union(last))
        return acb(plain.real.intersection(first + slope * interval(0, self.high - self.low).real))

    def branch(self, node: Node) -> Node | None:
        """The formula without steps, poles or cuts that holds here, if one can be proved to."""
        if not node.variables:
            return _folded(node)
        if not node.args:
            return node
        name, found = str(node.head), [self.branch(arg) for arg in node.args]
        if ZERO in {"*": found, "/": found[:1]}.get(name, ()):
            return ZERO
        if len(args := [arg for arg in found if arg is not None]) < len(found):
            return None
        whole = chain(name, *args) if name in ("+", "*") else Node(name, tuple(args))
        if not whole.variables:
            return _folded(whole)
        if name == "snap":
            return args[0]
        if name in STEPS or name in KINKS:
            return self._side(whole) or (whole if self.keeps_kinks and name in KINKS else None)
        return whole if name not in _SINGULAR or self._is_regular(whole) else None

    def _side(self, node: Node) -> Node | None:
        """What a step or a kink comes to here."""
        name, args = str(node.head), node.args
        if name in ("min", "max"):
            beats = operator.lt if name == "min" else operator.gt
            values = {arg: self.ball(arg).real for arg in args}
            for arg, own in values.items():
                if all(other == arg or beats(own, its) for other, its in values.items()):
                    return arg
            return None
        value = self.ball(args[0])
        if name in ("abs", "sign") and not value.imag.is_zero():
            return None if value.contains(acb(0)) else node
        if name in ("floor", "ceil"):
            whole = operation(name)(acb(value.real)).real
            return number(float(whole)) if whole.is_exact() else None
        if value.real > 0 or is_positive(args[0]):
            return args[0] if name == "abs" else ONE
        if value.real < 0:
            return {"abs": negate(args[0]), "sign": negate(ONE), "heaviside": ZERO}[name]
        return None

    def _is_regular(self, node: Node) -> bool:
        """Whether its function meets no pole and crosses no cut, even in double precision."""
        name, z = str(node.head), node.args[-1 if node.head == "/" else 0]
        if not z.variables or (name != "tan" and name not in _POLES_OFF_AXIS and is_positive(z)):
            return True
        with working_precision(COARSE_BITS):
            value = self.ball(z)
            if name == "/":
                return value.is_finite() and not value.contains(acb(0))
            args = [value, *map(self.ball, node.args[1:])]
            power = args[-1]
            if (
                name == "**"
                and power.imag.is_zero()
                and power.real.is_integer()
                and power.real >= 0
            ):
                return True
            # Along the real axis a function keeps to one side of its cut.
            if is_real(z) or value.imag.is_zero():
                if name in ("sqrt", "asin", "acos", *_POLES_OFF_AXIS):
                    return True
                if name == "**" and power.real > 0:
                    return True
            elif not avoids_cuts(name, args):
                return False
            return operation(name)(*args).is_finite()
