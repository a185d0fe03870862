"""Plain matrices, dense or sparse: checking a user's, their Hermitian parts and their norms."""

import math
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp

from qschr.errors import InputError

_IN_SUMS = 1 + 2.0**-20  # Covers the rounding of a sum of up to 2**32 entries.

_Matrix = TypeVar("_Matrix", np.ndarray, sp.csr_array)


def finite_matrix(matrix: Any, name: str) -> sp.csr_array:
    """A sparse copy in double precision, of a matrix whose shape has been checked."""
    copy = sp.csr_array(matrix, dtype=complex if matrix.dtype.kind == "c" else float, copy=True)
    copy.sum_duplicates()
    if not np.isfinite(copy.data).all():
        raise InputError(f"{name} has a NaN or an infinity. Entries must be finite.")
    return copy


def hermitian_part(matrix: _Matrix, imaginary: bool = False) -> _Matrix:
    """H1, or else H2."""
    half = matrix / 2  # Halving comes first, so that no sum overflows.
    return -1j * (half - half.conj().T) if imaginary else half + half.conj().T


def norm_bound(matrix: np.ndarray | sp.csr_array) -> float:
    """From the sums of rows and columns, or the Frobenius norm. It holds for the moduli too."""
    sizes = abs(matrix)
    if not (largest := float(sizes.max())):
        return 0.0
    by_sums = math.prod(math.sqrt(sizes.sum(axis=axis).max()) for axis in (0, 1))
    return min(by_sums, largest * math.sqrt(((sizes / largest) ** 2).sum())) * _IN_SUMS
