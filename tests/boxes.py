"""The exact values of piecewise polynomials, from the definition of the Bernstein basis."""

import itertools
import math
from fractions import Fraction

from bloqs.encodings.boxes import Box, Split


def value_at(tree, box, index):
    """At an index along each axis, in the unit of the coefficients."""
    while isinstance(tree, Split):
        low, high = box.halves(tree.axis)
        is_high = index[tree.axis] >= high.corner[tree.axis]
        tree, box = (tree.high, high) if is_high else (tree.low, low)
    place = [Fraction(i - first, 2**m) for i, first, m in zip(index, *box, strict=True)]
    bases = [
        [math.comb(d, k) * t**k * (1 - t) ** (d - k) for k in range(d + 1)]
        for d, t in zip(tree.degrees, place, strict=True)
    ]
    terms = zip(tree.coefficients, itertools.product(*bases), strict=True)
    return Fraction(sum(c * math.prod(factors) for c, factors in terms))


def entry_of(polynomial, index):
    """That of a `PiecewisePolynomial`."""
    return value_at(polynomial.tree, Box.whole(polynomial.bitsizes), index) / 2**polynomial.bits
