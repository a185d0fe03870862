"""`--best` on each example: its count, its time, and that no row of `compare` is cheaper.

Each example has a process of its own. The time is that of `best` and its report, imports included.
Run it as `python benchmarks/best.py [EXAMPLE...]`. It fails if a row is cheaper, or past a minute.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"
MOST_SECONDS = 60


_CHILD = """
import json, sys, time, qschr
problem = qschr.load(sys.argv[1])
build = qschr.build_readout if problem.readout else qschr.build
best, seconds = qschr.report(build(problem, best=True), estimate=True), time.process_time()
default = qschr.report(build(problem), estimate=True)
rows = qschr.compare(problem, estimate=True).rows
print(json.dumps([best.to_dict(), seconds, default.to_dict(), rows]))
"""


def _run(name: str) -> list:
    child = subprocess.run(
        [sys.executable, "-c", _CHILD, str(EXAMPLES / f"{name}.toml")],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        check=True,
    )
    return json.loads(child.stdout)


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _rounded(value: float) -> str:
    return f"{value:.2e}".replace("e+0", "e").replace("e+", "e")


def _factor(value: float) -> str:
    return f"{value:.2f}" if value < 10 else f"{value:,.0f}"


def main(names: list[str]) -> int:
    counts = "T gates", "Qubits", "CPU s", "Saving", "Foretold"
    _row("Example", "Method", *counts, "`erf`", "`optimal`", "Fast", "ACL", "LS", "Direct")
    _row("---", "---", *["--:"] * 11)
    is_missed = False
    for name in names:
        best, seconds, default, rows = _run(name)
        ratios = [row["t_count"] and row["t_count"] / best["t_count"] for row in rows]
        _row(
            name,
            best["method"].replace("Schrödingerization, ", "").replace(" profile", ""),
            _rounded(best["t_count"]),
            f"{best['qubits']:,}",
            f"{seconds:.0f}",
            _factor(default["t_count"] / best["t_count"]),
            f"{default['best_saving']:,g}",
            *(_factor(ratio) if ratio else "" for ratio in ratios),
        )
        is_missed |= seconds > MOST_SECONDS or min(filter(None, ratios)) < 1
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or sorted(path.stem for path in EXAMPLES.glob("*.toml"))))
