"""Users' functions: which variables a callable names, and sympy expressions as our own."""

import functools
import inspect
from collections.abc import Callable

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from qschr.errors import InputError
from qschr.expression import Expression, parse

_VARIABLES = frozenset("xyzt")


def parameter_names(function: Callable[..., object]) -> tuple[str, ...]:
    """Those of its required parameters, in lower case, if the user can have chosen them.

    The x of `np.sin` or of a scipy spline says nothing about what it is a function of.
    """
    function = function.pyfunc if isinstance(function, np.vectorize) else function
    inner = function.func if isinstance(function, functools.partial) else function
    package = (getattr(inner, "__module__", None) or "").partition(".")[0]
    if package in ("numpy", "scipy") or isinstance(inner, np.ufunc) or inspect.isbuiltin(inner):
        return ()
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return ()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = [p for p in named if p.default is p.empty] or named[:1]
    return tuple(p.name.lower() for p in required)


def named_variables(function: object) -> frozenset[str]:
    """Those of x, y, z and t that a callable or a sympy expression names."""
    if isinstance(function, sympy.Lambda):
        return _VARIABLES & {str(symbol).lower() for symbol in function.variables}
    if isinstance(function, sympy.Basic):
        return _VARIABLES & {str(symbol).lower() for symbol in function.free_symbols}
    return _VARIABLES.intersection(parameter_names(function) if callable(function) else ())


def by_name(function: Callable[..., object], axes: str, name: str) -> Callable[..., object]:
    """A field's function, made to take the axes in order. Parameters named x, y or z get those."""
    names = parameter_names(function)
    if not _VARIABLES.intersection(names):
        return function
    meant = [own if own in _VARIABLES else axes[i : i + 1] for i, own in enumerate(names)]
    if len(set(meant)) < len(meant) or not set(meant) <= set(axes):
        raise InputError(
            f"{name} is a function of {', '.join(names)}, but may use {', '.join(axes)} only. "
            'Rename its parameters, or give a field that varies in time as a string, such as "t*x".'
        )
    return lambda *points: function(*(points[axes.index(axis)] for axis in meant))


def _indicator(condition: Boolean) -> sympy.Expr:
    if isinstance(condition, sympy.And):
        return sympy.Mul(*map(_indicator, condition.args))
    if isinstance(condition, sympy.Or):
        return 1 - sympy.Mul(*(1 - _indicator(part) for part in condition.args))
    if hasattr(condition, "gts"):
        return sympy.Heaviside(condition.gts - condition.lts)
    if condition == sympy.true:
        return sympy.S.One
    raise InputError(f"the condition {condition} is no inequality.")


def _by_steps(*branches: tuple[sympy.Expr, Boolean]) -> sympy.Expr:
    total, rest = sympy.S.Zero, sympy.S.One
    for value, condition in branches:
        total += rest * _indicator(condition) * value
        rest *= 1 - _indicator(condition)
    if branches[-1][1] != sympy.true:
        raise InputError("the last condition of a Piecewise must be True.")
    return total


def from_sympy(function: sympy.Expr, variables: str) -> Expression:
    """The same formula, if our expressions can say it."""
    function = function.replace(sympy.Piecewise, _by_steps)
    function = function.replace(sympy.Heaviside, lambda x, *_: sympy.Heaviside(x))
    digits = {number: sympy.Float(number, 17) for number in function.atoms(sympy.Float)}
    if others := sorted({str(s) for s in function.free_symbols if str(s).lower() not in variables}):
        raise InputError(
            f"{function} has the free symbol {', '.join(others)}, where only "
            f"{', '.join(variables)} may vary. Put a number in its place."
        )
    return parse(str(function.xreplace(digits)), variables)
