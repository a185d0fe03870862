import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

import qschr
from qschr.cli import PROFILES
from qschr.profiles import (
    Cutoff,
    Erf,
    Fourier,
    Hermite,
    Optimal,
    Quartic,
    as_profile,
    best_kernel,
    check_conditions,
)
from qschr.profiles.bound import PGrid, error_bound
from tests import convergence
from tests.references import TINY, apel_berntson, assert_solves, dissipative, exact


def weights(kernel):
    """mu_k and c_k, by a plain discrete Fourier transform."""
    grid, size = kernel.grid, 2**kernel.grid.bitsize
    mu = float(grid.mu_max) * (2 * np.arange(size) / size - 1)
    window = kernel.p_star + grid.spacing * np.arange(len(grid.window))
    psi = np.exp(-1j * np.outer(mu, grid.support)) @ kernel.samples.array
    return mu, psi * (np.exp(1j * np.outer(mu, window)) @ grid.window) / np.linalg.norm(
        grid.window
    ) / size


@pytest.mark.parametrize("name", PROFILES)
def test_the_bound_holds_for_non_normal_matrices_that_span_the_range(name):
    kernel = best_kernel(as_profile(name), error=3e-3, reach=6)
    mu, c = weights(kernel)
    worst = 0
    for seed in range(12):
        A = dissipative(seed, 2 + seed % 3, spread=6)
        h1, h2 = (A + A.conj().T) / 2, (A - A.conj().T) / 2j * [0.01, 1, 4, 30][seed % 4]
        total = np.tensordot(c, expm(-1j * (mu[:, None, None] * h1 - h2)), 1)
        worst = max(worst, np.linalg.norm(total - expm(h1 + 1j * h2), 2))
    assert 0.05 * kernel.error < worst <= kernel.error <= 3.01e-3


@pytest.mark.parametrize(
    ("profile", "error", "reach"),
    [(Erf(), 1e-3, 0.02), (Erf(), 1e-6, 900), (Optimal(), 1e-8, 3), (Optimal(), 1e-4, 1500)],
)
def test_the_bound_is_its_formula_by_brute_force(profile, error, reach):
    kernel = best_kernel(profile, error=error, reach=reach)
    mu, c = weights(kernel)
    ends = np.geomspace(1e-7, 0.2, 60) * min(1, reach)
    edges = np.unique(
        [*np.linspace(0, reach, 2 + int(reach * mu.max() / 4)), *ends, *(reach - ends)]
    )
    nodes, rule = np.polynomial.legendre.leggauss(10)
    x, w = (
        (edges[:-1] + np.diff(edges) * (nodes[:, None] + 1) / 2).ravel(),
        np.outer(rule / 2, np.diff(edges)).ravel(),
    )
    z = np.exp(1j * (mu[1] - mu[0]) * x)
    value, slope = (np.polyval(k[::-1], z) * np.exp(1j * mu[0] * x) for k in (c, 1j * mu * c))
    value, slope = value - np.exp(-x), slope + np.exp(-x)
    formula = abs(w @ value) / reach + math.sqrt(
        2 * math.sqrt((w @ abs(value) ** 2) * (w @ abs(slope) ** 2))
    )
    assert formula <= kernel.error <= 1.3 * formula


def test_a_period_that_is_too_short_certifies_nothing():
    grid = PGrid(mu_max=10, bitsize=10, support_bitsize=5, window_bitsize=3, start=-1.5)
    samples, p_star = Erf().realise(grid, 2.0, 2.4, 1)
    errors = [error_bound(grid, p_star, samples, reach) for reach in (300, 400, 1e6)]
    assert errors[0] < 0.01 and min(errors[1:]) > 1


@pytest.mark.parametrize("profile", [*PROFILES, lambda p: np.exp(-p) / (1 + np.exp(-6 * p))])
def test_every_profile_runs_through_the_same_circuit(profile):
    assert_solves(
        qschr.build(qschr.LinearODE(TINY, [1, 0], 0.5), 0.05, profile), exact(TINY, [1, 0], 0.5)
    )


