"""One attempt at the solution, and amplitude amplification of it."""

import math
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property

import attrs
from qualtran import Signature

from bloqs.core.base import GateBloq, Repeat, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, X, on
from bloqs.core.table import as_tuple
from bloqs.encodings.base import GateBlockEncoding
from bloqs.foreign.imported import adopt
from bloqs.gates.rotations import precision_field, rotate_z
from bloqs.initial_state import state_bitsize


def attempt_wires(c: Circuit, attempt: GateBloq, unmarked: Collection[str]) -> tuple[Wires, Wires]:
    """All the wires of an attempt whose registers `c` has, and those that mark its success."""
    names = [reg.name for reg in attempt.signature]
    marked = tuple(q for name in names if name not in unmarked for q in c[name])
    return tuple(q for name in names for q in c[name]), marked


@attrs.frozen(cache_hash=True)
class Attempt(GateBloq):
    r"""Takes zero to $|0\rangle\, M |u_0\rangle / \alpha + |\perp\rangle$.

    It prepares the unit vector $u_0$, and applies a block-encoding of M to it. In $|\perp\rangle$
    the ancillas are not all zero.

    Args:
        prepare: Any Bloq that takes zero to the state. If it has more qubits than `system`, its
            first ones are the last of `ancilla`, where the propagator has its hidden qubits. Its
            helper qubits, unless they are clean for every input, are the first of `ancilla`.
        propagator: A block-encoding.

    Registers:
        system: The result.
        ancilla: Zero on success. The helpers of `prepare`, then the propagator's ancillas.

    References:
        Jin, Liu, Ma, Peng and Yu, On the Schrödingerization method for linear non-unitary dynamics
        with optimal dependence on matrix queries, section 2.3 and figure 1.
    """

    prepare: GateBloq = attrs.field(converter=adopt)
    propagator: GateBlockEncoding

    def __attrs_post_init__(self) -> None:
        size = state_bitsize(self.prepare)
        if not self.propagator.system_bitsize <= size <= self.propagator.signature.n_qubits():
            raise ValueError(f"A state on {size} qubits does not fit {self.propagator}.")

    def registers(self) -> dict[str, int]:
        ancilla = self.prepare.helper_bitsize + self.propagator.ancilla_bitsize
        return {"system": self.propagator.system_bitsize, "ancilla": ancilla}

    def circuit(self, c: Circuit) -> None:
        split = self.prepare.helper_bitsize
        helpers, ancilla = c["ancilla"][:split], c["ancilla"][split:]
        c.add(self.prepare, (ancilla + c["system"])[-state_bitsize(self.prepare) :], helpers)
        c.add(self.propagator, c["system"], ancilla)


@attrs.frozen(cache_hash=True)
class _FlipIfZero(GateBloq):
    """Flips `target` where `x` is zero."""

    bitsize: int

    def registers(self) -> dict[str, int]:
        return {"x": self.bitsize, "target": 1}

    def circuit(self, c: Circuit) -> None:
        with c.when(c["x"], 0):
            c.add(X, c["target"])


@contextmanager
def condensed(c: Circuit, wires: Wires, room: int) -> Iterator[Wires]:
    """Fewer wires, which are all zero where the given ones are.

    A ladder of Ands over every qubit would nearly double the circuit's width. So runs of them are
    first gathered into one temporary each, until the ladder fits in about `room` temporaries.
    """
    room = max(room, 2 * math.isqrt(len(wires)) + 2)
    flags: list[int] = []
    with ExitStack() as stack:
        while (excess := len(wires) + 2 * len(flags) - 1 - room) > 0:
            size = min(excess + 2, room - len(flags))
            flags += stack.enter_context(c.temporaries(1))
            stack.enter_context(
                c.frame(on(X, flags[-1]), on(_FlipIfZero(size), wires[:size], flags[-1]))
            )
            wires = wires[size:]
        yield (*flags, *wires)


@attrs.frozen(cache_hash=True)
class Reflect(GateBloq):
    """Multiplies the zero state by -1, with about `room` temporaries."""

    bitsize: int
    room: int
    heading: str = "amplification"

    def registers(self) -> dict[str, int]:
        return {"x": self.bitsize}

    @property
    def stage(self) -> str:
        return self.heading

    def circuit(self, c: Circuit) -> None:
        with condensed(c, c["x"], self.room + 1) as wires:
            c.negate_if(wires, 0)


