"""Exact algebra on Pauli sums, and finding the Pauli sum of an operator or a matrix."""

import graphlib
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from bloqs import Tensor
from bloqs.core.rounding import ULP
from bloqs.encodings.base import Encoding, UnknownMatrixError
from bloqs.encodings.spectrum import Range
from bloqs.encodings.sums import Letters, pauli_letters
from bloqs.gates.multiplexed import walsh
from qschr.operators.clusters import pauli_range
from qschr.operators.factors import times
from qschr.operators.layout import axis_bits
from qschr.operators.operator import Operator, Weight
from qschr.operators.structured import pauli_sum, pauli_term

_Key = tuple[int, int]
"""A string by the bits of the qubits that it flips (X, Y) and of those that it signs (Y, Z)."""

_ZERO, _ONE = Fraction(0), Fraction(1)
_POWERS_OF_I = ((_ONE, _ZERO), (_ZERO, _ONE), (-_ONE, _ZERO), (_ZERO, -_ONE))
_WIDEST_FACTOR = 4
_NOISE = 4 * ULP  # A weight this small beside the largest entry is left out, and charged.


def _n_y(key: _Key) -> int:
    return (key[0] & key[1]).bit_count()


@attrs.frozen(eq=False)
class Paulis:
    """A sum of Pauli strings with exact complex weights, none of which is zero."""

    bitsize: int
    weights: dict[_Key, Weight]

    @classmethod
    def of(cls, bitsize: int, terms: Iterable[tuple[_Key, Weight]]) -> "Paulis":
        """Gathers equal strings."""
        merged: dict[_Key, Weight] = {}
        for key, weight in terms:
            old = merged.get(key)
            merged[key] = (old[0] + weight[0], old[1] + weight[1]) if old else weight
        return cls(bitsize, {key: weight for key, weight in merged.items() if any(weight)})

    @classmethod
    def identity(cls, bitsize: int) -> "Paulis":
        """On this many qubits."""
        return cls(bitsize, {(0, 0): (_ONE, _ZERO)})

    @classmethod
    def string(cls, bitsize: int, letters: Letters) -> "Paulis":
        """One string, from the letters on its qubits."""
        x, z = (sum(1 << bitsize - 1 - q for q, p in letters if p in s) for s in ("XY", "YZ"))
        return cls(bitsize, {(x, z): (_ONE, _ZERO)})

    @classmethod
    def sum(cls, bitsize: int, parts: Iterable[tuple[complex, "Paulis"]]) -> "Paulis":
        """A linear combination."""
        exact = (((Fraction(z.real), Fraction(z.imag)), part) for z, part in parts)
        terms = ((key, times(z, w)) for z, part in exact for key, w in part.weights.items())
        return cls.of(bitsize, terms)

    @property
    def norm_bound(self) -> float:
        """About the sum of the weights' sizes, and no less."""
        return (1 + 4 * ULP) * math.fsum(math.hypot(*weight) for weight in self.weights.values())

    def adjoint(self) -> "Paulis":
        """The conjugate transpose."""
        return Paulis(self.bitsize, {key: (a, -b) for key, (a, b) in self.weights.items()})

    def transpose(self) -> "Paulis":
        """Each Y changes sign."""
        pairs = self.weights.items()
        return Paulis(self.bitsize, {k: (-a, -b) if _n_y(k) % 2 else (a, b) for k, (a, b) in pairs})

    def kron(self, other: "Paulis") -> "Paulis":
        """The Kronecker product."""
        n, pairs = other.bitsize, itertools.product(self.weights.items(), other.weights.items())
        terms = {(a << n | x, b << n | z): times(v, w) for ((a, b), v), ((x, z), w) in pairs}
        return Paulis(self.bitsize + n, terms)

    def __matmul__(self, other: "Paulis") -> "Paulis":
        terms = []
        for (p, v), (q, w) in itertools.product(self.weights.items(), other.weights.items()):
            key = p[0] ^ q[0], p[1] ^ q[1]
            turns = _n_y(p) + _n_y(q) - _n_y(key) + 2 * (p[1] & q[0]).bit_count()
            terms.append((key, times(times(v, w), _POWERS_OF_I[turns % 4])))
        return Paulis.of(self.bitsize, terms)

    def strings(self) -> dict[str, Weight]:
        """The weights by their letters."""
        places = range(self.bitsize - 1, -1, -1)
        return {
            "".join("IZXY"[2 * (x >> p & 1) + (z >> p & 1)] for p in places): weight
            for (x, z), weight in self.weights.items()
        }

    def real_range(self) -> Range:
        """Bounds on the eigenvalues of its Hermitian part."""
        return pauli_range(
            (tuple((q, p) for q, p in enumerate(string) if p != "I"), real)
            for string, (real, _) in self.strings().items()
        )

    def operator(self) -> Operator:
        """As `pauli_sum` would give it."""
        terms = [(pauli_term(string), weight) for string, weight in self.strings().items()]
        return Operator.of_terms((2**self.bitsize,), terms)


