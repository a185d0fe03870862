"""Choosing the levels of a quadratic problem, and their scale."""

import contextlib
import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core.rounding import power_below, round_up
from qschr.errors import InputError, TooLargeError
from qschr.pricing import Quote
from qschr.problems.model import Model
from qschr.progress import counting
from qschr.reductions.allowance import SMALLEST_TOLERANCE, as_power
from qschr.reductions.base import ANOTHER_PROBLEM, Reduced, Reduction
from qschr.reductions.carleman.growth import Growth
from qschr.reductions.carleman.tower import Tower, norm_of
from qschr.reductions.carleman.truncation import MAX_LEVELS, Measured, majorants, measured
from qschr.validation import positive_number, whole_number

_SHARE = 0.7  # One more level costs far more than a finer circuit does.
_FEW_LEVELS = 5  # They are solved for first, since they mostly suffice.
_TYPICAL_LEVELS = 3
_SCALES, _FEEDS = 2.0 ** (np.arange(-40, 13) / 4), 2.0 ** (np.arange(-8, 13) / 2)
_TYPICAL_MU_MAX, _LEAST_STEPS = 8, 20
_HOPELESS = 100 * SMALLEST_TOLERANCE  # The error that a propagator would have to meet.
_ERROR_BITS = 8


@attrs.frozen
class Levels:
    """The arguments of a `Tower`, and whether its truncation is bounded by a proof."""

    count: int
    scale: float
    feed: float
    is_proved: bool

    @property
    def row(self) -> tuple[str, str, str]:
        """For a report."""
        how = "proved" if self.is_proved else "estimated"
        return (
            "Carleman levels",
            str(self.count),
            f"at the scale {self.scale:.3g}, truncation {how}",
        )


@functools.lru_cache(maxsize=4)
def _growth(model: Model) -> Growth:
    return Growth(model)


@functools.lru_cache(maxsize=4)
def _proved(model: Model) -> NDArray:
    """The bound for each number of levels."""
    return np.min([majorant.tails() for majorant in majorants(_growth(model))], axis=0)


def _measured(model: Model, count: int) -> Measured:
    try:
        return measured(model, _FEW_LEVELS if count <= _FEW_LEVELS else MAX_LEVELS)
    except TooLargeError as error:
        ratio = min(majorant.ratio for majorant in majorants(_growth(model)))
        raise TooLargeError(
            f"The truncation of Carleman's levels is not proved small, since each may be "
            f"{ratio:.3g} times the one before, and it cannot be estimated. {error}"
        ) from None


def _top(tower: Tower) -> float:
    is_fed = any(source.function.is_steady for source in tower.model.sources)
    return _growth(tower.model).top(tower.levels, tower.scale, tower.feed * is_fed)


@functools.lru_cache(maxsize=32)
def _cheapest(model: Model, count: int) -> tuple[Tower, float]:
    """With about the logarithm of its initial norm times its growth factor.

    A larger scale leaves less of the norm in the upper levels, but couples them more strongly.
    """
    time, quotes = model.time, [Quote.of(h.terms) for h in (model.fixed.h1, model.fixed.h2)]
    steps = _LEAST_STEPS + count * time * (_TYPICAL_MU_MAX * quotes[0].alpha + quotes[1].alpha)
    sizes = [(p.function, time * p.function.mean_size * norm_of(p)[0]) for p in model.products]
    whole, moving = sum(s for _, s in sizes), sum(s for f, s in sizes if not f.is_steady)
    drive = max(
        (s.function.mean_size for s in model.sources if not s.function.is_steady), default=0
    )
    with counting("Bounding the levels' growth", " curves", show=True):
        _top(Tower(model, count, 1.0, 1.0))
    found = []
    for feed in _FEEDS.tolist() if model.sources else [0.0]:
        norm = Tower(model, count, 1.0, feed).start.norm
        for scale in (2 * power_below(norm * 0.7)) * (_SCALES if count > 1 else np.ones(1)):
            tower = Tower(model, count, round_up(float(scale), 6), round_up(feed, 6))
            logs = 2 * np.arange(count) * math.log(norm / scale)
            most = math.log(norm) + np.logaddexp.reduce(logs) / 2 + _top(tower)
            most += (count - 1) * scale * moving + count * feed * drive / 2
            more = _TYPICAL_MU_MAX * count * ((count - 1) * scale * whole / 4 + feed / 2)
            found.append((round(most + math.log(steps + more), 4), tower, float(most)))
    return min(found, key=lambda option: option[0])[1:]