@attrs.frozen(cache_hash=True)
class _PhaseReflect(GateBloq):
    """exp(i pi h (2 |0><0| - 1) Z), with the Z on `flag`."""

    bitsize: int
    room: int
    half_turns: float
    precision: float = precision_field()
    stage = "amplification"

    def registers(self) -> dict[str, int]:
        return {"x": self.bitsize, "flag": 1}

    def circuit(self, c: Circuit) -> None:
        (flag,), control = c["flag"], c.control
        with condensed(c, c["x"], self.room) as wires, c.controlled_by(None), c.when(wires, 0):
            toggle = on(X, flag) if c.control is None else on(CNOT, c.control, flag)
            with c.frame(toggle), c.controlled_by(control):
                rotate_z(c, flag, 2 * self.half_turns, self.precision)


def add_iterate(c: Circuit, attempt: GateBloq, unmarked: Collection[str], heading: str) -> None:
    """Adds Grover's iterate, with its two reflections under this heading."""
    every, marked = attempt_wires(c, attempt, unmarked)
    room = tally(attempt, exact=False).temporaries
    c.add(Reflect(len(marked), room, heading), marked)
    with c.frame(on(attempt.adjoint(), every)):
        c.add(Reflect(len(every), room, heading), every)
    c.negate()


@attrs.frozen(cache_hash=True)
class _Round(GateBloq):
    """Reflects about success, and then about the attempt's output."""

    attempt: GateBloq

    @cached_property
    def signature(self) -> Signature:
        return self.attempt.signature

    def circuit(self, c: Circuit) -> None:
        add_iterate(c, self.attempt, ["system"], "amplification")


@attrs.frozen(cache_hash=True)
class AmplitudeAmplification(GateBloq):
    r"""Amplifies the part of an attempt's output in which all but `system` reads zero.

    Plain rounds turn the amplitude $\sin\theta$ into $\sin((2r + 1)\theta)$. With `phases` they
    apply a real odd polynomial to it, which can be flat over a band of amplitudes. The attempt is
    undone by its exact inverse, so its errors count once however often it runs.

    Args:
        attempt: Any Bloq with a register named `system`, to be run on zero.
        rounds: r. The attempt runs 2r + 1 times, so 0 switches amplification off.
        phases: 2r + 1 angles in half turns, for fixed-point amplification.
        precision: The error of each of their rotations.

    Registers:
        system: The result.
        flag: With `phases` only. Success needs it to read zero, like the attempt's other registers.

    References:
        Brassard, Høyer, Mosca and Tapp, Quantum amplitude amplification and estimation,
        arXiv:quant-ph/0005055.

        Gilyén, Su, Low and Wiebe, Quantum singular value transformation and beyond,
        arXiv:1806.01838, for fixed-point amplification by a polynomial.
    """

    attempt: GateBloq = attrs.field(converter=adopt)
    rounds: int = attrs.field(validator=attrs.validators.ge(0))
    phases: tuple[float, ...] | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_tuple), kw_only=True
    )
    precision: float = precision_field()

    def __attrs_post_init__(self) -> None:
        names = [reg.name for reg in self.attempt.signature]
        if "system" not in names or (self.phases and "flag" in names):
            raise ValueError("The attempt needs a register named 'system', and none named 'flag'.")
        if self.phases is not None and len(self.phases) != 2 * self.rounds + 1:
            raise ValueError(f"{self.rounds} rounds need {2 * self.rounds + 1} phases.")

    @cached_property
    def signature(self) -> Signature:
        return Signature([*self.attempt.signature, *Signature.build(flag=int(bool(self.phases)))])

    def circuit(self, c: Circuit) -> None:
        every, others = attempt_wires(c, self.attempt, ["system"])
        c.add(self.attempt, every)
        if not self.phases:
            if self.rounds:
                c.add(Repeat(_Round(self.attempt), self.rounds), every)
            return

        room = tally(self.attempt, exact=False).temporaries

        def reflect(wires: Wires, phase: float) -> None:
            c.add(
                _PhaseReflect(len(wires), room, phase, precision=self.precision), wires, c["flag"]
            )

        # The flag runs the phases with both signs, which leaves the polynomial's real part.
        with c.uniform(c["flag"]):
            for first, second in zip(self.phases[:-1:2], self.phases[1::2], strict=True):
                reflect(others, first)
                with c.frame(on(self.attempt.adjoint(), every)):
                    reflect(every, second)
            reflect((), self.phases[-1])
