import numpy as np
import pytest
from qualtran.bloqs.block_encoding import BlockEncoding
from scipy.linalg import expm

import qschr
from bloqs import ModePhase, PrepareWindowState, Propagator
from bloqs.gates.basis import BasisChange
from tests.consistency import assert_consistent, assert_counts_match_the_flat_circuit
from tests.references import TINY, exact


@pytest.fixture(scope="module")
def solver():
    return qschr.build(qschr.LinearODE(TINY + 0.3j * np.eye(2), [0.6, 0.8j], 0.5), 0.05, "optimal")


def test_the_propagator_block_encodes_the_exponential(solver):
    propagator = solver.propagator
    assert isinstance(propagator, BlockEncoding) and propagator.alpha == solver.plan.alpha
    assert propagator.epsilon < 0.05
    block = expm(0.5 * (TINY + 0.3j * np.eye(2)))
    assert_consistent(propagator, block=block, atol=propagator.epsilon / propagator.alpha)


def test_with_a_source_it_still_encodes_the_exponential_of_a():
    propagator = qschr.build(
        qschr.LinearODE(TINY, [1, 0], 0.3, b=[0, 1]), 0.05, "optimal"
    ).propagator
    start = np.eye(1, 2 ** propagator.signature.n_qubits(), 2**propagator.ancilla_bitsize)
    column = propagator.alpha * qschr.state_vector(propagator, start)[:, 0]
    assert np.linalg.norm(column - expm(0.3 * TINY)[:, 1]) <= propagator.epsilon < 0.1


def test_the_whole_solver(solver):
    expected = np.zeros((2, 2**solver.propagator.ancilla_bitsize), complex)
    expected[:, 0] = exact(TINY + 0.3j * np.eye(2), [0.6, 0.8j], 0.5)
    failure = np.sqrt(0.01)
    assert_consistent(
        solver, state=expected.ravel(), atol=np.hypot(solver.plan.error_bound, failure)
    )


@pytest.mark.slow
def test_counts_with_a_clock():
    rotating = qschr.TimeDependent([(1, [[0, 0.4j], [0.4j, -0.3]]), ("t", [[0.5j, 0], [0, 0]])])
    assert_counts_match_the_flat_circuit(
        qschr.build(qschr.LinearODE(rotating, [1, 0]), 0.05).propagator
    )


def test_parts_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="one p register"):
        Propagator(bitsize=1, phase=ModePhase(3, 0), window=PrepareWindowState(3, 1, 0.5))
    with pytest.raises(ValueError, match="basis must act on 1 qubits"):
        Propagator(bitsize=1, phase=ModePhase(0, 0), basis=BasisChange(np.eye(4)))
