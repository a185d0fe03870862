"""A field as the diagonal of a block-encoding."""

import functools
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs import Diagonal
from bloqs.core.base import tally
from bloqs.core.builder import Circuit
from bloqs.core.tally import T_PER_AND, Tally
from bloqs.encodings.base import Encoding, UnknownMatrixError
from bloqs.encodings.composition import Congruence
from bloqs.encodings.polynomial import PiecewisePolynomial
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.rotations import precision_field
from qschr.errors import TooLargeError
from qschr.functions.fits.field import Field
from qschr.functions.fits.fit import fit
from qschr.functions.fits.table import precise_values

LONGEST_TABLE = 2**22
_SIMULABLE_TABLE = 256
_SIMULABLE_ANCILLAS = 5
_LONGEST_RIVAL = 2**16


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


def query_cost(encoding: Encoding) -> int:
    """The T gates of a controlled query, with its ancillas' share of the walk's reflection."""
    controlled = tally(encoding.singly_controlled(), exact=False)
    return controlled.t_count + T_PER_AND * encoding.ancilla_bitsize


def _excess(encoding: Encoding, limit: int) -> int:
    """The qubits that it takes beyond the limit. A table's ancillas are not counted against it."""
    ancillas = 0 if isinstance(encoding, Diagonal) else encoding.ancilla_bitsize
    return max(0, ancillas + tally(encoding, exact=False).temporaries - limit)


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

    def _diagonal(self) -> Diagonal:
        values = np.clip(_table(self.field), -1, 1)
        table = Diagonal(values, max_temporaries=self.max_temporaries)
        return table.tuned(precision=self.precision, by_comparison=self.by_comparison)

    @cached_property
    def _choice(self) -> tuple[Encoding, float]:
        """The encoding, and how far its entries are from the field's."""
        length = 2**self.system_bitsize
        try:
            fitted = _polynomial(self.field, self.tolerance)
        except TooLargeError:
            if not self.allow_table or self.field.size > LONGEST_TABLE:
                raise
            return self._diagonal(), 0.0
        polynomial = fitted[0]
        if not self.allow_table or length > _LONGEST_RIVAL:
            return fitted
        if (limit := self.max_temporaries) is not None:
            rivals = fitted, (self._diagonal(), 0.0)
            return min(rivals, key=lambda pair: (_excess(pair[0], limit), query_cost(pair[0])))
        if not self.by_comparison and length <= _SIMULABLE_TABLE:
            if polynomial.ancilla_bitsize > _SIMULABLE_ANCILLAS:
                return self._diagonal(), 0.0
        if length > max(_SIMULABLE_TABLE, polynomial.t_estimate):
            return fitted  # Looking up a table takes several T gates for each entry.
        table = self._diagonal()
        return (table, 0.0) if query_cost(table) < query_cost(polynomial) else fitted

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
        if self.field.size > LONGEST_TABLE:
            raise UnknownMatrixError(f"{self.field.name} has too many entries to list.")
        return sp.diags_array(_table(self.field).copy(), format="csr")

    def own_errors(self) -> Tally:
        return Tally(matrix_error=self._choice[1])

    def circuit(self, c: Circuit) -> None:
        c.add(self.inner, c["system"], c["ancilla"])

    def __str__(self) -> str:
        return f"Formula({self.field.name})"


def _parts(value: object) -> tuple:
    if isinstance(value, Encoding) and attrs.has(type(value)):
        return attrs.astuple(value, recurse=False)
    return value if isinstance(value, tuple) else ()


def formula_calls(value: object) -> int:
    """Bound on an encoding's error, in units of its alpha and of its formulas' tolerance."""
    if isinstance(value, Formula):
        return 1
    return (1 + isinstance(value, Congruence)) * sum(map(formula_calls, _parts(value)))


def with_tolerance(value: Any, tolerance: float) -> Any:
    """An encoding in which every formula has this tolerance."""
    if isinstance(value, Formula):
        return attrs.evolve(value, tolerance=tolerance)
    if not formula_calls(value):
        return value
    parts = [with_tolerance(part, tolerance) for part in _parts(value)]
    if isinstance(value, tuple):
        return tuple(parts)
    return attrs.evolve(value, **dict(zip(attrs.fields_dict(type(value)), parts, strict=True)))
