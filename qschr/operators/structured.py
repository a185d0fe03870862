"""Operators whose block-encodings cost about log N, or one table where they have N parameters."""

import functools
import numbers
from collections.abc import Iterable, Mapping
from fractions import Fraction

from bloqs import Hop, MatrixUnit, PauliString, Tensor
from bloqs.encodings.base import Encoding
from bloqs.encodings.hop import BOUNDARIES
from bloqs.encodings.spectrum import Range
from qschr.errors import InputError
from qschr.operators.interop import is_pauli_sum, named_qubits, weighted_strings
from qschr.operators.layout import Axes, axis_bits, total_bits
from qschr.operators.operator import Hermitian, Operator, exact_parts
from qschr.progress import MANY_TERMS, track
from qschr.validation import refuse_symbols, whole_number


def _size(size: object) -> int:
    return whole_number(size, "The number of points", 1)


def of_encoding(axes: Axes, atom: Encoding, known: Range | None = None) -> Operator:
    """The Hermitian operator that one encoding stands for."""
    term = Tensor(total_bits(axes), [(0, atom)])
    return Operator(axes, Hermitian.of([(term, Fraction(1))], known))


def identity(*axes: int) -> Operator:
    """The identity on a grid with these numbers of points."""
    sizes = tuple(map(_size, axes or [None]))
    return Operator(sizes, Hermitian.of([(Tensor(total_bits(sizes)), Fraction(1))]))


def matrix_unit(size: int, row: int, column: int) -> Operator:
    """The matrix whose only entry is a 1."""
    where = (axis_bits(size), min(row, column), max(row, column))
    real = of_encoding((size,), MatrixUnit(*where))
    if row == column:
        return real
    imaginary = of_encoding((size,), MatrixUnit(*where, imaginary=True))
    return 0.5 * real + (0.5j if row < column else -0.5j) * imaginary


def shift(size: int, offset: int = 1, boundary: str = "dirichlet") -> Operator:
    """(S u)_j = u_(j + offset).

    Beyond the edge u is 0 ("dirichlet"), the other edge ("periodic") or the edge value ("neumann").
    """
    size = _size(size)
    if boundary not in BOUNDARIES:
        raise InputError(f"The boundary must be one of {', '.join(BOUNDARIES)}, not {boundary!r}.")
    refuse_symbols([offset], "An offset")
    if not isinstance(offset, numbers.Integral):
        raise InputError(f"An offset must be a whole number, not {offset!r}.")
    if boundary == "periodic":
        offset = (offset + size // 2) % size - size // 2
    reach, sign = abs(int(offset)), 1 if offset > 0 else -1
    if not reach or (size == 1 and boundary == "neumann"):
        return identity(size)
    if boundary == "neumann" and reach == 1:  # Here the hop itself turns back at both edges.
        ends = matrix_unit(size, size - 1, size - 1) - matrix_unit(size, 0, 0)
        odd = 1j * of_encoding((size,), Hop(size, imaginary=True)) + 0.5 * ends
        return of_encoding((size,), Hop(size, 1, boundary)) + sign * odd
    total = 0 * identity(size)
    if reach < size:
        edge = "periodic" if boundary == "periodic" else "dirichlet"
        total += of_encoding((size,), Hop(size, reach, edge))
        if not (boundary == "periodic" and 2 * reach == size):
            total += sign * 1j * of_encoding((size,), Hop(size, reach, edge, imaginary=True))
    if boundary == "neumann":
        for depth in range(min(reach, size)):
            row, column = (size - 1 - depth, size - 1) if offset > 0 else (depth, 0)
            total += matrix_unit(size, row, column)
    return total


def stencil(
    size: int, coefficients: Mapping[int, complex | Fraction], boundary: str = "dirichlet"
) -> Operator:
    """(A u)_j = the sum of coefficients[k] u_(j + k), with the boundaries of `shift`.

    >>> stencil(3, {-1: 1, 0: -2, 1: 1}, "neumann").matrix().toarray()
    array([[-1.,  1.,  0.],
           [ 1., -2.,  1.],
           [ 0.,  1., -1.]])
    """
    if not isinstance(coefficients, Mapping):
        raise InputError("A stencil maps offsets to coefficients, as in {-1: 1, 0: -2, 1: 1}.")
    terms = (shift(size, k, boundary) * weight for k, weight in coefficients.items())
    return sum(terms, 0 * shift(size, 0, boundary))


def pauli_term(letters: str) -> Tensor:
    """A Pauli string with a factor for each qubit, so that equal strings are equal terms."""
    return Tensor(len(letters), [(i, PauliString(p)) for i, p in enumerate(letters) if p != "I"])


def pauli_sum(terms: object, qubits: Iterable[object] | None = None) -> Operator:
    """A sum of Pauli strings, such as {"XZ": 0.5, "YI": -1j}. The first letter is the top qubit.

    Args:
        terms: Such a mapping, a `cirq.PauliSum` or `cirq.PauliString`, or Qiskit's `SparsePauliOp`
            or `Pauli`. Qiskit's matrix is the one that Qiskit gives.
        qubits: For Cirq, all the qubits with the top one first. By default those that it acts on,
            sorted. The matrix is Cirq's `terms.matrix(qubits)`. A `PauliString`'s own `matrix()`
            differs where its factors were not written in sorted order.

    >>> import cirq
    >>> a, b = cirq.LineQubit.range(2)
    >>> pauli_sum(2 * cirq.Z(b), qubits=[a, b]).matrix().diagonal()
    array([ 2., -2.,  2., -2.])
    """
    named = named_qubits([terms], qubits)
    pairs = weighted_strings(terms, named) if is_pauli_sum(terms) else []
    if len({len(str(key)) for key, _ in pairs}) != 1:
        raise InputError('A Pauli sum maps strings of one length to numbers, as in {"XZ": 0.5}.')
    for key, _ in pairs:
        if not (isinstance(key, str) and key and set(key) <= set("IXYZ")):
            raise InputError(f"{key!r} is not a string of the letters I, X, Y and Z.")
    bitsize = len(pairs[0][0])
    if named and len(named) != bitsize:
        raise InputError(f"There are {len(named)} qubits, but the strings have {bitsize} letters.")
    read = track(pairs, "Reading Pauli strings", len(pairs), show=len(pairs) >= MANY_TERMS)
    weights = [(pauli_term(key), exact_parts(w, f"The weight of {key}")) for key, w in read]
    return Operator.of_terms((2**bitsize,), weights)


def on_axis(operator: Operator, axis: int, axes: Axes) -> Operator:
    """An operator on one axis of a grid, and the identity on the others."""
    factors = [operator if i == axis else identity(size) for i, size in enumerate(axes)]
    return functools.reduce(Operator.kron, factors)
