"""Table lookups that spend qubits to save T gates, and the choice of one for a given width."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, on, ones
from bloqs.core.table import Table, derived
from bloqs.core.tally import Tally
from bloqs.gates.arithmetic import Lookup
from bloqs.gates.held import Held

_NARROWEST_SLICE = 4


def temporaries_field() -> Any:
    """The keyword field of every Bloq with tables: the temporaries that a lookup may take.

    Without a limit, each word is loaded whole by unary iteration, and no table is split.
    """
    return attrs.field(default=None, validator=_check_limit, kw_only=True)


def _check_limit(_: object, __: object, limit: object) -> None:
    is_whole = isinstance(limit, int | np.integer) and not isinstance(limit, bool) and limit >= 0
    if not (limit is None or is_whole):
        raise ValueError(f"max_temporaries must be a whole number, 0 or more, not {limit!r}.")


@attrs.frozen(cache_hash=True)
class RowLookup(GateBloq):
    r"""XORs the entry in a row and a column of a table into `target`, with the column in unary.

    A bit of row r is then a parity $y_r$ of the column's flags, which takes no T gate. If $x_r$
    says that the row is r, two rows share one And for each bit, because
    $x_0 y_0 + x_1 y_1 = (x_0 + y_1)(x_1 + y_0) + y_0 y_1$ modulo 2, and the last term is a parity
    too. With no flag set it does nothing.
    """

    data: Table = attrs.field(converter=Table)
    target_bitsize: int
    column_bitsize: int

    def registers(self) -> dict[str, int]:
        return {
            "row": self.data.bitsize - self.column_bitsize,
            "flags": 2**self.column_bitsize,
            "target": self.target_bitsize,
        }

    @property
    def _pairs(self) -> NDArray[np.int64]:
        return self.data.array.reshape(-1, 2, 2**self.column_bitsize)

    @cached_property
    def _used_bits(self) -> NDArray[np.int64]:
        return np.bitwise_or.reduce(self._pairs, axis=(1, 2))

    @cached_property
    def _products(self) -> NDArray[np.int64]:
        """The sum of the terms y_0 y_1, by column."""
        return np.bitwise_xor.reduce(self._pairs[:, 0] & self._pairs[:, 1])

    @cached_property
    def _iteration(self) -> Tally:
        """That over the pairs of rows, without the X gate that marks each."""
        used = self._used_bits != 0
        counted = tally(Lookup(used.astype(np.int64), 1))
        return attrs.evolve(counted, cliffords=counted.cliffords - int(used.sum()))

    @cached_property
    def n_ands(self) -> int:
        """One for each pair of rows and each of its bits, and those that find the pair."""
        used = self._used_bits
        return self._iteration.ands + int(np.count_nonzero(used) + np.bitwise_count(used).sum())

    def circuit(self, c: Circuit) -> None:
        control, flags, target = c.control, c["flags"], c["target"][::-1]
        for flag, word in zip(flags, self._products.tolist(), strict=True):
            for q in ones(c["target"], word):
                c.add(CNOT, flag, q)
        with c.controlled_by(None):
            for pair in c.cases(c["row"][:-1], np.flatnonzero(self._used_bits).tolist()):
                first, rows = c.control, self._pairs[pair]
                assert first is not None
                changes = rows ^ rows << 1  # Each bit's parities are made from the last bit's.
                with c.conjunction(first, c["row"][-1]) as second, c.frame(on(CNOT, second, first)):
                    for place in range(len(target) + 1):
                        for wire, row in zip((second, first), changes, strict=True):
                            for column in np.flatnonzero(row >> place & 1).tolist():
                                c.always(CNOT, flags[column], wire)
                        if self._used_bits[pair] >> place & 1:
                            with c.conjunction(first, second) as both, c.controlled_by(control):
                                c.add(CNOT, both, target[place])

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally | None:
        if controlled:
            return None
        data, pairs = self.data.array, int(np.count_nonzero(self._used_bits))
        words = (data ^ data << 1, self._products, self._used_bits)
        cnots = 2 * pairs + sum(int(np.bitwise_count(part).sum()) for part in words)
        return Tally.in_series(
            ands=self.n_ands,
            cliffords=self._iteration.cliffords + cnots,
            temporaries=self._iteration.temporaries + (2 if pairs else 0),
        )

    def parts(self) -> Iterable[Bloq]:
        return ()


@attrs.frozen(cache_hash=True)
class SplitLookup(GateBloq):
    r"""$|x, t\rangle \to |x, t \oplus d_x\rangle$, with the address split into a row and a column.

    This is the trade of a select-swap lookup, with the column held in unary in place of a block of
    words to swap. For N words of b bits in M columns it takes M + (b/2 + 1) N / M Ands and about M
    temporaries. It leaves no garbage, so undoing it needs no table of phase corrections.

    Args:
        data: The words d.
        target_bitsize: Their bits.
        column_bitsize: The low bits of the address that make the column. Two or more must be left.

    References:
        Low, Kliuchnikov and Schaeffer, Trading T gates for dirty qubits in state preparation and
        unitary synthesis, arXiv:1812.00954, for the trade. The circuit is that of `RowLookup`.
    """

    data: Table = attrs.field(converter=Table)
    target_bitsize: int
    column_bitsize: int

    def __attrs_post_init__(self) -> None:
        if not 1 <= self.column_bitsize <= self.data.bitsize - 2:
            raise ValueError("A split table needs two or more columns, and four or more rows.")

    def registers(self) -> dict[str, int]:
        return {"address": self.data.bitsize, "target": self.target_bitsize}

    @property
    def rows(self) -> RowLookup:
        """The part that follows once the column is in unary."""
        return RowLookup(self.data, self.target_bitsize, self.column_bitsize)

    @contextmanager
    def decoded(self, c: Circuit, address: Wires) -> Iterator[Wires]:
        """Yields the row and the column's flags, which are all zero if the control is off."""
        held = Held(c)
        flags = held.one_hot(address[-self.column_bitsize :], c.control)
        with held.frame():
            yield (*address[: -self.column_bitsize], *flags)

    def circuit(self, c: Circuit) -> None:
        with self.decoded(c, c["address"]) as where:
            c.always(self.rows, where, c["target"])


