import functools
import math

import attrs
import cirq
import numpy as np
import pytest
import scipy.integrate
import scipy.sparse as sp
from qiskit.quantum_info import DensityMatrix, SparsePauliOp

import qschr
from bloqs import PrepareState
from qschr import InputError, Observable, Separable, TimeDependent, lindblad
from qschr.classical.reference import reference
from qschr.classical.solution import solution
from qschr.operators import from_matrix, identity, pauli_sum, shift
from qschr.planning.target import solution_norm
from qschr.problems.problem import model_of, remade
from qschr.problems.spins import density
from qschr.problems.spins import lindblad as module
from qschr.readout.measurement import measurement_of
from tests.consistency import pauli, random_hermitian, random_matrix
from tests.references import assert_solves

LOWER = np.array([[0, 1], [0, 0]])
MIXED = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]])
KET = np.array([0.6, 0.8j])
H = {"XI": 0.5, "IY": -0.5, "ZZ": 0.5}
JUMPS = [{"XI": 0.2, "YI": 0.2j}, {"IX": 0.2, "IY": 0.2j}]
RHO = np.kron(MIXED, np.outer(KET, KET.conj()))
Q = cirq.LineQubit.range(2)


def dense(terms):
    return sum(weight * pauli(string) for string, weight in terms.items())


def evolved(h, jumps, rho, time):
    """By scipy, from the equation for the matrix, with no Kronecker product."""

    def slope(t, flat):
        r, now = flat.reshape(rho.shape), h(t) if callable(h) else h
        change = -1j * (now @ r - r @ now)
        for L in jumps(t) if callable(jumps) else jumps:
            rate = L.conj().T @ L
            change += L @ r @ L.conj().T - (rate @ r + r @ rate) / 2
        return change.ravel()

    run = scipy.integrate.solve_ivp(slope, (0, time), rho.ravel() + 0j, rtol=1e-10, atol=1e-12)
    return run.y[:, -1].reshape(rho.shape)


def solved(problem):
    direction, log_norm = solution(model_of(problem))
    return (direction * np.exp(log_norm)).reshape(problem.axes)


def chain(spins, rate):
    def at(i, letters):
        return "I" * i + letters + "I" * (spins - i - len(letters))

    h = {at(i, k): 1 for k in ("X", "ZZ") for i in range(spins + 1 - len(k))}
    half = math.sqrt(rate) / 2
    return h, [{at(i, "X"): half, at(i, "Y"): 1j * half} for i in range(spins)], at


EXPECTED = evolved(dense(H), [*map(dense, JUMPS)], RHO, 0.4)


def test_two_spins_match_scipy_in_cirq():
    problem = lindblad(H, JUMPS, [MIXED, KET], 0.4)
    result = qschr.simulate(qschr.build(problem, 0.03, "optimal"))
    error = np.linalg.norm(result.state.reshape(4, 4) - EXPECTED / np.linalg.norm(EXPECTED))
    assert error <= result.error_bound <= 0.03 and result.success_probability >= 0.99
    assert np.linalg.norm(EXPECTED - evolved(dense(H), [], RHO, 0.4)) > 2 * result.error_bound


def test_an_observable_of_two_spins_matches_scipy_in_cirq():
    terms = {"II": 3, "ZI": 0.6, "YY": -0.5, "XY": 0.4}
    problem, quantity = lindblad(H, JUMPS, [MIXED, KET], 0.4), Observable(terms)
    readout = qschr.build_readout(problem, quantity, 0.1, profile="optimal")
    result, true = qschr.simulate(readout), np.trace(dense(terms) @ EXPECTED).real
    assert result.reference == pytest.approx(true) and abs(true - 3) > 0.3
    assert abs(result.bias) <= readout.plan.budget.bias < 0.02
    assert result.probability_within_tolerance >= 0.99 and not readout.plan.assumptions
    assert qschr.rebuild(problem, qschr.report(readout, estimate=True), quantity) == readout


