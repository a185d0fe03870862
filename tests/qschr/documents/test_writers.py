import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from qschr.documents import charts
from qschr.documents.blocks import Listing, Notes, Tabular
from qschr.documents.latex import as_latex
from qschr.documents.tex_characters import escape
from qschr.documents.text import as_text
from qschr.documents.web import as_page

AWKWARD = r"[*] \input{x} 5% $a_1^^5c$ & #~ </pre></title><script>'\"` \end{document}"


def everywhere(text):
    return [
        Tabular(text, [(text, text)] * 2, "lp"),
        Tabular("Wide", [(text, text)], "lr", (text, text)),
        Notes(text, [text]),
        Listing(text, text, text),
    ]


def parsed(page):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(page)
    return tags, texts


def test_text_adds_no_tag_to_a_page_and_reads_back():
    text = f"{AWKWARD} é 熱"
    tags, texts = parsed(page := as_page(text, everywhere(text), {}))
    assert tags == parsed(as_page("a", everywhere("a"), {}))[0]
    assert texts.count(text) == 16 and page.isascii()


@pytest.mark.parametrize("code", [False, True])
def test_latex_is_left_with_no_active_character(code):
    escaped = escape("".join(map(chr, range(128))) + AWKWARD, code=code)
    bare = re.sub(r"\\(text[a-z]+|symbol|penalty|[#$%&_{} ])", "", escaped)
    assert not set(bare) & set("\\#$%&_^~`\n") and bare.isprintable()
    assert bare.count("{") == bare.count("}")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("Schro\u0308dinger", r"Schr\"{o}dinger"),
        ("ε≤H₁", r"\ensuremath{{\varepsilon}}\ensuremath{{\le}}H\textsubscript{1}"),
        ("熱\udcff\x1b", "{[U+71B1]}{[U+DCFF]}{[U+001B]}"),
        ("--x [1]*", "-{}-x {[}1]{*}"),
    ],
)
def test_latex_spells_other_characters_in_ascii(text, latex):
    assert escape(text) == latex


def test_a_long_table_is_cut_and_loses_no_row():
    latex = as_latex("", [Tabular("T", [(f"row{i}", "1e-03") for i in range(100)], "lr", "ab")])
    assert re.findall(r"row(\d+) & \$10\^\{-3\}\$", latex) == [str(i) for i in range(100)]
    assert latex.count(r"\begin{tabular*}") == latex.count("a & b") == 3


def test_a_wide_table_is_cut_and_each_part_keeps_the_first_column():
    cells = ["one", *(letter * 30 for letter in "abc")]
    latex = as_latex("", [Tabular("T", [cells], "lrrr", "nABC")])
    first, second = latex.replace(r"\penalty50{}", "").split(r"\end{tabular*}", 1)
    assert "n & A & B \\" in first and " & ".join(cells[:3]) in first
    assert "T, continued" in second
    assert "n & C \\" in second and f"one & {cells[3]}" in second


def test_a_terminal_gets_no_control_characters():
    assert as_text([Notes("N", ["\x1b[2J\udcff"])]) == "N\n  - [U+001B][2J[U+DCFF]"


def test_a_label_is_not_read_as_mathematics():
    assert charts.stages({r"$\nonsense$": 3}, exact=False)._repr_png_()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("name", ["tables", "paper"])
def test_pdflatex_takes_any_text_alone_and_within_a_paper(name, tmp_path):
    characters = "".join(map(chr, [*range(0x400), *range(0x2000, 0x2300), 0x27E8, 0x27E9, 0xDCFF]))
    pieces = [AWKWARD, *re.findall(".{1,60}", characters, re.DOTALL)]
    blocks = [block for piece in pieces for block in everywhere(piece)]
    (tmp_path / "tables.tex").write_text(as_latex(AWKWARD, blocks))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{tables}\typeout{After.}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and ("After." in done.stdout) == (name == "paper"), done.stdout
    assert "Missing character" not in (tmp_path / f"{name}.log").read_text(errors="replace")
