import numpy as np
import pytest
import scipy.linalg

from bloqs import Hop, LinearCombination, MatrixUnit, PauliString, Ramp, Tensor
from bloqs.encodings.block_diagonal import BlockDiagonal
from bloqs.encodings.composition import Congruence, DiagonalProduct, ProductBlock, ProductPart
from tests.consistency import assert_encodes

SHIFT, RAMP = np.eye(3, k=1), np.diag([-1, -0.5, 0])
HOP = (SHIFT + SHIFT.T) / 2
F = HOP + 1j * RAMP
DILATED = LinearCombination(
    [Tensor(3, [(0, PauliString(p)), (1, part)]) for p, part in (("X", Hop(3)), ("Y", Ramp(2)))],
    [1, -1],
)


def check(encoding, matrix):
    assert_encodes(encoding, matrix)
    size = len(matrix)
    np.testing.assert_allclose(
        encoding.encoded_matrix().toarray()[:size, :size], matrix, atol=1e-15
    )
    low, high = encoding.spectrum()
    values = np.linalg.eigvalsh(matrix)
    assert low - 1e-15 <= values[0] and values[-1] <= high + 1e-15


def test_the_parts_of_a_product():
    check(ProductPart(2, [Ramp(2), Hop(3)]), (RAMP @ HOP + HOP @ RAMP) / 2)
    check(ProductPart(2, [DILATED, Ramp(2)], True), (F @ RAMP - RAMP @ F.conj().T) / 2j)


def test_a_product_off_the_diagonal():
    upper = np.kron(np.eye(3, k=2), np.pad(-1j * HOP @ RAMP, (0, 1)))
    check(ProductBlock(2, [Hop(3), Ramp(2)], MatrixUnit(2, 0, 2, True)), upper + upper.conj().T)


def test_a_product_of_diagonals():
    check(DiagonalProduct(2, [Ramp(2), MatrixUnit(2, 1, 1)]), np.diag([0, -0.5, 0]))


def test_congruences():
    check(Congruence(2, DILATED), 2 * F.conj().T @ F - 4 * np.eye(3))
    check(Congruence(2, Hop(3), Ramp(2)), HOP @ RAMP @ HOP)


def test_blocks_on_the_diagonal():
    blocks = [Ramp(1), PauliString("Y"), Tensor(1)]
    matrix = scipy.linalg.block_diag(np.diag([-1, 0]), [[0, -1j], [1j, 0]], np.eye(2))
    check(BlockDiagonal(blocks), matrix)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ProductPart(2, []),
        lambda: ProductPart(2, [Ramp(1), Ramp(2)]),
        lambda: ProductBlock(2, [Ramp(2)], MatrixUnit(1, 0, 0)),
        lambda: Congruence(2, Ramp(2), Ramp(3)),
        lambda: BlockDiagonal([Ramp(2), LinearCombination([Ramp(2)], [2])]),
    ],
)
def test_parts_that_do_not_fit_are_refused(make):
    with pytest.raises(ValueError):
        make()
