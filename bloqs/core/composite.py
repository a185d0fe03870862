"""A netlist as Qualtran's `CompositeBloq`."""

from collections.abc import Iterator

import numpy as np
from qualtran import BloqBuilder, QAny, QBit, QDType, Register, Signature, Soquet, SoquetT

from bloqs.core.builder import register_wires
from bloqs.core.netlist import Netlist, Wires, steps


class _Soquets:
    """The live soquets by their wires. They are split and joined only when a step needs it."""

    def __init__(self, bb: BloqBuilder) -> None:
        self._bb = bb
        self._groups: dict[int, tuple[Wires, Soquet, QDType]] = {}

    def _put_group(self, wires: Wires, soquet: Soquet, dtype: QDType) -> None:
        self._groups.update(dict.fromkeys(wires, (wires, soquet, dtype)))

    def _take_group(self, wires: Wires, register: Register) -> Soquet:
        held, soquet, dtype = self._groups[wires[0]]
        dtypes = (dtype, register.dtype)
        if held == wires and (
            len(wires) == 1 or dtypes[0] == dtypes[1] or QAny(len(wires)) in dtypes
        ):
            return soquet
        bits = []
        for wire in wires:
            held, soquet, _ = self._groups[wire]
            if len(held) > 1:
                for other, bit in zip(held, self._bb.split(soquet), strict=True):
                    self._put_group((other,), bit, QBit())
            bits.append(self._groups[wire][1])
        return bits[0] if len(bits) == 1 else self._bb.join(bits, register.dtype)

    def put(self, register: Register, wires: Wires, soquets: SoquetT) -> None:
        for group, soquet in zip(_groups(register, wires), np.ravel(soquets), strict=True):
            self._put_group(group, soquet, register.dtype)

    def take(self, register: Register, wires: Wires) -> SoquetT:
        taken = [self._take_group(group, register) for group in _groups(register, wires)]
        return np.array(taken).reshape(register.shape) if register.shape else taken[0]


def _groups(register: Register, wires: Wires) -> Iterator[Wires]:
    size = register.bitsize
    return (wires[start : start + size] for start in range(0, len(wires), size))


def add_netlist(
    bb: BloqBuilder, signature: Signature, netlist: Netlist, soqs: dict[str, SoquetT]
) -> dict[str, SoquetT]:
    """Adds the steps to `bb`, and returns the outgoing soquets."""
    live = _Soquets(bb)
    own = register_wires(signature)
    for reg in signature:
        live.put(reg, own[reg.name], soqs[reg.name])
    for bloq, wires in steps(netlist):
        where = register_wires(bloq.signature, wires)
        ins = {reg.name: live.take(reg, where[reg.name]) for reg in bloq.signature.lefts()}
        for reg, out in zip(bloq.signature.rights(), bb.add_t(bloq, **ins), strict=True):
            live.put(reg, where[reg.name], out)
    return {reg.name: live.take(reg, own[reg.name]) for reg in signature}
