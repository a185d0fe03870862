"""Files, reports, exports, sweeps, pictures and the command line, and what they refuse."""

import functools
import json
import re

import numpy as np
import pytest
from qiskit import qasm2
from qualtran.bloqs.basic_gates import Hadamard, Ry, SGate
from qualtran.bloqs.block_encoding import Unitary

import qschr
from qschr import Expectation, InputError, LinearODE, Norm, Overlap, build_readout, operators
from qschr.cli import main
from qschr.files import read_problem_file
from tests.references import TINY, exact, example

SPIN = np.array([[0, 1.0], [-1, 0]])
TURNING, W = LinearODE(SPIN, [3, 4], 0.7), Overlap([-1, 2j])
ODE = "time = 0.7\n[ode]\nA = [[0, 1], [-1, 0]]\nu0 = [3, 4]\n"
PDE = (
    "time = 0.1\n[pde]\nequation = 'advection-diffusion'\n"
    "points = 4\nboundary = 'periodic'\nvelocity = 1\nu0 = 'x'\n"
)
TABLE = "[readout]\nquantity = 'overlap'\nweights = [-1, '2j']\ntolerance = 1\n"


@pytest.fixture(scope="module")
def readout():
    return build_readout(TURNING, W, 1)


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "problem.toml").write_text(text)
        return str(tmp_path / "problem.toml")

    return write


def test_qiskit_finds_the_reported_counts(readout):
    summary, circuit = qschr.report(readout), qasm2.loads(qschr.to_qasm(readout))
    names = circuit.count_ops()
    assert summary.exact and names["t"] + names["tdg"] == summary.t_count
    assert circuit.num_qubits == summary.qubits
    assert (
        circuit.qregs[0].name == "estimate" and len(circuit.qregs[0]) == readout.plan.window.bitsize
    )


def test_the_report_says_how_to_decode_and_what_sampling_costs(readout):
    summary = qschr.report(readout)
    data, bits = summary.to_dict(), readout.plan.window.bitsize
    assert summary.attempts == summary.state_preparations == 2 * data["iterates"] + 1
    assert sum(stage.t_count for stage in summary.stages.values()) == summary.t_count
    assert qschr.hierarchy(readout).t_count == summary.t_count >= summary.t_depth
    assert (summary.tolerance, summary.confidence, summary.alpha) == (
        1,
        0.99,
        readout.propagator.alpha,
    )
    assert qschr.physical_cost(summary).hours > 0
    stated = eval(data["decoding"]["formula"], {"sin": np.sin, "pi": np.pi, "k": 300})
    assert readout.decode(300) == readout.decode(f"{300:0{bits}b}") == pytest.approx(stated)
    assert readout.decode([0] * (bits - 1) + [1]) == readout.decode(2**bits - 1)
    assert data["decoding"]["formula"] in str(summary) and "Plain sampling" in summary._repr_html_()

    spread, size = readout.plan.budget.spread, 5 * np.sqrt(5)
    shots = data["sampling"]["shots"]
    means = size * (2 * np.random.default_rng(0).binomial(shots, 0.5, 20000) / shots - 1)
    assert np.mean(np.abs(means) <= spread) == pytest.approx(0.99, abs=0.004)
    assert data["sampling"]["t_count"] == shots * qschr.report(readout.estimation.attempt).t_count


def test_a_saved_report_opens_and_rebuilds(readout, write):
    text = qschr.report(readout).to_json()
    assert qschr.load_report(text).to_json() == text
    for again in (
        qschr.rebuild(TURNING, text, W),
        qschr.rebuild(qschr.load(write(ODE + TABLE)), text),
    ):
        assert again == readout and qschr.report(again).to_json() == text
    for other in (Overlap([-2, 4j]), Overlap([-1, 2j], "imag"), Overlap([2j, -1]), Norm()):
        with pytest.raises(InputError, match="another quantity"):
            qschr.rebuild(TURNING, text, other)
    with pytest.raises(InputError, match="Give rebuild the quantity"):
        qschr.rebuild(TURNING, text)
    data = json.loads(text)
    data["choices"]["readout"]["window"]["n_heights"] = 10**9
    with pytest.raises(InputError, match="n_heights"):
        qschr.rebuild(TURNING, data, W)


