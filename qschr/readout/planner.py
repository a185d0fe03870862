"""Dividing a tolerance between the attempt's bias and the estimate's spread."""

import functools
import math
from collections.abc import Iterator

import attrs

from bloqs import AmplitudeAmplification, AmplitudeEstimation, PhaseTransform
from bloqs.core.base import GateBloq, tally
from bloqs.core.rounding import power_below, round_down, round_up
from qschr import pricing
from qschr.errors import InputError, TooPreciseError
from qschr.planning import target
from qschr.planning.assemble import FINEST_PRECISION, Blueprint
from qschr.planning.certify import certify as certify_attempt
from qschr.planning.enlarge import enlarge
from qschr.planning.plan import Overrides, Plan
from qschr.planning.planner import _POLYNOMIAL_SHARES, _PROFILE_SHARES, _Planner
from qschr.planning.refusal import way_out
from qschr.planning.rounds import LOOSEST_ERROR
from qschr.planning.system import System
from qschr.planning.task import Task, make_task
from qschr.planning.width import Family, Option, fewest_t_gates
from qschr.pricing import LONGEST_NARROW_TABLE
from qschr.problems.model import Model
from qschr.profiles import Profile
from qschr.profiles.search import Kernel
from qschr.readout.measurement import Measurement
from qschr.readout.plan import ReadoutPlan, bias_of, certify
from qschr.readout.quantities import Request
from qschr.readout.window import Window, design, rough_length

# An attempt's cost is logarithmic in its bias, and the iterates go as one over what is left.
_BIAS_SHARES = (0.03, 0.07, 0.14)
_MOST_BIAS = 0.5
_LEAST_SPREAD = 0.1  # What the spread gets when overrides have used up the tolerance.
# Of the amplitude of failure: for the window with the transform, and again for traces.
_STRAY_SHARE = 0.004
_MOST_STRAY = 0.5


@attrs.frozen(eq=False)
class Planned:
    """A read-out's record and circuit, with the attempt inside it and what the two are for."""

    plan: ReadoutPlan
    estimation: AmplitudeEstimation
    unamplified: AmplitudeAmplification
    system: System
    measurement: Measurement


def yardstick(log_size: float) -> target.Norm:
    """What stands in for the norm of u(T), which a read-out does not need to know."""
    return target.Norm(log_size, "not needed: this is about the most that it could be")


def _largest_norm(model: Model) -> float:
    """A little more than the initial norm times the growth factor."""
    enlarged = enlarge(model, 1e-3, 0.0)
    target.check_range(enlarged.log_growth, enlarged)
    return round_up(1.0001 * enlarged.initial_norm * math.exp(enlarged.log_growth))


def _check_need(measurement: Measurement, most: float, tolerance: float) -> None:
    low, high = measurement.limits(most)
    if not high - low < 1e280:
        raise InputError(
            f"The {measurement.name} could overflow double precision. Change the units."
        )
    if tolerance >= (high - low) / 2:
        advice = f"Give a tolerance below {(high - low) / 2.01:.3g}."
        raise InputError(
            f"No circuit is needed: the {measurement.name} lies between {low + 0:.4g} and "
            f"{high:.4g}, so {(low + high) / 2:.4g} is within tolerance = {tolerance:g} of it. "
            + (advice if high > low else "Give weights that are not zero.")
        )


@attrs.frozen(eq=False, kw_only=True)
class _Candidate:
    """An attempt and its test.

    Attributes:
        bias: In the number.
        allowed: The part of the tolerance that the test's rotations may take.
        used: What they do take.
        reach: The angle by which estimation may then miss.
        traces: A generous figure for what all runs of the test leave on temporaries.
    """

    plan: Plan
    unamplified: AmplitudeAmplification
    system: System
    test: GateBloq
    bias: float
    allowed: float
    used: float
    reach: float
    traces: float

    @property
    def price(self) -> float:
        t_count = 1 + tally(self.test, exact=False).t_count
        return round_up(pricing.price(t_count, self.test.signature.n_qubits()) / self.reach, 24)


