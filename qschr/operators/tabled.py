"""An operator with its terms along each short axis gathered into tables of bands.

A wide stencil, its corrections at the walls and its coefficients are dozens of terms, each with a
weight to select and a share of alpha. On a few dozen points, one table of their sum is far cheaper.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bloqs import Tensor
from bloqs.encodings.bands import Bands
from bloqs.encodings.base import Encoding
from bloqs.encodings.spectrum import Range
from qschr import pricing
from qschr.operators.layout import axis_bits
from qschr.operators.operator import Hermitian, Operator, matrix_of

_LONGEST = 256  # Points on an axis. Beyond that a table is always dearer.
_FEWEST_TERMS = 4
_SHARES = 128  # Each band's weight is rounded up to one of so many parts of alpha.
_ROUNDING = 2.0**-47  # Of the terms' alpha: for their matrices, their sum and the table's scale.

_Sum = tuple[tuple[Tensor, Fraction], ...]


def _shares(sizes: NDArray[np.float64]) -> NDArray[np.int64]:
    """Whole numbers with the least unit that makes each at least its size."""
    shares, coarse = (
        (sizes > 0).astype(int),
        sizes.astype(np.float32),
    )  # So that noise breaks no tie.
    while shares.sum() < _SHARES:
        shares[np.argmax(coarse / np.maximum(shares, 1))] += 1
    return shares


def _bands(part: NDArray[np.float64], imaginary: bool) -> Iterator[tuple[Encoding, Fraction]]:
    """For the real part of a Hermitian matrix, or minus its imaginary part."""
    size = 2 ** axis_bits(len(part))
    offsets, rows = np.indices((size // 2 + 1, size))
    columns = (rows + offsets) % size
    table = np.pad(part, (0, size - len(part)))[rows, columns]
    table[1:-1] *= 2  # A link of any other length is met from both ends.
    sizes = np.trim_zeros(np.abs(table).max(axis=1), "b")
    if np.count_nonzero(sizes) == 1:  # It is given a second band, of zeros.
        sizes = np.append(sizes, 0) if sizes[0] else sizes
        sizes[sizes.argmin()] = sizes.max() / _SHARES
    if sizes.any():
        shares = _shares(sizes)
        alpha = _SHARES * (sizes / np.maximum(shares, 1)).max()
        values = table[: len(shares)] / (alpha * np.maximum(shares, 1)[:, None] / _SHARES)
        values[np.minimum(rows, columns)[: len(shares)] >= len(part)] = -1  # The cheapest entry.
        yield Bands(shares.tolist(), values.clip(-1, 1), imaginary), Fraction(alpha)


@functools.lru_cache(maxsize=256)
def _as_tables(terms: _Sum, size: int) -> list[tuple[Encoding | None, Fraction]]:
    """Terms on one axis. None stands for the identity."""
    total = sum(float(weight) * matrix_of(term).toarray() for term, weight in terms)
    matrix = np.asarray(total, complex)[:size, :size]
    middle = float(matrix.diagonal().real.max() + matrix.diagonal().real.min()) / 2
    whole = matrix - middle * np.eye(size)
    floor = _ROUNDING / 4 / size * float(sum(abs(w) * term.exact_alpha for term, w in terms))
    real, imag = (np.where(np.abs(part) > floor, part, 0) for part in (whole.real, -whole.imag))
    return [
        (None, Fraction(middle * (abs(middle) > floor))),
        *_bands(real, False),
        *_bands(imag, True),
    ]


def _along(part: Hermitian, start: int, size: int) -> tuple[Hermitian, float]:
    """With tables on the axis whose qubits begin there, and the rounding of those."""
    end, groups = start + axis_bits(size), defaultdict(list)
    for term, weight in part.terms.items():
        inside = [(s - start, f) for s, f in term.factors if start <= s <= end - f.system_bitsize]
        rest = tuple((s, f) for s, f in term.factors if s >= end or s + f.system_bitsize <= start)
        is_apart = inside and len(inside) + len(rest) == len(term.factors)
        groups[rest if is_apart else None].append((term, Tensor(end - start, inside), weight))
    terms, rounding = [], Fraction(0)
    for others, group in groups.items():
        if others is None or len(group) < _FEWEST_TERMS:
            terms += [(term, weight) for term, _, weight in group]
            continue
        # Groups that are multiples of one another get the same tables, which the next axis gathers.
        (first, _, scale), *_ = group
        for table, weight in _as_tables(tuple((own, w / scale) for _, own, w in group), size):
            factors = sorted(
                [*others, (start, table)] if table else others, key=lambda pair: pair[0]
            )
            terms.append((Tensor(first.bitsize, factors), weight * scale))
        rounding += Fraction(_ROUNDING) * sum(abs(w) * term.exact_alpha for term, _, w in group)
    return Hermitian.of(terms, part.bounds.plus(Range(-rounding, rounding))), float(rounding)


def price_of(
    operator: Operator, time: float = 1.0, excess_steps: int = 0, around: float = 0
) -> float:
    """That of a typical evolution under it, as `evolution_price` gives it."""
    h1, h2 = (pricing.Quote.of(part.terms) for part in (operator.h1, operator.h2))
    return pricing.evolution_price(h1, h2, operator.bitsize, time, excess_steps, around)


def tabled(operator: Operator) -> Operator:
    """With tables along the axes where that is cheaper."""
    start, forms = 0, [operator]
    for size in operator.axes:
        if 2 < size <= _LONGEST:
            (h1, first), (h2, second) = (
                _along(h, start, size) for h in (forms[-1].h1, forms[-1].h2)
            )
            if first or second:
                forms.append(forms[-1].with_parts(h1, h2).charged(first + second))
        start += axis_bits(size)
    return min(forms, key=price_of) if forms[1:] else operator
