"""Splitting an operator by axes, and tightening the bound on its growth."""

import contextlib
import functools
import math
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bloqs import Diagonal, Hop, Tensor
from bloqs.encodings.spectrum import Range
from bloqs.encodings.sums import pauli_letters
from qschr import first_release
from qschr.errors import TooLargeError
from qschr.operators.banded import top_between
from qschr.operators.layout import Axes, axis_bits
from qschr.operators.operator import Hermitian, Operator, has_oracle, matrix_of
from qschr.operators.symbol import top_by_symbol

_NOTICEABLE_GROWTH = 0.02
_FAR = 1  # A bound that costs less than a factor of e is not worth seconds of search.
_MATRIX_ROUNDING = Fraction(1, 2**44)  # Of forming H1 and of its eigenvalues, relative to its norm.
_MOST_ROWS = 2**18
_MOST_ENTRIES = 2**24


def by_axis(operator: Operator) -> list[Operator] | None:
    """The operators whose Kronecker sum this is, if there are such.

    Each axis gets the share of the identity that makes its rows sum to zero, as a stencil's do. The
    first gets the rest.
    """
    if len(operator.axes) == 1:
        return [operator]
    starts = np.cumsum([0, *map(axis_bits, operator.axes)]).tolist()
    parts: list[tuple[list, list]] = [([], []) for _ in operator.axes]
    for which, part in enumerate((operator.h1, operator.h2)):
        for term, weight in part.terms.items():
            axis = (
                int(np.searchsorted(starts, term.factors[0][0], "right")) - 1 if term.factors else 0
            )
            first, end = starts[axis : axis + 2]
            if any(start + factor.system_bitsize > end for start, factor in term.factors):
                return None
            moved = Tensor(end - first, [(start - first, factor) for start, factor in term.factors])
            parts[axis][which].append((moved, weight))
            if not which and [type(factor) for _, factor in term.factors] == [Hop]:
                parts[axis][0].append((Tensor(end - first), -weight))
                parts[0][0].append((Tensor(starts[1]), weight))
    return [
        Operator((size,), Hermitian.of(h1), Hermitian.of(h2))
        for size, (h1, h2) in zip(operator.axes, parts, strict=True)
    ]


def is_cheap_to_factor(matrix: sp.csr_array) -> bool:
    """Whether a sparse LU factorisation will take about a second or less."""
    size, per_row = matrix.shape[0], matrix.nnz / matrix.shape[0]
    return (
        size <= 2**11
        or (per_row <= 7 and size <= 2**13)
        or (per_row <= 5 and size <= 2**16)
        or per_row <= 4
    )