@attrs.frozen(eq=False)
class _ReadoutPlanner:
    model: Model
    measurement: Measurement
    request: Request
    profile: Profile
    overrides: Overrides
    most: float
    longest_table: int | None = None

    @property
    def _failure(self) -> float:
        """The amplitude with which the estimate may miss."""
        return math.sqrt(1 - self.request.confidence)

    def _candidate(self, task: Task, blueprint: Blueprint, share: float) -> _Candidate:
        plan, unamplified = certify_attempt(task, blueprint, self.profile.name, 0)
        test = self.measurement.test(blueprint.attempt, plan)
        budget, decoder = bias_of(self.measurement, plan, test)
        tolerance = self.request.tolerance
        unused = max(0.0, self.measurement.weights_share * tolerance - budget.weights)
        spread = max(tolerance - budget.total - unused, _LEAST_SPREAD * tolerance)
        reach = round_down(min(0.5, 0.99999 * spread / decoder.slope), 12)
        runs = 3 + 1.5 * rough_length(reach, self._failure**2)
        others = budget.total - budget.synthesis - budget.weights
        return _Candidate(
            plan=attrs.evolve(plan, options=self.overrides.given),
            unamplified=unamplified,
            system=task.system,
            test=test,
            bias=budget.total,
            allowed=max(share * tolerance - others, 0.1 * share * tolerance),
            used=budget.synthesis,
            reach=reach,
            traces=runs * tally(test, exact=False).trace_error,
        )

    def _excess(self, candidate: _Candidate) -> float:
        traces = candidate.traces / (_STRAY_SHARE * self._failure)
        return round_up(max(candidate.used / candidate.allowed, traces))

    def _planner(self, share: float) -> tuple[Task, _Planner]:
        """For the attempt whose bias is this share of the tolerance."""
        error = share * self.request.tolerance / self.measurement.sensitivity(self.most, 0.0)
        relative = round_down(min(LOOSEST_ERROR, 0.999 * error / self.most), 6)
        if relative < 2 * target.SMALLEST_TOLERANCE:
            raise TooPreciseError("", 2 * target.SMALLEST_TOLERANCE / max(relative, 1e-300))
        against = yardstick(math.log(self.most))
        clock, ladder = self.overrides.clock_bitsize, self.overrides.fast_forward
        task = make_task(
            self.model, relative, None, clock, None, against, ladder, self.longest_table
        )
        # With no amplitude to amplify, the profile's alpha is free. Its price is then alpha, or
        # without rounds alpha squared.
        free = attrs.evolve(task, norm=attrs.evolve(against, is_lower_bound=True))
        rounds = 0 if self.measurement.alpha_power == 2 else None
        return task, _Planner(free, self.profile, attrs.evolve(self.overrides, rounds=rounds))

    def _refined(self, task: Task, blueprint: Blueprint, share: float) -> _Candidate:
        # The blueprint's precision served the attempt alone: no control, no weights, few runs.
        best = self._candidate(task, blueprint, share)
        while (excess := self._excess(best)) > 1 and not self.overrides.precision:
            level = math.floor(4 * math.log2(0.99 * blueprint.precision / excess))
            blueprint = attrs.evolve(blueprint, precision=max(FINEST_PRECISION, 2 ** (level / 4)))
            finer = self._candidate(task, blueprint, share)
            if self._excess(finer) > max(1, 0.8 * excess):
                break  # The rest is the user's, and no precision buys it down.
            best = finer
        return self._checked(best)

    def _checked(self, candidate: _Candidate) -> _Candidate:
        excess = candidate.bias / (_MOST_BIAS * self.request.tolerance)
        if self.overrides.may_miss or self.profile.is_overridden:
            excess = 0.0
        excess = max(excess, candidate.traces / (_MOST_STRAY * self._failure))
        if excess > 1:
            remedy = "make your own Bloqs more precise, if there are any"
            raise TooPreciseError(
                "", excess, "use a finer precision" if self.overrides.precision else remedy
            )
        return candidate

    def _window_precision(self, window: Window, workspace: int | None) -> float:
        allowance = _STRAY_SHARE * self._failure
        precision = power_below(2 * allowance / window.bitsize**2)
        while True:
            transform = PhaseTransform(window.bitsize, precision=precision)
            parts = window.bloq(precision, workspace), transform
            if sum(tally(part, exact=False).error for part in parts) <= allowance:
                return precision
            precision /= 2

    def cheapest(self) -> Planned:
        """The best of the ways to divide the tolerance."""
        found, refusals = [], []
        for share in _BIAS_SHARES:
            try:
                task, planner = self._planner(share)
                kernel = planner.kernel(_PROFILE_SHARES[0])
                blueprint = planner.blueprint(kernel, _POLYNOMIAL_SHARES[0])
                found.append(self._refined(task, blueprint, share))
            except InputError as error:
                refusals.append(error)
        if not found:
            raise refusals[-1]
        limit = (1 - _LEAST_SPREAD) * self.request.tolerance
        best = min(found, key=lambda candidate: (max(candidate.bias, limit), candidate.price))
        return self._finished(best)

    def _finished(self, best: _Candidate) -> Planned:
        stray = _STRAY_SHARE * self._failure + best.traces
        window = design(best.reach, round_down(0.998 * (self._failure - stray) ** 2, 12))
        precision = self._window_precision(window, best.plan.workspace)
        parts = certify(self.request, self.measurement, best.plan, best.test, window, precision)
        return Planned(*parts, best.unamplified, best.system, self.measurement)

    def _option(
        self,
        task: Task,
        share: float,
        planner: _Planner,
        kernel: Kernel | None,
        workspace: int | None,
    ) -> Option[Planned]:
        blueprint = planner.blueprint(kernel, _POLYNOMIAL_SHARES[0], workspace)
        planned = self._finished(self._refined(task, blueprint, share))
        error = max(planned.plan.error_bound, self.request.tolerance)
        return Option(planned, planned.estimation, error)

    def families(self) -> Iterator[Family[Planned]]:
        """Those for each way to divide the tolerance, then the same with tables for formulas."""
        tasks, refusals = [], []
        for share in _BIAS_SHARES:
            try:
                task, usual = self._planner(share)
                for planner, kernel in usual.variants(_PROFILE_SHARES[0]):
                    tasks.append(task)
                    yield functools.partial(self._option, task, share, planner, kernel)
            except InputError as error:
                refusals.append(error)
        if not tasks:
            raise refusals[-1]
        longest = LONGEST_NARROW_TABLE
        measurement = self.measurement.tabulated(longest)
        differs = measurement is not self.measurement or tasks[0].has_formula_within(longest)
        if differs and not self.longest_table:
            yield from attrs.evolve(self, measurement=measurement, longest_table=longest).families()


def plan_readout(
    model: Model, measurement: Measurement, request: Request, profile: Profile, overrides: Overrides
) -> Planned:
    """If the tolerance is out of reach, the error names one that has been seen to succeed."""
    most = _largest_norm(model)

    def plan_for(tolerance: float, max_qubits: int | None = None) -> Planned:
        _check_need(measurement, most, tolerance)
        asked = attrs.evolve(request, tolerance=tolerance)
        planner = _ReadoutPlanner(model, measurement, asked, profile, overrides, most)
        return fewest_t_gates(planner.families(), max_qubits) if max_qubits else planner.cheapest()

    try:
        return plan_for(request.tolerance, overrides.max_qubits)
    except TooPreciseError as error:
        refusal = error
    advice = way_out(refusal, "tolerance", request.tolerance, plan_for)
    raise InputError(
        f"tolerance = {request.tolerance:.2g} cannot be certified, where the {measurement.name} "
        f"could be as large as {max(map(abs, measurement.limits(most))):.3g}: double precision, "
        f"the profile or the gates' own errors come to more. {advice}"
    )
