"""Classical time stepping on the unit interval, by whichever method is affordable."""

import contextlib
import contextvars
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply, splu

from qschr.errors import TooLargeError
from qschr.functions.time import N_STRETCHES, TimeFunction
from qschr.operators.spectrum import is_cheap_to_factor

_MAX_DENSE = 256
_QUICK_WORK = 2e7
_MAX_WORK = 3e9
_STIFF = 2e4
_STEPPING_TOLERANCE = 1e-7

# The (2, 3) Padé approximant of exp(z), which damps what it cannot resolve.
_PADE_TOP, _PADE_BOTTOM = np.poly1d([3, 24, 60]), np.poly1d([-1, 9, -36, 60])

Terms = list[tuple[TimeFunction, sp.csr_array]]
"""A matrix as a sum of functions of time times fixed matrices."""


_STIFF_BEYOND = contextvars.ContextVar("stiff_beyond", default=_STIFF)


@contextlib.contextmanager
def roughly() -> Iterator[None]:
    """Within this, implicit steps are taken as soon as they are quicker. They keep fewer digits."""
    token = _STIFF_BEYOND.set(_STIFF / 10)
    try:
        yield
    finally:
        _STIFF_BEYOND.reset(token)


def row_sum(matrix: sp.csr_array) -> float:
    """The largest sum of absolute values in a row, which bounds a Hermitian matrix's norm."""
    return float(abs(matrix).sum(axis=1).max())


def noise(norm: float) -> float:
    """The relative error that a solution may have, for a matrix of this norm."""
    return _STEPPING_TOLERANCE + 2.0**-50 * norm


def _by_pade(matrix: sp.csr_array, vector: NDArray, steps: int) -> NDArray:
    identity, poles = sp.eye_array(len(vector)), _PADE_BOTTOM.roots
    solvers = [splu(sp.csc_array(matrix / steps - pole * identity)) for pole in poles]
    residues = _PADE_TOP(poles) / _PADE_BOTTOM.deriv()(poles)
    for _ in range(steps):
        vector = residues @ [lu.solve(vector.astype(complex)) for lu in solvers]
    return vector


def propagate(matrix: sp.csr_array, vector: NDArray, moving: int | None = None) -> NDArray:
    """exp(matrix) @ vector, for a matrix whose Hermitian part is not far above zero.

    Entries after the first `moving` ones carry sources, so their columns make nothing oscillate.
    """
    size, norm = len(vector), row_sum(matrix)
    if norm > 1e12:
        raise TooLargeError("The system is too stiff to solve in double precision.")
    if size <= _MAX_DENSE:
        return scipy.linalg.expm(matrix.toarray()) @ vector
    work = (1 + norm) * matrix.nnz
    if work > _QUICK_WORK and is_cheap_to_factor(matrix):
        # With fewer steps than this, two runs could agree by both damping a real oscillation.
        steps = max(4, math.ceil(row_sum((matrix - matrix.conj().T)[:moving, :moving]) / 4))
        coarse = None
        while 20 * steps * matrix.nnz < min(work, _MAX_WORK):
            fine = _by_pade(matrix, vector, steps)
            tolerance = noise(norm) * np.linalg.norm(fine)
            if coarse is not None and np.linalg.norm(fine - coarse) <= tolerance + 1e-15:
                return fine
            coarse, steps = fine, 2 * steps
    if work > _MAX_WORK:
        raise TooLargeError(f"Solving for {size} unknowns would take about {work:.0e} operations.")
    return expm_multiply(matrix, vector)


def effort(matrix: sp.csr_array, norm: float, is_timed: bool) -> float:
    """About the multiplications that a solution takes, by `Stepping` or else by `propagate`."""
    if is_timed:
        return min(norm + 300, _STIFF) * (10 * matrix.nnz + 3e5)
    steps = max(64, row_sum(matrix - matrix.conj().T) / 2)
    entries = matrix.nnz * (6 if matrix.data.imag.any() else 1.5)
    return entries * min(1 + norm, 60 * steps if is_cheap_to_factor(matrix) else math.inf)


class Stepping(NamedTuple):
    """dv/dt = slope(t, v).

    Attributes:
        sizes: About the largest size of each entry of the Jacobian.
        steps: The fewest that each stretch of the time needs.
    """

    slope: Callable[[float, NDArray], NDArray]
    jacobian: Callable[[float, NDArray], object]
    sizes: sp.csr_array
    steps: NDArray

    def _solve(self, state: NDArray, times: NDArray, is_stiff: bool, scale: float) -> NDArray:
        method = {"method": "BDF", "jac": self.jacobian} if is_stiff else {"method": "DOP853"}
        relative, columns = 1e-10 if is_stiff else 1e-12, []
        edges = [0, *(np.flatnonzero(np.diff(self.steps)) + 1), N_STRETCHES]
        for first, last in itertools.pairwise(edges):
            start, end = first / N_STRETCHES, last / N_STRETCHES
            wanted = times[(times >= start) & (times < end)]
            longest = 1 / (N_STRETCHES * self.steps[first]) / (2 if is_stiff else 1)
            options = {"rtol": relative, "max_step": longest, "t_eval": [*wanted, end], **method}
            for floor in (1e-4, 1e1, 1e3):  # No step across a jump can meet the finest of these.
                result = solve_ivp(
                    self.slope, (start, end), state, atol=floor * relative * scale, **options
                )
                if result.success:
                    break
            else:
                raise TooLargeError(f"The classical solver gave up: {result.message}")
            state = result.y[:, -1]
            columns.append(result.y[:, :-1])
        return np.column_stack([*columns, *([state] if times[-1] == 1 else [])])

    def path(self, vector: NDArray, times: NDArray) -> NDArray:
        """The solution from this vector, with a column for each time."""
        norm = row_sum(self.sizes)
        is_stiff = (
            norm > _STIFF_BEYOND.get() and is_cheap_to_factor(self.sizes) and len(vector) <= 2**16
        )
        if not is_stiff and (1 + norm) * (self.sizes.nnz + 2000) > _MAX_WORK / 4:
            raise TooLargeError(
                f"Solving for {len(vector)} time-dependent unknowns would take too long."
            )
        scale = 1.0
        while True:
            path = self._solve(vector.astype(complex), times, is_stiff, scale)
            # A solution that has decayed far is solved again, to a tolerance of its own size.
            final = max(float(scipy.linalg.norm(path[:, -1], check_finite=False)), 1e-285)
            if not final < 1e-3 * scale or not vector.any():
                return path
            scale = final


def trajectory(fixed: sp.csr_array, varying: Terms, vector: NDArray, times: NDArray) -> NDArray:
    """The solution of dv/dt = (fixed + the varying terms) v, with a column for each time."""
    sizes = sum((f.peak * abs(m) for f, m in varying), abs(fixed))
    matrices = [m.toarray() if len(vector) <= 32 else m for m in (fixed, *(m for _, m in varying))]

    def weights(t: float) -> list[complex]:
        return [1, *(f(np.array([t]))[0] for f, _ in varying)]

    def slope(t: float, v: NDArray) -> NDArray:
        return np.dot(weights(t), [m @ v for m in matrices])

    def jacobian(t: float, _: NDArray) -> object:
        return sum(complex(w) * m for w, m in zip(weights(t), matrices, strict=True))

    steps = np.max([np.ones(N_STRETCHES), *(f.steps_per_stretch for f, _ in varying)], axis=0)
    return Stepping(slope, jacobian, sizes, steps).path(vector, times)
