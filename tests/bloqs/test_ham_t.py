import numpy as np
import pytest
from qualtran.bloqs.basic_gates import Hadamard
from qualtran.bloqs.block_encoding import Unitary

import qschr
from bloqs import Dense, HamT, Hop, LinearCombination, PauliString, Walk
from bloqs.core.base import tally
from tests.consistency import assert_consistent, assert_encodes, pauli, random_hermitian

P = {"precision": 1e-5}
MODES = np.diag(np.arange(4) / 2 - 1)


def test_ham_t_of_matrices_that_do_not_commute():
    h1, h2 = random_hermitian(1, 2), random_hermitian(2, 2)
    first = LinearCombination([Dense(h1, **P), PauliString("Y"), PauliString("Z")], [2, -0.3, 0.1])
    bloq = HamT(first, Dense(h2, **P), 2, 3.7, **P)
    assert bloq.alpha == pytest.approx(2.4 * 3.7 + 1)
    full = 2 * h1 - 0.3 * pauli("Y") + 0.1 * pauli("Z")
    assert_encodes(bloq, np.kron(3.7 * MODES, full) - np.kron(np.eye(4), h2))


def test_either_part_may_be_missing():
    assert_encodes(HamT(PauliString("X"), None, 2, 5), np.kron(5 * MODES, pauli("X")))
    assert_encodes(HamT(None, PauliString("Y")), -pauli("Y"))


def test_any_qualtran_encoding_serves():
    hadamard = (pauli("X") + pauli("Z")) / np.sqrt(2)
    assert_encodes(HamT(Unitary(Hadamard()), None, 2, 1), np.kron(MODES, hadamard))


def test_a_stencil_needs_no_rotation():
    bloq = HamT(Hop(4), Hop(4, imaginary=True), 2, 7)
    shift = np.eye(4, k=1)
    assert tally(bloq).rotations == 0
    expected = np.kron(7 * MODES, shift + shift.T) / 2 - np.kron(np.eye(4), shift - shift.T) / 2j
    assert_encodes(bloq, expected)


def test_the_walk_gives_chebyshev_polynomials():
    matrix = 0.9 * random_hermitian(3, 4)
    walk = Walk(Dense(matrix, **P))
    start = np.eye(8)[2]
    unitary = np.transpose([qschr.state_vector(walk.encoding, e).ravel() for e in np.eye(8)])
    assert_consistent(walk, unitary=np.diag([1, -1] * 4) @ unitary)
    for _ in range(3):
        start = qschr.state_vector(walk, start)
    expected = 4 * np.linalg.matrix_power(matrix, 3) - 3 * matrix
    np.testing.assert_allclose(start[:, 0], expected[:, 1], atol=1e-3)


@pytest.mark.parametrize(
    "arguments",
    [(None, None), (PauliString("X"), None), (PauliString("X"), PauliString("XX"), 1, 1)],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match="H1"):
        HamT(*arguments)
