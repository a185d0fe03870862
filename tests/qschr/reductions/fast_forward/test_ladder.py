"""The bound on what the ladder changes, against `expm` of the relaxed system written out here."""

import functools

import numpy as np
import pytest
from scipy.linalg import expm

from qschr import LinearODE, TimeDependent
from qschr.problems.problem import model_of
from qschr.problems.split import Drift
from qschr.reductions.fast_forward import bound
from qschr.reductions.fast_forward.bound import Drive, Setting, error_bound
from qschr.reductions.fast_forward.drives import drives_of
from qschr.reductions.fast_forward.ladder import Ladder
from qschr.reductions.fast_forward.search import choose_ladder
from tests.consistency import random_hermitian, random_matrix
from tests.references import relaxed


def draw(seed):
    """B and L that do not commute. L is rectangular, and its rates run from slow to stiff."""
    rng, size = np.random.default_rng(seed), 6
    norm, slope = (3, 30, 1000)[seed % 3], rng.choice([0, 0.5, 3])
    left, _, right = np.linalg.svd(random_matrix(seed, size + 2)[:, :size], full_matrices=False)
    L = left * np.append(np.sort(rng.uniform(0.3, 3, 3)), norm * rng.uniform(0.3, 1, 3)) @ right
    C = random_matrix(seed + 1, size + 2)[:, :size]
    C *= slope / np.linalg.norm(C, 2)
    offset, decay = rng.choice([0.1, 2]), random_hermitian(seed + 2, size)
    skew = (C.conj().T @ L + L.conj().T @ C) / 2 + offset * random_hermitian(seed + 3, size)
    return 1j * skew - rng.choice([0.1, 3]) * decay @ decay, L, Setting(norm, Drift(slope, offset))


def true_error(B, L, ladder, **detuning):
    size = len(B)
    difference = expm(relaxed(B, L, ladder, **detuning))[:size, :size] - expm(B - L.conj().T @ L)
    return np.linalg.norm(difference, 2)


