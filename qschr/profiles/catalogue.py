"""The paper's profiles. A parameter that is left out is tuned by the planner."""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BPoly, BSpline, make_interp_spline
from scipy.special import gammaincc

from bloqs.profile import erf_profile
from qschr.profiles.base import ClosedForm
from qschr.validation import evaluate_at, real_number, whole_number

_Array = NDArray[np.float64]


def _steepness(a: float | None) -> float | None:
    return None if a is None else real_number(a, "a", 0.1, 1e3)


def _width(d: float | None) -> float | None:
    return None if d is None else real_number(d, "d", 1e-3, 24)


def _order(order: int) -> int:
    return whole_number(order, "The order", 1, 20)


def _beta(beta: float) -> float:
    return real_number(beta, "beta", 0.4, 0.97)


def _pinned(value: float | None, low: float, high: float) -> tuple[float, float]:
    return (low, high) if value is None else (value, value)


def _step_times_exponential(left_half: _Array, p: _Array, is_right: NDArray[np.bool_]) -> _Array:
    """exp(-p) times an antisymmetric step, given the step's value at the mirrored left point."""
    return np.where(is_right, 1 - left_half, left_half) * np.exp(-p)


@attrs.frozen
class Erf(ClosedForm):
    """exp(-p) (1 + erf(a p)) / 2, with which mu_max is linear in log(1/epsilon)."""

    a: float | None = attrs.field(default=None, converter=_steepness)

    @classmethod
    def from_paper(cls, epsilon: float) -> "Erf":
        """With the paper's a = 2 sqrt(log(1/epsilon)) and p* = 1/2."""
        return cls(cls().paper_shape(real_number(epsilon, "epsilon", 1e-300, 0.9)), p_star=0.5)

    @property
    def shape_range(self) -> tuple[float, float]:
        return _pinned(self.a, 0.4, 400)

    def paper_shape(self, epsilon: float) -> float:
        return self.a or 2 * math.sqrt(-math.log(epsilon))

    def psi(self, p: _Array, shape: float) -> _Array:
        return erf_profile(p, shape)


@attrs.frozen
class Quartic(ClosedForm):
    """exp(-p) times the normalised integral of exp(-t**4) up to a p."""

    a: float | None = attrs.field(default=None, converter=_steepness)

    @property
    def shape_range(self) -> tuple[float, float]:
        return _pinned(self.a, 0.2, 400)

    def paper_shape(self, epsilon: float) -> float:
        return self.a or 2 * (-math.log(epsilon)) ** 0.25

    def psi(self, p: _Array, shape: float) -> _Array:
        return _step_times_exponential(gammaincc(0.25, (shape * p) ** 4) / 2, p, p > 0)


@attrs.frozen
class Exponential(ClosedForm):
    """exp(-|p|), the original profile. Its kink makes the convergence algebraic."""

    def psi(self, p: _Array, shape: float) -> _Array:
        return np.exp(-np.abs(p))


def _mollifier_integral(x: _Array) -> _Array:
    """The integral of exp(1 / (t**2 - 1)) from -1 to x <= 0, by way of t = tanh(s)."""
    first = -2.9
    last = np.arctanh(np.maximum(x, math.tanh(first)))
    nodes, weights = _legendre()
    squares = np.cosh(first + np.outer(last - first, nodes + 1) / 2) ** 2
    return (last - first) / 2 * (np.exp(-squares) / squares @ weights)


@functools.cache
def _legendre() -> tuple[_Array, _Array]:
    return np.polynomial.legendre.leggauss(48)


@attrs.frozen
class Cutoff(ClosedForm):
    """exp(-p) times a mollified step, which rises between -1 - 2 d and -1."""

    d: float | None = attrs.field(default=None, converter=_width)

    @property
    def shape_range(self) -> tuple[float, float]:
        return _pinned(self.d, 0.01, 12)

    def paper_shape(self, epsilon: float) -> float:
        return self.d or 1.0

    def psi(self, p: _Array, shape: float) -> _Array:
        x = (p + 1) / shape + 1
        left_half, rising = np.zeros(len(p)), np.abs(x) < 1
        left_half[rising] = _mollifier_integral(-np.abs(x[rising])) / (
            2 * _mollifier_integral(np.zeros(1))
        )
        return _step_times_exponential(left_half, p, x > 0)


@functools.cache
def _hermite_bridge(order: int) -> BPoly:
    return BPoly.from_derivatives([-1, 0], [[1 / math.e] * order, (-1.0) ** np.arange(order)])


@attrs.frozen
class Hermite(ClosedForm):
    """exp(-|p|), bridged on [-1, 0] by a polynomial, with `order` - 1 continuous derivatives."""

    order: int = attrs.field(default=4, converter=_order)

    def psi(self, p: _Array, shape: float) -> _Array:
        bridge = _hermite_bridge(self.order)(np.clip(p, -1, 0))
        return np.where((-1 < p) & (p < 0), bridge, np.exp(-np.abs(p)))


@functools.lru_cache(maxsize=8)
def _kernel_transform(beta: float) -> BSpline:
    size, period = 2**18, 128.0
    k = 2 * np.pi * np.fft.fftfreq(size, period / size)
    kernel = np.exp(2**beta - (1 + 1j * k) ** beta) / (1 - 1j * k) / period
    p, values = (
        np.fft.fftshift(v) for v in (np.fft.fftfreq(size, 1 / period), np.fft.fft(kernel).real)
    )
    kept = (p > -60) & (p < 0.1)
    return make_interp_spline(p[kept], values[kept], k=5)


@attrs.frozen
class Fourier(ClosedForm):
    """The Fourier transform of An, Childs and Lin's kernel exp(-(1 + i k)**beta) / (1 - i k)."""

    beta: float = attrs.field(default=0.8, converter=_beta)

    def psi(self, p: _Array, shape: float) -> _Array:
        return np.where(p < 0, _kernel_transform(self.beta)(np.clip(p, -59, 0)), np.exp(-np.abs(p)))


@attrs.frozen
class Custom(ClosedForm):
    """Your own function, which takes an array of points p and gives psi(p)."""

    function: Callable[[_Array], NDArray]

    def psi(self, p: _Array, shape: float) -> NDArray:
        return evaluate_at(self.function, "The profile", p)


Formula = ClosedForm  # The name under which the manual of 0.1.0 has users subclass it.
