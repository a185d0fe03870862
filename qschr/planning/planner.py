"""The planner: it shares out the error, and makes each choice in turn.

Errors are first measured against the most that u(T) could have been, which is the initial norm
times the growth factor. Dividing by the norm ratio then makes them relative to u(T) itself.
"""

import math

import attrs

from bloqs import AmplitudeAmplification, Attempt, QSVTSequence
from bloqs.core.base import tally
from qschr.errors import InputError, TooLargeError
from qschr.planning import assemble
from qschr.planning.clock import choose_clock
from qschr.planning.enlarge import enlarge
from qschr.planning.plan import ErrorBudget, Overrides, Plan
from qschr.planning.rounds import LOOSEST_ERROR, Amplification, choose_amplification
from qschr.planning.system import System, clocked_system, static_system
from qschr.planning.target import Norm, norm_ratio, solution_norm
from qschr.planning.tradeoff import choose_kernel, uses_comparison
from qschr.problems.classical import tractable_system
from qschr.problems.ode import Model
from qschr.profiles import Erf, Profile
from qschr.profiles.search import Kernel, Search

# Each cost is logarithmic in its error, so each share follows the slope of that logarithm.
_CLOCK_SHARE = 0.4
_DROPPED_SHARE = 0.5
_PROFILE_SHARE = 0.68
_POLYNOMIAL_SHARE = 0.4
_AMPLIFICATION_SHARE = 0.01

_NORM_UNCERTAINTY = 1e-4
_FINEST_PRECISION = 1e-38


def _autonomous(
    model: Model, norm: Norm, relative: float, overrides: Overrides
) -> tuple[System, float]:
    """The system to Schrödingerize, and the error of its clock relative to the norm of u(T)."""
    enlarged = enlarge(model)
    if not enlarged.varying:
        return static_system(enlarged), 0.0
    rate = enlarged.growth_rate()
    norm_ratio(norm, enlarged.initial_norm, float(rate.integ(lbnd=0)(1)), relative)
    try:
        matrices = tractable_system(
            model, 1e-3 * relative * math.exp(min(0, norm.log - math.log(enlarged.initial_norm)))
        )
        unit = math.exp(norm.log - matrices.log_scale)
        tolerance = _CLOCK_SHARE * relative * unit
        clock, error = choose_clock(
            matrices, model.coefficients, rate, tolerance, overrides.clock_bitsize
        )
    except TooLargeError as reason:
        raise TooLargeError(
            f"The clock's error is estimated from a classical solution, which is out of reach. {reason} "
            "Use a coarser grid, or separable data without a source."
        ) from None
    return clocked_system(enlarged, rate, clock), error / unit


def _kernel(
    system: System,
    profile: Profile,
    tolerance: float,
    amplitude: float | None,
    overrides: Overrides,
) -> Kernel:
    search = Search(
        profile=profile,
        reach=system.reach,
        tolerance=tolerance,
        alpha=2.0,
        mu_max=overrides.mu_max,
        bitsize=overrides.p_bitsize,
        support_bitsize=overrides.support_bitsize,
        window_bitsize=overrides.window_bitsize,
    )
    kernel = choose_kernel(system, search, amplitude, overrides)
    is_overridden = overrides.fixes_the_grid or profile.p_star is not None
    if kernel.error > 1.1 * tolerance and not is_overridden:
        raise InputError(
            f"The {profile.name} profile cannot certify this epsilon: it gets no nearer than "
            f"{kernel.error / tolerance:.3g} times its share of the error. Raise epsilon"
            + ("." if profile.name == "optimal" else ", or use the optimal profile.")
        )
    return kernel


@attrs.frozen(eq=False)
class _Gates:
    """Builds attempts that differ only in the polynomial and in the rotations' precision."""

    system: System
    kernel: Kernel | None
    is_erf: bool
    by_comparison: bool

    def sequence(self, precision: float, **polynomial: float | None) -> QSVTSequence | None:
        try:
            return assemble.evolution(
                self.system, self.kernel, precision, self.by_comparison, **polynomial
            )
        except ValueError as error:
            raise InputError(str(error)) from None

    def attempt(
        self, like: QSVTSequence | None, precision: float, model_error: float = 0.0
    ) -> Attempt:
        sequence = like and self.sequence(
            precision, segments=like.n_segments, degree=like.polynomial.degree
        )
        options = {"is_erf": self.is_erf, "precision": precision, "model_error": model_error}
        return assemble.attempt(self.system, self.kernel, sequence, **options)  # type: ignore[arg-type]

    def error(self, like: QSVTSequence | None, precision: float) -> float:
        counted = tally(self.attempt(like, precision), exact=False)
        return counted.synthesis_error + counted.inherent_error

    def coarsest_precision(
        self, like: QSVTSequence | None, allowance: float, floor: float
    ) -> float:
        """The largest power of 2**(1/4) at which the gates' error is within the allowance."""
        level = math.floor(4 * math.log2(allowance / (100 + (like.n_queries if like else 0))))
        spent = self.error(like, 2 ** (level / 4)) - floor
        gain = (allowance - floor) / spent if spent > 0 else 1.0
        level = min(level + math.floor(4 * math.log2(min(gain, 100))), -28)
        while self.error(like, 2 ** (level / 4)) > allowance:
            level -= 1
        return 2 ** (level / 4)


