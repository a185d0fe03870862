import numpy as np
import pytest
from scipy.linalg import block_diag, dft, hadamard

from bloqs import Dense
from bloqs.core.base import tally
from bloqs.encodings import dense
from bloqs.gates import basis
from bloqs.gates.basis import BasisChange, dense_rounding
from bloqs.gates.gauge import merged, phase_of, to_echelon
from qschr.operators import from_matrix
from qschr.operators.eigenbasis import _in_basis_of
from tests.consistency import random_hermitian, random_matrix
from tests.noise import gates, jittered, scramble_lapack


def unitary(seed, size, real=False):
    return np.linalg.qr(random_matrix(seed, size, real=real))[0]


def hermitian(matrix):
    return (matrix + matrix.conj().T) / 2


def with_spectrum(values, real=False):
    vectors = unitary(0, len(values), real)
    return hermitian(vectors * values @ vectors.conj().T)


def with_rates(rates):
    vectors = unitary(1, 2 * len(rates), real=True)
    return hermitian(1j * vectors @ np.kron(np.diag(rates), [[0, 1], [-1, 0]]) @ vectors.T)


def forget():
    for cached in (basis._turns, basis._misfit, dense._diagonalise):
        cached.cache_clear()


@pytest.fixture
def elsewhere(monkeypatch):
    """Calls a function as it is, and then under other choices by LAPACK."""

    def run(function):
        for seed in range(4):
            forget()
            yield function(seed)
            monkeypatch.undo()
            scramble_lapack(monkeypatch, seed)

    yield lambda function: list(run(function))
    forget()


def test_merging_moves_no_value_beyond_the_tolerance():
    values = np.array([0.5, 1 - 1e-4, 0.5009, -1e-4, 0.5018, 0.5027])
    result = merged(values, 1e-3, (0, 1))
    assert np.abs(result - values).max() <= 1e-3
    assert (result[1], result[3], len(set(result))) == (1, 0, 4)


def test_a_negative_number_has_one_phase():
    assert phase_of(np.array([-1 + 1e-15j, -1 - 1e-15j])) == pytest.approx([1, 1])


def test_the_echelon_form_of_a_coordinate_space_is_its_axes():
    axes = np.eye(6)[:, [1, 2, 4]]
    columns = axes @ unitary(0, 3)
    np.testing.assert_allclose(columns @ to_echelon(columns), axes, atol=1e-15)


@pytest.mark.parametrize(
    "matrix",
    [
        unitary(0, 8),
        unitary(1, 8, real=True),
        block_diag(unitary(2, 5), np.eye(3)),
        block_diag(unitary(3, 3, real=True), 1),
        np.kron(unitary(4, 2), unitary(5, 4)),
        np.eye(8)[[3, 0, 6, 1, 7, 2, 5, 4]] * 1j ** np.arange(8),
        hadamard(8) / np.sqrt(8),
        dft(8, "sqrtn"),
    ],
)
def test_a_change_of_basis_has_the_same_gates_under_any_lapack(matrix, elsewhere):
    def circuit(seed):
        bloq = BasisChange(jittered(matrix, seed, 0.3), precision=1e-6)
        assert basis._misfit(bloq.matrix) <= bloq.own_errors().inherent_error < 1e-13
        return gates(bloq)

    first, *others = elsewhere(circuit)
    assert all(other == first for other in others)


def test_angles_that_are_merged_are_charged():
    turn = np.kron([[0, -1], [1, 0]], np.diag([2e-13, 0]))
    assert tally(BasisChange(np.eye(4) + turn)).inherent_error >= 2e-13 > dense_rounding(4)


@pytest.mark.parametrize(
    "matrix",
    [
        random_hermitian(0, 8),
        np.pad(random_hermitian(1, 5, real=True), (0, 3)),
        with_spectrum([1, 1, 0.3, 0.3, 0.3, 0, -1, -1]),
        with_spectrum([1, 0.3, 0.3, -1], real=True),
        with_rates([1, 0.6, -0.3, 0.1]),
        with_rates([0.5, -0.5, 0, 1]),
        with_rates([1]),
    ],
)
def test_a_dense_matrix_has_the_same_gates_under_any_lapack(matrix, elsewhere):
    def circuit(seed):
        noisy = jittered(matrix, seed)
        noisy = hermitian(noisy if matrix.real.any() else 1j * noisy.imag)
        bloq = Dense(noisy, precision=1e-6)
        table, values, has_y = dense._diagonalise(bloq.matrix)
        core = np.kron(np.diag(values), [[0, -1j], [1j, 0]]) if has_y else np.diag(values)
        applied = BasisChange(table).applied
        error = np.linalg.norm(applied.conj().T @ core @ applied - noisy, 2)
        assert error <= dense_rounding(len(matrix))
        return gates(bloq)

    first, *others = elsewhere(circuit)
    assert all(other == first for other in others)


@pytest.mark.quick_cases(0, 1, 2)
@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize(
    "matrix",
    [
        random_matrix(0, 3, real=True),
        random_matrix(1, 6),
        with_spectrum([1, 1, 0.3, 0.3, -2]) + 1j * random_hermitian(2, 5),
    ],
)
def test_a_matrix_is_the_same_in_its_eigenbasis_under_any_lapack(matrix, which, elsewhere):
    operator = from_matrix(matrix)

    def turned(_):
        change, result = _in_basis_of(operator, which)
        return gates(change), result.matrix().toarray()

    (circuit, first), *others = elsewhere(turned)
    for other_circuit, other in others:
        assert other_circuit == circuit
        np.testing.assert_allclose(other, first, atol=1e-12)
