"""The put on a given grid reads out what the benchmarks say."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import qschr
from qschr.classical.solution import solution
from qschr.problems.problem import model_of, remade
from qschr.readout.measurement import measurement_of
from qschr.readout.quantities import quantity_of
from tests.references import example

PUT = example("put-price")


def black_scholes(share):
    d = (np.log(share) + 0.07) / 0.2
    return np.exp(-0.05) * norm.cdf(0.2 - d) - share * norm.cdf(-d)


MEAN = 10 * quad(black_scholes, 0.95, 1.05)[0]


def test_the_number_is_the_mean_price_of_the_formula():
    measurement = measurement_of(quantity_of(PUT, None), model_of(PUT))
    assert measurement.value(np.ones(1024)) == pytest.approx(1, abs=1e-12)
    direction, log_norm = solution(model_of(PUT))
    assert measurement.value(direction * np.exp(log_norm)) == pytest.approx(MEAN, abs=1e-6)


@pytest.mark.slow
def test_an_estimate_is_that_near_to_it_99_times_in_100():
    coarse, quantity = remade(PUT, points=128), quantity_of(PUT, None)
    readout = qschr.build_readout(coarse, quantity, 1e-3, profile="optimal", fast_forward=True)
    estimates, chances = qschr.emulate(readout).distribution.T
    assert chances[abs(estimates - MEAN) <= 1e-3].sum() >= 0.99
