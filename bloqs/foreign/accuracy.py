"""How far Qualtran's Bloqs are from what they were asked for, where they do not say so."""

from collections.abc import Iterator

import attrs
import numpy as np
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding, LinearCombination
from qualtran.bloqs.state_preparation import (
    SparseStatePreparationAliasSampling,
    StatePreparationAliasSampling,
)

from bloqs.core.base import GateBloq, tally
from bloqs.core.netlist import is_gate
from bloqs.foreign.imported import Imported, adopt


def is_alias_sampling(bloq: Bloq) -> bool:
    """Whether it is one of Qualtran's preparations that round their probabilities."""
    return isinstance(bloq, StatePreparationAliasSampling | SparseStatePreparationAliasSampling)


_IN_COMPARING = 1e-15  # Weights that agree this well differ only by the rounding of the comparison.


def foreign_parts(bloq: Bloq) -> list[Bloq]:
    """The distinct Bloqs from elsewhere that run within this one, itself included."""
    seen: dict[GateBloq, None] = {}
    pending = [adopt(bloq)]
    while pending:
        if (part := pending.pop()) in seen:
            continue
        seen[part] = None
        if not part.shortcut(controlled=False, exact=False):
            pending += [inner for inner in part.parts() if not is_gate(inner)]
    cores = (getattr(part, "subbloq", part) for part in seen)
    return list(dict.fromkeys(core.bloq for core in cores if isinstance(core, Imported)))


def _sampled(prepare: StatePreparationAliasSampling) -> np.ndarray:
    """The probabilities that alias sampling gives."""
    kept = np.asarray(prepare.keep) / 2**prepare.mu
    return (kept + np.bincount(prepare.alt, 1 - kept, len(kept))) / len(kept)


def weight_rounding(bloq: Bloq) -> dict[str, float]:
    """By the name of each kind of part that rounds its weights, their total relative change.

    A `LinearCombination` keeps the weights that it was given, so its figure is exact. Alias
    sampling keeps only its number of bits, so its figure is a bound.
    """
    parts, found = foreign_parts(bloq), []
    compared = []
    for part in parts:
        if isinstance(part, LinearCombination):
            if isinstance(prepare := part.prepare.prepare, StatePreparationAliasSampling):
                sampled, wanted = _sampled(prepare), part.rescaled_lambd
                change = np.abs(np.pad(sampled, (0, len(wanted) - len(sampled))) - wanted).sum()
                found.append((type(part).__name__, float(change)))
                compared.append(prepare)
    for part in parts:
        if is_alias_sampling(part) and part not in compared:
            found.append((type(part).__name__, 2.0**-part.mu))
    totals = {name: sum(v for other, v in found if other == name) for name, _ in found}
    return {name: total for name, total in totals.items() if total > _IN_COMPARING}


def _inner_encodings(encoding: BlockEncoding) -> Iterator[BlockEncoding]:
    for field in attrs.astuple(encoding, recurse=False) if attrs.has(type(encoding)) else ():
        values = field if isinstance(field, tuple) else [field]
        yield from (value for value in values if isinstance(value, BlockEncoding))


def stated_error(encoding: BlockEncoding) -> float:
    """What an encoding's `epsilon` says beyond its gates' errors, or its parts' say, over alpha.

    Qualtran's sums and products pass their parts' errors on without the right factors of alpha.
    """
    if isinstance(encoding, GateBloq):
        return max(0.0, encoding.epsilon / encoding.alpha - tally(encoding, exact=False).error)
    inner = [stated_error(part) for part in _inner_encodings(encoding)]
    if isinstance(encoding, LinearCombination):
        inner = list(np.multiply(inner, encoding.rescaled_lambd[: len(inner)]))
    return max(float(encoding.epsilon) / float(encoding.alpha), float(sum(inner)))
