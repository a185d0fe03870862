"""An equation's text as LaTeX's mathematics. It is parsed, so none of it is taken for a command."""

import itertools
import re

from qschr.documents.tex_characters import GREEK, escape
from qschr.errors import InputError
from qschr.functions.expression import parser
from qschr.functions.expression.tree import Node

_SUM, _PRODUCT, _FACTOR, _ATOM = range(4)
_LETTERS = {command[1:]: command for command in GREEK.values()}
_LETTERS |= {"eps": r"\varepsilon", "epsilon": r"\epsilon", "phi": r"\phi", "hbar": r"\hbar"}
_AROUND = {"sqrt": r"\sqrt{%s}", "abs": "|%s|", "conj": r"\overline{%s}"}


def _name(name: str) -> str:
    if found := re.fullmatch(r"([^_]+)_([^_]+)|([^\W\d_]+)(\d+)", name):
        return "{%s_{%s}}" % tuple(_name(part) for part in found.groups() if part)  # noqa: UP031
    if name in _LETTERS:
        return f"{{{_LETTERS[name]}}}"
    if not (name.isascii() and name.isalnum()):
        return f"\\mbox{{{escape(name)}}}"
    return f"\\mathit{{{name}}}" if name[1:] and not name.isdigit() else name


def _number(value: complex) -> tuple[str, int]:
    size = repr(value.imag or value.real).removesuffix(".0")  # The parser gives one or the other.
    text = re.sub(r"e(.*)", lambda found: f"\\times10^{{{int(found[1])}}}", size)
    text = re.sub(r"^(-?)1$", r"\1", text) + r"\mathrm{i}" if value.imag else text
    return text, _SUM if text[
        0
    ] == "-" else _PRODUCT if "times" in text else _FACTOR if value.imag else _ATOM


def _form(node: Node) -> tuple[str, int]:
    """Its LaTeX, and how tightly that binds."""
    head, args = node.head, node.args
    if not isinstance(head, str):
        return _number(head)
    if not args:
        return _name(head), _ATOM
    if head == "+":
        return " + ".join(map(_tex, args)).replace("+ -", "- "), _SUM
    if head == "-":
        return f"-{_tex(args[0], _PRODUCT)}", _SUM
    if head == "*":
        # A derivative that a factor follows is put in brackets, or it would seem to act on that.
        first, *rest = (_tex(a, _ATOM if a.head in parser.OPERATIONS else _FACTOR) for a in args)
        first = _tex(args[0]) if first.startswith("(-") and not args[0].args[1:] else first
        rest[-1] = _tex(args[-1], _PRODUCT)
        text = first + "".join((r"\cdot " if re.match(r"\d", t) else r"\,") + t for t in rest)
        return text, _SUM if text[0] == "-" else _PRODUCT
    if head == "/":
        return f"\\frac{{{_tex(args[0])}}}{{{_tex(args[1])}}}", _FACTOR
    if head == "**":
        return f"{{{_tex(args[0], _ATOM)}}}^{{{_tex(args[1])}}}", _FACTOR
    if head in parser.OPERATIONS:
        runs = ((axis, len([*run])) for axis, run in itertools.groupby(map(_tex, args[1:])))
        signs = (f"\\partial_{{{axis}}}" + (f"^{{{n}}}" if n > 1 else "") for axis, n in runs)
        return ("".join(signs) or r"\Delta ") + _tex(args[0], _ATOM), _PRODUCT
    inner = ", ".join(map(_tex, args))
    return _AROUND[head] % inner if head in _AROUND else f"\\mathrm{{{head}}}({inner})", _ATOM


def _tex(node: Node, context: int = _SUM) -> str:
    text, binding = _form(node)
    return f"({text})" if binding < context else text


def typeset(equation: str) -> str | None:
    r"""For one whose derivatives are written with diff or laplace. None if it cannot be parsed.

    >>> print(typeset("diff(u, t) = nu*diff(u, x, x)"))
    $\partial_{t}u = {\nu}\,\partial_{x}^{2}u$
    """
    names = re.findall(rf"\b({parser.NAME})\b(?!\s*\()", equation)
    declared = {name: Node(name) for name in (*names, *parser.OPERATIONS)}
    try:
        sides = [_tex(parser.parse(side, (), declared)) for side in equation.split("=")]
    except InputError:
        return None
    return f"${' = '.join(sides)}$"
