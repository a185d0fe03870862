"""Choosing the grid and the profile's shape: the least mu_max first, then the fewest qubits."""

import functools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core.rounding import round_up
from bloqs.core.table import Table, bits_for
from qschr.errors import InputError
from qschr.profiles.base import ClosedForm, Profile
from qschr.profiles.bound import PGrid, error_bound
from qschr.profiles.catalogue import Custom
from qschr.profiles.rounding import point_below, repeatable_norm, truncated

USUAL_ALPHA = 2.4
"""About where alpha * mu_max is least."""

_WINDOW_LENGTH = 2.0
_STRETCHES = (1.02, 1.05, 1.1, 1.2, 1.35)
# The kernels that are remembered, by the most qubits of support. One plan may try 2,000 of them.
# Each cache stays within about 40 MB.
_REMEMBERED = {7: 2**14, 11: 2**11}

Cost = Callable[[Fraction, int, int], float]
"""Roughly the T gates of a circuit, from its mu_max, bitsize and support_bitsize."""


def _rounded(mu_max: float) -> float:
    """To four digits, so that rounding noise in the search does not reach the circuit's angles."""
    return float(f"{mu_max:.4g}")


@attrs.frozen(kw_only=True)
class Kernel:
    """A profile on a grid, and the error that it certifies.

    Attributes:
        grid: The grid.
        shape: The profile's parameter, such as a.
        p_star: Where the recovery window starts.
        samples: The profile on the grid's support. Their norm is `alpha`.
        error: Bound on the norm of alpha times the block, minus the exponential.
    """

    grid: PGrid
    shape: float
    p_star: float
    samples: Table
    error: float

    @property
    def alpha(self) -> float:
        """The subnormalisation."""
        return repeatable_norm(self.samples.array)

    def modes(self) -> tuple[NDArray[np.float64], NDArray, NDArray]:
        """mu_k in the FFT's order, the profile's unit spectrum, and each weight c_k over alpha."""
        grid, size = self.grid, 2**self.grid.bitsize
        mu = 2 * np.pi * np.fft.fftfreq(size, grid.spacing)
        psi, window = (
            np.fft.fft(v / np.linalg.norm(v), size, norm="ortho")
            for v in (self.samples.array, grid.window)
        )
        return mu, psi, window.conj() * psi * np.exp(1j * mu * (self.p_star - grid.start))


