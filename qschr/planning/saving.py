"""Roughly what `best` would save, from formulas for each method's cost and with no search."""

import contextlib
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import attrs
from scipy.optimize import brentq

from bloqs.core.base import GateBloq, tally
from bloqs.core.table import bits_for
from bloqs.core.tally import T_PER_AND
from bloqs.ham_t import FusedHamT
from bloqs.synthesis import expected_t_count
from qschr import pricing
from qschr.errors import InputError
from qschr.planning.advice import allowance_of, fitted_system, other_method
from qschr.planning.direct import hermitian_generator, spectrum_of
from qschr.planning.plan import Plan
from qschr.planning.rounds import least_amplitude, plain_rounds
from qschr.planning.series import MAX_DEGREE
from qschr.problems.model import Model
from qschr.reductions.direct import Blocks, Direct
from qschr.reductions.system import Generator, System

_ALPHAS = (1.05, 1.1, 1.2, 1.35, 1.5, 1.7, 2.0, 2.4, 3.0, 4.0)
_KERNEL_SHARE = 0.6
_OVER_THE_BOUND = 1.1  # The mu_max of `optimal`, over that of the best kernel known.
_PER_COEFFICIENT = 16  # T gates, to choose among a series' terms and to undo that.
_OTHER_ROTATIONS = 300  # Those of an attempt outside its phase sequence.
_LEAST_CUT = 1.7  # The alpha of a series with a step.
_STATES = ("initial state", "weights", "eigenbasis")


def _mu_max(alpha: float, error: float) -> float:
    """From the formulas of Apel and Berntson's kernel, arXiv:2610.03669."""

    def excess(m: float) -> float:
        return math.log(m / alpha) + (1 - m) / m * math.log((1 - m) / error)

    return _OVER_THE_BOUND * math.tan(math.pi / 2 * brentq(excess, 1e-3, 1 - error))


@attrs.frozen(eq=False)
class _Estimate:
    """The T gates that other circuits would take for a plan's purpose.

    Attributes:
        states: Those that an attempt spends on states, which every method does.
        attempts: How many a success takes, for an amplitude relative to the yardstick's.
    """

    plan: Plan
    states: float
    attempts: Callable[[float], float]

    def _ratio(self, system: System) -> float:
        most = system.enlarged.initial_norm * math.exp(system.log_growth)
        return self.plan.solution_norm / most

    def _error(self, system: System) -> float:
        return _KERNEL_SHARE * min(0.05, self.plan.epsilon) * min(1.0, self._ratio(system))

    def _alphas(self, system: System) -> list[float]:
        """With the largest that each of the next few numbers of rounds can amplify."""
        ratio = self._ratio(system)
        rounds = range(first := plain_rounds(ratio), first + 3)
        largest = (0.99 * ratio / least_amplitude(count) for count in rounds)
        return [*_ALPHAS, *(alpha for alpha in largest if _ALPHAS[0] < alpha < _ALPHAS[-1])]

    def _precision(self, error: float, rotations: float) -> float:
        return error / (_OTHER_ROTATIONS + 3 * rotations)

    def _states(self, precision: float) -> float:
        """A table's rotations go as its digits, and so do the T gates of each."""
        return self.states * (math.log(precision) / math.log(self.plan.precision)) ** 2

    def _query(self, generator: Generator, bitsize: int) -> float:
        """With its share of the reflection."""
        options = self.plan.precision, True, pricing.ANY_WORKSPACE
        ham_t = FusedHamT.of(generator.ham_t(Fraction(8), bitsize, *options))
        reflected = ham_t.ancilla_bitsize - ham_t.quiet_bitsize
        return pricing.as_number(tally(ham_t, exact=False).t_count) + T_PER_AND * reflected

    def schrodingerized(self, system: System) -> Iterator[float]:
        """With `optimal`, for each alpha."""
        error, parts = self._error(system), 1 + self.plan.halved
        dearest = max(system.queried, key=lambda g: 8 * g.h1.alpha + g.h2.alpha)
        bitsize = bits_for(math.ceil(16 + 3 * system.reach)) if system.h1_alpha else 0
        query = self._query(dearest, bitsize)
        for alpha in self._alphas(system) if bitsize else [1.0]:
            mu_max = _mu_max(alpha, error) if bitsize else 0.0
            taus = [float(mu_max * g.h1.alpha + g.h2.alpha) / parts for g in system.queried]
            steps = sum(pricing.sequence_steps(taus, error / 10))
            precision = self._precision(error, steps)
            t_count = steps * (query + expected_t_count(precision)) + self._states(precision)
            t_count += bitsize and pricing.p_register_t_count(bitsize, min(5, bitsize), precision)
            yield self.attempts(self._ratio(system) / alpha) * t_count

    def direct(self, system: System) -> Iterator[float]:
        """Without a step if the spectrum all but reaches the encoding's end, and with steps."""
        spectrum, error = spectrum_of(system), self._error(system)
        step = self._query(hermitian_generator(system), 0) / (1 + self.plan.halved)
        uncut = math.exp(min(spectrum.gap, _ALPHAS[-1]))
        cut = (alpha for alpha in self._alphas(system) if _LEAST_CUT <= alpha < uncut)
        for alpha in (*cut, uncut) if spectrum.gap < _ALPHAS[-1] else cut:
            degree = spectrum.rough_degree(error, None if alpha == uncut else 2 * math.log(alpha))
            if degree <= MAX_DEGREE:
                t_count = degree * (step + _PER_COEFFICIENT) + self._states(
                    self._precision(error, 0)
                )
                yield self.attempts(self._ratio(system) / alpha) * t_count


def _t_counts(estimate: _Estimate, model: Model, system: System) -> Iterator[float]:
    plan = estimate.plan
    if plan.series:
        yield from estimate.direct(system)
        return
    yield from estimate.schrodingerized(system)
    with contextlib.suppress(InputError):  # Then that method is no option.
        if (other := other_method(model, plan)) and other.queried:
            yield from estimate.schrodingerized(other)
    with contextlib.suppress(InputError):
        if model.fixed.h2.is_scalar:
            blocks = Direct(model, allowance_of(plan)).apply(True).problem
            assert isinstance(blocks, Blocks)
            if (own := fitted_system(System.of(blocks), plan)).queried:
                yield from estimate.direct(own)


def best_saving(
    model: Model, plan: Plan, system: System, attempt: GateBloq, power: int | None
) -> float | None:
    """The factor by which `best` would lower the T gates, to two digits. None if it was given.

    Args:
        model: The problem.
        plan: That of the attempt.
        system: What the attempt evolves.
        attempt: The Bloq that is repeated.
        power: That of alpha with which the repetitions grow, or None for rounds of amplification.
    """
    counted = tally(attempt, exact=False)
    if dict(plan.options).get("best") or not isinstance(counted.t_count, int):
        return None
    if not system.queried:
        return 1.0

    def attempts(amplitude: float) -> float:
        return amplitude**-power if power else 2 * plain_rounds(amplitude) + 1

    states = sum(counted.stages[name].t_count for name in _STATES if name in counted.stages)
    least = min(_t_counts(_Estimate(plan, states, attempts), model, system), default=math.inf)
    own = attempts(plan.solution_norm / plan.initial_norm / plan.alpha)
    own = 2 * plan.rounds + 1 if power is None else own
    return float(f"{max(1.0, own * counted.t_count / least):.2g}")
