"""The true error of chosen grids over its estimate, on random problems with known solutions.

uv run benchmarks/grid_error.py [FIRST_SEED LAST_SEED]
"""

import sys
import time
from collections import defaultdict
from pathlib import Path

import qschr

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests import known

if __name__ == "__main__":
    ratios, refused = defaultdict(list), defaultdict(int)
    for seed in range(*map(int, sys.argv[1:] or (0, 300))):
        kind, start = known.KINDS[seed % len(known.KINDS)].__name__, time.process_time()
        try:
            found = list(known.true_errors(known.drawn(seed)))
            ratios[kind].append(max(error / trial.error for error, trial in found))
            outcome = (
                f"{ratios[kind][-1]:.3f}, on {found[0][1].points} of order {found[0][1].order}"
            )
        except qschr.TooLargeError as error:
            refused[kind] += 1
            outcome = str(error)
        print(f"{seed} {kind}, {time.process_time() - start:.1f} s: {outcome}", flush=True)
    print("\n| Kind | Problems | Refused | Worst ratio |\n| --- | --: | --: | --: |")
    for kind in dict.fromkeys(own.__name__ for own in known.KINDS):
        count, worst = len(ratios[kind]) + refused[kind], max(ratios[kind], default=0)
        print(f"| {kind} | {count} | {refused[kind]} | {worst:.3f} |")