@pytest.mark.slow
def test_tiny_norm():
    problem = example("tiny-norm")
    readout = build_readout(problem)
    result = qschr.simulate(readout)
    assert result.reference == pytest.approx(np.linalg.norm(exact(TINY, [1, 0], 0.5)))
    assert result.probability_within_tolerance >= 0.99
    assert qschr.rebuild(problem, qschr.report(readout)) == readout


def test_a_file_gives_the_defaults(readout, write, tmp_path):
    problem = qschr.load(write(ODE + TABLE))
    assert build_readout(problem) == readout and isinstance(qschr.build(problem), qschr.Solver)
    assert build_readout(problem, Norm(), confidence=0.9).plan.tolerance == 1
    np.save(tmp_path / "w.npy", (np.arange(4) / 4) ** 2)
    tables = (
        f"[readout]\nquantity='Overlap'\ntolerance=0.02\nweights='{w}'" for w in ("x^2", "w.npy")
    )
    first, second = (build_readout(qschr.load(write(PDE + table))) for table in tables)
    assert first == second


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("quantity='norm'", "tolerance is missing"),
        ("quantity='norms'\ntolerance=1", "Did you mean 'norm'"),
        ("quantity='norm'\ntolerance=0", "tolerance: found 0"),
        ("quantity='norm'\ntolerance=1\nconfidence=99", "confidence: found 99"),
        ("quantity='norm'\ntolerance=1\nweights=[1, 2]", "no weights"),
        ("quantity='norm'\ntolerance=1\npart='imag'", "no part"),
        ("quantity='overlap'\ntolerance=1", "weights is missing"),
        ("quantity='overlap'\ntolerance=1\nweights=[1, 2, 3]", "weights: .*3"),
        ("quantity='overlap'\ntolerance=1\nweights='x'", "weights: "),
    ],
)
def test_a_bad_table_names_its_key(write, table, cause):
    with pytest.raises(InputError, match=cause):
        read_problem_file(write(f"{ODE}[readout]\n{table}"))


def test_sweeps(readout):
    result = qschr.sweep(readout, tolerance=iter([1, 0.1, 99]), estimate=True)
    first, second, third = result.rows
    assert first["t_count"] == qschr.report(readout, estimate=True).t_count
    assert 8 < second["attempts"] / first["attempts"] < 12 and "No circuit" in third["failure"]
    assert result.to_csv().startswith("profile,points,time,tolerance,confidence,attempts,t_count")
    assert qschr.plots.readout(result).axes[0].get_xlabel() == "tolerance"
    over_time = qschr.sweep(TURNING, quantity=W, tolerance=1, time=[0.7, 2], estimate=True)
    assert over_time.rows[0] == first


