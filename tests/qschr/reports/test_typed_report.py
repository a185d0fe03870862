"""Reports and sweeps of typed equations."""

import json

import pytest
import sympy

import qschr
from qschr.documents.tex_maths import typeset
from qschr.reports.statement import statement
from qschr.sweeps.pool import Pool


def acoustics(points=4, time=0.05):
    return qschr.pde(
        ["diff(p, t) = -K*diff(v, pos)", "rho*v_t =\n -diff(p, pos) - k_t*v"],
        {"p": "sin(pi*pos/K)"},
        time,
        axes=["pos"],
        parameters={"K": 2, "rho": "K/4", "k": 1, "k_t": 0.5},
        points=points,
        length="K",
        boundary={"p": ["dirichlet"]},
    )


def in_sympy(start=sympy.sin):
    s, t, nu = sympy.symbols("s t nu")
    u = sympy.Function("u")(s, t)
    equation = sympy.Eq(u.diff(t), nu * u.diff(s, 2) / 3 - 0.1 * u.diff(s) + sympy.I * s * u)
    return qschr.pde(equation, start(s), 0.05, parameters={"nu": sympy.Rational(1, 7)}, points=4)


@pytest.mark.parametrize("make", [acoustics, in_sympy])
def test_the_python_and_the_saved_report_give_the_same_circuit(make):
    solver = qschr.build(make(), 0.1)
    report = qschr.report(solver, estimate=True)
    exec("\n".join(report.to_dict()["reproduce"].values()), names := {})
    assert names["circuit"] == solver
    assert qschr.rebuild(names["problem"], report.to_json()) == solver
    assert qschr.load_report(report.to_json()).to_latex() == report.to_latex()
    assert r"\partial_{t}" in report.to_latex()
    damaged = json.loads(report.to_json())
    damaged["formulas"] = dict.fromkeys(damaged["formulas"], r"u = \input{x}")
    assert r"\input{x}" not in qschr.load_report(damaged).to_latex()


def test_sympy_that_text_would_change_is_left_to_its_owner():
    assert (
        "Supply your own u0," in statement(in_sympy(lambda s: sympy.ceiling(s))).reproduce.problem
    )


def test_the_rows_of_a_system():
    said = statement(acoustics())
    assert said.problem == {
        "Equation for p": "diff(p, t) = -K*diff(v, pos)",
        "Equation for v": "rho*v_t = -diff(p, pos) - k_t*v",
        "Parameters": "K = 2; rho = K/4; k = 1; k_t = 0.5",
        "Grid": "4 points, by finite differences",
        "Box": "pos from 0 to 2",
        "Order": "2",
        "Edges in pos": "For p: Dirichlet, u = 0. For v: Neumann, ∂u/∂n = 0",
        "Staggered": "by half a step from p: v along pos",
        "u0 of p": "sin(pi*pos/K)",
        "u0 of the rest": "0",
        "Time": "0 to 0.05",
    }
    assert said.formulas["Equation for v"] == "rho*diff(v, t) = -diff(p, pos) - k_t*v"


ROBIN = {"kind": "robin", "rate": 1}


@pytest.mark.parametrize(
    ("right", "boundary", "order", "expected"),
    [
        ("u_xx + abs(x)*u", "periodic", 6, "6"),
        ("u_xx", "neumann", 4, "4, but 2 at the walls of x, unless the solution"),
        ("u_xx", ROBIN, 4, "4, but 2 at a robin edge of x"),
        ("u_xx", {"kind": "dirichlet", "value": "t"}, 4, "4, but 2 at an edge of x that has a"),
        ("-u_xxxx", "clamped", 4, "4, but 2 at a clamped edge of x"),
        ("u_xx + u_x", ROBIN, 2, "2"),
        ("u_xx + u_x", ROBIN, 4, "4, but 1 at a robin edge of x, which has drift"),
        ("u_xx + diff(x*u, x)", "no-flux", 4, "4, but 1 at a no-flux edge of x"),
        ("laplace(u) + u_xy", ["neumann", "dirichlet"], 2, "2, but 1 at a neumann edge of x, wh"),
        ("diff((1 + heaviside(x - 0.4))*u_x, x)", "dirichlet", 2, "2, but 1 where a coefficient"),
    ],
)
def test_the_report_says_where_the_order_is_lower(right, boundary, order, expected):
    problem = qschr.pde(f"u_t = {right}", "1 + x", 0.1, points=8, order=order, boundary=boundary)
    row = statement(problem).problem["Order"]
    assert row.startswith(expected) and ("but" in row) == ("but" in expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("diff(u, x, y)*x - (a - b)", r"(\partial_{x}\partial_{y}u)\,x - (a - b)"),
        ("-2*3*laplace(k0*Ex)", r"-2\cdot 3\,\Delta ({k_{0}}\,\mathit{Ex})"),
        ("-(a + b)*(-1)^2/1e-9", r"\frac{-(a + b)\,{(-1)}^{2}}{1\times10^{-9}}"),
        ("1i*sqrt(rho)*cos(a__b)", r"\mathrm{i}\,\sqrt{{\rho}}\,\mathrm{cos}(\mbox{a\_\_b})"),
    ],
)
def test_typesetting_keeps_the_meaning(text, expected):
    assert typeset(text) == f"${expected}$"


@pytest.mark.slow
def test_a_sweep_of_a_system_in_worker_processes():
    problem = acoustics()
    with Pool(1) as pool:
        result = qschr.sweep(
            problem, points=[2, 8], time=0.02, epsilon=0.1, estimate=True, executor=pool
        )
    direct = (qschr.build(acoustics(points, 0.02), 0.1) for points in (2, 8))
    expected = [qschr.report(solver, estimate=True).t_count for solver in direct]
    assert [row["t_count"] for row in result.rows] == expected
    assert r"\partial_{\mathit{pos}}" in result.to_latex()
