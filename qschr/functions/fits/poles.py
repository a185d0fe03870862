"""Looking for a pole of a field, between its grid points as well."""

import functools
import itertools
import math

from flint import acb, arb

from bloqs.core.precision import working_precision
from qschr.functions.expression.enclosure import enclose
from qschr.functions.expression.pieces import POLE_GROWTH
from qschr.functions.expression.tree import Node, walk
from qschr.functions.fits.balls import BITS, Ends, ball, hull, size_above
from qschr.functions.fits.field import Field

_DEPTH = 80
_MOST_CELLS = 3000


def _size_near(formula: Node, cell: Ends, distance: float) -> float:
    """Its largest size on the diagonals through a cell, so many widths from the middle."""
    sides = [
        [acb((low + high) / 2 + (high - low) * distance * step) for step in (-1, 0.7 + 0.1 * k)]
        for k, (low, high) in enumerate(cell.values())
    ]
    points = (dict(zip(cell, point, strict=True)) for point in itertools.product(*sides))
    return max(size_above(enclose(formula, point)) for point in points)


def _plainest(low: arb, high: arb) -> float:
    """A point of a cell, which is zero if the cell is next to that."""
    return 0.0 if low.abs_upper() <= 4 * (high - low) < 1e-9 else float(low)


def _pole(formula: Node, box: Ends) -> Ends | None:
    """A tiny cell on which no bound is found, and towards which the formula grows."""
    names = [name for name in box if name in formula.variables]
    steps = [node for node in walk(formula) if node.head == "heaviside"]
    pending = [(box, 0)]
    for _ in range(_MOST_CELLS):
        if not pending:
            break
        cell, depth = pending.pop()
        if enclose(formula, hull(cell)).is_finite():
            continue
        if depth < _DEPTH * len(names):
            name = names[depth % len(names)]
            low, high = cell[name]
            middle = (low + high) / 2
            pending += [
                ({**cell, name: half}, depth + 1) for half in ((middle, high), (low, middle))
            ]
            continue
        if any(len(step.args) == 2 and not enclose(step, hull(cell)).is_exact() for step in steps):
            continue  # A branch of a Piecewise ends here, and no point need be taken from its end.
        near, far = (_size_near(formula, cell, distance) for distance in (2.0, 2.0**40))
        if near > POLE_GROWTH * far or not math.isfinite(near):
            return cell
    return None


@functools.lru_cache(maxsize=1024)
def check_finite(field: Field) -> None:
    """Raises the field's error for a pole. A gap such as that of sin(x)/x is none."""
    with working_precision(BITS):
        for _, formula, starts in field.terms:
            axes = zip(field.variables, starts, field.spacing, field.shape, strict=True)
            box = {name: (ball(x), ball(x + (n - 1) * h)) for name, x, h, n in axes}
            if cell := _pole(formula.root, box):
                raise field.not_finite({name: _plainest(*cell[name]) for name in box})
