"""From an attempt's blueprint to the amplified circuit, its error budget and the record of both."""

import math

import attrs

from bloqs import AmplitudeAmplification
from bloqs.core.rounding import round_down, round_up
from qschr.planning.assemble import Blueprint, Sequence
from qschr.planning.plan import ErrorBudget, Plan, PlannedPiece
from qschr.planning.rounds import Amplification, choose_amplification
from qschr.planning.task import NORM_UNCERTAINTY, Task
from qschr.profiles.search import Kernel

AMPLIFICATION_SHARE = 0.01
_LARGEST_TURN_ERROR = 4e-5  # All of them together must not take success below 0.99.


def draft(
    task: Task, kernel: Kernel | None, profile: str, by_comparison: bool, shapes: list[Sequence]
) -> Blueprint:
    """The blueprint for a kernel, before its precision is chosen."""
    alpha, error = (kernel.alpha, kernel.error) if kernel else (1.0, 0.0)
    error += task.propagator_error
    return Blueprint(
        system=task.system,
        kernel=kernel,
        is_erf=profile == "erf",
        by_comparison=by_comparison,
        sequences=tuple(shapes),
        # A clock's error is known for this u0 alone, so it bounds nothing for other states.
        model_error=2.0 if task.system.clock else round_up(error / alpha, 10),
    )


def _attempt_budget(task: Task, blueprint: Blueprint) -> ErrorBudget:
    kernel, counted = blueprint.kernel, blueprint.estimate()
    scale = (kernel.alpha if kernel else 1.0) / task.ratio
    return attrs.evolve(
        task.spent,
        profile=kernel.error / task.ratio if kernel else 0.0,
        polynomial=scale * blueprint.polynomial_error,
        synthesis=scale * counted.synthesis_error,
        encoding_and_rounding=task.spent.encoding_and_rounding + scale * counted.inherent_error,
    )


def _amplification(
    task: Task, blueprint: Blueprint, budget: ErrorBudget, given: Amplification | int | None
) -> tuple[Amplification, float]:
    """The rounds, and their chance of success were their own gates ideal."""
    alpha = blueprint.kernel.alpha if blueprint.kernel else 1.0
    low = min(1.0, task.ratio / alpha)
    most = 1.0 if task.norm.is_lower_bound else task.ratio * math.exp(2 * task.norm.doubt)
    high = max(low, min(1.0, most) / alpha)
    spread = sum(attrs.astuple(budget))
    if task.is_unitary:  # The system's own errors turn the state, and take nothing from its norm.
        low, high, spread = 1.0, 1.0, task.ratio * (spread - sum(attrs.astuple(task.spent)))

    def band(error: float) -> tuple[float, float]:
        margin = error + NORM_UNCERTAINTY
        ends = round_down(low * (1 - margin), 20), round_up(high * (1 + margin), 20)
        return max(0.0, ends[0]), min(1.0, ends[1])

    count = given.rounds if isinstance(given, Amplification) else given
    rounds = choose_amplification(*band(min(spread, task.relative)), count)
    if isinstance(given, Amplification) and given.phases != rounds.phases:
        rounds = given
    # Without the norm, or past the planned error, no prediction is safe: the worst case is given.
    is_predictable = spread <= task.relative and not (task.norm.is_lower_bound or task.norm.doubt)
    return rounds, rounds.least_probability(*((low, high) if is_predictable else band(spread)))


def certify(
    task: Task, blueprint: Blueprint, profile: str, rounds: Amplification | int | None
) -> tuple[Plan, AmplitudeAmplification]:
    """Adds the amplification, of which the rounds or all may be given, and writes the record."""
    budget, system = _attempt_budget(task, blueprint), task.system
    chosen, probability = _amplification(task, blueprint, budget, rounds)
    turns = len(chosen.phases or ())
    allowance = min(0.9 * AMPLIFICATION_SHARE * task.relative, _LARGEST_TURN_ERROR)
    turn_precision = 2.0 ** math.floor(math.log2(allowance / max(1, turns)))
    traces = (2 * chosen.rounds + 1) * blueprint.estimate().trace_error
    stray, amplitude = turns * turn_precision + traces, math.sqrt(probability)

    sequences, time = blueprint.phase_sequences(), system.enlarged.model.time
    pieces = tuple(
        PlannedPiece(
            start=generator.span.start * time,
            end=generator.span.end * time,
            segments=sequence.n_segments,
            degree=sequence.polynomial.degree,
        )
        for generator, sequence in zip(system.queried, sequences, strict=True)
    )
    plan = Plan(
        epsilon=task.epsilon,
        budget=attrs.evolve(budget, amplification=stray / (amplitude or 1e-15)),
        profile=profile,
        kernel=blueprint.kernel,
        alpha=blueprint.attempt.propagator.alpha,
        growth_factor=math.exp(system.log_growth),
        h1_alpha=system.h1_alpha,
        h2_alpha=system.h2_alpha,
        tau=float(sum(sequence.tau for sequence in sequences)),
        segments=sum(piece.segments for piece in pieces),
        degree=max((piece.degree for piece in pieces), default=0),
        pieces=pieces,
        precision=blueprint.precision,
        by_comparison=blueprint.by_comparison,
        max_temporaries=blueprint.max_temporaries,
        workspace=blueprint.workspace,
        longest_table=task.longest_table,
        clock=system.clock,
        ladder=task.relaxation.ladder if task.relaxation else None,
        rounds=chosen.rounds,
        fixed_point_phases=chosen.phases,
        amplification_precision=turn_precision,
        success_probability=max(0.0, amplitude - stray) ** 2,
        initial_norm=system.enlarged.initial_norm,
        solution_norm=math.exp(task.norm.log + task.norm.doubt),
        norm_source=task.norm.source,
        norm_is_lower_bound=task.norm.is_lower_bound,
        source_scale=system.enlarged.source_scale,
        assumptions=task.assumptions,
    )
    return plan, AmplitudeAmplification(
        blueprint.attempt, plan.rounds, phases=chosen.phases, precision=turn_precision
    )
