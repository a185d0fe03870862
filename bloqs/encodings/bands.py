"""A banded Hermitian matrix, from one table of its diagonals."""

from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import X, Y, on
from bloqs.core.table import Table, as_tuple, bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.base import OPTIONS, Encoding
from bloqs.encodings.diagonal import Diagonal
from bloqs.encodings.selector import ComparedSelector, RotatedSelector, cheapest_selector
from bloqs.foreign.adder import AddConstant
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.rotations import precision_field


@attrs.frozen(cache_hash=True)
class _ToLowerEnd(GateBloq):
    """x -> x - offset modulo 2**bitsize, where the coin is 1."""

    offset_bitsize: int
    bitsize: int

    def registers(self) -> dict[str, int]:
        return {"coin": 1, "offset": self.offset_bitsize, "x": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        for place, bit in enumerate(reversed(c["offset"])):
            with c.when((*c["coin"], bit), 3):
                c.add(AddConstant(self.bitsize - place, -1), c["x"][: self.bitsize - place])


@attrs.frozen(cache_hash=True)
class Bands(Encoding):
    r"""$\sum_k p_k (D_k S^k + S^{-k} D_k) / 2$, or $\sum_k p_k (D_k S^k - S^{-k} D_k) / 2i$.

    S shifts round the whole register, and $D_k$ is a diagonal. An offset k is chosen with the
    probability $p_k$, and a coin picks the link of that length to the left or to the right. One
    lookup then gives the link's entry. So walls and coefficients cost nothing more, and since the
    table makes up for any $p_k$, those need only a few digits.

    Args:
        shares: Whole numbers in proportion to $p_k$, of which two or more are not 0.
        values: A row for each k, with the 2**n entries of $D_k$, in [-1, 1].
        imaginary: Whether it is the second form.
        precision: The error of each rotation.
        by_comparison: As for `Diagonal`.

    Registers:
        system: The index.
        ancilla: Zero before and after, for the block: the coin, the selector's, and the table's.
    """

    shares: tuple[int, ...] = attrs.field(converter=as_tuple)
    values: Table = attrs.field(converter=Table)
    imaginary: bool = False
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    max_temporaries: int | None = temporaries_field()
    tunable = OPTIONS

    def __attrs_post_init__(self) -> None:
        count, size = self.values.array.shape
        if np.count_nonzero(self.shares) < 2 or not len(self.shares) == count <= size:
            raise ValueError("Give two or more bands, each with a share, and no more than points.")

    @property
    def system_bitsize(self) -> int:
        return bits_for(self.values.array.shape[1])

    @cached_property
    def _selector(self) -> RotatedSelector | ComparedSelector:
        spare = [0] * (2 ** bits_for(len(self.shares)) - len(self.shares))
        weights = list(map(Fraction, [*self.shares, *spare]))
        return cheapest_selector(weights, self.precision, self.by_comparison)

    @cached_property
    def _table(self) -> Diagonal:
        # A band that is never chosen holds -1, which a lookup passes over.
        table = -np.ones((2 ** bits_for(len(self.shares)), self.values.array.shape[1]))
        table[np.flatnonzero(self.shares)] = self.values.array[np.flatnonzero(self.shares)]
        return Diagonal(
            table.ravel(),
            precision=self.precision,
            by_comparison=self.by_comparison,
            max_temporaries=self.max_temporaries,
        )

    @property
    def ancilla_bitsize(self) -> int:
        return 1 + self._selector.bitsize + self._table.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        size, weights = self.values.array.shape[1], np.divide(self.shares, sum(self.shares))
        offsets, rows = np.indices(self.values.array.shape).reshape(2, -1)
        entries = (weights[:, None] * self.values.array).ravel() / (2j if self.imaginary else 2)
        upper = sp.csr_array((entries, (rows, (rows + offsets) % size)), (size, size))
        return upper + upper.conj().T

    def own_errors(self) -> Tally:
        return Tally(synthesis_error=self._selector.error)

    def circuit(self, c: Circuit) -> None:
        (coin, *rest), x, used = c["ancilla"], c["system"], self._selector.bitsize
        with c.uniform([coin]), self._selector.index(c, tuple(rest[:used])) as offset:
            with c.frame(on(_ToLowerEnd(len(offset), len(x)), coin, offset, x)):
                c.add(self._table, offset, x, rest[used:])
                c.add(Y if self.imaginary else X, coin)
