import cirq
import numpy as np
import pytest
import sympy
from qualtran.bloqs.basic_gates import Hadamard, OnEach, PlusState, TGate, YGate
from qualtran.bloqs.block_encoding import TensorProduct, Unitary

import qschr
from bloqs import Oracle
from qschr import InputError, LinearODE, operators
from tests.consistency import pauli
from tests.references import assert_solves, exact

HADAMARD = cirq.unitary(cirq.H)


def test_one_encoding_of_a_and_a_bloq_for_u0():
    encoding = TensorProduct((Unitary(TGate()), Unitary(Hadamard())))
    solver = qschr.build(LinearODE(encoding, OnEach(2, Hadamard()), 0.3), 0.02)
    assert_solves(solver, exact(np.kron(cirq.unitary(cirq.T), HADAMARD), [0.5] * 4, 0.3))


@pytest.mark.parametrize("self_inverse", [True, False])
def test_a_pair_of_encodings(self_inverse):
    pair = operators.from_block_encoding(
        h1=Unitary(Hadamard()), h2=Unitary(YGate(), alpha=2), self_inverse=self_inverse
    )
    solver = qschr.build(LinearODE(pair - operators.identity(2), PlusState(), 0.4), 0.02)
    assert_solves(solver, exact(HADAMARD + 2j * pauli("Y") - np.eye(2), [0.5**0.5] * 2, 0.4))


def opaque(cost, **options):
    oracle = Oracle(40, cost, n_ancillas=5, subnormalisation=1e4)
    A = operators.from_block_encoding(oracle, self_inverse=True, h1_bounds=(-1e4, 0))
    return LinearODE(A, Oracle(40, 1000), 0.01, **options)


def test_oracles_are_counted_and_labelled():
    cost = sympy.Symbol("C")
    solver = qschr.build(opaque(cost, norm_lower_bound=0.5))
    report, stated = (
        qschr.report(solver, estimate=True),
        qschr.report(qschr.build(opaque(1000, norm_lower_bound=0.5)), estimate=True),
    )
    assert report.t_count.coeff(cost) == report.queries and not report.exact
    assert report.t_count.subs(cost, 1000) == stated.t_count
    assert stated.stages["initial state"].t_count == 1000 * stated.state_preparations
    assert "C" in report.to_dict()["t_count"] and "ESTIMATE" in str(report)
    for use in (qschr.to_qasm, qschr.simulate, qschr.emulate):
        with pytest.raises(InputError, match="Oracle|qubits"):
            use(solver)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qschr.build(opaque(10)), "Give norm_lower_bound"),
        (
            lambda: operators.from_block_encoding(Unitary(TGate()), self_inverse=True),
            "not its own inverse",
        ),
        (
            lambda: operators.from_block_encoding(Unitary(Hadamard()), h1_bounds=(-1, 0)),
            "h1_bounds is wrong",
        ),
        (lambda: operators.from_block_encoding(Hadamard()), "Expected a Qualtran BlockEncoding"),
        (lambda: operators.from_block_encoding(), "either"),
        (lambda: operators.from_block_encoding(h1=Unitary(TGate())), "not encode a Hermitian"),
        (lambda: operators.from_block_encoding(Unitary(TGate()), h1_bounds=1), "a pair"),
        (lambda: LinearODE(1j * np.eye(3), OnEach(2, Hadamard())), "outside the grid"),
        (lambda: LinearODE(np.eye(4), PlusState()), "must act on 2 qubits"),
        (
            lambda: qschr.build(LinearODE(np.diag([0, -1, -2]), OnEach(2, Hadamard()))),
            "outside the grid",
        ),
        (
            lambda: qschr.build(LinearODE(Unitary(Hadamard(), epsilon=0.01), [1, 0])),
            "stated errors",
        ),
    ],
)
def test_bad_encodings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
