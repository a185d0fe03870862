"""Input at the limits: each case should be answered or refused within 20 seconds and 1 GB.

Each runs in a process of its own, whose time and memory include importing qschr. Name cases to run
only those. It needs Linux or macOS.
"""

import functools
import multiprocessing
import resource
import sys
import time
from multiprocessing.connection import Connection

import numpy as np
import scipy.sparse as sp

import qschr

PATIENCE = 120


def many_jumps() -> "qschr.LinearODE":
    """A square wave with 600 jumps."""
    wave = "sign(sin(600*pi*t))", [[0, 1], [-1, 0]]
    return qschr.LinearODE(qschr.TimeDependent([(1, [[-0.3, 0], [0, -0.1]]), wave]), [1, 0], 1)


def ball(points: int) -> "qschr.LinearODE":
    """Heat in a cube, from a u0 that is no product."""
    u0 = "exp(-30*sqrt((x-.5)^2 + (y-.5)^2 + (z-.5)^2 + .01))"
    return qschr.advection_diffusion([points] * 3, u0, 0.01, diffusivity=0.1)


def sparse(rows: int, per_row: int) -> "qschr.LinearODE":
    """A random matrix without structure."""
    links = sp.random_array((rows, rows), density=per_row / rows, rng=np.random.default_rng(1))
    return qschr.LinearODE(0.4 / per_row * links - sp.eye_array(rows), np.ones(rows))


CASES = {
    "many_jumps": many_jumps,
    "ball_64": functools.partial(ball, 64),
    "ball_1024": functools.partial(ball, 1024),
    "sparse_memory": functools.partial(sparse, 10**4, 4),
    "sparse_denser": functools.partial(sparse, 16_000, 16),
    "sparse_larger": functools.partial(sparse, 10**6, 4),
}


def run(name: str, results: Connection) -> None:
    try:
        solver = qschr.build(CASES[name](), 1e-3, "optimal")
        outcome = f"{qschr.report(solver, estimate=True).t_count:.2e} T gates"
    except qschr.InputError as error:
        outcome = f"refused: {error}"
    usage = resource.getrusage(resource.RUSAGE_SELF)
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    results.send((outcome, f"{usage.ru_utime + usage.ru_stime:.0f}", f"{peak:.0f}"))


def measure(name: str) -> str:
    context = multiprocessing.get_context("spawn")
    (ours, theirs), start = context.Pipe(duplex=False), time.perf_counter()
    process = context.Process(target=run, args=(name, theirs))
    process.start()
    theirs.close()
    try:
        outcome, cpu, peak = ours.recv() if ours.poll(PATIENCE) else ("no answer", "", "")
    except EOFError:
        outcome, cpu, peak = "crashed", "", ""
    seconds = time.perf_counter() - start
    process.join(5)
    process.kill()
    process.join()
    return f"| {name} | {outcome} | {seconds:.0f} | {cpu} | {peak} |"


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"There is no case {min(unknown)}. Choose from {', '.join(CASES)}.")
    print("| Case | Outcome | Seconds | CPU seconds | Peak MiB |\n| --- | --- | --: | --: | --: |")
    for name in sys.argv[1:] or CASES:
        print(measure(name), flush=True)


if __name__ == "__main__":
    main()
