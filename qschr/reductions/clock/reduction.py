"""Removing the dependence on time, by a clock whose size is proved, or else found by trial."""

import contextlib
import math
from functools import cached_property
from typing import Any

from qschr.classical.solution import tractable_system
from qschr.errors import InputError, TooLargeError
from qschr.progress import counting
from qschr.reductions.allowance import NORM_UNCERTAINTY, check_range, norm_ratio
from qschr.reductions.base import ANOTHER_PROBLEM, Reduced, Reduction
from qschr.reductions.clock.commuting import averaged
from qschr.reductions.clock.levels import LevelClock, Timetable
from qschr.reductions.clock.ring import Clock
from qschr.reductions.clock.search import NoProof, Search, check_pace, is_long
from qschr.reductions.clock.sizing import Load, Sizing
from qschr.reductions.clock.trials import MAX_CLOCK_BITS, Trials
from qschr.reductions.enlarged import Enlarged, Stretch
from qschr.reductions.system import System
from qschr.validation import whole_number

_FIT_SHARE, _PROVED_SHARE = 0.15, 0.25  # For the series, and for them and the levels together.
_POOR_GROWTH = 3.0  # As a logarithm. A proof that costs more is used only if no ring will do.
_SHARE = 0.4  # For a ring.
_REFERENCE_SHARE = 1e-3  # Of the allowance, for the classical solution that clocks are held to.
_MOST_WAVES = 128  # Rough data ring in a relaxed system, and the clock has to resolve each wave.
_ASSUMPTION = (
    "The clock's error is as estimated by comparison with a classical solution for this u0."
)


class Clocking(Reduction[Enlarged, Clock | LevelClock]):
    """The choice is a clock of levels wherever its proof goes through, and otherwise a ring."""

    name, key, takes, order = "clock", "clock", Enlarged, 300
    options = {
        "clock_bitsize": lambda n: whole_number(n, "clock_bitsize", 2, MAX_CLOCK_BITS),
        "proved_clock": bool,
    }
    harmless = ("proved_clock",)
    may_miss = True
    _found: Timetable | None = None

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

    def _ratio(self, log_growth: float) -> float:
        enlarged, allowance = self.problem, self.allowance
        check_range(log_growth, enlarged)
        norm, relative = allowance.yardstick, allowance.relative
        return norm_ratio(norm, enlarged.initial_norm, log_growth, relative, enlarged)

    def _timetable(self, pieces: list[Stretch]) -> Timetable:
        """The cheapest clock of levels that was found, for these pieces with their means taken."""
        enlarged, relative = self.problem, self.allowance.relative
        if not any(piece.varies for piece in pieces):
            table = Timetable(enlarged, LevelClock())
            if table.error > _PROVED_SHARE * relative * self._ratio(table.log_growth):
                raise NoProof("A coefficient is constant where it is sampled, but not between.")
            return table
        ratio = self._ratio(enlarged.log_growth)
        load = max(map(Load.of, pieces), key=lambda load: load.needs_p)
        is_amplified = self.allowance.decay < 1  # The yardstick of a read-out is the most itself.
        sizing = Sizing(load=load, amplitude=ratio * (1 - relative) if is_amplified else None)
        tolerance = _FIT_SHARE * relative * ratio
        for _ in range(3):
            clock, runs = Search(pieces, tolerance, sizing).run()
            table = Timetable(enlarged, clock)
            try:
                allowed = _PROVED_SHARE * relative * self._ratio(table.log_growth)
            except InputError:
                raise NoProof("The bound on the growth all round the clock is hopeless.") from None
            if table.fit_error < 0.9 * allowed:
                count = max(len(arc.rate) // 2 for arc in clock.arcs)
                size = sizing.best(runs, table.spreads, count, 0.95 * (allowed - table.fit_error))
                if size.price < math.inf:
                    return table.with_levels(size.bitsize, size.margin)
            tolerance *= max(1e-6, min(0.25, 0.25 * allowed / (table.fit_error or allowed)))
        raise NoProof("No series in double precision is close enough to the coefficients.")

    def _proved(self, pieces: list[Stretch], *, is_required: bool) -> Clock | LevelClock:
        try:
            with counting("Fitting the clock", " series", show=is_long(pieces)):
                self._found = table = self._timetable(pieces)
        except NoProof as reason:
            if is_required:
                raise TooLargeError(f"The clock's error cannot be proved. {reason}") from None
            try:
                return self._trials[0].smallest(None)
            except TooLargeError as other:
                message = f"The clock's error cannot be proved. {reason} {other}"
                raise TooLargeError(message) from None
        if table.turns and table.log_growth > self.problem.log_growth + _POOR_GROWTH:
            with contextlib.suppress(InputError):
                return table.clock if is_required else self._trials[0].smallest(None)
        return table.clock

    def choose(
        self, clock_bitsize: int | None = None, proved_clock: bool | None = None
    ) -> Clock | LevelClock | None:
        if not self.problem.varies:
            return None
        opaque = [f for f in self.problem.model.coefficients if not f.formula.is_formula]
        if proved_clock and clock_bitsize:
            raise InputError("clock_bitsize sizes the estimated clock. Leave out proved_clock.")
        if proved_clock and opaque:
            raise InputError(
                f"The clock's error cannot be proved, as the coefficient {opaque[0].name} is known "
                "by its values alone. Write it as a string."
            )
        if clock_bitsize:
            return self._trials[0].smallest(clock_bitsize)
        is_ring = bool(opaque) or proved_clock is False
        pieces = list(self.problem.pieces) if is_ring else averaged(self.problem)
        check_pace(pieces, self.allowance.relative)
        if is_ring:
            return self._trials[0].smallest(None)
        return self._proved(pieces, is_required=bool(proved_clock))

    def read(self, saved: Any) -> Clock | LevelClock:
        if not self.problem.varies:
            raise InputError(ANOTHER_PROBLEM)
        if "arcs" in saved:
            if not all(f.formula.is_formula for f in self.problem.model.coefficients):
                raise InputError(ANOTHER_PROBLEM)
            return LevelClock.read(saved)
        whole_number(saved["bitsize"], "The clock's bitsize", 2, MAX_CLOCK_BITS)
        return Clock(**saved)

    def apply(self, choice: Clock | LevelClock) -> Reduced:
        if isinstance(choice, Clock):
            trials, unit = self._trials
            return Reduced(
                System.of(self.problem, choice),
                relative_error=trials.confirmed(choice) / unit,
                assumptions=(_ASSUMPTION,),
                limit=self._relative,
            )
        table = self._found
        if not (table and table.clock == choice):
            table = Timetable(self.problem, choice)
        if not table.error < 1:
            raise InputError(ANOTHER_PROBLEM)
        check_range(table.log_growth, self.problem)
        return Reduced(
            table.system,
            error=table.error * math.exp(table.log_growth) * self.problem.initial_norm,
            uncovered=0.0,
            proves=self.problem.model.assumed_of_coefficients,
        )
