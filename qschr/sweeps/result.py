"""A sweep's rows, as text, CSV, LaTeX and a page."""

import csv
import decimal
import io
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import attrs
from matplotlib.figure import Figure

from qschr.documents import charts
from qschr.documents.blocks import Block, Listing, Notes, Tabular, grouped
from qschr.documents.latex import as_latex
from qschr.documents.web import as_page
from qschr.functions.duration import STEADY
from qschr.output import delivered, for_stdout
from qschr.reports import tables
from qschr.reports.records import Statement, from_json

_SETTINGS = ("profile", "points", "time")  # The accuracy follows them.
FIGURES = ("t_count", "qubits", "queries", "success_probability", "error_bound", "mu_max", "alpha")
UNPRINTED = ("failure", "t_depth", "error_bound_is_proved", "assumptions")
COLUMNS = (*_SETTINGS, "epsilon", *FIGURES, "exact", *UNPRINTED)
READOUT_COLUMNS = (
    *_SETTINGS,
    "tolerance",
    "confidence",
    "attempts",
    *FIGURES,
    "exact",
    *UNPRINTED,
)


def _as_text(value: object) -> object:
    """Keeps a spreadsheet from taking text for a formula."""
    value = " ".join(value) if isinstance(value, list) else value
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky else value


def _shown(value: object) -> str:
    if value is None or isinstance(value, bool):
        return {None: "", True: "exact", False: "estimate"}[value]
    return f"{value:.4g}" if isinstance(value, float) else grouped(value)


