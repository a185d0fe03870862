"""Read-outs: wall time from an empty cache, and attempts against the tolerance.

Times include importing the library. Run it as `python benchmarks/readout.py [FILE]`, where FILE
takes the place of examples/put-price.toml.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import qschr

EXAMPLES = Path(__file__).parent.parent / "examples"


def _cold(command: str, path: Path) -> tuple[float, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        child = subprocess.run(
            [sys.executable, "-m", "qschr", command, str(path), "--json"],
            env={**os.environ, "QSCHR_CACHE": cache},
            stdout=subprocess.PIPE,
            check=True,
        )
        return time.perf_counter() - start, json.loads(child.stdout)


def _times(price: Path) -> None:
    print("| Job | Seconds | Result |\n|---|--:|---|")
    seconds, data = _cold("report", price)
    print(
        f"| {price.stem} report | {seconds:.1f} | {data['t_count']:.3g} T "
        f"({'exact' if data['exact'] else 'estimate'}), {data['qubits']} qubits, "
        f"{data['attempts']:,} attempts; plain sampling {data['sampling']['t_count']:.3g} T |"
    )
    seconds, data = _cold("simulate", EXAMPLES / "tiny-norm.toml")
    print(
        f"| tiny-norm simulation | {seconds:.1f} | {data['value']:.4f} against "
        f"{data['reference']:.4f}, {data['probability_within_tolerance']:.2%} within tolerance |"
    )


def _attempts() -> None:
    """The ratio is alpha ‖u0‖ ‖w‖ / tolerance, and both norms are 1 here."""
    problem = qschr.load(EXAMPLES / "tiny.toml")
    print("\n| Quantity | Tolerance | Ratio | Attempts | Attempts / ratio | T gates |")
    print("|---|--:|--:|--:|--:|--:|")
    for quantity in (qschr.Norm(), qschr.Overlap([math.sqrt(0.5), -math.sqrt(0.5)])):
        for tolerance in (1e-2, 1e-4, 1e-6):
            report = qschr.report(qschr.build_readout(problem, quantity, tolerance), estimate=True)
            ratio = report.alpha / tolerance
            print(
                f"| {type(quantity).__name__} | {tolerance:g} | {ratio:,.0f} | {report.attempts:,} "
                f"| {report.attempts / ratio:.2f} | {report.t_count:.3g} |",
                flush=True,
            )


def main(price: str | Path = EXAMPLES / "put-price.toml") -> None:
    _times(Path(price))
    _attempts()


if __name__ == "__main__":
    main(*sys.argv[1:2])
