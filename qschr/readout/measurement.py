"""A quantity on one problem: the circuit whose amplitude holds it, and how errors reach it."""

import abc
import math
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from bloqs import ExpectationTest, HalvedOverlapTest, LinearCombination, OverlapTest, Tensor
from bloqs.core.base import GateBloq
from bloqs.encodings.spectrum import Range
from bloqs.initial_state import PrepareInitialState
from qschr.errors import InputError
from qschr.operators import (
    Operator,
    identity,
)
from qschr.planning.plan import Plan
from qschr.problems.fields import named_grids
from qschr.problems.model import Model
from qschr.problems.spins.density import read_observable
from qschr.readout.decoder import Decoder
from qschr.readout.quantities import Expectation, Norm, Observable, Overlap, Quantity, Value
from qschr.readout.weights import (
    by_field,
    grids_of,
    is_formula,
    observable_of,
    on_fields,
    weights_of,
)
from qschr.states.vector import Vector

WEIGHTS_SHARE = 0.02
"""The part of the tolerance that is kept for approximating the weights themselves."""

_FIT = 2.0**-34  # The weights run once an attempt, so a close fit costs next to nothing.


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


class _OfValue(_OfOverlap):
    name = "value"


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


def measurement_of(quantity: Quantity, model: Model) -> Measurement:
    """Checks a quantity's field and weights against the problem."""
    volume = model.grid.cell_volume if model.grid else 1.0  # Fields share their spacing.
    if isinstance(quantity, Observable):
        vector, offset, rounding, spectrum = read_observable(quantity.operator, model)
        return _OfObservable(volume, vector, 1, offset, rounding, spectrum)
    if isinstance(quantity, Norm):
        kept = {name: identity(*grid.points) for name, grid in grids_of(quantity, model).items()}
        if len(kept) < len(model.fields):
            return _OfFieldNorm(volume, _OfExpectation(volume, by_field(kept, model)))
        return _OfNorm(volume)
    if not (model.grid or isinstance(quantity, Value)) and is_formula(quantity.weights):
        raise InputError(
            "The weights are a formula, but only a PDE has axes to evaluate it on. Give an array "
            f"of {math.prod(model.output_axes)} numbers."
        )
    if isinstance(quantity, Overlap | Value):
        kind = _OfValue if isinstance(quantity, Value) else _OfOverlap
        return kind(volume, weights_of(quantity, model), 1j if quantity.part == "imag" else 1)
    return _OfExpectation(volume, observable_of(quantity, model))


def plain_value(quantity: Quantity, model: Model, solution: NDArray) -> float:
    """The number for this u(T), with weights that are a formula evaluated plainly."""
    if model.grid and isinstance(quantity, Overlap | Expectation) and is_formula(quantity.weights):
        return on_fields(quantity, named_grids(model.fields, model.grid), solution)
    return measurement_of(quantity, model).value(solution)
