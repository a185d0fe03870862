"""The error that may be made, and the size against which it is measured."""

import math
from collections.abc import Callable, Mapping

import attrs

from bloqs.core.rounding import round_down
from qschr.errors import InputError, TooPreciseError
from qschr.reductions.enlarged import Enlarged

SMALLEST_TOLERANCE = 1e-13
"""The least error, relative to the propagator's norm, that double precision can certify."""

NORM_UNCERTAINTY = 1e-4
"""Relative, in a norm of u(T) that was computed classically."""

LOG_NOISE = 1e-9
"""Two logarithms of one norm differ by less, whichever way they were rounded."""

LOG_STEEP_DECAY = -7
"""Below this logarithm of the norm ratio, a refusal blames the ratio and not epsilon."""

_LOG_RANGE = 690.0  # Doubles end at about exp(+-708).


@attrs.frozen
class Yardstick:
    """The size against which errors are measured, by its logarithm.

    For a state that is the norm of u(T), or a lower bound on it. A read-out needs an absolute
    error, so any size will do.
    """

    log: float
    source: str
    is_lower_bound: bool = False
    assumptions: tuple[str, ...] = ()
    doubt: float = 0.0
    """For an estimate: `log` is the least that it may be, and `log` + 2 `doubt` the most."""


@attrs.frozen(eq=False, kw_only=True)
class Allowance:
    """The error that a whole attempt may make in u(T).

    Attributes:
        epsilon: The accuracy that was asked for.
        relative: The error that meets it, in units of `size`.
        measure: Finds the yardstick. That can be slow, so it is called only when needed.
        decay: About `size` over the most that the norm of u(T) could have been, or 0 if unknown.
        if_unitary: The error up to which an evolution that keeps the norm needs no amplification.
        spent: The error of each reduction so far, by name.
    """

    epsilon: float
    relative: float
    measure: Callable[[], Yardstick]
    decay: float = 0.0
    if_unitary: float = math.inf
    spent: Mapping[str, float] = attrs.Factory(dict)

    @classmethod
    def rough(cls, tolerance: float) -> "Allowance":
        """For a look ahead, which needs no norm of u(T)."""
        return cls(epsilon=tolerance, relative=tolerance, measure=lambda: Yardstick(0.0, "any"))

    @property
    def yardstick(self) -> Yardstick:
        """What `measure` finds."""
        return self.measure()

    @property
    def size(self) -> float:
        """The yardstick as a plain number."""
        return math.exp(self.yardstick.log)

    @property
    def left(self) -> float:
        """What the reductions so far have left of `relative`. The circuit needs some of it."""
        return self.relative - sum(self.spent.values())


def as_power(log: float) -> str:
    """A number from its logarithm, for a message."""
    return f"{math.exp(log):.3g}" if abs(log) < _LOG_RANGE else f"10^{log / math.log(10):.0f}"


def _check_bound(log_growth: float, enlarged: Enlarged | None) -> None:
    """Where growth is hopeless, refuses in other words if most of it was never seen in A."""
    if enlarged and enlarged.unseen_growth > log_growth / 2:
        raise InputError(
            "The best bound that could be proved on the Hermitian part of A costs a growth factor "
            f"of {as_power(log_growth)}, which is hopeless. The bound may be merely loose: it was "
            "not confirmed that A has such positive eigenvalues. Write the damping as -L†L with "
            "qschr.dissipative, use fewer unknowns, or shorten the time."
        )


def check_range(log_growth: float, enlarged: Enlarged | None = None) -> None:
    """Refuses a growth factor that double precision cannot hold."""
    if log_growth > _LOG_RANGE:
        _check_bound(log_growth, enlarged)
        raise InputError(
            f"The Hermitian part of A has positive eigenvalues, which costs a growth factor of "
            f"{as_power(log_growth)}. That overflows double precision. Shorten the time."
        )
    if log_growth < -_LOG_RANGE:
        raise InputError(
            f"The solution has decayed to nothing: u(T) is at most {as_power(log_growth)} of its "
            "initial norm, which underflows double precision. Shorten the time."
        )


def norm_ratio(
    norm: Yardstick,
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
    if (
        log_growth > 1
        and not is_certifiable
        and log_growth > -log_decay
        and log_ratio <= LOG_STEEP_DECAY
    ):
        _check_bound(log_growth, enlarged)
        raise InputError(
            f"The Hermitian part of A has positive eigenvalues, which costs a growth factor of "
            f"{as_power(log_growth)}, while the norm of u changes by {as_power(log_decay)}. "
            f"Amplifying by the ratio is hopeless at epsilon = {epsilon:.2g}. Shorten the time, or "
            "change variables so that A is closer to normal, as with scaling."
        )
    check_range(log_growth, enlarged)
    if norm.log > _LOG_RANGE:
        raise InputError(
            f"The norm of u(T) is {as_power(norm.log)}, which overflows. Change the units."
        )
    if not is_certifiable and log_ratio > LOG_STEEP_DECAY:
        raise TooPreciseError(
            f"epsilon = {epsilon:.2g} is below what double precision can certify for this problem.",
            excess,
        )
    if not is_certifiable and norm.is_lower_bound:
        raise InputError(
            f"norm_lower_bound is only {as_power(log_decay)} of the initial norm, too little for "
            f"double precision to certify epsilon = {epsilon:.2g}. Give a larger one."
        )
    if not is_certifiable or norm.log < -_LOG_RANGE:
        left = f"{as_power(log_decay)} of its initial norm" if log_decay > -math.inf else "zero"
        raise TooPreciseError(
            f"The solution has decayed to nothing: u(T) is {left}, too little for double precision "
            f"to certify its direction to epsilon = {epsilon:.2g}.",
            excess,
            "shorten the time",
        )
    if norm.is_lower_bound and log_ratio > LOG_NOISE:
        raise InputError(
            f"norm_lower_bound is {as_power(norm.log)}, but the norm of u(T) cannot exceed "
            f"{as_power(norm.log - log_ratio)}. Lower it."
        )
    return round_down(math.exp(min(0.0, log_ratio)), 20)
