"""A problem as the user gave it, for the reference solution.

Nothing here is separated, lifted, fitted or dropped, so it cannot share a mistake of the model.
"""

from collections.abc import Callable, Iterable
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


def _present(terms: Iterable[Rows]) -> list[Rows]:
    def is_zero(weights: Callable[[NDArray], Any]) -> bool:
        return np.ndim(found := weights(np.zeros((1, 1)))) < 2 and not np.any(found)

    with np.errstate(all="ignore"):
        return [term for term in terms if term.matrix.count_nonzero() and not is_zero(term.weights)]


@attrs.frozen(eq=False)
class Plain:
    """du/dt = (the sum of the terms) (u, 1). So each matrix has a last column, which holds b."""

    terms: list[Rows] = attrs.field(converter=_present)
    start: NDArray

    @classmethod
    def of(
        cls, A: Iterable[tuple[Any, Any]], b: Iterable[tuple[Any, NDArray]], start: NDArray
    ) -> "Plain":
        """From pairs of a user's function of time, and a matrix or a vector."""
        size = len(start)
        blocks = [(f, [matrix, sp.csr_array((size, 1))]) for f, matrix in A]
        blocks += [
            (f, [sp.csr_array((size, size)), sp.csr_array(vector[:, None])]) for f, vector in b
        ]
        return cls([Rows(plain_in_time(f), sp.hstack(parts, "csr")) for f, parts in blocks], start)

    def matrix(self, time: float) -> sp.csr_array:
        """The sum of the terms."""
        size, when = len(self.start), np.full((1, 1), time)
        parts = (
            sp.diags_array(np.ravel(weights(when)) * np.ones(size, complex)) @ matrix
            for weights, matrix in self.terms
        )
        return sum(parts, sp.csr_array((size, size + 1)))
