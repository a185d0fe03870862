"""A problem whose operator the user gives as B - L†L."""

import contextlib
import numbers
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.rounding import ULP, round_up
from bloqs.core.table import bits_for
from qschr.descriptions.stated import Description, listed, stated
from qschr.errors import InputError, TooLargeError
from qschr.functions.duration import duration
from qschr.operators import Operator, block, from_matrix, identity
from qschr.operators.matrices import finite_matrix
from qschr.problems.equation import Equation
from qschr.problems.model import Model
from qschr.problems.ode import Ode, describe_ode
from qschr.problems.plain import Plain
from qschr.problems.problem import LinearODE, problem_of
from qschr.problems.split import Drift, Splitting
from qschr.validation import finite_array, real_number, without_qobj

_LARGEST_DENSE = 1024
_MOST_COMPONENTS = 16
_IN_NORMS = 1.0001  # Far above the error of a computed norm, and far below what shows in a cost.
_IN_PRODUCTS = 2.0**-30  # The rounding of products of up to 1024 terms, with room to spare.
_CLEARLY_BROKEN = 1e-9  # A promise that is missed by less is still listed as an assumption.


def _rows(value: Any) -> sp.csr_array:
    array = value if sp.issparse(value) else finite_array(value, "L")
    if array.ndim != 2 or not array.shape[0]:
        raise InputError(f"L must be a matrix, but its shape is {array.shape}.")
    return finite_matrix(array, "L")


def _squares(rows: sp.csr_array) -> list[sp.csr_array]:
    """The rows, as square matrices of which the last is filled up with zeros."""
    size = rows.shape[1]
    padded = sp.vstack([rows, sp.csr_array((-rows.shape[0] % size, size))], "csr")
    return [padded[start : start + size] for start in range(0, padded.shape[0], size)]


def _proved_drifts(skew: NDArray, rows: NDArray) -> Iterator[Drift]:
    """From skew = (C†L + L†C) / 2 + a rest, with C on the modes that L damps more than a level."""
    left, values, right = np.linalg.svd(rows, full_matrices=False)
    for level in values[0] * 16.0 ** np.arange(-5, 0):
        kept = values > level
        modes = right[kept].conj().T
        inverse = modes / values[kept] @ left[:, kept].conj().T
        factor = (2 * np.eye(len(skew)) - modes @ modes.conj().T) @ skew @ inverse
        half = factor @ rows / 2
        slope, rest = (np.linalg.norm(m, 2) for m in (factor, skew - half - half.conj().T))
        rest += _IN_PRODUCTS * slope * values[0]
        yield Drift(round_up(_IN_NORMS * slope, 8), round_up(rest, 4))


def _check_drift(slope: float, skew: NDArray, rows: NDArray) -> None:
    """For every t, the promise puts the skew part below slope (t + L†L / t) / 2."""
    gram, largest = rows.conj().T @ rows, np.linalg.norm(rows, 2)
    for t in largest * 4.0 ** np.arange(-8, 1):
        ceiling = slope * (t * np.eye(len(skew)) + gram / t) / 2
        least = min(np.linalg.eigvalsh(ceiling + way * skew)[0] for way in (1, -1))
        if least < -_CLEARLY_BROKEN * (slope * largest**2 / t + np.abs(skew).max()):
            raise InputError(
                f"drift is {slope:g}, but |Im <u, B u>| exceeds that times |u| |L u| for some u. "
                "Raise it, or leave it out."
            )


