"""An operator as a complex linear combination of Kronecker products of Hermitian encodings."""

import cmath
import functools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
import scipy.sparse as sp

from bloqs import Tensor
from bloqs.core.base import tally
from bloqs.core.rounding import ULP
from bloqs.encodings.base import Encoding, UnknownMatrixError
from bloqs.encodings.spectrum import Range
from bloqs.encodings.sums import pauli_letters
from qschr.errors import InputError, TooLargeError
from qschr.operators.clusters import pauli_columns, pauli_range
from qschr.operators.layout import Axes, canonical, positions, total_bits
from qschr.validation import plain_number

MAX_MATRIX_BITS = 22
_REMEMBERED_BITS = 10  # A clock forms the same small matrices at many times.

Weight = tuple[Fraction, Fraction]
"""The real and imaginary parts of an exact complex number."""


@attrs.frozen(eq=False)
class Hermitian:
    """A real linear combination of terms, with bounds on its eigenvalues.

    Weights are exact fractions, since a long evolution multiplies any rounding in them.
    """

    terms: Mapping[Tensor, Fraction]
    bounds: Range

    @classmethod
    def of(
        cls, terms: Iterable[tuple[Tensor, Fraction]], known: Range | None = None
    ) -> "Hermitian":
        """Gathers equal terms. The bounds are the terms' own, or `known` where that is tighter."""
        merged: dict[Tensor, Fraction] = {}
        for term, weight in terms:
            merged[term] = merged.get(term, 0) + weight
        merged = {term: weight for term, weight in merged.items() if weight}
        ranges = (term.spectrum().times(weight) for term, weight in merged.items())
        bounds = functools.reduce(Range.plus, ranges, Range.of(0))
        return cls(merged, bounds.within(known) if known else bounds)

    @cached_property
    def tight_bounds(self) -> Range:
        """`bounds`, narrowed by diagonalising its Pauli strings in clusters. It takes longer."""
        strings, rest = [], Range.of(0)
        for term, weight in self.terms.items():
            if (letters := pauli_letters(term)) is None:
                rest = rest.plus(term.spectrum().times(weight))
            else:
                strings.append((letters, weight))
        return self.bounds.within(rest.plus(pauli_range(strings)))

    @property
    def is_scalar(self) -> bool:
        """Whether it is written as a multiple of the identity."""
        return not any(term.factors for term in self.terms)

    def plus(self, other: "Hermitian") -> "Hermitian":
        """The sum."""
        if not (self.terms and other.terms):
            return self if self.terms else other
        return Hermitian.of(
            [*self.terms.items(), *other.terms.items()], self.bounds.plus(other.bounds)
        )

    def within(self, bounds: Range) -> "Hermitian":
        """With these bounds too."""
        return Hermitian(self.terms, self.bounds.within(bounds))

    def times(self, factor: Fraction | int) -> "Hermitian":
        """A multiple."""
        terms = {term: weight * factor for term, weight in self.terms.items() if factor}
        return Hermitian(terms, self.bounds.times(factor))

    def kron(self, other: "Hermitian") -> "Hermitian":
        """The Kronecker product."""
        terms = (
            (
                Tensor(
                    a.bitsize + b.bitsize, (*a.factors, *((a.bitsize + s, f) for s, f in b.factors))
                ),
                v * w,
            )
            for a, v in self.terms.items()
            for b, w in other.terms.items()
        )
        return Hermitian.of(terms, self.bounds.times(other.bounds))


NO_TERMS = Hermitian.of([])


def has_oracle(terms: Iterable[Tensor]) -> bool:
    """Whether one of their factors is known to hold an `Oracle`. A formula is not fitted to ask."""
    atoms = (atom for term in terms for _, atom in term.factors if not atom.fits)
    return any(tally(atom, exact=False).oracles for atom in atoms)


def matrix_of(term: Encoding) -> sp.csr_array:
    """An encoding's matrix on its whole register, which must not be changed."""
    return (_remembered if term.system_bitsize <= _REMEMBERED_BITS else _matrix_of)(term)


def _matrix_of(term: Encoding) -> sp.csr_array:
    if letters := pauli_letters(term):  # Kronecker products take ten times as long.
        rows, values = pauli_columns(term.system_bitsize, letters)
        return sp.csr_array((values, (rows, np.arange(len(rows)))))
    try:
        return term.encoded_matrix()
    except UnknownMatrixError as error:
        raise TooLargeError(str(error)) from None


_remembered = functools.lru_cache(maxsize=128)(_matrix_of)


def exact_parts(given: object, name: str) -> tuple[Fraction, Fraction]:
    """The real and imaginary parts of a finite number, as fractions."""
    number = plain_number(given, name)
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator)), Fraction(0)
    try:
        value = complex(number) if not isinstance(number, str | bytes) else cmath.nan
    except (TypeError, ValueError):
        value = cmath.nan
    if not cmath.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {number!r}.")
    return Fraction(value.real), Fraction(value.imag)


