r"""The error that a profile and its grid make in the propagator.

The circuit's block, times alpha, is $\sum_k c_k e^{-i(\mu_k H_1 - H_2)T}$. Let
$E(x) = \sum_k c_k e^{i \mu_k x} - e^{-x}$ on [0, reach], where -reach and 0 bound the eigenvalues
of $H_1 T$. By finite propagation speed only E on that interval matters, and Carlson's inequality
bounds the sum of its cosine coefficients. So for all H1 and H2, commuting or not, the error is at
most $|\mathrm{mean}\,E| + \sqrt{2 \|E\|_2 \|E'\|_2}$.
"""

import functools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import fft

_QUADRATURE_MARGIN = 1.01
_POSITION_ROUNDING = 2.0**-50  # Relative, in a position on the grid.
_SUM_ROUNDING = 2.0**-48  # Relative to alpha, in the sums over the samples.
LEAST_REACH = 1e-9  # The bound divides by the reach, and holds for any smaller one too.


@attrs.frozen(kw_only=True)
class PGrid:
    """The points p_j = start + j * spacing, which are periodic.

    Attributes:
        mu_max: The largest Fourier mode.
        bitsize: There are 2**bitsize points.
        support_bitsize: The profile is prepared on the first 2**support_bitsize of them.
        window_bitsize: The recovery window has 2**window_bitsize points, from p* on.
        start: The first point.
    """

    mu_max: Fraction = attrs.field(converter=Fraction)
    bitsize: int
    support_bitsize: int
    window_bitsize: int
    start: float

    @property
    def spacing(self) -> float:
        """The distance between points."""
        return math.pi / float(self.mu_max)

    @property
    def period(self) -> float:
        """The paper's L + R."""
        return self.spacing * 2**self.bitsize

    @property
    def support(self) -> NDArray[np.float64]:
        """The points on which the profile is prepared."""
        return self.start + self.spacing * np.arange(2**self.support_bitsize)

    @property
    def window(self) -> NDArray[np.float64]:
        """exp(p* - p) on the recovery window."""
        return np.exp(-self.spacing * np.arange(2**self.window_bitsize))


class Panels(NamedTuple):
    """Quadrature nodes x, shaped (node, panel), with what is needed to evaluate E at them.

    Row i of `tables[0]`, convolved with `window_taps` and with the samples, gives the sum over
    modes at the nodes x[i], and `tables[1]` gives its derivative.
    """

    x: NDArray[np.float64]
    weights: NDArray[np.float64]
    tables: NDArray[np.complex128]