@attrs.frozen(repr=False)
class Sweep:
    """The result of `sweep`. `qschr.plots.sweep` draws it.

    Attributes:
        rows: A dict for each point, with its settings and its report's figures. Where the point
            failed those are None, and `failure` says why.
        summary: The `version` of qschr, the `problem` and how to `reproduce` it, as in a report.
    """

    rows: tuple[dict[str, Any], ...]
    summary: Mapping[str, Any] = attrs.field(factory=lambda: {"version": None}, eq=False)

    title: ClassVar[str] = "Costs over a sweep"
    failures: ClassVar[str] = "Failed"
    headings: ClassVar[Mapping[str, str]] = {
        **{"profile": "Profile", "points": "Points", "time": "Time", "epsilon": "ε"},
        **{"tolerance": "Tolerance", "t_count": "T gates", "exact": "Count", "qubits": "Qubits"},
        **{"queries": "Queries", "success_probability": "Success", "error_bound": "Error bound"},
    }

    @property
    def is_readout(self) -> bool:
        """Whether it is of a read-out, whose rows have `tolerance` in place of `epsilon`."""
        return any("tolerance" in row for row in self.rows)

    @property
    def columns(self) -> tuple[str, ...]:
        """The keys of a row, in the order of the CSV."""
        return READOUT_COLUMNS if self.is_readout else COLUMNS

    def beside(self) -> list[Block]:
        """What a document shows after the table."""
        return []

    def chart(self, x: str | None, y: str) -> Figure:
        """What `qschr.plots.sweep` draws."""
        return charts.costs(self.rows, settings_of(self), x, y)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The rows as CSV, which is also written to `path` if one is given."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows(
            [self.columns, *([_as_text(row[name]) for name in self.columns] for row in self.rows)]
        )
        return delivered(text.getvalue(), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None, *, title: str = "") -> str:
        """The problem, the rows and how to reproduce them, as LaTeX. See `Report.to_latex`."""
        return delivered(as_latex(str(title or self.title), blocks_of(self)), path)

    def to_html(self, path: str | os.PathLike[str] | None = None, *, title: str = "") -> str:
        """The same with charts of the T gates and qubits, as one page that needs no other file."""
        return delivered(as_page(str(title or self.title), blocks_of(self), charts_of(self)), path)

    def __str__(self) -> str:
        printed = (name for name in self.columns if name not in UNPRINTED)
        names = [name for name in printed if any(row[name] is not None for row in self.rows)]
        cells = [names, *([_shown(row[name]) for name in names] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        notes = [
            "",
            *(f"  failed: {row['failure']}" if row["failure"] else "" for row in self.rows),
        ]
        lines = ("  ".join(map(str.rjust, line, widths)).rstrip() for line in cells)
        assumed = dict.fromkeys(text for row in self.rows for text in row.get("assumptions") or ())
        table = [line + note for line, note in zip(lines, notes, strict=True)]
        table += [f"{tables.ASSUMED}: {text}" for text in assumed]
        return for_stdout("\n".join(table))

    __repr__ = __str__


def settings_of(result: Sweep) -> tuple[str, ...]:
    """The columns that say which point a row is."""
    return *_SETTINGS, "tolerance" if result.is_readout else "epsilon"


def _printed(row: Mapping[str, Any], name: str, goal: str) -> str:
    """A cell for a paper, in which no guarantee is rounded in its own favour."""
    value = row[name]
    if value is None:
        return ("failed" if "profile" in row else "none") if name == "t_count" else ""
    if name == "over_cheapest":
        return f"{value:,.2f}" if value < 100 else f"{value:,.0f}"
    if name == "success_probability":
        return f"{math.floor(1e4 * value) / 1e4:.4f}"
    if name == "error_bound":
        rounded = decimal.Context(3, decimal.ROUND_CEILING).create_decimal(repr(float(value)))
        return f"{float(rounded):.2e}"
    return f"{value:.10g}" if name in (goal, "time") and value != STEADY else _shown(value)


def _rows_named(numbers: Sequence[int], total: int) -> str:
    if len(numbers) == total:
        return "Every row"
    return f"{'Rows' if len(numbers) > 1 else 'Row'} {', '.join(map(str, numbers))}"


def blocks_of(result: Sweep, command: Sequence[Listing] = ()) -> list[Block]:
    """All that a sweep says. Notes refer to the rows by number."""
    rows, goal = result.rows, settings_of(result)[-1]
    names = [
        n for n in result.headings if n == "t_count" or any(row.get(n) is not None for row in rows)
    ]
    title, kinds = "Cost of one run", {row["exact"] for row in rows} - {None}
    if len(kinds) == 1:
        names.remove("exact")
        title += ", exact" if True in kinds else ", estimated"
    cells = [[str(i), *(_printed(row, n, goal) for n in names)] for i, row in enumerate(rows, 1)]
    columns = "r" + "".join(
        "l" if name in ("method", "profile", "exact") else "r" for name in names
    )
    header = ["Row", *(result.headings[name] for name in names)]
    statement = from_json(Statement, result.summary)
    found: list[Block] = [tables.problem_table(statement), Tabular(title, cells, columns, header)]
    notes: dict[str, dict[str, list[int]]] = {
        title: {} for title in (result.failures, "Missed", tables.ASSUMED)
    }
    for number, row in enumerate(rows, 1):
        is_above = not row["failure"] and row["error_bound"] > row[goal]
        missed = [f"The error bound is ABOVE {goal}."] if is_above else []
        said = [row["failure"]], missed, row["assumptions"]
        for note, sentences in zip(notes.values(), said, strict=True):
            for sentence in filter(None, sentences or ()):
                note.setdefault(sentence, []).append(number)
    found += [
        Notes(title, [f"{_rows_named(where, len(rows))}: {text}" for text, where in note.items()])
        for title, note in notes.items()
        if note
    ]
    if not notes[tables.ASSUMED] and not all(row["failure"] for row in rows):
        found.append(Notes("Assumptions", ["None: every error bound is proved."]))
    return [
        *found,
        *result.beside(),
        *tables.how_to_reproduce(result.summary["version"], statement, command),
    ]


def charts_of(result: Sweep) -> dict[str, Figure]:
    """The charts of its page, each under its description."""
    counted = [row for row in result.rows if not row["failure"]]
    return {
        f"{result.headings[name]} over the sweep": result.chart(None, name)
        for name in ("t_count", "qubits")
        if counted and all(isinstance(row[name], int) for row in counted)
    }
