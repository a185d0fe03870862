"""A diagonal matrix whose entries are piecewise polynomials of the index, without a rotation."""

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from functools import cached_property

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.core.base import GateBloq
from bloqs.core.builder import Circuit
from bloqs.core.netlist import Wires, Z, ones
from bloqs.core.table import as_tuple
from bloqs.core.tally import T_PER_AND, Tally
from bloqs.encodings.base import Encoding, UnknownMatrixError
from bloqs.encodings.boxes import Box, Leaf, Tree, distinct_leaves
from bloqs.gates.held import Held

_LARGEST_MATRIX_BITS = 24


def _sign_word(coefficient: int, bits: int) -> int:
    """Signs that average to coefficient / 2**bits over a geometrically distributed level.

    Level j has probability 2**-(j + 1), so it is negative if that binary digit of (1 - |c|) / 2 is
    set. The word's top bit is the sign of level 0, and each of the `bits` + 1 below it says whether
    the sign changes at the next level.
    """
    digits = (2**bits - abs(coefficient)) << 1
    return digits ^ digits >> 1 ^ (coefficient < 0) << bits + 1


def _add_signs(c: Circuit, word: int, level: Wires) -> None:
    if word >> len(level):
        c.negate()
    for wire in ones(level, word):
        c.add(Z, wire)


@attrs.frozen(cache_hash=True)
class _SelectSigns(GateBloq):
    """Applies the signs of words[count] to the unary `level`, with one And for each word.

    `count` has a number for each axis, which never exceeds its degree.
    """

    degrees: tuple[int, ...]
    words: tuple[int, ...]
    level_bitsize: int

    def registers(self) -> dict[str, int]:
        count = sum(d.bit_length() for d in self.degrees)
        return {"count": count, "level": self.level_bitsize}

    @cached_property
    def _monomials(self) -> dict[int, int]:
        """words[count] is the XOR of these over the subsets of count's bits.

        With each subset comes the one without its lowest bit, from which its flag is made.
        """
        masks = [0]
        for d in self.degrees:
            masks = [mask << d.bit_length() | k for mask in masks for k in range(d + 1)]
        words = dict(zip(masks, self.words, strict=True))
        for bit in (1 << place for place in range(masks[-1].bit_length())):
            for mask in masks:
                if mask & bit:
                    words[mask] ^= words[mask ^ bit]
        needed = {0: words[0]}
        for mask in reversed(masks):
            if words[mask] or mask in needed:
                needed[mask], needed[mask & mask - 1] = words[mask], words[mask & mask - 1]
        return needed

    def circuit(self, c: Circuit) -> None:
        def visit(mask: int, lower: Wires) -> None:
            _add_signs(c, self._monomials[mask], c["level"])
            for place, wire in enumerate(reversed(lower)):
                if mask | 1 << place in self._monomials:
                    with c.when(wire):
                        visit(mask | 1 << place, lower[len(lower) - place :])

        visit(0, c["count"])

    def shortcut(self, *, controlled: bool, exact: bool) -> Tally:
        depths = [max(0, mask.bit_count() - (not controlled)) for mask in self._monomials]
        cliffords = sum(word.bit_count() for word in self._monomials.values())
        if not controlled:
            cliffords -= self._monomials[0] >> self.level_bitsize
        ands = sum(depth > 0 for depth in depths)
        return Tally.in_series(ands=ands, cliffords=cliffords, temporaries=max(depths))