def placed(i):
    return identity(2**i).kron(0.4 * from_matrix(LOWER)).kron(identity(2 ** (1 - i)))


@pytest.mark.parametrize(
    ("h", "jumps"),
    [
        (dense(H), np.array([*map(dense, JUMPS)])),
        (sp.csr_array(dense(H)), (dense(jump).tolist() for jump in JUMPS)),
        (pauli_sum(H), [placed(0), placed(1)]),
        (from_matrix(dense(H)), [0.4 * shift(2).kron(identity(2)), JUMPS[1]]),
        (
            0.5 * (cirq.X(Q[0]) - cirq.Y(Q[1]) + cirq.Z(Q[0]) * cirq.Z(Q[1])),
            [0.2 * (cirq.X(q) + 1j * cirq.Y(q)) for q in Q],
        ),
        (SparsePauliOp.from_list(H.items()), [SparsePauliOp.from_list(j.items()) for j in JUMPS]),
    ],
)
def test_operators_in_any_form_give_the_same_pauli_sum(h, jumps):
    problem = lindblad(h, jumps, RHO, 0.4)
    np.testing.assert_allclose(solved(problem), EXPECTED, atol=1e-8)
    reference = model_of(lindblad(H, JUMPS, RHO)).fixed
    assert model_of(problem).fixed.weights.keys() == reference.weights.keys()


@pytest.mark.parametrize("single", [dense(JUMPS[0]), dense(JUMPS[0]).tolist(), JUMPS[0]])
def test_a_single_jump_needs_no_list_and_no_hamiltonian(single):
    expected = evolved(np.zeros((4, 4)), [dense(JUMPS[0])], RHO, 1)
    np.testing.assert_allclose(solved(lindblad(None, single, RHO)), expected, atol=1e-8)


@pytest.mark.parametrize(("size", "most"), [(2, 16), (3, 16), (4, 16), (4, 3)])
def test_general_matrices(size, most, monkeypatch):
    monkeypatch.setattr(module, "_MOST_JUMP_STRINGS", most)
    h, jumps = random_hermitian(0, size), [0.3 * random_matrix(1, size), np.eye(size)[::-1]]
    root = random_matrix(2, size)
    rho = root @ root.conj().T / np.linalg.norm(root) ** 2
    problem, operator = lindblad(h, jumps, rho, 0.7), random_hermitian(3, size)
    model, expected = model_of(problem), evolved(h, jumps, rho, 0.7)
    np.testing.assert_allclose(solved(problem), expected, atol=1e-8)
    low, high = np.linalg.eigvalsh(model.fixed.hermitian_part.matrix().toarray())[[0, -1]]
    assert model.fixed.h1_bounds[0] <= low and high <= model.fixed.h1_bounds[1]
    value = measurement_of(Observable(operator), model).value(expected.ravel())
    assert value == pytest.approx(np.trace(operator @ expected).real)


def test_a_hamiltonian_may_depend_on_time():
    h = TimeDependent([(2, H), ("sin(3*t)", {"YX": 1})])
    expected = evolved(lambda t: 2 * dense(H) + np.sin(3 * t) * pauli("YX"), [], RHO, 1)
    np.testing.assert_allclose(solved(lindblad(h, [], RHO)), expected, atol=1e-7)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(("levels", "form"), [(2, "paulis"), (3, "matrices"), (2, "mixed")])
def test_jumps_may_depend_on_time(levels, form, monkeypatch):
    a, b, c = (0.3 * random_matrix(seed, levels) for seed in (1, 2, 3))
    if form == "mixed":
        monkeypatch.setattr(module, "_MOST_JUMP_STRINGS", 2)
        a = 0.7 * LOWER
    h, rho = random_hermitian(4, levels), np.diag(np.eye(levels)[1])
    jumps = [
        TimeDependent([("1 + 1j*sin(2*t)", a), ("cos(2*t)", b)]),
        TimeDependent([("sqrt(1 + sin(2*t)/2)", c)]),
        b.T,
    ]

    def now(t):
        sine = np.sin(2 * t)
        return [(1 + 1j * sine) * a + np.cos(2 * t) * b, np.sqrt(1 + sine / 2) * c, b.T]

    problem, expected = lindblad(h, jumps, rho, 0.7), evolved(h, now, rho, 0.7)
    np.testing.assert_allclose(solved(problem), expected, atol=1e-7)
    np.testing.assert_allclose(reference(model_of(problem)), expected.ravel(), atol=1e-7)


