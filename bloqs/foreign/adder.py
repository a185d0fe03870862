"""Adding a constant, by Qualtran's adder."""

import attrs
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, X, on, ones
from bloqs.foreign.imported import adopt


def _count_by_one(c: Circuit, wires: Wires, upwards: bool) -> None:
    if wires:
        with c.when(wires[-1], int(upwards)):
            _count_by_one(c, wires[:-1], upwards)
        c.add(X, wires[-1])


@attrs.frozen(cache_hash=True)
class AddConstant(GateBloq):
    """Adds a constant modulo 2**bitsize. Its controlled form costs no more Ands than bits."""

    bitsize: int
    constant: int

    def registers(self) -> dict[str, int]:
        return {"x": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        constant = self.constant % 2**self.bitsize
        if not constant:
            return
        zeros = (constant & -constant).bit_length() - 1
        x, constant = c["x"][: self.bitsize - zeros], constant >> zeros
        if constant in (1, 2 ** len(x) - 1):
            _count_by_one(c, x, upwards=constant == 1)
            return
        with c.temporaries(len(x)) as addend:
            raised = ones(addend, constant)
            load = [on(X, q) if c.control is None else on(CNOT, c.control, q) for q in raised]
            with c.frame(*load):
                c.always(adopt(Add(QUInt(len(x)))), addend, x)
