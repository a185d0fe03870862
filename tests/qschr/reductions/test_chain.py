"""A reduction that the planner has never heard of."""

import math
import pickle

import attrs
import numpy as np
import pytest
from scipy.linalg import expm

import qschr
from qschr.planning.plan import ErrorBudget
from qschr.readout.plan import ReadoutBudget
from qschr.reductions import base
from qschr.validation import positive_number

A, U0, TIME = np.array([[-1, 0.8j], [-0.2, -0.3]]), np.array([1, 0.5j]), 0.5
U = expm(TIME * A) @ U0
PROBLEM = qschr.LinearODE(A, U0, TIME)


@attrs.frozen
class Stop:
    early: float


@pytest.fixture(autouse=True)
def stopping_early(monkeypatch):
    base.reductions()
    monkeypatch.setattr(base, "_KINDS", dict(base._KINDS))

    class StopEarly(base.Reduction):
        name, key, may_miss = "early_stop", "stop", True
        options = {"early": lambda value: positive_number(value, "early")}

        def choose(self, early=None):
            return early and Stop(early)

        def read(self, saved):
            return Stop(**saved)

        def apply(self, choice):
            shorter = attrs.evolve(self.problem, time=TIME - choice.early, equation=None)
            error = math.expm1(np.linalg.norm(A, 2) * choice.early) * np.linalg.norm(U)
            return base.Reduced(shorter, error, assumptions=("It is nearly over.",))


def test_its_error_is_charged_reported_and_needed():
    solver = qschr.build(PROBLEM, 1e-3, "optimal", early=5e-4)
    plan, report = solver.plan, qschr.report(solver, estimate=True)
    assert plan.budget.early_stop == pytest.approx(5e-4 * np.linalg.norm(A, 2), rel=1e-3)
    assert plan.error_bound <= 1e-3 and plan.assumptions == ("It is nearly over.",)
    assert "early stop" in str(report) and report.to_dict()["choices"]["stop"] == {"early": 5e-4}
    assert qschr.rebuild(PROBLEM, report.to_json()).plan == plan == pickle.loads(pickle.dumps(plan))
    with pytest.warns(UserWarning, match="above epsilon"):
        coarse = qschr.build(PROBLEM, 1e-3, "optimal", early=0.05)
    error = np.linalg.norm(qschr.emulate(coarse).state - U / np.linalg.norm(U))
    budget = coarse.plan.budget
    assert attrs.evolve(budget, early_stop=0.0).total < error <= budget.total


def test_it_reaches_a_read_out():
    readout = qschr.build_readout(PROBLEM, qschr.Norm(), 0.05, profile="optimal", early=1e-4)
    error = 1e-4 * np.linalg.norm(A, 2) * np.linalg.norm(U)
    assert readout.plan.budget.early_stop == pytest.approx(error, rel=0.01)
    assert qschr.rebuild(PROBLEM, qschr.report(readout, estimate=True).to_json()) == readout


def test_its_keyword_and_its_key_are_checked():
    with pytest.raises(qschr.InputError, match="early"):
        qschr.build(PROBLEM, early=-1)
    with pytest.raises(TypeError, match="taken by Clocking"):
        type("Rival", (base.Reduction,), {"name": "rival", "key": "clock"})
    for name in attrs.fields_dict(ErrorBudget) | attrs.fields_dict(ReadoutBudget):
        if name not in ("clock", "fast_forward"):  # The planner would write over its error.
            with pytest.raises(TypeError, match="planner's own"):
                type("Rival", (base.Reduction,), {"name": name, "key": "free"})


def test_two_reductions_with_one_name_are_both_charged():
    once = qschr.build(PROBLEM, 1e-2, "optimal", early=5e-4).plan.budget.early_stop
    type("Again", (base._KINDS["stop"],), {"key": "stop_again"})
    twice = qschr.build(PROBLEM, 1e-2, "optimal", early=5e-4).plan.budget.early_stop
    assert twice == pytest.approx(2 * once)


def test_a_report_that_leaves_out_a_needed_reduction_is_refused():
    saved = qschr.report(qschr.build(PROBLEM, 0.05, "optimal"), estimate=True).to_dict()
    saved["choices"]["source_scale"] = None
    with pytest.raises(qschr.InputError, match="another problem"):
        qschr.rebuild(PROBLEM, saved)
