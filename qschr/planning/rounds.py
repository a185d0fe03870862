"""How many rounds of amplification an amplitude needs, and how sure their success is."""

import math

import attrs
import numpy as np

from bloqs.qsp.fixed_point import MAX_ROUNDS, amplified, band_phases
from qschr.errors import InputError

SUCCESS = 0.9901
"""The probability that is aimed for: 0.99, and a little for the errors of a simulation."""

_MISS = math.acos(math.sqrt(SUCCESS))

LOOSEST_ERROR = 0.05
"""A larger relative error in the amplitude could take plain rounds outside `SUCCESS`."""

_ROUNDING = 1e-12  # Relative. It makes `plain_rounds` of `least_amplitude` give its rounds back.
_AIM_ABOVE = 1e-4  # Phases aim this much higher, since they are rounded afterwards.


@attrs.frozen
class Amplification:
    """Rounds, and their phases in half turns if they are of the fixed-point kind.

    Phases that were designed for a `band` of amplitudes lift all of it to `floor` or more.
    """

    rounds: int
    phases: tuple[float, ...] | None = None
    band: tuple[float, float] = (1.0, 0.0)
    floor: float = 0.0

    def probability(self, amplitude: float) -> float:
        """The chance of success, for an attempt with this amplitude."""
        if self.phases:
            return float(amplified(amplitude, self.phases)) ** 2
        return math.sin((2 * self.rounds + 1) * math.asin(amplitude)) ** 2

    def least_probability(self, low: float, high: float) -> float:
        """The same at worst, over a band of amplitudes."""
        if not self.phases:
            is_past_zero = (2 * self.rounds + 1) * math.asin(high) >= math.pi
            return 0.0 if is_past_zero else min(self.probability(low), self.probability(high))
        if low < high and self.band[0] <= low and high <= self.band[1]:
            return self.floor**2
        # By Bernstein's inequality the polynomial dips no further than this between the samples.
        count = min(100 * len(self.phases), 4000)
        angles, step = np.linspace(math.asin(low), math.asin(high), count, retstep=True)
        dip = (len(self.phases) * step) ** 2 / 8
        return max(0.0, float(amplified(np.sin(angles), self.phases).min() - dip)) ** 2


def least_amplitude(rounds: int) -> float:
    """The smallest amplitude that this many plain rounds make succeed."""
    return math.sin((math.pi / 2 - _MISS) / (2 * rounds + 1)) * (1 + _ROUNDING)


def plain_rounds(low: float) -> int:
    """The fewest plain rounds that are enough for this amplitude."""
    return max(0, math.ceil(((math.pi / 2 - _MISS) / math.asin(min(1.0, low)) - 1) / 2))


def choose_amplification(low: float, high: float, rounds: int | None) -> Amplification:
    """Plain rounds where they do not overshoot the band of amplitudes, or else phased ones."""
    count = plain_rounds(low) if rounds is None else rounds
    if count == 0 or (2 * count + 1) * math.asin(high) <= math.pi / 2 + _MISS:
        return Amplification(count)
    if (3 / low if rounds is None else rounds) > MAX_ROUNDS:
        raise InputError(
            f"Fixed-point amplification from an amplitude of {low:.2g} would take more than "
            f"{MAX_ROUNDS} rounds. Give a larger norm_lower_bound, or build with amplify=False."
        )
    phases, floor = band_phases(low, high, math.sqrt(SUCCESS) + _AIM_ABOVE, rounds)
    return Amplification(len(phases) // 2, phases, (low, high), max(0.0, floor))
