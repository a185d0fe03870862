"""Initial data and sources: an array, a product of arrays, or a Bloq that prepares the state."""

import abc
import cmath
import functools
import math
from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import attrs
import cirq
import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs import PrepareState
from bloqs.core.base import GateBloq, tally
from bloqs.core.rounding import power_below
from bloqs.initial_state import PrepareProduct, state_bitsize
from qschr.circuits.compile import as_gates
from qschr.errors import InputError, TooLargeError
from qschr.functions.fits.state import FittedState, FormulaState
from qschr.functions.fits.table import precise_values
from qschr.operators.layout import Axes, canonical, positions, total_bits
from qschr.statevector import audit
from qschr.statevector.engine import state_vector
from qschr.validation import finite_array

MAX_VECTOR_BITS = 22


@attrs.frozen
class FormulaFactor:
    """A vector that is prepared from its formula, by polynomials within a relative `tolerance`."""

    state: FormulaState
    tolerance: float | None = None

    @property
    def fit(self) -> FittedState:
        """Those polynomials."""
        return self.state.fitted(self.tolerance or 1e-6)

    @cached_property
    def norm(self) -> float:
        """That of the polynomials once a tolerance is set, and until then that of the formula."""
        if self.tolerance:
            return self.fit.norm
        is_short = self.state.rough_norm and self.state.field.size <= 2**16
        return float(scipy.linalg.norm(_values(self))) if is_short else self.state.rough_norm


class Implicit(abc.ABC):
    """A vector on the whole grid that knows its norm and its circuit without being formed."""

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """The number of entries."""

    @property
    @abc.abstractmethod
    def norm(self) -> float:
        """The 2-norm."""

    @abc.abstractmethod
    def values(self) -> NDArray:
        """The entries, where they are few enough."""

    @abc.abstractmethod
    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        """As for `Vector`."""


_Factor: TypeAlias = NDArray | GateBloq | FormulaFactor | Implicit


def _factor(value: object) -> _Factor:
    if isinstance(value, FormulaFactor | Implicit):
        return value
    if not isinstance(value, Bloq | cirq.Gate):
        return finite_array(value, "A factor of a separable vector").ravel()
    return as_gates(value, f"prepare a state with {type(value).__name__}")


def _factors(values: Iterable[object]) -> tuple[_Factor, ...]:
    return tuple(map(_factor, values))


def _length(factor: _Factor) -> int:
    if isinstance(factor, FormulaFactor):
        return factor.state.field.size
    if isinstance(factor, Implicit):
        return factor.size
    return 2 ** state_bitsize(factor) if isinstance(factor, GateBloq) else len(factor)


def _values(factor: _Factor) -> NDArray:
    if isinstance(factor, FormulaFactor):
        if _length(factor) > 2**MAX_VECTOR_BITS:
            raise TooLargeError(f"A vector of {_length(factor):,} entries is too long to form.")
        return factor.state.field.values().ravel()
    if isinstance(factor, Implicit):
        return factor.values()
    if not isinstance(factor, GateBloq):
        return factor
    if not audit.can_simulate(factor):
        raise TooLargeError(f"The state that {factor} prepares cannot be computed classically.")
    return state_vector(factor, progress=False).ravel()


@attrs.frozen(eq=False)
class Separable:
    """The Kronecker product of one vector for each axis, which is never formed.

    Args:
        factors: Slowest axis first. Each is an array, or a Bloq or Cirq gate that prepares a unit
            vector from zero on all of its qubits.

    >>> Separable([[3, 4], [1, 0, 0]]).norm
    5.0
    """

    factors: tuple[_Factor, ...] = attrs.field(converter=_factors)

    @cached_property
    def norm(self) -> float:
        """The 2-norm."""
        arrays = (f for f in self.factors if not isinstance(f, GateBloq))
        norms = (scipy.linalg.norm(f) if isinstance(f, np.ndarray) else f.norm for f in arrays)
        return float(math.prod(map(float, norms)))


