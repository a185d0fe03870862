"""Synthesising all of a circuit's rotations ahead of use, so that progress can be shown."""

from qualtran import Bloq

from bloqs import synthesis
from bloqs.core.base import GateBloq, tally
from bloqs.gates.rotations import ZRotation
from qschr.progress import track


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
