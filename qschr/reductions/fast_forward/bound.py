"""A proved bound on what the ladder changes in u(T). docs/fast-forward.md derives it.

The time is scaled to 1, and B is shifted so that its Hermitian part is at most 0. The change is a
contour integral of e^z (1 - S) R_S L† L R, where R_S and R are the resolvents with and without the
ladder. The contour is a polygon, and each factor is bounded on the whole of each side, so the sum
is a bound and no quadrature. Only the upper half is needed, since the lower is its mirror image.
"""

import math
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.special import exprel

from qschr.problems.split import Drift
from qschr.reductions.fast_forward.ladder import Ladder

_Points = NDArray[np.complex128]
_Reals = NDArray[np.float64]

_VERTEX = 1.0  # Where the contour crosses the real axis.
_CLEARANCE = 1.5  # By how much its parabola is wider than the numerical range of A.
_PARTS = 12  # The sides into which the stretch between two chosen points is cut.
_ROUNDING = 2.0**-36  # Relative, in a sum of partial fractions and in the final sum.
_TINY = 1e-100  # Stands for 0 in a quotient. Its square is still a double.
_BLENDS = np.array([0, 0.4, 1])[:, None]


class Drive(NamedTuple):
    """A part of the data: size e^(s z) / z^order, averaged over the times s left until the end.

    u0 has order 0 and s = 1. A constant source has order 1 and s = 1.
    """

    size: float
    order: int
    least: float = 1.0
    most: float = 1.0


@attrs.frozen
class Setting:
    """All that the bound needs to know of a problem. None of it is a vector or a matrix.

    Attributes:
        norm: Bound on that of L.
        drift: Bound on the skew part of B.
        shift: What was taken out of B. It is not negative if there is a source.
        drives: The data.
    """

    norm: float
    drift: Drift
    shift: float = 0.0
    drives: tuple[Drive, ...] = (Drive(1.0, 0),)

    def weight(self, right: _Reals, radius: _Reals) -> _Reals:
        """Bound on the data's transform, for Re z <= right and |z + shift| >= radius."""
        x = right + self.shift
        return np.sum(
            [
                size * np.exp(x * least) * exprel(x * (most - least)) / radius**order
                for size, order, least, most in self.drives
            ],
            axis=0,
        )


def _distance(start: _Points, end: _Points, points: _Points) -> _Reals:
    """From each point, in a row of its own, to each side."""
    along, offset = end - start, points[:, None] - start
    share = np.clip((offset * along.conj()).real / np.abs(along) ** 2, 0, 1)
    return np.abs(offset - share * along)


@attrs.frozen(eq=False)
class _Integrand:
    ladder: Ladder
    setting: Setting

    @cached_property
    def poles(self) -> _Points:
        """Those of S."""
        return np.linalg.eigvals(-self.ladder.matrix).astype(complex)

    @cached_property
    def _fractions(self) -> tuple[_Points, _Points]:
        """The poles and residues of K, in g² / S = z + M_11 + K(z)."""
        rest = self.ladder.matrix[1:, 1:]
        if not rest.size:
            return np.zeros(0, complex), np.zeros(0, complex)
        poles, vectors = np.linalg.eig(-rest)
        residues = self.ladder.links[0] ** 2 * vectors[0] * np.linalg.inv(vectors)[:, 0]
        return poles.astype(complex), residues.astype(complex)

    def _inverse(self, start: _Points, end: _Points) -> tuple[_Points, _Points, _Reals]:
        """1 / S at both ends of each side, and how far it strays from the chord between them."""
        (poles, residues), square = self._fractions, self.ladder.coupling**2
        first, last = (
            z + self.ladder.losses[0] + residues @ (1 / (z - poles[:, None])) for z in (start, end)
        )
        near = 1 / _distance(start, end, poles)
        stray = np.abs(residues) @ (near * (_ROUNDING + (np.abs(end - start) * near) ** 2 / 4))
        return first / square, last / square, stray / square

    def _margin(
        self, start: _Points, end: _Points, a: _Points, b: _Points, stray: _Reals
    ) -> _Reals:
        """A sigma with |<u, (z - B + S L†L) u>| >= sigma |u| |L u| all along each side, or 0.

        1 / S is within `stray` of the chord from a to b. Each angle phi gives a sigma, through the
        real part of e^(-i phi) times that form, and the best of a few is taken.
        """
        (slope, offset), norm = self.setting.drift, self.setting.norm
        z, w = (start + end) / 2 - 1j * offset, (a + b) / 2
        # One angle is best without drift. The other gives a positive sigma if any angle does.
        bisector = (np.arctan2(-z.real, z.imag) + np.arctan2(w.real, w.imag)) / 2
        s = 1 / w
        safest = np.arctan2(2 * (z * s).imag, slope**2 - 4 * z.imag * s.imag)
        angles = np.vstack([safest + _BLENDS * (bisector - safest), np.full(len(z), np.pi)])
        angles = angles.clip(0, np.pi / 2)
        cos, sin = np.cos(angles), np.sin(angles)
        # The form is at least a0 - slope sin t + a2 t², for t = |L u| and |u| = 1.
        a0 = np.minimum(*(cos * p.real + sin * (p.imag - offset) for p in (start, end)))
        turned = np.minimum(*(cos * p.real - sin * p.imag for p in (a, b))) - stray
        largest = np.maximum(np.abs(a), np.abs(b)) + stray
        least = np.maximum(np.abs(w) - np.abs(b - a) / 2 - stray, _TINY)
        a2 = turned / np.where(turned > 0, largest, least) ** 2
        t = np.sqrt(np.minimum(np.maximum(a0, _TINY) / np.maximum(a2, _TINY), norm**2))
        return np.where(a0 > 0, a0 / t + a2 * t - slope * sin, 0).max(axis=0).clip(0)

    def relaxed_margin(self, start: _Points, end: _Points) -> _Reals:
        """One over a bound on the norm of R_S L†."""
        return self._margin(start, end, *self._inverse(start, end))

    def mismatch(self, start: _Points, end: _Points) -> _Reals:
        """Bound on |1 - S|."""
        largest = np.maximum(np.abs(start), np.abs(end))
        return np.prod(largest / _distance(start, end, self.poles), axis=0)

    def __call__(self, start: _Points, end: _Points) -> _Reals:
        """Bound on the whole integrand along each side."""
        one = np.ones(len(start), complex)
        margins = self.relaxed_margin(start, end) * self._margin(start, end, one, one, 0 * one.real)
        (radius,) = _distance(start, end, np.array([-self.setting.shift + 0j]))
        weight = self.setting.weight(np.maximum(start.real, end.real), radius)
        return np.where(margins > 0, weight * self.mismatch(start, end) / margins, np.inf)


