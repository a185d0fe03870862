"""Powers of the walk, chosen by a register, whose blocks are Chebyshev polynomials."""

from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray
from qualtran import Signature

from bloqs.core.base import GateBloq, Repeat
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Wires
from bloqs.core.table import as_tuple, bits_for
from bloqs.encodings.base import Encoding, GateBlockEncoding
from bloqs.encodings.external import as_encoding


@attrs.frozen(cache_hash=True)
class _Reflection(GateBloq):
    """2 |0><0| - 1."""

    bitsize: int
    stage = "walk reflections"

    def registers(self) -> dict[str, int]:
        return {"x": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        c.negate_if(c["x"], 0)
        c.negate()


def _reflect(c: Circuit, encoding: Encoding, ancilla: Wires) -> None:
    if loud := ancilla[encoding.quiet_bitsize :]:
        c.add(_Reflection(len(loud)), loud)


@attrs.frozen(cache_hash=True)
class _TwoSteps(GateBloq):
    """Two steps of the walk where `bit` is 1. Elsewhere the two queries undo each other."""

    encoding: Encoding

    @cached_property
    def signature(self) -> Signature:
        return Signature([*Signature.build(bit=1), *self.encoding.signature])

    def circuit(self, c: Circuit) -> None:
        for _ in range(2):
            c.always(self.encoding, c["system"], c["ancilla"])
            with c.when(c["bit"]):
                _reflect(c, self.encoding, c["ancilla"])


@attrs.frozen(cache_hash=True)
class WalkPowers(GateBlockEncoding):
    r"""Block-encodes $\sum_k |k\rangle\langle k| \otimes T_{n(k)}(H / \alpha)$, with no rotation.

    Each bit of k that is 1 adds its stride to the power n(k) of the walk. Only the reflections are
    controlled, and one query for each odd stride.

    Args:
        encoding: H, which is made self-inverse if it is not.
        strides: For the bits of k, from the top. The queries are their sum.

    Registers:
        system: k, then the encoding's.
        ancilla: As for the encoding.

    References:
        Childs, Kothari and Somma, Quantum algorithm for systems of linear equations with
        exponentially improved dependence on precision, arXiv:1511.02306, for Chebyshev series as
        sums of powers of a walk.

    >>> from bloqs import Ramp
    >>> WalkPowers.up_to(Ramp(2), 9).strides
    (2, 4, 2, 1)
    """

    encoding: Encoding = attrs.field(converter=as_encoding)
    strides: tuple[int, ...] = attrs.field(converter=as_tuple)
    polynomial_error = 0.0

    def __attrs_post_init__(self) -> None:
        if not self.strides or min(self.strides) < 1:
            raise ValueError("The strides must be positive, and there must be one or more.")

    @classmethod
    def up_to(cls, encoding: Encoding, degree: int) -> "WalkPowers":
        """With every power up to an odd degree, and no query to spare."""
        if degree < 1 or not degree % 2:
            raise ValueError(f"The degree must be odd and positive, not {degree}.")
        lower = [2**place for place in reversed(range(bits_for(degree + 1) - 1))]
        return cls(encoding, (degree - sum(lower), *lower))

    @property
    def powers(self) -> NDArray[np.int64]:
        """n(k)."""
        found = np.zeros(1, np.int64)
        for stride in reversed(self.strides):
            found = np.concatenate([found, found + stride])
        return found

    @property
    def n_queries(self) -> int:
        """Calls to the encoding."""
        return sum(self.strides)

    @property
    def system_bitsize(self) -> int:
        return len(self.strides) + self.encoding.system_bitsize

    @property
    def ancilla_bitsize(self) -> int:
        return self.encoding.ancilla_bitsize

    @property
    def has_halves(self) -> bool:
        """Whether its last stride is 1 and the others are even, as `add_halves` needs."""
        return self.strides[-1] == 1 and not any(stride % 2 for stride in self.strides[:-1])

    def add_halves(self, c: Circuit, flag: int, system: Wires, ancilla: Wires) -> None:
        """Adds half of each power where `flag` is 1, and the inverse of the rest where it is 0.

        The inverse of the walk is the walk between two reflections, of which the first meets zero.
        """
        split = len(self.strides)
        (*even, odd), own = system[:split], system[split:]
        if even:
            halves = attrs.evolve(self, strides=(stride // 2 for stride in self.strides[:-1]))
            c.add(halves, even, own, ancilla)
        with c.when(flag), c.when(odd):
            c.add(self.encoding, own, ancilla)
            _reflect(c, self.encoding, ancilla)
        with c.when(flag, 0):
            _reflect(c, self.encoding, ancilla)

    def circuit(self, c: Circuit) -> None:
        system, ancilla = c["system"][len(self.strides) :], c["ancilla"]
        for bit, stride in zip(c["system"], self.strides, strict=False):
            if stride > 1:
                c.add(Repeat(_TwoSteps(self.encoding), stride // 2), bit, system, ancilla)
            if stride % 2:
                with c.when(bit):
                    c.add(self.encoding, system, ancilla)
                    _reflect(c, self.encoding, ancilla)
