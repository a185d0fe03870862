"""The grids worth planning a circuit on: those whose error fits, cheapest first by a rough cost.

A grid's error is its distance from the `Truth`, or that of any finer grid of its order that was
solved, if that is larger. So a grid on which the error happens to change sign is not taken for
exact, and neither is one on which the errors of two axes cancel.
"""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator

import attrs

from qschr.errors import InputError, TooLargeError
from qschr.grids.solutions import Points, Solved, in_words
from qschr.grids.truth import ORDERS, Study, Truth

MOST_SHARE = 0.75
"""Of the accuracy, that a grid's error may take."""

_SIZES = [*range(4, 8), *(m << k for k in range(20) for m in range(8, 16))]  # About 9% apart.
_ON_ONE_AXIS, _ON_ALL = (-3, -1, 1, 4), (-1, 2)  # Steps among those, to a grid's neighbours.
_STRIDE, _NEAR = 4, 3
_MARGIN = 1.05
_DEAREST = 3  # A rough cost is right to within this factor.
_BRIEF = 0.25  # Of the budget, for a first ladder and for bettering a grid that fits.
_PER_QUERY = {2: 1.2, 4: 4, 6: 6, 8: 8}  # About its T gates, by the order.
_FIXED_STEPS = 8  # The norm of A T that costs as much as all that does not grow with it.
_POINTS_A_STEP = 32  # Entries of a table of data that cost as much as one unit of that norm.

# Doubts, as shares of the accuracy: that end a brief ladder, end the search, and are refused.
_SMALL, _FAIR, _LARGEST = 0.02, 0.1, 0.5

_Index = tuple[int, ...]


@attrs.frozen
class Trial:
    """One grid that was solved, with its estimated error.

    Attributes:
        cost: In proportion to its T gates, roughly. None if its error is too large.
        t_count: An estimate from a whole plan, if one was made.
    """

    points: Points
    order: int
    error: float
    cost: float | None = None
    t_count: float | None = None


def refusal(reason: str) -> TooLargeError:
    """The error for a grid that cannot be chosen."""
    return TooLargeError(
        f"The grid cannot be chosen. {reason} Give points, and the error bound is then about that "
        "grid. Or ask for less accuracy."
    )


def best_truth(study: Study) -> Truth:
    """The last verdict of the better ladder. Each is tried briefly before either is climbed far."""
    found: dict[int, Truth] = {}
    for share, order in itertools.product((_BRIEF, 1.0), ORDERS):
        for truth in study.ladder(order, share):
            if not (truth.is_noise and found.get(order, truth).doubt < truth.doubt):
                found[order] = truth  # A later verdict overrules an earlier one, but for rounding.
            if truth.doubt <= (_SMALL if share < 1 else _FAIR) * study.accuracy:
                break
        if order in found and found[order].doubt <= _FAIR * study.accuracy:
            break
    if not found:
        raise refusal(f"Its error cannot be estimated. {study.obstacle}")
    if (truth := min(found.values(), key=lambda own: own.doubt)).doubt > _LARGEST * study.accuracy:
        left = f", and leaves a doubt of {truth.doubt:.2g}" if truth.doubt < math.inf else ""
        raise refusal(f"On the grids that can be solved classically, {truth.evidence}{left}.")
    return truth


