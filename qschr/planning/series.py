r"""Chebyshev series for functions of a Hermitian matrix, and a bound on their error.

The walk gives $T_k(x)$, where x = cos(theta) is an eigenvalue of the encoded terms over their
alpha. Where the spectrum stops short of x = 1, the exponential would go on rising beyond it, and
the sum of the coefficients' sizes with it. So the function is cut off there by a smooth step. That
is only the design: `Series.error` compares the coefficients with the function itself.
"""

import bisect
import functools
import math
from functools import cached_property

import attrs
import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy import fft
from scipy.special import i0

from bloqs.core.rounding import power_below, round_down, round_up
from qschr.progress import tick
from qschr.reductions.direct import Kind, relative_response

_Array = NDArray[np.float64]

MAX_DEGREE = 2**20 - 1
"""Each coefficient is an entry of a table, and more would be slow to count."""

WIDEST_STEP = 64.0
SHARPEST_STEP = 40.0
_STEP_DEGREE = 96  # It resolves the sharpest and the widest step to double precision.
_OVERSAMPLING = 8
_FEWEST_SAMPLES = 256
_ORDERS = 12  # Of Everett's formula. With that oversampling the rest is below double precision.
_CAUCHY_RADIUS = 40  # In samples, like the next.
_ANGLE_NOISE = 0.1  # It covers the arcsine's rounding where that is steepest, at 1e-8 radians.
_ROUNDING = 2.0**-47  # Double precision, in a sample and in its differences.
_QUANTUM_SHARE = 2.0**-4  # Of the tolerance, for rounding all the coefficients.
_LARGEST_UNCUT_GAP = 8.0  # Beyond it the exponential's own series has a hopeless alpha.
_LARGEST_EXPONENT = 300.0


@attrs.frozen(kw_only=True)
class Spectrum:
    """Where the eigenvalues of A T lie, and what the blocks do with them.

    Attributes:
        tau: The subnormalisation of its terms, without the identity.
        gap: How far the top eigenvalue lies below what x = 1 would stand for.
        reach: How far the others lie below it, at most.
        sizes: Each block's weight in the solution.
    """

    tau: float
    gap: float
    reach: float
    top: float
    kinds: tuple[Kind, ...]
    sizes: tuple[float, ...]

    def depths(self, angles: _Array) -> _Array:
        """Below the top eigenvalue."""
        return 2 * self.tau * np.sin(angles / 2) ** 2 - self.gap

    def angle(self, depth: float) -> float:
        """The inverse of `depths`, or the nearest angle."""
        return 2 * math.asin(math.sqrt(min(1.0, max(0.0, (self.gap + depth) / 2 / self.tau))))

    def rough_degree(self, error: float, width: float | None = None) -> float:
        """That of the decay, or that of a step of this width if it is more."""
        digits = max(1.0, -math.log(error))
        slope = self.tau and self.tau * math.sin(min(self.angle(0), math.pi / 2))
        return max(math.sqrt(2 * self.tau * digits), 2 * digits * slope / width if width else 0) + 2


@functools.lru_cache(maxsize=64)
def _step(width: float, sharpness: float) -> Chebyshev:
    """From 0 at the depth -width to 1 at 0. Its slope times exp(-depth) is a Kaiser window."""

    def slope(t: _Array) -> _Array:
        return (i0(sharpness * np.sqrt(1 - t * t)) - 1) * np.exp(width / 2 * (t - 1))

    rise = Chebyshev.interpolate(slope, _STEP_DEGREE).integ(lbnd=-1)
    return Chebyshev(rise.coef.astype(float) / float(rise(1)), domain=[-width, 0])


