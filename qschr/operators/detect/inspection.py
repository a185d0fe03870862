"""Finding the cheapest block-encoding of a plain matrix."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from bloqs import Dense, Hop, Sparse
from bloqs.core.rounding import ULP
from bloqs.encodings.spectrum import Range
from qschr.errors import InputError, TooLargeError
from qschr.operators.detect.borders import border_splits
from qschr.operators.detect.low_rank import MOST_NOISE, ROUNDING, low_rank_splits
from qschr.operators.detect.splits import Decomposition, disc_edges, split_bounds
from qschr.operators.diagonals import diagonal
from qschr.operators.layout import Axes, canonical, positions, total_bits
from qschr.operators.matrices import finite_matrix, hermitian_part, norm_bound
from qschr.operators.operator import MAX_MATRIX_BITS, Operator
from qschr.operators.structured import identity, matrix_unit, of_encoding, pauli_sum
from qschr.pricing import Quote, evolution_price
from qschr.validation import finite_array, whole_number, without_qobj

# Entries this close, relative to the largest, are taken to be equal. Whatever that changes is then
# measured against the matrix itself, and charged.
_SAME = 4 * ULP
_IN_NOISE_TABLE = 2.0**-40  # The relative rounding of a table of noise, generously.
_MAX_EIGEN_SIZE = 1024
MAX_DENSE_SIZE = 64
_MAX_PAULI_BITS = 8
_MAX_TERMS = 64
_MAX_TABLE = 2**22
_FULL_ROW = 256  # No stencil has a fuller row, and no table with one beats a split.


def _mostly(values: np.ndarray) -> tuple[complex, np.ndarray]:
    """The commonest value, or the smallest of several, and where the others are."""
    distinct, counts = np.unique(values, return_counts=True)
    usual = distinct[np.lexsort([np.abs(distinct), -counts])[0]].item()
    return usual, np.flatnonzero(np.abs(values - usual) > _SAME)


def _main_diagonals(values: np.ndarray) -> Iterator[Operator]:
    usual, odd = _mostly(values)
    if 0 < len(odd) <= 4:
        points = ((values[i] - usual) * matrix_unit(len(values), i, i) for i in odd.tolist())
        yield sum(points, usual * identity(len(values)))
    yield diagonal(values) if len(odd) else usual * identity(len(values))


def _as_stencil(h: sp.csr_array) -> Iterator[Operator]:
    """Constant diagonals with a few exceptions, and any main diagonal."""
    size, upper = h.shape[0], sp.triu(h, 1, "coo")
    offsets = np.unique(upper.col - upper.row).tolist()
    if len(offsets) > _MAX_TERMS // 4:
        return
    main, total, wrapped = h.diagonal().real.copy(), 0 * identity(size), set()
    for offset in offsets:
        band = h.diagonal(offset)
        usual, odd = _mostly(band)
        if len(odd) > 4:
            return
        for i in odd.tolist():
            entry = (band[i] - usual) * matrix_unit(size, i, i + offset)
            total += entry + entry.adjoint()
        if offset in wrapped:
            continue
        boundary = "dirichlet"
        if (
            2 * offset < size
            and abs(_mostly(h.diagonal(size - offset))[0] - np.conj(usual)) <= _SAME
        ):
            boundary = "periodic"
            wrapped.add(size - offset)
        total -= 2 * usual.imag * of_encoding((size,), Hop(size, offset, boundary, imaginary=True))
        ends = main[[0, -1]] - main[size // 2] - usual.real
        if offset == 1 and size > 2 and boundary == "dirichlet" and np.abs(ends).max() <= _SAME:
            boundary = "neumann"
            main[[0, -1]] = main[size // 2]
        total += 2 * usual.real * of_encoding((size,), Hop(size, offset, boundary))
    for candidate in _main_diagonals(main):
        yield total + candidate


def _as_kronecker_sum(h: sp.csr_array) -> Iterator[Operator]:
    """A stencil on several axes, such as a Laplacian on a square of 2**m by 2**n points."""
    size = h.shape[0]
    for fast in (2**bits for bits in range(2, size.bit_length() - 2) if size % 2**bits == 0):
        inner, outer = h[:fast, :fast], h[::fast, ::fast] - h[0, 0] * sp.eye_array(size // fast)
        if abs(sp.kronsum(inner, outer) - h).max() <= 4 * _SAME:
            slow = [*_as_stencil(outer), *_as_kronecker_sum(sp.csr_array(outer))]
            for first, second in itertools.product(slow, _as_stencil(inner)):
                yield first.kron(identity(fast)) + identity(size // fast).kron(second)
            return


def _padded(h: sp.csr_array, axes: Axes, shift: float) -> sp.csr_array:
    """h - shift on the whole register, and zero on the padding."""
    entries, where = sp.coo_array(h - shift * sp.eye_array(h.shape[0])), positions(axes)
    size = 2 ** total_bits(axes)
    result = sp.csr_array((entries.data, (where[entries.row], where[entries.col])), (size, size))
    result.eliminate_zeros()
    return result


def _as_paulis(h: sp.csr_array, axes: Axes) -> Iterator[Operator]:
    bits, shift = total_bits(axes), float(h.diagonal().real.mean())
    if bits > _MAX_PAULI_BITS:
        return
    index = np.arange(2**bits)
    by_flip = _padded(h, axes, shift).toarray()[index ^ index[:, None], index]
    weights = by_flip @ scipy.linalg.hadamard(2**bits) / 2**bits
    found = np.argwhere(np.abs(weights) > _SAME).tolist()
    if len(found) <= _MAX_TERMS:
        terms = {"I" * bits: shift}
        for flip, sign in found:
            key = "".join(
                "IZXY"[2 * (flip >> b & 1) + (sign >> b & 1)] for b in reversed(range(bits))
            )
            terms[key] = terms.get(key, 0) + (weights[flip, sign] / 1j ** key.count("Y")).real
        yield Operator(axes, pauli_sum(terms).h1)


def _middle_and_half(h: np.ndarray) -> tuple[float, float]:
    """Of an interval that holds the eigenvalues. Both are free of an eigensolver's noise."""
    first = float(h[0, 0].real + h[-1, -1].real) / 2
    centred = h - first * np.eye(len(h))
    if len(h) <= 2:  # Then the ends are exact, which spares `Dense` its ancilla.
        row = centred[0, 0].real, centred[0, 1:].real.sum(), centred[0, 1:].imag.sum()
        is_centred = centred[0, 0] == -centred[-1, -1]
        return first, math.hypot(*row) + (0 if is_centred else ULP * abs(first))
    low, high = np.linalg.eigvalsh(centred)[[0, -1]]
    step = 2.0 ** (math.frexp((high - low) * 1.2345)[1] - 24)
    middle = first + step * round((high + low) / 2 / step)
    reach = max(high - (middle - first), (middle - first) - low)
    return middle, step * math.ceil(reach / step + 0.01) if reach else 0.0


