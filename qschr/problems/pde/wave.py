"""The `Model` of u_t = v and v_t = ∇·(speed² ∇u) - damping v, with ∇·(speed² ∇) = -D†D."""

import math
from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np

from bloqs.core.rounding import ULP
from bloqs.core.table import bits_for
from qschr import first_release
from qschr.errors import InputError
from qschr.functions.given import as_time_function
from qschr.functions.time import ONE, TimeFunction
from qschr.operators import Operator, diagonal, identity, shift
from qschr.operators.structured import matrix_unit, on_axis
from qschr.problems.model import Model, OperatorTerms
from qschr.problems.pde.diagonals import multiplication, real_diagonal
from qschr.problems.pde.grid import HALF
from qschr.problems.pde.lifting import Lifted
from qschr.problems.pde.links import on_edge
from qschr.problems.pde.sampling import vector_of, vectors_of
from qschr.problems.pde.stencil import Stencil
from qschr.problems.pde.terms import Pde, PdeTerm, as_function
from qschr.states.factors import TableFactor
from qschr.states.vector import Vector


def precise_root(value: Fraction) -> Fraction | float:
    """To 200 bits, since 1 / h would magnify a rounding."""
    if first_release.is_active():
        return math.sqrt(value)
    return Fraction(math.isqrt(math.floor(value * 2**400)), 2**200)


def _gradients(speed: Stencil, name: str) -> list[Operator]:
    """Square matrices D whose D†D add up to -d/dx (speed² d/dx)."""
    grid, axis, size = speed.grid, speed.axis, speed.grid.points[speed.axis]
    low, high = (precise_root(speed.loss(end)) for end in (0, 1))
    forward = shift(size, 1, "dirichlet" if speed.edges else "periodic") - identity(size)
    if speed.edges:
        forward += (1 - high) * matrix_unit(size, size - 1, size - 1)
    links = grid.field(name, grid.term(1 / speed.h, speed.coefficient, axis, HALF))
    whole = real_diagonal(grid, links) @ on_axis(forward, axis, grid.points)
    parts = [attrs.evolve(whole, factors=())]
    if low:
        edge = grid.field(name, *speed.at_edge(0, Fraction(low) / speed.h))
        parts.append(on_edge(grid, edge, axis, 0))
    return parts


def first_of(count: int, vector: Vector) -> Vector:
    """As the first of this many components."""
    unit, (first, *others) = np.eye(count)[0], vector.factors
    is_whole = isinstance(first, TableFactor) and len(first.axes) > 1 and not others
    if is_whole and first_release.is_active():
        return Vector((TableFactor(np.multiply.outer(unit, first.values().reshape(first.axes))),))
    return vector.behind(unit)


@attrs.frozen(eq=False)
class Wave:
    """A system of first order in u and its gradients, which shows no false growth."""

    pde: Pde

    @property
    def _springs(self) -> list[PdeTerm]:
        return [term for term in self.pde.terms if term.is_squared]

    @property
    def _dampers(self) -> list[PdeTerm]:
        return [term for term in self.pde.terms if term.row == term.field]

    @cached_property
    def _gradients(self) -> list[Operator]:
        grid = self.pde.grid
        speeds = ((t, as_function(grid, t.coefficient.space)) for t in self._springs)
        return [d for t, c in speeds for d in _gradients(Stencil(grid, t.axes[0], c), t.name)]

    def _terms(self, row: int) -> OperatorTerms:
        """The skew coupling of one component to the gradients, which follow it, and its damping."""
        grid, count = self.pde.grid, 2 ** bits_for(row + 1 + len(self._gradients))
        pairs = (
            2 * matrix_unit(count, k, row).kron(d).antihermitian_part
            for k, d in enumerate(self._gradients, row + 1)
        )
        terms = [(self._springs[0].coefficient.time, sum(pairs, 0 * identity(count, *grid.points)))]
        for term in self._dampers:
            damping = multiplication(grid, term.coefficient.space, term.name)
            terms.append(
                (term.coefficient.time, term.sign * matrix_unit(count, row, row).kron(damping))
            )
        return terms

    def model(self) -> Model:
        """Its solution is u."""
        lifted = Lifted(self.pde)
        varies = not all(term.coefficient.time.is_steady for term in self.pde.terms)
        if any(varies or not lift.function.is_steady for lift in lifted.lifts):
            raise InputError(
                "A wave with a boundary value may have nothing that depends on t: neither that "
                "value, nor the speed or the damping."
            )
        model = self._in_time() if varies else self._integrated(lifted)
        return attrs.evolve(model, n_hidden_axes=1)

    def _integrated(self, lifted: Lifted) -> Model:
        """u_t = -damping u - D†q + (v0 + damping u0) and q_t = D u, which has no growth."""
        grid, time, A, u0 = self.pde.grid, self.pde.time, self._terms(0), lifted.initial
        start, damping = (
            vector_of(grid, u0, "u0"),
            as_function(grid, self._dampers[0].coefficient.space),
        )
        b = [(ONE, vector) for vector in vectors_of(grid, self.pde.initial["v"], "v0")]
        if damping.variables:
            b.append((ONE, vector_of(grid, damping * as_function(grid, u0), "u0")))
        else:
            b.append((TimeFunction(damping), start))
        forces, left_out = lifted.sources()
        b += [(as_time_function("t", f"term {len(b) + 1} of b", time), v) for _, v in forces]
        count, offset = A[0][1].axes[0], lifted.offset
        b = [(function, first_of(count, vector)) for function, vector in b]
        offset = offset and first_of(count, offset)
        return Model.of(A, first_of(count, start), b, time, offset, time**2 / 2 * left_out)

    def _in_time(self) -> Model:
        """For a speed a(t) c(x): u, T u_t and T a D u, in which u's feed costs a growth of √e."""
        grid, time, A = self.pde.grid, self.pde.time or 1, self._terms(1)
        (pace, coupling), one = A[0], identity(*grid.points)
        count = coupling.axes[0]
        A.insert(0, (ONE, matrix_unit(count, 0, 1).kron(one) / time))
        if not pace.is_steady:
            if (
                not pace.formula.is_formula
                or pace.gaps
                or pace.values.min() * pace.values.max() <= 0
            ):
                raise InputError(
                    "The speed's function of t must be a smooth formula that is never 0."
                )
            rate = pace.formula.derivative("t") * pace.formula**-1
            function = as_time_function(rate, "the speed's rate of change", self.pde.time)
            A.append((function, diagonal([0, 0, *[1] * (count - 2)]).kron(one)))
        u, v = (vector_of(grid, f, f"{name}0").array() for name, f in self.pde.initial.items())
        scale, start = time * pace(np.zeros(1)).item(), np.zeros((count, len(u)), complex)
        rows = [u, time * v, *(scale * (d.matrix() @ u) for d in self._gradients)]
        start[: len(rows)] = rows
        # The differences of u0 are taken in double precision.
        lost = 4 * ULP * abs(scale) * np.linalg.norm(u) * sum(d.norm_bound for d in self._gradients)
        initial = Vector.of(start.ravel(), coupling.axes, "u0")
        return Model.of(A, initial, [], self.pde.time, None, float(lost))
