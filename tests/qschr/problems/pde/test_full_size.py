"""Columns of HAM-T on a million points, from its own gates."""

import numpy as np
import pytest

import qschr
from tests.paths import column, ham_t_in

POINTS, TIME = 2**20, 1e-3


def kappa(x):
    return 1 + 0.6 * np.sin(2 * np.pi * x) - 0.3 * (x > 0.7)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["diffusivity", "velocity"])
def test_sampled_columns_of_ham_t_match_the_formula(key):
    formula = "1 + 0.6*sin(2*pi*x) - 0.3*heaviside(x - 0.7)"
    problem = qschr.advection_diffusion(POINTS, "sin(pi*x)", TIME, norm=700, **{key: formula})
    solver = qschr.build(problem, 1e-2, "optimal")
    ham_t, h, rng = ham_t_in(solver.propagator), 1 / (POINTS + 1), np.random.default_rng(5)
    mode = 2**ham_t.p_bitsize // 8
    mu = -0.75 * float(ham_t.mu_max)
    shifts = []
    for j in (271_828, 734_003, POINTS - 2):
        found = column(ham_t, mode * POINTS + j, TIME, rng)
        below, above = kappa((j + 0.5) * h), kappa((j + 1.5) * h)
        if key == "diffusivity":
            expected = mu / h**2 * np.array([below, -below - above, above])
        else:
            expected = 0.5 / h * np.array([-1j * below, mu * (above - below), 1j * above])
        errors = np.array([found.pop(mode * POINTS + j + d, 0) for d in (-1, 0, 1)]) - expected
        scale = (abs(mu) / h**2 if key == "diffusivity" else 0.5 / h) * 1.6
        assert max(map(abs, [errors[0], errors[2], *found.values()])) < 0.03 * scale
        shifts.append(errors[1] / scale)
    # The multiple of the identity is applied as a phase, outside HAM-T.
    assert np.abs(shifts - np.mean(shifts)).max() < 0.03
