"""du/dt = A(t) u + b(t), with A and b in any of the forms that a user may have."""

import math
from functools import cached_property
from typing import Any

import attrs
import cirq
import numpy as np
import scipy.sparse as sp
import sympy
from numpy.typing import NDArray
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding
from scipy.sparse.linalg import LinearOperator

from qschr.descriptions.stated import Description, Stated, stated, total
from qschr.errors import InputError, TooLargeError
from qschr.functions.duration import Endless, duration
from qschr.functions.given import TimeDependent, as_time_function
from qschr.functions.time import ONE, TimeFunction
from qschr.operators import Operator, from_block_encoding, from_matrix, pauli_sum
from qschr.operators.interop import is_pauli_sum, named_qubits, names_qubits
from qschr.operators.similarity import LARGEST_DENSE, Similarity
from qschr.problems.equation import Equation
from qschr.problems.model import Model, OperatorTerms, VectorTerms
from qschr.problems.plain import Plain
from qschr.states.vector import Vector
from qschr.validation import copied, finite_array, refuse_symbols, without_qobj


def is_function(value: object) -> bool:
    """Whether it is callable, and no Bloq, gate or operator of the kinds that also are."""
    return callable(value) and not (isinstance(value, Bloq | cirq.Gate) or is_pauli_sum(value))


def terms_of(value: object, name: str, time: float) -> list[tuple[TimeFunction, object]]:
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


def _scaling(given: Any, size: int) -> NDArray:
    """A user's change of variables, checked, and as its diagonal if it has nothing else."""
    given = given.matrix() if isinstance(given, Operator) else without_qobj(given)
    if sp.issparse(given) and given.shape == (size, size):
        if given.count_nonzero() == np.count_nonzero(given.diagonal()):
            given = given.diagonal()
        elif size > LARGEST_DENSE:
            raise TooLargeError(f"Beyond {LARGEST_DENSE} unknowns, scaling must be diagonal.")
    weights = finite_array(given, "scaling")
    if weights.size == size == max(weights.shape, default=1):
        weights = weights.ravel()
    elif weights.shape != (size, size):
        raise InputError(
            f"scaling has shape {weights.shape}, but must be a matrix of {size} rows and columns, "
            "or its diagonal."
        )
    Similarity.of(weights)
    return weights


def describe_ode(maker: str, A: str, parts: dict[str, Stated], model: Model) -> Description:
    """du/dt = A u + b, where `A` is a formula in the named `parts`."""
    arguments = parts | ({} if model.is_steady else {"u0": stated(model.initial.given)})
    sources = [
        (s.weight if s.function.is_steady else s.function.source, s.vector.given)
        for s in model.sources
    ]
    if sources:
        arguments["b"] = total(sources)
    if model.scaling is not None:
        arguments["scaling"] = stated(model.scaling)
    rate = f"{A} u{' + F (u ⊗ u)' if 'F' in parts else ''}{' + b' if sources else ''}"
    rows = {
        "Equation": f"{rate} = 0" if model.is_steady else f"du/dt = {rate}, with u = u0 at t = 0",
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
    scaling: Any = attrs.field(default=None, converter=copied, kw_only=True)

    @cached_property
    def _read(self) -> tuple[OperatorTerms, Vector, VectorTerms, float]:
        """A, u0, b and the time, as checked copies that the user cannot change."""
        time = duration(self.time)
        functions, values = zip(*terms_of(self.A, "A", time), strict=True)
        operators = _operators(list(values))
        axes = sum(0 * part for part in operators).axes  # type: ignore[union-attr]
        if self.u0 is None and not isinstance(time, Endless):
            raise InputError('u0 must be an array of numbers. Only time="steady" needs none.')
        initial = Vector.first(axes, 0.0) if self.u0 is None else Vector.of(self.u0, axes, "u0")
        pushes = [] if self.b is None else terms_of(self.b, "b", time)
        sources = [(function, Vector.of(value, axes, "b")) for function, value in pushes]
        return list(zip(functions, operators, strict=True)), initial, sources, time

    def model(self) -> Model:
        return self._scaled(Model.of(*self._read))

    def _scaled(self, model: Model) -> Model:
        if self.scaling is None:
            return model
        return attrs.evolve(model, scaling=_scaling(self.scaling, model.fixed.size))

    def plain(self) -> Plain:
        A, u0, b, _ = self._read
        matrices = ((function.given, part.matrix()) for function, part in A)
        return Plain.of(matrices, ((function.given, v.array()) for function, v in b), u0.array())

    def _stated_A(self, model: Model) -> Stated:
        fixed = [] if model.varying and model.fixed.is_zero else [(1, model.fixed)]
        return total([*fixed, *((function.source, part) for function, part in model.varying)])

    def describe(self, model: Model) -> Description:
        return describe_ode("LinearODE", "A", {"A": self._stated_A(model)}, model)
