"""Initial states that are put together from smaller ones."""

import itertools
from collections.abc import Iterable

import attrs
from qualtran import Bloq

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, H, X
from bloqs.core.table import as_tuple, bits_for
from bloqs.core.tally import Tally
from bloqs.foreign.imported import adopt
from bloqs.gates.preparation import add_state
from bloqs.gates.rotations import precision_field


def state_bitsize(prepare: GateBloq) -> int:
    """The qubits of the state that a Bloq prepares, which are all but its helpers."""
    return prepare.signature.n_qubits() - prepare.helper_bitsize


def _adopt_all(bloqs: Iterable[Bloq]) -> tuple[GateBloq, ...]:
    return tuple(map(adopt, bloqs))


@attrs.frozen(cache_hash=True)
class PrepareProduct(GateBloq):
    """Prepares a Kronecker product of states, each by its own Bloq."""

    factors: tuple[GateBloq, ...] = attrs.field(converter=_adopt_all)

    def registers(self) -> dict[str, int]:
        size = sum(map(state_bitsize, self.factors))
        return {"system": size, "helper": self.helper_bitsize}

    @property
    def helper_bitsize(self) -> int:
        return sum(factor.helper_bitsize for factor in self.factors)

    def circuit(self, c: Circuit) -> None:
        wires, helpers = iter(c["system"]), iter(c["helper"])
        for factor in self.factors:
            own = itertools.islice(helpers, factor.helper_bitsize)
            c.add(factor, itertools.islice(wires, state_bitsize(factor)), own)


@attrs.frozen(cache_hash=True)
class PrepareSparse(GateBloq):
    """Spreads a small state over a few places of a long register, by Clifford gates.

    Args:
        state: Its k-th qubit says whether `masks[k]` is added to the index, bit by bit.
        bitsize: Of the register.
        base: The index where none is.
        masks: The highest bit of each is in no other.
    """

    state: GateBloq
    bitsize: int
    base: int
    masks: tuple[int, ...] = attrs.field(converter=as_tuple)

    def registers(self) -> dict[str, int]:
        return {"system": self.bitsize}

    def circuit(self, c: Circuit) -> None:
        def wires(mask: int) -> list[int]:
            return [w for k, w in enumerate(c["system"], 1) if mask >> self.bitsize - k & 1]

        c.add(self.state, [wires(mask)[0] for mask in self.masks])
        for first, *others in map(wires, self.masks):
            for wire in others:
                c.add(CNOT, first, wire)
        for wire in wires(self.base):
            c.add(X, wire)


@attrs.frozen(cache_hash=True)
class PrepareInitialState(GateBloq):
    r"""Prepares $\sum_m a_m |m\rangle |v_m\rangle$, the initial state of an enlarged system.

    Args:
        amplitudes: a, which is normalised here. With a single one there is no index m.
        states: The Bloqs that prepare each v_m, all of one size. None where a_m is zero.
        precision: The error of each rotation that prepares a.

    Registers:
        system: m, then the state.
        helper: Those of the states, if they have any.
    """

    amplitudes: tuple[complex, ...] = attrs.field(converter=as_tuple)
    states: tuple[GateBloq | None, ...] = attrs.field(converter=as_tuple)
    precision: float = precision_field()
    stage = "initial state"

    def registers(self) -> dict[str, int]:
        (size,) = {state_bitsize(state) for state in self.states if state}
        return {"system": bits_for(len(self.states)) + size, "helper": self.helper_bitsize}

    @property
    def helper_bitsize(self) -> int:
        return max(state.helper_bitsize for state in self.states if state)

    def charged(self, of_steps: Tally) -> Tally:
        inherent = of_steps.inherent_error + of_steps.matrix_error
        return attrs.evolve(of_steps, inherent_error=inherent, matrix_error=0.0)

    def circuit(self, c: Circuit) -> None:
        split = bits_for(len(self.states))
        index, rest = c["system"][:split], c["system"][split:]
        add_state(c, index, self.amplitudes, self.precision)
        present = {m: state for m, state in enumerate(self.states) if state}
        for m in c.cases(index, list(present), only=True):
            c.add(present[m], rest, c["helper"][: present[m].helper_bitsize])


@attrs.frozen(cache_hash=True)
class PrepareSums(PrepareInitialState):
    """The same with Hadamard gates on m at the end, so that m = 0 holds the sum of the states."""

    def circuit(self, c: Circuit) -> None:
        super().circuit(c)
        for wire in c["system"][: bits_for(len(self.states))]:
            c.add(H, wire)