@attrs.frozen(eq=False, repr=False)
class Operator:
    """A = H1 + i H2, kept in a form whose size does not depend on the number of unknowns.

    Make one with `stencil`, `diagonal`, `pauli_sum`, `identity`, `from_matrix` or
    `from_block_encoding` in `qschr.operators`, and combine them with `+`, `-`, `*`, `/`, `@`,
    `kron` and `block`.
    """

    axes: Axes
    h1: Hermitian
    h2: Hermitian = NO_TERMS
    rounding: float = 0.0
    """Bound on the distance between the terms and the operator that the user meant."""
    given: sp.csr_array | None = None
    """The user's own matrix, if the operator was made from one."""
    assumptions: frozenset[str] = frozenset()
    """What its bounds and its `rounding` rest on without proof."""
    known_norm: Fraction | None = attrs.field(default=None, kw_only=True)
    """A bound on the norm of its terms, if one is known apart from the bounds on H1 and H2."""
    factors: tuple["Operator", ...] = attrs.field(default=(), kw_only=True)
    """The operators whose terms multiply to its own, if it was made with `@`."""
    given_rounding: float = attrs.field(default=0.0, kw_only=True)
    """The part of `rounding` that `given` has too, and that no other encoding of it avoids."""

    _multiply: ClassVar[Callable[["Operator", "Operator"], "Operator"]]
    """The rule for `@`. It is built on this class, so the package sets it."""

    __array_ufunc__ = None  # So that a numpy scalar times an operator is an operator.

    @classmethod
    def of_terms(cls, axes: Axes, terms: Sequence[tuple[Tensor, Weight]]) -> "Operator":
        """Gathers equal terms, each with its weight in H1 and in H2."""
        h1, h2 = (Hermitian.of((term, w[part]) for term, w in terms) for part in (0, 1))
        return cls(axes, h1, h2)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return math.prod(self.axes)

    @cached_property
    def bitsize(self) -> int:
        """The qubits that hold them."""
        return total_bits(self.axes)

    @cached_property
    def weights(self) -> Mapping[Tensor, Weight]:
        """Each term's weight in H1 and in H2."""
        h1, h2, zero = self.h1.terms, self.h2.terms, Fraction(0)
        return {term: (h1.get(term, zero), h2.get(term, zero)) for term in (*h1, *h2)}

    @property
    def hermitian_part(self) -> "Operator":
        """H1 = (A + A†) / 2."""
        return self.with_parts(self.h1, NO_TERMS)

    @property
    def antihermitian_part(self) -> "Operator":
        """i H2 = (A - A†) / 2."""
        return self.with_parts(NO_TERMS, self.h2)

    def with_parts(self, h1: Hermitian, h2: Hermitian) -> "Operator":
        """Another operator on the same grid, which inherits the rounding and the assumptions."""
        return attrs.evolve(self, h1=h1, h2=h2, given=None, known_norm=None, factors=())

    def tightened(self) -> "Operator":
        """With the `tight_bounds` of H1, so that whatever is made from it inherits them."""
        if self.h1.tight_bounds == self.h1.bounds:
            return self
        return attrs.evolve(self, h1=Hermitian(self.h1.terms, self.h1.tight_bounds))

    def charged(self, error: float) -> "Operator":
        """As it stands for an operator that is up to this much further from it."""
        return attrs.evolve(
            self, rounding=self.rounding + error, given_rounding=self.given_rounding + error
        )

    def assuming(self, *sentences: str) -> "Operator":
        """With further assumptions."""
        return attrs.evolve(self, assumptions=self.assumptions.union(sentences))

    @property
    def h1_bounds(self) -> tuple[float, float]:
        """An interval that holds the eigenvalues of H1."""
        return _outwards(self.h1.tight_bounds)

    @property
    def h2_bounds(self) -> tuple[float, float]:
        """An interval that holds the eigenvalues of H2."""
        return _outwards(self.h2.tight_bounds)

    @property
    def is_zero(self) -> bool:
        """Whether it has no terms."""
        return not (self.h1.terms or self.h2.terms)

    @property
    def norm_bound(self) -> Fraction:
        """A bound on the norm of its terms."""
        by_parts = self.h1.bounds.radius + self.h2.bounds.radius
        return by_parts if self.known_norm is None else min(by_parts, self.known_norm)

    def _spread_rounding(self, rounding: float) -> float:
        """What another factor's rounding comes to in a product with this one."""
        return _scaled(rounding, self.norm_bound + Fraction(self.rounding))

    def matrix(self) -> sp.csr_array:
        """The operator as a sparse matrix, for up to about four million unknowns."""
        if self.given is not None:
            return self.given
        if self.bitsize > MAX_MATRIX_BITS:
            raise TooLargeError(f"An operator on {self.size} unknowns is too large to form.")
        total = sp.csr_array((2**self.bitsize,) * 2)
        for part, unit in ((self.h1, 1), (self.h2, 1j)):
            for term, weight in part.terms.items():
                total = total + unit * float(weight) * matrix_of(term)
        kept = positions(self.axes)
        total = total[kept][:, kept]
        return total if total.data.imag.any() else total.real

    def _common_axes(self, other: "Operator", verb: str) -> Axes:
        _check_operator(other)
        if canonical(self.axes) != canonical(other.axes):
            raise InputError(
                f"Cannot {verb} operators on grids of {self.axes} and {other.axes} points. "
                "Build both on the same axes."
            )
        return max(self.axes, other.axes, key=len)

    def __add__(self, other: "Operator") -> "Operator":
        return Operator(
            self._common_axes(other, "add"),
            self.h1.plus(other.h1),
            self.h2.plus(other.h2),
            self.rounding + other.rounding,
            assumptions=self.assumptions | other.assumptions,
            known_norm=self.norm_bound + other.norm_bound,
        )

    def __radd__(self, other: Any) -> "Operator":
        return self if isinstance(other, int) and other == 0 else self + other

    def __truediv__(self, number: float | Fraction) -> "Operator":
        real, imag = exact_parts(number, "The divisor of an operator")
        if imag or not real:
            raise InputError("An operator can be divided by a nonzero real number only.")
        return self * (1 / real)

    def __mul__(self, number: complex | Fraction) -> "Operator":
        return self.scaled(*exact_parts(number, "The factor of an operator"))

    __rmul__ = __mul__

    def scaled(self, real: Fraction, imag: Fraction) -> "Operator":
        """Times real + i imag, exactly."""
        first = [factor.scaled(real, imag) for factor in self.factors[:1]]
        return Operator(
            self.axes,
            self.h1.times(real).plus(self.h2.times(-imag)),
            self.h2.times(real).plus(self.h1.times(imag)),
            _scaled(self.rounding, abs(real) + abs(imag)),
            assumptions=self.assumptions,
            known_norm=self.norm_bound * _modulus(real, imag),
            factors=(*first, *self.factors[1:]),
        )

    def __matmul__(self, other: "Operator") -> "Operator":
        axes = self._common_axes(other, "multiply")
        return attrs.evolve(
            Operator._multiply(self, other),
            axes=axes,
            rounding=other._spread_rounding(self.rounding) + self._spread_rounding(other.rounding),
            assumptions=self.assumptions | other.assumptions,
        )

    def __rmatmul__(self, other: "Operator") -> "Operator":
        _check_operator(other)
        return other @ self

    def __neg__(self) -> "Operator":
        return self * -1

    def __sub__(self, other: "Operator") -> "Operator":
        return self + -other

    def adjoint(self) -> "Operator":
        """A†."""
        factors = tuple(factor.adjoint() for factor in reversed(self.factors))
        return attrs.evolve(self, h2=self.h2.times(-1), given=None, factors=factors)

    def kron(self, other: "Operator") -> "Operator":
        """The Kronecker product, in which this operator's index is the slower."""
        _check_operator(other)
        return Operator(
            self.axes + other.axes,
            self.h1.kron(other.h1).plus(self.h2.kron(other.h2).times(-1)),
            self.h1.kron(other.h2).plus(self.h2.kron(other.h1)),
            other._spread_rounding(self.rounding) + self._spread_rounding(other.rounding),
            assumptions=self.assumptions | other.assumptions,
            known_norm=self.norm_bound * other.norm_bound,
        )

    def __repr__(self) -> str:
        count = len(self.h1.terms) + len(self.h2.terms)
        return f"<Operator on {self.axes} points, with {count} terms>"


def _check_operator(value: object) -> None:
    if not isinstance(value, Operator):
        raise InputError(
            f"Cannot combine an operator with {type(value).__name__}. Make that an operator with "
            "from_matrix, pauli_sum or identity."
        )


def _modulus(real: Fraction, imag: Fraction) -> Fraction:
    """A tight upper bound on it."""
    small, large = sorted([abs(real), abs(imag)])
    return large * Fraction(math.hypot(1, small / large) * (1 + 4 * ULP)) if small else large


def _scaled(rounding: float, factor: Fraction) -> float:
    return float(min(Fraction(rounding) * factor, Fraction(1e300)))


def _outwards(bounds: Range) -> tuple[float, float]:
    low, high = map(float, bounds)
    return (
        low if low <= bounds.low else math.nextafter(low, -math.inf),
        high if high >= bounds.high else math.nextafter(high, math.inf),
    )
