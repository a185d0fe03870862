"""A quantity on one problem: the circuit whose amplitude holds it, and how errors reach it."""

import abc
import functools
import math
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import attrs
import cirq
import numpy as np
import scipy.linalg
import scipy.sparse as sp
import sympy
from numpy.typing import NDArray
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding

from bloqs import ExpectationTest, HalvedOverlapTest, LinearCombination, OverlapTest, Tensor
from bloqs.core.base import GateBloq
from bloqs.encodings.spectrum import Range
from bloqs.initial_state import PrepareInitialState
from qschr.errors import InputError
from qschr.functions.expression import Expression
from qschr.operators import (
    Operator,
    block,
    diagonal,
    from_block_encoding,
    from_matrix,
    identity,
    pauli_sum,
)
from qschr.operators.interop import is_pauli_sum, names_qubits
from qschr.operators.layout import Axes, canonical
from qschr.planning.plan import Plan
from qschr.problems.fields import chosen, named_grids
from qschr.problems.model import Model
from qschr.problems.ode import is_function
from qschr.problems.pde.coefficients import read_datum
from qschr.problems.pde.diagonals import multiplication
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.plain import Mesh
from qschr.problems.pde.sampling import vector_of
from qschr.problems.spins.density import DensityMatrix, read_observable
from qschr.readout.decoder import Decoder
from qschr.readout.quantities import Expectation, Norm, Observable, Overlap, Quantity
from qschr.states.vector import Separable, Vector
from qschr.validation import finite_array

WEIGHTS_SHARE = 0.02
"""The part of the tolerance that is kept for approximating the weights themselves."""

_NAME = "weights"
_SKEW_NOISE = 1e-12
_FIT = 2.0**-34  # The weights run once an attempt, so a close fit costs next to nothing.
_CHECKED_BITS = 12


class Measurement(abc.ABC):
    """In each method, `most` is a bound on the norm of u(T)."""

    name: ClassVar[str]
    weights_share: ClassVar[float] = WEIGHTS_SHARE
    may_halve: ClassVar[bool] = False

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What is taken on trust about the weights."""
        return ()

    @property
    def alpha_power(self) -> int:
        """The power of the propagator's alpha with which the iterates grow."""
        return 1

    def weights_error(self, most: float) -> float:
        """The most that the number changes because the circuit's weights are not the user's."""
        return 0.0

    def tabulated(self, longest_table: int | None) -> "Measurement":
        """With a table for weights that are a formula of up to this many entries, or itself."""
        return self

    @abc.abstractmethod
    def limits(self, most: float) -> tuple[float, float]:
        """An interval that holds the number."""

    @abc.abstractmethod
    def sensitivity(self, most: float, error: float) -> float:
        """The most that the number changes, over the change in u(T), up to a change of `error`."""

    @abc.abstractmethod
    def test(self, attempt: GateBloq, plan: Plan) -> GateBloq:
        """The circuit whose amplitude of success is estimated."""

    @abc.abstractmethod
    def decoder(self, unit: float, ceiling: float) -> Decoder:
        """For an attempt that leaves u(T) / unit, of a length no greater than `ceiling`."""

    @abc.abstractmethod
    def value(self, solution: NDArray) -> float:
        """The number, computed classically."""


@attrs.frozen(eq=False)
class _OfNorm(Measurement):
    volume: float

    name = "norm"
    weights_share = 0.0

    def limits(self, most: float) -> tuple[float, float]:
        return 0.0, math.sqrt(self.volume) * most

    def sensitivity(self, most: float, error: float) -> float:
        return math.sqrt(self.volume)

    def test(self, attempt: GateBloq, plan: Plan) -> GateBloq:
        return attempt

    def decoder(self, unit: float, ceiling: float) -> Decoder:
        return Decoder(scale=math.sqrt(self.volume) * unit, power=1)

    def value(self, solution: NDArray) -> float:
        return math.sqrt(self.volume) * float(scipy.linalg.norm(solution))


