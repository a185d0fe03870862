"""What the circuit must achieve: the norm of u(T), and from it the error that it may make."""

import contextlib
import math
from fractions import Fraction

import attrs

from bloqs.core.rounding import round_down
from bloqs.encodings.links import Links
from qschr.classical.extrapolate import extrapolated_norm
from qschr.classical.solution import log_solution_norm
from qschr.errors import InputError, TooLargeError, TooPreciseError
from qschr.planning.enlarge import Enlarged
from qschr.problems.model import Model

_CHECKED_SIZE = 256
_LARGEST_SOLVED = 2**16
_LOG_RANGE = 690.0  # Doubles end at about exp(+-708).

SMALLEST_TOLERANCE = 1e-13
"""The least error, relative to the propagator's norm, that double precision can certify."""


@attrs.frozen
class Norm:
    """The norm of u(T), by its logarithm, or a lower bound on it."""

    log: float
    source: str
    is_lower_bound: bool = False
    assumptions: tuple[str, ...] = ()
    doubt: float = 0.0
    """For an estimate: `log` is the least that it may be, and `log` + 2 `doubt` the most."""


def _stated(model: Model, norm: float) -> Norm:
    sentences = [f"The norm of u(T) is within 1% of {norm:.6g}, as norm promises."]
    with contextlib.suppress(TooLargeError):
        if math.prod(model.output_axes) <= _CHECKED_SIZE:
            if abs((true := math.exp(log_solution_norm(model)[0])) - norm) > 0.0101 * max(
                true, norm
            ):
                raise InputError(
                    f"norm is {norm:.6g}, but the norm of u(T) is {true:.6g}. Correct it, or "
                    "leave it out."
                )
            sentences = []
    return Norm(
        math.log(norm) - 0.0102, "given by the user, to within 1%", False, tuple(sentences), 0.0102
    )


def _estimated(model: Model) -> Norm | None:
    if (found := extrapolated_norm(model)) is None:
        return None
    log, doubt, points = found
    sentence = (
        f"The norm of u(T) is within {math.expm1(doubt):.1%} of {math.exp(log):.4g}, as "
        f"extrapolated from grids of up to {points} points an axis."
    )
    return Norm(log - doubt, "extrapolated from coarse grids", False, (sentence,), doubt)


def _computed(model: Model) -> Norm:
    """From the solution where that is affordable, and otherwise from coarse grids."""
    terms = [term for part in (model.fixed.h1, model.fixed.h2) for term in part.terms]
    has_links = any(t.fits or any(isinstance(f, Links) for _, f in t.factors) for t in terms)
    if (
        (has_links or model.offset)
        and math.prod(model.axes) > _LARGEST_SOLVED
        and (estimate := _estimated(model))
    ):
        return estimate
    try:
        return Norm(*log_solution_norm(model))
    except TooLargeError:
        if estimate := _estimated(model):
            return estimate
        raise


def _check_promise(lower_bound: float | None, computed: Norm) -> None:
    if lower_bound is not None and computed.log < math.log(lower_bound) - 1e-9:
        raise InputError(
            f"norm_lower_bound is {lower_bound:.6g}, but the norm of u(T) is "
            f"{math.exp(computed.log):.6g}. Lower it, or leave it out."
        )


def solution_norm(model: Model, lower_bound: float | None) -> Norm:
    """The user's lower bound, checked where that is quick, or else the true norm."""
    is_uniform = model.fixed.h1.is_scalar and model.is_homogeneous and not model.n_hidden_axes
    is_unitary = all(not f.values.imag.any() and not part.h1.terms for f, part in model.varying)
    if not model.time or (is_uniform and is_unitary):
        rate = sum(model.fixed.h1.terms.values()) * Fraction(model.time)
        source = "known, as no direction decays faster than another"
        known = Norm(math.log(model.initial.norm) + float(rate), source)
        _check_promise(lower_bound, known)
        if model.norm is None or abs(math.log(model.norm) - known.log) <= 0.0101:
            return known
        raise InputError(
            f"norm is {model.norm:.6g}, but the norm of u(T) is {math.exp(known.log):.6g}. Correct "
            "it, or leave it out."
        )
    if model.norm is not None:
        return _stated(model, model.norm)
    if lower_bound is None and model.least_norm:
        return Norm(math.log(model.least_norm), "a lower bound that the equation guarantees", True)
    if lower_bound is None:
        try:
            return _computed(model)
        except TooLargeError as error:
            raise TooLargeError(
                f"The norm of u(T), which sets the amplification, cannot be computed. {error} "
                "Give norm_lower_bound, a lower bound on the 2-norm of u(T), or its norm to 1%."
            ) from error
    promised = Norm(math.log(lower_bound), "a lower bound given by the user", is_lower_bound=True)
    with contextlib.suppress(TooLargeError):
        if math.prod(model.output_axes) <= _CHECKED_SIZE:
            _check_promise(lower_bound, Norm(*log_solution_norm(model)))
            return promised
    sentence = f"The norm of u(T) is at least {lower_bound:.6g}, as norm_lower_bound promises."
    return attrs.evolve(promised, assumptions=(sentence,))


