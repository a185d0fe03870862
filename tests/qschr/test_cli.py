import hashlib
import html
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qschr
from qschr.cli import PROFILES, main
from qschr.profiles import as_profile
from tests.references import ROOT, TINY, exact, example

FILE = str(ROOT / "examples" / "tiny.toml")
SAVED = ROOT / "tests" / "data" / "report-v2.json"


def run(capsys, *arguments):
    try:
        code = main([str(argument) for argument in arguments])
    except SystemExit as stop:
        code = stop.code
    return code, *capsys.readouterr()


def test_report(capsys):
    code, out, _ = run(
        capsys, "report", FILE, "--json", "--epsilon", "0.02", "--profile", "Optimal"
    )
    assert (
        code == 0
        and json.loads(out) == qschr.report(qschr.build(example("tiny"), 0.02, "optimal")).to_dict()
    )
    assert "ESTIMATE" in run(capsys, "report", FILE, "--estimate")[1]


@pytest.mark.parametrize("method", ["fused", "emulate"])
def test_simulate(capsys, method):
    data = json.loads(run(capsys, "simulate", FILE, "--json", "--method", method)[1])
    expected = exact(TINY, [1, 0], 0.5)
    np.testing.assert_allclose(np.array(data["solution"]) @ [1, 1j], expected, atol=0.03)
    distance = np.linalg.norm(
        np.array(data["state"]) @ [1, 1j] - expected / np.linalg.norm(expected)
    )
    assert data["error"] == pytest.approx(distance) and data["success_probability"] >= 0.99


def test_export_page_and_sweep_write_their_files(capsys, tmp_path):
    assert run(capsys, "export", FILE, "--format", "qasm", "-o", tmp_path / "a.qasm")[:2] == (0, "")
    assert (tmp_path / "a.qasm").read_text() == qschr.to_qasm(qschr.build(example("tiny")))
    run(capsys, "report", FILE, "--html", tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text() == run(capsys, "report", FILE, "--html")[1]
    outputs = ("--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.png")
    _, out, _ = run(
        capsys, "sweep", FILE, "--epsilon", "0.05", "0.01", "--estimate", "--json", *outputs
    )
    assert (
        len(json.loads(out)["rows"]) == 2 == len((tmp_path / "a.csv").read_text().splitlines()) - 1
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_problem_with_its_matrix_in_a_spreadsheets_file(capsys, tmp_path):
    (tmp_path / "A.csv").write_bytes("−1,0;0,8\r\n−0,2;−0,3\r\n".encode("utf-16"))
    (tmp_path / "p.toml").write_text(
        'Time = 0.5\nepsilon = 0.05\n[ODE]\na = "A.csv"\nu0 = [[1], [0]]\n'
    )
    assert run(capsys, "report", tmp_path / "p.toml", "--json") == run(
        capsys, "report", FILE, "--json"
    )


def test_a_paper_holds_the_file_and_a_command_that_gives_its_count(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, text = (
        "-50% <b>$x_1$.toml",
        "# </pre> \\end{document}\n" + "time = 1\n[ode]\nA = [['1j']]\nu0 = [1]",
    )
    Path(name).write_text(text)
    options = ["--profile", "optimal", "--epsilon", "0.02", "--estimate", "--max-qubits", "99"]
    _, out, _ = run(
        capsys, "report", tmp_path / name, *options, "--html", "r.html", "--latex", "r.tex"
    )
    _, *again = shlex.split(out.splitlines()[-1])
    assert run(capsys, *again)[1] == out and set(options) <= set(again)
    page, latex = Path("r.html").read_text(), run(capsys, *again, "--latex")[1]
    assert latex == Path("r.tex").read_text() and latex.count("\\end{document}") == 1
    digest = hashlib.sha256(Path(name).read_bytes()).hexdigest()
    assert digest in page and digest in latex.replace("\\penalty50{}", "")
    assert html.escape(text.strip(), quote=False) in page and "<b>" not in page


def test_a_sweep_comes_as_a_page_and_as_latex(capsys, tmp_path):
    arguments = ["sweep", FILE, "--epsilon", "0.05", "--estimate"]
    _, page, _ = run(capsys, *arguments, "--html", "--latex", tmp_path / "s.tex")
    assert "qschr sweep tiny.toml --epsilon 0.05 --estimate" in page and "<img" in page
    assert (tmp_path / "s.tex").read_text().count("Cost of one run, estimated") == 1


def test_a_saved_report_is_shown_again(capsys):
    saved = qschr.load_report(SAVED)
    assert run(capsys, "report", SAVED, "--latex")[1] == saved.to_latex(title=SAVED.name)
    assert run(capsys, "report", SAVED)[1] == f"{saved}\n"


@pytest.mark.parametrize("command", [["report"], ["simulate"], ["export", "-o", "x"], ["sweep"]])
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ([], {}),
        (["--fast-forward", "--max-qubits", "30"], {"fast_forward": True, "max_qubits": 30}),
    ],
)
def test_overrides_reach_the_planner_only_when_given(capsys, monkeypatch, command, flags, keywords):
    def refuse(*arguments):
        raise qschr.InputError(f"Given {dict(sorted(arguments[-1].given))}.")

    monkeypatch.setattr("qschr.solver.make_plan", refuse)
    assert f"Given {keywords}." in run(capsys, *command, FILE, *flags)[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["report", FILE, "--html", "--latex"], "Give --latex a file"),
        (["sweep", FILE, "--csv", "same", "--latex", "./same"], "its own name"),
        (["report", SAVED, "--latex", SAVED], "file itself"),
        (["report", SAVED, "--estimate"], "--estimate cannot change"),
        (["export", FILE, "-o", "never.qasm", "--max-qubits", "0"], "from 1 up"),
        (["report", "missing.toml"], "missing.toml"),
        (["report", FILE, "--epsilon", "2"], "below 1"),
        (["report", FILE, "--epsilon", "1e-17"], "double precision"),
        (["report", FILE, "--profile", "gauss"], "invalid choice"),
        (["report", FILE, "--json", "--html"], "Give --html a file"),
        (["simulate", ROOT / "examples" / "heat1d.toml"], "GiB"),
        (["export", FILE, "-o", FILE], "problem file itself"),
        (["export", FILE, "-o", ROOT], "is a folder"),
        (["export", FILE, "-o", "never.qasm", "--max-gates", "10"], "limit is 10"),
        (["sweep", FILE, "--points", "4"], "Every point failed"),
        (["sweep", FILE, "--plot", "plot.docx"], ".png"),
        ([], "COMMAND"),
    ],
)
def test_bad_input_exits_with_2_and_the_cause(capsys, arguments, message):
    code, _, err = run(capsys, *arguments)
    assert code == 2 and message in err and "Traceback" not in err


