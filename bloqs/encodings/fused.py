"""A linear combination whose selector, ramp and small terms share their gates."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import attrs

from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, CZ, Wires, X, Y, Z, on, ones
from bloqs.core.tally import Tally
from bloqs.encodings.alias import AliasTable, PrepareLevel
from bloqs.encodings.bands import Bands
from bloqs.encodings.base import Encoding
from bloqs.encodings.combination import FEWEST_GROUPED, LinearCombination
from bloqs.encodings.elementary import MatrixUnit, Ramp
from bloqs.encodings.fused_bands import FusedBands
from bloqs.encodings.links import Constant
from bloqs.encodings.products import Tensor
from bloqs.encodings.selector import parity

_USUAL_SLOTS = 128  # The temporaries that a selector may take if no limit is given.
_MOST_SLOTS = 1024  # More are slow to count, and save little beside so many terms.
_FEWEST_UNITS = 3  # Fewer cost no more one by one.


class _Ancillas(NamedTuple):
    level: Wires
    ramp: Wires
    digits: Wires
    column: Wires
    shared: Wires


@functools.lru_cache(maxsize=4096)
def _fused(encoding: Encoding, room: int) -> Encoding:
    """With the cheaper form of each part that has one within this many temporaries."""
    if isinstance(encoding, Constant) and encoding.value == 1:
        # With a precision, for which it has no use, a `Difference` would fail to know it.
        return Constant(encoding.bitsize, 1)
    if type(encoding) is Bands:
        bands = FusedBands(**attrs.asdict(encoding, recurse=False))
        return bands if len(bands.stretches) <= room else encoding
    return encoding.with_parts(lambda part: part and _fused(part, room))


def _run_of(term: Encoding) -> int:
    """The first ancillas of a term, if it keeps them a run of ones."""
    first = term.factors[0][1] if isinstance(term, Tensor) and term.factors else term
    return first.depth if isinstance(first, FusedBands) else 0


def _unit_of(term: Encoding) -> tuple[int, MatrixUnit] | None:
    """The first qubit and the entry of a term that is one matrix entry on some of the qubits."""
    if isinstance(term, Tensor) and len(term.factors) == 1:
        ((start, factor),) = term.factors
        if isinstance(factor, MatrixUnit) and factor.bitsize > 1:
            return start, factor
    return None


@attrs.frozen(cache_hash=True)
class FusedSum(LinearCombination):
    """A `LinearCombination` without a schedule, at fewer T gates and with two temporaries a term.

    An alias table is decoded into *slots*, of which one is 1: two for each column, by its coin. Any
    function of the chosen term is then a parity of slots, and undoing them costs nothing. So no
    index is written, and single matrix entries share one test of the system's state.

    The level of the coins, and that which makes a `Ramp` as a sum of Z gates, stay runs of ones. So
    does that of any `FusedBands`. All but their first qubits are quiet.
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.schedule or not isinstance(self.factor, Ramp | None):
            raise ValueError("A fused sum takes no schedule, and no factor but a Ramp.")

    @classmethod
    def cheapest(cls, plain: LinearCombination) -> LinearCombination:
        """A sum in fused form, unless it has a schedule or there is no room for its slots.

        Gathering equal terms first saves an And on each, but hides the single entries among them.
        """
        if plain.schedule:
            return plain
        room = _USUAL_SLOTS if plain.max_temporaries is None else plain.max_temporaries
        if len(plain.terms) < FEWEST_GROUPED:
            return cls._of(plain, room)
        most = min(room, _MOST_SLOTS) // 2
        sizes = [s for s, term in zip(plain._sizes, plain.terms, strict=True) if not _unit_of(term)]
        n_units, n_equal = len(plain.terms) - len(sizes), len(sizes) - len(set(sizes))
        if len(plain.terms) <= most and n_equal <= 2 * n_units:
            return cls._of(plain, room)
        grouped = plain._grouped or plain
        return cls._of(grouped, room) if len(grouped.terms) <= most else plain

    @classmethod
    def _of(cls, plain: LinearCombination, room: int) -> Self:
        fields = attrs.asdict(plain, recurse=False)
        fields["terms"] = [_fused(term, room) for term in plain.terms]
        return cls(**fields)

    @cached_property
    def _table(self) -> AliasTable:
        return AliasTable.of(tuple(self._sizes), self.precision)

    @cached_property
    def _runs(self) -> tuple[int, int, int]:
        """The qubits of the coins' level, of the ramp's, and of the one that the terms share."""
        ramp = self.factor.system_bitsize if self.factor else 0
        return self._table.depth, ramp, max(map(_run_of, self.terms))

    def _lent(self, term: Encoding) -> int:
        """A shorter run would not keep the shared one a run."""
        return self._runs[2] if _run_of(term) == self._runs[2] else 0

    @cached_property
    def quiet_bitsize(self) -> int:
        return sum(max(0, length - 1) for length in self._runs)

    @cached_property
    def ancilla_bitsize(self) -> int:
        shared = max(term.ancilla_bitsize - self._lent(term) for term in self.terms)
        return sum(self._runs) + self._table.column_bitsize + shared

    def _divided(self, ancilla: Wires) -> _Ancillas:
        quiet, loud = ancilla[: self.quiet_bitsize], ancilla[self.quiet_bitsize :]
        runs = []
        for length in self._runs:
            head, tail = min(1, length), max(0, length - 1)
            runs.append(loud[:head] + quiet[:tail])
            quiet, loud = quiet[tail:], loud[head:]
        split = self._table.column_bitsize
        return _Ancillas(runs[0], runs[1], runs[2], loud[:split], loud[split:])

    def own_errors(self) -> Tally:
        return Tally(synthesis_error=self._table.error)

    @staticmethod
    def _add_ramp(c: Circuit, k: Wires, level: Wires, gate: Wires, control: int | None) -> None:
        """diag(2k/N - 1) is the mean of -Z on the bit of k at a random level, or -1 past the last.

        Where the gate is 0 a level of zero stays so, and then none of the CZ gates acts.
        """
        with c.frame(on(PrepareLevel(len(level), bool(gate)), gate, level)):
            with c.controlled_by(gate[0] if gate else control):
                c.add(Z, k[0])
                c.negate()
            with c.controlled_by(control):
                for place, q in enumerate(level):
                    with c.frame(*(on(CNOT, bit, k[place]) for bit in k[place + 1 : place + 2])):
                        c.add(CZ, q, k[place])

    @staticmethod
    def _add_units(
        c: Circuit, x: Wires, flag: int, units: Sequence[tuple[MatrixUnit, int]]
    ) -> None:
        """Each entry exchanges its row and its column, and raises the flag unless x is either."""

        def lower_flag_at_rows(chosen: Sequence[tuple[MatrixUnit, int]]) -> None:
            rows = (on(CNOT, slot, q) for unit, slot in chosen for q in ones(x, unit.row))
            with c.frame(*rows), parity(c, tuple(slot for _, slot in chosen)) as is_any:
                with c.when(is_any), c.when(x, 0):
                    c.add(X, flag)

        lower_flag_at_rows(units)
        for unit, slot in units:
            flips = ones(x, unit.row ^ unit.column)
            with c.when(slot):
                c.add(X, flag)
                for q in flips:
                    c.add(Y if unit.imaginary and q == flips[-1] else X, q)
        if mirrored := [(unit, slot) for unit, slot in units if unit.row != unit.column]:
            lower_flag_at_rows(mirrored)

    def _add_term(self, c: Circuit, term: Encoding, system: Wires, own: _Ancillas) -> None:
        rest = term.ancilla_bitsize - (lent := self._lent(term))
        c.add(term, system, own.digits[:lent], own.shared[len(own.shared) - rest :])

    def _add_terms(self, c: Circuit, slots: list[list[int]], system: Wires, own: _Ancillas) -> None:
        alike = defaultdict(list)
        for i, term in enumerate(self.terms):
            if slots[i]:  # A weight that is far below the precision has none.
                found = _unit_of(term)
                alike[found and (found[0], found[1].bitsize)].append((i, found and found[1]))
        for place, members in alike.items():
            if place and len(members) >= _FEWEST_UNITS:
                units = [(unit, slot) for i, unit in members for slot in slots[i] if unit]
                self._add_units(c, system[place[0] :][: place[1]], own.shared[-1], units)
                continue
            for i, _ in members:
                with parity(c, tuple(slots[i])) as is_chosen, c.when(is_chosen):
                    self._add_term(c, self.terms[i], system, own)
        for slot in (s for i, flags in enumerate(slots) if self.weights[i] < 0 for s in flags):
            c.add(Z, slot)

    def circuit(self, c: Circuit) -> None:
        split, control = self.system_bitsize - self.terms[0].system_bitsize, c.control
        k, system, own = c["system"][:split], c["system"][split:], self._divided(c["ancilla"])
        if self.n_factored == len(self.terms):
            self._add_ramp(c, k, own.ramp, (), control)
        if len(self.terms) == 1:
            self._add_term(c, self.terms[0], system, own)
            if self.weights[0] < 0:
                c.negate()
            return
        with self._table.slots(c, own.level, own.column) as slots:
            factored = tuple(slot for flags in slots[: self.n_factored] for slot in flags)
            if factored and self.n_factored < len(self.terms):
                with parity(c, factored) as gate:
                    self._add_ramp(c, k, own.ramp, (gate,), control)
            self._add_terms(c, slots, system, own)
