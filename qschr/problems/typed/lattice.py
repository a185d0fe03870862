"""Where each field's points lie, and its differences of any order, in exact fractions.

Beyond a wall a field is its own mirror image, with the sign of that edge.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from qschr.operators import Operator, stencil
from qschr.operators.structured import matrix_unit
from qschr.problems.pde.grid import HALF, Lattice

Weights = Mapping[Fraction, Fraction]
"""Of the values so many steps after a place."""

_NONE = Fraction(0)

RIPPLE = -1
"""In place of a derivative's count: the difference that only a ripple from point to point has."""


@functools.cache
def differences(count: int, order: int, is_between: bool) -> Weights:
    """For a derivative at a point, or midway between two, by the narrowest central formula."""
    if count == RIPPLE:
        n = order // 2 + 1
        return {
            k - Fraction(n, 2): Fraction((-1) ** (n - k) * math.comb(n, k), 2 ** (n - 1))
            for k in range(n + 1)
        }
    size = count + order - (count % 2 == is_between)
    nodes, found = [k - Fraction(size - 1, 2) for k in range(size)], {}
    for node in nodes:
        polynomial = [Fraction(1)]  # Lagrange's, from the constant term up.
        for other in (other for other in nodes if other != node):
            pairs = zip([_NONE, *polynomial], [*polynomial, _NONE], strict=True)
            polynomial = [(lower - other * own) / (node - other) for lower, own in pairs]
        found[node] = polynomial[count] * math.factorial(count)
    return {node: weight for node, weight in found.items() if weight}


@functools.cache
def wall_weights(count: int, order: int) -> Weights:
    """For the value on the low wall, in the term that a first or a second derivative leaves there.

    They spread it over the points as the stencil does, so that a constant or a line is exact.
    """
    slope, depths = differences(1, order, count == 2), [HALF + j for j in range(order)]
    if count == 1:
        found = {d: 2 * sum((w for k, w in slope.items() if k > d), _NONE) for d in depths}
    else:
        pairs = [(k + m, v * w) for k, v in slope.items() for m, w in slope.items()]
        found = {d: sum((w * abs(d + k) for k, w in pairs), _NONE) for d in depths}
    return {depth: weight for depth, weight in found.items() if weight}


class Probe(NamedTuple):
    """A field's derivative along one axis, times the spacing to that power, at some places."""

    lattice: Lattice
    weights: Weights

    @property
    def reach(self) -> int:
        """In steps."""
        return math.ceil(max(map(abs, self.weights)))

    def at(self, place: Fraction) -> dict[int, Fraction]:
        """The weight of each point."""
        found: Any = Counter()
        for step, weight in self.weights.items():
            index, sign = self.lattice.image(place + step)
            found[index] += sign * weight
        return {index: weight for index, weight in found.items() if weight}


def _banded(
    lattice: Lattice,
    inner: Mapping[int, Fraction],
    row: Callable[[int], Mapping[int, Fraction]],
    depth: int,
) -> Operator:
    """From the stencil of its inner rows, and its true rows within this depth of a wall."""
    size = lattice.size
    total = stencil(size, inner, "dirichlet" if lattice.span else "periodic")
    near = {*range(min(depth, size)), *range(max(0, size - depth), size)} if lattice.span else ()
    for i in sorted(near):
        entries = Counter(row(i))
        entries.subtract({i + k: weight for k, weight in inner.items() if 0 <= i + k < size})
        total = sum((matrix_unit(size, i, j) * w for j, w in sorted(entries.items()) if w), total)
    return total


class Places(NamedTuple):
    """Those at which a coefficient is taken: `first`, and on in whole steps, from wall to wall.

    A register holds as many of them as there are points, which are the main ones. A place on a wall
    counts half, and is never among those unless it is the last point's own.
    """

    lattice: Lattice
    first: Fraction

    @classmethod
    def of(cls, lattice: Lattice, is_between: bool) -> "Places":
        """At a lattice's points, or midway between them."""
        first = (lattice.first + HALF * is_between) % 1
        return cls(lattice, first or Fraction(bool(lattice.span)))

    def share(self, place: Fraction) -> Fraction:
        """Its weight in the sum that stands for an integral."""
        span = self.lattice.span
        if span is None or 0 < place < span or (place == span and not self.lattice.is_held):
            return Fraction(1)
        return HALF if place in (0, span) else Fraction(0)

    def _is_main(self, place: Fraction) -> bool:
        return 0 <= place - self.first < self.lattice.size and self.share(place) == 1

    def others(self) -> Iterator[Fraction]:
        """The few beside the main ones."""
        last = self.first + self.lattice.size - 1
        near = (self.first - 1, last, last + 1, last + 2) if self.lattice.span else ()
        return (place for place in near if self.share(place) and not self._is_main(place))

    def main(self, reading: Probe) -> Operator:
        """From the points to the main places."""
        lag = self.first - reading.lattice.first
        inner = {int(step + lag): weight for step, weight in reading.weights.items()}

        def row(i: int) -> Mapping[int, Fraction]:
            return reading.at(self.first + i) if self._is_main(self.first + i) else {}

        return _banded(self.lattice, inner, row, reading.reach + 2)

    def single(self, reading: Probe, place: Fraction) -> Operator:
        """From the points to one place, which takes the first row."""
        return _banded(self.lattice, {}, lambda i: {} if i else reading.at(place), 1)

    def outer(self, test: Probe, trial: Probe, place: Fraction) -> Operator:
        """One place's share of test† trial."""
        rows, columns = test.at(place), trial.at(place)

        def row(i: int) -> Mapping[int, Fraction]:
            return {j: self.share(place) * rows.get(i, 0) * w for j, w in columns.items()}

        return _banded(self.lattice, {}, row, test.reach + 2)

    def gram(self, test: Probe, trial: Probe) -> Operator:
        """The sum over all places of test† trial."""
        inner: Any = Counter()
        lag = test.lattice.first - trial.lattice.first
        for there, a in test.weights.items():
            inner.update({int(step - there + lag): a * b for step, b in trial.weights.items()})

        def row(i: int) -> Mapping[int, Fraction]:
            found: Any = Counter()
            for place in (self.first + i + k for k in range(-test.reach - 2, test.reach + 3)):
                if own := self.share(place) and self.share(place) * test.at(place).get(i, 0):
                    found.update({j: own * weight for j, weight in trial.at(place).items()})
            return found

        return _banded(self.lattice, inner, row, test.reach + trial.reach + 2)
