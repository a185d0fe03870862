"""Encodings that place others on parts of a register."""

import functools
import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Self

import attrs
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.table import as_tuple
from bloqs.core.tally import Tally
from bloqs.encodings.base import Change, Composite, Encoding
from bloqs.encodings.spectrum import Range


@attrs.frozen(cache_hash=True)
class Tensor(Composite):
    r"""$M_1 \otimes \cdots \otimes M_m$, with the identity on the qubits that no factor covers.

    Its `alpha` is the product of the factors'.

    Args:
        bitsize: The qubits of the whole.
        factors: Pairs of a factor's first qubit, counted from the top, and the factor, in order.

    Registers:
        system: The whole register.
        ancilla: Zero before and after, for the block. Each factor has its own, in order.

    References:
        Gilyén, Su, Low and Wiebe, Quantum singular value transformation and beyond,
        arXiv:1806.01838, for products of block-encodings.
    """

    bitsize: int
    factors: tuple[tuple[int, Encoding], ...] = attrs.field(converter=as_tuple, default=())

    def __attrs_post_init__(self) -> None:
        end = 0
        for start, factor in self.factors:
            if start < end or (end := start + factor.system_bitsize) > self.bitsize:
                raise ValueError("The factors must lie side by side within the register.")

    @cached_property
    def exact_alpha(self) -> Fraction:
        return math.prod((factor.exact_alpha for _, factor in self.factors), start=Fraction(1))

    @property
    def ancilla_bitsize(self) -> int:
        return sum(factor.ancilla_bitsize for _, factor in self.factors)

    def encoded_matrix(self) -> sp.csr_array:
        product, end = sp.eye_array(1), 0
        for start, factor in self.factors:
            gap = sp.eye_array(2 ** (start - end))
            product = sp.kron(sp.kron(product, gap), factor.encoded_matrix())
            end = start + factor.system_bitsize
        return sp.kron(product, sp.eye_array(2 ** (self.bitsize - end)), "csr")

    def spectrum(self) -> Range:
        return self._spectrum

    @cached_property
    def _spectrum(self) -> Range:
        return functools.reduce(Range.times, (f.spectrum() for _, f in self.factors), Range.of(1))

    def quick_tally(self, precision: float) -> Tally:
        return Tally.of_calls((factor.quick_tally(precision), 1) for _, factor in self.factors)

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, factors=[(start, change(f)) for start, f in self.factors])

    def error_paths(self) -> Iterable[Encoding | None]:
        return (factor for _, factor in self.factors)

    def circuit(self, c: Circuit) -> None:
        ancilla = c["ancilla"]
        for start, factor in self.factors:
            own, ancilla = ancilla[: factor.ancilla_bitsize], ancilla[factor.ancilla_bitsize :]
            c.add(factor, c["system"][start : start + factor.system_bitsize], own)


@attrs.frozen(cache_hash=True)
class FirstBlock(Composite):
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
    def exact_alpha(self) -> Fraction:
        return self.inner.exact_alpha

    @property
    def system_bitsize(self) -> int:
        return self.index_bitsize + self.inner.system_bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return self.inner.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        others = sp.eye_array(2**self.system_bitsize - 2**self.inner.system_bitsize)
        return sp.block_diag(
            [self.inner.encoded_matrix(), self.filler * self.alpha * others], "csr"
        )

    def spectrum(self) -> Range:
        return Range.of(*self.inner.spectrum(), self.filler * self.exact_alpha)

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, inner=change(self.inner))

    def error_paths(self) -> Iterable[Encoding | None]:
        return [self.inner]

    def circuit(self, c: Circuit) -> None:
        index, rest = c["system"][: self.index_bitsize], c["system"][self.index_bitsize :]
        with c.when(index, 0):
            c.add(self.inner, rest, c["ancilla"])
            if self.filler < 0:
                c.negate()
        if self.filler < 0:
            c.negate()
