"""From the planned numbers to Bloqs."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs import (
    Attempt,
    HamT,
    ModePhase,
    PiecewiseEvolution,
    PrepareErfState,
    PrepareProfileState,
    PrepareState,
    PrepareWindowState,
    Propagator,
    QSVTSequence,
    WalkPowers,
    WeightedPropagator,
)
from bloqs.core.base import GateBloq, tally
from bloqs.core.rounding import ULP, round_up
from bloqs.core.tally import Tally
from bloqs.ham_t import FusedHamT
from bloqs.qsp.polynomial import n_segments
from qschr import pricing
from qschr.errors import InputError
from qschr.planning.plan import FINEST_PRECISION, PlannedPiece
from qschr.planning.series import Recipe
from qschr.profiles.rounding import truncated
from qschr.profiles.search import Kernel
from qschr.progress import tick
from qschr.reductions.system import Generator, System

_TRACE_WEIGHT = 8  # More than the runs of an amplified attempt, times its amplitude.
_ANY_DISTANCE = 2.0  # No two contractions are further apart.
_FFT_ROUNDING = 64 * ULP  # Relative to alpha, in the sum of the modes' weights.

MOST_MODE_BITS = 10
"""Beyond this a table of the modes' weights costs far more than the two Fourier transforms."""


class SequenceShape(NamedTuple):
    """The shape of a phase sequence. What is None is chosen from a tolerance."""

    segments: int | None = None
    degree: int | None = None


