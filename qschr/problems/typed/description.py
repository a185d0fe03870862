"""A typed equation as a report states it."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

from qschr.descriptions.stated import Description, Stated, listed, stated
from qschr.errors import InputError
from qschr.functions.expression import Expression, parser
from qschr.functions.scope import Scope
from qschr.problems.pde.description import edges_in_words, unusual
from qschr.problems.pde.edges import Edge
from qschr.problems.typed.box import Domain
from qschr.problems.typed.normal import NormalForm
from qschr.problems.typed.reading import FieldEquation, rows_of

_MIRRORED = (
    "2 at the walls of {}, unless the solution and the coefficients are symmetric or "
    "antisymmetric about them, or the solution is negligible there"
)


class _Printer(StrPrinter):
    """Writes sympy's expressions in the syntax of ours, as far as that goes."""

    def _print(self, term: Any, **settings: Any) -> str:
        if isinstance(term, sympy.Eq):
            return " = ".join(map(self._print, term.args))
        if isinstance(term, sympy.Derivative):
            return f"diff({', '.join(map(self._print, (term.expr, *term.variables)))})"
        if isinstance(term, AppliedUndef):
            return term.func.__name__
        if isinstance(term, sympy.Float):
            return repr(float(term))
        if term is sympy.I or term is sympy.E:
            return "1i" if term is sympy.I else "exp(1)"
        return super()._print(term, **settings)


def _if_same(given: Any, read: Callable[[Any], object]) -> Stated:
    """sympy's input as text, which is code only if it is read as the very same."""
    text = _Printer().doprint(given)
    try:
        return stated(text) if read(text) == read(given) else Stated(text)
    except InputError:
        return Stated(text)


def _value(given: Any, scope: Scope) -> Stated:
    if isinstance(given, Mapping):
        return stated({key: _value(item, scope) for key, item in given.items()})
    if isinstance(given, list | tuple) and any(
        isinstance(item, str | Mapping | sympy.Expr) for item in given
    ):
        return listed(_value(item, scope) for item in given)
    if isinstance(given, sympy.Expr):
        given = given.expr if isinstance(given, sympy.Lambda) else given
        return _if_same(given, lambda value: scope.read(value, in_time=True))
    return stated(given)


def _content(row: FieldEquation) -> tuple:
    terms = [
        (t.middle.terms, t.left.terms, t.field, t.inner, t.outer, t.rate, t.partner)
        for t in (*row.terms, *row.products)
    ]
    return row.field, row.rate, row.mass.terms, terms


def _equation(equations: list[Any], k: int, scope: Scope) -> Stated:
    if isinstance(equations[k], str):
        return stated(" ".join(equations[k].split()))
    before, after = equations[:k], equations[k + 1 :]
    return _if_same(
        equations[k], lambda own: _content(rows_of([*before, own, *after], scope, True)[k])
    )


def _with_diff(text: str, names: Sequence[str]) -> str:
    """With diff(u, x, y) for u_xy, so that it can be typeset without knowing the names."""

    def spelt(token: re.Match[str]) -> str:
        subject, _, letters = token[0].rpartition("_")
        is_plain = token[0] in names or subject not in names
        return token[0] if is_plain else f"diff({', '.join([subject, *letters])})"

    return parser.TOKEN.sub(spelt, text.translate(parser.TYPOGRAPHY))


def _jumps(system: NormalForm, letters: str) -> bool:
    forms = (*system.forms, *system.dampers)
    for factor in (*(form.coefficient for form in forms), *system.scales, *system.rights):
        try:
            for letter in letters:
                factor.derivative(letter)
        except InputError:
            return True
    return False


def _lowered(
    edge: Edge, system: NormalForm, field: int, axis: int, *, is_named: bool
) -> str | None:
    """The order that a wall gives, with {} for its axis. None if it only mirrors the field."""
    forms = [f for f in system.forms if f.test.field == field and axis in f.axes and not is_named]
    drifts = [form for form in forms if len(form.axes) == 1]
    if edge.kind in ("neumann", "no-flux", "robin") and any(len({*f.axes}) > 1 for f in forms):
        return f"1 at a {edge.kind} edge of {{}}, which has a mixed derivative"
    if any(edge.kind == "robin" or (edge.kind == "no-flux" and f.test.orders) for f in drifts):
        return f"1 at a {edge.kind} edge of {{}}, which has drift"
    if edge.kind in ("clamped", "robin"):
        return f"2 at a {edge.kind} edge of {{}}"
    is_zero = edge.value.is_zero if isinstance(edge.value, Expression) else edge.value == 0
    return None if is_zero else "2 at an edge of {} that has a value"


