"""A change to any orthonormal basis, by the cosine-sine decomposition."""

import functools
import math

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.table import Table
from bloqs.core.tally import Tally
from bloqs.gates.gauge import cosine_sine, phase_of
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.multiplexed import multiplex
from bloqs.gates.rotations import precision_field


def dense_rounding(size: int) -> float:
    """The allowance for double precision in factoring a matrix of this size and of norm 1."""
    return 2.0**-49 * size


def _cosine_sine(blocks: NDArray) -> list[tuple[int, NDArray]]:
    """Factors of a block-diagonal unitary: diagonals (-1, entries) and Y turns (qubit, angles)."""
    count, size = blocks.shape[:2]
    if size == 1:
        return [(-1, blocks.ravel())]
    after, angles, before = zip(*map(cosine_sine, blocks), strict=True)
    shape = (2 * count, size // 2, size // 2)
    return [
        *_cosine_sine(np.reshape(before, shape)),
        (count.bit_length() - 1, 2 * np.ravel(angles) / np.pi),
        *_cosine_sine(np.reshape(after, shape)),
    ]


@functools.lru_cache(maxsize=8)
def _turns(matrix: Table) -> tuple[list[tuple[int, NDArray, NDArray]], NDArray]:
    """The (qubit, Z angles, Y angles) of `BasisChange` in time order, and the diagonal left."""
    turns = []
    pending = np.ones(len(matrix), matrix.array.dtype)
    for qubit, values in _cosine_sine(matrix.array[None]):
        if qubit < 0:
            pending = pending * values
            continue
        pairs = pending.reshape(2**qubit, 2, -1)
        ratio = (pairs[:, 1] / pairs[:, 0]).ravel()
        if np.iscomplexobj(ratio):
            turns.append((qubit, phase_of(ratio), values))
            common = pairs[:, 0] * np.exp(0.5j * np.pi * phase_of(ratio)).reshape(2**qubit, -1)
            pending = np.stack([common, common], axis=1).ravel()
        else:  # Signs pass through a Y rotation, and reverse it where they differ.
            turns.append((qubit, np.zeros(len(values)), np.sign(ratio) * values))
    return turns, pending


@functools.lru_cache(maxsize=8)
def _misfit(matrix: Table) -> float:
    """How far the turns and the diagonal are from the matrix, in operator norm."""
    (turns, pending), size = _turns(matrix), len(matrix)
    product = np.eye(size, dtype=complex)
    for qubit, z_angles, y_angles in turns:
        z, y = (np.pi / 2 * angles.reshape(2**qubit, -1, 1) for angles in (z_angles, y_angles))
        pairs = product.reshape(2**qubit, 2, -1, size)
        low, high = pairs[:, 0] * np.exp(-1j * z), pairs[:, 1] * np.exp(1j * z)
        turned = [np.cos(y) * low - np.sin(y) * high, np.sin(y) * low + np.cos(y) * high]
        product = np.stack(turned, axis=1).reshape(size, size)
    return float(np.linalg.norm(pending[:, None] * product - matrix.array, 2))


@attrs.frozen(cache_hash=True)
class BasisChange(GateBloq):
    """Applies a unitary matrix, up to a phase on each of its rows.

    Every diagonal of the cosine-sine decomposition is pushed to the end, and left out. That leaves
    N (N - 1) rotations, or half as many for a real matrix.
    """

    matrix: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    stage = "eigenbasis"

    def registers(self) -> dict[str, int]:
        return {"system": self.matrix.bitsize}

    @property
    def applied(self) -> NDArray:
        """The matrix with those phases, which is what ideal gates apply."""
        return _turns(self.matrix)[1].conj()[:, None] * self.matrix.array

    def own_errors(self) -> Tally:
        # Half an allowance is left for finding the matrix. More than one is needed only where
        # angles were merged that differ by more than rounding.
        allowance = dense_rounding(len(self.matrix))
        return Tally(inherent_error=allowance * math.ceil(_misfit(self.matrix) / allowance + 0.5))

    def circuit(self, c: Circuit) -> None:
        wires, limit = c["system"], self.max_temporaries
        for qubit, z_angles, y_angles in _turns(self.matrix)[0]:
            others = wires[:qubit] + wires[qubit + 1 :]
            multiplex(c, "z", others, wires[qubit], z_angles, self.precision, limit)
            multiplex(c, "y", others, wires[qubit], y_angles, self.precision, limit)
