"""The cost of a circuit, as a record that can be saved and opened again."""

import json
import os
from collections.abc import Mapping
from typing import Any

import attrs
from matplotlib.figure import Figure
from qualtran import Bloq

from bloqs.core.base import tally
from bloqs.core.tally import StageCost
from qschr.circuits.compile import as_gates, compile_rotations
from qschr.documents import charts
from qschr.documents.latex import as_latex
from qschr.documents.text import as_text
from qschr.documents.web import as_html, as_page
from qschr.output import delivered
from qschr.planning.plan import Plan
from qschr.planning.saved import to_choices
from qschr.readout.circuit import Readout, parts_of
from qschr.readout.saved import readout_choices
from qschr.reports import tables
from qschr.reports.stated import stated
from qschr.reports.statement import parameters_of, stated_profile, statement
from qschr.solver import Solver, advice_on
from qschr.version import VERSION

FORMAT_VERSION = 2
TITLE = "Cost of the circuit"
COUNTS = (
    *("t_count", "qubits", "queries", "state_preparations", "and_count", "rotations", "exact"),
    *("t_depth", "attempts", "version"),
)
RENAMED_STAGES = {"readout": "recovery window"}

CHANGED = (
    "The circuit was changed after it was planned. Its counts are its own, but the plan and the "
    "error bound are those from before the change."
)

_PLAN_FIELDS = ("success_probability", "error_bound", "epsilon", "mu_max", "alpha")
_PLAN_EXTRAS = (
    *("profile", "rounds", "segments", "degree", "precision"),
    *("growth_factor", "solution_norm", "norm_source"),
)


class Stages(dict[str, StageCost]):
    """The cost of each stage. A stage that has been renamed also answers to its former name."""

    def __missing__(self, name: str) -> StageCost:
        if name in RENAMED_STAGES:
            return self[RENAMED_STAGES[name]]
        raise KeyError(name)

    def get(self, name: Any, default: Any = None) -> Any:
        return super().get(RENAMED_STAGES.get(name, name), default)


def _summary(plan: Plan | None) -> dict[str, Any]:
    summary = {name: getattr(plan, name, None) for name in _PLAN_FIELDS}
    summary["assumptions"] = list(plan.assumptions) if plan else []
    summary["error_bound_is_proved"] = not summary["assumptions"]
    if plan:
        summary |= {name: getattr(plan, name) for name in _PLAN_EXTRAS}
        summary["error_budget"] = attrs.asdict(plan.budget)
    return summary


_OF_ATTEMPT = ("mu_max", "alpha", "profile", "segments", "degree", "precision", "growth_factor")


def to_summary(readout: Readout, *, exact: bool) -> dict[str, Any]:
    """A report's summary. The T gates of plain sampling are counted if `exact`."""
    plan, estimation = readout.plan, readout.estimation
    sampling = plan.shots * tally(estimation.attempt, exact=exact).t_count
    return {
        **{name: getattr(plan.attempt, name) for name in _OF_ATTEMPT},
        "epsilon": None,
        "quantity": plan.quantity,
        "tolerance": plan.tolerance,
        "confidence": plan.confidence,
        "success_probability": plan.success_probability,
        "error_bound": plan.error_bound,
        "error_budget": attrs.asdict(plan.budget),
        "assumptions": list(plan.assumptions),
        "error_bound_is_proved": not plan.assumptions,
        "initial_norm": plan.initial_norm,
        "iterates": estimation.n_iterates,
        "decoding": {
            "register": "estimate",
            "bitsize": plan.window.bitsize,
            "formula": plan.decoder.formula(plan.window.bitsize),
            **attrs.asdict(plan.decoder),
        },
        "sampling": {
            "shots": plan.shots,
            "t_count": sampling if isinstance(sampling, int) else str(sampling),
        },
        "choices": readout_choices(readout),
    }


