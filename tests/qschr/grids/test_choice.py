"""Circuits on the planner's grid, against the equation's own solution."""

import functools
import json
import warnings

import numpy as np
import pytest

import qschr
from qschr import InputError, Value
from qschr.grids import choice
from qschr.grids.solutions import OfState
from tests import pins

Z = 2j * np.pi


def plume():
    """exp(2 pi i x) and its double, which drift and fade round a ring."""
    u0 = "exp(2i*pi*x) + 0.3*exp(-4i*pi*x)"
    return qschr.advection_diffusion(
        None, u0, 0.1, diffusivity=0.1, velocity=1, boundary="periodic"
    )


def true(x):
    return sum(a * np.exp(z * (x - 0.1) + 0.01 * z**2) for a, z in ((1, Z), (0.3, -2 * Z)))


@functools.cache
def planned():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "_MOST_PLANNED", 2)
        patch.setattr(choice, "_DEAREST", 100)
        solver = qschr.build(plume(), 0.03, "optimal")
    return solver, qschr.report(solver, estimate=True)


def test_a_solver_meets_epsilon_against_the_equation_and_needs_the_grids_item():
    (solver, report), result = planned(), qschr.emulate(planned()[0])
    u = true(result.coordinates()["x"])
    miss, budget = np.linalg.norm(result.state - u / np.linalg.norm(u)), solver.plan.budget
    assert miss <= solver.plan.error_bound <= 0.03 == solver.plan.epsilon
    assert np.linalg.norm(result.solution - u) / np.linalg.norm(u) > budget.grid / 2 > 0
    assert result.error == pytest.approx(miss, abs=1e-4)
    assert (
        report.to_dict()["grid"]["error"] == budget.grid == report.summary["error_budget"]["grid"]
    )
    assert report.grid.points == solver.problem.axes and not report.error_bound_is_proved
    assert "which shows an order of" in report.assumptions[0] and "chosen by" in str(report)


def test_the_choice_has_the_fewest_t_gates_of_those_planned():
    _, report = planned()
    counts = [trial["t_count"] for trial in report.grid.trials if trial["t_count"]]
    assert len(set(counts)) == 2 and report.t_count == min(counts)


def test_a_saved_report_rebuilds_without_a_classical_solution(monkeypatch):
    solver, report = planned()
    monkeypatch.setattr("qschr.grids.truth.solve_on", None)
    again = qschr.rebuild(plume(), report.to_json())
    assert again == solver and again.plan.error_bound == pytest.approx(solver.plan.error_bound)
    assert qschr.report(again, estimate=True).assumptions == report.assumptions
    given = qschr.advection_diffusion(8, "x", diffusivity=1)
    with pytest.raises(InputError, match="another problem"):
        qschr.rebuild(given, report)


def test_the_picture_marks_the_choice():
    report = qschr.load_report(planned()[1].to_json())
    for panel, height in zip(
        qschr.plots.grids(report).axes, (report.grid.error, report.t_count), strict=True
    ):
        (star,) = (line for line in panel.lines if line.get_label() == "chosen")
        assert star.get_xydata()[0] == pytest.approx([report.grid.points[0], height], rel=0.01)
    assert "Error and cost against the grid" in report.to_html()


@pytest.mark.slow
def test_the_recipe_gives_the_same_count():
    problem = qschr.pde("u_t = u_xx", "heaviside(x - 0.4)", 0.05, order=4)
    readout = qschr.build_readout(problem, Value(0.3, derivative="x"), 0.05)
    report = qschr.report(readout, estimate=True)
    assert {trial["order"] for trial in report.grid.trials} == {4}
    exec("\n".join(report.summary["reproduce"].values()), {})
    assert qschr.rebuild(problem, report, readout.quantity) == readout
    assert qschr.build_readout(readout.problem, readout.quantity, 0.05) == readout


