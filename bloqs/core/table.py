"""An array that a frozen Bloq can hold."""

import hashlib
import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray


class Table:
    """A read-only copy of an array, compared and hashed by its contents."""

    def __init__(self, values: "ArrayLike | Table") -> None:
        self.array: NDArray
        self._digest: bytes
        if isinstance(values, Table):
            self.array, self._digest = values.array, values._digest
            return
        source = np.asarray(values)
        if source.dtype == object:
            refuse_symbols(source.flat, "A table")
        if source.dtype.kind not in "biufc" or not np.all(np.isfinite(source)):
            raise ValueError("A table needs finite numbers.")
        if source.dtype.kind == "c" and not source.imag.any():
            source = source.real
        self.array = np.array(source + 0, order="C")  # Adding 0 turns -0.0 into 0.0.
        self.array.flags.writeable = False
        layout = f"{self.array.dtype}{self.array.shape}".encode()
        self._digest = hashlib.blake2b(layout + self.array.tobytes(), digest_size=16).digest()

    def __len__(self) -> int:
        return len(self.array)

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