@pytest.mark.quick_cases(0, 13)
@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize("seed", range(2))
def test_no_profile_exceeds_its_error_bound(name, seed):
    A = dissipative(seed, 4, spread=3)
    u0 = np.linalg.eigh(A + A.conj().T)[1][:, [0, -1]] @ [1, 0.5j]
    assert_solves(qschr.build(qschr.LinearODE(A, u0), 2e-3, name), exact(A, u0), qschr.emulate)


def test_the_formulas_are_the_papers():
    p = np.array([-2.4, -1.7, -0.6, -0.1, 0.3, 2.0])

    def bump(t):
        return math.exp(1 / (t * t - 1)) if abs(t) < 1 else 0

    def kernel(k, x):
        return (np.exp(2**0.6 - (1 + 1j * k) ** 0.6 - 1j * k * x) / (1 - 1j * k)).real / np.pi

    steps = {
        Quartic(): [
            0.5 + quad(lambda t: math.exp(-(t**4)), 0, 0.8 * x)[0] / (2 * math.gamma(1.25))
            for x in p
        ],
        Cutoff(): [quad(bump, -1, min(1, (x + 1.8) / 0.8))[0] / quad(bump, -1, 1)[0] for x in p],
        Fourier(0.6): [math.exp(x) * quad(kernel, 0, 600, (x,), limit=2000)[0] for x in p],
    }
    for profile, step in steps.items():
        np.testing.assert_allclose(profile.psi(p, 0.8), np.exp(-p) * step, atol=1e-8)
    for edge in (-1, 0):
        near = edge + np.array([-1e-2, 1e-2])
        np.testing.assert_allclose(
            Hermite(5).psi(near, 1), np.exp(near if edge else -near), atol=1e-7
        )
    assert Erf.from_paper(math.exp(-9)) == Erf(a=6, p_star=0.5)


@pytest.mark.parametrize(
    ("name", "h3"),
    [
        ("erf", True),
        ("quartic", True),
        ("cutoff", False),
        ("fourier", False),
        ("hermite", False),
        ("exponential", False),
    ],
)
def test_only_the_analytic_profiles_meet_all_three_conditions(name, h3):
    conditions = check_conditions(as_profile(name))
    assert (conditions.h1, conditions.h2, conditions.h3) == (True, True, h3)


def test_the_conditions_can_fail():
    assert not check_conditions(Erf(a=1)).h2
    assert not check_conditions(
        as_profile(lambda p: np.where(p > 0, np.exp(-abs(p)), 1 / (1 + p * p)))
    ).h1


@pytest.mark.parametrize("error", [1e-3, 1e-6, 1e-10])
def test_optimal_is_near_the_best_published_kernel(error):
    kernel = best_kernel(Optimal(), error=error, reach=30)
    assert kernel.error <= error
    assert kernel.alpha * kernel.grid.mu_max <= 1.15 * math.prod(apel_berntson(error))


@pytest.mark.parametrize(("name", "order"), [("exponential", 2.6), ("hermite", 5.7)])
@pytest.mark.slow
def test_a_profile_with_a_kink_converges_algebraically(name, order):
    assert convergence.orders(convergence.curve(name)) == pytest.approx([order, order], rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cutoff", "fourier"])
def test_a_smooth_profile_beats_every_power_but_each_digit_costs_more(name):
    rows = convergence.curve(name)
    (early, late), (first, second) = convergence.orders(rows), convergence.prices(rows)
    assert rows[-1, 1] <= 1e-10 and late > 1.6 * early
    assert second > 1.1 * first > 13


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(("name", "price"), [("erf", 6.2), ("quartic", 7.8), ("optimal", 1.75)])
def test_an_analytic_profile_pays_the_same_for_each_digit(name, price):
    rows = convergence.curve(name)
    assert rows[0, 1] > 0.1 and rows[-1, 1] <= 1e-10
    assert convergence.prices(rows) == pytest.approx([price, price], rel=0.15)
