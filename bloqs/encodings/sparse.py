"""A sparse Hermitian matrix as a weighted sum of matchings."""

import functools
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, S, Z, on
from bloqs.core.table import Table, bits_for, padded
from bloqs.encodings.base import OPTIONS, Encoding, from_upper_triangle
from bloqs.encodings.diagonal import Diagonal
from bloqs.gates.lookup import cheapest_lookup, temporaries_field
from bloqs.gates.preparation import PrepareState
from bloqs.gates.rotations import precision_field


class _Matchings(NamedTuple):
    """Each colour's weight, and by (colour, row) the entry over that weight and where it leads."""

    weights: Table
    values: Table
    links: Table


@functools.lru_cache(maxsize=8)
def _colour(bitsize: int, rows: Table, columns: Table, entries: Table) -> _Matchings:
    """Greedy edge colouring, largest entries first, so that later colours weigh little."""
    parts = np.concatenate([entries.array.real, -entries.array.imag])
    order = np.argsort(-np.abs(parts), kind="stable")[: np.count_nonzero(parts)]
    is_imaginary, index = np.divmod(order, len(entries))
    lower, upper, sizes = rows.array[index], columns.array[index], parts[order]
    used, colours = [0] * 2**bitsize, []
    weights: list[float] = []
    for i, j, size in zip(lower.tolist(), upper.tolist(), sizes.tolist(), strict=True):
        taken = used[i] | used[j]
        free = ~taken & (taken + 1)
        used[i] |= free
        used[j] |= free
        colours.append(free.bit_length() - 1)
        if colours[-1] == len(weights):
            weights.append(abs(size))
    shape = (2 ** bits_for(len(weights)), 2**bitsize)
    values, links = np.zeros(shape), np.zeros(shape, np.int64)
    for ends, is_upper in ((lower, 0), (upper, 1)):
        values[colours, ends] = sizes / np.array(weights)[colours]
        links[colours, ends] = (lower ^ upper) << 2 | is_imaginary * (2 + is_upper)
    return _Matchings(Table(weights), Table(values.ravel()), Table(links.ravel()))


@attrs.frozen(cache_hash=True)
class _FollowLinks(GateBloq):
    """Moves each row to its partner, with the phases of Pauli Y on an imaginary link."""

    links: Table
    bitsize: int
    max_temporaries: int | None

    def registers(self) -> dict[str, int]:
        return {"colour": self.links.bitsize - self.bitsize, "row": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        lookup = cheapest_lookup(self.links, self.bitsize + 2, self.max_temporaries, is_held=False)
        with c.temporaries(lookup.target_bitsize) as link:
            *mask, is_imaginary, is_upper = link
            # Both ends hold the same link but for `is_upper`, so the other end can clear it.
            with c.frame(on(lookup, c["colour"], c["row"], link)):
                for bit, q in zip(mask, c["row"], strict=True):
                    c.add(CNOT, bit, q)
                if np.any(self.links.array & 2):
                    c.add(S, is_imaginary)
                    c.add(Z, is_upper)
                    c.add(CNOT, is_imaginary, is_upper)


@attrs.frozen(cache_hash=True)
class Sparse(Encoding):
    r"""A sparse Hermitian matrix, as $\sum_c w_c D_c P_c$ over the colours of its graph's edges.

    Each $P_c$ swaps the two ends of every edge of one colour, with its phase, and $D_c$ holds their
    sizes. The tables have the rows times the fullest row as entries. `alpha` is the sum of the
    weights, which is near the largest row sum.

    Args:
        bitsize: The qubits of an index.
        rows: The row of each entry of the upper triangle, diagonal included.
        columns: Their columns.
        entries: Their values.
        precision: The error of each rotation.
        by_comparison: As for `Diagonal`.

    Registers:
        system: The index.
        ancilla: Zero before and after, for the block. It holds the colour, then `Diagonal`'s own.

    References:
        Berry, Ahokas, Cleve and Sanders, Efficient quantum algorithms for simulating sparse
        Hamiltonians, arXiv:quant-ph/0508139, for the split by colours.
    """

    bitsize: int
    rows: Table = attrs.field(converter=Table)
    columns: Table = attrs.field(converter=Table)
    entries: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    max_temporaries: int | None = temporaries_field()
    tunable = OPTIONS

    def __attrs_post_init__(self) -> None:
        rows, columns, entries = self.rows.array, self.columns.array, self.entries.array
        is_upper = np.all((0 <= rows) & (rows <= columns) & (columns < 2**self.bitsize))
        if not (is_upper and entries.any()) or entries[rows == columns].imag.any():
            raise ValueError("Give the nonzero upper triangle of a Hermitian matrix.")

    @property
    def _matchings(self) -> _Matchings:
        return _colour(self.bitsize, self.rows, self.columns, self.entries)

    @cached_property
    def _values(self) -> Diagonal:
        values = self._matchings.values
        used = len(self._matchings.weights) << self.bitsize
        if used < len(values) and self.max_temporaries is not None:
            # No colour is that high, so those entries take the value that a lookup skips.
            skipped = -1.0 if self.by_comparison else 1.0
            values = Table(np.where(np.arange(len(values)) < used, values.array, skipped))
        return Diagonal(
            values,
            precision=self.precision,
            by_comparison=self.by_comparison,
            max_temporaries=self.max_temporaries,
        )

    @property
    def alpha(self) -> float:
        return float(self._matchings.weights.array.sum())

    @property
    def ancilla_bitsize(self) -> int:
        return bits_for(len(self._matchings.weights)) + self._values.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        triangle = (table.array for table in (self.rows, self.columns, self.entries))
        return from_upper_triangle(2**self.bitsize, *triangle)

    def circuit(self, c: Circuit) -> None:
        weights = self._matchings.weights.array
        n = bits_for(len(weights))
        colour, rest = c["ancilla"][:n], c["ancilla"][n:]
        amplitudes, limit = padded(np.sqrt(weights), n), self.max_temporaries
        choice = PrepareState(amplitudes, precision=self.precision, max_temporaries=limit)
        with c.frame(*([on(choice, colour)] if n else [])):
            c.add(self._values, colour, c["system"], rest)
            c.add(_FollowLinks(self._matchings.links, self.bitsize, limit), colour, c["system"])
