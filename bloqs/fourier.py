"""The Fourier transform in p, and phases that are linear in the Fourier mode."""

from fractions import Fraction

import attrs

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, H, Z, on
from bloqs.core.table import as_fraction
from bloqs.gates.rotations import in_half_turns, precision_field, rotate_z, shift_phase


@attrs.frozen(cache_hash=True)
class CenteredQFT(GateBloq):
    r"""The paper's $\Phi$, $|k\rangle \to \sum_j e^{2\pi i (k - N/2) j/N} |j\rangle / \sqrt{N}$.

    A controlled phase is three rotations, two of them on one qubit. Those are merged, which leaves
    one rotation for each pair of qubits, a third of what Qualtran's `QFTTextBook` would need.

    Args:
        bitsize: The qubits of k, with N = 2**bitsize.
        precision: The error of each rotation.

    Registers:
        p: The Fourier mode k before, and the grid point j after.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.1.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(1))
    precision: float = precision_field()
    stage = "QFT"

    def registers(self) -> dict[str, int]:
        return {"p": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        wires, n = c["p"], self.bitsize

        def halves(partners: int) -> Fraction:
            """The sum of half the phases between a qubit and its nearest partners."""
            return (1 - Fraction(1, 2**partners)) / 2

        for i, q in enumerate(wires):
            rotate_z(c, q, halves(i), self.precision)
            c.add(H, q)
            rotate_z(c, q, halves(n - 1 - i), self.precision)
            for distance, other in enumerate(wires[i + 1 :], start=1):
                with c.frame(on(CNOT, other, q)):
                    rotate_z(c, q, -Fraction(1, 2 ** (distance + 1)), self.precision)
        shift_phase(c, sum(halves(i) for i in range(n)) / 2, self.precision)
        for a, b in zip(wires[: n // 2], reversed(wires), strict=False):
            with c.frame(on(CNOT, b, a)):
                c.add(CNOT, a, b)
        c.add(Z, wires[-1])


@attrs.frozen(cache_hash=True)
class ModePhase(GateBloq):
    r"""$\sum_k e^{i (s\, \mu_k / \mu_{max} + c)} |k\rangle\langle k|$, with one rotation a qubit.

    Between the Fourier transforms this translates p. It stands in for the multiples of the identity
    in H1 and H2, which then need no place in HAM-T, and moves the recovery window to the origin.

    Args:
        bitsize: The qubits of k. With none, only the constant phase is left.
        slope: s, in radians. Give a `Fraction` where it is too large for a float to be exact.
        constant: c, in radians.
        precision: The error of each rotation.

    Registers:
        p: The Fourier mode k, with mu_k / mu_max = 2 k / N - 1.

    References:
        Our own. The paper on the method keeps these terms in HAM-T. See docs/method.md.
    """

    bitsize: int
    slope: Fraction = attrs.field(converter=as_fraction)
    constant: Fraction = attrs.field(converter=as_fraction, default=Fraction(0))
    precision: float = precision_field()
    stage = "identity phase"

    def registers(self) -> dict[str, int]:
        return {"p": self.bitsize}

    @property
    def half_turns(self) -> tuple[list[Fraction], Fraction]:
        """The Z rotation of each qubit, and the global phase that is then left."""
        turns = [in_half_turns(self.slope / 2**place) for place in range(self.bitsize)]
        leftover = self.constant - (self.slope / 2**self.bitsize if self.bitsize else 0)
        return turns, in_half_turns(leftover)

    def circuit(self, c: Circuit) -> None:
        turns, leftover = self.half_turns
        for q, turn in zip(c["p"], turns, strict=True):
            rotate_z(c, q, turn, self.precision)
        shift_phase(c, leftover, self.precision)


@attrs.frozen(cache_hash=True)
class SplitPhase(GateBloq):
    """Half of a `ModePhase` where `flag` is 1, and the inverse of that half where it is 0."""

    whole: ModePhase
    stage = "identity phase"

    def registers(self) -> dict[str, int]:
        return {"flag": 1, "p": self.whole.bitsize}

    def circuit(self, c: Circuit) -> None:
        (turns, leftover), (flag,) = self.whole.half_turns, c["flag"]
        for q, turn in zip(c["p"], turns, strict=True):
            with c.frame(on(CNOT, flag, q)):
                rotate_z(c, q, -turn / 2, self.whole.precision)
        rotate_z(c, flag, leftover, self.whole.precision)
