"""A read-out's choices as JSON values, and the very same circuit from them."""

import math
from collections.abc import Mapping
from typing import Any

import attrs

from bloqs.core.table import bits_for
from qschr.circuits.checksum import checksum
from qschr.errors import InputError
from qschr.planning.saved import from_choices, to_choices
from qschr.problems.model import Model
from qschr.problems.problem import LinearODE
from qschr.profiles import Profile
from qschr.readout.circuit import Readout, parts_of, readout_of
from qschr.readout.measurement import measurement_of
from qschr.readout.plan import certify
from qschr.readout.planner import Planned, yardstick
from qschr.readout.quantities import Norm, request_of
from qschr.readout.window import MAX_HEIGHTS, Window
from qschr.validation import positive_number, whole_number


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


def from_summary(
    problem: LinearODE,
    model: Model,
    summary: Mapping[str, Any],
    quantity: object,
    profile: Profile | None,
) -> Readout:
    """The circuit for these choices. Its guarantee is worked out again."""
    if quantity is None and summary["quantity"] == "norm":
        quantity = Norm()
    if quantity is None and not problem.readout:
        raise InputError(
            f"The report is of an {summary['quantity']}, and holds no weights. Give rebuild the "
            "quantity that it was made from."
        )
    request = request_of(problem, quantity, summary["tolerance"], summary["confidence"])
    own = summary["choices"]["readout"]
    measurement = measurement_of(request.quantity, model)
    against = yardstick(math.log(positive_number(own["yardstick"], "yardstick")))
    attempt, system, unamplified = from_choices(model, None, summary["choices"], against)
    measurement = measurement.tabulated(attempt.longest_table)
    test = measurement.test(unamplified.attempt, attempt)
    window, precision = _window(own["window"]), own["window_precision"]
    plan, estimation = certify(request, measurement, attempt, test, window, precision)
    is_same = math.isclose(plan.decoder.scale, summary["decoding"]["scale"], rel_tol=1e-9)
    if not (is_same and abs(checksum(estimation) - own["checksum"]) <= 1e-7):
        raise InputError(
            "The report is of another quantity than this one, or of another problem. Give those "
            "that it was made from."
        )
    planned = Planned(plan, estimation, unamplified, system, measurement)
    return readout_of(problem, request.quantity, planned, profile)