def _order(system: NormalForm, box: Domain, scope: Scope, *, is_named: bool) -> str:
    found: dict[str, dict[str, None]] = {}
    for field, grid in enumerate(box.grids):
        for axis, line in enumerate(box.lattices[field]):
            for edge in grid.sides[axis] if line.span and line.is_held else ():
                note = _lowered(edge, system, field, axis, is_named=is_named) or _MIRRORED
                if int(note[0]) < box.order:
                    found.setdefault(note, {})[scope.axes[axis]] = None
    notes = [note.format(", ".join(axes)) for note, axes in found.items()]
    if _jumps(system, scope.letters):
        notes.append("1 where a coefficient jumps")
    return f"{box.order}, but {'; '.join(sorted(notes))}" if notes else str(box.order)


def _edges(system: NormalForm, box: Domain, axis: int) -> str:
    groups: dict[str, list[str]] = {}
    for name, grid, lines in zip(system.fields, box.grids, box.lattices, strict=True):
        words = edges_in_words(grid.sides[axis]) if lines[axis].is_held else "none needed"
        groups.setdefault(words, []).append(name)
    if len(groups) == 1:
        return words
    return ". ".join(f"For {', '.join(names)}: {words}" for words, names in groups.items())


def _staggered(system: NormalForm, box: Domain, scope: Scope) -> Iterator[str]:
    for axis, name in enumerate(scope.axes):
        pairs = zip(system.fields, box.grids, strict=True)
        if moved := [field for field, grid in pairs if grid.first[axis] != box.grid.first[axis]]:
            yield f"{', '.join(moved)} along {name}"


def described(
    make: Callable[..., object],
    given: Mapping[str, Any],
    system: NormalForm,
    box: Domain,
    spans: Mapping[str, str],
    *,
    is_named: bool,
) -> Description:
    """Its rows, and the arguments that make it again.

    Args:
        make: `qschr.pde`.
        given: Its arguments but for the time, with the equations as a list.
        system: What those were read as.
        box: The points and the edges of each field.
        spans: The rows for the grid and the box.
        is_named: Whether it has the stencils of an equation that has a name.
    """
    scope, fields = box.grid.scope, system.fields
    assert scope  # Every typed equation has one.
    equations = [_equation(given["equation"], k, scope) for k in range(len(fields))]
    titles = [f"Equation for {field}" for field in fields] if fields[1:] else ["Equation"]
    rows = {title: equation.words for title, equation in zip(titles, equations, strict=True)}
    formulas = {title: _with_diff(text, [*fields, *scope.names]) for title, text in rows.items()}
    if parameters := given["parameters"]:
        pairs = (f"{name} = {_value(value, scope).words}" for name, value in parameters.items())
        rows["Parameters"] = "; ".join(pairs)
    rows |= {**spans, "Order": _order(system, box, scope, is_named=is_named)}
    for axis, name in enumerate(scope.axes):
        rows[f"Edges in {name}"] = scope.spelt(_edges(system, box, axis))
        if any(axis in form.axes and len({*form.axes}) > 1 for form in system.forms):
            rows[f"Edges in {name}"] = rows[f"Edges in {name}"].replace("∂u/∂n", "conormal ∂u/∂n")
    if moved := "; ".join(_staggered(system, box, scope)):
        rows["Staggered"] = f"by half a step from {fields[0]}: {moved}"
    for key in ("u0", "v0")[: max(system.rates)]:
        if not isinstance(given[key], Mapping):
            rows[key] = _value(given[key], scope).words
            continue
        rows |= {f"{key} of {f}": _value(value, scope).words for f, value in given[key].items()}
        if len(given[key]) < len(fields):
            rows[f"{key} of the rest"] = "0"
    arguments = {key: _value(value, scope) for key, value in given.items() if value is not None}
    if scope.axes != ("x",):  # sympy's functions may have named them.
        arguments["axes"] = listed(scope.axes)
    arguments["equation"] = listed(equations) if fields[1:] else equations[0]
    return Description(make.__name__, unusual(make, arguments), rows, formulas)
