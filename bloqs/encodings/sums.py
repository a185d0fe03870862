"""Sums of many terms, at one or two Ands a term."""

import functools
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Self

import attrs
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.netlist import BY_LETTER
from bloqs.core.table import as_fraction, as_tuple, bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.alias import AliasTable
from bloqs.encodings.base import Change, Composite, Encoding
from bloqs.encodings.elementary import PauliString
from bloqs.encodings.products import Tensor
from bloqs.encodings.selector import parity, random_level
from bloqs.gates.rotations import precision_field

Letters = tuple[tuple[int, str], ...]
"""The qubits on which a Pauli string is not the identity, from the top, each with its letter."""


def as_fractions(weights: Iterable[float | Fraction]) -> tuple[Fraction, ...]:
    """The converter of a field of exact weights."""
    return tuple(map(as_fraction, weights))


@functools.lru_cache(maxsize=32768)
def pauli_letters(encoding: Encoding) -> Letters | None:
    """Those of an encoding that is a Pauli string, and None for any other."""
    if type(encoding) is PauliString:
        return tuple((q, letter) for q, letter in enumerate(encoding.paulis) if letter != "I")
    if type(encoding) is not Tensor:
        return None
    found: list[tuple[int, str]] = []
    for start, factor in encoding.factors:
        if (own := pauli_letters(factor)) is None:
            return None
        found += [(start + q, letter) for q, letter in own]
    return tuple(found)


def _add_term(c: Circuit, term: Encoding, weight: Fraction, ancilla: tuple[int, ...] = ()) -> None:
    system = c["system"]
    if (letters := pauli_letters(term)) is None:
        c.add(term, system, ancilla[: term.ancilla_bitsize])
    for q, letter in letters or ():
        c.add(BY_LETTER[letter], system[q])
    if weight < 0:
        c.negate()


@attrs.frozen(cache_hash=True)
class _Sum(Composite):
    terms: tuple[Encoding, ...] = attrs.field(converter=as_tuple)
    weights: tuple[Fraction, ...] = attrs.field(converter=as_fractions)

    @cached_property
    def _sizes(self) -> list[Fraction]:
        return [abs(w) * term.exact_alpha for term, w in zip(self.terms, self.weights, strict=True)]

    @cached_property
    def exact_alpha(self) -> Fraction:
        return sum(self._sizes, Fraction(0))

    @property
    def system_bitsize(self) -> int:
        return self.terms[0].system_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        pairs = zip(self.terms, self.weights, strict=True)
        return sp.csr_array(sum(float(weight) * term.encoded_matrix() for term, weight in pairs))

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, terms=map(change, self.terms))

    def error_paths(self) -> Iterable[Encoding | None]:
        return self.terms


@attrs.frozen(cache_hash=True)
class UniformSum(_Sum):
    r"""$\sum_i w_i H_i$ for $2^k$ terms with equal shares of alpha, exactly, at one And a term.

    Hadamards choose the term.

    References:
        The unary iteration of Babbush et al., arXiv:1805.03662.
    """

    def __attrs_post_init__(self) -> None:
        if len(self.terms).bit_count() != 1 or len(set(self._sizes)) != 1:
            raise ValueError("A uniform sum needs a power of two of terms, all of one size.")

    @cached_property
    def ancilla_bitsize(self) -> int:
        return bits_for(len(self.terms)) + max(term.ancilla_bitsize for term in self.terms)

    def circuit(self, c: Circuit) -> None:
        split = bits_for(len(self.terms))
        index, shared = c["ancilla"][:split], c["ancilla"][split:]
        with c.uniform(index):
            for i in c.cases(index, range(len(self.terms))):
                _add_term(c, self.terms[i], self.weights[i], shared)


@attrs.frozen(cache_hash=True)
class PauliSum(_Sum):
    r"""$\sum_i w_i P_i$ for Pauli strings with any weights, at two Ands a term.

    An `AliasTable` chooses the string. That takes only Cliffords, so it is applied in each of its
    columns, and no index is written or erased. The weights' relative errors add up to at most twice
    `precision`.
    """

    precision: float = precision_field()
    tunable = ("precision",)

    def __attrs_post_init__(self) -> None:
        if any(pauli_letters(term) is None for term in self.terms) or not any(self._sizes):
            raise ValueError("A Pauli sum needs Pauli strings, with weights that are not all zero.")

    @cached_property
    def _table(self) -> AliasTable:
        return AliasTable.of(tuple(self._sizes), self.precision)

    @property
    def ancilla_bitsize(self) -> int:
        return self._table.column_bitsize + self._table.depth

    def own_errors(self) -> Tally:
        return Tally(synthesis_error=self._table.error)

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        if exact or len(self.terms) < 2:
            return None
        chain, own = max(0, self._table.depth - 1), self._table.iteration(controlled=controlled)
        return attrs.evolve(own + Tally.in_series(ands=chain), temporaries=chain + own.temporaries)

    def circuit(self, c: Circuit) -> None:
        split = self._table.column_bitsize
        with c.uniform(c["ancilla"]), random_level(c, c["ancilla"][split:]) as level:
            tosses = self._table.tosses(level)
            for start in c.cases(c["ancilla"][:split], list(tosses), only=True):
                wires, pair = tosses[start]
                if not wires:
                    _add_term(c, self.terms[pair[0]], self.weights[pair[0]])
                    continue
                with parity(c, wires) as coin:
                    for side in c.cases((coin,), (0, 1)):
                        _add_term(c, self.terms[pair[side]], self.weights[pair[side]])
