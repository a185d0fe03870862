r"""A segment's polynomial as a series in $z = e^{i\theta}$, in high precision."""

import math
from fractions import Fraction

import attrs
from flint import acb, acb_poly, arb, ctx, fmpq

from bloqs.core.precision import working_precision
from bloqs.qsp.polynomial import Polynomial


@attrs.frozen
class Laurent:
    r"""$f(\sin\theta)$ in two forms: its coefficients, and how it differs from the exponential.

    The second is $e^{i\tau\sin\theta}(1 - \text{offset} - \text{dip}\cos^2\theta)$ plus the tail.
    All coefficients are real, and that of z**-n is (-1)**n times that of z**n.

    Attributes:
        tau: The segment's length.
        coefficients: Those of f, from z**-d to z**d.
        tail: Those of the tail, from z**(d - 1) up to where they have died out.
        offset: The part of the shortfall that is the same everywhere.
        dip: The part that vanishes at the ends.
    """

    tau: float
    coefficients: list[arb]
    tail: list[float]
    offset: float
    dip: float

    @property
    def degree(self) -> int:
        """The highest power of z."""
        return len(self.coefficients) // 2


def bessel_values(tau: Fraction, count: int) -> list[arb]:
    """J_n(tau) for n below `count`, by the recurrence downwards, which is the stable way."""
    with working_precision(ctx.prec + 2 * int(tau) + 64):  # J_n's series cancels 1.5 tau bits.
        x = arb(fmpq(tau.numerator, tau.denominator))
        values = [x.bessel_j(count + 1).mid(), x.bessel_j(count).mid()]
    for n in range(count, 0, -1):
        values.append((2 * n * values[-1] / x - values[-2]).mid())
    return values[:1:-1]


def expand(polynomial: Polynomial) -> Laurent:
    """The series of a polynomial, at the working precision."""
    d, margin = polynomial.degree, arb(polynomial.margin)
    bessel = bessel_values(polynomial.tau, d + 16 * math.isqrt(d) + 40)
    dip = margin if polynomial.correction else arb(0)
    below = [bessel[2], -bessel[1], *bessel]
    whole = [
        bessel[n] - dip * (below[n] + 2 * bessel[n] + bessel[n + 2]) / 4
        for n in range(len(bessel) - 2)
    ]
    last, before_last = (arb(value) / 2 for value in polynomial.correction or (0, 0))
    half = [*whole[: d - 1], whole[d - 1] + before_last, whole[d] + last]
    divisor = abs(2 * acb_poly(half)(acb(0, 1)) - half[0]) if polynomial.correction else 1 + margin
    scale = (1 / divisor.mid()).mid()
    half = [(value * scale).mid() for value in half]
    return Laurent(
        tau=float(polynomial.tau),
        coefficients=[(-1) ** n * half[n] for n in range(d, 0, -1)] + half,
        tail=[float(c * scale) for c in (before_last, last, *(-c for c in whole[d + 1 :]))],
        offset=float(1 - scale),
        dip=float(dip * scale),
    )
