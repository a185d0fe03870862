"""What a clock of levels costs, roughly, and the size at which that is least."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.clock import margin_step
from bloqs.core.table import bits_for
from qschr import pricing
from qschr.operators.operator import Hermitian
from qschr.reductions.clock.bound import HEIGHTS, log_escape
from qschr.reductions.clock.levels import MAX_LEVEL_BITS
from qschr.reductions.clock.parts import parts_of
from qschr.reductions.clock.terms import rough_t_count
from qschr.reductions.enlarged import Stretch

MU_MAX = 8
"""A typical one, since the profile is chosen later."""

_EXCESS_STEPS = 20  # Of a phase sequence, beyond its alpha.
_PER_STEP, _PER_WAVE, _PER_BIT = 400, 60, 14  # T gates, beyond those of the operator's own terms.
_OTHER_QUBITS, _P_QUBITS = 5, 8  # In a circuit that is small enough for its width to matter.
_SURE = math.asin(math.sqrt(0.99))  # The angle to which amplification must turn.


def _alpha(part: Hermitian) -> float:
    return float(sum(abs(w) * term.exact_alpha for term, w in part.terms.items() if term.factors))


@attrs.frozen(eq=False)
class Load:
    """What a piece of time asks of the circuit, whatever its series are.

    Attributes:
        fixed: The steps that its constant part takes.
        varying: The same for each of its parts.
        t_count: Of a step.
    """

    fixed: float
    varying: NDArray[np.float64]
    t_count: float
    bitsize: int
    needs_p: bool

    @classmethod
    def of(cls, piece: Stretch) -> "Load":
        """From its operators."""
        fixed, *varying = wholes = [piece.generator[0], *(p.whole for p in parts_of(piece))]
        terms = {term for whole in wholes for term in whole.weights}
        steps = [MU_MAX * _alpha(o.h1) + _alpha(o.h2) for o in wholes]
        needs_p = not fixed.h1.is_scalar or any(o.h1.terms for o in varying)
        t_count = _PER_STEP + sum(map(rough_t_count, terms))
        return cls(_EXCESS_STEPS + steps[0], np.array(steps[1:]), t_count, fixed.bitsize, needs_p)

    def steps(self, rows: NDArray, rate: NDArray) -> float:
        """With these series, but without the clock's own share."""
        sizes = np.abs(rows.view(float)).sum(axis=1)
        return float(self.fixed + self.varying @ sizes + MU_MAX * np.abs(rate.view(float)).sum())


class Run(NamedTuple):
    """A phase sequence: its steps and the T gates of one, both without the levels, and its turn."""

    steps: float
    t_count: float
    angle: float = 0.0

    @classmethod
    def of(cls, load: Load, rows: NDArray, rate: NDArray, angle: float) -> "Run":
        """For a piece with these series."""
        waves = np.count_nonzero(np.vstack([rows, rate]).view(float)[:, 2:])
        return cls(load.steps(rows, rate), load.t_count + _PER_WAVE * waves, angle)


class Size(NamedTuple):
    """A clock's qubits and empty levels, after the price of the circuit with it."""

    price: float
    bitsize: int = 0
    margin: int = 0


@attrs.frozen(eq=False, kw_only=True)
class Sizing:
    """More levels make the clock's own term larger, but the share that starts empty smaller.

    Attributes:
        load: That of the widest piece.
        amplitude: That of an attempt without the clock, if it has no p register and is amplified.
            Whole rounds then matter.
    """

    load: Load
    amplitude: float | None

    def _attempts(self, share: float) -> float:
        if self.load.needs_p or self.amplitude is None:
            return 1 / share
        turn = math.asin(min(1.0, self.amplitude * share))
        return 2 * math.ceil((_SURE / turn - 1) / 2) + 1

    def _margin(self, spreads: NDArray, angle: float, bits: int, tolerance: float) -> int | None:
        """The least that meets the tolerance, if that leaves a level."""
        levels, step, margin = 2**bits, margin_step(bits), 0
        while 2 * margin < levels:
            logs = log_escape(spreads, angle, levels, levels - 2 * margin) - math.log(tolerance)
            if not (least := float((logs / HEIGHTS).min())) < levels:
                break
            if (needed := step * math.ceil((least - 1) / step)) <= margin:
                return margin
            margin = needed
        return None

    def best(self, runs: Sequence[Run], spreads: NDArray, count: int, tolerance: float) -> Size:
        """For series of up to `count` columns. The price is infinite if no size will do."""
        angle, found = sum(run.angle for run in runs), Size(math.inf)
        reach = float(((spreads - math.log(tolerance)) / HEIGHTS).min())
        least = bits_for(max(4, count, int(min(2 * reach, 2**MAX_LEVEL_BITS))))
        for bits in range(least, min(least + 12, MAX_LEVEL_BITS + 1)):
            if (margin := self._margin(spreads, angle, bits, tolerance)) is None:
                continue
            t_count = sum(
                (run.steps + run.angle * 2 ** (bits - 1)) * (run.t_count + _PER_BIT * bits)
                for run in runs
            )
            t_count *= self._attempts(math.sqrt(1 - 2 * margin / 2**bits))
            qubits = self.load.bitsize + 2 * bits + _OTHER_QUBITS + _P_QUBITS * self.load.needs_p
            found = min(found, Size(pricing.price(t_count, qubits), bits, margin))
        return found