def test_the_command_line(readout, write, tmp_path, capsys):
    def run(*arguments, text=ODE + TABLE):
        code = main([arguments[0], write(text), *map(str, arguments[1:])])
        return capsys.readouterr()[code // 2]

    page, plot, out = (tmp_path / name for name in ("page.html", "plot.svg", "out.qasm"))
    assert json.loads(run("report", "--json", "--html", page)) == qschr.report(readout).to_dict()
    assert "GroverIterate" in page.read_text()
    data = json.loads(
        run("simulate", "--json", "--tolerance", 2, "--confidence", 0.9, "--plot", plot)
    )
    assert data["value"] == max(data["distribution"], key=lambda pair: pair[1])[0]
    assert data["reference"] == pytest.approx(-exact(SPIN, [3, 4], 0.7)[0].real)
    assert 0.9 <= data["probability_within_tolerance"] < 0.99 and plot.exists()
    run("export", "-o", out)
    assert out.read_text() == qschr.to_qasm(readout)
    assert "tolerance" in run("sweep", "--tolerance", 1, 2, "--estimate", "--plot", plot)
    assert "Use --tolerance" in run("report", "--epsilon", 0.1)
    assert "no [readout] table" in run("report", "--tolerance", 0.1, text=ODE)


@functools.cache
def read(quantity=W, tolerance=1, **options):
    return build_readout(TURNING, quantity, tolerance, **options)


SKEW = np.array([[1, 2j], [0, -1]])
ADVICE = [
    ("quantity must be qschr.Overlap", lambda: read("norm"), lambda: read(Norm())),
    ("Give a tolerance", lambda: read(tolerance=None), read),
    ("tolerance must be above 0", lambda: read(tolerance=-1), read),
    ("at most 0.999999", lambda: read(confidence=1), lambda: read(confidence=0.999999)),
    ("confidence must be", lambda: read(confidence=0), lambda: read(confidence=1e-9)),
    ("'real' or 'imag'", lambda: Overlap([1, 2], "abs"), lambda: read(Overlap([1, 2], "imag"))),
    ("weights has shape .* length 2", lambda: read(Overlap([1, 2, 3])), read),
    ("weights has shape", lambda: read(Expectation([1, 2, 3])), lambda: read(Expectation([1, 2]))),
    ("grid of \\(4,\\) points", lambda: read(Expectation(operators.identity(4))), read),
    ("Give an array of 2", lambda: read(Overlap("x")), read),
    ("Give real weights", lambda: read(Expectation([1, 1j])), lambda: read(Expectation([1, 0]))),
    (
        "not Hermitian",
        lambda: read(Expectation(SKEW)),
        lambda: read(Expectation((SKEW - SKEW.conj().T) / 2j)),
    ),
    ("Hermitian", lambda: read(Expectation(Unitary(SGate()))), read),
    (
        "Give a BlockEncoding",
        lambda: read(Expectation(Hadamard())),
        lambda: read(Expectation(Unitary(Hadamard()))),
    ),
    ("No circuit .* not zero", lambda: read(Overlap([0, 0])), read),
    ("No circuit .* not zero", lambda: read(Expectation([0, 0])), read),
    ("takes no rounds", lambda: read(rounds=1), read),
    ("has a tolerance, and no epsilon", lambda: qschr.sweep(read(), epsilon=0.1), read),
    ("bits, each 0 or 1", lambda: read().decode("102"), read),
    (
        "your own Bloqs more precise",
        lambda: read(Overlap(Ry(0.3, eps=0.05)), 0.01),
        lambda: read(Overlap(Ry(0.3, eps=1e-6)), 0.01),
    ),
]


@pytest.mark.parametrize(("advice", "refused", "followed"), ADVICE, ids=[a[0] for a in ADVICE])
def test_following_the_advice_succeeds(advice, refused, followed):
    with pytest.raises(InputError, match=advice):
        refused()
    plan = followed().plan
    assert plan.error_bound <= plan.tolerance and plan.success_probability >= plan.confidence


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "tolerance", "advice"),
    [
        (Norm(), 2.6, r"No circuit is needed: .* 0 and 5\.\d+, .* below ([\d.]+)\."),
        (W, 12, r"No circuit is needed: .* below ([\d.]+)\."),
        (Expectation([1, 0]), 13, r"No circuit is needed: .* below ([\d.]+)\."),
        (W, 1e-13, r"cannot be certified.* Use tolerance = (\S+) or more"),
        (Norm(), 1e-320, r"cannot be certified.* Use tolerance = (\S+) or more"),
        (Overlap(Ry(0.3, eps=0.01)), 0.01, r"Use tolerance = (\S+) or more"),
    ],
)
def test_the_tolerance_that_is_advised_works(quantity, tolerance, advice):
    with pytest.raises(InputError, match=advice) as refusal:
        read(quantity, tolerance)
    advised = float(re.search(advice, str(refusal.value))[1])
    plan = read(quantity, advised).plan
    assert plan.error_bound <= advised and plan.success_probability >= 0.99
    assert advised < 1e-8 or tolerance > 1e-3


def test_overrides_that_break_the_tolerance_are_warned_of():
    with pytest.warns(UserWarning, match="short of what was asked for"):
        assert "ABOVE tolerance" in str(qschr.report(read(tolerance=0.01, degree=2), estimate=True))


@pytest.mark.slow
def test_a_simulation_that_is_too_wide_says_what_to_do(readout):
    with pytest.raises(qschr.TooLargeError, match="larger tolerance, or raise max_qubits"):
        qschr.simulate(readout, max_qubits=10)
    assert qschr.simulate(read(tolerance=9), max_qubits=10).probability_within_tolerance >= 0.99
    with pytest.raises(qschr.TooLargeError, match="larger tolerance"):
        qschr.emulate(read(tolerance=1e-7))
