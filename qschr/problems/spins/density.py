"""Matrices as vectors, row by row and without being formed: initial states and observables."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.base import GateBloq
from bloqs.core.rounding import ULP
from bloqs.encodings.spectrum import Range
from bloqs.gates.vectorised import PrepareKronecker, PreparePauliVector
from qschr.descriptions.stated import Stated, kronecker, stated
from qschr.errors import InputError, TooLargeError
from qschr.operators.interop import Qubits, named_qubits
from qschr.operators.layout import Axes, axis_bits
from qschr.operators.paulis import Paulis
from qschr.problems.model import Model
from qschr.problems.spins.given import Given, read_operator, states
from qschr.states.factors import MAX_VECTOR_BITS, Factor, TableFactor
from qschr.states.vector import Separable, Vector
from qschr.validation import finite_array

_KETS = {"0": (1, 0), "1": (0, 1), "+": (0.5**0.5,) * 2, "-": (0.5**0.5, -(0.5**0.5))}
# These only decide what is refused as no density matrix. One that passes is evolved as it is.
_NOISE = 1e-12  # What a computed matrix may miss of being Hermitian and positive.
_TRACE_SLACK = 1e-6  # What entries of seven digits may miss of a unit trace.
_MOST_STRINGS = 1024


def _check_formable(size: int) -> None:
    if 2 * axis_bits(size) > MAX_VECTOR_BITS:
        raise TooLargeError(f"A matrix on {states(size)} is too large to form.")


@attrs.frozen(eq=False)
class ProductMatrix(Factor):
    """A Kronecker product of matrices, among which a vector v stands for v v†."""

    factors: tuple[NDArray, ...]

    @cached_property
    def _in_turn(self) -> Vector:
        """With each factor's column next to its row."""
        arrays = [a for f in self.factors for a in ([f] if f.ndim == 2 else [f, f.conj()])]
        return Vector(tuple(map(TableFactor, arrays)))

    @property
    def n_states(self) -> int:
        """The number of its rows."""
        return math.prod(map(len, self.factors))

    @property
    def axes(self) -> Axes:
        return (self.n_states,) * 2

    @property
    def norm(self) -> float:
        return self._in_turn.norm

    def values(self) -> NDArray:
        _check_formable(self.n_states)
        matrices = (f if f.ndim == 2 else np.outer(f, f.conj()) for f in self.factors)
        return functools.reduce(np.kron, matrices).ravel()

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        bloq, phase = self._in_turn.prepare(precision, max_temporaries)
        return PrepareKronecker(bloq, [axis_bits(len(f)) for f in self.factors]), phase

    def eigenvalues(self) -> list[NDArray]:
        """Those of each factor, in rising order. A vector's zeros are listed once."""
        return [
            np.linalg.eigvalsh(f) if f.ndim == 2 else np.array([0, scipy.linalg.norm(f) ** 2])
            for f in self.factors
        ]


@attrs.frozen(eq=False)
class DensityMatrix(ProductMatrix):
    """The initial state of a Lindblad equation, with the names that Cirq has for its qubits."""

    qubits: Qubits | None

    def describe(self) -> Stated:
        """As the argument of `lindblad`: its letters, or else its factors."""
        names = {ket: letter for letter, ket in _KETS.items()}
        letters = [names.get(tuple(factor.ravel().tolist()), "") for factor in self.factors]
        if all(letters):
            return stated("".join(letters))
        return kronecker(self.factors, "[{}]") if len(self.factors) > 1 else stated(self.factors[0])

    def observable(self, value: object) -> Given:
        """A user's operator on these qubits."""
        qubits = self.qubits or named_qubits([value])
        return read_operator(value, "The observable", qubits, _MOST_STRINGS).hermitian()

    @property
    def trace(self) -> float:
        """It is all but 1, and the equation keeps it."""
        traces = (np.trace(f) if f.ndim == 2 else np.vdot(f, f) for f in self.factors)
        return math.prod(float(trace.real) for trace in traces)


@attrs.frozen(eq=False)
class PauliVector(Factor):
    """A real sum of Pauli strings."""

    paulis: Paulis

    @cached_property
    def _weights(self) -> dict[str, float]:
        return {string: float(real) for string, (real, _) in sorted(self.paulis.strings().items())}

    @property
    def axes(self) -> Axes:
        return (2**self.paulis.bitsize,) * 2

    @property
    def norm(self) -> float:
        return math.hypot(*self._weights.values()) * 2 ** min(self.paulis.bitsize / 2, 1000)

    def values(self) -> NDArray:
        _check_formable(2**self.paulis.bitsize)
        return self.paulis.operator().matrix().toarray().ravel()

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        weights = list(self._weights.values())
        return PreparePauliVector(self._weights, weights, precision=precision), 1


