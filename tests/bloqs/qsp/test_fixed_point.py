import numpy as np
import pytest
from scipy.optimize import linprog

from bloqs.qsp import fixed_point
from bloqs.qsp.barrier import maximise_last
from bloqs.qsp.fixed_point import amplified, band_phases

BANDS = [(0.2, 0.5, None), (0.06, 0.07, None), (0.5, 0.51, 40), (0.02, 0.4, None), (0.1, 1.0, 2)]


def test_the_barrier_comes_near_the_optimum():
    rows = np.random.default_rng(0).normal(size=(200, 8))
    x = maximise_last(rows, np.ones(200), np.zeros(8))
    best = -linprog(-np.eye(8)[-1], rows, np.ones(200), bounds=(None, None)).fun
    assert np.all(rows @ x < 1) and best - 1e-5 < x[-1] <= best


def test_of_many_optima_the_central_one_is_taken():
    box = np.vstack([np.eye(2), -np.eye(2)])
    x = maximise_last(box, np.array([3.0, 1, 1, 1]), np.zeros(2))
    np.testing.assert_allclose(x, [1, 1], atol=1e-6)


@pytest.mark.parametrize(("low", "high", "rounds"), BANDS)
def test_the_floor_is_a_close_lower_bound(low, high, rounds):
    phases, floor = band_phases(low, high, 0.995, rounds)
    assert floor <= amplified(np.linspace(low, high, 20001), phases).min() <= floor + 2e-4


@pytest.mark.parametrize(("low", "high", "rounds"), BANDS)
def test_the_phases_do_not_depend_on_the_last_bits(low, high, rounds):
    nearby = band_phases(low * (1 + 1e-14), min(1.0, high * (1 + 1e-14)), 0.995, rounds)
    assert nearby == band_phases(low, high, 0.995, rounds)


def test_the_floor_is_that_of_the_rounded_phases(monkeypatch):
    monkeypatch.setattr(fixed_point, "_PHASE_GRID", 2.0**-6)
    phases, floor = band_phases.__wrapped__(0.2, 0.5, 0.995)
    assert 0.995 <= floor <= amplified(np.linspace(0.2, 0.5, 5001), phases).min()
