"""This tree against an earlier commit, in one run: `python benchmarks/side_by_side.py COMMIT`.

Each job has a process of its own and uses `optimal`. Times include the imports.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent


class Job(NamedTuple):
    label: str
    solver: str
    result: str
    warm_up: str = ""  # Run first, untimed, to fill the cache.


_EXACT = "f'{qschr.report(solver).t_count:,} T'"
_ESTIMATE = "f'{qschr.report(solver, estimate=True).t_count:,} T'"
_HEAT = "qschr.advection_diffusion(2**20, 'sin(pi*x)', 0.01, diffusivity=1, epsilon=1e-6)"
JOBS = [
    Job("heat1d, exact, empty cache", "qschr.load('examples/heat1d.toml')", _EXACT),
    Job("100 spins, estimate", "spins.ising(100), 1e-3", _ESTIMATE),
    Job("heat1d on 2²⁰ points, estimate", _HEAT, _ESTIMATE),
    Job(
        "advection16 in Cirq, warm cache",
        "qschr.load('examples/advection16.toml')",
        "f'error {qschr.simulate(solver).error:.1e}'",
        warm_up=_EXACT,
    ),
]


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _run(tree: Path, cache: str, solver: str, result: str) -> str:
    code = (
        f"import qschr, spins; solver = qschr.build({solver}, profile='optimal'); print({result})"
    )
    path = os.pathsep.join([str(tree), str(ROOT / "benchmarks")])
    environment = {"PYTHONPATH": path, "QSCHR_CACHE": cache, "OPENBLAS_NUM_THREADS": "1"}
    child = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tree,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if child.returncode:
        return f"failed: {child.stderr.strip().splitlines()[-1:]}"
    return child.stdout.strip()


def measure(tree: Path, job: Job) -> tuple[float, float, str]:
    """Wall seconds, CPU seconds and the result of a job, on the library in `tree`."""
    with tempfile.TemporaryDirectory() as cache:
        if job.warm_up:
            _run(tree, cache, job.solver, job.warm_up)
        wall, cpu = time.perf_counter(), _cpu_seconds()
        result = _run(tree, cache, job.solver, job.result)
        return time.perf_counter() - wall, _cpu_seconds() - cpu, result


def main(commit: str) -> None:
    print("| Job | Tree | Wall, s | CPU, s | Result |\n| --- | --- | --: | --: | --- |")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for job in JOBS:
            for name, tree in ((commit, Path(earlier)), ("this one", ROOT)):
                wall, cpu, result = measure(tree, job)
                print(f"| {job.label} | {name} | {wall:.1f} | {cpu:.1f} | {result} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    main(parser.parse_args().commit)
