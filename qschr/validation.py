"""Checking the numbers that users pass in."""

import decimal
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.errors import InputError


def refuse_symbols(values: Iterable[object], name: str) -> None:
    """Names the free symbols among these values, if there are any."""
    if symbols := {str(s) for value in values for s in getattr(value, "free_symbols", ())}:
        raise InputError(
            f"{name} has the free symbol {', '.join(sorted(symbols))}. Put a number in its place."
        )


def plain_number(value: Any, name: str) -> Any:
    """A sympy constant, a Decimal or an array of no dimensions as a number. Others are kept."""
    refuse_symbols([value], name)
    if isinstance(value, np.ndarray) and not value.ndim:
        return value.item()
    is_constant = isinstance(value, decimal.Decimal) or getattr(value, "is_number", False)
    if not is_constant or isinstance(value, numbers.Rational):
        return value
    try:
        number = complex(value)
    except (TypeError, ValueError):
        return value
    return number if number.imag else number.real


def without_qobj(value: Any) -> Any:
    """QuTiP's `Qobj` as a vector or a sparse matrix, also within lists. Anything else is kept."""
    if type(value) in (list, tuple):
        return type(value)(v if isinstance(v, float) else without_qobj(v) for v in value)
    if not (hasattr(value, "dims") and callable(getattr(value, "full", None))):
        return value
    if getattr(value, "isbra", False) and not getattr(value, "isket", False):
        raise InputError("A Qobj is a bra, whose entries are conjugated. Give its ket, by .dag().")
    stored: Any = getattr(value, "data", None)
    stored = stored.as_scipy() if hasattr(stored, "as_scipy") else stored
    matrix = sp.csr_array(stored if sp.issparse(stored) else np.asarray(value.full()), copy=True)
    matrix = matrix if matrix.data.imag.any() else matrix.real
    return matrix.toarray().ravel() if matrix.shape[1] == 1 else matrix


def _dense(values: Any) -> Any:
    if type(values) in (list, tuple) and any(map(sp.issparse, values)):
        return [_dense(value) for value in values]
    return values.toarray() if sp.issparse(values) else values


def finite_array(values: Any, name: str) -> NDArray:
    """A float or complex copy of an array of finite numbers."""
    given, values = np.empty(0), without_qobj(values)
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Give them values, as with .filled(0).")
    try:
        given = np.asarray(_dense(values))
        is_text = given.dtype.kind in "SU" or (
            given.dtype == object and any(isinstance(v, str | bytes) for v in given.flat)
        )
        array = None if is_text else given.astype(float if given.dtype.kind in "biuf" else complex)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or values is None:
        refuse_symbols(given.flat, name)
        raise InputError(f"{name} must be an array of numbers, with rows of equal length.")
    if not array.size:
        raise InputError(f"{name} is empty.")
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(
            f"{name} has a NaN or an infinity at index {where}. Entries must be finite."
        )
    return array if array.dtype == float or array.imag.any() else array.real.copy()


def real_number(given: object, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number with low <= value <= high."""
    value = plain_number(given, name)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and low <= value <= high):
        limits = "".join(
            f", {word} {edge:g}"
            for word, edge in (("at least", low), ("at most", high))
            if math.isfinite(edge)
        )
        raise InputError(f"{name} must be a finite real number{limits}, not {value!r}.")
    return float(value)


def positive_number(value: object, name: str, below: float = math.inf) -> float:
    """A real number with 0 < value < below."""
    number = real_number(value, name)
    if not 0 < number < below:
        limit = f" and below {below:g}" if math.isfinite(below) else ""
        raise InputError(f"{name} must be above 0{limit}, not {value!r}.")
    return number


def whole_number(value: object, name: str, low: int, high: float = math.inf) -> int:
    """An integer with low <= value <= high."""
    value = plain_number(value, name)
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Integral) and low <= int(value) <= high
    ):
        limit = f"to {high}" if math.isfinite(high) else "up"
        raise InputError(f"{name} must be a whole number from {low} {limit}, not {value!r}.")
    return int(value)


def evaluate_at(function: Callable[..., object], name: str, *points: NDArray) -> NDArray:
    """A user's function on arrays of points, whether it takes whole arrays or one point."""
    try:
        try:
            values = function(*points)
        except (TypeError, ValueError):
            values = np.vectorize(function, otypes=[complex])(*points)
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be a function of {len(points)} coordinate(s) that gives a number, "
            f"but: {error}"
        ) from error
    array = finite_array(values, name)
    if array.shape not in ((), points[0].shape):
        raise InputError(f"{name} must give one value for each point, not shape {array.shape}.")
    return np.broadcast_to(array, points[0].shape)


def as_list(value: Any) -> list:
    """The entries of a list, a tuple or an array. Anything else is the one entry."""
    is_many = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    return list(value) if is_many else [value]


def per_axis(value: Any, count: int, name: str, *, shared: bool = True) -> list:
    """One value for each axis. With `shared`, a single value serves them all."""
    values = as_list(value)
    if shared and len(values) == 1 and values[0] is value:
        values *= count
    if len(values) != count:
        raise InputError(f"{name} needs one value for each of the {count} axes, not {len(values)}.")
    return values


def copied(value: Any) -> Any:
    """With copies of its arrays, lists and dicts, so that their owner may go on to change them."""
    if hasattr(value, "terms") and attrs.has(type(value)) and type(value.terms) is tuple:
        return attrs.evolve(value, terms=copied(value.terms))  # A `TimeDependent`.
    if type(value) is dict:
        return {key: copied(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(copied, value))
    return value.copy() if isinstance(value, np.ndarray) or hasattr(value, "tocsr") else value
