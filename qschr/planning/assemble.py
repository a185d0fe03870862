"""From the planned numbers to Bloqs."""

import math
from fractions import Fraction

import attrs

from bloqs import (
    Attempt,
    ModePhase,
    PrepareClockState,
    PrepareErfState,
    PrepareProfileState,
    PrepareWindowState,
    Propagator,
    QSVTSequence,
)
from bloqs.core.base import GateBloq, tally
from bloqs.core.tally import Tally
from qschr.errors import InputError
from qschr.planning.system import System
from qschr.profiles.search import Kernel

FINEST_PRECISION = 1e-38
_PRICE_OF_NARROWNESS = 1.01


@attrs.frozen(eq=False, kw_only=True)
class Blueprint:
    """All that fixes one attempt. The fields with defaults are chosen last."""

    system: System
    kernel: Kernel | None
    is_erf: bool
    by_comparison: bool
    segments: int | None = None
    degree: int | None = None
    precision: float = FINEST_PRECISION
    max_temporaries: int | None = None
    model_error: float = 0.0

    def sequence(self, tolerance: float = 1.0) -> QSVTSequence | None:
        """The phase sequence on HAM-T, unless the evolution is a mere phase."""
        grid = self.kernel.grid if self.kernel else None
        mu_max, bitsize = (grid.mu_max, grid.bitsize) if grid else (Fraction(0), 0)
        ham_t = self.system.ham_t(mu_max, bitsize, self.precision, self.by_comparison)
        if ham_t is None:
            return None
        try:
            return QSVTSequence(
                ham_t,
                1,
                tolerance=tolerance,
                segments=self.segments,
                degree=self.degree,
                precision=self.precision,
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def _profile(self, kernel: Kernel) -> GateBloq:
        grid = kernel.grid
        options: dict = {"precision": self.precision, "max_temporaries": self.max_temporaries}
        if not self.is_erf:
            return PrepareProfileState(grid.bitsize, kernel.samples, **options)
        return PrepareErfState(
            grid.bitsize, kernel.shape, grid.start, grid.spacing, grid.support_bitsize, **options
        )

    def attempt(self) -> Attempt:
        """One run without amplification."""
        system, kernel, precision = self.system, self.kernel, self.precision
        window, bitsize, slope = None, 0, Fraction(0)
        if kernel:
            grid, bitsize = kernel.grid, kernel.grid.bitsize
            window = PrepareWindowState(
                bitsize, grid.window_bitsize, grid.spacing, precision=precision
            )
            # One translation of p shifts H1 to end at 0, and brings the window to the grid's start.
            offset = system.bounds.high - system.h1.identity + Fraction(kernel.p_star - grid.start)
            slope = grid.mu_max * offset
        clock, basis = system.clock, system.enlarged.basis
        propagator = Propagator(
            bitsize=system.system_bitsize,
            phase=ModePhase(bitsize, slope, system.h2.identity, precision=precision),
            evolution=self.sequence(),
            basis=attrs.evolve(basis, precision=precision) if basis else None,
            profile=self._profile(kernel) if kernel else None,
            window=window,
            clock=PrepareClockState(clock.bitsize, 0, clock.width, precision=precision)
            if clock
            else None,
            hidden_bitsize=system.enlarged.fixed.bitsize - system.system_bitsize,
            subnormalisation=(kernel.alpha if kernel else 1.0) * math.exp(system.log_growth),
            model_error=self.model_error,
        )
        return Attempt(system.initial_state(precision, self.max_temporaries), propagator)

    def estimate(self) -> Tally:
        """The attempt's tally, without phases or synthesis."""
        return tally(self.attempt(), exact=False)

    def gate_error(self) -> float:
        """Bound on the attempt's distance from what ideal gates would give."""
        counted = self.estimate()
        return counted.synthesis_error + counted.inherent_error

    def with_coarsest_precision(self, allowance: float, floor: float) -> "Blueprint":
        """At the largest power of 2**(1/4) for which `gate_error` is within the allowance."""

        def at(level: int) -> Blueprint:
            return attrs.evolve(self, precision=max(FINEST_PRECISION, 2 ** (level / 4)))

        level = math.floor(
            4 * math.log2(allowance / (100 + (self.segments or 0) * (self.degree or 0)))
        )
        spent = at(level).gate_error() - floor
        level += math.floor(
            4 * math.log2(min(100, (allowance - floor) / spent if spent > 0 else 1))
        )
        while at(level := min(level, -28)).gate_error() > allowance:
            level -= 1
        return at(level)

    def narrowed(self) -> "Blueprint":
        """With the state preparations no wider than the evolution, if that costs little."""
        sequence, wide = self.sequence(), self.estimate()
        needed = tally(sequence, exact=False).temporaries if sequence else wide.temporaries
        for limit in sorted({needed, (needed + wide.temporaries) // 2} - {wide.temporaries}):
            narrow = attrs.evolve(self, max_temporaries=limit)
            counted = narrow.estimate()
            is_cheap = as_number(counted.t_count) <= _PRICE_OF_NARROWNESS * as_number(wide.t_count)
            if is_cheap and counted.temporaries < wide.temporaries:
                return narrow
        return self


def as_number(t_count: object) -> float:
    """A count that may be symbolic, with 1000 for each symbol, so that choices can be ranked."""
    symbols = getattr(t_count, "free_symbols", None)
    return float(t_count.subs(dict.fromkeys(symbols, 1000)) if symbols else t_count)  # type: ignore[attr-defined,arg-type]
