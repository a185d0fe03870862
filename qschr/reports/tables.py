"""A report's records as tables, notes and listings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from bloqs.core.tally import StageCost
from qschr import first_release
from qschr.documents.blocks import Block, Listing, Notes, Tabular, grouped
from qschr.planning.advice import roughly
from qschr.reports.records import (
    Counts,
    PlannedSummary,
    ReadoutSummary,
    SolverSummary,
    Statement,
    Summary,
)

_Rows: TypeAlias = Iterator[tuple[str, str, str]]
ASSUMED = "Assumed, and not proved"
_NOTICEABLE_SAVING = 1.2  # The estimate is no better than this.
_NOTICEABLE_GROWTH = 1.001  # Less does not show in the four digits of alpha.


def _totals(counts: Counts, *, is_planned: bool) -> _Rows:
    is_exact = counts.exact
    yield "T gates", grouped(counts.t_count), "exact" if is_exact else "ESTIMATE"
    if counts.t_depth is not None:
        note = "an upper bound" if is_exact else "an upper bound, estimated"
        yield "T depth", grouped(counts.t_depth), note
    yield "Qubits", grouped(counts.qubits), ""
    yield "And (Toffoli) gates", grouped(counts.and_count), "4 T each"
    if (toffolis := counts.toffoli_equivalent) is not None:
        yield (
            "Toffoli equivalent",
            grouped(toffolis),
            "the And gates, and half of the other T gates",
        )
    note = "synthesised" if is_exact else "at their mean cost"
    yield "Rotations", grouped(counts.rotations), note
    calls = {
        "Queries to HAM-T": counts.queries,
        "Attempts": counts.attempts,
        "Preparations of u0": counts.state_preparations,
    }
    yield from ((name, grouped(n), "") for name, n in calls.items() if n or is_planned)


def _stages(stages: Mapping[str, StageCost], total: object) -> _Rows:
    for name, cost in stages.items():
        share = f"{cost.t_count / total:.1%}" if isinstance(total, int) and total else ""
        yield name, grouped(cost.t_count), share


def _plan(plan: SolverSummary) -> _Rows:
    note = "at least" if plan.outline.norm_is_lower_bound else ""
    yield "Success probability", f"{plan.success_probability:.4g}", note
    note = plan.outline.amplification if plan.rounds else ""
    yield "Rounds of amplification", grouped(plan.rounds), note
    yield "Norm of u(T)", f"{plan.solution_norm:.6g}", plan.norm_source
    yield from _attempt(plan)


def _attempt(plan: PlannedSummary) -> _Rows:
    outline = plan.outline
    if plan.method:
        yield "Method", "", plan.method + (", the cheapest found" if outline.is_best else "")
    yield from ((label, figure, note) for label, figure, note in outline.reductions)
    yield "alpha", f"{plan.alpha:.4g}", "of the propagator"
    if plan.growth_factor > _NOTICEABLE_GROWTH:
        note = "from H1's top eigenvalue, included in alpha"
        yield "Growth factor", f"{plan.growth_factor:.4g}", note
    if plan.mu_max:
        points = f" on 2^{outline.p_bitsize} points" if outline.p_bitsize else ""
        yield "mu_max", f"{plan.mu_max:.4g}", f"{plan.profile} profile{points}"
    if outline.pieces > 1:
        cuts = " and the clock's cuts" if outline.clock_is_proved and outline.clock_bitsize else ""
        yield "Pieces of time", grouped(outline.pieces), "between the coefficients' jumps" + cuts
    if plan.segments:
        note = f"{'at most, ' if outline.pieces > 1 else ''}in each of {plan.segments:,} segments"
        yield "Degree", grouped(plan.degree), note if plan.segments > 1 else ""
    if outline.halved:
        yield "Evolution", "halved", "u0 and the weights go through half of it each, at once"
    if ladder := outline.ladder:
        rates = f"cut-off {ladder['cutoff']:.4g} / T, loss {ladder['loss']:.4g} / T"
        yield "Ladder sites", grouped(ladder["sites"]), f"fast-forwarded: {rates}"
    if outline.clock_bitsize and outline.clock_is_proved:
        yield "Clock levels", grouped(2**outline.clock_bitsize), "proved, from norms alone"
    elif outline.clock_bitsize:
        yield "Clock points", grouped(2**outline.clock_bitsize), "estimated, on a ring"
    elif outline.clock_is_proved:
        yield "Clock", "none", "the terms that vary commute, so their means are exact"
    yield "Rotation precision", f"{plan.precision:.2g}", ""


def _budget(plan: PlannedSummary, name: str, goal: float) -> _Rows:
    estimated = {"clock": "estimated by comparison with solve_ivp, not proved"}
    notes = {} if plan.outline.clock_is_proved else estimated
    notes["grid"] = "estimated from classical solutions, not proved"
    for item, value in plan.error_budget.items():
        if value:
            yield item.replace("_", " "), f"{value:.2e}", notes.get(item, "")
    verdict = f"{'within' if plan.error_bound <= goal else 'ABOVE'} {name} = {goal:g}"
    proof = "on the assumptions below" if plan.assumptions else "proved"
    yield "Error bound", f"{plan.error_bound:.2e}", f"{verdict}, {proof}"
    if (grid := plan.grid) and not grid.is_chosen:
        figure = "" if grid.error is None else f"{grid.error:.2e}"
        note = "not estimated" if grid.error is None else "estimated"
        yield "The grid's own error", figure, f"left out of the bound, and {note}"


def grid_warning(summary: Summary) -> list[str]:
    """A sentence if the user's grid has a larger error than was asked of the circuit."""
    name = "tolerance" if isinstance(summary, ReadoutSummary) else "epsilon"
    grid, goal = getattr(summary, "grid", None), getattr(summary, name)
    if not grid or grid.is_chosen or grid.error is None or grid.error <= goal:
        return []
    return [
        f"The grid's own error is about {grid.error:.2g}, which is above {name} = {goal:g} and is "
        "left out of the bound. Leave out points, and the planner chooses a grid that meets it."
    ]


