"""The distribution of a read-out's estimates, and the classical number beside it.

Grover's iterate keeps the attempt's state within one plane, and turns it by an angle that depends
on the amplitude of success alone. So the attempt's gates are run once, for that amplitude. The
estimation's own gates are then run around a single qubit that has the same amplitude.
"""

import math
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Signature

from bloqs import AmplitudeEstimation
from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.estimation import UNMARKED
from bloqs.gates.rotations import rotate_y
from qschr.classical import reference as classical
from qschr.errors import TooLargeError
from qschr.grids.choice import choice_of
from qschr.problems.problem import model_of
from qschr.readout.circuit import Readout, parts_of
from qschr.readout.gauge import OfNumber
from qschr.readout.measurement import plain_value
from qschr.statevector.engine import Method, state_vector

_MAX_EMULATED_BITS = 25
_STAND_IN_PRECISION = 2.0**-56


@attrs.frozen(eq=False, kw_only=True)
class ReadoutSimulation:
    """What a read-out gives.

    Attributes:
        value: The likeliest estimate.
        reference: The number from scipy's u(T). If the grid was chosen, on a far finer one.
        distribution: A row (estimate, probability) for each estimate, in rising order.
        probability_within_tolerance: The chance of an estimate within `tolerance` of `reference`.
        bias: The number that the attempt's amplitude stands for, less `reference`.
        tolerance: As asked for.
        confidence: Likewise.
        method: How this was obtained.
    """

    value: float
    reference: float
    distribution: NDArray[np.float64] = attrs.field(repr=False)
    probability_within_tolerance: float
    bias: float
    tolerance: float
    confidence: float
    method: str

    def to_dict(self) -> dict[str, object]:
        """The fields as JSON values."""
        return attrs.asdict(self, recurse=False) | {"distribution": self.distribution.tolist()}

    def __str__(self) -> str:
        within = f"{self.probability_within_tolerance:.6g} (promised {self.confidence:g})"
        rows = {
            "Method": self.method,
            "Likeliest estimate": f"{self.value:.8g}",
            "scipy": f"{self.reference:.8g}",
            "Bias of the attempt": f"{self.bias:.3g}",
            f"Chance within {self.tolerance:g}": within,
        }
        width = max(map(len, rows))
        return "\n".join(f"{name:<{width}}  {text}" for name, text in rows.items())


@attrs.frozen(cache_hash=True)
class _StandIn(GateBloq):
    """An attempt on one qubit, with a given amplitude of success."""

    amplitude: float

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(flag=1)

    def circuit(self, c: Circuit) -> None:
        rotate_y(c, c["flag"][0], 2 * math.acos(self.amplitude) / math.pi, _STAND_IN_PRECISION)


def outcome_probabilities(
    estimation: AmplitudeEstimation, *, method: Method, max_qubits: int, progress: bool
) -> tuple[float, NDArray[np.float64]]:
    """The attempt's amplitude of success, and the chance of each outcome, both from the gates."""
    options: dict = {"method": method, "max_qubits": max_qubits, "progress": progress}
    if (bitsize := estimation.transform.bitsize) >= max_qubits:
        raise TooLargeError(
            f"The estimate has {bitsize} qubits, and a simulation is limited to {max_qubits} in "
            "all. Use a larger tolerance, or raise max_qubits."
        )
    state = state_vector(estimation.attempt, **options)
    success = tuple(slice(None) if r.name in UNMARKED else 0 for r in estimation.attempt.signature)
    amplitude = min(1.0, float(np.linalg.norm(state[success]) / np.linalg.norm(state)))
    final = state_vector(attrs.evolve(estimation, attempt=_StandIn(amplitude)), **options)
    return amplitude, (np.abs(final) ** 2).sum(axis=1)


def _compared(
    readout: Readout, amplitude: float, outcomes: NDArray[np.float64], method: str
) -> ReadoutSimulation:
    plan, k = readout.plan, np.arange(len(outcomes))
    decoded = plan.decoder.value(np.sin(np.pi * np.minimum(k, len(k) - k) / len(k)))
    estimates, which = np.unique(decoded, return_inverse=True)
    chances = np.bincount(which, outcomes)
    model = model_of(readout.problem)
    if choice := choice_of(readout.problem):
        reference = OfNumber(readout.quantity).value(choice.truth.solved)
    else:
        reference = plain_value(readout.quantity, model, classical.reference(model))
    is_within = np.abs(estimates - reference) <= plan.tolerance
    return ReadoutSimulation(
        value=float(estimates[np.argmax(chances)]),
        reference=reference,
        distribution=np.column_stack([estimates, chances]),
        probability_within_tolerance=min(1.0, float(chances[is_within].sum())),
        bias=float(plan.decoder.value(amplitude)) - reference,
        tolerance=plan.tolerance,
        confidence=plan.confidence,
        method=method,
    )


def simulate_readout(
    readout: Readout, *, method: Method, max_qubits: int, progress: bool
) -> ReadoutSimulation:
    """`simulate`, for a read-out."""
    amplitude, outcomes = outcome_probabilities(
        readout.estimation, method=method, max_qubits=max_qubits, progress=progress
    )
    how = "gate by gate" if method == "gates" else "with runs of gates fused"
    return _compared(readout, amplitude, outcomes, f"Cirq, {how}, in the plane of the iterate")


def from_solution(readout: Readout, emulated: NDArray, method: str) -> ReadoutSimulation:
    """What ideal gates would give, if the attempt left this u(T)."""
    window = readout.plan.window
    if window.bitsize > _MAX_EMULATED_BITS:
        raise TooLargeError(
            f"The estimate has 2^{window.bitsize} outcomes, and emulation is limited to "
            f"2^{_MAX_EMULATED_BITS}. Use a larger tolerance."
        )
    amplitude = readout.plan.decoder.amplitude(parts_of(readout)[0].value(emulated))
    return _compared(readout, amplitude, window.distribution(math.asin(amplitude)), method)
