"""Operators that act link by link, with a coefficient on each link between neighbouring points."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Self

import attrs
import numpy as np
import scipy.sparse as sp
from flint import arb, fmpq

from bloqs.core.builder import Circuit
from bloqs.core.netlist import H, Wires, X, Y, Z, on
from bloqs.core.precision import working_precision
from bloqs.core.table import bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.base import Change, Encoding
from bloqs.encodings.hop import StepBack
from bloqs.foreign.adder import AddConstant
from bloqs.gates.arithmetic import FlipIfAtLeast
from bloqs.gates.rotations import precision_field, rotate_y

_ANGLE_BITS = 200


@attrs.frozen(cache_hash=True)
class Constant(Encoding):
    """A number in [-1, 1] times the identity. -1, 0 and 1 take no rotation.

    The angle of a `Fraction` is worked out to 200 bits, and that of a float in double precision.
    """

    bitsize: int
    value: float | Fraction = attrs.field(
        validator=[attrs.validators.ge(-1), attrs.validators.le(1)],
        eq=lambda value: (value, isinstance(value, Fraction)),
    )
    precision: float = precision_field()
    tunable = ("precision",)

    @property
    def ancilla_bitsize(self) -> int:
        return int(abs(self.value) != 1)

    def encoded_matrix(self) -> sp.csr_array:
        return float(self.value) * sp.eye_array(2**self.bitsize, format="csr")

    @property
    def half_turns(self) -> float | Fraction:
        """The angle of its rotation, over pi."""
        if not isinstance(self.value, Fraction):
            return 2 * math.acos(self.value) / math.pi
        with working_precision(_ANGLE_BITS + 64):
            turns = 2 * arb(fmpq(*self.value.as_integer_ratio())).acos() / arb.pi()
            return Fraction(int((turns * 2**_ANGLE_BITS).mid().floor().fmpz()), 2**_ANGLE_BITS)

    def circuit(self, c: Circuit) -> None:
        if self.value == -1:
            c.negate()
        for q in c["ancilla"]:
            c.add(Z if self.value else X, q)
            if self.value:
                rotate_y(c, q, self.half_turns, self.precision)


@attrs.frozen(cache_hash=True)
class Links(Encoding):
    r"""The mean of a two-by-two matrix over the two links at each point of one axis.

    A coin chooses the link to the left or to the right. In the frame where the register names the
    link and the coin says at which end the point is, a diagonal g commutes with the coin, so the
    whole is self-inverse and its alpha is 1.

    With `is_skew` the matrix on a link is $g Y$, which is advection. Otherwise it is
    $|+\rangle\langle +| + g |-\rangle\langle -|$, which for $g = 1 - 2\kappa$ is
    $1 + \kappa (X - 1)$: the identity plus diffusion.

    Args:
        start: The axis's first qubit in the register.
        size: Its points.
        inner: g, a diagonal on the whole register with alpha 1. Index j links j to j + 1.
        is_skew: See above.
        is_ring: Whether the last point is linked to the first.
        edges: For diffusion on a line, what the first and the last point get in place of their
            missing link. They are diagonals that do not depend on this axis. Advection gets 0.

    Registers:
        system: The grid.
        ancilla: The coin, then those of the diagonals.
    """

    start: int
    size: int = attrs.field(validator=attrs.validators.ge(2))
    inner: Encoding
    is_skew: bool = attrs.field(default=False, kw_only=True)
    is_ring: bool = attrs.field(default=False, kw_only=True)
    edges: tuple[Encoding, ...] = attrs.field(default=(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        if len(self.edges) != (0 if self.is_skew or self.is_ring else 2):
            raise ValueError("Diffusion on a line needs two edges, and the other kinds none.")
        if any(part.exact_alpha != 1 for part in (self.inner, *self.edges)):
            raise ValueError("The diagonals of links must have alpha = 1.")

    @property
    def system_bitsize(self) -> int:
        return self.inner.system_bitsize

    @cached_property
    def ancilla_bitsize(self) -> int:
        cut = int(self.is_skew and not self.is_ring)
        return 1 + max(cut, *(part.ancilla_bitsize for part in (self.inner, *self.edges)))

    def quick_tally(self, precision: float) -> Tally:
        parts = [(part.quick_tally(precision), 1) for part in (self.inner, *self.edges)]
        return Tally.of_calls([*parts, (Tally.in_series(ands=3 * bits_for(self.size)), 1)])

    def encoded_matrix(self) -> sp.csr_array:
        total, bits = 2**self.system_bitsize, bits_for(self.size)
        stride = total >> self.start + bits
        along = np.arange(total) // stride % 2**bits
        (lower,) = np.nonzero(along < self.size - (not self.is_ring))
        upper = lower + stride * np.where(along[lower] == self.size - 1, 1 - self.size, 1)
        g = self.inner.encoded_matrix().diagonal()[lower]
        across = sp.csr_array(
            (-0.5j * g if self.is_skew else (1 - g) / 4, (lower, upper)), (total,) * 2
        )
        own = np.zeros(total)
        for ends in () if self.is_skew else (lower, upper):
            own[ends] += (1 + g) / 4
        for edge, index in zip(self.edges, (0, self.size - 1), strict=False):
            own += (along == index) * edge.encoded_matrix().diagonal() / 2
        return sp.csr_array(across + across.conj().T + sp.diags_array(own))

    def _call(self, c: Circuit, part: Encoding) -> None:
        c.add(part, c["system"], c["ancilla"][1:][: part.ancilla_bitsize])

    def _on_a_link(self, c: Circuit, coin: int) -> None:
        if self.is_skew:
            c.add(Y, coin)
            self._call(c, self.inner)
        else:
            with c.frame(on(H, coin)), c.when(coin):
                self._call(c, self.inner)

    def _past_an_edge(self, c: Circuit, coin: int) -> None:
        if self.is_skew:
            c.add(X, c["ancilla"][1])
        for edge, side in zip(self.edges, (1, 0), strict=False):
            if not (isinstance(edge, Constant) and edge.value == 1):
                with c.when(coin, side):
                    self._call(c, edge)

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, inner=change(self.inner), edges=tuple(map(change, self.edges)))

    def error_paths(self) -> Iterable[Encoding | None]:
        return self.inner, *self.edges

    def circuit(self, c: Circuit) -> None:
        x: Wires = c["system"][self.start :][: bits_for(self.size)]
        coin = c["ancilla"][0]
        is_padded_ring = self.is_ring and self.size < 2 ** len(x)
        back = StepBack(self.size, 1) if is_padded_ring else AddConstant(len(x), -1)
        with c.uniform([coin]), c.frame(on(back.controlled(), coin, x)):
            if self.is_ring:
                self._on_a_link(c, coin)
                return
            with c.temporaries(1) as beyond:
                with c.frame(on(FlipIfAtLeast(len(x), self.size - 1), x, beyond)):
                    for is_beyond in c.cases(beyond, (0, 1)):
                        (self._past_an_edge if is_beyond else self._on_a_link)(c, coin)
