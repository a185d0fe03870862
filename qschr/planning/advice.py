"""Whether fast-forwarding pays, from the plan of one method and the operators of the other."""

import contextlib
import math
from typing import cast

import attrs

from bloqs.core.base import tally
from bloqs.ham_t import FusedHamT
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
            ham_t = FusedHamT.of(ham_t) if plan.fused else ham_t
            (count,) = pricing.sequence_steps([ham_t.alpha], plan.epsilon / 20)
            query = tally(ham_t, exact=False).t_count
            steps += count
            reflected = ham_t.ancilla_bitsize - ham_t.quiet_bitsize
            t_count += count * pricing.step_t_count(query, reflected, plan.precision)
        most = system.enlarged.initial_norm * math.exp(system.log_growth)
        return cls(steps, t_count / steps, most)

    @property
    def total(self) -> float:
        return self.steps * self.per_step * self.attempts


def allowance_of(plan: Plan) -> Allowance:
    """About the one that it was made for."""
    norm = Yardstick(math.log(plan.solution_norm), plan.norm_source)
    return Allowance(epsilon=plan.epsilon, relative=plan.epsilon, measure=lambda: norm)


def fitted_system(system: System, plan: Plan) -> System:
    """With about the tolerances that its formulas would get."""
    ratio = plan.solution_norm / system.enlarged.initial_norm / math.exp(system.log_growth)
    return system.fitted(FORMULA_SHARE * plan.epsilon * min(1.0, ratio))[0]


def _system(model: Model, plan: Plan) -> System:
    ring = _TYPICAL_RING if plan.clock and plan.clock.is_proved else plan.clock
    return fitted_system(System.of(enlarge(model, plan.epsilon), ring), plan)


def other_method(model: Model, plan: Plan) -> System | None:
    """The relaxed system for a plain plan, or the reverse, if there is one that is worth a look."""
    if not (model.equation and model.equation.has_split and plan.grid) or model.varying:
        return None
    if not plan.ladder:
        if plan.mu_max * plan.h1_alpha < _LEAST_STEPS:
            return None
        step = FastForward(model, allowance_of(plan))
        model = cast(Model, step.apply(cast(Ladder, step.choose(fast_forward=True))).problem)
    return _system(model, plan)


def roughly(factor: float) -> str:
    """To two digits."""
    return f"{factor:.2g}" if factor < 10 else f"{float(f'{factor:.2g}'):,.0f}"


def _if_relaxed(plan: Plan, system: System, other: System) -> str | None:
    plain, fast = (_Cost.of(s, plan, system.reach) for s in (system, other))
    if (saving := plain.total / fast.total) < _WORTH_SAYING:
        return None
    factor = roughly(saving)
    return f"fast_forward=True (--fast-forward) would take roughly {factor} times fewer T gates."


def _if_plain(plan: Plan, system: System, other: System) -> str | None:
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
    with contextlib.suppress(InputError):  # Then the other method is no option.
        if not dict(plan.options).get("best") and (other := other_method(model, plan)):
            if plan.clock and plan.clock.is_proved and not plan.ladder:
                system = _system(model, plan)
            sentence = (_if_plain if plan.ladder else _if_relaxed)(plan, system, other)
            return [sentence] if sentence else []
    return []