AnyLookup: TypeAlias = Lookup | SplitLookup


@contextmanager
def entry(c: Circuit, lookup: AnyLookup, address: Wires, control: int | None) -> Iterator[Wires]:
    """Temporaries that hold the entry, or zero if `control` is off. The address must not change.

    The flags of a split table are kept from loading to unloading, and so are paid for once.
    """
    outer = c.control
    with c.temporaries(lookup.target_bitsize) as bits, c.controlled_by(control):
        if isinstance(lookup, SplitLookup):
            with lookup.decoded(c, address) as where, c.frame(on(lookup.rows, where, bits)):
                with c.controlled_by(outer):
                    yield bits
        else:
            load = on(lookup, address, bits)
            if control is not None:
                load = on(lookup.controlled(), control, address, bits)
            with c.frame(load), c.controlled_by(outer):
                yield bits


@functools.lru_cache(maxsize=4096)
def round_trip_ands(lookup: AnyLookup, *, is_held: bool = True) -> int:
    """The Ands of loading and unloading: by `entry` if `is_held`, and else by two lookups."""
    if isinstance(lookup, Lookup):
        return 2 * tally(lookup).ands
    return 2 * lookup.rows.n_ands + (2 - is_held) * (2**lookup.column_bitsize - 2)


def _overheads(table: Table, limit: int | None) -> dict[int, int]:
    """By the bits of the column, or 0 for no split, the temporaries beside the entry's own."""
    most = 0 if limit is None else table.bitsize - 2
    return {0: table.bitsize} | {m: 2**m + table.bitsize - m for m in range(1, most + 1)}


def _slice(words: NDArray[np.int64], low: int, width: int) -> NDArray[np.int64]:
    return words >> low & 2**width - 1


def _lookup(table: Table, bits: int, column_bitsize: int) -> AnyLookup:
    return SplitLookup(table, bits, column_bitsize) if column_bitsize else Lookup(table, bits)


def cheapest_lookup(
    table: Table, bits: int, limit: int | None, *, is_held: bool = True
) -> AnyLookup:
    """That with the fewest Ands in `limit` temporaries, entry included, or else the narrowest."""
    options = (
        _lookup(table, bits, m)
        for m, overhead in _overheads(table, limit).items()
        if not m or limit is None or bits + overhead <= limit
    )
    return min(options, key=lambda lookup: round_trip_ands(lookup, is_held=is_held))


def cheapest_slices(
    table: Table, bits: int, limit: int | None, *, may_split: bool = True
) -> list[AnyLookup]:
    """The same for words that may be loaded a few bits at a time, from the low bits up."""
    options, narrowest = [], min(bits, _NARROWEST_SLICE)
    for m, overhead in _overheads(table, limit if may_split else None).items():
        room = bits if limit is None else limit - overhead
        if room >= bits:
            options.append([_lookup(table, bits, m)])
        elif room >= narrowest or not m:
            width = max(room, narrowest)
            options.append(
                [
                    _lookup(derived(_slice, table, low, width), min(width, bits - low), m)
                    for low in range(0, bits, width)
                ]
            )
    return min(options, key=lambda slices: sum(map(round_trip_ands, slices)))
