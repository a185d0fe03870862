"""A user's own B and L."""

import numpy as np
import pytest
import scipy.sparse as sp

import qschr
from qschr.operators import identity, shift
from qschr.problems.problem import model_of
from tests.consistency import random_matrix
from tests.references import assert_solves, dissipative, exact

pytestmark = pytest.mark.filterwarnings("ignore:Fast-forwarding does not pay")

B, L = dissipative(1, 3, 0.5), random_matrix(2, 5)[:, :3]
U0 = np.array([1, 0.5j, -0.2])
FORWARD = shift(8, 1, "periodic") - identity(8)


def test_the_solver_solves_the_plain_equation():
    problem = qschr.dissipative(B, L, U0, 0.3, [0, 1, 1j])
    solver = qschr.build(problem, 0.01, "optimal", fast_forward=True)
    assert_solves(solver, exact(B - L.conj().T @ L, U0, 0.3, [0, 1, 1j]), qschr.emulate)


def dense(part):
    return part.matrix().toarray() if hasattr(part, "matrix") else sp.csr_array(part).toarray()


@pytest.mark.parametrize(
    ("b", "parts"),
    [
        (B, [L]),
        (sp.csr_array(B), [sp.csr_array(L[:2]), L[2:]]),
        (FORWARD - FORWARD.adjoint(), [4 * FORWARD]),
        (identity(8) * -1, [FORWARD, 2j * identity(8), np.ones((1, 8))]),
    ],
)
def test_every_form_gives_its_matrix_its_coupling_and_a_true_drift(b, parts):
    rows, size = np.vstack([dense(part) for part in parts]), len(dense(b))
    model = model_of(qschr.dissipative(b, parts, np.ones(size)))
    split, gram = model.equation.split(), rows.conj().T @ rows
    np.testing.assert_allclose(dense(model.fixed), dense(b) - gram, atol=1e-12)
    coupling = dense(split.coupling)
    np.testing.assert_allclose(coupling, -coupling.conj().T, atol=1e-12)
    np.testing.assert_allclose((coupling @ coupling)[:size, :size], -gram, atol=1e-12)
    for u in (*random_matrix(3, size), *np.linalg.eigh(1j * (dense(b) - dense(b).conj().T))[1].T):
        u = u / np.linalg.norm(u)
        most = split.drift.slope * np.linalg.norm(rows @ u) + split.drift.offset
        assert abs(np.vdot(u, dense(b) @ u).imag) <= most + 1e-12


def advection(size, **promise):
    forward = (shift(size, 1, "periodic") - identity(size)) * size
    start = qschr.Separable([[1, 0.5]] * (size.bit_length() - 1))
    return qschr.dissipative((forward - forward.adjoint()) / 2, forward, start, 0.01, **promise)


def test_a_drift_is_found_for_a_small_system_and_may_be_promised_for_a_large_one():
    assert model_of(advection(64)).equation.split().drift.reach(0.01) < 64
    assert model_of(advection(2048)).equation.split().drift.reach(0.01) >= 2048
    promised = model_of(advection(2048, drift=1)).equation.split()
    assert promised.drift == (1, 0) and "as drift promises" in str(promised.B.assumptions)


def test_the_report_states_b_and_l_and_its_code_gives_the_count_again():
    problem = qschr.dissipative([[0, 1], [-1, 0]], [[30, -30]], [1, 0])
    report = qschr.report(qschr.build(problem, profile="optimal", fast_forward=True), estimate=True)
    assert "(B − L†L) u" in str(report)
    scope = {}
    exec("\n".join(report.summary["reproduce"].values()), scope)
    assert scope["report"].t_count == report.t_count


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qschr.dissipative(B, L[:, :2], U0), "L has 2 columns, but B acts on 3"),
        (lambda: qschr.dissipative(B, [1, 2, 3], U0), "L must be a matrix"),
        (lambda: qschr.dissipative(B, [], U0), "L is empty"),
        (lambda: qschr.dissipative(B, L * np.nan, U0), "L"),
        (lambda: qschr.dissipative(B, L, U0, drift=-1), "drift"),
        (lambda: model_of(advection(16, drift=0.5)).equation.split(), "drift is 0.5, but"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(qschr.InputError, match=message):
        make()
