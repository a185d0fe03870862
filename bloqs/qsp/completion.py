r"""From a polynomial to the angles of the direction-controlled walk, in high precision.

With $z = e^{i\theta}$ and $s = \sin\theta$, the polynomial f is completed to the unitary
$U = \begin{pmatrix} a & b \\ -\bar b & \bar a\end{pmatrix}$ with $\langle +|U|+\rangle = f(s)$,
a even in z and b odd. That needs a factor G of $1 - |f|^2 = |G|^2$ which is not the outer one, so
it is built from the roots, and the layers are then stripped off. Double precision fails at both
steps. It only supplies guesses of the roots, and the angles do not depend on those.
"""

import contextlib
import itertools
import math
from fractions import Fraction

from flint import acb, acb_poly, arb, arb_poly

from bloqs.core.precision import working_precision
from bloqs.qsp.factors import choose_flips, factors_of, flip, product
from bloqs.qsp.guesses import guess_roots
from bloqs.qsp.laurent import Laurent, bessel_values, expand
from bloqs.qsp.layers import Layers, find_tangents, midpoints, multiply_out
from bloqs.qsp.polynomial import Polynomial
from bloqs.qsp.roots import ROUGH_BITS, find_roots, refine_roots

ANGLE_BITS = 160
"""Angles are returned as multiples of 2**-ANGLE_BITS half turns."""

_CHECKED_BITS = ANGLE_BITS + 40  # so that what error remains does not decide how an angle rounds
_SPARE_BITS = 48
_LEAST_GUESSED_DEGREE = 40


def _deficit(f: Laurent) -> list[arb]:
    """1 - |f|^2, as a Chebyshev series in v = cos(2 theta) = 1 - 2 s^2."""
    square = arb_poly(f.coefficients) * arb_poly(f.coefficients[::-1])
    rest = [(-2 * square[2 * (f.degree + n)]).mid() for n in range(1, f.degree + 1)]
    return [(1 - square[2 * f.degree]).mid(), *rest]


def _complete(f: Laurent, factors: list[acb_poly]) -> Layers:
    """a and b, as polynomials in z**-2, from the factors of G."""
    g = product(factors, len(f.coefficients)).coeffs()
    # Of the two signs, this one doubles a's top coefficient, so that no rotation comes first.
    c, scale = f.coefficients, f.coefficients[-1] / g[-1]
    a = acb_poly([c[n] + scale * g[n] for n in range(2 * f.degree, 0, -2)])
    b = acb_poly([c[n] - scale * g[n] for n in range(2 * f.degree - 1, 0, -2)])
    return Layers(midpoints(a), midpoints(b), f.degree)


def _reproduces(tangents: list[acb], whole: Layers) -> bool:
    """Whether the rotations multiply out to the matrix that they were taken from."""
    tangents = [(+t).mid() for t in tangents]
    rebuilt = multiply_out(tangents)
    norm = math.prod((1 + abs(t) ** 2 for t in tangents), start=arb(1)).sqrt()
    scale = (whole.p[0] / abs(whole.p[0]) / norm).mid()
    misses = (rebuilt.p * scale - whole.p).coeffs() + (rebuilt.q * scale - whole.q).coeffs()
    return bool(sum((abs(c.mid()) for c in misses), arb(0)) < arb(2) ** -_CHECKED_BITS)


def _half_turns(radians: arb) -> Fraction:
    scaled = (radians / arb.pi() * arb(2) ** ANGLE_BITS + 0.5).mid().floor()
    return Fraction(int(scaled.fmpz()), 2**ANGLE_BITS)


def _angles(tangents: list[acb], negative: bool) -> tuple[list[Fraction], list[Fraction]]:
    """The angles of these rotations, in time order, with a sign for the whole sequence."""
    if all(t.imag == 0 for t in tangents):
        slopes, axes = [t.real for t in tangents], [Fraction(0)] * len(tangents)
    else:
        slopes = [abs(t) for t in tangents]
        axes = [1 - (1 - _half_turns(t.arg())) % 2 for t in tangents]  # -1 and 1 are one axis.
    y_angles = [_half_turns(-2 * slope.atan()) for slope in slopes]
    y_angles[0] += 2 * negative
    ends = [Fraction(0), *axes, Fraction(0)]
    return y_angles, [after - before for before, after in itertools.pairwise(ends)]


def _rough_roots(polynomial: Polynomial, f: Laurent) -> tuple[list[arb], list[acb]]:
    """The roots of 1 - |f|^2, from quick guesses if those serve."""
    series, touches_one = _deficit(f), polynomial.correction is not None
    if f.degree >= _LEAST_GUESSED_DEGREE and (guesses := guess_roots(f, touches_one)) is not None:
        with contextlib.suppress(ArithmeticError):
            return find_roots(series, guesses, touches_one)
    return find_roots(series, None, touches_one)


def _small_bits(polynomial: Polynomial) -> int:
    """How far below 1 the polynomial's top coefficient lies, in bits."""
    with working_precision(64):
        top = bessel_values(polynomial.tau, polynomial.degree + 1)[-1]
        return max(0, math.ceil(-float(abs(top).log()) / math.log(2)))


def find_angles(polynomial: Polynomial) -> tuple[list[Fraction], list[Fraction]]:
    """The Y angles (d of them) and the Z angles around them (d + 1), in half turns."""
    cosine = [acb_poly([0.5, 0, 0.5])] if polynomial.correction else []
    extra = 2 * _small_bits(polynomial) + 128  # 1 - |f|^2 cancels down to the top one's square.
    with working_precision(ROUGH_BITS + extra):
        f = expand(polynomial)
        real, paired = _rough_roots(polynomial, f)
        lost, flips = choose_flips(f.coefficients, real, paired, cosine)
    bits = _CHECKED_BITS + lost + _SPARE_BITS
    for _ in range(6):
        with working_precision(bits + extra):
            f = expand(polynomial)
            factors = factors_of(*refine_roots(_deficit(f), real, paired, bits))
            whole = _complete(f, flip(factors, flips) + cosine)
        with working_precision(bits + 32):
            tangents = find_tangents(whole)
        with working_precision(_CHECKED_BITS + 56):
            if _reproduces(tangents, whole):
                return _angles(tangents, negative=bool(whole.p[0].real < 0))
        bits = 3 * bits // 2 + 100
    raise ArithmeticError(f"Phase finding did not converge for {polynomial}.")
