"""The cost of a circuit, as a record, a table, JSON and HTML."""

import html
import json
from collections.abc import Mapping
from typing import Any

import attrs
from qualtran import Bloq

from bloqs.core.base import tally
from bloqs.core.tally import StageCost
from bloqs.foreign.imported import adopt
from qschr.circuits.compile import compile_rotations
from qschr.errors import InputError
from qschr.planning.plan import Plan
from qschr.solver import Solver

_PLAN_FIELDS = ("success_probability", "error_bound", "epsilon", "mu_max", "alpha")
_PLAN_EXTRAS = (
    *("profile", "rounds", "segments", "degree", "precision"),
    *("growth_factor", "solution_norm", "norm_source"),
)

Section = tuple[str, list[tuple[str, ...]]]


def _count(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)


def _from_plan(name: str) -> Any:
    return property(
        lambda self: getattr(self.plan, name, None), doc=f"The plan's `{name}`, if there is one."
    )


@attrs.frozen(kw_only=True, repr=False)
class Report:
    """The cost of one whole run.

    Attributes:
        t_count: T and T† gates in the circuit that `to_qasm` writes.
        qubits: That circuit's width, temporaries included.
        queries: Calls to HAM-T. A controlled or inverse call counts as one.
        state_preparations: Calls to the preparation of u0, or to its inverse, in a solver.
        and_count: And gates, which do the work of Toffolis for 4 T each, included in `t_count`.
        rotations: Synthesised rotations, whose T gates are included in `t_count`.
        exact: False if `t_count` is an estimate, or rests on an oracle's stated cost.
        stages: The calls and T gates of each stage. They add up to `t_count`.
        plan: A solver's plan. For any other Bloq it is None, as are `success_probability`,
            `error_bound`, `epsilon`, `mu_max` and `alpha`.
    """

    t_count: int
    qubits: int
    queries: int
    state_preparations: int
    and_count: int
    rotations: int
    exact: bool
    stages: Mapping[str, StageCost]
    plan: Plan | None = None

    success_probability = _from_plan("success_probability")
    error_bound = _from_plan("error_bound")
    epsilon = _from_plan("epsilon")
    mu_max = _from_plan("mu_max")
    alpha = _from_plan("alpha")

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON values. A symbolic count becomes a string."""

        def plain(value: object) -> object:
            return value if isinstance(value, int) else str(value)

        fields = {
            k: plain(v)
            for k, v in attrs.asdict(self, recurse=False).items()
            if k not in ("stages", "plan")
        }
        result = {
            "format_version": 1,
            **fields,
            **{name: getattr(self, name) for name in _PLAN_FIELDS},
        }
        result["stages"] = {
            k: {"calls": v.calls, "t_count": plain(v.t_count)} for k, v in self.stages.items()
        }
        if self.plan:
            result |= {name: getattr(self.plan, name) for name in _PLAN_EXTRAS}
            result["error_budget"] = attrs.asdict(self.plan.budget)
            result["error_bound_is_proved"] = self.plan.clock is None
        return result

    def to_json(self) -> str:
        """`to_dict` as text."""
        return json.dumps(self.to_dict(), indent=2)

    def _sections(self) -> list[Section]:
        kind = "exact" if self.exact else "ESTIMATE"
        pricing = "synthesised" if self.exact else "at their mean cost"
        totals = [
            ("T gates", _count(self.t_count), kind),
            ("Qubits", _count(self.qubits), ""),
            ("And (Toffoli) gates", _count(self.and_count), "4 T each"),
            ("Rotations", _count(self.rotations), pricing),
        ]
        calls = {"Queries to HAM-T": self.queries, "Preparations of u0": self.state_preparations}
        totals += [(name, _count(count), "") for name, count in calls.items() if count or self.plan]
        has_shares = isinstance(self.t_count, int) and self.t_count > 0
        stages = [
            (name, _count(cost.t_count), f"{cost.t_count / self.t_count:.1%}" if has_shares else "")
            for name, cost in self.stages.items()
        ]
        sections: list[Section] = [("Cost of one run", totals), ("T gates by stage", stages)]  # type: ignore[list-item]
        return [section for section in sections if section[1]] + (
            _plan_sections(self.plan) if self.plan else []
        )

    def __str__(self) -> str:
        sections = self._sections()
        left, right = (max(len(row[i]) for _, rows in sections for row in rows) for i in (0, 1))
        return "\n\n".join(
            "\n".join([title, *(f"  {a:<{left}}  {b:>{right}}  {c}".rstrip() for a, b, c in rows)])
            for title, rows in sections
        )

    __repr__ = __str__

    def _repr_html_(self) -> str:
        def cell(text: str, side: str) -> str:
            return f'<td style="text-align:{side}">{html.escape(text)}</td>'

        body = "".join(
            f'<tr><th colspan="3" style="text-align:left">{title}</th></tr>'
            + "".join(
                f"<tr>{cell(a, 'left')}{cell(b, 'right')}{cell(c, 'left')}</tr>" for a, b, c in rows
            )
            for title, rows in self._sections()
        )
        return f"<table>{body}</table>"


def _plan_sections(plan: Plan) -> list[Section]:
    kind = "fixed-point" if plan.fixed_point_phases else "plain" if plan.rounds else ""
    choices: list[tuple[str, ...]] = [
        ("Success probability", f"{plan.success_probability:.4g}", ""),
        ("Rounds of amplification", _count(plan.rounds), kind),
        ("Norm of u(T)", f"{plan.solution_norm:.6g}", plan.norm_source),
        ("alpha", f"{plan.alpha:.4g}", "of the propagator"),
    ]
    if plan.growth_factor > 1.001:
        note = "from H1's top eigenvalue, included in alpha"
        choices.append(("Growth factor", f"{plan.growth_factor:.4g}", note))
    if plan.grid:
        note = f"{plan.profile} profile on 2^{plan.grid.bitsize} points"
        choices.append(("mu_max", f"{plan.mu_max:.4g}", note))
    if plan.segments:
        note = f"in each of {plan.segments:,} segments" if plan.segments > 1 else ""
        choices.append(("Degree", _count(plan.degree), note))
    if plan.clock:
        choices.append(("Clock points", _count(2**plan.clock.bitsize), ""))
    choices.append(("Rotation precision", f"{plan.precision:.2g}", ""))
    notes = {"clock": "estimated by comparison with solve_ivp, not proved"}
    budget: list[tuple[str, ...]] = [
        (name.replace("_", " "), f"{value:.2e}", notes.get(name, ""))
        for name, value in attrs.asdict(plan.budget).items()
        if value
    ]
    verdict = "within" if plan.error_bound <= plan.epsilon else "ABOVE"
    budget.append(
        ("Error bound", f"{plan.error_bound:.2e}", f"{verdict} epsilon = {plan.epsilon:g}")
    )
    return [("Plan", choices), ("Error budget", budget)]


def report(bloq: Bloq, *, estimate: bool = False, progress: bool = True) -> Report:
    """Counts a solver, any other Bloq of ours, or any composition of them with Qualtran's.

    Args:
        bloq: What to count.
        estimate: Skips phase finding and synthesis, and prices each rotation at its mean cost.
        progress: Whether slow synthesis shows a bar on standard error.

    >>> from bloqs import Ramp
    >>> report(Ramp(10)).t_count
    36
    """
    try:
        gates = adopt(bloq)
        counted = tally(gates, exact=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot count this: {error}") from error
    if not estimate:
        compile_rotations(gates, progress=progress)
        counted = tally(gates)
    stages = dict(counted.stages)
    if stages and (rest := counted.t_count - sum(cost.t_count for cost in stages.values())):
        stages["other"] = StageCost(1, rest)
    if isinstance(counted.t_count, int):
        stages = dict(sorted(stages.items(), key=lambda item: -item[1].t_count))
    return Report(
        t_count=counted.t_count,
        qubits=gates.signature.n_qubits() + counted.temporaries,
        queries=stages.get("HAM-T", StageCost(0, 0)).calls,
        state_preparations=stages.get("initial state", StageCost(0, 0)).calls,
        and_count=counted.ands,
        rotations=counted.rotations,
        exact=counted.exact and not estimate,
        stages=stages,
        plan=bloq.plan if isinstance(bloq, Solver) else None,
    )