def _factor(value: Any, size: int, name: str) -> NDArray:
    """A vector or a Hermitian matrix for this many states."""
    if sp.issparse(value) and 1 < min(value.shape) and value.ndim == 2:
        _check_formable(max(value.shape))
    array = finite_array(value, name)
    if array.shape in ((size,), (size, 1)):
        return array.ravel()
    if array.shape != (size, size):
        raise InputError(
            f"{name} has shape {array.shape}, but must be a vector of length {size} or a "
            f"{size} x {size} matrix."
        )
    if np.abs(array - array.conj().T).max() > _NOISE * np.abs(array).max():
        raise InputError(f"{name} is not Hermitian.")
    return array


def _spin_factors(values: Sequence[Any], size: int, name: str) -> dict[str, NDArray]:
    if 2 ** len(values) != size:
        raise InputError(
            f"{name} is a product of {len(values)} factors, but the system has {states(size)}. "
            "Give one factor for each spin."
        )
    names = (f"Factor {i} of {name}" for i in range(1, len(values) + 1))
    return {own: _factor(value, 2, own) for own, value in zip(names, values, strict=True)}


def _separable_factors(value: Separable, size: int, name: str) -> dict[str, NDArray]:
    arrays = [factor for factor in value.factors if isinstance(factor, np.ndarray)]
    if len(arrays) < len(value.factors):
        raise InputError(f"The factors of {name} must be arrays, since a Bloq has no conjugate.")
    return _spin_factors([a.reshape(2, 2) if len(a) == 4 else a for a in arrays], size, name)


def _state_factors(value: Any, size: int) -> dict[str, NDArray]:
    name = "rho0"
    if isinstance(value, str):
        if unknown := sorted(set(value) - set(_KETS)):
            raise InputError(f"{name} has the letter {unknown[0]!r}. Use 0, 1, + and -.")
        return _spin_factors([_KETS[letter] for letter in value], size, name)
    if isinstance(value, Separable):
        return _separable_factors(value, size, name)
    # A whole state has a row for each of the states, which outnumber the spins.
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 1)
    if is_list and len(value) != size and not any(np.isscalar(item) for item in value):
        if 2 ** len(value) == size or all(np.shape(item)[:1] == (2,) for item in value):
            return _spin_factors(value, size, name)
    return {name: _factor(value, size, name)}


def read_state(value: object, size: int, qubits: Qubits | None) -> DensityMatrix:
    """Checks a user's initial state."""
    factors = _state_factors(value, size)
    state = DensityMatrix(tuple(factors.values()), qubits)
    for name, eigenvalues in zip(factors, state.eigenvalues(), strict=True):
        if eigenvalues[0] < -_NOISE:
            raise InputError(
                f"{name} has the eigenvalue {eigenvalues[0]:.3g}, so it is no density matrix."
            )
        if abs(eigenvalues.sum() - 1) > _TRACE_SLACK:
            raise InputError(
                f"{name} has a trace, or a squared norm, of {eigenvalues.sum():.7g}. Scale it to 1."
            )
    return state


class Weights(NamedTuple):
    """Tr(O rho) is `offset` plus the overlap of `vector` with rho, to within `rounding`."""

    vector: Vector
    offset: float
    rounding: float
    limits: Range


def _traceless(given: Given) -> tuple[Factor, float, Range]:
    """The operator without its multiple of the identity, that multiple, and its spectrum."""
    if isinstance(given.form, Paulis):
        weights = dict(given.form.weights)
        constant = float(weights.pop((0, 0), [0])[0])
        rest = PauliVector(Paulis(given.form.bitsize, weights))
        return rest, constant, given.form.real_range()
    _check_formable(given.size)
    matrix = given.form.toarray()
    constant, eigenvalues = float(np.trace(matrix).real) / given.size, np.linalg.eigvalsh(matrix)
    whole = ProductMatrix((matrix - constant * np.eye(given.size),))
    return whole, constant, Range.of(*eigenvalues)


def read_observable(value: object, model: Model) -> Weights:
    """Checks a user's observable against a Lindblad equation."""
    state, name = model.initial.factors[0], "The observable"
    if not isinstance(state, DensityMatrix):
        raise InputError(
            "An Observable is read from a density matrix, so the problem must come from "
            "qschr.lindblad. For u†Ou use qschr.Expectation."
        )
    size = model.axes[0]
    if isinstance(value, Separable):
        product = ProductMatrix(tuple(_separable_factors(value, size, "the observable").values()))
        limits = functools.reduce(Range.times, (Range.of(*e) for e in product.eigenvalues()))
        return Weights(Vector.product([product], name), 0.0, 0.0, limits)
    given = state.observable(value)
    given.check_size(size, "the equation")
    rest, constant, limits = _traceless(given)
    if not rest.norm:
        raise InputError(
            f"No circuit is needed: the observable is {constant:g} times the identity"
            + (f", to within {given.rounding:.2g}." if given.rounding else ".")
        )
    vector = attrs.evolve(
        Vector.product([rest], name), assumptions=tuple(sorted(given.assumptions))
    )
    # The eigenvalues of a density matrix add up to its trace, so that is all an error in O meets.
    rounding = 1.01 * given.rounding + 4 * ULP * len(state.factors) * given.norm_bound
    trace = state.trace
    return Weights(vector, constant * trace, rounding, limits.times(Fraction(trace)))