@pytest.mark.parametrize(
    "arguments", [["--help"], ["report", __file__], ["simulate", FILE, "--profile", "x"]]
)
def test_help_and_mistakes_are_answered_without_qualtran(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "qschr", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stderr
    assert "qschr.cli" in imports and "qualtran" not in imports and "sympy" not in imports


def test_the_command_line_offers_every_profile():
    assert sorted(as_profile(name).name for name in PROFILES) == sorted(qschr.profiles._BY_NAME)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = "time = 1\n[ode]\nA = 'A.csv'\nu0 = [1, 1]\n"
    readout = "[readout]\nquantity = 'overlap'\nweights = 'w.txt'\ntolerance = 0.5\n"
    files = {"p.toml": text, "q.TOML": text + readout, "p.in": text, "r.json": "{}"}
    for name, content in (files | {"A.csv": "0,1\n-1,0\n", "w.txt": "1 2\n"}).items():
        Path(name).write_text(content)
    Path("soft.png").symlink_to("A.csv")
    Path("hard.tex").hardlink_to("w.txt")
    Path("later.tex").symlink_to("new.html")
    return tmp_path


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep p.toml --csv A.csv", "which the problem reads"),
        ("export q.TOML -o w.txt", "which the problem reads"),
        ("report q.TOML --latex hard.tex", "which the problem reads"),
        ("simulate p.toml --plot soft.png", "looks like an input"),
        ("report --latex q.TOML p.toml", "looks like an input"),
        ("sweep --csv p.in p.toml", "looks like an input"),
        ("report --html r.json p.toml", "looks like an input"),
        ("report p.toml --html new.html --latex later.tex", "where --html goes"),
        ("report p.toml --html w.txt --latex hard.tex", "where --html goes"),
    ],
)
def test_no_output_replaces_an_input_or_another_output(capsys, folder, line, message):
    def contents():
        return {path: path.read_bytes() for path in folder.iterdir() if path.exists()}

    before, (code, _, err) = contents(), run(capsys, *line.split())
    assert code == 2 and message in err and contents() == before


def test_no_output_replaces_what_is_printed(capsys, folder, monkeypatch):
    with open("out.tex", "w") as stream, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", stream)
        code, _, err = run(capsys, "report", "p.toml", "--latex", "out.tex")
    assert code == 2 and "where standard output goes" in err


def test_a_rewritten_file_keeps_its_mode_and_a_full_disk_leaves_it(capsys, folder, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    outputs = [Path("s.csv"), Path("s.png")]
    line = "sweep p.toml --estimate --csv s.csv --plot s.png".split()
    for path in outputs:
        path.write_text("old")
        path.chmod(0o640)
    before = set(folder.iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        code, out, err = run(capsys, *line)
    assert code == 2 and "t_count" in out and err.count("No space left") == 2
    assert [path.read_text() for path in outputs] == ["old"] * 2 and set(folder.iterdir()) == before
    assert run(capsys, *line)[0] == 0
    assert all(p.stat().st_mode & 0o777 == 0o640 and p.stat().st_size > 3 for p in outputs)


def test_a_broken_pipe_gets_a_message_and_loses_no_file(capsys, folder, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as stream, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", stream)
        code, _, err = run(capsys, "report", "p.toml", "--estimate", "--latex", "r.tex")
    assert code == 2 and "Cannot write to standard output" in err
    assert "T gates" in Path("r.tex").read_text()


def test_streams_without_unicode_get_what_they_can_hold(folder, monkeypatch):
    out, err = (io.TextIOWrapper(io.BytesIO(), "cp1252") for _ in range(2))
    monkeypatch.setattr("sys.stdout", out)
    monkeypatch.setattr("sys.stderr", err)
    Path("wärme熱.toml").write_text(Path("p.toml").read_text())
    assert main(["report", "wärme熱.toml", "--estimate"]) == 0 and main(["sweep", "ε.toml"]) == 2
    assert "wärme[U+71B1].toml" in out.buffer.getvalue().decode("cp1252")
    assert b"epsilon.toml: there is no such file" in err.buffer.getvalue()


def test_a_disk_that_fills_under_unbuffered_output_is_noticed(capsys, monkeypatch):
    class Disk(io.BytesIO):
        def write(self, data):
            if self.tell():
                raise OSError(28, "No space left on device")
            return super().write(data[:100])

    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", io.TextIOWrapper(Disk(), "utf-8", write_through=True))
        code, _, err = run(capsys, "report", SAVED)
    assert code == 2 and "standard output: No space left" in err
