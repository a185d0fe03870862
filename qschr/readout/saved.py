"""A read-out's choices as JSON values, and the very same circuit from them."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from bloqs.core.table import bits_for
from qschr.circuits.checksum import checksum
from qschr.errors import InputError
from qschr.planning.certify import certify
from qschr.planning.saved import is_same, saved_attempt, to_choices
from qschr.planning.target import absolute_allowance
from qschr.problems.model import Model
from qschr.problems.problem import LinearODE
from qschr.profiles import Profile
from qschr.readout.circuit import Readout, parts_of, readout_of
from qschr.readout.measurement import measurement_of
from qschr.readout.plan import estimated
from qschr.readout.quantities import Request
from qschr.readout.window import MAX_HEIGHTS, Window
from qschr.reductions.base import ANOTHER_PROBLEM
from qschr.validation import positive_number, whole_number

_SCALE_NOISE = 1e-9  # Relative: what another machine's rounding may change in a norm.


def readout_choices(readout: Readout) -> dict[str, Any]:
    """All that a search decided."""
    plan, estimation = readout.plan, readout.estimation
    own = {
        "yardstick": plan.attempt.solution_norm,
        "window": attrs.asdict(plan.window),
        "window_precision": plan.window_precision,
        "checksum": checksum(estimation),
    }
    return to_choices(plan.attempt, parts_of(readout)[1].amplified) | {"readout": own}


def _window(saved: Mapping[str, Any]) -> Window:
    n_heights = whole_number(saved["n_heights"], "n_heights", 2, MAX_HEIGHTS)
    hold_bitsize = whole_number(saved["hold_bitsize"], "hold_bitsize", 0, 60)
    least = bits_for(n_heights) + hold_bitsize
    bitsize = whole_number(saved["bitsize"], "The estimate's bitsize", least, 80)
    n_near = whole_number(saved["n_near"], "n_near", 1, min(256, 2**bitsize // 2))
    return Window(n_heights=n_heights, hold_bitsize=hold_bitsize, bitsize=bitsize, n_near=n_near)


def readout_from_choices(
    problem: LinearODE,
    model: Model,
    request: Request,
    choices: Mapping[str, Any],
    scale: float,
    profile: Profile | None,
) -> Readout:
    """The circuit for these choices and this decoder's scale. Its guarantee is worked out again."""
    own = choices["readout"]
    measurement = measurement_of(request.quantity, model)
    most = positive_number(own["yardstick"], "yardstick")
    attempt = certify(*saved_attempt(model, lambda e: absolute_allowance(e, most), choices))
    if not is_same(attempt.circuit, choices):
        raise InputError(ANOTHER_PROBLEM)
    measurement = measurement.tabulated(attempt.plan.longest_table)
    test = measurement.test(attempt.circuit.attempt, attempt.plan)
    window, precision = _window(own["window"]), own["window_precision"]
    planned = estimated(request, measurement, attempt, test, window, precision)
    scales = planned.plan.decoder.scale, scale
    if not (math.isclose(*scales, rel_tol=_SCALE_NOISE) and is_same(planned.circuit, own)):
        raise InputError(
            "The report is of another quantity than this one, or of another problem. Give those "
            "that it was made from."
        )
    return readout_of(problem, request.quantity, planned, profile)
