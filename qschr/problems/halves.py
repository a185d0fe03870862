"""An evolution in the first half of the time, and a change of its result in the second."""

import functools
from fractions import Fraction

from qschr.functions.expression import variable
from qschr.functions.jumps import Gap, merged
from qschr.functions.time import ONE, Remainder, TimeFunction
from qschr.operators import Operator
from qschr.problems.model import OperatorTerms

_NEAR = 2.0**-46  # A jump is found to within this share of the time.


class _Switched(TimeFunction):
    """One that jumps at exactly half the time, so that no rounding of that time is charged."""

    @functools.cached_property
    def gaps(self) -> list[Gap]:
        found = TimeFunction(self.formula, self.name, self.time).gaps
        return [(0.5, 0.5) if 0.5 - _NEAR < a <= b < 0.5 + _NEAR else (a, b) for a, b in found]

    @property
    def rounded_gaps(self) -> list[Gap]:
        return merged([gap for gap in self.gaps if gap != (0.5, 0.5)])


def hurried(function: TimeFunction, time: float) -> TimeFunction:
    """It at twice the pace and twice the size, and then 0."""
    if isinstance(function, Remainder):  # Its integral stays the same.
        return function
    t = variable("t")
    formula = (time / 2 - t).apply("heaviside") * function.formula.replace("t", t * 2) * 2
    return _Switched(formula, function.name, time, is_trusted=function.is_trusted)


def followed_by(A: OperatorTerms, logarithm: Operator, time: float) -> OperatorTerms:
    """The terms that give the evolution under A, and then the exponential of `logarithm`."""
    half = time / 2
    late = _Switched((variable("t") - half).apply("heaviside"), "the undoing of the weights", time)
    steady = sum((part for f, part in A if f is ONE), 0 * logarithm)
    early = [(ONE, steady), *(term for term in A if term[0] is not ONE)]
    return [*((hurried(f, time), part) for f, part in early), (late, logarithm / Fraction(half))]
