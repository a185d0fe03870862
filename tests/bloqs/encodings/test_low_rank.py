import numpy as np
import pytest

from bloqs.encodings.low_rank import Border, Reflections
from tests.consistency import assert_encodes, random_matrix


@pytest.mark.quick_cases(0, 1, 3, 4)
@pytest.mark.parametrize("weights", [[0.7], [-0.7], [0.5, -0.2, 1.1]])
@pytest.mark.parametrize("real", [True, False])
def test_reflections(weights, real):
    vectors = random_matrix(1, 8, real=real)[: len(weights)]
    expected = sum(
        w * (2 * np.outer(v, v.conj()) / np.vdot(v, v) - np.eye(8))
        for w, v in zip(weights, vectors, strict=True)
    )
    bloq = Reflections(vectors, weights, precision=1e-5)
    np.testing.assert_allclose(bloq.encoded_matrix().toarray(), expected, atol=1e-14)
    assert_encodes(bloq, expected)


@pytest.mark.quick_cases(0, 1, 3)
@pytest.mark.parametrize("positions", [(5,), (0, 7), (6, 1, 3)])
@pytest.mark.parametrize("real", [True, False])
def test_a_border(positions, real):
    vectors = random_matrix(2, 8, real=real)[: len(positions)]
    vectors[:, positions] = 0
    columns = np.zeros((8, 8), complex)
    columns[:, positions] = vectors.T
    expected = columns + columns.conj().T
    bloq = Border(positions, vectors, precision=1e-5)
    np.testing.assert_allclose(bloq.encoded_matrix().toarray(), expected, atol=1e-14)
    assert bloq.alpha == pytest.approx(np.linalg.norm(vectors))
    assert_encodes(bloq, expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Reflections([[1, 0]], [1, 2]), "one real, nonzero weight"),
        (lambda: Reflections([[1, 0]], [1j]), "one real, nonzero weight"),
        (lambda: Reflections([[1, 0, 0]], [1]), "2\\*\\*n entries"),
        (lambda: Reflections([[0, 0]], [1]), "none of them all zero"),
        (lambda: Border([2], [[1, 0]]), "within the register"),
        (lambda: Border([0], [[1, 1]]), "zero at all of the positions"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
