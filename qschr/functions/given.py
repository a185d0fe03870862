"""Whatever a user gives for a function, normalised once: to a `TimeFunction` or an `Expression`."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import sympy
from numpy.typing import NDArray

from qschr.errors import InputError
from qschr.functions.expression import Expression, as_constant, opaque, parse
from qschr.functions.from_sympy import from_sympy
from qschr.functions.time import TimeFunction
from qschr.validation import without_qobj


def _pairs(terms: Iterable[tuple[object, object]]) -> tuple[tuple[object, object], ...]:
    pairs = tuple(terms) if isinstance(terms, Iterable) else ()
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("TimeDependent takes a list of (function, value) pairs.")
    return tuple((function, without_qobj(value)) for function, value in pairs)


@attrs.frozen(eq=False)
class TimeDependent:
    """A(t) or b(t), as a sum of fixed operators or vectors times scalar functions.

    Args:
        terms: Pairs (function, value). A function is a number, a callable of t, a sympy expression
            in one symbol, or a string such as "sin(3*t)". It need only be defined on [0, time].

    >>> A = TimeDependent([(1, [[-1, 0], [0, -2]]), ("sin(3*t)", [[0, 1], [-1, 0]])])
    """

    terms: tuple[tuple[object, object], ...] = attrs.field(converter=_pairs)


def as_formula(value: Any, variables: str) -> Any:
    """Text and sympy expressions as an `Expression`. Anything else is kept."""
    value = value.expr if isinstance(value, sympy.Lambda) else value
    if isinstance(value, sympy.Expr):
        return from_sympy(value, variables)
    return parse(value, variables) if isinstance(value, str) else value


def _one_by_one(function: Callable[[float], complex], times: NDArray) -> NDArray:
    values = np.asarray([function(time) for time in times.ravel().tolist()], complex)
    return np.broadcast_to(values, times.size).reshape(times.shape)


@functools.lru_cache(maxsize=256)
def _lambdified(function: sympy.Expr) -> Callable[[NDArray], Any]:
    return sympy.lambdify(sympy.Symbol("t"), function, ["scipy", "numpy"], dummify=True)


def _by_sympy(function: sympy.Expr, times: NDArray) -> NDArray:
    return np.asarray(_lambdified(function)(times), complex)


def _of_sympy(function: sympy.Expr, owner: str) -> Expression:
    """A function of one symbol, as a formula where our expressions can say it."""
    names = sorted(map(str, function.free_symbols))
    if len(names) > 1 or names[0] in ("x", "y", "z"):
        raise InputError(
            f"The coefficient {function} of {owner} may have one symbol, the time t, but has "
            f"{', '.join(names)}. Put a number in the place of each other."
        )
    if names[0].lower() not in ("t", "time"):
        warnings.warn(f"The symbol {names[0]} in {owner} is taken to be the time.", stacklevel=2)
    function = function.xreplace(dict.fromkeys(function.free_symbols, sympy.Symbol("t")))
    with contextlib.suppress(InputError):
        return from_sympy(function, "t")
    return opaque(function, functools.partial(_by_sympy, function), "t")


def as_time_function(given: Any, owner: str, time: float) -> TimeFunction:
    """From a number, text, a sympy expression or a callable. A rational number stays exact."""
    if isinstance(given, TimeFunction):
        return given
    function = parse(given, "t") if isinstance(given, str) else given
    name = f"'{getattr(function, '__name__', None) or function}' in {owner}"
    if isinstance(function, sympy.Lambda) and len(function.variables) == 1:
        function = function(sympy.Symbol("t"))
    if isinstance(function, sympy.Expr) and function.free_symbols:
        function = _of_sympy(function, owner)
    elif callable(function):
        function = opaque(function, functools.partial(_one_by_one, function), "t")
    elif not isinstance(function, Expression):
        number = as_constant(function, f"The weight of {owner}", keep_fractions=True)
        return TimeFunction(number, name, time, given=given)
    return TimeFunction(function, name, time, given=given).simplified()
