"""From the text to the terms: what it means, and what is refused."""

import numpy as np
import pytest
import sympy

import qschr
from qschr.problems.problem import model_of
from tests.grids import ROBIN, classical, matrix, system

BOX = {"points": [5, 4], "boundary": [{"low": "dirichlet", "high": ROBIN}, "no-flux"]}
U0 = "exp(i*x)*(1 + y)"


@pytest.mark.parametrize(
    "form, flow",
    [("advective", "a*u_x + b*u_y"), ("conservative", "diff(a*u, x) + diff(b*u, y)")],
)
def test_advection_and_diffusion_typed_out(form, flow):
    names = {"k": "1 + x*y", "a": "sin(x + y)*cos(t)", "b": 0.5}
    equation = f"u_t + {flow} = diff(k*u_x, x) + diff(k*u_y, y) + i*x*u + t*y"
    typed = qschr.pde(equation, U0, 0.1, parameters=names, **BOX)
    own = {"diffusivity": names["k"], "velocity": [names["a"], 0.5], "form": form}
    preset = qschr.advection_diffusion(u0=U0, time=0.1, reaction="i*x", source="t*y", **own, **BOX)
    np.testing.assert_allclose(matrix(typed, 0.7), matrix(preset, 0.7), atol=1e-12)
    np.testing.assert_allclose(classical(typed), classical(preset), atol=1e-10)


def test_the_wave_and_schrodingers_equation_typed_out():
    equation = "u_tt + y*u_t = diff((1 + x)^2*u_x, x) + diff((1 + x)^2*u_y, y)"
    typed = qschr.pde(equation, U0, v0="x", **BOX)
    preset = qschr.damped_wave(u0=U0, v0="x", speed="1 + x", damping="y", **BOX)
    np.testing.assert_allclose(matrix(typed), matrix(preset), atol=1e-12)
    typed = qschr.pde(
        "i*psi_t = -laplace(psi)/(2*m) + (x - i*y)*psi", U0, parameters={"m": 3}, **BOX
    )
    preset = qschr.schrodinger(u0=U0, mass=3, potential="x - i*y", **BOX)
    np.testing.assert_allclose(matrix(typed), matrix(preset), atol=1e-12)


@pytest.mark.parametrize("edge", ["dirichlet", "neumann", "no-flux", "periodic"])
def test_the_general_stencils_of_order_2_are_the_manuals(edge):
    """A second field keeps it from being recognised."""
    equations = ["u_t = diff((2 + sin(2*pi*x))*u_x - 3*u, x)", "v_t = -v"]
    found = matrix(qschr.pde(equations, {"u": 1}, points=7, boundary=edge))[:7, :7]
    at, _ = system([7], [edge], "2 + sin(2*pi*x)", [3], "conservative")
    np.testing.assert_allclose(found, at(0)[0], atol=1e-11)


x, y, t = sympy.symbols("x y t")
u, v = (sympy.Function(name)(x, y, t) for name in "uv")
TERMS = [
    (1 + x**2) * u.diff(x, x) + 2 * u.diff(y, y) + sympy.cos(x) * y / 4 * u.diff(x, y),
    sympy.exp(x) * sympy.Derivative((2 + y * x) * sympy.Derivative((1 + x) * u, x), x),
    -(2 + x) * u.diff(x, 4) - u.diff(y, 4) + x * u.diff(x, y, y) - sympy.I * x**2 * u.diff(x, 3),
    -sympy.Derivative((3 + x * y) * u.diff(x, y), x, y) - u.diff(x, 4) - u.diff(y, 4),
    u.diff(x, x) + sympy.Derivative(sympy.sin(y) * u, y) + (x + sympy.I * y) * u.diff(x),
]


@pytest.mark.parametrize(
    "terms", [TERMS[0], *(pytest.param(k, marks=pytest.mark.slow) for k in TERMS[1:])]
)
def test_moving_derivatives_keeps_the_operator(terms):
    """On a function that is negligible at the edges, against sympy's derivatives."""
    bump = sympy.exp(-150 * ((x - 0.5) ** 2 + (y - 0.5) ** 2) + 3j * x)
    box = {"points": 64, "boundary": "periodic", "order": 8}
    model = model_of(qschr.pde(sympy.Eq(u.diff(t), terms), bump, **box))
    points = np.meshgrid(*map(model.grid.coordinates, (0, 1)), indexing="ij")
    data, rate = (sympy.lambdify((x, y), f)(*points) for f in (bump, terms.subs(u, bump).doit()))
    found = model.fixed.matrix() @ data.ravel()
    assert np.abs(found - rate.ravel()).max() < 1e-3 * np.abs(rate).max()


def test_names_keep_their_case_and_hide_constants():
    names = {"e": 2, "E": "3*e", "i": "E + S", "κ": 0.5}
    box = {"axes": ["S", "long1"], "points": 3, "parameters": names}
    problem = qschr.pde("F_t = i*F\n + κ*diff(F, long1, long1) − F_S", "e*long1 + S", 0.1, **box)
    same = qschr.pde("u_t = (6 + x)*u + 0.5*u_yy - u_x", "2*y + x", 0.1, points=[3, 3])
    np.testing.assert_allclose(classical(problem), classical(same), atol=1e-13)


def test_a_callables_parameters_name_its_axes():
    problem = qschr.pde(
        "u_t = 0", lambda b, a: a + 10 * b, points=[1, 2], axes=["a", "b"], length=6
    )
    np.testing.assert_allclose(classical(problem), [23, 43])


def test_a_time_derivative_of_a_product():
    problem = qschr.pde("diff(exp(t)*u, t) = 0", 1, points=1)
    np.testing.assert_allclose(classical(problem), [np.exp(-1)])


