"""Problem files with a typed equation."""

import subprocess
import sys

import numpy as np
import pytest

import qschr
from qschr.classical.reference import reference
from qschr.problems.problem import model_of

SYSTEM = """time = "T/2"
[pde]
Equation = ["diff(E, t) = -K*diff(e, pos)", '''e_t =
  - diff(E, pos) - k*e''']
axes = ["pos"]
parameters = { T = 0.5, L = 2, K = "2 + pos/L", k = 0.3 }
points = 6
length = "L"
U0 = { E = "sin(pi*pos/L)", e = "K" }
boundary = { E = { Low = "Dirichlet", high = "neumann" } }
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (path := tmp_path / "typed.toml").write_text(text)
        return qschr.load(path)

    return load


def solved(problem):
    return reference(model_of(problem))


def test_names_keep_their_case_and_parameters_reach_every_key(load):
    expected = qschr.pde(
        ["p_t = -(2 + x/2)*v_x", "v_t = -p_x - 0.3*v"],
        {"p": "sin(pi*x/2)", "v": "2 + x/2"},
        0.25,
        points=6,
        length=2,
        boundary={"p": {"low": "dirichlet", "high": "neumann"}},
    )
    np.testing.assert_allclose(solved(load(SYSTEM)), solved(expected), atol=1e-9)


def test_one_number_of_points_serves_the_axes_that_other_keys_list(load):
    start = 'time = 1\n[pde]\nequation = "u_t = laplace(u)"\nboundary = "periodic"\nu0 = 1\n'
    assert load(start + "points = 4\nlength = [1, 2]").axes == (4, 4)
    assert load(start + 'points = [2, 3, 4, 2]\naxes = ["a", "b", "c", "d"]').axes == (2, 3, 4, 2)


@pytest.mark.parametrize(
    "keys",
    [
        'equation = "advection-diffusion"\ndiffusivity = "1 + x"\nvelocity = ["1 - y", -2]',
        'equation = "advection-diffusion"\nvelocity = ["x", 1]\nform = "Conservative"\n'
        'reaction = "i - x"\nsource = "t + y"',
        'equation = "damped-wave"\nspeed = "1 + x"\ndamping = "1 + y"\nv0 = "x"',
        'equation = "schrodinger"\nmass = "1 + 2"\npotential = "x - y"',
    ],
)
def test_a_named_equation_takes_parameters_and_an_order(load, keys):
    text = f'time = 0.02\n[pde]\npoints = [4, 3]\nboundary = "dirichlet"\nu0 = "x + y"\n{keys}\n'
    plain, declared = load(text), load(text.replace('"x + y"', '"A + y"') + 'parameters.A = "x"')
    np.testing.assert_allclose(solved(declared), solved(plain), atol=1e-8)
    assert np.abs(solved(load(text + "order = 4")) - solved(plain)).max() > 1e-5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("k*e", "k*e*E*E", r"pde: equation: In the term '- k\*e\*E\*E'.*not linear"),
        ('e = "K"', 'e = "Q"', "pde: u0: e: .*unknown name 'Q'"),
        ('e = "K"', 'e = "t"', "pde: u0: e: 't' may not depend on t"),
        ('e = "K"', "H = 1", "pde: u0: unknown field 'H'. Choose from: E, e"),
        ('"neumann"', '"nueman"', "pde: boundary: E: high: unknown boundary"),
        ('"neumann"', '"hinged"', "pde: .*one too many"),
        ("k = 0.3", "k = true", "pde: parameters: k: found true"),
        ("k = 0.3", 'k = "q"', "pde: parameters: In the parameter k"),
        ('["pos"]', '["pos", "t"]', "pde: axes: 't' cannot name an axis"),
        ('length = "L"', 'length = "K"', "pde: length: 'K' may not depend on pos"),
        ("points = 6", "points = [6, 6]", "pde: points: found 2 value"),
        ("points = 6", "points = 6\norder = 3", "pde: order: found 3"),
        ("points = 6", "points = 6\nspeed = 3", "pde: a typed equation has no speed"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(load, old, new, message):
    with pytest.raises(qschr.InputError, match=f"typed.toml: {message}"):
        load(SYSTEM.replace(old, new))


def test_upwind_is_refused_at_a_higher_order(load):
    text = 'time = 1\n[pde]\nequation = "advection-diffusion"\npoints = 8\nscheme = "upwind"\n'
    text += 'boundary = "periodic"\nvelocity = 1\nu0 = "x"\n'
    assert load(text + "order = 2").size == 8
    with pytest.raises(qschr.InputError, match="upwind scheme has order 2"):
        load(text + "order = 4")


def test_a_file_is_checked_without_qualtran(tmp_path):
    (path := tmp_path / "typed.toml").write_text(SYSTEM)
    code = "import sys, qschr.files; qschr.files.read_problem_file(sys.argv[1]); "
    code += "assert 'qualtran' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, path], check=True)
