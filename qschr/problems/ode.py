"""The problem: du/dt = A(t) u + b(t)."""

import functools
import math
import operator as op
from fractions import Fraction
from typing import Any, Protocol

import attrs
import cirq
import numpy as np
import sympy
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from scipy.sparse.linalg import LinearOperator

from qschr.errors import InputError
from qschr.files.records import ReadoutTable
from qschr.functions.time import Coefficient, TimeDependent, as_coefficient
from qschr.operators import Operator, from_block_encoding, from_matrix, pauli_sum
from qschr.operators.interop import is_pauli_sum, named_qubits, names_qubits
from qschr.operators.layout import Axes
from qschr.operators.operator import exact_parts
from qschr.operators.spectrum import top_of_h1
from qschr.problems.model import Model, Source
from qschr.problems.plain import Plain
from qschr.states.vector import Vector
from qschr.validation import positive_number, real_number, refuse_symbols, without_qobj

_MOST_GROWTH = 600.0  # As a logarithm. More would overflow, and is as hopeless.


def is_function(value: object) -> bool:
    """Whether it is callable, and no Bloq, gate or operator of the kinds that also are."""
    return callable(value) and not (isinstance(value, Bloq | cirq.Gate) or is_pauli_sum(value))


def _terms(value: object, name: str, time: float) -> list[tuple[object, object]]:
    """Pairs of a `Coefficient` or a number, and what it multiplies."""
    if isinstance(value, TimeDependent):
        return [
            (as_coefficient(function, f"term {i} of {name}", time), part)
            for i, (function, part) in enumerate(value.terms, start=1)
        ]
    if isinstance(value, LinearOperator):
        raise InputError(f"{name} is a LinearOperator, whose entries are unknown. Give a matrix.")
    symbols = value.free_symbols if isinstance(value, sympy.MatrixBase) else set()
    refuse_symbols([symbol for symbol in symbols if str(symbol) != "t"], name)
    if symbols or is_function(value):
        raise InputError(
            f"Give a time-dependent {name} as qschr.TimeDependent([(function, value), ...]), a sum "
            "of scalar functions times fixed values."
        )
    return [(1, value)]


def _operators(values: list[object]) -> list[Operator]:
    """Plain matrices are laid out on the grid of the structured operators beside them.

    Cirq's Pauli sums are each on the qubits of them all.
    """
    qubits = named_qubits(values)
    values = [
        pauli_sum(v, qubits if names_qubits(v) else None) if is_pauli_sum(v) else v for v in values
    ]
    values = [
        from_block_encoding(v) if isinstance(v, BlockEncoding | cirq.Gate) else v for v in values
    ]
    axes = max((v.axes for v in values if isinstance(v, Operator)), key=len, default=None)
    return [v if isinstance(v, Operator) else from_matrix(v, axes=axes, name="A") for v in values]


def _tightened(operator: Operator) -> Operator:
    """A plain matrix has the bounds of its own eigenvalues already."""
    return operator.tightened() if operator.given is None else operator


def _settled(weight: object) -> Any:
    """The value of a coefficient that never changes, and otherwise what was given."""
    is_constant = isinstance(weight, Coefficient) and weight.constant is not None
    return weight.constant if isinstance(weight, Coefficient) and is_constant else weight


def _source(weight: object, vector: Vector) -> Source:
    if isinstance(weight, Coefficient):
        return Source(int(weight.values.any()), weight, vector)
    return Source(complex(*exact_parts(weight, "A weight in b")), None, vector)


def _plain(A: list[tuple[Any, Operator]], b: list[tuple[Any, Vector]], u0: Vector) -> Plain:
    sources = ((function, vector.array()) for function, vector in b)
    return Plain.of(((function, part.matrix()) for function, part in A), sources, u0.array())


