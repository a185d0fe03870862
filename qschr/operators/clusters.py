"""Bounds on the spectrum of a Pauli sum, from small overlapping clusters of its qubits.

Each string is shared out among the clusters that hold it. The extreme eigenvalues of a sum lie
within the sums of those of its parts, and a cluster is small enough to diagonalise.

References:
    Anderson, Limits on the energy of the antiferromagnetic ground state, Phys. Rev. 83, 1260.
"""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bloqs.encodings.spectrum import Range
from bloqs.encodings.sums import Letters
from qschr.progress import MANY_TERMS, track

_Support = frozenset[int]

# The qubits of a cluster, by the most supports for which that takes about a second.
_WIDTHS = ((600, 8), (math.inf, 6))
_NEIGHBOURS_TRIED = 16
_STEPS = 2**32
_MARGIN = 0.01
"""In steps. That is 2**-39 of the weights' sum, and the eigensolver errs by less than 2**-44."""


def _clusters(supports: list[_Support], width: int) -> list[list[_Support]]:
    """Sets of supports on `width` qubits at most, which between them hold every support.

    Each grows from one that is not yet held, by whichever such neighbour adds the fewest qubits.
    """
    by_lowest, waiting = defaultdict(list), defaultdict[int, dict[_Support, None]](dict)
    for support in supports:
        by_lowest[min(support)].append(support)
        for q in support:
            waiting[q][support] = None
    clusters = []
    for seed in supports:
        if seed not in waiting[min(seed)]:
            continue
        qubits, added, members = frozenset[int](), seed, {}
        while len(qubits | added) <= width:
            qubits |= added
            members = {s: None for q in sorted(qubits) for s in by_lowest[q] if s <= qubits}
            for support in members:
                for q in support:
                    waiting[q].pop(support, None)
            near = [
                s for q in sorted(qubits) for s in itertools.islice(waiting[q], _NEIGHBOURS_TRIED)
            ]
            if not near:
                break
            added = min(near, key=lambda support: len(support - qubits))
        clusters.append(list(members))
    return clusters


def pauli_columns(bitsize: int, letters: Letters) -> tuple[NDArray, NDArray]:
    """The row and the value of the one entry in each column of a string's matrix."""
    index, top = np.arange(2**bitsize), 1 << bitsize - 1
    flips, signs = (sum(top >> q for q, p in letters if p in kinds) for kinds in ("XY", "YZ"))
    phase = (1, 1j, -1, -1j)[(flips & signs).bit_count() % 4]
    return index ^ flips, phase * (-1.0) ** np.bitwise_count(index & signs)


@functools.lru_cache(maxsize=1024)
def _unit_range(bitsize: int, terms: tuple[tuple[Letters, float], ...]) -> Range:
    """For weights whose sizes add up to 1. It is rounded outwards, past the eigensolver's noise."""
    index = np.arange(2**bitsize)
    matrix = np.zeros((len(index), len(index)), complex)
    for letters, weight in terms:
        rows, values = pauli_columns(bitsize, letters)
        matrix[rows, index] += weight * values
    low, high = np.linalg.eigvalsh(matrix if matrix.imag.any() else matrix.real)[[0, -1]] * _STEPS
    found = Range.of(math.floor(low - _MARGIN), math.ceil(high + _MARGIN))
    return found.times(Fraction(1, _STEPS)).within(Range.of(-1, 1))


def _size(terms: list[tuple[Letters, Fraction]]) -> Fraction:
    return sum((abs(weight) for _, weight in terms), Fraction(0))


def _cluster_range(terms: list[tuple[Letters, Fraction]]) -> Range:
    total = _size(terms)
    if len(terms) == 1:
        return Range(-total, total)
    qubits = sorted({q for letters, _ in terms for q, _ in letters})
    moved = sorted(
        (tuple((qubits.index(q), p) for q, p in letters), float(weight / total))
        for letters, weight in terms
    )
    return _unit_range(len(qubits), tuple(moved)).times(total)


def pauli_range(terms: Iterable[tuple[Letters, Fraction]]) -> Range:
    """Bounds on the eigenvalues of a real sum of Pauli strings, within the sum of the weights."""
    by_support = defaultdict(list)
    for letters, weight in terms:
        if weight:
            by_support[frozenset(q for q, _ in letters)].append((letters, weight))
    total = Range.of(sum(weight for _, weight in by_support.pop(frozenset(), [])))
    width = next(width for most, width in _WIDTHS if len(by_support) <= most)
    for support in [support for support in by_support if len(support) > width]:
        size = _size(by_support.pop(support))
        total = total.plus(Range(-size, size))
    clusters = _clusters(sorted(by_support, key=lambda s: (min(s), -len(s), sorted(s))), width)
    holders = Counter(support for members in clusters for support in members)
    is_long = sum(map(len, by_support.values())) >= MANY_TERMS
    for members in track(clusters, "Bounding a Pauli sum", len(clusters), show=is_long):
        shares = [(letters, w / holders[s]) for s in members for letters, w in by_support[s]]
        total = total.plus(_cluster_range(shares))
    return total