@functools.lru_cache(maxsize=8)
def _linear(model: Model, choice: Levels) -> Model:
    tower = Tower(model, choice.count, choice.scale, choice.feed)
    return tower.linear(_top(tower) / model.time)


def _first_within(errors: NDArray, goal: float) -> int | None:
    return next((count for count, error in enumerate(errors, 1) if error <= goal), None)


class Carleman(Reduction[Model, Levels]):
    """It takes the fewest levels that a proof allows, or else the fewest that are seen to do."""

    name, key, order = "truncation", "levels", 70
    options = {"levels": lambda value: whole_number(value, "levels", 1, MAX_LEVELS)}
    may_miss = restates = True

    def _levels(self, count: int, is_proved: bool) -> Levels:
        tower, _ = _cheapest(self.problem, count)
        return Levels(count, tower.scale, tower.feed, is_proved)

    def _is_hopeless(self, count: int) -> bool:
        log_ratio = self.allowance.yardstick.log - _cheapest(self.problem, count)[1]
        return log_ratio + math.log(self.allowance.relative) < math.log(_HOPELESS)

    def _is_best_proved(self, count: int, goal: float) -> bool:
        """Whether the proof meets the goal, or else no estimate does better."""
        if (bound := float(_proved(self.problem)[count - 1])) > goal:
            with contextlib.suppress(TooLargeError):
                return bound <= float(_measured(self.problem, count).errors[count - 1])
        return bound < math.inf

    def _seen_to_do(self, goal: float) -> int:
        for most in (_FEW_LEVELS, MAX_LEVELS):
            errors, norm, where = _measured(self.problem, most)
            if count := _first_within(errors, goal):
                return count
        figures = ", ".join(f"{error / norm:.2g}" for error in errors)
        verdict = "converges too slowly" if errors[-1] < errors[:-2].min() else "does not converge"
        raise InputError(
            f"Carleman's linearisation {verdict}: with 1 to {MAX_LEVELS} levels{where}, its error "
            f"over the norm of u(T) is {figures}, and {goal / norm:.2g} is needed. Shorten the "
            "time, make the data smaller, or add damping."
        )

    def choose(self, levels: int | None = None) -> Levels | None:
        if not (model := self.problem).products:
            if levels:
                raise InputError(
                    "levels is for a quadratic problem, and this is linear. Leave it out."
                )
            return None
        goal = _SHARE * self.allowance.left * self.allowance.size
        proved = _first_within(_proved(model), goal)
        if levels:
            return self._levels(levels, self._is_best_proved(levels, goal))
        if proved and not self._is_hopeless(proved):
            return self._levels(proved, True)
        count = proved or MAX_LEVELS
        with contextlib.suppress(*[TooLargeError] if proved else []):
            count = min(count, self._seen_to_do(goal))
        if self._is_hopeless(count):
            tower, most = _cheapest(model, count)
            factor = most - self.allowance.yardstick.log
            doubt = "" if _growth(model).is_sharp else ", by a bound that may be loose at this size"
            raise InputError(
                f"Amplification is hopeless: Carleman's linearisation needs {count} levels, and at "
                f"their best scale, {tower.scale:.3g}, u(T) is 1 part in {as_power(factor)} of "
                f"what they could grow to. Their growth factor is {as_power(_top(tower))}{doubt}. "
                "Shorten the time, make the data smaller, or take fewer points."
            )
        return self._levels(count, False)

    def foresee(self) -> Levels | None:
        return self._levels(_TYPICAL_LEVELS, False) if self.problem.products else None

    def read(self, saved: Any) -> Levels:
        if not self.problem.products:
            raise InputError(ANOTHER_PROBLEM)
        feed = positive_number(saved["feed"], "feed") if self.problem.sources else 0.0
        count = whole_number(saved["count"], "levels", 1, MAX_LEVELS)
        return Levels(
            count, positive_number(saved["scale"], "scale"), feed, bool(saved["is_proved"])
        )

    def simpler(self, choice: Levels) -> Model:
        return _linear(self.problem, choice)

    def apply(self, choice: Levels) -> Reduced:
        model, count = self.problem, choice.count
        if choice.is_proved and (error := _proved(model)[count - 1]) < math.inf:
            return Reduced(_linear(model, choice), round_up(float(error), _ERROR_BITS))
        errors, _, where = _measured(model, count)
        error = round_up(float(errors[count - 1]), _ERROR_BITS)
        sentence = (
            f"Stopping at {count} of Carleman's levels changes u(T) by no more than {error:.3g}. "
            f"That compares them with a classical solution of the quadratic problem{where}."
        )
        return Reduced(_linear(model, choice), error, assumptions=(sentence,))
