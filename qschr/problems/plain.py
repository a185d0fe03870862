"""A problem as the user gave it, solved by scipy: what a simulation is compared with.

Nothing here is separated, lifted, fitted or dropped, so it cannot share a mistake of the model.
The model only advises the integrator on where to restart, and on how short its steps must be.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
import sympy
from numpy.typing import NDArray

from qschr.classical.integrate import Stepping, propagate
from qschr.functions.expression import Expression, parse
from qschr.functions.jumps import Span
from qschr.functions.time import N_STRETCHES, Coefficient

_MOST_TIMES, _FEWEST_TIMES, _MOST_VALUES = 2**14, 64, 2**21  # In looking for a change in time.
_SAME = 2.0**-46  # Values that differ by less than this share differ by their rounding.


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


class Advice(NamedTuple):
    """What the model knows, and cannot change the solution by.

    Attributes:
        spans: The pieces of time without a jump.
        coefficients: Its functions of time, which say how short a step must be.
        rate: A decay that all directions share, by which the numbers are kept in range.
        size: About the norm of the data.
    """

    spans: Sequence[Span]
    coefficients: Sequence[Coefficient]
    rate: float
    size: float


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

    def changes(self, first: float, last: float, share: float) -> bool:
        """Whether samples show a change between these times, which are this share of the whole."""
        for weights, _ in self.terms:
            if np.ndim(pair := weights(np.array([[first], [last]]))) == 2:
                count = share * min(_MOST_TIMES, _MOST_VALUES // pair.shape[1]) + _FEWEST_TIMES
                steps = np.arange(count)[:, None]
                # Uneven, so that no wave is aliased.
                values = weights(first + (last - first) * (steps + steps**2 * 2**0.5 % 1) / count)
                if np.any(np.abs(values - pair[0]) > _SAME * np.abs(pair).max()):
                    return True
        return False

    def _through(self, span: Span, time: float, advice: Advice, u: NDArray) -> NDArray:
        """From u at the start of a span to u at its end."""
        length, size = float(span.length), len(u)
        pieces = [p for f in advice.coefficients if isinstance(p := f.within(span), Coefficient)]
        has_source = any(matrix[:, [size]].count_nonzero() for _, matrix in self.terms)
        scale = max(float(scipy.linalg.norm(u)), advice.size if has_source else 0) or 1.0
        shift = 0.0 if has_source else advice.rate * time * length
        units = sp.diags_array(time * length * np.append(np.ones(size), 1 / scale))
        start = np.append(u / scale, has_source)

        def clock(fraction: float) -> float:
            return time * min(max(span.start + fraction * length, span.first), span.last)

        def generator(fraction: float, _: object = None) -> sp.csr_array:
            rows = [self.matrix(clock(fraction)) @ units, sp.csr_array((1, size + 1))]
            return sp.vstack(rows, "csr") - shift * sp.eye_array(size + 1)

        is_timed = any(np.ndim(weights(np.zeros((1, 1)))) == 2 for weights, _ in self.terms)
        if not (is_timed and (pieces or self.changes(clock(0), clock(1), length))):
            return propagate(generator(0.5), start)[:size] * np.exp(math.log(scale) + shift)
        parts = [(w, (m @ units).toarray() if size <= 32 else m @ units) for w, m in self.terms]

        def slope(fraction: float, v: NDArray) -> NDArray:
            when = np.full((1, 1), clock(fraction))
            return np.append(sum(np.ravel(w(when)) * (m @ v) for w, m in parts), 0) - shift * v

        sizes = sum(abs(generator(fraction)) for fraction in (0, 0.29, 0.71, 1)) / 4
        edges = [clock(k / N_STRETCHES) for k in range(N_STRETCHES + 1)]
        unforeseen = (
            self.changes(*ends, length / N_STRETCHES) for ends in itertools.pairwise(edges)
        )
        steps = [piece.steps_per_stretch for piece in pieces]
        steps = steps or [np.where(list(unforeseen), _MOST_TIMES // N_STRETCHES, 1)]
        path = Stepping(slope, generator, sizes, np.max(steps, axis=0)).path(start, np.ones(1))
        return path[:size, 0] * np.exp(math.log(scale) + shift)

    @np.errstate(all="ignore")  # A branch that is not taken may have no value.
    def end(self, time: float, advice: Advice) -> NDArray[np.complex128]:
        """u at this time."""
        u = self.start.astype(complex)
        for span in advice.spans if time else ():
            u = self._through(span, time, advice, u)
        return u
