"""From the planned numbers to Bloqs."""

import math
from fractions import Fraction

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
from bloqs.core.base import GateBloq
from qschr.planning.system import System
from qschr.profiles.search import Kernel


def evolution(
    system: System,
    kernel: Kernel | None,
    precision: float,
    by_comparison: bool,
    **polynomial: float | None,
) -> QSVTSequence | None:
    """The phase sequence on HAM-T, unless the evolution is a mere phase."""
    mu_max, bitsize = (kernel.grid.mu_max, kernel.grid.bitsize) if kernel else (Fraction(0), 0)
    ham_t = system.ham_t(mu_max, bitsize, precision, by_comparison)
    return QSVTSequence(ham_t, 1, precision=precision, **polynomial) if ham_t else None  # type: ignore[arg-type]


def attempt(
    system: System,
    kernel: Kernel | None,
    sequence: QSVTSequence | None,
    *,
    is_erf: bool,
    precision: float,
    model_error: float = 0.0,
) -> Attempt:
    """One run without amplification."""
    profile: GateBloq | None = None
    window, bitsize, slope = None, 0, Fraction(0)
    if kernel:
        grid, bitsize = kernel.grid, kernel.grid.bitsize
        profile = PrepareProfileState(bitsize, kernel.samples, precision=precision)
        if is_erf:
            sizes = (kernel.shape, grid.start, grid.spacing, grid.support_bitsize)
            profile = PrepareErfState(bitsize, *sizes, precision=precision)
        window = PrepareWindowState(bitsize, grid.window_bitsize, grid.spacing, precision=precision)
        # One translation of p shifts H1 to end at 0, and brings the window to the grid's start.
        slope = grid.mu_max * (
            system.bounds.high - system.h1.identity + Fraction(kernel.p_star - grid.start)
        )
    clock = system.clock
    pulse = PrepareClockState(clock.bitsize, 0, clock.width, precision=precision) if clock else None
    propagator = Propagator(
        bitsize=system.system_bitsize,
        phase=ModePhase(bitsize, slope, system.h2.identity, precision=precision),
        evolution=sequence,
        profile=profile,
        window=window,
        clock=pulse,
        hidden_bitsize=system.enlarged.fixed.bitsize - system.system_bitsize,
        subnormalisation=(kernel.alpha if kernel else 1.0) * math.exp(system.log_growth),
        model_error=model_error,
    )
    return Attempt(system.initial_state(precision), propagator)
