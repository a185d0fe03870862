"""Wall time and peak memory of the main jobs, each in a process of its own.

Times leave out importing the library, except for the command line's. Run it as
`python benchmarks/timing.py [WORD]` to keep to the jobs whose names hold WORD.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"

_CHILD = """
import json, resource, time, qschr
qschr.build, qschr.simulate, qschr.report
start = time.perf_counter()
result = {job}
seconds = time.perf_counter() - start
if hasattr(result, "t_count"):
    text = f"{{result.t_count:.2e}} T, {{result.qubits}} qubits"
else:
    text = f"error {{result.error:.1e}}, success {{result.success_probability:.4f}}"
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, text]))
"""
_HEAT = "qschr.advection_diffusion({}, 'sin(pi*x)', {}, diffusivity=1, epsilon=1e-6)"
_PLUME = """qschr.advection_diffusion([{}, 1024, 1024],
    'exp(-80*((x-.3)^2 + (y-.5)^2 + (z-.5)^2))', {},
    boundary=['dirichlet', 'periodic', 'neumann'], diffusivity=1e-3, velocity=[1, 0.5, 0],
    reaction=-0.1, epsilon=1e-4)"""


def _file(name: str) -> str:
    return f"qschr.load({str(EXAMPLES / f'{name}.toml')!r})"


def _report(problem: str, profile: str = "erf", estimate: bool = False) -> str:
    return f"qschr.report(qschr.build({problem}, profile={profile!r}), estimate={estimate})"


def _cold_warm_estimate(name: str, profile: str) -> list[tuple[str, str]]:
    cases = (("empty cache", False), ("warm cache", False), ("estimate", True))
    return [
        (f"{name} report, `{profile}`, {label}", _report(_file(name), profile, e))
        for label, e in cases
    ]


# The jobs of one group share a cache, which starts empty.
GROUPS = [
    [("heat8 simulation, empty cache", f"qschr.simulate(qschr.build({_file('heat8')}))")],
    [("driven simulation, empty cache", f"qschr.simulate(qschr.build({_file('driven')}))")],
    _cold_warm_estimate("heat1d", "erf"),
    [("heat1d, 10 times the time, empty cache", _report(_HEAT.format(1024, 0.1)))],
    [("heat1d, 10 times the unknowns, empty cache", _report(_HEAT.format(10240, 0.01)))],
    _cold_warm_estimate("transport3d", "erf"),
    [("transport3d, a tenth of the time, empty cache", _report(_PLUME.format(1024, 0.02)))],
    [("transport3d, 10 times the unknowns, empty cache", _report(_PLUME.format(10240, 0.2)))],
]


def _command_line(label: str, *arguments: str) -> None:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "qschr", *arguments], capture_output=True)
    print(f"| {label} | {time.perf_counter() - start:.1f} | | |")


def main(word: str = "") -> None:
    print("| Job | Seconds | Peak MB | Result |\n|---|--:|--:|---|")
    for group in GROUPS:
        with tempfile.TemporaryDirectory() as cache:
            for label, job in group if word in group[0][0] else ():
                command = [sys.executable, "-c", _CHILD.format(job=job)]
                child = subprocess.run(
                    command,
                    env={**os.environ, "QSCHR_CACHE": cache},
                    capture_output=True,
                    text=True,
                )
                if child.returncode:
                    print(f"| {label} | | | failed: {child.stderr.strip().splitlines()[-1]} |")
                    continue
                seconds, kilobytes, text = json.loads(child.stdout)
                print(f"| {label} | {seconds:.1f} | {kilobytes / 1024:.0f} | {text} |", flush=True)
    _command_line("`qschr --help`", "--help")
    _command_line("`qschr report` on a malformed file", "report", __file__)


if __name__ == "__main__":
    main(*sys.argv[1:2])
