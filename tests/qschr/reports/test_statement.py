"""A report states its problem, and the Python in it makes the same circuit."""

import hashlib
import html
import io
import struct

import attrs
import numpy as np
import pytest
import scipy.sparse as sp
import sympy
from qualtran.bloqs.phase_estimation import LPResourceState

import qschr
from bloqs import Ramp
from qschr import LinearODE, Separable, TimeDependent
from qschr.descriptions.stated import Description, Stated
from qschr.operators import stencil
from qschr.problems.ode import Ode
from qschr.problems.problem import problem_of
from qschr.profiles import Erf, Hermite
from qschr.reports.records import to_json
from qschr.reports.statement import statement
from tests.references import ROOT, TINY, example

SPIN = [[0, 1], [-1, 0]]  # It needs no profile, and is planned at once.
LATE = TimeDependent([("heaviside(t - 2)", SPIN)])
EDGES = [{"low": {"kind": "robin", "rate": 2}, "high": "no-flux"}, "periodic"]
BOX = qschr.advection_diffusion(
    [4, 2],
    "1 + x*y",
    0.01,
    origin=[-1, 0],
    length=2,
    boundary=EDGES,
    diffusivity=1,
    velocity=[0, 0.5],
    form="conservative",
)


def stated(problem):
    return to_json(statement(problem))


@pytest.mark.parametrize(
    "make",
    [
        lambda: qschr.build(LinearODE(TimeDependent([("1 + floor(2*t)", SPIN)]), [1, 1j]), 0.05),
        lambda: qschr.build(LinearODE(SPIN, [1, 0], norm_lower_bound=0.9), amplify=False),
        lambda: qschr.build(qschr.schrodinger(4, [1, 2, 3, 4j], 0.01, mass=3), precision=1e-7),
        lambda: qschr.build_readout(
            LinearODE(SPIN, [3, 4]), qschr.Overlap([1, 2j], "imag"), 1, 0.9
        ),
        lambda: qschr.build(LinearODE(TINY, [1, 0], 0.5), 0.05, Erf(a=3, p_star=0.5)),
        lambda: qschr.build_readout(LinearODE(SPIN, [3, 4]), qschr.Norm(), 1, profile=Hermite(3)),
        lambda: qschr.build(LinearODE(SPIN, [1, 2]), max_qubits=30),
        lambda: qschr.build(qschr.lindblad({"X": 1}, [{"Z": 0}], "0"), 0.05),
        lambda: qschr.build(qschr.lindblad({"X": 0}, [], "0"), 0.05),
        lambda: qschr.build(LinearODE(LATE, [1, 2])),
        lambda: qschr.build_readout(LinearODE(LATE, [3, 4]), qschr.Overlap([1, 2]), 1),
        *(
            pytest.param(make, marks=pytest.mark.slow)
            for make in (
                lambda: qschr.build(example("forced"), 0.02, "optimal", rounds=5),
                lambda: qschr.build(BOX, 0.05),
                lambda: qschr.build(
                    qschr.advection_diffusion(64, "x", 0.1, diffusivity=1), 0.05, fast_forward=True
                ),
                lambda: qschr.build(qschr.damped_wave(4, "x", 0.1, v0=1, speed=2), 0.05),
            )
        ),
    ],
)
def test_the_stated_python_makes_the_same_circuit(make):
    circuit, names = make(), {}
    data = qschr.report(circuit, estimate=True).to_dict()
    exec("\n".join(data["reproduce"].values()), names)
    assert names["circuit"] == circuit and names["report"].to_dict() == data


def rerun(report, **names):
    exec("\n".join(report.to_dict()["reproduce"].values()), names)
    return names["circuit"]


def test_a_profile_of_ones_own_is_asked_for_even_under_a_known_name():
    own = type("Erf", (Erf,), {})(a=3)
    solver = qschr.build(LinearODE(SPIN, [1, 0]), profile=own)
    report = qschr.report(solver, estimate=True)
    assert "Supply your own profile" in str(report) and rerun(report, profile=own) == solver


