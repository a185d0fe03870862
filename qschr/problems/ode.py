"""du/dt = A(t) u + b(t), with A and b in any of the forms that a user may have."""

import math
from functools import cached_property
from typing import Any

import attrs
import cirq
import sympy
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from scipy.sparse.linalg import LinearOperator

from qschr.descriptions.stated import Description, Stated, stated, total
from qschr.errors import InputError
from qschr.functions.given import TimeDependent, as_time_function
from qschr.functions.time import ONE, TimeFunction
from qschr.operators import Operator, from_block_encoding, from_matrix, pauli_sum
from qschr.operators.interop import is_pauli_sum, named_qubits, names_qubits
from qschr.problems.equation import Equation
from qschr.problems.model import Model, OperatorTerms, VectorTerms
from qschr.problems.plain import Plain
from qschr.states.vector import Vector
from qschr.validation import real_number, refuse_symbols, without_qobj


def is_function(value: object) -> bool:
    """Whether it is callable, and no Bloq, gate or operator of the kinds that also are."""
    return callable(value) and not (isinstance(value, Bloq | cirq.Gate) or is_pauli_sum(value))


def _terms(value: object, name: str, time: float) -> list[tuple[TimeFunction, object]]:
    """Pairs of a function of time, and what it multiplies."""
    if isinstance(value, TimeDependent):
        return [
            (as_time_function(function, f"term {i} of {name}", time), part)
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
    return [(ONE, value)]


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


def describe_ode(maker: str, A: str, parts: dict[str, Stated], model: Model) -> Description:
    """du/dt = A u + b, where `A` is a formula in the named `parts`."""
    arguments = parts | {"u0": stated(model.initial.given)}
    sources = [
        (s.weight if s.function.is_steady else s.function.source, s.vector.given)
        for s in model.sources
    ]
    if sources:
        arguments["b"] = total(sources)
    rows = {
        "Equation": f"du/dt = {A} u{' + b' if sources else ''}, with u = u0 at t = 0",
        "Unknowns": f"{math.prod(model.output_axes):,}",
    }
    return Description(maker, arguments, rows | {name: v.words for name, v in arguments.items()})


@attrs.frozen(eq=False)
class Ode(Equation):
    """The arguments of `LinearODE`."""

    A: Any = attrs.field(converter=without_qobj)
    u0: Any = attrs.field(converter=without_qobj)
    time: object = attrs.field()
    b: Any = attrs.field(converter=without_qobj)

    @cached_property
    def _read(self) -> tuple[OperatorTerms, Vector, VectorTerms, float]:
        """A, u0, b and the time, as checked copies that the user cannot change."""
        time = real_number(self.time, "The time", 0)
        functions, values = zip(*_terms(self.A, "A", time), strict=True)
        operators = _operators(list(values))
        axes = sum(0 * part for part in operators).axes  # type: ignore[union-attr]
        initial = Vector.of(self.u0, axes, "u0")
        pushes = [] if self.b is None else _terms(self.b, "b", time)
        sources = [(function, Vector.of(value, axes, "b")) for function, value in pushes]
        return list(zip(functions, operators, strict=True)), initial, sources, time

    def model(self) -> Model:
        return Model.of(*self._read)

    def plain(self) -> Plain:
        A, u0, b, _ = self._read
        matrices = ((function.given, part.matrix()) for function, part in A)
        return Plain.of(matrices, ((function.given, v.array()) for function, v in b), u0.array())

    def describe(self, model: Model) -> Description:
        fixed = [] if model.varying and model.fixed.is_zero else [(1, model.fixed)]
        terms = [*fixed, *((function.source, part) for function, part in model.varying)]
        return describe_ode("LinearODE", "A", {"A": total(terms)}, model)
