"""The Lindblad equation, as a linear ODE for the entries of the density matrix, row by row.

In that order the map from rho to B rho C has the matrix B ⊗ Cᵀ.
"""

import functools
import math
import operator as op
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.rounding import ULP, round_down
from bloqs.encodings.spectrum import Range
from qschr.descriptions.stated import Description, several, stated, total
from qschr.errors import InputError, TooLargeError
from qschr.functions.given import TimeDependent, as_time_function
from qschr.functions.time import ONE, TimeFunction, common_spans
from qschr.operators import Operator, from_matrix, identity
from qschr.operators.interop import Qubits, is_pauli_sum, named_qubits
from qschr.operators.paulis import Paulis
from qschr.problems.equation import Equation
from qschr.problems.model import Model, OperatorTerms
from qschr.problems.plain import Plain
from qschr.problems.problem import LinearODE, problem_of
from qschr.problems.spins.density import DensityMatrix, read_state
from qschr.problems.spins.given import (
    SKEW_NOISE,
    Given,
    not_hermitian,
    read_operator,
    sizes_of_sums,
    states,
)
from qschr.states.vector import Separable, Vector
from qschr.validation import real_number, without_qobj

# A matrix with more Pauli strings than this is cheaper from a table. A jump's count is squared.
_MOST_STRINGS = 1024
_MOST_JUMP_STRINGS = 16
_MOST_PAIRS = 2**16
_LARGEST_SOLVED = 2**7


