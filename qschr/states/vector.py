"""Initial data, sources and weights: an array, a product of arrays, or a Bloq that prepares one."""

import functools
import math
from collections.abc import Iterable
from functools import cached_property

import attrs
import cirq
import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.core.base import GateBloq
from bloqs.initial_state import PrepareProduct, state_bitsize
from qschr.circuits.compile import as_gates
from qschr.errors import InputError
from qschr.operators.layout import Axes, canonical, total_bits
from qschr.states.factors import (
    BloqFactor,
    Factor,
    FormulaFactor,
    SparseFactor,
    TableFactor,
    check_formable,
)
from qschr.validation import finite_array


def _checked(value: object) -> NDArray | GateBloq:
    if isinstance(value, Bloq | cirq.Gate):
        return as_gates(value, f"prepare a state with {type(value).__name__}")
    return finite_array(value, "A factor of a separable vector").ravel()


def _all_checked(values: Iterable[object]) -> tuple[NDArray | GateBloq, ...]:
    return tuple(map(_checked, values))


def _factor(given: NDArray | GateBloq) -> Factor:
    if isinstance(given, GateBloq):
        return BloqFactor(given, (2 ** state_bitsize(given),))
    return TableFactor(given)


@attrs.frozen(eq=False)
class Separable:
    """The Kronecker product of one vector for each axis, which is never formed.

    Args:
        factors: Slowest axis first. Each is an array, or a Bloq or Cirq gate that prepares a unit
            vector from zero on all of its qubits.

    >>> Separable([[3, 4], [1, 0, 0]]).norm
    5.0
    """

    factors: tuple[NDArray | GateBloq, ...] = attrs.field(converter=_all_checked)

    @property
    def norm(self) -> float:
        """The 2-norm."""
        return math.prod(_factor(given).norm for given in self.factors)


def _factors_of(value: object, axes: Axes, name: str) -> list[Factor]:
    if isinstance(value, Separable):
        factors = list(map(_factor, value.factors))
        lengths = tuple(factor.axes[0] for factor in factors)
        is_regrouped = len(lengths) != len(axes) and canonical(lengths) == canonical(axes)
        if lengths != axes and not is_regrouped:
            raise InputError(f"{name} has factors of lengths {lengths}, but the grid is {axes}.")
        return factors
    if isinstance(value, Bloq | cirq.Gate):
        bloq = as_gates(value, f"prepare a state with {type(value).__name__}")
        if state_bitsize(bloq) != total_bits(axes):
            raise InputError(f"The Bloq for {name} must act on {total_bits(axes)} qubits.")
        return [BloqFactor(bloq, axes)]
    array, size = finite_array(value, name), math.prod(axes)
    if array.size != size or (size not in (*array.shape, 1) and array.shape != axes):
        raise InputError(f"{name} has shape {array.shape}, but A needs a vector of length {size}.")
    return [TableFactor(array.reshape(axes))]


@attrs.frozen(eq=False)
class Vector:
    """A vector on a grid, as the Kronecker product of its factors."""

    factors: tuple[Factor, ...]
    assumptions: tuple[str, ...] = ()

    @classmethod
    def of(cls, value: object, axes: Axes, name: str) -> "Vector":
        """Checks a user's vector against the grid."""
        return cls.product(_factors_of(value, axes, name), name)

    @classmethod
    def product(cls, factors: Iterable[Factor], name: str) -> "Vector":
        """Checks the norm, and any Bloq's promises."""
        vector = cls(tuple(factors))
        if vector.norm and not 1e-280 < vector.norm < 1e280:
            raise InputError(
                f"The norm of {name} is {vector.norm:.2g}, too near the end of double "
                "precision. Change its units."
            )
        bloqs = (factor for factor in vector.factors if isinstance(factor, BloqFactor))
        return cls(vector.factors, tuple(s for bloq in bloqs for s in bloq.assumptions(name)))

    @classmethod
    def first(cls, axes: Axes, entry: float = 1.0) -> "Vector":
        """The one whose other entries are 0."""
        return cls(tuple(SparseFactor(size, {0: entry}) for size in axes))

    @property
    def axes(self) -> tuple[Axes, ...]:
        """Those of each factor."""
        return tuple(factor.axes for factor in self.factors)

    @cached_property
    def norm(self) -> float:
        """The 2-norm."""
        return math.prod(factor.norm for factor in self.factors)

    @property
    def error(self) -> float:
        """Bound on its distance from what it stands for, apart from any fit."""
        total, norm = 0.0, 1.0
        for factor in self.factors:
            total, norm = (
                total * (factor.norm + factor.error) + norm * factor.error,
                norm * factor.norm,
            )
        return total

    @property
    def given(self) -> object:
        """Arrays and Bloqs as a user would give them again."""
        parts = [f.bloq if isinstance(f, BloqFactor) else f.values() for f in self.factors]
        return Separable(parts) if len(parts) > 1 else parts[0]

    def behind(self, first: NDArray) -> "Vector":
        """With a slower axis, which holds this vector."""
        return attrs.evolve(self, factors=(TableFactor(first), *self.factors))

    def has_formula_within(self, entries: int) -> bool:
        """Whether a factor of up to this many entries is a formula."""
        formulas = (factor for factor in self.factors if isinstance(factor, FormulaFactor))
        return any(math.prod(factor.axes) <= entries for factor in formulas)

    def fitted(self, tolerance: float, longest_table: float = 0) -> tuple["Vector", float]:
        """With its formulas fitted, and a bound, at most `tolerance`, on its relative change.

        A formula of up to `longest_table` entries becomes a table.
        """
        formulas = sum(isinstance(factor, FormulaFactor) for factor in self.factors)
        tolerance /= max(1, formulas / 3)  # Each takes up to a quarter.
        factors, errors = zip(
            *(f.fitted(tolerance, longest_table) for f in self.factors), strict=True
        )
        return attrs.evolve(self, factors=factors), math.prod(1 + error for error in errors) - 1

    def unit_factors(self) -> list[NDArray]:
        """Each factor's values, normalised unless they are zero."""
        arrays = (factor.values() for factor in self.factors)
        return [values / (scipy.linalg.norm(values) or 1) for values in arrays]

    def unit_array(self) -> NDArray:
        """The whole vector, likewise."""
        check_formable(sum(self.axes, ()))
        return functools.reduce(np.kron, self.unit_factors())

    def array(self) -> NDArray:
        """The whole vector."""
        return self.norm * self.unit_array()

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        """A Bloq that prepares the unit vector, and the phase factor that it leaves out."""
        bloqs, phases = zip(
            *(f.prepare(precision, max_temporaries) for f in self.factors), strict=True
        )
        return bloqs[0] if len(bloqs) == 1 else PrepareProduct(bloqs), complex(math.prod(phases))
