"""The grid problem: u in Z[ω] with u / √m near a point of the unit circle, and |u•|² <= m•.

Z[ω] has rank two over Z[√2]. In a basis v, w that is reduced for the thin region around the point,
u = α v + β w has few values of β. For each, α lies in an interval and α• in another, and both are
clipped to the region exactly. So an angle whose lattice is skewed takes no longer than any other.

Real numbers are integers in fixed point, which makes the order of the candidates repeatable.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq

from bloqs.core.precision import working_precision
from bloqs.synthesis import rings
from bloqs.synthesis.rings import Cyclotomic, Real

_LOG_UNIT = math.log(1 + math.sqrt(2))
_MOST_ON_A_LINE = 256

_Interval = tuple[int, int]


class _Point(NamedTuple):
    x: int
    y: int


def squared_radius(level: int) -> Real:
    """m, whose norm doubles from each level to the next. A word has about `level` T gates."""
    power = 1 << level // 2
    return (2 * power, power) if level % 2 else (power, 0)


class Region:
    """The points of the unit disk whose real overlap with exp(-iπh/2) is 1 - ε²/2 or more."""

    def __init__(self, half_turns: Fraction, epsilon: float) -> None:
        self._bits = bits = 6 * (1 - math.frexp(epsilon)[1]) + 64
        with working_precision(bits + 32):
            sin, cos = arb.sin_cos_pi_fmpq(fmpq(-half_turns.numerator, 2 * half_turns.denominator))
            self._sin, self._cos = (int((v * 2**bits).mid().floor().fmpz()) for v in (sin, cos))
        self._root2 = math.isqrt(2 << 2 * bits)
        self._epsilon = int(Fraction(epsilon) * 2**bits)
        self._depth = self._epsilon**2 >> bits + 1
        self._v, self._w = self._reduced_basis(epsilon)
        self._places = self._place(self._v), self._place(self._w)

    def _values(self, x: Real) -> tuple[int, int]:
        """x and x•."""
        whole, root = x[0] << self._bits, x[1] * self._root2
        return whole + root, whole - root

    def _place(self, u: Cyclotomic) -> tuple[_Point, _Point]:
        """u, turned so that the region lies on the x axis, and u•."""
        (a, b, c, d), bits = u, self._bits
        real, imag = (b - d) * self._root2 >> 1, (b + d) * self._root2 >> 1
        x, y = (a << bits) + real, (c << bits) + imag
        return (
            _Point(x * self._cos + y * self._sin >> bits, y * self._cos - x * self._sin >> bits),
            _Point((a << bits) - real, (c << bits) - imag),
        )

    def _reduced_basis(self, epsilon: float) -> tuple[Cyclotomic, Cyclotomic]:
        """Lagrange's reduction over Z[√2], with the region stretched to be round."""
        one = 1 << self._bits

        def stretched(u: Cyclotomic) -> tuple[complex, complex]:
            (x, y), (p, q) = self._place(u)
            return complex(4 * x / one / epsilon**2, y / one / epsilon), complex(p / one, q / one)

        v, w = rings.ONE, rings.OMEGA
        log_areas = math.log(4 / epsilon**3)  # Their parallelogram's area, over its conjugate's.
        here, there = stretched(v)
        while True:
            power = round((math.log(abs(here) / abs(there)) - log_areas / 2) / _LOG_UNIT)
            w = rings.product(w, rings.embedded(rings.unit(power)))
            log_areas += 2 * power * _LOG_UNIT
            first = second = math.inf
            near, far = stretched(w)
            while abs(first) + abs(second) > 2**30:  # A double holds only so much of a multiple.
                first, second = (near / here).real, (far / there).real
                multiple = round((first + second) / 2), round((first - second) / math.sqrt(8))
                w = rings.difference(w, rings.product(rings.embedded(multiple), v))
                near, far = stretched(w)
            if abs(near) * abs(far) > 0.9 * abs(here) * abs(there):
                return v, w
            v, w, here, there = w, v, near, far

    def _between(self, own: _Interval, conjugate: _Interval) -> Iterator[Real]:
        """The x in Z[√2] that lie in one interval while x• lies in the other."""
        widths = own[1] - own[0], conjugate[1] - conjugate[0]
        if min(widths) <= 0:
            return
        power = round((math.log(widths[1]) - math.log(widths[0])) / 2 / _LOG_UNIT)
        (low, high), (other_low, other_high) = (
            sorted((start * scale >> self._bits, end * scale >> self._bits))
            for (start, end), scale in zip((own, conjugate), self._unit(power), strict=True)
        )
        step = 2 * self._root2
        for b in range(-((other_high - low) // step), (high - other_low) // step + 1):
            root = b * self._root2
            first, last = max(low - root, other_low + root), min(high - root, other_high + root)
            for a in range(-(-first >> self._bits), (last >> self._bits) + 1):
                yield rings.real_product((a, b), rings.unit(-power))

    def _unit(self, power: int) -> tuple[int, int]:
        """A unit and its conjugate. The smaller is found as a reciprocal, so nothing cancels."""
        large = self._values(rings.unit(abs(power)))[0]
        small, sign = (1 << 2 * self._bits) // large, -1 if power % 2 else 1
        return (large, sign * small) if power >= 0 else (small, sign * large)

    def _chord(self, v: _Point, start: _Point, square_radius: int) -> _Interval:
        """The α for which start + α v is in a disk."""
        length, cross = v.x**2 + v.y**2, v.x * start.y - v.y * start.x
        half = math.isqrt(max(0, (length * square_radius << self._bits) - cross**2))
        middle = -(v.x * start.x + v.y * start.y)
        return (middle - half << self._bits) // length, (middle + half << self._bits) // length

    def _multiples(self, v: _Point, w: _Point, middle: int, half: int) -> _Interval:
        """The β for which the cross product of v and β w is within `half` of `middle`."""
        area = v.x * w.y - v.y * w.x
        low, high = sorted((middle + sign * half << self._bits) // area for sign in (-1, 1))
        return low, high

    def candidates(self, level: int) -> Iterator[Cyclotomic]:
        """The u of this level. A line that holds very many gives only its first few hundred."""
        ((v, other_v), (w, other_w)), bits = self._places, self._bits
        square, other_square = self._values(squared_radius(level))
        radius = math.isqrt(square << bits)
        edge = radius - (radius * self._depth >> bits)
        spread = abs(v.x) * (radius * self._epsilon >> bits) + abs(v.y) * (radius - edge) // 2
        other_spread = math.isqrt((other_v.x**2 + other_v.y**2) * other_square << bits)
        for beta in self._between(
            self._multiples(v, w, -v.y * (radius + edge) // 2, spread),
            self._multiples(other_v, other_w, 0, other_spread),
        ):
            offset = rings.product(rings.embedded(beta), self._w)
            start, other_start = self._place(offset)
            low, high = self._chord(v, start, square)
            crossing = (edge - start.x << bits) // (v.x or 1)
            line = (max(low, crossing), high) if v.x >= 0 else (low, min(high, crossing))
            alphas = self._between(line, self._chord(other_v, other_start, other_square))
            for alpha in itertools.islice(alphas, _MOST_ON_A_LINE):
                yield rings.total(offset, rings.product(rings.embedded(alpha), self._v))
