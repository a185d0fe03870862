"""Qualtran's basic gates in terms of ours."""

import math
from fractions import Fraction

import numpy as np
import qualtran
from qualtran import Bloq
from qualtran.bloqs import basic_gates as gates

from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, H, Wires, X, Y, is_gate, on
from bloqs.foreign.trace import is_thru, no_gates
from bloqs.gates.rotations import rotate_y, rotate_z, shift_phase, y_basis

_AXES = {
    gates.Rx: "x",
    gates.Ry: "y",
    gates.Rz: "z",
    gates.XPowGate: "x",
    gates.YPowGate: "y",
    gates.ZPowGate: "z",
}
_CONTROLLED = {gates.Toffoli: X, gates.CYGate: Y, gates.CHadamard: H}
_SWAPS = (gates.TwoBitSwap, gates.TwoBitCSwap)
QUALTRAN_PRECISION = 1e-11
_ANGLE_ROUNDING = 2.0**-50
_UNITARY = 1e-12  # A gate's tensor may be this far from unitary, by the rounding of its entries.
_FINEST = 1e-39  # A Bloq whose `eps` is 0 gets this, which no budget can tell from 0.


def is_elementary(bloq: Bloq) -> bool:
    """Whether `add_elementary` has a direct form for it."""
    kinds = (*_AXES, *_CONTROLLED, *_SWAPS, gates.CZPowGate, gates.Identity)
    return is_thru(bloq) and (is_gate(bloq) or type(bloq) in kinds)


def angle_rounding(bloq: Bloq) -> float:
    """The error of dividing its angle by pi in double precision, if it has an angle."""
    if type(bloq) not in _AXES:
        return 0.0
    return _ANGLE_ROUNDING * max(1.0, abs(float(getattr(bloq, "angle", 0))) / 4)


def swap(c: Circuit, a: int, b: int) -> None:
    """Exchanges two qubits."""
    with c.frame(on(CNOT, b, a)):
        c.add(CNOT, a, b)


def add_elementary(c: Circuit, bloq: Bloq, wires: Wires) -> None:
    """Adds a basic gate, with its rotations synthesised to its own `eps`."""
    eps = min(0.1, max(_FINEST, float(getattr(bloq, "eps", QUALTRAN_PRECISION))))
    if isinstance(bloq, gates.GlobalPhase):
        shift_phase(c, float(bloq.exponent), eps)
    elif is_gate(bloq):
        c.add(bloq, wires)
    elif type(bloq) in _AXES:
        is_power = hasattr(bloq, "exponent")
        h = float(bloq.exponent) if is_power else float(bloq.angle) / math.pi
        basis = {"x": (on(H, wires),), "y": y_basis(wires[0]), "z": ()}[_AXES[type(bloq)]]
        with c.frame(*basis):
            rotate_z(c, wires[0], h, eps)
        shift = 0.5 + getattr(bloq, "global_shift", 0.0) if is_power else 0.0
        shift_phase(c, Fraction(h) * Fraction(shift), eps)
    elif isinstance(bloq, gates.CZPowGate):
        # Qualtran's form rotates an And temporary, which synthesis would leave unclean.
        half = Fraction(float(bloq.exponent)) / 2
        for wire in wires:
            rotate_z(c, wire, half, eps / 3)
        with c.frame(on(CNOT, wires)):
            rotate_z(c, wires[1], -half, eps / 3)
        shift_phase(c, half / 2, eps)
    elif type(bloq) in _CONTROLLED:
        with c.when(wires[:-1], -1):
            c.add(_CONTROLLED[type(bloq)], wires[-1])
    elif isinstance(bloq, _SWAPS):
        with c.when(wires[:-2], -1):
            swap(c, *wires[-2:])


def add_from_matrix(c: Circuit, bloq: Bloq, wires: Wires) -> None:
    """Adds an atomic one-qubit gate by its Euler angles."""
    try:
        matrix = bloq.tensor_contract() if len(wires) == 1 else None
    except (NotImplementedError, qualtran.DecomposeTypeError):
        matrix = None
    if matrix is None or not np.abs(matrix @ matrix.conj().T - np.eye(2)).max() <= _UNITARY:
        raise no_gates(bloq)
    phase = np.angle(np.linalg.det(matrix)) / 2
    top, bottom = matrix[:, 0] * np.exp(-1j * phase)
    total, difference = -np.angle(top) / np.pi, np.angle(bottom) / np.pi
    rotate_z(c, wires[0], total - difference, QUALTRAN_PRECISION)
    rotate_y(c, wires[0], 2 * np.arctan2(abs(bottom), abs(top)) / np.pi, QUALTRAN_PRECISION)
    rotate_z(c, wires[0], total + difference, QUALTRAN_PRECISION)
    shift_phase(c, phase / np.pi, QUALTRAN_PRECISION)
