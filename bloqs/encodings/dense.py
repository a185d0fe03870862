"""A dense Hermitian matrix, encoded in its eigenbasis so that nothing is lost to normalisation."""

import functools
from functools import cached_property

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from qualtran import Signature

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Y, Z, on
from bloqs.core.table import Table
from bloqs.core.tally import Tally
from bloqs.encodings.base import Encoding
from bloqs.encodings.diagonal import Diagonal
from bloqs.multiplexed import multiplex_y, multiplex_z
from bloqs.rotations import precision_field


def _cosine_sine(blocks: NDArray) -> list[tuple[int, NDArray]]:
    """Factors of a block-diagonal unitary: diagonals (-1, entries) and Y turns (qubit, angles)."""
    count, size = blocks.shape[:2]
    if size == 1:
        return [(-1, blocks.ravel())]
    parts = [scipy.linalg.cossin(b, p=size // 2, q=size // 2, separate=True) for b in blocks]
    after, angles, before = zip(*parts, strict=True)
    shape = (2 * count, size // 2, size // 2)
    return [
        *_cosine_sine(np.reshape(before, shape)),
        (count.bit_length() - 1, 2 * np.ravel(angles) / np.pi),
        *_cosine_sine(np.reshape(after, shape)),
    ]


@attrs.frozen(cache_hash=True)
class _BasisChange(GateBloq):
    """A unitary, all but a last diagonal factor.

    Every diagonal of the cosine-sine decomposition is pushed towards the end. That leaves
    N (N - 1) rotations, or half as many for a real matrix.
    """

    matrix: Table = attrs.field(converter=Table)
    precision: float = precision_field()

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(system=self.matrix.bitsize)

    def circuit(self, c: Circuit) -> None:
        wires = c["system"]
        for qubit, twists, tilts in _turns(self.matrix)[0]:
            others = wires[:qubit] + wires[qubit + 1 :]
            multiplex_z(c, others, wires[qubit], twists, self.precision)
            multiplex_y(c, others, wires[qubit], tilts, self.precision)


@functools.lru_cache(maxsize=8)
def _turns(matrix: Table) -> tuple[list[tuple[int, NDArray, NDArray]], NDArray]:
    """The (qubit, Z angles, Y angles) of `_BasisChange` in time order, and the diagonal left."""
    turns = []
    pending = np.ones(len(matrix), matrix.array.dtype)
    for qubit, values in _cosine_sine(matrix.array[None]):
        if qubit < 0:
            pending = pending * values
            continue
        pairs = pending.reshape(2**qubit, 2, -1)
        ratio = (pairs[:, 1] / pairs[:, 0]).ravel()
        if np.iscomplexobj(ratio):
            turns.append((qubit, np.angle(ratio) / np.pi, values))
            common = pairs[:, 0] * np.exp(0.5j * np.angle(ratio)).reshape(2**qubit, -1)
            pending = np.stack([common, common], axis=1).ravel()
        else:  # Signs pass through a Y rotation, and reverse it where they differ.
            turns.append((qubit, np.zeros(len(values)), np.sign(ratio) * values))
    return turns, pending


def _planes(antisymmetric: NDArray[np.float64]) -> NDArray[np.float64]:
    """An orthogonal basis in which the matrix has 2 by 2 blocks on its diagonal."""
    form, basis = scipy.linalg.schur(antisymmetric)
    firsts = np.flatnonzero(np.diag(form, -1))
    paired = np.stack([firsts, firsts + 1], axis=1).ravel()
    return basis[:, [*paired, *np.setdiff1d(np.arange(len(form)), paired)]]


@functools.lru_cache(maxsize=8)
def _diagonalise(matrix: Table) -> tuple[Table, NDArray[np.float64], bool]:
    """U and d with matrix = U† diag(d) U, or, if the last is true, U† (diag(d) ⊗ Y) U."""
    values = matrix.array
    if np.iscomplexobj(values) and not values.real.any():
        unitary = Table(_planes(values.imag).T)
        rotated = _turns(unitary)[1][:, None] * unitary.array
        return unitary, np.diag(rotated @ values.imag @ rotated.T, -1)[::2], True
    eigenvalues, vectors = np.linalg.eigh(values)
    return Table(vectors[:, ::-1].conj().T), eigenvalues[::-1], False


@attrs.frozen(cache_hash=True)
class Dense(Encoding):
    """Any Hermitian matrix of norm at most 1 and size 2**n, with one ancilla at most.

    It takes about 2 N**2 rotations, or table entries where those are cheaper.
    """

    matrix: Table = attrs.field(converter=Table)
    precision: float = precision_field()

    def __attrs_post_init__(self) -> None:
        matrix = self.matrix.array
        if matrix.ndim != 2 or not np.array_equal(matrix, matrix.conj().T) or len(matrix) < 2:
            raise ValueError("The matrix must be Hermitian, and at least 2 by 2.")
        if np.abs(_diagonalise(self.matrix)[1]).max() > 1 + self._rounding:
            raise ValueError("The matrix has a norm above 1. Scale it down.")

    @property
    def _rounding(self) -> float:
        return 2.0**-49 * len(self.matrix)

    @cached_property
    def _is_pauli(self) -> bool:
        """Whether the matrix is +-Y, or Z in some basis, which need no ancilla."""
        _, values, has_y = _diagonalise(self.matrix)
        targets = np.copysign(1, values) if has_y else [1, -1]
        return len(self.matrix) == 2 and np.allclose(values, targets, rtol=0, atol=self._rounding)

    @property
    def system_bitsize(self) -> int:
        return self.matrix.bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return int(not self._is_pauli)

    def own_errors(self) -> Tally:
        return Tally(inherent_error=2 * self._rounding)

    def circuit(self, c: Circuit) -> None:
        unitary, values, has_y = _diagonalise(self.matrix)
        system = c["system"]
        with c.frame(on(_BasisChange(unitary, precision=self.precision), system)):
            if has_y:
                c.add(Y, system[-1])
            if not self._is_pauli:
                core = Diagonal(np.clip(values, -1, 1), precision=self.precision)
                c.add(core, system[: len(system) - has_y], c["ancilla"])
            elif not has_y:
                c.add(Z, system)
            elif values[0] < 0:
                c.negate()
