"""Trigonometric series for the coefficients of a piece of time. Nothing here needs to be proved."""

import functools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb
from numpy.typing import NDArray

from bloqs.core.precision import working_precision
from qschr.functions.expression.analytic import degree
from qschr.functions.expression.enclosure import enclose
from qschr.functions.expression.tree import Node
from qschr.functions.jumps import Span
from qschr.functions.time import TimeFunction

MOST_HARMONICS = 32
"""Each makes a query dearer. A coefficient that needs more is cut into shorter pieces."""

NODES = (1 - np.cos(np.pi * (np.arange(192) + 0.5) / 192)) / 2
"""The shares of a span at which a coefficient is fitted."""

FINEST = 2.0**-44
"""The least error that a fit in double precision is asked for, relative to the function."""

_ANGLES = tuple(map(Fraction, (4.5, 3, 2, 1, 0.5, 0.25, 0.125)))
_COUNTS = (1, 2, 3, 4, 5, 7, 9, 12, 15, 19, 24, MOST_HARMONICS)
_DAMPINGS = 10.0 ** -np.arange(0, 15.1, 0.5)
_PERIOD_POINTS = 256
_NOISE = 2.0**-49  # Relative, in a Fourier coefficient.
_COMMENSURATE = 2.0**-48  # Relative. Rates such as 0.1 and 0.3 are so only as they were typed.


class Fit(NamedTuple):
    """A row for each function, whose argument runs from `start` through `angle`."""

    series: NDArray[np.complex128]
    start: Fraction
    angle: Fraction


def _rates(node: Node) -> list[Fraction] | None:
    """Those of the waves through which alone it depends on t, or None if there is another way."""
    if not (node.variables and node.args):
        return None if node.variables else []
    if node.head in ("sin", "cos", "tan", "exp") and degree(node.args[0], "t") == 1:
        with working_precision(128):
            one, zero = (enclose(node.args[0], {"t": acb(t)}) for t in (1, 0))
            slope = (one - zero) * (1j if node.head == "exp" else 1)
            if not (slope.is_finite() and slope.imag.contains(0)) or slope.real.contains(0):
                return None
            mantissa, exponent = map(int, slope.real.mid().man_exp())
        return [abs(mantissa) * Fraction(2) ** exponent]
    found = [_rates(arg) for arg in node.args]
    return None if None in found else [rate for rates in found for rate in rates or ()]


def _fundamental(functions: Sequence[TimeFunction]) -> Fraction | None:
    """A frequency of which those of all their waves are small multiples."""
    rates = _rates(Node("+", tuple(function.formula.root for function in functions)))
    if not rates:
        return None
    ratios = [rate / min(rates) for rate in rates]
    near = [ratio.limit_denominator(MOST_HARMONICS) for ratio in ratios]
    if any(abs(a - b) > _COMMENSURATE * a for a, b in zip(ratios, near, strict=True)):
        return None
    steps = math.lcm(*(ratio.denominator for ratio in near))
    return min(rates) / steps if steps * max(near) <= MOST_HARMONICS else None


def _pruned(row: NDArray, allowance: float) -> NDArray:
    """Without its smallest cosines and sines, as far as they add up to the allowance."""
    weights = np.array(row, complex).view(float)
    order = np.argsort(np.abs(weights), kind="stable")
    weights[order[np.cumsum(np.abs(weights[order])) <= allowance]] = 0
    return weights.view(complex)


def _as_typed(row: NDArray, noise: float) -> NDArray:
    """With short decimals in place of what is within noise of them, so that a sum is exact."""
    weights = np.array(row, complex).view(float)
    short = np.array([float(f"{weight:.11g}") for weight in weights])
    weights = np.where(np.abs(weights - short) <= noise, short, weights)
    return np.where(np.abs(weights) <= noise, 0.0, weights).view(complex)


def _trimmed(series: NDArray) -> NDArray:
    return series[:, : 1 + max(np.flatnonzero(series.any(axis=0)), default=0)]


def periodic(functions: Sequence[TimeFunction], tolerances: NDArray) -> Fit | None:
    """Their own Fourier series, if they share a period and those are short."""
    if (rate := _fundamental(functions)) is None:
        return None
    times, rows = 2 * np.pi / float(rate) * np.arange(_PERIOD_POINTS) / _PERIOD_POINTS, []
    for function, tolerance in zip(functions, tolerances, strict=True):
        values = function.formula.evaluate(t=times).real
        if not np.isfinite(values).all():
            return None
        row = np.fft.rfft(values, norm="forward")
        row[1:] *= 2
        rows.append(_pruned(_as_typed(row, _NOISE * np.abs(values).max()), tolerance))
    step = int(np.gcd.reduce(np.flatnonzero(np.any(rows, axis=0)), initial=0)) or 1
    if (series := _trimmed(np.array(rows)[:, ::step])).shape[1] > MOST_HARMONICS + 1:
        return None
    span, turn = functions[0].span or Span(), step * rate * Fraction(functions[0].time)
    return Fit(series, turn * Fraction(span.start), turn * span.length)


@functools.cache
def _waves(angle: Fraction, count: int) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The waves at the nodes, and the SVD of their integrals, less their means."""
    orders = np.repeat(np.arange(1, count + 1), 2)
    phases = np.outer(float(angle) * (NODES - 0.5), orders)
    waves = np.where(np.arange(2 * count) % 2, -np.sin(phases), np.cos(phases))
    left, sizes, right = np.linalg.svd((waves - waves.mean(axis=0)) / orders, full_matrices=False)
    return waves, left, sizes, right.T / orders[:, None]


def _extended(values: NDArray, tolerance: float, angle: Fraction, count: int) -> NDArray | None:
    """Of the series that are within the tolerance, about the one with the least mean square slope.

    Beyond the span such a series runs nearly straight back to where it began. So it stays close
    to the function's own range, and its coefficients are small.
    """
    if np.ptp(values) <= 2 * tolerance:
        middle = (values.max() + values.min()) / 2
        return np.pad([complex(middle if np.abs(values).max() > tolerance else 0)], (0, count))
    waves, left, sizes, right = _waves(angle, count)
    filters = sizes[:, None] / (sizes[:, None] ** 2 + (sizes[0] * _DAMPINGS) ** 2)
    weights = right @ (filters * (left.T @ (values - values.mean()))[:, None])
    misses = values[:, None] - waves @ weights
    is_close = np.ptp(misses, axis=0) <= 1.6 * tolerance
    if not is_close.any():
        return None
    miss, row = misses[:, is_close.argmax()], weights[:, is_close.argmax()].copy().view(complex)
    return np.append((miss.max() + miss.min()) / 2, _pruned(row, 0.2 * tolerance))


def extensions(values: NDArray, tolerances: NDArray) -> Iterator[Fit]:
    """Series of a longer period than the span, for these values at the `NODES`.

    A longer period takes fewer harmonics, but the series strays further outside the span. So does
    the shortest series of each period, and a few longer ones follow it.
    """
    for angle in _ANGLES:
        found = 0
        for count in _COUNTS:
            rows = []
            for row, tolerance in zip(values, tolerances, strict=True):
                if (series := _extended(row, tolerance, angle, count)) is None:
                    break
                rows.append(series)
            else:
                yield Fit(_trimmed(np.array(rows)), -angle / 2, angle)
                if (found := found + 1) == 4:
                    break


def is_resolved(values: NDArray, tolerance: float) -> bool:
    """Whether the longest series on the shortest period is within the tolerance."""
    return _extended(values, tolerance, _ANGLES[0], MOST_HARMONICS) is not None
