"""Trading qubits for T gates with max_qubits."""

import functools
import re

import numpy as np
import pytest
import scipy.sparse as sp
from tqdm import tqdm

import qschr
from qschr import pricing
from tests.references import assert_solves, exact, example


@functools.cache
def network(nodes):
    rng = np.random.default_rng(0)
    ends = np.tile(np.arange(nodes), 2), np.concatenate([rng.permutation(nodes) for _ in range(2)])
    links = sp.csr_array((rng.uniform(-1, 1, 2 * nodes), ends), (nodes, nodes))
    A = links - links.T - sp.diags_array(rng.uniform(0, 0.002, nodes))
    return A, rng.normal(size=nodes)


def estimate(bloq):
    return qschr.report(bloq, estimate=True)


def least_width(build):
    with pytest.raises(qschr.TooLargeError, match="No circuit fits in max_qubits = 3") as refusal:
        build(max_qubits=3)
    return int(re.search(r"Use max_qubits = (\d+) or more", str(refusal.value))[1])


@pytest.mark.slow
def test_width_buys_t_gates():
    problem, limits = qschr.LinearODE(*network(256), 150), (50, 90, 2000)
    costs = [estimate(qschr.build(problem, 1e-2, max_qubits=limit)) for limit in limits]
    assert all(cost.qubits <= limit for cost, limit in zip(costs, limits, strict=True))
    assert costs[0].t_count > 1.5 * costs[1].t_count > 1.5 * costs[2].t_count
    assert costs[2].t_count <= estimate(qschr.build(problem, 1e-2)).t_count
    assert all(cost.error_bound <= 1e-2 for cost in costs)


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    "build",
    [
        functools.partial(qschr.build, example("heat8"), profile="optimal"),
        functools.partial(qschr.build, example("fokker-planck"), 1e-2, fast_forward=True),
        functools.partial(
            qschr.build_readout, example("tiny"), qschr.Overlap([1, 1j]), 0.05, profile="optimal"
        ),
    ],
    ids=["matrix", "formulas", "read-out"],
)
def test_a_width_that_cannot_be_met_is_refused_with_the_least_that_can(build):
    least = least_width(build)
    assert estimate(build(max_qubits=least)).qubits == least <= estimate(build()).qubits
    with pytest.raises(qschr.TooLargeError, match=f"has {least} qubits"):
        build(max_qubits=least - 1)


@pytest.mark.slow
def test_the_narrowest_solver_meets_its_bound_and_its_exact_width():
    A, u0 = [[-1, 0.8j, 0], [-0.2, -0.3, 0.5], [0.1, 0, -0.6 + 1j]], [1, 0.5j, -0.2]
    build = functools.partial(qschr.build, qschr.LinearODE(A, u0), 0.02, "optimal")
    solver = build(max_qubits=(least := least_width(build)))
    assert qschr.report(solver).qubits == least
    assert_solves(solver, exact(A, u0))


def test_a_solver_with_split_tables_meets_its_bound_in_cirq_and_is_rebuilt(monkeypatch):
    """Long tables are split unasked, which is forced here for a short one."""
    rng = np.random.default_rng(1)
    A = sp.diags_array(
        [1j * rng.normal(size=128), np.full(127, 0.3), np.full(127, -0.3)], offsets=[0, 1, -1]
    )
    u0 = rng.normal(size=128)
    problem = qschr.LinearODE(A, u0, 0.5)
    plain = qschr.build(problem, 0.02, by_comparison=False)
    monkeypatch.setattr(pricing, "LONG_LOOKUP_T_COUNT", 0)
    solver = qschr.build(problem, 0.02, by_comparison=False)
    assert plain.plan.workspace is None and solver.plan.workspace
    report = qschr.report(solver)
    assert report.t_count < qschr.report(plain).t_count
    assert_solves(solver, exact(A.toarray(), u0, 0.5))
    monkeypatch.undo()
    assert qschr.report(qschr.rebuild(problem, report.to_json())).t_count == report.t_count


def test_a_state_tabulated_to_save_qubits_is_rebuilt():
    problem = qschr.advection_diffusion(2**14, "exp(-40*(x - 0.4)^2)", 1e-8, velocity=1e4)
    solver, usual = qschr.build(problem, 1e-3, max_qubits=60), qschr.build(problem, 1e-3)
    assert solver.plan.longest_table and estimate(solver).qubits <= 60 < estimate(usual).qubits
    again = qschr.rebuild(problem, estimate(solver).to_json())
    assert estimate(again).t_count == estimate(solver).t_count


@pytest.mark.parametrize("limit", [0, -4, 20.5, "many"])
def test_a_width_must_be_a_whole_number(limit):
    with pytest.raises(qschr.InputError, match="max_qubits"):
        qschr.build(example("tiny"), max_qubits=limit)


def test_planning_within_a_width_has_a_bar(monkeypatch):
    bars = []

    def bar(*items, **options):
        bars.extend([] if items else [options["disable"]])
        return tqdm(*items, **options)

    monkeypatch.setattr("qschr.progress.tqdm", bar)
    problem = qschr.LinearODE([[0, 1], [-1, 0]], [1, 0])
    qschr.build(problem, 0.05)
    qschr.build(problem, 0.05, max_qubits=30)
    qschr.build_readout(problem, qschr.Overlap([1, 1]), 0.3, max_qubits=60)
    assert bars == [True, False, False]
