"""The [pde] table."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from qschr.errors import InputError, TooLargeError
from qschr.files.records import SchrodingerTable, TransportTable, WaveTable
from qschr.files.values import (
    TomlTable,
    to_expression,
    to_name,
    to_non_negative,
    to_positive,
    to_real,
)
from qschr.functions.expression import Expression

T = TypeVar("T")

MAX_POINTS = 2**50
AXES = "xyz"
BOUNDARIES = ("dirichlet", "periodic", "neumann", "robin", "no-flux")
SCHEMES = ("central", "upwind")
FORMS = ("advective", "conservative")

_SHARED_KEYS = ("equation", "points", "length", "origin", "boundary", "u0")
_OWN_KEYS = {
    "advection-diffusion": ("scheme", "form", "diffusivity", "velocity", "reaction", "source"),
    "damped-wave": ("speed", "damping", "v0"),
    "schrodinger": ("mass", "potential"),
}


def read_pde(content: object) -> TransportTable | WaveTable | SchrodingerTable:
    """Validate a [pde] table."""
    own_keys = [key for keys in _OWN_KEYS.values() for key in keys]
    table = TomlTable(content, (*_SHARED_KEYS, *own_keys))
    equation = table.read("equation", partial(to_name, names=tuple(_OWN_KEYS), kind="equation"))
    for key in own_keys:
        if key in table and key not in _OWN_KEYS[equation]:
            raise InputError(
                f"{equation} has no {key}. Its own keys are: {', '.join(_OWN_KEYS[equation])}."
            )

    points = table.read("points", _to_points)
    count, axes = len(points), AXES[: len(points)]
    length = table.read("length", _per_axis(to_positive, count, shared=True), 1)
    of_space, of_both = (partial(to_expression, variables=names) for names in (axes, "t" + axes))
    boundary = table.read(
        "boundary", _per_axis(partial(_to_sides, value=of_both), count, shared=True)
    )
    to_corner = _per_axis(
        partial(to_real, requirement="a real number", meets=math.isfinite), count, shared=True
    )
    origin = table.read("origin", to_corner) if "origin" in table else 0.0
    u0 = table.read("u0", of_space, 0)
    if equation == "schrodinger":
        mass, potential = table.read("mass", to_positive, 1), table.read("potential", of_both, 0)
        return SchrodingerTable(points, length, boundary, mass, potential, u0, origin)
    if equation == "damped-wave":

        def field_or(number: Callable[[object], float]) -> Callable[[object], Expression | float]:
            return lambda value: field if (field := of_both(value)).variables else number(value)

        speed = table.read("speed", field_or(to_positive), 1)
        damping = table.read("damping", field_or(to_non_negative), 0)
        v0 = table.read("v0", of_space, 0)
        return WaveTable(points, length, boundary, speed, damping, u0, v0, origin)
    return TransportTable(
        points,
        length,
        boundary,
        scheme=table.read("scheme", partial(to_name, names=SCHEMES, kind="scheme"), "central"),
        diffusivity=table.read("diffusivity", of_both, 0),
        velocity=table.read("velocity", _per_axis(of_both, count, shared=False), [0] * count),
        reaction=table.read("reaction", of_both, 0),
        source=table.read("source", of_both, 0),
        u0=u0,
        form=table.read("form", partial(to_name, names=FORMS, kind="form"), "advective"),
        origin=origin,
    )


def _to_side(content: object, value: Callable[[object], Expression]) -> object:
    to_kind = partial(to_name, names=BOUNDARIES, kind="boundary")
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
