"""A state whose amplitude is constant on each box of a tree."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import TypeAlias

import attrs
from flint import arb

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import H, Wires, X
from bloqs.core.precision import working_precision
from bloqs.gates.rotations import precision_field, rotate_y

ANGLE_BITS = 200


@attrs.frozen(cache_hash=True)
class Flat:
    """The same amplitude, `height`, at each of 2**bitsize points."""

    height: int
    bitsize: int

    @property
    def weight(self) -> int:
        """The sum of the squares."""
        return self.height**2 << self.bitsize


@attrs.frozen(cache_hash=True)
class Fork:
    """Two halves along an axis."""

    axis: int
    low: Envelope
    high: Envelope

    @cached_property
    def weight(self) -> int:
        """The sum of the squares."""
        return self.low.weight + self.high.weight


Envelope: TypeAlias = Flat | Fork


def _half_turns(fork: Fork) -> Fraction:
    with working_precision(ANGLE_BITS + 32):
        angle = 2 * arb.atan2(arb(fork.high.weight).sqrt(), arb(fork.low.weight).sqrt()) / arb.pi()
        return Fraction(int((angle * 2**ANGLE_BITS + 0.5).mid().floor().fmpz()), 2**ANGLE_BITS)


@attrs.frozen(cache_hash=True)
class PrepareEnvelope(GateBloq):
    r"""Takes $|0\rangle$ to the normalised envelope, and leaves its zeros exactly zero.

    A fork with two nonzero halves is a Y rotation, and a flat box is Hadamards.

    Args:
        bitsizes: The qubits of each axis.
        envelope: The amplitudes.
        precision: The error of each rotation.

    Registers:
        system: The index along each axis, slowest first.
    """

    bitsizes: tuple[int, ...]
    envelope: Envelope = attrs.field(repr=False)
    precision: float = precision_field()

    def registers(self) -> dict[str, int]:
        return {"system": sum(self.bitsizes)}

    def circuit(self, c: Circuit) -> None:
        system = iter(c["system"])
        self._add(c, self.envelope, [tuple(islice(system, n)) for n in self.bitsizes])

    def _add(self, c: Circuit, envelope: Envelope, free: list[Wires]) -> None:
        if isinstance(envelope, Flat):
            for wire in sum(free, ()):
                c.add(H, wire)
            return
        top, halves = free[envelope.axis][0], (envelope.low, envelope.high)
        rest = [wires[axis == envelope.axis :] for axis, wires in enumerate(free)]
        present = [bit for bit in (0, 1) if halves[bit].weight]
        if present == [0, 1]:
            rotate_y(c, top, _half_turns(envelope), self.precision)
        elif present == [1]:
            c.add(X, top)
        for bit in c.cases((top,), present, only=True):
            self._add(c, halves[bit], rest)
