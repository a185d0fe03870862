"""A field as the diagonal of a block-encoding."""

import functools
from functools import cached_property
from typing import Self

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs import Diagonal
from bloqs.core.builder import Circuit
from bloqs.core.tally import Tally
from bloqs.encodings.base import OPTIONS, Encoding, UnknownMatrixError
from bloqs.encodings.polynomial import PiecewisePolynomial
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.rotations import precision_field
from qschr import pricing
from qschr.errors import TooLargeError
from qschr.functions.fits.field import Field
from qschr.functions.fits.fit import fit
from qschr.functions.fits.table import precise_values


@functools.lru_cache(maxsize=16)
def _table(field: Field) -> NDArray[np.float64]:
    """The padded values."""
    values = precise_values(field).real
    padding = [(0, 2**n - size) for n, size in zip(field.bitsizes, field.shape, strict=True)]
    return np.pad(values, padding).ravel()


@functools.lru_cache(maxsize=256)
def _polynomial(field: Field, tolerance: float) -> tuple[PiecewisePolynomial, float]:
    found = fit(field, tolerance)
    return PiecewisePolynomial(field.bitsizes, found.trees[0], found.bits), found.error


@attrs.frozen(cache_hash=True)
class Formula(Encoding):
    """diag(Re field), for a field whose real part lies in [-1, 1]. Its `alpha` is 1.

    It is piecewise polynomials within `tolerance` of the field, or a table where that is cheaper.
    The entries in the padding are unspecified.

    Args:
        field: The entries.
        tolerance: Bound on the polynomials' error at each point.
        precision: The error of each rotation of a table.
        by_comparison: Without it, a short table is preferred to more ancillas than can be
            simulated.
        allow_table: Whether a table may be used at all.
        max_temporaries: As for a table. Polynomials whose ancillas and temporaries together are
            more than this give way to a table, unless that is wider still or very long.

    Registers:
        system: The index along each axis, slowest first.
        ancilla: The block is where it is zero.
    """

    field: Field
    tolerance: float = attrs.field(default=1e-9, kw_only=True)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    allow_table: bool = attrs.field(default=True, kw_only=True)
    max_temporaries: int | None = temporaries_field()
    tunable = OPTIONS

    def _diagonal(self) -> Diagonal:
        values = np.clip(_table(self.field), -1, 1)
        table = Diagonal(values, max_temporaries=self.max_temporaries)
        return table.tuned(precision=self.precision, by_comparison=self.by_comparison)

    @cached_property
    def _choice(self) -> tuple[Encoding, float]:
        """The encoding, and how far its entries are from the field's."""
        try:
            fitted = _polynomial(self.field, self.tolerance)
        except TooLargeError:
            if not self.allow_table or self.field.size > pricing.LONGEST_TABLE:
                raise
            return self._diagonal(), 0.0
        if self.allow_table and pricing.prefers_table(
            fitted[0], self._diagonal, self.by_comparison, self.max_temporaries
        ):
            return self._diagonal(), 0.0
        return fitted

    @property
    def inner(self) -> Encoding:
        """The `PiecewisePolynomial` or `Diagonal` that it runs."""
        return self._choice[0]

    @property
    def system_bitsize(self) -> int:
        return sum(self.field.bitsizes)

    @property
    def ancilla_bitsize(self) -> int:
        return self.inner.ancilla_bitsize

    def encoded_matrix(self) -> sp.csr_array:
        if self.field.size > pricing.LONGEST_TABLE:
            raise UnknownMatrixError(f"{self.field.name} has too many entries to list.")
        return sp.diags_array(_table(self.field).copy(), format="csr")

    @property
    def fits(self) -> int:
        return 1

    def fitted(self, tolerance: float) -> Self:
        return attrs.evolve(self, tolerance=tolerance)

    def own_errors(self) -> Tally:
        return Tally(matrix_error=self._choice[1])

    def circuit(self, c: Circuit) -> None:
        c.add(self.inner, c["system"], c["ancilla"])

    def __str__(self) -> str:
        return f"Formula({self.field.name})"
