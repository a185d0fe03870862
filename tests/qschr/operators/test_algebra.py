import itertools

import attrs
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from qualtran.bloqs.basic_gates import Hadamard, OnEach

import qschr
from bloqs import Diagonal, LinearCombination
from bloqs.encodings.composition import DiagonalProduct
from qschr import InputError
from qschr.operators import block, diagonal, from_matrix, identity, pauli_sum, shift, stencil
from qschr.operators.layout import positions
from qschr.operators.spectrum import by_axis, top_of_h1
from qschr.pricing import Quote
from tests.consistency import random_matrix
from tests.references import assert_solves, exact

D, E = diagonal([0, 1, 3, 2, 0.5]), diagonal([2, 1, 1.5, 4, 3])
G, K = stencil(5, {0: -1, 1: 1}), stencil(5, {-1: -1, 1: 1}, "periodic")
M = from_matrix(random_matrix(1, 5))


def dense(operator):
    return attrs.evolve(operator, given=None).matrix().toarray()


def alpha(part):
    return Quote.of(part.terms).alpha


def atoms(operator):
    return [atom for term in operator.weights for _, atom in term.factors]


def assert_matches(operator, expected):
    slack = 1e-11 * max(1, np.abs(expected).max())
    np.testing.assert_allclose(dense(operator), expected, rtol=0, atol=slack)
    assert np.linalg.norm(expected, 2) <= operator.norm_bound + slack
    for unit, (low, high) in ((1j, operator.h2_bounds), (1, operator.h1_bounds)):
        values = np.linalg.eigvalsh((expected / unit + (expected / unit).conj().T) / 2)
        assert low - slack <= values[0] and values[-1] <= high + slack
    assert values[-1] <= top_of_h1(operator) + slack


def random_tree(rng, leaves, depth):
    if not depth:
        leaf = leaves[rng.integers(len(leaves))]
        return leaf, dense(leaf)
    (A, a), (B, b) = (random_tree(rng, leaves, rng.integers(depth)) for _ in range(2))
    z = rng.choice([-2, 1j, 0.3 - 0.7j])
    return [
        lambda: (A @ B, a @ b),
        lambda: (z * A @ B.adjoint(), z * a @ b.conj().T),
        lambda: ((z * A.adjoint()) @ B @ A, z * a.conj().T @ b @ a),
        lambda: ((A @ B).adjoint() @ B, (a @ b).conj().T @ b),
        lambda: (A + z * B, a + z * b),
    ][rng.integers(5)]()


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("seed", range(2))
def test_random_expressions_match_their_matrices_and_keep_their_bounds(seed):
    rng = np.random.default_rng(seed)
    leaves = [D, E + 1j * D, G, K, M, shift(5, -1, "neumann"), identity(5), 0 * D]
    if seed % 2:
        small = from_matrix(random_matrix(2, 3))
        lines = [small, shift(3), diagonal([1, 2, 4]), identity(3)]
        leaves = [a.kron(b) for a in lines for b in (identity(2), pauli_sum({"X": 1, "Z": 1j}))]
    for _ in range(15):
        assert_matches(*random_tree(rng, leaves, 3))
    for count in (1, 2, 3):
        pairs = [
            [random_tree(rng, leaves, rng.integers(2)) for _ in range(count)] for _ in range(count)
        ]
        whole = block([[operator for operator, _ in row] for row in pairs])
        matrix = np.block([[matrix for _, matrix in row] for row in pairs])
        assert_matches(whole, matrix)
        if count == 2:
            assert_matches(whole @ whole, matrix @ matrix)


@pytest.mark.parametrize("boundaries", [("periodic",) * 2, ("dirichlet", "neumann")])
@pytest.mark.parametrize("size", [2, 5])
def test_a_product_of_stencils_is_a_stencil(size, boundaries):
    shifts = [shift(size, k, edge) for k, edge in zip((1, -1, -2, 3), boundaries * 2, strict=True)]
    for a, b in itertools.product(shifts, repeat=2):
        np.testing.assert_array_equal(dense(a @ b), dense(a) @ dense(b))
        assert {type(atom).__name__ for atom in atoms(a @ b)} <= {"Hop", "MatrixUnit"}


