"""A proved bound on the distance between a coefficient and a series Re(sum of c[m] exp(i m s)).

On a cell whose Bernstein ellipse holds no singularity, their difference is within a known tail of
a polynomial. That polynomial is bounded by its values at more Chebyshev nodes than its degree
(Ehlich and Zeller). All of this is in ball arithmetic, so nothing hides between samples.
"""

import functools
import math
from fractions import Fraction

import numpy as np
from flint import acb, acb_poly, arb
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from qschr.functions.expression import Expression
from qschr.functions.expression.analytic import continued
from qschr.functions.expression.enclosure import enclose
from qschr.functions.fits.balls import around, ball, each, on_arrays, size_above
from qschr.functions.jumps import Span
from qschr.functions.time import TimeFunction

MOST_RADIANS = 20_000
"""A wave that turns by more takes more than `_MOST_CELLS`."""

_BITS = 192
_MOST_CELLS = 4096  # They take some seconds.
_RHO, _DEGREE, _NODES = 4, 56, 80
_OVERSHOOT = 1.0001 / math.cos(math.pi * _DEGREE / (2 * _NODES))
_TAIL = 2.0**-84  # Relative. It is so small that a series which is exact is seen to be.
_NARROWEST = 2.0**-44  # A cell that still holds a singularity is bounded as a whole.


class _Difference:
    """The formula less the series, as a function of the share of the span that has passed."""

    def __init__(
        self, formula: Expression, times: tuple[arb, arb], series: NDArray, arc: tuple[arb, arb]
    ) -> None:
        self.root, self.times, self.arc = formula.root, times, arc
        self.polynomial, self.series = acb_poly([acb(c) for c in series.tolist()]), series

    def _time(self, share: arb | acb) -> acb:
        return acb(self.times[0] + self.times[1] * share)

    def _series(self, share: arb) -> arb:
        return self.polynomial(acb(0, self.arc[0] + self.arc[1] * share).exp()).real

    def tail(self, low: arb, high: arb) -> float:
        """Bound on its distance from a polynomial of `_DEGREE` on the cell."""
        rectangle = around({"t": (low, high)}, "t", _RHO)["t"]
        steps = size_above(rectangle.imag * self.arc[1]) * np.arange(len(self.series))
        if steps[-1] > 100:
            return math.inf
        size = size_above(continued(self.root, {"t": self._time(rectangle)}, "t"))
        size += 1.0001 * float(np.abs(self.series) @ np.cosh(steps))
        return 2 * size * _RHO**-_DEGREE / (_RHO - 1)

    def at_nodes(self, low: arb, high: arb, nodes: list[arb]) -> float:
        """Its largest size at the nodes of the cell."""
        shares = np.array([(low + high + node * (high - low)) / 2 for node in nodes], object)
        values = on_arrays(self.root, {"t": each(self._time, shares)}, {})
        return max(map(size_above, values - each(self._series, shares)))

    def on_whole(self, low: arb, high: arb) -> float:
        """A bound that needs no smoothness."""
        cell = low.union(high)
        return size_above(enclose(self.root, {"t": self._time(cell)}) - self._series(cell))


@functools.lru_cache(maxsize=1024)
def _distance(
    formula: Expression,
    time: float,
    span: Span,
    terms: tuple[complex, ...],
    arc: tuple[Fraction, Fraction],
    scale: float,
) -> float:
    series = np.array(terms)
    first, last = ((Fraction(edge) - Fraction(span.start)) / span.length for edge in span[2:])
    # In the few ulps beside a jump the coefficient stands still, and the series moves on.
    drift = float(max(first, 1 - last) * arc[1]) * float(np.abs(series) @ np.arange(len(series)))
    with working_precision(_BITS):
        times = arb(span.start) * time, ball(span.length) * time
        difference = _Difference(formula, times, series, (ball(arc[0]), ball(arc[1])))
        pending, smooth, largest = [(first, last)], [], 0.0
        for _ in range(2 * _MOST_CELLS):
            if not pending:
                break
            low, high = pending.pop()
            ends = ball(low), ball(high)
            if (tail := difference.tail(*ends)) <= _TAIL * scale:
                smooth.append((ends, tail))
            elif high - low <= _NARROWEST:
                largest = max(largest, difference.on_whole(*ends))
            else:
                pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        if pending:
            return math.inf
        nodes = [(arb(2 * k + 1) / (2 * _NODES)).cos_pi() for k in range(_NODES)]
        for ends, tail in smooth:
            largest = max(largest, _OVERSHOOT * (difference.at_nodes(*ends, nodes) + tail) + tail)
    return largest + 1.0001 * drift


def distance(
    function: TimeFunction, series: NDArray, start: Fraction, angle: Fraction, norm: float
) -> float:
    """The most by which they differ in the function's span, or infinity if no bound is found.

    Meanwhile the series runs from `start` through `angle`. `norm` is that of the operator that
    they multiply, and only sets how closely to look.
    """
    span, terms = function.span or Span(), tuple(np.trim_zeros(series, "b").tolist()) or (0j,)
    scale = float(np.abs(series).sum()) + 1 / norm
    return _distance(function.formula, function.time, span, terms, (start, angle), scale)


def size_throughout(function: TimeFunction, norm: float) -> float:
    """Its distance from 0. This sees terms cancel, as plain ball arithmetic does not."""
    return distance(function, np.zeros(1, complex), Fraction(0), Fraction(1), norm)
