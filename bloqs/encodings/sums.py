"""Sums of many terms, at one or two Ands a term."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.netlist import BY_LETTER
from bloqs.core.table import as_fraction, as_tuple, bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.base import Change, Composite, Encoding
from bloqs.encodings.elementary import PauliString
from bloqs.encodings.products import Tensor
from bloqs.encodings.selector import changes, parity, random_level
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


class _Column(NamedTuple):
    """`width` values of the index, of which a share goes to one term and the rest to another."""

    width: int
    first: int
    second: int
    share: Fraction


@functools.lru_cache(maxsize=64)
def _alias_table(sizes: tuple[Fraction, ...]) -> tuple[_Column, ...]:
    """One column for each term, the wide ones first. Together they fill a power of two.

    The least that is left of any term is topped up from the most. If that does not fill a wide
    column it fits a narrow one, since a wide one is just twice as large.
    """
    count, total = len(sizes), 2 ** bits_for(len(sizes))
    denominator = math.lcm(*(size.denominator for size in sizes))
    wholes = [size.numerator * (denominator // size.denominator) for size in sizes]
    unit, n_wide, columns = sum(wholes), total - count, []
    left = sorted((whole * total, i) for i, whole in enumerate(wholes))
    while len(left) > 1:
        (least, first), (most, second) = left.pop(0), left.pop()
        width = 2 if n_wide and least + most >= 2 * unit else 1
        n_wide -= width - 1
        columns.append(_Column(width, first, second, Fraction(least, width * unit)))
        bisect.insort(left, (least + most - width * unit, second))
    columns.append(_Column(1 + n_wide, left[0][1], left[0][1], Fraction(0)))
    return tuple(sorted(columns, key=lambda column: -column.width))


@attrs.frozen(cache_hash=True)
class PauliSum(_Sum):
    r"""$\sum_i w_i P_i$ for Pauli strings with any weights, at two Ands a term.

    Hadamards choose a column of an alias table, and a biased coin one of its two strings. The coin
    is the binary digit of its bias at a random level, each half as likely as the last, so it is a
    parity of qubits that all columns share. A string takes only Cliffords, so it is applied in each
    of its columns, and no index is written or erased. The weights' relative errors add up to at
    most twice `precision`.

    References:
        The alias sampling of Babbush et al., arXiv:1805.03662, without its table lookup.
    """

    precision: float = precision_field()
    tunable = ("precision",)

    def __attrs_post_init__(self) -> None:
        if any(pauli_letters(term) is None for term in self.terms) or not any(self._sizes):
            raise ValueError("A Pauli sum needs Pauli strings, with weights that are not all zero.")

    @cached_property
    def _columns(self) -> tuple[_Column, ...]:
        return _alias_table(tuple(self._sizes))

    @cached_property
    def _coins(self) -> tuple[int, list[int]]:
        """The number of digits, and each column's share in units of the last."""
        depth = max(1, math.ceil(-math.log2(2 * self.precision)))
        shares = [round(column.share * 2**depth) for column in self._columns]
        common = functools.reduce(int.__or__, shares, 2**depth)
        idle = (common & -common).bit_length() - 1
        return depth - idle, [share >> idle for share in shares]

    @property
    def ancilla_bitsize(self) -> int:
        return bits_for(len(self.terms)) + self._coins[0]

    def own_errors(self) -> Tally:
        depth, shares = self._coins
        moved = sum(
            column.width * abs(column.share - Fraction(share, 2**depth))
            for column, share in zip(self._columns, shares, strict=True)
        )
        return Tally(synthesis_error=float(2 * moved / 2 ** bits_for(len(self.terms))))

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        """The Ands and the width. Cliffords are put at one for each digit of each coin."""
        (depth, shares), count = self._coins, len(self.terms)
        if exact or count < 2:
            return None
        chain, tossed = max(0, depth - 1), [0 < share < 2**depth for share in shares]
        deepest = max(
            toss - (column.width > 1) for column, toss in zip(self._columns, tossed, strict=True)
        )
        return Tally.in_series(
            ands=chain + count - 2 + controlled + sum(tossed),
            cliffords=count * (depth + 4),
            temporaries=chain + bits_for(count) - 1 + controlled + deepest,
            exact=False,
        )

    def circuit(self, c: Circuit) -> None:
        (depth, shares), split = self._coins, bits_for(len(self.terms))
        starts = itertools.accumulate((column.width for column in self._columns), initial=0)
        table = dict(zip(starts, zip(self._columns, shares, strict=True), strict=False))
        with c.uniform(c["ancilla"]), random_level(c, c["ancilla"][split:]) as level:
            # A wide column has no neighbour, so its last bit is never looked at.
            for start in c.cases(c["ancilla"][:split], list(table), only=True):
                column, share = table[start]
                if share in (0, 2**depth):
                    i = column.first if share else column.second
                    _add_term(c, self.terms[i], self.weights[i])
                    continue
                digits = [*(share >> place & 1 for place in reversed(range(depth))), 0]
                with parity(c, changes(level, digits)) as coin:
                    for side in c.cases((coin,), (0, 1)):
                        i = column.first if side ^ digits[0] else column.second
                        _add_term(c, self.terms[i], self.weights[i])
