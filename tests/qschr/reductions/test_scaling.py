import cirq
import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import qschr
from bloqs import PauliString
from qschr import InputError, TooLargeError
from qschr.operators import block, from_block_encoding, similarity
from qschr.operators.similarity import KINDS, Candidates, Similarity
from qschr.problems.problem import model_of
from qschr.reductions.allowance import Allowance
from qschr.reductions.scaling import Scaling
from tests.consistency import random_matrix
from tests.references import assert_solves, chain, exact

SPRING, START = np.array([[0, 1], [-25, -0.4 + 0.2j]]), np.array([1, 2j])


def kind_of(solver):
    return getattr(dict(solver.plan.choices).get("variables"), "kind", None)


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize("scaling", [None, [5, 1j], [[5, 0.1j], [0.3, 1]]], ids=str)
def test_a_small_one_meets_its_bound_in_cirq(scaling):
    problem = qschr.LinearODE(SPRING, START, 0.4, scaling=scaling)
    solver = qschr.build(problem, 0.05, "optimal", by_comparison=False)
    assert kind_of(solver) == "given" if scaling else kind_of(solver) in KINDS
    assert_solves(solver, exact(SPRING, START, 0.4))
    report = qschr.report(solver, estimate=True)
    assert "Change of variables" in str(report)
    exec("\n".join(report.summary["reproduce"].values()), {})
    assert qschr.rebuild(problem, report.to_json()) == solver


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("count, time, friction", [(6, 1, 0), (50, 1, 0), (50, 5, 1e-3)])
def test_a_chain_of_masses_builds_without_advice(count, time, friction):
    A, u0 = chain(count, friction)
    solver = qschr.build(qschr.LinearODE(A, u0, time), 1e-3, "optimal")
    assert_solves(solver, scipy.linalg.expm(A * time) @ u0, qschr.emulate)
    assert solver.plan.rounds < 100 and not solver.plan.assumptions
    with pytest.raises(InputError, match="growth factor"):
        qschr.build(qschr.LinearODE(A, u0, time), 1e-3, "optimal", rescale=False)


def test_equal_modes_are_left_to_lyapunovs_equation():
    A, u0 = chain(3)
    twice, start = np.kron(np.eye(2), A), np.append(u0, 1j * u0[::-1])
    solver = qschr.build(qschr.LinearODE(twice, start, 0.5), 0.01, "optimal")
    assert kind_of(solver) == "Lyapunov"
    assert_solves(solver, scipy.linalg.expm(twice / 2) @ start, qschr.emulate)


def test_beyond_the_dense_limit_a_diagonal_is_sought_and_else_the_growth_is_named(monkeypatch):
    monkeypatch.setattr(similarity, "LARGEST_DENSE", 2)
    rates = np.array([0.6, 7, 61])
    A = block([[None, 1], [np.diag(-(rates**2)), np.diag(-0.01 * rates)]])
    solver = qschr.build(qschr.LinearODE(A, np.ones(6)), 1e-3, "optimal")
    assert kind_of(solver) == "diagonal" and solver.plan.growth_factor < 1.1
    assert_solves(solver, exact(A.matrix().toarray(), np.ones(6)), qschr.emulate)
    with pytest.raises(InputError, match="growth factor.*scaling"):
        qschr.build(qschr.LinearODE(*chain(4), 3))
    with pytest.raises(TooLargeError, match="must be diagonal"):
        qschr.LinearODE(*chain(2), scaling=np.tri(4))


@pytest.mark.quick_cases(1, 2)
@pytest.mark.parametrize("stiffness", [40, 48, 4000])
def test_a_refusal_names_the_growth_whichever_limit_it_meets(stiffness):
    problem = qschr.LinearODE([[0, 1], [-stiffness, -0.1]], [1, 1])
    with pytest.raises(InputError, match="growth factor"):
        qschr.build(problem, 1e-4, rescale=False)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize("varies", [False, True])
def test_sources_and_coefficients_in_time_go_along(varies):
    drag, push = np.array([[0, 0], [0, -1]]), np.array([0.5, 9j])
    A = qschr.TimeDependent([(1, SPRING), ("sin(3*t)", drag)]) if varies else SPRING
    b = qschr.TimeDependent([("cos(t)" if varies else -2j, push)])
    solver = qschr.build(qschr.LinearODE(A, START, 1.0, b), 0.02, "optimal")
    expected = exact(
        lambda t: SPRING + varies * np.sin(3 * t) * drag,
        START,
        b=lambda t: (np.cos(t) if varies else -2j) * push,
    )
    assert kind_of(solver)
    assert_solves(solver, expected, qschr.emulate)


