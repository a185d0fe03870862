import functools
import itertools
import subprocess
import sys
from fractions import Fraction

import cirq
import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, SparsePauliOp
from scipy.sparse.linalg import eigsh

import qschr
from qschr import InputError
from qschr.operators import clusters, diagonal, identity, pauli_sum, paulis
from qschr.operators.operator import matrix_of as matrix_of_term
from qschr.operators.structured import pauli_term
from qschr.problems.problem import model_of
from qschr.statevector.engine import block_of
from tests.consistency import pauli, random_matrix

A, B, C = cirq.LineQubit(10), cirq.LineQubit(2), cirq.LineQubit(5)


def matrix_of(A, size):
    return model_of(qschr.LinearODE(A, np.ones(size))).fixed.matrix().toarray()


def test_cirqs_sum_has_cirqs_matrix():
    terms = (0.3 - 1j) * cirq.X(A) * cirq.Y(B) + 2 * cirq.Z(C) - 0.5j * cirq.Y(A) + 1.5
    np.testing.assert_allclose(matrix_of(terms, 8), terms.matrix())
    order = [A, cirq.LineQubit(0), B, C]
    np.testing.assert_allclose(pauli_sum(terms, order).matrix().toarray(), terms.matrix(order))


@pytest.mark.parametrize(
    "value",
    [cirq.Y(A), 1j * cirq.X(A) * cirq.Y(B), cirq.DensePauliString("YIZ", coefficient=-1j)],
    ids=str,
)
def test_cirqs_single_strings(value):
    expected = (
        value.matrix(sorted(value.qubits)) if hasattr(value, "qubits") else cirq.unitary(value)
    )
    np.testing.assert_allclose(matrix_of(value, len(expected)), expected)


def test_cirqs_sums_share_their_qubits_within_a_time_dependent_operator():
    A_t = qschr.TimeDependent([(1, cirq.X(A)), ("t", 1j * cirq.Y(B))])
    model = model_of(qschr.LinearODE(A_t, np.ones(4)))
    np.testing.assert_allclose(model.fixed.matrix().toarray(), pauli("IX"))
    np.testing.assert_allclose(model.varying[0][1].matrix().toarray(), 1j * pauli("YI"))


@pytest.mark.parametrize(
    "value",
    [
        SparsePauliOp(["XYI", "-iIZY", "XYI", "III"], [0.3 - 1j, 2, 0.4, -1]),
        SparsePauliOp.from_sparse_list([("YZ", [0, 2], 1j), ("X", [1], 2)], 4),
        Pauli("-iXY"),
    ],
)
def test_qiskits_sum_has_qiskits_matrix(value):
    np.testing.assert_allclose(matrix_of(value, 2**value.num_qubits), value.to_matrix())


def test_a_long_sum_from_qiskit_is_never_formed():
    value = SparsePauliOp.from_sparse_list([("Z", [i], -1) for i in range(60)], 60)
    problem = qschr.LinearODE(value, qschr.Separable([[1, 0]] * 60))
    assert model_of(problem).fixed.h1_bounds == (-60, 60)


@pytest.mark.slow
def test_qiskit_is_never_imported():
    code = "import qschr, sys; qschr.lindblad({'X': 1}, [], '0'); sys.exit('qiskit' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((cirq.X(A) + cirq.Z(B), [A]), r"acts on q\(2\)"),
        ((cirq.X(A), [A, A]), "distinct Cirq qubits"),
        ((cirq.X(A), 3), "distinct Cirq qubits"),
        (({"XX": 1}, [A]), "1 qubits, but the strings have 2"),
        ((cirq.PauliSum() + 1,), "names no qubits"),
        ((cirq.PauliString({A: cirq.X}, coefficient=sympy.Symbol("g")),), "free symbol g"),
        ((SparsePauliOp(["X"], np.array([Parameter("g")])),), "weight of X"),
        (([("X", 1)],), "maps strings"),
    ],
)
def test_bad_sums_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        pauli_sum(*arguments)


def dense(terms):
    return terms.operator().matrix().toarray()


def test_the_algebra_is_that_of_matrices():
    a, b = random_matrix(0, 4), random_matrix(1, 4)
    (p, rounding), (q, _) = (paulis.of_matrix(sp.csr_array(m)) for m in (a, b))
    assert np.linalg.norm(dense(p) - a, 2) <= rounding < 1e-13
    np.testing.assert_allclose(dense(p @ q.adjoint()), a @ b.conj().T)
    np.testing.assert_allclose(dense(p.transpose().kron(q)), np.kron(a.T, b))
    assert paulis.of_matrix(sp.csr_array(a), 15) is None


