"""The planner: it shares out the error, and makes each choice in turn.

Errors are first measured against the most that u(T) could have been, which is the initial norm
times the growth factor. Dividing by the norm ratio then makes them relative to u(T) itself.
"""

import math

import attrs

from bloqs import AmplitudeAmplification
from qschr.errors import InputError, TooLargeError
from qschr.planning.assemble import Blueprint, as_number
from qschr.planning.clock import choose_clock
from qschr.planning.enlarge import Enlarged, enlarge
from qschr.planning.plan import ErrorBudget, Overrides, Plan
from qschr.planning.rounds import LOOSEST_ERROR, choose_amplification, least_amplitude
from qschr.planning.system import System, clocked_system, static_system
from qschr.planning.target import Norm, check_range, norm_ratio, solution_norm
from qschr.planning.tradeoff import choose_kernel, uses_comparison, width_penalty
from qschr.problems.classical import tractable_system
from qschr.problems.model import Model
from qschr.profiles import Erf, Profile
from qschr.profiles.search import Kernel, Search

# Each cost is logarithmic in its error, so the first of each share follows the slope of that
# logarithm. In a small circuit whole steps and whole qubits matter more, and the others are tried.
_PROFILE_SHARES = (0.68, 0.4, 0.85)
_POLYNOMIAL_SHARES = (0.4, 0.75)
_SMALL_TAU = 300
_CLOCK_SHARE = 0.4
_DROPPED_SHARE = 0.5
_AMPLIFICATION_SHARE = 0.01
_LEAST_SHARE = 0.1  # What later choices get when overrides have used up the budget.

_NORM_UNCERTAINTY = 1e-4
# An evolution that keeps the norm needs no amplification, as long as no more than this leaks away.
_UNAMPLIFIED_ERROR = 1 - least_amplitude(0) - 3 * _NORM_UNCERTAINTY


def _with_clock(
    enlarged: Enlarged, norm: Norm, relative: float, overrides: Overrides
) -> tuple[System, float]:
    """The system to Schrödingerize, and the error of its clock relative to the norm of u(T)."""
    model, rate = enlarged.model, enlarged.growth_rate
    ratio = norm_ratio(norm, enlarged.initial_norm, enlarged.log_growth, relative)
    try:
        matrices = tractable_system(model, 1e-3 * relative * ratio)
        unit = math.exp(norm.log - matrices.log_scale)
        tolerance = _CLOCK_SHARE * relative * unit
        clock, error = choose_clock(
            matrices, model.coefficients, rate, tolerance, overrides.clock_bitsize
        )
    except TooLargeError as reason:
        raise TooLargeError(
            "The clock's error is estimated from a classical solution, which is out of reach. "
            f"{reason} Use a coarser grid, or separable data without a source."
        ) from None
    return clocked_system(enlarged, clock), error / unit


