"""Gathering the terms of a long linear combination into sums that need no entry in its selector."""

import functools
import math
from collections import defaultdict
from fractions import Fraction

import attrs

from bloqs.encodings.base import Encoding
from bloqs.encodings.sums import PauliSum, UniformSum, pauli_letters

Terms = tuple[tuple[Encoding, Fraction], ...]

_FEWEST_ALIASED = 4

GROUPINGS = (0, 8, math.inf)
"""The ways to gather terms that are worth trying, by their `aliased_below`."""


def gathered(terms: Terms, aliased_below: float, precision: float) -> Terms:
    """Fewer terms with the same sum and the same alpha.

    Terms of equal size form `UniformSum`s, by the binary digits of their number, so nothing is
    padded. Pauli strings that would be in a shorter sum than `aliased_below` join one `PauliSum`.
    """
    unit = abs(terms[0][1])  # A common factor, such as mu_max, then changes no Bloq.
    groups = _groups(tuple((term, w / unit) for term, w in terms), aliased_below)
    return tuple(
        (attrs.evolve(g, precision=precision) if type(g) is PauliSum else g, weight * unit)
        for g, weight in groups
    )


@functools.lru_cache(maxsize=256)
def _groups(terms: Terms, aliased_below: float) -> Terms:
    by_size = defaultdict(list)
    for term, weight in terms:
        by_size[abs(weight) * term.exact_alpha].append((term, weight))
    groups: list[tuple[Encoding, Fraction]] = []
    loose = []
    for size, equal in by_size.items():
        while equal:
            count = 1 << len(equal).bit_length() - 1
            run, equal = equal[:count], equal[count:]
            if count < aliased_below and all(pauli_letters(term) is not None for term, _ in run):
                loose += run
            elif count == 1:
                groups += run
            else:
                groups.append((UniformSum([t for t, _ in run], [w / size for _, w in run]), size))
    if len(loose) < _FEWEST_ALIASED:
        return (*groups, *loose)
    return (*groups, (PauliSum([t for t, _ in loose], [w for _, w in loose]), Fraction(1)))
