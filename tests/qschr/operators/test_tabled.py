from fractions import Fraction

import numpy as np
import pytest

from bloqs.encodings.bands import Bands
from qschr.operators import diagonal, identity, stencil
from qschr.operators.structured import matrix_unit
from qschr.operators.tabled import tabled
from qschr.pricing import Quote

WIDE = {-3: 0.1j, -2: -0.7, -1: 4.3, 0: -7.1, 1: 3.9 + 0.2j, 2: -0.6, 3: 0.05}


def banded(size, weights=WIDE):
    return sum(w * np.eye(size, k=k) for k, w in weights.items())


def line(size):
    """With a coefficient, and corrections at a wall. The matrix is beside it."""
    scale, corner = 1 + np.arange(size) / size, np.zeros((size, size))
    corner[0, :2] = 3.3, -0.8
    walls = 3.3 * matrix_unit(size, 0, 0) - 0.8 * matrix_unit(size, 0, 1)
    return diagonal(scale) @ stencil(size, WIDE) + walls, scale[:, None] * banded(size) + corner


def tables(operator):
    return [f for term in operator.weights for _, f in term.factors if isinstance(f, Bands)]


@pytest.mark.parametrize("size", [4, 5, 8, 11])
def test_tables_hold_the_same_matrix_with_a_smaller_alpha(size):
    given, expected = line(size)
    found = tabled(given)
    assert tables(found) and Quote.of(found.h1.terms).alpha < Quote.of(given.h1.terms).alpha
    np.testing.assert_allclose(found.matrix().toarray(), expected, atol=1e-13)
    low, high = found.h1_bounds
    assert all(low <= own <= high for own in np.linalg.eigvalsh(expected + expected.conj().T) / 2)


def test_a_product_over_two_axes_stays_one_product_of_tables():
    (x, first), (y, second) = line(6), line(7)
    found = tabled(x.hermitian_part.kron(y.hermitian_part) + identity(6).kron(y))
    first, whole = (first + first.conj().T) / 2, second
    expected = np.kron(first, (second + second.conj().T) / 2) + np.kron(np.eye(6), whole)
    np.testing.assert_allclose(found.matrix().toarray(), expected, atol=1e-12)
    assert tables(found) and len(found.weights) <= 16


def test_the_rounding_of_a_table_is_charged(monkeypatch):
    monkeypatch.setattr("qschr.operators.tabled.price_of", lambda operator: len(operator.weights))
    given = stencil(8, {k: Fraction(1, 3 + abs(k)) for k in range(-4, 5)})
    given += sum(matrix_unit(8, j, k) * Fraction(-1, 7) for j in (5, 6, 7) for k in (5, 6, 7))
    found = tabled(given)
    entries = found.matrix().toarray().real
    miss = max(abs(Fraction(entries[0, k]) - Fraction(1, 3 + k)) for k in range(5))
    assert tables(found) and given.rounding == 0 < miss <= found.rounding < 1e-13


def test_a_long_axis_keeps_its_terms():
    given = stencil(2**20, WIDE)
    assert tabled(given) is given
