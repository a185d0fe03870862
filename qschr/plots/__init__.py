"""Pictures, as matplotlib figures. Save one with `figure.savefig(path)`; a notebook shows it."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from qschr.costs.report import Report
from qschr.errors import InputError
from qschr.plots.figures import panels
from qschr.plots.solutions import solution
from qschr.profiles.search import Kernel
from qschr.simulation.emulate import emulate
from qschr.simulation.estimates import ReadoutSimulation
from qschr.solver import Solver, system_of
from qschr.sweeps import SETTINGS, Sweep

__all__ = ["profile", "readout", "solution", "stages", "sweep", "warped"]

_LABELS = {
    "epsilon": "ε",
    "time": "final time",
    "points": "grid points per axis",
    "t_count": "T gates",
    "queries": "queries to HAM-T",
}


def _kernel(solver: Solver) -> Kernel:
    system_of(solver)
    if solver.plan.kernel is None:
        raise InputError(
            "H1 is a multiple of the identity, so this solver has no p register to draw."
        )
    return solver.plan.kernel


def _shade_window(panel: Axes, kernel: Kernel) -> None:
    end = kernel.p_star + kernel.grid.spacing * (len(kernel.grid.window) - 1)
    panel.axvspan(kernel.p_star, end, color="C2", alpha=0.15, linewidth=0, label="recovery window")


def profile(solver: Solver) -> Figure:
    """The initial profile on its grid, and its spectrum."""
    kernel = _kernel(solver)
    grid, (figure, (left, right)) = kernel.grid, panels(2)
    psi = kernel.samples.array * np.linalg.norm(grid.window) * np.exp(-kernel.p_star)
    p = np.linspace(kernel.p_star - 0.5, grid.support[-1], 200)
    _shade_window(left, kernel)
    left.plot(p, np.exp(-p), "k--", linewidth=1, label="exp(−p)")
    left.plot(grid.support, psi.real, "o-" if len(psi) <= 128 else "-", markersize=3, label="ψ(p)")
    left.set(xlabel="p", title=f"The {solver.plan.profile} profile")
    left.legend(frameon=False)
    size = max(512, 4 * len(psi))
    mu = np.fft.fftshift(2 * np.pi * np.fft.fftfreq(size, grid.spacing))
    right.semilogy(mu, np.fft.fftshift(np.abs(np.fft.fft(psi, size))) * grid.spacing)
    right.set(
        xlabel="Fourier mode μ", title=f"Its spectrum, up to mu_max = {solver.plan.mu_max:.3g}"
    )
    return figure


def warped(solver: Solver) -> Figure:
    """The norm of w(t, p) at five times, by emulation. With a clock, at the final time only."""
    kernel, emulation = _kernel(solver), emulate(solver)
    figure, (panel,) = panels(1)
    _shade_window(panel, kernel)
    fractions = [1.0] if solver.plan.clock else np.linspace(0, 1, 5).tolist()
    for fraction in fractions:
        p, w = emulation.warped(fraction * solver.problem.time)
        # The ring is turned so that what has moved to the left is drawn there.
        kept = int((kernel.p_star + 4 - p[0]) / kernel.grid.spacing) + len(kernel.grid.window) // 2
        turn = max(0, len(p) - kept)
        sizes = np.roll(np.linalg.norm(w, axis=1), turn)
        label = f"t = {fraction * solver.problem.time:.3g}"
        panel.plot(
            p - turn * kernel.grid.spacing,
            sizes,
            color="C0",
            alpha=0.25 + 0.75 * fraction,
            label=label,
        )
    right = np.linspace(kernel.p_star, p[-1] - turn * kernel.grid.spacing, 100)
    panel.plot(
        right,
        np.linalg.norm(emulation.reference) * np.exp(-right),
        "k--",
        linewidth=1,
        label="exp(−p) ‖u(T)‖",
    )
    panel.set(xlabel="p", ylabel="‖w(t, p)‖", title="The warped solution (emulated)")
    panel.legend(frameon=False)
    return figure


def stages(report: Report) -> Figure:
    """The T count by stage."""
    if not isinstance(report.t_count, int):
        raise InputError("A symbolic T count cannot be drawn.")
    counts = {name: cost.t_count for name, cost in report.stages.items()} or {"all": report.t_count}
    figure, (panel,) = panels(1, height=1 + 0.3 * len(counts))
    bars = panel.barh(list(counts), [float(count) for count in counts.values()])
    panel.bar_label(bars, [f"{count:,}" for count in counts.values()], padding=3)
    panel.invert_yaxis()
    panel.margins(x=0.25)
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.set(
        xlabel="T gates",
        title=f"{report.t_count:,} T gates ({'exact' if report.exact else 'estimate'})",
    )
    return figure


def sweep(result: Sweep, x: str | None = None, y: str = "t_count") -> Figure:
    """A cost against epsilon, time or points, with a line for each value of the other settings.

    By default x is the one of those three that takes the most values.
    """
    rows = [row for row in result.rows if not row["failure"]]
    if not rows:
        raise InputError("Every point of the sweep failed, so there is nothing to draw.")
    counts = {name: len({row[name] for row in rows}) for name in SETTINGS}
    x = x or max(SETTINGS[:0:-1], key=counts.__getitem__)
    if x not in SETTINGS[1:] or rows[0][x] is None or not isinstance(rows[0].get(y), int | float):
        raise InputError(f"Cannot draw {y!r} against {x!r}. Choose numeric columns of the sweep.")
    lines = defaultdict(list)
    for row in rows:
        others = (
            row[n] if n == "profile" else f"{n} = {row[n]:g}"
            for n in SETTINGS
            if n != x and counts[n] > 1
        )
        lines[", ".join(others)].append((row[x], float(row[y])))
    figure, (panel,) = panels(1)
    for label, points in lines.items():
        panel.plot(*zip(*sorted(points), strict=True), "o-", markersize=4, label=label)
    scales = ["log" if all(row[name] > 0 for row in rows) else "linear" for name in (x, y)]
    panel.set(xscale=scales[0], yscale=scales[1], xlabel=_LABELS[x], ylabel=_LABELS.get(y, y))
    panel.set_title("Exact counts" if all(row["exact"] for row in rows) else "Estimates")
    panel.xaxis.set_inverted(x == "epsilon")
    panel.grid(alpha=0.3)
    if len(lines) > 1:
        figure.legend(loc="outside right upper", frameon=False)
    return figure


def readout(result: ReadoutSimulation | Sweep, x: str | None = None, y: str = "t_count") -> Figure:
    """A simulated read-out's estimates around scipy's number, or a sweep of read-outs' costs.

    `x` and `y` are for a sweep. They are as in `sweep`, with "tolerance" in place of "epsilon".
    """
    if isinstance(result, Sweep) and result.is_readout:
        renamed = Sweep(tuple(row | {"epsilon": row["tolerance"]} for row in result.rows))
        figure = sweep(renamed, "epsilon" if x == "tolerance" else x, y)
        if figure.axes[0].get_xlabel() == _LABELS["epsilon"]:
            figure.axes[0].set_xlabel("tolerance")
        for text in (text for legend in figure.legends for text in legend.get_texts()):
            text.set_text(text.get_text().replace("epsilon", "tolerance"))
        return figure
    if not isinstance(result, ReadoutSimulation):
        raise InputError("Expected the simulation of a read-out, or a sweep of read-outs.")
    figure, (left, right) = panels(2)
    (estimates, chances), middle, width = result.distribution.T, result.reference, result.tolerance
    near, far = (np.abs(estimates - middle) <= reach * width for reach in (1.6, 8))
    left.vlines(estimates[near], 0, chances[near], linewidth=1)
    right.semilogy(estimates[far], np.maximum(chances[far], 1e-9 * chances.max()), linewidth=1)
    for panel in (left, right):
        band = middle - width, middle + width
        panel.axvspan(*band, color="C2", alpha=0.15, linewidth=0, label="tolerance")
        panel.axvline(middle, color="k", linestyle="--", linewidth=1, label="scipy")
        panel.locator_params(axis="x", nbins=5)
    title = f"{result.probability_within_tolerance:.2%} within the tolerance"
    left.set(xlabel="estimate", ylabel="probability", title=title, ylim=(0, None))
    right.set(xlabel="estimate", title="The tails")
    right.legend(frameon=False, loc="upper right")
    return figure
