import numpy as np
import pytest
from scipy.linalg import expm

import qschr
from bloqs.core.base import tally
from qschr import LinearODE
from qschr.operators import from_matrix, identity
from qschr.operators.eigenbasis import cheapest_basis
from tests.consistency import assert_consistent, random_hermitian, random_matrix
from tests.references import assert_solves, dissipative, exact, example


def normal(seed, size):
    basis = np.linalg.qr(random_matrix(seed, size))[0]
    return basis @ np.diag(0.3 * random_matrix(seed + 1, size)[0] - 0.5) @ basis.conj().T


@pytest.mark.quick_cases(0, 4, 8, 9, 13, 17)
@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
@pytest.mark.parametrize(
    "matrix",
    [
        dissipative(0, 2),
        dissipative(1, 5),
        random_matrix(2, 6, real=True),
        normal(3, 8),
        dissipative(4, 4) + 1e9j * np.eye(4),
        1j * random_hermitian(5, 7),
    ],
)
def test_the_turned_operator_is_within_its_stated_rounding(matrix, unit):
    size, matrix = len(matrix), matrix * unit
    change, turned = cheapest_basis(from_matrix(matrix), 1 / unit)
    unitary = change.applied
    assert np.abs(unitary[:size, size:]).max(initial=0) == 0

    centre = matrix[0, 0]  # Taken out exactly, so that this check's own rounding stays small.
    rest = (matrix - centre * np.eye(size)) / unit
    expected = unitary[:size, :size] @ rest @ unitary[:size, :size].conj().T
    actual = (turned - centre * identity(size)).matrix().toarray() / unit
    assert np.linalg.norm(actual - expected, 2) <= turned.rounding / unit < 1e-12


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize(
    "matrix", [random_hermitian(0, 8), 1j * random_hermitian(1, 8), normal(2, 8)]
)
def test_a_query_to_a_normal_matrix_has_rotations_for_its_eigenvalues_only(matrix):
    solver = qschr.build(LinearODE(matrix, np.arange(8)), 1e-2)
    assert tally(solver.propagator.evolution.encoding, exact=False).rotations <= 2 * 2 * 8 + 2
    assert qschr.report(solver, estimate=True).stages["eigenbasis"].calls == 2 * (
        2 * solver.plan.rounds + 1
    )


@pytest.mark.slow
def test_the_propagator_is_in_the_problems_own_basis():
    A = dissipative(6, 3)
    propagator = qschr.build(LinearODE(A, [1, 0, 0], 0.2), 0.05, "optimal").propagator
    assert propagator.basis
    assert_consistent(propagator, block=expm(0.2 * A), atol=propagator.epsilon / propagator.alpha)


def test_cirq_and_the_emulator_agree_with_a_source():
    A, u0, b = normal(7, 3), [1, 0.5j, -1], [0.2j, 0, 0.3]
    solver = qschr.build(LinearODE(A, u0, 0.5, b), 0.02, "optimal")
    assert solver.propagator.basis
    for run in (qschr.simulate, qschr.emulate):
        assert_solves(solver, exact(A, u0, 0.5, b), run)


@pytest.mark.slow
def test_with_a_clock_for_the_source():
    A, u0, b = normal(8, 3), [1, 0.5j, -1], np.array([0.2j, 0, 0.3])
    solver = qschr.build(LinearODE(A, u0, b=qschr.TimeDependent([(np.cos, b)])), 1e-5)
    assert solver.propagator.basis
    assert_solves(solver, exact(A, u0, b=lambda t: np.cos(t) * b), qschr.emulate)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("name", ["heat8", "advection16"])
def test_a_stencil_stays_a_stencil(name):
    assert qschr.build(example(name)).propagator.basis is None


def test_the_epsilon_of_ham_t_covers_the_rounding_of_its_entries():
    A = np.array([[-1, 0.8], [-0.2, -0.3]])
    propagator = qschr.build(LinearODE(A, [1, 0]), 0.03).propagator
    ham_t, W = propagator.evolution.encoding, propagator.basis.applied
    turned = W @ (A - np.trace(A) / 2 * np.eye(2)) @ W.T
    modes = float(ham_t.mu_max) * np.linspace(-1, 1, 2**ham_t.p_bitsize, endpoint=False)
    h1, h2 = (turned + turned.T) / 2, (turned - turned.T) / 2j
    meant = np.kron(np.diag(modes), h1) - np.kron(np.eye(len(modes)), h2)
    assert 1e-12 < np.linalg.norm(ham_t.encoded_matrix() - meant, 2) <= ham_t.epsilon < 1e-4