@attrs.frozen(kw_only=True)
class Search:
    """What a kernel must do, and those choices that the user has made.

    Attributes:
        reach: The spread of the eigenvalues of H1, times the time.
        tolerance: The error to stay within.
        alpha: The subnormalisation to have, or up to 0.2% less, unless the profile's p* is set.
    """

    profile: Profile
    reach: float
    tolerance: float
    alpha: float = USUAL_ALPHA
    mu_max: float | None = None
    bitsize: int | None = None
    support_bitsize: int | None = None
    window_bitsize: int | None = None

    def _kernel(self, grid: PGrid, shape: float) -> Kernel:
        # A user's function or class may be unhashable, or give other values the next time.
        kind = type(self.profile)
        is_fixed = kind is not Custom and kind.__module__.startswith(f"{__package__}.")
        kept = (kernel_on for most, kernel_on in _CACHES.items() if grid.support_bitsize <= most)
        return (next(kept, _kernel_on) if is_fixed else _kernel_on)(self, grid, shape)

    def _oversized_grid(self, mu_max: float | Fraction, shape: float) -> PGrid:
        """A grid on which mu_max is all that limits the accuracy."""
        spacing, start = math.pi / mu_max, self.profile.left_edge(0.03 * self.tolerance, shape)
        p_star = math.log(self.alpha) + 0.5 if self.profile.p_star is None else self.profile.p_star
        length = max(1.0, p_star - start) + 1 - math.log(self.tolerance)
        fewest, most = self.profile.support_bitsizes(self.reach)
        support = min(most, max(fewest, bits_for(math.ceil(length / spacing))))
        support = self.support_bitsize or support
        window = self.window_bitsize
        if window is None:
            window = min(support, bits_for(math.ceil(_WINDOW_LENGTH / spacing)))
        travel = math.ceil((self.reach + max(0, p_star - start)) / spacing)
        bitsize = self.bitsize or max(support, bits_for(travel + 2**window + 2 ** (support - 1)))
        support = min(support, bitsize)
        return PGrid(
            mu_max=mu_max,
            bitsize=bitsize,
            support_bitsize=support,
            window_bitsize=min(window, bitsize),
            start=point_below(max(start, -self.profile.left_share * spacing * 2**support)),
        )

    def _tuned(self, mu_max: float | Fraction, shape: float) -> Kernel:
        """The best shape near the given one, by ever shorter steps."""
        mu_max = self.mu_max or (mu_max if isinstance(mu_max, Fraction) else _rounded(mu_max))
        low, high = self.profile.shape_range
        best = self._kernel(self._oversized_grid(mu_max, shape), shape)
        for step in (1.4, 1.25, 1.12, 1.07, 1.04, 1.015) if low < high else ():
            for factor in (step, 1 / step):
                before = best
                while low <= (trial := best.shape * factor) <= high:
                    kernel = self._kernel(self._oversized_grid(mu_max, trial), trial)
                    if kernel.error >= best.error:
                        break
                    best = kernel
                if best is not before:
                    break
        return best

    def _scanned(self, shape: float) -> Kernel:
        """With a fixed number of points a finer grid is a shorter one, so only a scan is safe."""
        nearest = self._tuned(0.5, shape)
        for step in range(1, 120):
            if nearest.error <= self.tolerance or 0.5 * 1.1**step > 10 + 4 * nearest.grid.mu_max:
                break
            nearest = min(
                nearest, self._tuned(0.5 * 1.1**step, nearest.shape), key=lambda k: k.error
            )
        return nearest

    def least_mu_max(self, is_worthwhile: Callable[[PGrid], bool] = lambda grid: True) -> Kernel:
        """The kernel with the least mu_max that meets the tolerance, or else the nearest miss."""
        shape = min(max(2.0, self.profile.shape_range[0]), self.profile.shape_range[1])
        good = self._tuned(self.mu_max or max(1.0, -0.6 * math.log(self.tolerance)), shape)
        if self.mu_max:
            return good
        if self.bitsize or self.support_bitsize:
            return self._scanned(shape)
        bad = None
        while good.error > self.tolerance:
            growth = 1.5 if bad is None else 2
            bad, good = good, self._tuned(growth * float(good.grid.mu_max), good.shape)
            is_stuck = good.error > 0.8 * bad.error and bad.grid.mu_max > 30
            if good.error > self.tolerance and (is_stuck or not is_worthwhile(good.grid)):
                return min(bad, good, key=lambda kernel: kernel.error)
        while bad is None or good.grid.mu_max > 1.01 * bad.grid.mu_max:
            high = float(good.grid.mu_max)
            trial = high / 1.5
            if bad is None and trial < 0.25:
                break
            if bad is not None:
                low = float(bad.grid.mu_max)
                share = math.log(bad.error / self.tolerance) / math.log(bad.error / good.error)
                trial = low * (high / low) ** min(0.9, max(0.1, share))
            kernel = self._tuned(trial, good.shape)
            good, bad = (kernel, bad) if kernel.error <= self.tolerance else (good, kernel)
        return good

    def _fitted(self, grid: PGrid, shape: float) -> Kernel | None:
        """A kernel on a grid of this size, for which the window or the left tail may be cut."""
        if self.reach > grid.period:
            return None
        widest = min(grid.window_bitsize, grid.support_bitsize - 1)
        windows = [widest, widest - 1] if self.window_bitsize is None else [grid.window_bitsize]
        start = max(grid.start, -self.profile.left_share * grid.spacing * 2**grid.support_bitsize)
        for share in (0.75, 1.0, 0.5):
            for window in (w for w in windows if 0 <= w <= grid.bitsize):
                trial = attrs.evolve(grid, start=point_below(share * start), window_bitsize=window)
                kernel = self._kernel(trial, shape)
                if kernel.error <= self.tolerance:
                    return kernel
        return None

    def _shrunk(self, kernel: Kernel) -> Kernel:
        """The period, then the support, is halved for as long as the tolerance is met."""
        start = self._oversized_grid(kernel.grid.mu_max, kernel.shape)
        for shorten_period in (True, False):
            while not (self.bitsize if shorten_period else self.support_bitsize):
                bitsize = kernel.grid.bitsize - shorten_period
                support = min(bitsize, kernel.grid.support_bitsize - (not shorten_period))
                if support < (self.support_bitsize or 2) or bitsize < (self.window_bitsize or 0):
                    break
                smaller = self._fitted(
                    attrs.evolve(start, bitsize=bitsize, support_bitsize=support), kernel.shape
                )
                if smaller is None:
                    break
                kernel = smaller
        return kernel

    def cheapest_near(self, least: Kernel, cost: Cost, favoured: Iterable[Fraction] = ()) -> Kernel:
        """Trades a larger mu_max, or one of the `favoured` values, for a cheaper circuit."""
        if least.error > self.tolerance:
            return least

        def price(grid: PGrid, saved: int = 0) -> float:
            return cost(
                grid.mu_max, max(2, grid.bitsize - saved), max(2, grid.support_bitsize - saved)
            )

        best = self._shrunk(least)
        stretched = (Fraction(_rounded(factor * float(least.grid.mu_max))) for factor in _STRETCHES)
        for mu_max in [] if self.mu_max else [*favoured, *stretched]:
            if price(attrs.evolve(best.grid, mu_max=mu_max), saved=1) < price(best.grid):
                kernel = self._kernel(self._oversized_grid(mu_max, least.shape), least.shape)
                if kernel.error > self.tolerance:
                    kernel = self._tuned(mu_max, least.shape)
                if kernel.error <= self.tolerance:
                    best = min(best, self._shrunk(kernel), key=lambda k: price(k.grid))
        return best

    def certified(self, kernel: Kernel) -> Kernel:
        """The kernel, with its error integrated again on twice as many nodes."""
        again = error_bound(kernel.grid, kernel.p_star, kernel.samples.array, self.reach, order=24)
        return attrs.evolve(kernel, error=max(round_up(again), kernel.error))


