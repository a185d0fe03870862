import attrs
import numpy as np
import pytest
import scipy.linalg

import qschr
from bloqs import HamT, Hop, LinearCombination, MatrixUnit, PauliString, QSVTSequence, Ramp, Tensor
from bloqs.core.base import tally
from bloqs.encodings.alias import PrepareLevel
from bloqs.encodings.bands import Bands
from bloqs.encodings.fused import FusedSum
from bloqs.encodings.fused_bands import FusedBands
from bloqs.encodings.gradient import Difference
from bloqs.encodings.links import Constant
from bloqs.ham_t import FusedHamT
from tests.consistency import assert_consistent, assert_encodes, pauli

COARSE = 0.04  # Four digits to a coin, so that it can be simulated.


def ramp(bitsize):
    return np.diag(2 * np.arange(2**bitsize) / 2**bitsize - 1)


def paulis(letters, weights, **options):
    return FusedSum(map(PauliString, letters), weights, precision=COARSE, **options)


def test_a_level_is_a_run_of_ones():
    runs = np.zeros(8)
    runs[[0b000, 0b100, 0b110, 0b111]] = np.sqrt([1 / 2, 1 / 4, 1 / 8, 1 / 8])
    assert_consistent(PrepareLevel(3), state=runs)
    for run in (0b100, 0b110, 0b111):
        undone = qschr.state_vector(PrepareLevel(3).adjoint(), np.eye(8)[run]).ravel()
        assert np.linalg.norm(undone[runs == 0]) < 1e-12


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("weights", [[-3], [7, -1, 8], [1, 1], [-5, 1, 3, 19, -4], [30, 1e-3, 2]])
def test_weights_with_few_digits_are_exact(weights):
    letters = ["XY", "ZI", "YY", "IX", "ZZ"][: len(weights)]
    fused = paulis(letters, weights)
    assert tally(fused).error <= 2 * COARSE and (tally(fused).error == 0) == (1e-3 not in weights)
    assert_encodes(fused, sum(w * pauli(p) for w, p in zip(weights, letters, strict=True)))


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(("bitsize", "n_factored"), [(3, 1), (1, 1), (3, 2), (1, 2)])
def test_the_ramp_multiplies_the_first_terms(bitsize, n_factored):
    fused = paulis("YZ", [-3, 1], factor=Ramp(bitsize), n_factored=n_factored)
    second = ramp(bitsize) if n_factored == 2 else np.eye(2**bitsize)
    assert tally(fused).error == 0
    assert_encodes(fused, np.kron(ramp(bitsize), -3 * pauli("Y")) + np.kron(second, pauli("Z")))


def test_single_entries_share_their_test():
    entries = [(0, 3, True), (2, 2, False), (1, 2, False), (0, 1, True)]
    weights, matrix = [2, -3, 1, -2], np.zeros((4, 4), complex)
    for (row, column, imaginary), weight in zip(entries, weights, strict=True):
        matrix[row, column] = -1j * weight if imaginary else weight
    terms = [Tensor(3, [(1, MatrixUnit(2, *entry))]) for entry in entries]
    fused = FusedSum([*terms, PauliString("XZI")], [*weights, 8], precision=COARSE)
    whole = np.kron(np.eye(2), matrix + np.triu(matrix, 1).conj().T) + 8 * pauli("XZI")
    assert tally(fused).error == 0
    assert_encodes(fused, whole)


def test_a_walk_need_not_reflect_the_quiet_ancillas():
    h1 = LinearCombination([PauliString("X"), PauliString("Z")], [3 / 16, -7 / 16])
    ham_t = FusedHamT(h1, PauliString("Y"), 2, 1.6, precision=1e-3)
    ham_t = attrs.evolve(ham_t, h2=LinearCombination([ham_t.h2], [3 / 8]), mu_max=1)
    sequence = QSVTSequence(ham_t, 2.5, tolerance=1e-4, precision=1e-6)
    assert ham_t.quiet_bitsize >= 2 and sequence.epsilon < 2e-4
    H = np.kron(ramp(2), 3 / 16 * pauli("X") - 7 / 16 * pauli("Z"))
    H = H - 3 / 8 * np.kron(np.eye(4), pauli("Y"))
    start = np.zeros((8, 2**sequence.ancilla_bitsize), complex)
    start[:, 0] = np.exp(1j * np.arange(8) ** 2) / np.sqrt(8)
    end = qschr.state_vector(sequence, start)[:, 0]
    assert np.linalg.norm(end - scipy.linalg.expm(-2.5j * H) @ start[:, 0]) <= sequence.epsilon


