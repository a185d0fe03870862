"""The constants, operators and functions that an expression may use, on numpy arrays."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

Function = Callable[..., np.ndarray]


def _principal(function: Function) -> Function:
    """Continue `function` into the complex plane where it has no real value."""

    def continued(*args: np.ndarray) -> np.ndarray:
        result = function(*args)
        if np.isnan(result).any():
            return np.where(np.isnan(result), function(*(arg + 0j for arg in args)), result)
        return result

    # Adding 0 clears the sign of a zero imaginary part, which picks the side of a branch cut.
    return lambda *args: continued(*(arg + 0 for arg in args))


def _cut_outwards(function: Function, along: complex) -> Function:
    """On the cuts that run outwards from ±`along`, take the sides that sympy and Arb take."""

    def continued(z: np.ndarray) -> np.ndarray:
        value = _principal(function)(z)
        if along == 1:
            return np.where((z.imag == 0) & (z.real > 1), value.conj(), value)
        return np.where((z.real == 0) & (z.imag < -1), -value.conj(), value)

    return continued


def _real_only(function: Function) -> Function:
    """Make `function` NaN off the real axis."""
    return lambda *args: function(*(np.where(arg.imag == 0, arg.real, np.nan) for arg in args))


def _folded(function: Function) -> Function:
    return lambda *args: reduce(function, args)


CONSTANTS = {"pi": math.pi, "e": math.e}

OPERATORS: dict[str, Function] = {
    "+": _folded(np.add),
    "*": _folded(np.multiply),
    "/": np.divide,
    "**": _principal(np.power),
    "-": np.negative,
    "±": np.zeros_like,  # A doubt, which only a ball can hold.
}

FUNCTIONS: dict[str, Function] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": _cut_outwards(np.arcsin, 1),
    "acos": _cut_outwards(np.arccos, 1),
    "atan": _cut_outwards(np.arctan, 1j),
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "sech": lambda x: 1 / np.cosh(x),
    "exp": np.exp,
    "log": _principal(np.log),
    "log2": _principal(np.log2),
    "log10": _principal(np.log10),
    "sqrt": _principal(np.sqrt),
    "abs": np.abs,
    "real": np.real,
    "imag": np.imag,
    "conj": np.conj,
    "sign": np.sign,
    "erf": _real_only(np.vectorize(math.erf, otypes=[float])),
    "erfc": _real_only(np.vectorize(math.erfc, otypes=[float])),
    "floor": _real_only(np.floor),
    "ceil": _real_only(np.ceil),
    "heaviside": _real_only(lambda x, at_zero=0.5: np.heaviside(x, at_zero)),
    "min": _real_only(_folded(np.minimum)),
    "max": _real_only(_folded(np.maximum)),
}

STEPS = ("heaviside", "sign", "floor", "ceil")
KINKS = ("abs", "min", "max")

VARIADIC = frozenset({"min", "max"})

ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
