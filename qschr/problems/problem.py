"""A problem: an equation of any kind, with what is known and asked of its solution."""

import copy
import math
from typing import Any

import attrs

from qschr import first_release
from qschr.errors import InputError
from qschr.functions.duration import STEADY
from qschr.operators.layout import Axes
from qschr.problems.equation import Equation
from qschr.problems.model import Model
from qschr.problems.ode import Ode
from qschr.problems.request import ReadoutTable
from qschr.validation import positive_number


class LinearODE:
    """du/dt = A u + b on [0, time], with u(0) = u0.

    Args:
        A: A dense or scipy-sparse matrix, a `qschr.operators.Operator`, anything that `pauli_sum`
            takes, a Qualtran `BlockEncoding`, a Cirq gate, or a `TimeDependent` sum of those.
        u0: An array, a `Separable` product, or a Bloq or Cirq gate that prepares a unit vector.
        time: The final time, or "steady" for the solution of A u + b = 0, which needs no u0.
        b: The source, in any form that u0 takes, or a `TimeDependent` sum of them.
        scaling: A change of variables W, as a matrix or its diagonal. The circuit evolves W u, and
            its output is u. By default one is sought if the growth factor is large.
        epsilon: The accuracy that `build` uses if it is given none.
        norm_lower_bound: A promise that the 2-norm of u(time) is at least this. It is needed only
            where that norm is too costly to compute, and calls for fixed-point amplification.
        norm: A promise that it is within 1% of this, in place of a lower bound.

    >>> LinearODE([[-1, 0.8], [-0.2, -0.3]], [1, 0], time=0.5)
    <LinearODE with 2 unknowns on [0, 0.5]>
    """

    readout: ReadoutTable | None = None
    """The [readout] table of the file that it came from, which `build_readout` falls back on."""
    _choice: Any = None

    def __init__(
        self,
        A: object,
        u0: object = None,
        time: float | str = 1.0,
        b: object = None,
        *,
        scaling: object = None,
        epsilon: float | None = None,
        norm_lower_bound: float | None = None,
        norm: float | None = None,
    ) -> None:
        self._state(Ode(A, u0, time, b, scaling=scaling), epsilon, norm_lower_bound, norm)

    def _state(
        self, equation: Equation, epsilon: object, lower_bound: object, norm: object
    ) -> None:
        self.epsilon = None if epsilon is None else positive_number(epsilon, "epsilon", 1)
        if lower_bound is not None and norm is not None:
            raise InputError("Give norm or norm_lower_bound, and leave out the other.")
        self.norm_lower_bound, self.norm = (
            None if value is None else positive_number(value, name)
            for value, name in ((lower_bound, "norm_lower_bound"), (norm, "norm"))
        )
        if equation.is_open and (self.norm or self.norm_lower_bound):
            raise InputError("The norm of u(T) is that on a grid. Give points, or leave it out.")
        self._equation = equation
        self._model: Model = attrs.evolve(equation.model(), equation=equation, norm=self.norm)

    @property
    def time(self) -> Any:
        """The final time, or "steady"."""
        return STEADY if self._model.is_steady else self._model.time

    @property
    def size(self) -> int:
        """The number of unknowns in the solution."""
        return math.prod(self.axes)

    @property
    def axes(self) -> Axes:
        """The shape of their grid."""
        if self._equation.is_open:
            raise InputError(
                "The grid is not chosen yet. Ask the `problem` of a solver or a read-out."
            )
        return self._model.output_axes

    def __repr__(self) -> str:
        size = "a grid to be chosen" if self._equation.is_open else f"{self.size} unknowns"
        when = "at rest" if self._model.is_steady else f"on [0, {self.time:g}]"
        return f"<LinearODE with {size}{', quadratic,' if self._model.products else ''} {when}>"


def problem_of(
    equation: Equation, epsilon: object, norm_lower_bound: object, norm: object = None
) -> LinearODE:
    """The problem that any kind of equation poses."""
    problem = LinearODE.__new__(LinearODE)
    problem._state(equation, epsilon, norm_lower_bound, norm)
    return problem


def model_of(problem: LinearODE) -> Model:
    """A problem's inner form, which is no part of the public interface."""
    if not isinstance(problem, LinearODE):
        raise InputError(
            f"Expected a LinearODE, not {type(problem).__name__}. Use qschr.load for a file."
        )
    return problem._model


def stated_problem(problem: LinearODE) -> LinearODE:
    """As the user gave it, before any grid was chosen."""
    model_of(problem)
    return problem._choice.problem if problem._choice else problem


def is_open(problem: LinearODE) -> bool:
    """Whether its grid is for the planner to choose, or was."""
    return stated_problem(problem)._equation.is_open


def with_choice(on_grid: LinearODE, choice: Any) -> LinearODE:
    """A copy that refers back to the `GridChoice` that made it."""
    problem = copy.copy(on_grid)
    problem._choice, problem.readout = choice, choice.problem.readout
    return problem


def as_first_released(problem: LinearODE) -> Model:
    """Its model in the arithmetic of `first_release`, which differs for a PDE."""
    if not model_of(problem).grid:
        return problem._model
    model = problem_of(problem._equation, None, None, problem.norm)._model
    return attrs.evolve(model, assumptions=model.assumptions | first_release.assumed())


def remade(problem: LinearODE, time: object = None, points: Any = None) -> LinearODE:
    """The problem with another time or grid. It then loses what was stated of its norm."""
    problem = stated_problem(problem)
    count = len(grid.points) if (grid := model_of(problem).grid) else 0
    equation: Any = problem._equation
    if points is not None and not (equation := equation.on_grid((points,) * count)):
        raise InputError("Only a PDE has a number of points to vary.")
    equation = equation if time is None else attrs.evolve(equation, time=time)
    return problem if equation is problem._equation else problem_of(equation, problem.epsilon, None)
