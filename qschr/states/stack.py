"""Several vectors on one grid, behind an axis that numbers them."""

import math
from functools import cached_property

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from bloqs.core.base import GateBloq
from bloqs.initial_state import PrepareInitialState, PrepareSums
from qschr.operators.layout import Axes
from qschr.states.factors import Factor, check_formable
from qschr.states.vector import Vector


@attrs.frozen(eq=False)
class Stack(Factor):
    """A factor that covers all of their axes.

    Attributes:
        parts: None stands for zero.
        is_summed: Whether Hadamard's matrix of ±1 mixes them, so that the first is their sum. Their
            number is then a power of 2. A circuit that prepared the sum alone could fail.
        weights: A factor for each part, if any.
    """

    parts: tuple[Vector | None, ...]
    is_summed: bool = False
    weights: tuple[complex, ...] = ()

    @property
    def _pairs(self) -> list[tuple[complex, Vector | None]]:
        return list(zip(self.weights or [1] * len(self.parts), self.parts, strict=True))

    @property
    def _gain(self) -> float:
        return math.sqrt(len(self.parts)) if self.is_summed else 1.0

    @property
    def axes(self) -> Axes:
        return sum(next(part for part in self.parts if part).axes, (len(self.parts),))

    @cached_property
    def norm(self) -> float:
        return self._gain * math.hypot(*(abs(w) * part.norm for w, part in self._pairs if part))

    @property
    def error(self) -> float:
        return self._gain * math.hypot(*(abs(w) * part.error for w, part in self._pairs if part))

    def values(self) -> NDArray:
        check_formable(self.axes)
        zero = np.zeros(math.prod(self.axes[1:]))
        rows = np.array([w * part.array() if part else zero for w, part in self._pairs])
        return (scipy.linalg.hadamard(len(rows)) @ rows if self.is_summed else rows).ravel()

    def prepare(self, precision: float, max_temporaries: int | None) -> tuple[GateBloq, complex]:
        amplitudes, bloqs = [], []
        for weight, part in self._pairs:
            bloq, phase = (
                part.prepare(precision, max_temporaries) if part and part.norm else (None, 0)
            )
            amplitudes.append(weight * phase * part.norm / self.norm if part else 0)
            bloqs.append(bloq)
        kind = PrepareSums if self.is_summed else PrepareInitialState
        return kind(amplitudes, bloqs, precision=precision), 1

    def fitted(self, tolerance: float, longest_table: float) -> tuple[Factor, float]:
        pairs = (p.fitted(tolerance / 4, longest_table) if p else (None, 0.0) for p in self.parts)
        parts, errors = zip(*pairs, strict=True)
        return attrs.evolve(self, parts=parts), max(errors)


def stacked(parts: list[Vector | None], *, is_summed: bool = False) -> Vector:
    """As one vector. At least one part is given."""
    present = [part for part in parts if part]
    if len(present) == 1 and not is_summed:
        return present[0].behind(np.array([float(part is not None) for part in parts]))
    assumptions = tuple(sentence for part in present for sentence in part.assumptions)
    return Vector((Stack(tuple(parts), is_summed),), assumptions)
