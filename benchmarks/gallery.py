"""Draws the gallery's pictures: each example's emulated solution, beside scipy's.

Run it as `python benchmarks/gallery.py [EXAMPLE ...]`. It fails if one misses its bound.
"""

import sys
from pathlib import Path

import qschr

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from tests.pins import GALLERY  # noqa: E402

for name in sys.argv[1:] or GALLERY:
    problem = qschr.load(ROOT / "examples" / f"{name}.toml")
    epsilon, is_stiff = problem.epsilon or 0.02, name == "poisson"  # Else it has too many modes.
    result = qschr.emulate(qschr.build(problem, epsilon, "optimal", fast_forward=is_stiff))
    print(f"{name:12} error {result.error:.1e}, bound {result.error_bound:.1e}", flush=True)
    assert result.error <= result.error_bound
    qschr.plots.solution(result).savefig(
        ROOT / "docs" / "images" / "gallery" / f"{name}.png", dpi=60
    )
