"""Columns of HAM-T of any size, from its own gates.

No state vector holds its hundreds of qubits, so basis states go through the gates along sampled
paths. That gives each entry to about 1% of the largest. The digits beyond that are checked where
the polynomials are tested.
"""

import numpy as np

from bloqs import HamT
from bloqs.core.base import netlist_of
from qschr.circuits.flatten import operations, pieces, width

PATHS = 2**21
ONE_QUBIT = {
    "x": [[0, 1], [1, 0]],
    "y": [[0, -1j], [1j, 0]],
    "h": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
} | {
    name: np.diag([1, 1j**turns])
    for name, turns in {"z": 2, "s": 1, "sdg": -1, "t": 0.5, "tdg": -0.5}.items()
}


class Paths:
    """Basis states whose weighted mean is the state. One-qubit gates wait until a wire is read."""

    def __init__(self, start, rng):
        self.bits = [np.full(PATHS, bool(bit)) for bit in start]
        self.weights, self.waiting, self.rng = np.ones(PATHS, np.complex64), {}, rng
        self.negated = np.zeros(PATHS, bool)

    def read(self, wire):
        if (gate := self.waiting.pop(wire, None)) is not None:
            old, sizes = self.bits[wire].view(np.uint8), abs(gate)
            chance = (sizes[1] / sizes.sum(0)).astype(np.float32)
            new = self.rng.random(PATHS, np.float32) < chance.take(old)
            factors = (np.exp(1j * np.angle(gate)) * sizes.sum(0)).astype(np.complex64)
            self.weights *= factors.take(2 * new.view(np.uint8) + old)
            self.bits[wire] = new
        return self.bits[wire]

    def apply(self, bloq, wires):
        if hasattr(bloq, "cv1"):
            both = (self.read(wires[0]) == bloq.cv1) & (self.read(wires[1]) == bloq.cv2)
            self.bits[wires[2]] = self.read(wires[2]) ^ both
            return
        for name, qubits, half_turns in operations(bloq, wires):
            if name == "phase":
                self.weights *= np.complex64(np.exp(1j * np.pi * half_turns))
            elif name == "cx":
                self.bits[qubits[1]] = self.read(qubits[1]) ^ self.read(qubits[0])
            elif name == "cz":
                self.negated ^= self.read(qubits[0]) & self.read(qubits[1])
            else:
                self.waiting[qubits[0]] = ONE_QUBIT[name] @ self.waiting.get(qubits[0], np.eye(2))

    def project_on_zero(self, wire):
        if wire in self.waiting or self.bits[wire].any():
            row = self.waiting.pop(wire, np.eye(2))[0].astype(np.complex64)
            self.weights *= row.take(self.bits[wire].view(np.uint8))


def column(ham_t, index, time, rng):
    """The rows that any path reaches, and their entries."""
    n, qubits = ham_t.system_bitsize, tuple(range(width(ham_t)))
    paths = Paths(map(int, f"{index:0{n}b}".ljust(len(qubits), "0")), rng)
    for bloq, wires in pieces(netlist_of(ham_t), ham_t.signature.n_qubits(), qubits):
        paths.apply(bloq, wires)
    for wire in qubits[n:]:
        paths.project_on_zero(wire)
    rows = sum(paths.read(wire).astype(int) << n - 1 - wire for wire in qubits[:n])
    unit = ham_t.alpha / time / PATHS  # The planner scales the time to 1.
    weights = np.where(paths.negated, -unit, unit) * paths.weights
    reached, place = np.unique(rows, return_inverse=True)
    sums = np.bincount(place, weights.real) + 1j * np.bincount(place, weights.imag)
    return dict(zip(reached, sums, strict=True))


def ham_t_in(bloq):
    if isinstance(bloq, HamT):
        return bloq
    return next(filter(None, map(ham_t_in, getattr(bloq, "parts", tuple)())), None)
