import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import qschr
from qschr import LinearODE
from tests.consistency import pauli, random_matrix
from tests.references import TINY, assert_solves, dissipative, exact, example, transport_matrix

HEAT8 = [0.775033, 1.075800, 0.866025, 0.551795, 0.551795, 0.866025, 1.075800, 0.775033]
LAPLACIAN8 = transport_matrix([8], [9], ["dirichlet"], 1, [0])
FORCED = [[-0.5 + 1j, 0.4, 0], [-0.4, -0.2, 0.3j], [0, 0.3j, -1.0]]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("tiny", exact(TINY, [1, 0], 0.5)),
        ("forced", exact(FORCED, [1, 0, 0.5j], 1, [0.2, 0.1 - 0.1j, 0])),
        ("heat8", exact(LAPLACIAN8, HEAT8)),
    ],
)
def test_the_examples_in_cirq(name, expected):
    assert_solves(qschr.build(example(name)), expected)


@pytest.mark.quick_cases(0, 1)
@pytest.mark.parametrize(
    ("seed", "size", "epsilon"), [(0, 2, 1e-4), (1, 3, 1e-2), (2, 4, 1e-2), (3, 5, 0.05)]
)
def test_random_non_normal_systems(seed, size, epsilon):
    A, u0 = dissipative(seed, size), random_matrix(seed + 50, size)[0]
    assert_solves(
        qschr.build(LinearODE(A, u0, 0.8), epsilon, "optimal" if seed % 2 else "erf"),
        exact(A, u0, 0.8),
    )


def test_a_sparse_matrix_by_its_table():
    upper = sp.random_array((70, 70), density=0.008, rng=1) * (1 + 0.5j)
    A, u0 = sp.csr_array(upper - upper.conj().T), np.cos(np.arange(70.0))
    solver = qschr.build(LinearODE(A, u0, 0.5), 0.05)
    assert "Sparse" in str(qschr.hierarchy(solver, depth=9))
    assert_solves(solver, exact(A.toarray(), u0, 0.5))


@pytest.mark.parametrize(
    ("A", "u0", "time", "b", "has_p", "has_queries"),
    [
        pytest.param(
            1j * pauli("X") + 0.3j * np.diag([1, 2]), [1, 1j], 1, None, False, True, id="H1 = 0"
        ),
        pytest.param(pauli("X").real - 2 * np.eye(2), [1, 0.2], 0.5, None, True, True, id="H2 = 0"),
        pytest.param(np.zeros((3, 3)), [1, 2j, 3], 1, None, False, False, id="A = 0"),
        pytest.param(np.zeros((2, 2)), [1, 2j], 1, [1, 1], True, True, id="A = 0 with a source"),
        pytest.param(TINY, [1, 2j], 0, [1, 1], False, False, id="time 0"),
        pytest.param(TINY, [1, 0], 1e-9, None, False, False, id="hardly any time"),
        pytest.param(TINY, [0, 0], 0.5, [1, 1j], True, True, id="u0 = 0"),
        pytest.param([[-1 + 2j]], [3], 1, None, False, False, id="one unknown"),
        pytest.param([[-1 + 2j]], [3], 0.5, [1j], True, True, id="one unknown with a source"),
        pytest.param(TINY - 100 * np.eye(2), [1, 0], 0.5, None, True, True, id="fast common decay"),
    ],
)
def test_degenerate_cases(A, u0, time, b, has_p, has_queries):
    solver = qschr.build(LinearODE(A, u0, time, b), 0.05, "optimal")
    assert_solves(solver, exact(A, u0, time, b))
    assert (solver.plan.grid is not None, qschr.report(solver).queries > 0) == (has_p, has_queries)
    assert has_p or solver.plan.rounds == 0


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(("rate", "size"), [(1e150, 1e200), (1e-150, 1e-200), (3e8, 1e-7)])
def test_units_do_not_matter(rate, size):
    solver = qschr.build(LinearODE(TINY * rate, [size, 0], 0.5 / rate), 0.05)
    assert_solves(solver, size * exact(TINY, [1, 0], 0.5))
    assert qschr.report(solver).queries == qschr.report(qschr.build(example("tiny"))).queries


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("scale", [1e-15, 1e15])
def test_a_source_of_any_size(scale):
    solver = qschr.build(LinearODE(TINY, [1, 0], 1, [0, scale]), 1e-4)
    expected = exact(TINY, [1, 0]) + scale * exact(TINY, [0, 0], 1, [0, 1])
    assert_solves(solver, expected, qschr.emulate)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    ("A", "u0"),
    [([[1, 0.3], [0, -1]], [1, 1]), ([[-1, 4], [0, -2]], [0, 1])],
    ids=["saddle", "transient"],
)
def test_growing_systems(A, u0):
    solver = qschr.build(LinearODE(A, u0, 0.7), 0.02, "optimal")
    assert_solves(solver, exact(A, u0, 0.7))
    top = np.linalg.eigvalsh((np.array(A) + np.transpose(A)) / 2)[-1]
    assert solver.plan.growth_factor == pytest.approx(np.exp(0.7 * top))
    assert "Growth factor" in str(qschr.report(solver))


def test_a_lower_bound_brings_fixed_point_amplification():
    solver = qschr.build(LinearODE(TINY, [1, 0], 0.5, norm_lower_bound=0.4), 0.05, "optimal")
    assert solver.plan.fixed_point_phases and "lower bound" in solver.plan.norm_source
    assert_solves(solver, exact(TINY, [1, 0], 0.5))


def test_amplification_can_be_switched_off():
    solver = qschr.build(example("tiny"), amplify=False)
    result = qschr.simulate(solver)
    assert qschr.report(solver).state_preparations == 1
    assert result.error <= solver.plan.error_bound <= 0.05
    assert (
        0.1 < result.success_probability == pytest.approx(solver.plan.success_probability, rel=0.1)
    )


def test_a_solver_is_hashable_and_picklable():
    solver = qschr.build(example("driven"))
    copy = pickle.loads(pickle.dumps(solver))
    assert copy == solver and hash(copy) == hash(solver) and copy.plan == solver.plan
    assert qschr.emulate(copy).error == qschr.emulate(solver).error
