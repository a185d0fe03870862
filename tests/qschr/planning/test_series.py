"""The bound on a Chebyshev series, against numpy's own evaluation of it at many points."""

import attrs
import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy.special import ive

from qschr.planning.series import Recipe, Series, Spectrum, draft_series, least_series


def spectrum(tau, gap, top=-0.3, kind="initial", reach=None):
    reach = 2 * tau - gap if reach is None else reach
    return Spectrum(tau=tau, gap=gap, reach=reach, top=top, kinds=(kind,), sizes=(1.0,))


def true_error(series, count=20001):
    s = series.spectrum
    ends = np.arccos(np.clip(1 - (s.gap + np.array([0, s.reach])) / s.tau, -1, 1))
    x = np.cos(np.linspace(*ends, count))
    eigenvalues = s.top + s.gap + s.tau * (x - 1)
    wanted = np.exp(eigenvalues - s.top)
    if s.kinds == ("source",):
        wanted = np.expm1(eigenvalues) / eigenvalues / (np.expm1(s.top) / s.top)
    return np.abs(chebval(x, series.rows[0]) - wanted).max()


@pytest.mark.parametrize("kind", ["initial", "source"])
@pytest.mark.parametrize(
    ("tau", "gap", "top", "tolerance", "alpha"),
    [
        (2000, 0.1, -0.3, 1e-6, None),
        (0.3, 0.05, 2.0, 1e-10, None),
        (40, 25, -3.0, 1e-4, 2.0),
        (40, 3, 0.5, 1e-8, 1.9),
        (40, 25, 650.0, 1e-4, 3.0),
        (30, 55, -0.3, 1e-2, 4.0),
    ],
)
def test_the_bound_holds_and_is_tight(tau, gap, top, tolerance, alpha, kind):
    own = spectrum(tau, gap, top, kind)
    series = least_series(own, draft_series(own, tolerance, alpha), tolerance)
    assert series.error / (3 if alpha else 1.2) <= true_error(series) <= series.error <= tolerance
    assert series.alpha <= 1.001 * (alpha or np.exp(gap))


def test_without_a_step_the_coefficients_are_bessel_functions():
    series = Series(spectrum(50, 0.2), Recipe(degree=31, width=None, sharpness=0, quantum=2**-50))
    expected = np.exp(0.2) * ive(np.arange(32), 50) * np.where(np.arange(32), 2, 1)
    np.testing.assert_allclose(series.rows[0], expected, atol=1e-14)


def test_a_peak_between_the_samples_is_bounded():
    """The error is one Chebyshev polynomial. The samples of this span reach 99.6% of its peak."""
    recipe = Recipe(degree=31, width=None, sharpness=0, quantum=2**-50)
    series = Series(spectrum(0.5, 0.4, reach=0.03), recipe)
    series.rows[0, 29] += 1e-6
    assert 0.9999e-6 < true_error(series) <= series.error < 1.03e-6


def test_rounding_many_small_coefficients_costs_no_degree():
    own = spectrum(1e9, 0.1)
    series = least_series(own, draft_series(own, 0.02, None), 0.02)
    assert series.error <= 0.02 and series.recipe.degree < 2.5 * np.sqrt(1e9)


def test_an_alpha_that_no_step_reaches_is_given_up():
    assert draft_series(spectrum(40, 3), 1e-4, 1.1) is None


def test_a_degree_that_is_far_too_low_gets_a_true_bound():
    for gap, width in ((0.1, None), (300, 2.0)):
        recipe = Recipe(degree=3, width=width, sharpness=9, quantum=2**-30)
        series = Series(spectrum(1e4, gap), recipe)
        assert 0.5 < true_error(series) <= series.error


def test_a_step_takes_few_more_queries_than_the_best_kernel_allows():
    own = spectrum(300, 300)
    series = least_series(own, draft_series(own, 1e-6, 2.4), 1e-6)
    assert series.alpha * series.recipe.degree / own.tau < 40


def test_noise_in_the_spectrum_changes_no_coefficient():
    own = spectrum(200, 6)
    recipe = draft_series(own, 1e-5, 2.0)
    other = attrs.evolve(own, tau=200 * (1 + 4e-16), gap=6 * (1 - 4e-16))
    assert draft_series(other, 1e-5, 2.0) == recipe
    assert np.array_equal(Series(own, recipe).rows, Series(other, recipe).rows)
