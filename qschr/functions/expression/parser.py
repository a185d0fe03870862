"""Text to syntax tree. Only whitelisted tokens reach `ast`, and only whitelisted nodes leave it."""

import ast
import difflib
import re
import reprlib
from collections.abc import Collection, Mapping

from qschr.errors import InputError, TooLargeError
from qschr.functions.expression.functions import ALIASES, CONSTANTS, FUNCTIONS, VARIADIC
from qschr.functions.expression.tree import Node, chain, negate, number

MAX_LENGTH = 2000
MAX_DEPTH = 50
OPERATIONS = ("diff", "laplace")
"""The heads that an equation has beside those of an expression."""

TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "π": " pi "})
NAME = r"[^\W\d]\w*"
TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?P<imaginary>[ijIJ]\b)?"
    rf"|(?P<name>{NAME})|(?P<symbol>\*\*|[-+*/^(),])|\S"
)
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep. Simplify it."
_MALFORMED = (
    "it is not a complete formula. Check the brackets, write every product with * as in "
    "2*x*(1 - x), and use a decimal point."
)


def parse(text: str, variables: Collection[str], declared: Mapping[str, Node] = {}) -> Node:
    """The tree of `text`.

    A `declared` name keeps its letter case, and stands for its tree. One of the `OPERATIONS` may be
    called.
    """
    try:
        if len(text) > MAX_LENGTH:
            raise TooLargeError(
                f"it has {len(text)} characters and the limit is {MAX_LENGTH}. Shorten it."
            )
        stand_ins = {name: f"_{k}_" for k, name in enumerate(declared)}
        tokens = TOKEN.finditer((text if declared else text.lower()).translate(TYPOGRAPHY))
        source = " ".join(
            stand_ins.get(token[0]) or _python_token(token, frozenset(variables), declared)
            for token in tokens
        )
        return _convert(_syntax(source), 0, {stand_ins[k]: v for k, v in declared.items()})
    except InputError as error:
        shown = repr(text) if len(text) <= 80 else reprlib.repr(text)
        raise type(error)(f"cannot read the expression {shown}: {error}") from None


def _python_token(
    token: re.Match[str], variables: frozenset[str], declared: Collection[str]
) -> str:
    if digits := token["number"]:
        return digits + ("j" if token["imaginary"] else "." if digits.isdigit() else "")
    if symbol := token["symbol"]:
        return "**" if symbol == "^" else symbol
    if not token["name"] or not (declared or token[0].isascii()):
        stray = max(token[0])
        fix = "Write a step with heaviside()." if stray in "<>" else "Use + - * / ^ and ( )."
        raise InputError(f"{stray!r} is not allowed. {fix}")
    name = token[0].lower() if token[0][1:] else token[0]  # Beside declared names, E is not e.
    name = ALIASES.get(name, name)
    known = [*variables, *CONSTANTS, *FUNCTIONS]
    if name in known:
        return name
    if name in ("i", "j"):
        return "1j"
    allowed = ", ".join(sorted({*variables, *(n for n in declared if "_" not in n)}))
    fix = f"The variables allowed here are: {allowed}." if allowed else "It must be a constant."
    if len(name) > 1:
        nearest = difflib.get_close_matches(token[0], [*known, *declared], n=1)
        fix += (
            f" Did you mean {nearest[0]!r}?" if nearest else f" Functions: {' '.join(FUNCTIONS)}."
        )
    raise InputError(f"unknown name {token[0]!r}. {fix}")


def _syntax(source: str) -> ast.expr:
    try:
        return ast.parse(source, mode="eval").body
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise TooLargeError(_TOO_DEEP) from None
        raise InputError(_MALFORMED) from None
    except (RecursionError, MemoryError):
        raise TooLargeError(_TOO_DEEP) from None


def _convert(node: ast.expr, depth: int, declared: Mapping[str, Node]) -> Node:
    if depth > MAX_DEPTH:
        raise TooLargeError(_TOO_DEEP)
    depth += 1
    match node:
        case ast.Constant(value=float() | complex() as value):
            return number(value)
        case ast.Name(id=name) if name in FUNCTIONS:
            raise InputError(f"{name} is a function. Write {name}(...).")
        case ast.Name(id=name):
            return declared.get(name) or Node(name)
        case ast.UnaryOp(op=ast.UAdd()):
            return _convert(node.operand, depth, declared)
        case ast.UnaryOp(op=ast.USub()):
            return negate(_convert(node.operand, depth, declared))
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return _convert_sum(node, depth, declared)
        case ast.BinOp(op=ast.Mult()):
            return chain(
                "*", _convert(node.left, depth, declared), _convert(node.right, depth, declared)
            )
        case ast.BinOp(op=ast.Div() | ast.Pow()):
            operator = "/" if isinstance(node.op, ast.Div) else "**"
            return Node(
                operator,
                (_convert(node.left, depth, declared), _convert(node.right, depth, declared)),
            )
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in declared and node.args:
            if (head := declared[name].head) in OPERATIONS and not declared[name].args:
                return Node(head, tuple(_convert(arg, depth, declared) for arg in node.args))
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in FUNCTIONS:
            if name in VARIADIC and len(node.args) < 2:
                raise InputError(f"{name} takes two or more arguments, as in {name}(1, 2).")
            if name not in VARIADIC and len(node.args) != 1:
                raise InputError(f"{name} takes one argument. Use a decimal point in numbers.")
            return Node(name, tuple(_convert(arg, depth, declared) for arg in node.args))
    raise InputError(_MALFORMED)


def _convert_sum(node: ast.expr, depth: int, declared: Mapping[str, Node]) -> Node:
    """Python nests a long sum to the left; here all of its terms are one level."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        term = _convert(node.right, depth, declared)
        terms.append(negate(term) if isinstance(node.op, ast.Sub) else term)
        node = node.left
    return chain("+", _convert(node, depth, declared), *reversed(terms))
