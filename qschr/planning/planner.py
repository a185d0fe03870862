"""Planning a solver: an attempt, and the amplification around it."""

import functools
import math
from collections.abc import Callable

import attrs

from bloqs import AmplitudeAmplification
from bloqs.core.base import tally
from bloqs.core.rounding import round_down, round_up
from qschr import pricing
from qschr.errors import InputError, TooPreciseError
from qschr.planning.assemble import Blueprint
from qschr.planning.certify import Planned, certify, turn_precision
from qschr.planning.clocks import with_either_clock
from qschr.planning.plan import ErrorBudget, Overrides
from qschr.planning.rounds import (
    LOOSEST_ERROR,
    Amplification,
    choose_amplification,
    least_amplitude,
    plain_rounds,
)
from qschr.planning.search import Candidate, Purpose, way_out
from qschr.planning.target import relative_allowance
from qschr.planning.task import Task
from qschr.planning.tradeoff import ALPHA_STEP, LARGEST_ALPHA, Alphas, free_alphas
from qschr.problems.model import Model
from qschr.profiles import Profile
from qschr.profiles.search import USUAL_ALPHA
from qschr.reductions.allowance import NORM_UNCERTAINTY, Allowance

_HOPELESS = 1e-15  # Stands for an amplitude of 0 in a quotient.
_SIX_DIGITS = 1e-5  # Relative. It makes rounding to that many a rounding down.

_Rounds = Callable[[float, float], Amplification]
"""The amplification for a band of amplitudes."""


def _amplification(
    task: Task, blueprint: Blueprint, budget: ErrorBudget, choose: _Rounds
) -> tuple[Amplification, float]:
    """The rounds, and their chance of success were their own gates ideal."""
    norm, relative = task.allowance.yardstick, task.allowance.relative
    low = min(1.0, task.ratio / blueprint.alpha)
    most = 1.0 if norm.is_lower_bound else task.ratio * math.exp(2 * norm.doubt)
    high = max(low, min(1.0, most) / blueprint.alpha)
    spread = sum(attrs.astuple(budget))
    if task.is_unitary:  # The system's own errors turn the state, and take nothing from its norm.
        low, high, spread = 1.0, 1.0, task.ratio * (spread - sum(attrs.astuple(task.spent)))

    def band(error: float) -> tuple[float, float]:
        margin = error + NORM_UNCERTAINTY
        ends = round_down(low * (1 - margin), 20), round_up(high * (1 + margin), 20)
        return max(0.0, ends[0]), min(1.0, ends[1])

    rounds = choose(*band(min(spread, relative)))
    # Without the norm, or past the planned error, no prediction is safe: the worst case is given.
    is_predictable = spread <= relative and not (norm.is_lower_bound or norm.doubt)
    return rounds, rounds.least_probability(*((low, high) if is_predictable else band(spread)))


def amplified(task: Task, blueprint: Blueprint, overrides: Overrides, choose: _Rounds) -> Planned:
    """The attempt with its rounds, whose own errors join the budget."""
    plan = certify(task, blueprint, overrides).plan
    chosen, probability = _amplification(task, blueprint, plan.budget, choose)
    turns = len(chosen.phases or ())
    precision, amplitude = turn_precision(task, turns), math.sqrt(probability)
    stray = turns * precision + (2 * chosen.rounds + 1) * blueprint.estimate().trace_error
    plan = attrs.evolve(
        plan,
        budget=attrs.evolve(plan.budget, amplification=stray / (amplitude or _HOPELESS)),
        rounds=chosen.rounds,
        fixed_point_phases=chosen.phases,
        amplification_precision=precision,
        success_probability=max(0.0, amplitude - stray) ** 2,
    )
    circuit = AmplitudeAmplification(
        blueprint.attempt, chosen.rounds, phases=chosen.phases, precision=precision
    )
    return Planned(plan, task.system, circuit)


@attrs.frozen(eq=False)
class _Amplify(Purpose[Planned]):
    """The state u(T), to within epsilon."""

    epsilon: float
    lower_bound: float | None
    is_thorough = True

    def allowance(self) -> Allowance:
        return relative_allowance(self.model, self.epsilon, self.lower_bound)

    def alphas(self, task: Task) -> Alphas:
        """Rounds come in whole numbers, so each count has the largest alpha that it can amplify."""
        rounds = self.overrides.rounds
        free = free_alphas(2 if rounds == 0 else 1)
        if task.allowance.yardstick.is_lower_bound:
            return free
        amplitude = task.ratio * (1 - task.allowance.relative - NORM_UNCERTAINTY)
        # Rounded, so that noise in the norm of u(T) does not reach the circuit.
        known = float(f"{amplitude * (1 - _SIX_DIGITS):.6g}")
        if rounds is not None:
            alpha = known / least_amplitude(rounds)
            return (lambda _: (alpha, 1)) if 1.5 < alpha < LARGEST_ALPHA else free
        middle = max(1, plain_rounds(known / (0.8 * USUAL_ALPHA)))

        def by_rounds(step: int) -> tuple[float, float]:
            count = round((middle + 0.5) * ALPHA_STEP**step - 0.5) if middle > 5 else middle + step
            return (known / least_amplitude(count), 2 * count + 1) if count >= 0 else (0, 0)

        return by_rounds

    def candidate(self, task: Task, blueprint: Blueprint) -> Candidate[Planned]:
        choose = functools.partial(choose_amplification, rounds=self.overrides.rounds)
        plan, _, circuit = planned = amplified(task, blueprint, self.overrides, choose)
        success = plan.success_probability or _HOPELESS**2
        t_count = 1 + tally(circuit.attempt, exact=False).t_count
        attempts = (2 * plan.rounds + 1) / success
        return Candidate(
            error=max(plan.error_bound, plan.epsilon),
            price=round_up(attempts * pricing.price(t_count, circuit.signature.n_qubits()), 24),
            work=attempts * pricing.as_number(t_count),
            blueprint=blueprint,
            finish=lambda: planned,
            runs=1.0 if self.overrides.rounds is None else 1 / success,
        )


def make_plan(
    model: Model, epsilon: float, profile: Profile, lower_bound: float | None, overrides: Overrides
) -> Planned:
    """If epsilon is out of reach, the error names one for which planning was seen to succeed."""

    def plan_for(accuracy: float, max_qubits: int | None = None) -> Planned:
        purpose = _Amplify(model, profile, overrides, accuracy, lower_bound)
        return with_either_clock([purpose], max_qubits, lambda planned: planned)

    try:
        return plan_for(epsilon, overrides.max_qubits)
    except TooPreciseError as error:
        refusal = error
    raise InputError(f"{refusal} {way_out(refusal, 'epsilon', epsilon, plan_for, LOOSEST_ERROR)}")