def _expansion(
    spectrum: Spectrum, kind: Kind, width: float | None, sharpness: float, degree: float
) -> _Array:
    """Twice as many coefficients as `degree` or more, of the function times the step."""
    tick()
    count = 2 ** math.ceil(math.log2(2 * degree + _FEWEST_SAMPLES))
    if kind == "offset" or not spectrum.tau:
        return np.eye(1, count)[0]
    depths = spectrum.depths(np.pi * (np.arange(count) + 0.5) / count)
    values = relative_response(kind, spectrum.top, np.maximum(depths, -(width or WIDEST_STEP)))
    if width:
        values[depths < 0] *= _step(width, sharpness)(np.maximum(depths[depths < 0], -width))
    coefficients = fft.dct(values) / count
    coefficients[0] /= 2
    return coefficients


def _misfit(spectrum: Spectrum, kind: Kind, coefficients: _Array) -> float:
    """Bound on the distance of a series from its function, over the whole spectrum.

    Between samples, Everett's formula bounds it by its even differences. The remainder takes
    Bernstein's inequality for the series, and Cauchy's for the function, which grows no faster than
    the exponential.
    """
    size = float(np.abs(coefficients).sum())
    if kind == "offset" or not spectrum.tau:
        return abs(coefficients[0] - 1) + size - abs(coefficients[0])
    count = fft.next_fast_len(max(_FEWEST_SAMPLES, _OVERSAMPLING * len(coefficients)), real=True)
    step, halved = math.pi / count, np.zeros(count + 1)
    halved[: len(coefficients)], halved[0] = coefficients / 2, coefficients[0]
    first = max(0, math.floor(spectrum.angle(0) / step - _ANGLE_NOISE))
    last = min(count, math.ceil(spectrum.angle(spectrum.reach) / step) + 1)
    radius = _CAUCHY_RADIUS * step
    nearest = max(0.0, (first - _ORDERS) * step - radius)
    rise = 2 * spectrum.tau * max(0.0, math.cos(nearest)) * math.sinh(radius / 2) ** 2
    if (exponent := rise - float(spectrum.depths(np.array(nearest)))) > _LARGEST_EXPONENT:
        return size + 1
    places = np.arange(first - _ORDERS, last + _ORDERS + 1)
    series = fft.dct(halved, type=1)[count - np.abs(count - np.abs(places))]
    errors = series - relative_response(kind, spectrum.top, spectrum.depths(places * step))
    total = _ROUNDING * (abs(spectrum.gap) + max(0.0, spectrum.top) + 2 * size + 1)
    for k in range(_ORDERS):
        inside = errors[_ORDERS - k : k - _ORDERS]
        total += math.comb(2 * k, k) / 16**k * float(np.abs(inside).max())
        errors = np.diff(errors, 2)
    order = 2 * _ORDERS
    derivatives = size * (step * len(coefficients)) ** order
    derivatives += math.exp(max(0.0, exponent)) * math.factorial(order) / _CAUCHY_RADIUS**order
    return min(size + 1, total + math.comb(order, _ORDERS) / 16**_ORDERS * derivatives)


@attrs.frozen(kw_only=True)
class Recipe:
    """The numbers that fix a series.

    Attributes:
        degree: Odd, or 0 if A is a multiple of the identity.
        width: That of the step above the top eigenvalue, or None if there is no step.
        sharpness: The parameter of its Kaiser window.
        quantum: The coefficients are multiples of this, so that noise does not reach the circuit.
    """

    degree: int
    width: float | None
    sharpness: float
    quantum: float


@attrs.frozen
class Series:
    """A Chebyshev series for each block."""

    spectrum: Spectrum
    recipe: Recipe

    @cached_property
    def rows(self) -> _Array:
        """The coefficients of each block's `relative_response`."""
        degree, width, sharpness, quantum = attrs.astuple(self.recipe)
        kinds = self.spectrum.kinds
        found = {
            kind: _expansion(self.spectrum, kind, width, sharpness, degree)[: degree + 1]
            for kind in set(kinds)
        }
        return np.rint(np.array([found[kind] for kind in kinds]) / quantum) * quantum

    @property
    def outputs(self) -> _Array:
        """Each block's weight in the solution, once its series is divided by its own alpha."""
        return np.abs(self.rows).sum(axis=1) * self.spectrum.sizes

    @property
    def alpha(self) -> float:
        """The subnormalisation, but for the growth factor."""
        return math.hypot(*self.outputs)

    @cached_property
    def error(self) -> float:
        """Bound on the error of the weighted row of blocks, but for the growth factor."""
        kinds, rows = self.spectrum.kinds, self.rows
        misfits = {k: _misfit(self.spectrum, k, rows[kinds.index(k)]) for k in set(kinds)}
        sizes = self.spectrum.sizes
        return round_up(math.hypot(*(s * misfits[k] for s, k in zip(sizes, kinds, strict=True))))