@pytest.mark.slow
def test_a_rotating_drive_and_a_rising_rate_are_proved():
    h = TimeDependent([(1, pauli("Z")), ("exp(3j*t)", LOWER), ("exp(-3j*t)", LOWER.T)])
    problem = lindblad(h, [TimeDependent([("sqrt(0.3 + t)", LOWER)])], MIXED)
    solver = qschr.build(problem, 1e-4, "optimal", proved_clock=True)
    expected = evolved(
        lambda t: pauli("Z") + np.exp(3j * t) * LOWER + np.exp(-3j * t) * LOWER.T,
        lambda t: [np.sqrt(0.3 + t) * LOWER],
        MIXED,
        1,
    )
    assert_solves(solver, expected.ravel(), qschr.emulate)
    report = qschr.report(solver, estimate=True)
    assert report.error_bound_is_proved and "sqrt(0.3 + t)" in str(report)


def test_a_skew_that_hides_between_the_samples_is_not_called_proved():
    for other, is_proved in (
        ("exp(-3j*t)", True),
        ("exp(-3j*t) + 1e-9*exp(-((t-0.3)/1e-7)^2)", False),
    ):
        model = model_of(lindblad(TimeDependent([("exp(3j*t)", LOWER), (other, LOWER.T)]), [], "0"))
        assert (model.assumed_of_coefficients == model.assumptions) == is_proved


def test_the_least_norm_allows_for_a_rate_that_varies(monkeypatch):
    monkeypatch.setattr(module, "_LARGEST_SOLVED", 1)
    problem = lindblad(None, [TimeDependent([("2*t", pauli("Z"))])], "+")
    assert 0 < model_of(problem).least_norm <= np.linalg.norm(solved(problem)) < 0.72


def prepared(vector):
    bloq, phase = vector.prepare(1e-5, None)
    return phase * vector.norm * qschr.state_vector(bloq).ravel()


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ("1-", np.kron([[0, 0], [0, 1]], [[0.5, -0.5], [-0.5, 0.5]])),
        ([MIXED, KET], RHO),
        (Separable([MIXED, KET]), RHO),
        (np.array([KET, [0, 1j]]), np.kron(np.outer(KET, KET.conj()), [[0, 0], [0, 1]])),
        ([0.6, 0, 0, 0.8j], np.outer([0.6, 0, 0, 0.8j], [0.6, 0, 0, -0.8j])),
        (DensityMatrix(RHO), RHO),
    ],
)
def test_a_state_in_any_form_is_prepared_with_its_phase(state, expected):
    vector = model_of(lindblad(H, JUMPS, state)).initial
    np.testing.assert_allclose(vector.norm * vector.unit_array(), expected.ravel(), atol=1e-12)
    np.testing.assert_allclose(prepared(vector), expected.ravel(), atol=2e-4)


def test_three_levels_are_prepared_around_their_padding():
    ket = np.array([0.6, 0, 0.8j])
    vector = model_of(lindblad(np.diag([0, 1, 3]), [], ket)).initial
    expected = np.pad(np.outer(ket, ket.conj()), (0, 1))
    np.testing.assert_allclose(prepared(vector), expected.ravel(), atol=2e-4)


