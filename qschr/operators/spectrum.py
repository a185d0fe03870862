"""Splitting an operator by axes, and tightening the bound on its growth."""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bloqs import Diagonal, Hop, Tensor
from bloqs.core.base import tally
from qschr.errors import TooLargeError
from qschr.operators.layout import axis_bits
from qschr.operators.operator import Hermitian, Operator

_NOTICEABLE_GROWTH = 0.02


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


def _tight_top(operator: Operator) -> Fraction:
    low, high = operator.h1.bounds
    atoms = [atom for term in operator.h1.terms for _, atom in term.factors]
    if not atoms or (len(atoms) == 1 and isinstance(atoms[0], Hop | Diagonal)):
        return high  # It is tight already.
    if operator.size > 2**16 or any(tally(atom, exact=False).oracles for atom in atoms):
        return high
    try:
        h = operator.hermitian_part.matrix()
    except TooLargeError:
        return high
    slack = Fraction(2.0**-44) * operator.h1.bounds.radius + Fraction(operator.rounding)
    if operator.size <= 256:
        return min(high, Fraction(np.linalg.eigvalsh(h.toarray())[-1]) + slack)
    if not is_cheap_to_factor(h) or not _is_above(float(high) - _NOTICEABLE_GROWTH, h):
        return high
    top, bottom = float(high), float(low)
    while top - bottom > max(_NOTICEABLE_GROWTH, float(slack)):
        middle = (top + bottom) / 2
        top, bottom = (middle, bottom) if _is_above(middle, h) else (top, middle)
    return min(high, Fraction(top) + slack)


def top_of_h1(operator: Operator) -> Fraction:
    """A bound on the top eigenvalue of H1, for an operator that has been multiplied by the time.

    Adding up the terms' bounds can overstate it, and the cost is exponential in it. So it is
    computed to within 0.02 where a matrix is affordable, axis by axis if need be.
    """
    tops = map(_tight_top, by_axis(operator) or [operator])
    return min(operator.h1.bounds.high, sum(tops, Fraction(0)))
