"""A table of bands whose entries are signs at a random level, with no lookup and no comparison."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, CZ, Wires, X, Y, Z, on, ones
from bloqs.core.table import bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.alias import AliasTable, PrepareLevel
from bloqs.encodings.bands import Bands
from bloqs.encodings.selector import parity
from bloqs.foreign.imported import adopt
from bloqs.gates.held import Held

_MOST_DIGITS = 52
_ROUNDING = 2.0**-51  # Double precision, in scaling an entry.


def _products(words: list[int]) -> Iterator[tuple[int, list[int]]]:
    """The fewest words that make up the given ones, each with the places where it is XORed."""
    while pivot := next(filter(None, words), 0):
        places = [i for i, word in enumerate(words) if word & pivot & -pivot]
        yield pivot, places
        words = [word ^ pivot if word & pivot & -pivot else word for word in words]


@attrs.frozen(cache_hash=True)
class _ToLowerEnd(GateBloq):
    """x -> x - offset where the coin is 1, by one adder. Only the offset's last bits may be 1."""

    used_bitsize: int
    bitsize: int

    def registers(self) -> dict[str, int]:
        return {"coin": 1, "offset": self.bitsize, "x": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        (coin,), split = c["coin"], self.bitsize - self.used_bitsize
        with c.frame(*(on(X, q) for q in c["x"])), ExitStack() as stack:
            used = [stack.enter_context(c.conjunction(coin, q)) for q in c["offset"][split:]]
            c.add(adopt(Add(QUInt(self.bitsize))), c["offset"][:split], used, c["x"])


@attrs.frozen(cache_hash=True)
class FusedBands(Bands):
    """The same matrix as `Bands`, at a temporary for each stretch in which no band changes.

    An entry v is the mean of a sign, which is the binary digit of (1 + v) / 2 at a random level. So
    it takes only CZ gates between the level and a flag for the entry. The flags of a band are its
    own times a parity of the stretches' flags, and the band needs as many of them as its words have
    rank. That is a handful for constant coefficients, and never more than the digits.

    Registers:
        system: The index.
        ancilla: The level, which stays a run of ones, then the coin and the selector's.
    """

    @property
    def depth(self) -> int:
        """The qubits of the level."""
        return min(_MOST_DIGITS, max(1, math.ceil(-math.log2(self.precision)) - 2))

    @cached_property
    def _offsets(self) -> list[int]:
        return np.flatnonzero(self.shares).tolist()

    @cached_property
    def _choice(self) -> AliasTable:
        return AliasTable.of(tuple(Fraction(self.shares[k]) for k in self._offsets), self.precision)

    @cached_property
    def _words(self) -> NDArray[np.int64]:
        """The top bit says whether the sign starts at -1, and the others where it then changes."""
        whole = 2**self.depth
        chances = np.rint((self.values.array[self._offsets] + 1) * (whole / 2)).astype(np.int64)
        digits = np.where(chances == whole, 2 * whole - 1, 2 * chances)
        return digits ^ digits >> 1 ^ whole

    def _stretches(self, start: int, size: int) -> Iterator[tuple[int, int]]:
        part = self._words[:, start : start + size]
        if (part == part[:, :1]).all():
            yield start, size
        else:
            yield from self._stretches(start, size // 2)
            yield from self._stretches(start + size // 2, size // 2)

    @cached_property
    def stretches(self) -> dict[int, int]:
        """The first point of each, and its length, which is a power of two."""
        return dict(self._stretches(0, 2**self.system_bitsize))

    @property
    def ancilla_bitsize(self) -> int:
        return self.depth + 1 + self._choice.depth + self._choice.column_bitsize

    def own_errors(self) -> Tally:
        return Tally(
            synthesis_error=self._choice.error + 2.0**-self.depth, inherent_error=_ROUNDING
        )

    def _add_signs(self, c: Circuit, x: Wires, slots: list[list[int]], level: Wires) -> None:
        def add_sign(word: int) -> None:
            assert c.control is not None
            if word >> self.depth:
                c.always(Z, c.control)
            for q in ones(level, word):
                c.always(CZ, c.control, q)

        held, starts = Held(c), list(self.stretches)
        flags = held.decode(held.copy(None), x, starts)
        with held.frame():
            for own, (first, *others) in zip(slots, self._words[:, starts].tolist(), strict=True):
                if not own:
                    continue
                with parity(c, tuple(own)) as is_band, c.when(is_band):
                    add_sign(first)
                    for word, places in _products([other ^ first for other in others]):
                        with parity(c, tuple(flags[1 + i] for i in places)) as here, c.when(here):
                            add_sign(word)

    def circuit(self, c: Circuit) -> None:
        x, control, table = c["system"], c.control, self._choice
        level, (coin, *rest) = c["ancilla"][: self.depth], c["ancilla"][self.depth :]
        choice = tuple(rest[: table.depth]), tuple(rest[table.depth :])
        with c.uniform([coin]), c.frame(on(PrepareLevel(self.depth), level)):
            with table.slots(c, *choice) as slots, c.temporaries(len(x)) as offset:
                pairs = zip(self._offsets, slots, strict=True)
                load = [on(CNOT, s, q) for k, own in pairs for s in own for q in ones(offset, k)]
                lower = _ToLowerEnd(bits_for(self._offsets[-1] + 1), len(x))
                with c.frame(*load, on(lower, coin, offset, x)):
                    self._add_signs(c, x, slots, level)
                    with c.controlled_by(control):
                        c.add(Y if self.imaginary else X, coin)
