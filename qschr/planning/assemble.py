"""From the planned numbers to Bloqs."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import attrs

from bloqs import (
    Attempt,
    ModePhase,
    PiecewiseEvolution,
    PrepareErfState,
    PrepareProfileState,
    PrepareState,
    PrepareWindowState,
    Propagator,
    QSVTSequence,
)
from bloqs.core.base import GateBloq, tally
from bloqs.core.tally import Tally
from bloqs.qsp.polynomial import n_segments
from qschr import pricing
from qschr.errors import InputError
from qschr.planning.plan import FINEST_PRECISION
from qschr.profiles.search import Kernel
from qschr.progress import tick
from qschr.reductions.system import System

_TRACE_WEIGHT = 8  # More than the runs of an amplified attempt, times its amplitude.


class SequenceShape(NamedTuple):
    """The shape of a phase sequence. What is None is chosen from a tolerance."""

    segments: int | None = None
    degree: int | None = None


@attrs.frozen(eq=False, kw_only=True)
class Blueprint:
    """All that fixes one attempt. The fields with defaults are chosen last.

    Attributes:
        halved: Whether the evolution is cut in the middle, for an overlap that runs half of it.
    """

    system: System
    kernel: Kernel | None
    profile: str
    by_comparison: bool
    sequences: tuple[SequenceShape, ...]
    precision: float = FINEST_PRECISION
    max_temporaries: int | None = None
    workspace: int | None = None
    model_error: float = 0.0
    halved: bool = False

    def phase_sequences(self, tolerance: float = 1.0) -> list[QSVTSequence]:
        """One on the HAM-T of each piece of time that is more than a phase."""
        grid = self.kernel.grid if self.kernel else None
        mu_max, bitsize = (grid.mu_max, grid.bitsize) if grid else (Fraction(0), 0)
        ham_ts = [
            generator.ham_t(mu_max, bitsize, self.precision, self.by_comparison, self.workspace)
            for generator in self.system.queried
        ]
        parts = 2 if self.halved else 1
        counts = [
            shape.segments or parts * n_segments(ham_t.exact_alpha / parts, pricing.LONGEST_SEGMENT)
            for ham_t, shape in zip(ham_ts, self.sequences, strict=True)
        ]
        try:
            return [
                QSVTSequence(
                    attrs.evolve(ham_t, model_error=float(1 + mu_max) * self.system.rounding),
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
    def evolution(self) -> QSVTSequence | PiecewiseEvolution | None:
        """The phase sequences as one Bloq, unless the evolution is a mere phase."""
        found = self.phase_sequences()
        return PiecewiseEvolution(found) if len(found) > 1 else next(iter(found), None)

    @property
    def alpha(self) -> float:
        """The propagator's subnormalisation, but for the growth factor."""
        return self.kernel.alpha if self.kernel else 1.0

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

    @cached_property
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
            offset = sum(g.bounds.high - g.h1.identity for g in system.generators)
            slope = grid.mu_max * (offset + Fraction(kernel.p_star - grid.start))
        constant = sum(generator.h2.identity for generator in system.generators)
        clock, basis, outputs = system.clock, system.enlarged.basis, system.enlarged.outputs
        options: dict = {"precision": precision, "max_temporaries": self.workspace}
        propagator = Propagator(
            bitsize=system.system_bitsize,
            phase=ModePhase(bitsize, slope, constant, precision=precision),
            evolution=self.evolution,
            basis=attrs.evolve(basis, **options) if basis else None,
            profile=self._profile(kernel) if kernel else None,
            window=window,
            clock=clock.prepare(precision, self.workspace) if clock else None,
            hidden_bitsize=system.hidden_bitsize,
            output=PrepareState(outputs, precision=precision) if outputs else None,
            subnormalisation=self.alpha * math.exp(system.log_growth),
            model_error=self.model_error,
        )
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
    def may_gain_by_width(self) -> bool:
        """Whether most T gates are in a stage that is dear enough to hold a long table."""
        counted = self.estimate()
        stages = (counted.stages.get(name) for name in ("HAM-T", "initial state"))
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
