"""The shapes that an array may have, and the shape that its reader expects."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from qschr.errors import InputError, TooLargeError

if TYPE_CHECKING:
    import scipy.sparse

Array: TypeAlias = "np.ndarray | scipy.sparse.csr_array"
Expect: TypeAlias = Literal["square"] | int | None

MAX_ENTRIES = 2**24


def check_size(shape: tuple[int, ...], stored: int | None = None) -> None:
    """Refuse a shape before it is allocated. A sparse array gives its `stored` entry count."""
    entries = math.prod(shape) if stored is None else stored
    if max((entries, *shape)) > MAX_ENTRIES:
        raise TooLargeError(
            f"the array has shape {shape} with {entries:,} stored entries, and the limit is "
            f"{MAX_ENTRIES:,} entries, rows or columns. Use a smaller or sparser array."
        )


def fits(shape: tuple[int, ...], expect: Expect) -> bool:
    """Whether `shape` is a square matrix, or a row or column of the length, that is expected."""
    if len(shape) > 2 or 0 in shape:
        return False
    if expect == "square":
        return shape in ((), (1,)) or shape == (shape[0], shape[0])
    return expect is None or math.prod(shape) == max(shape, default=1) == expect


def mismatch(shape: tuple[int, ...], expect: Expect) -> str:
    """The message for a shape that does not fit."""
    found = " x ".join(map(str, shape or (1,)))
    if expect == "square":
        return f"found {found} entries, but a square matrix is needed."
    if expect is None:
        return f"found {found} entries, but a matrix or vector with some entries is needed."
    return f"found {found} entries, but a vector of length {expect}, one per unknown, is needed."


def conform(array: Array, expect: Expect) -> Array:
    """`array` in the expected shape: finite, and complex only if it has an imaginary part."""
    if not fits(array.shape, expect):
        raise InputError(mismatch(array.shape, expect))
    if isinstance(expect, int):
        array = (array if isinstance(array, np.ndarray) else array.toarray()).reshape(expect)
    elif expect == "square" and array.ndim < 2:
        array = array.reshape(1, 1)
    with np.errstate(all="ignore"):
        array = array.astype(complex) if _stored(array).imag.any() else array.real.astype(float)
    finite = np.isfinite(_stored(array))
    if not finite.all():
        first = int(np.argmin(finite))
        position = (
            np.unravel_index(first, array.shape or (1,))
            if isinstance(array, np.ndarray)
            else [axis[first] for axis in array.tocoo().coords]
        )
        raise InputError(
            f"entry ({', '.join(str(k + 1) for k in position)}), counting from 1, is "
            f"{_stored(array).flat[first]}. Every entry must be finite."
        )
    return array


def _stored(array: Array) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.data
