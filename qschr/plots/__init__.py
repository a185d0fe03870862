"""Pictures, as matplotlib figures. Save one with `figure.savefig(path)`; a notebook shows it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qschr.documents.figures import panels
from qschr.errors import InputError
from qschr.plots.solutions import solution
from qschr.profiles.search import Kernel
from qschr.reports.report import GRIDS, Report, figures_of
from qschr.simulation.emulate import emulate
from qschr.simulation.estimates import ReadoutSimulation
from qschr.solver import Solver, system_of
from qschr.sweeps.result import Sweep

__all__ = ["grids", "profile", "readout", "solution", "stages", "sweep", "warped"]

_RAREST = 1e-9  # Outcomes that are less likely, beside the likeliest, are drawn at this level.


def _kernel(solver: Solver) -> Kernel:
    system_of(solver)
    if solver.plan.kernel is None:
        raise InputError(f"{solver.plan.why_no_p[:-1]} to draw.")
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
    """The norm of w(t, p) at five times, by emulation. With a clock or weights, at the last."""
    kernel, emulation = _kernel(solver), emulate(solver)
    figure, (panel,) = panels(1)
    _shade_window(panel, kernel)
    model = system_of(solver).enlarged.model
    is_final = solver.plan.clock or model.evolution
    fractions = [1.0] if is_final else np.linspace(0, 1, 5).tolist()
    for fraction in fractions:
        p, w = emulation.warped(fraction * model.time)
        # The ring is turned so that what has moved to the left is drawn there.
        kept = int((kernel.p_star + 4 - p[0]) / kernel.grid.spacing) + len(kernel.grid.window) // 2
        turn = max(0, len(p) - kept)
        sizes = np.roll(np.linalg.norm(w, axis=1), turn)
        label = f"t = {fraction * model.time:.3g}"
        p = p - turn * kernel.grid.spacing
        panel.plot(p, sizes, color="C0", alpha=0.25 + 0.75 * fraction, label=label)
    right = np.linspace(kernel.p_star, p[-1], 100)
    tail = np.linalg.norm(emulation.reference) * np.exp(-right)
    panel.plot(right, tail, "k--", linewidth=1, label="exp(−p) ‖u(T)‖")
    panel.set(xlabel="p", ylabel="‖w(t, p)‖", title="The warped solution (emulated)")
    panel.legend(frameon=False)
    return figure


def stages(report: Report) -> Figure:
    """The T count by stage."""
    if not isinstance(report.t_count, int):
        raise InputError("A symbolic T count cannot be drawn.")
    return next(iter(figures_of(report).values()))


def grids(report: Report) -> Figure:
    """The error and the cost of each grid that the planner tried, with its choice marked."""
    if not (isinstance(report, Report) and (figure := figures_of(report).get(GRIDS))):
        raise InputError("Expected the report of a PDE whose points were left to the planner.")
    return figure


def sweep(result: Sweep, x: str | None = None, y: str = "t_count") -> Figure:
    """A cost against epsilon, time or points, with a line for each value of the other settings.

    By default x is the one of those three that takes the most values. A comparison has a bar for
    each method.
    """
    return result.chart(x, y)


def readout(result: ReadoutSimulation | Sweep, x: str | None = None, y: str = "t_count") -> Figure:
    """A simulated read-out's estimates around scipy's number, or a sweep of read-outs' costs.

    `x` and `y` are for a sweep. They are as in `sweep`, with "tolerance" in place of "epsilon".
    """
    if isinstance(result, Sweep) and result.is_readout:
        return sweep(result, "tolerance" if x == "epsilon" else x, y)
    if not isinstance(result, ReadoutSimulation):
        raise InputError("Expected the simulation of a read-out, or a sweep of read-outs.")
    figure, (left, right) = panels(2)
    (estimates, chances), middle, width = result.distribution.T, result.reference, result.tolerance
    near, far = (np.abs(estimates - middle) <= reach * width for reach in (1.6, 8))
    left.vlines(estimates[near], 0, chances[near], linewidth=1)
    right.semilogy(estimates[far], np.maximum(chances[far], _RAREST * chances.max()), linewidth=1)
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
