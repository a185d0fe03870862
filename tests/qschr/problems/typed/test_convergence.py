"""The order at which the error falls, against solutions in closed form."""

import numpy as np
import pytest
import scipy.optimize
import sympy

import qschr
from qschr.problems.problem import model_of
from tests.grids import classical


def error(problem, exact):
    """The largest, where `exact` maps each field to a function of its own points."""
    fields = model_of(problem).fields
    found = classical(problem).reshape(len(fields), -1)
    misses = []
    for row, (name, grid) in zip(found, fields.items(), strict=True):
        lines = np.meshgrid(*map(grid.coordinates, range(len(grid.points))), indexing="ij")
        misses.append(np.abs(row - np.ravel(exact[name](*lines))).max())
    return max(misses)


def measured_order(make, exact, sizes):
    problems = [make(n) for n in sizes]
    steps = [float(model_of(p).grid.spacing[0]) for p in problems]
    coarse, fine = (error(p, exact) for p in problems)
    return np.log(coarse / fine) / np.log(steps[0] / steps[1])


ORDERS = pytest.mark.parametrize("order", [2, 4, 6, 8])


@pytest.mark.quick_cases(4)
@ORDERS
def test_a_correlated_gaussian(order):
    K, drift, time = np.array([[1.0, 0.4], [0.4, 0.5]]), np.array([0.7, -0.3]), 0.2
    covariance = np.eye(2) + 2 * time * K

    def exact(x, y):
        z = np.stack([x, y], -1) + time * drift
        form = np.einsum("...i,ij,...j", z, np.linalg.inv(covariance), z)
        return np.exp(-form / 2) / np.sqrt(np.linalg.det(covariance))

    def make(n):
        equation = "u_t = u_xx + 0.8*u_xy + 0.5*u_yy + 0.7*u_x - 0.3*u_y"
        box = {"points": [n, n], "origin": -8, "length": 16, "order": order}
        return qschr.pde(equation, "exp(-(x^2 + y^2)/2)", time, **box)

    assert measured_order(
        make, {"u": exact}, (55, 79) if order < 8 else (87, 111)
    ) == pytest.approx(order, abs=0.5)


@ORDERS
def test_acoustics_in_a_varying_medium(order):
    """With a constant impedance a pulse keeps its shape in the travel time."""

    def pressure(x, t=0.3):
        return np.sin(2 * np.pi * (x + 0.3 * np.sin(2 * np.pi * x) / (2 * np.pi) - t))

    def make(n):
        medium = {"s": "1 + 0.3*cos(2*pi*x)", "rho": "2*s", "K": "2/s"}
        pulse = "sin(2*pi*x + 0.3*sin(2*pi*x))"
        equations, u0 = ["p_t + K*v_x = 0", "rho*v_t = -p_x"], {"p": pulse, "v": f"{pulse}/2"}
        box = {"points": n, "boundary": "periodic", "order": order}
        return qschr.pde(equations, u0, 0.3, parameters=medium, **box)

    exact = {"p": pressure, "v": lambda x: pressure(x) / 2}
    assert measured_order(make, exact, (32, 48)) == pytest.approx(order, abs=0.3)


MAXWELL = [
    "eps*Ex_t = Hz_y - Hy_z",
    "eps*Ey_t = Hx_z - Hz_x",
    "eps*Ez_t = Hy_x - Hx_y",
    "Hx_t = Ey_z - Ez_y",
    "Hy_t = Ez_x - Ex_z",
    "Hz_t = Ex_y - Ey_x",
]


@pytest.mark.quick_cases(2)
@ORDERS
def test_a_cavity_mode_between_walls(order):
    k, E, time = np.pi * np.array([1, 1, 0.5]), np.array([1.0, -2.0, 2.0]), 0.4
    omega = np.linalg.norm(k) / 1.5
    H = -np.cross(k, E) / omega

    def mode(size, axis, is_electric):
        def values(*x):
            own = [np.cos if (a == axis) == is_electric else np.sin for a in range(3)]
            phase = (np.cos if is_electric else np.sin)(omega * time)
            return size * phase * np.prod([f(q * s) for f, q, s in zip(own, k, x, strict=True)], 0)

        return values

    exact = {f"E{n}": mode(E[a], a, True) for a, n in enumerate("xyz")}
    exact |= {f"H{n}": mode(H[a], a, False) for a, n in enumerate("xyz")}
    u0 = {
        "Ex": "cos(pi*x)*sin(pi*y)*sin(pi*z/2)",
        "Ey": "-2*sin(pi*x)*cos(pi*y)*sin(pi*z/2)",
        "Ez": "2*sin(pi*x)*sin(pi*y)*cos(pi*z/2)",
    }

    def make(n):
        box = {"points": n, "length": [1, 1, 2], "order": order}
        return qschr.pde(MAXWELL, u0, time, parameters={"eps": 2.25}, **box)

    assert measured_order(make, exact, (6, 10)) == pytest.approx(order, abs=0.3)


@ORDERS
def test_airys_equation(order):
    def make(n):
        box = {"points": n, "length": "2*pi", "boundary": "periodic", "order": order}
        return qschr.pde("u_t + u_xxx = 0", "exp(i*x) + cos(2*x)", 0.1, **box)

    exact = {"u": lambda x: np.exp(1j * (x + 0.1)) + np.cos(2 * x + 0.8)}
    assert measured_order(make, exact, (24, 36)) == pytest.approx(order, abs=0.3)


