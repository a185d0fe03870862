"""The Schrödingerized evolution as a block-encoding of exp(A T)."""

from functools import cached_property
from typing import NamedTuple

import attrs

from bloqs.clock import PrepareClockLevels, PrepareClockState
from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Wires, on
from bloqs.core.tally import Tally
from bloqs.encodings.base import GateBlockEncoding
from bloqs.fourier import CenteredQFT, ModePhase, SplitPhase
from bloqs.piecewise import PiecewiseEvolution
from bloqs.powers import WalkPowers
from bloqs.profile import PrepareWindowState
from bloqs.qsvt import QSVTSequence


class Ancillas(NamedTuple):
    """A propagator's ancillas by their use. `inner` is `p`, `clock` and `hidden` together."""

    work: Wires
    inner: Wires
    p: Wires
    clock: Wires
    hidden: Wires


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
        clock: For a time-dependent system, the clock's first state. It is read in its `final` one.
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
    evolution: QSVTSequence | PiecewiseEvolution | WalkPowers | None = None
    basis: GateBloq | None = None
    profile: GateBloq | None = None
    window: PrepareWindowState | None = None
    clock: PrepareClockState | PrepareClockLevels | None = None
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
    def _p_bitsize(self) -> int:
        return self.phase.bitsize

    @property
    def _inner_bitsize(self) -> int:
        clock = self.clock.bitsize if self.clock else 0
        return self._p_bitsize + clock + self.hidden_bitsize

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

    def divided(self, ancilla: Wires) -> Ancillas:
        """The wires of the register `ancilla`."""
        split = self.ancilla_bitsize - self._inner_bitsize
        work, inner = ancilla[:split], ancilla[split:]
        clock, hidden = self._p_bitsize, len(inner) - self.hidden_bitsize
        return Ancillas(work, inner, inner[:clock], inner[clock:hidden], inner[hidden:])

    @property
    def _to_modes(self) -> GateBloq:
        return CenteredQFT(self.phase.bitsize, precision=self.phase.precision).adjoint()

    def _add_sum(self, c: Circuit, system: Wires, ancilla: Wires) -> None:
        """Adds the weighted sum of the modes' evolutions."""
        work, inner, p, _, _ = self.divided(ancilla)
        if self.profile:
            c.add(self.profile, p)
        with c.frame(*([on(self._to_modes, p)] if p else [])):
            if self.evolution:
                with c.frame(*([on(self.basis, system)] if self.basis else [])):
                    c.add(self.evolution, inner, system, work)
            c.add(self.phase, p)
        if self.window:
            c.add(self.window.adjoint(), p)

    def circuit(self, c: Circuit) -> None:
        *_, clock, hidden = self.divided(c["ancilla"])
        if self.clock:
            c.add(self.clock, clock)
        self._add_sum(c, c["system"], c["ancilla"])
        if self.clock:
            c.add(self.clock.final.adjoint(), clock)
        if self.output:
            c.add(self.output.adjoint(), hidden[: self.output.signature.n_qubits()])

    @property
    def has_halves(self) -> bool:
        """Whether its evolution can be cut in the middle, as `add_halves` needs."""
        return bool(self.evolution and self.evolution.has_halves)

    def _add_halves_of_sum(self, c: Circuit, flag: int, system: Wires, ancilla: Wires) -> None:
        assert self.evolution and not isinstance(self.evolution, PiecewiseEvolution)
        work, inner, p, _, _ = self.divided(ancilla)
        if self.profile and self.window:
            for is_first in c.cases((flag,), (0, 1)):
                c.add(self.profile if is_first else self.window, p)
            c.add(self._to_modes, p)
        c.add(SplitPhase(self.phase), flag, p)
        self.evolution.add_halves(c, flag, (*inner, *system), work)

    def add_halves(self, c: Circuit, flag: int, system: Wires, ancilla: Wires) -> None:
        """Adds its first half where `flag` is 1, and the inverse of its second half where it is 0.

        The overlap of the two results is then that across the whole. Whatever both would end with
        is left out, since it changes no overlap.
        """
        *_, clock, hidden = self.divided(ancilla)
        if self.clock and self.clock.final == self.clock:
            c.add(self.clock, clock)
        elif self.clock:
            for is_first in c.cases((flag,), (0, 1)):
                c.add(self.clock if is_first else self.clock.final, clock)
        if self.output:
            with c.when(flag, 0):
                c.add(self.output, hidden[: self.output.signature.n_qubits()])
        if self.basis:
            c.add(self.basis, system)
        self._add_halves_of_sum(c, flag, system, ancilla)
