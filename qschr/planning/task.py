"""What a circuit has to do: the system, the norm of u(T), and the error that is left to spend.

Errors are first measured against the most that u(T) could have been, which is the initial norm
times the growth factor. Dividing by the norm ratio then makes them relative to u(T) itself.
"""

import math

import attrs

from bloqs.core.base import tally
from qschr.classical.solution import tractable_system
from qschr.errors import TooLargeError, TooPreciseError
from qschr.planning.clock import Clock, choose_clock, clock_error
from qschr.planning.enlarge import Enlarged, enlarge
from qschr.planning.plan import ErrorBudget
from qschr.planning.rounds import LOOSEST_ERROR, least_amplitude
from qschr.planning.system import System, autonomous_system
from qschr.planning.target import Norm, check_range, norm_ratio, rough_ratio, solution_norm
from qschr.pricing import longest_free_table
from qschr.problems.model import Model
from qschr.reductions.fast_forward.ladder import Ladder
from qschr.reductions.fast_forward.relax import Relaxation, relax, split_of

NORM_UNCERTAINTY = 1e-4

UNAMPLIFIED_ERROR = 1 - least_amplitude(0) - 3 * NORM_UNCERTAINTY
"""An evolution that keeps the norm needs no amplification, as long as no more than this leaks."""

_CLOCK_SHARE = 0.4
_DROPPED_SHARE = 0.5
FORMULA_SHARE = 0.03  # For the operator's formulas, and as much again for the initial state's.
_MOST_SPENT = 0.85
_MOST_WAVES = 128  # Rough data ring in a relaxed system, and the clock has to resolve each wave.
_CLOCK_ASSUMPTION = (
    "The clock's error is as estimated by comparison with a classical solution for this u0."
)


