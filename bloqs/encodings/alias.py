"""Alias tables, which choose among any weights by Hadamards and one biased coin."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import NamedTuple

import attrs

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, H, Wires, X, on, ones
from bloqs.core.table import bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.selector import changes, parity
from bloqs.gates.held import Held


class _Column(NamedTuple):
    """`width` values of the index, of which a share goes to one term and the rest to another."""

    width: int
    first: int
    second: int
    share: Fraction


@functools.lru_cache(maxsize=64)
def _columns(sizes: tuple[Fraction, ...]) -> tuple[_Column, ...]:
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


class Toss(NamedTuple):
    """A column's coin: the parity of `wires`, of which there may be none, picks one of `terms`."""

    wires: Wires
    terms: tuple[int, int]


@attrs.frozen
class AliasTable:
    """Hadamards choose a column, and a biased coin one of its two terms.

    The coin is the binary digit of its bias at a random level, each half as likely as the last. So
    it is a parity of the level's qubits, in unary, and all columns share those.

    Attributes:
        depth: The qubits of the level.
        shares: Each column's bias, in units of 2**-depth.

    References:
        The alias sampling of Babbush et al., arXiv:1805.03662, without its table lookup.
    """

    columns: tuple[_Column, ...]
    depth: int
    shares: tuple[int, ...]

    @classmethod
    def of(cls, sizes: tuple[Fraction, ...], precision: float) -> "AliasTable":
        """For probabilities in proportion to the sizes. Its `error` is within twice `precision`."""
        columns, depth = _columns(sizes), max(1, math.ceil(-math.log2(2 * precision)))
        shares = [round(column.share * 2**depth) for column in columns]
        common = functools.reduce(int.__or__, shares, 2**depth)
        idle = (common & -common).bit_length() - 1
        return cls(columns, depth - idle, tuple(share >> idle for share in shares))

    @property
    def column_bitsize(self) -> int:
        """The qubits that choose a column."""
        return bits_for(len(self.columns))

    @property
    def error(self) -> float:
        """Bound on the errors of the probabilities, added up."""
        moved = sum(
            column.width * abs(column.share - Fraction(share, 2**self.depth))
            for column, share in zip(self.columns, self.shares, strict=True)
        )
        return float(2 * moved / 2**self.column_bitsize)

    def iteration(self, *, controlled: bool) -> Tally:
        """The Ands and the width of visiting each side of each coin, for two columns or more.

        Cliffords are put at one for each digit of each coin.
        """
        count, tossed = len(self.columns), [0 < share < 2**self.depth for share in self.shares]
        deepest = max(t - (c.width > 1) for c, t in zip(self.columns, tossed, strict=True))
        return Tally.in_series(
            ands=count - 2 + controlled + sum(tossed),
            cliffords=count * (self.depth + 4),
            temporaries=self.column_bitsize - 1 + controlled + deepest,
            exact=False,
        )

    def tosses(self, level: Wires) -> dict[int, Toss]:
        """By the first value of each column. A wide one has no neighbour, so needs no last bit."""
        found, depth = {}, self.depth
        starts = itertools.accumulate((column.width for column in self.columns), initial=0)
        for start, column, share in zip(starts, self.columns, self.shares, strict=False):
            digits = [*(share >> place & 1 for place in reversed(range(depth))), 0]
            pair = column.first, column.second
            is_first_at_zero = digits[0] or share == 2**depth
            found[start] = Toss(changes(level, digits), pair if is_first_at_zero else pair[::-1])
        return found

    @contextmanager
    def slots(self, c: Circuit, level: Wires, column: Wires) -> Iterator[list[list[int]]]:
        """Yields the flags of each term, one for each side of a coin that it is on.

        Just one flag is 1, or none where the control is off. So they replace the control.
        """
        held, tosses, slots = Held(c), self.tosses(level), [list[int]() for _ in self.columns]
        flags = held.decode(held.copy(c.control), column, list(tosses))
        for flag, (wires, (low, high)) in zip(flags, tosses.values(), strict=True):
            slots[low].append(flag)
            slots[high] += [held.split(flag, wires)] if wires else []
        with c.uniform(column), c.frame(*([on(PrepareLevel(len(level)), level)] if level else [])):
            with held.frame(), c.controlled_by(None):
                yield slots


@attrs.frozen(cache_hash=True)
class PrepareLevel(GateBloq):
    """Takes zero to a run of leading ones, which ends at each qubit with a chance of one half.

    Each step is a Hadamard between two neighbouring lengths of the run, at 2 T. So it keeps any
    run a run, and a reflection about zero need only look at the first qubit. A run of random bits
    would take an And for each of them to read, and another to reflect.

    Registers:
        gate: If `is_gated`, zero stays zero unless this is 1.
        level: The run.
    """

    bitsize: int
    is_gated: bool = False

    def registers(self) -> dict[str, int]:
        return {"gate": int(self.is_gated), "level": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        level = c["level"]
        with c.when(c["gate"]), c.when(level[1:2], 0):
            c.add(H, level[0])
        for k in range(1, self.bitsize):
            # In a run the two neighbours differ just where it ends at this qubit or the one before.
            with c.frame(*(on(CNOT, q, level[k - 1]) for q in level[k + 1 : k + 2])):
                with c.when(level[k - 1]):
                    c.add(H, level[k])


@attrs.frozen(cache_hash=True)
class ReadAlias(GateBloq):
    """XORs the term that a level and a column choose into `index`, at two Ands a column."""

    table: AliasTable
    index_bitsize: int

    def registers(self) -> dict[str, int]:
        table = self.table
        return {"level": table.depth, "column": table.column_bitsize, "index": self.index_bitsize}

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        if exact or controlled or len(self.table.columns) < 2:
            return None
        return self.table.iteration(controlled=False)

    def circuit(self, c: Circuit) -> None:
        tosses = self.table.tosses(c["level"])
        for start in c.cases(c["column"], list(tosses), only=True):
            wires, (low, high) = tosses[start]
            for q in ones(c["index"], low):
                c.add(X, q)
            if wires:
                with parity(c, wires) as coin, c.when(coin):
                    for q in ones(c["index"], low ^ high):
                        c.add(X, q)
