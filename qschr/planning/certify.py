"""From an attempt's blueprint to its error budget and its record."""

import math
from typing import NamedTuple

import attrs

from bloqs import AmplitudeAmplification
from qschr.planning.assemble import Blueprint, SequenceShape
from qschr.planning.plan import Overrides, Plan
from qschr.planning.task import Task
from qschr.profiles.search import Kernel
from qschr.reductions.system import System

AMPLIFICATION_SHARE = 0.01
_LARGEST_TURN_ERROR = 4e-5  # All of them together must not take success below 0.99.


class Planned(NamedTuple):
    """A plan, the system that it is for, and the circuit that it fixes."""

    plan: Plan
    system: System
    circuit: AmplitudeAmplification


def draft(
    task: Task,
    kernel: Kernel | None,
    profile: str,
    by_comparison: bool,
    shapes: list[SequenceShape],
) -> Blueprint:
    """The blueprint for a kernel, before its precision is chosen."""
    return Blueprint(
        system=task.system,
        kernel=kernel,
        profile=profile,
        by_comparison=by_comparison,
        sequences=tuple(shapes),
        system_error=task.propagator_error,
    )


def turn_precision(task: Task, turns: int) -> float:
    """The error of each of this many rotations between the runs of an attempt."""
    allowance = min(0.9 * AMPLIFICATION_SHARE * task.allowance.relative, _LARGEST_TURN_ERROR)
    return 2.0 ** math.floor(math.log2(allowance / max(1, turns)))


def certify(task: Task, blueprint: Blueprint, overrides: Overrides) -> Planned:
    """One attempt, of whose chance of success nothing is claimed."""
    system, kernel, counted = task.system, blueprint.kernel, blueprint.estimate()
    scale, norm = blueprint.alpha / task.ratio, task.allowance.yardstick
    budget = attrs.evolve(
        task.spent,
        profile=blueprint.profile_error / task.ratio,
        polynomial=scale * blueprint.polynomial_error,
        synthesis=scale * counted.synthesis_error,
        encoding_and_rounding=task.spent.encoding_and_rounding + scale * counted.inherent_error,
    )
    pieces = blueprint.pieces
    plan = Plan(
        epsilon=task.allowance.epsilon,
        budget=budget,
        profile=blueprint.profile,
        kernel=kernel,
        alpha=blueprint.attempt.propagator.alpha,
        growth_factor=math.exp(system.log_growth),
        h1_alpha=system.h1_alpha,
        h2_alpha=system.h2_alpha,
        tau=blueprint.tau,
        segments=sum(piece.segments for piece in pieces),
        degree=max((piece.degree for piece in pieces), default=0),
        pieces=pieces,
        precision=blueprint.precision,
        by_comparison=blueprint.by_comparison,
        series=blueprint.recipe,
        halved=blueprint.halved,
        fused=blueprint.fused,
        by_modes=blueprint.by_modes,
        max_temporaries=blueprint.max_temporaries,
        workspace=blueprint.workspace,
        longest_table=task.longest_table,
        choices=task.reductions.choices,
        rounds=0,
        fixed_point_phases=None,
        amplification_precision=turn_precision(task, 0),
        success_probability=0.0,
        initial_norm=system.enlarged.initial_norm,
        solution_norm=math.exp(norm.log + norm.doubt),
        norm_source=norm.source,
        norm_is_lower_bound=norm.is_lower_bound,
        assumptions=task.assumptions,
        options=overrides.given,
    )
    once = AmplitudeAmplification(blueprint.attempt, 0, precision=plan.amplification_precision)
    return Planned(plan, system, once)
