"""The encoding of a coefficient on the links between points."""

import numpy as np
import pytest

from bloqs import Diagonal
from bloqs.encodings.links import Constant, Links
from tests.consistency import assert_encodes


@pytest.mark.parametrize("is_skew", [False, True])
@pytest.mark.parametrize(
    ("size", "is_ring"), [(4, False), (3, False), (4, True), (3, True), (2, True)]
)
def test_the_links_bloq(size, is_ring, is_skew):
    bits = (size - 1).bit_length()
    g = np.random.default_rng(size).uniform(-1, 1, 2**bits)
    edges = () if is_skew or is_ring else (Constant(bits, 0.0), Constant(bits, 0.3, precision=1e-4))
    bloq = Links(
        0, size, Diagonal(g, precision=1e-4), is_skew=is_skew, is_ring=is_ring, edges=edges
    )
    expected = np.zeros((size, size), complex)
    for j in range(size - (not is_ring)):
        pair = np.ix_(*[[j, (j + 1) % size]] * 2)
        link = (
            g[j] * np.array([[0, -1j], [1j, 0]])
            if is_skew
            else (1 + g[j] * np.array([[1, -1], [-1, 1]])) / 2
        )
        expected[pair] += link / 2
    expected[-1, -1] += 0.15 * bool(edges)
    assert_encodes(bloq, expected)
    np.testing.assert_allclose(bloq.encoded_matrix().toarray()[:size, :size], expected, atol=1e-15)
