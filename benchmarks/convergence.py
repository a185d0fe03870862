"""Emulated error against mu_max for each profile. Prints the fitted rates and draws the plot.

Run it as `python benchmarks/convergence.py [PLOT]`.
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure

import qschr

PROFILES = ("exponential", "hermite", "cutoff", "fourier", "quartic", "erf", "optimal")


def problem() -> qschr.LinearODE:
    """Advection and diffusion, where H1 and H2 do not commute.

    The initial data is a single spike, so that the error samples the whole spectrum of H1.
    """
    spike = np.eye(16)[5]
    return qschr.advection_diffusion(16, spike, 0.002, diffusivity=1, velocity=8)


def curve(profile: str) -> np.ndarray:
    """Rows of mu_max and the emulated error, until that is below 1e-10 or mu_max is 1000.

    Two rounds of amplification are fixed, so that alpha is about 2 at every point. The tiny epsilon
    keeps the grid long, so that mu_max alone limits the accuracy. Emulation uses no gates,
    so the degree and the precision are set only to spare the planner its search.
    """
    rows = [(0.7 / 1.25, 1.0)]
    while rows[-1][1] > 1e-10 and (mu_max := 1.25 * rows[-1][0]) < 1000:
        with warnings.catch_warnings(action="ignore"):  # Most of these miss that epsilon.
            options = {"mu_max": mu_max, "rounds": 2, "degree": 2, "precision": 1e-12}
            solver = qschr.build(problem(), 1e-11, profile, **options)
        rows.append((mu_max, qschr.emulate(solver, progress=False).error))
    return np.array(rows[1:])


def _halves(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points from 1e-3 on, split at half of the digits that they gain."""
    middle = np.sqrt(1e-3 * rows[-1, 1])
    cut = np.flatnonzero(rows[:, 1] > middle)[-1]
    return rows[np.flatnonzero(rows[:, 1] > 1e-3)[-1] : cut + 2], rows[cut:]


def orders(rows: np.ndarray) -> list[float]:
    """q in error ~ mu_max**-q, fitted on each half of the curve. Algebraic if it stays the same."""
    return [-np.polyfit(np.log(h[:, 0]), np.log(h[:, 1]), 1)[0] for h in _halves(rows)]


def prices(rows: np.ndarray) -> list[float]:
    """The mu_max that one more digit costs, on each half. Linear in log(1/error) if the same."""
    return [-np.polyfit(np.log10(h[:, 1]), h[:, 0], 1)[0] for h in _halves(rows)]


def main() -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    wide, close = figure.subplots(1, 2, sharey=True)
    print("| Profile | Least error | mu_max there | Order q | mu_max per digit |")
    print("|---|--:|--:|--:|--:|")
    for profile in PROFILES:
        rows = curve(profile)
        mu_max, error = rows[-1]
        rates = (
            " → ".join(f"{value:.1f}" for value in pair) for pair in (orders(rows), prices(rows))
        )
        print(f"| `{profile}` | {error:.0e} | {mu_max:.0f} | " + " | ".join(rates) + " |")
        for panel in (wide, close):
            panel.semilogy(rows[:, 0], rows[:, 1], "o-", markersize=3, label=profile)
    wide.set(
        xscale="log", xlabel="mu_max", ylabel="emulated error", title="Algebraic: a straight line"
    )
    close.set(xlim=(0, 120), xlabel="mu_max", title="Linear in log(1/ε): a straight line")
    close.legend(loc="upper right", ncols=2)
    for panel in (wide, close):
        panel.grid(alpha=0.3)
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=100)


if __name__ == "__main__":
    main()
