"""The [pde] table: an equation by its name, or as it was typed."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeGuard, TypeVar

from qschr.errors import InputError, TooLargeError, located
from qschr.files.records import PdeTable
from qschr.files.values import (
    TomlTable,
    show,
    to_expression,
    to_float,
    to_name,
    to_non_negative,
    to_positive,
    to_real,
)
from qschr.problems.pde.edges import KINDS
from qschr.problems.pde.keys import EDGE_KEYS, ORDERS, OWN_KEYS, Role, typed_out
from qschr.validation import as_list

if TYPE_CHECKING:
    from qschr.functions.scope import Scope

T = TypeVar("T")

MAX_POINTS = 2**50
AXES = "xyz"

_SHARED_KEYS = "equation axes parameters points order length origin boundary u0".split()
_ALL_OWN_KEYS = [key for keys in OWN_KEYS.values() for key in keys]


def _converter(role: Role | tuple[str, ...], key: str, axes: str) -> Callable[[object], object]:
    """For a key of an equation's own."""
    if isinstance(role, tuple):
        return partial(to_name, names=role, kind=key)
    coefficient = partial(to_expression, variables="t" + axes)

    def field_or(number: Callable[[object], float]) -> Callable[[object], object]:
        return lambda value: field if (field := coefficient(value)).variables else number(value)

    converters: dict[Role, Callable[[object], object]] = {
        Role.COEFFICIENT: coefficient,
        Role.PER_AXIS: _per_axis(coefficient, len(axes), shared=False),
        Role.POSITIVE: field_or(to_positive),
        Role.NOT_NEGATIVE: field_or(to_non_negative),
        Role.DATUM: partial(to_expression, variables=axes),
        Role.NUMBER: to_positive,
    }
    return converters[role]


def _table(content: object) -> TomlTable:
    return TomlTable(content, (*_SHARED_KEYS, *_ALL_OWN_KEYS))


def _to_equation(value: object) -> str | tuple[str, ...]:
    if isinstance(value, list) or (isinstance(value, str) and "=" in value):
        return tuple(as_list(value))
    try:
        return to_name(value, tuple(OWN_KEYS), "equation")
    except InputError as error:
        raise InputError(f'{error} Or type one, as in "u_t = u_xx".') from None


def _to_order(value: object) -> int:
    return int(to_real(value, "2, 4, 6 or 8", lambda number: number in ORDERS))


def _is_by_field(value: object) -> TypeGuard[dict[str, object]]:
    return isinstance(value, dict) and bool(value) and EDGE_KEYS.isdisjoint(map(str.lower, value))


def _to_parameters(content: object) -> dict[str, object]:
    if not isinstance(content, dict):
        raise InputError(f"found {show(content)}. Give a table, as in {{ k = 0.5 }}.")
    for name in (name for name, value in content.items() if not isinstance(value, str)):
        with located(name):
            to_float(content[name])
    return content


def _count_axes(table: TomlTable) -> int:
    def count(value: object) -> int:
        return max(map(count, value.values())) if _is_by_field(value) else len(as_list(value))

    return max(
        table.read(k, count, 1) for k in ("points", "length", "origin", "boundary", "velocity")
    )


def read_scope(content: object) -> "Scope | None":
    """The names that a [pde] table declares. None for a named equation that needs none."""
    table = _table(content)
    is_named = isinstance(table.read("equation", _to_equation), str)
    is_plain = "axes" not in table and "parameters" not in table
    is_plain &= "points" in table or "order" not in table  # A preset would have its order chosen.
    if is_named and is_plain and table.read("order", _to_order, 2) == 2:
        return None
    from qschr.functions.scope import Scope  # A named equation need not wait for sympy.

    most = _count_axes(table)
    if most > len(AXES) and "axes" not in table:
        raise InputError(f"there are {most} axes. Add a line 'axes = [...]' with their names.")
    axes = table.read("axes", lambda names: Scope.of(as_list(names), {}).axes, [*AXES[:most]])
    return table.read("parameters", lambda value: Scope.of(axes, _to_parameters(value)), {})


