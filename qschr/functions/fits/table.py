"""All of a field's values, with the digits that double precision would lose."""

import numpy as np
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from qschr.functions.expression import tree
from qschr.functions.fits import balls
from qschr.functions.fits.field import Field
from qschr.progress import track

LONGEST_IN_BALLS = 2**16

TABLE_ROUNDING = 2.0**-42
"""How far an entry may be from the field's value, as a share of the largest entry."""


def _in_balls(field: Field, indices: list[list[int]]) -> NDArray[np.complex128]:
    """On a product of lists of indices, in parts that keep the memory small."""
    counts = list(map(len, indices))
    axis = counts.index(max(counts))
    step = max(1, int(LONGEST_IN_BALLS * counts[axis] // np.prod(counts)))
    starts, parts = range(0, counts[axis], step), []
    with working_precision(balls.BITS):
        for start in track(starts, field.name, len(starts), show=len(starts) > 1):
            part = [*indices[:axis], indices[axis][start : start + step], *indices[axis + 1 :]]
            parts.append(balls.each(complex, balls.values(field, part)).astype(complex))
    return np.concatenate(parts, axis)


def checked_values(field: Field) -> NDArray:
    """In the grid's shape, to `TABLE_ROUNDING`. A pole is an error.

    Balls replace the doubles that a far origin, a large offset or a difference has spoilt.
    """
    values, every = field.values(), np.ix_(*map(np.arange, field.shape))
    noise = np.zeros(field.shape)
    for term in field.terms:
        _, own = tree.with_noise(term.formula.root, field.coordinates(term, every))
        noise += abs(float(term.weight)) * own
    allowed = TABLE_ROUNDING * np.abs(values).max()
    # The noise is reckoned at four times the rounding of one operation.
    doubtful = [np.unique(index).tolist() for index in np.nonzero(noise > 4 * allowed)]
    if not doubtful[0]:
        return values
    where, exact = np.ix_(*doubtful), _in_balls(field, doubtful)
    values = values.astype(complex)
    values[where] = np.where(np.abs(exact - values[where]) > allowed, exact, values[where])
    return values if values.imag.any() else values.real


def precise_values(field: Field) -> NDArray:
    """The same, with each entry rounded only once if they are few."""
    if field.size > LONGEST_IN_BALLS:
        return checked_values(field)
    return _in_balls(field, [list(range(n)) for n in field.shape])