def _draft(
    spectrum: Spectrum, tolerance: float, width: float | None, sharpness: float
) -> tuple[float, float]:
    """About the degree and the alpha, from the tails of the coefficients."""
    if (degree := spectrum.rough_degree(tolerance, width)) > MAX_DEGREE:
        return math.inf, math.inf
    tails, alphas = np.zeros(1), list[float]()
    for kind, size in zip(spectrum.kinds, spectrum.sizes, strict=True):
        own = size * np.cumsum(np.abs(_expansion(spectrum, kind, width, sharpness, degree))[::-1])
        tails, alphas = np.hypot(tails, own), [*alphas, own[-1]]
    needed = int(np.count_nonzero(tails > tolerance))
    return needed if needed < 0.9 * len(tails) else math.inf, math.hypot(*alphas)


def _width(spectrum: Spectrum, tolerance: float, alpha: float, sharpness: float) -> float | None:
    """That of the widest step within this alpha. A steep step rings, so there may be none."""
    widths = [round_down(math.log(alpha) * 2 ** (k / 16), 12) for k in range(-16, 80)]
    widths = [width for width in widths if width <= WIDEST_STEP]

    def is_too_wide(width: float) -> bool:
        return alpha < _draft(spectrum, tolerance, width, sharpness)[1] < math.inf

    place = bisect.bisect(widths, False, key=is_too_wide)
    return widths[place - 1] if place else None


@functools.lru_cache(maxsize=64)
def draft_series(spectrum: Spectrum, tolerance: float, alpha: float | None) -> Recipe | None:
    """About the shortest series within this alpha, or without a step, if there is one."""
    options: list[tuple[float, float | None, float]] = []
    if spectrum.gap <= _LARGEST_UNCUT_GAP:
        degree, own = _draft(spectrum, tolerance, None, 0.0)
        options += [(degree, None, 0.0)] if alpha is None or own <= alpha else []
    if alpha is not None and not options and spectrum.tau:
        digits = min(round(-math.log(tolerance)), SHARPEST_STEP - 4)
        for sharpness in (max(3.0, digits + more) for more in (-1.0, 1.0, 4.0)):
            if width := _width(spectrum, tolerance, alpha, sharpness):
                options.append((_draft(spectrum, tolerance, width, sharpness)[0], width, sharpness))
    degree, chosen, sharpness = min(options, key=lambda o: o[0], default=(math.inf, None, 0.0))
    if degree > MAX_DEGREE:
        return None
    quantum = power_below(_QUANTUM_SHARE * tolerance / (degree + 1))
    odd = int(degree) | 1 if spectrum.tau else 0
    return Recipe(degree=odd, width=chosen, sharpness=sharpness, quantum=quantum)


@functools.lru_cache(maxsize=16)
def least_series(spectrum: Spectrum, draft: Recipe, tolerance: float) -> Series:
    """With the least degree near the draft's whose bound is within the tolerance, if any is."""
    stride = 2 * max(1, draft.degree // 400)
    degrees = range(int(0.6 * draft.degree) | 1, min(MAX_DEGREE, 2 * draft.degree + 8) + 1, stride)

    @functools.cache
    def at(degree: int) -> Series:
        return Series(spectrum, attrs.evolve(draft, degree=degree))

    if not draft.degree:
        return at(0)
    place = bisect.bisect(degrees, False, key=lambda degree: at(degree).error <= tolerance)
    return at(degrees[min(place, len(degrees) - 1)])