def _on_grid(paulis: Paulis, known: Range | None = None) -> Operator:
    whole = paulis.operator()
    h1 = whole.h1.within(known) if known else whole.h1
    return Operator((2 ** (paulis.bitsize // 2),) * 2, h1, whole.h2)


def _charged(operator: Operator, rounding: float, sources: Iterable[Given]) -> Operator:
    sentences = (sentence for given in sources for sentence in given.assumptions)
    return operator.charged(rounding).assuming(*sentences)


def _sides(left: sp.csr_array, sign: int) -> Operator:
    """rho to B rho + sign rho B, for a Hermitian B."""
    one = identity(left.shape[0])
    return from_matrix(left).kron(one) + sign * one.kron(from_matrix(left.conj()))


def _commutator(hamiltonian: Given) -> Operator:
    """rho to -i [H, rho]."""
    if isinstance(h := hamiltonian.form, Paulis):
        one = Paulis.identity(h.bitsize)
        parts = [(-1j, h.kron(one)), (1j, one.kron(h.transpose()))]
        whole = _on_grid(Paulis.sum(2 * h.bitsize, parts))
    else:
        whole = -1j * _sides(h, -1)
    return _charged(whole, 2 * hamiltonian.rounding, [hamiltonian])


def _pauli_dissipator(jumps: list[Paulis]) -> Operator:
    """The sum over the jumps, exactly, with two more bounds on its Hermitian part.

    One adds up the bounds of the single jumps. The other is half the top eigenvalue of the sum of
    [L, L†]. For Re Tr(X† L X L†) is at most the mean of |LX|² and |XL|², and of |L†X|² and |XL†|².
    """
    bitsize = jumps[0].bitsize
    one, parts, commutators = Paulis.identity(bitsize), [], []
    for jump in jumps:
        rate = jump.adjoint() @ jump
        sides = [(-0.5, rate.kron(one)), (-0.5, one.kron(rate.transpose()))]
        parts.append(Paulis.sum(2 * bitsize, [(1, jump.kron(jump.adjoint().transpose())), *sides]))
        commutators += [(0.5, jump @ jump.adjoint()), (-0.5, rate)]
    known = functools.reduce(Range.plus, (part.real_range() for part in parts))
    top = Paulis.sum(bitsize, commutators).real_range().high
    total = Paulis.sum(2 * bitsize, ((1, part) for part in parts))
    return _on_grid(total, Range(known.low, min(known.high, top)))


def _matrix_dissipator(jump: Given) -> Operator:
    matrix: sp.csr_array = jump.form
    product = matrix.conj().T @ matrix
    rate = sp.csr_array(product + product.conj().T) / 2
    whole = from_matrix(matrix).kron(from_matrix(matrix.conj())) - _sides(rate, 1) / 2
    return _charged(whole, 2 * ULP * (jump.size + 2) * jump.norm_bound**2, [])


def _dissipator(jumps: tuple[Given, ...]) -> Operator:
    """rho to the sum of L rho L† - (L† L rho + rho L† L) / 2."""
    sums = [jump.form for jump in jumps if isinstance(jump.form, Paulis)]
    if (pairs := sum(len(paulis.weights) ** 2 for paulis in sums)) > _MOST_PAIRS:
        raise TooLargeError(
            f"The jump operators have {pairs:,} pairs of Pauli strings, each of which is a term "
            f"of the equation, and the limit is {_MOST_PAIRS:,}. Use jumps with fewer strings."
        )
    parts = [_matrix_dissipator(jump) for jump in jumps if not isinstance(jump.form, Paulis)]
    total = functools.reduce(op.add, [_pauli_dissipator(sums), *parts] if sums else parts)
    rounding = sum(2 * j.rounding * (2 * j.norm_bound + j.rounding) for j in jumps)
    return _charged(total, rounding, jumps)


def _largest_skew(terms: list[tuple[TimeFunction, Given]], time: float) -> float:
    """Of the anti-Hermitian part of their sum, at the functions' samples. Only noise may pass."""
    parts, largest = [part for _, given in terms for part in given.parts()], 0.0
    for span in common_spans(f for f, _ in terms):
        samples = (f.within(span).samples for f, _ in terms)
        values = np.array(np.broadcast_arrays(*samples), complex)
        weights = np.stack([values.imag, values.real], axis=1).reshape(len(parts), -1)
        skews = sizes_of_sums(parts, weights)
        size = np.abs(values).max(axis=1) @ [given.norm_bound for _, given in terms]
        if skews.max() > SKEW_NOISE * size:
            t = time * (span.start + float(span.length) * (skews.argmax() + 0.5) / len(skews))
            when = f" near t = {t:.3g}" if len(skews) > 1 or span.length < 1 else ""
            raise not_hermitian("The Hamiltonian", skews.max(), when)
        largest = max(largest, skews.max() + 4 * ULP * size)
    return float(largest)


def _coherent(hamiltonian: Iterable[tuple[object, Given]], time: float) -> OperatorTerms:
    """The terms of rho to -i [H(t), rho]. Only their sum need be Hermitian."""
    terms, others = [], []
    for i, (given, energy) in enumerate(hamiltonian, start=1):
        function = as_time_function(given, f"term {i} of the Hamiltonian", time)
        if energy.is_hermitian and not np.iscomplexobj(function.values):
            terms.append((function, _commutator(energy.hermitian())))
        else:
            others.append((function, energy))
    for function, energy in others:
        real, imag = map(_commutator, energy.parts())
        terms += [(function.apply("real"), real), (function.apply("imag"), -imag)]
    if others:
        terms.append((ONE, (0 * terms[0][1]).charged(2 * _largest_skew(others, time))))
    return terms


def _as_jumps(jumps: Any) -> tuple[object, ...]:
    """A list of operators, or a single one."""
    if jumps is None:
        return ()
    if is_pauli_sum(jumps) or sp.issparse(jumps) or not isinstance(jumps, Iterable):
        return (jumps,)
    items = without_qobj(tuple(jumps))
    rows = [row for row in items if isinstance(row, list | tuple | np.ndarray) and len(row)]
    return (items,) if rows and all(np.isscalar(row[0]) for row in rows) else items


def _least_norm(model: Model) -> float | None:
    """No state is less pure than the uniform mixture, and none decays faster than H1 allows."""
    if model.axes[0] <= _LARGEST_SOLVED:
        return None
    rate = model.fixed.h1.bounds.low - Fraction(model.fixed.rounding)
    decayed = math.log(model.initial.norm) + float(rate) * model.time
    return round_down(0.99 * math.exp(max(decayed, -math.log(model.axes[0]) / 2)))


@attrs.frozen(eq=False)
class Lindblad(Equation):
    """The equation in checked copies, which need no other library on a sweep's workers.

    Attributes:
        hamiltonian: Pairs of a function of time, or a number, and an operator.
    """

    hamiltonian: tuple[tuple[object, Given], ...]
    jumps: tuple[Given, ...]
    rho0: DensityMatrix
    time: object

    def model(self) -> Model:
        time = real_number(self.time, "The time", 0)
        parts = _coherent(self.hamiltonian, time)
        if self.jumps:
            parts.append((ONE, _dissipator(self.jumps)))
        model = Model.of(parts, Vector.product([self.rho0], "rho0"), [], time)
        return attrs.evolve(model, least_norm=_least_norm(model))

    def plain(self) -> Plain:
        """From the matrices that were given, with no Pauli algebra."""
        start, one = self.rho0.values(), sp.eye_array(self.rho0.n_states)
        terms: list[tuple[object, sp.csr_array]] = []
        for function, h in ((f, energy.matrix()) for f, energy in self.hamiltonian):
            terms.append((function, -1j * (sp.kron(h, one) - sp.kron(one, h.T))))
        for jump in (given.matrix() for given in self.jumps):
            rate = jump.conj().T @ jump
            sides = sp.kron(rate, one) + sp.kron(one, rate.T)
            terms.append((1, sp.kron(jump, jump.conj()) - sides / 2))
        return Plain.of(terms, [], start)

    def describe(self, model: Model) -> Description:
        terms = [(function, energy.source) for function, energy in self.hamiltonian]
        jumps, size = [stated(jump.source) for jump in self.jumps], self.rho0.n_states
        H, rho0 = total(terms) if terms else stated(None), self.rho0.describe()
        L = several(jumps, "operators", "[{}]", "; ") if jumps else stated(None)
        rows = {
            "Equation": "dρ/dt = −i[H, ρ] + Σ (LρL† − (L†Lρ + ρL†L)/2), over the jump operators L",
            "System": f"{states(size)}, so ρ has {size**2:,} entries",
            "H": H.words,
            "Jump operators": L.words,
            "ρ at t = 0": rho0.words,
        }
        return Description("lindblad", {"hamiltonian": H, "jumps": L, "rho0": rho0}, rows)

    def observable(self, value: object) -> object:
        return value if isinstance(value, Separable) else self.rho0.observable(value).source


def _common_size(given: list[Given], qubits: Qubits | None) -> int:
    if not given:
        raise InputError("Give a Hamiltonian or a jump operator.")
    size, other = given[0].size, given[0].name.replace("The", "the").replace("Jump", "jump")
    for each in given:
        each.check_size(size, other)
        if not each.norm_bound < 1e100:
            raise InputError(f"{each.name} has a norm above 1e100. Change its units.")
    if qubits:
        given[0].check_size(2 ** len(qubits), "the list of qubits")
    return size


def _read(
    hamiltonian: object, jumps: tuple[object, ...], rho0: object, time: object, qubits: object
) -> Lindblad:
    if any(isinstance(jump, TimeDependent) for jump in jumps):
        raise InputError("Only the Hamiltonian may depend on time, and not a jump operator.")
    if not isinstance(hamiltonian, TimeDependent):
        terms: list[tuple[object, object]] = [] if hamiltonian is None else [(1, hamiltonian)]
    else:
        terms = list(hamiltonian.terms)
    named = named_qubits([*(value for _, value in terms), *jumps], qubits)
    energies = tuple(
        (function, read_operator(value, "The Hamiltonian", named, _MOST_STRINGS))
        for function, value in terms
    )
    losses = tuple(
        read_operator(jump, f"Jump operator {i}", named, _MOST_JUMP_STRINGS)
        for i, jump in enumerate(jumps, start=1)
    )
    size = _common_size([*(energy for _, energy in energies), *losses], named)
    return Lindblad(energies, losses, read_state(rho0, size, named), time)


def lindblad(
    hamiltonian: object,
    jumps: object,
    rho0: object,
    time: float = 1.0,
    *,
    qubits: Iterable[object] | None = None,
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
    norm: float | None = None,
) -> LinearODE:
    """dρ/dt = -i [H, ρ] + the sum of L ρ L† - (L† L ρ + ρ L† L) / 2 over the jump operators L.

    The unknowns are the entries of ρ row by row, so `solution.reshape(problem.axes)` is ρ(time).
    Read a number out of it with `Observable`.

    Args:
        hamiltonian: H, as anything that `pauli_sum` takes, an `Operator` or a matrix. Or a
            `TimeDependent` sum of those, or None. Only the sum need be Hermitian.
        jumps: A list of operators in those forms, each times the square root of its rate.
        rho0: A string of 0, 1, + and -, or a list or `Separable` with a vector or a density matrix
            for each spin, the top one first. Or a vector or density matrix of the whole system.
        time: The final time.
        qubits: For Cirq's Pauli sums, all the qubits with the top one first. By default those that
            the operators act on, sorted.
        epsilon: As for `LinearODE`.
        norm_lower_bound: For the Frobenius norm of ρ(time). Beyond seven spins it is by default
            what the equation itself guarantees.
        norm: That norm, to within 1%.

    >>> lindblad({"XI": 1, "ZZ": 0.5}, [{"IX": 0.1, "IY": 0.1j}], "01", time=2)
    <LinearODE with 16 unknowns on [0, 2]>
    """
    hamiltonian, jumps, rho0 = map(without_qobj, (hamiltonian, jumps, rho0))
    equation = _read(hamiltonian, _as_jumps(jumps), rho0, time, qubits)
    return problem_of(equation, epsilon, norm_lower_bound, norm)
