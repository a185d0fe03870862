"""Whether a coarser grid would see all that a field does on a fine one."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr.errors import TooLargeError
from qschr.functions.expression import Expression
from qschr.functions.fits.fit import fit
from qschr.problems.pde.fields import Values, evaluated

_CELLS = 4  # Of the coarser grid, that a feature must span on each side to count as seen.
_WIDEST = 1 / 16  # Of an axis: no more than this is asked of a feature.
_STANDS_OUT = 0.25  # Of its own size, by which a value may differ from both of its neighbours.
_SAMPLES = 5  # Along each axis of a box in which the field is a polynomial.

# Of the field's largest value. A dip in a conductance blocks the flow, however small it is.
_FAINT, _FAINT_CONDUCTANCE = 0.02, 1e-5


class Feature(NamedTuple):
    """One function of an equation on its grid, and whether it is a diffusivity or a speed."""

    values: Values
    is_conductance: bool


def _factors(values: Values) -> Iterator[Values]:
    """A sum of products is looked at axis by axis."""
    (summand,) = values.summands
    function = summand.function
    products = function.separate(*values.grid.names) if isinstance(function, Expression) else None
    for factor in dict.fromkeys(f for product in products or [[function]] for f in product):
        yield attrs.evolve(values, summands=(summand._replace(function=factor),))


def _probes(values: Values, tolerance: float) -> list[NDArray]:
    """Indices that meet every feature: all for a table, and some in each piece of a formula."""
    if not values.is_formula:
        return [line.ravel() for line in np.indices(values.shape)]
    field, axes = values.field(values.axes), values.axes
    shares, found = np.indices([_SAMPLES] * len(axes)).reshape(len(axes), -1).T / (_SAMPLES - 1), []
    for box in fit(field, tolerance, ("real", "imag"), clip=False).pieces:
        found.append(box.corner + np.rint(shares * np.maximum(box.counts(field.shape), 1) - shares))
    lines = dict(zip(axes, np.concatenate(found).T, strict=True))
    return [lines.get(axis, np.zeros(1)) for axis in range(len(values.shape))]


def _is_seen(values: Values, points: int, faint: float) -> bool:
    grid, (summand,) = values.grid, values.summands
    size = float(max(abs(end) for part in ("real", "imag") for end in values.bounds(part)))
    if not (size and values.axes):
        return True
    probes = _probes(values, faint * size)

    def at(axis: int, index: NDArray) -> NDArray:
        lines = enumerate([*probes[:axis], index, *probes[axis + 1 :]])
        mesh = (grid.at(a, line, summand.shift * (a == summand.axis)) for a, line in lines)
        found = evaluated(summand.function, grid, values.name, *mesh)
        return np.stack([found.real, found.imag])

    for axis in (axis for axis in values.axes if values.shape[axis] > points):
        last, here = values.shape[axis] - 1, probes[axis]
        step = round(min(_WIDEST, _CELLS / points) * last)
        # Next to an edge, the straight line through two inner values stands for the outer one.
        inwards = np.where(here < step, step, -step)
        near, own = at(axis, here + inwards), at(axis, here)
        is_inside = (here >= step) & (here + step <= last)
        other = at(axis, np.where(is_inside, here + step, here + 2 * inwards))
        other = np.where(is_inside, other, 2 * near - other)
        excess = np.maximum(np.minimum(near, other) - own, own - np.maximum(near, other))
        if np.any(excess > _STANDS_OUT * np.abs(own).sum(axis=0) + faint * size):
            return False
    return True


def is_resolved(feature: Feature, points: int) -> bool:
    """Whether it has no peak, dip or layer that a grid of so many points an axis may step over."""
    faint = _FAINT_CONDUCTANCE if feature.is_conductance else _FAINT
    try:
        return all(_is_seen(factor, points, faint) for factor in _factors(feature.values))
    except TooLargeError:
        return False
