"""The product of operators, with its Hermitian parts and bounds on their spectra.

A product remembers its factors. So the shape F† M F is found however it was bracketed, and a long
product is one encoding, not a nest of them whose subnormalisation doubles at each level.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs

from bloqs import Tensor
from bloqs.encodings.base import Encoding
from bloqs.encodings.composition import Congruence, DiagonalProduct, ProductPart
from bloqs.encodings.spectrum import Range
from qschr.operators.factors import QubitRun, is_diagonal, rank, ratio
from qschr.operators.operator import NO_TERMS, Hermitian, Operator, Weight
from qschr.operators.simplify import expanded
from qschr.operators.structured import identity


def _placed(like: Operator, span: QubitRun, encoding: Encoding) -> Operator:
    term = Tensor(like.bitsize, [(span.start, encoding)])
    return Operator(like.axes, Hermitian.of([(term, Fraction(1))]))


def _with_norm(operator: Operator, norm: Fraction) -> Operator:
    h1, h2 = (part.within(Range(-norm, norm)) for part in (operator.h1, operator.h2))
    return Operator(operator.axes, h1, h2, known_norm=min(norm, operator.norm_bound))


def _split(operator: Operator) -> tuple[Weight, Operator]:
    """Its multiple of the identity, and the rest."""
    constant = operator.weights.get(Tensor(operator.bitsize), (Fraction(0), Fraction(0)))
    return constant, operator - identity(*operator.axes).scaled(*constant)


def _gram(outer: Operator) -> Operator:
    """F† F."""
    if (exact := expanded(outer.adjoint(), outer)) is not None:
        return exact
    span = QubitRun.of([outer])
    (real, imag), factor = span.encode(outer)
    centred = _placed(outer, span, Congruence(span.bitsize, factor))
    return (centred + factor.exact_alpha**2 * identity(*outer.axes)) * ((real**2 + imag**2) / 2)


def _congruence_terms(outer: Operator, inner: Operator) -> Operator:
    constant, rest = _split(inner)
    if rest.is_zero:
        return _gram(outer).scaled(*constant)
    half = expanded(inner, outer)
    if half is not None and (exact := expanded(outer.adjoint(), half)) is not None:
        return exact
    # Where F† F simplifies, the constant part of M costs far less outside.
    if any(constant) and (gram := expanded(outer.adjoint(), outer)) is not None:
        return gram.scaled(*constant) + _congruence_terms(outer, rest)
    span = QubitRun.of([outer, inner])
    ((real, imag), factor), (weight, middle) = span.encode(outer), span.encode(inner)
    whole = _placed(outer, span, Congruence(span.bitsize, factor, middle))
    return whole.scaled(*weight) * (real**2 + imag**2)


def _congruence(outer: Operator, inner: Operator) -> Operator:
    """F† M F. Its Hermitian parts are those of M, each between F† and F."""
    # No singular value is nearer to 0 than the numerical range is.
    gaps = [max(part.bounds.low, -part.bounds.high) for part in (outer.h1, outer.h2)]
    least = max([Fraction(0), *gaps])
    squares = Range.of(least**2, outer.norm_bound**2)
    h1, h2 = (
        _congruence_terms(outer, Operator(inner.axes, part)).h1.within(part.bounds.times(squares))
        if part.terms
        else NO_TERMS
        for part in (inner.h1, inner.h2)
    )
    return _with_norm(Operator(outer.axes, h1, h2), squares.high * inner.norm_bound)


def _of_diagonals(a: Operator, b: Operator) -> Operator | None:
    if not all(map(is_diagonal, [*a.weights, *b.weights])):
        return None

    def real_product(p: Hermitian, q: Hermitian) -> Hermitian:
        pair = Operator(a.axes, p), Operator(a.axes, q)
        if (product := expanded(*pair)) is None:
            span = QubitRun.of(pair)
            weight, factors = span.encode_all(pair)
            both = DiagonalProduct(span.bitsize, sorted(factors, key=rank))
            product = _placed(a, span, both).scaled(*weight)
        return product.h1.within(p.bounds.times(q.bounds))

    return Operator(
        a.axes,
        real_product(a.h1, b.h1).plus(real_product(a.h2, b.h2).times(-1)),
        real_product(a.h1, b.h2).plus(real_product(a.h2, b.h1)),
    )


def _simplified(a: Operator, b: Operator) -> Operator | None:
    product = expanded(a, b)
    if product is None or a.h2.terms or b.h2.terms or product.h2.terms:
        return product
    # Hermitian matrices with a Hermitian product commute.
    return Operator(a.axes, product.h1.within(a.h1.bounds.times(b.h1.bounds)))


def _merged(
    factors: Sequence[Operator], rule: Callable[[Operator, Operator], Operator | None]
) -> list[Operator]:
    """With neighbours multiplied out wherever the rule applies."""
    merged = [factors[0]]
    for factor in factors[1:]:
        if (product := rule(merged[-1], factor)) is None:
            merged.append(factor)
        else:
            merged[-1] = _with_norm(product, merged[-1].norm_bound * factor.norm_bound)
    return merged


def _general(factors: Sequence[Operator]) -> Operator:
    """The two parts of one encoding, which the product shares with its adjoint."""
    if len(factors) == 2:  # A constant would otherwise count in the alpha of both parts.
        (x, a), (y, b) = map(_split, factors)
        if any(x) or any(y):
            return factors[1].scaled(*x) + a.scaled(*y) + _product([a, b])
    span = QubitRun.of(factors)
    weight, forwards = span.encode_all(factors)
    _, backwards = span.encode_all([factor.adjoint() for factor in reversed(factors)])
    is_reversed = [*map(rank, backwards)] < [*map(rank, forwards)]
    real, imag = (
        _placed(
            factors[0], span, ProductPart(span.bitsize, backwards if is_reversed else forwards, i)
        )
        for i in (False, True)
    )
    return (real + imag * (-1j if is_reversed else 1j)).scaled(*weight)


def _product(factors: Sequence[Operator]) -> Operator:
    if len(factors) == 1:
        return factors[0]
    for i, factor in enumerate(factors):
        constant, rest = _split(factor)
        if rest.is_zero:
            return _product([*factors[:i], *factors[i + 1 :]]).scaled(*constant)
    first, *middle, last = factors
    if (weight := ratio(first, last.adjoint())) is not None:
        return _congruence(last, _product(middle or [identity(*last.axes)])).scaled(*weight)
    for rule in (_of_diagonals, _simplified):
        if len(merged := _merged(factors, rule)) < len(factors):
            return _product(merged)
    return _with_norm(
        _general(factors), math.prod((f.norm_bound for f in factors), start=Fraction(1))
    )


def multiply(a: Operator, b: Operator) -> Operator:
    """The terms and bounds of a @ b, for operators on one grid."""
    factors = (*(a.factors or [a]), *(b.factors or [b]))
    return attrs.evolve(_with_norm(_product(factors), a.norm_bound * b.norm_bound), factors=factors)