@pytest.mark.slow
def test_a_small_solver_meets_epsilon_against_the_equation_in_cirq():
    problem = qschr.pde("u_t = 0.2*u_xx + 1i*u", "sin(pi*x) + 0.2i*sin(2*pi*x)", 0.3)
    result = qschr.simulate(qschr.build(problem, 0.05, "optimal"))
    x = result.coordinates()["x"]
    u = sum(
        a * np.sin(k * x) * np.exp(0.3j - 0.06 * k**2) for a, k in ((1, np.pi), (0.2j, 2 * np.pi))
    )
    assert np.linalg.norm(result.state - u / np.linalg.norm(u)) <= result.error_bound <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth", "most"),
    [
        ("put-spot", 0.0557353, 1.5e10),
        ("put-log", 0.0557353, 2e9),
        ("basket", 0.062367, 3e10),
        ("heston", 0.092269, 1e12),
    ],
)
def test_an_option_is_priced_within_the_tolerance_of_its_formula(name, truth, most):
    readout = pins.circuit(f"{name}:optimal")
    estimates, chances = qschr.emulate(readout).distribution.T
    assert chances[abs(estimates - truth) <= readout.plan.tolerance].sum() >= 0.99
    assert readout.plan.error_bound <= readout.plan.tolerance == readout.problem.readout.tolerance
    assert qschr.report(readout, estimate=True).t_count <= most


def given(points, epsilon):
    problem = qschr.advection_diffusion(points, "sin(pi*x)", 0.1, diffusivity=1)
    return qschr.report(qschr.build(problem, epsilon), estimate=True)


def test_a_given_grid_gets_an_estimate_beside_its_bound_and_a_warning():
    error = 1 - np.exp(0.1 * ((18 * np.sin(np.pi / 18)) ** 2 - np.pi**2))
    with pytest.warns(
        UserWarning, match="grid's own error is about 0.0099.* above epsilon = 0.001"
    ):
        report = given(8, 1e-3)
    assert error <= report.grid.error <= 1.2 * error and not report.grid.is_chosen
    assert report.error_bound_is_proved and "grid" not in report.summary["error_budget"]
    assert "left out of the bound, and estimated" in str(report) and "Warning" in str(report)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "Warning" not in str(given(8, 0.05))
    with pytest.raises(InputError, match="left to the planner"):
        qschr.plots.grids(report)


def test_no_estimate_is_made_where_it_is_not_quick(monkeypatch):
    monkeypatch.setattr(choice, "QUICK", 1e6)
    report = given(8, 0.05)
    assert json.loads(report.to_json())["grid"]["error"] is None
    assert "left out of the bound, and not estimated" in str(report)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qschr.pde("u_t = u_xx", np.ones(8)), "Values on a grid need its points"),
        (
            lambda: qschr.schrodinger(u0="x", potential=np.ones(8)),
            "Values on a grid need its points",
        ),
        (lambda: qschr.build_readout(plume(), qschr.Overlap(np.ones(8)), 0.1), "need its points"),
        (
            lambda: qschr.build_readout(plume(), qschr.Expectation(np.eye(8)), 0.1),
            "need its points",
        ),
        (lambda: qschr.pde("u_t = u_xx", "x", norm=1), "Give points, or leave it out"),
        (lambda: plume().size, "not chosen yet"),
        (lambda: qschr.build(plume(), profile="none"), "profile"),
    ],
)
def test_what_needs_points_says_so(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_function_that_fails_off_its_grid_still_gets_a_report():
    table = dict(zip(np.round(np.arange(1, 5) / 5, 9), (1, 2, 3, 1), strict=True))
    problem = qschr.advection_diffusion(4, lambda x: table[round(float(x), 9)], 0.01, diffusivity=1)
    assert qschr.report(qschr.build(problem, 0.05), estimate=True).grid.error is None


@pytest.mark.parametrize(("line", "orders"), [("order = 2", {2}), ("", {2, 4, 6, 8})])
def test_a_file_of_a_named_equation_may_leave_out_its_points(tmp_path, line, orders):
    lines = 'equation = "schrodinger"', 'boundary = "periodic"', 'u0 = "exp(2i*pi*x)"', line
    (path := tmp_path / "p.toml").write_text("\n".join(["time = 0.01", "[pde]", *lines]))
    *_, tried = choice.likeliest_grids(qschr.load(path), OfState(), 0.05)
    assert {trial.order for trial in tried} == orders
