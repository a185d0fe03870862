"""What this package's block-encodings have in common."""

import functools
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import attrs
import scipy.sparse as sp
from numpy.typing import ArrayLike
from qualtran import Signature
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare

from bloqs.core.base import GateBloq, tally
from bloqs.core.tally import Tally
from bloqs.encodings.spectrum import Range


class UnknownMatrixError(ValueError):
    """An encoding cannot say what its matrix is."""


def from_upper_triangle(
    size: int, rows: ArrayLike, columns: ArrayLike, entries: ArrayLike
) -> sp.csr_array:
    """The Hermitian matrix with these entries on and above its diagonal."""
    upper = sp.csr_array((entries, (rows, columns)), shape=(size, size))
    return upper + sp.triu(upper, 1).conj().T


class GateBlockEncoding(GateBloq, BlockEncoding):
    """A Qualtran `BlockEncoding` whose block is where `ancilla` is zero before and after."""

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(system=self.system_bitsize, ancilla=self.ancilla_bitsize)

    @property
    def alpha(self) -> float:
        return 1.0

    @property
    def system_bitsize(self) -> int:
        """By default its field `bitsize`."""
        return self.bitsize

    @property
    def resource_bitsize(self) -> int:
        return 0

    @property
    def epsilon(self) -> float:
        return self.alpha * tally(self, exact=False).error

    @property
    def signal_state(self) -> BlackBoxPrepare:
        return BlackBoxPrepare(PrepareIdentity.from_bitsizes([self.ancilla_bitsize]))


class Encoding(GateBlockEncoding):
    """A block-encoding that is its own inverse, as the walk needs. Its block is Hermitian.

    A subclass gives its sizes, its `circuit` and its `encoded_matrix`, and a `spectrum` if it knows
    a tighter one than +-alpha.

    Three options recur. `precision` is the error of each rotation. `by_comparison` allows weights
    and table entries to be made by comparing with a uniform superposition, in place of rotations.
    That takes fewer T gates, and more qubits than can be simulated. Each table is looked up with
    the fewest T gates that `max_temporaries` allows, or in the narrowest way if it allows none. By
    default it is plain unary iteration. The temporaries that hold a control or an index around a
    table come on top of that limit.
    """

    @property
    def exact_alpha(self) -> Fraction:
        """`alpha` without rounding, which a long evolution would multiply into a real error."""
        return Fraction(self.alpha)

    def encoded_matrix(self) -> sp.csr_array:
        """What it is meant to encode, alpha included. Any padding in it has no meaning.

        Classical solutions use it. Simulation in Cirq never does.
        """
        raise UnknownMatrixError(f"{self} is too large to read its matrix off its gates.")

    def spectrum(self) -> Range:
        """Bounds on the eigenvalues of that matrix, outside the padding."""
        return Range(-self.exact_alpha, self.exact_alpha)

    def quick_tally(self, precision: float) -> Tally:
        """About its cost at this precision, by which it is ranked against other encodings."""
        return tally(self.tuned(precision=precision, by_comparison=False), exact=False)

    def tuned(
        self,
        *,
        precision: float | None = None,
        by_comparison: bool | None = None,
        max_temporaries: int | None = None,
    ) -> Self:
        """A copy with the options that are given set, here and in every part."""
        options = {
            "precision": precision,
            "by_comparison": by_comparison,
            "max_temporaries": max_temporaries,
        }
        return _tuned(self, **{name: v for name, v in options.items() if v is not None})


class Composite(Encoding):
    """An encoding that is made of others, and gives its `exact_alpha` in terms of theirs."""

    @property
    def alpha(self) -> float:
        return float(self.exact_alpha)


@functools.lru_cache(maxsize=32768)
def _tuned(encoding: Any, **options: Any) -> Any:
    def tune(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(tune, value))
        if isinstance(value, Encoding):
            return value.tuned(**options)
        return value

    fields = attrs.asdict(encoding, recurse=False)
    changes = {name: options.get(name, tune(value)) for name, value in fields.items()}
    return encoding if changes == fields else attrs.evolve(encoding, **changes)
