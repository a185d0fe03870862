"""Finding the low-rank part of a dense matrix that is low-rank plus sparse.

The search is a heuristic. What it finds is checked against every entry, and the difference is
accounted for, so a failure costs T gates and never accuracy.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.rounding import ULP
from bloqs.encodings.low_rank import Reflections
from bloqs.gates.gauge import merged, repeats, to_echelon
from bloqs.gates.preparation import row_norms
from qschr.operators.detect.splits import Decomposition, on_register
from qschr.operators.layout import Axes
from qschr.operators.matrices import norm_bound
from qschr.operators.operator import Operator
from qschr.operators.structured import identity, of_encoding

_SMALLEST = 33
_LEAST_DENSITY = 1 / 16
_MOST_RANK = 24
_MOST_SPARSE = 16  # The entries of a row that may belong to the sparse part.
_SAMPLE = 128
_LARGEST_UNSAMPLED = 2048
_ROUNDS = 3
_STEPS = 80
_STANDS_OUT = 3
_FLAT = 0.4  # A spectrum that falls no further than this is given up at once.
_EXACT = 8 * ULP  # A fit this close is as good as doubles allow, so the search stops.
_FAINT = 2.0**-20  # Relatively smaller eigenvalues get a term of their own, which may be dropped.
_LEAST_SHARE = 1e-300  # So that rows can be drawn even if all their levels are zero.

ROUNDING = 2.0**-42
"""What is left over is mere rounding up to this relative size."""

MOST_NOISE = 2.0**-16
"""What may be left over, relative to the low-rank part. Six digits in each entry are enough."""


def _background(sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    """The largest entry of each row, but for those few that may be sparse."""
    place = sizes.shape[1] - 1 - min(_MOST_SPARSE, sizes.shape[1] // 6)
    return np.partition(sizes, place, axis=1)[:, place]


def _fit_sample(sample: NDArray) -> tuple[NDArray[np.float64], NDArray, float]:
    """Eigenvalues and eigenvectors of the low-rank part, and the level of what it leaves.

    Entries that stand out from the fit are replaced by it, and the fit is made again. When that no
    longer helps, the rank goes up by one. See Netrapalli and others, Non-convex robust PCA.
    """
    found: list[tuple[NDArray[np.float64], NDArray, float]] = []
    fit = np.zeros_like(sample)
    values, vectors = np.zeros(0), np.zeros((len(sample), 0), sample.dtype)
    sizes = np.abs(sample)
    levels = _background(sizes)
    exact = _EXACT * levels.max()
    most = min(_MOST_RANK, len(sample) // 4)
    for rank in range(most + 1):
        for _ in range(_STEPS if rank else 0):
            is_sparse = sizes > _STANDS_OUT * np.maximum.outer(levels, levels)
            np.fill_diagonal(is_sparse, True)
            values, vectors = np.linalg.eigh(np.where(is_sparse, fit, sample))
            order = np.argsort(-np.abs(values), kind="stable")
            if abs(values[order[most]]) > _FLAT * abs(values[order[0]]):
                return found[0]
            values, vectors = values[order[:rank]], vectors[:, order[:rank]]
            fit = vectors * values @ vectors.conj().T
            sizes, before = np.abs(sample - fit), levels.mean()
            if (levels := _background(sizes)).mean() >= 0.9 * before:
                break
        found.append((values, vectors, float(levels.max())))
        if levels.max() <= max(exact, _EXACT * np.abs(values).max(initial=0) / 4):
            return found[-1]
    least = min(level for *_, level in found)
    return next(fitted for fitted in found if fitted[2] <= _STANDS_OUT * least)


def _extend(columns: NDArray, vectors: NDArray, chosen: NDArray, values: NDArray) -> NDArray:
    """The coefficients of every row in the sample's eigenvectors, by the same means."""
    known = vectors * values
    columns = columns.copy()
    columns[chosen] = known @ vectors.conj().T
    fit, before = np.zeros_like(columns), math.inf
    for _ in range(_STEPS):
        sizes = np.abs(columns - fit)
        levels = _background(sizes)
        if levels.mean() >= 0.97 * before:
            break
        before = levels.mean()
        by_column = np.quantile(sizes, 7 / 8, axis=0)
        is_sparse = sizes > _STANDS_OUT * np.maximum.outer(levels, by_column)
        coefficients = np.where(is_sparse, fit, columns) @ vectors
        coefficients[chosen] = known
        fit = coefficients @ vectors.conj().T
    return coefficients


def _eigenpairs(block: NDArray, chosen: NDArray) -> tuple[NDArray[np.float64], NDArray, float]:
    """Those of the low-rank part as the chosen rows show it, and the level of what those leave."""
    values, vectors, level = _fit_sample(block[np.ix_(chosen, chosen)])
    is_real = np.abs(values) > _EXACT * np.abs(values).max(initial=0)
    values, vectors = values[is_real], vectors[:, is_real]
    if not len(values):
        return values, np.zeros((len(block), 0), block.dtype), level
    basis, triangle = np.linalg.qr(_extend(block[:, chosen], vectors, chosen, values) / values)
    values, turn = np.linalg.eigh(triangle * values @ triangle.conj().T)
    values, vectors = merged(values, _EXACT * np.abs(values).max(), (0,)), basis @ turn
    for same in repeats(values):
        vectors[:, same] = vectors[:, same] @ to_echelon(vectors[:, same])
    return values[values != 0], vectors[:, values != 0], level


