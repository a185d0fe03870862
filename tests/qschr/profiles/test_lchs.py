"""The published LCHS kernels: their weights against the formulas, and their circuits in Cirq."""

import numpy as np
import pytest

import qschr
from qschr.profiles import AnChildsLin, LowSomma
from qschr.profiles.bound import PGrid
from tests.consistency import assert_counts_match_the_flat_circuit
from tests.references import assert_solves, dissipative, exact

A, U0 = dissipative(5, 2, 0.8), np.array([1 - 1j, 2j])


def an_childs_lin(k, c, beta=0.75):
    published = np.exp(-((1 + 1j * k) ** beta)) / (2 * np.pi * np.exp(-(2**beta))) / (1 - 1j * k)
    return published * np.exp(c * (1 - 1j * k))


def low_somma(k, c, gamma=2.0):
    return np.exp(c * (1 - 1j * k) - (k**2 + 1) / (4 * gamma**2)) / (np.pi * (1 + k**2))


@pytest.mark.parametrize(
    ("profile", "formula"), [(AnChildsLin(0.75), an_childs_lin), (LowSomma(2), low_somma)]
)
def test_the_circuit_has_the_trapezoidal_rule_of_the_formula(profile, formula):
    grid = PGrid(mu_max=12, bitsize=6, support_bitsize=6, window_bitsize=3, start=-6.0)
    samples, c = profile.realise(grid, profile.shape_range[0], 2.0, 3.0)
    k = np.arange(-31, 32) * 24 / 64  # The one mode without a mirror image keeps its real part.
    # exp(-i k L T), with L = -H1, is what the mode -k evolves by.
    psi = np.exp(1j * np.outer(k, grid.support)) @ samples
    window = np.exp(-1j * np.outer(k, c + grid.spacing * np.arange(8))) @ grid.window
    weights = psi * window / np.linalg.norm(grid.window) / 64
    np.testing.assert_allclose(weights, formula(k, c) * 24 / 64, atol=1e-13)
    assert np.abs(weights).sum() < 2.0 < 1.12 * np.abs(weights).sum()


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    ("profile", "best"),
    [("low-somma", False), ("an-childs-lin", False), ("low-somma", True), ("an-childs-lin", True)],
)
def test_it_meets_its_bound_in_cirq_and_exports_as_counted(profile, best):
    problem, options = qschr.LinearODE(A, U0, 0.7), {"by_comparison": False}
    solver = qschr.build(problem, 0.03, profile, **(options | {"best": True} if best else {}))
    assert solver.plan.profile == profile
    assert_solves(solver, exact(A, U0, 0.7))
    assert_counts_match_the_flat_circuit(solver)
    assert qschr.rebuild(problem, qschr.report(solver).to_json()) == solver


@pytest.mark.slow
@pytest.mark.parametrize("profile", [AnChildsLin(), LowSomma()])
def test_a_long_period_interpolates_the_weights(profile):
    stiff = dissipative(2, 3, 400)
    solver = qschr.build(qschr.LinearODE(stiff, [1, 1j, -1]), 1e-6, profile)
    assert solver.plan.grid.support_bitsize < solver.plan.grid.bitsize
    assert_solves(solver, exact(stiff, [1, 1j, -1]), qschr.emulate)


def test_a_parameter_out_of_range_is_refused():
    for make, name in ((lambda: AnChildsLin(1), "beta"), (lambda: LowSomma(0), "gamma")):
        with pytest.raises(qschr.InputError, match=name):
            make()
