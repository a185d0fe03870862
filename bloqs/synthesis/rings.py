"""The rings Z[√2] and Z[ω], with ω = exp(iπ/4), on tuples of integers.

The conjugate x• of an element has -√2 in place of √2.
"""

import functools
from typing import TypeAlias

Real: TypeAlias = tuple[int, int]
"""a + b √2."""

Cyclotomic: TypeAlias = tuple[int, int, int, int]
"""a + b ω + c ω² + d ω³."""

ONE: Cyclotomic = (1, 0, 0, 0)
OMEGA: Cyclotomic = (0, 1, 0, 0)


def real_product(x: Real, y: Real) -> Real:
    """x y."""
    return x[0] * y[0] + 2 * x[1] * y[1], x[0] * y[1] + x[1] * y[0]


def real_norm(x: Real) -> int:
    """x x•."""
    return x[0] ** 2 - 2 * x[1] ** 2


def real_quotient(x: Real, y: Real) -> Real | None:
    """x / y, if that is in the ring."""
    (a, b), norm = real_product(x, (y[0], -y[1])), real_norm(y)
    return None if a % norm or b % norm else (a // norm, b // norm)


@functools.cache
def unit(power: int) -> Real:
    """(1 + √2)**power."""
    if abs(power) <= 1:
        return (power, 1) if power else (1, 0)
    return real_product(unit(power // 2), unit(power - power // 2))


def embedded(x: Real) -> Cyclotomic:
    """The same number in Z[ω]."""
    return x[0], x[1], 0, -x[1]


def product(x: Cyclotomic, y: Cyclotomic) -> Cyclotomic:
    """x y."""
    (a, b, c, d), (e, f, g, h) = x, y
    return (
        a * e - b * h - c * g - d * f,
        a * f + b * e - c * h - d * g,
        a * g + b * f + c * e - d * h,
        a * h + b * g + c * f + d * e,
    )


def total(x: Cyclotomic, y: Cyclotomic) -> Cyclotomic:
    """x + y."""
    return x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]


def difference(x: Cyclotomic, y: Cyclotomic) -> Cyclotomic:
    """x - y."""
    return x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3]


def adjoint(x: Cyclotomic) -> Cyclotomic:
    """The complex conjugate."""
    return x[0], -x[3], -x[2], -x[1]


def square_size(x: Cyclotomic) -> Real:
    """|x|²."""
    a, b, c, d = x
    return a * a + b * b + c * c + d * d, a * b + b * c + c * d - d * a


def gcd(x: Cyclotomic, y: Cyclotomic) -> Cyclotomic:
    """By Euclid's algorithm, which rounding each coefficient of the quotient makes converge."""
    while any(y):
        size = square_size(y)
        norm = real_norm(size)
        top = product(product(x, adjoint(y)), embedded((size[0], -size[1])))
        a, b, c, d = ((2 * entry + norm) // (2 * norm) for entry in top)
        x, y = y, difference(x, product((a, b, c, d), y))
    return x
