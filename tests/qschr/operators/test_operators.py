import attrs
import numpy as np
import pytest
import scipy.sparse as sp

import qschr
from bloqs import LinearCombination
from qschr import InputError, operators
from qschr.operators.layout import positions
from qschr.operators.spectrum import top_of_h1
from qschr.statevector.engine import block_of
from tests.consistency import pauli, random_matrix
from tests.references import shift_matrix, transport_matrix

BOUNDARIES = ["dirichlet", "periodic", "neumann"]


def assert_is(operator, expected, *, by_gates=True):
    """Its matrix, its parts, their bounds, and what the gates of their encodings give."""
    operator = attrs.evolve(operator, given=None)
    scale = np.abs(expected).max() or 1
    np.testing.assert_allclose(operator.matrix().toarray(), expected, atol=1e-13 * scale)
    h1, h2 = (expected + expected.conj().T) / 2, (expected - expected.conj().T) / 2j
    np.testing.assert_allclose(operator.hermitian_part.matrix().toarray(), h1, atol=1e-13 * scale)
    np.testing.assert_allclose(
        operator.antihermitian_part.matrix().toarray(), 1j * h2, atol=1e-13 * scale
    )
    for matrix, part, (low, high) in (
        (h1, operator.h1, operator.h1_bounds),
        (h2, operator.h2, operator.h2_bounds),
    ):
        values = np.linalg.eigvalsh(matrix)
        assert low - 1e-13 * scale <= values[0] and values[-1] <= high + 1e-13 * scale
        if by_gates and part.terms:
            encoding = LinearCombination(part.terms, part.terms.values()).tuned(
                precision=1e-5, by_comparison=False
            )
            kept = positions(operator.axes)
            columns = block_of(encoding)[:, kept]
            columns[kept] -= matrix
            assert np.linalg.norm(columns, 2) <= encoding.epsilon + 1e-12 * scale


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 8])
def test_shifts(size, boundary):
    for offset in range(-size - 1, size + 2):
        expected = shift_matrix(size, offset, boundary)
        assert_is(
            operators.shift(size, offset, boundary),
            expected,
            by_gates=size in (3, 4) and abs(offset) < 3,
        )


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_wide_complex_stencil(boundary):
    weights = {-2: 0.3j, -1: 1, 0: -2.5 + 1j, 1: 0.7}
    expected = sum(w * shift_matrix(6, k, boundary) for k, w in weights.items())
    assert_is(operators.stencil(6, weights, boundary), expected)


@pytest.mark.parametrize("values", [[1, 2j, -3], [-101.0, -100.3], [[1, 2, 3], [4, 5, 7]], [2, 2]])
def test_diagonal(values):
    assert_is(operators.diagonal(values), np.diag(np.ravel(values)))


def test_pauli_sum():
    terms = {"XZ": 0.5, "YI": -1j, "II": -2, "ZY": 0.1 + 0.2j}
    assert_is(operators.pauli_sum(terms), sum(w * pauli(key) for key, w in terms.items()))


def test_sums_multiples_and_kronecker_products():
    left, right = operators.shift(3, 1), operators.pauli_sum({"X": 1, "Y": 2j})
    first, second = shift_matrix(3, 1, "dirichlet"), pauli("X") + 2j * pauli("Y")
    whole = (
        np.float64(0.5) * left.kron(right) * (1 - 2j)
        - operators.identity(3, 2)
        + left.adjoint().kron(operators.identity(2))
    )
    assert_is(whole, (0.5 - 1j) * np.kron(first, second) - np.eye(6) + np.kron(first.T, np.eye(2)))


def test_pythons_sum_and_division():
    total = sum(operators.shift(4, k) for k in (1, -2)) / 4
    assert_is(total, (np.eye(4, k=1) + np.eye(4, k=-2)) / 4, by_gates=False)


