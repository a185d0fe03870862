"""Charts of a report's and a sweep's plain values."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from qschr.documents.figures import panels
from qschr.documents.text import printable
from qschr.errors import InputError

_LABELS = {
    "epsilon": "ε",
    "time": "final time",
    "points": "grid points per axis",
    "t_count": "T gates",
    "queries": "queries to HAM-T",
}


def _literal(text: str) -> str:
    """Matplotlib would read what lies between two dollars as mathematics."""
    return printable(text).replace("$", r"\$")


def stages(counts: Mapping[str, int], *, exact: bool) -> Figure:
    """A bar for the T gates of each stage."""
    figure, (panel,) = panels(1, height=1 + 0.3 * len(counts))
    bars = panel.barh(list(map(_literal, counts)), [float(count) for count in counts.values()])
    panel.bar_label(bars, [f"{count:,}" for count in counts.values()], padding=3)
    panel.invert_yaxis()
    panel.margins(x=0.1 + 0.03 * len(f"{max(counts.values(), default=0):,}"))
    panel.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
    title = f"{sum(counts.values()):,} T gates ({'exact' if exact else 'estimate'})"
    panel.set(xlabel="T gates", title=title)
    return figure


def methods(all_rows: Sequence[Mapping[str, Any]], y: str) -> Figure:
    """A bar for each method that was counted."""
    rows = [row for row in all_rows if not row["failure"]]
    if not rows or not all(isinstance(row.get(y), int | float) for row in rows):
        raise InputError(f"Cannot draw {y!r}. Choose a numeric column of a method that applies.")
    figure, (panel,) = panels(1, height=1 + 0.4 * len(rows))
    values = [float(row[y]) for row in rows]
    is_log = y != "qubits" and min(values) > 0
    bars = panel.barh([row["method"] for row in rows], values, log=is_log)
    panel.bar_label(bars, [f"{value:.3g}" for value in values], padding=3)
    panel.invert_yaxis()
    panel.set_xlim(min(values) / 3 if is_log else 0, max(values) * (10 if is_log else 1.15) or 1)
    title = "Exact counts" if all(row["exact"] for row in rows) else "Estimates"
    panel.set(xlabel=_LABELS.get(y, y), title=title)
    return figure


def costs(
    all_rows: Sequence[Mapping[str, Any]], settings: Sequence[str], x: str | None, y: str
) -> Figure:
    """One column against a setting, with a line for each value of the other settings.

    The first setting is the profile and the last the accuracy. By default x is the one that takes
    the most values.
    """
    rows = [row for row in all_rows if not row["failure"]]
    if not rows:
        raise InputError("Every point of the sweep failed, so there is nothing to draw.")
    counts = {name: len({row[name] for row in rows}) for name in settings}
    x = x or max(settings[:0:-1], key=counts.__getitem__)
    if x not in settings[1:] or rows[0][x] is None or not isinstance(rows[0].get(y), int | float):
        raise InputError(f"Cannot draw {y!r} against {x!r}. Choose numeric columns of the sweep.")
    lines = defaultdict(list)
    for row in rows:
        others = (
            _literal(row[n]) if n == "profile" else f"{n} = {row[n]:g}"
            for n in settings
            if n != x and counts[n] > 1
        )
        lines[", ".join(others)].append((row[x], float(row[y])))
    figure, (panel,) = panels(1)
    for label, points in lines.items():
        panel.plot(*zip(*sorted(points), strict=True), "o-", markersize=4, label=label)
    xscale, yscale = ("log" if all(row[name] > 0 for row in rows) else "linear" for name in (x, y))
    yscale = "linear" if y == "qubits" else yscale
    panel.set(xscale=xscale, yscale=yscale, xlabel=_LABELS.get(x, x), ylabel=_LABELS.get(y, y))
    panel.set_title("Exact counts" if all(row["exact"] for row in rows) else "Estimates")
    panel.xaxis.set_inverted(x == settings[-1])
    panel.grid(alpha=0.3)
    if len(lines) > 1:
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def grids(trials: Sequence[Mapping[str, Any]], chosen: Mapping[str, Any], goal: float) -> Figure:
    """The error and the T gates of the grids that were tried, by their order."""
    figure, (left, right) = panels(2)
    right.sharex(left)
    unit, style = chosen["t_count"] / chosen["cost"], "." if len(chosen["points"]) > 1 else ".-"
    for order in sorted({trial["order"] for trial in trials}):
        own = sorted(
            (t for t in trials if t["order"] == order), key=lambda t: math.prod(t["points"])
        )
        sizes, colour = [math.prod(t["points"]) for t in own], f"C{order // 2 - 1}"
        left.loglog(sizes, [t["error"] for t in own], style, color=colour, label=f"order {order}")
        rough, planned = (np.array([t[key] for t in own], float) for key in ("cost", "t_count"))
        right.loglog(sizes, unit * rough, style, color=colour, alpha=0.3)
        right.loglog(sizes, planned, "o", color=colour)
    left.axhline(goal, color="k", linestyle="--", linewidth=1, label="asked for")
    for panel, key in ((left, "error"), (right, "t_count")):
        size = math.prod(chosen["points"])
        panel.plot(size, chosen[key], "k*", markersize=15, fillstyle="none", label="chosen")
        panel.xaxis.set_major_locator(LogLocator(2))
        panel.xaxis.set_major_formatter("{x:,.0f}")
        panel.xaxis.set_minor_locator(NullLocator())
    left.set(xlabel="points", ylabel="estimated error", title="The grid's error")
    right.set(xlabel="points", ylabel="T gates", title="Planned (solid), and roughly (faint)")
    left.legend(frameon=False, fontsize="small")
    return figure