def _as_given(value: object, parts: list) -> list[tuple[Any, Any]]:
    """The user's own functions of time, each with the checked copy of what it multiplies."""
    functions = [f for f, _ in value.terms] if isinstance(value, TimeDependent) else [1]
    return list(zip(functions, parts, strict=False))


def make_model(
    A: object, u0: object, time: float, b: object, offset: object = None, neglected: float = 0.0
) -> Model:
    """Checks the arguments of `LinearODE`, and brings them into one form. See `Model`."""
    weights, values = zip(*_terms(A, "A", time), strict=True)
    operators = _operators(list(values))
    pairs = list(zip(map(_settled, weights), operators, strict=True))
    zero = functools.reduce(op.add, (0 * part for part in operators))
    varying = tuple(
        (w, _tightened(part))
        for w, part in pairs
        if isinstance(w, Coefficient) and not part.is_zero
    )
    constant = [part if w == 1 else part * w for w, part in pairs if not isinstance(w, Coefficient)]
    fixed = _tightened(functools.reduce(op.add, constant or [zero]))
    for w, part in pairs:  # What was rounded to nothing needs no clock, but is still charged.
        if isinstance(w, Coefficient) and part.is_zero and part.rounding:
            fixed = fixed.charged(float(abs(w.values).max()) * part.rounding)
    peaks = [(1.0, fixed), *((float(abs(w.values).max()), part) for w, part in varying)]
    if any(Fraction(peak) * Fraction(time) * o.norm_bound > 1e24 for peak, o in peaks):
        raise InputError("The norm of A times the time is above 1e24. Check the units of both.")

    initial, pushes = Vector.of(u0, zero.axes, "u0"), [] if b is None else _terms(b, "b", time)
    given = [_source(_settled(w), Vector.of(value, zero.axes, "b")) for w, value in pushes]
    sources = tuple(source for source in given if source.weight and source.vector.norm and time)
    functions = [w for w in (*weights, *(w for w, _ in pushes)) if isinstance(w, Coefficient)]
    added = None if offset is None else Vector.of(offset, zero.axes, "A boundary value")
    neglected += initial.neglected + (added.neglected if added else 0)
    for source in given:
        peak = np.abs(source.coefficient.values).max() if source.coefficient else source.weight
        neglected += time * abs(peak) * source.vector.neglected
    premises: list[Coefficient | Vector] = [*functions, initial, *(s.vector for s in sources)]
    assumptions = zero.assumptions.union(*(part.assumptions for part in premises))
    if added and added.norm and not (initial.norm or sources):  # Then u stays as it is.
        rates = (peak * float(part.h1.bounds.radius) for peak, part in peaks[1:])
        growth = float(top_of_h1(fixed * Fraction(time))) + time * sum(rates) if neglected else 0
        neglected *= math.exp(min(_MOST_GROWTH, max(0.0, growth)))
        return make_model(zero.assuming(*assumptions), offset, time, None, None, neglected)
    if not (initial.norm or sources):
        reason = "the time is 0" if b is not None and not time else "there is no source"
        raise InputError(
            f"There is nothing to evolve: u0 is zero and {reason}. Give a nonzero u0 or b."
        )
    return Model(
        fixed=fixed,
        varying=varying,
        initial=initial,
        sources=sources,
        time=time,
        axes=zero.axes,
        plain=functools.partial(
            _plain, _as_given(A, operators), _as_given(b, [s.vector for s in given]), initial
        ),
        offset=added if added and added.norm else None,
        neglected=neglected,
        assumptions=assumptions,
    )


class Equation(Protocol):
    """A problem as the user stated it. It is an attrs class, so that a sweep can vary it."""

    def model(self) -> Model:
        """Checks it, and discretises it if it is a PDE."""


@attrs.frozen(eq=False)
class _Ode:
    A: object
    u0: object
    time: object
    b: object

    def model(self) -> Model:
        return make_model(self.A, self.u0, real_number(self.time, "The time", 0), self.b)