@attrs.frozen(eq=False, kw_only=True)
class _Planner:
    """The choices that follow once the system is fixed.

    Attributes:
        relative: The error that may be made, relative to the norm of u(T).
        ratio: That norm over the most that it could have been.
        spent: The part of the budget that the system itself has used.
    """

    system: System
    norm: Norm
    epsilon: float
    relative: float
    ratio: float
    spent: ErrorBudget
    profile: Profile
    overrides: Overrides

    @property
    def _left(self) -> float:
        left = self.relative * (1 - _AMPLIFICATION_SHARE) - sum(attrs.astuple(self.spent))
        return self.ratio * max(left, _LEAST_SHARE * self.relative)

    @property
    def _is_unitary(self) -> bool:
        """Whether an attempt would always succeed, were its gates ideal."""
        return not self.system.h1.terms and self.system.bitsize == self.system.system_bitsize

    def too_precise(self, excess: float) -> InputError:
        """The error for an epsilon that rounding alone exceeds by this factor."""
        return InputError(
            f"epsilon = {self.epsilon:.2g} is below what can be certified for this problem: double "
            "precision, and the stated errors of any block-encodings of yours, add up over the "
            f"queries. Use an epsilon of about {3 * self.epsilon * excess:.0e} or more, or make "
            "those encodings more precise."
        )

    def kernel(self, share: float) -> Kernel | None:
        """The profile on its grid, within this share of the error."""
        if not self.system.h1.terms:
            return None
        overrides, tolerance = self.overrides, share * self._left
        search = Search(
            profile=self.profile,
            reach=self.system.reach,
            tolerance=tolerance,
            mu_max=overrides.mu_max,
            bitsize=overrides.p_bitsize,
            support_bitsize=overrides.support_bitsize,
            window_bitsize=overrides.window_bitsize,
        )
        amplitude = (
            None
            if self.norm.is_lower_bound
            else self.ratio * (1 - self.relative - _NORM_UNCERTAINTY)
        )
        kernel = choose_kernel(self.system, search, amplitude, overrides)
        is_overridden = overrides.fixes_the_grid or self.profile.is_overridden
        if kernel.error > 1.03 * tolerance and not is_overridden:
            advice = (
                ""
                if self.profile.name in ("erf", "optimal")
                else ", or use the erf or optimal profile"
            )
            raise InputError(
                f"The {self.profile.name} profile cannot certify epsilon = {self.epsilon:.2g} in "
                f"double precision on a grid of practical size: it comes no nearer than "
                f"{kernel.error / tolerance:.3g} times its share. Raise epsilon{advice}."
            )
        return kernel

    def blueprint(self, kernel: Kernel | None, share: float) -> Blueprint:
        """The attempt, with this share of the remaining error for the polynomial."""
        alpha, used = (kernel.alpha, kernel.error) if kernel else (1.0, 0.0)
        left = max(self._left - used, _LEAST_SHARE * self._left) / alpha
        if self._is_unitary:
            left = min(left, _UNAMPLIFIED_ERROR)
        own = self.ratio * (self.spent.dropped_terms + self.spent.encoding_and_rounding)
        blueprint = Blueprint(
            system=self.system,
            kernel=kernel,
            is_erf=type(self.profile) is Erf,
            by_comparison=uses_comparison(
                self.system, kernel.grid.bitsize if kernel else 0, self.overrides
            ),
            segments=self.overrides.segments,
            degree=self.overrides.degree,
            # A clock's error is known for this u0 alone, so it bounds nothing for other states.
            model_error=2.0 if self.system.clock else (used + own) / alpha,
        )
        if sequence := blueprint.sequence(share * left):
            blueprint = attrs.evolve(
                blueprint, segments=sequence.n_segments, degree=sequence.polynomial.degree
            )
            left = max(left - sequence.polynomial_error, _LEAST_SHARE * left)
        if self.overrides.precision:
            return attrs.evolve(blueprint, precision=self.overrides.precision)
        if (floor := blueprint.gate_error()) > 0.9 * left:
            raise self.too_precise(floor / left)
        best = blueprint.with_coarsest_precision(left, floor)
        narrow = best.narrowed()
        return (
            narrow if narrow.gate_error() <= left else narrow.with_coarsest_precision(left, floor)
        )

    def finish(self, blueprint: Blueprint) -> tuple[Plan, AmplitudeAmplification]:
        """Adds the amplification, and writes the record."""
        kernel, sequence, counted = blueprint.kernel, blueprint.sequence(), blueprint.estimate()
        alpha = kernel.alpha if kernel else 1.0
        gates = ErrorBudget(
            polynomial=alpha / self.ratio * (sequence.polynomial_error if sequence else 0.0),
            synthesis=alpha / self.ratio * counted.synthesis_error,
            encoding_and_rounding=alpha / self.ratio * counted.inherent_error,
        )
        budget = attrs.evolve(
            self.spent,
            profile=kernel.error / self.ratio if kernel else 0.0,
            polynomial=gates.polynomial,
            synthesis=gates.synthesis,
            encoding_and_rounding=self.spent.encoding_and_rounding + gates.encoding_and_rounding,
        )
        low, high = self.ratio / alpha, (1.0 if self.norm.is_lower_bound else self.ratio) / alpha
        spread = sum(attrs.astuple(budget))
        if self._is_unitary:
            low, high, spread = 1.0, 1.0, self.ratio * sum(attrs.astuple(gates))
        low, high = min(1.0, low), min(1.0, high)

        def band(error: float) -> tuple[float, float]:
            margin = error + _NORM_UNCERTAINTY
            return max(0.0, low * (1 - margin)), min(1.0, high * (1 + margin))

        rounds = choose_amplification(*band(min(spread, self.relative)), self.overrides.rounds)
        # Past the planned error no prediction is safe, so the worst case is given.
        probability = rounds.least_probability(
            *(band(spread) if spread > self.relative else (low, high))
        )
        turns = len(rounds.phases or ())
        turn_precision = 2.0 ** math.floor(
            math.log2(0.9 * _AMPLIFICATION_SHARE * self.relative / max(1, turns))
        )
        attempt = blueprint.attempt()
        plan = Plan(
            epsilon=self.epsilon,
            budget=attrs.evolve(
                budget, amplification=turns * turn_precision / math.sqrt(probability or 1e-30)
            ),
            profile=self.profile.name,
            kernel=kernel,
            alpha=attempt.propagator.alpha,
            growth_factor=math.exp(self.system.log_growth),
            h1_alpha=float(self.system.h1.alpha),
            h2_alpha=float(self.system.h2.alpha),
            tau=float(sequence.tau) if sequence else 0.0,
            segments=sequence.n_segments if sequence else 0,
            degree=sequence.polynomial.degree if sequence else 0,
            precision=blueprint.precision,
            by_comparison=blueprint.by_comparison,
            clock=self.system.clock,
            rounds=rounds.rounds,
            fixed_point_phases=rounds.phases,
            success_probability=probability,
            initial_norm=self.system.enlarged.initial_norm,
            solution_norm=math.exp(self.norm.log),
            norm_source=self.norm.source,
        )
        return plan, AmplitudeAmplification(
            attempt, plan.rounds, phases=rounds.phases, precision=turn_precision
        )

    def cheapest(self) -> tuple[Plan, AmplitudeAmplification]:
        """The best of the ways to share out the error."""
        is_small = 10 * self.system.h1.alpha + self.system.h2.alpha < _SMALL_TAU
        found = []
        for profile_share in _PROFILE_SHARES[: None if is_small and self.system.h1.terms else 1]:
            try:
                kernel = self.kernel(profile_share)
                for polynomial_share in _POLYNOMIAL_SHARES[: None if is_small else 1]:
                    blueprint = self.blueprint(kernel, polynomial_share)
                    plan, circuit = self.finish(blueprint)
                    runs = (2 * plan.rounds + 1) / (plan.success_probability or 1e-30)
                    cost = runs * (1 + as_number(blueprint.estimate().t_count))
                    cost *= width_penalty(circuit.signature.n_qubits())
                    found.append((max(plan.error_bound, self.epsilon), cost, plan, circuit))
            except InputError:
                if not found:
                    raise
            if kernel and kernel.grid.support_bitsize > 8:
                break  # Such a search is slow, and whole qubits no longer matter.
        return min(found, key=lambda entry: entry[:2])[2:]


