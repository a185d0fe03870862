"""How the emulated error falls with mu_max, and the rates that are fitted to it."""

import warnings

import numpy as np

import qschr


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