def test_a_number_is_read_out_of_u_itself():
    A, u0 = chain(3)
    problem, quantity = qschr.LinearODE(A, u0), qschr.Overlap(np.eye(6)[1])
    readout = qschr.build_readout(problem, quantity, 0.05, profile="optimal")
    assert abs(qschr.emulate(readout).value - exact(A, u0)[1].real) <= readout.plan.budget.bias
    saved = qschr.report(readout, estimate=True).to_json()
    assert qschr.rebuild(problem, saved, quantity) == readout


@pytest.mark.slow
def test_a_decay_that_the_bound_misses_is_found():
    """The flow carries nearly all out, which H1 does not show."""
    A = 40 * (np.eye(8, k=-1) - np.eye(8))
    solver = qschr.build(qschr.LinearODE(A, np.ones(8), 0.7), 0.01, "optimal")
    plain = qschr.build(qschr.LinearODE(A, np.ones(8), 0.7), 0.01, "optimal", rescale=False)
    assert 10 * solver.plan.rounds < plain.plan.rounds
    assert_solves(solver, scipy.linalg.expm(0.7 * A) @ np.ones(8), qschr.emulate)


def test_true_growth_and_the_users_own_circuits_are_left_alone():
    own = from_block_encoding(cirq.X) * 3 + qschr.operators.pauli_sum({"Y": 3j, "Z": -0.1})
    for problem in (
        qschr.LinearODE([[4, 1j], [0.5, 3]], START),
        qschr.LinearODE(SPRING, cirq.H, 0.4),
        qschr.LinearODE(own, START),
    ):
        assert Scaling(model_of(problem), Allowance.rough(0.1)).choose() is None
    ours = from_block_encoding(h1=PauliString("X")) * 3 + qschr.operators.pauli_sum({"Y": 3j})
    assert Scaling(model_of(qschr.LinearODE(ours, START)), Allowance.rough(0.1)).choose()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_rounding_is_bounded(kind, seed):
    scales = 10.0 ** np.arange(4)
    A, u = random_matrix(seed, 4) * scales / scales[:, None], random_matrix(seed, 4)[0]
    (_, change), *_ = Candidates(sp.csr_array(A)).of_kind(kind)
    dense = sp.csr_array(change.back).toarray()
    with mpmath.workdps(60):
        back, (found, error), (v, slip) = mpmath.matrix(dense), change.matrix(A), change.vector(u)
        missed = back**-1 * mpmath.matrix(A) * back - mpmath.matrix(found.toarray())
        assert 0 < np.linalg.norm(np.array(missed.tolist(), complex), 2) <= error < 1e-7
        assert 0 < mpmath.norm(back**-1 * mpmath.matrix(u) - mpmath.matrix(v)) <= slip
    assert np.linalg.norm(np.linalg.inv(dense), 2) <= change.stretch
    angles = np.diag(x) if (x := change.angles()[0]).ndim == 1 else x
    turn = scipy.linalg.expm(np.block([[0 * angles, angles], [-angles.conj().T, 0 * angles]]))
    assert np.allclose(turn[:4, 4:], dense, rtol=0, atol=1e-13)


def test_what_an_operator_may_be_off_by_is_stretched():
    A = qschr.operators.from_matrix(SPRING).charged(1e-7)
    solver = qschr.build(qschr.LinearODE(A, START, 0.4, scaling=[5, 1]), 0.01)
    assert solver.plan.budget.encoding_and_rounding >= 5 * 0.4e-7 * solver.plan.norm_ratio
    assert Similarity.of(np.array([5, 1])).stretch >= 5


@pytest.mark.parametrize(
    "scaling, reason",
    [
        ([1, 0], "invertible"),
        ([[1, 2], [2, 4]], "invertible"),
        ([1, 2, 3], "shape"),
        ([1, np.nan], "NaN"),
        ("balance", "array of numbers"),
    ],
)
def test_a_bad_scaling_is_refused(scaling, reason):
    with pytest.raises(InputError, match=reason):
        qschr.LinearODE(SPRING, START, scaling=scaling)


@pytest.mark.parametrize("text", ["[5, 1]", "[[5, 0], [0, 1]]", '"w.csv"', '["sqrt(25)", 1]'])
def test_a_file_gives_a_matrix_or_its_diagonal(tmp_path, text):
    (tmp_path / "w.csv").write_text("5\n1\n")
    (path := tmp_path / "spring.toml").write_text(
        f"time = 1\n[ode]\nA = [[0, 1], [-25, -0.4]]\nu0 = [1, 0]\nscaling = {text}\n"
    )
    same = qschr.LinearODE(SPRING.real, [1, 0], scaling=sp.diags_array([5.0, 1.0]))
    assert qschr.build(qschr.load(path), 0.05) == qschr.build(same, 0.05)
