from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

from bloqs import (
    Dense,
    Diagonal,
    Hop,
    LinearCombination,
    MatrixUnit,
    PauliString,
    Ramp,
    Sparse,
    Tensor,
)
from bloqs.core.base import tally
from bloqs.encodings.products import FirstBlock
from bloqs.encodings.selector import ComparedSelector
from tests.consistency import assert_encodes, pauli, random_hermitian, random_matrix

P = {"precision": 1e-5}


def test_pauli_string():
    assert_encodes(PauliString("XIYZ"), pauli("XIYZ"))


@pytest.mark.parametrize(
    "where", [(1, 0, 0), (1, 0, 1), (3, 5, 5), (3, 0, 7), (3, 3, 4), (3, 2, 3), (3, 1, 6)]
)
def test_matrix_unit(where):
    bitsize, row, column = where
    unit = np.zeros((2**bitsize, 2**bitsize))
    unit[row, column] = 1
    assert_encodes(MatrixUnit(*where), np.maximum(unit, unit.T))
    if row != column:
        assert_encodes(MatrixUnit(*where, imaginary=True), -1j * unit + 1j * unit.T)


@pytest.mark.parametrize("bitsize", [1, 2, 4])
def test_ramp(bitsize):
    assert_encodes(Ramp(bitsize), np.diag(np.arange(2**bitsize) / 2 ** (bitsize - 1) - 1))
    assert tally(Ramp(bitsize)).t_count == 4 * (bitsize - 1)


@pytest.mark.parametrize("boundary", ["dirichlet", "periodic"])
@pytest.mark.parametrize(
    ("size", "offset"), [(2, 1), (8, 1), (8, 3), (3, 1), (6, 2), (7, 5), (5, 1)]
)
def test_hop(size, offset, boundary):
    shift = np.eye(size, k=offset) + (boundary == "periodic") * np.eye(size, k=offset - size)
    assert_encodes(Hop(size, offset, boundary), (shift + shift.T) / 2)
    assert_encodes(Hop(size, offset, boundary, imaginary=True), (shift - shift.T) / 2j)


@pytest.mark.parametrize("size", [2, 3, 6, 8])
def test_neumann_hop(size):
    expected = np.eye(size, k=1) + np.eye(size, k=-1)
    expected[0, 0] = expected[-1, -1] = 1
    assert_encodes(Hop(size, boundary="neumann"), expected / 2)


def test_a_hop_costs_one_and_a_bit():
    assert tally(Hop(2**30)).t_count == 4 * 29


@pytest.mark.parametrize(("precision", "by_comparison"), [(1e-5, False), (4e-3, True)])
def test_diagonal(precision, by_comparison):
    values = [1, -1, 0.3, -0.62, 0, 0.9, 0.11, 0.77]
    bloq = Diagonal(values, precision=precision, by_comparison=by_comparison)
    assert (tally(bloq).rotations == 0) == by_comparison
    assert_encodes(bloq, np.diag(values))


@pytest.mark.quick_cases(0, 1, 3, 4, 6, 7)
@pytest.mark.parametrize("size", [2, 4, 8])
@pytest.mark.parametrize("kind", ["complex", "real", "imaginary"])
def test_dense(size, kind):
    matrix = random_hermitian(size, size, real=kind == "real")
    matrix = 1j * matrix.imag if kind == "imaginary" else matrix
    assert_encodes(Dense(matrix, **P), matrix)
    turns = size * (size - 1) * (2 if kind == "complex" else 1)
    assert tally(Dense(matrix, **P)).rotations <= turns + size


@pytest.mark.parametrize(
    "matrix",
    [
        np.array([[0.6, 0.8j], [-0.8j, -0.6]]),
        pauli("Y"),
        -pauli("Y"),
        pauli("XZ"),
        np.pad(1j * random_hermitian(1, 3).imag, (0, 1)),
        np.pad(0.5 * pauli("Y"), (1, 1)),
    ],
)
def test_dense_with_degenerate_spectra(matrix):
    assert Dense(matrix).ancilla_bitsize == (len(matrix) > 2)
    assert_encodes(Dense(matrix, **P), matrix)


@pytest.mark.parametrize("real", [True, False])
def test_sparse(real):
    upper = np.triu(random_matrix(2, 7, real=real) * (random_matrix(3, 7, real=True) > 0.3))
    matrix = upper + upper.conj().T
    rows, columns = np.nonzero(np.triu(matrix))
    assert_encodes(Sparse(3, rows, columns, matrix[rows, columns], **P), matrix)


