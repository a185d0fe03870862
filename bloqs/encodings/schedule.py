"""The weights of a linear combination that depend on the clock."""

from functools import cached_property

import attrs

from bloqs.core.table import Table
from bloqs.encodings.base import OPTIONS, Wrapper
from bloqs.encodings.diagonal import Diagonal
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.rotations import precision_field


@attrs.frozen(cache_hash=True)
class ClockCoefficients(Wrapper):
    r"""$\sum_{t, j} f_{t j} |t, j\rangle\langle t, j|$: the coefficient of term t at clock value j.

    One table serves all the terms of a linear combination.

    Args:
        table: f, real and in [-1, 1]. Both of its sides are powers of two.
        precision: The error of each rotation.
        by_comparison: As for `Diagonal`.

    Registers:
        system: t, and below it j.
        ancilla: Zero before and after, for the block.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.2, for H(s). The shared table is our
        own.
    """

    table: Table = attrs.field(converter=Table)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    max_temporaries: int | None = temporaries_field()
    tunable = OPTIONS

    @cached_property
    def inner(self) -> Diagonal:
        diagonal = Diagonal(self.table.array.ravel(), max_temporaries=self.max_temporaries)
        return diagonal.tuned(precision=self.precision, by_comparison=self.by_comparison)
