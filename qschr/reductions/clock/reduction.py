"""Removing the dependence on time, by a clock whose size is found by trial."""

import math
from functools import cached_property
from typing import Any

from qschr.classical.solution import tractable_system
from qschr.errors import InputError, TooLargeError
from qschr.reductions.allowance import NORM_UNCERTAINTY, check_range, norm_ratio
from qschr.reductions.base import ANOTHER_PROBLEM, Reduced, Reduction
from qschr.reductions.clock.ring import Clock
from qschr.reductions.clock.trials import MAX_CLOCK_BITS, Trials
from qschr.reductions.enlarged import Enlarged
from qschr.reductions.system import System
from qschr.validation import whole_number

_SHARE = 0.4
_REFERENCE_SHARE = 1e-3  # Of the allowance, for the classical solution that clocks are held to.
_MOST_WAVES = 128  # Rough data ring in a relaxed system, and the clock has to resolve each wave.
_ASSUMPTION = (
    "The clock's error is as estimated by comparison with a classical solution for this u0."
)


class RingClock(Reduction[Enlarged, Clock]):
    """The clock goes round once in each piece of time that varies."""

    name, key, takes, order = "clock", "clock", Enlarged, 300
    options = {"clock_bitsize": lambda n: whole_number(n, "clock_bitsize", 2, MAX_CLOCK_BITS)}
    may_miss = True

    @property
    def _relative(self) -> float:
        """The allowance, or less where that spares an evolution its amplification."""
        model, allowance = self.problem.model, self.allowance
        if model.varying and model.initial.norm:
            if abs(allowance.yardstick.log - math.log(model.initial.norm)) < NORM_UNCERTAINTY:
                return min(allowance.relative, allowance.if_unitary)
        return allowance.relative

    @cached_property
    def _trials(self) -> tuple[Trials, float]:
        """With the allowance's size in their units."""
        enlarged, is_relaxed = self.problem, "fast_forward" in self.allowance.spent
        check_range(enlarged.log_growth, enlarged)  # First, as such a solution is slow to find.
        try:
            norm, relative = self.allowance.yardstick, self._relative
            ratio = norm_ratio(norm, enlarged.initial_norm, enlarged.log_growth, relative, enlarged)
            matrices = tractable_system(enlarged.model, _REFERENCE_SHARE * relative * ratio)
            unit = math.exp(norm.log - matrices.log_scale)
            rates = [piece.growth_rate for piece in enlarged.pieces]
            trials = Trials(matrices, rates, _SHARE * relative * unit)
            directions = trials.small.size
            if is_relaxed and directions > _MOST_WAVES:
                raise TooLargeError(f"The state moves in {directions} directions.")
        except TooLargeError as reason:
            message = (
                "The clock's error is estimated from a classical solution, which is out of reach. "
                f"{reason.__cause__ or reason} Use a coarser grid, or coefficients that are "
                "constant between jumps."
            )
            if is_relaxed:
                message += (
                    " Fast-forwarding turns rough data into waves that the clock must follow, so a "
                    "smoother u0 or the plain method may also do."
                )
            raise TooLargeError(message) from None
        return trials, unit

    def choose(self, clock_bitsize: int | None = None) -> Clock | None:
        return self._trials[0].smallest(clock_bitsize) if self.problem.varies else None

    def read(self, saved: Any) -> Clock:
        whole_number(saved["bitsize"], "The clock's bitsize", 2, MAX_CLOCK_BITS)
        if not self.problem.varies:
            raise InputError(ANOTHER_PROBLEM)
        return Clock(**saved)

    def apply(self, choice: Clock) -> Reduced:
        trials, unit = self._trials
        return Reduced(
            System.of(self.problem, choice),
            relative_error=trials.confirmed(choice) / unit,
            assumptions=(_ASSUMPTION,),
            limit=self._relative,
        )