def make_plan(
    model: Model, epsilon: float, profile: Profile, lower_bound: float | None, overrides: Overrides
) -> tuple[Plan, System, AmplitudeAmplification]:
    """The plan, the system that it is for, and the circuit that it fixes."""
    relative = math.sin(2 * math.asin(min(epsilon, LOOSEST_ERROR) / 2)) * (1 - 1e-9)
    enlarged = enlarge(model)
    if enlarged.varying:  # Such a solution is slow to find, so a hopeless one is refused first.
        check_range(enlarged.log_growth)
    norm = solution_norm(model, lower_bound)
    if model.varying and abs(norm.log - math.log(model.initial.norm or 1e-300)) < _NORM_UNCERTAINTY:
        relative = min(relative, _UNAMPLIFIED_ERROR)
    if enlarged.varying:
        system, clock_error = _with_clock(enlarged, norm, relative, overrides)
    else:
        system, clock_error = static_system(enlarged), 0.0
    initial_norm = system.enlarged.initial_norm
    ratio = norm_ratio(norm, initial_norm, system.log_growth, relative)
    system = system.without_negligible_terms(
        _DROPPED_SHARE * max(0, relative - clock_error) * ratio
    )
    ratio = min(1.0, math.exp(norm.log - math.log(initial_norm) - system.log_growth))
    spent = ErrorBudget(
        dropped_terms=math.expm1(system.dropped) / ratio,
        encoding_and_rounding=math.expm1(min(1.0, system.rounding)) / ratio,
        clock=clock_error,
    )
    planner = _Planner(
        system=system,
        norm=norm,
        epsilon=epsilon,
        relative=relative,
        ratio=ratio,
        spent=spent,
        profile=profile,
        overrides=overrides,
    )
    if spent.encoding_and_rounding > 0.15 * relative:
        raise planner.too_precise(spent.encoding_and_rounding / (0.15 * relative))
    plan, circuit = planner.cheapest()
    return plan, system, circuit
