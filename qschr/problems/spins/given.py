"""Reading a Hamiltonian, a jump operator or an observable, in whichever form a user has it."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.rounding import ULP
from qschr.errors import InputError, located
from qschr.operators import Operator, pauli_sum, paulis
from qschr.operators.interop import Qubits, is_pauli_sum, names_qubits
from qschr.operators.matrices import finite_matrix, hermitian_part, norm_bound
from qschr.operators.paulis import Paulis
from qschr.validation import finite_array

SKEW_NOISE = 1e-12
"""An anti-Hermitian part up to this relative size is taken for rounding, left out and charged."""


@attrs.frozen(eq=False)
class Given:
    """An operator on states, and not yet on density matrices.

    Attributes:
        source: A copy of what the user gave, for a report to state.
        form: A Pauli sum wherever there is a short one.
        rounding: Bound on its distance from what the user meant.
    """

    name: str
    source: Operator | sp.csr_array
    form: Paulis | sp.csr_array
    rounding: float = 0.0
    assumptions: frozenset[str] = frozenset()

    @property
    def size(self) -> int:
        """The number of states."""
        return 2**self.form.bitsize if isinstance(self.form, Paulis) else self.form.shape[0]

    @property
    def norm_bound(self) -> float:
        """For `form`."""
        return self.form.norm_bound if isinstance(self.form, Paulis) else norm_bound(self.form)

    def matrix(self) -> sp.csr_array:
        """That of `source`."""
        return self.source.matrix() if isinstance(self.source, Operator) else self.source

    def check_size(self, size: int, other: str) -> None:
        """Refuses it unless it has as many states as the other."""
        if self.size != size:
            raise InputError(
                f"{self.name} acts on {states(self.size)}, but {other} on {states(size)}. Give "
                "each operator on the whole system, and with Cirq's name all of its qubits."
            )

    def parts(self) -> tuple["Given", "Given"]:
        """The Hermitian P and Q for which it is P + iQ."""
        forms: Iterable[Paulis | sp.csr_array]
        if isinstance(self.form, Paulis):
            bitsize, pairs, noise = self.form.bitsize, self.form.weights.items(), 0.0
            forms = (
                Paulis.of(bitsize, ((k, (w[i], Fraction(0))) for k, w in pairs)) for i in (0, 1)
            )
        else:
            forms = (sp.csr_array(hermitian_part(self.form, i)) for i in (False, True))
            noise = ULP * self.norm_bound
        real, imag = (attrs.evolve(self, form=f, rounding=self.rounding + noise) for f in forms)
        return real, imag

    @property
    def is_hermitian(self) -> bool:
        """Whether it is so but for noise."""
        return self.parts()[1].norm_bound <= SKEW_NOISE * self.norm_bound

    def hermitian(self) -> "Given":
        """Without an anti-Hermitian part that is mere noise. A larger one is refused."""
        real, imag = self.parts()
        if not self.is_hermitian:
            raise not_hermitian(self.name, imag.norm_bound)
        return attrs.evolve(real, rounding=real.rounding + imag.norm_bound)


def not_hermitian(name: str, skew: float, when: str = "") -> InputError:
    """The error for an operator with an anti-Hermitian part of this size."""
    return InputError(
        f"{name} is not Hermitian{when}: its anti-Hermitian part has a size of up to {skew:.3g}. "
        "The weight of a Pauli string or any Hermitian term must be real, and other terms need "
        "their adjoints. Give losses as jump operators."
    )


def sizing_matrix(terms: Sequence[Given]) -> NDArray:
    """M, for which |M w| bounds the norm of the real combination w of these Hermitian operators."""
    forms = [term.form for term in terms]
    rows: list[dict[Any, complex]] = []
    is_paulis = all(isinstance(form, Paulis) for form in forms)
    for form in forms:
        if isinstance(form, Paulis) and is_paulis:
            rows.append({key: float(real) for key, (real, _) in form.weights.items()})
        else:
            rows.append(
                dict((form.operator().matrix() if isinstance(form, Paulis) else form).todok())
            )
    keys = list(dict.fromkeys(key for row in rows for key in row)) or [None]
    triangle = np.asarray(np.linalg.qr([[row.get(key, 0.0) for row in rows] for key in keys], "r"))
    # The Frobenius norm bounds that of a matrix, and the sum of the weights that of a Pauli sum.
    return triangle * (math.sqrt(len(keys)) if is_paulis else 1)


def states(size: int) -> str:
    """A system's size in words."""
    spins = size.bit_length() - 1
    if size != 2**spins:
        return f"{size} levels"
    return "1 spin" if spins == 1 else f"{spins} spins"


def _matrix(value: Any, name: str) -> sp.csr_array:
    matrix = value if sp.issparse(value) else finite_array(value, name)
    if matrix.ndim != 2 or not 1 < matrix.shape[0] == matrix.shape[1]:
        raise InputError(
            f"{name} must be a Pauli sum, an operator or a square matrix, but its shape is "
            f"{matrix.shape}."
        )
    return finite_matrix(matrix, name).astype(complex)


def read_operator(value: object, name: str, qubits: Qubits | None, most_strings: int) -> Given:
    """A matrix with more than `most_strings` Pauli strings stays a matrix."""
    rounding, assumptions, source = 0.0, frozenset[str](), None
    if is_pauli_sum(value):
        with located(name):
            value = pauli_sum(value, qubits if names_qubits(value) else None)
    if isinstance(value, cirq.Gate) and (value := cirq.unitary(value, None)) is None:
        raise InputError(f"{name} is a Cirq gate that has no unitary.")
    if isinstance(value, Operator):
        rounding, assumptions, source = value.rounding, value.assumptions, value
        if value.given is None and (found := paulis.of_operator(value)):
            return Given(name, value, *found, assumptions)
        with located(name):
            if value.given is None:  # Then forming it adds its terms up in double precision.
                sizes = (math.hypot(*w) * term.alpha for term, w in value.weights.items())
                rounding += 4 * ULP * len(value.weights) * math.fsum(sizes)
            value = value.matrix()
    matrix = _matrix(value, name)
    form, more = paulis.of_matrix(matrix, most_strings) or (matrix, 0.0)
    return Given(name, matrix if source is None else source, form, rounding + more, assumptions)
