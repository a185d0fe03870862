r"""From a polynomial to the angles of the direction-controlled walk, in high precision.

With $z = e^{i\theta}$ and $s = \sin\theta$, the polynomial f is completed to the unitary
$U = \begin{pmatrix} a & b \\ -\bar b & \bar a\end{pmatrix}$ with $\langle +|U|+\rangle = f(s)$,
a even in z and b odd. That needs a factor G of $1 - |f|^2 = |G|^2$ which is not the outer one, so
it is built from the roots, and the layers are then stripped off one by one. Double precision
fails at both steps.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq
from numpy.typing import NDArray

from bloqs.qsp.polynomial import Polynomial

ANGLE_BITS = 160
"""Angles are returned as multiples of 2**-ANGLE_BITS half turns."""

_COARSE_BITS = 256
_ONE_AT_A_TIME = threading.RLock()  # FLINT's precision is global.


@contextmanager
def _bits(precision: int) -> Iterator[None]:
    with _ONE_AT_A_TIME:
        before, ctx.prec = ctx.prec, precision
        try:
            yield
        finally:
            ctx.prec = before


def _mid(poly: acb_poly) -> acb_poly:
    return acb_poly([c.mid() for c in poly.coeffs()])


def _laurent(polynomial: Polynomial) -> list[arb]:
    """The coefficients of f(sin theta), from z**-d to z**d. They are real."""
    d, margin = polynomial.degree, arb(polynomial.margin)
    with _bits(2 * d + 1000):  # The series for J_n cancels about 1.5 tau bits.
        tau = arb(fmpq(polynomial.tau.numerator, polynomial.tau.denominator))
        bessel = [tau.bessel_j(n).mid() for n in range(d + 3)]
    if polynomial.correction is None:
        half = [value / (1 + margin) for value in bessel[: d + 1]]
    else:
        below = [bessel[2], -bessel[1], *bessel]
        half = [
            bessel[n] - margin * (below[n] + 2 * bessel[n] + bessel[n + 2]) / 4
            for n in range(d + 1)
        ]
        half[d] += arb(polynomial.correction[0]) / 2
        half[d - 1] += arb(polynomial.correction[1]) / 2
        at_one = abs(2 * acb_poly(half)(acb(0, 1)) - half[0])
        half = [value / at_one for value in half]
    half = [value.mid() for value in half]
    return [(-1) ** n * half[n] for n in range(d, 0, -1)] + half


def _newton_step(series: list[arb]) -> Callable[[acb], acb]:
    """R / R' as a function of v, where R(v) = sum_n series[n] (u**n + u**-n), 2 v = u + 1 / u."""
    value = acb_poly([+c for c in series])
    slope = value.derivative()

    def step(v: acb) -> acb:
        u = (v + (v - 1).sqrt().mid() * (v + 1).sqrt().mid()).mid()
        w = (1 / u).mid()
        derivative = (u * slope(u).mid() - w * slope(w).mid()) * 2 / (u - w)
        return ((value(u) + value(w)).mid() / derivative.mid()).mid()

    return step


def _coarse_roots(series: list[arb], touches_one: bool) -> NDArray[np.complex128]:
    """The roots to double precision, by Aberth's iteration from the colleague matrix's guesses.

    If `touches_one`, then v = -1 is known to be a root, and is left out.
    """
    scale = max(abs(c) for c in series)
    roots = np.polynomial.chebyshev.chebroots([float(c / scale) for c in series]).astype(complex)
    jitter = np.exp(2j * np.arange(1, len(roots) + 1))  # lets conjugate pairs part or form
    roots += 1e-9 * jitter * np.maximum(1, np.abs(roots))
    known = np.argsort(np.abs(roots + 1))[: int(touches_one)]
    roots[known] = -1
    moving = np.delete(np.arange(len(roots)), known)
    with _bits(_COARSE_BITS):
        step = _newton_step(series)
        for _ in range(500):
            newton = np.array([complex(step(acb(complex(v)))) for v in roots[moving]])
            gaps = roots[moving, None] - roots
            gaps[np.arange(len(moving)), moving] = np.inf
            change = newton / (1 - newton * (1 / gaps).sum(axis=1))
            roots[moving] -= change
            moving = moving[np.abs(change) > 1e-13 * np.maximum(1, np.abs(roots[moving]))]
            if not len(moving):
                return np.delete(roots, known)
    raise ArithmeticError("The roots of the phase sequence's complement did not converge.")