@attrs.frozen(eq=False, kw_only=True)
class Task:
    """The system to Schrödingerize, and how well.

    Attributes:
        relative: The error that may be made, relative to the norm of u(T).
        ratio: That norm over the most that it could have been.
        spent: The part of the budget that the system itself has used.
        relaxation: If the system is a fast-forwarded one.
        longest_table: As given to `make_task`.
    """

    system: System
    norm: Norm
    epsilon: float
    relative: float
    ratio: float
    spent: ErrorBudget
    relaxation: Relaxation | None = None
    longest_table: int | None = None

    @property
    def propagator_error(self) -> float:
        """What the system has changed in exp(A T), relative to the growth factor."""
        more = self.relaxation.uncovered if self.relaxation else 0.0
        return self.ratio * sum(attrs.astuple(self.spent)) + more / math.exp(self.system.log_growth)

    @property
    def is_unitary(self) -> bool:
        """Whether an attempt would always succeed, were its gates ideal."""
        return not self.system.h1_alpha and self.system.bitsize == self.system.system_bitsize

    def has_formula_within(self, entries: int) -> bool:
        """Whether a state of up to this many entries is prepared from a formula."""
        return any(v.has_formula_within(entries) for v in self.system.enlarged.vectors if v)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the bound rests on without proof."""
        clock = [_CLOCK_ASSUMPTION] if self.system.clock else []
        return (*clock, *self.norm.assumptions, *sorted(self.system.enlarged.model.assumptions))


def too_precise(epsilon: float, excess: float, is_users: bool) -> TooPreciseError:
    """The error for an epsilon that is exceeded by this factor before any choice is made."""
    cause = "the rounding of double precision adds up to more"
    if is_users:
        cause = "the stated errors of Bloqs of yours, and of their rotations, come to more"
    return TooPreciseError(
        f"epsilon = {epsilon:.2g} cannot be certified for this problem: {cause}.",
        excess,
        "make those Bloqs more precise" * is_users,
    )


def ladder_share(model: Model) -> float:
    """Of the error. It is large, since the ladder sets the queries, unless a clock needs some."""
    return 0.25 if model.coefficients else 0.5


def _clock(
    enlarged: Enlarged, norm: Norm, relative: float, given: Clock | int | None, is_relaxed: bool
) -> tuple[Clock, float]:
    """The clock, whose bitsize or whole may be given, and its error relative to u(T)."""
    ratio = norm_ratio(norm, enlarged.initial_norm, enlarged.log_growth, relative, enlarged)
    matrices = tractable_system(enlarged.model, 1e-3 * relative * ratio)
    unit = math.exp(norm.log - matrices.log_scale)
    rates, tolerance = [p.growth_rate for p in enlarged.pieces], _CLOCK_SHARE * relative * unit
    if isinstance(given, Clock):
        return given, clock_error(matrices, rates, tolerance, given) / unit
    most = _MOST_WAVES if is_relaxed else math.inf
    clock, error = choose_clock(matrices, rates, tolerance, given, most)
    return clock, error / unit


def _neglected(model: Model, enlarged: Enlarged, norm: Norm) -> float:
    """What the data that were left out can grow to, relative to u(T). None of it need decay."""
    if not model.neglected:
        return 0.0
    rates = (piece.growth_rate.coef.astype(float) for piece in enlarged.pieces)
    growth = sum(max(0.0, rate[0] + abs(rate[1:]).sum()) for rate in rates)
    return math.exp(min(100.0, math.log(model.neglected) + growth - norm.log))


def make_task(
    model: Model,
    epsilon: float,
    lower_bound: float | None,
    clock: Clock | int | None = None,
    source_scale: float | None = None,
    against: Norm | None = None,
    ladder: Ladder | bool | None = None,
    longest_table: int | None = None,
) -> Task:
    """Enlarges the problem, gives it a clock if it needs one, and drops what does not matter.

    With `against`, errors are relative to that size, and the norm of u(T) is never asked for.
    With a `ladder`, or True to have one chosen, the problem is fast-forwarded. States with up to
    `longest_table` entries are tables. By default those are whose T gates do not matter.
    """
    relative = math.sin(2 * math.asin(min(epsilon, LOOSEST_ERROR) / 2)) * (1 - 1e-9)
    decay = 1.0 if against else rough_ratio(model, lower_bound)
    relaxation = None
    if ladder:
        split_of(model)  # If it does not apply, that is the first thing to say.
        share = ladder_share(model) * relative
        norm = against or solution_norm(model, lower_bound)
        relaxation = relax(model, norm, share, None if ladder is True else ladder)
    enlarged = enlarge(relaxation.model if relaxation else model, relative, decay, source_scale)
    chosen, error = None, 0.0
    if enlarged.varies:
        check_range(enlarged.log_growth, enlarged)  # First, as such a solution is slow to find.
        try:
            norm = against or solution_norm(model, lower_bound)
            change = norm.log - math.log(model.initial.norm or 1e-300)
            if model.varying and abs(change) < NORM_UNCERTAINTY:
                relative = min(relative, UNAMPLIFIED_ERROR)
            chosen, error = _clock(enlarged, norm, relative, clock, bool(relaxation))
        except TooLargeError as reason:
            waves = (
                " Fast-forwarding turns rough data into waves that the clock must follow, so a "
                "smoother u0 or the plain method may also do."
            )
            raise TooLargeError(
                "The clock's error is estimated from a classical solution, which is out of reach. "
                f"{reason.__cause__ or reason} Use a coarser grid, or coefficients that are "
                f"constant between jumps.{waves * bool(relaxation)}"
            ) from None
    else:
        norm = against or solution_norm(model, lower_bound)

    system = autonomous_system(enlarged, chosen)
    ratio = norm_ratio(norm, enlarged.initial_norm, system.log_growth, relative, enlarged)
    rounding = math.expm1(min(1.0, system.rounding))
    relaxed = relaxation.error / enlarged.initial_norm if relaxation else 0.0
    room = max(0.0, (relative - error) * ratio - rounding - relaxed / math.exp(system.log_growth))
    system = system.without_negligible_terms(_DROPPED_SHARE * room)
    share = FORMULA_SHARE * relative * ratio
    free = longest_free_table(system.h1_alpha + system.h2_alpha)
    fitted, in_state = enlarged.fitted(share, longest_table or free)
    system, in_operator = system.fitted(share)
    system = attrs.evolve(system, enlarged=fitted)
    formulas = (
        (math.expm1(in_operator) + in_state) * (1 + rounding) * math.exp(system.dropped + share)
    )
    ratio = norm_ratio(norm, enlarged.initial_norm, system.log_growth, relative, enlarged)
    # The two changes to the generator compound.
    dropped = math.expm1(system.dropped) * (1 + rounding)
    spent = ErrorBudget(
        dropped_terms=dropped / ratio,
        encoding_and_rounding=rounding / ratio + _neglected(model, enlarged, norm),
        clock=error,
        formulas=formulas / ratio,
        fast_forward=relaxed / math.exp(system.log_growth) / ratio,
    )
    most = relative * (_MOST_SPENT - _CLOCK_SHARE * bool(chosen))
    most -= min(spent.fast_forward, 0.9 * most)
    if spent.encoding_and_rounding > most:
        parts = (model.fixed, *(part for _, part in model.varying))
        terms = [term for part in parts for term in (*part.h1.terms, *part.h2.terms)]
        is_users = any(tally(t, exact=False).matrix_error for t in terms if not t.fits)
        excess = max(system.rounding / ratio, spent.encoding_and_rounding) / most
        raise too_precise(epsilon, excess, is_users)
    return Task(
        system=system,
        norm=norm,
        epsilon=epsilon,
        relative=relative,
        ratio=ratio,
        spent=spent,
        relaxation=relaxation,
        longest_table=longest_table,
    )
