"""Fields for tests, and their values by mpmath."""

from fractions import Fraction

import mpmath

from qschr.functions.expression import parse
from qschr.functions.fits.field import Field, Term


def field(text, shape, low=0, high=1):
    """On [low, high) along each axis."""
    shape = (shape,) if isinstance(shape, int) else shape
    names = "xyz"[: len(shape)]
    term = Term(Fraction(1), parse(text, names), (Fraction(low),) * len(shape))
    return Field((term,), names, tuple((Fraction(high) - Fraction(low)) / n for n in shape), shape)


def quotient(source, axis=0):
    """The terms of a field's forward difference quotient."""
    ((weight, formula, start),), h = source.terms, source.spacing[axis]
    ahead = tuple(x + h * (a == axis) for a, x in enumerate(start))
    return Term(weight / h, formula, ahead), Term(-weight / h, formula, start)


def precise(source, index):
    """The value at an index. Call it with enough digits set."""
    names = {name: getattr(mpmath, name) for name in "sin cos exp sqrt log tanh atan asin".split()}
    names |= {"pi": mpmath.mpf(3.141592653589793), "real": mpmath.re, "imag": mpmath.im}
    names |= {"heaviside": lambda x: (mpmath.sign(x) + 1) / 2}
    total = 0
    for weight, formula, start in source.terms:
        axes = zip(source.variables, start, index, source.spacing, strict=True)
        point = {name: as_mpf(x + i * h) for name, x, i, h in axes}
        total += as_mpf(weight) * eval(str(formula), names | point)
    return total


def as_mpf(fraction):
    return mpmath.mpf(fraction.numerator) / fraction.denominator