def _fullest_row(h: sp.csr_array) -> int:
    return int(np.diff(h.indptr).max())


def _is_scattered(h: sp.csr_array) -> bool:
    """Whether its first rows alone have entries on more diagonals than any stencil has."""
    first = h[: 4 * _FULL_ROW].tocoo()
    return len(np.unique((first.col - first.row)[abs(first.data) > 8 * _SAME])) > 2 * _FULL_ROW


def _as_sparse(h: sp.csr_array, axes: Axes) -> Iterator[Operator]:
    middle = float(h.diagonal().real.max() + h.diagonal().real.min()) / 2
    if 4 * (_fullest_row(h) - 1) * h.shape[0] > _MAX_TABLE:
        return
    rest = _padded(h, axes, middle)
    if rest.nnz and 4 * _fullest_row(rest) * rest.shape[0] <= _MAX_TABLE:
        upper = sp.triu(rest, format="coo")
        atom = Sparse(total_bits(axes), upper.row, upper.col, upper.data)
        yield middle * identity(*axes) + of_encoding(axes, atom)


def _as_table(h: sp.csr_array, axes: Axes) -> Iterator[Operator]:
    """The encodings that fit any matrix."""
    if h.shape[0] <= MAX_DENSE_SIZE:
        middle, half = _middle_and_half(h.toarray())
        if half:
            atom = Dense(_padded(h, axes, middle).toarray() / half)
            yield middle * identity(*axes) + half * of_encoding(axes, atom)
    yield from _as_sparse(h, axes)


def _bounds(h: sp.csr_array, splits: list[Decomposition]) -> Range:
    """From the eigenvalues, with room for their rounding, or else from discs and from a split."""
    size, (lower, upper) = h.shape[0], disc_edges(h)
    discs = Range.of(Fraction(lower.min()), Fraction(upper.max()))
    if h.nnz == np.count_nonzero(h.diagonal()):
        return discs
    discs = discs.plus(Range.of(-1, 1).times(discs.radius * Fraction(ULP)))
    if size > _MAX_EIGEN_SIZE:
        return discs.within(split_bounds(splits[-1])) if splits else discs
    low, high = np.linalg.eigvalsh(h.toarray())[[0, -1]]
    slack = 4 * ULP * math.sqrt(size) * float(discs.radius)  # The eigensolver's error.
    return discs.within(Range.of(low - slack, high + slack))


def _whole(h: sp.csr_array, axes: Axes, *, is_split: bool) -> Iterator[tuple[Quote, Operator]]:
    """The ways to write a matrix in one piece. Each has its distance from it as its rounding."""
    found, is_full = [*_as_paulis(h, axes)], _fullest_row(h) > _FULL_ROW
    if len(canonical(axes)) == 1 and not (is_full or _is_scattered(h)):
        found += [*_as_stencil(h), *_as_kronecker_sum(h)]
    if h.shape[0] <= MAX_DENSE_SIZE or all(Quote.of(f.h1.terms).t_count > 2000 for f in found):
        found += () if is_full and is_split else _as_table(h, axes)
    for candidate in found:
        # The largest row sum bounds the norm.
        off = float(abs(candidate.matrix() - h).sum(axis=1).max())
        yield Quote.of(candidate.h1.terms), attrs.evolve(candidate, rounding=off)


