"""Choosing the profile's kernel and the rounds together, for the fewest T gates.

A larger alpha permits a smaller mu_max, but takes more rounds. Rounds come in whole numbers, so
each count is tried with the largest alpha that it can amplify.
"""

import functools
import math
from collections.abc import Callable
from fractions import Fraction

import attrs

from bloqs.core.base import tally
from bloqs.core.tally import T_PER_AND
from bloqs.encodings.selector import SIMULABLE_BITS
from bloqs.qsp.polynomial import bessel_degree, n_segments
from bloqs.synthesis import expected_t_count
from qschr.planning.assemble import as_number
from qschr.planning.plan import Overrides
from qschr.planning.rounds import least_amplitude, plain_rounds
from qschr.planning.system import System
from qschr.profiles.bound import Grid
from qschr.profiles.search import USUAL_ALPHA, Kernel, Search

_LARGEST_ALPHA = 60.0
_ALPHA_STEP = 1.2
_SIMULABLE_QUBITS = 22


def uses_comparison(system: System, p_bitsize: int, overrides: Overrides) -> bool:
    """Comparisons save T gates and cost ancillas, so they wait until simulation is out of reach."""
    if overrides.by_comparison is not None:
        return overrides.by_comparison
    return system.bitsize + 2 * p_bitsize > _SIMULABLE_QUBITS


def width_penalty(qubits: int) -> float:
    """Among circuits of about the same cost, the narrower wins, most of all where it can be run."""
    near_the_limit = min(max(0, qubits - _SIMULABLE_QUBITS), 5)
    return 1.002**qubits * 1.03 ** min(qubits, 30) * 1.15**near_the_limit


@attrs.frozen(eq=False)
class _Pricing:
    """Roughly what an attempt costs, without building all of it."""

    system: System
    overrides: Overrides
    tolerance: float

    @functools.cached_property
    def _precision(self) -> float:
        queries = 30 + 10 * float(self.system.h1.alpha) + float(self.system.h2.alpha)
        return self.overrides.precision or 2.0 ** round(math.log2(self.tolerance / 20 / queries))

    @functools.cached_property
    def _preparation(self) -> float:
        return as_number(tally(self.system.initial_state(self._precision), exact=False).t_count)

    def __call__(self, mu_max: Fraction, bitsize: int, support_bitsize: int) -> float:
        comparison = uses_comparison(self.system, bitsize, self.overrides)
        ham_t = self.system.ham_t(mu_max, bitsize, self._precision, comparison)
        assert ham_t is not None
        rotation = expected_t_count(self._precision)
        step = (
            as_number(tally(ham_t, exact=False).t_count)
            + T_PER_AND * ham_t.ancilla_bitsize
            + rotation
        )
        segments = n_segments(ham_t.exact_alpha)
        tau, error = ham_t.alpha / segments, self.tolerance / 20 / segments**2
        # The degree itself moves in steps of 2, which would hide small gains from the search.
        excess = bessel_degree(round(tau) + 1, error) - round(tau)
        profile = min(
            2**support_bitsize * rotation, 16 * 2**support_bitsize + 20 * support_bitsize * rotation
        )
        fourier = (bitsize + 3) * bitsize * rotation
        t_count = segments * (tau + excess) * step + profile + fourier + self._preparation
        return t_count * width_penalty(ham_t.signature.n_qubits())

    def favoured(self, least: Grid) -> list[Fraction]:
        """Values of mu_max that split HAM-T between H1 and H2 in a ratio of few binary digits."""
        h1, h2 = self.system.h1, self.system.h2
        if not h2.terms or len(h1.terms) + len(h2.terms) > 4:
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


def _ladder(amplitude: float | None, rounds: int | None) -> Callable[[int], tuple[float, float]]:
    """Numbered candidates (alpha, attempts), with alpha near the usual value at number 0."""

    def free(step: int) -> tuple[float, float]:
        alpha = USUAL_ALPHA * _ALPHA_STEP**step
        return alpha, alpha**2 if rounds == 0 else alpha

    if amplitude is None:
        return free
    # Rounded down to six digits, so that noise in the norm of u(T) does not reach the circuit.
    known = float(f"{amplitude * (1 - 1e-5):.6g}")
    if rounds is not None:
        alpha = known / least_amplitude(rounds)
        return (lambda _: (alpha, 1)) if 1.5 < alpha < _LARGEST_ALPHA else free
    middle = max(1, plain_rounds(known / (0.8 * USUAL_ALPHA)))

    def by_rounds(step: int) -> tuple[float, float]:
        count = round((middle + 0.5) * _ALPHA_STEP**step - 0.5) if middle > 5 else middle + step
        return (known / least_amplitude(count), 2 * count + 1) if count >= 0 else (0, 0)

    return by_rounds


def choose_kernel(
    system: System, search: Search, amplitude: float | None, overrides: Overrides
) -> Kernel:
    """The cheapest kernel found, or the nearest miss.

    Args:
        system: What is solved.
        search: What the kernel must do. Its alpha is replaced.
        amplitude: The least that the amplitude can be at alpha = 1, if it is known closely.
        overrides: The user's choices.
    """
    price = _Pricing(system, overrides, search.tolerance)
    ladder = _ladder(amplitude, overrides.rounds)
    found: dict[float, tuple[float, Search, Kernel]] = {}

    def total(step: int) -> float:
        alpha, attempts = ladder(step)
        if not 1 < alpha < _LARGEST_ALPHA:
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