def test_what_simplifies():
    a, b = pauli_sum({"XZ": 1, "YY": 2j}), pauli_sum({"ZZ": 1, "XI": 3})
    expected = pauli_sum({"YI": -1j, "IZ": 3, "XX": -2j, "ZY": 6})
    assert (a @ b).weights == expected.weights
    assert (D.kron(identity(5)) @ identity(5).kron(M)).weights == D.kron(M).weights
    (product,) = atoms(D @ E)
    assert isinstance(product, DiagonalProduct) and (D @ E).weights == (E @ D).weights
    assert (D @ E).h1_bounds == (0, 12)


def test_a_product_at_any_size():
    step = stencil(2**40 - 3, {0: -1, 1: 1}, "periodic")
    laplacian = stencil(2**40 - 3, {-1: 1, 0: -2, 1: 1}, "periodic")
    assert (-step.adjoint() @ step).weights == laplacian.weights


@pytest.mark.parametrize("L", [G, M, E @ G, M @ K + D, E + 1j * D])
def test_no_false_growth(L):
    for product in (L.adjoint() @ L, L.adjoint() @ D @ L, L.adjoint() @ (D @ E @ L)):
        assert not product.h2.terms and product.h1_bounds[0] >= 0
    assert (-L.adjoint() @ D @ L / 3).h1_bounds[1] <= 0
    assert (L @ M).norm_bound <= L.norm_bound * M.norm_bound
    for skew in (
        L.adjoint() @ K @ L,
        D @ L - (D @ L).adjoint(),
        D @ L - L.adjoint() @ D,
        block([[0, D @ L], [-L.adjoint() @ D, None]]),
    ):
        assert not skew.h1.terms


def test_a_skew_operator_between_diagonals_stays_skew():
    assert not (D @ K @ D).h1.terms and not (D @ E @ K @ D @ E).h1.terms


def test_alpha_does_not_double_with_each_factor():
    a, b = K / 2, (D - 1.5 * identity(5)) / 1.5
    product = a @ b @ a @ b @ a @ b
    assert alpha(product.h1) == alpha(product.h2) == 1 and len(product.weights) == 2
    assert alpha(block([[0, product], [-product.adjoint(), 0]]).h2) == 1


def test_a_diagonal_of_blocks_costs_the_largest():
    whole = block([[3 * K, 0, 0], [0, K, 0], [0, 0, 1j * D]])
    assert alpha(whole.h2) == 6 and not whole.h1.terms
    assert block([[-D, K], [K, -1]]).h1_bounds == (-3, 0)
    assert block([[K, 0], [0, K]]).weights == identity(2).kron(K).weights


def test_blocks_of_every_kind():
    plain, one = random_matrix(3, 6), np.eye(6)
    line = shift(3).kron(identity(2))
    whole = block([[line, None, 2j], [plain, 0, sp.eye_array(6)], [0, np.float64(3), -1]])
    assert whole.axes == (3, 3, 2)
    rows = [[dense(line), 0 * one, 2j * one], [plain, 0 * one, one], [0 * one, 3 * one, -one]]
    assert_matches(whole, np.block(rows))


def test_rounding_and_assumptions_are_passed_on():
    rough = attrs.evolve(D @ G, rounding=1e-3).assuming("It is so.")
    assert (rough @ E).rounding >= 4e-3 and (E @ rough).rounding >= 4e-3
    assert block([[0, rough], [1, 0]]).rounding >= 1e-3
    assert (E @ rough).assumptions == block([[0, rough], [1, 0]]).assumptions == {"It is so."}


def test_tuning_reaches_the_factors():
    (term, *_) = (D @ E).h1.terms
    tuned = term.tuned(precision=1e-3, by_comparison=False)
    inner = [t for factor in tuned.factors[0][1].factors for t in factor.terms]
    tables = [atom for t in inner for _, atom in t.factors if isinstance(atom, Diagonal)]
    assert [table.precision for table in tables] == [1e-3] * 2


def test_products_along_each_axis_still_split():
    one = identity(5)
    along = [(G.kron(one), D.kron(one)), (one.kron(K), one.kron(E))]
    operator = sum(-L.adjoint() @ weight @ L for L, weight in along)
    first, second = map(dense, by_axis(operator))
    assert_matches(operator, np.kron(first, np.eye(5)) + np.kron(np.eye(5), second))
    assert by_axis(block([[D, 0], [0, E]])) is None


