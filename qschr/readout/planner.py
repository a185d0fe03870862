"""Dividing a tolerance between the attempt's bias and the estimate's spread."""

import functools
import math
from typing import Self

import attrs

from bloqs import PhaseTransform
from bloqs.core.base import GateBloq, tally
from bloqs.core.rounding import power_below, round_down, round_up
from qschr import pricing
from qschr.errors import InputError, TooPreciseError
from qschr.planning.assemble import Blueprint
from qschr.planning.certify import Planned, certify
from qschr.planning.clocks import with_either_clock
from qschr.planning.plan import FINEST_PRECISION, Overrides
from qschr.planning.rounds import LOOSEST_ERROR
from qschr.planning.search import Candidate, Purpose, way_out
from qschr.planning.target import absolute_allowance, largest_norm
from qschr.planning.task import Task
from qschr.planning.tradeoff import Alphas, free_alphas
from qschr.problems.model import Model
from qschr.profiles import Profile
from qschr.readout.measurement import Measurement
from qschr.readout.plan import PlannedReadout, bias_of, estimated
from qschr.readout.quantities import Request
from qschr.readout.window import Window, design, rough_length
from qschr.reductions.allowance import SMALLEST_TOLERANCE, Allowance

# An attempt's cost is logarithmic in its bias, and the iterates go as one over what is left.
_BIAS_SHARES = (0.03, 0.07, 0.14)
_MOST_BIAS = 0.5
_LEAST_SPREAD = 0.1  # What the spread gets when overrides have used up the tolerance.
# Of the amplitude of failure: for the window with the transform, and again for traces.
_STRAY_SHARE = 0.004
_MOST_STRAY = 0.5
_TINY = 1e-300  # Stands for 0 in a quotient.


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
class _Tested:
    """An attempt and its test.

    Attributes:
        bias: In the number.
        allowed: The part of the tolerance that the test's rotations may take.
        used: What they do take.
        reach: The angle by which estimation may then miss.
        traces: A generous figure for what all runs of the test leave on temporaries.
    """

    attempt: Planned
    test: GateBloq
    bias: float
    allowed: float
    used: float
    reach: float
    traces: float