def _search(block: NDArray, negligible: float) -> tuple[NDArray, NDArray, NDArray, float] | None:
    """The eigenpairs, what they leave, and the size below which an entry of that is noise.

    The first sample favours heavy rows. Rows that it fails to explain join the next one.
    """
    size, levels = len(block), _background(np.abs(block))
    shares = levels + levels.mean() + _LEAST_SHARE
    rng = np.random.default_rng(0)
    chosen = np.sort(rng.choice(size, min(size, _SAMPLE), replace=False, p=shares / shares.sum()))
    values, vectors, left, found = np.zeros(0), block[:, :0], block, None
    for _ in range(_ROUNDS):
        if size * levels.max() > negligible * ROUNDING / MOST_NOISE:
            values, vectors, level = _eigenpairs(block, chosen)
            left = block - vectors * values @ vectors.conj().T
            levels = _background(np.abs(left))
        else:
            level = levels.max()
        largest = np.abs(values).max(initial=0)
        allowed = max(MOST_NOISE * largest, negligible)
        if level > allowed:
            break
        if levels.max() <= allowed:
            found = values, vectors, left, 2 * _STANDS_OUT * float(levels.max())
        unexplained = np.setdiff1d(
            np.flatnonzero(levels > 16 * max(level, _EXACT * largest)), chosen
        )
        if not len(unexplained):
            break
        worst = unexplained[np.argsort(-levels[unexplained], kind="stable")]
        more = rng.choice(worst, min(len(worst), _SAMPLE // 4), replace=False)
        chosen = np.unique([*chosen, *worst[: _SAMPLE // 8], *more])
    return found


def _without_noise(left: NDArray, level: float) -> sp.csr_array:
    """The entries above the level. Those that noise alone sets apart are made equal again."""
    rows, columns = np.nonzero(np.triu(np.abs(left) > level))
    entries = left[rows, columns]
    real, imag = (np.sign(x) * merged(abs(x), level, (0,)) for x in (entries.real, entries.imag))
    entries = real + 1j * imag * (rows != columns) if imag.any() else real
    upper = sp.csr_array((entries, (rows, columns)), left.shape)
    return sp.csr_array(upper + sp.triu(upper, 1).conj().T)


def _projectors(values: NDArray, columns: NDArray, axes: Axes) -> Operator:
    if not len(values):
        return 0 * identity(*axes)
    reflections = of_encoding(axes, Reflections(on_register(columns.T, axes), values / 2))
    return reflections + math.fsum(values / 2) * identity(*axes)


def _is_hopeless(block: sp.csr_array, negligible: float) -> bool:
    """Whether a sample rules out a large block with many zeros, before that is made dense."""
    if (size := block.shape[0]) <= _LARGEST_UNSAMPLED or 2 * block.nnz > size**2:
        return False
    chosen = np.sort(np.random.default_rng(0).choice(size, _SAMPLE, replace=False))
    level = _fit_sample(block[chosen][:, chosen].toarray())[2]
    return level > _STANDS_OUT * max(MOST_NOISE * norm_bound(block), negligible)


def low_rank_splits(h: sp.csr_array, axes: Axes, negligible: float) -> Iterator[Decomposition]:
    """One split, if the dense rows are of low rank but for sparse entries and a little noise.

    Noise up to `negligible` in norm is accepted even where there is no low-rank part to speak of.
    """
    size, rows = h.shape[0], np.flatnonzero(np.diff(h.indptr) >= _SMALLEST)
    if len(rows) < _SMALLEST:
        return
    inside = h if len(rows) == size else h[rows][:, rows]
    if inside.nnz < _LEAST_DENSITY * len(rows) ** 2 or _is_hopeless(inside, negligible):
        return
    if (found := _search(inside.toarray(), negligible)) is None:
        return
    values, vectors, left, level = found
    total = float(np.abs(values).sum())
    largest_entry = (np.abs(vectors) ** 2 @ np.abs(values)).max()
    level = max(level, 4 * _EXACT * largest_entry)
    allowed = max(MOST_NOISE * np.abs(values).max(initial=0), negligible)
    sparse = _without_noise(left, level)
    noise = left - sparse
    if norm_bound(noise) > allowed:
        return
    specks = sparse.copy()
    specks.data[np.abs(specks.data) > allowed / _MOST_SPARSE**2] = 0
    sparse = sparse - specks
    if len(rows) < size:
        place = sp.csr_array(sp.eye_array(size, format="csr")[:, rows])
        sparse = h - place @ inside @ place.T + place @ sparse @ place.T
        noise, specks = (place @ sp.csr_array(small) @ place.T for small in (noise, specks))
        vectors = place @ vectors
    is_faint = np.abs(values) < _FAINT * np.abs(values).max(initial=0)
    part, faint = (_projectors(values[i], vectors[:, i], axes) for i in (~is_faint, is_faint))
    # The product of the vectors is rounded, and so are their norms and the two subtractions.
    lengths = np.abs(row_norms(vectors.T) ** 2 - 1)
    error = 2 * ULP * ((len(values) + 4) * total + norm_bound(sparse)) + lengths @ np.abs(values)
    rest = sp.csr_array(sparse)
    yield Decomposition(part, rest, vectors, np.diag(values), float(error), faint, (noise, specks))
