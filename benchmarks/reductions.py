"""Steady states, stiff oscillators and quadratic terms: exact counts, times and emulated errors.

Each is counted in a process of its own, from an empty cache. The references are written here, from
the equations, with numpy and scipy alone.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

START = time.perf_counter()

import numpy as np  # noqa: E402
import scipy.linalg  # noqa: E402
from scipy.integrate import solve_ivp  # noqa: E402

import qschr  # noqa: E402

EXAMPLES = Path(__file__).parent.parent / "examples"


def _solved(rate, u0):
    return solve_ivp(rate, (0, 1), u0, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]


def poisson():
    x, second = np.arange(1, 257) / 257, np.eye(256, k=1) - 2 * np.eye(256) + np.eye(256, k=-1)
    return qschr.load(EXAMPLES / "poisson.toml"), -np.linalg.solve(257**2 * second, 1 + x)


def chain():
    stretch, one = np.eye(50) - np.eye(50, k=-1), np.eye(50)
    K = stretch.T @ np.diag(np.geomspace(1, 1e4, 50)) @ stretch
    A = np.block([[0 * one, one], [-K, -0.1 * one]])
    u0 = np.append(np.random.default_rng(0).normal(size=50), np.zeros(50))
    return qschr.LinearODE(A, u0, epsilon=1e-3), scipy.linalg.expm(A) @ u0


def fisher():
    def rate(_, u):
        return 0.01 * 64**2 * (np.roll(u, 1) - 2 * u + np.roll(u, -1)) - u + u**2

    u0 = 0.05 * (1 + np.sin(2 * np.pi * np.arange(64) / 64))
    return qschr.load(EXAMPLES / "fisher.toml"), _solved(rate, u0)


def burgers():
    def rate(_, u):
        w = np.pad(u, 1)
        return speed / 5 * 17**2 * np.diff(w, 2) - 17 * (w[2:] ** 2 - w[:-2] ** 2) / 4

    speed = 15**-0.5
    u0 = -speed * np.sin(2 * np.pi * (np.arange(1, 17) / 17 - 0.5))
    return qschr.load(EXAMPLES / "burgers.toml"), _solved(rate, u0)


CASES = {case.__name__: case for case in (poisson, chain, fisher, burgers)}


def row(name):
    problem, true = CASES[name]()
    solver = qschr.build(problem, profile="optimal", fast_forward=name == "poisson")
    report, seconds = qschr.report(solver), time.perf_counter() - START
    error = np.linalg.norm(qschr.emulate(solver).state - true / np.linalg.norm(true))
    assert error <= report.error_bound <= problem.epsilon
    return [
        *(name, f"{report.t_count:.2e}", str(report.qubits), f"{seconds:.0f}", f"{error:.1e}"),
        *(f"{report.error_bound:.1e}", "proved" if report.error_bound_is_proved else "estimated"),
    ]


def by_grid():
    print("\n| Points | Attempts | T a query | Qubits |\n| --: | --: | --: | --: |")
    for bits in (6, 12, 20):
        u0 = f"{0.4 / 2 ** (bits / 2)}*(1 + sin(2*pi*x))"
        problem = qschr.pde("u_t = 0.01*u_xx - u + u^2", u0, points=2**bits, boundary="periodic")
        report = qschr.report(qschr.build(problem, 0.01, "optimal", levels=2), estimate=True)
        each = report.t_count // report.queries
        print(f"| 2^{bits} | {report.attempts} | {each:,} | {report.qubits} |", flush=True)


if __name__ == "__main__" and sys.argv[1:]:
    print(json.dumps(row(sys.argv[1])))
elif __name__ == "__main__":
    print("| Problem | T gates | Qubits | Seconds | Emulated error | Bound | It is |")
    print(f"| --- |{' --: |' * 5} --- |")
    for name in CASES:
        with tempfile.TemporaryDirectory() as cache:
            variables = os.environ | {"QSCHR_CACHE": cache, "OPENBLAS_NUM_THREADS": "1"}
            cells = subprocess.check_output([sys.executable, __file__, name], env=variables)
        print(f"| {' | '.join(json.loads(cells))} |", flush=True)
    by_grid()
