"""The factors of a vector. Each covers one or more axes, and knows its norm and its circuit."""

import abc
import cmath
import math
from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from bloqs import PrepareState
from bloqs.core.base import GateBloq, tally
from bloqs.core.rounding import power_below
from bloqs.initial_state import PrepareSparse
from qschr import first_release
from qschr.errors import InputError, TooLargeError
from qschr.functions.fits.state import FormulaState
from qschr.functions.fits.table import LONGEST_IN_BALLS, checked_values, precise_values
from qschr.operators.layout import Axes, axis_bits, positions, total_bits
from qschr.statevector import audit
from qschr.statevector.engine import state_vector

MAX_VECTOR_BITS = 22

_PADDING_NOISE = 1e-7  # The root of the rounding in a simulated state's squared norm.


def check_formable(axes: Axes) -> None:
    """Refuses a vector that is too long to hold."""
    if total_bits(axes) > MAX_VECTOR_BITS:
        raise TooLargeError(f"A vector of {math.prod(axes):,} entries is too long to form.")


class Factor(abc.ABC):
    """A vector on some axes, which need not be formed."""

    @property
    @abc.abstractmethod
    def axes(self) -> Axes:
        """The points along each."""

    @property
    @abc.abstractmethod
    def norm(self) -> float:
        """The 2-norm."""

    @property
    def error(self) -> float:
        """Bound on its distance from what it stands for, apart from any fit."""
        return 0.0

    @abc.abstractmethod
    def values(self) -> NDArray:
        """The entries in a row, where they are few enough."""

    @abc.abstractmethod
    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        """A Bloq that prepares the unit vector, and the phase factor that it leaves out."""

    def fitted(self, tolerance: float, longest_table: float) -> tuple["Factor", float]:
        """As it is to be prepared, and a bound, below `tolerance`, on its relative change."""
        return self, 0.0


@attrs.frozen(eq=False)
class TableFactor(Factor):
    """An array in the shape of its axes."""

    array: NDArray
    known_error: float = 0.0

    @property
    def axes(self) -> Axes:
        return self.array.shape

    @cached_property
    def norm(self) -> float:
        return float(scipy.linalg.norm(self.values()))

    @property
    def error(self) -> float:
        return self.known_error

    def values(self) -> NDArray:
        return self.array.ravel() if self.array.imag.any() else self.array.real.ravel()

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        amplitudes = np.zeros(2 ** total_bits(self.axes), self.values().dtype)
        amplitudes[positions(self.axes)] = self.values()
        bloq = PrepareState(
            amplitudes, up_to_phase=True, precision=precision, max_temporaries=max_temporaries
        )
        return bloq, cmath.exp(1j * math.pi * bloq.phase)


@attrs.frozen(eq=False)
class SparseFactor(Factor):
    """A few entries, by their index, on an axis of any length."""

    size: int
    entries: Mapping[int, float]

    @property
    def axes(self) -> Axes:
        return (self.size,)

    @property
    def norm(self) -> float:
        return math.hypot(*self.entries.values())

    def values(self) -> NDArray:
        check_formable(self.axes)
        found = np.zeros(self.size)
        found[list(self.entries)] = list(self.entries.values())
        return found

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        base, masks = min(self.entries), []  # type: ignore[var-annotated]
        for rest in (index ^ base for index in self.entries):  # Gauss's elimination, modulo 2.
            for mask in masks:
                rest = min(rest, rest ^ mask)
            if rest:
                masks = [*(min(mask, mask ^ rest) for mask in masks), rest]
        masks = masks or [1]
        small = np.zeros([2] * len(masks))
        for index, value in self.entries.items():
            small[tuple((index ^ base) >> mask.bit_length() - 1 & 1 for mask in masks)] = value
        state, phase = TableFactor(small.ravel()).prepare(precision, max_temporaries)
        return PrepareSparse(state, axis_bits(self.size), base, masks), phase


@attrs.frozen(eq=False)
class BloqFactor(Factor):
    """The unit vector that a user's Bloq prepares."""

    bloq: GateBloq
    shape: Axes

    @property
    def axes(self) -> Axes:
        return self.shape

    @property
    def norm(self) -> float:
        return 1.0

    def values(self) -> NDArray:
        if not audit.can_simulate(self.bloq):
            raise TooLargeError(
                f"The state that {self.bloq} prepares cannot be computed classically."
            )
        values = state_vector(self.bloq, progress=False).ravel()[positions(self.axes)]
        outside = math.sqrt(max(0.0, 1 - np.linalg.norm(values) ** 2))
        if outside > _PADDING_NOISE + 2 * tally(self.bloq, exact=False).error:
            raise InputError(f"{self.bloq} puts amplitude outside the grid of {self.axes} points.")
        return values

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        return self.bloq, 1

    def assumptions(self, name: str) -> list[str]:
        """What is taken on trust, since the Bloq is too large to check. A false promise raises."""
        found = list(audit.check_state(self.bloq))
        try:
            if math.prod(self.axes) < 2 ** total_bits(self.axes):
                self.values()
        except TooLargeError:
            found.append(f"The Bloq for {name} puts no amplitude outside the grid.")
        return found


@attrs.frozen
class FormulaFactor(Factor):
    """A formula, which is prepared by polynomials within a relative `tolerance`."""

    state: FormulaState
    tolerance: float | None = None

    @property
    def axes(self) -> Axes:
        return self.state.field.shape

    @property
    def _is_short(self) -> bool:
        return self.state.field.size <= LONGEST_IN_BALLS

    @cached_property
    def norm(self) -> float:
        """That of the polynomials once a tolerance is set, and until then that of the formula."""
        if self.tolerance:
            return self.state.fitted(self.tolerance).norm
        rough = self.state.rough_norm
        return float(scipy.linalg.norm(self.values())) if rough and self._is_short else rough

    @property
    def error(self) -> float:
        """One that cancels to rounding counts as zero."""
        return 0.0 if self.norm else self.state.norm_bound

    def values(self) -> NDArray:
        check_formable(self.axes)
        is_checked = self._is_short and not first_release.is_active()
        return (
            checked_values(self.state.field) if is_checked else self.state.field.values()
        ).ravel()

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        return self.state.fitted(self.tolerance or 1e-6).prepare(precision), 1

    def fitted(self, tolerance: float, longest_table: float) -> tuple[Factor, float]:
        if self.state.field.size <= longest_table:
            return TableFactor(precise_values(self.state.field)), 0.0
        if not self.norm:
            return self, 0.0
        fit = self.state.fitted(level := power_below(tolerance / 4))
        return FormulaFactor(self.state, level), fit.error / fit.norm
