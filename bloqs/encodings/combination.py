"""Linear combinations of encodings."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import nullcontext
from fractions import Fraction
from functools import cached_property
from typing import Self

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs.core.builder import Circuit
from bloqs.core.table import Table, as_tuple, bits_for
from bloqs.core.tally import T_PER_AND, Tally
from bloqs.encodings.base import OPTIONS, Change, Composite, Encoding
from bloqs.encodings.grouping import GROUPINGS, gathered
from bloqs.encodings.schedule import ClockCoefficients
from bloqs.encodings.selector import ComparedSelector, RotatedSelector, cheapest_selector
from bloqs.encodings.sums import PauliSum, as_fractions
from bloqs.gates.lookup import temporaries_field
from bloqs.gates.rotations import precision_field

FEWEST_GROUPED = 12
_LONGEST_PRICED = 64  # A longer selector is slow to work out, and never beats a shorter one.


@attrs.frozen(cache_hash=True)
class LinearCombination(Composite):
    r"""$\sum_i w_i M_i$, with $\alpha = \sum_i |w_i| \alpha_i$. No weight is rounded in silence.

    From a dozen terms on, they are gathered where that is cheaper: those of equal size at one And
    each, and with `by_comparison` any other Pauli strings at two. Alpha stays the same.

    Args:
        terms: Encodings of one size.
        weights: Nonzero real numbers.
        schedule: For time-dependent weights, a table with a row for each term and a column for
            each value of the terms' leading qubits, the clock. Its entries, in [-1, 1], multiply
            the weights. A term that changes the clock must have a constant row.
        factor: An encoding on further qubits, ahead of the terms' own. The first `n_factored`
            terms are tensored with it, and the rest with the identity. It runs once for them all.
        n_factored: See `factor`.
        precision: The error of each rotation.
        by_comparison: Whether weights may be made by comparisons, on more ancillas.

    Registers:
        system: The factor's qubits, and then the terms'.
        ancilla: Zero before and after, for the block.

    References:
        Childs and Wiebe, Hamiltonian simulation using linear combinations of unitary operations,
        arXiv:1202.5822.
    """

    terms: tuple[Encoding, ...] = attrs.field(converter=as_tuple)
    weights: tuple[Fraction, ...] = attrs.field(converter=as_fractions)
    schedule: Table | None = attrs.field(
        default=None, converter=attrs.converters.optional(Table), kw_only=True
    )
    factor: Encoding | None = attrs.field(default=None, kw_only=True)
    n_factored: int = attrs.field(default=0, kw_only=True)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    max_temporaries: int | None = temporaries_field()
    tunable = OPTIONS

    def __attrs_post_init__(self) -> None:
        if len({term.system_bitsize for term in self.terms}) != 1:
            raise ValueError("A linear combination needs terms, all on the same number of qubits.")
        if len(self.weights) != len(self.terms) or not all(self.weights):
            raise ValueError("A linear combination needs one nonzero weight for each term.")
        if bool(self.factor) != (0 < self.n_factored <= len(self.terms)):
            raise ValueError("Give a factor together with the number of terms that it multiplies.")

    @cached_property
    def _sizes(self) -> list[Fraction]:
        scale = self.factor.exact_alpha if self.factor else 1
        return [
            abs(weight) * term.exact_alpha * (scale if i < self.n_factored else 1)
            for i, (term, weight) in enumerate(zip(self.terms, self.weights, strict=True))
        ]

    @cached_property
    def _indices(self) -> list[int]:
        """Each term's index. Its top bit says whether the term goes without the factor."""
        first, rest = self.n_factored, len(self.terms) - self.n_factored
        gap = 2 ** bits_for(max(first, rest)) if first else 0
        return [*range(first), *range(gap, gap + rest)]

    @cached_property
    def _selector(self) -> RotatedSelector | ComparedSelector | None:
        if len(self.terms) == 1:
            return None
        sizes = dict(zip(self._indices, self._sizes, strict=True))
        weights = [sizes.get(i, Fraction(0)) for i in range(2 ** bits_for(max(sizes) + 1))]
        return cheapest_selector(weights, self.precision, self.by_comparison)

    @cached_property
    def _coefficients(self) -> ClockCoefficients | None:
        if self.schedule is None:
            return None
        table = np.ones((2 ** bits_for(self._indices[-1] + 1), self.schedule.array.shape[1]))
        table[self._indices] = self.schedule.array
        loader = ClockCoefficients(table, max_temporaries=self.max_temporaries)
        return loader.tuned(precision=self.precision, by_comparison=self.by_comparison)

    def _regrouped(self, aliased_below: float) -> "LinearCombination":
        """Terms are gathered only with those that share their factor and their schedule."""
        alike = defaultdict(list)
        for i in range(len(self.terms)):
            row = self.schedule.array[i].tobytes() if self.schedule else None
            alike[i < self.n_factored, row].append(i)
        found = [
            (term, weight, places[0])
            for places in alike.values()
            for term, weight in gathered(
                tuple((self.terms[i], self.weights[i]) for i in places),
                aliased_below,
                self.precision,
            )
        ]
        terms, weights, firsts = zip(*found, strict=True)
        return attrs.evolve(
            self,
            terms=terms,
            weights=weights,
            schedule=self.schedule.array[list(firsts)] if self.schedule else None,
            n_factored=sum(i < self.n_factored for i in firsts),
        )

    @property
    def _choice_t_count(self) -> int:
        """For choosing a term and reflecting, beyond the And a term that any form takes."""
        coins = sum(len(t.terms) + t.ancilla_bitsize for t in self.terms if type(t) is PauliSum)
        selector = self._selector.t_estimate if self._selector else 0
        return selector + T_PER_AND * (coins + self._shared_bitsize)

    @cached_property
    def _grouped(self) -> "LinearCombination | None":
        """The same sum in fewer terms, if that is cheaper. Only `by_comparison` may widen it."""
        if len(self.terms) < FEWEST_GROUPED:
            return None
        forms = [self, *map(self._regrouped, GROUPINGS)]
        forms = [form for form in forms if form is self or len(form.terms) < len(self.terms)]
        if not self.by_comparison:
            forms = [form for form in forms if form._least_ancillas <= self._least_ancillas]
        longest = max(_LONGEST_PRICED, min(len(form.terms) for form in forms))
        forms = [form for form in dict.fromkeys(forms) if len(form.terms) <= longest]
        best = min(forms, key=lambda form: form._choice_t_count) if forms[1:] else forms[0]
        return None if best is self else best

    @property
    def _least_ancillas(self) -> int:
        return bits_for(self._indices[-1] + 1) + self._shared_bitsize

    @cached_property
    def _shared_bitsize(self) -> int:
        """The ancillas of the terms and the factor."""
        extra = self.factor.ancilla_bitsize if self.factor else 0
        return max(
            t.ancilla_bitsize + (extra if i < self.n_factored else 0)
            for i, t in enumerate(self.terms)
        )

    @cached_property
    def exact_alpha(self) -> Fraction:
        return sum(self._sizes, Fraction(0))

    @property
    def system_bitsize(self) -> int:
        return self.terms[0].system_bitsize + (self.factor.system_bitsize if self.factor else 0)

    @cached_property
    def ancilla_bitsize(self) -> int:
        if self._grouped:
            return self._grouped.ancilla_bitsize
        return (
            (self._selector.bitsize if self._selector else 0)
            + (self._coefficients.ancilla_bitsize if self._coefficients else 0)
            + self._shared_bitsize
        )

    def encoded_matrix(self) -> sp.csr_array:
        size, total = 2 ** self.terms[0].system_bitsize, sp.csr_array((2**self.system_bitsize,) * 2)
        for i, (term, weight) in enumerate(zip(self.terms, self.weights, strict=True)):
            row = self.schedule.array[i] if self.schedule else np.ones(1)
            scale = sp.diags_array(float(weight) * np.repeat(row, size // len(row)))
            leading = sp.eye_array(total.shape[0] // size)
            if self.factor and i < self.n_factored:
                leading = self.factor.encoded_matrix()
            total = total + sp.kron(leading, scale @ term.encoded_matrix())
        return sp.csr_array(total)

    def own_errors(self) -> Tally:
        selector = None if self._grouped else self._selector
        return Tally(synthesis_error=selector.error if selector else 0.0)

    def with_parts(self, change: Change) -> Self:
        return attrs.evolve(self, terms=map(change, self.terms), factor=change(self.factor))

    def error_paths(self) -> Iterable[Encoding | None]:
        return *self.terms, self.factor

    def circuit(self, c: Circuit) -> None:
        if self._grouped:
            c.add(self._grouped, c["system"], c["ancilla"])
            return
        own = self.terms[0].system_bitsize
        leading, system = c["system"][: self.system_bitsize - own], c["system"][-own:]
        used = self._selector.bitsize if self._selector else 0
        choice, shared = c["ancilla"][:used], c["ancilla"][used:]
        with self._selector.index(c, choice) if self._selector else nullcontext(()) as index:
            if loader := self._coefficients:
                clock = system[: loader.system_bitsize - len(index)]
                c.add(loader, index, clock, shared[: loader.ancilla_bitsize])
                shared = shared[loader.ancilla_bitsize :]
            if self.factor:
                with c.when(index[: self.n_factored < len(self.terms)], 0):
                    c.add(self.factor, leading, shared[: self.factor.ancilla_bitsize])
            position = {value: i for i, value in enumerate(self._indices)}
            for value in c.cases(index, self._indices, only=True):
                term = self.terms[position[value]]
                c.add(term, system, shared[len(shared) - term.ancilla_bitsize :])
                if self.weights[position[value]] < 0:
                    c.negate()
