"""Users' Python functions: which variables they name, and how they become expressions."""

import functools
import inspect
from collections.abc import Callable

import numpy as np
import sympy
from numpy.typing import NDArray

from qschr.errors import InputError
from qschr.functions.expression import Expression, opaque
from qschr.validation import evaluate_at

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


def axes_taken(function: Callable[..., object], axes: str, name: str) -> list[str]:
    """A field's arguments in order. Parameters named x, y or z get those, and others their turn."""
    names = parameter_names(function)
    if not _VARIABLES.intersection(names):
        return list(axes)
    meant = [own if own in _VARIABLES else axes[i : i + 1] for i, own in enumerate(names)]
    if len(set(meant)) < len(meant) or not set(meant) <= set(axes):
        raise InputError(
            f"{name} is a function of {', '.join(names)}, but may use {', '.join(axes)} only. "
            'Rename its parameters, or give a field that varies in time as a string, such as "t*x".'
        )
    return meant


def _call(function: Callable[..., object], name: str, order: list[int], *axes: NDArray) -> NDArray:
    return evaluate_at(function, name, *(axes[axis] for axis in order))


def of_axes(function: Callable[..., object], axes: str, name: str) -> Expression:
    """A field's function as an expression in all of the axes."""
    order = [axes.index(axis) for axis in axes_taken(function, axes, name)]
    return opaque(function, functools.partial(_call, function, name, order), axes)
