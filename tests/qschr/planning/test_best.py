"""The choice among all methods, and what other reports say of it."""

import numpy as np
import pytest

import qschr
from qschr import InputError, LinearODE, Overlap, TooLargeError
from qschr.profiles import Exponential
from tests.consistency import assert_counts_match_the_flat_circuit, random_hermitian
from tests.qschr.readout.test_readout import assert_reads
from tests.references import assert_solves, dissipative, exact, example

A, U0, W = dissipative(5, 2, 0.8), np.array([1 - 1j, 2j]), np.array([0.5j, -1 + 1j])
HERMITIAN = LinearODE(random_hermitian(1, 2) - np.eye(2), U0, 2.0)


def counted(circuit):
    return qschr.report(circuit, estimate=True)


def test_it_takes_the_direct_polynomial_and_says_so():
    report = counted(qschr.build(HERMITIAN, 0.01, best=True))
    assert report.method == "direct polynomial" and report.best_saving is None
    assert "direct polynomial, the cheapest found" in str(report) and "--best" not in str(report)
    assert report.t_count <= counted(qschr.build(HERMITIAN, 0.01, direct=True)).t_count
    scope = {}
    exec("\n".join(report.summary["reproduce"].values()), scope)
    assert scope["report"].t_count == report.t_count


def test_a_profile_need_not_be_hashable():
    class Unhashable(Exponential):
        __hash__ = None

    assert qschr.build(LinearODE(1j * random_hermitian(1, 2), U0), 0.05, Unhashable()).plan.degree


@pytest.mark.slow
def test_a_method_that_is_given_is_kept():
    for options, method in (
        ({"profile": "erf"}, "erf profile"),
        ({"profile": "optimal"}, "optimal"),
    ):
        plan = (solver := qschr.build(HERMITIAN, 0.01, best=True, degree=40, **options)).plan
        assert plan.kernel and method in counted(solver).method
    with pytest.raises(InputError, match="Fast-forwarding does not apply"):
        qschr.build(HERMITIAN, 0.01, best=True, fast_forward=True)


@pytest.mark.slow
def test_it_stays_within_a_width():
    wide = counted(qschr.build(HERMITIAN, 1e-4, best=True))
    narrow = counted(qschr.build(HERMITIAN, 1e-4, best=True, max_qubits=wide.qubits - 1))
    assert narrow.qubits < wide.qubits and narrow.t_count > wide.t_count
    with pytest.raises(TooLargeError, match="the narrowest that can be planned"):
        qschr.build(LinearODE(1j * random_hermitian(1, 2), U0), 0.01, best=True, max_qubits=1)


@pytest.mark.slow
def test_a_table_of_the_modes_weights_in_the_gates():
    problem, options = LinearODE(A, U0, 0.7, W), {"by_comparison": False}
    readout = qschr.build_readout(problem, Overlap(W), 0.3, 0.9, "optimal", best=True, **options)
    attempt = readout.plan.attempt
    assert attempt.by_modes and attempt.halved
    assert attempt.alpha < attempt.kernel.alpha * attempt.growth_factor
    for run in (qschr.simulate, qschr.emulate):
        assert_reads(readout, np.vdot(W, exact(A, U0, 0.7, W)).real, run)
    assert_counts_match_the_flat_circuit(readout)
    assert qschr.rebuild(problem, counted(readout).to_json(), Overlap(W)) == readout


@pytest.mark.slow
def test_the_cheapest_of_a_non_normal_problem_meets_its_bound():
    solver = qschr.build(LinearODE(A, U0, 0.7), 0.05, best=True)
    assert_solves(solver, exact(A, U0, 0.7), qschr.emulate)
    for profile in ("erf", "optimal"):
        other = qschr.build(LinearODE(A, U0, 0.7), 0.05, profile)
        assert counted(solver).t_count <= counted(other).t_count


@pytest.mark.quick_cases()
@pytest.mark.parametrize(
    ("name", "method"),
    [("heat1d", "direct"), ("fokker-planck", "fast-forwarded"), ("ring64", "optimal")],
)
def test_the_default_report_says_roughly_what_it_would_save(name, method):
    plain, best = (counted(qschr.build(example(name), best=best)) for best in (False, True))
    assert method in best.method
    assert plain.best_saving / 1.5 < plain.t_count / best.t_count < 1.5 * plain.best_saving
    assert "best=True (--best) would take roughly" in str(plain)
