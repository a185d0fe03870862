"""Equations as text or as sympy's `Eq`, read into terms. Text is parsed, and never run."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import parser
from qschr.functions.expression.tree import Node
from qschr.functions.scope import Scope, check_name, limited
from qschr.problems.typed.coefficient import ONE, ZERO, Coefficient
from qschr.problems.typed.linear import Reader, Summand

MAX_FIELDS, MAX_LENGTH = 64, 20_000
_RATE = re.compile(rf"(?<!\w)({parser.NAME}?)_(t+)\b")
_DIFF = re.compile(rf"diff\s*\((?:[^,]*\*)?\s*({parser.NAME})\s*((?:,\s*t\s*)+)\)")


class FieldEquation(NamedTuple):
    """mass times the field's derivative of this `rate` in time is the sum of the terms.

    The quadratic ones are its `products`. One that is steady as it stands has no mass.
    """

    field: str
    rate: int
    mass: Coefficient
    terms: list[Summand]
    products: tuple[Summand, ...] = ()


@contextlib.contextmanager
def quoting(*texts: str) -> Iterator[None]:
    """Has an error name the terms that it is about."""
    try:
        yield
    except InputError as error:
        cause = re.sub(r"^cannot read the expression (['\"]).*?\1: ", "", str(error), flags=re.S)
        quoted = [f"'{text[:200]}'" for text in dict.fromkeys(texts)]
        noun = "terms" if quoted[1:] else "term"
        raise type(error)(f"In the {noun} {', '.join(quoted[:6])}: {cause}") from None


def _summands(side: str) -> Iterator[str]:
    """The text, cut before each + or - that stands between two terms."""
    start, depth, follows_value = 0, 0, False
    for token in parser.TOKEN.finditer(side):
        if token[0] in ("+", "-") and follows_value and not depth:
            yield side[start : token.start()]
            start = token.start()
        depth += (token[0] == "(") - (token[0] == ")")
        follows_value = not token["symbol"] or token[0] == ")"
    yield side[start:]


def _sides(equation: Any) -> list[list[Any]]:
    """The terms of each."""
    if isinstance(equation, sympy.Eq):
        return [side.as_ordered_terms() for side in equation.args]
    if not isinstance(equation, str):
        raise InputError(f"An equation must be text or sympy's Eq, not {equation!r:.60}.")
    if len(equation) > MAX_LENGTH:
        raise TooLargeError(f"An equation may have up to {MAX_LENGTH:,} characters.")
    sides = " ".join(equation.translate(parser.TYPOGRAPHY).split()).split("=")
    if len(sides) != 2 or not all(map(str.strip, sides)):
        raise InputError(
            f"{equation!r:.200} is no equation, which has one = between two sides, as in "
            "'u_t = u_xx'. A system is a list of those."
        )
    return [[text.strip() for text in _summands(side)] for side in sides]


def _rates(term: Any) -> Iterator[tuple[str, int]]:
    """The names that have derivatives in time, and how many."""
    if isinstance(term, str):
        for pattern in (_RATE, _DIFF):
            yield from ((found[1], found[2].count("t")) for found in pattern.finditer(term))
        return
    for part in sorted(term.atoms(sympy.Derivative), key=str):
        if count := [*map(str, part.variables)].count("t"):
            yield from sorted((f.func.__name__, count) for f in part.expr.atoms(AppliedUndef))


def _unknowns(term: Any, scope: Scope) -> Iterator[tuple[str, int]]:
    """The names that mean nothing else, each with the derivatives in space that its name shows."""
    if not isinstance(term, str):
        yield from sorted((f.func.__name__, 0) for f in term.atoms(AppliedUndef))
        return
    for token in (token for token in parser.TOKEN.finditer(term) if token["name"]):
        name, (subject, _, letters) = token[0], token[0].rpartition("_")
        is_derivative = bool(subject) and {*letters} <= {*scope.axes} and name not in scope.names
        name, order = (subject, len(letters)) if is_derivative else (name, 0)
        if name not in (*scope.names, "pi", "i", "j") and term[token.end() :].lstrip()[:1] != "(":
            yield name, order + 2 * term[: token.start()].rstrip().endswith(("laplace(", "diff("))


def _fields(equations: Sequence[Any], scope: Scope, is_steady: bool) -> list[str]:
    """Each equation's is the one with the most derivatives in time, or the first of those.

    In a steady equation that has none, those in space count.
    """
    fields: list[str] = []
    for equation in equations:
        terms = [term for side in _sides(equation) for term in side]
        rates = [r for term in terms for r in _rates(term) if r[0] not in scope.names]
        if is_steady and not rates:
            rates = [found for term in terms for found in _unknowns(term, scope)]
        if not rates:
            raise InputError(
                f"'{equation}' has no time derivative, such as u_t, so it is no field's equation. "
                'For a steady one, give time = "steady".'
            )
        name = max(rates, key=lambda rate: (rate[0] not in fields, rate[1]))[0]
        if name in fields:
            raise InputError(f"'{equation}' is a second equation for {name}.")
        check_name(name, "a field", [])
        fields.append(name)
    return fields


def _leaf(field: str) -> Node:
    return Node(f"<{field}>")


def _no_equation(name: str) -> InputError:
    return InputError(
        f"{name} has no equation. Add one for {name}_t, or declare it as a parameter."
    )


def _of_text(text: str, scope: Scope, fields: list[str]) -> Node:
    names = {name: Node(name) for name in parser.OPERATIONS} | dict(scope.names)
    names |= {field: _leaf(field) for field in fields}
    for name in (token["name"] or "" for token in parser.TOKEN.finditer(text)):
        subject, _, letters = name.rpartition("_")
        if name in names or not (subject and letters):
            continue
        unknown = [letter for letter in letters if letter not in (*scope.axes, "t")]
        if subject in names and unknown:
            raise InputError(
                f"{name} has a derivative along {unknown[0]}, but the axes are "
                f"{', '.join(scope.axes)}. Give their names as axes, and use diff for long ones."
            )
        if not unknown:
            if subject not in names:
                raise _no_equation(subject)
            names[name] = Node("diff", tuple(names[part] for part in (subject, *letters)))
    return limited(parser.parse(text, (), names))


def _of_sympy(term: Any, scope: Scope, fields: list[str]) -> Node:
    if not term.has(AppliedUndef, sympy.Derivative):
        return scope.read(term, in_time=True).root
    if isinstance(term, AppliedUndef):
        if (name := term.func.__name__) not in fields:
            raise _no_equation(name)
        if {*map(str, term.args)} - {"t"} != {*scope.axes}:
            raise InputError(f"{name} must be a function of {', '.join(scope.axes)} and t.")
        return _leaf(name)
    is_derivative = isinstance(term, sympy.Derivative)
    args = (term.expr, *term.variables) if is_derivative else term.args
    heads = {sympy.Add: "+", sympy.Mul: "*", sympy.Pow: "**", sympy.Derivative: "diff"}
    if type(term) not in heads:
        raise InputError(
            f"it is not linear or quadratic, as it takes {type(term).__name__} of a field."
        )
    return Node(heads[type(term)], tuple(_of_sympy(arg, scope, fields) for arg in args))


def axes_named(equations: Sequence[Any]) -> list[str]:
    """The arguments of a sympy equation's fields, but for t."""
    calls = (c for e in equations if isinstance(e, sympy.Eq) for c in e.atoms(AppliedUndef))
    first = min(calls, key=str, default=None)
    return [str(arg) for arg in first.args if str(arg) != "t"] if first is not None else []


