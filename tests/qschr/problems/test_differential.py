"""Drawn problems against the manual's formulas. QSCHR_SEEDS=0:3000 draws others, or more."""

import os

import numpy as np
import pytest

from qschr.problems.classical import reference
from qschr.problems.ode import model_of
from tests.drawn import Drawn
from tests.grids import classical


def seeds(default):
    return range(*map(int, os.environ.get("QSCHR_SEEDS", default).split(":")))


@pytest.mark.parametrize("seed", seeds("0:24"))
def test_the_model_and_the_reference_solve_the_manuals_equation(seed):
    drawn = Drawn(seed)
    problem, expected = drawn.problem(), drawn.solution()
    tolerance = 1e-9 * max(1, np.linalg.norm(expected), drawn.offset)
    assert np.linalg.norm(classical(problem) - expected) <= tolerance
    assert np.linalg.norm(reference(model_of(problem)) - expected) <= tolerance
