"""Costs over a range of accuracies, times, grids and profiles."""

import csv
import io
import itertools
import os
from collections.abc import Iterable
from concurrent.futures import Executor, as_completed
from typing import Any

import attrs

from qschr.costs.report import report
from qschr.errors import InputError
from qschr.output import write_text
from qschr.problems.ode import LinearODE, model_of, remade
from qschr.profiles import as_profile
from qschr.progress import track
from qschr.readout.circuit import Readout, build_readout
from qschr.readout.quantities import Quantity, Request, request_of
from qschr.solver import DEFAULT_EPSILON, build

SETTINGS = ("profile", "points", "time", "epsilon")
_RESULTS = (
    "t_count",
    "qubits",
    "queries",
    "success_probability",
    "error_bound",
    "mu_max",
    "alpha",
    "exact",
    "t_depth",
    "error_bound_is_proved",
    "assumptions",
)
_COLUMNS = (*SETTINGS, *_RESULTS[:-3], "failure", *_RESULTS[-3:])
_READOUT_RESULTS = (*_RESULTS, "attempts", "confidence")
_READOUT_COLUMNS = (
    *SETTINGS[:-1],
    "tolerance",
    "confidence",
    "attempts",
    *_COLUMNS[len(SETTINGS) :],
)


def _as_text(value: object) -> object:
    """Keeps a spreadsheet from taking text for a formula."""
    value = " ".join(value) if isinstance(value, list) else value
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky else value


def _shown(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "", True: "exact", False: "estimate"}[value]
    if isinstance(value, float):
        return f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


@attrs.frozen(repr=False)
class Sweep:
    """The result of `sweep`. `qschr.plots.sweep` draws it.

    Attributes:
        rows: A dict for each point, with its settings and its report's figures. Where the point
            failed those are None, and `failure` says why.
    """

    rows: tuple[dict[str, Any], ...]

    @property
    def is_readout(self) -> bool:
        """Whether it is of a read-out, whose rows have `tolerance` in place of `epsilon`."""
        return any("tolerance" in row for row in self.rows)

    @property
    def _columns(self) -> tuple[str, ...]:
        return _READOUT_COLUMNS if self.is_readout else _COLUMNS

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The rows as CSV, which is also written to `path` if one is given."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows(
            [self._columns, *([_as_text(row[name]) for name in self._columns] for row in self.rows)]
        )
        if path is not None:
            write_text(path, [text.getvalue()])
        return text.getvalue()

    def __str__(self) -> str:
        names = [
            name for name in self._columns[:-4] if any(row[name] is not None for row in self.rows)
        ]
        cells = [names, *([_shown(row[name]) for name in names] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        notes = [
            "",
            *(f"  failed: {row['failure']}" if row["failure"] else "" for row in self.rows),
        ]
        lines = ("  ".join(map(str.rjust, line, widths)).rstrip() for line in cells)
        assumed = dict.fromkeys(text for row in self.rows for text in row.get("assumptions") or ())
        table = [line + note for line, note in zip(lines, notes, strict=True)]
        return "\n".join([*table, *(f"Assumed, and not proved: {text}" for text in assumed)])

    __repr__ = __str__


def _failure(error: BaseException) -> dict[str, Any]:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"failure": f"{kind}{error}"}


def _cost(
    problem: LinearODE, point: dict[str, Any], estimate: bool, request: Request | None
) -> dict[str, Any]:
    try:
        changes = {name: point[name] for name in ("points", "time") if point[name] is not None}
        changed, profile = remade(problem, **changes), point["profile"]
        circuit = (
            build_readout(
                changed, request.quantity, point["tolerance"], request.confidence, profile
            )
            if request
            else build(changed, point["epsilon"], profile)
        )
        counted = report(circuit, estimate=estimate, progress=False)
    except Exception as error:  # One failed point must not lose the others.
        return _failure(error)
    return {name: getattr(counted, name) for name in (_READOUT_RESULTS if request else _RESULTS)}


def _values(given: object, name: str) -> list:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"The sweep has no values for {name}. Give some, or leave it out.")
    return [value.item() if hasattr(value, "item") else value for value in values]


def _request(
    subject: LinearODE | Readout, quantity: object, tolerance: object, confidence: object
) -> Request | None:
    """The read-out that a sweep is of, at its first tolerance. None for a sweep of the solver."""
    first = _values(tolerance, "tolerance")[0]
    if isinstance(subject, Readout):
        own = subject.quantity, subject.plan.tolerance, subject.plan.confidence
        pairs = zip((quantity, first, confidence), own, strict=True)
        return request_of(subject.problem, *(b if a is None else a for a, b in pairs))
    model_of(subject)
    if subject.readout or any(value is not None for value in (quantity, first, confidence)):
        return request_of(subject, quantity, first, confidence)
    return None


def sweep(
    problem: LinearODE | Readout,
    *,
    epsilon: float | Iterable[float] | None = None,
    time: float | Iterable[float] | None = None,
    points: int | Iterable[int] | None = None,
    profile: object = "erf",
    quantity: Quantity | None = None,
    tolerance: float | Iterable[float] | None = None,
    confidence: float | None = None,
    estimate: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
) -> Sweep:
    """Reports on every combination of the given values. What is left out stays as in the problem.

    Args:
        problem: What to solve, or a read-out, for its problem, quantity, tolerance and confidence.
        epsilon: One value or several, like the next three.
        time: The final time.
        points: Along every axis of a PDE.
        profile: As for `build`.
        quantity: As for `build_readout`. With this or a [readout] table, read-outs are counted.
        tolerance: Theirs, one value or several, in place of `epsilon`.
        confidence: Theirs.
        estimate: Skips phase finding and synthesis.
        executor: Runs the points, for instance in other processes. By default they run in turn.
        progress: Whether a slow sweep shows a bar on standard error.
    """
    if tolerance is not None:
        tolerance = _values(tolerance, "tolerance")
    request = _request(problem, quantity, tolerance, confidence)
    if isinstance(problem, Readout):
        problem = problem.problem
    if request and epsilon is not None:
        raise InputError("A read-out has a tolerance, and no epsilon. Sweep over that instead.")
    accuracy = (problem.epsilon or DEFAULT_EPSILON) if epsilon is None else epsilon
    columns = _READOUT_COLUMNS if request else _COLUMNS
    settings = columns[: len(SETTINGS)]
    if request:
        accuracy = request.tolerance if tolerance is None else tolerance
    profiles = [as_profile(value) for value in _values(profile, "profile")]
    choices = [
        profiles,
        _values(points, "points"),
        _values(time, "time"),
        _values(accuracy, "epsilon"),
    ]
    grid = [dict(zip(settings, values, strict=True)) for values in itertools.product(*choices)]
    if executor is None:
        results = [
            _cost(problem, point, estimate, request)
            for point in track(grid, "Sweeping", len(grid), show=progress)
        ]
    else:
        futures = [executor.submit(_cost, problem, point, estimate, request) for point in grid]
        for _ in track(as_completed(futures), "Sweeping", len(grid), show=progress):
            pass
        results = [_failure(error) if (error := f.exception()) else f.result() for f in futures]
    rows = []
    for point, result in zip(grid, results, strict=True):
        is_unique = sum(other.name == point["profile"].name for other in profiles) == 1
        label = point["profile"].name if is_unique else repr(point["profile"])
        at = problem.time if point["time"] is None else point["time"]
        rows.append(dict.fromkeys(columns) | point | {"profile": label, "time": at} | result)
    return Sweep(tuple(rows))