@attrs.define(eq=False)
class _Descent:
    """Among the grids of one order, from the first that fits, always on from the cheapest."""

    study: Study
    truth: Truth
    order: int
    _seen: dict[_Index, tuple[float, Solved]] = attrs.Factory(dict)
    _expanded: set[_Index] = attrs.Factory(set)

    def _visit(self, index: _Index) -> None:
        if index not in self._seen:
            solved = self.study.solved(tuple(_SIZES[k] for k in index), self.order)
            self._seen[index] = self.study.gauge.distance(solved, self.truth.solved), solved

    def _cost(self, solved: Solved, error: float) -> float:
        steps = solved.stiffness + _FIXED_STEPS + sum(solved.grid.points) / _POINTS_A_STEP
        runs = self.study.gauge.runs(solved, self.study.accuracy - error)
        return steps * _PER_QUERY[self.order] * runs

    def trial(self, index: _Index) -> Trial:
        """As far as is known."""
        finer = (
            own for other, (own, _) in self._seen.items() if all(map(int.__ge__, other, index))
        )
        error, solved = _MARGIN * max(finer) + self.truth.doubt, self._seen[index][1]
        fits = error <= MOST_SHARE * self.study.accuracy
        return Trial(
            solved.grid.points, self.order, error, self._cost(solved, error) if fits else None
        )

    def _neighbours(self, index: _Index) -> Iterator[_Index]:
        moves = [[step] * len(index) for step in _ON_ALL]
        for axis in range(len(index)):
            moves += [[step * (a == axis) for a in range(len(index))] for step in _ON_ONE_AXIS]
        for move in moves:
            yield tuple(max(0, k + step) for k, step in zip(index, move, strict=True))

    def _expand(self, index: _Index) -> None:
        """Only a grid whose neighbours have been solved can be chosen."""
        for other in (index, *self._neighbours(index)):
            self._visit(other)
        self._expanded.add(index)

    def _starts(self) -> Iterator[_Index]:
        """In the proportions of the finest rung."""
        shape = [bisect.bisect_left(_SIZES, n) for n in self.truth.solved.grid.points]
        for shift in range(-max(shape), len(_SIZES) - max(shape) - 2 * _STRIDE, _STRIDE):
            yield tuple(max(0, k + shift) for k in shape)

    def _by_cost(self, indices: Iterable[_Index]) -> list[tuple[float, _Index]]:
        """Those that fit."""
        return sorted((cost, index) for index in indices if (cost := self.trial(index).cost))

    def _descend(self, dearest: float) -> None:
        starts, study = self._starts(), self.study
        study.spent, study.obstacle = 0.0, "Finer ones would take too long."
        while study.spent < study.budget * (_BRIEF if self._by_cost(self._expanded) else 1):
            if fitting := self._by_cost(self._seen):
                if (index := fitting[0][1]) in self._expanded:
                    return
                coarser = tuple(max(0, k - 1) for k in index)  # One solution, not a dozen.
                if coarser in self._seen:
                    self._expand(index)
                self._visit(coarser)
            elif start := next(starts, None):
                self._visit(start)
                if self._cost(self._seen[start][1], 0.0) > dearest:
                    return
            else:
                return

    def run(self, dearest: float) -> list[Trial]:
        """The best grid, and the best whose sizes are powers of 2, since its gates are simpler.

        It gives up at a rough cost that is sure to lose.
        """
        try:
            self._descend(dearest)
            for _, index in self._by_cost(self._expanded)[:1]:
                whole = tuple(_SIZES.index(1 << (_SIZES[k] - 1).bit_length()) for k in index)
                if sum(whole) - sum(index) <= _NEAR * len(index):
                    self._expand(whole)
        except InputError as error:
            self.study.obstacle = str(error)
        ranked = [self.trial(index) for _, index in self._by_cost(self._expanded)]
        simple = [own for own in ranked if all(n & (n - 1) == 0 for n in own.points)]
        return list(dict.fromkeys([*ranked[:1], *simple[:1]]))

    @property
    def trials(self) -> list[Trial]:
        """All that were solved."""
        return [self.trial(index) for index in sorted(self._seen)]


def finalists(
    study: Study, truth: Truth, orders: tuple[int, ...]
) -> tuple[list[Trial], list[Trial]]:
    """The grids that might be the cheapest, the likeliest first, and all that were tried."""
    found, tried, dearest = [], [], math.inf
    for order in orders:
        descent = _Descent(study, truth, order)
        found += descent.run(dearest)
        tried += descent.trials
        dearest = _DEAREST * min((trial.cost or math.inf for trial in found), default=math.inf)
    if not found:
        best = min(tried, key=lambda trial: trial.error, default=None)
        least = (
            f"The least error was {best.error:.2g}, on {in_words(best.points)}. " if best else ""
        )
        raise refusal(
            f"None that can be solved classically is accurate enough. {least}{study.obstacle}"
        )
    return sorted(found, key=lambda trial: trial.cost or 0), tried