def _readout(plan: ReadoutSummary, counts: Counts) -> _Rows:
    decoding, sampling = plan.decoding, plan.sampling
    least = math.floor(1e7 * plan.success_probability) / 1e7
    times = ""
    if isinstance(sampling.t_count, int) and counts.t_count:
        times = f"{sampling.t_count / counts.t_count:,.1f} times this circuit's"
        times += "" if counts.exact else ", estimated"
    yield "Quantity", plan.quantity, "from one run"
    yield "Confidence", f"{least:.7g}", f"at least, for every amplitude ({plan.confidence:g} asked)"
    yield "Iterates", grouped(plan.iterates), "of amplitude estimation"
    yield "Measured bits", grouped(decoding.bitsize), "k, with estimate[0] the most significant"
    yield "The number", "", decoding.formula
    yield "Plain sampling, runs", grouped(sampling.shots), "by the normal approximation"
    yield "Plain sampling, T gates", grouped(sampling.t_count), times


def _figures(counts: Counts, stages: Mapping[str, StageCost], summary: Summary) -> list[Block]:
    by_stage = "T gates by stage" if counts.exact else "T gates by stage, estimated"
    sections = {"Cost of one run": _totals(counts, is_planned=isinstance(summary, PlannedSummary))}
    if stages:
        sections[by_stage] = _stages(stages, counts.t_count)
    if isinstance(summary, ReadoutSummary):
        sections |= {"Read-out": _readout(summary, counts), "Each attempt": _attempt(summary)}
        sections["Error budget, absolute"] = _budget(summary, "tolerance", summary.tolerance)
    elif isinstance(summary, SolverSummary):
        sections["Plan"] = _plan(summary)
        sections["Error budget"] = _budget(summary, "epsilon", summary.epsilon)
    return [Tabular(title, list(rows)) for title, rows in sections.items()]


def _advice(plan: PlannedSummary) -> list[str]:
    if (saving := plan.best_saving) is None:
        return list(plan.advice)
    gain = f"take roughly {roughly(saving)} times fewer T gates"
    gain = gain if saving >= _NOTICEABLE_SAVING else "save little here"
    return [*plan.advice, f"best=True (--best) would {gain}, with no regard to qubits."]


def problem_table(statement: Statement) -> Tabular:
    """The problem of a report or a sweep."""
    rows = statement.problem or {"Equation": "not recorded in this report"}
    return Tabular("Problem", list(rows.items()), "lp", formulas=statement.formulas or {})


def how_to_reproduce(
    version: str | None,
    statement: Statement,
    command: Sequence[Listing],
    summary: Summary | None = None,
    *,
    whole: bool = True,
) -> list[Listing]:
    """The version, any `command`, and the Python. Only the `whole` of it makes the problem too."""
    recipe, lead, code = statement.reproduce, "The call that made it was not recorded.", ""
    if recipe and whole:
        lead, code = "In Python:", f"{recipe.problem}\n{recipe.call}"
    elif recipe:
        lead, code = "In Python, for the problem above:", recipe.call
    elif isinstance(summary, PlannedSummary) and summary.choices:
        lead += " Given the problem and the saved report, this makes the same circuit:"
        more = ", quantity" if isinstance(summary, ReadoutSummary) else ""
        code = f'qschr.rebuild(problem, "report.json"{more})'
    if version == first_release.VERSION and recipe and summary and summary.mu_max:
        lead = f"That version left out any parameters that the profile was given. {lead}"
    first, *rest = [*command, Listing("", lead, code)] if whole or not command else command
    maker = f"qschr {version}" if version else "an unrecorded version of qschr"
    return [Listing("To reproduce", f"Made by {maker}. {first.lead}", first.text), *rest]


def blocks(
    counts: Counts,
    stages: Mapping[str, StageCost],
    summary: Summary,
    statement: Statement,
    command: Sequence[Listing],
    *,
    whole: bool,
) -> list[Block]:
    """All that a report says. What is not `whole` is brief enough for a terminal."""
    found, is_planned = _figures(counts, stages, summary), isinstance(summary, PlannedSummary)
    if is_planned and (whole or statement.problem):
        found.insert(0, problem_table(statement))
    if summary.assumptions:
        found.append(Notes(ASSUMED, summary.assumptions))
    elif whole and is_planned:
        found.append(Notes("Assumptions", ["None: the error bound is proved."]))
    if warned := grid_warning(summary):
        found.append(Notes("Warning", warned))
    if isinstance(summary, PlannedSummary) and (advice := _advice(summary)):
        found.append(Notes("Advice", advice))
    if whole or statement.reproduce:
        found += how_to_reproduce(counts.version, statement, command, summary, whole=whole)
    return found