def _kernel_on(search: Search, grid: PGrid, shape: float) -> Kernel:
    """The profile on this grid, with its samples and its error rounded.

    A formula's error holds before its samples are rounded as well, since a circuit may work them
    out for itself. The block changes by no more than the norm of the change in the samples.
    """
    profile = search.profile
    samples, p_star = profile.realise(grid, shape, search.alpha, search.reach, search.tolerance)
    error = error_bound(grid, p_star, samples, search.reach, order=10)
    if isinstance(profile, ClosedForm):
        samples, change = truncated(samples, error)
        error += change
    return Kernel(
        grid=grid, shape=shape, p_star=p_star, samples=Table(samples), error=round_up(error)
    )


_CACHES = {most: functools.lru_cache(size)(_kernel_on) for most, size in _REMEMBERED.items()}


def best_kernel(profile: Profile, *, error: float, reach: float) -> Kernel:
    """The kernel with the least alpha * mu_max, which is the cost of a profile at large scale."""
    found: dict[int, Kernel] = {}

    def product(step: int) -> float:
        if step not in found:
            search = Search(
                profile=profile, reach=reach, tolerance=error, alpha=USUAL_ALPHA * 1.1**step
            )
            found[step] = search.certified(search.least_mu_max())
        kernel = found[step]
        return (
            kernel.alpha * float(kernel.grid.mu_max) if kernel.error <= 1.001 * error else math.inf
        )

    step = 0
    for direction in (1, -1) if profile.p_star is None else ():
        while -8 < step < 16 and product(step + direction) < product(step):
            step += direction
    if product(step) == math.inf:
        raise InputError(f"The {profile.name} profile cannot certify an error of {error:.2g}.")
    return found[step]
