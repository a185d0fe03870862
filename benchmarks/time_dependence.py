"""Coefficients that vary in time, beside the constant ones at their maximum.

Each estimate has a process of its own, and its time includes importing the library. Run it as
`python benchmarks/time_dependence.py`, with any words that a row's name must contain.
"""

import json
import subprocess
import sys
import time

_CHILD = """
import json, sys, time, qschr
points, options = json.loads(sys.argv[1])
axes = "xy"[: len(points)]
u0 = "exp(-80*(" + " + ".join(f"({x} - 0.3)^2" for x in axes) + "))"
solver = qschr.build(qschr.advection_diffusion(points, u0, 0.2, **options), 1e-4, "optimal")
report, clock = qschr.report(solver, estimate=True, progress=False), solver.plan.clock
assert all(sentence.startswith("The norm of u(T)") for sentence in report.assumptions)
counts = report.t_count, report.queries, report.qubits
print(json.dumps([*counts, clock.bitsize if clock else 0, time.process_time()]))
"""

GUSTS, SWING, LINE, FINE = "1 + 0.5*sin(10*t)", "1 + sin(10*t)/2", [1024], [2**20]
ROWS = {
    "Wind 1.5": (LINE, {"diffusivity": 0.01, "velocity": 1.5}),
    "Wind 1 + sin(10t)/2, which is gusts": (LINE, {"diffusivity": 0.01, "velocity": GUSTS}),
    "Wind 1.49 + sin(10t)/100": (LINE, {"diffusivity": 0.01, "velocity": "1.49 + sin(10*t)/100"}),
    "Wind 1.48 + t/10": (LINE, {"diffusivity": 0.01, "velocity": "1.48 + t/10"}),
    "Wind 1 + exp(−400(t − 0.1)²)/2": (
        LINE,
        {"diffusivity": 0.01, "velocity": "1 + exp(-400*(t - 0.1)^2)/2"},
    ),
    "Gusts on 2²⁰": (FINE, {"diffusivity": 0.01, "velocity": GUSTS}),
    "Gusts on 1024², with cos(10t)/2 across": (
        2 * LINE,
        {"diffusivity": 0.01, "velocity": [GUSTS, "cos(10*t)/2"]},
    ),
    "Diffusivity 1.5 on 2²⁰": (FINE, {"diffusivity": 1.5}),
    "Diffusivity 1 + sin(10t)/2 on 2²⁰": (FINE, {"diffusivity": SWING}),
    "Diffusivity 1.5, wind 1, on 2²⁰": (FINE, {"diffusivity": 1.5, "velocity": 1}),
    "Diffusivity 1 + sin(10t)/2, wind 1, on 2²⁰": (FINE, {"diffusivity": SWING, "velocity": 1}),
}


def main(words: list[str]) -> None:
    print("| Problem | Clock qubits | Queries | T a query | T gates | Qubits | Seconds | Of CPU |")
    print("| --- |" + " --: |" * 7)
    for name, row in ROWS.items():
        if all(word in name for word in words):
            start = time.perf_counter()
            output = subprocess.check_output([sys.executable, "-c", _CHILD, json.dumps(row)])
            t_count, queries, qubits, clock, cpu = json.loads(output)
            counts = f"{queries:.3g} | {t_count / queries:,.0f} | {t_count:.3g} | {qubits}"
            seconds = f"{time.perf_counter() - start:.0f} | {cpu:.0f}"
            print(f"| {name} | {clock} | {counts} | {seconds} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
