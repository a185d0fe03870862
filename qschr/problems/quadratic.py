"""du/dt = A u + F (u ⊗ u) + b, for a matrix F."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from bloqs.core.rounding import ULP
from qschr.descriptions.stated import Description, total
from qschr.errors import InputError, TooLargeError
from qschr.functions.time import TimeFunction
from qschr.operators import Operator, from_matrix
from qschr.operators.matrices import finite_matrix, norm_bound
from qschr.problems.model import Model, Product
from qschr.problems.ode import Ode, describe_ode, terms_of
from qschr.problems.plain import Plain, Quadratic, Rows, plain_in_time, with_source
from qschr.problems.problem import LinearODE, problem_of
from qschr.validation import finite_array, without_qobj

_MOST_PRODUCTS = 64

_Three = tuple[sp.csr_array, sp.csr_array, sp.csr_array]
"""The matrices of a `Product`."""


def _checked(given: Any, size: int) -> sp.coo_array:
    array = given if sp.issparse(given) else finite_array(given, "F")
    if array.shape == (size,) * 3 or (size == 1 and array.size == 1):
        array = array.reshape(size, -1)
    if array.shape != (size, size**2):
        raise InputError(
            f"F has shape {array.shape}, but needs {size} rows and {size**2} columns: column "
            f"{size} j + k multiplies u[j] u[k], counting from 0."
        )
    found = finite_matrix(array, "F")
    found.eliminate_zeros()
    return sp.coo_array(found)


def _square(size: int, rows: NDArray, columns: NDArray, values: Any = 1.0) -> sp.csr_array:
    return sp.csr_array((values * np.ones(len(rows)), (rows, columns)), (size, size))


def _by_offsets(F: sp.coo_array) -> Iterator[_Three]:
    """One product for each distance between the two unknowns that are multiplied."""
    size = F.shape[0]
    every, (a, b) = np.arange(size), np.divmod(F.col.astype(np.int64), size)
    is_far = (b - a) % size > (a - b) % size
    a, b = np.where(is_far, b, a), np.where(is_far, a, b)
    for offset in np.unique(offsets := (b - a) % size):
        own = offsets == offset
        outer = _square(size, F.row[own], a[own], F.data[own])
        yield outer, _square(size, every, every), _square(size, every, (every + offset) % size)


def _by_pivots(F: sp.coo_array) -> Iterator[_Three]:
    """Each row as a sum of single unknowns, its own first, times sums of others."""
    size, rows = F.shape[0], F.row.astype(np.int64)
    every, (a, b) = np.arange(size), np.divmod(F.col.astype(np.int64), size)
    is_far = (a - rows) % size > (b - rows) % size
    a, b = np.where(is_far, b, a), np.where(is_far, a, b)
    pivots, which = np.unique(rows * size + (a - rows) % size, return_inverse=True)
    owners = pivots // size
    ranks = np.arange(len(pivots)) - np.searchsorted(owners, owners)
    for rank in range(ranks.max() + 1):
        own, taken = ranks[which] == rank, ranks == rank
        steps = np.zeros(size, int)
        steps[owners[taken]] = pivots[taken] % size
        first = _square(size, every, (every + steps) % size)
        yield _square(size, every, every), first, _square(size, rows[own], b[own], F.data[own])


def _fewest(F: sp.coo_array) -> list[_Three]:
    ways = ([*itertools.islice(way(F), _MOST_PRODUCTS + 1)] for way in (_by_offsets, _by_pivots))
    if len(found := min(ways, key=len)) > _MOST_PRODUCTS:
        raise TooLargeError(
            f"F is too full: a row may involve up to {_MOST_PRODUCTS} unknowns, unless the "
            "products are of near neighbours."
        )
    return found


@attrs.frozen(eq=False)
class QuadraticOde(Ode):
    """The arguments of `quadratic`."""

    F: Any = attrs.field(converter=without_qobj, kw_only=True)

    @cached_property
    def _squares(self) -> list[tuple[TimeFunction, sp.coo_array]]:
        A, _, _, time = self._read
        return [(f, _checked(value, A[0][1].size)) for f, value in terms_of(self.F, "F", time)]

    def model(self) -> Model:
        A = self._read[0]
        axes = sum((0 * part for _, part in A), 0 * A[0][1]).axes

        def operator(matrix: sp.csr_array) -> Operator:
            found = from_matrix(matrix, axes=axes, name="F")
            return found.charged(ULP * norm_bound(matrix)) if matrix.nnz else found

        products = [
            Product(function, operator(outer), operator(first), operator(second))
            for function, F in self._squares
            if F.nnz
            for outer, first, second in _fewest(F)
        ]
        return self._scaled(Model.of(*self._read, products=products))

    def plain(self) -> Plain:
        """Each entry of F is a product of its own."""
        linear, one = super().plain(), plain_in_time(1)
        units, products = with_source(sp.eye_array(len(linear.start), format="csr")), []
        for function, F in self._squares:
            outer = sp.csr_array((F.data, (F.row, np.arange(F.nnz))), (F.shape[0], F.nnz))
            sides = ([Rows(one, units[index])] for index in np.divmod(F.col, F.shape[0]))
            products.append(Quadratic([Rows(plain_in_time(function.given), outer)], *sides))
        return attrs.evolve(linear, products=products)

    def describe(self, model: Model) -> Description:
        parts = {"A": self._stated_A(model), "F": total([(f.source, F) for f, F in self._squares])}
        return describe_ode("quadratic", "A", parts, model)


def quadratic(
    A: object,
    F: object,
    u0: object,
    time: float = 1.0,
    b: object = None,
    *,
    scaling: object = None,
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
    norm: float | None = None,
) -> LinearODE:
    """du/dt = A u + F (u ⊗ u) + b, which is solved by Carleman's linearisation.

    Args:
        A: As for `LinearODE`, like all but the next.
        F: A dense or sparse matrix of n rows and n² columns, or a `TimeDependent` sum of those.
            Column n j + k multiplies u[j] u[k]. An array F[i, j, k] serves too.
        u0: The initial state.
        time: The final time.
        b: The source.
        scaling: A change of variables.
        epsilon: The accuracy, of the state against the quadratic equation's own solution.
        norm_lower_bound: A promise about the norm of that.
        norm: Another.

    >>> quadratic([[-1]], [[1]], [0.2], time=2)
    <LinearODE with 1 unknowns, quadratic, on [0, 2]>
    """
    return problem_of(
        QuadraticOde(A, u0, time, b, F=F, scaling=scaling), epsilon, norm_lower_bound, norm
    )
