"""Where a clock that is only estimated is preferred to the proved one: where only it fits."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from bloqs.core.base import tally
from qschr.errors import InputError, TooLargeError
from qschr.planning.certify import Planned
from qschr.planning.search import Purpose, cheapest
from qschr.pricing import as_number
from qschr.statevector.engine import MAX_QUBITS

_QUICK_WORK, _MOST_WORK = 2.0**32, 2.0**37  # Cirq takes some minutes, and about an hour.
_WORTH_AN_ESTIMATE = 4  # The factor by which a ring must be quicker to simulate.
_LEAST_RING = 9  # The qubits that the smallest ring and its query add, beside p and the unknowns.
_FEWER_QUERIES = 32  # A ring has seldom taken this many times fewer.


def _work(qubits: int, queries: float) -> float:
    """That of simulating it: its queries times its amplitudes, if there is room for those."""
    return queries * 2**qubits if qubits <= MAX_QUBITS else math.inf


def _queries(attempt: Planned) -> int:
    return (2 * attempt.plan.rounds + 1) * sum(p.segments * p.degree for p in attempt.plan.pieces)


def _work_of(attempt: Planned) -> float:
    return _work(attempt.circuit.signature.n_qubits(), _queries(attempt))


def _may_gain(attempt: Planned) -> bool:
    """Whether it has a proved clock and is too slow in Cirq, where a ring might not be."""
    plan = attempt.plan
    if not (plan.clock and plan.clock.is_proved and plan.clock.bitsize):
        return False
    least = attempt.system.bitsize - plan.clock.bitsize + _LEAST_RING
    least += plan.grid.bitsize if plan.grid else 0
    may_fit = _work(least, _queries(attempt) / _FEWER_QUERIES) <= _MOST_WORK
    return may_fit and _work_of(attempt) > _QUICK_WORK


def with_either_clock(
    purposes: Sequence[Purpose], max_qubits: int | None, attempt_of: Callable[[Any], Planned]
) -> Any:
    """The `cheapest` circuit, or that with a ring if it alone fits in Cirq or in `max_qubits`.

    With `best`, Cirq is of no account, and a small problem gets the clock with fewer T gates.
    """
    model, given = purposes[0].model, dict(purposes[0].overrides.given)
    if not model.coefficients or given.keys() & {"proved_clock", "clock_bitsize"}:
        return cheapest(purposes, max_qubits)
    overrides = attrs.evolve(purposes[0].overrides, implied=(("proved_clock", False),))
    rings = [attrs.evolve(purpose, overrides=overrides) for purpose in purposes]
    try:
        proved = cheapest(purposes, max_qubits)
    except TooLargeError as refusal:
        with contextlib.suppress(InputError):
            if max_qubits and "max_qubits" in str(refusal):
                return cheapest(rings, max_qubits)
        raise
    if not max_qubits and _may_gain(wide := attempt_of(proved)):
        with contextlib.suppress(InputError):
            narrow = attempt_of(ring := cheapest(rings))
            if overrides.best:
                return min(
                    proved, ring, key=lambda r: as_number(tally(r.circuit, exact=False).t_count)
                )
            if _work_of(narrow) <= min(_MOST_WORK, _work_of(wide) / _WORTH_AN_ESTIMATE):
                return ring
    return proved
