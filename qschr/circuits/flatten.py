"""From the hierarchy to one stream of elementary operations, which every format is written from."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from qualtran import Bloq
from qualtran.bloqs.basic_gates import GlobalPhase
from qualtran.bloqs.mcmt import And

from bloqs.core import netlist as gates
from bloqs.core.base import GateBloq, netlist_of, tally
from bloqs.core.netlist import Netlist, Step, Wires, is_gate, qubit_change, steps
from qschr.circuits.compile import as_gates, compile_rotations
from qschr.errors import InputError, TooLargeError

_NAMES = {
    gates.X: "x",
    gates.Y: "y",
    gates.Z: "z",
    gates.H: "h",
    gates.S: "s",
    gates.S_DAG: "sdg",
    gates.T: "t",
    gates.T_DAG: "tdg",
    gates.CNOT: "cx",
    gates.CZ: "cz",
}
# Gidney's temporary And, arXiv:1709.06648, on wires (a, b, target) = (0, 1, 2).
_AND = (
    *(("h", 2), ("t", 2), ("cx", 0, 2), ("cx", 1, 2), ("cx", 2, 0), ("cx", 2, 1)),
    *(("tdg", 0), ("tdg", 1), ("t", 2), ("cx", 2, 0), ("cx", 2, 1), ("h", 2), ("s", 2)),
)
_AND_INVERSE = (("h", 2), ("measure", 2), ("cz_if_measured", 0, 1), ("reset", 2))


class Operation(NamedTuple):
    """An operation by its OpenQASM name. A global phase is named "phase"."""

    name: str
    qubits: Wires
    half_turns: float = 0.0


def width(bloq: GateBloq) -> int:
    """The qubits of the flat circuit: the Bloq's own, and after them the temporaries."""
    return bloq.signature.n_qubits() + tally(bloq, exact=False).temporaries


def prepare_to_flatten(bloq: GateBloq, max_gates: int, *, progress: bool) -> None:
    """Refuses a circuit that is too long or has no gates, and synthesises its rotations."""
    rough = tally(bloq, exact=False)
    if rough.oracles:
        raise InputError("The circuit holds an Oracle, which has a stated cost but no gates.")
    size = round(2.5 * rough.t_gates) + len(_AND + _AND_INVERSE) * rough.ands + rough.cliffords
    if size > max_gates:
        raise TooLargeError(
            f"The circuit has about {size:.2g} gates, and the limit is {max_gates:.2g}. "
            "Use a smaller problem or raise max_gates. A report needs no gate list."
        )
    compile_rotations(bloq, progress=progress)


def pieces(
    netlist: Netlist, n_own: int, qubits: Wires, is_whole: Callable[[Bloq], bool] | None = None
) -> Iterator[Step]:
    """The gates, and the runs of gates on one qubit, with `qubits` in place of the wires.

    `qubits` lists the netlist's `n_own` own qubits and then those that are free for temporaries.
    A Bloq that `is_whole` is not opened.
    """
    live: set[int] = set()
    for bloq, wires in steps(netlist):
        mapped = tuple(qubits[w] for w in wires)
        if is_gate(bloq):
            live.symmetric_difference_update(wires[-1:] if qubit_change(bloq) else ())
            yield Step(bloq, mapped)
        elif (is_whole and is_whole(bloq)) or (
            len(wires) == 1 and not tally(bloq, exact=False).temporaries
        ):
            yield Step(bloq, mapped)
        else:
            free = (q for w, q in enumerate(qubits[n_own:], start=n_own) if w not in live)
            yield from pieces(netlist_of(bloq), len(wires), (*mapped, *free), is_whole)


def flatten(bloq: Bloq, max_gates: int, *, progress: bool) -> tuple[GateBloq, Iterator[Step]]:
    """Any Bloq as one of ours, and the `pieces` of its whole circuit."""
    whole = as_gates(bloq)
    prepare_to_flatten(whole, max_gates, progress=progress)
    return whole, pieces(netlist_of(whole), whole.signature.n_qubits(), tuple(range(width(whole))))


@functools.lru_cache(maxsize=4096)
def operations(bloq: Bloq, qubits: Wires) -> tuple[Operation, ...]:
    """What one of the `pieces` is made of."""
    if isinstance(bloq, And):
        values = zip(qubits, (bloq.cv1, bloq.cv2), strict=False)
        flips = [Operation("x", (q,)) for q, value in values if not value]
        body = _AND_INVERSE if bloq.uncompute else _AND
        middle = (Operation(name, tuple(qubits[i] for i in where)) for name, *where in body)
        return (*flips, *middle, *flips)
    if isinstance(bloq, GlobalPhase):
        return (Operation("phase", (), float(bloq.exponent)),)
    if is_gate(bloq):
        return () if qubit_change(bloq) else (Operation(_NAMES[bloq], qubits),)
    inner = steps(netlist_of(bloq))
    return tuple(op for part, wires in inner for op in operations(part, qubits[: len(wires)]))
