"""What a report says, as typed records. A record's fields are the keys of its JSON."""

import json
import typing
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import attrs
import sympy

from bloqs.core.tally import T_PER_AND
from qschr.grids.choice import GridRecord

_Record = TypeVar("_Record")


def _plain(value: Any) -> object:
    """A symbolic count becomes a string."""
    return str(value) if isinstance(value, sympy.Expr) else attrs.asdict(value, recurse=False)


def to_json(record: Any) -> dict[str, Any]:
    """A record, or any nest of records, mappings and lists, as JSON values."""
    return json.loads(json.dumps(record, default=_plain))


def from_json(kind: type[_Record], data: Mapping[str, Any]) -> _Record:
    """The inverse of `to_json`. Keys that the record does not have are passed over."""
    values = {}
    for field in attrs.fields(kind):  # type: ignore[arg-type]
        if field.default is attrs.NOTHING or data.get(field.name) is not None:
            inner = next(filter(attrs.has, typing.get_args(field.type) or [field.type]), None)
            values[field.name] = from_json(inner, data[field.name]) if inner else data[field.name]
    return kind(**values)


@attrs.frozen(kw_only=True)
class Counts:
    """What is counted of any circuit. `Report` explains each."""

    t_count: int
    qubits: int
    queries: int
    state_preparations: int
    and_count: int
    rotations: int
    exact: bool
    t_depth: int | None = None
    attempts: int | None = None
    version: str | None = None

    @property
    def toffoli_equivalent(self) -> Any:
        """The And gates, plus half of the other T gates, rounded up.

        That is the usual exchange in surface-code estimates, where one CCZ state makes a Toffoli
        gate, or two T gates by catalysis (Gidney and Fowler, arXiv:1812.01238).
        """
        count: Any = self.t_count
        if isinstance(count, str):  # A saved symbolic count is text, which is never evaluated.
            return None
        others = count - T_PER_AND * self.and_count
        return self.and_count + (-(-others // 2) if isinstance(others, int) else others / 2)


@attrs.frozen
class Recipe:
    """The Python that makes a problem, and the call that counts it."""

    problem: str
    call: str


@attrs.frozen
class Statement:
    """What was solved, row by row, and how to count it again. Old reports have neither.

    `formulas` holds the rows that are typed equations, as text that LaTeX's writer typesets.
    """

    problem: Mapping[str, str] | None = None
    reproduce: Recipe | None = None
    formulas: Mapping[str, str] | None = None


@attrs.frozen
class Outline:
    """The parts of a planned circuit. Those that it does not have are None."""

    p_bitsize: int | None = None
    clock_bitsize: int | None = None
    ladder: Mapping[str, float] | None = None
    pieces: int = 1
    halved: bool = False
    is_best: bool = False
    amplification: str = ""
    norm_is_lower_bound: bool = False
    clock_is_proved: bool = False
    reductions: Sequence[Sequence[str]] = ()


@attrs.frozen(kw_only=True)
class Summary:
    """What a report says beside its counts. For a Bloq without a plan, that is nothing."""

    success_probability: float | None = None
    error_bound: float | None = None
    epsilon: float | None = None
    mu_max: float | None = None
    alpha: float | None = None
    assumptions: Sequence[str]


@attrs.frozen(kw_only=True)
class PlannedSummary(Summary):
    """What a solver and a read-out share, with the names that they have in `Plan`.

    Only the planner reads `choices`, which a report of format 1 lacks. Reports before release 0.3.0
    lack `method` and `best_saving`.
    """

    success_probability: float
    error_bound: float
    mu_max: float
    alpha: float
    profile: str
    method: str | None = None
    best_saving: float | None = None
    segments: int
    degree: int
    precision: float
    growth_factor: float
    error_budget: Mapping[str, float]
    outline: Outline
    choices: Mapping[str, Any] | None = None
    profile_parameters: Mapping[str, Any] | None = None
    advice: Sequence[str] = ()
    grid: GridRecord | None = None


@attrs.frozen(kw_only=True)
class SolverSummary(PlannedSummary):
    """A solver's."""

    epsilon: float
    rounds: int
    solution_norm: float
    norm_source: str


@attrs.frozen
class Decoding:
    """How the outcome k of a register becomes the number, as a formula and as in `Decoder`."""

    register: str
    bitsize: int
    formula: str
    offset: float
    scale: float
    power: int
    ceiling: float


@attrs.frozen
class Sampling:
    """The runs and T gates that plain sampling would take in place of amplitude estimation."""

    shots: int
    t_count: int


@attrs.frozen(kw_only=True)
class ReadoutSummary(PlannedSummary):
    """A read-out's, with the names of `ReadoutPlan`."""

    quantity: str
    tolerance: float
    confidence: float
    initial_norm: float
    iterates: int
    decoding: Decoding
    sampling: Sampling


def _first_outline(data: Mapping[str, Any]) -> dict[str, Any]:
    """Release 0.1.0 saved none, so it is read from the choices as that release wrote them."""
    choices = data.get("choices") or {}
    kind = "fixed-point" if choices.get("fixed_point_phases") else "plain"
    return {
        "p_bitsize": (choices.get("kernel") or {}).get("bitsize"),
        "clock_bitsize": (choices.get("clock") or {}).get("bitsize"),
        "ladder": choices.get("ladder"),
        "pieces": len(choices.get("pieces", ())),
        "amplification": kind if choices else "",
        "norm_is_lower_bound": "lower bound" in data.get("norm_source", ""),
    }


def summary_of(data: Mapping[str, Any]) -> Summary:
    """The record of a report's JSON. No released format names its kind, so its keys tell."""
    if "profile" not in data:
        return from_json(Summary, data)
    data = data if "outline" in data else {**data, "outline": _first_outline(data)}
    return from_json(ReadoutSummary if "quantity" in data else SolverSummary, data)
