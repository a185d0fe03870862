"""A box of grid points, and fields on it."""

import functools
import math
import numbers
import operator as op
from fractions import Fraction
from typing import Any, cast

import attrs
import numpy as np
import sympy
from numpy.typing import NDArray
from qualtran import Bloq

from bloqs.encodings.hop import BOUNDARIES
from qschr.errors import InputError, TooLargeError
from qschr.expression import Expression, parse
from qschr.operators import Operator, diagonal, identity
from qschr.problems.coefficients import TimeDependent, as_coefficient
from qschr.problems.functions import by_name, from_sympy, named_variables
from qschr.problems.vectors import MAX_VECTOR_BITS, Separable
from qschr.validation import (
    evaluate_at,
    finite_array,
    positive_number,
    refuse_symbols,
    whole_number,
)

_FIRST_POINT = {"dirichlet": 1.0, "periodic": 0.0, "neumann": 0.5}
_MAX_POINTS = 2**MAX_VECTOR_BITS


def of_time_alone(function: object, name: str, time: float) -> object:
    """A PDE's coefficient that may vary in time, and not in space."""
    if axes := sorted(named_variables(function) - {"t"}):
        raise InputError(
            f"The {name} is given as a function of {', '.join(axes)}, but here it may depend on "
            "the time alone. If that is what it is, name its parameter t."
        )
    if isinstance(function, sympy.Expr) and not isinstance(function, sympy.Lambda):
        refuse_symbols([s for s in function.free_symbols if str(s).lower() != "t"], f"The {name}")
    return as_coefficient(function, name, time)


def per_axis(value: Any, count: int, name: str, *, shared: bool = True) -> list:
    """One value for each axis. With `shared`, a single value serves them all."""
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    values = list(value) if is_list else [value] * (count if shared else 1)
    if len(values) != count:
        raise InputError(f"{name} needs one value for each of the {count} axes, not {len(values)}.")
    return values