@attrs.frozen(eq=False)
class Vector:
    """A vector on a grid. Each of its factors covers one or more of the axes."""

    product: Separable
    axes: tuple[Axes, ...]
    assumptions: tuple[str, ...] = ()

    @classmethod
    def of(cls, value: object, axes: Axes, name: str) -> "Vector":
        """Checks a user's vector against the grid."""
        value = Separable([value]) if isinstance(value, FormulaFactor) else value
        if isinstance(value, Separable) and any(
            isinstance(f, FormulaFactor) for f in value.factors
        ):
            shapes = (
                f.state.field.shape if isinstance(f, FormulaFactor) else (_length(f),)
                for f in value.factors
            )
            vector = cls(value, tuple(shapes))
        elif isinstance(value, Separable):
            lengths = tuple(map(_length, value.factors))
            is_regrouped = len(lengths) != len(axes) and canonical(lengths) == canonical(axes)
            if lengths != axes and not is_regrouped:
                raise InputError(
                    f"{name} has factors of lengths {lengths}, but the grid is {axes}."
                )
            vector = cls(value, tuple((n,) for n in lengths))
        elif isinstance(value, Implicit):
            vector = cls(Separable([value]), (axes,))
        elif isinstance(value, Bloq | cirq.Gate):
            vector = cls(Separable([value]), (axes,))
            if _length(vector.product.factors[0]) != 2 ** total_bits(axes):
                raise InputError(f"The Bloq for {name} must act on {total_bits(axes)} qubits.")
        else:
            array, size = finite_array(value, name), math.prod(axes)
            if array.size != size or (size not in (*array.shape, 1) and array.shape != axes):
                raise InputError(
                    f"{name} has shape {array.shape}, but A needs a vector of length {size}."
                )
            vector = cls(Separable([array]), (axes,))
        if vector.norm and not 1e-280 < vector.norm < 1e280:
            raise InputError(
                f"The norm of {name} is {vector.norm:.2g}, too near the end of double "
                "precision. Change its units."
            )
        bloqs = [factor for factor in vector.product.factors if isinstance(factor, GateBloq)]
        assumptions = [sentence for bloq in bloqs for sentence in audit.check_state(bloq)]
        if bloqs and math.prod(axes) < 2 ** total_bits(axes):
            try:
                vector.unit_factors()  # It refuses a Bloq that puts amplitude in the padding.
            except TooLargeError:
                assumptions.append(f"The Bloq for {name} puts no amplitude outside the grid.")
        return attrs.evolve(vector, assumptions=tuple(assumptions))

    @property
    def norm(self) -> float:
        """The 2-norm."""
        return self.product.norm

    @property
    def neglected(self) -> float:
        """Bound on its norm if that is taken for 0, as a formula is which cancels to rounding."""
        factors = self.product.factors
        if self.norm or not any(isinstance(f, FormulaFactor) for f in factors):
            return 0.0
        return math.prod(
            f.state.norm_bound if isinstance(f, FormulaFactor) else Separable([f]).norm
            for f in factors
        )

    def has_formula_within(self, entries: int) -> bool:
        """Whether a factor of up to this many entries is a formula."""
        factors = self.product.factors
        return any(isinstance(f, FormulaFactor) and _length(f) <= entries for f in factors)

    def fitted(self, tolerance: float, longest_table: float = 0) -> tuple["Vector", float]:
        """With its formulas fitted, and a bound, at most `tolerance`, on its relative change.

        A formula of up to `longest_table` entries becomes a table.
        """
        factors, error = list(self.product.factors), 0.0
        for i, factor in enumerate(factors):
            if isinstance(factor, FormulaFactor) and _length(factor) <= longest_table:
                factors[i] = precise_values(factor.state.field).ravel()
            elif isinstance(factor, FormulaFactor) and self.norm:
                factors[i] = found = FormulaFactor(factor.state, power_below(tolerance / 4))
                error = (1 + error) * (1 + found.fit.error / found.fit.norm) - 1
        return attrs.evolve(self, product=Separable(factors)), error

    def unit_factors(self) -> list[NDArray]:
        """Each factor's values, normalised."""
        arrays = []
        for factor, axes in zip(self.product.factors, self.axes, strict=True):
            values = _values(factor)
            if isinstance(factor, GateBloq):
                values = values[positions(axes)]
                outside = math.sqrt(max(0.0, 1 - np.linalg.norm(values) ** 2))
                if outside > 1e-7 + 2 * tally(factor, exact=False).error:
                    raise InputError(f"{factor} puts amplitude outside the grid of {axes} points.")
            arrays.append(values / (scipy.linalg.norm(values) or 1))
        return arrays

    def unit_array(self) -> NDArray:
        """The whole vector, normalised unless it is zero."""
        if sum(map(total_bits, self.axes)) > MAX_VECTOR_BITS:
            raise TooLargeError(
                f"A vector of {math.prod(map(math.prod, self.axes)):,} entries is too long to form."
            )
        return functools.reduce(np.kron, self.unit_factors())

    def array(self) -> NDArray:
        """The whole vector."""
        return self.norm * self.unit_array()

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        """A Bloq that prepares the unit vector, and the phase factor that it leaves out."""
        bloqs, half_turns, phase = [], 0.0, 1 + 0j
        for factor, axes in zip(self.product.factors, self.axes, strict=True):
            if isinstance(factor, FormulaFactor):
                factor = factor.fit.prepare(precision)
            elif isinstance(factor, Implicit):
                factor, own = factor.prepare(precision, max_temporaries)
                phase *= own
            elif not isinstance(factor, GateBloq):
                amplitudes = np.zeros(2 ** total_bits(axes), factor.dtype)
                amplitudes[positions(axes)] = factor
                factor = PrepareState(
                    amplitudes,
                    up_to_phase=True,
                    precision=precision,
                    max_temporaries=max_temporaries,
                )
                half_turns += factor.phase
            bloqs.append(factor)
        bloq = bloqs[0] if len(bloqs) == 1 else PrepareProduct(bloqs)
        return bloq, phase * cmath.exp(1j * math.pi * half_turns)
