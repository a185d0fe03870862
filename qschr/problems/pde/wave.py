"""The damped wave equation as a system of first order, with ∇·(speed² ∇) = -D†D."""

import math
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from bloqs.core.rounding import ULP
from bloqs.core.table import bits_for
from qschr import first_release
from qschr.errors import InputError
from qschr.functions.expression import Expression, constant
from qschr.functions.time import Coefficient, TimeDependent, as_coefficient
from qschr.operators import Operator, diagonal, identity, shift
from qschr.operators.structured import matrix_unit, on_axis
from qschr.problems.model import Model
from qschr.problems.ode import make_model
from qschr.problems.pde import lifting
from qschr.problems.pde import links as transport
from qschr.problems.pde.fields import HALF, Spatial, Summand, Values, as_formula, product
from qschr.problems.pde.first_order import Part, Transport, less, lifted_vector, offset_of, on_grid
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.sampling import (
    multiplication,
    real_diagonal,
    sample_source,
    sample_whole,
)
from qschr.states.vector import Separable, Vector

_ONE = Fraction(1)


def _root(value: Fraction) -> Fraction | float:
    """To 200 bits, since 1 / h would magnify a rounding."""
    if first_release.is_active():
        return math.sqrt(value)
    return Fraction(math.isqrt(math.floor(value * 2**400)), 2**200)


def _gradients(grid: Grid, speed: Spatial, axis: int) -> list[Operator]:
    """Square matrices D whose D†D add up to the equation's -d/dx (speed² d/dx)."""
    size, h = grid.points[axis], grid.spacing[axis]
    low, high = (_root(1 - side.reflection(h)) for side in grid.sides[axis])
    forward = shift(size, 1, "periodic" if grid.is_ring(axis) else "dirichlet") - identity(size)
    if not grid.is_ring(axis):
        forward += (1 - high) * matrix_unit(size, size - 1, size - 1)
    speeds = real_diagonal(Values.of(grid, "The speed", Summand(1 / h, speed, axis, HALF)))
    parts = [attrs.evolve(speeds @ on_axis(forward, axis, grid.points), factors=())]
    if low:
        link = Summand(Fraction(low) / h, transport.edge_link(grid, speed, axis, 0))
        parts.append(transport.on_edge(grid, Values.of(grid, "The speed", link), axis, 0))
    return parts


def _component(count: int, index: int, field: Any) -> Any:
    unit = np.eye(count)[index]
    if isinstance(field, np.ndarray) and field.ndim > 1:
        return np.multiply.outer(unit, field)
    return Separable([unit, *(field.factors if isinstance(field, Separable) else [field])])


def _array(grid: Grid, field: Any, name: str) -> np.ndarray:
    vector = Vector.of(field, grid.points, name)
    return vector.norm * vector.unit_array()