@attrs.frozen(cache_hash=True)
class PiecewisePolynomial(Encoding):
    r"""$\mathrm{diag}(p(x))$ exactly, where p is a Bernstein polynomial on each box of a tree.

    It is a diagonal of signs between Hadamards, so its block is their mean over random ancillas.
    Adding m random bits to the lowest m of x overflows with probability t, the place of x in its
    box. Of d such sums, k overflow with probability $\binom{d}{k} t^k (1 - t)^{d - k}$, and then
    the signs are those that average to coefficient k. A coefficient costs one And, whatever its
    length, and a half of the tree that repeats the other up to sign costs none.

    Args:
        bitsizes: The qubits of each axis.
        tree: The boxes and their polynomials.
        bits: The coefficients are in units of 2**-bits, and lie in [-1, 1].

    Registers:
        system: The index along each axis, slowest first.
        ancilla: The random bits of the sums, then those that pick a binary digit.
    """

    bitsizes: tuple[int, ...] = attrs.field(converter=as_tuple)
    tree: Tree = attrs.field(repr=False)
    bits: int = attrs.field(validator=attrs.validators.ge(0))

    def __attrs_post_init__(self) -> None:
        for box, leaf in self._leaves:
            if any(m < (d > 0) for m, d in zip(box.scales, leaf.degrees, strict=True)):
                raise ValueError("A box of one point can neither be split nor have a degree.")
            if max(map(abs, leaf.coefficients)) > 2**self.bits:
                raise ValueError("A polynomial's coefficients must lie between -1 and 1.")

    @cached_property
    def _leaves(self) -> list[tuple[Box, Leaf]]:
        return list(distinct_leaves(self.tree, Box.whole(self.bitsizes)))

    @cached_property
    def _counters(self) -> list[tuple[int, int, int]]:
        """Each axis, scale and positive degree that occur together."""
        found = {
            (axis, box.scales[axis], degree)
            for box, leaf in self._leaves
            for axis, degree in enumerate(leaf.degrees)
        }
        return sorted(counter for counter in found if counter[2])

    @cached_property
    def _sums(self) -> dict[tuple[int, int], int]:
        """The bits of an axis's k-th sum."""
        return {(axis, k): scale for axis, scale, degree in self._counters for k in range(degree)}

    @cached_property
    def _level_bitsize(self) -> int:
        """The binary digits that any coefficient needs."""
        rests = (2**self.bits - abs(c) for _, leaf in self._leaves for c in leaf.coefficients)
        used = functools.reduce(operator.or_, rests, 2 << self.bits)
        return self.bits + 2 - (used & -used).bit_length()

    @property
    def system_bitsize(self) -> int:
        return sum(self.bitsizes)

    @property
    def ancilla_bitsize(self) -> int:
        return sum(self._sums.values()) + self._level_bitsize

    @property
    def t_estimate(self) -> int:
        """About the T gates of a controlled query, with its ancillas' share of a reflection."""
        entries = sum(len(leaf.coefficients) for _, leaf in self._leaves)
        counting = sum(degree - degree.bit_count() for *_, degree in self._counters)
        return T_PER_AND * (entries + counting + 2 * self.ancilla_bitsize)

    def encoded_matrix(self) -> sp.csr_array:
        if self.system_bitsize > _LARGEST_MATRIX_BITS:
            raise UnknownMatrixError(f"{self} has too many entries to list.")
        return sp.diags_array(self._values(self.tree, Box.whole(self.bitsizes)).ravel()).tocsr()

    def _values(self, tree: Tree, box: Box) -> NDArray[np.float64]:
        if not isinstance(tree, Leaf):
            halves = map(self._values, (tree.low, tree.high), box.halves(tree.axis))
            return np.concatenate(list(halves), axis=tree.axis)
        values = np.array([c / 2**self.bits for c in tree.coefficients])
        values = values.reshape([d + 1 for d in tree.degrees])
        for d, m in zip(tree.degrees, box.scales, strict=True):
            t = np.arange(2**m) / 2**m
            basis = (math.comb(d, k) * t**k * (1 - t) ** (d - k) for k in range(d + 1))
            values = np.asarray(sum(map(np.multiply.outer, values, basis)))
        return values

    def parts(self) -> Iterable[Bloq]:
        return ()

    def circuit(self, c: Circuit) -> None:
        system, ancilla, held = iter(c["system"]), iter(c["ancilla"]), Held(c)
        axes = [tuple(itertools.islice(system, n)) for n in self.bitsizes]
        carries = {
            (axis, k): held.carries(axes[axis][-length:], tuple(itertools.islice(ancilla, length)))
            for (axis, k), length in self._sums.items()
        }
        counts = {
            (axis, scale, degree): held.count([carries[axis, k][scale - 1] for k in range(degree)])
            for axis, scale, degree in self._counters
        }
        level = held.leading_ones(tuple(ancilla))

        def visit(tree: Tree, box: Box) -> None:
            if isinstance(tree, Leaf):
                keys = zip(itertools.count(), box.scales, tree.degrees)
                self._add_leaf(c, tree, [q for key in keys for q in counts.get(key, ())], level)
                return
            top, halves = axes[tree.axis][-box.scales[tree.axis]], box.halves(tree.axis)
            if tree.repeats < 0:
                c.add(Z, top)
            for bit in c.cases((top,), (0,) if tree.repeats else (0, 1), only=True):
                visit(tree.high if bit else tree.low, halves[bit])

        with c.uniform(c["ancilla"]), held.frame():
            visit(self.tree, Box.whole(self.bitsizes))

    def _add_leaf(self, c: Circuit, leaf: Leaf, count: Sequence[int], level: Wires) -> None:
        unused = self.bits + 1 - len(level)
        words = tuple(_sign_word(value, self.bits) >> unused for value in leaf.coefficients)
        if count:
            c.add(_SelectSigns(leaf.degrees, words, len(level)), count, level)
        else:
            _add_signs(c, words[0], level)

    def __str__(self) -> str:
        return f"PiecewisePolynomial({len(self._leaves)} pieces)"
