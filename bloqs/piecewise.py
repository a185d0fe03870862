"""Evolution under a Hamiltonian that jumps."""

import math

import attrs

from bloqs.core.builder import Circuit
from bloqs.core.table import as_tuple
from bloqs.encodings.base import GateBlockEncoding
from bloqs.qsvt import QSVTSequence


@attrs.frozen(cache_hash=True)
class PiecewiseEvolution(GateBlockEncoding):
    r"""Block-encodes $e^{-iH_m t_m} \cdots e^{-iH_1 t_1}$, by one phase sequence after another.

    They share their ancillas, so each can return what an earlier one leaked. Errors $\epsilon_k$
    then come to $(\sum_k \sqrt{\epsilon_k})^2$, as those of repeated segments do.

    Args:
        pieces: In time order. One on fewer qubits than the others acts on the last of them.

    Registers:
        system: As for the widest piece.
        ancilla: Zero before and after, for the block.

    References:
        Our own. The paper on the method uses a clock for every dependence on time.
    """

    pieces: tuple[QSVTSequence, ...] = attrs.field(
        converter=as_tuple, validator=attrs.validators.min_len(1)
    )
    has_halves = False

    @property
    def polynomial_error(self) -> float:
        """Bound on the block's distance from the product, were all gates ideal."""
        return min(2.0, sum(math.sqrt(piece.polynomial_error) for piece in self.pieces) ** 2)

    @property
    def n_queries(self) -> int:
        """Calls to the encodings."""
        return sum(piece.n_queries for piece in self.pieces)

    @property
    def epsilon(self) -> float:
        return super().epsilon + self.polynomial_error

    @property
    def system_bitsize(self) -> int:
        return max(piece.system_bitsize for piece in self.pieces)

    @property
    def ancilla_bitsize(self) -> int:
        return max(piece.ancilla_bitsize for piece in self.pieces)

    def circuit(self, c: Circuit) -> None:
        for piece in self.pieces:
            c.add(
                piece, c["system"][-piece.system_bitsize :], c["ancilla"][: piece.ancilla_bitsize]
            )
