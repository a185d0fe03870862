"""Reports that release 0.1.0 saved, one of each kind. They are never made again."""

import json

import numpy as np
import pytest
import sympy

import qschr
from qschr import LinearODE, TimeDependent, advection_diffusion, damped_wave
from tests.references import ROOT, TINY, example

SAVED = ROOT / "tests" / "data" / "0.1.0"
TURN = [[0, 1], [-1, 0]]
X = sympy.Symbol("x")


def held(value, kind="dirichlet"):
    return {"kind": kind, "value": value}


def robin(value):
    return {"kind": "robin", "value": value, "rate": 1.5}


def ends(low, high):
    return {"low": low, "high": high}


EXAMPLES = {
    "tiny": "tiny",
    "tiny-erf": "tiny",
    "forced": "forced",
    "driven": "driven",
    "heat8-once": "heat8",
    "heat8-narrow": "heat8",
    "heat1d": "heat1d",
    "heat1d-fast": "heat1d",
    "fokker-planck-fast": "fokker-planck",
    "transport3d": "transport3d",
    "transport3d-fast": "transport3d",
    "wave": "wave",
    "norm-exact": "tiny-norm",
    "norm-narrow": "tiny-norm",
    "overlap-clock": "driven",
}
PROBLEMS = {
    "put-price-fast": lambda: qschr.load(SAVED / "put-price.toml"),
    "lower-bound": lambda: LinearODE(TINY, [1, 0], 0.5, norm_lower_bound=0.3),
    "pulse": lambda: LinearODE(
        TimeDependent([(1, TINY), ("heaviside(t - 0.4)", TURN)]),
        [1, 0],
        b=TimeDependent([("heaviside(0.7 - t)", [0, 1])]),
    ),
    "dissipative": lambda: qschr.dissipative(TURN, [[30, -30]], [1, 0]),
    "lindblad": lambda: qschr.lindblad({"XI": 1, "ZZ": 0.5}, [{"IX": 0.1, "IY": 0.1j}], "01", 2),
    "observable": lambda: qschr.lindblad({"X": 1}, [{"Z": 0.3}], "0", 0.5),
    "overlap": lambda: LinearODE(TINY, [1, 0], 0.5, b=[0, 0.2]),
    "expectation": lambda: LinearODE(TINY, [1, 0], 0.5),
    "expectation-pde": lambda: advection_diffusion(300, "sin(pi*x)", 0.01, diffusivity=1),
    "held-ends": lambda: advection_diffusion(
        8, "sin(x)", 0.1, diffusivity=1, boundary=ends(held(1), held(0))
    ),
    "held-ends-varying": lambda: advection_diffusion(
        8, "1 - x", 0.1, diffusivity="1 + x", boundary=ends(held(1), held(0))
    ),
    "edge-pulsed": lambda: advection_diffusion(
        5, "cos(x)", 0.1, diffusivity=0.2, boundary=ends(held("heaviside(t - 0.04)"), "dirichlet")
    ),
    "edge-varying": lambda: advection_diffusion(
        5,
        "cos(x)",
        0.1,
        diffusivity="0.2 + 0.1*x",
        velocity="0.5 - x",
        reaction="-x",
        source=0.5,
        boundary=ends(held("sin(9*t)"), robin("1 + t")),
    ),
    "cylinder": lambda: advection_diffusion(
        [3, 5],
        "cos(x)",
        0.1,
        diffusivity="0.2 + 0.1*x",
        velocity=["0.5 - x", "x"],
        form="conservative",
        boundary=[ends(held("y^2"), "neumann"), "periodic"],
    ),
    "harmonic": lambda: advection_diffusion(
        [6, 5], "1", 0.1, diffusivity=0.2, boundary=held("x*y")
    ),
    "callable": lambda: advection_diffusion(
        9,
        lambda x: np.cos(x),
        0.1,
        diffusivity=lambda x: 1 + x * x,
        velocity=lambda x: np.sin(x),
        scheme="upwind",
        boundary=ends(held(1), "no-flux"),
    ),
    "sympy": lambda: advection_diffusion(
        16, sympy.sin(X), 0.1, diffusivity=1 + X / 3, origin=-0.25
    ),
    "wave-flat": lambda: damped_wave(
        8, "sin(3*x)", 0.1, speed=0.8, boundary=ends(held(1), held(0.3))
    ),
    "wave-edge": lambda: damped_wave(
        5,
        "sin(3*x)",
        0.1,
        v0="1j*x",
        speed="1 + x/2",
        damping="x",
        boundary=ends(held(1), held(2, "neumann")),
    ),
    "wave-varying": lambda: damped_wave(
        5,
        "sin(3*x)",
        0.1,
        v0="x",
        speed="(1 + t)*(1 + x)",
        damping="x*cos(t)",
        boundary=ends("dirichlet", robin(0)),
    ),
    "schrodinger": lambda: qschr.schrodinger(
        7,
        "exp(3j*x)",
        0.05,
        potential="4*x^2 - 2j*heaviside(x - 0.5)",
        mass=2,
        boundary=ends(held("1j"), "no-flux"),
    ),
}
QUANTITIES = {
    "observable": qschr.Observable({"Z": 1}),
    "overlap": qschr.Overlap([1, 1j], "imag"),
    "overlap-clock": qschr.Overlap([1, 1]),
    "expectation": qschr.Expectation([1, -2]),
    "expectation-pde": qschr.Expectation("sin(x)"),
}
SLOW = {"put-price-fast", "transport3d", "transport3d-fast", "wave-varying", "edge-varying"}
NAMES = sorted({*EXAMPLES, *PROBLEMS, *(path.stem for path in SAVED.glob("*.json"))})


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole(name):
    path = SAVED / f"{name}.json"
    saved, report = json.loads(path.read_text(encoding="utf-8")), qschr.load_report(path)
    data = json.loads(report.to_json())
    # A report of this release gains a comment where its Python left something out.
    for part, code in saved.pop("reproduce").items():
        assert code in data["reproduce"][part]
    assert {key: data[key] for key in saved} == saved and report.version == "0.1.0"
    for text in (str(report), report.to_latex()):
        assert f"{saved['t_count']:,}" in text


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow if name in SLOW else ()) for name in NAMES]
)
def test_it_rebuilds_the_same_circuit(name):
    problem = example(EXAMPLES[name]) if name in EXAMPLES else PROBLEMS[name]()
    saved = qschr.load_report(SAVED / f"{name}.json")
    circuit = qschr.rebuild(problem, saved, QUANTITIES.get(name))
    again = qschr.report(circuit, estimate=not saved.exact)
    assert (again.t_count, again.qubits, again.stages) == (
        saved.t_count,
        saved.qubits,
        saved.stages,
    )
    found, expected = (report.to_dict()["choices"]["checksum"] for report in (again, saved))
    assert found == pytest.approx(expected, abs=1e-7)
