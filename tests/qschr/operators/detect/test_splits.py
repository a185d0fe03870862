"""Matrices with a few full rows or a part of low rank."""

import numpy as np
import pytest
import scipy.sparse as sp

import qschr
from bloqs.encodings.low_rank import Border, Reflections
from qschr.operators import from_matrix
from qschr.operators.detect import inspection
from qschr.operators.detect.low_rank import _is_hopeless
from qschr.operators.layout import positions
from tests.references import assert_solves, exact, vlasov, vlasov_matrix


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def background(rng, size, kind):
    if kind == "diagonal":
        return np.diag(normal(rng, size))
    return (0.9 + 0.2j) * np.eye(size, k=1) + 0.4 * np.eye(size, k=-1) - 2 * np.eye(size)


def bordered(seed, size, kind):
    """With a full row and column that cross, and a full row alone."""
    rng = np.random.default_rng(seed)
    matrix, (i, j) = background(rng, size, kind), rng.choice(size, 2, replace=False)
    matrix[[i, j]] += normal(rng, 2, size) / np.sqrt(size)
    matrix[:, i] += normal(rng, size) / np.sqrt(size)
    return matrix


def low_rank(seed, size, kind):
    rng = np.random.default_rng(seed)
    return background(rng, size, kind) + normal(rng, size, 2) @ normal(rng, 2, size) / size


def kinds(part):
    return {type(factor) for term in part.terms for _, factor in term.factors}


def assert_stands_for(operator, matrix):
    """Its terms add up to the matrix within the rounding that it admits, and within its bounds."""
    where, halves = positions(operator.axes), []
    for part in (operator.h1, operator.h2):
        terms = (float(w) * t.encoded_matrix()[where][:, where] for t, w in part.terms.items())
        halves.append(sum(terms, sp.csr_array(matrix.shape)).toarray())
        low, high = np.linalg.eigvalsh(halves[-1])[[0, -1]]
        assert part.bounds.low <= low + 1e-13 and high - 1e-13 <= part.bounds.high
    assert np.linalg.norm(halves[0] + 1j * halves[1] - matrix, 2) <= operator.rounding + 1e-15


@pytest.fixture
def at_scale(monkeypatch):
    """A small matrix is bounded without its eigenvalues, as a large one is."""
    monkeypatch.setattr(inspection, "_MAX_EIGEN_SIZE", 16)


@pytest.mark.quick_cases(0, 2, 5, 7)
@pytest.mark.parametrize("kind", ["diagonal", "stencil"])
@pytest.mark.parametrize(("make", "encoding"), [(bordered, Border), (low_rank, Reflections)])
@pytest.mark.parametrize("size", [128, 200])
def test_the_structure_is_found_and_bounded_as_it_is_at_scale(at_scale, make, encoding, kind, size):
    matrix = make(size, size, kind)
    operator = from_matrix(matrix)
    assert encoding in kinds(operator.h1) & kinds(operator.h2)
    assert operator.rounding < 1e-10
    assert_stands_for(operator, matrix)
    top = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)[-1]
    assert operator.h1_bounds[1] < top + (1e-6 if kind == "diagonal" else 0.02)


@pytest.mark.quick_cases(0, 1, 2, 3)
@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_of_a_split_hold_at_any_scale(at_scale, seed):
    rng = np.random.default_rng(seed)
    make, kind = (bordered, low_rank)[seed % 2], ("diagonal", "stencil")[seed // 2 % 2]
    size = int(rng.integers(70, 140))
    rest = background(np.random.default_rng(seed), size, kind)
    matrix = rest + (make(seed, size, kind) - rest) * 10 ** rng.uniform(-3, 3)
    matrix /= np.linalg.norm(matrix, 2)
    assert_stands_for(from_matrix(matrix), matrix)


@pytest.mark.slow
def test_a_low_rank_matrix_saved_to_eight_digits_is_still_found_and_nothing_is_lost():
    matrix = np.round(low_rank(0, 128, "stencil"), 8)
    operator = from_matrix(matrix)
    assert Reflections in kinds(operator.h1) and operator.rounding < 1e-10
    assert_stands_for(operator, matrix)
    clean, noisy = (
        qschr.report(qschr.build(qschr.LinearODE(A, np.ones(128)), 1e-2), estimate=True)
        for A in (low_rank(0, 128, "stencil"), matrix)
    )
    assert noisy.t_count < 1.1 * clean.t_count


def test_a_matrix_of_full_rank_is_not_split():
    matrix = normal(np.random.default_rng(0), 70, 70)
    operator = from_matrix(matrix)
    assert not {Border, Reflections} & (kinds(operator.h1) | kinds(operator.h2))


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    ("matrix", "encoding"),
    [(vlasov_matrix(31).toarray(), Border), (low_rank(1, 64, "stencil") / 4, Reflections)],
    ids=["border", "low rank"],
)
def test_a_split_matrix_is_solved_in_cirq(monkeypatch, matrix, encoding):
    monkeypatch.setattr(inspection, "MAX_DENSE_SIZE", 8)
    operator, u0 = from_matrix(matrix), normal(np.random.default_rng(2), len(matrix))
    assert encoding in kinds(operator.h2)
    solver = qschr.build(qschr.LinearODE(operator, u0, 0.4), 0.05, "optimal")
    assert_solves(solver, exact(matrix, u0, 0.4))


@pytest.mark.slow
def test_landau_damping_is_not_dearer_for_its_full_row():
    solver = qschr.build(vlasov(1023), 1e-3, "optimal")
    assert qschr.report(solver, estimate=True).t_count == pytest.approx(8.34e6, rel=0.01)


def test_a_sample_rules_out_a_scattered_matrix_and_not_blocks_of_low_rank(monkeypatch):
    monkeypatch.setattr("qschr.operators.detect.low_rank._LARGEST_UNSAMPLED", 0)
    v, scattered = np.linspace(1, 2, 100), sp.random_array((300, 300), density=0.15, rng=0)
    assert _is_hopeless(sp.csr_array(scattered + scattered.T), 0)
    assert not _is_hopeless(sp.csr_array(sp.block_diag([np.outer(v, v)] * 3)), 0)
