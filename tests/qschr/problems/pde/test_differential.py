"""Drawn problems against the manual's formulas. QSCHR_SEEDS=0:3000 draws others, or more."""

import os

import numpy as np
import pytest

from qschr.classical.reference import reference
from qschr.errors import InputError
from qschr.problems.problem import model_of
from tests.drawn import Drawn
from tests.grids import classical


def seeds(default):
    return range(*map(int, os.environ.get("QSCHR_SEEDS", default).split(":")))


@pytest.mark.quick_cases(*range(8))
@pytest.mark.parametrize("seed", seeds("0:24"))
def test_the_model_and_the_reference_solve_the_manuals_equation(seed):
    drawn = Drawn(seed)
    if not (expected := drawn.solution()).any():
        with pytest.raises(InputError, match="nothing to evolve"):
            drawn.problem()
        return
    problem = drawn.problem()
    tolerance = 1e-9 * max(1, np.linalg.norm(expected), drawn.offset)
    assert np.linalg.norm(classical(problem) - expected) <= tolerance
    assert np.linalg.norm(reference(model_of(problem)) - expected) <= tolerance


def figures(problem):
    """Those that have a limit as the grid is refined."""
    model = model_of(problem)
    root = model.grid.cell_volume**0.5
    pushes = sum(source.strength(model.time) for source in model.sources)
    frozen = sum((f(np.array([0.6])).item() * part for f, part in model.varying), model.fixed)
    vectors = [model.initial.norm, pushes, model.offset.norm if model.offset else 0]
    return root * np.array(vectors), frozen.h1_bounds[1], root * model.neglected


@pytest.mark.quick_cases(0, 3)
@pytest.mark.parametrize("seed", seeds("0:6"))
def test_sources_norms_and_growth_converge_up_to_a_billion_points(seed):
    drawn = Drawn(seed, at_scale=True)
    sizes = (2**10, 2**20, 2**30)
    (coarse, first, _), *finer = (figures(drawn.problem(points)) for points in sizes)
    for norms, top, neglected in finer:
        np.testing.assert_allclose(norms, coarse, rtol=0.03, atol=3e-3)
        assert top <= max(0, first) * 1.1 + 0.1
        assert neglected <= 1e-10 * max(1, drawn.offset)
    np.testing.assert_allclose(finer[0][0], finer[1][0], rtol=30 / sizes[1], atol=3 / sizes[1])
