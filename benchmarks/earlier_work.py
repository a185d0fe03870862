"""Runs an earlier commit's user material on this tree.

Run it as `python benchmarks/earlier_work.py [COMMIT ...]`. By default it takes the releases.

The material is each page of its manual, each notebook and each example, and the reports that its
own library saves. Those must open whole, and rebuild their circuits if they hold the choices. It
takes some minutes, and exits with 1 if anything no longer runs.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RELEASES = ["d4150be", "b6119ef", "5a62794"]

_NOTEBOOK = """
import nbclient, nbformat
notebook = nbformat.read({path!r}, as_version=4)
nbclient.execute(notebook, cwd="notebooks", timeout=900)
"""
_PROBLEM = """
import qschr
solver = qschr.build(qschr.load({path!r}))
assert solver.plan.success_probability >= 0.99 and qschr.report(solver, estimate=True).t_count > 0
"""
_SAVE = """
import pathlib, qschr
assert pathlib.Path(qschr.__file__).is_relative_to({library!r}), qschr.__file__
for name in {names!r}:
    problem = qschr.load(f"examples/{{name}}.toml")
    build = qschr.build_readout if getattr(problem, "readout", None) else qschr.build
    solver = build(problem, profile="optimal")
    for estimate in (True, False) if name == "tiny" else (True,):
        text = qschr.report(solver, estimate=estimate).to_json()
        pathlib.Path(f"reports/{{name}}-{{estimate}}.json").write_text(text)
"""
_OPEN = """
import json, pathlib, qschr
paths = list(pathlib.Path("reports").glob("*.json"))
assert len(paths) > {fewest}
for path in paths:
    saved, report = json.loads(path.read_text()), qschr.load_report(path)
    for name, cost in saved.pop("stages").items():
        assert report.stages[name]._asdict() == cost, (path, name)
    data = json.loads(report.to_json())
    for part, code in saved.pop("reproduce", {{}}).items():  # It may have gained a comment.
        assert code in data["reproduce"][part], (path, part)
    for key in saved.keys() - {{"format_version"}}:
        assert data[key] == saved[key], (path, key)
    for text in (str(report), report.to_latex(), report.to_html()):
        assert f"{{saved['t_count']:,}}" in text, path
    assert qschr.physical_cost(report).hours > 0
"""
_REBUILD = """
import pathlib, qschr
for name in {names!r}:
    problem = qschr.load(f"examples/{{name}}.toml")
    paths = [pathlib.Path(f"reports/{{name}}-{{estimate}}.json") for estimate in (True, False)]
    for saved in map(qschr.load_report, paths if name == "tiny" else paths[:1]):
        again = qschr.report(qschr.rebuild(problem, saved), estimate=not saved.exact)
        assert (again.t_count, again.qubits) == (saved.t_count, saved.qubits), name
"""
Job = tuple[str, list[str], Path]


def _python(code: str) -> list[str]:
    return [sys.executable, "-c", code]


def _manual(folder: Path) -> Iterator[Job]:
    for page in [folder / "README.md", *sorted(folder.glob("docs/**/*.md"))]:
        text = page.read_text(encoding="utf-8")
        blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
        if python := "\n".join(code for language, code in blocks if language == "python"):
            yield f"{page.name}, Python", _python(python), ROOT
        for number, (language, code) in enumerate(blocks, 1):
            # What starts with `uv run` is an example, which runs below, or that commit's tests.
            if language == "sh" and not code.startswith("uv run"):
                shell = f'qschr() {{ "$PYTHON" -m qschr "$@"; }}\n{code}'
                yield f"{page.name}, block {number}", ["bash", "-euc", shell], ROOT
            elif language == "toml":
                (path := folder / f"{page.stem}-{number}.toml").write_text(code, encoding="utf-8")
                yield f"{page.name}, block {number}", _python(_PROBLEM.format(path=path.name)), ROOT


def jobs(folder: Path, earlier: Path) -> Iterator[Job]:
    """A name, a command to run in `folder`, and the tree whose library it imports."""
    yield from _manual(folder)
    for path in sorted(folder.glob("notebooks/*.ipynb")):
        yield path.name, _python(_NOTEBOOK.format(path=str(path))), ROOT
    for path in sorted(folder.glob("examples/*.py")):
        yield path.name, [sys.executable, str(path)], ROOT
    problems = sorted(folder.glob("examples/*.toml"))
    for path in problems:
        yield path.name, _python(_PROBLEM.format(path=str(path))), ROOT
    names = [path.stem for path in problems]
    yield "reports, saved", _python(_SAVE.format(library=str(earlier), names=names)), earlier
    yield "reports, opened", _python(_OPEN.format(fewest=len(names))), ROOT
    if (earlier / "tests" / "data" / "report-v2.json").exists():  # Format 1 holds no choices.
        yield "reports, rebuilt", _python(_REBUILD.format(names=names)), ROOT


def main(commit: str, pattern: str) -> int:
    """Prints a line for each job whose name matches, and returns how many failed."""
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder, earlier = Path(scratch).resolve() / "user", Path(scratch).resolve() / "library"
        contents = {folder: ["README.md", "docs", "examples", "notebooks"], earlier: []}
        for place, paths in contents.items():
            place.mkdir()
            archive = subprocess.check_output(["git", "archive", commit, *paths], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", place], input=archive, check=True)
        (folder / "reports").mkdir()
        for path in earlier.glob("tests/data/report*.json"):
            (folder / "reports" / path.name).write_bytes(path.read_bytes())
        chosen = [job for job in jobs(folder, earlier) if re.search(pattern, job[0])]
        if not chosen:
            raise SystemExit(f"No job's name matches {pattern!r}.")
        for name, command, library in chosen:
            environment = {"PYTHONPATH": str(library), "PYTHON": sys.executable}
            if library == earlier:
                environment["QSCHR_CACHE"] = str(earlier / "cache")
            start = time.perf_counter()
            done = subprocess.run(
                command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
            )
            verdict = f"FAILED\n{done.stderr[-2000:]}" if done.returncode else "runs"
            print(f"{name:32} {time.perf_counter() - start:4.0f} s  {verdict}", flush=True)
            failures += bool(done.returncode)
    print(f"{len(chosen) - failures} of {len(chosen)} of {commit} run.")
    return failures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="*", default=RELEASES, metavar="COMMIT")
    parser.add_argument("--only", default="", metavar="REGEX", help="the jobs to run, by name")
    args = parser.parse_args()
    sys.exit(bool(sum(main(commit, args.only) for commit in args.commits)))
