"""The whole read-out, as one Bloq."""

import math
import warnings
from collections.abc import Iterable
from functools import cached_property

import attrs
from qualtran import Signature

from bloqs import AmplitudeEstimation, Propagator
from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.rounding import round_down
from qschr.errors import InputError
from qschr.grids.choice import GridChoice, cheapest_grid
from qschr.planning.plan import Overrides
from qschr.problems.problem import LinearODE, is_open, model_of, with_choice
from qschr.profiles import Profile, as_profile
from qschr.readout.gauge import OfNumber
from qschr.readout.measurement import Measurement, measurement_of
from qschr.readout.plan import PlannedReadout, ReadoutPlan
from qschr.readout.planner import plan_readout
from qschr.readout.quantities import Quantity, request_of
from qschr.solver import Origin, Solver, advice_on
from qschr.validation import whole_number


@attrs.frozen(cache_hash=True, repr=False)
class Readout(GateBloq):
    r"""Takes zero to a state in which one measurement of `estimate` gives a number about u(T).

    A test turns the number into an amplitude $\sin\theta$. Of K outcomes, the outcome k gives
    $\theta \approx \pi \min(k, K - k) / K$.

    Make one with `build_readout`. Two read-outs are equal if their circuits are.

    Attributes:
        estimation: The circuit.
        plan: Every choice that was made, and the guarantee.
        problem: What it solves.
        quantity: What it reads out.

    Registers:
        estimate: The outcome, which `decode` turns into the number. No other register is read.

    References:
        Brassard, Høyer, Mosca and Tapp, Quantum amplitude amplification and estimation,
        arXiv:quant-ph/0005055.
    """

    estimation: AmplitudeEstimation
    plan: ReadoutPlan = attrs.field(eq=False)
    problem: LinearODE = attrs.field(eq=False)
    quantity: Quantity = attrs.field(eq=False)
    _measurement: Measurement = attrs.field(eq=False)
    _solver: Solver = attrs.field(eq=False)
    _origin: Origin | None = attrs.field(default=None, eq=False)

    @cached_property
    def signature(self) -> Signature:
        return self.estimation.signature

    @property
    def propagator(self) -> Propagator:
        """The block-encoding of exp(A * time) that each attempt calls."""
        return self._solver.propagator

    def decode(self, outcome: int | str | Iterable[int]) -> float:
        """The estimate for an outcome: a whole number, or the bits from `estimate[0]` on."""
        bitsize = self.plan.window.bitsize
        if isinstance(outcome, Iterable):
            bits = [{"0": 0, "1": 1}.get(str(bit), bit) for bit in outcome]
            if len(bits) != bitsize or any(bit not in (0, 1) for bit in bits):
                raise InputError(f"An outcome has {bitsize} bits, each 0 or 1, not {outcome!r}.")
            outcome = sum(int(bit) << place for place, bit in enumerate(reversed(bits)))
        k = whole_number(outcome, "An outcome", 0, 2**bitsize - 1)
        angle = math.pi * (min(k, 2**bitsize - k) / 2**bitsize)
        return float(self.plan.decoder.value(math.sin(angle)))

    def circuit(self, c: Circuit) -> None:
        c.add(self.estimation, *(c[reg.name] for reg in self.signature))

    def __repr__(self) -> str:
        plan = self.plan
        return (
            f"<Readout of the {plan.quantity} for {self.problem!r}, within {plan.error_bound:.3g} "
            f"with probability {plan.confidence:g}>"
        )


def readout_of(
    problem: LinearODE, quantity: Quantity, planned: PlannedReadout, profile: Profile | None
) -> Readout:
    """Puts the planner's results together."""
    plan, circuit, attempt, measurement = planned
    solver = Solver(attempt.circuit, attempt.plan, problem, attempt.system)
    origin = Origin(profile, problem, circuit, plan, quantity)
    return Readout(circuit, plan, problem, quantity, measurement, solver, origin)


