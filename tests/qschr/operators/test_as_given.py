"""What the user gave is what is solved: each change to it is exact, charged or refused."""

import math
from fractions import Fraction

import attrs
import cirq
import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import bloqs
import qschr
from qschr import progress
from qschr.classical.solution import solution
from qschr.operators import (
    block,
    diagonal,
    from_block_encoding,
    from_matrix,
    identity,
    pauli_sum,
    shift,
    stencil,
)
from qschr.operators.eigenbasis import cheapest_basis
from qschr.operators.layout import positions
from qschr.problems.problem import model_of

LOWER, X = np.array([[0, 1], [0, 0]]), np.array([[0, 1], [1, 0]])
N = sympy.Symbol("n_7", positive=True, integer=True)


def solved(problem):
    direction, log = solution(model_of(problem))
    return direction * math.exp(log)


@pytest.mark.parametrize("seed", range(24))
def test_the_terms_of_a_matrix_are_within_its_rounding(seed):
    rng = np.random.default_rng(seed)
    size = (2, 4, 7, 16, 40, 70)[seed % 6]
    v, band = rng.normal(size=size), np.eye(size, k=1)
    base = [band + 1j * band.T, np.outer(v, v), np.diag(v), rng.normal(size=(size, size))][
        seed // 6
    ]
    specks = rng.normal(size=(size, size)) * (rng.random((size, size)) < 2 / size)
    matrix = base + 10.0 ** rng.integers(-17, -6) * specks
    matrix = matrix + (0, 1e9, 1e15j)[rng.integers(3)] * np.eye(size)
    A = from_matrix(matrix)
    left, kept = matrix.astype(np.clongdouble), np.ix_(*[positions(A.axes)] * 2)
    for term, (real, imag) in A.weights.items():
        for weight, unit in ((real, 1), (imag, 1j)):
            for piece in (float(weight), float(weight - Fraction(float(weight)))):
                left -= np.clongdouble(unit * piece) * term.encoded_matrix().toarray()[kept]
    assert np.linalg.norm(left.astype(complex), 2) <= A.rounding


def test_a_drive_that_rounds_to_nothing_is_still_charged():
    drive = qschr.TimeDependent([("1e7*cos(t)", 1e9 * np.eye(2) + 1e-7 * X)])
    with pytest.raises(qschr.InputError):
        qschr.build(qschr.lindblad(drive, [0.1 * LOWER], "0"), 1e-2)


def test_an_eigenbasis_keeps_the_charge_for_a_cancellation():
    rng = np.random.default_rng(0)
    L, rest = 1e5 * rng.normal(size=(8, 8)), rng.normal(size=(8, 8))
    A = model_of(qschr.dissipative(L.T @ L + rest, L, np.ones(8))).fixed
    change, turned = cheapest_basis(A, 100)
    assert change and turned.rounding > 2.0**-53 * np.abs(L.T @ L).max()


def test_single_precision_is_not_multiplied_in_single_precision():
    L = sp.csr_array(np.array([[30.1, -29.7]], np.float32))
    A, wide = model_of(qschr.dissipative(0, L, [1, 0])).fixed, L.toarray().astype(float)
    assert np.abs(A.matrix().toarray() + wide.T @ wide).max() <= A.rounding


def test_a_short_diagonal_keeps_its_digits_far_from_the_origin():
    A = diagonal("(x - 1e9) * 1e9", 8, start=1e9, spacing=1e-9)
    assert np.allclose(A.matrix().diagonal(), np.arange(8), atol=1e-12)


def test_a_skew_part_that_passes_for_hermitian_is_charged():
    gate = cirq.MatrixGate(np.exp(3e-10j) * X)
    assert from_block_encoding(gate, self_inverse=True).rounding > 2e-10


def test_masked_entries_are_refused():
    with pytest.raises(qschr.InputError, match="masked"):
        from_matrix(np.ma.masked_equal(X, 1))


QUTRIT = np.diag([1, 0.5 + 1j], 1)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "up, down, lower",
    [
        ("exp(2*i*t)", "exp(-2*i*t)", LOWER),
        (lambda t: np.exp(2j * t), sympy.exp(-2 * sympy.I * sympy.Symbol("t")), QUTRIT),
    ],
)
def test_only_the_sum_of_a_drive_need_be_hermitian(up, down, lower):
    size, upper = len(lower), lower.conj().T
    drive = qschr.TimeDependent([(up, lower), (down, upper), (0.3j, lower), (-0.3j, upper)])

    def slope(t, flat):
        rho, half = flat.reshape(size, size), (np.exp(2j * t) + 0.3j) * lower
        effective = half + half.conj().T - 0.5j * upper @ lower
        return (-1j * (effective @ rho - rho @ effective.conj().T) + lower @ rho @ upper).ravel()

    start = np.eye(size * size, dtype=complex)[0]
    true = solve_ivp(slope, (0, 1), start, rtol=1e-10, atol=1e-12).y[:, -1]
    problem = qschr.lindblad(drive, [lower], np.eye(size)[0])
    assert np.linalg.norm(solved(problem) - true) < 1e-6
    if size == 2:
        state = qschr.emulate(qschr.build(problem, 1e-2, "optimal"), progress=False).state
        assert np.linalg.norm(state - true / np.linalg.norm(true)) < 1e-2


