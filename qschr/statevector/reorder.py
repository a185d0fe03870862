"""Moving little-used qubits to the end of the state vector while a list of operations runs.

A gate that leaves the last qubits alone works on runs of amplitudes that lie together in memory,
which is several times as fast as picking them out one by one.
"""

import math
from collections import Counter, defaultdict

import cirq
import numpy as np
import scipy.sparse

from qschr.statevector.gate import SparseGate

_RUN_QUBITS = 4
_MAX_MOVED_QUBITS = 14
_MIN_PASSES_SAVED = 8


def _quiet_start(operations: list[cirq.Operation], line: list[cirq.LineQubit]) -> int | None:
    """The first of the adjacent qubits that are best put last, if that repays the move."""
    uses = Counter(map(id, operations))
    distinct = {id(op): op for op in operations}.values()
    passes: dict[tuple[cirq.Qid, ...], float] = defaultdict(float)
    for op in distinct:  # Only a SparseGate can do without its qubits being adjacent.
        share = op.gate.active_share if isinstance(op.gate, SparseGate) else math.inf
        passes[op.qubits] += uses[id(op)] * share

    def load(start: int) -> float:
        last = set(line[start : start + _RUN_QUBITS])
        return sum(count for qubits, count in passes.items() if not last.isdisjoint(qubits))

    starts = range(len(line) - _RUN_QUBITS, max(0, len(line) - _MAX_MOVED_QUBITS) - 1, -1)
    best = min(starts, key=load, default=None)
    return best if best is not None and load(best) + _MIN_PASSES_SAVED < load(starts[0]) else None


def reordered(operations: list[cirq.Operation], n_qubits: int) -> list[cirq.Operation]:
    """Operations with the same product, which leave each qubit where they found it."""
    line = cirq.LineQubit.range(n_qubits)
    start = _quiet_start(operations, line)
    if start is None:
        return operations
    moved = line[start:]
    place: dict[cirq.Qid, cirq.Qid] = dict(
        zip(moved[_RUN_QUBITS:] + moved[:_RUN_QUBITS], moved, strict=True)
    )
    size = 2 ** len(moved)
    sources = np.arange(size).reshape(2**_RUN_QUBITS, -1).T.ravel()
    move = scipy.sparse.csc_array((np.ones(size), (np.arange(size), sources)))
    distinct = {id(op): op for op in operations}
    renamed = {key: op.transform_qubits(lambda q: place.get(q, q)) for key, op in distinct.items()}
    return [
        SparseGate(move).on(*moved),
        *(renamed[id(op)] for op in operations),
        SparseGate(move.T.tocsc()).on(*moved),
    ]
