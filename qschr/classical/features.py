"""Whether a coarser grid would see all that a field does on a fine one."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr.errors import TooLargeError
from qschr.functions.fits.field import Field
from qschr.functions.fits.fit import fit
from qschr.functions.on_grid import magnitude
from qschr.problems.equation import Feature

_CELLS = 4  # Of the coarser grid, that a feature must span on each side to count as seen.
_WIDEST = 1 / 16  # Of an axis: no more than this is asked of a feature.
_STANDS_OUT = 0.25  # Of its own size, by which a value may differ from both of its neighbours.
_SAMPLES = 5  # Along each axis of a box in which the field is a polynomial.

# Of the field's largest value. A dip in a conductance blocks the flow, however small it is.
_FAINT, _FAINT_CONDUCTANCE = 0.02, 1e-5


def _factors(field: Field) -> Iterator[Field]:
    """A sum of products is looked at axis by axis, and each function on its own axes alone."""
    (term,) = field.terms
    products = term.formula.separate(*field.variables) or [(term.formula,)]
    for factor in dict.fromkeys(f for product in products for f in product if f.variables):
        whole = attrs.evolve(field, terms=(term._replace(formula=factor),))
        yield whole.on(whole.used)


def _probes(field: Field, tolerance: float) -> NDArray:
    """Indices that meet every feature, in a row for each axis: some in each polynomial piece."""
    count = len(field.shape)
    if not field.is_formula:
        return np.indices(field.shape).reshape(count, -1)
    shares = np.indices([_SAMPLES] * count).reshape(count, -1).T / (_SAMPLES - 1)
    boxes = fit(field, tolerance, ("real", "imag"), clip=False).pieces
    spans = ((box.corner, np.maximum(box.counts(field.shape), 1) - 1) for box in boxes)
    return np.concatenate([corner + np.rint(shares * span) for corner, span in spans]).T


def _is_seen(field: Field, points: int, faint: float) -> bool:
    if not (size := magnitude(field)):
        return True
    probes = _probes(field, faint * size)

    def at(axis: int, index: NDArray) -> NDArray:
        found = field.at(*probes[:axis], index, *probes[axis + 1 :])
        return np.stack([found.real, found.imag])

    for axis in (axis for axis, count in enumerate(field.shape) if count > points):
        last, here = field.shape[axis] - 1, probes[axis]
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
        return all(_is_seen(factor, points, faint) for factor in _factors(feature.field))
    except TooLargeError:
        return False