class LinearODE:
    """du/dt = A u + b on [0, time], with u(0) = u0.

    Args:
        A: A dense or scipy-sparse matrix, a `qschr.operators.Operator`, anything that `pauli_sum`
            takes, a Qualtran `BlockEncoding`, a Cirq gate, or a `TimeDependent` sum of those.
        u0: An array, a `Separable` product, or a Bloq or Cirq gate that prepares a unit vector.
        time: The final time.
        b: The source, in any form that u0 takes, or a `TimeDependent` sum of them.
        epsilon: The accuracy that `build` uses if it is given none.
        norm_lower_bound: A promise that the 2-norm of u(time) is at least this. It is needed only
            where that norm is too costly to compute, and calls for fixed-point amplification.
        norm: A promise that it is within 1% of this, in place of a lower bound.

    >>> LinearODE([[-1, 0.8], [-0.2, -0.3]], [1, 0], time=0.5)
    <LinearODE with 2 unknowns on [0, 0.5]>
    """

    readout: ReadoutTable | None = None
    """The [readout] table of the file that it came from, which `build_readout` falls back on."""

    def __init__(
        self,
        A: object,
        u0: object,
        time: float = 1.0,
        b: object = None,
        *,
        epsilon: float | None = None,
        norm_lower_bound: float | None = None,
        norm: float | None = None,
    ) -> None:
        self._state(
            _Ode(without_qobj(A), without_qobj(u0), time, without_qobj(b)),
            epsilon,
            norm_lower_bound,
            norm,
        )

    def _state(
        self, equation: Equation, epsilon: object, lower_bound: object, norm: object
    ) -> None:
        self.epsilon = None if epsilon is None else positive_number(epsilon, "epsilon", 1)
        if lower_bound is not None and norm is not None:
            raise InputError("Give norm or norm_lower_bound, and leave out the other.")
        self.norm_lower_bound, self.norm = (
            None if value is None else positive_number(value, name)
            for value, name in ((lower_bound, "norm_lower_bound"), (norm, "norm"))
        )
        self._equation, self._model = equation, attrs.evolve(equation.model(), norm=self.norm)

    @property
    def time(self) -> float:
        """The final time."""
        return self._model.time

    @property
    def size(self) -> int:
        """The number of unknowns in the solution."""
        return math.prod(self.axes)

    @property
    def axes(self) -> Axes:
        """The shape of their grid."""
        return self._model.output_axes

    def __repr__(self) -> str:
        return f"<LinearODE with {self.size} unknowns on [0, {self.time:g}]>"


def problem_of(
    equation: Equation, epsilon: object, norm_lower_bound: object, norm: object = None
) -> LinearODE:
    """The problem that any kind of equation poses."""
    problem = LinearODE.__new__(LinearODE)
    problem._state(equation, epsilon, norm_lower_bound, norm)
    return problem


def model_of(problem: LinearODE) -> Model:
    """A problem's inner form, which is no part of the public interface."""
    if not isinstance(problem, LinearODE):
        raise InputError(
            f"Expected a LinearODE, not {type(problem).__name__}. Use qschr.load for a file."
        )
    return problem._model


def stated_again(problem: LinearODE) -> Model:
    """Its model, worked out anew if it is a PDE, whose arithmetic depends on the release."""
    model = model_of(problem)
    return attrs.evolve(problem._equation.model(), norm=problem.norm) if model.grid else model


def remade(problem: LinearODE, **changes: object) -> LinearODE:
    """The problem with another time or grid. It loses what was stated of its norm."""
    model_of(problem)
    equation: Any = problem._equation
    if "points" in changes:
        if not hasattr(equation, "points"):
            raise InputError("Only a PDE has a number of points to vary.")
        changes["points"] = [changes["points"]] * len(problem.axes)
    return (
        problem_of(attrs.evolve(equation, **changes), problem.epsilon, None) if changes else problem
    )
