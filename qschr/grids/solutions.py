"""One equation's classical solutions on many grids, and how two of them are compared."""

import abc
import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

from qschr.classical.integrate import effort, row_sum
from qschr.classical.reference import integrated
from qschr.classical.steady import at_rest
from qschr.errors import InputError, TooLargeError
from qschr.functions.expression import Expression
from qschr.problems.equation import Equation
from qschr.problems.model import Model
from qschr.problems.pde.grid import Grid
from qschr.problems.pde.interpolation import interpolation
from qschr.problems.pde.presets import Preset
from qschr.problems.typed.typed_out import as_typed
from qschr.progress import tick

Points = tuple[int, ...]

# Effort is in multiplications by one entry of a sparse matrix, which take about a nanosecond.
_PER_AXIS, _PER_ENTRY = 4e7, 250  # Of putting a matrix and its data together.
_RESAMPLING_ORDER = 8
_DECAYS = 8  # About the time to settle, in units of the slowest.


class Solved(NamedTuple):
    """u(T) on one grid, by scipy, with the norms of u0 and of A T."""

    grids: Mapping[str, Grid]
    solution: NDArray[np.complex128]
    initial_norm: float
    stiffness: float
    effort: float

    @property
    def grid(self) -> Grid:
        """That of the first field."""
        return next(iter(self.grids.values()))

    def on(self, grids: Mapping[str, Grid]) -> NDArray[np.complex128]:
        """Interpolated to other points of the same fields."""
        found = []
        arrays = self.solution.reshape(-1, *self.grid.points)
        for values, own, other in zip(arrays, self.grids.values(), grids.values(), strict=True):
            for axis in range(values.ndim):
                rule = interpolation(own, axis, other.coordinates(axis), _RESAMPLING_ORDER)
                values = (rule @ values.reshape(len(values), -1)).T.reshape(*values.shape[1:], -1)
            found.append(values.ravel())
        return np.concatenate(found)

    def distance(self, other: "Solved", floor: float = 0.0) -> float:
        """From another at its own points, over its own norm or this share of the initial one."""
        size = max(float(scipy.linalg.norm(self.solution)), floor * self.initial_norm)
        gap = float(scipy.linalg.norm(self.solution - other.on(self.grids)))
        return gap / size if size else math.inf if gap else 0.0


class Gauge(abc.ABC):
    """What a grid's error is measured in, and what that does to a circuit's cost."""

    name: str

    @abc.abstractmethod
    def distance(self, solved: Solved, better: Solved) -> float:
        """The error of one solution, were the other the true one."""

    @abc.abstractmethod
    def runs(self, solved: Solved, accuracy: float) -> float:
        """In proportion to the evolutions that it takes to reach this accuracy on that grid."""

    def size(self, solved: Solved) -> float:
        """The most that a relative error of 1 in the solution could come to in `distance`."""
        return 1.0

    def functions(self, grid: Grid) -> list[Expression]:
        """Its own, which a grid must resolve."""
        return []

    def stated(self, solved: Solved) -> str:
        """What it is on that grid, for a sentence."""
        return "that"


@attrs.frozen
class OfState(Gauge):
    """The 2-norm of the error at the grid's points, over that of the solution."""

    name = "solution"

    def distance(self, solved: Solved, better: Solved) -> float:
        return solved.distance(better)

    def runs(self, solved: Solved, accuracy: float) -> float:
        return math.log(10 / accuracy)


def on_chosen_grid(equation: Equation, points: Points, order: int) -> Equation:
    """A named equation is typed out for an order above 2. It raises if it cannot be."""
    if order > 2 and isinstance(equation, Preset):
        equation = as_typed(equation)
    return equation.on_chosen_grid(points, order)


def assembly(points: Points, fields: int, order: int) -> float:
    """The effort of putting the equations together."""
    count, size = len(points), fields * math.prod(points)
    return _PER_AXIS * count + _PER_ENTRY * size * (order + 1) ** min(count, 2) * max(1, count - 3)


def _factoring(matrix: sp.csr_array) -> float:
    """The effort of solving for a steady state."""
    return matrix.nnz * (100 + 10 * math.sqrt(matrix.shape[0]))


@np.errstate(all="ignore")  # A branch that is not taken may have no value.
def solve(equation: Equation, like: Model, most: float) -> Solved:
    """Within so much effort. `like` is a model of the same equation, on any grid."""
    grids = dict(zip(like.fields or "u", equation.grids(), strict=True))
    grid = next(iter(grids.values()))
    work = assembly(grid.points, len(grids), grid.order)
    if work <= most:
        plain = equation.plain()
        early, late = (plain.matrix(k * like.time)[:, :-1] * like.time for k in (0.29, 0.71))
        stiffness = max(row_sum(early), row_sum(late))
        is_timed = bool((like.evolution or like).coefficients or like.products)
        work += _factoring(early) if like.is_steady else effort(early, stiffness, is_timed)
    if work > most:
        raise TooLargeError(f"A classical solution on {in_words(grid.points)} would take too long.")
    if like.is_steady:
        solution, condition = at_rest(plain)
        solution, stiffness = solution.astype(complex), _DECAYS * condition
    else:
        solution = integrated(plain, like)[: len(grids) * math.prod(grid.points)]
    if not np.isfinite(solution).all():
        raise InputError(f"The solution on {in_words(grid.points)} overflows.")
    tick()
    return Solved(grids, solution, float(scipy.linalg.norm(plain.start)), stiffness, work)


@functools.lru_cache(maxsize=256)
def solve_on(equation: Equation, like: Model, points: Points, order: int, most: float) -> Solved:
    """The same on a grid of the planner's."""
    return solve(on_chosen_grid(equation, points, order), like, most)


def in_words(points: Points) -> str:
    """For a sentence."""
    return f"{' × '.join(f'{n:,}' for n in points)} points"
