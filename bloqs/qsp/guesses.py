r"""Where the roots of $1 - |f|^2$ lie, in double precision and quadratic time.

Written as the exponential plus a small tail, f gives $1 - |f|^2$ without cancellation. Nearly all
the roots are then on two curves: just off the unit circle, where the tail has grown to the size of
the margin, and further out, where it has grown to that of the exponential. Points are given by
x = log z, with Re x >= 0, and roots by v = cosh(2 x).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bloqs.qsp.laurent import Laurent
from bloqs.qsp.polynomial import SMALLEST_TAIL

Points = NDArray[np.complex128]
_SETTLED = 1e-13  # Relative. A root that moves less has reached double precision.
_UNSEEN = 1e-17  # Relative. A smaller term of the tail is lost in its sum.
_CONVERGED = 1e-11  # A smaller step of Newton's method ends it.
_DISTINCT = 1e-9  # Nearer roots are one root found twice, or a real one.
_LARGEST_TAIL = 1e-2  # With a larger one the roots are far from where they are sought.


def aberth(
    roots: Points, moving: NDArray[np.intp], newton_step: Callable[[Points], Points], limit: int
) -> bool:
    """Improves roots[moving] in place by Aberth's iteration, and tells whether they settled."""
    for _ in range(limit):
        if not len(moving):
            break
        newton = newton_step(roots[moving])
        gaps = roots[moving, None] - roots
        gaps[np.arange(len(moving)), moving] = np.inf
        change = newton / (1 - newton * (1 / gaps).sum(axis=1))
        if not np.isfinite(change).all():
            return False
        roots[moving] -= change
        moving = moving[np.abs(change) > _SETTLED * np.maximum(1, np.abs(roots[moving]))]
    return not len(moving)


def _sums(coefficients: NDArray[np.float64], first: int, z: NDArray) -> Points:
    """Sums of c_n z**(n - first), from n = first: plain, times n, and the same two for -z."""
    orders = first + np.arange(len(coefficients))
    flipped = coefficients * (1 - 2 * (orders % 2))
    columns = np.stack([coefficients, orders * coefficients, flipped, orders * flipped])
    return columns @ np.vander(z, len(orders), increasing=True).T


class _Deficit:
    """1 - f(z) f(-z), which is 1 - |f|^2 on the unit circle."""

    def __init__(self, f: Laurent) -> None:
        self.f, self.size = f, max(map(abs, f.tail))
        # Past the saddle, the tail's terms grow before they fall, and f's own are the better sum.
        saddle = math.acosh(f.degree / f.tau)
        self.reach = saddle + 3 / math.sqrt(f.degree * math.tanh(saddle))
        tail = np.array(f.tail) / self.size
        matters = np.abs(tail) > _UNSEEN * np.exp(-self.reach * np.arange(len(tail)))
        self.tail = tail[: np.flatnonzero(matters)[-1] + 1]
        self.head = np.array([float(c) for c in reversed(f.coefficients)]) / self.size

    def _terms(self, x: Points) -> Points:
        """The tail at z and -z, with slopes in x, over size * z**d. Out of reach, f itself."""
        d, near = self.f.degree, x.real <= self.reach
        z, terms = np.exp(x[near]), np.empty((4, len(x)), complex)
        signs = np.array([[1], [-1], [1], [-1]])
        mirrored = _sums(self.tail, d - 1, 1 / z)[[2, 3, 0, 1]] * signs
        terms[:, near] = _sums(self.tail, d - 1, z) / z + mirrored * np.exp((1 - 2 * d) * x[near])
        terms[:, ~near] = _sums(self.head, -d, np.exp(-x[~near])) * signs
        return terms

    def tail_exceeds_exponential(self, x: Points) -> NDArray[np.bool_]:
        """Whether x lies beyond the outer curve of roots."""
        exponent = self.f.degree * x - self.f.tau * np.sinh(x)
        return np.log(np.abs(self._terms(x)[0]) * self.size) + exponent.real > 0

    def newton_step(self, x: Points) -> Points:
        """The function over its derivative in x."""
        f, near = self.f, x.real <= self.reach
        plus, plus_slope, minus, minus_slope = self._terms(x)
        w, w_slope = f.tau * np.sinh(x) * near, f.tau * np.cosh(x) * near
        # Each of f(z) / e**w and f(-z) e**w is scaled down where it could overflow.
        exponents = f.degree * x + math.log(self.size) + np.stack([-w, w])
        excess = np.maximum(exponents.real, 0)
        (grow_p, grow_q), (unit_p, unit_q) = np.exp(exponents - excess), np.exp(-excess)
        p, p_slope = grow_p * plus, grow_p * (plus_slope - w_slope * plus)
        q, q_slope = grow_q * minus, grow_q * (minus_slope + w_slope * minus)
        shortfall = np.where(near, f.offset + f.dip * np.cosh(x) ** 2, 1)
        m, m_slope = 1 - shortfall, -f.dip * np.sinh(2 * x) * near
        cross = p * unit_q + q * unit_p
        value = shortfall * (1 + m) * unit_p * unit_q - m * cross - p * q
        fall = m_slope * (2 * m * unit_p * unit_q + cross)
        return -value / (fall + p_slope * (m * unit_q + q) + q_slope * (m * unit_p + p))

    def newton_step_in_v(self, v: Points) -> Points:
        """The function over its derivative in v."""
        x = np.asarray(np.arccosh(v) / 2, complex)
        return self.newton_step(x) * 2 * np.sinh(2 * x)