@functools.cache
def cases():
    found = []
    for seed in range(9):
        B, L, setting = draw(seed)
        tolerance = (0.1, 1e-3, 1e-6)[seed // 3]
        ladder = choose_ladder(setting, tolerance, (0.0, 0.0))
        assert error_bound(ladder, setting) <= tolerance
        found.append((B, L, setting, ladder))
    return found


def test_the_error_is_never_above_the_bound():
    rng, informative = np.random.default_rng(0), 0
    for seed in range(150):
        B, L, setting = draw(seed)
        ladder = Ladder(int(rng.integers(1, 8)), 10 ** rng.uniform(0.5, 2.7), rng.uniform(1, 70))
        limit = error_bound(ladder, setting)
        informative += limit < 0.1
        assert true_error(B, L, ladder) <= limit + 1e-11
    assert informative >= 60


def test_the_planned_ladders_bound_holds_and_a_fiftieth_of_it_does_not():
    shares = [true_error(B, L, ladder) / error_bound(ladder, s) for B, L, s, ladder in cases()]
    assert 1 / 50 < max(shares) <= 1


@pytest.mark.parametrize("detuning", [{"coupling": 1.001}, {"link": 1.001}, {"end": 1.001}])
def test_a_detuned_ladder_breaks_the_bound(detuning):
    for B, L, setting, ladder in cases()[6:]:
        assert true_error(B, L, ladder, **detuning) > error_bound(ladder, setting)


def worst_mode(ladder, rates, skew=lambda rate: 0):
    return max(true_error(np.array([[1j * skew(r)]]), np.array([[r**0.5]]), ladder) for r in rates)


def test_the_bound_is_within_three_times_the_worst_modes_error():
    ladder = Ladder(4, 87, 54)
    error = worst_mode(ladder, np.geomspace(1, 205**2, 60))
    assert error <= error_bound(ladder, Setting(205, Drift())) <= 3 * error


def test_the_bound_sees_the_stiff_modes_that_too_little_loss_leaves():
    ladder = Ladder(4, 87, 10)
    error = worst_mode(ladder, np.linspace(100, 205, 20) ** 2)
    assert error_bound(ladder, Setting(2, Drift())) < error
    assert error <= error_bound(ladder, Setting(205, Drift()))


@pytest.mark.parametrize("drift", [Drift(6, 0), Drift(0, 15)])
def test_the_bound_needs_the_drift(drift):
    ladder = Ladder(4, 150, 60)
    error = worst_mode(ladder, np.linspace(0.5, 9, 18), lambda r: drift[0] * r**0.5 + drift[1])
    assert error_bound(ladder, Setting(100, Drift())) < error
    assert error <= error_bound(ladder, Setting(100, drift))


@pytest.mark.parametrize("left", [1.0, 0.3])
def test_a_source_that_is_switched_on(left):
    for B, L, setting, ladder in cases()[3:6]:
        size, shift = len(B), 0.7
        responses = [
            np.linalg.solve(G, expm(left * G) - np.eye(len(G)))[:size, :size]
            for A in (relaxed(B, L, ladder), B - L.conj().T @ L)
            for G in [A + shift * np.eye(len(A))]
        ]
        driven = Setting(setting.norm, setting.drift, shift, (Drive(1, 1, left, left),))
        assert 0 < np.linalg.norm(responses[0] - responses[1], 2) <= error_bound(ladder, driven)


@pytest.mark.parametrize(("function", "slope"), [("1", 0), ("(0.98 - t)", -1)])
def test_a_source_that_stops_just_before_the_end(function, slope):
    """Its jump, or its kink, is too recent to have been damped."""
    b = TimeDependent([(f"{function}*heaviside(0.98 - t)", [1])])
    (source,) = model_of(LinearODE([[-1]], [0], b=b)).sources
    ladder, (drives, floor) = Ladder(4, 87, 54), drives_of(source, 1.0, 0.0)

    def response(G):
        driven = np.pad(G, (0, 2))
        driven[0, -2], driven[-2, -1] = 1, slope
        return (expm(0.02 * G) @ expm(0.98 * driven)[:-2, -2:] @ [0.98 if slope else 1, 1])[0]

    error = max(
        abs(response(relaxed(0 * L, L, ladder)) - response(-L * L))
        for L in np.geomspace(1, 30, 12).reshape(-1, 1, 1)
    )
    early = tuple(drive for drive in drives if drive.most == 1)
    without, whole = (
        error_bound(ladder, Setting(30, Drift(), 0, tuple(d))) for d in (early, drives)
    )
    assert without + floor < error <= whole + floor


def test_the_bound_covers_the_contour_beyond_its_last_side(monkeypatch):
    """Any contour will do. This one ends with a step to the right, so its tail is nearly all."""
    ladder, norm = Ladder(7, 968, 56), 531
    setting = Setting(norm, Drift())
    path = bound._contour(bound._Integrand(ladder, setting))
    monkeypatch.setattr(bound, "_contour", lambda _: np.append(path, 1j * path[-1].imag))
    z = 1j * path[-1].imag * np.geomspace(1, 1e4, 400)
    G = relaxed(np.zeros((1, 1)), np.array([[norm]]), ladder)
    change = np.linalg.inv(z[:, None, None] * np.eye(len(G)) - G)[:, 0, 0] - 1 / (z + norm**2)
    tail = np.trapezoid(np.abs(np.exp(z) * change), z.imag) / np.pi
    assert 0.1 < tail <= error_bound(ladder, setting) < np.inf


@pytest.mark.parametrize("sites", range(1, 9))
def test_the_ladders_response_is_one_to_order_m(sites):
    ladder, z = Ladder(sites, 7.0, 3.0), 2 + 5j
    shifted = z * np.eye(sites) + ladder.matrix
    response = ladder.coupling**2 * np.linalg.inv(shifted)[0, 0]
    assert abs(1 - response - z**sites / np.linalg.det(shifted)) < 1e-14


def test_each_factor_is_bounded_all_along_a_side():
    ladder, setting, rng = Ladder(4, 40, 30), Setting(50, Drift(2, 1)), np.random.default_rng(1)
    start = rng.uniform(-12, 1, 300) + 1j * 10 ** rng.uniform(0, 3.2, 300)
    end = start + rng.uniform(-2, 2, 300) + 0.3j * rng.uniform(size=300) * start.imag
    integrand = bound._Integrand(ladder, setting)
    margin, mismatch = integrand.relaxed_margin(start, end), integrand.mismatch(start, end)
    t = np.geomspace(1e-3, 50, 2000)[:, None]
    for z in np.linspace(start, end, 9):
        response = ladder.coupling**2 * np.linalg.inv(z[:, None, None] * np.eye(4) + ladder.matrix)
        form = z + response[:, 0, 0] * t**2
        distance = np.hypot(form.real.clip(0), (np.abs(form.imag) - 2 * t - 1).clip(0))
        assert np.all(margin <= (distance / t).min(axis=0) * (1 + 1e-12))
        assert np.all(np.abs(1 - response[:, 0, 0]) <= mismatch * (1 + 1e-6))
    assert np.count_nonzero(margin) > 100


def test_a_contour_that_leaves_out_a_pole_proves_nothing(monkeypatch):
    ladder, setting, contour = Ladder(4, 30, 10), Setting(0.1, Drift()), bound._contour
    assert error_bound(ladder, setting) < 1e-3

    def far_left(integrand):
        y = contour(integrand).imag
        return np.maximum(1 - (y / 1.5) ** 2, -40) + 1j * y

    monkeypatch.setattr(bound, "_contour", far_left)
    assert error_bound(ladder, setting) == np.inf


def test_the_work_grows_as_the_logarithm_of_the_norm():
    sides = [
        len(bound._contour(bound._Integrand(Ladder(4, 90, 120), Setting(norm, Drift()))))
        for norm in (1e3, 1e12)
    ]
    assert sides[1] < 3 * sides[0]
    assert error_bound(Ladder(4, 90, 120), Setting(1e12, Drift())) < 1e-6
