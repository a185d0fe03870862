"""Flat OpenQASM 2.0."""

import functools
import io
import os
import re
from collections.abc import Iterator

from qualtran import Bloq

from bloqs.core.base import GateBloq
from bloqs.core.netlist import Step, Wires
from qschr.circuits.flatten import flatten, operations, width
from qschr.output import write_text

# Gate names in qelib1.inc are at most five letters, as are most of the language's own words.
_SAFE_NAME = re.compile(
    r"flag|(?!measure|barrier|include|opaque|outcome|temporary)[a-z]\w{5,}", re.A
)


def _name(name: str, position: int) -> str:
    if _SAFE_NAME.fullmatch(name):
        return name
    return f"reg{position}_" + re.sub(r"\W", "", name, flags=re.ASCII)


def _lines(bloq: GateBloq, stream: Iterator[Step]) -> Iterator[str]:
    sizes = {_name(reg.name, i): reg.total_bits() for i, reg in enumerate(bloq.signature)}
    sizes["temporary"] = width(bloq) - bloq.signature.n_qubits()
    names = [f"{name}[{i}]" for name, size in sizes.items() for i in range(size)]
    forms = {"measure": "measure {} -> outcome[0];\n", "cz_if_measured": "if(outcome==1) cz {};\n"}

    @functools.lru_cache(maxsize=4096)
    def text(piece: Bloq, qubits: Wires) -> str:
        return "".join(
            forms.get(op.name, op.name + " {};\n").format(",".join(names[q] for q in op.qubits))
            for op in operations(piece, qubits)
            if op.name != "phase"
        )

    yield 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
    yield from (f"qreg {name}[{size}];\n" for name, size in sizes.items() if size)
    yield "creg outcome[1];\n"
    for piece in stream:
        yield text(*piece)


def to_qasm(bloq: Bloq, *, max_gates: int = 20_000_000, progress: bool = True) -> str:
    """The circuit that `report` counts, as OpenQASM 2.0. It is right up to one global phase.

    Args:
        bloq: A solver, or any other Bloq.
        max_gates: A longer circuit is refused.
        progress: Whether slow rotation synthesis shows a bar on standard error.
    """
    text = io.StringIO()
    text.writelines(_lines(*flatten(bloq, max_gates, progress=progress)))
    return text.getvalue()


def write_qasm(
    bloq: Bloq, path: str | os.PathLike[str], *, max_gates: int = 100_000_000, progress: bool = True
) -> None:
    """Streams `to_qasm` to a file, at about 15 bytes a gate. A failure leaves the old file."""
    write_text(path, _lines(*flatten(bloq, max_gates, progress=progress)))