def test_a_rebuilt_circuit_is_planned_again_only_by_the_version_that_planned_it(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    solver = qschr.build(LinearODE(TINY, [1, 0], 0.5), 0.05, Erf(a=3, p_star=0.5))
    saved = qschr.report(solver, estimate=True).to_dict()
    again = qschr.report(qschr.rebuild(solver.problem, saved), estimate=True)
    assert again.to_dict()["reproduce"] == saved["reproduce"]
    old = saved | {"version": "0.1.0"}
    assert "left out any parameters" in str(qschr.load_report(old))
    again = qschr.report(qschr.rebuild(solver.problem, old), estimate=True)
    (tmp_path / "report.json").write_text(again.to_json())
    assert "qschr.rebuild(" in str(again) and rerun(again) == solver


def test_a_changed_circuit_claims_no_call_and_no_proof():
    problem = LinearODE(SPIN, [1, 0])
    solver, other = qschr.build(problem, 0.05), qschr.build(problem, 0.05, rounds=1)
    readout = qschr.build_readout(problem, qschr.Overlap([1, 2]), 0.5)
    for changed in (
        attrs.evolve(solver, amplified=other.amplified),
        attrs.evolve(solver, problem=LinearODE(SPIN, [0, 1])),
        attrs.evolve(readout, quantity=qschr.Norm()),
    ):
        report = qschr.report(changed, estimate=True)
        assert "no call" in str(report) and not report.error_bound_is_proved
        with pytest.raises(NameError, match="'circuit'"):
            rerun(report)
    assert qschr.report(attrs.evolve(solver), estimate=True).error_bound_is_proved


def test_arrays_that_are_changed_later_are_stated_as_they_were_counted():
    u0, weights = np.array([1.0, 2]), [1, 3]
    readout = qschr.build_readout(qschr.schrodinger(2, u0, 0.01), qschr.Overlap(weights), 0.5)
    u0[0] = weights[0] = 7
    assert rerun(qschr.report(readout, estimate=True)) == readout


def test_a_circuit_without_t_gates_comes_in_every_form():
    problem = LinearODE(LATE, [1, 0])
    solver = qschr.build(problem)
    report, scan = qschr.report(solver), qschr.sweep(problem, time=[0, 1])
    assert [row["t_count"] for row in scan.rows] == [0, 0] and report.t_count == report.queries == 0
    for text in (str(report), report.to_latex(), report.to_html(), scan.to_latex(), scan.to_html()):
        assert "zero operator" in text
    assert qschr.rebuild(problem, report.to_json()) == solver
    assert qschr.physical_cost(report).hours == 0


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_what_is_printed_can_be_read_without_unicode(encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    report = qschr.report(solver := qschr.build(LinearODE(SPIN, [1, 0])), estimate=True)
    for problem in (BOX, qschr.lindblad({"X": 1}, [{"Z": 1}], "0"), qschr.schrodinger(2, 1)):
        print(attrs.evolve(report, summary={**report.summary, **stated(problem)}))
    print(qschr.hierarchy(solver, estimate=True))
    text = stream.buffer.getvalue().decode(encoding)
    assert "du/dt = div(diffusivity grad u) - div(velocity u)" in text and "U+" not in text
    assert "-i[H, rho]" in text and "`- AmplitudeAmplification" in text


def test_a_pde_is_stated_with_its_grid_edges_and_coefficients():
    rows = stated(BOX)["problem"]
    assert "∇·(velocity u)" in rows["Equation"] and rows["Grid"].startswith("4 × 2 points")
    assert rows["Box"] == "x from -1 to 1, y from 0 to 2" and rows["Time"] == "0 to 0.01"
    assert rows["Edges in x"] == "low: Robin, ∂u/∂n + 2 u = 0; high: no flux"
    assert (rows["Edges in y"], rows["velocity"], rows["u0"]) == ("periodic", "0, 0.5", "1 + x*y")


def test_a_digest_is_of_the_entries_that_were_solved_for():
    A = np.diag([-1.0, 0, -3])
    problem, sparse = LinearODE(A, [1, 1, 1]), LinearODE(sp.coo_array(A + 0j), [1, 1, 1])
    A[2, 2] = np.nextafter(-3, 0)
    digest = hashlib.sha256(struct.pack("<4q4d", 3, 3, 0, 8, -1, 0, -3, 0)).hexdigest()[:16]
    rows = stated(problem)["problem"]
    assert rows["A"] == f"real symmetric matrix, 3 × 3, 2 nonzero, digest {digest}"
    assert stated(sparse)["problem"] == rows != stated(LinearODE(A, [1, 1, 1]))["problem"]


@pytest.mark.parametrize(
    ("problem", "name", "words"),
    [
        (LinearODE(-np.eye(9), np.ones(9)), "A", "9 × 9"),
        (LinearODE(stencil(4, {0: -2, 1: 1}, "periodic"), np.ones(4)), "A", "structured"),
        (LinearODE(-np.eye(4), LPResourceState(2)), "u0", "the Bloq"),
        (LinearODE(TINY, [1, 0], b=TimeDependent([(np.cos, [1, 0])])), "b", "function cos"),
        (qschr.schrodinger(4, sympy.Symbol("x") ** 2), "u0", "x**2"),
        (qschr.schrodinger([2, 70], Separable([[1, 2], np.ones(70)])), "u0", "length 70"),
    ],
)
def test_what_cannot_be_written_out_is_asked_for(problem, name, words):
    found = stated(problem)
    assert words in found["problem"][name]
    with pytest.raises(NameError, match=f"'{name}'"):
        exec(found["reproduce"]["problem"], {})


def test_every_form_says_the_same_also_after_saving(tmp_path):
    report = qschr.report(qschr.build(LinearODE(SPIN, [1, 0], norm=1), 0.05), estimate=True)
    report = attrs.evolve(report, summary={**report.summary, "assumptions": ["A user_promise."]})
    saved = qschr.load_report(report.to_json())
    latex, page = saved.to_latex(tmp_path / "r.tex"), saved.to_html(tmp_path / "r.html")
    assert latex == report.to_latex() == (tmp_path / "r.tex").read_text()
    assert page == report.to_html() == (tmp_path / "r.html").read_text()
    for text in (str(saved), html.unescape(page), latex.replace("\\_", "_")):
        for words in ("ESTIMATE", f"{report.t_count:,}", f"qschr {report.version}", "stated to be"):
            assert words in text
        assert "Assumed, and not proved" in text and "A user_promise." in text
    assert page.count('src="data:') == page.count("src=") == 1 and "href=" not in page


@pytest.mark.parametrize(("version", "words"), [(1, "unrecorded version"), (2, "qschr.rebuild")])
def test_an_old_report_says_what_it_lacks(version, words):
    saved = qschr.load_report(ROOT / "tests" / "data" / f"report-v{version}.json")
    for text in (saved.to_html(), saved.to_latex().replace("\\penalty50{}", "")):
        assert text.count("not recorded") == 2 and words in text and f"{saved.t_count:,}" in text


def test_any_other_bloq_claims_no_problem_and_no_bound():
    latex = qschr.report(Ramp(10)).to_latex()
    assert "T gates & 36" in latex and "Problem" not in latex and "proved" not in latex


@pytest.mark.parametrize("damage", [{"problem": {"A": 3}}, {"problem": [1]}, {"reproduce": "x"}])
def test_a_damaged_statement_is_refused(damage):
    data = qschr.load_report(ROOT / "tests" / "data" / "report-v2.json").to_dict()
    with pytest.raises(qschr.InputError, match="damaged"):
        qschr.load_report(data | damage)


def test_a_new_kind_of_equation_is_stated_by_its_own_class_alone():
    class Rotation(Ode):
        def describe(self, model):
            return Description("rotation", {"rate": Stated("one", "1")}, {"Equation": "z' = iz"})

    found = statement(problem_of(Rotation(SPIN, [1, 0], 2, None), None, None), qschr.Norm())
    assert found.problem == {"Equation": "z' = iz", "Time": "0 to 2", "Quantity": "‖u(T)‖₂"}
    assert "problem = qschr.rotation(rate=1, time=2)" in found.reproduce.problem