def test_a_difference_with_edges_of_one_is_a_single_subtraction():
    difference = Difference(0, 4, None, [Constant(2, 1.0)] * 2, 2, True)
    plain = HamT(None, difference).tuned(precision=1e-7)
    fused = FusedHamT.of(plain)
    assert tally(fused).t_count < tally(plain).t_count / 2
    assert_encodes(fused, plain.encoded_matrix().toarray())


def test_a_long_sum_is_fused_only_within_its_room():
    terms = [Hop(64, k, "periodic", k % 2 == 0) for k in range(1, 20)]
    plain = LinearCombination(terms, np.sqrt(np.arange(2, 21)), by_comparison=True)
    assert tally(FusedSum.cheapest(plain)).t_count < 0.8 * tally(plain).t_count
    narrow = attrs.evolve(plain, max_temporaries=20)
    assert FusedSum.cheapest(narrow) == narrow


def banded(shares, values, imaginary):
    size = values.shape[1]
    upper = sum(
        share / sum(shares) * np.diag(row) @ np.roll(np.eye(size), k, axis=1)
        for k, (share, row) in enumerate(zip(shares, values, strict=True))
    ) / (2j if imaginary else 2)
    return upper + upper.conj().T


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    ("shares", "size", "imaginary"),
    [((1, 2, 0, 5), 8, True), ((3, 1), 4, False), ((1, 1, 6), 4, False), ((0, 1, 3), 8, True)],
)
def test_bands_with_few_digits_are_exact(shares, size, imaginary):
    values = np.random.default_rng(size).integers(-4, 5, (len(shares), size)) / 4
    values[:, : size // 2], values[-1, -2:] = values[:, :1], (1, -1)
    bands = FusedBands(shares, values, imaginary, precision=COARSE)
    assert bands.depth == 3 and bands.stretches[0] == size // 2
    assert_encodes(bands, banded(shares, values, imaginary), atol=1e-9 - tally(bands).error)


def test_the_rounding_of_bands_is_charged():
    values = np.full((2, 4), 0.12)
    bands = FusedBands((1, 1), values, precision=COARSE)
    start = np.kron(np.full(4, 0.5), np.eye(1, 2**bands.ancilla_bitsize)[0])
    miss = np.linalg.norm(qschr.state_vector(bands, start)[:, 0] - 0.12 * 0.5)
    assert 0.9 * bands.epsilon < miss <= bands.epsilon


@pytest.mark.slow
def test_bands_share_a_quiet_run_in_a_walk():
    values = np.array([[1, -0.5, 0.25, 0], [0.75, 0.75, -1, 0.5]])
    terms = [Tensor(2, [(0, Bands((1, 3), values, i, precision=COARSE))]) for i in (False, True)]
    plain = LinearCombination([*terms, PauliString("ZX")], [2, -1, 1], precision=COARSE)
    fused = FusedSum.cheapest(plain)
    sequence = QSVTSequence(fused, 0.6, tolerance=1e-4, precision=1e-6)
    H = 2 * banded((1, 3), values, False) - banded((1, 3), values, True) + pauli("ZX")
    start = np.zeros((4, 2**sequence.ancilla_bitsize), complex)
    start[:, 0] = np.exp(1j * np.arange(4) ** 2) / 2
    end = qschr.state_vector(sequence, start)[:, 0]
    assert fused.quiet_bitsize >= 2
    assert np.linalg.norm(end - scipy.linalg.expm(-0.6j * H) @ start[:, 0]) <= 2e-4