def _polish(series: list[arb], roots: list[acb], precision: int) -> list[acb]:
    ladder = [precision]
    while ladder[-1] > _COARSE_BITS:
        ladder.append(ladder[-1] // 2 + 100)
    for bits in [_COARSE_BITS, _COARSE_BITS, *reversed(ladder)]:
        with _bits(bits):
            step = _newton_step(series)
            roots = [(v - step(v)).mid() for v in roots]
    return roots


def _complement(f: list[arb], touches_one: bool, precision: int) -> list[acb]:
    """The coefficients of G, from z**-d to z**d."""
    d = len(f) // 2
    square = (acb_poly(f) * acb_poly(f[::-1])).coeffs()
    # 1 - |f|^2 is a Chebyshev series in v = cos(2 theta) = 1 - 2 s^2.
    series = [((1 - square[2 * d].real) / 2).mid()]
    series += [-square[2 * d + 2 * n].real.mid() for n in range(1, d + 1)]
    coarse = _coarse_roots(series, touches_one)
    factors = [acb_poly([acb(0, 0.5), 0, acb(0, 0.5)])] if touches_one else []
    is_real = np.abs(coarse.imag) < 1e-11 * np.maximum(1, np.abs(coarse))
    real = [acb(float(v.real)) for v in coarse[is_real]]
    paired = [acb(complex(v)) for v in sorted(coarse[~is_real], key=np.real) if v.imag > 0]
    i_sin = acb_poly([-0.5, 0, 0.5])
    for v in _polish(series, real, precision):
        y = (1 - v.real) / 2
        if y > 1:  # |sqrt(y - 1) + i cos|^2 = y - s^2
            factors.append(acb_poly([acb(0, 0.5), (y - 1).sqrt(), acb(0, 0.5)]))
        else:
            factors.append(i_sin + acb_poly([0, (-y).sqrt()]))
    for k, v in enumerate(_polish(series, paired, precision)):
        # Either half plane serves. Alternating keeps G's coefficients of even size.
        root = ((1 - v) / 2).sqrt()
        linear = i_sin + acb_poly([0, (-1) ** k * root.imag])
        factors.append(linear * linear + acb_poly([0, 0, root.real**2]))
    while len(factors) > 1:
        half = (len(factors) + 1) // 2
        factors = [
            _mid(factors[i] * factors[i + half]) if i + half < len(factors) else factors[i]
            for i in range(half)
        ]
    g = factors[0].coeffs()
    # Of the two signs, this one doubles a's top coefficient, so that no rotation comes first.
    scale = acb(0, -1) * f[-1] / g[-1]
    return [(scale * c).mid() for c in g]


def _half_turns(radians: arb) -> Fraction:
    scaled = (radians / arb.pi() * arb(2) ** ANGLE_BITS + 0.5).mid().floor()
    return Fraction(int(scaled.fmpz()), 2**ANGLE_BITS)


def _strip(f: list[arb], g: list[acb]) -> tuple[list[Fraction], list[Fraction], arb]:
    """The angles in time order, and the total size of what had to be discarded."""
    i = acb(0, 1)
    a = [x + i * y for x, y in zip(f[::2], g[::2], strict=True)]
    b = [x - i * y for x, y in zip(f[1::2], g[1::2], strict=True)]
    real = all(c.imag.mid() == 0 for c in a + b)
    discarded = abs(a[0])
    a = a[1:]
    y_angles, z_angles, axis_before = [], [], arb(0)
    while True:
        if len(a) == 1:
            top, corner = a[0], b[0]
        elif abs(a[-1]).mid() + abs(b[-1]).mid() > abs(a[0]).mid() + abs(b[0]).mid():
            top, corner = a[-1], b[-1]
        else:
            top, corner = b[0].conjugate(), -a[0].conjugate()
        norm = (abs(top) ** 2 + abs(corner) ** 2).sqrt()
        if real:
            cos, sin, axis = (top.real / norm).mid(), (corner.real / norm).mid(), arb(0)
        else:
            cos, sin = (abs(top) / norm).mid(), (abs(corner) / norm).mid()
            axis = (corner * top.conjugate()).mid().arg().mid()
        t = (sin * acb(0, axis).exp()).mid()
        y_angles.append(_half_turns(-2 * arb.atan2(sin, cos)))
        z_angles.append(_half_turns(axis - axis_before))
        axis_before, t_bar = axis, t.conjugate()
        a, b = (
            [(cos * x + t_bar * y).mid() for x, y in zip(a, b, strict=True)],
            [(cos * y - t * x).mid() for x, y in zip(a, b, strict=True)],
        )
        discarded += abs(b[-1])
        if len(a) == 1:
            z_angles.append(_half_turns(-axis - 2 * a[0].arg()))
            return y_angles, z_angles, discarded + abs(abs(a[0]) - 1)
        discarded += abs(a[0])
        a, b = a[1:], b[:-1]


def find_angles(polynomial: Polynomial) -> tuple[list[Fraction], list[Fraction]]:
    """The Y angles (d of them) and the Z angles around them (d + 1), in half turns."""
    precision = 7 * polynomial.degree // 4 + 350  # Stripping loses about 1.5 bits a layer.
    for _ in range(5):
        with _bits(precision):
            f = _laurent(polynomial)
            g = _complement(f, polynomial.correction is not None, precision)
            y_angles, z_angles, discarded = _strip(f, g)
            if discarded.mid() < arb(2) ** -ANGLE_BITS:
                return y_angles, z_angles
        precision *= 2
    raise ArithmeticError(f"Phase finding did not converge for {polynomial}.")
