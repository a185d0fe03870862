"""A problem as the user gave it, for the reference solution.

Nothing here is separated, lifted, fitted or dropped, so it cannot share a mistake of the model.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.sparse as sp
import sympy
from numpy.typing import NDArray

from qschr.functions.expression import Expression, parse


def plain_formula(formula: str | Expression | sympy.Basic, names: str) -> Callable[..., Any]:
    """Text or sympy as a function of these variables in order. It ignores those that it lacks."""
    if isinstance(formula, str | Expression):
        parsed = parse(formula, names) if isinstance(formula, str) else formula
        return lambda *values: parsed.evaluate(
            **{name: v for name, v in zip(names, values, strict=True) if name in parsed.variables}
        )
    formula = formula.expr if isinstance(formula, sympy.Lambda) else formula
    symbols = sorted(formula.free_symbols, key=str)
    function = sympy.lambdify(symbols, formula, ["scipy", "numpy"], dummify=True)
    places = [names.index(str(symbol).lower()) if len(names) > 1 else 0 for symbol in symbols]
    return lambda *values: np.asarray(function(*(values[i] for i in places)), complex)


def plain_in_time(function: Any) -> Callable[[NDArray], Any]:
    """A user's number, formula or function of the time, for an array of times."""
    if isinstance(function, str | Expression | sympy.Basic):
        return plain_formula(function, "t")
    if callable(function):
        return np.vectorize(lambda t: complex(function(float(t))), otypes=[complex])
    return lambda _: complex(function)


class Rows(NamedTuple):
    """A matrix whose rows are multiplied by `weights`.

    For a column of times those have a row for each time, or no such axis if they never change.
    """

    weights: Callable[[NDArray], Any]
    matrix: sp.csr_array


def with_source(matrix: sp.csr_array, source: NDArray | None = None) -> sp.csr_array:
    """With one more column, which is zero by default."""
    column = sp.csr_array((matrix.shape[0], 1) if source is None else source[:, None])
    return sp.hstack([matrix, column], "csr")


def _present(terms: Iterable[Rows]) -> list[Rows]:
    def is_zero(weights: Callable[[NDArray], Any]) -> bool:
        return np.ndim(found := weights(np.zeros((1, 1)))) < 2 and not np.any(found)

    with np.errstate(all="ignore"):
        return [term for term in terms if term.matrix.count_nonzero() and not is_zero(term.weights)]


def _applied(terms: Iterable[Rows], time: float, vector: NDArray) -> Any:
    when = np.full((1, 1), time)
    return sum(np.ravel(weights(when)) * (matrix @ vector) for weights, matrix in terms)


def _summed(terms: Iterable[Rows], time: float) -> Any:
    when = np.full((1, 1), time)
    return sum(
        sp.diags_array(np.ravel(weights(when)) * np.ones(matrix.shape[0], complex)) @ matrix
        for weights, matrix in terms
    )


class Quadratic(NamedTuple):
    """outer ((first v) * (second v)) for v = (u, 1), where each matrix is a sum of terms."""

    outer: list[Rows]
    first: list[Rows]
    second: list[Rows]

    def value(self, time: float, v: NDArray) -> NDArray:
        """Its part of du/dt."""
        first, second = (_applied(side, time, v) for side in (self.first, self.second))
        return _applied(self.outer, time, first * second)

    def slope(self, time: float, v: NDArray) -> sp.csr_array:
        """The derivative of that by v."""
        outer, a, b = (_summed(terms, time) for terms in self)
        return sp.csr_array(outer @ (sp.diags_array(a @ v) @ b + sp.diags_array(b @ v) @ a))


@attrs.frozen(eq=False)
class Plain:
    """du/dt = (the sum of the terms) (u, 1) + the products. A matrix's last column holds b."""

    terms: list[Rows] = attrs.field(converter=_present)
    start: NDArray
    products: Sequence[Quadratic] = ()

    @classmethod
    def of(
        cls, A: Iterable[tuple[Any, Any]], b: Iterable[tuple[Any, NDArray]], start: NDArray
    ) -> "Plain":
        """From pairs of a user's function of time, and a matrix or a vector."""
        zero = sp.csr_array((len(start), len(start)))
        terms = [(f, with_source(m)) for f, m in A] + [(f, with_source(zero, v)) for f, v in b]
        return cls([Rows(plain_in_time(f), matrix) for f, matrix in terms], start)

    def matrix(self, time: float) -> sp.csr_array:
        """The sum of the terms."""
        size = len(self.start)
        return sp.csr_array((size, size + 1)) + _summed(self.terms, time)
