"""The [pde] table."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from qschr.errors import InputError, TooLargeError
from qschr.files.records import PdeTable
from qschr.files.values import (
    TomlTable,
    to_expression,
    to_name,
    to_non_negative,
    to_positive,
    to_real,
)
from qschr.functions.expression import Expression
from qschr.problems.pde.edges import KINDS
from qschr.problems.pde.keys import OWN_KEYS, Role

T = TypeVar("T")

MAX_POINTS = 2**50
AXES = "xyz"

_SHARED_KEYS = ("equation", "points", "length", "origin", "boundary", "u0")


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


def read_pde(content: object) -> PdeTable:
    """Validate a [pde] table. What it leaves out gets the default of the equation's function."""
    all_keys = [key for keys in OWN_KEYS.values() for key in keys]
    table = TomlTable(content, (*_SHARED_KEYS, *all_keys))
    equation = table.read("equation", partial(to_name, names=tuple(OWN_KEYS), kind="equation"))
    own = OWN_KEYS[equation]
    for key in (key for key in all_keys if key in table and key not in own):
        raise InputError(f"{equation} has no {key}. Its own keys are: {', '.join(own)}.")
    points = table.read("points", _to_points)
    count, axes = len(points), AXES[: len(points)]
    to_corner = partial(to_real, requirement="a real number", meets=math.isfinite)
    to_sides = partial(_to_sides, value=partial(to_expression, variables="t" + axes))
    converters = {
        "length": _per_axis(to_positive, count, shared=True),
        "origin": _per_axis(to_corner, count, shared=True),
        **{key: _converter(role, key, axes) for key, role in {"u0": Role.DATUM, **own}.items()},
    }
    arguments = {key: table.read(key, read) for key, read in converters.items() if key in table}
    boundary = table.read("boundary", _per_axis(to_sides, count, shared=True))
    return PdeTable(equation, points, {"boundary": boundary, **arguments})


def _to_side(content: object, value: Callable[[object], Expression]) -> object:
    to_kind = partial(to_name, names=tuple(KINDS), kind="boundary")
    if not isinstance(content, dict):
        return to_kind(content)
    table = TomlTable(content, ("kind", "value", "rate"))
    readers: dict[str, Callable[[object], object]] = {"value": value, "rate": to_non_negative}
    side = {key: table.read(key, read) for key, read in readers.items() if key in table}
    return {"kind": table.read("kind", to_kind), **side}


def _to_sides(content: object, value: Callable[[object], Expression]) -> object:
    """One side for both ends of an axis, or a table of the two."""
    if not (isinstance(content, dict) and {"low", "high"} & {key.lower() for key in content}):
        return _to_side(content, value)
    table = TomlTable(content, ("low", "high"))
    return {end: table.read(end, partial(_to_side, value=value)) for end in ("low", "high")}


def _to_points(value: object) -> tuple[int, ...]:
    items = value if isinstance(value, list) else [value]
    if not 1 <= len(items) <= len(AXES):
        raise InputError(f"found {len(items)} axes. Give one, two or three numbers.")
    points = tuple(
        int(to_real(item, "a whole number, 1 or more", lambda n: n >= 1 and n.is_integer()))
        for item in items
    )
    if max(points) > MAX_POINTS:
        raise TooLargeError(f"found {max(points):.4g}. Give at most 2^50 points on an axis.")
    return points


def _per_axis(
    convert: Callable[[object], T], count: int, *, shared: bool
) -> Callable[[object], tuple[T, ...]]:
    """A converter of one value per axis. If `shared`, a single value serves every axis."""

    def convert_all(value: object) -> tuple[T, ...]:
        items = value if isinstance(value, list) else [value]
        if shared and len(items) == 1:
            items = items * count
        if len(items) != count:
            raise InputError(
                f"found {len(items)} value(s), but points has {count}. Give one for each axis."
            )
        return tuple(map(convert, items))

    return convert_all
