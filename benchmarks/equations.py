"""Equations with varying coefficients: an exact report, and an estimate on 2^20 points an axis.

Each job has a process of its own and an empty cache, and its time includes importing the library.
Run it as `python benchmarks/equations.py`, with `varying` or `typed` for one table alone.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"
TYPED = Path(__file__).parent / "problems"
NAMES = ("fokker-planck", "black-scholes", "layers", "taylor-green", "absorber")

_CHILD = """
import json, resource, sys, qschr
from qschr.problems.problem import remade
problem, points = qschr.load(sys.argv[1]), int(sys.argv[2])
if problem.readout:
    solver = qschr.build_readout(problem, profile="optimal")
else:
    solver = qschr.build(remade(problem, points=points or None), profile="optimal")
report = qschr.report(solver, estimate=bool(points), progress=False)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([report.t_count, report.queries, report.qubits, peak]))
"""


def _cells(file: Path, points: int) -> tuple[str, str]:
    """Those of the counts, and those of the time and memory. 0 points means an exact count."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        child = subprocess.run(
            [sys.executable, "-c", _CHILD, str(file), str(points)],
            env={**os.environ, "QSCHR_CACHE": cache},
            stdout=subprocess.PIPE,
            check=True,
        )
    t_count, queries, qubits, peak = json.loads(child.stdout)
    seconds = time.perf_counter() - start
    counts = f"{t_count / queries:,.0f} | {t_count:.3g} | {qubits}"
    return counts, f"{seconds:.0f} | {peak / 1024:.0f}"


def varying() -> None:
    print("| Problem | T a query | T gates | Qubits | Seconds | Peak MB |", end=" ")
    print("Exact on 2¹⁰: seconds | Peak MB |\n| --- |" + " --: |" * 7)
    for name in NAMES:
        file = EXAMPLES / f"{name}.toml"
        cells = name, *_cells(file, 2**20), _cells(file, 0)[1]
        print("| " + " | ".join(cells) + " |", flush=True)


def typed() -> None:
    print("| Problem | Points an axis | T a query | T gates | Qubits | Seconds | Peak MB |")
    print("| --- |" + " --: |" * 6)
    for name, points in (("maxwell", 2**10), ("maxwell", 2**20), ("chain10", 32)):
        cells = name, f"{points:,}", *_cells(TYPED / f"{name}.toml", points)
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    for table in (varying, typed):
        if table.__name__ in sys.argv or not sys.argv[1:]:
            table()
