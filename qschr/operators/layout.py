"""Where the unknowns lie in the system register: each axis is padded to a power of two."""

import math

import numpy as np
from numpy.typing import NDArray

from bloqs.core.table import bits_for

Axes = tuple[int, ...]
"""The number of points along each axis, slowest first."""


def axis_bits(size: int) -> int:
    """The qubits of one axis."""
    return max(1, bits_for(size))


def total_bits(axes: Axes) -> int:
    """The qubits of the register."""
    return sum(map(axis_bits, axes))


def canonical(axes: Axes) -> Axes:
    """The fewest axes that put the unknowns in the same places."""
    merged = list(axes[:1])
    for size in axes[1:]:
        if size == 2 ** axis_bits(size) and merged[-1] > 1:
            merged[-1] *= size
        else:
            merged.append(size)
    return tuple(merged)


def positions(axes: Axes) -> NDArray[np.intp]:
    """The basis state of each unknown."""
    full = [2 ** axis_bits(size) for size in axes]
    return np.ravel_multi_index(np.unravel_index(np.arange(math.prod(axes)), axes), full)
