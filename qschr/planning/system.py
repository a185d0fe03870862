"""The autonomous system, without a source, that is Schrödingerized."""

import math
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs import ClockMomentum, HamT, LinearCombination, Tensor
from bloqs.encodings.base import Encoding
from bloqs.initial_state import PrepareInitialState
from qschr.operators.atoms import Range, matrix_of
from qschr.operators.layout import total_bits
from qschr.operators.operator import Hermitian
from qschr.planning.clock import Clock
from qschr.planning.enlarge import Enlarged


class Term(NamedTuple):
    """weight * encoding, times schedule[s] at clock value s if there is a schedule."""

    encoding: Encoding
    weight: Fraction
    schedule: NDArray[np.float64] | None = None

    @property
    def size(self) -> float:
        """Its share of alpha."""
        return float(abs(self.weight) * self.encoding.exact_alpha)


class Part(NamedTuple):
    """H1 or H2: a multiple of the identity, which becomes a phase, and the terms for HAM-T."""

    identity: Fraction
    terms: tuple[Term, ...]

    @property
    def alpha(self) -> Fraction:
        """The subnormalisation of the terms."""
        return sum((abs(t.weight) * t.encoding.exact_alpha for t in self.terms), Fraction(0))

    def encoding(self, precision: float, by_comparison: bool) -> LinearCombination | None:
        """The terms as one block-encoding."""
        if not self.terms:
            return None
        rows = [term.schedule for term in self.terms if term.schedule is not None]
        table = [
            np.ones(len(rows[0])) if t.schedule is None else t.schedule for t in self.terms if rows
        ]
        whole = LinearCombination(
            [term.encoding for term in self.terms],
            [term.weight for term in self.terms],
            schedule=table or None,
        )
        return whole.tuned(precision=precision, by_comparison=by_comparison)

    def matrix(self, bitsize: int) -> sp.csr_array:
        """The whole of it, identity included."""
        total = float(self.identity) * sp.eye_array(2**bitsize, format="csr")
        for encoding, weight, schedule in self.terms:
            rows = np.ones(1) if schedule is None else schedule
            scale = sp.diags_array(float(weight) * np.repeat(rows, 2**bitsize // len(rows)))
            total = total + scale @ matrix_of(encoding)
        return sp.csr_array(total)


@attrs.frozen(eq=False, kw_only=True)
class System:
    """dv/dt = (H1 + i H2) v on [0, 1], where v is indexed by the clock, hidden qubits and `system`.

    Attributes:
        bounds: On the eigenvalues of H1.
        taken_out: The logarithm of a growth factor that has already been divided out.
        rounding: Bound on the norm of what double precision has changed in the generator.
        dropped: The same for terms that were too small to be worth their gates.
    """

    enlarged: Enlarged
    h1: Part
    h2: Part
    bounds: Range
    clock: Clock | None = None
    taken_out: float = 0.0
    rounding: float = 0.0
    dropped: float = 0.0

    @property
    def bitsize(self) -> int:
        """The qubits of v."""
        return self.enlarged.fixed.bitsize + (self.clock.bitsize if self.clock else 0)

    @property
    def system_bitsize(self) -> int:
        """The qubits of the solution."""
        return total_bits(self.enlarged.model.output_axes)

    @property
    def log_growth(self) -> float:
        """The logarithm of the most by which the norm of v can change, which is factored out."""
        return float(self.bounds.high) + self.taken_out

    @property
    def reach(self) -> float:
        """The spread of the eigenvalues of H1."""
        return float(self.bounds.high - self.bounds.low)

    def ham_t(
        self, mu_max: Fraction, p_bitsize: int, precision: float, by_comparison: bool
    ) -> HamT | None:
        """HAM-T, unless H1 and H2 are both multiples of the identity."""
        h1, h2 = (part.encoding(precision, by_comparison) for part in (self.h1, self.h2))
        if not (h1 or h2):
            return None
        return HamT(h1, h2, p_bitsize, mu_max, precision=precision, by_comparison=by_comparison)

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

    def without_negligible_terms(self, allowance: float) -> "System":
        """Drops all of H1 if it fits in the allowance, and then terms that use up little of it."""
        h1, dropped = self.h1, 0.0
        if h1.alpha <= allowance:
            h1, dropped = Part(h1.identity, ()), float(h1.alpha)
        spare, parts = min(allowance - dropped, allowance / 20 if h1.terms else math.inf), []
        for part in (h1, self.h2):
            kept = sorted(part.terms, key=lambda term: -term.size)
            while kept and kept[-1].size <= spare:
                spare, dropped = spare - kept[-1].size, dropped + kept.pop().size
            parts.append(Part(part.identity, tuple(kept)))
        widening = self.h1.alpha - parts[0].alpha
        bounds = (
            self.bounds.plus(Range(-widening, widening))
            if parts[0].terms
            else Range.of(h1.identity)
        )
        return attrs.evolve(self, h1=parts[0], h2=parts[1], bounds=bounds, dropped=dropped)


def _static_part(part: Hermitian) -> Part:
    terms = tuple(Term(term, weight) for term, weight in part.terms.items() if term.factors)
    return Part(sum((w for term, w in part.terms.items() if not term.factors), Fraction(0)), terms)


def static_system(enlarged: Enlarged) -> System:
    """For a problem that does not depend on time."""
    fixed, (bounds,) = enlarged.fixed, enlarged.ranges(np.zeros(1))
    parts = {"h1": _static_part(fixed.h1), "h2": _static_part(fixed.h2)}
    return System(enlarged=enlarged, **parts, bounds=bounds, rounding=fixed.rounding)  # type: ignore[arg-type]


def _clocked_part(rows: dict[Tensor, NDArray[np.float64]], clock_bits: int) -> Part:
    identity, terms = 0.0, []
    for term, row in rows.items():
        if not term.factors:
            identity = (row.max() + row.min()) / 2
            row = row - identity
        if peak := np.abs(row).max():
            placed = Tensor(
                clock_bits + term.bitsize, [(clock_bits + s, f) for s, f in term.factors]
            )
            terms.append(Term(placed, Fraction(peak), row / peak))
    return Part(Fraction(identity), tuple(terms))


def clocked_system(enlarged: Enlarged, clock: Clock) -> System:
    """With the generator -i N P + theta'(s) (A(theta(s)) - rate), for N clock points."""
    theta, speed = clock.schedule()
    shift, bits = speed * enlarged.growth_rate(theta), enlarged.fixed.bitsize
    rows: tuple[dict[Tensor, NDArray], ...] = ({Tensor(bits): -shift}, {})
    rounding = 2.0**-50 * np.abs(shift).max()
    for weights, operator in [
        (speed, enlarged.fixed),
        *((speed * f(theta), o) for f, o in enlarged.varying),
    ]:
        for part, unit in ((operator.h1, 1), (operator.h2, 1j)):
            for term, weight in part.terms.items():
                row = weights * complex(unit * weight)
                rounding += 2.0**-50 * np.abs(row).max() * term.alpha
                for gathered, values in zip(rows, (row.real, row.imag), strict=True):
                    gathered[term] = gathered.get(term, 0) + values
        rounding += np.abs(weights).max() * operator.rounding
    h1, h2 = (_clocked_part(gathered, clock.bitsize) for gathered in rows)
    momentum = Tensor(clock.bitsize + bits, [(0, ClockMomentum(clock.bitsize))])
    h2 = Part(h2.identity, (*h2.terms, Term(momentum, Fraction(-math.pi * 2**clock.bitsize))))
    edges = np.array(enlarged.ranges(theta), float) * speed[:, None] - shift[:, None]
    return System(
        enlarged=enlarged,
        h1=h1,
        h2=h2,
        bounds=Range.of(edges.min() - rounding, edges.max() + rounding),
        clock=clock,
        taken_out=enlarged.log_growth,
        rounding=float(rounding),
    )