def _statement(
    circuit: Solver | Readout, summary: Mapping[str, Any], estimate: bool, t_count: object
) -> dict[str, Any]:
    """The call ends in a check of the count, so that it cannot give another one unnoticed."""
    given: dict[str, object]
    parts: tuple[object, ...]
    if isinstance(circuit, Readout):
        plan, quantity, function = circuit.plan.attempt, circuit.quantity, "build_readout"
        given = {"tolerance": circuit.plan.tolerance, "confidence": circuit.plan.confidence}
        parts = circuit.estimation, circuit.plan, quantity
    else:
        plan, quantity, function = circuit.plan, None, "build"
        given, parts = {"epsilon": plan.epsilon}, (circuit.amplified, plan)
    last = f"report = qschr.report(circuit{', estimate=True' * estimate})"
    last += f"\nassert report.t_count == {t_count}" * isinstance(t_count, int)
    origin, problem = circuit._origin, circuit.problem
    if not (origin and origin.holds(problem, *parts)):
        found = statement(problem, quantity, "", {})
        found["reproduce"]["call"] = (
            f"# Supply your own circuit: it was changed after qschr.{function} made it, so no call"
            f"\n# reproduces it.\n{last}"
        )
        assumptions = [CHANGED, *summary["assumptions"]]
        return found | {"assumptions": assumptions, "error_bound_is_proved": False}
    if origin.profile is None:
        start = "# It was rebuilt, and a new plan may differ. Save this report as report.json.\n"
        options = {"saved": stated("report.json")}
        return statement(problem, quantity, f"{start}circuit = qschr.rebuild", options, last=last)
    options = {name: stated(value) for name, value in given.items()}
    options["profile"] = stated_profile(origin.profile)
    options |= {name: stated(value) for name, value in plan.options}
    found = statement(problem, quantity, f"circuit = qschr.{function}", options, last=last)
    return found | {"profile_parameters": parameters_of(origin.profile)}


def _from_summary(name: str) -> Any:
    return property(lambda self: self.summary.get(name), doc=f"The plan's `{name}`, if any.")


