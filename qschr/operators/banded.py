"""The top eigenvalue of a large sparse Hermitian matrix, from both sides."""

import contextlib
import math
import warnings

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import lobpcg

from bloqs.core.rounding import ULP

_STEP = 1 / 64  # Bounds are multiples of this, so that an eigensolver's noise decides no gate.
_MOST_BYTES = 2**28
_MOST_FLOPS = 2**35  # Of one factorisation, which then takes a second or two.
_MOST_PRODUCTS = 2**25  # Entries times iterations, likewise.
_MOST_ITERATIONS = 200
_LEAST_SCALE = 1e-100  # Keeps the scaling of the discs positive where it would underflow.


def _narrow_band(h: sp.csr_array) -> tuple[NDArray[np.intp], int]:
    """A place for each row that puts the entries near the diagonal, and how near."""
    rows, columns = h.nonzero()
    orders = np.arange(h.shape[0]), reverse_cuthill_mckee(sp.csr_matrix(h), symmetric_mode=True)
    places = [np.argsort(order) for order in orders]
    widths = [int(np.abs(place[rows] - place[columns]).max(initial=0)) for place in places]
    return places[np.argmin(widths)], min(widths)


def _rayleigh(h: sp.csr_array, iterations: int) -> float:
    """A value that the top eigenvalue is not below."""
    start = 1 + np.random.default_rng(0).normal(0, 0.1, (h.shape[0], 1)).astype(h.dtype)
    with warnings.catch_warnings(), contextlib.suppress(ValueError, np.linalg.LinAlgError):
        warnings.simplefilter("ignore")  # It need not converge.
        start = lobpcg(h, start, tol=_STEP / 16, maxiter=iterations)[1]
    return float((np.vdot(start, h @ start) / np.vdot(start, start)).real)


def _by_scaled_discs(h: sp.csr_array, iterations: int) -> float:
    """Gershgorin's bound for D⁻¹ h D, which holds for any positive D. Power iteration finds one."""
    centres = h.diagonal().real
    sizes = abs(h - sp.diags_array(centres))
    floor = centres.min() - sizes.sum(axis=1).mean() / 4 - _STEP
    scales = np.ones(len(centres))
    for _ in range(iterations):
        scales = sizes @ scales + (centres - floor) * scales
        scales = scales / scales.max() + _LEAST_SCALE
    radii = sizes @ scales / scales * (1 + 2 * ULP * (2 + np.diff(h.indptr)))
    return math.ceil((centres + radii).max() / _STEP) * _STEP


def _is_above(level: float, h: sp.coo_array, width: int) -> bool:
    """Whether level - h has a Cholesky factor, from the lower triangle of h."""
    band = np.zeros((width + 1, h.shape[0]), h.dtype, order="F")
    band[h.row - h.col, h.col] = -h.data
    band[0] += level
    # The factor is exact for a matrix within this of it (Higham, Accuracy and stability, 10.1).
    band[0] -= 2 * ULP * (width + 2) * (2 * width + 1) * np.abs(band[0]).max()
    try:
        scipy.linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        return False
    return True


def top_between(h: sp.csr_array, high: float, gain: float, effort: float) -> tuple[float, float]:
    """Values below and above the top eigenvalue. They meet if the band is quick to factor.

    Args:
        h: The matrix.
        high: A known bound.
        gain: The least by which that is worth lowering.
        effort: The share of the usual few seconds that it may take.
    """
    size = h.shape[0]
    iterations = min(_MOST_ITERATIONS, 1 + int(effort * _MOST_PRODUCTS / (h.nnz + 4 * size)))
    if (low := _rayleigh(h, iterations)) > high - gain:
        return low, high
    place, width = _narrow_band(h)
    flops = width**2 * (size - 2 * width / 3)
    if flops > effort * _MOST_FLOPS or size * width * h.dtype.itemsize > _MOST_BYTES:
        return low, min(high, _by_scaled_discs(h, 4 * iterations))
    entries = sp.coo_array(h)
    lower = sp.tril(sp.coo_array((entries.data, (place[entries.row], place[entries.col])), h.shape))
    lower.eliminate_zeros()
    if not _is_above(high - gain, lower, width):
        return high - gain, high
    below, above, stride = math.floor(low / _STEP), math.ceil((high - gain) / _STEP), 1
    while above - below > 1:  # The lower value is most often close, so the first strides are short.
        middle, stride = min(below + stride, (below + above) // 2), 16 * stride
        is_above = _is_above(middle * _STEP, lower, width)
        below, above = (below, middle) if is_above else (middle, above)
    return below * _STEP, above * _STEP
