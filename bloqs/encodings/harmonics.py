"""A periodic function of the clock, in the basis of the clock's levels."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from functools import cached_property

import attrs
import scipy.sparse as sp
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add

from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, X, Y, on
from bloqs.core.table import bits_for
from bloqs.core.tally import Tally
from bloqs.encodings.base import Encoding
from bloqs.encodings.hop import Hop
from bloqs.encodings.selector import ComparedSelector, RotatedSelector, cheapest_selector
from bloqs.encodings.sums import as_fractions
from bloqs.foreign.imported import adopt
from bloqs.gates.rotations import precision_field


@contextmanager
def _addend(c: Circuit, wires: Wires, bitsize: int) -> Iterator[Wires]:
    """Yields `bitsize` wires that hold the number, or 0 where the control is off."""
    with ExitStack() as stack:
        if c.control is not None:
            wires = tuple(stack.enter_context(c.conjunction(c.control, q)) for q in wires)
        yield (*stack.enter_context(c.temporaries(bitsize - len(wires))), *wires)


@attrs.frozen(cache_hash=True)
class Harmonics(Encoding):
    r"""$\sum_m (a_m \cos ms + b_m \sin ms)$, where $e^{is}$ raises the clock's level by one.

    An index picks m and the kind of wave, and a coin picks whether m is added to the level or taken
    from it. So all harmonics share one adder. The levels wrap round, and `alpha` is the sum of the
    weights' sizes.

    Args:
        bitsize: The qubits of the level.
        weights: a_0, 0, a_1, b_1, a_2 and so on. At least two are not zero, and m < 2**bitsize.
        precision: The error of each rotation.
        by_comparison: As for `LinearCombination`.

    Registers:
        system: The level.
        ancilla: Zero before and after, for the block.

    References:
        Mizuta and Fujii, Optimal Hamiltonian simulation for time-periodic systems,
        arXiv:2209.05048, for a coefficient as shifts of a level. The circuit is our own.
    """

    bitsize: int = attrs.field(validator=attrs.validators.ge(2))
    weights: tuple[Fraction, ...] = attrs.field(converter=as_fractions)
    precision: float = precision_field()
    by_comparison: bool = attrs.field(default=False, kw_only=True)
    tunable = ("precision", "by_comparison")

    def __attrs_post_init__(self) -> None:
        if sum(map(bool, self.weights)) < 2 or self.weights[1]:
            raise ValueError("Give at least two weights that are not zero, and none for sin(0).")
        if len(self.weights) > 2 * 2**self.bitsize:
            raise ValueError("The highest harmonic must be below the number of levels.")

    @cached_property
    def _selector(self) -> RotatedSelector | ComparedSelector:
        padding = [Fraction(0)] * (2 ** bits_for(len(self.weights)) - len(self.weights))
        sizes = [*map(abs, self.weights), *padding]
        return cheapest_selector(sizes, self.precision, self.by_comparison)

    @cached_property
    def exact_alpha(self) -> Fraction:
        return sum(map(abs, self.weights), Fraction(0))

    @property
    def alpha(self) -> float:
        return float(self.exact_alpha)

    @property
    def ancilla_bitsize(self) -> int:
        return 1 + self._selector.bitsize

    def encoded_matrix(self) -> sp.csr_array:
        size = 2**self.bitsize
        total = float(self.weights[0]) * sp.eye_array(size)
        for index, weight in enumerate(self.weights):
            if index and weight:
                hop = Hop(size, index // 2, "periodic", bool(index % 2))
                total = total + float(weight) * (-1) ** index * hop.encoded_matrix()
        return sp.csr_array(total)

    def own_errors(self) -> Tally:
        return Tally(synthesis_error=self._selector.error)

    def circuit(self, c: Circuit) -> None:
        level, coin, choice = c["system"], c["ancilla"][0], c["ancilla"][1:]
        with self._selector.index(c, choice) as index, c.uniform([coin]):
            # Between two complements, adding is subtracting.
            with c.frame(*(on(CNOT, coin, q) for q in level)):
                with _addend(c, index[:-1], len(level)) as addend:
                    c.always(adopt(Add(QUInt(len(level)))), addend, level)
            for is_sine in c.cases(index[-1:], (0, 1)):
                c.add(Y if is_sine else X, coin)
            # With Y the block is minus the sine.
            for _ in c.cases(index, [i for i, w in enumerate(self.weights) if w * (-1) ** i < 0]):
                c.negate()