@attrs.frozen(kw_only=True, repr=False)
class Report:
    """The cost of one whole run.

    Attributes:
        t_count: T and T† gates in the circuit that `to_qasm` writes.
        t_depth: An upper bound on that circuit's layers of T gates.
        qubits: Its width, temporaries included.
        queries: Calls to HAM-T. A controlled or inverse call counts as one.
        attempts: Calls to the propagator, or to its inverse.
        state_preparations: Calls to the preparation of u0, or to its inverse, in a solver.
        and_count: And gates, which do the work of Toffolis for 4 T each, included in `t_count`.
        rotations: Synthesised rotations, whose T gates are included in `t_count`.
        exact: False if `t_count` is an estimate, or rests on an oracle's stated cost.
        stages: The calls and T gates of each stage. They add up to `t_count`.
        version: Of qschr.
        plan: A solver's plan. It is None for a saved report and for any other Bloq.
        summary: The plan's figures and choices as JSON values, which a saved report keeps. Without
            a solver, figures such as `success_probability` and `error_bound` are None. For a
            read-out, `error_bound` is absolute, and holds with `success_probability` or more.
            `problem` states what was solved, and `reproduce` holds the Python that counts it.
    """

    t_count: int
    qubits: int
    queries: int
    state_preparations: int
    and_count: int
    rotations: int
    exact: bool
    stages: Mapping[str, StageCost] = attrs.field(converter=Stages)
    t_depth: int | None = None
    attempts: int | None = None
    version: str | None = None
    plan: Plan | None = None
    summary: Mapping[str, Any] = attrs.Factory(lambda self: _summary(self.plan), takes_self=True)

    success_probability = _from_summary("success_probability")
    error_bound = _from_summary("error_bound")
    epsilon = _from_summary("epsilon")
    mu_max = _from_summary("mu_max")
    alpha = _from_summary("alpha")
    tolerance = _from_summary("tolerance")
    confidence = _from_summary("confidence")

    @property
    def assumptions(self) -> list[str]:
        """Each thing that `error_bound` rests on and that was not proved."""
        return list(self.summary["assumptions"])

    @property
    def advice(self) -> list[str]:
        """Says so if the circuit would be much cheaper with fast-forwarding, or cheaper without."""
        return list(self.summary.get("advice", ()))

    @property
    def error_bound_is_proved(self) -> bool:
        """Whether there are no `assumptions`."""
        return not self.assumptions

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON values. A symbolic count becomes a string."""

        def plain(value: object) -> object:
            return value if value is None or isinstance(value, int) else str(value)

        return {
            "format_version": FORMAT_VERSION,
            **{name: plain(getattr(self, name)) for name in COUNTS},
            "t_depth_is_upper_bound": True,
            "stages": {
                name: {"calls": cost.calls, "t_count": plain(cost.t_count)}
                for name, cost in self.stages.items()
            },
            **json.loads(json.dumps(self.summary)),
        }

    def to_json(self) -> str:
        """`to_dict` as text, which `qschr.load_report` opens."""
        return json.dumps(self.to_dict(), indent=2)

    def to_latex(self, path: str | os.PathLike[str] | None = None, *, title: str = TITLE) -> str:
        """The problem, the figures, the assumptions and how to reproduce them, as LaTeX tables.

        The text compiles with pdflatex as it is, and can also be input in a paper. It is written
        to `path` if one is given.
        """
        return delivered(as_latex(str(title), tables.blocks(self.to_dict(), whole=True)), path)

    def to_html(self, path: str | os.PathLike[str] | None = None, *, title: str = TITLE) -> str:
        """The same with a chart of the stages, as one page that needs no other file."""
        blocks = tables.blocks(self.to_dict(), whole=True)
        return delivered(as_page(str(title), blocks, figures_of(self)), path)

    def __str__(self) -> str:
        return as_text(tables.blocks(self.to_dict(), whole=False))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return as_html(tables.blocks(self.to_dict(), whole=False))


def figures_of(report: Report) -> dict[str, Figure]:
    """The chart of its stages under its description, unless the count is symbolic."""
    if not isinstance(report.t_count, int):
        return {}
    counts = {name: cost.t_count for name, cost in report.stages.items()} or {"all": report.t_count}
    return {"T gates by stage": charts.stages(counts, exact=report.exact)}


def report(bloq: Bloq, *, estimate: bool = False, progress: bool = True) -> Report:
    """Counts a solver, a read-out, any other Bloq of ours, or any composition with Qualtran's.

    Args:
        bloq: What to count.
        estimate: Skips phase finding and synthesis, and prices each rotation at its mean cost.
        progress: Whether slow synthesis shows a bar on standard error.

    >>> from bloqs import Ramp
    >>> report(Ramp(10)).t_count
    36
    """
    gates = as_gates(bloq, "count this")
    if not estimate:
        compile_rotations(gates, progress=progress)
    counted = tally(gates, exact=not estimate)
    stages = dict(counted.stages)
    if stages and (rest := counted.t_count - sum(cost.t_count for cost in stages.values())):
        stages["other"] = StageCost(1, rest)
    if isinstance(counted.t_count, int):
        stages = dict(sorted(stages.items(), key=lambda item: -item[1].t_count))
    plan = bloq.plan if isinstance(bloq, Solver) else None
    summary = _summary(plan) | ({"choices": to_choices(plan, bloq.amplified)} if plan else {})
    if isinstance(bloq, Readout):
        summary = to_summary(bloq, exact=not estimate)
    if isinstance(bloq, Solver | Readout):
        summary |= _statement(bloq, summary, estimate, counted.t_count)
        summary["advice"] = advice_on(bloq if isinstance(bloq, Solver) else parts_of(bloq)[1])
    return Report(
        t_count=counted.t_count,
        t_depth=counted.t_depth,
        qubits=gates.signature.n_qubits() + counted.temporaries,
        queries=stages.get("HAM-T", StageCost(0, 0)).calls,
        attempts=counted.attempts,
        state_preparations=stages.get("initial state", StageCost(0, 0)).calls,
        and_count=counted.ands,
        rotations=counted.rotations,
        exact=counted.exact and not estimate,
        stages=stages,
        version=VERSION,
        plan=plan,
        summary=summary,
    )
