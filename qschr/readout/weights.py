"""A quantity's weights on one problem: checked, and brought onto its grid."""

import functools
import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import cirq
import numpy as np
import scipy.sparse as sp
import sympy
from numpy.typing import NDArray
from qualtran import Bloq
from qualtran.bloqs.block_encoding import BlockEncoding

from qschr.errors import InputError
from qschr.functions.expression import Expression
from qschr.operators import (
    Operator,
    block,
    diagonal,
    from_block_encoding,
    from_matrix,
    pauli_sum,
)
from qschr.operators.interop import is_pauli_sum, names_qubits
from qschr.operators.layout import Axes, canonical
from qschr.problems.fields import chosen, named_grids
from qschr.problems.model import Model
from qschr.problems.ode import is_function
from qschr.problems.pde.coefficients import read_datum
from qschr.problems.pde.diagonals import multiplication
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.interpolation import stencils
from qschr.problems.pde.plain import Mesh
from qschr.problems.pde.sampling import vector_of
from qschr.problems.pde.smoothing import is_smoothed, smoothed
from qschr.problems.pde.terms import Datum
from qschr.problems.spins.density import DensityMatrix
from qschr.readout.quantities import Expectation, Norm, Observable, Overlap, Quantity, Value
from qschr.states.factors import SparseFactor
from qschr.states.vector import Separable, Vector
from qschr.validation import finite_array, whole_number

_NAME = "weights"
_SKEW_NOISE = 1e-12
_CHECKED_BITS = 12
_ON_THE_WALL = 2.0**-48  # Of an axis. A point so little outside is there by rounding.


def is_formula(weights: object) -> bool:
    """Whether they are a function of the axes."""
    is_symbolic = isinstance(weights, sympy.Expr) and not weights.is_Matrix
    return is_function(weights) or is_symbolic or isinstance(weights, str | Expression)


def summed(
    quantity: Overlap | Value | Norm | Expectation, grids: Mapping[str, Grid]
) -> dict[str, Grid]:
    """The fields that it sums over, with their points."""
    names = chosen(grids, quantity.field)
    names = names[:1] if isinstance(quantity, Overlap | Value) else names
    return {name: grids[name] for name in names}


def grids_of(quantity: Overlap | Value | Norm | Expectation, model: Model) -> dict[str, Grid]:
    """The same for a model's."""
    return summed(quantity, named_grids(model.fields, model.grid))


def _read(grid: Grid, weights: object) -> Datum:
    return smoothed(grid, read_datum(grid, weights, _NAME), is_datum=False)


def _along(grid: Grid, axis: int, at: float, is_slope: bool) -> dict[int, float]:
    """The weight of each point of one axis that a value or a slope reads."""
    (low, high), h = grid.walls(axis), grid.spacing[axis]
    if not low - (slack := _ON_THE_WALL * (high - low)) <= at <= high + slack:
        raise InputError(
            f"at has {grid.labels[axis]} = {at:g}, which is outside the box: that goes from "
            f"{low:g} to {high:g}."
        )
    cell, share = divmod((Fraction(at) - grid.first[axis]) / h, 1)
    place = np.array([cell]), np.array([float(share)])
    (points,), (weights,) = stencils(grid, axis, *place, grid.order, is_slope)
    found: Any = Counter()
    for point, weight in zip(points.tolist(), weights.tolist(), strict=True):
        found[point] += weight / float(h)
    return {point: weight for point, weight in found.items() if weight}


def at_point(value: Value, grid: Grid) -> Vector:
    """Over the cell volume, by which every overlap on a grid is multiplied."""
    if len(value.at) != len(grid.points):
        raise InputError(
            f"at needs one coordinate for each of {', '.join(grid.labels)}, not {len(value.at)}."
        )
    if value.derivative not in (None, *grid.labels):
        raise InputError(
            f"The derivative must name an axis, not {value.derivative!r}. The axes are "
            f"{', '.join(grid.labels)}."
        )
    lines = enumerate(zip(value.at, grid.labels, grid.points, strict=True))
    factors = (
        SparseFactor(n, _along(grid, a, x, name == value.derivative)) for a, (x, name, n) in lines
    )
    return Vector.product(factors, _NAME)


