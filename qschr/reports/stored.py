"""Opening a saved report, and building its circuit again."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from bloqs.core.tally import StageCost
from qschr import first_release
from qschr.errors import InputError, located
from qschr.files.source import MIB, read_text
from qschr.grids.choice import GridChoice
from qschr.grids.solutions import OfState
from qschr.planning.saved import from_choices
from qschr.problems.model import Model
from qschr.problems.problem import LinearODE, as_first_released, is_open, model_of, stated_problem
from qschr.profiles import Profile, as_profile
from qschr.readout.circuit import Readout, readout_with_grid
from qschr.readout.gauge import OfNumber
from qschr.readout.quantities import Norm, Quantity, Request, request_of
from qschr.readout.saved import readout_from_choices
from qschr.reductions.base import ANOTHER_PROBLEM
from qschr.reports.records import PlannedSummary, ReadoutSummary, Statement, from_json, summary_of
from qschr.reports.report import COUNTS, FORMAT_VERSION, RENAMED_STAGES, Report
from qschr.reports.statement import statement
from qschr.solver import Origin, Solver, as_relative, beside_grid, with_grid
from qschr.validation import positive_number, real_number
from qschr.version import VERSION

Saved: TypeAlias = Report | Mapping[str, Any] | str | os.PathLike[str]

_MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


def _from_format_1(data: Mapping[str, Any]) -> dict[str, Any]:
    """It has no depth, no version and no choices, and knew of no assumption but the clock."""
    assumptions = []
    if not data.get("error_bound_is_proved", True):
        assumptions.append("The clock's error is as estimated.")
    if "lower bound" in data.get("norm_source", ""):
        assumptions.append("The norm of u(T) is at least what norm_lower_bound promised.")
    return {
        **data,
        "t_depth": None,
        "attempts": 2 * data["rounds"] + 1 if "rounds" in data else None,
        "version": None,
        "stages": {RENAMED_STAGES.get(name, name): cost for name, cost in data["stages"].items()},
        "assumptions": assumptions,
        "error_bound_is_proved": not assumptions,
    }


def _opened(data: Any) -> Report:
    version = data.get("format_version") if isinstance(data, Mapping) else None
    if not isinstance(version, int) or version < 1:
        raise InputError("this is no report from to_json or --json: it has no format_version.")
    if version > FORMAT_VERSION:
        raise InputError(f"the report has format {version}, which needs a newer qschr.")
    try:
        data = _from_format_1(data) if version == 1 else data
        known = {
            *COUNTS,
            "stages",
            "format_version",
            "t_depth_is_upper_bound",
            "toffoli_equivalent",
        }
        opened = Report(
            **{name: data[name] for name in COUNTS},
            stages={name: StageCost(**cost) for name, cost in data["stages"].items()},
            summary={name: value for name, value in data.items() if name not in known},
        )
        str(opened), opened.to_latex()
    except _MALFORMED as error:
        raise InputError(f"the report is incomplete or damaged, at {error}.") from None
    return opened


def load_report(saved: Saved) -> Report:
    """Opens a report of any released format, from its path, its JSON text or its `to_dict()`."""
    if isinstance(saved, Report):
        return saved
    is_text = isinstance(saved, str) and saved.lstrip().startswith("{")
    is_path = isinstance(saved, str | os.PathLike) and not is_text
    with located(Path(str(saved)) if is_path else "Cannot open this"):
        if not (is_text or is_path):
            return _opened(saved)
        try:
            data = json.loads(read_text(Path(str(saved)), 64 * MIB) if is_path else str(saved))
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"this is not valid JSON: {error}.") from None
        return _opened(data)


def _profile(report: Report, summary: PlannedSummary, problem: LinearODE) -> Profile | None:
    """The report's, if this version's planner is known to make the report's choices with it."""
    if report.version != VERSION or summary.profile_parameters is None:
        return None
    saved, own = from_json(Statement, report.summary).reproduce, statement(problem).reproduce
    is_same = saved and own and saved.problem.startswith(own.problem)
    return type(as_profile(summary.profile))(**summary.profile_parameters) if is_same else None


