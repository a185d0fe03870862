"""Each term of the guarantee is made the largest in turn, so that it would fail without it."""

import math

import attrs
import numpy as np
import pytest
from qualtran.bloqs.basic_gates import ZGate
from qualtran.bloqs.block_encoding import Unitary

import qschr
from bloqs import PrepareState
from bloqs.core.base import tally
from bloqs.encodings.boxes import Box
from qschr import Expectation, LinearODE, Norm, Overlap, TimeDependent, build_readout, operators
from qschr.planning.certify import Planned
from qschr.readout import window
from qschr.readout.circuit import parts_of
from qschr.readout.measurement import WEIGHTS_SHARE
from qschr.readout.plan import estimated
from qschr.readout.quantities import Request
from qschr.simulation.estimates import outcome_probabilities
from tests.boxes import value_at
from tests.noise import gates, jittered, scramble_lapack
from tests.references import TINY, exact

pytestmark = pytest.mark.filterwarnings("ignore:With these choices")

SPIN = 1j * np.array([[0.3, 1 - 1j], [1 + 1j, -0.5]])
U0, W = np.array([3, 3 - 6j]), np.array([5j, 2])
TURNING, U = LinearODE(SPIN, U0, 0.7), exact(SPIN, U0, 0.7)
Z = np.diag([1.0, -1])


def stands_for(readout):
    """The number that the test's gates hold, before any estimation."""
    test = readout.estimation.attempt
    success = [slice(None) if reg.name in ("system", "work") else 0 for reg in test.signature]
    return readout.plan.decoder.value(np.linalg.norm(qschr.state_vector(test)[tuple(success)]))


