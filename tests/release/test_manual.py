"""Everything that the manual shows is run."""

import contextlib
import io
import json
import math
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qschr
from qschr import cli
from qschr.version import VERSION
from tests.pins import PINS
from tests.references import ROOT

pytestmark = pytest.mark.release

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
TEST_COMMAND = "uv run pytest"


def run(command, folder):
    environment = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    if Path(command[0]).is_relative_to(folder):  # A fresh install must not see the checkout.
        environment.pop("PYTHONPATH", None)
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_line(line):
    """Our own command runs in this process, which has done the imports. Returns what is printed."""
    command, _, target = line.partition(" > ")
    program, *arguments = shlex.split(command)
    if program != "qschr":
        return run(["bash", "-euc", line], ROOT)
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert cli.main(arguments) == 0, line
    if target:
        Path(target).write_text(output.getvalue(), encoding="utf-8")
    return output.getvalue()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_code_block_runs(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert {language for language, _ in blocks} <= {"python", "sh", "toml"}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    python = "\n".join(code for language, code in blocks if language == "python")
    Path("page.py").write_text(python, encoding="utf-8")
    runpy.run_path("page.py")
    printed = []
    for language, code in blocks:
        if language == "toml":
            (tmp_path / "problem.toml").write_text(code, encoding="utf-8")
            assert (
                qschr.build(qschr.load(tmp_path / "problem.toml")).plan.success_probability >= 0.99
            )
        elif code.strip() == TEST_COMMAND:
            assert f"\n{TEST_COMMAND}\n" in (ROOT / ".ci" / "run").read_text()
        elif language == "sh":
            printed += map(run_line, code.splitlines())
    if page.name == "README.md":
        found = re.search(r"T gates +([\d,]+).*?Qubits +(\d+)", printed[0], re.DOTALL)
        pin = PINS["put-spot:optimal"]
        assert (found[1], found[2]) == (f"{pin['estimate']:,}", str(pin["qubits"]))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_has_its_outputs_and_runs(path):
    import nbformat  # Both take seconds to import, which every other run is spared.
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": path.parent}}).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_fresh_install_runs_the_main_job_from_another_folder(source, tmp_path):
    requirement = f"qschr @ git+{ROOT.as_uri()}"
    if source == "wheel":
        run(["uv", "build", "--quiet", "--wheel", "--out-dir", tmp_path], ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    run(["uv", "venv", "--quiet", "--python", sys.executable, "fresh"], tmp_path)
    install = ["uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", "fresh"]
    run([*install, requirement], tmp_path)
    for name in ("tiny.toml", "put-spot.toml"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    command = tmp_path / "fresh" / "bin" / "qschr"
    assert list(tmp_path.glob(f"fresh/lib/*/site-packages/qschr-{VERSION}.dist-info"))
    put = run([command, "report", "put-spot.toml", "--profile", "optimal", "--estimate"], tmp_path)
    assert f"{PINS['put-spot:optimal']['estimate']:,}" in put
    assert "Error against scipy" in run([command, "simulate", "tiny.toml"], tmp_path)
    (tmp_path / "norm.toml").write_text(
        "time = 0.7\n[ode]\nA = [[-1, 1], [-1, -1]]\nu0 = [3, 4]\n"
        "[readout]\nquantity = 'norm'\ntolerance = 0.2\n"
    )
    result = json.loads(run([command, "simulate", "norm.toml", "--json"], tmp_path))
    assert abs(result["value"] - 5 * math.exp(-0.7)) <= 0.2
    assert result["probability_within_tolerance"] >= 0.99
    documents = ["--latex", "norm.tex", "--html", "norm.html"]
    report = json.loads(run([command, "report", "norm.toml", "--json", *documents], tmp_path))
    assert report["exact"] and report["quantity"] == "norm"
    assert all(
        f"{report['t_count']:,}" in (tmp_path / name).read_text() for name in documents[1::2]
    )
    shutil.rmtree(tmp_path / "fresh")
