"""A steady state, as the evolution from rest over a time that is long enough.

What is then left is exp(A T) A⁻¹ b. Where the top of H1 is -gap in variables that stretch a vector
by no more than C, that is at most C exp(-gap T) |b| / gap.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import scipy.linalg
import scipy.sparse as sp

from bloqs.core.rounding import ULP, power_below, round_up
from qschr.classical.extrapolate import coarsened
from qschr.classical.integrate import propagate, row_sum
from qschr.classical.solution import formed, plain_of
from qschr.classical.steady import at_rest, slowest_decay
from qschr.errors import InputError, TooLargeError
from qschr.functions.duration import Endless
from qschr.functions.time import ONE
from qschr.operators.similarity import KINDS, LARGEST_DENSE, Candidates, Similarity
from qschr.operators.spectrum import top_range
from qschr.problems.model import Model
from qschr.reductions.base import ANOTHER_PROBLEM, Reduced, Reduction
from qschr.validation import positive_number

_SHARE = 0.25  # The time is logarithmic in it.
_DECAYS = 8  # About how many times the slowest mode must fall by e.
_RESOLVED = 32  # A gap times the time at which it is sought. It is found to within 0.02 of that.
_LARGEST_SOLVED = 2**13
_STEP, _MOST_STEPS = 1.125, 400
_SAFETY = 2.0  # On a distance that was measured.
_TIME_BITS = 8


@attrs.frozen
class Settling:
    """How long the evolution runs, and whether its distance from rest is then proved."""

    time: float
    is_proved: bool

    @property
    def row(self) -> tuple[str, str, str]:
        """For a report."""
        how = "by a proved gap" if self.is_proved else "as estimated"
        return "Time to settle", f"{self.time:.4g}", how


class _Decay(NamedTuple):
    """The norm of exp(A t) is at most `stretch` exp(-`gap` t)."""

    stretch: float
    gap: float

    def distance(self, push: float, time: float) -> float:
        return self.stretch * push / self.gap * math.exp(-self.gap * time)

    def time(self, push: float, distance: float) -> float:
        return max(1.0, math.log(self.distance(push, 0) / distance)) / self.gap


def _gap_of_h1(model: Model, rate: float | None) -> float:
    """It is sought over ever longer times, since bounds are made to a fixed share of 1 / T."""
    fixed = model.fixed
    time = power_below(2 * _RESOLVED / (rate or float(fixed.norm_bound) or 1))
    while True:
        low, high = top_range(fixed * Fraction(time))
        is_last = (
            not 0 < time * fixed.norm_bound < 1 / ULP / 256 or time * (rate or 0) > _RESOLVED**2
        )
        if high < -_RESOLVED / 4 or low > 1 or is_last:
            return float(-high) / time - fixed.rounding
        time *= _RESOLVED


def _other_decays(model: Model, rate: float | None) -> Iterator[_Decay]:
    """Those that other variables show."""
    matrix, rounding = formed(model.fixed)
    changes = [] if model.scaling is None else [Similarity.of(model.scaling)]
    if rate and model.fixed.h2.terms:
        candidates = Candidates(matrix * power_below(_DECAYS / rate))
        changes += [change for kind in KINDS for _, change in candidates.of_kind(kind)]
    for change in changes:
        top = change.top(matrix, (rate or row_sum(matrix) / 2**30) / 256)
        yield _Decay(change.stretch, -top - change.stretch * rounding)


@functools.lru_cache(maxsize=4)
def _decays(model: Model) -> list[_Decay]:
    """All that are proved. A problem that is seen never to settle is refused."""
    rate, doubt = None, None
    try:
        small, _, where = coarsened(model, LARGEST_DENSE)
        rate = slowest_decay(formed(small.fixed)[0], where)
    except TooLargeError:
        pass
    except InputError as refusal:  # A coarse grid proves nothing.
        doubt = refusal
    found = [_Decay(1.0, _gap_of_h1(model, rate))]
    is_sharp = rate and found[0].gap > rate / 1.5
    if not (is_sharp or doubt) and model.fixed.size <= _LARGEST_SOLVED:
        with contextlib.suppress(TooLargeError):
            found += _other_decays(model, rate)
    if doubt and found[0].gap <= 0:
        raise doubt
    return [decay for decay in found if decay.gap > 0]


class _Measured:
    """The distance from rest as time goes on, classically, on a coarser grid if need be."""

    def __init__(self, model: Model) -> None:
        try:
            small, gain, self.where = coarsened(model, _LARGEST_SOLVED)
            self._matrix: sp.csr_array = formed(small.fixed)[0]
            self._start = _SAFETY * gain * at_rest(plain_of(small))[0]
        except TooLargeError as error:
            raise TooLargeError(
                "It cannot be told whether or when the problem settles: the Hermitian part of A "
                f"was not proved negative, and no classical solution is in reach. {error} Give a "
                "time, or a scaling that makes that part negative."
            ) from None

    def distance(self, time: float) -> float:
        return float(scipy.linalg.norm(propagate(self._matrix * time, self._start)))

    def time(self, distance: float | None) -> float:
        """The first at which it is this near, or by default some digits nearer than at first."""
        start = float(scipy.linalg.norm(self._start))
        goal = min(start / math.e, distance or start * math.exp(-_DECAYS))
        time, state, step = 0.0, self._start, power_below(1 / row_sum(self._matrix))
        for _ in range(_MOST_STEPS):
            state, time = propagate(self._matrix * step, state), time + step
            if (left := scipy.linalg.norm(state, check_finite=False)) <= goal:
                return time
            if not left < start / ULP:
                break
            step = round_up(_STEP * time, _TIME_BITS) - time
        raise InputError(
            f"There is no steady state: by t = {time:.3g} the distance from the solution of "
            f"A u + b = 0 has changed by a factor of {left / start:.3g}{self.where}."
        )


@functools.lru_cache(maxsize=4)
def _measured(model: Model) -> _Measured:
    return _Measured(model)


@functools.lru_cache(maxsize=8)
def _lasting(model: Model, time: float) -> Model:
    if not model.sources:  # Then what was subtracted for the boundary values is the solution.
        assert model.offset
        still = Model.of([(ONE, 0 * model.fixed)], model.offset, [], 0.0)
        return attrs.evolve(still, n_hidden_axes=model.n_hidden_axes, assumptions=model.assumptions)
    stated: Any = model.equation  # Its split weighs a drift by the time.
    equation = attrs.evolve(stated, time=Endless(time)) if stated.has_split else stated
    neglected = model.neglected * max(1.0, time)
    return attrs.evolve(model, time=time, equation=equation, neglected=neglected)


class Steady(Reduction[Model, Settling]):
    """The distance is proved wherever a gap is, and otherwise measured."""

    name, key, order = "steady_state", "settling", 20
    restates = True

    @property
    def _push(self) -> float:
        """Bound on the norm of b."""
        return sum(source.strength(1.0) for source in self.problem.sources)

    def _within(self, distance: float | None) -> Settling | None:
        if not self.problem.is_steady:
            return None
        push, decays = self._push, _decays(self.problem)
        if not push:
            return Settling(1.0, True)
        times = [d.time(push, distance or push / d.gap * math.exp(-_DECAYS)) for d in decays]
        time = min(times) if times else _measured(self.problem).time(distance)
        return Settling(round_up(time, _TIME_BITS), bool(times))

    def choose(self) -> Settling | None:
        if not self.problem.is_steady:
            return None
        _decays(self.problem)  # Its refusal is more telling than that of the norm.
        return self._within(_SHARE * self.allowance.left * self.allowance.size)

    def foresee(self) -> Settling | None:
        return self._within(None)

    def read(self, saved: Any) -> Settling:
        if not self.problem.is_steady:
            raise InputError(ANOTHER_PROBLEM)
        return Settling(positive_number(saved["time"], "The time"), bool(saved["is_proved"]))

    def apply(self, choice: Settling) -> Reduced:
        model, time = self.problem, choice.time
        if not model.sources:
            return Reduced(_lasting(model, time))
        if choice.is_proved and (decays := _decays(model)):
            error = min(decay.distance(self._push, time) for decay in decays)
            return Reduced(_lasting(model, time), round_up(error, _TIME_BITS))
        error = round_up(_measured(model).distance(time), _TIME_BITS)
        sentence = (
            f"At t = {time:.4g} the solution is within {error:.3g} of the steady state. That is "
            f"twice the distance that a classical solution shows{_measured(model).where}."
        )
        return Reduced(_lasting(model, time), error, assumptions=(sentence,))