def _request(problem: LinearODE, summary: ReadoutSummary, quantity: Quantity | None) -> Request:
    if quantity is None and summary.quantity == "norm":
        table = problem.readout
        quantity = Norm(table.field if table and table.quantity == "norm" else None)
    if quantity is None and not problem.readout:
        raise InputError(
            f"The report is of the {summary.quantity}, and holds no weights. Give rebuild the "
            "quantity that it was made from."
        )
    return request_of(problem, quantity, summary.tolerance, summary.confidence)


def _solver(
    problem: LinearODE, model: Model, choices: Mapping[str, Any], profile: Profile | None
) -> Solver:
    plan, system, bloq = from_choices(model, problem.norm_lower_bound, choices)
    return Solver(bloq, plan, problem, system, Origin(profile, problem, bloq, plan))


def _on_saved_grid(
    problem: LinearODE,
    report: Report,
    summary: PlannedSummary,
    choices: Mapping[str, Any],
    quantity: Quantity | None,
) -> Solver | Readout:
    """The grid's error is an estimate, so the saved one is taken over, with its evidence."""
    assert summary.grid
    profile, error = _profile(report, summary, problem), real_number(summary.grid.error, "error", 0)
    if isinstance(summary, ReadoutSummary):
        asked = _request(problem, summary, quantity)
        choice = GridChoice(problem, OfNumber(asked.quantity), asked.tolerance, summary.grid)
        own, scale = choice.on_grid(), summary.decoding.scale
        readout = readout_from_choices(own, model_of(own), asked, choices, scale, profile)
        return readout_with_grid(readout, choice, asked.tolerance)
    epsilon = positive_number(choices["epsilon"], "epsilon", 1)
    choice = GridChoice(problem, OfState(), as_relative(epsilon), summary.grid)
    own, choices = choice.on_grid(), {**choices, "epsilon": beside_grid(epsilon, error)}
    return with_grid(_solver(own, model_of(own), choices, profile), choice, epsilon)


def rebuild(problem: LinearODE, saved: Saved, quantity: Quantity | None = None) -> Solver | Readout:
    """The very circuit that a saved report counted, from the choices in it and with no search.

    Args:
        problem: The one that the report was made from. Any other is refused.
        saved: The report, in any form that `load_report` takes.
        quantity: For a read-out with weights or a field, unless the problem's file gives them.

    >>> import qschr
    >>> problem = qschr.LinearODE([[-1, 0.8], [-0.2, -0.3]], [1, 0], time=0.5)
    >>> solver = qschr.build(problem, 0.05)
    >>> rebuild(problem, qschr.report(solver, estimate=True).to_json()) == solver
    True
    """
    model, report = model_of(problem), load_report(saved)
    summary = summary_of(report.summary)
    if quantity is not None and not isinstance(summary, ReadoutSummary):
        raise InputError("The report is not a read-out's. Leave out the quantity.")
    if not (isinstance(summary, PlannedSummary) and (choices := summary.choices)):
        raise InputError(
            "The report holds no choices: it has format 1, or is not a solver's. Use qschr.build, "
            "with the report's epsilon and profile."
        )
    if is_open(problem) != bool(summary.grid and summary.grid.is_chosen):
        raise InputError(ANOTHER_PROBLEM)
    try:
        if is_open(problem):
            return _on_saved_grid(stated_problem(problem), report, summary, choices, quantity)
        with first_release.active(report.version == first_release.VERSION):
            model = as_first_released(problem) if first_release.is_active() else model
            profile = _profile(report, summary, problem)
            if isinstance(summary, ReadoutSummary):
                request, scale = _request(problem, summary, quantity), summary.decoding.scale
                return readout_from_choices(problem, model, request, choices, scale, profile)
            return _solver(problem, model, choices, profile)
    except InputError:
        raise
    except _MALFORMED as error:
        raise InputError(f"The report's choices are incomplete or damaged, at {error}.") from None
