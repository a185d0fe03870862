"""Choosing the ladder's length, cut-off and loss for the fewest T gates."""

import functools
import math
from collections.abc import Callable

import attrs

from bloqs.core.rounding import round_up
from qschr import pricing
from qschr.pricing import Quote
from qschr.reductions.fast_forward.bound import Setting, error_bound
from qschr.reductions.fast_forward.ladder import MAX_SITES, Ladder
from qschr.reductions.fast_forward.relaxed import ladder_operator

_STEPS = 16  # Cut-offs and losses are tried at this many values in each octave.
_LEVELS = range(-2 * _STEPS, 36 * _STEPS)
_COUPLING_T_COUNT = 400  # A typical figure, for the coupling and B together.


def _rate(level: int) -> float:
    return round_up(2 ** (level / _STEPS), 8)


def _level(rate: float) -> int:
    return min(max(round(_STEPS * math.log2(rate)), _LEVELS[0]), _LEVELS[-1])


def _least(is_enough: Callable[[int], bool], guess: int, most: int) -> int | None:
    """The least level up to `most` that is enough, found outwards from a guess."""
    low, high, step = guess - 1, min(guess, most), 2
    while not is_enough(high):
        if high >= most:
            return None
        low, high, step = high, min(high + step, most), 2 * step
    low = min(low, high - 1)
    while low >= _LEVELS[0] and is_enough(low):
        high, low, step = low, low - step, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


@functools.cache
def _quotes(sites: int) -> tuple[Quote, Quote]:
    """For a unit cut-off. They hold no loss on the first site, unless that is the last."""
    operator = ladder_operator(Ladder(sites, 1.0, 0.0))
    return Quote.of(operator.h1.terms), Quote.of(operator.h2.terms)


@attrs.define
class _LadderSearch:
    setting: Setting
    tolerance: float
    own: tuple[float, float]
    best: tuple[float, Ladder | None] = (math.inf, None)
    cutoff: int = 0
    loss: int = 0

    def price(self, ladder: Ladder) -> float:
        h1, h2 = _quotes(ladder.sites)
        coupling = ladder.coupling * self.setting.norm
        h1 = h1._replace(alpha=max(ladder.losses) / 2 + self.own[0])
        h2 = h2._replace(
            alpha=h2.alpha * ladder.cutoff + coupling + self.own[1],
            t_count=h2.t_count + _COUPLING_T_COUNT,
        )
        return pricing.evolution_price(h1, h2, ladder.sites.bit_length(), excess_steps=10)

    def at(self, sites: int, loss: int) -> float:
        """The price with the least cut-off that will do, unless that is far above the best."""

        def ladder(level: int) -> Ladder:
            return Ladder(sites, _rate(level), _rate(loss))

        dear = _least(lambda k: self.price(ladder(k)) > 2 * self.best[0], self.cutoff, _LEVELS[-1])
        level = _least(
            lambda k: error_bound(ladder(k), self.setting) <= self.tolerance,
            self.cutoff,
            _LEVELS[-1] if dear is None else dear,
        )
        if level is None:
            return math.inf
        if (price := self.price(ladder(level))) < self.best[0]:
            self.best, self.cutoff, self.loss = (price, ladder(level)), level, loss
        return price

    def of_length(self, sites: int) -> float:
        """The price at the best loss, by descent in ever smaller steps."""
        at, loss = functools.cache(functools.partial(self.at, sites)), self.loss
        while at(loss) == math.inf and loss < (self.loss if self.best[1] else 12 * _STEPS):
            loss += _STEPS // 2
        for step in (8, 2):
            for way in (step, -step):
                while loss + way in _LEVELS and at(loss + way) < 0.999 * at(loss):
                    loss += way
        return at(loss)


@functools.lru_cache(maxsize=16)
def choose_ladder(setting: Setting, tolerance: float, own: tuple[float, float]) -> Ladder | None:
    """The cheapest that was found within the tolerance.

    Args:
        setting: The problem.
        tolerance: For `error_bound`.
        own: The subnormalisations of the two parts of B.
    """
    size = sum(drive.size for drive in setting.drives if drive.order < 2) or tolerance
    digits = max(1.0, math.log(size / tolerance) + setting.shift)
    search = _LadderSearch(setting, tolerance, own)
    search.loss = _level(2 * digits + 3 * math.log1p(digits * setting.norm))
    search.cutoff = _level(5 * digits + 2 * setting.drift.reach(1))
    first = min(4, math.ceil(digits / 3))
    here = search.of_length(first)
    for lengths in (range(first + 1, MAX_SITES + 1), range(first - 1, 0, -1)):
        last = here
        for sites in lengths:
            if (price := search.of_length(sites)) >= last and search.best[1]:
                break
            last = price
    return search.best[1]
