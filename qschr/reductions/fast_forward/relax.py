"""From a problem to its relaxed form, with a bound on the difference between their solutions."""

import functools
import math
from fractions import Fraction

import attrs

from bloqs.core.rounding import round_down, round_up
from qschr.errors import InputError
from qschr.operators.operator import Hermitian
from qschr.operators.spectrum import top_of_h1
from qschr.planning.target import SMALLEST_TOLERANCE, Norm, norm_ratio
from qschr.problems.model import Model
from qschr.problems.split import Splitting
from qschr.reductions.fast_forward.bound import Drive, Setting, error_bound
from qschr.reductions.fast_forward.drives import drives_of
from qschr.reductions.fast_forward.ladder import Ladder
from qschr.reductions.fast_forward.relaxed import relaxed_model, relaxed_operator
from qschr.reductions.fast_forward.search import choose_ladder

_REMEDY = "Leave out fast_forward."


@attrs.frozen(eq=False)
class Relaxation:
    """A problem that stands for another.

    Attributes:
        error: Bound on the distance between their solutions.
        uncovered: The same for their propagators, if `error` rests on other data than u0.
    """

    model: Model
    ladder: Ladder
    error: float
    uncovered: float


@functools.lru_cache(maxsize=4)
def split_of(model: Model) -> Splitting:
    """A as B - L†L, or an error that says why it has no such form."""
    reason = (
        "it needs A as B - L†L. qschr finds that form for advection-diffusion, and "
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


def _check_ratio(model: Model, norm: Norm, shift: float, relative: float) -> None:
    size = model.initial.norm + sum(source.strength(model.time) for source in model.sources)
    log_ratio = norm.log - math.log(size) - shift
    if log_ratio < -7 and log_ratio + math.log(relative) < math.log(SMALLEST_TOLERANCE):
        raise InputError(
            f"Fast-forwarding does not apply: u(T) is 10^{log_ratio / math.log(10):.0f} of what B "
            "alone could make it. The relaxed system cannot factor out the decay that diffusion "
            f"causes, and that is too much to amplify. {_REMEDY}"
        )
    norm_ratio(attrs.evolve(norm, is_lower_bound=False), size, shift, relative)


def relax(model: Model, norm: Norm, relative: float, ladder: Ladder | None = None) -> Relaxation:
    """With the ladder that is given, or else the cheapest for this error relative to `norm`."""
    split, time = split_of(model), model.time
    top = top_of_h1(split.B * Fraction(time))
    top = top if model.is_homogeneous else max(top, Fraction(0))  # A source does not decay.
    _check_ratio(model, norm, float(top), relative)
    setting = Setting(
        round_up(float(split.coupling.norm_bound) * math.sqrt(time) * 1.0001, 12),
        split.drift.over(time),
        float(top),
    )
    drives, floor, unit = [Drive(model.initial.norm, 0)], 0.0, math.exp(norm.log)
    for source in model.sources:
        terms, rest = drives_of(source, time, setting.shift)
        drives, floor = drives + terms, floor + rest
    scaled = (drive._replace(size=round_up(drive.size / unit, 12)) for drive in drives)
    posed = attrs.evolve(setting, drives=tuple(scaled))
    if not ladder and floor < relative * unit / 2:
        own = _alpha(split.B.h1, time), _alpha(split.B.h2, time)
        ladder = choose_ladder(posed, round_down(relative - floor / unit, 12), own)
    if not ladder:
        cause = "the source changes too abruptly" if model.coefficients else "B is too large"
        raise InputError(
            f"Fast-forwarding does not apply: no ladder is accurate enough, since {cause}. "
            + _REMEDY
        )
    operator = relaxed_operator(split, ladder, time, top / Fraction(time))
    return Relaxation(
        relaxed_model(model, operator),
        ladder,
        round_up(error_bound(ladder, posed) * unit + floor, 16),
        0.0 if model.is_homogeneous else round_up(error_bound(ladder, setting), 16),
    )