@attrs.frozen
class Grid:
    """The points, exact spacings and boundaries along each axis."""

    points: tuple[int, ...]
    spacing: tuple[Fraction, ...]
    boundary: tuple[str, ...]

    @classmethod
    def of(cls, points: object, length: object, boundary: object) -> "Grid":
        """Checks a user's description."""
        sizes = tuple(whole_number(n, "points", 1) for n in np.ravel(np.array(points, object)))
        if not 1 <= len(sizes) <= 3:
            raise InputError(f"A grid has one to three axes, not {len(sizes)}.")
        edges = tuple(per_axis(boundary, len(sizes), "boundary"))
        if unknown := [edge for edge in edges if edge not in BOUNDARIES]:
            raise InputError(
                f"The boundary must be one of {', '.join(BOUNDARIES)}, not {unknown[0]!r}."
            )
        lengths = (
            Fraction(positive_number(v, "length")) for v in per_axis(length, len(sizes), "length")
        )
        spacing = (
            v / (n + (e == "dirichlet")) for v, n, e in zip(lengths, sizes, edges, strict=True)
        )
        return cls(sizes, tuple(spacing), edges)

    @property
    def _names(self) -> str:
        return "xyz"[: len(self.points)]

    def _coordinates(self, axis: int, name: str) -> NDArray[np.float64]:
        if self.points[axis] > _MAX_POINTS:
            raise TooLargeError(
                f"{name} would need a table of {self.points[axis]} values along one axis, and the "
                f"limit is {_MAX_POINTS}. Give a Bloq that prepares it, or a bloqs.Oracle."
            )
        return (np.arange(self.points[axis]) + _FIRST_POINT[self.boundary[axis]]) * float(
            self.spacing[axis]
        )

    def coordinates(self, axis: int) -> NDArray[np.float64]:
        """The points along one axis."""
        return self._coordinates(axis, "A list of the points")

    def _expression(self, field: object, variables: str) -> Any:
        if isinstance(field, sympy.Lambda):
            field = field.expr
        if isinstance(field, sympy.Expr):
            return from_sympy(field, variables)
        return parse(field, variables) if isinstance(field, str) else field

    def in_time(self, field: object, name: str, time: float) -> list[tuple[object, object]]:
        """A field that may depend on t, as pairs of a coefficient and a field that does not."""
        field = self._expression(field, self._names + "t")
        pairs: list[tuple[object, object]] = [(1, field)]
        if isinstance(field, TimeDependent):
            pairs = list(field.terms)
        elif named_variables(field) == {"t"}:
            pairs = [(field, 1)]
        elif isinstance(field, Expression) and "t" in field.variables:
            if (products := field.separate("t", "xyz")) is None:
                raise InputError(
                    f"The {name} '{field}' must be a sum of products f(t) * g(x, y, z), so that "
                    "each g can be loaded once."
                )
            pairs = [(in_time, in_space) for in_time, in_space in products]
        return [(of_time_alone(function, name, time), part) for function, part in pairs]

    def _products(self, field: Expression, name: str) -> list[Separable] | None:
        products = []
        for factors in field.separate(*self._names) or ():
            arrays = [
                factor.evaluate(**{variable: self._coordinates(axis, name)})
                for axis, (variable, factor) in enumerate(zip(self._names, factors, strict=True))
            ]
            if not all(np.isfinite(array).all() for array in arrays):
                return None
            products.append(Separable(arrays))
        return products or None

    def _on_whole_grid(self, field: object, name: str) -> NDArray:
        if isinstance(field, Expression) or callable(field):
            if math.prod(self.points) > _MAX_POINTS:
                raise TooLargeError(
                    f"{name} is not one finite product of a function of each axis, and a grid of "
                    f"{math.prod(self.points)} points is too large to tabulate. Write it as an "
                    "expression f(x)*g(y)*h(z), or give a Separable or a Bloq."
                )
            mesh = np.meshgrid(
                *(self._coordinates(i, name) for i in range(len(self.points))), indexing="ij"
            )
            if isinstance(field, Expression):
                field = field.evaluate(**dict(zip(self._names, mesh, strict=True)))
            else:
                field = evaluate_at(by_name(field, self._names, name), name, *mesh)
        array = finite_array(field, f"{name} on the grid")
        if array.shape not in (self.points, (math.prod(self.points),)):
            raise InputError(f"{name} has shape {array.shape}, but the grid is {self.points}.")
        return array.reshape(self.points)

    def sample(self, field: object, name: str) -> list[object]:
        """The field as a sum of `Separable` products, or as one array, or the Bloq that it is."""
        field = self._expression(field, self._names)
        if isinstance(field, Separable | Bloq):
            return [field]
        if isinstance(field, Expression):
            return [*(self._products(field, name) or ())] or [self._on_whole_grid(field, name)]
        if not callable(field) and (value := finite_array(field, name)).ndim == 0:
            first, *others = (
                np.ones(len(self._coordinates(i, name))) for i in range(len(self.points))
            )
            return [Separable([value * first, *others])]
        return [self._on_whole_grid(field, name)]

    def constant(self, field: Any) -> complex | None:
        """The field's value, if it is plainly the same everywhere."""
        field = self._expression(field, self._names)
        if isinstance(field, Expression):
            return None if field.variables else finite_array(field.evaluate(), f"'{field}'").item()
        return cast(complex, field) if isinstance(field, numbers.Number) else None

    def sample_whole(self, field: object, name: str) -> object:
        """The field as a single vector."""
        parts = self.sample(field, name)
        return (
            parts[0]
            if len(parts) == 1
            else self._on_whole_grid(self._expression(field, self._names), name)
        )

    def sample_source(self, field: object, name: str) -> list[object]:
        """The field as a sum of vectors: none if it is zero, and one if the grid is small."""
        if self.constant(field) == 0:
            return []
        is_small = math.prod(self.points) <= 2**12
        return [self.sample_whole(field, name)] if is_small else self.sample(field, name)

    @property
    def cell_volume(self) -> float:
        """The product of the spacings."""
        return float(math.prod(self.spacing))

    def multiplication(self, field: object, name: str) -> Operator:
        """One table for each axis of each product, where the field is separable."""
        if (value := self.constant(field)) is not None:
            return identity(*self.points) * value
        products = self.sample(field, name)
        terms = [
            functools.reduce(Operator.kron, map(diagonal, p.factors))
            if isinstance(p, Separable)
            else diagonal(np.asarray(p).reshape(self.points))
            for p in products
        ]
        return functools.reduce(op.add, terms)