@attrs.frozen(eq=False)
class Wave:
    """u_tt + damping u_t = ∇·(speed² ∇u). The speed is one part, and the damping any number."""

    grid: Grid
    time: float
    speed: Part
    damping: list[Part]

    def _coupling(self, count: int, row: int, first: int) -> tuple[Operator, list[Operator]]:
        """The skew operator between one component and the gradients, and those gradients."""
        grid = self.grid
        gradients = [
            d for a in range(len(grid.points)) for d in _gradients(grid, self.speed.spatial, a)
        ]
        pairs = (
            2 * matrix_unit(count, k, row).kron(d).antihermitian_part
            for k, d in enumerate(gradients, first)
        )
        return sum(pairs, 0 * identity(count, *grid.points)), gradients

    def _count(self, others: int) -> int:
        lossy = sum(
            low.reflection(h) != 1
            for (low, _), h in zip(self.grid.sides, self.grid.spacing, strict=True)
        )
        return 2 ** bits_for(others + len(self.grid.points) + lossy)

    def _loss(self, count: int, row: int, spatial: Spatial) -> Operator:
        return -matrix_unit(count, row, row).kron(multiplication(self.grid, spatial, "The damping"))

    def model(self, u0: Any, v0: Any) -> Model:
        """With u = u0 and u_t = v0 at t = 0."""
        grid, lifts = self.grid, lifting.lifts(self.grid, self.time)
        varies = any(isinstance(part.function, Coefficient) for part in (self.speed, *self.damping))
        if any(isinstance(lift.function, Coefficient) or varies for lift in lifts):
            raise InputError(
                "A wave with a boundary value may have nothing that depends on t: neither that "
                "value, nor the speed or the damping."
            )
        model = self._in_time(u0, v0) if varies else self._integrated(u0, v0, lifts)
        return on_grid(attrs.evolve(model, n_hidden_axes=1), grid, lifts)

    def _integrated(self, u0: Any, v0: Any, lifts: list[lifting.Lift]) -> Model:
        """u_t = -damping u - D†q + (v0 + damping u0) and q_t = D u, which has no growth."""
        grid, count, (_, damping) = self.grid, self._count(1), self.damping[0]
        phi = sum((lift.phi for lift in lifts), constant(0))
        start, given = less(grid, u0, phi), as_formula(u0, grid.names)
        pushes: list[tuple[Any, Any]] = [(1, part) for part in sample_source(grid, v0, "v0")]
        if isinstance(damping, Expression) and not damping.variables:
            pushes.append((damping.evaluate().item(), start))
        elif isinstance(given, Expression) and isinstance(damping, Expression):
            pushes.append((1, sample_whole(grid, damping * (given + phi * constant(-1)), "u0")))
        else:
            damped = multiplication(grid, damping, "The damping").matrix() @ _array(
                grid, start, "u0"
            )
            pushes.append((1, damped.reshape(grid.points)))
        square = [
            [Part(1, product(grid, self.speed.spatial, self.speed.spatial))] for _ in grid.points
        ]
        static = Transport(
            grid=grid, time=self.time, diffusivity=square, velocity=[[] for _ in square]
        )
        neglected = 0.0
        for lift in lifts:
            for _, values, miss in static.lifted_sources(lift):
                vector, error = lifted_vector(values, lift.floor / self.time)
                pushes += [] if vector is None else [("t", vector)]
                neglected += self.time**2 / 2 * (miss + error)
        b = TimeDependent([(weight, _component(count, 0, field)) for weight, field in pushes])
        A = self._coupling(count, 0, 1)[0] + self._loss(count, 0, damping)
        offset = offset_of(grid, phi)
        return make_model(
            A,
            _component(count, 0, start),
            self.time,
            b,
            offset if offset is None else _component(count, 0, offset),
            neglected,
        )

    def _in_time(self, u0: Any, v0: Any) -> Model:
        """For a speed a(t) c(x): u, T u_t and T a D u, in which u's feed costs a growth of √e."""
        grid, count, function, time = self.grid, self._count(2), self.speed.function, self.time or 1
        coupling, gradients = self._coupling(count, 1, 2)
        terms = [
            (1, matrix_unit(count, 0, 1).kron(identity(*grid.points)) / time),
            (function, coupling),
        ]
        terms += [(f, self._loss(count, 1, damping)) for f, damping in self.damping]
        first = 1.0
        if isinstance(function, Coefficient):
            source = function.source
            if (
                not isinstance(source, Expression)
                or function.gaps
                or function.values.min() * function.values.max() <= 0
            ):
                raise InputError(
                    "The speed's function of t must be a smooth formula that is never 0."
                )
            rate = source.derivative("t") * source.apply("**", constant(-1))
            rest = diagonal([0, 0, *[1] * (count - 2)])
            terms.append(
                (
                    as_coefficient(rate, "the speed's rate of change", self.time),
                    rest.kron(identity(*grid.points)),
                )
            )
            first = function(np.zeros(1)).item()
        u, v = (
            _array(grid, sample_whole(grid, f, name), name) for f, name in ((u0, "u0"), (v0, "v0"))
        )
        start = np.zeros((count, len(u)), complex)
        start[: 2 + len(gradients)] = [
            u,
            time * v,
            *(time * first * (d.matrix() @ u) for d in gradients),
        ]
        # The differences of u0 are taken in double precision.
        lost = (
            4 * ULP * abs(time * first) * np.linalg.norm(u) * sum(d.norm_bound for d in gradients)
        )
        whole = start.reshape(count, *grid.points)
        return make_model(TimeDependent(terms), whole, self.time, None, None, float(lost))