CASES = {
    "profile": lambda: (
        build_readout(LinearODE(TINY, U0, 0.5), Norm(), 0.01, mu_max=3),
        np.linalg.norm(exact(TINY, U0, 0.5)),
    ),
    "polynomial": lambda: (
        build_readout(TURNING, Overlap(W), 0.01, degree=2),
        np.vdot(W, U).real,
    ),
    "polynomial, squared": lambda: (
        build_readout(TURNING, Expectation([9, 5]), 0.01, degree=2),
        abs(U) ** 2 @ [9, 5],
    ),
    "synthesis": lambda: (
        build_readout(TURNING, Overlap(W), 0.01, precision=0.003),
        np.vdot(W, U).real,
    ),
    "synthesis, of the weights alone": lambda: (
        build_readout(LinearODE(0 * Z, [1, 0]), Overlap([7, 5]), 0.01, precision=0.03),
        7,
    ),
    "dropped_terms": lambda: (
        build_readout(LinearODE(1e-3 * Z, [5, 0]), Expectation([3, 3]), 8, precision=1e-9),
        75 * math.exp(2e-3),
    ),
    "encoding_and_rounding": lambda: (
        build_readout(
            LinearODE(
                1j * operators.from_block_encoding(h1=Unitary(ZGate(), epsilon=1e-3)), [4, 0]
            ),
            Overlap([1j, 0]),
            0.5,
            degree=12,
            precision=1e-9,
        ),
        4 * math.sin(1.001),
    ),
    "clock": lambda: (
        build_readout(
            LinearODE(TimeDependent([("3*t", SPIN)]), U0, 0.7), Overlap(W), 0.01, clock_bitsize=2
        ),
        np.vdot(W, exact(lambda t: 3 * t * SPIN, U0, 0.7)).real,
    ),
    "weights": lambda: (
        build_readout(
            TURNING, Expectation(attrs.evolve(operators.identity(2), rounding=0.01)), 1.5
        ),
        1.01 * np.linalg.norm(U) ** 2,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_term_of_the_bias_is_needed_and_enough(case):
    readout, expected = CASES[case]()
    budget = readout.plan.budget
    without = budget.bias - getattr(budget, case.split(",")[0])
    assert without < abs(stands_for(readout) - expected) <= budget.bias


def test_the_fit_of_an_overlaps_weights_is_charged(monkeypatch):
    """The weights are fitted coarsely, and u lies along what the fit misses."""
    monkeypatch.setattr("qschr.readout.measurement._FIT", 0.25)
    monkeypatch.setattr("qschr.pricing.LONGEST_STATE_TABLE", 4)
    quantity, x = Overlap("exp(2*x)"), np.arange(32) / 32

    def planned(u0):
        problem = qschr.advection_diffusion(32, u0, 0, boundary="periodic")
        return build_readout(problem, quantity, 0.25 * np.linalg.norm(u0))

    (factor,) = parts_of(planned(1 + x))[0]._fitted[0].factors
    fit = factor.state.fitted(factor.tolerance)
    (tree,), bits = fit.trees, fit.bits
    fitted = np.array([value_at(tree, Box.whole([5]), (k,)) / 2**bits for k in range(32)], float)
    missed = fitted - np.exp(2 * x)
    budget, error = planned(missed).plan.budget, missed @ missed / 32
    assert budget.weights / 10 < error <= budget.weights


def test_the_weights_keep_their_share():
    plan = build_readout(TURNING, Overlap(W), 0.1).plan
    assert 0.09 < plan.error_bound <= 0.1 * (1 - WEIGHTS_SHARE)


@pytest.mark.slow
def test_the_ceiling_holds_where_nothing_decays():
    readout = build_readout(LinearODE(np.diag([0, -1.0]), [2, 0]), Expectation([1, 0]), 0.2)
    decoder = readout.plan.decoder
    assert 0.9 * decoder.ceiling < 2 / (readout.plan.alpha * 2) <= decoder.ceiling < 0.7
    assert qschr.simulate(readout).probability_within_tolerance >= 0.99


def test_the_rotations_of_the_window_and_the_transform_are_charged():
    readout = build_readout(TURNING, Overlap(W), 8, 0.99999)
    plan, request = readout.plan, Request(readout.quantity, 8, 0.99999)
    test = readout.estimation.attempt
    attempt = Planned(plan.attempt, None, None)
    coarse, estimation, *_ = estimated(
        request, parts_of(readout)[0], attempt, test, plan.window, 3e-3
    )
    amplitude, chances = outcome_probabilities(
        estimation, method="fused", max_qubits=20, progress=False
    )
    k = np.arange(len(chances))
    angles = np.pi * np.minimum(k, len(k) - k) / len(k)
    near = chances[np.abs(angles - np.arcsin(amplitude)) <= plan.window.reach].sum()
    assert coarse.success_probability <= near < 1 - plan.window.tail(1e-8)
    stray = tally(estimation.window).error + tally(estimation.transform).error
    assert coarse.success_probability <= 1 - stray**2


def test_traces_on_temporaries_are_charged_in_every_run():
    problem = LinearODE(0 * Z, [1j, 0.3], 0.5, b=PrepareState([0.3 + 1j, 2j], precision=1e-5))
    readout = build_readout(problem, Overlap([1, 1j]), 0.1)
    plan, each = readout.plan, tally(readout.estimation.attempt, exact=False).trace_error
    traces = qschr.report(readout, estimate=True).attempts * each
    least = math.sqrt(plan.window.tail(1e-7)) + traces
    assert traces > 2e-3 and 0.99 <= plan.success_probability <= 1 - least**2


@pytest.mark.parametrize("matrix", [SPIN, pytest.param(TINY + SPIN / 3, marks=pytest.mark.slow)])
def test_rounding_noise_decides_no_gate(matrix, monkeypatch):
    def parts(problem, weights):
        window.design.cache_clear()
        estimation = build_readout(problem, Overlap(weights), 0.5).estimation
        return gates(estimation.attempt), estimation.window, estimation.transform

    expected, dpss = parts(LinearODE(matrix, [3, 4j], 0.7), [12j, 5]), window.dpss
    monkeypatch.setattr(window, "dpss", lambda *a, **k: jittered(dpss(*a, **k), 0, 100))
    for seed in range(2):
        scramble_lapack(monkeypatch, seed)
        noisy = LinearODE(matrix, jittered([3, 4j], seed), 0.7)
        assert parts(noisy, jittered([12j, 5], seed)) == expected
