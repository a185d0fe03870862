from fractions import Fraction

import mpmath
import numpy as np
import pytest

from bloqs import QSVTSequence, Ramp
from bloqs.qsp import phases as phases_module
from bloqs.qsp.fixed_point import band_phases
from bloqs.qsp.phases import find_phases
from bloqs.qsp.polynomial import at_degree, bessel_degree, design


def segment(phases, x):
    """One segment's 2 by 2 matrix on the walk's eigenvector for x, at the working precision."""
    z = -1j * mpmath.expj(mpmath.acos(x))
    product = mpmath.eye(2)

    def half(angle):
        return mpmath.pi * angle.numerator / angle.denominator / 2

    def z_angle(angle):
        return mpmath.diag([mpmath.expj(-half(angle)), mpmath.expj(half(angle))])

    for y_angle, before in zip(phases.y_angles, phases.z_angles[:-1], strict=True):
        cos, sin = mpmath.cos(half(y_angle)), mpmath.sin(half(y_angle))
        product = (
            mpmath.matrix([[cos, -sin], [sin, cos]])
            * z_angle(before)
            * mpmath.diag([z, 1 / z])
            * product
        )
    return mpmath.diag([1, 1 / z]) * z_angle(phases.z_angles[-1]) * product * mpmath.diag([1, z])


@pytest.mark.quick_cases(*range(5))
@pytest.mark.parametrize(
    ("tau", "tolerance"),
    [(1e-3, 1e-12), (0.1, 1e-6), (1, 1e-10), (7.3, 1e-3), (100, 1e-12), (1e4, 1e-8), (1e9, 1e-6)],
)
def test_the_response_is_the_exponential(tau, tolerance):
    sequence = QSVTSequence(Ramp(1), tau, tolerance=tolerance)
    phases = find_phases(sequence.polynomial)
    points = [-1, 1, 0, 0.99999, *np.random.default_rng(0).uniform(-1, 1, 6)]
    with mpmath.workdps(50):
        for x in map(mpmath.mpf, points):
            response = sum(segment(phases, x) ** sequence.n_segments) / 2
            assert abs(response - mpmath.expj(-mpmath.mpf(tau) * x)) <= sequence.polynomial_error
    assert sequence.polynomial_error <= tolerance


@pytest.mark.parametrize("seed", range(40))
def test_any_length_and_accuracy(seed):
    rng = np.random.default_rng(seed)
    tau, error = 10 ** rng.uniform(-3, 1.9), 10 ** rng.uniform(-12, -1)
    polynomial = design(Fraction(tau), error)
    phases, s = find_phases(polynomial), np.cos(np.linspace(0, np.pi, 4001))
    assert np.abs(phases.response(s) - np.exp(1j * tau * s)).max() <= polynomial.error + 1e-14
    assert polynomial.error <= error
    rotations = polynomial.degree if polynomial.correction else 2 * polynomial.degree + 1
    assert sum(angle % 4 != 0 for angle in phases.y_angles + phases.z_angles) <= rotations


@pytest.mark.parametrize(("tau", "degree"), [(20, 4), (20, 20), (0.5, 30), (2.4048, 2)])
def test_a_degree_that_is_far_too_low_or_high_keeps_its_bound(tau, degree):
    polynomial, s = at_degree(Fraction(tau), degree), np.linspace(-1, 1, 1001)
    error = np.abs(find_phases(polynomial).response(s) - np.exp(1j * tau * s)).max()
    assert error <= polynomial.error + 1e-14


@pytest.mark.parametrize(("tau", "error"), [(0.01, 1e-9), (30, 1e-4), (500, 1e-25)])
def test_the_bessel_degree_is_the_least_that_suffices(tau, error):
    degree = bessel_degree(tau, error)

    def tail(start):
        return 2 * sum(abs(mpmath.besselj(n, tau)) for n in range(start + 1, start + 80))

    assert tail(degree) <= error < tail(degree - 2)


def test_wrong_angles_are_caught(monkeypatch):
    wrong = " ".join(["1/3"] * 6) + ";" + " ".join(["0"] * 7)
    monkeypatch.setattr(phases_module.cache, "remember", lambda *_: wrong)
    with pytest.raises(ArithmeticError, match="off by"):
        find_phases(at_degree(Fraction(11, 10), 6))


@pytest.mark.parametrize(("low", "high"), [(0.7, 0.75), (0.2, 0.5), (0.1, 1.0), (0.01, 0.4)])
def test_fixed_point_phases_lift_the_whole_band(low, high):
    phases, floor = band_phases(low, high, 0.995)
    assert floor >= 0.995 and len(phases) < 7 / low
    for a in np.linspace(low, high, 50):
        reflection = np.array([[a, np.sqrt(1 - a * a)], [np.sqrt(1 - a * a), -a]])
        state = np.array([1, 0])
        for phase in phases:
            state = np.exp(1j * np.pi * phase * np.array([1, -1])) * (reflection @ state)
        assert state[0].real >= floor
