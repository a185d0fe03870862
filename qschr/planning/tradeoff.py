"""Choosing the profile's kernel for the fewest T gates in all attempts together.

A larger alpha permits a smaller mu_max, but takes more attempts.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

import attrs

from bloqs import HamT
from bloqs.core.base import tally
from bloqs.core.tally import T_PER_AND
from bloqs.encodings.selector import SIMULABLE_BITS
from bloqs.ham_t import FusedHamT
from qschr import pricing
from qschr.planning.plan import Overrides
from qschr.profiles.bound import PGrid
from qschr.profiles.search import USUAL_ALPHA, Kernel, Search
from qschr.progress import tick
from qschr.reductions.system import Generator, System

LARGEST_ALPHA = 60.0
ALPHA_STEP = 1.2
_FEW_TERMS = 4
_MOST_CHARGED_QUBITS = 600  # So that a price does not overflow.

Alphas: TypeAlias = Callable[[int], tuple[float, float]]
"""Numbered candidates (alpha, attempts), with alpha near the usual value at number 0."""


def free_alphas(power: int) -> Alphas:
    """For attempts that are needed in proportion to this power of alpha."""
    return lambda step: ((alpha := USUAL_ALPHA * ALPHA_STEP**step), alpha**power)


def uses_comparison(system: System, p_bitsize: int, overrides: Overrides) -> bool:
    """Comparisons save T gates and cost ancillas, so they wait until simulation is out of reach."""
    if overrides.by_comparison is not None:
        return overrides.by_comparison
    levels = system.clock.bitsize if system.clock and system.clock.is_proved else 0
    # The ramps of p and of the levels share their ancillas.
    return system.bitsize + p_bitsize + max(p_bitsize, levels) > pricing.SIMULABLE_QUBITS


@attrs.frozen(eq=False)
class _Attempts:
    """The prices of attempts on one system, by their grid, without building all of each."""

    system: System
    overrides: Overrides
    tolerance: float
    per_qubit: float | None
    halved: bool
    _models: dict[tuple[Generator, bool], HamT] = attrs.field(factory=dict)

    @functools.cached_property
    def _precision(self) -> float:
        queries = 30 + 10 * self.system.h1_alpha + self.system.h2_alpha
        return self.overrides.precision or 2.0 ** round(math.log2(self.tolerance / 20 / queries))

    @functools.cached_property
    def _preparation(self) -> float:
        counted = tally(self.system.initial_state(self._precision), exact=False)
        return pricing.as_number(counted.t_count)

    def _step(self, generator: Generator, mu_max: Fraction, bitsize: int) -> tuple[float, int]:
        """The T gates of a step, and HAM-T's ancillas. Many terms are counted only once."""
        comparison = uses_comparison(self.system, bitsize, self.overrides)
        ham_t = self._models.get((generator, comparison))
        if ham_t is None or self._has_few_terms:
            ham_t = generator.ham_t(mu_max, bitsize, self._precision, comparison)
            ham_t = FusedHamT.of(ham_t) if comparison else ham_t
            self._models[generator, comparison] = ham_t
        more = (bitsize - ham_t.p_bitsize) * bool(ham_t.p_bitsize)
        query = tally(ham_t, exact=False).t_count + T_PER_AND * more
        ancillas = ham_t.ancilla_bitsize + more
        reflected = ancillas - ham_t.quiet_bitsize - (more if ham_t.quiet_bitsize else 0)
        return pricing.step_t_count(query, reflected, self._precision), ancillas

    @functools.cached_property
    def _has_few_terms(self) -> bool:
        first, *others = self.system.queried
        return not others and len(first.h1.terms) + len(first.h2.terms) <= _FEW_TERMS

    def __call__(self, mu_max: Fraction, bitsize: int, support_bitsize: int) -> float:
        tick()
        generators = self.system.queried
        steps, ancillas = zip(*(self._step(g, mu_max, bitsize) for g in generators), strict=True)
        taus = [float(mu_max * g.h1.alpha + g.h2.alpha) for g in generators]
        parts = 2 if self.halved else 1
        counts = pricing.sequence_steps(
            [tau / parts for tau in taus], self.tolerance / 20 / parts**2
        )
        t_count = math.fsum(count * step for count, step in zip(counts, steps, strict=True))
        t_count += pricing.p_register_t_count(bitsize, support_bitsize, self._precision)
        t_count, beside = t_count + self._preparation, bitsize + max(ancillas)
        if self.per_qubit:
            return t_count * self.per_qubit ** min(beside, _MOST_CHARGED_QUBITS)
        return pricing.price(t_count, self.system.bitsize + beside)

    def favoured(self, least: PGrid) -> list[Fraction]:
        """Values of mu_max that split HAM-T between H1 and H2 in a ratio of few binary digits."""
        h1, h2 = self.system.queried[0].h1, self.system.queried[0].h2
        if not (h2.terms and self._has_few_terms):
            return []
        share = least.mu_max * h1.alpha / (least.mu_max * h1.alpha + h2.alpha)
        is_large = uses_comparison(self.system, least.bitsize, self.overrides)
        shares = {
            Fraction(math.ceil(share * 2**bits), 2**bits)
            for bits in range(1, 40 if is_large else SIMULABLE_BITS + 1)
        }
        values = sorted(s / (1 - s) * h2.alpha / h1.alpha for s in shares if s < 1)
        priced = [v for v in values if v < 2 * least.mu_max]
        return sorted(priced, key=lambda v: self(v, least.bitsize, least.support_bitsize))[:2]


def choose_kernel(
    system: System,
    search: Search,
    alphas: Alphas,
    overrides: Overrides,
    per_qubit: float | None = None,
    *,
    halved: bool = False,
) -> Kernel:
    """The cheapest kernel found, or the nearest miss.

    Args:
        system: What is solved.
        search: What the kernel must do. Its alpha is replaced.
        alphas: Those to try.
        overrides: The user's choices.
        per_qubit: The factor in T gates that a qubit is worth, in place of the usual markup.
        halved: Whether an attempt runs half of the evolution only.
    """
    price = _Attempts(system, overrides, search.tolerance, per_qubit, halved)
    found: dict[float, tuple[float, Search, Kernel]] = {}

    def total(step: int) -> float:
        alpha, attempts = alphas(step)
        if not 1 < alpha < LARGEST_ALPHA:
            return math.inf
        if alpha not in found:
            best = min((cost for cost, _, _ in found.values()), default=math.inf)
            trial = attrs.evolve(search, alpha=alpha)
            kernel = trial.least_mu_max(
                lambda g: attempts * price(g.mu_max, g.bitsize, g.support_bitsize) < 1.5 * best
            )
            grid, cost = kernel.grid, math.inf
            if kernel.error <= search.tolerance:
                cost = attempts * price(grid.mu_max, grid.bitsize, grid.support_bitsize)
                if cost < 1.6 * best:
                    kernel = trial.cheapest_near(kernel, price, price.favoured(grid))
                    cost = attempts * price(
                        kernel.grid.mu_max, kernel.grid.bitsize, kernel.grid.support_bitsize
                    )
            found[alpha] = (cost, trial, kernel)
        return found[alpha][0]

    step = 0
    is_free = search.profile.p_star is None
    while total(step) == math.inf and is_free and step < 3 and not overrides.fixes_the_grid:
        step += 1
    for direction in (-1, 1) if is_free else ():
        while total(step + direction) < total(step):
            step += direction
    _, trial, kernel = min(found.values(), key=lambda entry: (entry[0], entry[2].error))
    return trial.certified(kernel)