def test_fields_come_in_the_order_of_their_equations():
    equations = ["0 = diff(b, t) + b", "2*a_t = b_x - a"]
    assert list(model_of(qschr.pde(equations, {"a": 1}, points=4)).fields) == ["b", "a"]


@pytest.mark.parametrize(
    "equation, given, words",
    [
        ("u_t = u_xx + q*u", {}, r"'q\*u'.*unknown name 'q'"),
        ("u_t = u_xx + J", {}, "unknown name 'J'"),
        ("u_t = T*u_xx", {}, "unknown name 'T'"),
        ("u_t = u_xx - u*u*u_x", {}, r"'- u\*u\*u_x'.*not linear"),
        ("u_t = u^3", {}, "power of a field"),
        ("u_t = sin(u)", {}, "takes sin of a field"),
        ("u_t = 1/u", {}, "divides by a field"),
        ("u_t = w_x", {}, "'w_x'.*w has no equation"),
        ("u_t = u_yy", {}, "along y, but the axes are x"),
        ("u_xx = u", {}, "no time derivative"),
        ("u_t + u", {}, "no equation, which has one ="),
        (["u_t = u", "u_t = -u"], {}, "second equation for u"),
        ("u_ttt = u", {}, "first or second derivative in time"),
        ("u_t = u_xxt", {}, "'u_xxt'.*no further time derivative"),
        ("u_t = u_xxxxx", {}, "beyond order 4"),
        ("u_t = diff(u, x, 2)", {}, "diff takes axes or t"),
        ("u_t = __import__('os')", {}, "In the term"),
        ("u_t = -u_xx", {}, "'-u_xx'.*ill-posed"),
        ("u_t = (x - 0.5)*u_xx", {}, "ill-posed at x = 0"),
        ("u_t = cos(3*t)*u_xx", {}, "ill-posed at t = "),
        ("u_t = u_xx + u_yy + 2.1*u_xy", {"points": [4, 4]}, "u_xy.*ill-posed"),
        ("u_t = u_xxx - u_xx", {"boundary": "periodic"}, "ill-posed"),
        ("u_t = i*u_x", {}, "ill-posed"),
        ("u_tt = -u_xx", {}, "ill-posed"),
        (["u_t = v_x", "v_t = -u_x"], {}, "ill-posed"),
        ("u_t = -u_xxxx", {}, "'-u_xxxx'.*two conditions at each edge"),
        ("u_t = u_xxx", {}, "'u_xxx'.*Make that axis periodic"),
        ("u_t = u_xx", {"boundary": "clamped"}, "one too many"),
        (["p_t = v_x", "v_t = p_x"], {"boundary": dict.fromkeys("pv", "dirichlet")}, "v cannot"),
        (["p_t = v", "v_t = p"], {"boundary": {"p": "periodic", "v": "neumann"}}, "all fields"),
        ("u_t = u_xx + heaviside(x - 0.5)*u_x", {"order": 4}, "may jump"),
        ("x*u_t = u_xx", {"origin": -0.5}, "keep clear of 0"),
        ("u_t = abs(x - t)*u", {"order": 4}, "sum of products"),
        ("u_t = sqrt(x - 2)*u", {"order": 4}, "not real"),
        ("u_tt = u_xx + u_x", {}, "'u_x'.*symmetric and restoring"),
        ("u_t = u", {"order": 3}, "2, 4, 6 or 8"),
        ("u_t = u", {"v0": 1}, "has no v0"),
        ("u_t = u", {"u0": {"w": 1}}, "names 'w'"),
        ("u_t = u", {"parameters": {"sin": 1}}, "another meaning"),
        ("u_t = u", {"parameters": {"a": "b", "b": 1}}, "parameter a.*unknown name 'b'"),
        ("u_t = u/ab", {"axes": ["ab"], "origin": -1, "length": 2, "points": 3}, "ab = 0"),
    ],
)
def test_bad_input_is_quoted_with_its_cause(equation, given, words):
    u0 = {"u0": 1} if isinstance(equation, str) else {}
    with pytest.raises(qschr.InputError, match=words):
        qschr.pde(equation, **{"points": 8} | u0 | given)


def test_parameters_that_double_in_length_are_refused():
    names = {"a0": "x"} | {f"a{k + 1}": f"sin(a{k})*cos(a{k})" for k in range(40)}
    with pytest.raises(qschr.TooLargeError, match="parts"):
        qschr.pde("u_t = a40*u", 1, points=4, parameters=names)


def test_values_that_clash_at_a_corner_are_refused():
    edges = [{"kind": "dirichlet", "value": 1}, "dirichlet"]
    with pytest.raises(qschr.InputError, match="corner"):
        qschr.pde("u_t = u_xx + 2*u_yy", 0, points=4, boundary=edges)


def test_a_coefficient_that_is_not_periodic_is_listed():
    def assumed(term):
        problem = qschr.pde(f"u_t = {term}", 1, points=8, order=4, boundary="periodic")
        return any("not periodic" in sentence for sentence in model_of(problem).assumptions)

    assert assumed("x*u_x") and assumed("(1 + x)*u_xx")
    assert not assumed("sin(2*pi*x)*u_x") and not assumed("diff((1 + x)*u_x, x)")


def test_a_typed_flux_decides_what_a_wall_closes():
    """Here the flux along y is u_y alone, so a function of x stays one."""
    equation, u0 = "u_t = diff(u_x + u_y, x) + diff(u_y, y)", "sin(2*pi*x)"
    problem = qschr.pde(equation, u0, points=[8, 6], boundary=["periodic", "no-flux"])
    rate = (matrix(problem) @ np.repeat(np.sin(np.arange(8) * np.pi / 4), 6)).reshape(8, 6)
    assert np.ptp(rate, axis=1).max() < 1e-12 < np.abs(rate).max()