@pytest.mark.parametrize("string", ["Y", "ZIX", "YYZ", "IYYY", "XYYYY"])
def test_the_quick_matrix_of_a_string_is_that_of_its_gates(string):
    term = pauli_term(string)
    np.testing.assert_allclose(matrix_of_term(term).toarray(), block_of(term), atol=1e-12)


def test_a_string_that_is_dropped_as_noise_is_charged():
    matrix = pauli("XI") + 8e-16 * sum(pauli(s) for s in ("IZ", "ZI", "ZZ", "II", "IX", "ZX"))
    found, rounding = paulis.of_matrix(sp.csr_array(matrix))
    assert len(found.weights) == 1 and np.linalg.norm(dense(found) - matrix, 2) <= rounding


def random_sum(seed, spins, count, most):
    rng, terms = np.random.default_rng(seed), {}
    for _ in range(count):
        letters = np.full(spins, "I")
        places = rng.choice(spins, rng.integers(most + 1), replace=False)
        letters[places] = rng.choice(list("XYZ"), len(places))
        terms["".join(letters)] = complex(*rng.normal(size=2))
    return terms


@pytest.mark.parametrize("width", [2, 3, 8])
@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_from_clusters_hold_the_spectrum(seed, width, monkeypatch):
    monkeypatch.setattr(clusters, "_WIDTHS", ((np.inf, width),))
    terms = random_sum(seed, 6, 25, 2 + seed)
    operator = pauli_sum(terms)
    for bounds, part in ((operator.h1_bounds, np.real), (operator.h2_bounds, np.imag)):
        low, high = np.linalg.eigvalsh(sum(part(w) * pauli(s) for s, w in terms.items()))[[0, -1]]
        assert bounds[0] <= low and high <= bounds[1]
        assert width < 6 or bounds == pytest.approx((low, high), abs=1e-7)


def test_the_bounds_are_rounded_outwards():
    for x, z in itertools.product(range(1, 6), repeat=2):
        low, high = pauli_sum({"X": x, "Z": z}).h1.tight_bounds
        assert min(low**2, high**2) >= x * x + z * z > (high - Fraction(1, 10**8)) ** 2


def test_a_chain_longer_than_a_cluster_is_bounded_closely():
    terms = {
        "I" * i + k + "I" * (12 - i - len(k)): 1 for k in ("X", "ZZ") for i in range(13 - len(k))
    }
    top = eigsh(SparsePauliOp.from_list(terms.items()).to_matrix(sparse=True).real, 1)[0][0]
    assert abs(top) <= pauli_sum(terms).h1_bounds[1] <= 1.03 * abs(top) < 0.7 * len(terms)


def test_a_problem_has_the_tight_bounds_however_its_sum_was_put_together():
    parts = [pauli_sum({"X" + "I" * 19: 3}), pauli_sum({"Z" + "I" * 19: 4})]
    other = identity(2**18).kron(diagonal([0, -1, -0.3, -0.5]))
    A_sum = functools.reduce(lambda a, b: a + b, [*parts, other])
    problem = qschr.LinearODE(A_sum, qschr.Separable([[1, 0]] * 20))
    assert tuple(map(float, model_of(problem).fixed.h1.bounds)) == pytest.approx((-6, 5))


def test_an_expectation_takes_a_pauli_sum():
    problem, terms = qschr.LinearODE(1j * np.eye(4), [1, 2j, 0, 3]), cirq.Y(A) + 2 * cirq.Z(B)
    readout = qschr.build_readout(problem, qschr.Expectation(terms), 4)
    u = np.array([1, 2j, 0, 3])
    assert qschr.emulate(readout).reference == pytest.approx(np.vdot(u, terms.matrix() @ u).real)
    other = qschr.Expectation(SparsePauliOp(["IY", "ZI"], [1, 2]))
    assert qschr.build_readout(problem, other, 4).plan.decoder == readout.plan.decoder
    with pytest.raises(InputError, match="Name all of Cirq's qubits"):
        qschr.build_readout(problem, qschr.Expectation(cirq.Y(A)), 4)
