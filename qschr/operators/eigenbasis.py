"""Evolving a dense matrix in the eigenbasis of H1 or H2.

`Dense` changes basis twice in every query. Changing it once around the whole evolution leaves one
part diagonal, and both if the matrix is normal.
"""

import math
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core.rounding import power_below
from bloqs.encodings.dense import basis_tally
from bloqs.gates.basis import BasisChange, dense_rounding
from bloqs.gates.gauge import eigenvectors, merged
from qschr.operators.detect.inspection import MAX_DENSE_SIZE, from_matrix
from qschr.operators.layout import positions
from qschr.operators.matrices import hermitian_part
from qschr.operators.operator import Operator
from qschr.operators.structured import identity
from qschr.operators.tabled import price_of
from qschr.pricing import TYPICAL_PRECISION

_EXCESS_STEPS = 6
_LARGEST_REORDERED = 5
_WORTHWHILE = 0.9  # The prices are rough, so a smaller gain than this is no reason to change.
_CLEARLY_LESS = 0.99  # So that rounding does not decide between two orders of equal price.


def _price(change: BasisChange | None, operator: Operator, time: float) -> float:
    around = 0
    if change:
        is_complex = np.iscomplexobj(change.matrix.array)
        around = basis_tally(len(change.matrix), is_complex, TYPICAL_PRECISION).t_count
    return price_of(operator, time, _EXCESS_STEPS, around)


def _without_noise(matrix: NDArray, level: float, step: float = 0.0) -> NDArray:
    """With zero for each real or imaginary part of H1 and H2 that is below the level.

    Those that are that close to each other in size are made equal, and all are multiples of `step`.
    """

    def kept(values: NDArray) -> NDArray:
        sizes = merged(np.abs(values), level, (0,))
        return np.sign(values) * (np.rint(sizes / step) * step if step > level else sizes)

    parts = hermitian_part(matrix), hermitian_part(matrix, imaginary=True)
    h1, h2 = (kept(part.real) + 1j * kept(part.imag) for part in parts)
    return h1 + 1j * h2


def _in_basis_of(
    operator: Operator, which: int, time: float = 1.0, step: float = 0.0
) -> tuple[BasisChange, Operator]:
    """The change W to the eigenbasis of H1 (0) or H2 (1), and W A W†.

    A very small matrix may be encoded entry by entry. The order of the eigenvalues then changes the
    cost, so both are tried.
    """
    ascending = _in_ordered_basis(operator, which, 1, step)
    if operator.size > _LARGEST_REORDERED:
        return ascending
    descending = _in_ordered_basis(operator, which, -1, step)
    up, down = (_price(None, turned, time) for _, turned in (ascending, descending))
    return descending if down < _CLEARLY_LESS * up else ascending


def _in_ordered_basis(
    operator: Operator, which: int, sign: int, step: float
) -> tuple[BasisChange, Operator]:
    """The same, with the eigenvalues ascending (1) or descending (-1), and entries on a grid."""
    size, where = operator.size, np.ix_(*[positions(operator.axes)] * 2)
    matrix = operator.matrix().toarray()
    unit = 2.0 ** (math.frexp(np.abs(matrix).max())[1] - 1)
    # A large multiple of the identity would otherwise set the size of the rounding.
    centre = complex(np.trace(matrix / unit) / size)
    rest = matrix / unit - centre * np.eye(size)

    noise = dense_rounding(size) * float(np.linalg.norm(rest, 2))
    part = sign * hermitian_part(rest, imaginary=which == 1)
    vectors = eigenvectors(part if part.imag.any() else part.real, 4 * noise)[1]
    whole = np.eye(2**operator.bitsize, dtype=vectors.dtype)
    whole[where] = vectors.conj().T
    change = BasisChange(whole)
    unitary = change.applied[where]
    turned = unitary @ rest @ unitary.conj().T

    cleaned = _without_noise(turned, 4 * noise, step / unit)
    encoded = from_matrix(cleaned, axes=operator.axes) + centre * identity(*operator.axes)
    rounding = encoded.rounding + 2 * noise + float(np.linalg.norm(turned - cleaned, 2))
    scaled = attrs.evolve(encoded, rounding=rounding) * Fraction(unit)
    return change, scaled.charged(operator.given_rounding)


def cheapest_basis(
    operator: Operator, time: float, resolution: float = 0.0
) -> tuple[BasisChange | None, Operator]:
    """The change of basis that saves most over this time, if any does, and the operator in it.

    Only a small plain matrix is considered. A structured operator keeps the Bloqs that it has at
    every size. The result is rounded, which may change the evolution by `resolution`.
    """
    if operator.given is None or operator.size > MAX_DENSE_SIZE:
        return None, operator

    def cost(option: tuple[BasisChange | None, Operator]) -> float:
        return _price(*option, time) * (1 if option[0] else _WORTHWHILE)

    parts = enumerate((operator.h1, operator.h2))
    options: list[tuple[BasisChange | None, Operator]] = [(None, operator)]
    step = power_below(resolution / operator.size / time) if resolution and time else 0.0
    options += [_in_basis_of(operator, i, time, step) for i, part in parts if not part.is_scalar]
    return min(options, key=cost)