@pytest.mark.parametrize("down", ["exp(i*t)", "exp(-i*t) * (1 + 1e-6*heaviside(t - 0.99999))"])
def test_a_drive_whose_sum_is_not_hermitian_is_refused(down):
    with pytest.raises(qschr.InputError, match="not Hermitian near t = "):
        qschr.lindblad(qschr.TimeDependent([("exp(i*t)", LOWER), (down, LOWER.T)]), [], "0")


def test_cirqs_qubits_are_sorted_however_a_string_was_written():
    a, b = cirq.LineQubit.range(2)
    assert np.array_equal(
        pauli_sum(cirq.X(b) * cirq.Z(a)).matrix().toarray(), np.kron(np.diag([1, -1]), X)
    )


class Qobj:
    """What qschr uses of QuTiP's. Like that, it is callable and is no array."""

    def __init__(self, values):
        self._values = np.array(values, complex).reshape(len(values), -1)
        self.dims = [[n] for n in self._values.shape]
        self.isbra = len(values) == 1

    def full(self):
        return self._values

    def __call__(self, other):
        raise TypeError


def test_a_qobj_serves_as_a_matrix_or_a_vector():
    A, ket = np.array([[-1, 0.8j], [-0.2, -0.3]]), np.array([0.6, 0.8j])
    problem = qschr.LinearODE(Qobj(A), Qobj(ket))
    assert np.allclose(solved(problem), expm(A) @ ket)
    with pytest.raises(qschr.InputError, match="bra"):
        qschr.Overlap(Qobj([ket]))


@pytest.mark.slow
def test_a_qobj_serves_wherever_an_array_does():
    A, ket = np.array([[-1, 0.8j], [-0.2, -0.3]]), np.array([0.6, 0.8j])
    problem = qschr.LinearODE(Qobj(A), Qobj(ket))

    def uses(kind):
        drive = qschr.TimeDependent([("cos(t)", kind(X))])
        yield qschr.LinearODE(drive, qschr.Separable([kind(ket)]), b=kind(ket))
        yield qschr.LinearODE(block([[kind(A), 1], [0, from_matrix(kind(X))]]), [1, 0, 0, 1])
        yield qschr.dissipative(kind(A), [kind(LOWER), kind(X)], kind(ket))
        yield qschr.lindblad(drive, kind(LOWER), kind(ket))
        yield qschr.lindblad(
            kind(np.kron(X, X)), [kind(np.kron(A, X))], [kind(ket), kind(np.eye(2) / 2)]
        )

    for given, plain in zip(uses(Qobj), uses(np.array), strict=True):
        assert np.allclose(solved(given), solved(plain))
    for quantity, weights in ((qschr.Overlap, ket), (qschr.Expectation, X), (qschr.Observable, X)):
        of = qschr.lindblad(X, [LOWER], "0") if quantity is qschr.Observable else problem
        given, plain = (
            qschr.build_readout(of, quantity(w), tolerance=0.1) for w in (Qobj(weights), weights)
        )
        assert (
            qschr.report(given, estimate=True).t_count == qschr.report(plain, estimate=True).t_count
        )


@pytest.mark.parametrize("name", bloqs.__all__)
def test_a_bloq_names_a_symbol_in_any_argument(name):
    kind = getattr(bloqs, name)
    for field in attrs.fields(kind):
        if field.name != "t_count":
            with pytest.raises(ValueError, match=f"{name} has the free symbol n_7"):
                kind(**{field.name: 2**N})


def test_a_symbol_is_found_by_position_and_within_a_list():
    for make in (lambda: bloqs.CenteredQFT(N), lambda: bloqs.Tensor(4, [(N, bloqs.Ramp(2))])):
        with pytest.raises(ValueError, match="free symbol n_7"):
            make()


TINY = qschr.LinearODE(-np.eye(2) + LOWER, [1, 1])


@pytest.mark.parametrize(
    "call",
    [
        lambda: identity(N),
        lambda: shift(8, N),
        lambda: stencil(2**N, {0: 1}),
        lambda: diagonal("x", [4, N]),
        lambda: from_matrix(X, axes=(N,)),
        lambda: qschr.advection_diffusion(2**N, "x", 1, diffusivity=1),
        lambda: qschr.schrodinger([4, N], "x", 1),
        lambda: qschr.damped_wave(N, "x", 1),
        lambda: qschr.build(TINY, max_qubits=N),
        lambda: qschr.build(TINY, p_bitsize=N),
        lambda: qschr.build(TINY, rounds=N),
    ],
)
def test_a_function_names_a_symbolic_size(call):
    with pytest.raises(qschr.InputError, match="free symbol n_7"):
        call()


@pytest.mark.slow
def test_a_long_pauli_sum_shows_its_progress(monkeypatch, capsys):
    bar = progress.tqdm
    monkeypatch.setattr(
        progress, "tqdm", lambda *a, **k: bar(*a, **k | {"delay": 0, "mininterval": 0})
    )
    terms = {f"{k:010b}".replace("0", "I").replace("1", "Z"): 1e-3j for k in range(1, 1001)}
    qschr.build(qschr.LinearODE(pauli_sum(terms), qschr.Separable([[1, 0]] * 10)), 0.1)
    shown = capsys.readouterr().err
    assert "Reading Pauli strings" in shown and "Planning for 1,000 terms: 2 circuits" in shown