def _refuse_rounding(floor: float, allowance: float, epsilon: float) -> InputError:
    return InputError(
        f"epsilon = {epsilon:.2g} is below what can be certified for this problem: double precision, "
        "and the stated errors of any block-encodings of yours, add up over the queries to more than "
        f"their share. Use an epsilon of about {2 * epsilon * floor / allowance:.0e} or more, or make "
        "those encodings more precise."
    )


def _amplification(
    ratio: float, alpha: float, norm: Norm, spread: float, overrides: Overrides
) -> Amplification:
    highest = (1.0 if norm.is_lower_bound else ratio) / alpha * (1 + spread)
    return choose_amplification(
        min(1.0, ratio / alpha * (1 - spread)), min(1.0, highest), overrides.rounds
    )


def make_plan(
    model: Model, epsilon: float, profile: Profile, lower_bound: float | None, overrides: Overrides
) -> tuple[Plan, System, AmplitudeAmplification]:
    """The plan, the system that it is for, and the circuit that it fixes."""
    relative = math.sin(2 * math.asin(min(epsilon, LOOSEST_ERROR) / 2)) * (1 - 1e-9)
    spread = relative + _NORM_UNCERTAINTY
    norm = solution_norm(model, lower_bound)
    system, clock_error = _autonomous(model, norm, relative, overrides)
    initial_norm = system.enlarged.initial_norm

    def ratio_of(candidate: System) -> float:
        bound = attrs.evolve(norm, is_lower_bound=False) if candidate.dropped else norm
        return norm_ratio(bound, initial_norm, candidate.log_growth, relative)

    share = max(relative * (1 - _AMPLIFICATION_SHARE) - clock_error, 0.2 * relative)
    system = system.without_negligible_terms(_DROPPED_SHARE * share * ratio_of(system))
    ratio = ratio_of(system)
    dropped, rounding = math.expm1(system.dropped), math.expm1(min(1.0, system.rounding))
    if rounding > 0.3 * share * ratio:
        raise _refuse_rounding(rounding, 0.3 * share * ratio, epsilon)
    left = share * ratio - dropped - rounding

    kernel = None
    if system.h1.terms:
        amplitude = None if norm.is_lower_bound else ratio * (1 - spread)
        kernel = _kernel(system, profile, _PROFILE_SHARE * left, amplitude, overrides)
    alpha, profile_error = (kernel.alpha, kernel.error) if kernel else (1.0, 0.0)
    left = max(left - profile_error, 0.2 * left) / alpha

    comparison = uses_comparison(system, kernel.grid.bitsize if kernel else 0, overrides)
    gates = _Gates(system, kernel, type(profile) is Erf, comparison)
    polynomial = {"segments": overrides.segments, "degree": overrides.degree}
    sequence = gates.sequence(_FINEST_PRECISION, tolerance=_POLYNOMIAL_SHARE * left, **polynomial)
    polynomial_error = sequence.polynomial_error if sequence else 0.0
    left = max(left - polynomial_error, 0.2 * left)
    floor = gates.error(sequence, _FINEST_PRECISION)
    if floor > 0.9 * left:
        raise _refuse_rounding(floor, 0.9 * left, epsilon)
    precision = overrides.precision or gates.coarsest_precision(sequence, left, floor)

    # The clock's error is known for this u0 alone, so it says nothing of the propagator as a whole.
    model_error = 2.0 if system.clock else (profile_error + dropped + rounding) / alpha
    attempt = gates.attempt(sequence, precision, model_error)
    counted = tally(attempt, exact=False)
    amplification = _amplification(ratio, alpha, norm, spread, overrides)
    turns = len(amplification.phases or ())
    turn_precision = 2.0 ** math.floor(
        math.log2(0.9 * _AMPLIFICATION_SHARE * relative / max(1, turns))
    )
    high = min(1.0, (1.0 if norm.is_lower_bound else ratio) / alpha)
    probability = amplification.least_probability(min(high, ratio / alpha), high)
    budget = ErrorBudget(
        profile=profile_error / ratio,
        polynomial=alpha * polynomial_error / ratio,
        synthesis=alpha * counted.synthesis_error / ratio,
        dropped_terms=dropped / ratio,
        encoding_and_rounding=(alpha * counted.inherent_error + rounding) / ratio,
        clock=clock_error,
        amplification=turns * turn_precision / math.sqrt(max(probability, 1e-30)),
    )
    plan = Plan(
        epsilon=epsilon,
        budget=budget,
        profile=profile.name,
        kernel=kernel,
        alpha=attempt.propagator.alpha,
        growth_factor=math.exp(system.log_growth),
        tau=float(sequence.tau) if sequence else 0.0,
        segments=sequence.n_segments if sequence else 0,
        degree=sequence.polynomial.degree if sequence else 0,
        precision=precision,
        by_comparison=comparison,
        clock=system.clock,
        rounds=amplification.rounds,
        fixed_point_phases=amplification.phases,
        success_probability=probability,
        initial_norm=initial_norm,
        solution_norm=math.exp(norm.log),
        norm_source=norm.source,
    )
    circuit = AmplitudeAmplification(
        attempt, plan.rounds, phases=plan.fixed_point_phases, precision=turn_precision
    )
    return plan, system, circuit
