import numpy as np
import pytest

from bloqs.core.base import tally
from bloqs.gates.basis import BasisChange
from tests.consistency import assert_consistent, random_matrix


@pytest.mark.quick_cases(0, 1, 2)
@pytest.mark.parametrize(("size", "real"), [(2, False), (4, False), (4, True), (8, True)])
def test_a_unitary_up_to_the_phases_of_its_rows(size, real):
    unitary = np.linalg.qr(random_matrix(size, size, real=real))[0]
    bloq = BasisChange(unitary, precision=1e-4)
    np.testing.assert_allclose(np.abs(bloq.applied @ unitary.conj().T), np.eye(size), atol=1e-14)
    assert tally(bloq).rotations <= size * (size - 1) // (1 + real)
    assert_consistent(bloq, unitary=bloq.applied)