@pytest.mark.parametrize(
    ("operator", "matrix"),
    [
        (cirq.Y(Q[0]) + 2, np.kron(np.eye(2), pauli("Y")) + 2 * np.eye(4)),
        (cirq.CNOT, np.eye(4)[[0, 1, 3, 2]]),
        (SparsePauliOp(["YZ", "IX"], [1, -2]), pauli("YZ") - 2 * pauli("IX")),
        (Separable([KET, pauli("Y")]), np.kron(np.outer(KET, KET.conj()), pauli("Y"))),
        (identity(2).kron(from_matrix(MIXED)), np.kron(np.eye(2), MIXED)),
    ],
)
def test_an_observable_in_any_form(operator, matrix):
    model = model_of(lindblad(H, JUMPS, RHO, qubits=Q[::-1]))
    measurement = measurement_of(Observable(operator), model)
    assert measurement.value(EXPECTED.ravel()) == pytest.approx(np.trace(matrix @ EXPECTED).real)
    assert measurement.limits(1) == pytest.approx(np.linalg.eigvalsh(matrix)[[0, -1]], abs=1e-8)


def test_the_errors_of_the_operators_are_charged():
    def blurred(terms):
        return attrs.evolve(pauli_sum(terms), rounding=1e-3).assuming("A promise.")

    def generator(h, jump):
        return model_of(lindblad(h, [jump], "0")).fixed

    exact = generator({"X": 1}, {"Z": 2}).matrix().toarray()
    for given, meant in [
        ((blurred({"X": 1}), {"Z": 2}), ({"X": 1.001}, {"Z": 2})),
        (({"X": 1}, blurred({"Z": 2})), ({"X": 1}, {"Z": 2.001})),
    ]:
        error = np.linalg.norm(generator(*meant).matrix().toarray() - exact, 2)
        assert generator(*given).rounding == pytest.approx(error)
        assert generator(*given).assumptions == {"A promise."}
    measurement = measurement_of(
        Observable(blurred({"Z": 1})), model_of(lindblad(None, LOWER, "0"))
    )
    assert 1e-3 <= measurement.weights_error(1) < 1.1e-3
    assert measurement.assumptions == ("A promise.",)


def test_the_growth_of_decaying_spins_is_bounded_exactly():
    top = model_of(lindblad(*chain(5, 0.1)[:2], "0" * 5)).fixed.h1.bounds.high
    assert 0 <= top - 0.25 * (math.sqrt(2) - 1) < 1e-8


def test_a_hermitian_jump_on_many_spins_causes_no_growth():
    at = chain(12, 0)[2]
    jump = {at(i, k): 1 + i / 7 for i in range(12) for k in "XZ"}
    assert model_of(lindblad(None, [jump], "0" * 12)).fixed.h1_bounds[1] == 0


def test_the_bound_by_commutators_holds_where_it_is_the_tightest(monkeypatch):
    monkeypatch.setattr("qschr.operators.clusters._WIDTHS", ((np.inf, 2),))
    collective = functools.reduce(dict.__or__, chain(4, 1)[1])
    operator = model_of(lindblad(None, collective, "0000")).fixed
    top = np.linalg.eigvalsh(operator.hermitian_part.matrix().toarray())[-1]
    assert 0.5 < top <= operator.h1_bounds[1] == 2


@pytest.mark.parametrize(("rate", "time"), [(0.05, 0.5), (3, 2)])
def test_the_default_lower_bound_on_the_norm_holds(rate, time, monkeypatch):
    monkeypatch.setattr(module, "_LARGEST_SOLVED", 2)
    h, jumps, _ = chain(2, rate)
    jumps += [dense(jump).T for jump in jumps] * (rate > 1)
    problem = remade(lindblad(h, jumps, "11", 0), time=time)
    norm = solution_norm(model_of(problem), None)
    assert norm.is_lower_bound and not norm.assumptions
    assert 0.95 <= math.exp(norm.log) / np.linalg.norm(solved(problem)) <= 1


def test_twenty_five_spins_are_read_out_without_a_vector():
    h, jumps, at = chain(25, 0.01)
    model = model_of(lindblad(h, jumps, "1" * 25, 2))
    count = {at(i, "Z"): -0.5 for i in range(25)} | {"I" * 25: 12.5}
    measurement = measurement_of(Observable(count), model)
    assert measurement.sensitivity(1, 0) == pytest.approx(2.5 * 2**12.5)
    assert measurement.limits(1) == (0, 25)
    for vector in (model.initial, measurement.weights):
        assert qschr.report(vector.prepare(1e-9, None)[0], estimate=True).qubits < 70


