import numpy as np
import pytest
import scipy.sparse as sp
import sympy

from qschr import InputError, LinearODE, Separable, TimeDependent
from qschr.problems.classical import solution
from qschr.problems.ode import model_of
from tests.references import TINY, exact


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
