"""What the command line writes: a report or a sweep, with the command and the file behind it."""

import hashlib
import shlex
from collections.abc import Sequence
from pathlib import Path

from qschr import plots
from qschr.documents.blocks import Listing
from qschr.documents.web import as_page
from qschr.errors import located
from qschr.files.problem import MAX_BYTES
from qschr.files.source import read_bytes, read_text
from qschr.readout.circuit import Readout, parts_of
from qschr.reports.report import Report, blocks_of, figures_of
from qschr.reports.tree import hierarchy
from qschr.solver import Solver

_MOST_CHARACTERS = 4000


def command_listings(name: str, path: Path, options: Sequence[str]) -> list[Listing]:
    """The command, as run in the file's own folder, and the file's digest and text."""
    with located(path):
        data, text = read_bytes(path, MAX_BYTES), read_text(path, MAX_BYTES)
    file = f"./{path.name}" if path.name.startswith("-") else path.name
    lead = f"The problem file has the SHA-256 digest {hashlib.sha256(data).hexdigest()}"
    is_short = len(text) <= _MOST_CHARACTERS
    lead, text = (f"{lead}, and reads:", text.rstrip()) if is_short else (f"{lead}.", "")
    command = shlex.join(["qschr", name, file, *options])
    return [Listing("", "On the command line:", command), Listing("", lead, text)]


def report_page(
    bloq: Solver | Readout, report: Report, title: str, command: Sequence[Listing] = ()
) -> str:
    """The report's own page, with the profile and, for an exact count, the hierarchy."""
    solver = parts_of(bloq)[1] if isinstance(bloq, Readout) else bloq
    blocks, figures = blocks_of(report, command), figures_of(report)
    if solver.plan.kernel:
        figures["The initial profile and its spectrum"] = plots.profile(solver)
    if report.exact:
        lead = "Each part's calls and T gates in the whole circuit:"
        blocks.append(Listing("Hierarchy", lead, str(hierarchy(bloq))))
    return as_page(title, blocks, figures)
