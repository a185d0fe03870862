"""Whole operators as single encodings, to be the factors of a product.

Operators that are multiples of one another get equal encodings, however they were put together. So
the terms of a product cancel exactly against those of its adjoint.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from bloqs import Diagonal, LinearCombination, MatrixUnit, PauliString, Ramp, Tensor
from bloqs.encodings.base import Encoding
from bloqs.encodings.block_diagonal import BlockDiagonal
from bloqs.encodings.composition import Congruence, DiagonalProduct
from qschr.functions.fits.encoding import Formula
from qschr.operators.operator import Operator, Weight


def times(a: Weight, b: Weight) -> Weight:
    """The product of two complex numbers."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def ratio(a: Operator, b: Operator) -> Weight | None:
    """The number z for which the terms of a are z times those of b, if there is one."""
    if b.is_zero or a.weights.keys() != b.weights.keys():
        return None
    term, (real, imag) = next(iter(b.weights.items()))
    square = real**2 + imag**2
    z = times(a.weights[term], (real / square, -imag / square))
    return z if all(times(z, w) == a.weights[t] for t, w in b.weights.items()) else None


@functools.lru_cache(maxsize=4096)
def rank(encoding: Encoding) -> tuple[str, int]:
    """A key by which to put encodings in one order."""
    return repr(encoding), hash(encoding)


def is_diagonal(encoding: Encoding) -> bool:
    """Whether its circuit is known to leave the system's basis states where they are."""
    match encoding:
        case Diagonal() | Formula() | Ramp() | DiagonalProduct():
            return True
        case PauliString():
            return set(encoding.paulis) <= set("IZ")
        case MatrixUnit():
            return encoding.row == encoding.column
        case Tensor():
            return all(is_diagonal(factor) for _, factor in encoding.factors)
        case LinearCombination():
            return not encoding.factor and all(map(is_diagonal, encoding.terms))
        case BlockDiagonal():
            return all(map(is_diagonal, encoding.blocks))
        case Congruence():
            return is_diagonal(encoding.outer) and is_diagonal(encoding.inner or encoding.outer)
    return False


def combination(weights: Mapping[Tensor, Fraction]) -> Encoding:
    """The weighted sum as one encoding."""
    terms = sorted(weights, key=rank)
    if [*weights.values()] == [1]:
        return terms[0]
    return LinearCombination(terms, [weights[term] for term in terms])


class QubitRun(NamedTuple):
    """Some neighbouring qubits of a register."""

    start: int
    bitsize: int

    @classmethod
    def of(cls, operators: Iterable[Operator]) -> "QubitRun":
        """The shortest outside which these operators are the identity."""
        placed = [pair for operator in operators for t in operator.weights for pair in t.factors]
        start = min(s for s, _ in placed)
        return cls(start, max(s + factor.system_bitsize for s, factor in placed) - start)

    def encode(self, operator: Operator) -> tuple[Weight, Encoding]:
        """A number z, and the factor F on these qubits for which the operator is z F.

        F is dilated unless it is Hermitian.
        """
        real, imag = operator.weights[min(operator.weights, key=rank)]
        zero = Fraction(0)
        z, inverse = ((real, zero), (1 / real, zero)) if real else ((zero, imag), (zero, -1 / imag))
        weights = {term: times(weight, inverse) for term, weight in operator.weights.items()}
        side = any(y for _, y in weights.values())
        terms = {}
        for term, (x, y) in weights.items():
            moved = [(s - self.start + side, factor) for s, factor in term.factors]
            for letter, weight in (("X", x), ("Y", -y)):
                if weight:
                    leading = [(0, PauliString(letter))] if side else []
                    terms[Tensor(self.bitsize + side, [*leading, *moved])] = weight
        return z, combination(terms)

    def encode_all(self, operators: Sequence[Operator]) -> tuple[Weight, tuple[Encoding, ...]]:
        """The same for a product."""
        numbers, factors = zip(*map(self.encode, operators), strict=True)
        return functools.reduce(times, numbers), factors
