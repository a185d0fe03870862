"""Columns of HAM-T of any size, from its own gates.

No state vector holds its hundreds of qubits, so basis states go through the gates along sampled
paths. That gives each entry to about 1% of the largest. The digits beyond that are checked where
the polynomials are tested.
"""

import functools
from collections import Counter

import numpy as np

from bloqs import HamT
from bloqs.core.base import netlist_of
from bloqs.encodings.alias import PrepareLevel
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


def _exactly(state, bloq, wires):
    """One of the `pieces`, on a state with few amplitudes."""

    def changed(bits, wire, value):
        return (*bits[:wire], value, *bits[wire + 1 :])

    if hasattr(bloq, "cv1"):
        a, b, out = wires
        return {
            changed(s, out, s[out] ^ ((s[a], s[b]) == (bloq.cv1, bloq.cv2))): value
            for s, value in state.items()
        }
    for name, (*control, wire), _ in operations(bloq, wires):
        old, state, gate = state, Counter(), ONE_QUBIT[name.removeprefix("c")]
        for bits, value in old.items():
            matrix = gate if all(bits[q] for q in control) else np.eye(2)
            for bit in (0, 1):
                state[changed(bits, wire, bit)] += matrix[bit][bits[wire]] * value
        state = {bits: value for bits, value in state.items() if abs(value) > 1e-12}
    return state


@functools.cache
def _runs(prepare):
    """The states and amplitudes that a `PrepareLevel` makes of zero, by the value of its gate."""
    size, found = prepare.signature.n_qubits(), []
    for gate in range(1 + prepare.is_gated):
        state = {(gate,)[: prepare.is_gated] + (0,) * (width(prepare) - prepare.is_gated): 1}
        for bloq, wires in pieces(netlist_of(prepare), size, tuple(range(width(prepare)))):
            state = _exactly(state, bloq, wires)
        ends = {int("".join(map(str, b[prepare.is_gated : size])), 2): a for b, a in state.items()}
        found.append((np.array(sorted(ends)), np.array([ends[k] for k in sorted(ends)], complex)))
    return found


def _level(paths, bloq, wires):
    """Sampling each of its Hadamards would swamp the mean, so the run is drawn whole.

    HAM-T prepares it from zero, and ends by undoing that. There the paths are projected on zero.
    """
    is_first = isinstance(bloq, PrepareLevel)
    prepare = bloq if is_first else bloq.adjoint()
    gate = paths.read(wires[0]) if prepare.is_gated else np.zeros(PATHS, bool)
    level = wires[prepare.is_gated :]
    codes = sum(paths.read(wire).astype(int) << k for k, wire in enumerate(reversed(level)))
    assert not (is_first and codes.any())
    for value, (states, amplitudes) in enumerate(_runs(prepare)):
        own = gate == value
        if is_first:
            drawn = paths.rng.choice(len(states), own.sum(), p=abs(amplitudes) ** 2)
            codes[own], factors = states[drawn], 1 / amplitudes[drawn].conj()
        else:
            places = np.searchsorted(states, codes[own]).clip(max=len(states) - 1)
            factors = np.where(states[places] == codes[own], amplitudes[places].conj(), 0)
            codes[own] = 0
        paths.weights[own] *= factors
    for k, wire in enumerate(reversed(level)):
        paths.bits[wire] = codes >> k & 1 == 1


def _is_level(bloq):
    return isinstance(getattr(bloq, "subbloq", bloq), PrepareLevel)


def column(ham_t, index, time, rng):
    """The rows that any path reaches, and their entries."""
    n, qubits = ham_t.system_bitsize, tuple(range(width(ham_t)))
    paths = Paths(map(int, f"{index:0{n}b}".ljust(len(qubits), "0")), rng)
    for bloq, wires in pieces(netlist_of(ham_t), ham_t.signature.n_qubits(), qubits, _is_level):
        (_level if _is_level(bloq) else Paths.apply)(paths, bloq, wires)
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
