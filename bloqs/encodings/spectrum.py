"""Bounds on the eigenvalues of a Hermitian matrix."""

from fractions import Fraction
from typing import NamedTuple


class Range(NamedTuple):
    """An interval that holds all the eigenvalues of a Hermitian matrix. Its arithmetic is exact."""

    low: Fraction
    high: Fraction

    @classmethod
    def of(cls, *values: float | Fraction) -> "Range":
        """The smallest that holds these values."""
        return cls(Fraction(min(values)), Fraction(max(values)))

    @property
    def radius(self) -> Fraction:
        """A bound on the norm."""
        return max(-self.low, self.high)

    def plus(self, other: "Range") -> "Range":
        """For a sum of matrices."""
        return Range(self.low + other.low, self.high + other.high)

    def times(self, other: "Range | Fraction | int") -> "Range":
        """For a Kronecker product, or a multiple."""
        return Range.of(
            *(a * b for a in self for b in (other if isinstance(other, Range) else [other]))
        )

    def within(self, other: "Range") -> "Range":
        """The tighter of two bounds, at each end."""
        return Range(max(self.low, other.low), min(self.high, other.high))
