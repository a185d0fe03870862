"""Pauli sums from Cirq and Qiskit, as strings and weights. Qiskit is never imported."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cirq

from qschr.errors import InputError

Qubits = tuple[cirq.Qid, ...]

_ON_QUBITS = cirq.PauliSum | cirq.PauliString | cirq.MutablePauliString


def _is_qiskit(value: object, *names: str) -> bool:
    kinds = type(value).__mro__
    return any(kind.__module__.startswith("qiskit.") and kind.__name__ in names for kind in kinds)


def is_pauli_sum(value: object) -> bool:
    """Whether it is a mapping from strings to weights, or another library's form of one."""
    is_plain = isinstance(value, Mapping | _ON_QUBITS | cirq.BaseDensePauliString)
    return is_plain or _is_qiskit(value, "SparsePauliOp", "Pauli")


def names_qubits(value: object) -> bool:
    """Whether it is one of Cirq's sums, which say nothing of the qubits that they leave alone."""
    return isinstance(value, _ON_QUBITS)


def _strings(value: Any) -> list[cirq.PauliString]:
    if isinstance(value, cirq.PauliSum):
        return list(value)
    return [value.frozen() if isinstance(value, cirq.MutablePauliString) else value]


def named_qubits(values: Iterable[object], given: Any = None) -> Qubits | None:
    """The given qubits, or else those of any Cirq sums among the values, in Cirq's own order."""
    if given is None:
        sums = [value for value in values if names_qubits(value)]
        found = {q for value in sums for string in _strings(value) for q in string.qubits}
        return tuple(sorted(found)) or None
    qubits = tuple(given) if isinstance(given, Iterable) else ()
    is_valid = all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in qubits)
    if not (qubits and is_valid and len(set(qubits)) == len(qubits)):
        raise InputError("qubits must be a list of distinct Cirq qubits, the top one first.")
    return qubits


def _from_cirq(value: Any, qubits: Sequence[cirq.Qid] | None) -> list[tuple[str, object]]:
    if not qubits:
        raise InputError(
            "A Cirq Pauli sum that is a multiple of the identity names no qubits. Say which there "
            "are, as in pauli_sum(terms, qubits=cirq.LineQubit.range(2))."
        )
    strings = _strings(value)
    if missing := sorted({q for string in strings for q in string.qubits} - set(qubits)):
        raise InputError(f"A Pauli sum acts on {missing[0]}, which is not among the qubits.")
    pairs = [("".join(str(s.get(q, "I")) for q in qubits), s.coefficient) for s in strings]
    return [*pairs] or [("I" * len(qubits), 0)]


def weighted_strings(value: Any, qubits: Qubits | None = None) -> list[tuple[Any, Any]]:
    """Unchecked pairs of a string and its weight, which may repeat a string.

    The first letter is the most significant qubit. For Cirq that is the first in sorted order,
    unless `qubits` gives another. For Qiskit it is the one numbered highest, as in its labels.
    """
    if names_qubits(value):
        return _from_cirq(value, qubits or named_qubits([value]))
    if isinstance(value, cirq.BaseDensePauliString):
        return [("".join("IXYZ"[p] for p in value.pauli_mask), value.coefficient)]
    if isinstance(value, Mapping):
        return list(value.items())
    if _is_qiskit(value, "Pauli"):
        labels, weights = [value.to_label()], [1]
    else:
        labels, weights = value.paulis.to_labels(), value.coeffs
    pairs = []
    for label, weight in zip(labels, weights, strict=True):
        letters = label.lstrip("-i")
        phase = {"": 1, "-": -1, "i": 1j, "-i": -1j}[label.removesuffix(letters)]
        pairs.append((letters, weight if phase == 1 else phase * weight))
    return pairs
