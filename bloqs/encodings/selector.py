"""Choosing the index of a term with given probabilities: the PREPARE of a linear combination."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fractions import Fraction

import attrs
import numpy as np

from bloqs.core.base import GateBloq, tally
from bloqs.core.builder import Circuit
from bloqs.core.netlist import CNOT, Wires, X, on
from bloqs.core.table import bits_for
from bloqs.core.tally import T_PER_AND
from bloqs.gates.preparation import PrepareState

SIMULABLE_BITS = 5
"""Exact weights of this many bits are made without rotations even if not `by_comparison`."""


@contextmanager
def random_level(c: Circuit, wires: Wires) -> Iterator[Wires]:
    """Yields the run of leading ones in unary: that many ones, then zeros."""
    with ExitStack() as stack:
        level = list(wires[:1])
        for wire in wires[1:]:
            level.append(stack.enter_context(c.conjunction(level[-1], wire)))
        yield tuple(level)


def changes(level: Wires, bits: Sequence[int]) -> Wires:
    """The wires of a unary level whose parity is bits[level] XOR bits[0]."""
    return tuple(w for w, a, b in zip(level, bits, bits[1:], strict=False) if a != b)


@contextmanager
def parity(c: Circuit, wires: Wires) -> Iterator[int]:
    """Yields the first wire, which meanwhile holds the parity of them all."""
    with c.frame(*(on(CNOT, w, wires[0]) for w in wires[1:])):
        yield wires[0]


@attrs.frozen(cache_hash=True)
class _ReadIndex(GateBloq):
    """XORs table[level][column] into `index`. `level` is unary: that many ones, then zeros."""

    table: tuple[tuple[int, ...], ...]
    index_bitsize: int

    def registers(self) -> dict[str, int]:
        columns = bits_for(len(self.table[0]))
        return {"level": len(self.table) - 1, "column": columns, "index": self.index_bitsize}

    @property
    def n_ands(self) -> int:
        """Those of its circuit: for the iteration, and for each bit that changes in a column."""
        rows = np.array(self.table)
        changing = np.bitwise_count(np.bitwise_or.reduce(rows ^ rows[0])).sum()
        return rows.shape[1] - 2 + int(changing) if rows.shape[1] > 1 else 0

    def circuit(self, c: Circuit) -> None:
        for column in c.cases(c["column"], range(len(self.table[0]))):
            for place, q in enumerate(reversed(c["index"])):
                bits = [row[column] >> place & 1 for row in self.table]
                if bits[0]:
                    c.add(X, q)
                if passed := changes(c["level"], bits):
                    with parity(c, passed) as flip:
                        c.add(CNOT, flip, q)


@attrs.frozen
class RotatedSelector:
    """The index in superposition, by rotations."""

    prepare: PrepareState
    error = 0.0

    @property
    def bitsize(self) -> int:
        return self.prepare.amplitudes.bitsize

    @property
    def t_estimate(self) -> int:
        return 2 * tally(self.prepare, exact=False).t_count + T_PER_AND * self.bitsize

    @contextmanager
    def index(self, c: Circuit, wires: Wires) -> Iterator[Wires]:
        """Yields the wires that hold the index."""
        with c.frame(on(self.prepare, wires)):
            yield wires


@attrs.frozen
class ComparedSelector:
    """The index as a function of uniformly random bits, without a rotation.

    The run of leading ones picks a level, each half as likely as the last, and a few more bits pick
    a column in it. The columns are shared out by the binary digits of the probabilities. This is
    Knuth and Yao's sampler with levels of equal width, so it takes one And for each digit however
    many terms there are.
    """

    read: _ReadIndex
    error: float

    @classmethod
    def of(cls, probabilities: list[Fraction], tolerance: float) -> "ComparedSelector":
        """The one with the fewest levels whose probabilities are off by `tolerance` in total."""
        columns = 2 ** bits_for(sum(p > 0 for p in probabilities) - 1)
        unit = math.lcm(*(p.denominator for p in probabilities))
        shares = [p.numerator * (unit // p.denominator) for p in probabilities]
        for depth in itertools.count():
            total = columns << depth
            counts, rests = map(list, zip(*(divmod(n * total, unit) for n in shares), strict=True))
            neediest = sorted(range(len(counts)), key=lambda i: -rests[i])[: total - sum(counts)]
            # What those gain by being rounded up, the others lose.
            error = Fraction(2 * sum(unit - rests[i] for i in neediest), unit * total)
            if error <= tolerance:
                break
        for i in neediest:
            counts[i] += 1
        table = []
        for shift in [*reversed(range(depth)), 0]:
            row = [i for i, n in enumerate(counts) for _ in range(n >> shift)][:columns]
            for i in row:
                counts[i] -= 1 << shift
            table.append(tuple(row))
        return cls(_ReadIndex(tuple(table), bits_for(len(counts))), float(error))

    @property
    def bitsize(self) -> int:
        return self.read.signature.n_qubits() - self.read.index_bitsize

    @property
    def t_estimate(self) -> int:
        chain = max(0, len(self.read.table) - 2)
        return T_PER_AND * (2 * self.read.n_ands + chain + self.bitsize)

    @contextmanager
    def index(self, c: Circuit, wires: Wires) -> Iterator[Wires]:
        """Yields the wires that hold the index."""
        depth = len(self.read.table) - 1
        with c.uniform(wires), random_level(c, wires[:depth]) as level:
            with c.temporaries(self.read.index_bitsize) as index:
                with c.frame(on(self.read, level, wires[depth:], index)):
                    yield index


def cheapest_selector(
    weights: list[Fraction], precision: float, by_comparison: bool
) -> RotatedSelector | ComparedSelector:
    """For 2**n weights, of which at least two are positive."""
    total = sum(weights)
    probabilities = [weight / total for weight in weights]
    rotated = RotatedSelector(
        PrepareState([math.sqrt(p) for p in probabilities], precision=precision)
    )
    compared = ComparedSelector.of(probabilities, 2 * precision)
    is_allowed = by_comparison or compared.bitsize <= SIMULABLE_BITS
    return compared if is_allowed and compared.t_estimate <= rotated.t_estimate else rotated
