"""The matrix and the spectral range of each kind of encoding that an operator is made of.

These say what an encoding is meant to be. Simulation in Cirq never uses them.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from bloqs import (
    ClockMomentum,
    Dense,
    Diagonal,
    HermitianPart,
    Hop,
    MatrixUnit,
    PauliString,
    Sparse,
    Tensor,
)
from bloqs.encodings.base import Encoding
from bloqs.encodings.external import Rewired
from bloqs.encodings.products import FirstBlock
from qschr.statevector.engine import block_of

_PAULIS = {
    "I": [[1, 0], [0, 1]],
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
}


class Range(NamedTuple):
    """An interval that holds all the eigenvalues of a Hermitian matrix. Its arithmetic is exact."""

    low: Fraction
    high: Fraction

    @classmethod
    def of(cls, *values: float | Fraction) -> "Range":
        """The smallest that holds these values."""
        return cls(Fraction(min(values)), Fraction(max(values)))

    @property
    def radius(self) -> Fraction:
        """A bound on the norm."""
        return max(-self.low, self.high)

    def plus(self, other: "Range") -> "Range":
        """For a sum of matrices."""
        return Range(self.low + other.low, self.high + other.high)

    def times(self, other: "Range | Fraction | int") -> "Range":
        """For a Kronecker product, or a multiple."""
        return Range.of(
            *(a * b for a in self for b in (other if isinstance(other, Range) else [other]))
        )

    def within(self, other: "Range") -> "Range":
        """The tighter of two bounds, at each end."""
        return Range(max(self.low, other.low), min(self.high, other.high))


def spectrum(atom: Encoding) -> Range:
    """Bounds on the eigenvalues, outside the padding."""
    if isinstance(atom, Hop) and atom.boundary == "dirichlet":
        gap = 2 * math.sin(math.pi / 2 / (-(-atom.size // atom.offset) + 1)) ** 2
        top = 1 - Fraction(gap * (1 - 2.0**-48))
        return Range(-top, top)
    if isinstance(atom, MatrixUnit) and atom.row == atom.column:
        return Range.of(0, 1)
    if isinstance(atom, Tensor):
        return functools.reduce(Range.times, (spectrum(f) for _, f in atom.factors), Range.of(1))
    if isinstance(atom, FirstBlock):
        return Range.of(*spectrum(atom.inner), atom.filler * atom.exact_alpha)
    return Range(-atom.exact_alpha, atom.exact_alpha)


def _hermitian(size: int, rows: object, columns: object, entries: object) -> sp.csr_array:
    upper = sp.csr_array((entries, (rows, columns)), shape=(size, size))
    return upper + sp.triu(upper, 1).conj().T


def _hop(hop: Hop) -> sp.csr_array:
    size, is_ring = 2**hop.system_bitsize, hop.boundary == "periodic"
    rows = np.arange(hop.size if is_ring else hop.size - hop.offset)
    weights = np.full(len(rows), -0.5j if hop.imaginary else 0.5)
    shift = sp.csr_array((weights, (rows, (rows + hop.offset) % hop.size)), shape=(size, size))
    ends = np.isin(np.arange(size), [0, hop.size - 1]) * (hop.boundary == "neumann") / 2
    return shift + shift.conj().T + sp.diags_array(ends)


def matrix_of(atom: Encoding) -> sp.csr_array:
    """The matrix on the whole register. What it holds in the padding has no meaning."""
    size = 2**atom.system_bitsize
    match atom:
        case Tensor():
            product, end = sp.eye_array(1), 0
            for start, factor in atom.factors:
                product = sp.kron(
                    sp.kron(product, sp.eye_array(2 ** (start - end))), matrix_of(factor)
                )
                end = start + factor.system_bitsize
            return sp.kron(product, sp.eye_array(size >> end), "csr")
        case FirstBlock():
            filler = atom.filler * atom.alpha * sp.eye_array(size - 2**atom.inner.system_bitsize)
            return sp.block_diag([matrix_of(atom.inner), filler], "csr")
        case PauliString():
            return sp.csr_array(
                functools.reduce(sp.kron, (sp.csr_array(_PAULIS[p]) for p in atom.paulis))
            )
        case MatrixUnit():
            return _hermitian(size, [atom.row], [atom.column], [-1j if atom.imaginary else 1.0])
        case Hop():
            return _hop(atom)
        case ClockMomentum():
            modes = 2 * np.fft.fftfreq(size)
            return sp.csr_array(scipy.linalg.circulant(np.fft.ifft(modes)))
        case Diagonal():
            return sp.diags_array(atom.values.array, format="csr")
        case Dense():
            return sp.csr_array(atom.matrix.array)
        case Sparse():
            return _hermitian(size, atom.rows.array, atom.columns.array, atom.entries.array)
        case HermitianPart():
            half = (-0.5j if atom.imaginary else 0.5) * block_of(Rewired(atom.source))
            return sp.csr_array(half + half.conj().T)
    return sp.csr_array(block_of(atom))
