"""The [pde] table."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from qschr.errors import InputError, TooLargeError
from qschr.files.records import TransportTable, WaveTable
from qschr.files.values import Table, to_expression, to_name, to_non_negative, to_positive, to_real

T = TypeVar("T")

MAX_POINTS = 2**50
AXES = "xyz"
BOUNDARIES = ("dirichlet", "periodic", "neumann")
SCHEMES = ("central", "upwind")

_SHARED_KEYS = ("equation", "points", "length", "boundary", "u0")
_OWN_KEYS = {
    "advection-diffusion": ("scheme", "diffusivity", "velocity", "reaction", "source"),
    "damped-wave": ("speed", "damping", "v0"),
}


def read_pde(content: object) -> TransportTable | WaveTable:
    """Validate a [pde] table."""
    own_keys = [key for keys in _OWN_KEYS.values() for key in keys]
    table = Table(content, (*_SHARED_KEYS, *own_keys))
    equation = table.read("equation", partial(to_name, names=tuple(_OWN_KEYS), kind="equation"))
    for key in own_keys:
        if key in table and key not in _OWN_KEYS[equation]:
            raise InputError(
                f"{equation} has no {key}. Its own keys are: {', '.join(_OWN_KEYS[equation])}."
            )

    points = table.read("points", _to_points)
    count, axes = len(points), AXES[: len(points)]
    length = table.read("length", _per_axis(to_positive, count, shared=True), 1)
    to_boundary = partial(to_name, names=BOUNDARIES, kind="boundary")
    boundary = table.read("boundary", _per_axis(to_boundary, count, shared=True))
    of_space = partial(to_expression, variables=axes)
    u0 = table.read("u0", of_space, 0)
    if equation == "damped-wave":
        speed = table.read("speed", to_positive, 1)
        damping = table.read("damping", to_non_negative, 0)
        return WaveTable(
            points, length, boundary, speed, damping, u0, table.read("v0", of_space, 0)
        )

    of_time = partial(to_expression, variables="t")
    of_both = partial(to_expression, variables="t" + axes)
    return TransportTable(
        points,
        length,
        boundary,
        scheme=table.read("scheme", partial(to_name, names=SCHEMES, kind="scheme"), "central"),
        diffusivity=table.read("diffusivity", of_time, 0),
        velocity=table.read("velocity", _per_axis(of_time, count, shared=False), [0] * count),
        reaction=table.read("reaction", of_both, 0),
        source=table.read("source", of_both, 0),
        u0=u0,
    )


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
