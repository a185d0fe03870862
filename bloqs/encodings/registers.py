"""Encodings for several copies of one register, as a power of a state has."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Self

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, X, on, ones
from bloqs.core.table import as_tuple
from bloqs.core.tally import Tally
from bloqs.encodings.base import Change, Composite, Encoding
from bloqs.encodings.spectrum import Range


@attrs.frozen(cache_hash=True)
class Compare(Encoding):
    """Takes |a, b> to |a, a ⊕ b>. Where that leaves 0, it has multiplied two states entry by entry.

    Args:
        bitsize: The qubits of each of a and b.
    """

    bitsize: int
    ancilla_bitsize = 0

    @property
    def system_bitsize(self) -> int:
        return 2 * self.bitsize

    def encoded_matrix(self) -> sp.csr_array:
        index = np.arange(4**self.bitsize)
        return sp.csr_array((np.ones(len(index)), (index ^ index >> self.bitsize, index)))

    def circuit(self, c: Circuit) -> None:
        for a, b in zip(c["system"], c["system"][self.bitsize :], strict=False):
            c.add(CNOT, a, b)


@attrs.frozen(cache_hash=True)
class Rewired(Composite):
    """An encoding on any of a register's qubits, in any order, at no cost in T gates.

    Args:
        bitsize: The qubits of the whole.
        inner: What is placed.
        places: The qubit of the whole for each of its own, counted from the top.
        flips: Its basis states are relabelled by an exclusive or with this.
    """

    bitsize: int
    inner: Encoding
    places: tuple[int, ...] = attrs.field(converter=as_tuple)
    flips: int = 0

    def __attrs_post_init__(self) -> None:
        kept = {place for place in self.places if 0 <= place < self.bitsize}
        if not len(kept) == len(self.places) == self.inner.system_bitsize:
            raise ValueError("Give a different qubit of the whole for each of the inner ones.")

    @property
    def exact_alpha(self) -> Fraction:
        return self.inner.exact_alpha

    @property
    def ancilla_bitsize(self) -> int:
        return self.inner.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        rest = [place for place in range(self.bitsize) if place not in self.places]
        whole = sp.kron(self.inner.encoded_matrix(), sp.eye_array(2 ** len(rest)), "coo")
        moved = np.arange(2**self.bitsize).reshape([2] * self.bitsize)
        moved = moved.transpose([*self.places, *rest]).ravel()
        rows, columns = (moved[index ^ self.flips << len(rest)] for index in whole.coords)
        return sp.csr_array((whole.data, (rows, columns)), whole.shape)

    def spectrum(self) -> Range:
        return self.inner.spectrum()

    def quick_tally(self, precision: float) -> Tally:
        return self.inner.quick_tally(precision)

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, inner=change(self.inner))

    def error_paths(self) -> Iterable[Encoding | None]:
        return [self.inner]

    def circuit(self, c: Circuit) -> None:
        wires = tuple(c["system"][place] for place in self.places)
        with c.frame(*(on(X, wire) for wire in ones(wires, self.flips))):
            c.add(self.inner, wires, c["ancilla"])