def _joined(
    split: Decomposition, axes: Axes, negligible: float
) -> Iterator[tuple[Quote, Operator]]:
    """The split's part with each way to write its rest.

    What is faint has terms of its own but no price, since the planner drops terms that fit in the
    budget. Noise is charged as rounding if it is no more than that, or too large for a table.
    """
    rests = _candidates(split.rest, axes, negligible, is_rest=True)
    extra, error = split.faint or 0 * identity(*axes), split.error
    for noise in split.noise if rests else ():
        size, table = norm_bound(noise), None
        if size > ROUNDING * max(1.0, float(split.part.norm_bound), negligible / MOST_NOISE):
            table = next(_as_sparse(hermitian_part(sp.csr_array(noise)), axes), None)
        if table:
            extra, size = extra + table, _IN_NOISE_TABLE * size
        error += size
    for _, rest in rests:
        main = split.part + rest
        yield Quote.of(main.h1.terms), attrs.evolve(main + extra, rounding=rest.rounding + error)


def _candidates(
    h: sp.csr_array, axes: Axes, negligible: float, *, is_rest: bool = False
) -> list[tuple[Quote, Operator]]:
    """Each way to write a Hermitian matrix, with its cost. A split's rest is not split again."""
    h.eliminate_zeros()
    if not h.nnz:
        return [(Quote(), 0 * identity(*axes))]
    exponent = math.frexp(abs(h).max())[1]
    h = _scaled(h if h.data.imag.any() else h.real, -exponent)
    negligible = float(min(Fraction(negligible) / Fraction(2) ** exponent, Fraction(2**100)))
    splits = [] if is_rest else [*border_splits(h, axes), *low_rank_splits(h, axes, negligible)]
    found = [pair for split in splits for pair in _joined(split, axes, negligible)]
    found = [*_whole(h, axes, is_split=bool(found)), *found]
    if not found:
        return []
    bounds, results = _bounds(h, splits), []
    in_part = 2 * ULP * abs(h).sum(axis=1).max()  # One rounding went into the Hermitian part.
    for price, candidate in found:
        off = float(candidate.rounding + in_part)
        part = candidate.h1.within(bounds.plus(Range.of(-off, off)))
        scaled = Operator(axes, part, rounding=off) * Fraction(2) ** exponent
        results.append((price._replace(alpha=math.ldexp(price.alpha, exponent)), scaled))
    return results


def _negligible(matrix: sp.csr_array) -> float:
    """The norm of what may be mere noise in H1 or H2, judged by the matrix as a whole."""
    if not matrix.nnz:
        return 0.0
    sizes = np.abs(matrix.data / 4)
    typical = float(np.median(sizes[:: 1 + len(sizes) // 9973]))
    return 4 * max(MOST_NOISE * typical * (len(sizes) / matrix.shape[0]), ROUNDING * sizes.max())


def _scaled(h: sp.csr_array, exponent: int) -> sp.csr_array:
    scaled = h * 2.0 ** (exponent // 2)
    scaled *= 2.0 ** (exponent - exponent // 2)
    return scaled


def from_matrix(matrix: Any, *, axes: Axes | None = None, name: str = "The matrix") -> Operator:
    """An operator from a dense or scipy-sparse matrix, with the cheapest encoding that fits it.

    Each of H1 and H2 is tried as a stencil, a Kronecker sum of stencils, a Pauli sum, a dense
    matrix in its eigenbasis and a sparse table. A few full rows and columns, or a part of low
    rank, are also tried as state preparations beside the rest.

    Args:
        matrix: A square matrix, or a single number.
        axes: The grid that it acts on, if that has several axes that are no powers of two.
        name: What an error message calls it.
    """
    if not sp.issparse(matrix := without_qobj(matrix)):
        matrix = finite_array(matrix, name)
        matrix = matrix.reshape(1, 1) if matrix.size == 1 else matrix
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise InputError(f"{name} must be square, but its shape is {shape}.")
    axes = tuple(whole_number(n, "Each of axes", 1) for n in axes or shape[:1])
    if math.prod(axes) != shape[0]:
        raise InputError(
            f"{name} has {shape[0]} rows, but the grid {axes} has {math.prod(axes)} points."
        )
    if total_bits(axes) > MAX_MATRIX_BITS:
        raise TooLargeError(f"{name} has {shape[0]} rows. Build it with qschr.operators instead.")
    given = finite_matrix(matrix, name)
    found, negligible = [], _negligible(given)
    for imaginary in (False, True):
        h = sp.csr_array(hermitian_part(given, imaginary))
        found.append(_candidates(h, axes, negligible))
        if not found[-1]:
            raise TooLargeError(
                f"A matrix of size {h.shape[0]} with {h.nnz} entries and no structure is too large "
                f"to load from a table of {_MAX_TABLE} entries. Build it with qschr.operators."
            )
    options = itertools.product(*found)
    (_, first), (_, second) = min(
        options, key=lambda pair: evolution_price(pair[0][0], pair[1][0], total_bits(axes))
    )
    return Operator(axes, first.h1, second.h1, first.rounding + second.rounding, given)
