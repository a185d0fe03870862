"""The equation's own solution, as far as a ladder of ever finer grids shows it.

Three rungs double the points. The spread of an octave is how far its grids lie from its finest. If
the last octave's spread is r times less than that of the one before, what is left beyond it is
taken to be twice the spread over r - 1. No r above 2 is believed, so a wall of first order that a
high order still hides is allowed for. The sizes have no common factor, so that a jump in a
coefficient does not fall on the same place in each grid's cell.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs

from bloqs.core.rounding import ULP
from qschr.classical.integrate import noise
from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression
from qschr.functions.features import factors_of, is_sampled, resolving_points
from qschr.grids.solutions import Gauge, Points, Solved, assembly, in_words, solve_on
from qschr.problems.equation import Equation, Feature
from qschr.problems.model import Model
from qschr.problems.pde.smoothing import NODES

ORDERS = (6, 2)
"""Of the ladders. The second reaches further, and does better where a coefficient jumps."""

_RUNG, _OCTAVE, _FEWEST = 1.27, 3, 5
_LEAST_GAIN, _MOST_GAIN, _SAFETY = 1.3, 2.0, 2.0
_BY_CHANCE = 16  # A spread that falls by more than this may have done so by chance.
# A number can stand still while the solution has not reached its place. So the whole solution must
# have settled this far, relative to its norm or to a share of the initial one.
_SETTLED, _DECAYED = 0.2, 1e-6
_PER_NODE = 200  # The effort of smoothing a function that is no sum of products.
_STRETCH, _BALANCED, _PROBES = 1.5, 8, 6  # In finding which axes need the most points.

_SAMPLED = (
    "Python functions, and formulas that are no sum of products over the axes, have no feature "
    "between their samples."
)


class Truth(NamedTuple):
    """The finest solution, how far off it is taken to be, and the evidence as a sentence.

    Attributes:
        is_noise: Whether the spreads are within the integrator's own error.
    """

    solved: Solved
    doubt: float
    evidence: str
    is_noise: bool = False


@attrs.define(eq=False)
class Study:
    """An equation without a grid, and the effort that its classical solutions may take.

    Attributes:
        like: A model of it.
        accuracy: What is wanted, in the gauge's units.
        budget: For each ladder. One solution may take half of it.
        obstacle: Why the last search ended.
        spent: By that search, whether or not its solutions were known already.
    """

    equation: Equation
    like: Model
    gauge: Gauge
    accuracy: float
    budget: float
    obstacle: str = ""
    spent: float = 0.0

    def solved(self, points: Points, order: int) -> Solved:
        """On one grid."""
        most, axes = self.budget / 2, max((len(f.variables) for f in self._sampled), default=0)
        lines = math.prod(sorted(points)[len(points) - axes :])
        if (smoothing := _PER_NODE * NODES**axes * lines if axes > 1 else 0) > most:
            raise TooLargeError(f"Smoothing the data on {in_words(points)} would take too long.")
        found = solve_on(self.equation, self.like, points, order, most)
        self.spent += found.effort + smoothing
        return found

    @functools.cached_property
    def _features(self) -> list[Feature]:
        own = self.gauge.functions(self.equation.grids()[0])
        return [*self.equation.features(), *map(Feature, own)]

    @functools.cached_property
    def _sampled(self) -> list[Expression]:
        names = self.equation.grids()[0].names
        return [f for own, _ in self._features for f in factors_of(own, names) if is_sampled(f)]

    @property
    def assumptions(self) -> list[str]:
        """What the search for features rests on."""
        return [_SAMPLED] if self._sampled else []

    @property
    def calls_python(self) -> bool:
        """Whether it needs a user's function on a plane or more, which may be slow."""
        return any(not f.is_formula and len(f.variables) > 1 for f in self._sampled)

    @functools.cached_property
    def _needed(self) -> Points:
        """The fewest points that see all features."""
        box = self.equation.grids()[0].extent
        found = [resolving_points(function, box) for function, _ in self._features]
        return tuple(max((own[name] for own in found), default=1) for name in box)

    def _shape(self, order: int) -> Points:
        """A grid on which refining any one axis changes about as much as refining another."""
        shape = tuple(max(2 * _FEWEST, count) for count in self._needed)
        for _ in range(_PROBES if len(shape) > 1 else 0):
            own = self.solved(shape, order)
            finer = [(*shape[:a], int(_STRETCH * n), *shape[a + 1 :]) for a, n in enumerate(shape)]
            changes = [self.gauge.distance(own, self.solved(points, order)) for points in finer]
            if max(changes) <= max(_BALANCED * min(changes), self.accuracy / _BALANCED):
                break
            shape = finer[changes.index(max(changes))]
            if self.spent > self.budget / _BALANCED:
                break
        return shape

    def _rungs(self, order: int, share: float) -> Iterator[Solved]:
        """From where the finest rung of the first verdict sees every feature."""
        points = tuple(max(n, math.ceil(_FEWEST * _RUNG ** (2 * _OCTAVE))) for n in self._needed)
        if assembly(points, len(self.like.fields) or 1, order) > self.budget / 2:
            raise TooLargeError(
                f"That takes {in_words(points)} or more, which is too many to solve."
            )
        shape = self._shape(order)
        least = max(count / n for count, n in zip(self._needed, shape, strict=True))
        scale = max(_FEWEST / min(shape), least / _RUNG ** (2 * _OCTAVE))
        while self.spent < share * self.budget:
            yield self.solved(tuple(math.ceil(scale * n) for n in shape), order)
            scale *= _RUNG
        raise TooLargeError("Finer grids would take too long to solve.")

    def _verdict(self, rungs: list[Solved]) -> Truth:
        """From the last two octaves. Its doubt is infinite if they show no convergence."""
        gauge, (first, middle, last) = self.gauge, rungs[-1 - 2 * _OCTAVE :: _OCTAVE]
        before, spread = (
            max(gauge.distance(own, rungs[end]) for own in rungs[end - _OCTAVE : end])
            for end in (-1 - _OCTAVE, -1)
        )
        evidence = (
            f"from {in_words(first.grid.points)} to {in_words(middle.grid.points)} the "
            f"{gauge.name} moved by {before:.2g}, and from there to {in_words(last.grid.points)} "
            f"by {spread:.2g}"
        )
        is_noise = max(before, spread) <= noise(last.stiffness) * gauge.size(last)
        if is_noise and before <= _BY_CHANCE * spread:  # It need not fall.
            doubt = _BY_CHANCE * max(before, spread)
        elif math.isfinite(before) and before >= _LEAST_GAIN * spread:
            gain = before / max(spread, ULP * before)
            doubt = _SAFETY * max(spread, before / _BY_CHANCE) / (min(gain, _MOST_GAIN) - 1)
            evidence += f", which shows an order of {math.log(gain, _RUNG**_OCTAVE):.1f}"
        else:
            return Truth(last, math.inf, f"no convergence is seen, as {evidence}")
        gap = max(own.distance(last, _DECAYED) for own in rungs[-1 - _OCTAVE : -1])
        if gap > _SETTLED:
            return Truth(last, math.inf, f"the whole solution still moved by {gap:.0%} of its norm")
        return Truth(last, doubt, evidence, is_noise)

    def ladder(self, order: int, share: float = 1.0) -> Iterator[Truth]:
        """Ever later verdicts, until this share of the budget is spent."""
        rungs, self.spent = [], 0.0
        try:
            for solved in self._rungs(order, share):
                rungs.append(solved)
                if len(rungs) > 2 * _OCTAVE:
                    yield self._verdict(rungs)
        except InputError as error:
            self.obstacle = str(error)
            if len(rungs) <= 2 * _OCTAVE and isinstance(error, TooLargeError):
                self.obstacle += self._cause()

    def _cause(self) -> str:
        try:
            is_fine = max(self._needed) > 2 * _FEWEST
        except TooLargeError:
            return ""
        return f" Its narrowest features need {in_words(self._needed)}." if is_fine else ""
