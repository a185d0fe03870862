"""The Lindblad equation, as a linear ODE for the entries of the density matrix, row by row.

In that order the map from rho to B rho C has the matrix B ⊗ Cᵀ.
"""

import itertools
import math
import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.rounding import ULP, round_down
from qschr import first_release
from qschr.descriptions.stated import Description, several, stated, total
from qschr.errors import InputError
from qschr.functions.distance import size_throughout
from qschr.functions.duration import Endless, duration
from qschr.functions.expression import constant
from qschr.functions.given import TimeDependent, as_time_function
from qschr.functions.jumps import Span
from qschr.functions.time import ONE, TimeFunction, common_spans
from qschr.operators import Operator
from qschr.operators.interop import Qubits, is_pauli_sum, named_qubits
from qschr.operators.paulis import Paulis
from qschr.problems.equation import Equation
from qschr.problems.model import Model, OperatorTerms
from qschr.problems.plain import Plain, plain_in_time
from qschr.problems.problem import LinearODE, problem_of
from qschr.problems.spins.density import DensityMatrix, read_state
from qschr.problems.spins.dissipator import both_sides, charged, dissipation, on_grid
from qschr.problems.spins.given import (
    SKEW_NOISE,
    Given,
    not_hermitian,
    read_operator,
    sizing_matrix,
    states,
)
from qschr.states.vector import Separable, Vector
from qschr.validation import without_qobj

# A matrix with more Pauli strings than this is cheaper from a table. A jump's count is squared.
_MOST_STRINGS = 1024
_MOST_JUMP_STRINGS = 16
_LARGEST_SOLVED = 2**7

_Terms = tuple[tuple[object, Given], ...]


def _commutator(hamiltonian: Given) -> Operator:
    """rho to -i [H, rho]."""
    if isinstance(h := hamiltonian.form, Paulis):
        one = Paulis.identity(h.bitsize)
        parts = [(-1j, h.kron(one)), (1j, one.kron(h.transpose()))]
        whole = on_grid(Paulis.sum(2 * h.bitsize, parts))
    else:
        whole = -1j * both_sides(h, -1)
    return charged(whole, 2 * hamiltonian.rounding, [hamiltonian])


def _proved_skew(functions: list[TimeFunction], sizing: NDArray, span: Span) -> float:
    """Bound on the skew in the whole span, or infinity if none is found."""
    if not all(function.formula.is_formula for function in functions):
        return math.inf
    pieces = (function.as_written(span) or function.within(span) for function in functions)
    weights = [piece.formula.apply(part) for piece in pieces for part in ("imag", "real")]
    rows = (sum((w * x for w, x in zip(weights, row, strict=True)), constant(0)) for row in sizing)
    like, scale = TimeFunction(constant(0), "", functions[0].time, span), np.abs(sizing).max() or 1
    return math.hypot(*(size_throughout(attrs.evolve(like, formula=r), 1 / scale) for r in rows))


def _largest_skew(terms: list[tuple[TimeFunction, Given]], time: float) -> tuple[float, bool]:
    """Of the anti-Hermitian part of their sum, and whether that is proved. Only noise may pass."""
    functions, largest, is_proved = [f for f, _ in terms], 0.0, not first_release.is_active()
    sizing = sizing_matrix([part for _, given in terms for part in given.parts()])
    for span in common_spans(functions):
        samples = (f.within(span).samples for f in functions)
        values = np.array(np.broadcast_arrays(*samples), complex)
        weights = np.stack([values.imag, values.real], axis=1).reshape(2 * len(terms), -1)
        skews = np.linalg.norm(sizing @ weights, axis=0)
        size = np.abs(values).max(axis=1) @ [given.norm_bound for _, given in terms]
        if skews.max() > SKEW_NOISE * size:
            t = time * (span.start + float(span.length) * (skews.argmax() + 0.5) / len(skews))
            when = f" near t = {t:.3g}" if len(skews) > 1 or span.length < 1 else ""
            raise not_hermitian("The Hamiltonian", skews.max(), when)
        proved = _proved_skew(functions, sizing, span) if is_proved and time else math.inf
        is_proved = proved <= 4 * SKEW_NOISE * size
        largest = max(
            largest, (proved + 4 * ULP * size if is_proved else skews.max()) + 4 * ULP * size
        )
    return float(largest), is_proved