@attrs.frozen(eq=False)
class _OfOverlap(Measurement):
    """The real part of the overlap with `phase` times the weights."""

    volume: float
    weights: Vector
    phase: complex
    longest_table: int = attrs.field(default=0, kw_only=True)

    name = "overlap"
    may_halve = True

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.weights.assumptions

    @cached_property
    def _fitted(self) -> tuple[Vector, float]:
        return self.weights.fitted(_FIT, self.longest_table)

    def tabulated(self, longest_table: int | None) -> Measurement:
        if longest_table and self.weights.has_formula_within(longest_table):
            return attrs.evolve(self, longest_table=longest_table)
        return self

    @property
    def _size(self) -> float:
        return self.volume * self._fitted[0].norm

    def weights_error(self, most: float) -> float:
        return self._size * self._fitted[1] * most

    def limits(self, most: float) -> tuple[float, float]:
        return -self._size * most, self._size * most

    def sensitivity(self, most: float, error: float) -> float:
        return self._size

    def test(self, attempt: GateBloq, plan: Plan) -> GateBloq:
        state, phase = self._fitted[0].prepare(plan.precision, plan.max_temporaries)
        whole = PrepareInitialState([phase * self.phase], [state], precision=plan.precision)
        return (HalvedOverlapTest if plan.halved else OverlapTest)(attempt, whole)

    def decoder(self, unit: float, ceiling: float) -> Decoder:
        return Decoder(offset=-self._size * unit, scale=2 * self._size * unit, power=2)

    def value(self, solution: NDArray) -> float:
        return self._size * float(np.vdot(self.phase * self.weights.unit_array(), solution).real)


@attrs.frozen(eq=False)
class _OfObservable(_OfOverlap):
    """The identity's part of Tr(O rho) is known, as the trace is kept. The rest is an overlap."""

    offset: float
    rounding: float
    spectrum: Range

    name = "observable"

    def weights_error(self, most: float) -> float:
        return self.rounding

    def limits(self, most: float) -> tuple[float, float]:
        return float(self.spectrum.low), float(self.spectrum.high)

    def decoder(self, unit: float, ceiling: float) -> Decoder:
        plain = super().decoder(unit, ceiling)
        return attrs.evolve(plain, offset=plain.offset + self.offset)

    def value(self, solution: NDArray) -> float:
        return self.offset + super().value(solution)


@attrs.frozen(eq=False)
class _OfExpectation(Measurement):
    volume: float
    observable: Operator

    name = "expectation"

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(sorted(self.observable.assumptions))

    @cached_property
    def _alpha(self) -> Fraction:
        terms = self.observable.h1.terms.items()
        return sum((abs(weight) * term.exact_alpha for term, weight in terms), Fraction(0))

    @cached_property
    def _sign(self) -> int:
        """That of the identity's weight, if it outweighs all other terms together. Otherwise 0."""
        constant = self.observable.h1.terms.get(Tensor(self.observable.bitsize), Fraction(0))
        return 0 if 2 * abs(constant) < self._alpha else 1 if constant > 0 else -1

    @property
    def alpha_power(self) -> int:
        return 1 if self._sign else 2

    def weights_error(self, most: float) -> float:
        terms = self.observable.h1.terms.items()
        fits = _FIT * sum(float(abs(w)) * term.alpha * term.fits for term, w in terms)
        return self.volume * (self.observable.rounding + fits) * most * most

    def limits(self, most: float) -> tuple[float, float]:
        (low, high), slack = self.observable.h1_bounds, self.observable.rounding
        size = self.volume * most * most
        return size * min(0.0, low - slack), size * max(0.0, high + slack)

    def sensitivity(self, most: float, error: float) -> float:
        return self.volume * float(self._alpha) * (2 * most + error)

    def test(self, attempt: GateBloq, plan: Plan) -> GateBloq:
        terms = dict(self.observable.h1.terms)
        if self._sign:  # Then 2 |O| - alpha has the same alpha as O.
            terms = {term: 2 * self._sign * weight for term, weight in terms.items()}
            terms[Tensor(self.observable.bitsize)] -= self._alpha
        kept = {term.fitted(_FIT): weight for term, weight in terms.items() if weight}
        encoding = LinearCombination(kept, kept.values()).tuned(
            precision=plan.precision,
            by_comparison=plan.by_comparison,
            max_temporaries=plan.workspace,
        )
        return ExpectationTest(attempt, encoding, post_selected=bool(self._sign))

    def decoder(self, unit: float, ceiling: float) -> Decoder:
        size = self.volume * float(self._alpha) * unit * unit
        if self._sign:
            return Decoder(scale=self._sign * size, power=2, ceiling=ceiling)
        return Decoder(offset=-size, scale=2 * size, power=2)

    def value(self, solution: NDArray) -> float:
        return self.volume * float(np.vdot(solution, self.observable.matrix() @ solution).real)


