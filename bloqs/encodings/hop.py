"""The Hermitian and anti-Hermitian parts of a shift, from which stencils are made."""

import math
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp
from qualtran import Signature

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, X, Y, Z, on
from bloqs.core.table import bits_for
from bloqs.encodings.base import Encoding
from bloqs.encodings.spectrum import Range
from bloqs.foreign.adder import AddConstant
from bloqs.gates.arithmetic import FlipIfAtLeast, at_least

BOUNDARIES = ("dirichlet", "periodic", "neumann")
_GAP_ROUNDING = 2.0**-48  # Relative, in the sine that gives the gap below the top eigenvalue.


@attrs.frozen(cache_hash=True)
class StepBack(GateBloq):
    """x -> x - offset modulo `size`, which is no power of two. Larger x stay as they are."""

    size: int
    offset: int

    def registers(self) -> dict[str, int]:
        return {"x": bits_for(self.size)}

    def circuit(self, c: Circuit) -> None:
        x, n = c["x"], bits_for(self.size)
        with c.temporaries(2) as (outside, wraps):
            with c.frame(on(FlipIfAtLeast(n, self.size), x, outside)), c.when(outside, 0):
                c.add(FlipIfAtLeast(n, self.offset), x, wraps)
                c.add(X, wraps)
                c.add(AddConstant(n, -self.offset), x)
                with c.controlled_by(wraps):
                    c.add(AddConstant(n, self.size), x)
                c.add(FlipIfAtLeast(n, self.size - self.offset), x, wraps)


@attrs.frozen(cache_hash=True)
class _Exchange(GateBloq):
    """The middle of `Hop`: it moves a point up or down its link, as the coin says."""

    hop: "Hop"

    @cached_property
    def signature(self) -> Signature:
        return self.hop.signature

    def circuit(self, c: Circuit) -> None:
        hop = self.hop
        if hop.offset == 1 and hop.size == 2**hop.system_bitsize:
            self._between_neighbours(c)
            return
        x, (coin, *cut) = c["system"], c["ancilla"]
        is_ring = hop.boundary == "periodic"
        back: GateBloq = AddConstant(len(x), -hop.offset)
        if is_ring and hop.size < 2 ** len(x):
            back = StepBack(hop.size, hop.offset)
        # In this frame x is the lower end of a link, and the coin says at which end the point is.
        with c.frame(on(back.controlled(), coin, x)):
            c.add(Y if hop.imaginary else X, coin)
            if not is_ring:
                with at_least(c, x, hop.size - hop.offset):
                    c.add(*((Z, cut) if cut else (X, coin)))

    def _between_neighbours(self, c: Circuit) -> None:
        """One And a bit: the coin picks the links (0 1)(2 3)... or the links (1 2)(3 4)...."""
        (*high, low), (coin, *cut) = c["system"], c["ancilla"]

        def ripple(bits: Wires) -> None:
            if bits:
                with c.when(bits[-1], 0):
                    ripple(bits[:-1])
                c.add(X, bits[-1])
            elif self.hop.boundary != "periodic":
                # Flipping the low bit inside the frame flips them all, which undoes the move.
                c.add(*((Z, cut) if cut else (X, low)))

        with c.frame(*(on(CNOT, low, q) for q in high)), c.when(coin):
            ripple(tuple(high))
            if self.hop.imaginary:
                c.negate()
        c.add(Y if self.hop.imaginary else X, low)


@attrs.frozen(cache_hash=True)
class Hop(Encoding):
    r"""$(S + S^\dagger)/2$, or $(S - S^\dagger)/2i$, for the shift $(S u)_j = u_{j + offset}$.

    Args:
        size: The number of points. The register is padded to a power of two, and the padding
            does not mix with the points.
        offset: How far the shift goes.
        boundary: "dirichlet" drops the links that would cross an edge, and "periodic" wraps them.
            "neumann" turns them back, and is for the real part of offset 1 only.
        imaginary: Whether to encode the anti-Hermitian part.

    Registers:
        system: The point j.
        ancilla: Zero before and after, for the block. One qubit picks the link to the left or to
            the right. For a Dirichlet edge, a second cancels the links that cross it.

    References:
        Our own.
    """

    size: int
    offset: int = 1
    boundary: str = attrs.field(default="dirichlet", validator=attrs.validators.in_(BOUNDARIES))
    imaginary: bool = False

    def __attrs_post_init__(self) -> None:
        if not 0 < self.offset < self.size:
            raise ValueError(f"The offset must lie between 0 and {self.size}, not {self.offset}.")
        if self.boundary == "neumann" and (self.imaginary or self.offset > 1):
            raise ValueError("A Neumann hop must be real and have offset 1.")

    @property
    def system_bitsize(self) -> int:
        return bits_for(self.size)

    @property
    def ancilla_bitsize(self) -> int:
        return 1 + (self.boundary == "dirichlet")

    def encoded_matrix(self) -> sp.csr_array:
        size = 2**self.system_bitsize
        rows = np.arange(self.size if self.boundary == "periodic" else self.size - self.offset)
        weights = np.full(len(rows), -0.5j if self.imaginary else 0.5)
        shift = sp.csr_array((weights, (rows, (rows + self.offset) % self.size)), (size, size))
        ends = (
            np.isin(np.arange(size), [0, self.size - 1] if self.boundary == "neumann" else []) / 2
        )
        return shift + shift.conj().T + sp.diags_array(ends)

    def spectrum(self) -> Range:
        if self.boundary != "dirichlet":
            return Range.of(-1, 1)
        gap = 2 * math.sin(math.pi / 2 / (-(-self.size // self.offset) + 1)) ** 2
        top = 1 - Fraction(gap * (1 - _GAP_ROUNDING))
        return Range(-top, top)

    def circuit(self, c: Circuit) -> None:
        with c.uniform(c["ancilla"]):
            c.add(_Exchange(self), c["system"], c["ancilla"])
