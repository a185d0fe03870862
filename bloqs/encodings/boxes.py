"""Piecewise polynomials on a tree of boxes, each of which is half of the one above it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import attrs

from bloqs.core.table import as_tuple


class Box(NamedTuple):
    """Along each axis, the 2**scale indices from `corner` on."""

    corner: tuple[int, ...]
    scales: tuple[int, ...]

    @classmethod
    def whole(cls, bitsizes: Sequence[int]) -> Box:
        """All the indices of registers with these sizes."""
        return cls((0,) * len(bitsizes), tuple(bitsizes))

    def halves(self, axis: int) -> tuple[Box, Box]:
        """Where the top free bit of this axis is 0, and where it is 1."""
        scales = tuple(m - (a == axis) for a, m in enumerate(self.scales))
        upper = tuple(i + ((a == axis) << scales[a]) for a, i in enumerate(self.corner))
        return Box(self.corner, scales), Box(upper, scales)

    def counts(self, shape: Sequence[int]) -> tuple[int, ...]:
        """How many of its indices along each axis lie within a grid."""
        return tuple(max(0, min(2**m, n - i)) for i, m, n in zip(*self, shape, strict=True))


@attrs.frozen(cache_hash=True)
class Leaf:
    """A tensor-product Bernstein polynomial in t = (index - corner) / 2**scale.

    Its coefficients are integers, with the last axis fastest.
    """

    degrees: tuple[int, ...] = attrs.field(converter=as_tuple)
    coefficients: tuple[int, ...] = attrs.field(converter=as_tuple)

    def __attrs_post_init__(self) -> None:
        if len(self.coefficients) != math.prod(d + 1 for d in self.degrees):
            raise ValueError(f"Degrees {self.degrees} need another number of coefficients.")


@attrs.frozen(cache_hash=True)
class Split:
    """Two halves along an axis. Where the upper one does not matter, it may repeat the lower."""

    axis: int
    low: Tree
    high: Tree

    @cached_property
    def repeats(self) -> int:
        """1 or -1 if the upper half is that multiple of the lower, and otherwise 0."""
        return 1 if self.low == self.high else -_are_opposite(self.low, self.high)


Tree: TypeAlias = Leaf | Split


def _are_opposite(a: Tree, b: Tree) -> bool:
    if isinstance(a, Leaf) and isinstance(b, Leaf):
        pairs = zip(a.coefficients, b.coefficients, strict=True)
        return a.degrees == b.degrees and all(p == -q for p, q in pairs)
    if isinstance(a, Split) and isinstance(b, Split):
        return a.axis == b.axis and _are_opposite(a.low, b.low) and _are_opposite(a.high, b.high)
    return False


def distinct_leaves(tree: Tree, box: Box) -> Iterator[tuple[Box, Leaf]]:
    """The leaves with their boxes, without the halves that repeat."""
    pending = [(tree, box)]
    while pending:
        tree, box = pending.pop()
        if isinstance(tree, Leaf):
            yield box, tree
        else:
            low, high = box.halves(tree.axis)
            pending += [(tree.low, low)] if tree.repeats else [(tree.high, high), (tree.low, low)]
