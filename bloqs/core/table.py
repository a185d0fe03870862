"""An array that a frozen Bloq can hold."""

import functools
import hashlib
import numbers
import weakref
from collections import deque
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

_LONG = 2**16
_SHARED: "weakref.WeakValueDictionary[bytes, NDArray]" = weakref.WeakValueDictionary()

_RECENT: deque[NDArray] = deque(maxlen=6)  # Keeps the last few of those that can be made again.


def _frozen(values: ArrayLike) -> NDArray:
    source = np.asarray(values)
    if source.dtype == object:
        refuse_symbols(source.flat, "A table")
    if source.dtype.kind not in "biufc" or not np.all(np.isfinite(source)):
        raise ValueError("A table needs finite numbers.")
    if source.dtype.kind == "c" and not source.imag.any():
        source = source.real
    array = np.asarray(source + 0, order="C")  # Adding 0 copies it, and turns -0.0 into 0.0.
    array.flags.writeable = False
    return array


class Table:
    """A read-only copy of an array, compared and hashed by its contents.

    A search holds many Bloqs at once. So equal tables share their memory, and a long one that is
    given as a function without arguments is made again whenever it is needed.
    """

    def __init__(self, values: "ArrayLike | Table | Callable[[], NDArray]") -> None:
        if isinstance(values, Table):
            vars(self).update(vars(values))
            return
        array = _frozen(values() if callable(values) else values)
        digest = hashlib.blake2b(f"{array.dtype}{array.shape}".encode(), digest_size=16)
        digest.update(array.data)
        self._digest, self._length = digest.digest(), len(array) if array.ndim else 0
        array = _SHARED.setdefault(self._digest, array)
        self._source: NDArray | Callable[[], NDArray] = array
        if callable(values) and array.size >= _LONG:
            _RECENT.append(array)
            self._source = values

    @property
    def array(self) -> NDArray:
        """The values."""
        if not callable(self._source):
            return self._source
        if (array := _SHARED.get(self._digest)) is None:
            array = _SHARED[self._digest] = _frozen(self._source())
            _RECENT.append(array)
        return array

    def __len__(self) -> int:
        return self._length

    @property
    def bitsize(self) -> int:
        """The qubits that index the first axis, whose length must be a power of two."""
        if len(self) & (len(self) - 1) or not len(self):
            raise ValueError(f"The table has {len(self)} entries. Pad it to a power of two.")
        return len(self).bit_length() - 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._digest == other._digest

    def __hash__(self) -> int:
        return int.from_bytes(self._digest[:7])

    def __repr__(self) -> str:
        if self.array.size <= 16:
            return f"Table({self.array.tolist()})"
        return f"<Table of shape {self.array.shape}, {self._digest.hex()[:8]}>"


@functools.lru_cache(maxsize=1024)
def derived(function: Callable[..., NDArray], table: Table, *arguments: int) -> Table:
    """function(table.array, *arguments), which takes no memory while it is not in use."""
    return Table(functools.partial(_apply, function, table, *arguments))


def _apply(function: Callable[..., NDArray], table: Table, *arguments: int) -> NDArray:
    return function(table.array, *arguments)


def refuse_symbols(values: Iterable[object], owner: str) -> None:
    """Names the free symbols in the first of these values, or lists of them, that has any."""
    for value in values:
        if type(value) is tuple or type(value) is list:
            refuse_symbols(value, owner)
        elif isinstance(value, sympy.Basic) and value.free_symbols:
            names = ", ".join(sorted(map(str, value.free_symbols)))
            raise ValueError(
                f"{owner} has the free symbol {names}, so it has no gates to count. Put a number "
                "in its place."
            )


def padded(values: ArrayLike, bitsize: int) -> NDArray:
    """A vector with zeros appended, up to 2**bitsize entries."""
    vector = np.asarray(values)
    return np.pad(vector, (0, 2**bitsize - len(vector)))


def bits_for(size: int) -> int:
    """The fewest qubits that index `size` things."""
    return (int(size) - 1).bit_length()


def as_fraction(value: Any) -> Fraction:
    """The converter of a real field that is kept exact. A sympy constant is a number too."""
    try:
        return Fraction(value if isinstance(value, numbers.Rational | str) else float(value))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"Expected a finite real number, not {value}.") from None


def as_tuple(items: Iterable[Any]) -> tuple[Any, ...]:
    """The converter of a frozen Bloq's field that may be given as any iterable."""
    return tuple(items)
