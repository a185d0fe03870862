"""Propagators that are sums with a table of weights: over Fourier modes, or powers of the walk."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Wires, Z, on
from bloqs.core.table import Table, bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.alias import AliasTable, PrepareLevel, ReadAlias
from bloqs.fourier import SplitPhase
from bloqs.gates.gauge import phase_of
from bloqs.gates.lookup import cheapest_lookup, entry, temporaries_field
from bloqs.gates.multiplexed import multiplex
from bloqs.gates.preparation import PrepareRows
from bloqs.gates.rotations import precision_field, shift_phase
from bloqs.piecewise import PiecewiseEvolution
from bloqs.propagator import Propagator

_LONGEST_ALIASED = 2**12  # A longer table is slow to count gate by gate, and its lookup is not.
_ROUNDING = 2.0**-50  # Double precision, in the size and the phase of a weight.
_STAGE = "coefficients"


@attrs.frozen(cache_hash=True)
class _Staged(GateBloq):
    """A Bloq under the heading of the coefficients, with an error of its own."""

    inner: GateBloq
    error: float = 0.0
    stage = _STAGE

    def registers(self) -> dict[str, int]:
        return {"x": self.inner.signature.n_qubits()}

    def own_errors(self) -> Tally:
        return Tally(synthesis_error=self.error)

    def circuit(self, c: Circuit) -> None:
        c.add(self.inner, c["x"])


@attrs.frozen(cache_hash=True)
class _Phases(GateBloq):
    """The phase of each weight. With a flag, that is the phase between its 1 and its 0."""

    weights: Table
    has_flag: bool
    precision: float = precision_field()
    max_temporaries: int | None = temporaries_field()
    stage = _STAGE

    def registers(self) -> dict[str, int]:
        return {"flag": int(self.has_flag), "index": self.weights.bitsize}

    def own_errors(self) -> Tally:
        return Tally(inherent_error=_ROUNDING * (2 + self.weights.bitsize))

    def _add_signs(self, c: Circuit, is_negative: NDArray[np.bool_]) -> None:
        if not c["index"]:
            with c.when(c["flag"]):
                c.negate()
            return
        lookup = cheapest_lookup(Table(is_negative.astype(np.int64)), 1, self.max_temporaries)
        with entry(c, lookup, c["index"], None) as sign, c.when(c["flag"]):
            c.add(Z, sign)

    def circuit(self, c: Circuit) -> None:
        weights, index, limit = self.weights.array, c["index"], self.max_temporaries
        if not np.iscomplexobj(weights):
            if (weights < 0).any():
                self._add_signs(c, weights < 0)
        elif self.has_flag:
            turns = phase_of(weights)
            multiplex(c, "z", index, c["flag"][0], turns, self.precision, limit, weights != 0)
        else:
            turns = phase_of(weights)
            for place in reversed(range(len(index))):
                low, high = turns[::2], turns[1::2]
                multiplex(c, "z", index[:place], index[place], high - low, self.precision, limit)
                turns = (low + high) / 2
            shift_phase(c, float(turns[0]), self.precision)


@attrs.frozen(cache_hash=True, kw_only=True)
class WeightedPropagator(Propagator):
    r"""A `Propagator` whose block is $\sum_k c_k V_k / \sum_k |c_k|$, where `evolution` has the V.

    With a `QSVTSequence` on `HamT`, k is the Fourier mode, and this is a linear combination of
    Hamiltonian simulations. With `WalkPowers` it is a Chebyshev series.

    Args:
        bitsize: As for `Propagator`, like the next ten.
        phase: On no qubits.
        evolution: On k, and on the last qubits of the clock, the hidden ones and `system`.
        basis: Around the evolution.
        profile: None.
        window: None.
        clock: Its state.
        hidden_bitsize: Leading qubits, which count as ancillas.
        output: Their state that is read out.
        subnormalisation: Its `alpha`.
        model_error: Relative to that, were the evolution ideal.
        weights: c, as a row of 2**n entries. With 2**m rows, the first m hidden qubits choose one,
            and each is divided by the sum of its own sizes.
        by_comparison: Whether k may be drawn from an alias table, on more ancillas.
        max_temporaries: As for `PrepareState`.

    Registers:
        system: The unknowns.
        ancilla: The evolution's ancillas, those that choose k, the clock and the hidden qubits.

    References:
        Childs and Wiebe, Hamiltonian simulation using linear combinations of unitary operations,
        arXiv:1202.5822.

        An, Liu and Lin, Linear combination of Hamiltonian simulation for nonunitary dynamics with
        optimal state preparation cost, arXiv:2303.01029.
    """

    weights: Table = attrs.field(converter=Table)
    by_comparison: bool = False
    max_temporaries: int | None = temporaries_field()

    def __attrs_post_init__(self) -> None:
        rows = self.weights.array
        if rows.ndim != 2 or rows.size & rows.size - 1 or not rows.any(axis=1).all():
            raise ValueError("Give the weights as 2**m rows of 2**n entries, and no row of zeros.")
        if self.profile or self.window or self.phase.bitsize:
            raise ValueError("Weights take the place of the profile, the window and the modes.")
        if self.weights.bitsize > self.hidden_bitsize:
            raise ValueError("There are too few hidden qubits to choose a row of the weights.")
        clock = self.clock.bitsize if self.clock else 0
        spanned = self.evolution.system_bitsize - self._index_bitsize if self.evolution else None
        if spanned is None:
            if self._index_bitsize:
                raise ValueError("Without an evolution each row has a single weight.")
        elif not 0 <= spanned - self.bitsize <= clock + self.hidden_bitsize:
            raise ValueError(f"The evolution must act on k and on {self.bitsize} qubits or more.")

    @property
    def _index_bitsize(self) -> int:
        return bits_for(self.weights.array.shape[1])

    @cached_property
    def _rotations(self) -> GateBloq:
        roots = np.sqrt(np.abs(self.weights.array))
        options: dict = {"precision": self.phase.precision, "max_temporaries": self.max_temporaries}
        return PrepareRows(roots, **options)

    @cached_property
    def _alias(self) -> ReadAlias | None:
        """It is taken if it may be, and is cheaper than rotations."""
        (first, *others), size = np.abs(self.weights.array), self._index_bitsize
        if others or not (self.by_comparison and 1 < len(first) <= _LONGEST_ALIASED):
            return None
        sizes = tuple(map(Fraction, np.trim_zeros(first, "b").tolist()))
        read = ReadAlias(AliasTable.of(sizes, self.phase.precision), size)
        t_counts = (tally(bloq, exact=False).t_count for bloq in (read, self._rotations))
        return read if next(t_counts) + 2 * read.table.depth < next(t_counts) else None

    @property
    def _p_bitsize(self) -> int:
        if self._alias:
            return self._alias.table.depth + self._alias.table.column_bitsize
        return self._index_bitsize

    @contextmanager
    def _index(self, c: Circuit, p: Wires, row: Wires, *, is_undone: bool) -> Iterator[Wires]:
        """Yields the wires of k, on which each value has a chance in proportion to its weight."""
        if read := self._alias:
            level, column = p[: read.table.depth], p[read.table.depth :]
            run = [on(_Staged(PrepareLevel(len(level))), level)] if level else []
            with c.uniform(column), c.frame(*run), c.temporaries(read.index_bitsize) as index:
                with c.frame(on(_Staged(read, read.table.error / 2), p, index)):
                    yield index
        elif p and is_undone:
            with c.frame(on(_Staged(self._rotations), row, p)):
                yield p
        else:
            if p:
                c.add(_Staged(self._rotations), row, p)
            yield p

    def _phases(self, *, has_flag: bool) -> _Phases:
        options: dict = {"precision": self.phase.precision, "max_temporaries": self.max_temporaries}
        return _Phases(Table(self.weights.array.ravel()), has_flag, **options)

    def _evolved(self, index: Wires, rest: Wires) -> Wires:
        """The evolution's wires. One that is the same for all rows does not take those."""
        assert self.evolution
        return index + rest[len(index) - self.evolution.system_bitsize :]

    def _add_sum(self, c: Circuit, system: Wires, ancilla: Wires) -> None:
        work, _, p, clock, hidden = self.divided(ancilla)
        row = hidden[: self.weights.bitsize]
        with self._index(c, p, row, is_undone=True) as index:
            if self.evolution:
                with c.frame(*([on(self.basis, system)] if self.basis else [])):
                    c.add(self.evolution, self._evolved(index, clock + hidden + system), work)
            c.add(self._phases(has_flag=False), row, index)
        c.add(self.phase)

    def _add_halves_of_sum(self, c: Circuit, flag: int, system: Wires, ancilla: Wires) -> None:
        assert self.evolution and not isinstance(self.evolution, PiecewiseEvolution)
        work, _, p, clock, hidden = self.divided(ancilla)
        row = hidden[: self.weights.bitsize]
        c.add(SplitPhase(self.phase), flag)
        with self._index(c, p, row, is_undone=False) as index:
            c.add(self._phases(has_flag=True), flag, row, index)
            self.evolution.add_halves(c, flag, self._evolved(index, clock + hidden + system), work)