@attrs.frozen(eq=False)
class _OfFieldNorm(_OfNorm):
    """The other fields count as a failure, so the amplitude of success holds the norm of one."""

    square: _OfExpectation

    def test(self, attempt: GateBloq, plan: Plan) -> GateBloq:
        return self.square.test(attempt, plan)

    def value(self, solution: NDArray) -> float:
        return super().value(self.square.observable.matrix() @ solution)


def _is_formula(weights: object) -> bool:
    is_symbolic = isinstance(weights, sympy.Expr) and not weights.is_Matrix
    return is_function(weights) or is_symbolic or isinstance(weights, str | Expression)


def _grids(quantity: Overlap | Norm | Expectation, model: Model) -> dict[str, Grid]:
    """The fields that it sums over, with their points."""
    grids = named_grids(model.fields, model.grid)
    names = chosen(grids, quantity.field)
    return {name: grids[name] for name in (names[:1] if isinstance(quantity, Overlap) else names)}


def _vector(quantity: Overlap, model: Model) -> Vector:
    for name, grid in _grids(quantity, model).items():
        vector = vector_of(grid, read_datum(grid, quantity.weights, _NAME), _NAME)
        unit = np.array([float(other == name) for other in model.fields])
        return vector.behind(unit) if len(unit) > 1 else vector
    return Vector.of(quantity.weights, model.output_axes, _NAME)


def _by_field(parts: dict[str, Operator], model: Model) -> Operator:
    """Each on its field, and 0 on the others."""
    names = model.fields
    return block([[parts.get(a) if a == b else None for a in names] for b in names])


def _is_on_one_field(weights: Any, model: Model) -> bool:
    """Whether they have the size of a field, and not that of the whole solution."""
    axes, size = model.output_axes, math.prod(model.output_axes)
    if isinstance(weights, Separable):
        return len(weights.factors) < len(axes)
    if isinstance(weights, Operator | Bloq | cirq.Gate) or is_pauli_sum(weights):
        return _operator(weights, axes, None).size < size
    return _is_formula(weights) or _shape(weights) not in (axes, (size,), (size, size))


def _shape(weights: Any) -> tuple[int, ...]:
    return (weights if sp.issparse(weights) else finite_array(weights, _NAME)).shape


def _operator(weights: Any, axes: Axes, grid: Grid | None) -> Operator:
    if isinstance(weights, Operator):
        return weights
    if is_pauli_sum(weights):
        return pauli_sum(weights)
    if isinstance(weights, BlockEncoding | cirq.Gate):
        return from_block_encoding(h1=weights)
    factors = weights.factors if isinstance(weights, Separable) else [weights]
    if any(isinstance(factor, Bloq) for factor in factors):
        raise InputError(
            "A Bloq for an expectation must block-encode the whole observable, and not prepare a "
            "state. Give a BlockEncoding, or the weights as numbers."
        )
    if isinstance(weights, Separable):
        Vector.of(weights, axes, _NAME)
        return functools.reduce(Operator.kron, (diagonal(np.asarray(f)) for f in factors))
    if not _is_formula(weights) and _shape(weights) == (math.prod(axes),) * 2:
        return from_matrix(weights, axes=axes, name="The observable")
    if grid:
        return multiplication(grid, read_datum(grid, weights, _NAME), _NAME)
    Vector.of(weights, axes, _NAME)
    return diagonal(finite_array(weights, _NAME).reshape(axes))


