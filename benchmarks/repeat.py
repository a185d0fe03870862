"""Exact T counts of the examples under settings that should not change them.

Run it as `python benchmarks/repeat.py [--other PYTHON] [CASE ...]`, where a case is an example and
a profile, such as `heat8:erf`. PYTHON is an interpreter with other versions of numpy and scipy. It
gets a cache of its own, and OpenBLAS's kernels for an old processor. Exits with 1 if counts differ.
"""

import argparse
import sys
import tempfile

from tests.pins import t_counts

SMALL = ("tiny", "forced", "heat8", "advection16")
CASES = [f"{name}:optimal" for name in (*SMALL, "wave", "driven", "heat1d")]
CASES += [f"{name}:erf" for name in SMALL]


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
