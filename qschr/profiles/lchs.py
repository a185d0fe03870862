r"""The published kernels of linear combinations of Hamiltonian simulations, as profiles.

Such a kernel g gives $e^{AT}$ as the integral of $g(k) e^{ik H_1 T}$ for $H_2 = 0$, and likewise
otherwise. The circuit's weight on a mode is the profile's spectrum times the window's, so the
profile for g is the quotient. On its own support that is exactly the trapezoidal rule for g. The
modes of a longer period get the trigonometric interpolant, and the error bound is that of any other
profile.
"""

import abc
import math

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr.profiles.base import Profile
from qschr.profiles.bound import PGrid
from qschr.profiles.rounding import point_below, truncated
from qschr.validation import real_number

_LEFT_MARGIN = 2.0


class _Weights(Profile):
    """A kernel with one parameter. The planner also tunes a factor exp(c (1 - i k)), by p*."""

    @abc.abstractmethod
    def kernel(self, k: NDArray[np.float64], shape: float) -> NDArray:
        """g, such that the integral of g(k) exp(-i k x) is exp(-x) for x from 0 up."""

    def left_edge(self, level: float, shape: float) -> float:
        return math.log(level) + _LEFT_MARGIN

    def realise(
        self, grid: PGrid, shape: float, alpha: float, reach: float, tolerance: float = 0.0
    ) -> tuple[NDArray, float]:
        size = 2**grid.support_bitsize
        mu = 2 * np.pi * np.fft.fftfreq(size, grid.spacing)
        window = np.fft.fft(grid.window / np.linalg.norm(grid.window), max(size, len(grid.window)))
        weights = self.kernel(-mu, shape) * np.exp(1j * mu * grid.start) * 2 * np.pi / grid.spacing
        values = np.fft.ifft(weights / window[:: len(window) // size].conj()).real
        p_star = point_below(math.log(alpha / float(np.linalg.norm(values))))
        samples = values * math.exp(p_star)
        return truncated(samples, tolerance)[0] if tolerance else samples, p_star


def _exponent(beta: float | None) -> float | None:
    return None if beta is None else real_number(beta, "beta", 0.4, 0.97)


def _width(gamma: float | None) -> float | None:
    return None if gamma is None else real_number(gamma, "gamma", 0.1, 1e3)


@attrs.frozen
class AnChildsLin(_Weights):
    """exp(2**beta - (1 + i k)**beta) / (2 pi (1 - i k)), from arXiv:2312.03916, equation 7."""

    beta: float | None = attrs.field(default=None, converter=_exponent)

    @property
    def name(self) -> str:
        return "an-childs-lin"

    @property
    def is_overridden(self) -> bool:
        return self.beta is not None

    @property
    def shape_range(self) -> tuple[float, float]:
        """The shape is beta / (1 - beta), so that it can be tuned by factors."""
        return (self.beta / (1 - self.beta),) * 2 if self.beta else (0.67, 32.0)

    def kernel(self, k: NDArray[np.float64], shape: float) -> NDArray:
        beta = shape / (1 + shape)
        return np.exp(2**beta - (1 + 1j * k) ** beta) / (2 * np.pi * (1 - 1j * k))


@attrs.frozen
class LowSomma(_Weights):
    """exp(-(1 + k**2) / (4 gamma**2)) / (pi (1 + k**2)), from arXiv:2508.19238, equation 6."""

    gamma: float | None = attrs.field(default=None, converter=_width)

    @property
    def name(self) -> str:
        return "low-somma"

    @property
    def is_overridden(self) -> bool:
        return self.gamma is not None

    @property
    def shape_range(self) -> tuple[float, float]:
        return (self.gamma, self.gamma) if self.gamma else (0.4, 400.0)

    def kernel(self, k: NDArray[np.float64], shape: float) -> NDArray:
        return np.exp(-(1 + k * k) / (2 * shape) ** 2) / (np.pi * (1 + k * k))