def test_tensor():
    bloq = Tensor(5, [(0, Ramp(1)), (2, Hop(4, imaginary=True)), (4, PauliString("X"))])
    hop = (np.eye(4, k=1) - np.eye(4, k=-1)) / 2j
    assert_encodes(bloq, np.kron(np.diag([-1, -1, 0, 0]), np.kron(hop, pauli("X"))))


@pytest.mark.parametrize("filler", [1, -1])
def test_first_block(filler):
    expected = scipy.linalg.block_diag(np.diag([-1, 0]), filler * np.eye(6))
    assert_encodes(FirstBlock(2, Ramp(1), filler), expected)


TERMS = [PauliString("XY"), Hop(4), PauliString("ZI"), Ramp(2), PauliString("YY")]
MATRICES = [
    pauli("XY"),
    (np.eye(4, k=1) + np.eye(4, k=-1)) / 2,
    pauli("ZI"),
    np.diag([-1, -0.5, 0, 0.5]),
    pauli("YY"),
]


@pytest.mark.parametrize(
    ("weights", "options", "has_rotations"),
    [
        ([-2], P, False),
        ([0.3, -0.7], P, True),
        ([5, -3], P, False),
        ([0.3, -0.7, 1.1, 0.2, -0.05], P, True),
        ([0.3, -0.7, 1.1], {"precision": 2e-3, "by_comparison": True}, False),
        ([9, 3, -11, 1, 8], {**P, "by_comparison": True}, False),
    ],
)
def test_linear_combination(weights, options, has_rotations):
    bloq = LinearCombination(TERMS[: len(weights)], weights, **options)
    assert bloq.alpha == pytest.approx(np.abs(weights).sum())
    assert (tally(bloq).rotations > 0) == has_rotations
    assert_encodes(bloq, sum(w * m for w, m in zip(weights, MATRICES, strict=False)))


def test_weights_can_follow_a_clock():
    schedule = np.array([[0.5, -1], [0.2, 0.9], [1, 1]])
    terms = [PauliString("IX"), PauliString("IZ"), PauliString("YI")]
    bloq = LinearCombination(terms, [1, -2, 0.5], schedule=schedule, **P)
    expected = np.kron(np.diag(schedule[0]), pauli("X")) - 2 * np.kron(
        np.diag(schedule[1]), pauli("Z")
    )
    assert_encodes(bloq, expected + 0.5 * pauli("YI"))


@pytest.mark.parametrize("seed", range(10))
def test_the_sampler_has_the_probabilities_it_claims_at_any_precision(seed):
    weights = [Fraction(w) for w in np.random.default_rng(seed).random(2 + seed % 7)]
    wanted = [w / sum(weights) for w in weights]
    selector = ComparedSelector.of(wanted, 1e-20)
    table, actual = selector.read.table, [Fraction(0)] * len(wanted)
    for level, row in enumerate(table):
        for index in row:
            actual[index] += Fraction(1, 2 ** min(level + 1, len(table) - 1) * len(table[0]))
    distance = float(sum(abs(a - w) for a, w in zip(actual, wanted, strict=True)))
    assert distance == selector.error <= 1e-20


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Hop(4, 4), "offset"),
        (lambda: Hop(4, 2, "neumann"), "Neumann"),
        (lambda: Diagonal([2, 0]), "between -1 and 1"),
        (lambda: Dense([[0, 1], [0, 0]]), "Hermitian"),
        (lambda: Dense([[2, 0], [0, 0]]), "norm above 1"),
        (lambda: MatrixUnit(2, 3, 1), "upper triangle"),
        (lambda: Sparse(1, [1], [0], [1.0]), "upper triangle"),
        (lambda: Tensor(2, [(1, Ramp(2))]), "side by side"),
        (lambda: LinearCombination([Ramp(1), Ramp(2)], [1, 1]), "same number of qubits"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("count", [2, 3, 7, 20])
def test_the_cost_formula_of_a_compared_selector_is_its_circuit(count):
    weights = np.random.default_rng(count).integers(1, 1000, count).tolist()
    read = ComparedSelector.of([Fraction(w, sum(weights)) for w in weights], 1e-4).read
    assert read.n_ands == tally(read).ands
