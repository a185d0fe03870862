"""A small linear programme, solved so that the answer is unique.

Where many points are optimal, or nearly so, which of them a general solver returns depends on its
version and on rounding. Adding a small multiple of the logarithms of the slacks makes the goal
strictly concave, and Newton's method then finds its one maximum to many digits.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_WEIGHTS = 8.0 ** np.arange(2, 9)
"""Of the goal against the logarithms. The optimum is missed by at most rows / weight."""

_CENTRED = 1e-5  # The last centre is found this closely, and the others only roughly.


def _step_length(rates: Array, gain: float) -> float:
    """The t that roughly maximises gain t + sum(log(1 - rates t)), up to a whole Newton step."""
    low, high = 0.0, min(1.0, 0.99 / max(rates.max(), 0.5))
    if gain >= (rates / (1 - rates * high)).sum() or np.abs(rates).max() < 0.1:
        return high
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if gain > (rates / (1 - rates * middle)).sum() else (low, middle)
    return (low + high) / 2


def _centre(rows: Array, limits: Array, x: Array, weight: float, tolerance: float) -> Array:
    """The maximum of weight x[-1] + sum(log(slacks)), from a point inside."""
    for _ in range(200):
        scaled = rows / (limits - rows @ x)[:, None]
        gradient = -scaled.sum(axis=0)
        gradient[-1] += weight
        # The Hessian itself is too badly conditioned to solve with.
        factor = np.asarray(np.linalg.qr(scaled, mode="r"))
        step = np.linalg.solve(factor, np.linalg.solve(factor.T, gradient))
        rates = scaled @ step
        x = x + _step_length(rates, weight * step[-1]) * step
        if rates @ rates < tolerance**2:
            return x
    raise ArithmeticError("The design of the amplification's polynomial did not converge.")


def maximise_last(rows: Array, limits: Array, start: Array) -> Array:
    """An x with rows @ x < limits and nearly the largest x[-1]. `start` must satisfy the former."""
    x = start
    for weight in _WEIGHTS:
        x = _centre(rows, limits, x, weight, _CENTRED if weight == _WEIGHTS[-1] else 1.0)
    return x