def _is_above(level: float, h: sp.csr_array) -> bool:
    """Whether level - h is positive definite, by the pivots of its symmetric factorisation."""
    try:
        lu = splu(
            sp.csc_array(level * sp.eye_array(h.shape[0]) - h),
            "MMD_AT_PLUS_A",
            0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return False
    return bool(np.array_equal(lu.perm_r, lu.perm_c) and np.all(lu.U.diagonal().real > 0))


def _bisected(h: sp.csr_array, bottom: float, top: float, precision: float) -> float:
    while top - bottom > precision:
        middle = (top + bottom) / 2
        top, bottom = (middle, bottom) if _is_above(middle, h) else (top, middle)
    return top


def top_of_matrix(
    h: sp.csr_array, precision: float, within: tuple[float, float] = (-math.inf, math.inf)
) -> float:
    """Bound on the top eigenvalue of a Hermitian matrix. It is tight if that is cheap to factor.

    `within` is a guess at a lower bound, and a known upper one.
    """
    sums, diagonal = abs(h).sum(axis=1), h.diagonal().real
    top, slack = (sums - abs(diagonal) + diagonal).max(), float(_MATRIX_ROUNDING) * sums.max()
    if h.shape[0] <= 256 or h.nnz > h.shape[0] ** 2 / 8:
        top = np.linalg.eigvalsh(h.toarray())[-1]
    elif is_cheap_to_factor(h):
        ends = max(diagonal.max(), within[0]), min(top, within[1])
        top = _bisected(h, *ends, max(precision, slack))
    return float(top + slack)


def _entries_per_row(part: Hermitian) -> float:
    """About the most that its matrix has. Pauli strings that flip the same qubits share theirs."""
    flips, others = set(), 0.0
    for term in part.terms:
        if (letters := pauli_letters(term)) is None:
            others += math.prod(matrix_of(f).nnz / 2**f.system_bitsize for _, f in term.factors)
        else:
            flips.add(tuple(q for q, letter in letters if letter != "Z"))
    return len(flips) + others


def _formed(operator: Operator, most_rows: float) -> sp.csr_array | None:
    """H1, if it has a matrix that is affordable."""
    if operator.size > most_rows or has_oracle(operator.h1.terms):
        return None
    with contextlib.suppress(TooLargeError):
        if operator.size <= 2**12 or operator.size * _entries_per_row(operator.h1) <= _MOST_ENTRIES:
            return operator.hermitian_part.matrix()
    return None


def _slack(operator: Operator) -> Fraction:
    return _MATRIX_ROUNDING * operator.h1.bounds.radius + Fraction(operator.rounding)


def _quick_top(operator: Operator) -> Range:
    """Holds the top eigenvalue. It is one point if the terms or a cheap matrix give that."""
    low, high = operator.h1.bounds
    atoms = [atom for term in operator.h1.terms for _, atom in term.factors]
    if not atoms or (len(atoms) == 1 and isinstance(atoms[0], Hop | Diagonal)):
        return Range.of(high)
    if (h := _formed(operator, 2**16)) is None or not is_cheap_to_factor(h):
        return Range(low, high)
    slack = _slack(operator)
    if operator.size <= 256:
        return Range.of(min(high, Fraction(np.linalg.eigvalsh(h.toarray())[-1]) + slack))
    if not _is_above(float(high) - _NOTICEABLE_GROWTH, h):
        return Range.of(high)
    top = _bisected(h, float(low), float(high), max(_NOTICEABLE_GROWTH, float(slack)))
    return Range.of(min(high, Fraction(top) + slack))


@functools.lru_cache(maxsize=16)
def _searched_top(
    axes: Axes, terms: tuple[tuple[Tensor, Fraction], ...], known: Range, effort: float
) -> Range:
    """Narrows what is `known` of the top eigenvalue, by the symbol and then by the matrix."""
    if known.high - known.low <= _FAR:
        return known
    operator = Operator(axes, Hermitian.of(terms))
    high = min(known.high, top_by_symbol(operator.h1.terms, effort))
    if (h := _formed(operator, effort * _MOST_ROWS)) is None:
        return Range(known.low, high)
    gain = _NOTICEABLE_GROWTH if high < known.high - _FAR else _FAR
    seen, proved = map(Fraction, top_between(h, float(high), gain, effort))
    return Range(seen, min(high, proved + _slack(operator)))


def top_range(operator: Operator, effort: float = 1.0) -> Range:
    """Holds the top eigenvalue of H1, for an operator that has been multiplied by the time.

    Adding up the terms' bounds can overstate it, and the cost is exponential in it. So it is
    computed to within 0.02 where a matrix is cheap, axis by axis if need be. Otherwise a better
    bound is searched for, with this share of the usual effort. Only the upper end is proved.
    """
    lines, bounds = by_axis(operator) or [operator], operator.h1.bounds
    tops = [_quick_top(line) for line in lines]
    quick = bounds.within(functools.reduce(Range.plus, tops))
    # An equation or a product that knows of a better bound than its terms give has a close one.
    is_known = (
        quick.high <= _FAR and bounds.high < Hermitian.of(operator.h1.terms.items()).bounds.high
    )
    if is_known or first_release.is_active():
        return quick
    searched = (
        _searched_top(line.axes, tuple(line.h1.terms.items()), top, effort)
        for line, top in zip(lines, tops, strict=True)
    )
    low, high = functools.reduce(Range.plus, searched)
    return Range(max(low, quick.low), high if high < quick.high - _FAR else quick.high)


def top_of_h1(operator: Operator) -> Fraction:
    """The upper end of `top_range`."""
    return top_range(operator).high
