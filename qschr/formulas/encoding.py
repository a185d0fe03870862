"""A field as the diagonal of a block-encoding."""

from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs import Diagonal
from bloqs.core.builder import Circuit
from bloqs.encodings.base import Encoding
from bloqs.gates.rotations import precision_field
from qschr.formulas.field import Field


@attrs.frozen(cache_hash=True)
class Formula(Encoding):
    """diag(Re field), for a field whose real part lies in [-1, 1]. Its `alpha` is 1.

    It is piecewise polynomials within `tolerance` of the field, or a table where that is cheaper.
    """

    field: Field
    tolerance: float = attrs.field(default=1e-9, kw_only=True)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)

    def _table(self) -> np.ndarray:
        padding = [
            (0, 2**n - size) for n, size in zip(self.field.bitsizes, self.field.shape, strict=True)
        ]
        return np.pad(self.field.values().real, padding).ravel()

    @cached_property
    def _inner(self) -> Encoding:
        return Diagonal(
            np.clip(self._table(), -1, 1),
            precision=self.precision,
            by_comparison=self.by_comparison,
        )

    @property
    def system_bitsize(self) -> int:
        return sum(self.field.bitsizes)

    @property
    def ancilla_bitsize(self) -> int:
        return self._inner.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        return sp.diags_array(self._table(), format="csr")

    def circuit(self, c: Circuit) -> None:
        c.add(self._inner, c["system"], c["ancilla"])
