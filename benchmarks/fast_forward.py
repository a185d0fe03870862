"""The plain method, the fast-forwarded one and a direct polynomial, against the grid's size."""

import argparse
import math
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qschr

EXAMPLES = Path(__file__).parent.parent / "examples"
POINTS = [2**bits for bits in (4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20)]
PLOTTED = ("heat1d", "fokker-planck")


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def crossing(first: list[float], second: list[float]) -> float:
    """The points beyond which the second is always less, by interpolation of logarithms."""
    gaps = np.log(first) - np.log(second)
    if not (dearer := np.flatnonzero(gaps <= 0)).size or dearer[-1] == len(gaps) - 1:
        return math.nan
    span = slice(dearer[-1], dearer[-1] + 2)
    return math.exp(np.interp(0, gaps[span], np.log(POINTS[span])))


def scaling(picture: Path | None) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    _row("Problem", "Points", "Method", "Queries", "T gates")
    _row("---", "--:", "---", "--:", "--:")
    crossings = []
    for name, panel in zip(PLOTTED, figure.subplots(1, 2, sharey=True), strict=True):
        problem, curves = qschr.load(EXAMPLES / f"{name}.toml"), {}
        methods: dict[str, dict] = {
            "plain": {"profile": "optimal"},
            "fast-forwarded": {"profile": "optimal", "fast_forward": True},
        } | ({"direct polynomial": {"direct": True}} if name == "heat1d" else {})
        for label, options in methods.items():
            rows = qschr.sweep(problem, points=POINTS, estimate=True, **options).rows
            curves[label] = [(row["queries"], row["t_count"]) for row in rows]
        t_counts = {label: [t_count for _, t_count in curve] for label, curve in curves.items()}
        for label, curve in curves.items():
            panel.loglog(POINTS, t_counts[label], "o-", markersize=3, label=label)
            for points, (queries, t_count) in zip(POINTS, curve, strict=True):
                _row(name, f"{points:,}", label, f"{queries:,}", f"{t_count:.3g}")
        crossings.append((name, crossing(t_counts["plain"], t_counts["fast-forwarded"])))
        panel.axvline(crossings[-1][1], color="grey", linestyle=":", linewidth=1)
        panel.set(title=name, xlabel="points")
        panel.set_xscale("log", base=2)
        panel.grid(alpha=0.3)
        panel.legend()
    figure.axes[0].set_ylabel("T gates, estimated")
    print(*(f"\n{name}: fast-forwarding pays from {at:.0f} points." for name, at in crossings))
    if picture:
        figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", type=Path, help="where to save the plot")
    warnings.filterwarnings("ignore", "Fast-forwarding does not pay")
    scaling(parser.parse_args().picture)
