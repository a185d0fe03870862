"""The angles of a phase sequence: found, checked and cached."""

import cmath
import functools
import math
from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core import cache
from bloqs.core.table import as_tuple
from bloqs.qsp.polynomial import Polynomial

_STEP_ROUNDING = 2e-15  # Double precision, in checking one step of the sequence.


@attrs.frozen(cache_hash=True)
class Phases:
    """The signal qubit's angles for one segment, in half turns and in time order.

    Attributes:
        y_angles: The Y angles, one for each walk step.
        z_angles: The Z angles before each of those, and one more at the end. Usually all zero.
    """

    y_angles: tuple[Fraction, ...] = attrs.field(converter=as_tuple)
    z_angles: tuple[Fraction, ...] = attrs.field(converter=as_tuple)

    def response(self, s: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The polynomial that these angles apply, in double precision."""
        z = np.sqrt(1 - s**2) + 1j * s
        backwards = z.conj()
        top, bottom = np.ones_like(z), z.copy()
        for y_angle, z_angle in zip(self.y_angles, self.z_angles, strict=False):
            top *= z
            bottom *= backwards
            if z_angle:
                turn = cmath.exp(-0.5j * math.pi * z_angle)
                top *= turn
                bottom *= turn.conjugate()
            cos, sin = math.cos(math.pi / 2 * y_angle), math.sin(math.pi / 2 * y_angle)
            top, bottom = cos * top - sin * bottom, sin * top + cos * bottom
        turn = cmath.exp(-0.5j * math.pi * self.z_angles[-1])
        return (top * turn + bottom * backwards / turn) / 2


@functools.lru_cache(maxsize=64)
def find_phases(polynomial: Polynomial) -> Phases:
    """The angles for a polynomial. Their response is held against the exponential."""

    def compute() -> str:
        from bloqs.qsp.completion import find_angles  # A warm cache need not import FLINT.

        return ";".join(" ".join(map(str, angles)) for angles in find_angles(polynomial))

    text = cache.remember(f"phases 2 {polynomial!r}", compute)
    phases = Phases(*(map(Fraction, angles.split()) for angles in text.split(";")))
    s = np.cos(np.linspace(0, np.pi / 2, 4 * polynomial.degree))
    residual = np.abs(phases.response(s) - np.exp(1j * float(polynomial.tau) * s)).max()
    if not residual <= polynomial.error + _STEP_ROUNDING * polynomial.degree:
        raise ArithmeticError(f"The phases for {polynomial} are off by {residual:.2g}.")
    return phases
