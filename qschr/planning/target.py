"""What the circuit must achieve: the norm of u(T), and from it the error that it may make."""

import contextlib
import functools
import math
from collections.abc import Callable
from fractions import Fraction

import attrs

from bloqs.core.rounding import round_up
from bloqs.encodings.links import Links
from qschr import first_release
from qschr.classical.extrapolate import extrapolated_norm
from qschr.classical.solution import log_solution_norm
from qschr.errors import InputError, TooLargeError
from qschr.functions.time import TimeFunction
from qschr.operators import Operator
from qschr.operators.spectrum import by_axis
from qschr.planning.rounds import LOOSEST_ERROR, least_amplitude
from qschr.problems.model import Model
from qschr.reductions.allowance import (
    LOG_NOISE,
    NORM_UNCERTAINTY,
    Allowance,
    Yardstick,
    check_range,
)
from qschr.reductions.clock.search import check_pace
from qschr.reductions.sources import enlarge

_CHECKED_SIZE = 256
_LARGEST_SOLVED = 2**16
_STIFF_IN_TIME = 1e4  # Beyond that size, time stepping is refused for a norm above this.
_STATED_ERROR = 0.0101  # A user's norm is right to 1%, of itself or of the true one.
_STATED_DOUBT = 0.0102  # The same as a logarithm, rounded up.
_SHORTFALL = 1e-9  # Relative. It keeps the budget's rounded sum within epsilon.
_HEADROOM = 1.0001  # Over a growth factor that is worked out again with other rounding.
_ANY_TOLERANCE = 1e-3  # It sets how finely that growth factor is rounded.

UNAMPLIFIED_ERROR = 1 - least_amplitude(0) - 3 * NORM_UNCERTAINTY
"""An evolution that keeps the norm needs no amplification, as long as no more than this leaks."""


def _stated(model: Model, norm: float) -> Yardstick:
    sentences = [f"The norm of u(T) is within 1% of {norm:.6g}, as norm promises."]
    with contextlib.suppress(TooLargeError):
        if math.prod(model.output_axes) <= _CHECKED_SIZE:
            if abs((true := math.exp(log_solution_norm(model)[0])) - norm) > _STATED_ERROR * max(
                true, norm
            ):
                raise InputError(
                    f"norm is {norm:.6g}, but the norm of u(T) is {true:.6g}. Correct it, or "
                    "leave it out."
                )
            sentences = []
    return Yardstick(
        math.log(norm) - _STATED_DOUBT,
        "given by the user, to within 1%",
        False,
        tuple(sentences),
        _STATED_DOUBT,
    )


def _estimated(model: Model) -> Yardstick | None:
    if (found := extrapolated_norm(model)) is None:
        return None
    log, doubt, points = found
    sentence = (
        f"The norm of u(T) is within {math.expm1(doubt):.1%} of {math.exp(log):.4g}, as "
        f"extrapolated from grids of up to {points} points an axis."
    )
    return Yardstick(log - doubt, "extrapolated from coarse grids", False, (sentence,), doubt)


def _is_slow_to_solve(model: Model) -> bool:
    """Whether it is a stiff line in time, or a typed equation that cannot be solved by axes."""
    if len(model.axes) == 1 and model.coefficients:
        sizes = (f.peak * float(part.norm_bound) for f, part in model.varying)
        if model.time * (float(model.fixed.norm_bound) + sum(sizes)) > _STIFF_IN_TIME:
            return True
    is_product = len(model.initial.factors) == len(model.axes)
    return bool(model.fields) and not (is_product and by_axis(model.fixed) and not model.varying)


def _computed(model: Model) -> Yardstick:
    """From the solution where that is affordable, and otherwise from coarse grids."""
    terms = [term for part in (model.fixed.h1, model.fixed.h2) for term in part.terms]
    has_links = any(t.fits or any(isinstance(f, Links) for _, f in t.factors) for t in terms)
    if (
        (has_links or model.offset or _is_slow_to_solve(model))
        and math.prod(model.axes) > _LARGEST_SOLVED
        and (estimate := _estimated(model))
    ):
        return estimate
    try:
        return Yardstick(*log_solution_norm(model))
    except TooLargeError:
        if estimate := _estimated(model):
            return estimate
        raise


def _check_promise(lower_bound: float | None, computed: Yardstick) -> None:
    if lower_bound is not None and computed.log < math.log(lower_bound) - LOG_NOISE:
        raise InputError(
            f"norm_lower_bound is {lower_bound:.6g}, but the norm of u(T) is "
            f"{math.exp(computed.log):.6g}. Lower it, or leave it out."
        )


