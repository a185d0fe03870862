"""What the reports of all equations on a box share."""

import inspect
from collections.abc import Callable, Mapping, Sequence

from qschr.descriptions.stated import Stated, stated
from qschr.problems.pde.edges import Edge


def box_rows(
    points: Sequence[int], axes: Sequence[str], origin: Sequence, length: Sequence
) -> dict[str, str]:
    """The grid and the box."""
    spans = (
        f"{name} from {float(low):.12g} to {float(low) + float(size):.12g}"
        for name, low, size in zip(axes, origin, length, strict=True)
    )
    grid = f"{' × '.join(f'{n:,}' for n in points)} points, by finite differences"
    return {"Grid": grid, "Box": ", ".join(spans)}


def edges_in_words(sides: tuple[Edge, Edge]) -> str:
    """Those of one axis."""
    low, high = (e.in_words(stated(e.value).words, stated(e.rate).words) for e in sides)
    return low if low == high else f"low: {low}; high: {high}"


def unusual(make: Callable[..., object], arguments: Mapping[str, Stated]) -> dict[str, Stated]:
    """The arguments that are not the function's defaults."""
    defaults = inspect.signature(make).parameters
    return {
        name: value
        for name, value in arguments.items()
        if value.words != stated(defaults[name].default or 0).words
    }
