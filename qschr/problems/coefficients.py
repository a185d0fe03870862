"""Scalar functions of time."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qschr.errors import InputError
from qschr.expression import Expression, parse

N_STRETCHES = 64
"""The classical solver chooses its longest step anew on each of this many stretches of the time."""

_SAMPLES_PER_STRETCH = 256
_SAMPLES = N_STRETCHES * _SAMPLES_PER_STRETCH + 1
_POLE = 1e6


def _pairs(terms: Iterable[tuple[object, object]]) -> tuple[tuple[object, object], ...]:
    pairs = tuple(terms) if isinstance(terms, Iterable) else ()
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise InputError("TimeDependent takes a list of (function, value) pairs.")
    return tuple((function, value) for function, value in pairs)


@attrs.frozen(eq=False)
class TimeDependent:
    """A(t) or b(t), as a sum of fixed operators or vectors times scalar functions.

    Args:
        terms: Pairs (function, value). A function is a number, a callable of t, a sympy expression
            in one symbol, or a string such as "sin(3*t)". It need only be defined on [0, time].

    >>> A = TimeDependent([(1, [[-1, 0], [0, -2]]), ("sin(3*t)", [[0, 1], [-1, 0]])])
    """

    terms: tuple[tuple[object, object], ...] = attrs.field(converter=_pairs)


@attrs.frozen(eq=False)
class Coefficient:
    """A function on [0, time], under the name by which errors refer to it."""

    source: Expression | sympy.Expr | Callable[[float], complex]
    name: str
    time: float

    def _evaluate(self, times: NDArray[np.float64]) -> Any:
        if isinstance(self.source, Expression):
            return self.source.evaluate(t=times)
        if isinstance(self.source, sympy.Expr):
            return _lambdified(self.source)(times)
        return [self.source(time) for time in times.tolist()]

    def __call__(self, fractions: NDArray[np.float64]) -> NDArray:
        """The values at these fractions of the time."""
        times = np.clip(fractions, 0, 1) * self.time
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(np.asarray(self._evaluate(times), complex), times.shape)
        except (ArithmeticError, ValueError, TypeError, NameError) as error:
            raise InputError(
                f"The coefficient {self.name} must give one finite number for each t in "
                f"[0, {self.time:g}], but: {error}"
            ) from error
        if not np.isfinite(values).all():
            raise self._not_finite(times[~np.isfinite(values)][0])
        return values if values.imag.any() else values.real

    def _not_finite(self, time: float) -> InputError:
        return InputError(
            f"The coefficient {self.name} is not finite at t = {time:.6g}. It must be finite on "
            f"[0, {self.time:g}]."
        )

    @functools.cached_property
    def samples(self) -> NDArray:
        """The values on a fine grid. Closing in on the peak finds a pole between its points."""
        fractions = np.linspace(0, 1, _SAMPLES)
        values = self(fractions)
        peak, step = fractions[np.abs(values).argmax()], fractions[1]
        for _ in range(9):
            nearby = peak + step * np.linspace(-1, 1, 33)
            sizes = np.abs(self(nearby))
            peak, step = nearby[sizes.argmax()], step / 16
        if sizes.max() > _POLE * np.abs(values).max() > 0:
            raise self._not_finite(peak * self.time)
        return values

    @functools.cached_property
    def steps_per_stretch(self) -> NDArray[np.int64]:
        """How many steps each stretch needs at least, so that no feature is stepped over."""
        size = _SAMPLES_PER_STRETCH
        stretches = sliding_window_view(self.samples, size + 1)[::size].T
        steps = np.full(N_STRETCHES, size)
        for degree, enough in ((24, 16), (6, 1)):
            basis = np.linalg.qr(
                np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, size + 1), degree)
            )[0]
            misfit = np.abs(stretches - basis @ (basis.T @ stretches)).max(axis=0)
            steps[misfit <= 1e-10 * np.abs(self.samples).max()] = enough
        return steps

    @property
    def constant(self) -> complex | None:
        """Its value, if that never changes by more than rounding."""
        # Points off the grid tell a constant from a wave that the grid happens to alias.
        values = np.append(self.samples, self(np.sqrt(np.linspace(0.01, 0.99, 61))))
        is_flat = np.abs(values - values[0]).max() <= 2.0**-50 * abs(values[0])
        return values[0].item() if is_flat else None


@functools.lru_cache(maxsize=256)
def _lambdified(expression: sympy.Expr) -> Callable[[NDArray], Any]:
    (symbol,) = expression.free_symbols
    return sympy.lambdify(symbol, expression, ["scipy", "numpy"], dummify=True)


def as_coefficient(function: object, owner: str, time: float) -> Coefficient | object:
    """A `Coefficient` if the function varies on [0, time], and otherwise its value."""
    if isinstance(function, Coefficient):
        return function
    if isinstance(function, str):
        function = parse(function, ["t"])
    if isinstance(function, sympy.Expr):
        if len(function.free_symbols) > 1 or {str(s) for s in function.free_symbols} & {*"xyz"}:
            raise InputError(
                f"The coefficient {function} of {owner} may have one symbol, the time t."
            )
        if not function.free_symbols:
            return function
    elif not (isinstance(function, Expression) or callable(function)):
        return function
    label = getattr(function, "__name__", None) or str(function)
    coefficient = Coefficient(function, f"'{label}' in {owner}", time)
    value = coefficient.constant
    return coefficient if value is None else value
