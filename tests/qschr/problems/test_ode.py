import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from qualtran.bloqs.basic_gates import OnEach, XGate
from qualtran.bloqs.block_encoding import Unitary

import qschr
from qschr import InputError, LinearODE, Separable, TimeDependent
from qschr.classical.solution import log_solution_norm, solution
from qschr.operators import stencil
from qschr.problems.problem import model_of
from tests.references import TINY, exact, shift_matrix


@pytest.mark.parametrize(
    "A", [TINY.tolist(), sp.csc_matrix(TINY), sympy.Matrix(TINY), TINY.astype(np.complex128)]
)
@pytest.mark.parametrize(
    "u0", [[1, 2], [[1], [2]], np.array([[1, 2]], np.int8), sp.csr_array([[1, 2]])]
)
def test_the_usual_containers_all_serve(A, u0):
    direction, log_norm = solution(model_of(LinearODE(A, u0, np.float32(0.5))))
    np.testing.assert_allclose(direction * np.exp(log_norm), exact(TINY, [1, 2], 0.5))


def test_later_changes_to_the_users_arrays_do_not_reach_the_problem():
    A, u0 = TINY.copy(), np.array([1.0, 2.0])
    problem = LinearODE(A, u0)
    A[:], u0[:] = 0, 1
    direction, log_norm = solution(model_of(problem))
    np.testing.assert_allclose(direction * np.exp(log_norm), exact(TINY, [1, 2]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2, 3], [4, 5, 6]], [1, 0]), r"A must be square.*\(2, 3\)"),
        (([[1, 2], [3]], [1, 0]), "rows of equal length"),
        (([["a", "b"], ["c", "d"]], [1, 0]), "array of numbers"),
        (([], []), "A is empty"),
        ((None, [1]), "array of numbers"),
        (([[1, np.nan], [0, 1]], [1, 0]), r"A has a NaN.*\(0, 1\)"),
        ((sp.csr_array([[np.inf]]), [1]), "A has a NaN"),
        ((TINY, [1, 0, 0]), "u0 has shape .3,.*length 2"),
        ((np.eye(4), np.eye(2)), "u0 has shape"),
        ((TINY, [1, np.inf]), "u0 has a NaN"),
        ((TINY, [0, 0]), "nothing to evolve"),
        ((TINY, [0, 0], 0, [1, 1]), "nothing to evolve.*time is 0"),
        ((TINY, [1, 0], -1), "time must be.*at least 0"),
        ((TINY, [1, 0], "1"), "time must be"),
        ((TINY, [1, 0], 1e40), "Check the units"),
        ((TINY, [1, 0], 1, [1]), "b has shape"),
        ((lambda t: TINY, [1, 0]), "TimeDependent"),
        ((TimeDependent([(1, TINY), ("t", np.eye(3))]), [1, 0]), "grids of"),
        ((TINY, Separable([[1, 0], [1, 0]])), "factors of lengths"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        LinearODE(*arguments)


def test_a_sympy_constant_is_a_number():
    quarter = sympy.pi / 4
    A = TimeDependent([(sympy.sqrt(2), sympy.Matrix([[-1, quarter], [0, -sympy.E]]))])
    problem = LinearODE(A, [1, sympy.I], quarter, epsilon=sympy.exp(-5))
    direction, log_norm = solution(model_of(problem))
    expected = exact(np.sqrt(2) * np.array([[-1, np.pi / 4], [0, -np.e]]), [1, 1j], np.pi / 4)
    np.testing.assert_allclose(direction * np.exp(log_norm), expected)
    assert problem.epsilon == pytest.approx(np.exp(-5))


@pytest.mark.parametrize(
    "make",
    [
        lambda k: LinearODE(TINY, [1, 0], k),
        lambda k: LinearODE(TINY, [1, k]),
        lambda k: LinearODE([[k, 0], [0, 1]], [1, 0]),
        lambda k: LinearODE(sympy.Matrix([[k]]), [1]),
        lambda k: LinearODE(TINY, [1, 0], b=[k, 0]),
        lambda k: LinearODE(TINY, [1, 0], epsilon=k),
        lambda k: qschr.build(LinearODE(TINY, [1, 0]), rounds=k),
        lambda k: qschr.operators.identity(2) * k,
        lambda k: qschr.operators.stencil(4, {0: k}),
        lambda k: qschr.advection_diffusion(4, "x", diffusivity=k),
        lambda k: qschr.advection_diffusion(4, "x", reaction=k),
        lambda k: qschr.advection_diffusion(4, k * sympy.Symbol("x")),
        lambda k: qschr.advection_diffusion(4, "x", length=k),
        lambda k: qschr.damped_wave(4, "x", speed=k),
    ],
)
def test_a_free_symbol_is_named(make):
    with pytest.raises(InputError, match="free symbol kappa"):
        make(sympy.Symbol("kappa"))


@pytest.mark.parametrize(
    "problem",
    [
        qschr.damped_wave(100, "sin(pi*x)", 0.45, damping=0.1, norm_lower_bound=6),
        qschr.damped_wave([16, 16], "sin(pi*x)", 0.1, norm_lower_bound=60),
        LinearODE(1j * np.eye(300), np.ones(300), norm_lower_bound=18),
        LinearODE(TINY, [1, 0], 0, norm_lower_bound=2),
        LinearODE(Unitary(OnEach(7, XGate())), np.eye(128)[0], norm_lower_bound=2.2),
    ],
    ids=["wave", "wave on 256 points", "unitary", "no time", "an encoding on seven qubits"],
)
def test_a_false_promise_of_the_norm_is_refused(problem):
    with pytest.raises(InputError, match="norm_lower_bound is .* but the norm of u.T. is"):
        qschr.build(problem, 1e-2)


def test_a_promise_that_is_not_checked_is_an_assumption():
    for points, count in ((256, 0), (257, 1)):
        problem = qschr.advection_diffusion(points, "x", 1e-3, diffusivity=1, norm_lower_bound=5)
        assert len(qschr.build(problem, 1e-2).plan.assumptions) == count


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann", "periodic"])
def test_the_norm_in_fourier_space(boundary):
    weights = {-1: 30, 0: -61 + 2j, 1: 30}
    if boundary == "periodic":
        weights |= {2: 1 + 3j, -3: -2j}
    u0 = np.exp(1j * np.arange(300) ** 1.5 / 30)
    log, source = log_solution_norm(model_of(LinearODE(stencil(300, weights, boundary), u0, 0.3)))
    A = sum(weight * shift_matrix(300, offset, boundary) for offset, weight in weights.items())
    assert "Fourier" in source and np.exp(log) == pytest.approx(np.linalg.norm(exact(A, u0, 0.3)))
