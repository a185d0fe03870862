"""Terms that commute with all the others, for which only the mean of the coefficient matters."""

import itertools
from collections.abc import Iterator
from fractions import Fraction

import attrs
import numpy as np
from flint import acb, arb

from bloqs import Diagonal, Hop, Tensor
from bloqs.core.precision import working_precision
from bloqs.encodings.base import Encoding
from qschr.functions.expression.analytic import continued
from qschr.functions.expression.enclosure import enclose
from qschr.functions.fits.balls import size_above
from qschr.functions.jumps import Span
from qschr.functions.time import TimeFunction
from qschr.operators import Operator, identity
from qschr.reductions.enlarged import Enlarged, Stretch

_BITS = 128
_GOAL = 2.0**-90  # For the mean: times the largest norm that is allowed, 1e24, it is still small.
_LOOSEST = 2.0**-60  # A mean that is known less well than this is left to the clock.
_MOST_VALUES = 30_000  # Of the function, for one mean. They take under a second.
_MOST_PAIRS = 10_000  # Of terms. Longer sums are taken not to commute.


def _factors_commute(a: Encoding, b: Encoding) -> bool:
    if isinstance(a, Hop) and isinstance(b, Hop) and a.boundary == b.boundary == "periodic":
        return a.size == b.size
    return a == b or (isinstance(a, Diagonal) and isinstance(b, Diagonal))


def _terms_commute(first: Tensor, second: Tensor) -> bool:
    for (i, a), (j, b) in itertools.product(first.factors, second.factors):
        is_apart = i + a.system_bitsize <= j or j + b.system_bitsize <= i
        if not (is_apart or (i == j and _factors_commute(a, b))):
            return False
    return True


def _is_multiple(first: Operator, second: Operator) -> bool:
    """Whether it is one of the other, exactly, but for the identity."""
    a, b = ({t: w for t, w in o.weights.items() if t.factors} for o in (first, second))
    if a.keys() != b.keys():
        return False

    def ratio(term: Tensor) -> tuple[Fraction, Fraction]:
        (p, q), (r, s) = a[term], b[term]
        return (p * r + q * s) / (r * r + s * s), (q * r - p * s) / (r * r + s * s)

    return len(set(map(ratio, a))) <= 1


def _commute(first: Operator, second: Operator) -> bool:
    """Whether their form shows that. What was rounded away could be any matrix."""
    if any(o.h1.is_scalar and o.h2.is_scalar and not o.rounding for o in (first, second)):
        return True
    if first.rounding or second.rounding:
        return False
    return _is_multiple(first, second) or (
        len(first.weights) * len(second.weights) <= _MOST_PAIRS
        and all(itertools.starmap(_terms_commute, itertools.product(first.weights, second.weights)))
    )


def _as_fraction(value: arb) -> Fraction:
    mantissa, exponent = map(int, value.mid().man_exp())
    return mantissa * Fraction(2) ** exponent


def _times_mean(function: TimeFunction, operator: Operator) -> Operator | None:
    """By quadrature in ball arithmetic, whose error is charged."""
    root, time = function.formula.root, function.time

    def value(at: acb, is_analytic: bool = False) -> acb:
        balls = {"t": at * time}
        return continued(root, balls, "t") if is_analytic else enclose(root, balls)

    with working_precision(_BITS):
        start, end, first, last = map(acb, function.span or Span())
        scale = size_above(value((first + last) / 2)) + 1 / float(operator.norm_bound or 1)
        goal = _GOAL * scale * float((end - start).real)
        total = acb.integral(value, first, last, _GOAL, goal, eval_limit=_MOST_VALUES)
        mean = (total + value(first) * (first - start) + value(last) * (end - last)) / (end - start)
        doubt = size_above(mean - mean.mid())
        if not (mean.is_finite() and doubt <= _LOOSEST * (scale + size_above(mean))):
            return None
        real, imag = _as_fraction(mean.real), _as_fraction(mean.imag)
    norm = float(operator.norm_bound) + operator.rounding
    return operator.scaled(real, imag).charged(doubt * norm)


def _apart(function: TimeFunction, operator: Operator) -> Iterator[tuple[TimeFunction, Operator]]:
    """A term, less the multiple of the identity that would only cost gates, and that multiple.

    The identity in a stiff H1 stays, as it keeps the top eigenvalue steady.
    """
    real, imag = operator.weights.get(Tensor(operator.bitsize), (Fraction(0), Fraction(0)))
    scalar = identity(*operator.axes).scaled(real if operator.h1.is_scalar else Fraction(0), imag)
    rest = operator - scalar
    if scalar.is_zero or rest.is_zero or np.iscomplexobj(function.samples):
        yield function, operator
    else:
        yield from ((function, rest), (function, scalar))


def _averaged(piece: Stretch) -> Stretch:
    if any(size for _, size in piece.feeds) or not piece.own_varying:
        return piece
    own, varying = piece.own, []
    terms = [part for term in piece.own_varying for part in _apart(*term)]
    for index, (function, operator) in enumerate(terms):
        others = [piece.own, *(o for i, (_, o) in enumerate(terms) if i != index)]
        is_free = all(_commute(operator, other) for other in others)
        if is_free and (constant := _times_mean(function, operator)):
            own += constant
        else:
            varying.append((function, operator))
    return piece if own is piece.own else attrs.evolve(piece, own=own, own_varying=tuple(varying))


def averaged(enlarged: Enlarged) -> list[Stretch]:
    """Its pieces, with the mean in place of each coefficient for which that is exact.

    Only the ends of a piece stay the same. So no source may feed it, not even a neglected one.
    """
    model = enlarged.model
    if model.neglected > model.initial.error + (model.offset.error if model.offset else 0):
        return list(enlarged.pieces)
    return [_averaged(piece) for piece in enlarged.pieces]