@pytest.mark.slow
def test_a_read_out_of_twenty_five_spins_is_planned():
    h, jumps, at = chain(25, 0.01)
    problem = lindblad(h, jumps, "1" * 25, 2)
    readout = qschr.build_readout(problem, Observable({at(12, "Z"): 1}), 0.05, profile="optimal")
    assert readout.plan.error_bound <= 0.05 and not readout.plan.assumptions
    assert qschr.report(readout, estimate=True).attempts < 9 * readout.plan.alpha * 2**12.5 / 0.05


def test_a_matrix_observable_with_many_strings_stays_a_matrix(monkeypatch):
    monkeypatch.setattr(density, "_MOST_STRINGS", 2)
    operator = random_hermitian(0, 4) + 5 * np.eye(4)
    measurement = measurement_of(Observable(operator), model_of(lindblad(H, JUMPS, RHO)))
    assert measurement.value(RHO.ravel()) == pytest.approx(np.trace(operator @ RHO).real)
    assert measurement.weights.norm < 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"X": 1j}, [], "0"), "Hamiltonian is not Hermitian"),
        ((np.eye(3, k=1), [], [1, 0, 0]), "Hamiltonian is not Hermitian"),
        ((H, [LOWER], "00"), "Jump operator 1 acts on 1 spin, but the Hamiltonian on 2"),
        ((H, [cirq.X(Q[0])], "00"), "name all of its qubits"),
        ((H, [{"XA": 1}], "00"), "Jump operator 1: 'XA'"),
        ((H, [JUMPS[0], 0.3], "00"), "Jump operator 2 must be a Pauli sum"),
        ((H, [TimeDependent([("1/t", H)])], "00"), "jump operator 1 is not finite"),
        ((TimeDependent([("1j*t", H)]), [], "00"), "must be real"),
        ((TimeDependent([(1j, H)]), [], "00"), "must be real"),
        ((None, [cirq.depolarize(0.1)], "0"), "Jump operator 1 is a Cirq gate that has no unitary"),
        ((None, [], "0"), "Give a Hamiltonian or a jump"),
        ((None, [{"X": 1e200}], "0"), "Change its units"),
        ((H, [], "0"), "1 factors, but the system has 2 spins"),
        ((H, [], [KET] * 3), "3 factors"),
        ((H, [], "0x"), "letter 'x'"),
        ((H, [], [KET, [1, 1]]), "Factor 2 of rho0 has a trace, or a squared norm, of 2"),
        ((H, [], [KET, [[2, 0], [0, -1]]]), "eigenvalue -1"),
        ((H, [], [KET, [[1, 1], [0, 0]]]), "not Hermitian"),
        ((H, [], RHO.ravel()), "vector of length 4 or a 4 x 4 matrix"),
        ((H, [], Separable([KET, PrepareState(KET)])), "must be arrays"),
    ],
)
def test_a_bad_equation_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        lindblad(*arguments)


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        (Observable({"XY": 1j}), "not Hermitian"),
        (Observable(cirq.Z(Q[1])), "acts on 1 spin, but the equation on 2"),
        (Observable({"II": 2}), "2 times the identity"),
        (Observable({"ZI": 0.01}), "No circuit is needed"),
        (qschr.Expectation({"ZI": 1}), "use qschr.Observable"),
    ],
)
def test_a_bad_observable_is_refused(quantity, message):
    with pytest.raises(InputError, match=message):
        qschr.build_readout(lindblad(H, JUMPS, "00"), quantity, 0.1)


def test_an_observable_needs_a_density_matrix():
    with pytest.raises(InputError, match="must come from qschr.lindblad"):
        qschr.build_readout(qschr.LinearODE(np.eye(4), np.ones(4)), Observable({"Z": 1}), 0.1)
