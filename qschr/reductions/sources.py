"""Removing the source, by the paper's enlarged system.

Each source b_m g_m(t) gets a block of constant unknowns r_m b_m, which feeds the first block at the
rate g_m(t) / r_m. The paper takes r = T. Here r is chosen to make the circuit cheapest.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, cast

import numpy as np

from bloqs.core.rounding import power_below, round_up
from qschr.errors import InputError
from qschr.operators.eigenbasis import cheapest_basis
from qschr.problems.model import Model
from qschr.reductions.allowance import Allowance
from qschr.reductions.base import ANOTHER_PROBLEM, Reduced, Reduction, restated
from qschr.reductions.enlarged import Enlarged, stretches
from qschr.validation import real_number

ROUNDING_SHARE = 2**-15  # Of the allowance, for the grid of growth rates and a change of basis.
_TINY = 1e-320  # Stands for a norm of 0 under a logarithm.
_LARGEST_STRENGTH = 1e290  # It leaves room for the largest scale.


class Sources(Reduction[Model, float]):
    """The choice is the norm of the source blocks over the sources' strength.

    With no source to begin with it is 0, and only the time is scaled.
    """

    name, key, order = "sources", "source_scale", 200

    @cached_property
    def _strengths(self) -> list[float]:
        strengths = [source.strength(self.problem.time) for source in self.problem.sources]
        if not all(0 < value < _LARGEST_STRENGTH for value in strengths):
            raise InputError(
                "The source times the time is outside double precision. Change its units."
            )
        return strengths

    @property
    def _pushes(self) -> list[float]:
        return [abs(s.weight) * (self.problem.time * s.vector.norm) for s in self.problem.sources]

    @property
    def _shares(self) -> list[float]:
        """The couplings for a scale of 1."""
        pairs = zip(self._pushes, self._strengths, strict=True)
        return [push / math.sqrt(own) / math.sqrt(sum(self._strengths)) for push, own in pairs]

    def choose(self) -> float:
        """More means less growth, but more norm."""
        if not (model := self.problem).sources:
            return 0.0
        scales = 2 ** (np.arange(-480, 481) / 12)
        growth, spread, times = np.zeros(len(scales)), 2 + 1 / scales, (np.arange(65) + 0.5) / 65
        for piece in stretches(model, model.fixed, self._shares, 1.0):
            bounds = np.array(piece.own_ranges(times[6::13]), float)
            tops = np.repeat(bounds[:, 1], 13)[:, None]
            sizes = piece.couplings(times)[:, None]
            sizes = np.maximum(sizes, 0.7 * sizes.max())  # The rate cannot follow a narrow peak.
            growth += np.mean(tops + np.hypot(tops, sizes / scales), 0) / 2
            spread += np.diff(bounds).max()
        logs = np.log(model.initial.norm or _TINY), np.log(scales) + math.log(sum(self._strengths))
        log_norm = np.logaddexp(2 * logs[0], 2 * logs[1]) / 2
        return round_up(float(scales[np.argmin(growth + log_norm + np.log(spread))]) * 1.001, 8)

    def read(self, saved: Any) -> float:
        if bool(self.problem.sources) != bool(saved):
            raise InputError(ANOTHER_PROBLEM)
        return real_number(saved, self.key, 0)

    def apply(self, choice: float) -> Reduced:
        model, resolution = self.problem, power_below(ROUNDING_SHARE * self.allowance.relative)
        if model.is_steady or model.products:  # Only a report's choices can leave those in.
            raise InputError(ANOTHER_PROBLEM)
        basis, turned = None, model.fixed
        if not model.varying:
            basis, turned = cheapest_basis(
                model.fixed, model.time, resolution * self.allowance.decay
            )
        couplings = [round_up(1.00001 * share / choice, 16) for share in self._shares]
        blocks = [
            push / coupling * source.weight / abs(source.weight)
            for push, coupling, source in zip(self._pushes, couplings, model.sources, strict=True)
        ]
        jumping = [(f, float(part.norm_bound * Fraction(model.time))) for f, part in model.varying]
        jumping += [(s.function, c) for s, c in zip(model.sources, couplings, strict=True)]
        amplitudes: list[complex] = [complex(model.initial.norm), *blocks]
        vectors = [
            model.initial if model.initial.norm else None,
            *(s.vector for s in model.sources),
        ]
        outputs: tuple[float, ...] = ()
        if model.offset:  # This weight makes the initial norm times the gain least.
            weight = round_up(
                1.001 * math.sqrt(model.offset.norm / math.hypot(*map(abs, amplitudes))), 8
            )
            outputs = (1.0, *[0.0] * len(blocks), weight)
            amplitudes.append(model.offset.norm / weight)
            vectors.append(model.offset)
        enlarged = Enlarged(
            outputs=outputs,
            model=model,
            basis=basis,
            pieces=stretches(model, turned, couplings, resolution),
            amplitudes=tuple(amplitudes),
            vectors=tuple(vectors),
            jump_error=sum(function.gap_error * size for function, size in jumping),
        )
        return Reduced(enlarged, uncovered=0.0)


def enlarge(model: Model, tolerance: float) -> Enlarged:
    """The system without a source, for a look ahead, which needs no norm of u(T)."""
    step = Sources(restated(model), Allowance.rough(tolerance))
    return cast(Enlarged, step.apply(step.choose()).problem)
