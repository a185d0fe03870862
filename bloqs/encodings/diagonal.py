"""A diagonal matrix from a table of its entries."""

import math
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.base import tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Z
from bloqs.core.table import Table, derived
from bloqs.core.tally import T_PER_AND, Tally
from bloqs.encodings.base import OPTIONS, Encoding
from bloqs.encodings.elementary import Ramp
from bloqs.gates.lookup import (
    AnyLookup,
    cheapest_lookup,
    entry,
    round_trip_ands,
    temporaries_field,
)
from bloqs.gates.multiplexed import multiplex
from bloqs.gates.rotations import precision_field

_ROUNDING = 2.0**-51  # Double precision, in scaling an entry and taking its angle.


def _levels(values: NDArray[np.float64], bits: int) -> NDArray[np.int64]:
    return np.minimum(np.rint(np.ldexp(values + 1.0, bits - 1)).astype(np.int64), 2**bits - 1)


@attrs.frozen(cache_hash=True)
class Diagonal(Encoding):
    r"""$\sum_x d_x |x\rangle\langle x|$, from a table.

    The ancilla is reflected about an axis that the entry sets.

    Args:
        values: The 2**n real entries d, in [-1, 1].
        precision: The error of each rotation.
        by_comparison: Whether the entry may instead be looked up and compared with a uniform
            superposition, if that is cheaper.

    Registers:
        system: The index x.
        ancilla: Zero before and after, for the block.

    References:
        Sanders, Low, Scherer and Berry, Black-box quantum state preparation without arithmetic,
        arXiv:1807.03206, for the comparison.
    """

    values: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    max_temporaries: int | None = temporaries_field()
    tunable = OPTIONS

    def __attrs_post_init__(self) -> None:
        values = self.values.array
        if values.ndim != 1 or np.iscomplexobj(values) or np.abs(values).max() > 1:
            raise ValueError("A diagonal needs a vector of real values between -1 and 1.")

    @cached_property
    def _lookup(self) -> AnyLookup | None:
        if not self.by_comparison:
            return None
        bits = min(52, math.ceil(-math.log2(self.precision)) - 1)
        rotated = tally(attrs.evolve(self, by_comparison=False), exact=False)
        room = self.max_temporaries
        if room is not None:
            # The comparison's carries take the place of the lookup's own temporaries.
            if bits + max(bits, self.system_bitsize) > max(room, rotated.temporaries):
                return None
            room -= bits
        lookup = cheapest_lookup(derived(_levels, self.values, bits), bits, room)
        # Each ancilla costs an And in the comparison and another in the walk's reflection.
        t_count = T_PER_AND * (round_trip_ands(lookup) + 2 * bits)
        return lookup if t_count < rotated.t_count else None

    @property
    def system_bitsize(self) -> int:
        return self.values.bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return self._lookup.target_bitsize if self._lookup else 1

    def encoded_matrix(self) -> sp.csr_array:
        return sp.diags_array(self.values.array.astype(float), format="csr")

    def own_errors(self) -> Tally:
        rounding = 2.0 ** (1 - self.ancilla_bitsize) if self._lookup else 0.0
        return Tally(synthesis_error=rounding, inherent_error=_ROUNDING)

    def circuit(self, c: Circuit) -> None:
        system, ancilla = c["system"], c["ancilla"]
        if self._lookup:
            with entry(c, self._lookup, system, None) as level:
                c.add(Ramp(len(level)), level, ancilla)
        else:
            c.add(Z, ancilla)
            y_angles = 2 * np.arccos(self.values.array) / np.pi
            multiplex(c, "y", system, ancilla[0], y_angles, self.precision, self.max_temporaries)
