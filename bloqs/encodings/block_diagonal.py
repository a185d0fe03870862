"""A block-diagonal matrix, at the subnormalisation of one block."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Self

import attrs
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.table import as_tuple, bits_for
from bloqs.encodings.base import Change, Composite, Encoding
from bloqs.encodings.spectrum import Range


@attrs.frozen(cache_hash=True)
class BlockDiagonal(Composite):
    """Two or more blocks of one size and one `alpha`, numbered by the leading qubits.

    The blocks share their ancillas. An index beyond the last block is padding.
    """

    blocks: tuple[Encoding, ...] = attrs.field(converter=as_tuple)

    def __attrs_post_init__(self) -> None:
        kinds = {(block.system_bitsize, block.exact_alpha) for block in self.blocks}
        if len(self.blocks) < 2 or len(kinds) != 1:
            raise ValueError("Give two or more blocks, all of one size and with one alpha.")

    @property
    def exact_alpha(self) -> Fraction:
        return self.blocks[0].exact_alpha

    @property
    def system_bitsize(self) -> int:
        return bits_for(len(self.blocks)) + self.blocks[0].system_bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return max(block.ancilla_bitsize for block in self.blocks)

    def encoded_matrix(self) -> sp.csr_array:
        matrix = sp.csr_array(sp.block_diag([block.encoded_matrix() for block in self.blocks]))
        matrix.resize((2**self.system_bitsize,) * 2)
        return matrix

    def spectrum(self) -> Range:
        return Range.of(*(end for block in self.blocks for end in block.spectrum()))

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, blocks=tuple(map(change, self.blocks)))

    def error_paths(self) -> Iterable[Encoding | None]:
        return self.blocks

    def circuit(self, c: Circuit) -> None:
        bits = bits_for(len(self.blocks))
        for i in c.cases(c["system"][:bits], range(len(self.blocks)), only=True):
            block = self.blocks[i]
            c.add(block, c["system"][bits:], c["ancilla"][: block.ancilla_bitsize])
