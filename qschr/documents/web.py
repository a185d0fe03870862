"""Blocks as HTML, and as one page that needs no other file."""

import base64
import html
import io
import itertools
from collections.abc import Mapping, Sequence

import matplotlib
from matplotlib.figure import Figure

from qschr.documents.blocks import Block, Listing, Notes, Tabular
from qschr.documents.text import printable

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: #fff }
h1, p, li { overflow-wrap: anywhere }
h3 { font-size: 1em; margin: 1.4rem 0 .3rem; padding-bottom: .2rem; border-bottom: 1px solid #999 }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: .1rem .9rem .1rem 0; vertical-align: top }
th[colspan] { padding: 1.4rem 0 .2rem; border-bottom: 1px solid #999 }
.lrp td:last-child { width: 60%; color: #555 }
.lp td:last-child { width: 85% }
p, ul { margin: .4rem 0 }
img { max-width: 100%; display: block; margin: 1.5rem 0 }
pre { background: #f5f5f5; padding: .6rem; margin: .4rem 0; font-size: 13px }
"""
_CELL_STYLES = {
    "l": "text-align:left;white-space:nowrap",
    "r": "text-align:right;white-space:nowrap",
    "p": "text-align:left;overflow-wrap:anywhere;min-width:10rem",
}


def _escaped(text: str) -> str:
    return html.escape(printable(text), quote=False)


def _row(cells: Sequence[str], columns: str, tag: str = "td") -> str:
    pairs = zip(cells, map(_CELL_STYLES.get, columns), strict=True)
    inner = "".join(f'<{tag} style="{how}">{_escaped(cell)}</{tag}>' for cell, how in pairs)
    return f"<tr>{inner}</tr>"


def _tables(tables: Sequence[Tabular], columns: str) -> str:
    """As one, so that their columns line up."""
    lines = []
    for table in tables:
        title = f'<th colspan="{len(columns)}" style="text-align:left">{_escaped(table.title)}</th>'
        lines += [f"<tr>{title}</tr>"]
        lines += [_row(table.header, columns, "th")] if table.header else []
        lines += [_row(row, columns) for row in table.rows]
    body = "\n".join(lines)
    return f'<div style="overflow-x:auto"><table class="{columns}">\n{body}\n</table></div>'


def _prose(block: Notes | Listing) -> str:
    heading = f"<h3>{_escaped(block.title)}</h3>" if block.title else ""
    if isinstance(block, Notes):
        return f"{heading}<ul>{''.join(f'<li>{_escaped(s)}</li>' for s in block.sentences)}</ul>"
    style = "white-space:pre-wrap;overflow-wrap:anywhere"
    text = f'<pre style="{style}">{_escaped(block.text)}</pre>' if block.text else ""
    return f"{heading}<p>{_escaped(block.lead)}</p>{text}"


def as_html(blocks: Sequence[Block]) -> str:
    """A fragment, as a notebook shows it. Users' text in it stays text."""
    parts = []
    for columns, group in itertools.groupby(blocks, lambda block: getattr(block, "columns", "")):
        run = list(group)
        parts += [_prose(block) for block in run if not isinstance(block, Tabular)]
        if tables := [block for block in run if isinstance(block, Tabular)]:
            parts.append(_tables(tables, columns))
    return "\n".join(parts)


def _image(description: str, figure: Figure) -> str:
    drawing = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "qschr"}):  # The same report gives the same page.
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    data = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/svg+xml;base64,{data}">'


def as_page(title: str, blocks: Sequence[Block], figures: Mapping[str, Figure]) -> str:
    """A whole page in ASCII. The figures, each under its description, come before the listings."""
    heading = html.escape(printable(title))
    parts = [
        as_html([block for block in blocks if not isinstance(block, Listing)]),
        *itertools.starmap(_image, figures.items()),
        as_html([block for block in blocks if isinstance(block, Listing)]),
    ]
    page = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{heading}</title>\n<style>{_STYLE}</style>\n<h1>{heading}</h1>\n"
        + "\n".join(parts)
        + "\n</html>\n"
    )
    return page.encode("ascii", "xmlcharrefreplace").decode()