def _outer_curve(deficit: _Deficit, angles: NDArray[np.float64]) -> Points:
    """Where the tail is as large as the exponential, along these rays."""
    x, step = deficit.reach / 2 + 1j * angles, deficit.reach / 4
    while step > 0.25 / deficit.f.degree:
        x += np.where(deficit.tail_exceeds_exponential(x), -step, step)
        step /= 2
    return x


def _settle(deficit: _Deficit, x: Points, growth: Points) -> list[Points]:
    """The roots that Newton's method soon finds from x.

    It is applied to the function over exp(growth * x), which is near a sine along a curve of roots.
    """
    found = []
    for _ in range(10):
        step = deficit.newton_step(x)
        step /= 1 - growth * step
        x = x - step / np.maximum(1, np.abs(step) * deficit.f.degree / 2)
        x = np.where(x.real < 0, -x, x)
        found.append(x[np.abs(step) < _CONVERGED])
        moving = np.abs(step) >= _CONVERGED
        x, growth = x[moving], growth[moving]
    return found


def _roots_on_curves(deficit: _Deficit) -> Points:
    """Distinct roots in the upper half plane, from about two starting points for each."""
    d, tau = deficit.f.degree, deficit.f.tau
    angles = (np.arange(d) + 0.5) * np.pi / 2 / d
    frequency = d + tau * np.cos(angles)
    outer = _outer_curve(deficit, angles[::3])
    starts = np.concatenate([3 / frequency + 1j * angles, outer])
    growth = np.concatenate([frequency, 3 * d + tau * np.cosh(outer)]) / 2
    found = _settle(deficit, starts, growth)
    v = np.cosh(2 * np.concatenate(found))
    v = np.sort(v.real + 1j * np.abs(v.imag))
    v = v[v.imag > _DISTINCT]
    return v[np.abs(np.diff(v, prepend=np.inf)) > _DISTINCT]


def guess_roots(f: Laurent, touches_one: bool) -> Points | None:
    """All d roots in v, or None if f is too far from the exponential, or too near, to tell."""
    d = f.degree
    if not (f.tau < d < 20 * f.tau and SMALLEST_TAIL < max(map(abs, f.tail)) < _LARGEST_TAIL):
        return None
    deficit = _Deficit(f)
    with np.errstate(all="ignore"):  # Points that stray are dropped.
        upper = _roots_on_curves(deficit)
        found = np.concatenate([upper, upper.conj(), [-1] * touches_one])
        missing = d - len(found)
        if missing < 0:
            return None
        turns = (np.arange(missing) + 0.3) / missing
        around = np.cosh(deficit.reach + 2j * np.pi * turns)
        roots = np.concatenate([found, around])
        settled = aberth(roots, np.arange(len(found), d), deficit.newton_step_in_v, 200)
    return roots if settled else None
