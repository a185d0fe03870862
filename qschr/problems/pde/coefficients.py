"""Reading a user's coefficients and data, and checking them on the grid."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy
from qualtran import Bloq

from qschr.errors import InputError
from qschr.functions import moving
from qschr.functions.callables import named_variables, of_axes
from qschr.functions.expression import Expression, as_constant, constant
from qschr.functions.given import TimeDependent, as_time_function
from qschr.functions.on_grid import is_negative, largest, least_sample, magnitude
from qschr.functions.time import ONE, Remainder, TimeFunction
from qschr.problems.pde.grid import HALF, Grid
from qschr.problems.pde.stencil import Stencil
from qschr.problems.pde.terms import Datum, Separated
from qschr.states.vector import Separable, Vector
from qschr.validation import finite_array, plain_number, real_number, refuse_symbols

_STRAY = 1e-15  # A real coefficient's imaginary part, up to this share, is rounding and is charged.
_CHECKED_TIMES, _CHECKED_POINTS = 17, 2**12  # For the sign of a coefficient that varies in time.


def _is_function(value: object) -> bool:
    return callable(value) and not isinstance(value, Bloq)


def read_function(grid: Grid, value: Any, name: str) -> Expression:
    """A function of the axes, which has a value between the points too."""
    value = plain_number(grid.read(value), name)
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        return as_constant(value, name)
    if isinstance(value, Expression):
        return value
    if _is_function(value):
        return of_axes(value, grid.names, name)
    hint = " Values on a grid need its points." if grid.is_chosen else ""
    raise InputError(
        f"{name} must be a number, an expression or a function, not {value!r:.40}.{hint}"
    )


def read_datum(grid: Grid, value: Any, name: str) -> Datum:
    """The same, or an array on the grid, a `Separable` or a Bloq."""
    value = plain_number(grid.read(value), name)
    if grid.is_chosen or isinstance(value, Expression | numbers.Number) or _is_function(value):
        return read_function(grid, value, name)
    if not isinstance(value, Separable | Bloq):
        value = finite_array(value, f"{name} on the grid")
        if value.shape not in (grid.points, (math.prod(grid.points),)):
            raise InputError(f"{name} has shape {value.shape}, but the grid is {grid.points}.")
    return Vector.of(value, grid.points, name)


def _of_time_alone(function: object, name: str, time: float) -> TimeFunction:
    if isinstance(function, TimeFunction):
        return function
    if axes := sorted(named_variables(function) - {"t"}):
        raise InputError(
            f"The {name} has a function of {', '.join(axes)} where one of the time belongs. If "
            "that is what it is, name its parameter t."
        )
    if isinstance(function, sympy.Expr) and not isinstance(function, sympy.Lambda):
        refuse_symbols([s for s in function.free_symbols if str(s).lower() != "t"], f"The {name}")
    return as_time_function(function, name, time)


def _pairs(
    grid: Grid, value: Any, name: str, time: float, unnamed_is_time: bool
) -> Iterable[tuple[Any, Any]]:
    names = named_variables(value)
    if names == {"t"} or (_is_function(value) and unnamed_is_time and not names):
        return [(value, 1)]
    value = grid.read(value, in_time=True)
    if isinstance(value, TimeDependent):
        return value.terms
    if not (isinstance(value, Expression) and "t" in value.variables):
        return [(1, value)]
    if value.variables == {"t"}:
        return [(value, 1)]
    return moving.products(value, grid.extent, time, f"the {name}")


def read_data(grid: Grid, value: Any, name: str, time: float) -> list[Separated]:
    """A sum of products, whose factors in space are needed at the points alone."""
    return [
        Separated(_of_time_alone(function, name, time), read_datum(grid, part, f"The {name}"))
        for function, part in _pairs(grid, value, name, time, False)
    ]


def read_functions(
    grid: Grid, value: Any, name: str, time: float, *, unnamed_is_time: bool = False
) -> list[tuple[TimeFunction, Expression]]:
    """A sum of products f(t) g(x, y, z), in which each constant f has gone into its g.

    A callable whose parameters are not named x, y, z or t is a function of the axes, unless
    `unnamed_is_time`.
    """
    found = []
    for given, part in _pairs(grid, value, name, time, unnamed_is_time):
        f, g = _of_time_alone(given, name, time), read_function(grid, part, f"The {name}")
        found.append((ONE, g * constant(f.value)) if f.is_steady else (f, g))
    return found


def _closed(grid: Grid, function: Expression, axis: int, name: str) -> Expression:
    """With 0 on a link that nothing crosses, if it has no value there, as 1/x has none at 0."""
    for end in (end for end, edge in enumerate(grid.sides[axis]) if not edge.is_open):
        try:
            magnitude(grid.on_points(name, grid.pinned(function, axis, end, HALF)))
        except InputError:
            x, limit = grid.variable(axis), constant(grid.beyond(axis, end, HALF / 2)[1])
            if not function.is_formula:  # It must not even be called there.
                function = function.replace(grid.names[axis], x.apply(("max", "min")[end], limit))
            function = ((x - limit) * (1 - 2 * end)).apply("heaviside") * function
    return function


def _check_not_negative(
    grid: Grid, parts: list[tuple[TimeFunction, Expression]], name: str, axis: int
) -> None:
    """At the links and on the edges, and for a coefficient that varies in time at some times."""
    varying = [function for function, _ in parts if not function.is_steady]
    if varying and math.prod(grid.points) > _CHECKED_POINTS:
        return  # Its growth is bounded term by term, whatever its sign.
    for fraction in np.linspace(0, 1, _CHECKED_TIMES if varying else 1)[:, None]:
        total = sum((g * constant(f(fraction).item()) for f, g in parts), constant(0))
        stencil, fields = Stencil(grid, axis, total), {"": grid.on_links(name, total, axis)}
        for end in (end for end in (0, 1) if stencil.loss(end)):
            edge = f"the {('low', 'high')[end]} edge of {grid.names[axis]}"
            fields[edge] = grid.on_points(name, stencil.edge_link(end))
        for edge, field in fields.items():
            if is_negative(field):
                least, place = least_sample(field)
                found = f"{least:.3g} at" if least < 0 else "negative near"
                when = f" and t = {fraction[0] * varying[0].time:g}" if varying else ""
                raise InputError(
                    f"{name} is {found} {edge or place}{when}. It must not be negative."
                )


def read_real(
    grid: Grid, value: object, key: str, time: float, axes: range, low: float = -math.inf
) -> list[Separated]:
    """A real coefficient, which is checked on the links along these axes. `low` may be 0."""
    name, parts = f"The {key}", []
    found = read_functions(grid, value, key, time, unnamed_is_time=True)
    unknown = [part for part in found if isinstance(part[0], Remainder)]
    for function, space in (part for part in found if not isinstance(part[0], Remainder)):
        if np.iscomplexobj(function.values):
            raise InputError(f"The coefficient {function.name} must be real on [0, {time:g}].")
        for axis in axes:
            space = _closed(grid, space, axis, name)
        parts.append((function, space))
    (function, space), *others = parts
    if not (others or space.variables) and function.is_steady:
        real_number(space.evaluate(), name, low)
    elif (
        not (others or space.variables or low)
        and (function.values * space.evaluate().real).min() < 0
    ):
        raise InputError(
            f"The coefficient {function.name} must be real and not negative on [0, {time:g}]."
        )
    for axis in axes:
        for links in (grid.on_links(name, space, axis) for _, space in parts):
            if largest(links, "imag") > _STRAY * largest(links):
                raise InputError(f"{name} must be real in the box.")
        if low == 0:
            _check_not_negative(grid, parts, name, axis)
    return [Separated(*part) for part in parts + unknown]