def _only_turns(function: TimeFunction, part: Operator) -> bool:
    """Whether their product is anti-Hermitian."""
    if not (function.values.imag.any() or part.h1.terms):
        return True
    return not (function.values.real.any() or part.h2.terms or first_release.is_active())


def solution_norm(model: Model, lower_bound: float | None) -> Yardstick:
    """The user's lower bound, checked where that is quick, or else the true norm."""
    is_uniform = model.fixed.h1.is_scalar and model.is_homogeneous and not model.n_hidden_axes
    is_unitary = all(_only_turns(*term) for term in model.varying)
    if not model.time or (is_uniform and is_unitary):
        rate = sum(model.fixed.h1.terms.values()) * Fraction(model.time)
        source = "known, as no direction decays faster than another"
        known = Yardstick(math.log(model.initial.norm) + float(rate), source)
        _check_promise(lower_bound, known)
        if model.norm is None or abs(math.log(model.norm) - known.log) <= _STATED_ERROR:
            return known
        raise InputError(
            f"norm is {model.norm:.6g}, but the norm of u(T) is {math.exp(known.log):.6g}. Correct "
            "it, or leave it out."
        )
    if model.norm is not None:
        return _stated(model, model.norm)
    if lower_bound is None and model.least_norm:
        return Yardstick(
            math.log(model.least_norm), "a lower bound that the equation guarantees", True
        )
    if lower_bound is None:
        try:
            return _computed(model)
        except TooLargeError as error:
            raise TooLargeError(
                f"The norm of u(T), which sets the amplification, cannot be computed. {error} "
                "Give norm_lower_bound, a lower bound on the 2-norm of u(T), or its norm to 1%."
            ) from error
    promised = Yardstick(
        math.log(lower_bound), "a lower bound given by the user", is_lower_bound=True
    )
    with contextlib.suppress(TooLargeError):
        if math.prod(model.output_axes) <= _CHECKED_SIZE:
            _check_promise(lower_bound, Yardstick(*log_solution_norm(model)))
            return promised
    sentence = f"The norm of u(T) is at least {lower_bound:.6g}, as norm_lower_bound promises."
    return attrs.evolve(promised, assumptions=(sentence,))


def _rough_ratio(model: Model, lower_bound: float | None) -> float:
    """About what `norm_ratio` will be, for a small constant matrix. For other problems, 0."""
    if model.varying or model.fixed.given is None or model.fixed.size > _CHECKED_SIZE:
        return 0.0
    with contextlib.suppress(TooLargeError):
        if model.coefficients:  # A source that no clock can follow would take long to solve for.
            check_pace(enlarge(model, _ANY_TOLERANCE).pieces, _ANY_TOLERANCE)
        top = model.fixed.h1_bounds[1] * model.time
        log_most = math.log(model.data_norm or 1) + (max(0.0, top) if model.sources else top)
        return math.exp(min(0.0, solution_norm(model, lower_bound).log - log_most))
    return 0.0


def largest_norm(model: Model) -> float:
    """A little more than the initial norm times the growth factor."""
    enlarged = enlarge(model, _ANY_TOLERANCE)
    check_range(enlarged.log_growth, enlarged)
    return round_up(_HEADROOM * enlarged.initial_norm * math.exp(enlarged.log_growth))


def _allowance(epsilon: float, measure: Callable[[], Yardstick], decay: float) -> Allowance:
    """Epsilon is a chord between unit vectors, and the relative error the sine of its angle."""
    sine = math.sin(2 * math.asin(min(epsilon, LOOSEST_ERROR) / 2)) * (1 - _SHORTFALL)
    once = functools.cache(measure)
    return Allowance(
        epsilon=epsilon, relative=sine, measure=once, decay=decay, if_unitary=UNAMPLIFIED_ERROR
    )


def relative_allowance(model: Model, epsilon: float, lower_bound: float | None) -> Allowance:
    """For an error of epsilon times the norm of u(T)."""
    decay = _rough_ratio(model, lower_bound)
    return _allowance(epsilon, lambda: solution_norm(model, lower_bound), decay)


def absolute_allowance(epsilon: float, most: float) -> Allowance:
    """For an error of epsilon times the `largest_norm`. The true norm is never asked for."""
    source = "not needed: this is about the most that it could be"
    return _allowance(epsilon, lambda: Yardstick(math.log(most), source), 1.0)
