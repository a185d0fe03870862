"""What a read-out guarantees, worked out from its circuit."""

import math
from typing import NamedTuple

import attrs
from scipy.special import ndtri

from bloqs import AmplitudeEstimation, PhaseTransform
from bloqs.core.base import GateBloq, tally
from bloqs.core.rounding import round_up
from qschr.planning.certify import Planned
from qschr.planning.plan import Budget, Plan
from qschr.readout.decoder import Decoder
from qschr.readout.measurement import Measurement
from qschr.readout.quantities import Request
from qschr.readout.window import Window, slack_for

_ROUNDING = 2.0**-46  # Of the norms that make up the decoder, and of its arithmetic.


@attrs.frozen(kw_only=True)
class ReadoutBudget(Budget):
    """A read-out's budget, in the units of the number. All but `spread` are a bias.

    Its `synthesis` is that of the attempt and the weights, which count once.

    Attributes:
        weights: The distance of the circuit's weights from the given ones.
        spread: How far amplitude estimation may miss, at the stated confidence.
    """

    weights: float
    spread: float = 0.0

    @property
    def total(self) -> float:
        """Their sum."""
        return math.fsum(attrs.astuple(self))

    @property
    def bias(self) -> float:
        """The most by which the amplitude that is estimated misstates the number."""
        return self.total - self.spread


@attrs.frozen(kw_only=True)
class ReadoutPlan:
    """The numbers that fix a read-out's circuit, and what they guarantee.

    Attributes:
        quantity: "overlap", "value", "norm" or "expectation".
        tolerance: The absolute error that was asked for.
        confidence: The probability that was asked for.
        budget: Where the error comes from. `error_bound` is its total.
        success_probability: The least chance, whatever the amplitude, of an estimate within
            `error_bound`.
        decoder: Turns the amplitude into the number.
        window: That of phase estimation.
        window_precision: The error of each rotation in the window and the transform.
        attempt: The plan of one attempt. Its errors are relative to its `solution_norm`, which is
            about the most that the norm of u(T) could be.
        assumptions: Each thing that the guarantee rests on and that was not proved.
    """

    quantity: str
    tolerance: float
    confidence: float
    budget: ReadoutBudget
    success_probability: float
    decoder: Decoder
    window: Window
    window_precision: float
    attempt: Plan = attrs.field(repr=False)
    assumptions: tuple[str, ...]

    @property
    def error_bound(self) -> float:
        """What is guaranteed for the distance of the estimate from the number."""
        return self.budget.total

    @property
    def alpha(self) -> float:
        """The propagator's subnormalisation."""
        return self.attempt.alpha

    @property
    def initial_norm(self) -> float:
        """The norm of u0, together with the source blocks of the enlarged system."""
        return self.attempt.initial_norm

    @property
    def shots(self) -> int:
        """The runs that plain sampling would need for as small a spread, were it Gaussian."""
        deviations = float(ndtri((1 + self.confidence) / 2))
        return math.ceil((deviations / (2 * self.window.reach)) ** 2)


class PlannedReadout(NamedTuple):
    """A read-out's record and circuit, with the attempt inside it and what is measured on that."""

    plan: ReadoutPlan
    circuit: AmplitudeEstimation
    attempt: Planned
    measurement: Measurement


def bias_of(
    measurement: Measurement, attempt: Plan, test: GateBloq
) -> tuple[ReadoutBudget, Decoder]:
    """The budget without its spread, and the decoder.

    With ideal gates the attempt leaves a vector near u(T). The test's real gates then move its
    state, and so both its amplitude and its probability of success, by no more than their error.
    """
    unit, most = attempt.alpha * attempt.initial_norm, attempt.growth_factor * attempt.initial_norm
    in_solution = {
        name: attempt.solution_norm * relative
        for name, relative in attrs.asdict(attempt.budget).items()
        if name not in ("synthesis", "amplification")
    }
    error, gates = math.fsum(in_solution.values()), tally(test, exact=False)
    moved = gates.synthesis_error + gates.trace_error
    ceiling = round_up(1.0001 * ((most + error) / unit + moved + gates.inherent_error))
    decoder = measurement.decoder(unit, min(1.0, ceiling))
    sensitivity = measurement.sensitivity(most + error, error)
    items = {name: sensitivity * value for name, value in in_solution.items()}
    items["encoding_and_rounding"] += abs(decoder.scale) * (gates.inherent_error + _ROUNDING)
    synthesis, weights = abs(decoder.scale) * moved, measurement.weights_error(most + error)
    return ReadoutBudget.of(items | {"synthesis": synthesis, "weights": weights}), decoder


def stray_amplitude(estimation: AmplitudeEstimation) -> float:
    """How far the final state can be from that of ideal estimation on the real attempt."""
    once = (tally(part, exact=False).error for part in (estimation.window, estimation.transform))
    return sum(once) + tally(estimation, exact=False).trace_error


def estimated(
    request: Request,
    measurement: Measurement,
    planned: Planned,
    test: GateBloq,
    window: Window,
    precision: float,
) -> PlannedReadout:
    """Adds the estimation to a test, and writes the record."""
    attempt, transform = planned.plan, PhaseTransform(window.bitsize, precision=precision)
    estimation = AmplitudeEstimation(test, window.bloq(precision, attempt.workspace), transform)
    budget, decoder = bias_of(measurement, attempt, test)
    tail = window.tail(slack_for(1 - request.confidence) / 4)
    plan = ReadoutPlan(
        quantity=measurement.name,
        tolerance=request.tolerance,
        confidence=request.confidence,
        budget=attrs.evolve(budget, spread=decoder.slope * window.reach),
        success_probability=max(0.0, 1 - (math.sqrt(tail) + stray_amplitude(estimation)) ** 2),
        decoder=decoder,
        window=window,
        window_precision=precision,
        attempt=attempt,
        assumptions=tuple(dict.fromkeys((*attempt.assumptions, *measurement.assumptions))),
    )
    return PlannedReadout(plan, estimation, planned, measurement)
