"""Finding the few full rows and columns of a matrix that is otherwise sparse."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from bloqs import MatrixUnit
from bloqs.core.rounding import ULP
from bloqs.encodings.low_rank import Border
from bloqs.gates.preparation import row_norms
from qschr.operators.detect.splits import Decomposition, on_register
from qschr.operators.layout import Axes, positions, total_bits
from qschr.operators.matrices import norm_bound
from qschr.operators.operator import Operator
from qschr.operators.structured import of_encoding

_SMALLEST = 17
_MOST_ROWS = 64
_MOST_ENTRIES = 2**23
_ENTRIES_PER_ROW = 3  # A full row costs about as much as this many more entries in every row.
_MOST_BANDS = 16
_MOST_UNITS = 64


def _full_rows(h: sp.csr_array) -> list[int]:
    """Takes out the fullest row again and again, and keeps as many as shorten the tables most."""
    counts = np.diff(h.indptr) - (h.diagonal() != 0)
    taken: list[int] = []
    best, found = 0.75 * counts.max(), 0
    most = min(_MOST_ROWS, _MOST_ENTRIES // h.shape[0], h.shape[0] // 4)
    while len(taken) < most and _ENTRIES_PER_ROW * (len(taken) + 1) < best:
        taken.append(row := int(counts.argmax()))
        counts[h.indices[h.indptr[row] : h.indptr[row + 1]]] -= 1
        counts[row] = 0
        if (cost := max(0, counts.max()) + _ENTRIES_PER_ROW * len(taken)) < best:
            best, found = cost, len(taken)
    return sorted(taken[:found])


def _with_bands_mended(rest: sp.csr_array, rows: list[int]) -> sp.csr_array:
    """Carries constant diagonals through the rows that were taken out, to keep a stencil whole."""
    size, upper = rest.shape[0], sp.triu(rest, 1, "coo")
    offsets = np.unique(upper.col - upper.row).tolist()
    for offset in offsets if len(offsets) <= _MOST_BANDS else ():
        band = rest.diagonal(offset)
        usual = np.sort(band)[len(band) // 2]
        if usual and np.count_nonzero(band != usual) <= 4 + 2 * len(rows):
            gaps = np.union1d(rows, np.subtract(rows, offset))
            gaps = gaps[(gaps >= 0) & (gaps < len(band))]
            patch = sp.csr_array((np.full(len(gaps), usual), (gaps, gaps + offset)), (size, size))
            rest = rest + patch + patch.conj().T
    return rest


def _units(corner: sp.coo_array, axes: Axes) -> Iterator[Operator]:
    """A term for each real or imaginary part of an entry above the diagonal."""
    where = positions(axes)
    for row, column, value in zip(where[corner.row], where[corner.col], corner.data, strict=True):
        for weight, imaginary in ((value.real, False), (-value.imag, True)):
            if weight:
                unit = MatrixUnit(total_bits(axes), int(row), int(column), imaginary)
                yield float(weight) * of_encoding(axes, unit)


def border_splits(h: sp.csr_array, axes: Axes) -> Iterator[Decomposition]:
    """With the entries where the full rows cross left in the rest, and with those as terms."""
    size = h.shape[0]
    if size < _SMALLEST or not (rows := _full_rows(h)):
        return
    is_full = np.isin(np.arange(size), rows)
    inside, outside = (sp.diags_array(mask.astype(float)) for mask in (is_full, ~is_full))
    rest = sp.csr_array(outside @ h @ outside + inside @ sp.diags_array(h.diagonal()))
    rest.eliminate_zeros()
    rest = _with_bands_mended(rest, rows)
    corner = sp.csr_array(inside @ (h - rest) @ inside)
    corner.eliminate_zeros()
    vectors = (outside @ (h - rest))[:, rows].toarray().T
    is_kept = vectors.any(axis=1)
    if not is_kept.any():
        return
    kept, vectors = np.array(rows)[is_kept], vectors[is_kept]
    part = of_encoding(axes, Border(positions(axes)[kept].tolist(), on_register(vectors, axes)))
    norms = row_norms(vectors)
    columns = np.hstack([np.equal.outer(np.arange(size), kept), vectors.T / norms])
    core = np.kron([[0, 1], [1, 0]], np.diag(norms))
    error = 2 * ULP * (norm_bound(h) + norm_bound(rest))  # Of the subtractions.
    yield Decomposition(part, sp.csr_array(rest + corner), columns, core, error)
    if 0 < corner.nnz <= _MOST_UNITS and is_kept.all():
        units = sum(_units(sp.triu(corner, 1, "coo"), axes), part)
        crossings = np.kron([[1, 0], [0, 0]], corner[rows][:, rows].toarray())
        yield Decomposition(units, rest, columns, core + crossings, error)
