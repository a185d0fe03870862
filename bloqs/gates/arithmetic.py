"""Reversible logic in the forms that the encodings need.

Qualtran's comparators write their result to a qubit, which takes the carry chain up and down once
to set it and once more to clear it. Holding the chain while its result is used halves that.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import attrs
import numpy as np

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, CZ, Wires, X, Z, on, ones
from bloqs.core.table import Table
from bloqs.core.tally import Tally


@contextmanager
def at_least(c: Circuit, wires: Wires, threshold: int) -> Iterator[None]:
    """Narrows the control to where the wires hold `threshold` or more, for 0 < threshold < 2**n."""
    lowest = (threshold & -threshold).bit_length() - 1
    flag, means = wires[-1 - lowest], 1
    with ExitStack() as stack:
        for place in range(lowest + 1, len(wires)):
            # A set bit needs "this and the lower bits", and a clear one "this or the lower bits".
            bit = threshold >> place & 1
            chain = c.conjunction(flag, wires[-1 - place], int(means == bit), bit)
            flag, means = stack.enter_context(chain), bit
        with c.when(flag, means):
            yield


def negate_on_carry(c: Circuit, a: Wires, b: Wires) -> None:
    """Multiplies by -1 where a + b overflows its n bits, with n - 1 Ands, or n under a control."""
    with ExitStack() as stack:
        carry = None
        for place, (x, y) in enumerate(zip(reversed(a), reversed(b), strict=True)):
            if carry is not None:
                stack.enter_context(c.frame(on(CNOT, carry, x), on(CNOT, carry, y)))
            if place == len(a) - 1:
                c.add(CZ, x, y)
                if carry is not None:
                    c.add(Z, carry)
                return
            majority = stack.enter_context(c.conjunction(x, y))
            if carry is not None:
                stack.enter_context(c.frame(on(CNOT, carry, majority)))
            carry = majority


@attrs.frozen(cache_hash=True)
class FlipIfAtLeast(GateBloq):
    """Flips `target` where `x` holds `threshold` or more."""

    bitsize: int
    threshold: int

    def registers(self) -> dict[str, int]:
        return {"x": self.bitsize, "target": 1}

    def circuit(self, c: Circuit) -> None:
        with at_least(c, c["x"], self.threshold):
            c.add(X, c["target"])


@attrs.frozen(cache_hash=True)
class Lookup(GateBloq):
    """XORs `data[address]` into `target` by unary iteration, skipping the entries that are 0.

    Unlike Qualtran's `QROM`, its cost is known without visiting each entry.
    """

    data: Table = attrs.field(converter=Table)
    target_bitsize: int

    def registers(self) -> dict[str, int]:
        return {"address": self.data.bitsize, "target": self.target_bitsize}

    def circuit(self, c: Circuit) -> None:
        for address in c.cases(c["address"], np.flatnonzero(self.data.array).tolist()):
            for q in ones(c["target"], int(self.data.array[address])):
                c.add(X, q)

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally:
        used = self.data.array != 0
        ands, cliffords, depth = 0, int(np.bitwise_count(self.data.array).sum()), 0
        while len(used) > 1 and used.any():
            low, high = used[::2], used[1::2]
            used = low | high
            if len(used) > 1 or controlled:
                ands, depth = ands + int(used.sum()), depth + 1
                cliffords += 2 * int((low & high).sum())
            else:
                cliffords += 2 * int(low[0])
        return Tally.in_series(ands=ands, cliffords=cliffords, temporaries=depth)
