"""The records of a solver or a read-out, and from them the `summary` of its report."""

from typing import Any, TypeVar

import attrs
from qualtran import Bloq

from bloqs.core.base import tally
from qschr.descriptions.stated import stated
from qschr.grids.choice import GridRecord, grid_record
from qschr.grids.solutions import OfState
from qschr.planning.methods import method_of
from qschr.planning.plan import Plan
from qschr.planning.saved import to_choices
from qschr.planning.saving import best_saving
from qschr.profiles import Unchosen
from qschr.readout.circuit import Readout, parts_of, readout_origin
from qschr.readout.gauge import OfNumber
from qschr.readout.plan import ReadoutPlan
from qschr.readout.saved import readout_choices
from qschr.reports import records
from qschr.reports.records import PlannedSummary, Statement, Summary, to_json
from qschr.reports.statement import call_on, parameters_of, stated_profile, statement
from qschr.solver import Solver, advice_on, as_relative, evolved_model, solver_origin, system_of

CHANGED = (
    "The circuit was changed after it was planned. Its counts are its own, but the plan and the "
    "error bound are those from before the change."
)

_Planned = TypeVar("_Planned", bound=PlannedSummary)


def _planned(kind: type[_Planned], plan: Plan | ReadoutPlan, attempt: Plan, **own: Any) -> _Planned:
    """A figure that is not given is the plan's of the same name, or else its attempt's."""
    outline = records.Outline(
        p_bitsize=attempt.grid.bitsize if attempt.grid else None,
        clock_bitsize=attempt.clock.bitsize if attempt.clock else None,
        clock_is_proved=bool(attempt.clock and attempt.clock.is_proved),
        ladder=attrs.asdict(attempt.ladder) if attempt.ladder else None,
        pieces=len(attempt.pieces),
        halved=attempt.halved,
        is_best=bool(dict(attempt.options).get("best")),
        amplification="fixed-point" if attempt.fixed_point_phases else "plain",
        norm_is_lower_bound=attempt.norm_is_lower_bound,
        reductions=[choice.row for _, choice in attempt.choices if hasattr(choice, "row")],
    )
    own |= {
        "outline": outline,
        "method": method_of(attempt),
        "error_budget": attrs.asdict(plan.budget),
    }
    for name, field in attrs.fields_dict(kind).items():
        if name not in own and field.default is attrs.NOTHING:
            own[name] = getattr(plan if hasattr(plan, name) else attempt, name)
    return kind(**own)


def _of_readout(readout: Readout, *, exact: bool) -> records.ReadoutSummary:
    plan, estimation, bitsize = readout.plan, readout.estimation, readout.plan.window.bitsize
    formula, once = plan.decoder.formula(bitsize), tally(estimation.attempt, exact=exact)
    return _planned(
        records.ReadoutSummary,
        plan,
        plan.attempt,
        iterates=estimation.n_iterates,
        decoding=records.Decoding("estimate", bitsize, formula, **attrs.asdict(plan.decoder)),
        sampling=records.Sampling(plan.shots, plan.shots * once.t_count),
        choices=readout_choices(readout),
    )


def _stated(
    circuit: Solver | Readout, summary: PlannedSummary, last: str
) -> tuple[PlannedSummary, Statement]:
    """The statement, with `last` after its call, and the summary with what that call rests on."""
    if isinstance(circuit, Readout):
        plan, quantity, function = circuit.plan.attempt, circuit.quantity, "build_readout"
        given = {"tolerance": circuit.plan.tolerance, "confidence": circuit.plan.confidence}
        origin = readout_origin(circuit)
    else:
        plan, quantity, function = circuit.plan, None, "build"
        given, origin = {"epsilon": plan.epsilon}, solver_origin(circuit)
    if origin is None:
        summary = attrs.evolve(summary, assumptions=[CHANGED, *summary.assumptions])
        call = (
            f"# Supply your own circuit: it was changed after qschr.{function} made it, so no call"
            "\n# reproduces it."
        )
    elif origin.profile is None:
        call = "# It was rebuilt, and a new plan may differ. Save this report as report.json.\n"
        call += call_on("circuit = qschr.rebuild", quantity, {"saved": stated("report.json")})
    else:
        options = {name: stated(value) for name, value in given.items()}
        if not isinstance(origin.profile, Unchosen):
            summary = attrs.evolve(summary, profile_parameters=parameters_of(origin.profile))
            options["profile"] = stated_profile(origin.profile)
        options |= {name: stated(value) for name, value in plan.options}
        call = call_on(f"circuit = qschr.{function}", quantity, options)
    return summary, statement(circuit.problem, quantity, f"{call}\n{last}")


def _grid(circuit: Solver | Readout) -> GridRecord | None:
    if isinstance(circuit, Readout):
        return grid_record(circuit.problem, OfNumber(circuit.quantity), circuit.plan.tolerance)
    return grid_record(circuit.problem, OfState(), as_relative(circuit.plan.epsilon))


def _saving(circuit: Solver | Readout) -> float | None:
    power: int | None
    if isinstance(circuit, Readout):
        (measurement, solver), attempt = parts_of(circuit), circuit.estimation.attempt
        power = measurement.alpha_power
    else:
        solver, attempt, plan = circuit, circuit.amplified.attempt, circuit.plan
        power = 2 if "rounds" in dict(plan.options) else 1 if plan.norm_is_lower_bound else None
    return best_saving(evolved_model(solver), solver.plan, system_of(solver), attempt, power)


def _as_json(summary: Summary) -> dict[str, Any]:
    return to_json(summary) | {"error_bound_is_proved": not summary.assumptions}


def of_plan(plan: Plan | None) -> dict[str, Any]:
    """The summary of a solver's plan without its circuit, or of no plan."""
    return _as_json(
        _planned(records.SolverSummary, plan, plan) if plan else Summary(assumptions=())
    )


def of_circuit(bloq: Bloq, estimate: bool, t_count: object) -> dict[str, Any]:
    """Its call ends in a check of the count, so that it cannot give another one unnoticed."""
    summary: PlannedSummary
    if isinstance(bloq, Readout):
        summary, solver = _of_readout(bloq, exact=not estimate), parts_of(bloq)[1]
    elif isinstance(bloq, Solver):
        choices, solver = to_choices(bloq.plan, bloq.amplified), bloq
        summary = _planned(records.SolverSummary, bloq.plan, bloq.plan, choices=choices)
    else:
        return of_plan(None)
    summary = attrs.evolve(summary, best_saving=_saving(bloq))
    last = f"report = qschr.report(circuit{', estimate=True' if estimate else ''})"
    if isinstance(t_count, int):
        last += f"\nassert report.t_count == {t_count}"
    summary = attrs.evolve(summary, advice=advice_on(solver), grid=_grid(bloq))
    summary, said = _stated(bloq, summary, last)
    return _as_json(summary) | to_json(said)
