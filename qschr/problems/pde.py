"""Partial differential equations on a box, by finite differences."""

import functools
import math
import operator as op
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from bloqs.core.table import bits_for
from qschr.errors import InputError
from qschr.expression import Expression
from qschr.operators import Operator, identity, shift, stencil
from qschr.operators.structured import matrix_unit, on_axis
from qschr.problems.coefficients import Coefficient, TimeDependent
from qschr.problems.grid import Grid, of_time_alone, per_axis
from qschr.problems.model import Model
from qschr.problems.ode import LinearODE, make_model, problem_of
from qschr.problems.vectors import Separable
from qschr.validation import positive_number, real_number


@attrs.frozen
class _SignedPart:
    """The positive or negative part of a velocity, which upwinding treats differently."""

    velocity: Coefficient
    sign: int

    def __call__(self, time: float) -> float:
        value = self.velocity(np.array([time / self.velocity.time]))[0]
        return max(0.0, self.sign * float(value))

    def __str__(self) -> str:
        return f"the {'positive' if self.sign > 0 else 'negative'} part of {self.velocity.name}"


def _signed_part(velocity: Coefficient, sign: int) -> object:
    if isinstance(velocity.source, Expression):
        return f"max(0, {sign}*({velocity.source}))"
    return _SignedPart(velocity, sign)


def _real_coefficient(
    value: object, name: str, time: float, low: float = -math.inf
) -> Coefficient | float:
    coefficient = of_time_alone(value, name, time)
    if not isinstance(coefficient, Coefficient):
        return real_number(coefficient, f"The {name}", low)
    if np.iscomplexobj(coefficient.values) or coefficient.values.min() < low:
        limit = " and not negative" if low == 0 else ""
        raise InputError(
            f"The coefficient {coefficient.name} must be real{limit} on [0, {time:g}]."
        )
    return coefficient


def _advection(
    grid: Grid, axis: int, velocity: Coefficient | float, scheme: str
) -> list[tuple[object, Operator]]:
    def along(weights: dict[int, Fraction | int]) -> Operator:
        line = stencil(grid.points[axis], weights, grid.boundary[axis]) * (1 / grid.spacing[axis])
        return on_axis(line, axis, grid.points)

    if scheme == "central":
        return [(velocity, along({-1: Fraction(1, 2), 1: Fraction(-1, 2)}))]
    values = velocity.values if isinstance(velocity, Coefficient) else np.array([velocity])
    if values.min() >= 0:
        return [(velocity, along({-1: 1, 0: -1}))]
    if values.max() <= 0 or not isinstance(velocity, Coefficient):
        return [(velocity, along({0: 1, 1: -1}))]
    return [
        (_signed_part(velocity, 1), along({-1: 1, 0: -1})),
        (_signed_part(velocity, -1), along({0: -1, 1: 1})),
    ]


@attrs.frozen(eq=False)
class _Transport:
    points: object
    u0: object
    time: object
    length: object
    boundary: object
    diffusivity: object
    velocity: object
    reaction: object
    source: object
    scheme: object

    def model(self) -> Model:
        grid, time = (
            Grid.of(self.points, self.length, self.boundary),
            real_number(self.time, "The time", 0),
        )
        scheme = str(self.scheme)
        if scheme not in ("central", "upwind"):
            raise InputError(f"The scheme must be 'central' or 'upwind', not {scheme!r}.")
        axes = range(len(grid.points))
        lines = (
            stencil(grid.points[i], {-1: 1, 0: -2, 1: 1}, grid.boundary[i]) * grid.spacing[i] ** -2
            for i in axes
        )
        laplacian = functools.reduce(
            op.add, (on_axis(line, i, grid.points) for i, line in enumerate(lines))
        )
        terms: list[tuple[object, object]] = [
            (_real_coefficient(self.diffusivity, "diffusivity", time, 0), laplacian)
        ]
        if self.velocity is not None:
            for axis, speed in enumerate(
                per_axis(self.velocity, len(axes), "velocity", shared=False)
            ):
                terms += _advection(grid, axis, _real_coefficient(speed, "velocity", time), scheme)
        terms += [
            (f, grid.multiplication(field, "The reaction"))
            for f, field in grid.in_time(self.reaction, "reaction", time)
        ]
        sources = [
            (f, part)
            for f, field in grid.in_time(self.source, "source", time)
            for part in grid.sample_source(field, "The source")
        ]
        b = TimeDependent(sources) if sources else None
        model = make_model(TimeDependent(terms), grid.sample_whole(self.u0, "u0"), time, b)
        return attrs.evolve(model, grid=grid)


