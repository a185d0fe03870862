import math
import re
from pathlib import Path

import pytest
import scipy.sparse

from qschr.errors import InputError, TooLargeError
from qschr.files import read_problem_file
from qschr.files.records import PdeTable
from qschr.functions.expression import parse

pytestmark = pytest.mark.filterwarnings("error")

EXAMPLES = Path(__file__).parents[3] / "examples"
ODE = "time = 1\n[ode]\n"
DECAY = "\n[ode]\nA = -1\nu0 = 1"
PDE = "time = 1\n[pde]\nequation = 'advection-diffusion'\n"
GRID = PDE + "points = [4, 8]\nboundary = 'periodic'\n"
WAVE = GRID.replace("advection-diffusion", "Damped Wave")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "p.toml").write_bytes(text.encode(encoding))
        return read_problem_file(tmp_path / "p.toml")

    return read


def listed(parts):
    return [(part.function and str(part.function), part.values.tolist()) for part in parts]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_examples_survive_windows_and_word_processors(read, path):
    text, expected = path.read_text(encoding="utf-8"), read_problem_file(path)
    is_typed = getattr(expected.equation, "is_typed", False)  # Then its text and names are kept.
    text = (text if is_typed else text.upper()).replace("\n", "\r\n").replace("-", "−")
    assert repr(read(text, "utf-16")).replace("−", "-") == repr(expected)


def test_time_dependent_entries_are_gathered():
    problem = read_problem_file(EXAMPLES / "driven.toml")
    assert (problem.time, problem.epsilon, problem.norm_lower_bound) == (1, 0.01, None)
    assert listed(problem.equation.A) == [
        (None, [[-1, 0], [0, -0.2]]),
        ("sin(3*t)", [[-0.5, 0], [0, 0]]),
        ("t", [[0, 1], [-1, 0]]),
    ]
    assert listed(problem.equation.b) == [("cos(2*t)", [0, 0.3])]


def test_one_unknown_and_constant_expressions(read):
    problem = read("time = 'pi/2'\nnorm_lower_bound = 0.1\n[ode]\nA = '-2.5*t'\nu0 = '1.5i'")
    assert (problem.time, problem.epsilon, problem.norm_lower_bound) == (math.pi / 2, None, 0.1)
    assert listed(problem.equation.A) == [(None, [[0]]), ("t", [[-2.5]])]
    assert problem.equation.u0.tolist() == [1.5j]
    assert problem.equation.b == ()


def test_paths_are_relative_to_the_problem_file(read, tmp_path):
    (tmp_path / "data").mkdir()
    scipy.sparse.save_npz(tmp_path / "data/A.npz", scipy.sparse.csr_array([[1, 2], [0, 3]]))
    (tmp_path / "u–0.csv").write_text("1,5\n2,5\n")
    ode = read(ODE + "A = 'data\\A.npz'\nu0 = 'u–0.csv'\nb = [[1], [2]]").equation
    assert ode.A[0].values.toarray().tolist() == [[1, 2], [0, 3]]
    assert ode.u0.tolist() == [1.5, 2.5]
    assert listed(ode.b) == [(None, [1, 2])]


def test_a_pde_has_the_arguments_that_the_file_gives(read):
    edges = {"boundary": ("periodic",) * 2}
    assert read(GRID).equation == PdeTable("advection-diffusion", (4, 8), "xy", edges)
    wave = PdeTable("damped-wave", (4, 8), "xy", edges | {"v0": parse("y", "y")})
    assert read(WAVE + "v0 = 'y'").equation == wave


def test_scalars_for_one_axis(read):
    pde = read(PDE + "points = '2^4'\nlength = 2\nboundary = 'Neumann'\nvelocity = 't'").equation
    expected = {"length": (2,), "boundary": ("neumann",), "velocity": (parse("t", "t"),)}
    assert (pde.points, pde.arguments) == ((16,), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time = 1", "exactly one of"),
        (DECAY, "time is missing"),
        ("time = 0,5" + DECAY, "'time = 0,5'"),
        ("time = -1" + DECAY, "time: found -1"),
        ("time = true" + DECAY, "time: found true"),
        ("time = inf" + DECAY, "finite"),
        ("time = 0x" + "f" * 5000 + DECAY, "finite"),
        ("time = '1j'" + DECAY, "real number"),
        ("time = 1\nTime = 2" + DECAY, "given twice"),
        ("time = 1\nepsilon = 1" + DECAY, "between 0 and 1"),
        ("time = 1\nepsilom = 0.1" + DECAY, "Did you mean 'epsilon'"),
        ("time = 1\nnorm_lower_bound = 0" + DECAY, "above 0"),
        ("time = 1" + DECAY + "\nepsilon = 0.1", "Move it to the top"),
        ("time = 1\node = 3", "not a table"),
        (ODE + "A = [[1, 2], [3]]", "A: row 2 has 1"),
        (ODE + "A = [[1, 2], 3]", "row 2 is not a list"),
        (ODE + "A = [[1, 2]]", "square"),
        (ODE + "A = []", "square"),
        (ODE + "A = [[[1]]]", "entry (1, 1)"),
        (ODE + "A = [[1, nan], [3, 4]]", "entry (1, 2)"),
        (ODE + "A = '1/0'", "not finite"),
        (ODE + "A = '1/t'", "not finite at t = 0"),
        (ODE + "A = 'A.csv'", "A.csv: there is no such file"),
        (ODE + "A = 'A.xlsx'", "unknown kind of file"),
        (ODE + "A = 1\nu0 = [1, 2]", "u0: found 2 entries"),
        (ODE + "A = 1\nu0 = 't'", "unknown name 't'"),
        (PDE + "points = 4", "boundary is missing"),
        (PDE + "points = 2.5", "whole number"),
        (PDE + "points = [2, 2, 2, 2]", "4 axes"),
        (GRID + "velocity = 1", "one for each axis"),
        (GRID + "diffusivity = 'z'", "diffusivity: cannot read"),
        (GRID + "source = 'z'", "allowed here are: t, x, y"),
        (GRID + "u0 = 't'", "allowed here are: x, y"),
        (GRID + "scheme = 'upwnd'", "Did you mean 'upwind'"),
        (GRID + "speed = 1", "has no speed"),
        (WAVE + "damping = -1", "0 or more"),
    ],
    ids=lambda text: text[-24:],
)
def test_rejection(read, text, message):
    with pytest.raises(InputError, match="p.toml: .*" + re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "#" * 2**22,
        "a = " + "[" * 5000 + "]" * 5000,
        "a." * 5000 + "a = 1",
        ODE + f"A = {[[f'sin({17 * r + c}*t)' for c in range(17)] for r in range(17)]}",
        PDE + "points = 1e30",
    ],
    ids=["bytes", "brackets", "dots", "functions", "points"],
)
def test_limits(read, text):
    with pytest.raises(TooLargeError):
        read(text)