@attrs.frozen(eq=False)
class Dissipative(Equation):
    """The arguments of `dissipative`, from which the model and its split follow."""

    B: Any
    L: Any
    u0: object
    time: object
    b: object
    drift: object

    has_split = True

    @cached_property
    def _given(self) -> list[Operator | sp.csr_array]:
        """The parts of L."""
        parts = self.L if isinstance(self.L, list | tuple) else [self.L]
        if not any(isinstance(p, Operator) or sp.issparse(p) or np.ndim(p) > 1 for p in parts):
            parts = [self.L]
        return [part if isinstance(part, Operator) else _rows(part) for part in parts]

    @cached_property
    def _matrix(self) -> sp.csr_array | None:
        """L, if it was given without operators."""
        if any(isinstance(part, Operator) for part in (self.B, *self._given)):
            return None
        return sp.vstack(self._given, "csr")

    @cached_property
    def _operators(self) -> tuple[Operator, list[Operator]]:
        """B, and the square components of L."""
        grids = [part.axes for part in (self.B, *self._given) if isinstance(part, Operator)]
        B, axes = self.B, max(grids, key=len, default=None)
        if not isinstance(B, Operator):
            if sp.issparse(B) or np.ndim(finite_array(B, "B")):
                B = from_matrix(B, axes=axes, name="B")
            else:
                first: Any = self._given[0]
                B = identity(*axes or first.shape[1:]) * B
        components = []
        for part in self._given:
            columns = part.size if isinstance(part, Operator) else part.shape[1]
            if columns != B.size:
                raise InputError(f"L has {columns} columns, but B acts on {B.size} unknowns.")
            if isinstance(part, Operator):
                components.append(part)
            elif self._matrix is None:
                components += [from_matrix(s, axes=axes, name="L") for s in _squares(part)]
        return B, components

    @cached_property
    def _whole(self) -> Ode:
        B, components = self._operators
        if self.drift is not None:
            real_number(self.drift, "drift", 0)
        if (rows := self._matrix) is None:
            A = sum((-(part.adjoint() @ part) for part in components), B)
        else:
            A = from_matrix(B.matrix() - rows.conj().T @ rows, name="B - L†L")
            most = (abs(rows).T @ abs(rows).sum(axis=1)).max() * (2 + (rows != 0).sum(axis=0).max())
            A = A.charged(ULP * float(most + B.norm_bound))
        return Ode(A, self.u0, self.time, self.b)

    def model(self) -> Model:
        return self._whole.model()

    def plain(self) -> Plain:
        return self._whole.plain()

    def describe(self, model: Model) -> Description:
        B, L = self.B if isinstance(self.B, numbers.Number) else self._operators[0], self._given
        parts = {"B": stated(B), "L": listed(L) if len(L) > 1 else stated(L[0])}
        parts |= {} if self.drift is None else {"drift": stated(self.drift)}
        return describe_ode("dissipative", "(B − L†L)", parts, model)

    def coupling(self) -> Operator:
        """That of its `Splitting`."""
        B, components = self._operators
        parts: list = components or _squares(self._matrix)
        if len(parts) > _MOST_COMPONENTS:
            raise InputError(f"L has more than {_MOST_COMPONENTS} times as many rows as columns")
        count = 2 ** bits_for(len(parts))
        rows: list[list] = [[None] * 2 * count for _ in range(2 * count)]
        for k, part in enumerate(parts, count):
            rows[k][0], rows[0][k] = part, -(part.adjoint() if components else part.conj().T)
        axes = (2, count, *B.axes) if count > 1 else (2, *B.axes)
        if components:
            return attrs.evolve(block(rows), axes=axes)
        for k, row in enumerate(rows):
            row[k] = sp.csr_array((B.size, B.size))
        return from_matrix(sp.block_array(rows), axes=axes, name="L")

    def split(self) -> Splitting:
        (B, _), coupling, time = self._operators, self.coupling(), duration(self.time)
        if coupling.is_zero:
            raise InputError("L is zero")
        drifts = [Drift(0, float(B.h2.bounds.radius + Fraction(B.rounding)))]
        promised = None if self.drift is None else Drift(real_number(self.drift, "drift"))
        with contextlib.suppress(TooLargeError):
            if B.h2.terms and B.size <= _LARGEST_DENSE:
                skew = -1j * B.antihermitian_part.matrix().toarray()
                rows = coupling.matrix()[coupling.size // 2 :, : B.size].toarray()
                drifts += [Drift(c, rest + B.rounding) for c, rest in _proved_drifts(skew, rows)]
                if promised:
                    _check_drift(promised.slope, skew, rows)
        best = min(drifts, key=lambda drift: drift.reach(time))
        if promised and promised.reach(time) < best.reach(time):
            sentence = f"|Im <u, B u>| is at most {promised.slope:g} |u| |L u|, as drift promises."
            B, best = B.assuming(sentence), promised
        return Splitting(B=B, coupling=coupling, drift=best)


def dissipative(
    B: object,
    L: object,
    u0: object = None,
    time: float | str = 1.0,
    b: object = None,
    *,
    drift: float | None = None,
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
    norm: float | None = None,
) -> LinearODE:
    """du/dt = (B - L†L) u + b, which `build(..., fast_forward=True)` can fast-forward.

    Args:
        B: A matrix, an operator, or a number for that multiple of the identity.
        L: A matrix with any number of rows, an operator, or a list of those, whose L†L add up.
        u0: As for `LinearODE`, like `time`, `b` and the last three.
        drift: A promise that |Im <u, B u>| <= drift |u| |L u| for every u. For advection it is the
            most of |velocity| / sqrt(diffusivity). Up to 1024 unknowns such a bound is found.
            Beyond that the norm of B's skew part stands in for it, at a higher cost.

    >>> dissipative([[0, 1], [-1, 0]], [[30, -30]], [1, 0])
    <LinearODE with 2 unknowns on [0, 1]>
    """
    B, L, u0, b = map(without_qobj, (B, L, u0, b))
    return problem_of(Dissipative(B, L, u0, time, b, drift), epsilon, norm_lower_bound, norm)