def _coherent(hamiltonian: Iterable[tuple[object, Given]], time: float) -> OperatorTerms:
    """The terms of rho to -i [H(t), rho]. Only their sum need be Hermitian."""
    terms, others = [], []
    for i, (given, energy) in enumerate(hamiltonian, start=1):
        function = as_time_function(given, f"term {i} of the Hamiltonian", time)
        if energy.is_hermitian and not np.iscomplexobj(function.values):
            terms.append((function, _commutator(energy.hermitian())))
        else:
            others.append((function, energy))
    if others:
        skew, is_proved = _largest_skew(others, time)
        for own, energy in others:
            function = own if is_proved else own.trusted()
            real, imag = map(_commutator, energy.parts())
            terms += [(function.apply("real"), real), (function.apply("imag"), -imag)]
        terms.append((ONE, (0 * terms[0][1]).charged(2 * skew)))
    return terms


def _times_conjugate(first: Any, second: Any) -> Any:
    """Of two numbers or functions of time, as the user gave them."""
    f, g = plain_in_time(first), plain_in_time(second)

    def product(time: float) -> complex:
        return complex(f(np.array(time)) * np.conj(g(np.array(time))))

    is_steady = all(isinstance(each, numbers.Number) for each in (first, second))
    return product(0.0) if is_steady else product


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
    for function, part in model.varying:
        rate -= Fraction(function.ceiling) * (part.h1.bounds.radius + Fraction(part.rounding))
    decayed = math.log(model.initial.norm) + float(rate) * model.time
    return round_down(0.99 * math.exp(max(decayed, -math.log(model.axes[0]) / 2)))


@attrs.frozen(eq=False)
class Lindblad(Equation):
    """The equation in checked copies, which need no other library on a sweep's workers.

    Attributes:
        hamiltonian: Pairs of a function of time, or a number, and an operator.
        jumps: The same for each jump operator.
    """

    hamiltonian: _Terms
    jumps: tuple[_Terms, ...]
    rho0: DensityMatrix
    time: object

    def model(self) -> Model:
        if isinstance(time := duration(self.time), Endless):
            raise InputError(
                "The Lindblad equation conserves the trace, so its A is singular, and "
                'time="steady" does not apply. Give a time that is long enough.'
            )
        parts = _coherent(self.hamiltonian, time)
        parts += dissipation(
            [
                [(as_time_function(f, jump.name.lower(), time), jump) for f, jump in terms]
                for terms in self.jumps
            ]
        )
        model = Model.of(parts, Vector.product([self.rho0], "rho0"), [], time)
        return attrs.evolve(model, least_norm=_least_norm(model))

    def plain(self) -> Plain:
        """From the matrices that were given, with no Pauli algebra."""
        start, one = self.rho0.values(), sp.eye_array(self.rho0.n_states)
        terms: list[tuple[object, sp.csr_array]] = []
        for function, h in ((f, energy.matrix()) for f, energy in self.hamiltonian):
            terms.append((function, -1j * (sp.kron(h, one) - sp.kron(one, h.T))))
        for jump in self.jumps:
            for (f, first), (g, second) in itertools.product(jump, repeat=2):
                a, b = first.matrix(), second.matrix().conj()
                sides = sp.kron(b.T @ a, one) + sp.kron(one, a.T @ b)
                terms.append((_times_conjugate(f, g), sp.kron(a, b) - sides / 2))
        return Plain.of(terms, [], start)

    def describe(self, model: Model) -> Description:
        terms = [(function, energy.source) for function, energy in self.hamiltonian]
        jumps, size = [total([(f, j.source) for f, j in t]) for t in self.jumps], self.rho0.n_states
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


def _terms(value: object) -> tuple[tuple[object, object], ...]:
    return value.terms if isinstance(value, TimeDependent) else ((1, value),)


def _read(
    hamiltonian: object, jumps: tuple[object, ...], rho0: object, time: object, qubits: object
) -> Lindblad:
    given = [() if hamiltonian is None else _terms(hamiltonian), *map(_terms, jumps)]
    named = named_qubits([value for terms in given for _, value in terms], qubits)
    energies = tuple(
        (function, read_operator(value, "The Hamiltonian", named, _MOST_STRINGS))
        for function, value in given[0]
    )
    losses = tuple(
        tuple((f, read_operator(v, f"Jump operator {i}", named, _MOST_JUMP_STRINGS)) for f, v in t)
        for i, t in enumerate(given[1:], start=1)
    )
    size = _common_size([part for terms in (energies, *losses) for _, part in terms], named)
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
        jumps: A list of operators in those forms, each times the square root of its rate. Each may
            be a `TimeDependent` sum too.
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