def _at_index(value: Value, axes: Axes) -> Vector:
    """That of the flat solution, or one for each of its axes."""
    if value.derivative is not None:
        raise InputError("Only a PDE has axes to take a derivative along. Leave it out.")
    sizes = axes if len(value.at) == len(axes) else (math.prod(axes),)
    if len(value.at) != len(sizes):
        raise InputError(f"at must be one index for an ODE, not {len(value.at)} numbers.")
    flat = 0
    for index, size in zip(value.at, sizes, strict=True):
        flat = flat * size + whole_number(
            index if index % 1 else int(index), "The index at", 0, size - 1
        )
    strides = (math.prod(axes[k + 1 :]) for k in range(len(axes)))
    pairs = zip(axes, strides, strict=True)
    return Vector(tuple(SparseFactor(n, {flat // stride % n: 1.0}) for n, stride in pairs))


def weights_of(quantity: Overlap | Value, model: Model) -> Vector:
    """On the whole solution."""
    for name, grid in grids_of(quantity, model).items():
        if isinstance(quantity, Value):
            vector = at_point(quantity, grid)
        else:
            vector = vector_of(grid, _read(grid, quantity.weights), _NAME)
        unit = np.array([float(other == name) for other in model.fields])
        return vector.behind(unit) if len(unit) > 1 else vector
    if isinstance(quantity, Value):
        return _at_index(quantity, model.output_axes)
    return Vector.of(quantity.weights, model.output_axes, _NAME)


def by_field(parts: dict[str, Operator], model: Model) -> Operator:
    """Each on its field, and 0 on the others."""
    names = model.fields
    return block([[parts.get(a) if a == b else None for a in names] for b in names])


def _is_on_one_field(weights: Any, model: Model) -> bool:
    """Whether they have the size of a field, and not that of the whole solution."""
    axes, size = model.output_axes, math.prod(model.output_axes)
    if isinstance(weights, Separable):
        return len(weights.factors) < len(axes)
    if isinstance(weights, Operator | Bloq | cirq.Gate) or is_pauli_sum(weights):
        return _operator(weights, axes, None).size < size
    return is_formula(weights) or _shape(weights) not in (axes, (size,), (size, size))


def _shape(weights: Any) -> tuple[int, ...]:
    return (weights if sp.issparse(weights) else finite_array(weights, _NAME)).shape


def _operator(weights: Any, axes: Axes, grid: Grid | None) -> Operator:
    if isinstance(weights, Operator):
        return weights
    if is_pauli_sum(weights):
        return pauli_sum(weights)
    if isinstance(weights, BlockEncoding | cirq.Gate):
        return from_block_encoding(h1=weights)
    factors = weights.factors if isinstance(weights, Separable) else [weights]
    if any(isinstance(factor, Bloq) for factor in factors):
        raise InputError(
            "A Bloq for an expectation must block-encode the whole observable, and not prepare a "
            "state. Give a BlockEncoding, or the weights as numbers."
        )
    if isinstance(weights, Separable):
        Vector.of(weights, axes, _NAME)
        return functools.reduce(Operator.kron, (diagonal(np.asarray(f)) for f in factors))
    if not is_formula(weights) and _shape(weights) == (math.prod(axes),) * 2:
        return from_matrix(weights, axes=axes, name="The observable")
    if grid:
        return multiplication(grid, _read(grid, weights), _NAME)
    Vector.of(weights, axes, _NAME)
    return diagonal(finite_array(weights, _NAME).reshape(axes))


def _hermitian(weights: object, model: Model, grid: Grid | None) -> Operator:
    """On the points of one field, or else on the whole solution."""
    axes = grid.points if grid else model.output_axes
    operator = _operator(weights, axes, grid)
    if canonical(operator.axes) != canonical(axes):
        hint = ""
        if names_qubits(weights):
            hint = " Name all of Cirq's qubits, with pauli_sum(terms, qubits)."
        if isinstance(model.initial.factors[0], DensityMatrix):
            hint = " For Tr(O rho) use qschr.Observable."
        raise InputError(
            f"The observable acts on a grid of {operator.axes} points, but "
            f"{'a field' if axes != model.output_axes else 'the solution'} has {axes}.{hint}"
        )
    skew = float(operator.h2.bounds.radius)
    if skew and operator.bitsize <= _CHECKED_BITS:  # Its terms may cancel.
        skew = float(abs(operator.antihermitian_part.matrix()).sum(axis=1).max())
    if skew > _SKEW_NOISE * float(operator.h1.bounds.radius):
        raise InputError(
            f"The observable is not Hermitian: (O - O†)/2 has a size of up to {skew:.3g}. Give "
            "real weights, or read out (O + O†)/2 and (O - O†)/2i in turn."
        )
    return operator


def observable_of(quantity: Expectation, model: Model) -> Operator:
    """On the whole solution."""
    weights, grids = quantity.weights, grids_of(quantity, model)
    if len(model.fields) < 2:
        return _hermitian(weights, model, model.grid)
    if quantity.field is None and not _is_on_one_field(weights, model):
        return _hermitian(weights, model, None)
    return by_field({name: _hermitian(weights, model, g) for name, g in grids.items()}, model)


def _plainly(quantity: Overlap | Value | Norm | Expectation, grid: Grid) -> NDArray:
    if isinstance(quantity, Value):
        return at_point(quantity, grid).array()
    if isinstance(quantity, Norm):
        return np.ones(math.prod(grid.points))
    given = grid.scope.read(quantity.weights) if grid.scope else quantity.weights
    read = read_datum(grid, given, _NAME)
    return Mesh(grid).values(_read(grid, read) if is_smoothed(grid, read) else given)


def on_fields(
    quantity: Quantity, grids: Mapping[str, Grid], solution: NDArray, *, unsigned: bool = False
) -> float:
    """The number for this u(T) of a PDE, with weights that are a formula evaluated plainly.

    With `unsigned`, nothing in its sum cancels.
    """
    assert not isinstance(quantity, Observable)
    fields, total = dict(zip(grids, solution.reshape(len(grids), -1), strict=True)), 0j
    for name, grid in summed(quantity, grids).items():
        terms = grid.cell_volume * _plainly(quantity, grid).conj() * fields[name]
        terms = terms if isinstance(quantity, Overlap | Value) else terms * fields[name].conj()
        total += np.abs(terms).sum() if unsigned else terms.sum()
    number = total.imag if getattr(quantity, "part", "") == "imag" and not unsigned else total.real
    return math.sqrt(number) if isinstance(quantity, Norm) else float(number)
