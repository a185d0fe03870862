"""From a problem to its relaxed form, with a bound on the difference between their solutions."""

import functools
import math
from fractions import Fraction
from typing import Any

import attrs

from bloqs.core.rounding import round_down, round_up
from qschr.errors import InputError
from qschr.operators.operator import Hermitian
from qschr.operators.spectrum import top_of_h1
from qschr.problems.model import Model
from qschr.problems.split import Splitting
from qschr.reductions.allowance import LOG_STEEP_DECAY, SMALLEST_TOLERANCE, Yardstick, norm_ratio
from qschr.reductions.base import Reduced, Reduction
from qschr.reductions.fast_forward.bound import Drive, Setting, error_bound
from qschr.reductions.fast_forward.drives import drives_of
from qschr.reductions.fast_forward.ladder import MAX_SITES, Ladder
from qschr.reductions.fast_forward.relaxed import relaxed_model, relaxed_operator
from qschr.reductions.fast_forward.search import choose_ladder
from qschr.validation import positive_number, whole_number

_REMEDY = "Leave out fast_forward."


@functools.lru_cache(maxsize=4)
def _split_of(model: Model) -> Splitting:
    """A as B - L†L, or an error that says why it has no such form."""
    reason = (
        "it needs A as B - L†L. qschr finds that form for equations with diffusion, and "
        "qschr.dissipative takes a B and an L of your own"
    )
    equation = model.equation if model.equation and model.equation.has_split else None
    if equation and model.varying:
        reason = "A depends on time, and the ladder's bound is for a constant one"
    elif equation and (not model.time or model.fixed.is_zero):
        reason = "nothing evolves"
    elif equation:
        try:
            return equation.split()
        except InputError as error:
            reason = str(error).rstrip(".")
    raise InputError(f"Fast-forwarding does not apply: {reason}. {_REMEDY}")


def _alpha(part: Hermitian, time: float) -> float:
    return time * float(sum(abs(w) * t.exact_alpha for t, w in part.terms.items() if t.factors))


def _check_ratio(model: Model, norm: Yardstick, shift: float, relative: float) -> None:
    log_ratio = norm.log - math.log(model.data_norm) - shift
    if log_ratio < LOG_STEEP_DECAY and log_ratio + math.log(relative) < math.log(
        SMALLEST_TOLERANCE
    ):
        raise InputError(
            f"Fast-forwarding does not apply: u(T) is 10^{log_ratio / math.log(10):.0f} of what B "
            "alone could make it. The relaxed system cannot factor out the decay that diffusion "
            f"causes, and that is too much to amplify. {_REMEDY}"
        )
    norm_ratio(attrs.evolve(norm, is_lower_bound=False), model.data_norm, shift, relative)


class FastForward(Reduction[Model, Ladder]):
    """Diffusion becomes a relaxation through a ladder, whose norm is that of L and not of L†L."""

    name, key, order = "fast_forward", "ladder", 100
    options = {"fast_forward": bool}

    @property
    def _share(self) -> float:
        """It is large, since the ladder sets the queries, unless a clock needs some."""
        return (0.25 if self.problem.coefficients else 0.5) * self.allowance.left

    @functools.cached_property
    def _top(self) -> Fraction:
        """The shift that takes the Hermitian part of B, times the time, to at most 0."""
        model = self.problem
        top = top_of_h1(_split_of(model).B * Fraction(model.time))
        top = top if model.is_homogeneous else max(top, Fraction(0))  # A source does not decay.
        _check_ratio(model, self.allowance.yardstick, float(top), self._share)
        return top

    @functools.cached_property
    def _posed(self) -> tuple[Setting, float]:
        """The problem in units of the allowance's size, and the error that no ladder reduces."""
        model, split = self.problem, _split_of(self.problem)
        shift, unit = float(self._top), self.allowance.size
        drives, floor = [Drive(model.initial.norm, 0)], 0.0
        for source in model.sources:
            terms, rest = drives_of(source, model.time, shift)
            drives, floor = drives + terms, floor + rest
        scaled = (drive._replace(size=round_up(drive.size / unit, 12)) for drive in drives)
        norm = round_up(float(split.coupling.norm_bound) * math.sqrt(model.time) * 1.0001, 12)
        return Setting(norm, split.drift.over(model.time), shift, tuple(scaled)), floor

    def choose(self, fast_forward: bool = False) -> Ladder | None:
        """The cheapest ladder within its share."""
        if not fast_forward:
            return None
        model, (setting, floor) = self.problem, self._posed
        if (floor := floor / self.allowance.size) < self._share / 2:
            B = _split_of(model).B
            own = _alpha(B.h1, model.time), _alpha(B.h2, model.time)
            if ladder := choose_ladder(setting, round_down(self._share - floor, 12), own):
                return ladder
        cause = "the source changes too abruptly" if model.coefficients else "B is too large"
        raise InputError(
            f"Fast-forwarding does not apply: no ladder is accurate enough, since {cause}. "
            + _REMEDY
        )

    def read(self, saved: Any) -> Ladder:
        rates = (positive_number(saved[key], f"The ladder's {key}") for key in ("cutoff", "loss"))
        return Ladder(whole_number(saved["sites"], "The ladder's sites", 1, MAX_SITES), *rates)

    def apply(self, choice: Ladder) -> Reduced:
        model, (setting, floor), unit = self.problem, self._posed, self.allowance.size
        shift = self._top / Fraction(model.time)
        operator = relaxed_operator(_split_of(model), choice, model.time, shift)
        for_any_u0 = Setting(setting.norm, setting.drift, setting.shift)
        return Reduced(
            relaxed_model(model, operator),
            round_up(error_bound(choice, setting) * unit + floor, 16),
            uncovered=0.0
            if model.is_homogeneous
            else round_up(error_bound(choice, for_any_u0), 16),
        )