def test_the_gates_keep_the_points_out_of_the_padding():
    a, b = shift(3), diagonal([1, 2, 4])
    operator = block([[a.adjoint() @ b @ a, b @ a], [None, -b]])
    kept, rng = positions(operator.axes), np.random.default_rng(0)
    encoding = LinearCombination(operator.h1.terms, operator.h1.terms.values())
    encoding = encoding.tuned(precision=1e-4, by_comparison=False)
    state = np.zeros((2**operator.bitsize, 2**encoding.ancilla_bitsize), complex)
    state[kept, 0] = scipy.linalg.orth(rng.normal(size=(6, 1))).ravel()
    result = qschr.state_vector(encoding, state).reshape(state.shape)[:, 0] * encoding.alpha
    result[kept] -= dense(operator.hermitian_part) @ state[kept, 0]
    assert np.linalg.norm(result) <= encoding.epsilon


def test_a_solver_in_cirq():
    coupling = diagonal([1, 0.5, 0.75]) @ stencil(3, {-1: -0.5, 1: 0.5}, "periodic")
    A, u0 = block([[-0.2, coupling], [-coupling.adjoint(), -0.2]]), [1, 0, 0.5j, 0, 1, 0]
    solver = qschr.build(qschr.LinearODE(A, u0, 0.5), 0.05)
    assert_solves(solver, exact(dense(A), u0, 0.5))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: D @ identity(4), "Cannot multiply operators on grids"),
        (lambda: D @ np.eye(5), "from_matrix"),
        (lambda: np.eye(5) @ D, "from_matrix"),
        (lambda: block(D), "list of rows"),
        (lambda: block([]), "list of rows"),
        (lambda: block([D, E]), "list of rows"),
        (lambda: block([[D, 0], [E]]), "row 1 has 1 blocks"),
        (lambda: block([[D, 0], [0, identity(4)]]), r"Block \[1\]\[1\] is on a grid"),
        (lambda: block([[D, np.eye(4)], [0, 0]]), r"Block \[0\]\[1\] has 4 rows"),
        (lambda: block([[D, "x"], [0, 0]]), r"Block \[0\]\[1\].*finite number"),
        (lambda: block([[1, 0], [0, None]]), "size is unknown"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("points", [(5, 3), (40, 7)])
def test_a_diagonal_from_an_expression(points):
    D = diagonal("sin(3*x) + 1j*x*y^2", points, start=[-1, 0.5], spacing=[0.05, 0.25])
    x, y = np.ix_(-1 + 0.05 * np.arange(points[0]), 0.5 + 0.25 * np.arange(points[1]))
    expected = (np.sin(3 * x) + 1j * x * y**2).ravel()
    assert D.axes == points
    np.testing.assert_allclose(dense(D), np.diag(expected), atol=1e-7)
    np.testing.assert_allclose(D.h1_bounds, [expected.real.min(), expected.real.max()], atol=1e-9)
    np.testing.assert_allclose(D.h2_bounds, [expected.imag.min(), expected.imag.max()], atol=1e-9)


@pytest.mark.slow
def test_a_product_with_an_expression_is_solved_and_needs_no_table():
    def decay(n):
        loss = diagonal("1 + cos(x)/2", n, spacing=6 / n)
        return -1 * loss + 0.3 * diagonal("x", n, spacing=1 / n) @ shift(n, 1, "periodic")

    j, u0 = np.arange(100), np.cos(np.arange(100) / 9)
    A = 0.003 * j[:, None] * np.roll(np.eye(100), 1, 1) - np.diag(1 + np.cos(0.06 * j) / 2)
    solver = qschr.build(qschr.LinearODE(decay(100), u0), 1e-4, "optimal")
    assert_solves(solver, exact(A, u0), qschr.emulate)
    large = qschr.LinearODE(decay(2**32), OnEach(32, Hadamard()), norm_lower_bound=0.1)
    report = qschr.report(qschr.build(large, 1e-3, "optimal"), estimate=True)
    assert report.t_count / report.queries == pytest.approx(3422, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["x"], {}, "needs the number of points"),
        (["y", 4], {}, "y"),
        (["1/(x - 50.5)", 100], {}, "not finite at x = 50.5"),
        (["x", 4], {"spacing": 0}, "spacing"),
        ([[1, 2]], {"spacing": 0.5}, "for an expression"),
    ],
)
def test_a_bad_diagonal(arguments, options, message):
    with pytest.raises(InputError, match=message):
        diagonal(*arguments, **options)
