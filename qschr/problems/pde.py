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
from qschr.operators import Operator, diagonal, identity, shift, stencil
from qschr.operators.structured import matrix_unit, on_axis
from qschr.problems.coefficients import Coefficient, TimeDependent, as_coefficient
from qschr.problems.grid import Grid, per_axis
from qschr.problems.ode import LinearODE, model_of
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


def _real_coefficient(
    value: object, name: str, time: float, low: float = -math.inf
) -> Coefficient | float:
    coefficient = as_coefficient(value, name, time)
    if not isinstance(coefficient, Coefficient):
        is_sympy_real = getattr(coefficient, "is_real", False)
        return real_number(float(coefficient) if is_sympy_real else coefficient, f"The {name}", low)  # type: ignore[arg-type]
    if np.iscomplexobj(coefficient.samples) or coefficient.samples.min() < low:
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
    values = velocity.samples if isinstance(velocity, Coefficient) else np.array([velocity])
    if values.min() >= 0:
        return [(velocity, along({-1: 1, 0: -1}))]
    if values.max() <= 0 or not isinstance(velocity, Coefficient):
        return [(velocity, along({0: 1, 1: -1}))]
    return [
        (_SignedPart(velocity, 1), along({-1: 1, 0: -1})),
        (_SignedPart(velocity, -1), along({0: -1, 1: 1})),
    ]


def _multiplication(grid: Grid, field: object) -> Operator:
    """One table for each axis of each product, where the field is separable."""
    if (value := grid.constant(field)) is not None:
        return identity(*grid.points) * value
    products = grid.sample(field, "The reaction")
    terms = [
        functools.reduce(Operator.kron, map(diagonal, p.factors))
        if isinstance(p, Separable)
        else diagonal(np.reshape(p, grid.points))  # type: ignore[call-overload]
        for p in products
    ]
    return functools.reduce(op.add, terms)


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
    arguments = dict(locals())
    grid, time = Grid.of(points, length, boundary), real_number(time, "The time", 0)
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
        (_real_coefficient(diffusivity, "diffusivity", time, 0), laplacian)
    ]
    if velocity is not None:
        for axis, speed in enumerate(per_axis(velocity, len(axes), "velocity", shared=False)):
            terms += _advection(grid, axis, _real_coefficient(speed, "velocity", time), scheme)
    terms += [
        (f, _multiplication(grid, field)) for f, field in grid.in_time(reaction, "reaction", time)
    ]
    sources = [
        (f, part)
        for f, field in grid.in_time(source, "source", time)
        for part in grid.sample_source(field, "The source")
    ]
    problem = LinearODE(
        TimeDependent(terms),
        grid.sample_whole(u0, "u0"),
        time,
        TimeDependent(sources) if sources else None,
        epsilon=epsilon,
        norm_lower_bound=norm_lower_bound,
    )
    problem._recipe = (advection_diffusion, arguments)
    return problem


def _gradient_parts(size: int, boundary: str) -> list[Operator]:
    """Square matrices D whose D† D add up to minus the three-point Laplacian, for spacing 1."""
    forward = shift(size, 1, "periodic" if boundary == "periodic" else "dirichlet") - identity(size)
    if boundary == "neumann":
        return [forward + matrix_unit(size, size - 1, size - 1)]
    return [forward, matrix_unit(size, 0, 0)] if boundary == "dirichlet" else [forward]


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
    arguments = dict(locals())
    grid = Grid.of(points, length, boundary)
    speed, damping = positive_number(speed, "The speed"), real_number(damping, "The damping", 0)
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

    start = grid.sample_whole(u0, "u0")
    pushes = [(damping, start), *((1, part) for part in grid.sample_source(v0, "v0"))]
    problem = LinearODE(
        operator,
        first_component(start),
        time,
        TimeDependent([(weight, first_component(field)) for weight, field in pushes]),
        epsilon=epsilon,
        norm_lower_bound=norm_lower_bound,
    )
    problem._model = attrs.evolve(model_of(problem), n_hidden_axes=1)
    problem._recipe = (damped_wave, arguments)
    return problem
