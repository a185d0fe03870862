"""The Schrödingerized evolution as a block-encoding of exp(A T)."""

from functools import cached_property

import attrs

from bloqs.clock import PrepareClockState
from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import on
from bloqs.core.tally import Tally
from bloqs.encodings.base import GateBlockEncoding
from bloqs.fourier import CenteredQFT, ModePhase
from bloqs.piecewise import PiecewiseEvolution
from bloqs.profile import PrepareWindowState
from bloqs.qsvt import QSVTSequence


@attrs.frozen(cache_hash=True, kw_only=True)
class Propagator(GateBlockEncoding):
    """Block-encodes $e^{AT}$: profile, inverse QFT, evolution, QFT, and the window unprepared.

    Where the Hermitian part of A is a multiple of the identity there is no p register, and so no
    `profile` or `window`. Where A itself is, there is no `evolution` either. If the size of A is no
    power of two, the block is unspecified on the padding, which does not mix with the rest.

    Args:
        bitsize: The qubits of `system`.
        phase: The part of the evolution that depends on the Fourier mode alone.
        evolution: The rest of it, in one piece of time or several. It acts on p, the clock, the
            hidden qubits and `system`.
        basis: Takes `system` to the basis in which `evolution` is written, and is undone after it.
        profile: Prepares psi on a register named p.
        window: The state of p that is read out.
        clock: For a time-dependent system, the clock's state, to which it comes round again.
        hidden_bitsize: Leading qubits of an enlarged system, which count as ancillas.
        output: Prepares the state of the first hidden qubits that is read out, if it is not zero.
        subnormalisation: Its `alpha`.
        model_error: Bound on its error, relative to alpha, were the phase sequence ideal.

    Registers:
        system: The unknowns.
        ancilla: The evolution's ancillas, then p, the clock and the hidden qubits.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.3 and figure 1.
    """

    bitsize: int
    phase: ModePhase
    evolution: QSVTSequence | PiecewiseEvolution | None = None
    basis: GateBloq | None = None
    profile: GateBloq | None = None
    window: PrepareWindowState | None = None
    clock: PrepareClockState | None = None
    hidden_bitsize: int = 0
    output: GateBloq | None = None
    subnormalisation: float = 1.0
    model_error: float = 0.0

    def __attrs_post_init__(self) -> None:
        sizes = {part.signature.n_qubits() if part else 0 for part in (self.profile, self.window)}
        if sizes != {self.phase.bitsize}:
            raise ValueError("The profile, the window and the phase must share one p register.")
        width = self._inner_bitsize + self.bitsize
        if self.evolution and self.evolution.system_bitsize != width:
            raise ValueError(f"The evolution must act on {width} qubits, p included.")
        if self.basis and self.basis.signature.n_qubits() != self.bitsize:
            raise ValueError(f"The change of basis must act on {self.bitsize} qubits.")

    @property
    def _inner_bitsize(self) -> int:
        clock = self.clock.bitsize if self.clock else 0
        return self.phase.bitsize + clock + self.hidden_bitsize

    @property
    def alpha(self) -> float:
        return self.subnormalisation

    @property
    def epsilon(self) -> float:
        polynomial = self.evolution.polynomial_error if self.evolution else 0.0
        return super().epsilon + self.alpha * (self.model_error + polynomial)

    @cached_property
    def ancilla_bitsize(self) -> int:
        return self._inner_bitsize + (self.evolution.ancilla_bitsize if self.evolution else 0)

    def charged(self, of_steps: Tally) -> Tally:
        return attrs.evolve(of_steps, attempts=1)

    def circuit(self, c: Circuit) -> None:
        split = self.ancilla_bitsize - self._inner_bitsize
        work, inner = c["ancilla"][:split], c["ancilla"][split:]
        p = inner[: self.phase.bitsize]
        clock = inner[len(p) : len(inner) - self.hidden_bitsize]
        if self.clock:
            c.add(self.clock, clock)
        if self.profile:
            c.add(self.profile, p)
        to_modes = (
            [on(CenteredQFT(len(p), precision=self.phase.precision).adjoint(), p)] if p else []
        )
        with c.frame(*to_modes):
            if self.evolution:
                with c.frame(*([on(self.basis, c["system"])] if self.basis else [])):
                    c.add(self.evolution, inner, c["system"], work)
            c.add(self.phase, p)
        if self.window:
            c.add(self.window.adjoint(), p)
        if self.clock:
            c.add(self.clock.adjoint(), clock)
        if self.output:
            hidden = inner[len(inner) - self.hidden_bitsize :]
            c.add(self.output.adjoint(), hidden[: self.output.signature.n_qubits()])
