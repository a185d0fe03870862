"""The cost of a circuit, as a record that can be saved and opened again."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
from matplotlib.figure import Figure
from qualtran import Bloq

from bloqs.core.base import tally
from bloqs.core.tally import StageCost
from qschr.circuits.compile import as_gates, compile_rotations
from qschr.documents import charts
from qschr.documents.blocks import Block, Listing
from qschr.documents.latex import as_latex
from qschr.documents.text import as_text
from qschr.documents.web import as_html, as_page
from qschr.output import delivered
from qschr.planning.plan import Plan
from qschr.reports import tables
from qschr.reports.records import Counts, Statement, Summary, from_json, summary_of, to_json
from qschr.reports.summary import of_circuit, of_plan
from qschr.solver import Solver
from qschr.version import VERSION

FORMAT_VERSION = 2
TITLE, GRIDS = "Cost of the circuit", "Error and cost against the grid"
COUNTS = tuple(attrs.fields_dict(Counts))
RENAMED_STAGES = {"readout": "recovery window"}


class Stages(dict[str, StageCost]):
    """The cost of each stage. A stage that has been renamed also answers to its former name."""

    def __missing__(self, name: str) -> StageCost:
        if name in RENAMED_STAGES:
            return self[RENAMED_STAGES[name]]
        raise KeyError(name)

    def get(self, name: Any, default: Any = None) -> Any:
        return super().get(RENAMED_STAGES.get(name, name), default)


def _from_summary(name: str) -> Any:
    return property(
        lambda self: getattr(self._record, name, None), doc=f"The plan's `{name}`, if any."
    )


@attrs.frozen(kw_only=True, repr=False)
class Report(Counts):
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
            `method` names the method, and `best_saving` is roughly the factor that `best=True`
            would save, or None if that was given. `problem` states what was solved, and
            `reproduce` holds the Python that counts it.
    """

    stages: Mapping[str, StageCost] = attrs.field(converter=Stages)
    plan: Plan | None = None
    summary: Mapping[str, Any] = attrs.Factory(lambda self: of_plan(self.plan), takes_self=True)

    @property
    def _record(self) -> Summary:
        return summary_of(self.summary)

    success_probability = _from_summary("success_probability")
    error_bound = _from_summary("error_bound")
    epsilon = _from_summary("epsilon")
    mu_max = _from_summary("mu_max")
    alpha = _from_summary("alpha")
    tolerance = _from_summary("tolerance")
    grid = _from_summary("grid")
    confidence = _from_summary("confidence")
    method = _from_summary("method")
    best_saving = _from_summary("best_saving")

    @property
    def assumptions(self) -> list[str]:
        """Each thing that `error_bound` rests on and that was not proved."""
        return list(self._record.assumptions)

    @property
    def advice(self) -> list[str]:
        """Says so if the circuit would be much cheaper with fast-forwarding, or cheaper without."""
        return list(getattr(self._record, "advice", ()))

    @property
    def error_bound_is_proved(self) -> bool:
        """Whether there are no `assumptions`."""
        return not self.assumptions

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON values. A symbolic count becomes a string."""
        counts = {name: getattr(self, name) for name in COUNTS}
        counts |= {"t_depth_is_upper_bound": True, "toffoli_equivalent": self.toffoli_equivalent}
        stages = {name: cost._asdict() for name, cost in self.stages.items()}
        return to_json(
            {"format_version": FORMAT_VERSION, **counts, "stages": stages, **self.summary}
        )

    def to_json(self) -> str:
        """`to_dict` as text, which `qschr.load_report` opens."""
        return json.dumps(self.to_dict(), indent=2)

    def to_latex(self, path: str | os.PathLike[str] | None = None, *, title: str = TITLE) -> str:
        """The problem, the figures, the assumptions and how to reproduce them, as LaTeX tables.

        The text compiles with pdflatex as it is, and can also be input in a paper. It is written
        to `path` if one is given.
        """
        return delivered(as_latex(str(title), blocks_of(self)), path)

    def to_html(self, path: str | os.PathLike[str] | None = None, *, title: str = TITLE) -> str:
        """The same with a chart of the stages, as one page that needs no other file."""
        return delivered(as_page(str(title), blocks_of(self), figures_of(self)), path)

    def __str__(self) -> str:
        return as_text(blocks_of(self, whole=False))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return as_html(blocks_of(self, whole=False))


def blocks_of(
    report: Report, command: Sequence[Listing] = (), *, whole: bool = True
) -> list[Block]:
    """All that it says, and the `command` that made it. What is not `whole` suits a terminal."""
    statement = from_json(Statement, report.summary)
    return tables.blocks(report, report.stages, report._record, statement, command, whole=whole)


def figures_of(report: Report) -> dict[str, Figure]:
    """Its charts by their descriptions: the stages unless the count is symbolic, and the grids."""
    if not isinstance(report.t_count, int):
        return {}
    counts = {name: cost.t_count for name, cost in report.stages.items()} or {"all": report.t_count}
    figures = {"T gates by stage": charts.stages(counts, exact=report.exact)}
    if (grid := report.grid) and grid.trials:
        own = [list(grid.points), grid.order]
        (chosen,) = (trial for trial in grid.trials if [trial["points"], trial["order"]] == own)
        figures[GRIDS] = charts.grids(grid.trials, chosen, report.tolerance or report.epsilon)
    return figures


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
    summary = of_circuit(bloq, estimate, counted.t_count)
    for sentence in tables.grid_warning(summary_of(summary)):
        warnings.warn(sentence, stacklevel=2)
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
        plan=bloq.plan if isinstance(bloq, Solver) else None,
        summary=summary,
    )
