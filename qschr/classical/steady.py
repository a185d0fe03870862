"""The solution of A u + b = 0, and whether an evolution comes to rest there."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import bicgstab, splu

from bloqs.core.rounding import ULP
from qschr.classical.integrate import row_sum
from qschr.errors import InputError, TooLargeError
from qschr.operators.spectrum import is_cheap_to_factor
from qschr.problems.plain import Plain

_LARGEST_FACTORED = 2**14  # Where iteration fails.
_MOST_WORK = 1e9
_RESIDUAL = 1e-11
_SINGULAR = 1e14  # A condition number.
_ON_AXIS = 256 * ULP  # Of the norm. An eigenvalue's real part may be this far from 0 by rounding.

_SINGULAR_CAUSE = (
    "There is no single steady state, since A is singular: something is conserved, as the mean is "
    "on a ring or between closed walls. A source then makes it drift for ever, and otherwise it "
    "depends on u0. Add a loss or an open edge, or give a time."
)


def _solver(matrix: sp.csr_array) -> Callable[[NDArray], NDArray]:
    def factored() -> Callable[[NDArray], NDArray]:
        try:
            return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A").solve
        except RuntimeError:
            raise InputError(_SINGULAR_CAUSE) from None

    def iterated(right: NDArray) -> NDArray:
        steps = int(_MOST_WORK / matrix.nnz)
        found, failed = bicgstab(matrix, right, rtol=_RESIDUAL, maxiter=min(steps, len(right)))
        if failed and len(right) > _LARGEST_FACTORED:
            raise TooLargeError(f"Solving for {len(right):,} steady unknowns would take too long.")
        return factored()(right) if failed else found

    return factored() if is_cheap_to_factor(matrix) else iterated


def at_rest(plain: Plain) -> tuple[NDArray, float]:
    """The steady state, and roughly the condition number of A."""
    whole = plain.matrix(0.0)
    whole = whole if whole.data.imag.any() else whole.real
    matrix, source = whole[:, :-1], whole[:, [-1]].toarray().ravel()
    solve, size = _solver(sp.csr_array(matrix)), scipy.linalg.norm(source)
    probe = 1 + np.cos(np.arange(len(source)) ** 2)
    condition = row_sum(matrix) * float(np.linalg.norm(solve(probe)) / np.linalg.norm(probe))
    if not condition < _SINGULAR:
        raise InputError(_SINGULAR_CAUSE)
    return size * solve(-source / size) if size else source, condition


def slowest_decay(matrix: sp.csr_array, where: str = "") -> float:
    """That of any mode of a small matrix. If one never dies out, the error says why."""
    values, noise = scipy.linalg.eigvals(matrix.toarray()), _ON_AXIS * row_sum(matrix)
    last = values[np.argmax(values.real - noise * (abs(values) > noise))]
    if last.real < -noise:
        return float(-last.real)
    if abs(last) <= noise:
        raise InputError(_SINGULAR_CAUSE)
    fate = (
        f"grows at the rate {last.real:.3g}"
        if last.real > noise
        else f"oscillates undamped, at the frequency {abs(last.imag):.3g}"
    )
    raise InputError(
        f"There is no steady state, since a mode of A {fate}{where}. Check the signs, or add "
        "damping. To solve A u + b = 0 all the same, take the steady state of qschr.dissipative "
        "with B = 0, L = A and the source -A†b."
    )
