"""What this package's block-encodings have in common."""

from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import attrs
from qualtran import Signature
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare

from bloqs.core.base import GateBloq, tally


class GateBlockEncoding(GateBloq, BlockEncoding):
    """A Qualtran `BlockEncoding` whose block is where `ancilla` is zero before and after."""

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(system=self.system_bitsize, ancilla=self.ancilla_bitsize)

    @property
    def alpha(self) -> float:
        return 1.0

    @property
    def resource_bitsize(self) -> int:
        return 0

    @property
    def epsilon(self) -> float:
        total = tally(self, exact=False)
        return self.alpha * (total.synthesis_error + total.inherent_error)

    @property
    def signal_state(self) -> BlackBoxPrepare:
        return BlackBoxPrepare(PrepareIdentity.from_bitsizes([self.ancilla_bitsize]))


class Encoding(GateBlockEncoding):
    """A block-encoding that is its own inverse, as the walk needs. Its block is Hermitian.

    Two options recur. `precision` is the error of each rotation. `by_comparison` allows weights
    and table entries to be made by comparing with a uniform superposition, in place of rotations.
    That takes fewer T gates, and more qubits than can be simulated.
    """

    @property
    def exact_alpha(self) -> Fraction:
        """`alpha` without rounding, which a long evolution would multiply into a real error."""
        return Fraction(self.alpha)

    def tuned(self, *, precision: float, by_comparison: bool) -> Self:
        """A copy with those options set, here and in every part."""
        options = {"precision": precision, "by_comparison": by_comparison}

        def tune(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(tune, value))
            return value.tuned(**options) if isinstance(value, Encoding) else value  # type: ignore[arg-type]

        names = [field.name for field in attrs.fields(type(self))]
        changes = {name: options.get(name, tune(getattr(self, name))) for name in names}
        return attrs.evolve(self, **changes)  # type: ignore[misc]
