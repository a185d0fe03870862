"""Four options on the planner's grids: the plan's time and memory, and the emulated price.

Each is planned in a process of its own. Name a file to draw the put's grids into it.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import qschr

EXAMPLES = Path(__file__).parent.parent / "examples"
TRUE = {"put-spot": 0.0557353, "put-log": 0.0557353, "basket": 0.062367, "heston": 0.092269}


def row(name: str, picture: str) -> list[str]:
    start = time.perf_counter()
    readout = qschr.build_readout(qschr.load(EXAMPLES / f"{name}.toml"), profile="optimal")
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report, result = qschr.report(readout, estimate=True), qschr.emulate(readout)
    if picture:
        qschr.plots.grids(report).savefig(picture, dpi=90)
    (estimates, chances), grid = result.distribution.T, report.grid
    chance = chances[abs(estimates - TRUE[name]) <= report.tolerance].sum()
    return [
        *(name, f"{TRUE[name]}", f"{report.tolerance:g}", " × ".join(map(str, grid.points))),
        *(str(grid.order), f"{grid.error:.1e}", f"{result.value:.5f}", f"{chance:.2%}"),
        *(f"{seconds:.0f}", f"{peak / 1024:.0f}"),
    ]


if __name__ == "__main__" and sys.argv[2:]:
    print(json.dumps(row(*sys.argv[1:])))
elif __name__ == "__main__":
    titles = "Example|True price|Tolerance|Points|Order|Grid's error|Likeliest|Within|Seconds|MB"
    print(f"| {titles.replace('|', ' | ')} |\n| --- |{' --: |' * 9}")
    for name in TRUE:
        picture = "".join(sys.argv[1:]) if name == "put-spot" else ""
        cells = json.loads(subprocess.check_output([sys.executable, __file__, name, picture]))
        print(f"| {' | '.join(cells)} |", flush=True)