def read_pde(content: object, scope: "Scope | None" = None, is_steady: bool = False) -> PdeTable:
    """Validate a [pde] table. What it leaves out gets the default of the equation's function."""
    table = _table(content)
    equation = table.read("equation", _to_equation)
    name = equation if isinstance(equation, str) else "a typed equation"
    own = OWN_KEYS.get(name, {"v0": Role.DATUM})
    for key in (key for key in _ALL_OWN_KEYS if key in table and key not in own):
        raise InputError(f"{name} has no {key}. Its own keys are: {', '.join(own)}.")
    to_points = _per_axis(_to_size, len(scope.axes), shared=True) if scope else _to_points
    points = table.read("points", to_points) if "points" in table else None
    axes = scope.letters if scope else AXES[: len(points) if points else _count_axes(table)]
    count = len(axes)
    to_corner = partial(to_real, requirement="a real number", meets=math.isfinite)
    to_value = partial(to_expression, variables="t" + axes)
    to_sides = partial(_to_sides, value=partial(_checked, to_value) if scope else to_value)
    converters: dict[str, Callable[[object], object]] = {
        "length": _per_axis(to_positive, count, shared=True),
        "origin": _per_axis(to_corner, count, shared=True),
        **{key: _converter(role, key, axes) for key, role in {"u0": Role.DATUM, **own}.items()},
        "boundary": _per_axis(to_sides, count, shared=True),
    }
    declared: dict[str, object] = {}
    if scope:
        if isinstance(equation, str):
            given = {k: table.read(k, partial(_checked, converters[k])) for k in own if k in table}
            given |= {k: table.read(k, converters[k]) for k in given if isinstance(own[k], tuple)}
            equation = (typed_out(equation, given, scope.axes),)
            converters = {k: read for k, read in converters.items() if k == "v0" or k not in own}
        fields = _fields(equation, scope, is_steady)
        for key in converters.keys() & {"u0", "v0", "boundary"}:
            read = converters[key] if key == "boundary" else partial(_checked, converters[key])
            converters[key] = partial(_by_field, read, fields)
        converters |= {"parameters": _to_parameters, "order": _to_order}
        declared["axes"] = scope.axes
    keys = (key for key in converters if key in table or key == "boundary")
    return PdeTable(
        equation, points, axes, declared | {k: table.read(k, converters[k]) for k in keys}
    )


def _checked(convert: Callable[[object], object], value: object) -> object:
    """As it was written, which a report repeats."""
    convert(value)
    return value


def _fields(equations: tuple[str, ...], scope: "Scope", is_steady: bool) -> list[str]:
    from qschr.problems.typed.reading import rows_of

    with located("equation"):
        try:
            return [row.field for row in rows_of(equations, scope, is_steady)]
        except InputError as error:
            raise type(error)(scope.spelt(str(error))) from None


def _by_field(convert: Callable[[object], object], fields: list[str], content: object) -> object:
    """One value, or a table of them under the fields' names, which keep their letter case."""
    if not _is_by_field(content):
        return convert(content)
    found = {}
    for name, value in content.items():
        if name not in fields:
            raise InputError(f"unknown field {show(name)}. Choose from: {', '.join(fields)}.")
        with located(name):
            found[name] = convert(value)
    return found


def _to_side(content: object, value: Callable[[object], object]) -> object:
    to_kind = partial(to_name, names=tuple(KINDS), kind="boundary")
    if not isinstance(content, dict):
        return to_kind(content)
    table = TomlTable(content, ("kind", "value", "rate"))
    readers: dict[str, Callable[[object], object]] = {"value": value, "rate": to_non_negative}
    side = {key: table.read(key, read) for key, read in readers.items() if key in table}
    return {"kind": table.read("kind", to_kind), **side}


def _to_sides(content: object, value: Callable[[object], object]) -> object:
    """One side for both ends of an axis, or a table of the two."""
    if not (isinstance(content, dict) and {"low", "high"} & {key.lower() for key in content}):
        return _to_side(content, value)
    table = TomlTable(content, ("low", "high"))
    return {end: table.read(end, partial(_to_side, value=value)) for end in ("low", "high")}


def _to_size(value: object) -> int:
    size = to_real(value, "a whole number, 1 or more", lambda n: n >= 1 and n.is_integer())
    if size > MAX_POINTS:
        raise TooLargeError(f"found {size:.4g}. Give at most 2^50 points on an axis.")
    return int(size)


def _to_points(value: object) -> tuple[int, ...]:
    if not 1 <= len(items := as_list(value)) <= len(AXES):
        raise InputError(f"found {len(items)} axes. Give one, two or three numbers.")
    return tuple(map(_to_size, items))


def _per_axis(
    convert: Callable[[object], T], count: int, *, shared: bool
) -> Callable[[object], tuple[T, ...]]:
    """A converter of one value per axis. If `shared`, a single value serves every axis."""

    def convert_all(value: object) -> tuple[T, ...]:
        items = as_list(value)
        if shared and len(items) == 1:
            items = items * count
        if len(items) != count:
            raise InputError(
                f"found {len(items)} value(s), but the grid has {count}. Give one for each axis."
            )
        return tuple(map(convert, items))

    return convert_all
