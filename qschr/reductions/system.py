"""The autonomous system, without a source, that is Schrödingerized."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs import HamT, LinearCombination, PrepareClockLevels, PrepareClockState, Tensor
from bloqs.core.rounding import power_below, round_up
from bloqs.encodings.base import Encoding
from bloqs.encodings.spectrum import Range
from bloqs.initial_state import PrepareInitialState
from qschr.functions.jumps import Span
from qschr.operators.layout import total_bits
from qschr.operators.operator import Hermitian, matrix_of
from qschr.reductions.enlarged import Enlarged, Stretch

TOP_STEP = Fraction(1, 2**24)
"""Shifts of H1 are multiples of this, so that noise in an eigenvalue does not reach the circuit."""

_REACH_MARGIN = 1e-7  # Relative. It keeps a round spread from lying on a step of the rounding.
_LOOSEST_FIT = 1e-3  # Relative to alpha. A formula's headroom holds no more.


class ScheduledTerm(NamedTuple):
    """weight * encoding, times schedule[s] at clock value s if there is a schedule."""

    encoding: Encoding
    weight: Fraction
    schedule: NDArray[np.float64] | None = None

    @property
    def size(self) -> float:
        """Its share of alpha."""
        return float(abs(self.weight) * self.encoding.exact_alpha)


@attrs.frozen(eq=False)
class TermSum:
    """H1 or H2: a multiple of the identity, which becomes a phase, and the terms for HAM-T."""

    identity: Fraction
    terms: tuple[ScheduledTerm, ...]

    @cached_property
    def alpha(self) -> Fraction:
        """The subnormalisation of the terms."""
        return sum((abs(t.weight) * t.encoding.exact_alpha for t in self.terms), Fraction(0))

    @cached_property
    def encoding(self) -> LinearCombination | None:
        """The terms as one block-encoding."""
        if not self.terms:
            return None
        rows = [term.schedule for term in self.terms if term.schedule is not None]
        table = [
            np.ones(len(rows[0])) if t.schedule is None else t.schedule for t in self.terms if rows
        ]
        return LinearCombination(
            [term.encoding for term in self.terms],
            [term.weight for term in self.terms],
            schedule=table or None,
        )

    def matrix(self, bitsize: int) -> sp.csr_array:
        """The whole of it, identity included."""
        total = float(self.identity) * sp.eye_array(2**bitsize, format="csr")
        for encoding, weight, schedule in self.terms:
            rows = np.ones(1) if schedule is None else schedule
            scale = sp.diags_array(float(weight) * np.repeat(rows, 2**bitsize // len(rows)))
            total = total + scale @ matrix_of(encoding)
        return sp.csr_array(total)


@attrs.frozen(eq=False)
class Generator:
    """H1 + i H2 for one span of time, times its duration, with bounds on the eigenvalues of H1."""

    span: Span
    h1: TermSum
    h2: TermSum
    bounds: Range

    @property
    def has_terms(self) -> bool:
        """Whether it is more than a multiple of the identity, and so needs queries."""
        return bool(self.h1.terms or self.h2.terms)

    def ham_t(
        self,
        mu_max: Fraction,
        p_bitsize: int,
        precision: float,
        by_comparison: bool,
        workspace: int | None = None,
    ) -> HamT:
        """Its HAM-T. Without terms in H1 that leaves p alone."""
        grid = (p_bitsize, mu_max) if self.h1.terms else (0, Fraction(0))
        whole = HamT(self.h1.encoding, self.h2.encoding, *grid)
        return whole.tuned(
            precision=precision, by_comparison=by_comparison, max_temporaries=workspace
        )

    def without_negligible_terms(self, allowance: float) -> tuple["Generator", float]:
        """Drops all of H1 if it fits in the allowance, and then terms that use up little of it.

        Also returns the norm of what was dropped.
        """
        h1, dropped = self.h1, 0.0
        if h1.alpha <= allowance:
            h1, dropped = TermSum(h1.identity, ()), float(h1.alpha)
        spare, parts = min(allowance - dropped, allowance / 20 if h1.terms else math.inf), []
        for part in (h1, self.h2):
            # Sizes that differ by noise alone keep their order.
            kept = sorted(part.terms, key=lambda term: -round_up(1.2345 * term.size, 30))
            while kept and kept[-1].size <= spare:
                spare, dropped = spare - kept[-1].size, dropped + kept.pop().size
            parts.append(TermSum(part.identity, tuple(kept)))
        bounds, widening = Range.of(h1.identity), self.h1.alpha - parts[0].alpha
        if parts[0].terms:
            top = math.ceil((self.bounds.high + widening) / TOP_STEP) * TOP_STEP
            bounds = Range(self.bounds.low - widening, top)
        return Generator(self.span, parts[0], parts[1], bounds), dropped


class ClockRegister(Protocol):
    """Qubits that stand for the time. There are none if only the coefficients' means matter."""

    is_proved: bool

    @property
    def bitsize(self) -> int:
        """How many."""

    def pulse(self) -> NDArray:
        """The amplitudes in which they start."""

    def reading(self) -> NDArray:
        """Those in which they are found on success."""

    def prepare(
        self, precision: float, max_temporaries: int | None
    ) -> PrepareClockState | PrepareClockLevels | None:
        """The Bloq that makes the pulse."""


class Ring(ClockRegister, Protocol):
    """A clock that goes round once in each piece of time that varies."""

    def generator(self, piece: Stretch) -> tuple[Generator, float]:
        """The constant one that stands for such a piece, and its rounding."""