@functools.cache
def _gauss(order: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _sinc_slope_near_zero(v: NDArray[np.float64]) -> NDArray[np.float64]:
    z2 = (np.pi * v) ** 2
    return -(np.pi**2) * v / 3 * (1 - z2 / 10 * (1 - z2 / 28 * (1 - z2 / 54 * (1 - z2 / 88))))


def _sinc(v: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """sin(pi v) / (pi v) and its derivative."""
    value, is_small = np.sinc(v), np.abs(v) < 0.03
    if is_small.all():
        return value, _sinc_slope_near_zero(v)
    slope = (np.cos(np.pi * v) - value) / np.where(is_small, 1, v)
    slope[is_small] = _sinc_slope_near_zero(v[is_small])
    return value, slope


def interpolation_kernel(u: NDArray[np.float64], size: float) -> tuple[NDArray, NDArray]:
    """The mean of exp(2 pi i (k - N/2) u / N) over the N modes, and its derivative."""
    v = u - size * np.rint(u / size)
    (top, top_slope), (bottom, bottom_slope) = _sinc(v), _sinc(v / size)
    turn = np.exp(-1j * np.pi * v / size) / bottom
    return top * turn, (top_slope - top * (bottom_slope / bottom + 1j * np.pi) / size) * turn


def convolve(rows: NDArray, taps: NDArray) -> NDArray:
    """Each row's convolution with the taps, where they overlap in full."""
    size = fft.next_fast_len(rows.shape[-1])
    return fft.ifft(fft.fft(rows, size) * fft.fft(taps, size))[..., len(taps) - 1 : rows.shape[-1]]


def window_taps(grid: PGrid) -> NDArray[np.float64]:
    """The normalised window, reversed, so that a convolution with it projects onto the window."""
    return grid.window[::-1] / np.linalg.norm(grid.window)


def near_cells(grid: PGrid, reach: float) -> float:
    """How many cells are integrated one by one. Beyond them the envelope of E is enough."""
    cells, support = reach / grid.spacing, 2**grid.support_bitsize
    return cells if cells <= 4 * support + 64 else 2 * support


def near_panels(grid: PGrid, p_star: float, reach: float, order: int) -> Iterator[Panels]:
    """Gauss panels of one cell each, and a shorter last one."""
    nodes, weights = _gauss(order)
    whole, rest = divmod(near_cells(grid, reach), 1)
    for first, count, width in ((0, int(whole), 1.0), (whole, 1, rest)):
        if count and width:
            cells = first + width * nodes
            lags = np.arange(1 - 2**grid.support_bitsize, count + 2**grid.window_bitsize - 1)
            u = (p_star - grid.start) / grid.spacing + cells + lags
            values, slopes = interpolation_kernel(u, 2.0**grid.bitsize)
            x = (cells + np.arange(count)) * grid.spacing
            tables = np.stack([values, slopes / grid.spacing])
            yield Panels(x, weights * width * grid.spacing, tables)


def far_envelopes(
    grid: PGrid, p_star: float, reach: float
) -> tuple[NDArray, NDArray, NDArray] | None:
    """Far from the support, the sum over modes is sin(pi u) times a smooth envelope.

    Returns quadrature weights, and the tables whose rows, convolved with `window_taps` and with the
    samples, give that envelope and its derivative over mu_max. None if the interval comes round to
    the support again.
    """
    support, window = 2**grid.support_bitsize, 2**grid.window_bitsize
    size, offset = 2.0**grid.bitsize, (p_star - grid.start) / grid.spacing
    first = offset + near_cells(grid, reach)
    last = (offset + reach / grid.spacing) * (1 + _POSITION_ROUNDING)
    if first - support < support / 2 or size - last - window < support / 4:
        return None
    # Panels double in length away from the support, on either side of the ring.
    spans = [(first - support, min(last, size / 2) - support, support, 1)]
    if last > size / 2:
        spans.append((size - last - window, size / 2 - window, -window, -1))
    nodes, rule = _gauss(4)
    points, weights = [], []
    for near, far, edge, direction in spans:
        edges = np.geomspace(
            near, max(near, far), 2 + max(0, int(math.log2(max(near, far) / near)))
        )
        points.append(edge + direction * (edges[:-1] + np.diff(edges) * nodes).ravel())
        weights.append((np.diff(edges) * rule).ravel() * grid.spacing)
    lags = np.arange(1 - support, window)
    cotangent = 1 / np.tan(np.pi * (np.concatenate(points)[:, None] + lags) / size)
    signs = 1 - 2 * (lags & 1)
    values, slopes = (cotangent - 1j) * (signs / size), (1 + cotangent**2) * (signs / size**2)
    return np.concatenate(weights), values, slopes


def error_bound(
    grid: PGrid, p_star: float, samples: NDArray, reach: float, order: int = 12
) -> float:
    """The bound, for samples whose norm is alpha."""
    alpha = float(np.linalg.norm(samples))
    reach = max(reach, LEAST_REACH)
    integral, squares, slope_squares = 0j, 0.0, 0.0
    window = window_taps(grid)
    taps = convolve(np.pad(samples, len(window) - 1), window)
    for panels in near_panels(grid, p_star, reach, order):
        target = np.exp(-panels.x)
        values, slopes = convolve(panels.tables, taps)
        error = values - target
        integral += np.sum(panels.weights * error)
        squares += np.sum(panels.weights * np.abs(error) ** 2)
        slope_squares += np.sum(panels.weights * np.abs(slopes + target) ** 2)
    mean = abs(integral)
    if (cells := near_cells(grid, reach)) < reach / grid.spacing:
        if (far := far_envelopes(grid, p_star, reach)) is None:
            return alpha + 1
        weights, size, slope = far[0], np.abs(far[1] @ taps[::-1]), np.abs(far[2] @ taps[::-1])
        tail = math.exp(-cells * grid.spacing)
        mean += weights @ size + tail
        squares += (math.sqrt(weights @ size**2) + tail) ** 2
        slope_squares += (float(grid.mu_max) * math.sqrt(weights @ (size + slope) ** 2) + tail) ** 2
    carlson = math.sqrt(2 * math.sqrt(squares * slope_squares))
    return min(alpha + 1, _QUADRATURE_MARGIN * (mean / reach + carlson) + _SUM_ROUNDING * alpha)
