"""The profile that least squares finds."""

import functools
import math

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qschr.profiles.base import Profile
from qschr.profiles.bound import (
    LEAST_REACH,
    PGrid,
    convolve,
    far_envelopes,
    near_cells,
    near_panels,
    window_taps,
)
from qschr.profiles.ridge import LeastSquares

_NODES = 6


def _rows(grid: PGrid, reach: float) -> NDArray[np.float64]:
    """[M | y], such that |M samples - y|^2 is |E|^2 + (|E'|^2 + mu_max |mean E|^2) / mu_max^2."""
    size, mu_max = 2**grid.support_bitsize, float(grid.mu_max)
    blocks, mean, imaginary = [], np.zeros(size + 1), 0.0
    taps = window_taps(grid)
    for panels in near_panels(grid, 0.0, reach, _NODES):
        root, target = np.sqrt(panels.weights)[..., None], np.exp(-panels.x)[..., None]
        values, slopes = convolve(panels.tables, taps)
        for table, wanted, scale in ((values, target, 1), (slopes, -target, mu_max)):
            matrix = sliding_window_view(table.real, size, axis=1)[..., ::-1]
            block = np.concatenate([matrix, wanted], axis=2) * (root / scale)
            blocks.append(block.reshape(-1, size + 1))
            mean += (scale == 1) * (block * root).sum(axis=(0, 1)) / reach
            imaginary += np.sum(panels.weights * (table.imag[:, size - 1 :] / scale) ** 2)
    # The one mode without a mirror image makes all of the imaginary part, so one row stands for it.
    unpaired = math.sqrt(imaginary) * np.append((-1.0) ** np.arange(size), 0)
    blocks.append(np.stack([mean / math.sqrt(mu_max), unpaired]))
    if near_cells(grid, reach) < reach / grid.spacing and (far := far_envelopes(grid, 0.0, reach)):
        weighted = np.sqrt(2 * far[0])[:, None] * convolve(far[1], taps)[:, ::-1]
        blocks.append(np.pad(np.vstack([weighted.real, weighted.imag]), ((0, 0), (0, 1))))
    return np.vstack(blocks)


@functools.lru_cache(maxsize=32)
def _least_squares(grid: PGrid, reach: float) -> LeastSquares:
    return LeastSquares.of(_rows(grid, reach))


@attrs.frozen
class Optimal(Profile):
    """The samples themselves are the unknowns, and minimise the error for the given alpha.

    The circuit is the same as for any other profile, and costs about a third of the paper's.
    """

    left_share = 0.42

    def support_bitsizes(self, reach: float) -> tuple[int, int]:
        # On a long interval, more points also cancel the ringing far from the window.
        return 7 if reach > 20 else 2, 9

    def left_edge(self, level: float, shape: float) -> float:
        return -10.0

    def realise(
        self, grid: PGrid, shape: float, alpha: float, reach: float, tolerance: float = 0.0
    ) -> tuple[NDArray, float]:
        # About the residual at which the error bound meets the tolerance.
        residual = tolerance / math.sqrt(max(1.0, float(grid.mu_max)))
        return _least_squares(grid, max(reach, LEAST_REACH)).solve(alpha, residual), 0.0
