"""A dense Hermitian matrix, encoded in its eigenbasis so that nothing is lost to normalisation."""

import functools
from functools import cached_property

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.builder import Circuit
from bloqs.core.netlist import Y, Z, on
from bloqs.core.table import Table
from bloqs.core.tally import Tally
from bloqs.encodings.base import Encoding
from bloqs.encodings.diagonal import Diagonal
from bloqs.gates.basis import BasisChange, dense_rounding
from bloqs.gates.gauge import eigenvectors, merged, repeats, to_echelon
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.rotations import precision_field
from bloqs.synthesis import expected_t_count


def _planes(antisymmetric: NDArray[np.float64], tolerance: float) -> NDArray[np.float64]:
    """An orthogonal basis in which the matrix has 2 by 2 blocks on its diagonal, largest first.

    Blocks that are equal within the tolerance share a space, whose basis is in echelon form.
    """
    form, basis = scipy.linalg.schur(antisymmetric)
    firsts = np.flatnonzero(np.diag(form, -1))
    rates = (form[firsts + 1, firsts] - form[firsts, firsts + 1]) / 2
    sizes = merged(np.abs(rates), tolerance, (0, 1))
    # As the complex vector x + i y, a plane is an eigenvector, and turning it is a phase.
    planes = basis[:, firsts] + 1j * np.sign(rates) * basis[:, firsts + 1]
    columns = []
    for same in reversed(repeats(sizes)):
        if sizes[same[0]]:
            for plane in (planes[:, same] @ to_echelon(planes[:, same])).T:
                columns += [plane.real, plane.imag]
    turning = firsts[sizes > 0]
    null = np.delete(basis, [*turning, *(turning + 1)], axis=1)
    return np.column_stack([*columns, null @ to_echelon(null)] if null.size else columns)


@functools.lru_cache(maxsize=8)
def _diagonalise(matrix: Table) -> tuple[Table, NDArray[np.float64], bool]:
    """U and d with matrix = U† diag(d) U, or, if the last is true, U† (diag(d) ⊗ Y) U.

    An entry of d that is 1 or -1 up to rounding is made so exactly, since its arccosine would
    magnify the noise.
    """
    values, tolerance = matrix.array, dense_rounding(len(matrix)) / 2
    if np.iscomplexobj(values) and not values.real.any():
        unitary = Table(_planes(values.imag, tolerance).T)
        rotated = BasisChange(unitary).applied
        rates = np.diag(rotated @ values.imag @ rotated.T, -1)[::2]
        return unitary, np.sign(rates) * merged(np.abs(rates), tolerance, (0, 1)), True
    negated, vectors = eigenvectors(-values, tolerance, (-1, 0, 1))
    return Table(vectors.conj().T), -negated, False


def basis_tally(size: int, is_complex: bool, precision: float) -> Tally:
    """About the cost of a `BasisChange` and its inverse, without the slow work of factoring it."""
    rotation = expected_t_count(precision)
    rotated, looked_up = size * rotation, 8 * size + 50 * rotation
    return Tally.in_series(
        t_gates=size * (1 + is_complex) * min(rotated, looked_up),
        temporaries=30 if looked_up < rotated else 0,
        exact=False,
    )


@attrs.frozen(cache_hash=True)
class Dense(Encoding):
    r"""Any Hermitian matrix $M = W \Lambda W^\dagger$ of norm at most 1, by its eigenvectors.

    It takes about 2 N**2 rotations, or table entries where those are cheaper.

    Args:
        matrix: M, of size N = 2**n.
        precision: The error of each rotation.

    Registers:
        system: The index.
        ancilla: One qubit, zero before and after. A 2 x 2 reflection needs none.

    References:
        Shende, Bullock and Markov, Synthesis of quantum logic circuits, arXiv:quant-ph/0406176,
        for multiplexed rotations.
    """

    matrix: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    tunable = ("precision", "max_temporaries")

    def __attrs_post_init__(self) -> None:
        matrix = self.matrix.array
        if matrix.ndim != 2 or not np.array_equal(matrix, matrix.conj().T) or len(matrix) < 2:
            raise ValueError("The matrix must be Hermitian, and at least 2 by 2.")
        if np.abs(_diagonalise(self.matrix)[1]).max() > 1 + self._rounding:
            raise ValueError("The matrix has a norm above 1. Scale it down.")

    @property
    def _rounding(self) -> float:
        return dense_rounding(len(self.matrix))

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

    def encoded_matrix(self) -> sp.csr_array:
        return sp.csr_array(self.matrix.array)

    def quick_tally(self, precision: float) -> Tally:
        if len(self.matrix) <= 4:
            return super().quick_tally(precision)
        is_mixed = bool(self.matrix.array.real.any() and self.matrix.array.imag.any())
        return basis_tally(len(self.matrix), is_mixed, precision)

    def circuit(self, c: Circuit) -> None:
        unitary, values, has_y = _diagonalise(self.matrix)
        system = c["system"]
        options: dict = {"precision": self.precision, "max_temporaries": self.max_temporaries}
        with c.frame(on(BasisChange(unitary, **options), system)):
            if has_y:
                c.add(Y, system[-1])
            if not self._is_pauli:
                core = Diagonal(np.clip(values, -1, 1), **options)
                c.add(core, system[: len(system) - has_y], c["ancilla"])
            elif not has_y:
                c.add(Z, system)
            elif values[0] < 0:
                c.negate()