def test_bounds_at_a_billion_points_are_tight():
    size = 2**30
    low, high = operators.stencil(size, {-1: 1, 0: -2, 1: 1}).h1_bounds
    assert low >= -4 and high == pytest.approx(-((np.pi / size) ** 2), rel=1e-6, abs=0)


@pytest.mark.parametrize("size", [40, 600])
def test_a_loose_bound_on_growth_is_tightened(size):
    matrix = transport_matrix([size], [1], ["neumann"], 0.1, [1])
    operator = operators.stencil(
        size, {-1: matrix[1, 0], 0: matrix[1, 1], 1: matrix[1, 2]}, "neumann"
    )
    true = np.linalg.eigvalsh((matrix + matrix.T) / 2)[-1]
    assert operator.h1_bounds[1] > true + 10
    assert true - 1e-9 <= top_of_h1(operator) <= true + 0.021


def kinds(operator):
    terms = [*operator.h1.terms, *operator.h2.terms]
    return {type(atom).__name__ for term in terms for _, atom in term.factors}


def _scattered(size):
    return (sp.random_array((size, size), density=2 / size, rng=size) * (1 - 2j)).toarray()


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        *((transport_matrix([16], [1], [edge], 1, [0]), {"Hop"}) for edge in BOUNDARIES),
        (transport_matrix([100], [1], ["periodic"], 1, [3]), {"Hop"}),
        (transport_matrix([32], [1], ["neumann"], 1, [3]), {"Hop", "MatrixUnit"}),
        (transport_matrix([12, 16], [1, 2], ["dirichlet", "periodic"], 1, [1, 0]), {"Hop"}),
        (
            transport_matrix([64], [1], ["dirichlet"], 1, [0]) + np.diag(np.sin(np.arange(64))),
            {"Hop", "Diagonal"},
        ),
        (pauli("XXIYZ") - 0.3j * pauli("ZIIXY"), {"PauliString"}),
        (random_matrix(0, 2), {"Dense"}),
        (random_matrix(1, 8, real=True), {"Dense"}),
        (_scattered(200), {"Sparse"}),
    ],
)
def test_a_plain_matrix_gets_the_encoding_that_fits(matrix, expected):
    for given in (matrix, sp.coo_matrix(matrix)):
        operator = operators.from_matrix(given)
        assert kinds(operator) == expected
        assert_is(operator, matrix, by_gates=False)


@pytest.mark.parametrize("seed", range(25))
def test_any_matrix_is_encoded_within_its_stated_rounding(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 10)
    matrix = np.round(random_matrix(seed, size, real=seed % 2), seed % 3) * (
        rng.random((size, size)) < rng.random()
    )
    matrix = (matrix - 10.0 ** rng.integers(0, 8) * np.eye(size)) * 10.0 ** rng.integers(-20, 20)
    operator = operators.from_matrix(matrix)
    assert operator.rounding <= 1e-13 * np.abs(matrix).max()
    assert (
        np.linalg.norm(attrs.evolve(operator, given=None).matrix() - matrix, 2) <= operator.rounding
    )
    assert_is(operator, matrix, by_gates=False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: operators.shift(0), "number of points"),
        (lambda: operators.shift(2) + np.eye(2), "from_matrix"),
        (lambda: operators.shift(2).kron(np.eye(2)), "from_matrix"),
        (lambda: operators.shift(4, 1, "robin"), "boundary must be one of"),
        (lambda: operators.stencil(4, [1, -2, 1]), "maps offsets"),
        (lambda: operators.stencil(4, {0: np.nan}), "finite"),
        (lambda: operators.pauli_sum({"XA": 1}), "I, X, Y and Z"),
        (lambda: operators.pauli_sum({"X": 1, "XX": 1}), "one length"),
        (lambda: operators.identity(3, 3) + operators.identity(9), "same axes"),
        (lambda: operators.identity(2**40).matrix(), "too large"),
        (lambda: qschr.operators.from_matrix(sp.eye_array(3, 4)), "square"),
    ],
)
def test_bad_operators_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