def _hermitian(weights: object, model: Model, grid: Grid | None) -> Operator:
    """On the points of one field, or else on the whole solution."""
    axes = grid.points if grid else model.output_axes
    operator = _operator(weights, axes, grid)
    if canonical(operator.axes) != canonical(axes):
        hint = ""
        if names_qubits(weights):
            hint = " Name all of Cirq's qubits, with pauli_sum(terms, qubits)."
        if isinstance(model.initial.factors[0], DensityMatrix):
            hint = " For Tr(O rho) use qschr.Observable."
        raise InputError(
            f"The observable acts on a grid of {operator.axes} points, but "
            f"{'a field' if axes != model.output_axes else 'the solution'} has {axes}.{hint}"
        )
    skew = float(operator.h2.bounds.radius)
    if skew and operator.bitsize <= _CHECKED_BITS:  # Its terms may cancel.
        skew = float(abs(operator.antihermitian_part.matrix()).sum(axis=1).max())
    if skew > _SKEW_NOISE * float(operator.h1.bounds.radius):
        raise InputError(
            f"The observable is not Hermitian: (O - O†)/2 has a size of up to {skew:.3g}. Give "
            "real weights, or read out (O + O†)/2 and (O - O†)/2i in turn."
        )
    return operator


def _observable(quantity: Expectation, model: Model) -> Operator:
    weights, grids = quantity.weights, _grids(quantity, model)
    if len(model.fields) < 2:
        return _hermitian(weights, model, model.grid)
    if quantity.field is None and not _is_on_one_field(weights, model):
        return _hermitian(weights, model, None)
    return _by_field({name: _hermitian(weights, model, g) for name, g in grids.items()}, model)


def measurement_of(quantity: Quantity, model: Model) -> Measurement:
    """Checks a quantity's field and weights against the problem."""
    volume = model.grid.cell_volume if model.grid else 1.0  # Fields share their spacing.
    if isinstance(quantity, Observable):
        vector, offset, rounding, spectrum = read_observable(quantity.operator, model)
        return _OfObservable(volume, vector, 1, offset, rounding, spectrum)
    if isinstance(quantity, Norm):
        kept = {name: identity(*grid.points) for name, grid in _grids(quantity, model).items()}
        if len(kept) < len(model.fields):
            return _OfFieldNorm(volume, _OfExpectation(volume, _by_field(kept, model)))
        return _OfNorm(volume)
    if not model.grid and _is_formula(quantity.weights):
        raise InputError(
            "The weights are a formula, but only a PDE has axes to evaluate it on. Give an array "
            f"of {math.prod(model.output_axes)} numbers."
        )
    if isinstance(quantity, Overlap):
        return _OfOverlap(volume, _vector(quantity, model), 1j if quantity.part == "imag" else 1)
    return _OfExpectation(volume, _observable(quantity, model))


def plain_value(quantity: Quantity, model: Model, solution: NDArray) -> float:
    """The number for this u(T), with weights that are a formula evaluated plainly."""
    if model.grid and isinstance(quantity, Overlap | Expectation) and _is_formula(quantity.weights):
        scope, grids = model.grid.scope, _grids(quantity, model)
        formula = scope.read(quantity.weights) if scope else quantity.weights
        values = {name: Mesh(grid).values(formula) for name, grid in grids.items()}
        zero, names = np.zeros(math.prod(model.grid.points)), model.fields or grids
        weights = model.grid.cell_volume * np.concatenate([values.get(n, zero) for n in names])
        if isinstance(quantity, Expectation):
            return float(np.vdot(solution, weights * solution).real)
        return float(getattr(np.vdot(weights, solution), quantity.part))
    return measurement_of(quantity, model).value(solution)
