"""examples/ring64.toml beside Novikau and Joseph's circuits for it (arXiv:2501.11146).

Their parameters are from github.com/QuCF/QuCF: the input files and logs in the folders
nk10_kmax20-OPT and nk10_kmax40-OPT of simulations/LCHS/ADE-OPT/t08, and src/QCircuit.cpp. Their
circuits are not run here. Their error and success are those of the sum that they apply, were its
weights loaded and its Hamiltonians simulated without error.
"""

import math
from pathlib import Path

import numpy as np

import qschr
from tests.pins import PINS, circuit

FILE = Path(__file__).parent.parent / "examples" / "ring64.toml"
POINTS, SPACING, TIME, DIFFUSIVITY = 64, 1 / 63, 0.8, 0.01
BETA, TERMS = 0.7, 2**10
# One interval of their phase sequence has 5,323 angles, with a step of the walk between each two.
STEPS, TAU = 5322, 2489.3
INTERVALS = {20: 5, 40: 10}  # For each k_max.


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def theirs(k_max: int) -> tuple[float, float]:
    """The error of the normalised state, and the chance of success, mode by mode of the ring."""
    angles = 2 * np.pi * np.arange(POINTS) / POINTS
    decay = DIFFUSIVITY * (2 - 2 * np.cos(angles)) / SPACING**2
    drift = np.sin(angles) / SPACING
    start = np.fft.fft(np.exp(-((np.arange(POINTS) * SPACING - 0.5) ** 2) / (2 * 0.05**2)))
    theta, step = np.linspace(-np.pi / 2, np.pi / 2, TERMS, retstep=True)
    k = k_max * np.sin(theta)
    kernel = np.exp(2**BETA - (1 + 1j * k) ** BETA) / (2 * np.pi * (1 - 1j * k))
    weights = kernel * k_max * np.cos(theta) * step
    found = weights @ np.exp(-1j * TIME * (np.outer(k, decay) + drift)) * start
    exact = np.exp(-TIME * (decay + 1j * drift)) * start
    exact /= np.linalg.norm(exact)
    ours = np.fft.fft(qschr.emulate(qschr.build(qschr.load(FILE), 1e-8)).state, norm="ortho")
    assert np.linalg.norm(ours - exact) < 1e-8, "The file holds another problem than this function."
    size = np.linalg.norm(found)
    success = (size / np.abs(weights).sum() / np.linalg.norm(start)) ** 2
    return float(np.linalg.norm(found / size - exact)), float(success)


def main() -> None:
    _row("Circuit", "Error", "Success", "τ of an attempt", "Queries over `optimal`'s")
    _row("---", *["--:"] * 4)
    least = PINS["ring64:optimal"]["queries"]
    for profile in ("optimal", "erf"):
        solver = circuit(f"ring64:{profile}")
        _row(
            f"qschr, `{profile}`",
            f"{qschr.emulate(solver).error:.1e}",
            f"{math.floor(100 * solver.plan.success_probability)}%",
            f"{float(solver.propagator.evolution.tau):,.0f}",
            f"{PINS[f'ring64:{profile}']['queries'] / least:.1f}",
        )
    for k_max, intervals in INTERVALS.items():
        error, success = theirs(k_max)
        _row(
            f"Novikau–Joseph, k_max = {k_max}",
            f"{error:.1e}",
            f"{success:.0%}",
            f"{intervals * TAU:,.0f}",
            f"{intervals * STEPS / least:.1f}",
        )


if __name__ == "__main__":
    main()
