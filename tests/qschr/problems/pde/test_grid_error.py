"""Solutions on the grid, against the formulas that solve the equations themselves."""

import numpy as np
import pytest
from scipy.stats import norm as gaussian

from qschr.problems.problem import model_of, remade
from tests.grids import classical
from tests.references import example


def put(x):
    upper = (np.log(x) + 0.07) / 0.2
    return np.exp(-0.05) * gaussian.cdf(0.2 - upper) - x * gaussian.cdf(-upper)


def density(x):
    variance = 0.125 * np.exp(-2) + 0.5 * (1 - np.exp(-2))
    return np.sqrt(np.pi / 4) * gaussian.pdf(x, 1.5 / np.e, np.sqrt(variance))


@pytest.mark.parametrize(
    ("name", "formula", "low"), [("black-scholes", put, 0.3), ("fokker-planck", density, -5)]
)
def test_the_grids_error_falls_as_h_squared(name, formula, low):
    errors = []
    for points in (64, 128, 256):
        problem = remade(example(name), points=points)
        x = model_of(problem).grid.coordinates(0)
        errors.append(np.abs(classical(problem) - formula(x))[x > low].max())
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx([4, 4], rel=0.12)