def _far(ladder: Ladder, setting: Setting) -> float:
    """A height beyond which |1 - S| <= 2, and both margins are at least Im z / (2 |L|)."""
    (slope, offset), g = setting.drift, ladder.coupling
    own = 2 * max(ladder.links, default=0) + max(ladder.losses)
    return 4 * (offset + slope * setting.norm) + 2 * g * setting.norm + 2 * own + g**2


def _contour(integrand: _Integrand) -> _Points:
    """A parabola round the spectrum of A, and then a path as far left as the ladder permits.

    How it is chosen has no bearing on the proof.
    """
    ladder, setting = integrand.ladder, integrand.setting
    (slope, offset), depth = setting.drift, max(32, 0.55 * ladder.loss)
    width = slope + _CLEARANCE
    heights = list(offset + width * np.linspace(0, math.sqrt(depth), 9))
    far = max(_far(ladder, setting), 2 * heights[-1])
    while heights[-1] < far:
        heights.append(heights[-1] * (1.12 if heights[-1] < 2 * ladder.cutoff else 1.5))
    y, x = np.array(heights), np.linspace(_VERTEX, -depth, 40)
    start = (x + 1j * y[1:, None]).ravel()
    margins = integrand.relaxed_margin(start, start + 0.5j * start.imag / _PARTS)
    margins = margins.reshape(-1, len(x))
    for pole in integrand.poles:
        margins[np.abs(y[1:] - abs(pole.imag)).argmin(), x < pole.real + 1] = 0
    is_open = np.minimum.accumulate(margins, axis=1) > 0
    best = x[np.where(is_open, x - np.log(margins + _TINY**3), np.inf).argmin(axis=1)]
    padded = np.concatenate([best[:1], best[:1], best, best[-1:]])
    edge = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])
    fine = np.interp(np.arange(_PARTS * (len(y) - 1) + 1) / _PARTS, np.arange(len(y)), y)
    parabola = _VERTEX - ((fine - offset) / width) ** 2
    path = np.maximum(parabola, np.interp(fine, y, edge)) + 1j * fine
    below = _VERTEX + 1j * np.linspace(0, offset, 4 * _PARTS * (offset > 0), endpoint=False)
    return np.concatenate([below, path])


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def error_bound(ladder: Ladder, setting: Setting) -> float:
    """Bound on the distance between u(T) with the ladder and without. It may be infinite."""
    integrand = _Integrand(ladder, setting)
    path = _contour(integrand)
    for step in (0.5, 1, 2, 4, 8, 0):  # A side that cuts a corner is moved to the right.
        heights = integrand(path[:-1], path[1:])
        if np.isfinite(heights).all():
            break
        path = path + step * maximum_filter1d(np.append(~np.isfinite(heights), False), _PARTS + 1)
    # With no zero on the contour, and these inside it, every zero is inside it.
    poles = integrand.poles
    if np.any(poles.real >= np.interp(np.abs(poles.imag), path.imag, path.real)):
        return math.inf
    sides = heights @ np.abs(np.diff(path))
    (weight,) = setting.weight(path[-1:].real, path[-1:].imag)
    beyond = 8 * setting.norm**2 / path[-1].imag * weight
    total = float(sides + beyond) / math.pi * (1 + 2**12 * _ROUNDING)
    return total if total >= 0 else math.inf