@ORDERS
@pytest.mark.parametrize("kind, shape", [("hinged", "sin"), ("sliding", "cos")])
def test_a_beam(order, kind, shape):
    def make(n):
        wave, box = f"{shape}(2*pi*x)", {"points": n, "boundary": kind, "order": order}
        return qschr.pde("u_tt + 4*u_xxxx = 0", wave, 0.01, v0=f"30*{wave}", **box)

    omega = 8 * np.pi**2
    size = np.cos(omega * 0.01) + 30 * np.sin(omega * 0.01) / omega
    exact = {"u": lambda x: size * getattr(np, shape)(2 * np.pi * x)}
    assert measured_order(make, exact, (15, 23)) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("order", [2, 6])
def test_a_clamped_beam_lowers_the_order(order):
    b = scipy.optimize.brentq(lambda b: np.cos(b) * np.cosh(b) - 1, 4, 5)
    s = float((np.cosh(b) - np.cos(b)) / (np.sinh(b) - np.sin(b)))

    def make(n):
        u0, box = "cosh(b*x) - cos(b*x) - s*(sinh(b*x) - sin(b*x))", {"points": n, "order": order}
        names = {"b": b, "s": s}
        return qschr.pde("u_tt = -u_xxxx", u0, 0.05, parameters=names, boundary="clamped", **box)

    def exact(x):
        shape = np.cosh(b * x) - np.cos(b * x) - s * (np.sinh(b * x) - np.sin(b * x))
        return np.cos(b**2 * 0.05) * shape

    assert 1.9 < measured_order(make, {"u": exact}, (23, 47)) < 3


x, y, t = sympy.symbols("x y t")
u = sympy.Function("u")(x, t)
KNOWN = (1 - t) * sympy.cos(2 * x + 0.3) + t * x**3


def edge(kind, end):
    slope = (2 * end - 1) * KNOWN.diff(x)
    value = {"dirichlet": KNOWN, "neumann": slope, "robin": slope + 2 * KNOWN}[kind]
    return {"kind": kind, "value": value.subs(x, end)} | ({"rate": 2} if kind == "robin" else {})


@pytest.mark.quick_cases(0)
@pytest.mark.parametrize(
    "case",
    range(len(CASES := [
        ("dirichlet", "neumann", True, 4, 2),
        ("neumann", "neumann", True, 6, 2),
        ("robin", "dirichlet", False, 4, 2),
        ("robin", "robin", False, 8, 2),
        ("robin", "robin", True, 4, 1),
    ])),
)  # fmt: skip
def test_edges_with_values_have_the_stated_order(case):
    """Through sympy's Eq, with the source that makes a chosen function the solution."""
    low, high, drifts, order, expected = CASES[case]

    def rate(f):
        return (
            ((1 + x**2) * f.diff(x)).diff(x) + int(drifts) * (2 + x) * f.diff(x) + sympy.I * x * f
        )

    def make(n):
        equation = sympy.Eq(u.diff(t), rate(u) + KNOWN.diff(t) - rate(KNOWN))
        box = {
            "points": n,
            "order": order,
            "boundary": {"low": edge(low, 0), "high": edge(high, 1)},
        }
        return qschr.pde(equation, KNOWN.subs(t, 0), 0.1, **box)

    exact = {"u": sympy.lambdify(x, KNOWN.subs(t, 0.1))}
    assert measured_order(make, exact, (24, 48)) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    "equation, solution",
    [
        ("u_t = u_xx + 2*u_yy + u_xy", "x^2 + x*y + y^2 + 7*t"),
        ("u_tt = laplace(u)", "(x + t)^2 + y"),
    ],
)
def test_a_polynomial_on_the_edges_is_exact(equation, solution):
    """Its sources cancel."""
    edge, u0 = {"kind": "dirichlet", "value": solution}, solution.replace("t", "0")
    rate = {"v0": "2*x"} if "tt" in equation else {}
    problem = qschr.pde(equation, u0, 0.1, points=[4, 5], boundary=edge, **rate)
    exact = sympy.lambdify((x, y), sympy.sympify(solution).subs(t, 0.1))
    assert error(problem, {"u": exact}) < 1e-9


def test_no_flux_keeps_the_stationary_density():
    def make(n):
        equation = "u_t = diff((1 + x)*u, x, x) + diff(x*(1 + x)*u, x)"
        return qschr.pde(
            equation, "exp(-x^2/2)/(1 + x)", 0.3, points=n, boundary="no-flux", order=4
        )

    exact = {"u": lambda x: np.exp(-(x**2) / 2) / (1 + x)}
    assert measured_order(make, exact, (24, 48)) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("order", [2, 6])
def test_elastic_waves_with_mixed_derivatives(order):
    """A pressure wave along (1, 2), in a system of second order in time."""
    equations = ["u_tt = 5*u_xx + u_yy + 4*v_xy", "v_tt = v_xx + 5*v_yy + 4*u_xy"]

    def make(n):
        box = {"points": [n, n], "length": "2*pi", "boundary": "periodic", "order": order}
        return qschr.pde(equations, {"u": "sin(x + 2*y)", "v": "2*sin(x + 2*y)"}, 0.3, **box)

    def wave(x, y):
        return np.cos(5 * 0.3) * np.sin(x + 2 * y)

    exact = {"u": wave, "v": lambda x, y: 2 * wave(x, y)}
    assert measured_order(make, exact, (20, 30)) == pytest.approx(order, abs=0.3)
