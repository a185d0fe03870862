"""A formula on the points of a grid."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bloqs.core.table import bits_for
from qschr.errors import InputError
from qschr.functions.expression import Expression


def coordinate(start: Fraction, spacing: Fraction, index: ArrayLike) -> NDArray:
    """start + index * spacing, in double precision. It decides the side of a step everywhere."""
    whole, rest = divmod(start, spacing)
    return (np.asarray(index, float) + float(whole) + float(rest / spacing)) * float(spacing)


class Term(NamedTuple):
    """weight * formula(start + index * spacing), with a start for each axis."""

    weight: Fraction
    formula: Expression
    start: tuple[Fraction, ...]


@attrs.frozen(cache_hash=True)
class Field:
    """A sum of terms, as a function of the index along each axis.

    Two terms with different starts make a difference quotient, which ball arithmetic evaluates
    without the cancellation that double precision would suffer.

    Attributes:
        terms: What is added up.
        variables: One letter for each axis, slowest first. The formulas need not use them all.
        spacing: Along each axis.
        shape: The number of points along each axis.
        name: What an error message calls it.
    """

    terms: tuple[Term, ...]
    variables: str
    spacing: tuple[Fraction, ...]
    shape: tuple[int, ...]
    name: str = attrs.field(default="The field", eq=False)

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    @property
    def bitsizes(self) -> tuple[int, ...]:
        """The qubits of each axis."""
        return tuple(max(1, bits_for(size)) for size in self.shape)

    @property
    def is_formula(self) -> bool:
        """Whether it holds no Python function, which only a table could load."""
        return all(term.formula.is_formula for term in self.terms)

    @property
    def used(self) -> range:
        """From the first to the last axis on which it depends."""
        axes = [self.variables.index(v) for term in self.terms for v in term.formula.variables]
        return range(min(axes), max(axes) + 1) if axes else range(0)

    def on(self, axes: range) -> "Field":
        """On those axes alone. It must not depend on the others."""
        cut = slice(axes.start, axes.stop)
        terms = tuple(term._replace(start=term.start[cut]) for term in self.terms)
        return Field(terms, self.variables[cut], self.spacing[cut], self.shape[cut], self.name)

    def mapped(self, scale: Fraction | int, *more: Term) -> "Field":
        """A multiple of it, plus further terms."""
        scaled = (term._replace(weight=scale * term.weight) for term in self.terms)
        return attrs.evolve(self, terms=(*scaled, *more))

    def coordinates(self, term: Term, indices: Sequence[ArrayLike]) -> dict[str, NDArray]:
        """In double precision. Terms whose starts differ by whole steps get the very same ones."""
        axes = zip(self.variables, term.start, self.spacing, indices, strict=True)
        return {name: coordinate(start, h, index) for name, start, h, index in axes}

    def at(self, *indices: ArrayLike) -> NDArray:
        """The values in double precision, at indices that broadcast. A pole is an error."""
        total = np.zeros(np.broadcast_shapes(*map(np.shape, indices)))
        for term in self.terms:
            points = self.coordinates(term, indices)
            values = term.formula.evaluate(**points)
            if not np.isfinite(values).all():
                where = tuple(np.argwhere(~np.isfinite(values))[0])
                place = {n: np.broadcast_to(p, values.shape)[where] for n, p in points.items()}
                raise self.not_finite(place)
            total = total + float(term.weight) * values
        return total

    def values(self) -> NDArray:
        """All of them, in the grid's shape."""
        return self.at(*np.ix_(*map(np.arange, self.shape)))

    def not_finite(self, place: dict[str, float]) -> InputError:
        """The error for a pole."""
        where = ", ".join(f"{name} = {value:.6g}" for name, value in place.items())
        return InputError(f"{self.name} is not finite at {where}. It must be finite in the box.")
