"""Operators on a short chain of sites, which are the basis states of a few qubits."""

from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, X, Y, on
from bloqs.core.table import as_tuple
from bloqs.encodings.base import Encoding, from_upper_triangle


@attrs.frozen(cache_hash=True)
class Signs(Encoding):
    """The diagonal matrix with -1 at the marked sites, and 1 at the others."""

    bitsize: int
    marked: tuple[int, ...] = attrs.field(converter=as_tuple)
    ancilla_bitsize = 0

    def encoded_matrix(self) -> sp.csr_array:
        return sp.diags_array(1.0 - 2 * np.isin(range(2**self.bitsize), self.marked), format="csr")

    def circuit(self, c: Circuit) -> None:
        for site in self.marked:
            c.negate_if(c["system"], site)


@attrs.frozen(cache_hash=True)
class Chain(Encoding):
    """The sum of Pauli Y between sites k and k + 1, for each k in `links`.

    Links from even sites share no site, and nor do those from odd ones. If there are both, a coin
    chooses between them and alpha is 2.
    """

    bitsize: int
    links: tuple[int, ...] = attrs.field(converter=as_tuple)

    @cached_property
    def _matchings(self) -> list[list[int]]:
        found = ([k for k in self.links if k % 2 == parity] for parity in (0, 1))
        return [links for links in found if links]

    @property
    def alpha(self) -> float:
        return float(len(self._matchings))

    @property
    def ancilla_bitsize(self) -> int:
        return len(self._matchings)

    def encoded_matrix(self) -> sp.csr_array:
        rows = np.array(self.links)
        return from_upper_triangle(2**self.bitsize, rows, rows + 1, np.full(len(rows), -1j))

    def circuit(self, c: Circuit) -> None:
        sites, flag, coin = c["system"], c["ancilla"][0], c["ancilla"][1:]
        c.add(X, flag)
        with c.uniform(coin):
            for which in c.cases(coin, range(len(self._matchings))):
                for link in self._matchings[which]:
                    # The two sites are 0 1...1 and 1 0...0 below the bits that they share.
                    ones = (link ^ link + 1).bit_length() - 1
                    pivot, below = sites[-1 - ones], sites[len(sites) - ones :]
                    match = (link >> ones + 1 << ones) + 2**ones - 1
                    with c.frame(*(on(CNOT, pivot, q) for q in below)):
                        with c.when((*sites[: -1 - ones], *below), match):
                            c.add(Y, pivot)
                            c.add(X, flag)
