"""Emulated error against mu_max for each profile. Prints the fitted rates and draws the plot.

Run it as `python benchmarks/convergence.py [PLOT]`.
"""

import sys

from matplotlib.figure import Figure

from tests.convergence import curve, orders, prices

PROFILES = ("exponential", "hermite", "cutoff", "fourier", "quartic", "erf", "optimal")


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
