"""A square matrix of operators."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs import LinearCombination, MatrixUnit, PauliString, Tensor
from bloqs.encodings.base import Encoding
from bloqs.encodings.block_diagonal import BlockDiagonal
from bloqs.encodings.composition import ProductBlock
from bloqs.encodings.spectrum import Range
from qschr.errors import InputError
from qschr.operators.detect.inspection import from_matrix
from qschr.operators.factors import QubitRun, rank, ratio
from qschr.operators.layout import Axes, axis_bits, canonical
from qschr.operators.operator import Hermitian, Operator, exact_parts
from qschr.operators.structured import identity
from qschr.validation import without_qobj

_Terms = list[tuple[Tensor, Fraction]]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _operators(rows: Any) -> list[list[Operator]]:
    """Checks a user's blocks, and makes each an operator on their common grid."""
    if not (_is_list(rows) and len(rows) and all(map(_is_list, rows))):
        raise InputError("block needs a list of rows of blocks, as in [[A, B], [C, None]].")
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"A block matrix must be square, but it has {len(rows)} rows, and row {i} has "
                f"{len(row)} blocks. Write None for a block of zeros."
            )
    given = {
        f"Block [{i}][{j}]": entry for i, row in enumerate(rows) for j, entry in enumerate(row)
    }
    sized = {name: entry for name, entry in given.items() if isinstance(entry, Operator)}
    axes: Axes | None = max((entry.axes for entry in sized.values()), key=len, default=None)
    for name, entry in given.items():
        if _is_list(entry) or sp.issparse(entry):
            sized[name] = from_matrix(entry, axes=axes, name=name)
            axes = axes or sized[name].axes
    if axes is None:
        raise InputError(
            "No block is an operator or a matrix, so their size is unknown. Write one of the "
            "numbers as a multiple of identity(points)."
        )
    for name, entry in given.items():
        if name not in sized:
            weight = exact_parts(0 if entry is None else entry, f"{name}, being no operator,")
            sized[name] = identity(*axes).scaled(*weight)
        elif canonical(sized[name].axes) != canonical(axes):
            raise InputError(
                f"{name} is on a grid of {sized[name].axes} points, but another is on {axes}. "
                "Build all blocks on the same axes."
            )
    flat = [attrs.evolve(sized[name], axes=axes) for name in given]
    return [flat[i : i + len(rows)] for i in range(0, len(flat), len(rows))]


def _alpha(terms: _Terms) -> Fraction:
    return sum((abs(weight) * term.exact_alpha for term, weight in terms), Fraction(0))


def _behind(bits: int, term: Tensor, leading: Encoding | None = None) -> Tensor:
    moved = [(bits + start, factor) for start, factor in term.factors]
    return Tensor(bits + term.bitsize, [(0, leading), *moved] if leading else moved)


def _on_diagonal(parts: Sequence[Hermitian], bitsize: int) -> _Terms:
    """Terms that all blocks share are applied once. The others cost the largest block's alpha."""
    bits, one = axis_bits(len(parts)), Tensor(bitsize)
    shared = {
        term: weight
        for term, weight in parts[0].terms.items()
        if term != one and all(part.terms.get(term) == weight for part in parts)
    }
    own = [
        [(t, part.terms[t]) for t in sorted(part.terms, key=rank) if t != one and t not in shared]
        for part in parts
    ]
    constants = [part.terms.get(one, Fraction(0)) for part in parts]
    reaches = list(zip(constants, map(_alpha, own), strict=True))
    low, high = min(c - a for c, a in reaches), max(c + a for c, a in reaches)
    terms = [(_behind(bits, t), weight) for t, weight in [*shared.items(), (one, (low + high) / 2)]]
    if low == high:
        return terms
    if len(parts) == 2 and not any(own):
        return [*terms, (_behind(bits, one, PauliString("Z")), (constants[0] - constants[1]) / 2)]
    half, blocks = (high - low) / 2, []
    for rest, (constant, alpha) in zip(own, reaches, strict=True):
        # The identity, with both signs, gives the block its constant and fills up its alpha.
        filled = [*rest, (one, (constant - alpha - low) / 2), (one, (constant + alpha - high) / 2)]
        kept = [(term, weight / half) for term, weight in filled if weight]
        blocks.append(LinearCombination([t for t, _ in kept], [w for _, w in kept]))
    return [*terms, (Tensor(bits + bitsize, [(0, BlockDiagonal(blocks))]), half)]


