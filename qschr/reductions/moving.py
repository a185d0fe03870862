"""Expanding a moving profile no more finely than the circuit needs."""

import math
from typing import Any

import attrs
import numpy as np

from qschr.errors import InputError
from qschr.functions import moving
from qschr.problems.model import Model
from qschr.reductions.base import ANOTHER_PROBLEM, Reduced, Reduction
from qschr.reductions.enlarged import stretches
from qschr.validation import whole_number

_SHARE = 0.05  # Small, since the growth on the way is only guessed.
_COARSEST_BITS = 6


class MovingProfiles(Reduction[Model, int]):
    """The choice is the accuracy of the expansion, in bits.

    The problem's own model is as accurate as a classical solution needs. Another is made from its
    equation, with fewer snapshots. Like any model, it carries what they leave out as its rounding.
    """

    name, key, order = "moving_profiles", "profile_bits", 50

    @property
    def _applies(self) -> bool:
        return any(self.problem.remainders) and self.problem.equation is not None

    def choose(self) -> int | None:
        if not self._applies:
            return None
        model, (in_operator, in_source) = self.problem, self.problem.remainders
        pieces = stretches(model, model.fixed, [0.0] * len(model.sources), 1.0)
        growth = sum(float(piece.own_ranges(np.full(1, 0.5))[0].high) for piece in pieces)
        left_out = in_operator * model.data_norm + in_source
        log_error = math.log(left_out) - self.allowance.yardstick.log
        log_error += max(0.0, growth) if in_source or model.sources else growth
        spare = (math.log(_SHARE * self.allowance.left) - log_error) / math.log(2)
        bits = moving.CLASSICAL_BITS - spare
        return math.ceil(min(max(bits, _COARSEST_BITS), moving.FINEST_BITS))

    def read(self, saved: Any) -> int:
        if not self._applies:
            raise InputError(ANOTHER_PROBLEM)
        return whole_number(saved, self.key, _COARSEST_BITS, moving.FINEST_BITS)

    def apply(self, choice: int) -> Reduced:
        stated: Any = self.problem.equation
        with moving.accuracy(choice):
            model = (equation := attrs.evolve(stated)).model()
        return Reduced(attrs.evolve(model, equation=equation), uncovered=0.0)
