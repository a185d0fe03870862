"""Matrices that are given by a few vectors, at the cost of a pair of state preparations."""

import math
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import X, on, ones
from bloqs.core.table import Table, as_tuple, bits_for, padded
from bloqs.core.tally import Tally
from bloqs.encodings.base import Encoding
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.multiplexed import MultiplexedRotation
from bloqs.gates.preparation import PrepareRows, PrepareState, row_norms
from bloqs.gates.rotations import precision_field

_ROUNDING = 2.0**-50  # Double precision, in the norms, the square roots and alpha.


class _OfVectors(Encoding):
    """An encoding with an index that picks one of some vectors on the system."""

    vectors: Table
    precision: float
    max_temporaries: int | None

    @cached_property
    def _prepare(self) -> PrepareRows:
        return PrepareRows(
            self.vectors, precision=self.precision, max_temporaries=self.max_temporaries
        )

    def _choice(self, amplitudes: NDArray[np.float64]) -> PrepareState:
        return PrepareState(
            amplitudes, precision=self.precision, max_temporaries=self.max_temporaries
        )

    @property
    def system_bitsize(self) -> int:
        return self._prepare.system_bitsize

    def own_errors(self) -> Tally:
        return Tally(inherent_error=_ROUNDING)


@attrs.frozen(cache_hash=True)
class Reflections(_OfVectors):
    r"""$\sum_k w_k (2 |v_k\rangle\langle v_k| - 1)$: a low-rank matrix, less a multiple of 1.

    Its `alpha` is the sum of the |w_k|. One table of angles serves all the vectors.

    Args:
        vectors: A row of 2**n entries for each v_k. They are normalised, and may overlap.
        weights: The w_k, real and nonzero.

    Registers:
        system: What the matrix acts on.
        ancilla: The index k. Absent for a single vector.

    References:
        Childs and Wiebe, Hamiltonian simulation using linear combinations of unitary operations,
        arXiv:1202.5822.
    """

    vectors: Table = attrs.field(converter=Table)
    weights: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    tunable = ("precision", "max_temporaries")

    def __attrs_post_init__(self) -> None:
        weights = self.weights.array
        is_real = not np.iscomplexobj(weights)
        if not (weights.shape == (len(self._prepare.rows),) and is_real and weights.all()):
            raise ValueError("Give one real, nonzero weight for each vector.")

    @property
    def alpha(self) -> float:
        return math.fsum(np.abs(self.weights.array))

    @property
    def ancilla_bitsize(self) -> int:
        return bits_for(len(self.weights))

    def encoded_matrix(self) -> sp.csr_array:
        units = self.vectors.array / row_norms(self.vectors.array)[:, None]
        weights, rows = self.weights.array, sp.csr_array(units)
        projectors = rows.T @ sp.csr_array(weights[:, None] * units.conj())
        return sp.csr_array(2 * projectors - math.fsum(weights) * sp.eye_array(units.shape[1]))

    def circuit(self, c: Circuit) -> None:
        index, system, weights = c["ancilla"], c["system"], self.weights.array
        choice = [on(self._choice(np.sqrt(np.abs(weights))), index)] if index else []
        with c.frame(*choice, on(self._prepare.adjoint(), index, system)):
            c.negate_if(system, 0)
            for _ in c.cases(index, np.flatnonzero(weights > 0).tolist()):
                c.negate()


@attrs.frozen(cache_hash=True)
class _Gather(GateBloq):
    """Takes |0, 0, positions[k]> to |1, k, 0>, and leaves any other |0, 0, j> alone."""

    bitsize: int
    positions: tuple[int, ...]

    def registers(self) -> dict[str, int]:
        return {"flag": 1, "index": bits_for(len(self.positions)), "system": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        def flip(wires: tuple[int, ...], value: int) -> None:
            for q in ones(wires, value):
                c.add(X, q)

        for position in c.cases(c["system"], self.positions):
            c.add(X, c["flag"])
            flip(c["index"], self.positions.index(position))
        with c.when(c["flag"]):
            for k in c.cases(c["index"], range(len(self.positions)), only=True):
                flip(c["system"], self.positions[k])


@attrs.frozen(cache_hash=True)
class Border(_OfVectors):
    r"""$\sum_k |w_k\rangle\langle p_k| + |p_k\rangle\langle w_k|$: a few full columns and rows.

    An isometry takes $|p_k\rangle$ to $|1, k, w_k\rangle$, and any other $|j\rangle$ to
    $|0, \chi, j\rangle$, where $\chi_k$ is proportional to the norm of $w_k$. The circuit is that
    isometry, an X on its first qubit, and its inverse. So `alpha` is the root of the sum of the
    squares of those norms, which for one column is the norm of the matrix.

    Args:
        positions: The distinct indices p_k.
        vectors: A row of 2**n entries for each column w_k. All must be zero at every position.

    Registers:
        system: What the matrix acts on.
        ancilla: Whether the state was at one of the positions, and then the index k.

    References:
        Gilyén, Su, Low and Wiebe, Quantum singular value transformation and beyond,
        arXiv:1806.01838, for block-encodings by a pair of state preparations.
    """

    positions: tuple[int, ...] = attrs.field(converter=as_tuple)
    vectors: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    tunable = ("precision", "max_temporaries")

    def __attrs_post_init__(self) -> None:
        count, size = self._prepare.rows.array.shape
        valid = {p for p in self.positions if 0 <= p < size}
        if not len(valid) == len(self.positions) == count:
            raise ValueError("Give one position for each vector, distinct and within the register.")
        if self.vectors.array[:, self.positions].any():
            raise ValueError("The vectors must be zero at all of the positions.")

    @cached_property
    def _norms(self) -> NDArray[np.float64]:
        return row_norms(self.vectors.array)

    @property
    def alpha(self) -> float:
        return math.hypot(*self._norms)

    @property
    def ancilla_bitsize(self) -> int:
        return 1 + bits_for(len(self.positions))

    def encoded_matrix(self) -> sp.csr_array:
        entries = sp.coo_array(self.vectors.array)
        where = entries.col, np.array(self.positions)[entries.row]
        columns = sp.csr_array((entries.data, where), shape=(entries.shape[1],) * 2)
        return sp.csr_array(columns + columns.conj().T)

    def circuit(self, c: Circuit) -> None:
        flag, index, system = c["ancilla"][0], c["ancilla"][1:], c["system"]
        steps = [
            on(_Gather(len(system), self.positions), flag, index, system),
            on(self._prepare.controlled(), flag, index, system),
        ]
        if index:
            choice = self._choice(self._norms).controlled()
            steps += [on(X, flag), on(choice, flag, index), on(X, flag)]
        if (phases := self._prepare.phases).any():  # What the preparation left out.
            turn = MultiplexedRotation(
                padded(phases, len(index)),
                precision=self.precision,
                max_temporaries=self.max_temporaries,
            )
            steps.append(on(turn, index, flag))
        with c.frame(*steps):
            c.add(X, flag)
