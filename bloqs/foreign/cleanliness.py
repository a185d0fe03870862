"""Proving that a qubit comes back to zero, whatever state the other qubits were in.

Along every path through the computational basis, each qubit holds a Boolean function of the inputs.
It is followed as a parity of unknowns and of products of such parities. A gate that makes
superpositions gives its qubit a new unknown. The proof is sound but not complete, and a qubit for
which it fails is merely kept as an ancilla.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable

from qualtran import Bloq
from qualtran.bloqs.mcmt import And

from bloqs.core.base import netlist_of, tally
from bloqs.core.netlist import CNOT, H, Step, Wires, X, Y, is_gate, qubit_change, steps
from bloqs.gates.rotations import ZRotation

_LONGEST_FOLLOWED = 20_000


class _Paths:
    """Each value is a bit mask: bit 0 is the constant 1, and each other an unknown or a product.

    Unless `is_ideal`, a synthesised rotation counts as making superpositions, as it slightly does.
    """

    def __init__(self, is_ideal: bool) -> None:
        self._is_ideal = is_ideal
        self._places = itertools.count(1)
        self._products: dict[frozenset[int], int] = defaultdict(self._unknown)
        self._inner_names = itertools.count(-1, -1)
        self.values: dict[int, int] = defaultdict(self._unknown)

    def _unknown(self) -> int:
        return 1 << next(self._places)

    def _product(self, first: int, second: int) -> int:
        (a, a_is_flipped), (b, b_is_flipped) = ((v & ~1, v & 1) for v in (first, second))
        core = a if a == b else self._products[frozenset((a, b))] if a and b else 0
        return core ^ a * b_is_flipped ^ b * a_is_flipped ^ a_is_flipped * b_is_flipped

    def run(self, bloq: Bloq, wires: Wires, *, from_zero: bool = True) -> None:
        """Applies a step. A qubit that it begins starts in zero, or else in any state."""
        values = self.values
        if qubit_change(bloq) > 0 and from_zero:
            values[wires[-1]] = 0
        if isinstance(bloq, And):
            a, b = (
                values[w] ^ 1 ^ int(cv) for w, cv in zip(wires, (bloq.cv1, bloq.cv2), strict=False)
            )
            values[wires[2]] ^= self._product(a, b)
        elif bloq == CNOT:
            values[wires[1]] ^= values[wires[0]]
        elif bloq in (X, Y):
            values[wires[0]] ^= 1
        elif bloq == H or (isinstance(bloq, ZRotation) and bloq.remainder and not self._is_ideal):
            values[wires[0]] = self._unknown()
        elif not (is_gate(bloq) or isinstance(bloq, ZRotation)):
            self._call(bloq, wires)

    def _call(self, bloq: Bloq, wires: Wires) -> None:
        changed, counted = _changed_wires(bloq, self._is_ideal), tally(bloq, exact=False)
        if (
            counted.oracles
            or counted.cliffords + counted.ands + counted.rotations > _LONGEST_FOLLOWED
        ):
            self.values.update({wires[w]: self._unknown() for w in changed})
        elif changed:
            self.follow(bloq, wires)

    def follow(self, bloq: Bloq, wires: Wires) -> None:
        """Applies the steps of one of our Bloqs, whose own temporaries are clean."""
        names = defaultdict(lambda: next(self._inner_names), enumerate(wires))
        for part, local in steps(netlist_of(bloq)):
            self.run(part, tuple(names[w] for w in local))


@functools.lru_cache(maxsize=8192)
def _changed_wires(bloq: Bloq, is_ideal: bool) -> Wires:
    """Those that are not proved to keep their values."""
    wires, paths = tuple(range(bloq.signature.n_qubits())), _Paths(is_ideal)
    if tally(bloq, exact=False).oracles:
        return wires
    before = [paths.values[w] for w in wires]
    paths.follow(bloq, wires)
    return tuple(w for w in wires if paths.values[w] != before[w])


def not_proved_clean(
    sequence: Iterable[Step], arbitrary: Collection[int], *, is_ideal: bool = True
) -> set[int]:
    """The qubits that the steps end and that may then be nonzero.

    Args:
        sequence: Gates and our Bloqs, on qubits whose names are not used again once they end.
        arbitrary: Qubits that may start in any state, although a step begins them.
        is_ideal: Whether to take rotations as exactly diagonal.
    """
    paths, dirty = _Paths(is_ideal), set()
    for bloq, wires in sequence:
        paths.run(bloq, wires, from_zero=not wires or wires[-1] not in arbitrary)
        if qubit_change(bloq) < 0 and paths.values[wires[-1]]:
            dirty.add(wires[-1])
    return dirty
