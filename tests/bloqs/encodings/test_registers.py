import numpy as np
import pytest

from bloqs import Dense, Hop
from bloqs.encodings.registers import Compare, Rewired
from tests.consistency import assert_encodes, random_hermitian


def test_comparing_multiplies_entry_by_entry():
    matrix = np.zeros((4, 4, 4, 4))
    for a, b in np.ndindex(4, 4):
        matrix[a, a ^ b, a, b] = 1
    assert_encodes(Compare(2), matrix.reshape(16, 16))
    u, v = np.array([1, 2j, 3, 4]), np.array([5, 6, -7j, 8])
    assert np.allclose((Compare(2).encoded_matrix() @ np.kron(u, v))[::4], u * v)


def test_an_encoding_is_placed_on_any_qubits_and_relabelled():
    h = random_hermitian(3, 4)
    h /= 1.1 * np.linalg.norm(h, 2)
    inner = h.reshape(2, 2, 2, 2)[::-1, :, ::-1, :]  # Its first qubit is flipped.
    expected = np.einsum("cafd,be->abcdef", inner, np.eye(2)).reshape(8, 8)
    placed = Rewired(3, Dense(h), (2, 0), flips=2)
    assert np.allclose(placed.encoded_matrix().toarray(), expected)
    assert_encodes(placed, expected)


@pytest.mark.parametrize("places", [(0,), (1, 1), (0, 3)])
def test_each_inner_qubit_needs_a_place_of_its_own(places):
    with pytest.raises(ValueError, match="different qubit"):
        Rewired(3, Hop(4), places)
