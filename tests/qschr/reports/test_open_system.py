"""A report states a spin system, and the Python in it poses the same problem."""

import pickle

import attrs
import cirq
import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import qschr
from qschr import LinearODE, Observable, Separable, TimeDependent, lindblad
from qschr.descriptions.stated import stated
from qschr.operators import pauli_sum
from qschr.problems.problem import model_of
from qschr.readout.measurement import measurement_of
from qschr.reports.statement import statement

A, B = cirq.LineQubit.range(2)
MIXED, KET = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]]), np.array([0.6, 0.8j])


def parts(problem):
    model = model_of(problem)
    operators = [model.fixed, *(operator for _, operator in model.varying)]
    terms = [([*o.h1.terms.items()], [*o.h2.terms.items()], o.rounding) for o in operators]
    return terms, model.initial.prepare(1e-3, None), model.time


@pytest.mark.parametrize(
    ("problem", "quantity"),
    [
        (
            lindblad(cirq.X(A) * cirq.Y(B), [cirq.X(B) + 1j * cirq.Y(B)], "1-", 2, qubits=[B, A]),
            Observable(cirq.Y(A) + 2),
        ),
        (
            lindblad(TimeDependent([("cos(t)", SparsePauliOp(["XY"]))]), [], [MIXED, KET]),
            Observable(Separable([KET, MIXED])),
        ),
        (
            lindblad(None, [0.3j * np.eye(3, k=1), np.diag([0, 1, 2])], [0.6, 0, 0.8j]),
            Observable(np.diag([0, 1, 2])),
        ),
        (
            LinearODE({"XI": 1j, "ZZ": -1 + 2j, "IY": 0.1}, [1, 2, 3, 4]),
            qschr.Expectation(cirq.X(A) * cirq.Y(B)),
        ),
    ],
)
def test_the_stated_python_poses_the_same_problem(problem, quantity):
    found, names = statement(problem, quantity), {}
    exec(found.reproduce.problem, names)
    again = names["problem"], names["quantity"]
    assert parts(again[0]) == parts(problem) and statement(*again) == found
    u = np.exp(1j * np.arange(problem.size) ** 2)
    values = {measurement_of(q, model_of(p)).value(u) for p, q in (again, (problem, quantity))}
    assert len(values) == 1


def test_the_equation_is_stated_as_it_was_when_it_was_given():
    hamiltonian = {"XI": 0.5, "ZZ": -1}
    problem = lindblad(hamiltonian, [{"IX": 0.1, "IY": 0.1j}], "01")
    hamiltonian["XI"] = 7
    rows = statement(problem, Observable({"ZI": 1})).problem
    assert rows["Equation"].startswith("dρ/dt") and rows["System"].startswith("2 spins")
    assert (rows["H"], rows["O"]) == ("(0.5) XI + (-1) ZZ", "(1) ZI")
    assert (rows["Jump operators"], rows["ρ at t = 0"]) == ("(0.1) IX + (0.1j) IY", "01")


def test_a_long_sum_is_summed_up_and_never_formed():
    def rows(last):
        terms = [("Z", [i], -1 if i else last) for i in range(60)]
        value = SparsePauliOp.from_sparse_list(terms, 60)
        problem = LinearODE(value, Separable([[1, 0]] * 60))
        return statement(problem, qschr.Expectation(value)).problem

    first = rows(-1)
    assert first["A"] == first["weights"] != rows(-2)["A"]
    assert first["A"].startswith("60 Pauli strings on 60 qubits") and len(first["u0"]) < 80


def test_a_sum_that_python_would_not_give_again_is_asked_for():
    exact = pauli_sum({"XY": 1, "ZI": 2})
    reordered = exact + 1j * pauli_sum({"ZI": 1, "XY": 1})
    for other in (attrs.evolve(exact, rounding=1e-3), exact / 3, reordered):
        assert stated(other).code is None
    assert stated(exact).code == '{"XY": 1, "ZI": 2}'


def test_a_sweep_takes_a_pickled_equation_that_needs_no_qiskit():
    problem = lindblad(SparsePauliOp(["X"]), [0.3 * cirq.Z(A)], "0", 0.5)
    packed = pickle.dumps(problem)
    assert b"qiskit" not in packed
    result = qschr.sweep(pickle.loads(packed), time=0.2, epsilon=0.1, estimate=True)
    direct = qschr.report(
        qschr.build(lindblad({"X": 1}, [{"Z": 0.3}], "0", 0.2), 0.1), estimate=True
    )
    assert result.rows[0]["t_count"] == direct.t_count
    assert "qschr.lindblad(" in result.to_html() and "[U+" not in direct.to_latex()


def test_a_sweep_reports_an_observable_that_it_refuses():
    for problem in (lindblad({"X": 1}, [], "0"), LinearODE(np.eye(2), [1, 0])):
        result = qschr.sweep(problem, quantity=Observable({"A": 1}), tolerance=0.1)
        assert result.rows[0]["failure"] and "refused" in result.summary["problem"]["O"]