def readout_with_grid(readout: Readout, choice: GridChoice, tolerance: float) -> Readout:
    """A read-out on the chosen grid, as one for the equation itself."""
    problem = with_choice(readout.problem, choice)
    plan = attrs.evolve(choice.charged(readout.plan), tolerance=tolerance)
    parts = readout.estimation, plan, readout.quantity
    origin = readout._origin and readout._origin.moved(problem, *parts)
    return attrs.evolve(readout, plan=plan, problem=problem, origin=origin)


def parts_of(readout: Readout) -> tuple[Measurement, Solver]:
    """What is measured, and on which single attempt. They are no part of the public interface."""
    return readout._measurement, readout._solver


def readout_origin(readout: Readout) -> Origin | None:
    """What it was planned from, unless it has been changed since."""
    origin, parts = readout._origin, (readout.estimation, readout.plan, readout.quantity)
    return origin if origin and origin.holds(readout.problem, *parts) else None


def build_readout(
    problem: LinearODE,
    quantity: Quantity | None = None,
    tolerance: float | None = None,
    confidence: float | None = None,
    profile: object = None,
    **overrides: object,
) -> Readout:
    """Plans the circuit that estimates one number about u(T), and composes it.

    Args:
        problem: What to solve. The norm of u(T) is not needed, and neither is `epsilon`.
        quantity: A `Value`, an `Overlap`, a `Norm` or an `Expectation`. By default that of
            the problem's file, like the next two.
        tolerance: The absolute error of the estimate, from every source.
        confidence: The least probability that the estimate is within it. 0.99 unless it is given.
        profile: As for `build`.
        **overrides: Those of `build`, such as `best` and `fast_forward`, but not `rounds`.
            The guarantee stays true, and a warning says so if it then exceeds the tolerance.

    >>> import qschr
    >>> problem = qschr.LinearODE([[-1, 0.8], [-0.2, -0.3]], [1, 0], time=0.5)
    >>> plan = build_readout(problem, qschr.Norm(), tolerance=0.01).plan
    >>> plan.error_bound <= 0.01 and plan.success_probability >= 0.99
    True
    """
    model, request = model_of(problem), request_of(problem, quantity, tolerance, confidence)
    if unwanted := [name for name in ("epsilon", "amplify", "rounds") if name in overrides]:
        raise InputError(
            f"A read-out takes no {unwanted[0]}: it estimates the amplitude of a single attempt, "
            "to within its tolerance. Leave that out."
        )
    choices, measurement = Overrides.of(overrides), measurement_of(request.quantity, model)
    if is_open(problem):

        def on_grid(choice: GridChoice) -> Readout:
            rest = round_down(request.tolerance - choice.error, 16)
            own, confidence = choice.on_grid(), request.confidence
            return build_readout(own, request.quantity, rest, confidence, profile, **overrides)

        choices.profile(as_profile(profile))  # A mistake need not wait for the search.
        found = cheapest_grid(problem, OfNumber(request.quantity), request.tolerance, on_grid)
        return readout_with_grid(*found, request.tolerance)
    if model.grid and model.grid.is_chosen and not choices.max_qubits:
        choices = attrs.evolve(choices, by_comparison=choices.by_comparison is not False)
    chosen = choices.profile(as_profile(profile))
    planned = plan_readout(model, measurement, request, chosen, choices)
    plan = planned.plan
    if plan.error_bound > plan.tolerance or plan.success_probability < plan.confidence:
        warnings.warn(
            f"With these choices the error bound is {plan.error_bound:.3g} at a confidence of "
            f"{plan.success_probability:.6g}, which is short of what was asked for.",
            stacklevel=2,
        )
    readout = readout_of(problem, request.quantity, planned, chosen)
    for sentence in advice_on(parts_of(readout)[1]) if plan.attempt.ladder else ():
        warnings.warn(sentence, stacklevel=2)
    return readout
