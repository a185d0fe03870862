"""Columns of HAM-T on a million points, from its own gates.

No state vector holds its hundreds of qubits, so basis states go through the gates along sampled
paths. That gives each entry to about 1% of the largest. The digits beyond that are checked where
the polynomials are tested.
"""

import numpy as np
import pytest

import qschr
from bloqs import HamT
from bloqs.core.base import netlist_of
from qschr.circuits.flatten import operations, pieces, width

POINTS, PATHS, TIME = 2**20, 2**21, 1e-3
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


def column(ham_t, index, rng):
    """The rows that any path reaches, and their entries."""
    n, qubits = ham_t.system_bitsize, tuple(range(width(ham_t)))
    paths = Paths(map(int, f"{index:0{n}b}".ljust(len(qubits), "0")), rng)
    for bloq, wires in pieces(netlist_of(ham_t), ham_t.signature.n_qubits(), qubits):
        paths.apply(bloq, wires)
    for wire in qubits[n:]:
        paths.project_on_zero(wire)
    rows = sum(paths.read(wire).astype(int) << n - 1 - wire for wire in qubits[:n])
    unit = ham_t.alpha / TIME / PATHS  # The planner scales the time to 1.
    weights = np.where(paths.negated, -unit, unit) * paths.weights
    reached, place = np.unique(rows, return_inverse=True)
    sums = np.bincount(place, weights.real) + 1j * np.bincount(place, weights.imag)
    return dict(zip(reached, sums, strict=True))


def ham_t_in(bloq):
    if isinstance(bloq, HamT):
        return bloq
    return next(filter(None, map(ham_t_in, getattr(bloq, "parts", tuple)())), None)


def kappa(x):
    return 1 + 0.6 * np.sin(2 * np.pi * x) - 0.3 * (x > 0.7)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["diffusivity", "velocity"])
def test_sampled_columns_of_ham_t_match_the_formula(key):
    formula = "1 + 0.6*sin(2*pi*x) - 0.3*heaviside(x - 0.7)"
    problem = qschr.advection_diffusion(POINTS, "sin(pi*x)", TIME, norm=700, **{key: formula})
    solver = qschr.build(problem, 1e-2, "optimal")
    ham_t, h, rng = ham_t_in(solver.propagator), 1 / (POINTS + 1), np.random.default_rng(5)
    mode = 2**ham_t.p_bitsize // 8
    mu = -0.75 * float(ham_t.mu_max)
    shifts = []
    for j in (271_828, 734_003, POINTS - 2):
        found = column(ham_t, mode * POINTS + j, rng)
        below, above = kappa((j + 0.5) * h), kappa((j + 1.5) * h)
        if key == "diffusivity":
            expected = mu / h**2 * np.array([below, -below - above, above])
        else:
            expected = 0.5 / h * np.array([-1j * below, mu * (above - below), 1j * above])
        errors = np.array([found.pop(mode * POINTS + j + d, 0) for d in (-1, 0, 1)]) - expected
        scale = (abs(mu) / h**2 if key == "diffusivity" else 0.5 / h) * 1.6
        assert max(map(abs, [errors[0], errors[2], *found.values()])) < 0.03 * scale
        shifts.append(errors[1] / scale)
    # The multiple of the identity is applied as a phase, outside HAM-T.
    assert np.abs(shifts - np.mean(shifts)).max() < 0.03