@attrs.frozen(eq=False, kw_only=True)
class System:
    """dv/dt = (H1 + i H2) v, where v is indexed by the clock, hidden qubits and `system`.

    Attributes:
        generators: One for each piece of time. Each acts for unit time, in turn.
        taken_out: The logarithm of a growth factor that has already been divided out.
        rounding: Bound on the norm of what double precision and a user's encodings have changed in
            the generators, added up.
        dropped: The same for terms that were too small to be worth their gates.
        rise: Bound on the logarithm of the growth of u between any two times, if a clock has one.
    """

    enlarged: Enlarged
    generators: tuple[Generator, ...]
    clock: ClockRegister | None = None
    taken_out: float = 0.0
    rounding: float = 0.0
    dropped: float = 0.0
    rise: float | None = None

    @classmethod
    def of(cls, enlarged: Enlarged, clock: Ring | None = None) -> "System":
        """The clock runs in each piece that varies, and rests in the others."""
        bits = clock.bitsize if clock else 0
        pairs = [
            clock.generator(p) if clock and p.varies else static_generator(p, bits)
            for p in enlarged.pieces
        ]
        generators, roundings = zip(*pairs, strict=True)
        return cls(
            enlarged=enlarged,
            generators=generators,
            clock=clock,
            taken_out=sum(p.log_growth for p in enlarged.pieces if p.varies) + enlarged.log_gain,
            rounding=sum(roundings) + enlarged.jump_error,
        )

    @property
    def hidden_bitsize(self) -> int:
        """The qubits that number the sources' blocks and any auxiliary unknowns."""
        return total_bits(self.enlarged.axes) - self.system_bitsize

    @property
    def bitsize(self) -> int:
        """The qubits of v."""
        return total_bits(self.enlarged.axes) + (self.clock.bitsize if self.clock else 0)

    @property
    def system_bitsize(self) -> int:
        """The qubits of the solution."""
        return total_bits(self.enlarged.model.output_axes)

    @cached_property
    def queried(self) -> list[Generator]:
        """The generators that need a phase sequence."""
        return [generator for generator in self.generators if generator.has_terms]

    @property
    def h1_alpha(self) -> float:
        """The subnormalisations of H1, added up. Unless this is 0 there is a p register."""
        return float(sum(generator.h1.alpha for generator in self.generators))

    @property
    def h2_alpha(self) -> float:
        """The same for H2."""
        return float(sum(generator.h2.alpha for generator in self.generators))

    @property
    def log_growth(self) -> float:
        """The logarithm of the most by which the norm of v can change, which is factored out."""
        return float(sum(generator.bounds.high for generator in self.generators)) + self.taken_out

    @property
    def reach(self) -> float:
        """The spreads of the eigenvalues of H1, added up."""
        spread = sum(generator.bounds.high - generator.bounds.low for generator in self.generators)
        return round_up(float(spread) * (1 + _REACH_MARGIN), 16)

    def initial_state(
        self, precision: float, max_temporaries: int | None = None
    ) -> PrepareInitialState:
        """The Bloq that prepares v(0), all but the clock."""
        pairs = [
            vector.prepare(precision, max_temporaries) if vector else (None, 1)
            for vector in self.enlarged.vectors
        ]
        sizes = (a / self.enlarged.initial_norm for a in self.enlarged.amplitudes)
        amplitudes = [size * phase for size, (_, phase) in zip(sizes, pairs, strict=True)]
        return PrepareInitialState(amplitudes, [bloq for bloq, _ in pairs], precision=precision)

    def fitted(self, allowance: float) -> tuple["System", float]:
        """With every formula given a tolerance, and a bound on what they all change."""
        parts = [part for g in self.generators for part in (g.h1, g.h2)]
        calls = sum(term.encoding.fits for part in parts for term in part.terms)
        if not calls:
            return self, 0.0

        def fit(part: TermSum) -> TermSum:
            terms = []
            for term in part.terms:
                tolerance = min(_LOOSEST_FIT, power_below(allowance / calls / term.size))
                terms.append(term._replace(encoding=term.encoding.fitted(tolerance)))
            return TermSum(part.identity, tuple(terms))

        # The fits move the eigenvalues too, so the bounds widen by as much.
        margin = Fraction(power_below(allowance) * 2)
        generators = tuple(
            Generator(g.span, fit(g.h1), fit(g.h2), g.bounds.plus(Range(-margin, margin)))
            if any(term.encoding.fits for term in g.h1.terms)
            else attrs.evolve(g, h2=fit(g.h2))
            for g in self.generators
        )
        return attrs.evolve(self, generators=generators), allowance

    def without_negligible_terms(self, allowance: float) -> "System":
        """With an equal share of the allowance for each piece."""
        share = allowance / len(self.generators)
        pairs = [generator.without_negligible_terms(share) for generator in self.generators]
        kept, dropped = zip(*pairs, strict=True)
        return attrs.evolve(self, generators=kept, dropped=sum(dropped))


def behind(term: Tensor, clock_bits: int) -> Tensor:
    """The term on the qubits after a clock's."""
    if not clock_bits:
        return term
    return Tensor(clock_bits + term.bitsize, [(clock_bits + s, f) for s, f in term.factors])


def _static_part(part: Hermitian, clock_bits: int) -> TermSum:
    terms = tuple(
        ScheduledTerm(behind(t, clock_bits), w) for t, w in part.terms.items() if t.factors
    )
    return TermSum(
        sum((w for term, w in part.terms.items() if not term.factors), Fraction(0)), terms
    )


def static_generator(piece: Stretch, clock_bits: int) -> tuple[Generator, float]:
    """The generator of a piece that does not depend on time, and its rounding."""
    (fixed, _), (bounds,) = piece.generator, piece.ranges(np.zeros(1))
    h1, h2 = (_static_part(part, clock_bits) for part in (fixed.h1, fixed.h2))
    return Generator(piece.span, h1, h2, bounds), fixed.rounding
