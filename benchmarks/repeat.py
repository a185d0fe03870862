"""Exact T counts of the examples under settings that should not change them.

Run it as `python benchmarks/repeat.py [--other PYTHON] [CASE ...]`, where a case is an example and
a profile, such as `heat8:erf`. PYTHON is an interpreter with other versions of numpy and scipy. It
gets a cache of its own, and OpenBLAS's kernels for an old processor. Exits with 1 if counts differ.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SMALL = ("tiny", "forced", "heat8", "advection16")
CASES = [f"{name}:optimal" for name in (*SMALL, "wave", "driven", "heat1d")]
CASES += [f"{name}:erf" for name in SMALL]

_CHILD = """
import sys, qschr
for case in sys.argv[1:]:
    name, profile = case.split(":")
    solver = qschr.build(qschr.load(f"examples/{name}.toml"), profile=profile)
    print(qschr.report(solver).t_count)
"""


def t_counts(python: str, cases: list[str], cache: str, threads: int, **extra: str) -> list[int]:
    """The counts of `cases`, from one new process."""
    environment = {
        "PYTHONPATH": str(ROOT),
        "QSCHR_CACHE": cache,
        "OPENBLAS_NUM_THREADS": str(threads),
        "OMP_NUM_THREADS": str(threads),
    }
    output = subprocess.check_output(
        [python, "-c", _CHILD, *cases], cwd=ROOT, env=os.environ | environment | extra, text=True
    )
    return [int(count) for count in output.split()]


def main(cases: list[str], other: str | None) -> int:
    columns = {}
    with tempfile.TemporaryDirectory() as cache:
        columns["One thread, empty cache"] = t_counts(sys.executable, cases, cache, 1)
        columns["Two threads, warm cache"] = t_counts(sys.executable, cases, cache, 2)
    if other:
        with tempfile.TemporaryDirectory() as cache:
            columns["Other Python"] = t_counts(other, cases, cache, 1, OPENBLAS_CORETYPE="Nehalem")
    rows = list(zip(*columns.values(), strict=True))
    print(f"| Case | {' | '.join(columns)} |\n| --- |{' --: |' * len(columns)}")
    for case, counts in zip(cases, rows, strict=True):
        print(f"| {case} | {' | '.join(f'{count:,}' for count in counts)} |")
    return int(any(len(set(counts)) > 1 for counts in rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    parser.add_argument("--other", metavar="PYTHON")
    arguments = parser.parse_args()
    sys.exit(main(arguments.cases, arguments.other))
