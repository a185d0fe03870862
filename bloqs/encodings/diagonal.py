"""A diagonal matrix from a table of its entries."""

import math
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.base import tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Z, on
from bloqs.core.table import Table
from bloqs.core.tally import T_PER_AND, Tally
from bloqs.encodings.base import Encoding
from bloqs.encodings.elementary import Ramp
from bloqs.gates.arithmetic import Lookup
from bloqs.gates.multiplexed import multiplex_y
from bloqs.gates.rotations import precision_field


@attrs.frozen(cache_hash=True)
class Diagonal(Encoding):
    """diag(values), for 2**n real values in [-1, 1].

    The ancilla is reflected about an axis that the entry sets. With `by_comparison`, the entry may
    instead be looked up and compared with a uniform superposition, if that is cheaper.
    """

    values: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        values = self.values.array
        if values.ndim != 1 or np.iscomplexobj(values) or np.abs(values).max() > 1:
            raise ValueError("A diagonal needs a vector of real values between -1 and 1.")

    @cached_property
    def _lookup(self) -> Lookup | None:
        if not self.by_comparison:
            return None
        bits = min(52, math.ceil(-math.log2(self.precision)) - 1)
        levels = np.rint(np.ldexp(self.values.array + 1.0, bits - 1)).astype(np.int64)
        lookup = Lookup(np.minimum(levels, 2**bits - 1), bits)
        rotated = tally(attrs.evolve(self, by_comparison=False), exact=False).t_count
        # Each ancilla costs an And in the comparison and another in the walk's reflection.
        return lookup if 2 * tally(lookup).t_count + 2 * T_PER_AND * bits < rotated else None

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
        return Tally(synthesis_error=rounding, inherent_error=2.0**-51)

    def circuit(self, c: Circuit) -> None:
        system, ancilla = c["system"], c["ancilla"]
        if self._lookup:
            with c.temporaries(len(ancilla)) as entry, c.frame(on(self._lookup, system, entry)):
                c.add(Ramp(len(entry)), entry, ancilla)
        else:
            c.add(Z, ancilla)
            y_angles = 2 * np.arccos(self.values.array) / np.pi
            multiplex_y(c, system, ancilla[0], y_angles, self.precision)
