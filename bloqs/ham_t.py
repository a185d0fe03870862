"""The paper's HAM-T oracle and its walk."""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Self

import attrs
import numpy as np
from qualtran import Signature
from qualtran.bloqs.block_encoding import BlockEncoding

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.table import as_fraction
from bloqs.encodings.base import OPTIONS, Change, Composite, Encoding, Wrapper
from bloqs.encodings.combination import LinearCombination
from bloqs.encodings.elementary import Ramp
from bloqs.encodings.external import as_encoding
from bloqs.encodings.fused import FusedSum
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.rotations import precision_field


def _optional_encoding(encoding: BlockEncoding | None) -> Encoding | None:
    return None if encoding is None else as_encoding(encoding)


def _as_sum(encoding: Encoding) -> LinearCombination:
    if isinstance(encoding, LinearCombination) and not encoding.factor:
        return encoding
    return LinearCombination([encoding], [1])


@attrs.frozen(cache_hash=True)
class HamT(Wrapper, Composite):
    r"""Block-encodes $\sum_k |k\rangle\langle k| \otimes (\mu_k H_1 - H_2)$, and is self-inverse.

    Here $\mu_k = \mu_{max} (2k/N - 1)$, and `alpha` is $\alpha_1 \mu_{max} + \alpha_2$. The terms
    of linear combinations in H1 and H2 join one selection, so there is a single PREPARE.

    Args:
        h1: Any Qualtran block-encoding of the Hermitian matrix H1, or None for zero.
        h2: The same for H2.
        p_bitsize: The qubits of k, with N = 2**p_bitsize. It must be 0 without `h1`.
        mu_max: The largest Fourier mode.
        model_error: Bound on how far rounding has moved the encoded matrix from the one that it
            stands for. It is added to `epsilon`, and changes no gate.
        precision: The error of each rotation.
        by_comparison: As for `LinearCombination`.

    Registers:
        system: k, and below it the qubits on which H1 and H2 act.
        ancilla: Zero before and after, for the block.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.4.

    >>> from bloqs import PauliString
    >>> HamT(PauliString("Z"), PauliString("Y"), p_bitsize=3, mu_max=7).alpha
    8.0
    """

    h1: Encoding | None = attrs.field(converter=_optional_encoding)
    h2: Encoding | None = attrs.field(converter=_optional_encoding)
    p_bitsize: int = 0
    mu_max: Fraction = attrs.field(converter=as_fraction, default=Fraction(0))
    model_error: float = attrs.field(default=0.0, kw_only=True, validator=attrs.validators.ge(0))
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    max_temporaries: int | None = temporaries_field()
    tunable = OPTIONS
    stage = "HAM-T"

    def __attrs_post_init__(self) -> None:
        if not (self.h1 or self.h2):
            raise ValueError("HAM-T needs H1 or H2.")
        if not bool(self.h1) == (self.p_bitsize > 0) == (self.mu_max > 0):
            raise ValueError("Give a positive p_bitsize and mu_max with H1, and neither without.")
        if self.h1 and self.h2 and self.h1.system_bitsize != self.h2.system_bitsize:
            raise ValueError("H1 and H2 must act on the same number of qubits.")

    @cached_property
    def inner(self) -> LinearCombination:
        return self._joined()

    def _joined(self) -> LinearCombination:
        parts = [(_as_sum(h), w) for h, w in ((self.h1, self.mu_max), (self.h2, -1)) if h]
        tables = [part.schedule.array for part, _ in parts if part.schedule]
        rows = [
            part.schedule.array if part.schedule else np.ones((len(part.terms), tables[0].shape[1]))
            for part, _ in parts
            if tables
        ]
        return LinearCombination(
            [term for part, _ in parts for term in part.terms],
            [scale * weight for part, scale in parts for weight in part.weights],
            schedule=np.vstack(rows) if rows else None,
            factor=Ramp(self.p_bitsize) if self.h1 else None,
            n_factored=len(parts[0][0].terms) if self.h1 else 0,
            precision=self.precision,
            by_comparison=self.by_comparison,
            max_temporaries=self.max_temporaries,
        )

    @property
    def epsilon(self) -> float:
        return super().epsilon + self.model_error

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, h1=change(self.h1), h2=change(self.h2))

    def error_paths(self) -> Iterable[Encoding | None]:
        return self.h1, self.h2


@attrs.frozen(cache_hash=True)
class FusedHamT(HamT):
    """A `HamT` whose sum is a `FusedSum` where that is cheaper, for circuits beyond simulation."""

    @classmethod
    def of(cls, plain: HamT) -> Self:
        """The same matrix, with the same options."""
        return cls(**attrs.asdict(plain, recurse=False))

    @cached_property
    def inner(self) -> LinearCombination:
        return FusedSum.cheapest(self._joined())


@attrs.frozen(cache_hash=True)
class Walk(GateBloq):
    r"""The qubitised walk $W = (2|0\rangle\langle 0| - 1)\, U$ on a self-inverse encoding U.

    The block of $W^n$ is the Chebyshev polynomial $T_n(H / \alpha)$. `QSVTSequence` is a product
    of W and its inverse, in which neighbouring reflections are merged.

    Args:
        encoding: U. Any other Qualtran block-encoding of a Hermitian matrix is made self-inverse.

    Registers:
        system: As for the encoding.
        ancilla: As for the encoding.

    References:
        Low and Chuang, Hamiltonian simulation by qubitization, arXiv:1610.06546.
    """

    encoding: Encoding = attrs.field(converter=as_encoding)

    @cached_property
    def signature(self) -> Signature:
        return self.encoding.signature

    def circuit(self, c: Circuit) -> None:
        c.add(self.encoding, c["system"], c["ancilla"])
        c.negate_if(c["ancilla"], 0)
        c.negate()