def of_matrix(matrix: sp.csr_array, most: float = math.inf) -> tuple[Paulis, float] | None:
    """The sum and its rounding, if the matrix is on qubits and has at most this many strings."""
    size, entries = matrix.shape[0], sp.coo_array(matrix)
    flips = entries.row ^ entries.col
    if size < 2 or size.bit_count() != 1 or len(np.unique(flips)) > most:
        return None
    bitsize, level = axis_bits(size), _NOISE * np.abs(entries.data).max(initial=0)
    terms: list[tuple[_Key, Weight]] = []
    dropped = 0.0
    for x in np.unique(flips).tolist():
        values = np.zeros(size, complex)
        values[entries.col[flips == x]] = entries.data[flips == x]
        values = walsh(values)
        kept = np.where(np.abs(values.view(float)) > level, values.view(float), 0).view(complex)
        # The strings that share these flips are a diagonal matrix times one permutation.
        dropped += math.sqrt(size) * float(scipy.linalg.norm(values - kept))
        dropped += ULP * bitsize * math.sqrt(size) * float(scipy.linalg.norm(values))
        if len(terms) + np.count_nonzero(kept) > most:
            return None
        for z in np.flatnonzero(kept).tolist():
            weight = Fraction(kept[z].real), Fraction(kept[z].imag)
            terms.append(((x, z), times(weight, _POWERS_OF_I[-_n_y((x, z)) % 4])))
    return Paulis.of(bitsize, terms), dropped


def _of_encoding(encoding: Encoding) -> tuple[Paulis, float] | None:
    bitsize = encoding.system_bitsize
    if (letters := pauli_letters(encoding)) is not None:
        return Paulis.string(bitsize, letters), 0.0
    if not isinstance(encoding, Tensor):
        try:
            return of_matrix(encoding.encoded_matrix()) if bitsize <= _WIDEST_FACTOR else None
        except UnknownMatrixError:
            return None
    product, rounding = Paulis.identity(0), 0.0
    for start, factor in encoding.factors:
        if (found := _of_encoding(factor)) is None:
            return None
        if len(product.weights) * len(found[0].weights) > 4**_WIDEST_FACTOR:
            return None
        rounding = rounding * (found[0].norm_bound + found[1]) + product.norm_bound * found[1]
        product = product.kron(Paulis.identity(start - product.bitsize)).kron(found[0])
    return product.kron(Paulis.identity(bitsize - product.bitsize)), rounding


def of_operator(operator: Operator) -> tuple[Paulis, float] | None:
    """The sum and its rounding, if the operator is on qubits and its factors are all small.

    An axis of one point, as in `identity(1)`, has a qubit that stays at zero. It is left out.
    """
    if operator.size < 2 or operator.size.bit_count() != 1:
        return None
    terms, rounding = [], operator.rounding
    for term, weight in operator.weights.items():
        if (found := _of_encoding(term)) is None:
            return None
        terms += [(key, times(weight, w)) for key, w in found[0].weights.items()]
        rounding += (1 + 4 * ULP) * math.hypot(*weight) * found[1]
    place = 0
    for size in reversed(operator.axes):
        if size > 1:
            place += axis_bits(size)
            continue
        kept = ((key, w) for key, w in terms if not key[0] >> place & 1)
        terms = [((_without(x, place), _without(z, place)), w) for (x, z), w in kept]
    return Paulis.of(place, terms), rounding


def as_written(operator: Operator) -> dict[str, complex] | None:
    """What `pauli_sum` would make this very operator from, with its terms in the same order."""
    order = graphlib.TopologicalSorter[Tensor](dict.fromkeys(operator.weights, ()))
    for part in (operator.h1, operator.h2):
        for earlier, later in itertools.pairwise(part.terms):
            order.add(later, earlier)
    try:
        terms = list(order.static_order())
    except graphlib.CycleError:
        return None
    written = {}
    for term in terms:
        if (letters := pauli_letters(term)) is None:
            return None
        found = dict(letters)
        string = "".join(found.get(q, "I") for q in range(operator.bitsize))
        written[string] = complex(*operator.weights[term])
    if not written or operator.given is not None or operator.rounding or operator.assumptions:
        return None
    again = pauli_sum(written)
    is_same = again.axes == operator.axes and again.weights == operator.weights
    return written if is_same else None


def _without(bits: int, place: int) -> int:
    return bits >> place + 1 << place | bits & (1 << place) - 1
