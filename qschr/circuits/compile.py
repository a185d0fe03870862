"""Bringing a Bloq down to gates, and synthesising its rotations while progress is shown."""

from qualtran import Bloq

from bloqs import synthesis
from bloqs.core.base import GateBloq, tally
from bloqs.foreign.imported import adopt
from bloqs.gates.rotations import ZRotation
from qschr.errors import InputError
from qschr.progress import track


def as_gates(bloq: Bloq, purpose: str = "use this") -> GateBloq:
    """Any Bloq as one of ours. One that cannot be brought down to gates is refused by name."""
    try:
        gates = adopt(bloq)
        tally(gates, exact=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot {purpose}: {error}") from error
    return gates


def compile_rotations(bloq: GateBloq, *, progress: bool) -> None:
    """Finds the phases, and synthesises each distinct rotation."""
    seen: set[Bloq] = set()
    angles = set()
    pending: list[Bloq] = [bloq]
    while pending:
        part = pending.pop()
        if part in seen or not tally(part, exact=False).rotations:
            continue
        seen.add(part)
        if isinstance(part, ZRotation) and part.remainder:
            angles.add((abs(part.remainder), part.precision))
        else:
            pending.extend(part.parts())
    for angle in track(angles, "Synthesising rotations", len(angles), show=progress):
        synthesis.synthesise(*angle)