def _off_diagonal(upper: Operator, bits: int, row: int, column: int) -> _Terms:
    """A block above the diagonal, and its adjoint below."""
    units = [MatrixUnit(bits, row, column, imaginary) for imaginary in (False, True)]
    leading: Sequence[Encoding] = units if bits > 1 else [PauliString("X"), PauliString("Y")]
    by_parts = [
        (_behind(bits, term, unit), sign * weight)
        for part, unit, sign in zip((upper.h1, upper.h2), leading, (1, -1), strict=True)
        for term, weight in part.terms.items()
    ]
    if not (upper.factors and by_parts):
        return by_parts
    # A product can be applied whole here, where its two parts would each have all of its alpha.
    (real, imag), factors = QubitRun(0, upper.bitsize).encode_all(upper.factors)
    whole = [
        (Tensor(bits + upper.bitsize, [(0, ProductBlock(upper.bitsize, factors, unit))]), weight)
        for unit, weight in zip(units, (real, -imag), strict=True)
        if weight
    ]
    return min(by_parts, whole, key=_alpha)


def _mean(a: Operator, b: Operator) -> Operator:
    """(a + b) / 2. If that is a multiple of one of them, it keeps its factors and its bounds."""
    for first, second in sorted([(a, b), (b, a)], key=lambda pair: not pair[0].factors):
        weight = (Fraction(0), Fraction(0)) if second.is_zero else ratio(second, first)
        if weight is not None:
            return first.scaled((1 + weight[0]) / 2, weight[1] / 2)
    return (a + b) / 2


def _hermitian_part(blocks: list[list[Operator]]) -> Hermitian:
    """With bounds from Gershgorin's theorem for blocks."""
    count = len(blocks)
    diagonal = [blocks[i][i].h1 for i in range(count)]
    terms, radii = _on_diagonal(diagonal, blocks[0][0].bitsize), [Fraction(0)] * count
    for i in range(count):
        for j in range(i + 1, count):
            upper = _mean(blocks[i][j], blocks[j][i].adjoint())
            terms += _off_diagonal(upper, axis_bits(count), i, j)
            radii[i] += upper.norm_bound
            radii[j] += upper.norm_bound
    discs = (part.bounds.plus(Range(-r, r)) for part, r in zip(diagonal, radii, strict=True))
    return Hermitian.of(terms, Range.of(*(end for disc in discs for end in disc)))


def _largest_sum(sizes: list[list[Any]]) -> Any:
    """Of a row or a column. It bounds the norm of a matrix whose blocks have these norms."""
    return max(map(sum, [*sizes, *zip(*sizes, strict=True)]))


def block(rows: Sequence[Sequence[Any]]) -> Operator:
    """A square matrix of operators on one grid. A new slowest axis numbers its rows.

    A block is an operator, a plain matrix, a number for that multiple of the identity, or None for
    zero.

    >>> block([[None, identity(1)], [-1, -0.5]]).matrix().toarray()
    array([[ 0. ,  1. ],
           [-1. , -0.5]])
    """
    blocks = _operators(without_qobj(rows))
    return Operator(
        (len(blocks), *blocks[0][0].axes),
        _hermitian_part(blocks),
        _hermitian_part([[entry * -1j for entry in row] for row in blocks]),
        _largest_sum([[entry.rounding for entry in row] for row in blocks]),
        assumptions=frozenset().union(*(entry.assumptions for row in blocks for entry in row)),
        known_norm=_largest_sum([[entry.norm_bound for entry in row] for row in blocks]),
    )