def advection_diffusion(
    points: int | Sequence[int],
    u0: object = 0,
    time: float = 1.0,
    *,
    length: float | Sequence[float] = 1.0,
    boundary: str | Sequence[str] = "dirichlet",
    diffusivity: object = 0,
    velocity: object = None,
    reaction: object = 0,
    source: object = 0,
    scheme: str = "central",
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
) -> LinearODE:
    """u_t = diffusivity Δu - velocity · ∇u + reaction u + source, in one to three dimensions.

    A field (u0, reaction, source) is a number, a string or sympy expression in x, y and z, a
    callable of the coordinates, or an array on the grid. u0 and the source may also be `Separable`
    or a Bloq. An expression that factors by axes is never evaluated on the whole grid.

    Args:
        points: The number of unknowns along each axis. The first axis is the slowest index.
        u0: The initial field.
        time: The final time.
        length: Of the box, for all axes or for each.
        boundary: "dirichlet", "periodic" or "neumann", for all axes or for each.
        diffusivity: A number, or a function of t as in `TimeDependent`.
        velocity: One of those for each axis.
        reaction: A field. An expression may use t, and a `TimeDependent` sum of fields serves too.
        source: Likewise.
        scheme: "central" or "upwind" differences for the advection.
        epsilon: As for `LinearODE`.
        norm_lower_bound: As for `LinearODE`.

    >>> advection_diffusion([1024, 1024], "sin(pi*x)*sin(pi*y)", 0.01, diffusivity=1).size
    1048576
    """
    equation = _Transport(
        points, u0, time, length, boundary, diffusivity, velocity, reaction, source, scheme
    )
    return problem_of(equation, epsilon, norm_lower_bound)


def _gradient_parts(size: int, boundary: str) -> list[Operator]:
    """Square matrices D whose D† D add up to minus the three-point Laplacian, for spacing 1."""
    forward = shift(size, 1, "periodic" if boundary == "periodic" else "dirichlet") - identity(size)
    if boundary == "neumann":
        return [forward + matrix_unit(size, size - 1, size - 1)]
    return [forward, matrix_unit(size, 0, 0)] if boundary == "dirichlet" else [forward]


@attrs.frozen(eq=False)
class _Wave:
    points: object
    u0: object
    time: object
    v0: object
    speed: object
    damping: object
    length: object
    boundary: object

    def model(self) -> Model:
        grid = Grid.of(self.points, self.length, self.boundary)
        speed, damping = (
            positive_number(self.speed, "The speed"),
            real_number(self.damping, "The damping", 0),
        )
        gradients = [
            on_axis(part * (Fraction(speed) / grid.spacing[axis]), axis, grid.points)
            for axis, size in enumerate(grid.points)
            for part in _gradient_parts(size, grid.boundary[axis])
        ]
        count = 2 ** bits_for(len(gradients) + 1)
        operator = matrix_unit(count, 0, 0).kron(identity(*grid.points)) * -damping
        for component, gradient in enumerate(gradients, start=1):
            operator += 2 * matrix_unit(count, component, 0).kron(gradient).antihermitian_part

        def first_component(field: object) -> object:
            first = np.eye(count)[0]
            if isinstance(field, np.ndarray) and field.ndim > 1:
                return np.multiply.outer(first, field)
            return Separable([first, *(field.factors if isinstance(field, Separable) else [field])])

        start = grid.sample_whole(self.u0, "u0")
        pushes = [(damping, start), *((1, part) for part in grid.sample_source(self.v0, "v0"))]
        b = TimeDependent([(weight, first_component(field)) for weight, field in pushes])
        model = make_model(
            operator, first_component(start), real_number(self.time, "The time", 0), b
        )
        return attrs.evolve(model, n_hidden_axes=1, grid=grid)


def damped_wave(
    points: int | Sequence[int],
    u0: object = 0,
    time: float = 1.0,
    *,
    v0: object = 0,
    speed: float = 1.0,
    damping: float = 0.0,
    length: float | Sequence[float] = 1.0,
    boundary: str | Sequence[str] = "dirichlet",
    epsilon: float | None = None,
    norm_lower_bound: float | None = None,
) -> LinearODE:
    """u_tt + damping u_t = speed² Δu, with u = u0 and u_t = v0 at t = 0. The solution is u.

    With Δ = -D†D it is solved as the system u_t = -damping u - speed D† q + (v0 + damping u0),
    q_t = speed D u, q(0) = 0, whose Hermitian part is negative semi-definite. The other arguments
    are those of `advection_diffusion`.
    """
    equation = _Wave(points, u0, time, v0, speed, damping, length, boundary)
    return problem_of(equation, epsilon, norm_lower_bound)
