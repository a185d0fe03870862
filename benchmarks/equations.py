"""Equations with varying coefficients: an exact report, and an estimate on 2^20 points an axis.

Each job has a process of its own and an empty cache, and its time includes importing the library.
Run it as `python benchmarks/equations.py`.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"
NAMES = ("fokker-planck", "black-scholes", "layers", "taylor-green", "absorber")

_CHILD = """
import json, resource, sys, qschr
from qschr.problems.problem import remade
problem, is_large = qschr.load(sys.argv[1]), sys.argv[2] == "large"
solver = qschr.build(remade(problem, points=2**20) if is_large else problem, profile="optimal")
report = qschr.report(solver, estimate=is_large, progress=False)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([report.t_count, report.queries, report.qubits, peak]))
"""


def _cells(name: str, size: str) -> tuple[str, str]:
    """Those of the counts, and those of the time and memory."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        child = subprocess.run(
            [sys.executable, "-c", _CHILD, str(EXAMPLES / f"{name}.toml"), size],
            env={**os.environ, "QSCHR_CACHE": cache},
            stdout=subprocess.PIPE,
            check=True,
        )
    t_count, queries, qubits, peak = json.loads(child.stdout)
    seconds = time.perf_counter() - start
    counts = f"{t_count / queries:,.0f} | {t_count:.3g} | {qubits}"
    return counts, f"{seconds:.0f} | {peak / 1024:.0f}"


def main() -> None:
    print("| Problem | T a query | T gates | Qubits | Seconds | Peak MB |", end=" ")
    print("Exact on 2¹⁰: seconds | Peak MB |\n| --- |" + " --: |" * 7)
    for name in NAMES:
        cells = name, *_cells(name, "large"), _cells(name, "given")[1]
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
