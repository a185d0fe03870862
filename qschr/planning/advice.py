"""Whether fast-forwarding pays, from the plan of one method and the operators of the other."""

import contextlib
import math
from typing import cast

import attrs

from bloqs.core.base import tally
from qschr import pricing
from qschr.errors import InputError
from qschr.planning.plan import Plan
from qschr.planning.task import FORMULA_SHARE
from qschr.problems.model import Model
from qschr.reductions.allowance import Allowance, Yardstick
from qschr.reductions.clock.ring import Clock
from qschr.reductions.fast_forward.ladder import Ladder
from qschr.reductions.fast_forward.reduction import FastForward
from qschr.reductions.sources import enlarge
from qschr.reductions.system import System

_ROUGHNESS = 1.2  # Of the estimate, where the two methods cost about the same.
_WORTH_SAYING = 2 / _ROUGHNESS
_LEAST_STEPS = 300  # Of the plain method. Below that no ladder halves the cost.
_TYPICAL_RING = Clock(bitsize=5, rest=8, width=1.6)  # A proved clock fits its own system only.


@attrs.frozen
class _Cost:
    """An attempt's steps, the T gates of one, and a number that the attempts go with."""

    steps: float
    per_step: float
    attempts: float

    @classmethod
    def of(cls, system: System, plan: Plan, reach: float) -> "_Cost":
        """With the plan's profile, on a grid that is widened from its `reach` to the system's."""
        grid, steps, t_count = plan.grid, 0.0, 0.0
        assert grid
        bitsize = max(3, grid.bitsize + round(math.log2((20 + system.reach) / (20 + reach))))
        for generator in system.queried:
            ham_t = generator.ham_t(grid.mu_max, bitsize, plan.precision, plan.by_comparison)
            (count,) = pricing.sequence_steps([ham_t.alpha], plan.epsilon / 20)
            query = tally(ham_t, exact=False).t_count
            steps += count
            t_count += count * pricing.step_t_count(query, ham_t.ancilla_bitsize, plan.precision)
        most = system.enlarged.initial_norm * math.exp(system.log_growth)
        return cls(steps, t_count / steps, most)

    @property
    def total(self) -> float:
        return self.steps * self.per_step * self.attempts


def _system(model: Model, plan: Plan) -> System:
    ring = _TYPICAL_RING if plan.clock and plan.clock.is_proved else plan.clock
    system = System.of(enlarge(model, plan.epsilon), ring)
    ratio = plan.solution_norm / system.enlarged.initial_norm / math.exp(system.log_growth)
    return system.fitted(FORMULA_SHARE * plan.epsilon * min(1.0, ratio))[0]


def _if_relaxed(model: Model, plan: Plan, system: System) -> str | None:
    if plan.mu_max * plan.h1_alpha < _LEAST_STEPS:
        return None
    norm = Yardstick(math.log(plan.solution_norm), plan.norm_source)
    allowance = Allowance(epsilon=plan.epsilon, relative=plan.epsilon, measure=lambda: norm)
    step = FastForward(model, allowance)
    relaxed = cast(Model, step.apply(cast(Ladder, step.choose(fast_forward=True))).problem)
    own = _system(model, plan) if plan.clock and plan.clock.is_proved else system
    plain, fast = (_Cost.of(s, plan, system.reach) for s in (own, _system(relaxed, plan)))
    if (saving := plain.total / fast.total) < _WORTH_SAYING:
        return None
    factor = f"{saving:.2g}" if saving < 10 else f"{float(f'{saving:.2g}'):,.0f}"
    return f"fast_forward=True (--fast-forward) would take roughly {factor} times fewer T gates."


def _if_plain(model: Model, plan: Plan, system: System) -> str | None:
    other = _system(model, plan)
    if not other.queried:
        return "Fast-forwarding does not pay here: the plain method needs no query."
    fast, plain = (_Cost.of(s, plan, system.reach) for s in (system, other))
    if (excess := fast.total / plain.total) <= 1 / _ROUGHNESS:
        return None
    reason = (
        f"The diffusion is not stiff enough: an attempt has {fast.steps:,.0f} steps against about "
        f"{plain.steps:,.0f}, and each costs {fast.per_step / plain.per_step:.1f} times as much."
    )
    if fast.attempts / plain.attempts > max(2, excess / 2):
        reason = (
            f"It takes about {fast.attempts / plain.attempts:,.0f} times the attempts, since the "
            "relaxed system cannot factor out the decay that diffusion causes."
        )
    how_many = f"roughly {excess:,.1f} times" if excess > _ROUGHNESS else "about"
    return (
        f"Fast-forwarding does not pay here: it takes {how_many} as many T gates as the plain "
        f"method. {reason}"
    )


def advice(model: Model, plan: Plan, system: System) -> list[str]:
    """What to tell the user of the method that this plan does not take."""
    if model.equation and model.equation.has_split and plan.grid and not model.varying:
        with contextlib.suppress(InputError):  # Then the other method is no option.
            sentence = (_if_plain if plan.ladder else _if_relaxed)(model, plan, system)
            return [sentence] if sentence else []
    return []
