"""Blocks as a LaTeX file, which compiles on its own and can also be input in a paper."""

import re
from collections.abc import Iterator, Sequence

from qschr.documents.blocks import Block, Listing, Notes, Tabular
from qschr.documents.tex_characters import escape
from qschr.documents.tex_maths import typeset

# LaTeX sets \@nodocument to \relax at \begin{document}, which tells the two uses apart.
_OPENING = r"""% Compile this with pdflatex, or \input it in a paper. It needs no package there.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\qschrend{}
\else
  \documentclass{article}
  \usepackage[margin=2cm]{geometry}
  \usepackage{booktabs}
  \def\qschrend{\end{document}}
  \begin{document}
\fi
\begingroup
\providecommand{\toprule}{\hline\noalign{\smallskip}}\providecommand{\midrule}{\toprule}
\providecommand{\bottomrule}{\hline}
\setlength{\parindent}{0pt}\setlength{\tabcolsep}{4pt}\raggedright\small"""
_CLOSING = "\\par\\endgroup\n\\qschrend\n"
_WRAPPED_SHARE = {"lp": 0.74, "lrp": 0.36}
_MOST_LINES = 45
_LINE_LENGTH = 70
_MOST_DIGITS = 80  # In a row of small type, across the text of a plain article.


def _cell(text: str, kind: str) -> str:
    if kind == "r" and (number := re.fullmatch(r"(-?[\d.]+)e([-+]\d+)", text)):
        factor = "" if number[1] == "1" else f"{number[1]}\\times"
        return f"${factor}10^{{{int(number[2])}}}$"
    return f"\\raggedright {escape(text)}" if kind == "p" and text else escape(text)


def _row(cells: Sequence[str], columns: str, formula: str | None = None) -> str:
    *first, last = map(_cell, cells, columns)
    last = f"\\raggedright {maths}" if formula and (maths := typeset(formula)) else last
    return " & ".join([*first, last]) + r" \tabularnewline"


def _pages(rows: Sequence[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    """A tabular cannot break, so a long one is cut into several."""
    page: list[Sequence[str]] = []
    used = 0
    for row in rows:
        lines = 1 + max(map(len, row)) // _LINE_LENGTH
        if page and used + lines > _MOST_LINES:
            yield page
            page, used = [], 0
        page.append(row)
        used += lines
    yield page


def _strips(table: Tabular) -> Iterator[Tabular]:
    """A table with a header that is too wide is cut into several, each with the first column."""
    if not table.header:
        yield table
        return
    cells = [table.header, *table.rows]
    widths = [1 + max(map(len, column)) for column in zip(*cells, strict=True)]
    groups = [[0]]
    for i, width in enumerate(widths[1:], 1):
        if len(groups[-1]) > 1 and sum(widths[j] for j in groups[-1]) + width > _MOST_DIGITS:
            groups.append([0])
        groups[-1].append(i)
    for number, group in enumerate(groups):
        header, *rows = ([row[i] for i in group] for row in cells)
        columns = "".join(table.columns[i] for i in group)
        yield Tabular(f"{table.title}, continued" if number else table.title, rows, columns, header)


def _table(table: Tabular) -> Iterator[str]:
    wrapped = f"p{{{_WRAPPED_SHARE.get(table.columns, 0.3)}\\linewidth}}"
    columns = table.columns.replace("p", wrapped)
    narrow = r"\footnotesize\setlength{\tabcolsep}{2pt}" if table.header else ""
    for rows in _pages(table.rows):
        yield r"\par\medskip{" + narrow
        yield f"\\begin{{tabular*}}{{\\linewidth}}{{@{{\\extracolsep{{\\fill}}}}{columns}@{{}}}}"
        title = f"\\textbf{{{escape(table.title)}}}"
        yield f"\\multicolumn{{{len(table.columns)}}}{{@{{}}l}}{{{title}}} \\tabularnewline"
        yield r"\toprule"
        if table.header:
            yield from (_row(table.header, table.columns), r"\midrule")
        yield from (_row(row, table.columns, table.formulas.get(row[0])) for row in rows)
        yield from (r"\bottomrule", r"\end{tabular*}}")


def _prose(block: Notes | Listing) -> Iterator[str]:
    if block.title:
        yield f"\\par\\bigskip\\textbf{{{escape(block.title)}}}\\par\\nopagebreak"
    if isinstance(block, Notes):
        yield from (f"\\smallskip {escape(sentence)}\\par" for sentence in block.sentences)
        return
    yield f"\\smallskip {escape(block.lead)}\\par\\nopagebreak\\smallskip"
    yield r"{\ttfamily\footnotesize\frenchspacing\leftskip=3em\parindent=-2em"
    yield from (f"\\mbox{{}}{escape(line, code=True)}\\par" for line in block.text.split("\n"))
    yield "}"


def as_latex(title: str, blocks: Sequence[Block]) -> str:
    """A whole file in ASCII. Users' text in it stays text."""
    lines = [_OPENING, f"\\par\\bigskip{{\\large\\bfseries {escape(title)}\\par}}"]
    for block in blocks:
        for part in map(_table, _strips(block)) if isinstance(block, Tabular) else [_prose(block)]:
            lines += ["", *part]
    return "\n".join([*lines, _CLOSING])
