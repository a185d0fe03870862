"""A numerical check of the paper's conditions H1 to H3."""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr.profiles.base import ClosedForm, Profile
from qschr.profiles.search import best_kernel
from qschr.validation import real_number

_POINTS = np.linspace(-48, 48, 2**17, endpoint=False)
_LARGEST_TAIL = 100.0
_LARGEST_EXPONENT = 1.25
_FFT_NOISE = 1e-13  # Relative to the largest Fourier coefficient.


@attrs.frozen(kw_only=True)
class Conditions:
    """The figures behind the paper's three conditions, and whether each holds.

    Attributes:
        tail: The least C with |psi(p)| <= C exp(-|p|), wherever exp(-|p|) <= epsilon <= |psi(p)|.
        p_star: The least point from which |psi(p) - exp(-p)| <= epsilon.
        derivative_constant: The C in ||psi^(r)||^(1/r) = C r, at r = log(1/epsilon). It is
            infinite if psi has no such derivative, or if double precision cannot resolve it.
        derivative_exponent: How fast that root grows, as a power of r. It is measured from r = 7
            to 14, on the ratio of successive derivatives, which settles sooner.
    """

    tail: float
    p_star: float
    derivative_constant: float
    derivative_exponent: float

    @property
    def h1(self) -> bool:
        """Exponential decay on both sides."""
        return self.tail <= _LARGEST_TAIL

    @property
    def h2(self) -> bool:
        """Agreement with exp(-p) from p* <= 1/2 on."""
        return self.p_star <= 0.5

    @property
    def h3(self) -> bool:
        """Derivatives whose r-th roots grow no faster than r."""
        return self.derivative_exponent <= _LARGEST_EXPONENT


def _values(profile: Profile, epsilon: float) -> NDArray:
    if isinstance(profile, ClosedForm):
        return profile.psi(_POINTS, profile.paper_shape(epsilon))
    kernel = best_kernel(profile, error=epsilon, reach=30)
    grid, total = kernel.grid, np.zeros(len(_POINTS))
    for point, sample in zip(grid.support, kernel.samples.array, strict=True):
        total += sample * np.sinc((_POINTS - point) / grid.spacing)
    return total * np.linalg.norm(grid.window)


def _derivative_norms(values: NDArray, order: int) -> tuple[float, float]:
    """||psi^(r)||^(1/r), and ||psi^(r)|| / ||psi^(r-1)||, from the spectrum above the noise."""
    step = _POINTS[1] - _POINTS[0]
    tapered = values * np.exp(-((_POINTS / 40) ** 24))
    spectrum = step * np.abs(np.fft.fft(tapered))[1 : len(values) // 2]
    resolved = 1 + np.flatnonzero(spectrum > _FFT_NOISE * spectrum.max())[-1]
    k = 2 * np.pi * np.arange(1, resolved + 1) / (step * len(values))
    density = (k / k[-1]) ** (2 * order) * spectrum[:resolved] ** 2
    if density[int(0.9 * resolved) :].sum() > 0.05 * density.sum():
        return math.inf, math.inf
    root = k[-1] * (density.sum() * k[0] / np.pi) ** (0.5 / order)
    return float(root), math.sqrt(density.sum() / (density / k**2).sum())


def check_conditions(profile: Profile, epsilon: float = 1e-4) -> Conditions:
    """Measures a profile against the conditions of the paper's section 4.1, at one epsilon.

    They suffice for the optimal scaling and are not necessary: the planner never relies on them.
    """
    epsilon = real_number(epsilon, "epsilon", 1e-12, 1e-2)
    values = _values(profile, epsilon)
    sizes, decay = np.abs(values), np.exp(-np.abs(_POINTS))
    in_tail = (decay <= epsilon) & (sizes >= epsilon)
    misses = np.flatnonzero(np.abs(values - np.exp(-_POINTS)) > epsilon)
    order = round(-math.log(epsilon))
    root, _ = _derivative_norms(values, order)
    low, high = (_derivative_norms(_values(profile, math.exp(-r)), r)[1] for r in (7, 14))
    exponent = math.log2(high / low) if high + low < math.inf else math.inf
    return Conditions(
        tail=float(np.max(sizes[in_tail] / decay[in_tail], initial=1.0)),
        p_star=float(_POINTS[misses[-1]]) if len(misses) else -math.inf,
        derivative_constant=root / order,
        derivative_exponent=exponent,
    )
