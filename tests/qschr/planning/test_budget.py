"""In each test the true error is above what the bound would be without one of its items."""

import attrs
import mpmath
import numpy as np
import pytest
from qualtran import BloqBuilder
from qualtran.bloqs.basic_gates import Hadamard, PlusState, Rz
from qualtran.bloqs.block_encoding import Unitary
from qualtran.bloqs.mcmt import And

import qschr
from bloqs.core.base import tally
from qschr import LinearODE, TimeDependent
from qschr.operators import from_block_encoding
from tests.consistency import pauli
from tests.references import TINY, exact

pytestmark = pytest.mark.filterwarnings("ignore:With these choices")

HADAMARD = (pauli("X") + pauli("Z")) / np.sqrt(2)
TURN = 1j * (pauli("X") + 0.5 * pauli("Z"))


def assert_needed(item, solver, expected, run=qschr.simulate):
    budget = solver.plan.budget
    error = np.linalg.norm(run(solver).state - expected / np.linalg.norm(expected))
    assert attrs.evolve(budget, **{item: 0.0}).total < error <= budget.total


def test_profile():
    solver = qschr.build(LinearODE(TINY, [1, 0], 0.5), 0.05, degree=24, precision=1e-9)
    assert_needed("profile", solver, exact(TINY, [1, 0], 0.5))


def test_polynomial():
    solver = qschr.build(LinearODE(TURN, [1, 0]), 0.01, degree=4, precision=1e-9)
    assert_needed("polynomial", solver, exact(TURN, [1, 0]))


def test_synthesis():
    solver = qschr.build(LinearODE(TURN, [1, 0.3]), 0.01, degree=14, precision=1e-4)
    assert_needed("synthesis", solver, exact(TURN, [1, 0.3]))


def test_dropped_terms():
    A = TURN + 1e-3 * pauli("Y")
    solver = qschr.build(LinearODE(A, [1, 0]), 0.01, degree=14, precision=1e-9)
    assert_needed("dropped_terms", solver, exact(A, [1, 0]))


@pytest.mark.parametrize("self_inverse", [False, True])
def test_a_stated_error(self_inverse):
    A = from_block_encoding(h2=Unitary(Hadamard(), epsilon=1e-3), self_inverse=self_inverse)
    solver = qschr.build(LinearODE(A, [1, 0], 2), 0.01, degree=16, precision=1e-9)
    assert solver.plan.budget.encoding_and_rounding == pytest.approx(2e-3, rel=0.01)
    assert_needed("encoding_and_rounding", solver, exact(1.001j * HADAMARD, [1, 0], 2))


def test_double_precision_in_a_gate():
    bb = BloqBuilder()
    u0 = bb.finalize(q=bb.add(Rz(1e10), q=bb.add(PlusState())))
    solver = qschr.build(LinearODE(np.zeros((2, 2)), u0), 1e-4)
    expected = np.array([complex(mpmath.expj(sign * mpmath.mpf(5e9))) for sign in (-1, 1)])
    assert_needed("encoding_and_rounding", solver, expected)


def test_clock():
    A = TimeDependent([(1, TURN), ("2j*t", pauli("Y"))])
    solver = qschr.build(LinearODE(A, [1, 0]), 1e-6, clock_bitsize=3)
    expected = exact(lambda t: TURN + 2j * t * pauli("Y"), [1, 0])
    assert_needed("clock", solver, expected, qschr.emulate)


def test_the_rotations_of_fixed_point_amplification():
    solver = qschr.build(LinearODE(TINY, [1, 0], 0.5, norm_lower_bound=0.5), 0.05, "optimal")
    fine = attrs.evolve(solver, amplified=attrs.evolve(solver.amplified, precision=1e-12))
    moved = np.linalg.norm(qschr.simulate(solver).state - qschr.simulate(fine).state)
    assert 1e-9 < moved <= solver.plan.budget.amplification


def phased_by_a_temporary(eps):
    bb = BloqBuilder()
    pair, both = bb.add(And(), ctrl=[bb.add(PlusState()), bb.add(PlusState())])
    return bb.finalize(
        q=bb.add(And().adjoint(), ctrl=pair, target=bb.add(Rz(0.9, eps=eps), q=both))
    )


def test_a_trace_on_a_temporary_is_charged_in_every_run():
    u0, A = phased_by_a_temporary(2e-5), np.diag([0, -1, -1, -2])
    solvers = [qschr.build(LinearODE(A, u0), 0.05, "optimal", rounds=n) for n in (3, 9)]
    for solver in solvers:
        runs, counted = 2 * solver.plan.rounds + 1, tally(solver.amplified.attempt)
        assert counted.trace_error >= 2 * np.sqrt(2) * 2e-5
        assert solver.plan.budget.amplification >= runs * counted.trace_error
    # Between the first run and its adjoint, the measurement has taken some of the state away.
    attempt = solvers[0].amplified.attempt.prepare
    forward = qschr.state_vector(attempt, method="gates")
    back = qschr.state_vector(attempt.adjoint(), forward / np.linalg.norm(forward), method="gates")
    assert (
        1e-7 < np.linalg.norm(back.ravel() - np.eye(back.size)[0]) <= 2 * tally(attempt).trace_error
    )


@pytest.mark.quick_cases(1, 2, 4)
@pytest.mark.parametrize("options", [{"amplify": False}, {"rounds": 1}, {}], ids=str)
@pytest.mark.parametrize("slack", [1 - 1e-12, 0.7])
def test_success_under_a_lower_bound_is_the_least_that_it_can_be(options, slack):
    bound = slack * np.linalg.norm(exact(TINY, [1, 0], 0.5))
    solver = qschr.build(LinearODE(TINY, [1, 0], 0.5, norm_lower_bound=bound), 0.05, **options)
    assert 0.05 < solver.plan.success_probability <= qschr.simulate(solver).success_probability
    assert options or solver.plan.success_probability >= 0.99