def rough_ratio(model: Model, lower_bound: float | None) -> float:
    """About what `norm_ratio` will be, for a small constant matrix. For other problems, 0."""
    if model.varying or model.fixed.given is None or model.fixed.size > _CHECKED_SIZE:
        return 0.0
    with contextlib.suppress(TooLargeError):
        size = model.initial.norm + sum(source.strength(model.time) for source in model.sources)
        top = model.fixed.h1_bounds[1] * model.time
        log_most = math.log(size or 1) + (max(0.0, top) if model.sources else top)
        return math.exp(min(0.0, solution_norm(model, lower_bound).log - log_most))
    return 0.0


def _power(log: float) -> str:
    return f"{math.exp(log):.3g}" if abs(log) < _LOG_RANGE else f"10^{log / math.log(10):.0f}"


def _check_bound(log_growth: float, enlarged: Enlarged | None) -> None:
    """Where growth is hopeless, refuses in other words if most of it was never seen in A."""
    if enlarged and enlarged.unseen_growth > log_growth / 2:
        raise InputError(
            "The best bound that could be proved on the Hermitian part of A costs a growth factor "
            f"of {_power(log_growth)}, which is hopeless. The bound may be merely loose: it was "
            "not confirmed that A has such positive eigenvalues. Write the damping as -L†L with "
            "qschr.dissipative, use fewer unknowns, or shorten the time."
        )


def check_range(log_growth: float, enlarged: Enlarged | None = None) -> None:
    """Refuses a growth factor that double precision cannot hold."""
    if log_growth > _LOG_RANGE:
        _check_bound(log_growth, enlarged)
        raise InputError(
            f"The Hermitian part of A has positive eigenvalues, which costs a growth factor of "
            f"{_power(log_growth)}. That overflows double precision. Shorten the time."
        )
    if log_growth < -_LOG_RANGE:
        raise InputError(
            f"The solution has decayed to nothing: u(T) is at most {_power(log_growth)} of its "
            "initial norm, which underflows double precision. Shorten the time."
        )


def norm_ratio(
    norm: Norm,
    initial_norm: float,
    log_growth: float,
    epsilon: float,
    enlarged: Enlarged | None = None,
) -> float:
    """The norm of u(T) over the most that it could have been. A hopeless one is refused."""
    log_decay = norm.log - math.log(initial_norm)
    log_ratio = log_decay - log_growth
    is_certifiable = log_ratio + math.log(epsilon) > math.log(SMALLEST_TOLERANCE)
    excess = math.exp(min(_LOG_RANGE, math.log(100 * SMALLEST_TOLERANCE / epsilon) - log_ratio))
    if log_growth > 1 and not is_certifiable and log_growth > -log_decay and log_ratio <= -7:
        _check_bound(log_growth, enlarged)
        raise InputError(
            f"The Hermitian part of A has positive eigenvalues, which costs a growth factor of "
            f"{_power(log_growth)}, while the norm of u changes by {_power(log_decay)}. Amplifying "
            f"by the ratio is hopeless at epsilon = {epsilon:.2g}. Shorten the time, or change "
            "variables so that A is closer to normal."
        )
    check_range(log_growth, enlarged)
    if norm.log > _LOG_RANGE:
        raise InputError(
            f"The norm of u(T) is {_power(norm.log)}, which overflows. Change the units."
        )
    if not is_certifiable and log_ratio > -7:
        raise TooPreciseError(
            f"epsilon = {epsilon:.2g} is below what double precision can certify for this problem.",
            excess,
        )
    if not is_certifiable and norm.is_lower_bound:
        raise InputError(
            f"norm_lower_bound is only {_power(log_decay)} of the initial norm, too little for "
            f"double precision to certify epsilon = {epsilon:.2g}. Give a larger one."
        )
    if not is_certifiable or norm.log < -_LOG_RANGE:
        left = f"{_power(log_decay)} of its initial norm" if log_decay > -math.inf else "zero"
        raise TooPreciseError(
            f"The solution has decayed to nothing: u(T) is {left}, too little for double precision "
            f"to certify its direction to epsilon = {epsilon:.2g}.",
            excess,
            "shorten the time",
        )
    if norm.is_lower_bound and log_ratio > 1e-9:
        raise InputError(
            f"norm_lower_bound is {_power(norm.log)}, but the norm of u(T) cannot exceed "
            f"{_power(norm.log - log_ratio)}. Lower it."
        )
    return round_down(math.exp(min(0.0, log_ratio)), 20)
