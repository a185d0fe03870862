"""A report as one web page that needs no other file."""

import base64
import html
import io

import matplotlib
from matplotlib.figure import Figure

from qschr import plots
from qschr.costs.report import Report
from qschr.costs.tree import hierarchy
from qschr.readout.circuit import Readout, parts_of
from qschr.solver import Solver

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: #fff }
h1 { overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th { padding: 1rem 0 .2rem; border-bottom: 1px solid #999 }
td { padding: .1rem 1.2rem .1rem 0 }
td:last-child { color: #555 }
img { max-width: 100%; display: block; margin: 1.5rem 0 }
pre, .wide { overflow-x: auto }
"""


def _image(figure: Figure, description: str) -> str:
    drawing = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "qschr"}):  # The same report gives the same page.
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    data = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def report_page(bloq: Solver | Readout, report: Report, title: str) -> str:
    """The report's tables, its pictures and, for an exact count, the hierarchy."""
    solver = parts_of(bloq)[1] if isinstance(bloq, Readout) else bloq
    parts = [
        f'<div class="wide">{report._repr_html_()}</div>',
        _image(plots.stages(report), "T gates by stage"),
    ]
    if solver.plan.kernel:
        parts.append(_image(plots.profile(solver), "The initial profile and its spectrum"))
    if report.exact:
        parts.append(f"<h2>Hierarchy</h2><pre>{html.escape(str(hierarchy(bloq)))}</pre>")
    heading, size = html.escape(title), solver.problem.size
    page = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{heading}</title>\n<style>{_STYLE}</style>\n<h1>{heading}</h1>\n"
        f"<p>{size:,} unknowns, evolved to time {solver.problem.time:g}.</p>\n"
        + "\n".join(parts)
        + "\n</html>\n"
    )
    return page.encode("ascii", "xmlcharrefreplace").decode()