def _row(field: int, fields: list[str], terms: list[Summand], is_steady: bool) -> FieldEquation:
    """From terms that add up to 0."""
    products = tuple(term.times(ONE * -1) for term in terms if term.partner)
    terms = [term for term in terms if not term.partner]
    if is_steady and not any(term.rate for term in terms):
        return FieldEquation(fields[field], 1, ZERO, [t.times(ONE * -1) for t in terms], products)
    rate = max((term.rate for term in terms if term.field == field), default=0)
    own = [t for t in terms if (t.field, t.rate, t.order) == (field, rate, 0)]
    if not (mass := sum((term.middle for term in own), ZERO)) or not 1 <= rate <= 2:
        with quoting(*(t.text for t in terms if t.field == field and t.rate == rate)):
            raise InputError(
                f"the equation for {fields[field]} needs a first or second derivative in time as "
                "its highest, without one in space."
            )
    others = [term.times(ONE * -1) for term in terms if not any(term is t for t in own)]
    return FieldEquation(fields[field], rate, mass, others, products)


def rows_of(equations: Sequence[Any], scope: Scope, is_steady: bool = False) -> list[FieldEquation]:
    """One for each equation."""
    if not 1 <= len(equations) <= MAX_FIELDS:
        raise InputError(f"Give 1 to {MAX_FIELDS} equations, not {len(equations)}.")
    fields, rows = _fields(equations, scope, is_steady), []
    reader = Reader(scope.letters, {_leaf(field).head: k for k, field in enumerate(fields)})
    for k, equation in enumerate(equations):
        terms = []
        for sign, side in zip((1, -1), _sides(equation), strict=True):
            for given in side:
                with quoting(text := str(given).lstrip("+ ")):
                    tree = (_of_text if isinstance(given, str) else _of_sympy)(given, scope, fields)
                    terms += [t.times(ONE * sign)._replace(text=text) for t in reader.terms(tree)]
        rows.append(_row(k, fields, terms, is_steady))
    for row in rows:
        for term in (t for t in row.terms if t.field is not None and t.rate):
            if term.order or term.rate >= min(row.rate, rows[term.field or 0].rate):
                with quoting(term.text):
                    raise InputError(
                        f"the equation for {row.field} may have no further time derivative but a "
                        "damping, such as u_t beside u_tt. Give that a field of its own."
                    )
    return rows