@attrs.frozen(eq=False)
class _Estimate(Purpose[PlannedReadout]):
    """A number, for which the attempt's bias may take a `share` of the tolerance."""

    measurement: Measurement
    request: Request
    most: float
    share: float
    is_thorough = False  # The shares of the tolerance are tried instead.

    def allowance(self) -> Allowance:
        error = self.share * self.request.tolerance / self.measurement.sensitivity(self.most, 0.0)
        relative = round_down(min(LOOSEST_ERROR, 0.999 * error / self.most), 6)
        if relative < 2 * SMALLEST_TOLERANCE:
            raise TooPreciseError("", 2 * SMALLEST_TOLERANCE / max(relative, _TINY))
        return absolute_allowance(relative, self.most)

    def alphas(self, task: Task) -> Alphas:
        return free_alphas(self.measurement.alpha_power)

    @property
    def may_halve(self) -> bool:
        return self.measurement.may_halve

    def tabulated(self, longest_table: int | None) -> Self:
        narrow = self.measurement.tabulated(longest_table)
        return self if narrow is self.measurement else attrs.evolve(self, measurement=narrow)

    @property
    def _failure(self) -> float:
        """The amplitude with which the estimate may miss."""
        return math.sqrt(1 - self.request.confidence)

    def _tested(self, task: Task, blueprint: Blueprint) -> _Tested:
        attempt = certify(task, blueprint, self.overrides)
        test = self.measurement.test(blueprint.attempt, attempt.plan)
        budget, decoder = bias_of(self.measurement, attempt.plan, test)
        tolerance, share = self.request.tolerance, self.share
        unused = max(0.0, self.measurement.weights_share * tolerance - budget.weights)
        spread = max(tolerance - budget.total - unused, _LEAST_SPREAD * tolerance)
        reach = round_down(min(0.5, 0.99999 * spread / decoder.slope), 12)
        runs = 3 + 1.5 * rough_length(reach, self._failure**2)
        others = budget.total - budget.synthesis - budget.weights
        return _Tested(
            attempt=attempt,
            test=test,
            bias=budget.total,
            allowed=max(share * tolerance - others, 0.1 * share * tolerance),
            used=budget.synthesis,
            reach=reach,
            traces=runs * tally(test, exact=False).trace_error,
        )

    def _excess(self, tested: _Tested) -> float:
        traces = tested.traces / (_STRAY_SHARE * self._failure)
        return round_up(max(tested.used / tested.allowed, traces))

    def _refined(self, task: Task, blueprint: Blueprint) -> _Tested:
        # The blueprint's precision served the attempt alone: no control, no weights, few runs.
        best = self._tested(task, blueprint)
        while (excess := self._excess(best)) > 1 and not self.overrides.precision:
            level = math.floor(4 * math.log2(0.99 * blueprint.precision / excess))
            blueprint = attrs.evolve(blueprint, precision=max(FINEST_PRECISION, 2 ** (level / 4)))
            finer = self._tested(task, blueprint)
            if self._excess(finer) > max(1, 0.8 * excess):
                break  # The rest is the user's, and no precision buys it down.
            best = finer
        return self._checked(best)

    def _checked(self, tested: _Tested) -> _Tested:
        excess = tested.bias / (_MOST_BIAS * self.request.tolerance)
        if self.overrides.may_miss or self.profile.is_overridden:
            excess = 0.0
        excess = max(excess, tested.traces / (_MOST_STRAY * self._failure))
        if excess > 1:
            remedy = "make your own Bloqs more precise, if there are any"
            raise TooPreciseError(
                "", excess, "use a finer precision" if self.overrides.precision else remedy
            )
        return tested

    def _window_precision(self, window: Window, workspace: int | None) -> float:
        allowance = _STRAY_SHARE * self._failure
        precision = power_below(2 * allowance / window.bitsize**2)
        while True:
            transform = PhaseTransform(window.bitsize, precision=precision)
            parts = window.bloq(precision, workspace), transform
            if sum(tally(part, exact=False).error for part in parts) <= allowance:
                return precision
            precision /= 2

    def _finished(self, best: _Tested) -> PlannedReadout:
        stray = _STRAY_SHARE * self._failure + best.traces
        window = design(best.reach, round_down(0.998 * (self._failure - stray) ** 2, 12))
        precision = self._window_precision(window, best.attempt.plan.workspace)
        return estimated(self.request, self.measurement, best.attempt, best.test, window, precision)

    def candidate(self, task: Task, blueprint: Blueprint) -> Candidate[PlannedReadout]:
        best = self._refined(task, blueprint)
        t_count = 1 + tally(best.test, exact=False).t_count
        return Candidate(
            error=max(best.bias, (1 - _LEAST_SPREAD) * self.request.tolerance),
            price=round_up(pricing.price(t_count, best.test.signature.n_qubits()) / best.reach, 24),
            work=pricing.as_number(t_count) / best.reach,
            blueprint=blueprint,
            finish=lambda: self._finished(best),
        )


def plan_readout(
    model: Model, measurement: Measurement, request: Request, profile: Profile, overrides: Overrides
) -> PlannedReadout:
    """If the tolerance is out of reach, the error names one that has been seen to succeed."""
    most = largest_norm(model)

    def plan_for(tolerance: float, max_qubits: int | None = None) -> PlannedReadout:
        _check_need(measurement, most, tolerance)
        asked = attrs.evolve(request, tolerance=tolerance)
        estimate = functools.partial(_Estimate, model, profile, overrides, measurement, asked, most)
        purposes = [estimate(share) for share in _BIAS_SHARES]
        return with_either_clock(purposes, max_qubits, lambda planned: planned.attempt)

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
