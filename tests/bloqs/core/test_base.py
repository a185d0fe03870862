import numpy as np
import pytest
from qualtran import BloqBuilder
from qualtran.drawing import GraphvizCallGraph, PrettyGraphDrawer, get_musical_score_data
from qualtran.qref_interop import bloq_to_qref
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value
from qualtran.surface_code import AlgorithmSummary

import bloqs
import qschr
from bloqs.core.base import GateBloq, Repeat, tally
from tests.consistency import assert_consistent
from tests.references import TINY


@pytest.mark.parametrize("times", [0, 1, 6, 11])
def test_repeat(times):
    bloq = Repeat(bloqs.ZRotation(0.1, precision=1e-5), times)
    assert_consistent(bloq, unitary=np.diag(np.exp(0.05j * np.pi * times * np.array([-1, 1]))))


def test_a_long_repetition_keeps_its_costs_under_adjoint_and_control():
    inner = bloqs.Ramp(4)
    long = Repeat(inner, 10**18 + 1)
    for form, once in (
        (long, inner),
        (long.adjoint(), inner),
        (long.controlled(), inner.controlled()),
    ):
        assert get_cost_value(form, QECGatesCost()).and_bloq == (10**18 + 1) * tally(once).ands
        assert get_cost_value(form, QubitCount()) == get_cost_value(once, QubitCount())


@pytest.fixture(scope="module")
def solver():
    return qschr.build(qschr.LinearODE(TINY, [1, 0], 0.5), 0.05)


def test_qualtrans_own_tools_give_the_reports_figures(solver):
    report, summary = qschr.report(solver), AlgorithmSummary.from_bloq(solver)
    assert summary.n_logical_gates.total_t_count() == solver.t_complexity().t == report.t_count
    assert summary.n_algo_qubits == report.qubits
    _, leaves = solver.call_graph()
    assert sum(n * leaf.t_complexity().t for leaf, n in leaves.items()) == report.t_count


def test_qualtran_draws_and_exports_our_bloqs(solver):
    inside = solver.propagator.decompose_bloq()
    assert "CenteredQFT" in str(PrettyGraphDrawer(inside).get_graph())
    assert "Attempt" in str(GraphvizCallGraph.from_bloq(solver, max_depth=2).get_graph())
    assert get_musical_score_data(inside).soqs
    children = bloq_to_qref(inside).program.children
    assert any("QSVTSequence" in child.name for child in children)


def test_qualtran_contracts_our_bloqs_to_what_we_simulate():
    bloq = bloqs.HamT(bloqs.PauliString("X"), bloqs.Hop(2), 1, 3)
    columns = [qschr.state_vector(bloq, e).ravel() for e in np.eye(2 ** bloq.signature.n_qubits())]
    np.testing.assert_allclose(bloq.tensor_contract(), np.transpose(columns), atol=1e-12)


def test_a_users_composition_is_counted(solver):
    bb = BloqBuilder()
    wires = {reg.name: bb.allocate(reg.bitsize) for reg in solver.signature}
    wires = bb.add_d(solver, **wires)
    wires["system"] = bb.add(bloqs.ZRotation(0.25), q=wires["system"])
    whole, alone = qschr.report(bb.finalize(**wires)), qschr.report(solver)
    assert (whole.t_count, whole.qubits, whole.queries) == (
        alone.t_count + 1,
        alone.qubits,
        alone.queries,
    )
    assert sum(stage.t_count for stage in whole.stages.values()) == whole.t_count


def test_a_bloq_without_registers_says_so():
    silent = type("Silent", (GateBloq,), {"circuit": lambda self, c: None})()
    with pytest.raises(NotImplementedError, match="Silent needs `registers`"):
        tally(silent)
