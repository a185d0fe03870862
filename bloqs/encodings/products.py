"""Encodings that place others on parts of a register."""

import math

import attrs

from bloqs.core.builder import Circuit
from bloqs.core.table import as_tuple
from bloqs.encodings.base import Encoding


@attrs.frozen(cache_hash=True)
class Tensor(Encoding):
    """A Kronecker product, with the identity on the qubits that no factor covers.

    Args:
        bitsize: The qubits of the whole.
        factors: Pairs of a factor's first qubit, counted from the top, and the factor, in order.
    """

    bitsize: int
    factors: tuple[tuple[int, Encoding], ...] = attrs.field(converter=as_tuple, default=())

    def __attrs_post_init__(self) -> None:
        end = 0
        for start, factor in self.factors:
            if start < end or (end := start + factor.system_bitsize) > self.bitsize:
                raise ValueError("The factors must lie side by side within the register.")

    @property
    def alpha(self) -> float:
        return math.prod(factor.alpha for _, factor in self.factors)

    @property
    def system_bitsize(self) -> int:
        return self.bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return sum(factor.ancilla_bitsize for _, factor in self.factors)

    def circuit(self, c: Circuit) -> None:
        ancilla = c["ancilla"]
        for start, factor in self.factors:
            own, ancilla = ancilla[: factor.ancilla_bitsize], ancilla[factor.ancilla_bitsize :]
            c.add(factor, c["system"][start : start + factor.system_bitsize], own)


@attrs.frozen(cache_hash=True)
class FirstBlock(Encoding):
    """A block-diagonal matrix: `inner` first, and `filler` times alpha times the identity after.

    Args:
        index_bitsize: The leading qubits, which number the blocks.
        inner: The first block.
        filler: 1 or -1.
    """

    index_bitsize: int
    inner: Encoding
    filler: int = attrs.field(default=1, validator=attrs.validators.in_((1, -1)))

    @property
    def alpha(self) -> float:
        return self.inner.alpha

    @property
    def system_bitsize(self) -> int:
        return self.index_bitsize + self.inner.system_bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return self.inner.ancilla_bitsize

    def circuit(self, c: Circuit) -> None:
        index, rest = c["system"][: self.index_bitsize], c["system"][self.index_bitsize :]
        with c.when(index, 0):
            c.add(self.inner, rest, c["ancilla"])
            if self.filler < 0:
                c.negate()
        if self.filler < 0:
            c.negate()