@attrs.frozen(eq=False, kw_only=True)
class Blueprint:
    """All that fixes one attempt. The fields with defaults are chosen last.

    Attributes:
        system_error: The task's `propagator_error`.
        longest_segment: The most tau of one whose number is left open. The rest is as in `Plan`.
    """

    system: System
    kernel: Kernel | None
    profile: str
    by_comparison: bool
    sequences: tuple[SequenceShape, ...]
    precision: float = FINEST_PRECISION
    max_temporaries: int | None = None
    workspace: int | None = None
    system_error: float = 0.0
    longest_segment: int = pricing.LONGEST_SEGMENT
    halved: bool = False
    fused: bool = False
    by_modes: bool = False

    def ham_t(self, generator: Generator) -> HamT:
        """That of one piece of time."""
        grid = self.kernel.grid if self.kernel else None
        mu_max, bitsize = (grid.mu_max, grid.bitsize) if grid else (Fraction(0), 0)
        plain = generator.ham_t(mu_max, bitsize, self.precision, self.by_comparison, self.workspace)
        plain = attrs.evolve(plain, model_error=float(1 + mu_max) * self.system.rounding)
        return FusedHamT.of(plain) if self.fused else plain

    def phase_sequences(self, tolerance: float = 1.0) -> list[QSVTSequence]:
        """One on the HAM-T of each piece of time that is more than a phase."""
        ham_ts = list(map(self.ham_t, self.system.queried))
        parts = 2 if self.halved else 1
        counts = [
            shape.segments or parts * n_segments(ham_t.exact_alpha / parts, self.longest_segment)
            for ham_t, shape in zip(ham_ts, self.sequences, strict=True)
        ]
        try:
            return [
                QSVTSequence(
                    ham_t,
                    1,
                    tolerance=tolerance if shape.degree else tolerance * (count / sum(counts)) ** 2,
                    segments=count,
                    degree=shape.degree,
                    precision=self.precision,
                )
                for ham_t, shape, count in zip(ham_ts, self.sequences, counts, strict=True)
            ]
        except ValueError as error:
            raise InputError(str(error)) from None

    def with_polynomials(self, tolerance: float) -> "Blueprint":
        """With the segments and degrees that keep the evolution within the tolerance."""
        found = self.phase_sequences(tolerance)
        shapes = tuple(SequenceShape(each.n_segments, each.polynomial.degree) for each in found)
        return attrs.evolve(self, sequences=shapes)

    @cached_property
    def evolution(self) -> QSVTSequence | PiecewiseEvolution | WalkPowers | None:
        """The phase sequences as one Bloq, unless the evolution is a mere phase."""
        found = self.phase_sequences()
        return PiecewiseEvolution(found) if len(found) > 1 else next(iter(found), None)

    @property
    def tau(self) -> float:
        """HAM-T's subnormalisation times the time."""
        return float(sum(sequence.tau for sequence in self.phase_sequences()))

    @property
    def pieces(self) -> tuple[PlannedPiece, ...]:
        """The record of each phase sequence."""
        time = self.system.enlarged.model.time
        return tuple(
            PlannedPiece(
                start=generator.span.start * time,
                end=generator.span.end * time,
                segments=sequence.n_segments,
                degree=sequence.polynomial.degree,
            )
            for generator, sequence in zip(self.system.queried, self.phase_sequences(), strict=True)
        )

    @property
    def recipe(self) -> Recipe | None:
        """That of a direct polynomial."""
        return None

    @property
    def _offset(self) -> Fraction:
        """The translation of p that shifts H1 to end at 0."""
        return sum((g.bounds.high - g.h1.identity for g in self.system.generators), Fraction(0))

    @cached_property
    def _modes(self) -> tuple[NDArray, float]:
        """Their weights from -mu_max up, with that translation, and the error of rounding them."""
        assert self.kernel
        kernel, (mu, _, weights) = self.kernel, self.kernel.modes()
        weights = np.fft.fftshift(kernel.alpha * weights * np.exp(1j * mu * float(self._offset)))
        root = math.sqrt(len(weights))
        rounded, change = truncated(weights, kernel.error / root)
        distance = abs(float(self._offset)) + abs(kernel.p_star) + abs(kernel.grid.start)
        noise = _FFT_ROUNDING + 4 * ULP * float(kernel.grid.mu_max) * distance
        return rounded, root * change + kernel.alpha * noise

    @property
    def alpha(self) -> float:
        """The propagator's subnormalisation, but for the growth factor."""
        if self.by_modes:
            return math.fsum(np.abs(self._modes[0]).tolist())
        return self.kernel.alpha if self.kernel else 1.0

    @property
    def profile_error(self) -> float:
        """That of the kernel, as the circuit has it."""
        return (self.kernel.error if self.kernel else 0.0) + (self.by_modes and self._modes[1])

    @property
    def design_error(self) -> float:
        """What the propagator's weights miss of exp(A T), over the growth factor."""
        return self.profile_error

    @property
    def polynomial_error(self) -> float:
        """That of the evolution."""
        return self.evolution.polynomial_error if self.evolution else 0.0

    def _profile(self, kernel: Kernel) -> GateBloq:
        grid = kernel.grid
        options: dict = {"precision": self.precision, "max_temporaries": self.max_temporaries}
        if self.profile != "erf":
            return PrepareProfileState(grid.bitsize, kernel.samples, **options)
        return PrepareErfState(
            grid.bitsize, kernel.shape, grid.start, grid.spacing, grid.support_bitsize, **options
        )

    def common_parts(self) -> dict[str, Any]:
        """The keywords that every kind of propagator takes."""
        system, basis, error = self.system, self.system.enlarged.basis, self.design_error
        options: dict = {"precision": self.precision, "max_temporaries": self.workspace}
        error += self.system_error
        return {
            "bitsize": system.system_bitsize,
            "evolution": self.evolution,
            "basis": attrs.evolve(basis, **options) if basis else None,
            "clock": system.clock.prepare(self.precision, self.workspace) if system.clock else None,
            "hidden_bitsize": system.hidden_bitsize,
            "subnormalisation": self.alpha * math.exp(system.log_growth),
            "model_error": round_up(error / self.alpha, 10) if error < math.inf else _ANY_DISTANCE,
        }

    @cached_property
    def attempt(self) -> Attempt:
        """One run without amplification."""
        system, kernel, precision = self.system, self.kernel, self.precision
        parts, bitsize, slope = self.common_parts(), 0, Fraction(0)
        if outputs := system.enlarged.outputs:
            parts["output"] = PrepareState(outputs, precision=precision)
        if self.by_modes:
            parts |= {"by_comparison": self.by_comparison, "max_temporaries": self.max_temporaries}
            parts["weights"] = [self._modes[0]]
        elif kernel:
            grid, bitsize = kernel.grid, kernel.grid.bitsize
            parts["profile"] = self._profile(kernel)
            parts["window"] = PrepareWindowState(
                bitsize, grid.window_bitsize, grid.spacing, precision=precision
            )
            # The same translation brings the window to the grid's start.
            slope = grid.mu_max * (self._offset + Fraction(kernel.p_star - grid.start))
        constant = sum(generator.h2.identity for generator in system.generators)
        parts["phase"] = ModePhase(bitsize, slope, constant, precision=precision)
        propagator = (WeightedPropagator if self.by_modes else Propagator)(**parts)
        return Attempt(system.initial_state(precision, self.max_temporaries), propagator)

    def estimate(self) -> Tally:
        """The attempt's tally, without phases or synthesis."""
        tick()
        return tally(self.attempt, exact=False)

    def gate_error(self) -> float:
        """What the gates take of the attempt's share. Their `matrix_error` is the system's."""
        counted = self.estimate()
        return (
            counted.synthesis_error + counted.inherent_error + _TRACE_WEIGHT * counted.trace_error
        )

    @property
    def has_coarse_rotations(self) -> bool:
        """Whether most of `gate_error` is from rotations that ignore `precision`, as users' may."""
        counted = self.estimate()
        own = counted.inherent_error + 1e3 * self.precision * counted.rotations
        return self.gate_error() > 2 * own

    def with_coarsest_precision(self, allowance: float, floor: float) -> "Blueprint":
        """At the largest power of 2**(1/4) for which `gate_error` is within the allowance."""

        def at(level: int) -> Blueprint:
            return attrs.evolve(self, precision=max(FINEST_PRECISION, 2 ** (level / 4)))

        queries = self.evolution.n_queries if self.evolution else 0
        level = min(-28, math.floor(4 * math.log2(allowance / (100 + queries))))
        spent = at(level).gate_error() - floor
        level += math.floor(
            4 * math.log2(min(100, (allowance - floor) / spent if spent > 0 else 1))
        )
        while at(level := min(level, -28)).gate_error() > allowance:
            level -= 1
        return at(level)

    def with_workspace(self, temporaries: int) -> "Blueprint":
        """With every table, in states and in queries, looked up within about this many."""
        return attrs.evolve(self, workspace=temporaries, max_temporaries=temporaries)

    @property
    def price(self) -> float:
        """That of the attempt, with a charge for its temporaries too."""
        counted = self.estimate()
        return pricing.price(
            counted.t_count, self.attempt.signature.n_qubits(), counted.temporaries
        )

    @property
    def share_of_mu_max(self) -> float:
        """The part of the attempt's T gates that grows in proportion to mu_max."""
        if not (self.kernel and self.evolution):
            return 0.0
        steps = float(self.kernel.grid.mu_max) * self.system.h1_alpha / self.evolution.n_queries
        own, whole = tally(self.evolution, exact=False).t_count, self.estimate().t_count
        return steps * pricing.as_number(own) / pricing.as_number(whole)

    @property
    def may_gain_by_width(self) -> bool:
        """Whether most T gates are in a stage that is dear enough to hold a long table."""
        counted = self.estimate()
        stages = (counted.stages.get(name) for name in ("HAM-T", "initial state", "coefficients"))
        half = pricing.as_number(counted.t_count) / 2
        return any(
            pricing.as_number(stage.t_count) > max(half, stage.calls * pricing.LONG_LOOKUP_T_COUNT)
            for stage in stages
            if stage
        )

    def narrowed(self) -> "Blueprint":
        """With the state preparations no wider than the evolution, if that costs little."""
        sequence, wide = self.evolution, self.estimate()
        needed = tally(sequence, exact=False).temporaries if sequence else wide.temporaries
        for limit in sorted({needed, (needed + wide.temporaries) // 2} - {wide.temporaries}):
            narrow = attrs.evolve(self, max_temporaries=limit)
            counted = narrow.estimate()
            is_cheap = pricing.is_worth_narrowing(counted.t_count, wide.t_count)
            if is_cheap and counted.temporaries < wide.temporaries:
                return narrow
        return self
