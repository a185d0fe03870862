"""A Qualtran decomposition as a list of steps on qubits, each named by a number of its own."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import qualtran
from qualtran import Bloq, CompositeBloq, Register, Side, Soquet, SoquetT
from qualtran.bloqs import basic_gates as gates
from qualtran.bloqs import bookkeeping
from qualtran.bloqs.mcmt import And

from bloqs.core.netlist import ALLOCATE, FREE, H, Step, Wires, X, on

_WIRING = (bookkeeping.Split, bookkeeping.Join, bookkeeping.Partition, bookkeeping.Cast)
_FROM_ZERO: dict[type, tuple[Bloq, ...]] = {
    bookkeeping.Allocate: (),
    gates.ZeroState: (),
    gates.OneState: (X,),
    gates.PlusState: (H,),
    gates.MinusState: (X, H),
}


class Trace(NamedTuple):
    """The inputs are qubits 0, 1 and so on. `ALLOCATE` and And begin others, and inverses end them.

    Every other step is a Bloq that keeps its qubits.
    """

    steps: tuple[Step, ...]
    n_inputs: int
    outputs: Wires


def is_thru(bloq: Bloq) -> bool:
    """Whether every register goes in and comes out."""
    return all(reg.side == Side.THRU for reg in bloq.signature)


def no_gates(bloq: Bloq) -> ValueError:
    """The error for a Bloq that cannot be brought down to gates."""
    return ValueError(
        f"{bloq} does not decompose to unitary gates. Give it a decomposition, or state its cost "
        "with bloqs.Oracle."
    )


def _decomposition(bloq: Bloq) -> CompositeBloq | None:
    try:
        return bloq if isinstance(bloq, CompositeBloq) else bloq.decompose_bloq()
    except (qualtran.DecomposeTypeError, qualtran.DecomposeNotImplementedError):
        return None


def _shared_out(registers: Iterable[Register], qubits: Wires) -> Iterator[tuple[str, Wires]]:
    """The name of each soquet, as Qualtran prints it, and its qubits."""
    rest = iter(qubits)
    for reg in registers:
        for index in reg.all_idxs():
            name = f"{reg.name}{list(index) if index else ''}"
            yield name, tuple(itertools.islice(rest, reg.bitsize))


class _Tracer:
    def __init__(self, n_inputs: int) -> None:
        self.steps: list[Step] = []
        self._names = itertools.count(n_inputs)

    def composite(self, cbloq: CompositeBloq, inputs: Wires) -> Wires:
        """Traces the sub-Bloqs, and returns the outgoing qubits."""
        incoming = dict(_shared_out(cbloq.signature.lefts(), inputs))
        held: dict[Soquet, Wires] = {}

        def take(registers: Iterable[Register], soquets: dict[str, SoquetT]) -> Wires:
            flat = (s for reg in registers for s in np.ravel(soquets[reg.name]))
            return tuple(q for s in flat for q in (held[s] if s in held else incoming[s.pretty()]))

        for binst, ins, outs in cbloq.iter_bloqsoqs():
            signature = binst.bloq.signature
            qubits = self.call(binst.bloq, take(signature.lefts(), ins))
            groups = (group for _, group in _shared_out(signature.rights(), qubits))
            held.update(zip((s for out in outs for s in np.ravel(out)), groups, strict=True))
        return take(cbloq.signature.rights(), cbloq.final_soqs())

    def call(self, bloq: Bloq, inputs: Wires) -> Wires:
        """Traces one sub-Bloq. Those that create or end qubits are opened up."""
        if isinstance(bloq, (*_WIRING, gates.Identity)):
            return inputs
        if is_thru(bloq):
            self.steps.append(Step(bloq, inputs))
            return inputs
        if isinstance(bloq, And):
            qubits = inputs if bloq.uncompute else (*inputs, next(self._names))
            self.steps.append(Step(bloq, qubits))
            return qubits[:2] if bloq.uncompute else qubits
        if getattr(bloq, "dirty", False) is False:
            if type(bloq) in _FROM_ZERO:
                fresh = tuple(itertools.islice(self._names, bloq.signature.n_qubits()))
                self.steps += [on(g, q) for q in fresh for g in (ALLOCATE, *_FROM_ZERO[type(bloq)])]
                return fresh
            if type(bloq.adjoint()) in _FROM_ZERO:
                back = (*reversed(_FROM_ZERO[type(bloq.adjoint())]), FREE)
                self.steps += [on(g, q) for q in inputs for g in back]
                return ()
        if (cbloq := _decomposition(bloq)) is None:
            raise no_gates(bloq)
        return self.composite(cbloq, inputs)


def trace(bloq: Bloq) -> Trace | None:
    """The Bloq's own steps, or None if it keeps its qubits and has no decomposition."""
    inputs = tuple(range(sum(reg.total_bits() for reg in bloq.signature.lefts())))
    tracer = _Tracer(len(inputs))
    if not is_thru(bloq):
        outputs = tracer.call(bloq, inputs)
    elif (cbloq := _decomposition(bloq)) is not None:
        outputs = tracer.composite(cbloq, inputs)
    else:
        return None
    return Trace(tuple(tracer.steps), len(inputs), outputs)
