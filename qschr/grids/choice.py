"""The cheapest circuit on any grid that is accurate enough, and the error of a user's grid."""

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from bloqs.core.base import GateBloq, tally
from bloqs.core.rounding import round_up
from bloqs.core.table import as_tuple
from qschr.errors import InputError
from qschr.grids.search import Trial, best_truth, finalists
from qschr.grids.solutions import Gauge, Points, in_words, on_chosen_grid, solve
from qschr.grids.truth import ORDERS, Study, Truth
from qschr.problems.equation import Equation
from qschr.problems.problem import LinearODE, model_of, problem_of, stated_problem
from qschr.progress import counting

THOROUGH, QUICK = 8e9, 6e8
"""The effort of a ladder: for choosing a grid, and for estimating the error of a user's."""

_ORDERS = (6, 4, 8, 2)  # The likeliest first, so that the others can be given up early.
_MOST_PLANNED = 4
_DEAREST = 2.5  # Times the least rough cost, above which a grid is planned only if others fail.
_ERROR_BITS = 8  # The error is rounded up to these, so that no solver's noise reaches the circuit.
_CLOSE = 0.1  # Of a given grid's error or of the accuracy, for the doubt.

_Circuit = TypeVar("_Circuit", bound=GateBloq)
_Plan = TypeVar("_Plan")


@attrs.frozen(kw_only=True)
class GridRecord:
    """A PDE's grid, as a report gives it.

    Attributes:
        error: An estimate, relative for a solver and absolute for a read-out. If the grid
            `is_chosen`, it is part of the error bound. Otherwise it comes on top, and is None
            unless it was quick to find.
        evidence: What that rests on.
        trials: The other grids that were tried, as the fields of a `Trial`.
    """

    points: Points = attrs.field(converter=as_tuple)
    order: int
    error: float | None = None
    is_chosen: bool = False
    evidence: Sequence[str] = ()
    trials: Sequence[dict] = attrs.field(default=(), repr=False)


def _equation(problem: LinearODE) -> Equation:
    equation = model_of(problem).equation
    assert equation  # Only the result of a reduction has none.
    return equation


@functools.lru_cache(maxsize=4)
def _studied(problem: LinearODE, gauge: Gauge, accuracy: float) -> tuple[Study, Truth]:
    study = Study(_equation(problem), model_of(problem), gauge, accuracy, THOROUGH)
    return study, best_truth(study)


@functools.lru_cache(maxsize=4)
def likeliest_grids(
    problem: LinearODE, gauge: Gauge, accuracy: float
) -> tuple[Study, Truth, list[Trial], list[Trial]]:
    """The classical part of the search, which ends in the `finalists`."""
    (study, truth), order = (
        _studied(problem, gauge, accuracy),
        getattr(_equation(problem), "order", None),
    )
    return study, truth, *finalists(study, truth, (order,) if order else _ORDERS)


@attrs.frozen(eq=False)
class GridChoice:
    """The grid that was chosen for a problem, for this gauge and accuracy."""

    problem: LinearODE
    gauge: Gauge
    accuracy: float
    record: GridRecord

    @property
    def error(self) -> float:
        """As estimated."""
        return self.record.error or 0.0

    @property
    def truth(self) -> Truth:
        """The finest classical solution."""
        return _studied(self.problem, self.gauge, self.accuracy)[1]

    def charged(self, plan: _Plan) -> _Plan:
        """A solver's or a read-out's, with the error in its budget and the evidence beside it."""
        own: Any = plan
        budget = own.budget.of(attrs.asdict(own.budget) | {"grid": self.error})
        return attrs.evolve(
            own, budget=budget, assumptions=(*self.record.evidence, *own.assumptions)
        )

    def on_grid(self) -> LinearODE:
        """The problem there, with nothing left to choose."""
        equation = on_chosen_grid(_equation(self.problem), self.record.points, self.record.order)
        return problem_of(equation, self.problem.epsilon, None)


def choice_of(problem: LinearODE) -> GridChoice | None:
    """That behind the problem of a solver or a read-out, if its grid was chosen."""
    model_of(problem)
    return problem._choice


def _evidence(study: Study, truth: Truth, trial: Trial, is_chosen: bool) -> list[str]:
    best, gauge = truth.solved, study.gauge
    where = f"{in_words(trial.points)} of order {trial.order}"
    sentence = (
        f"The grid's error is no more than its estimate of {trial.error:.3g}. That compares the "
        f"{gauge.name} on {where}{', and on finer grids,' if is_chosen else ''} with "
        f"{gauge.stated(best)} on {in_words(best.grid.points)} of order {best.grid.order}. The "
        f"latter is taken to be within {truth.doubt:.2g} of the truth: {truth.evidence}."
    )
    return [sentence, *study.assumptions]


def cheapest_grid(
    problem: LinearODE,
    gauge: Gauge,
    accuracy: float,
    plan: Callable[[GridChoice], _Circuit],
) -> tuple[_Circuit, GridChoice]:
    """The circuit with the fewest T gates of those that `plan` makes on the likeliest grids.

    Only its own warnings are passed on. A refusal is, if there is no circuit at all.
    """
    problem = stated_problem(problem)
    planned: dict[Trial, tuple[int, _Circuit, GridChoice, list]] = {}
    refusals = []
    with counting("Choosing the grid", " steps", show=True):
        study, truth, likeliest, tried = likeliest_grids(problem, gauge, accuracy)
        for trial in likeliest:
            is_dear = (trial.cost or 0) > _DEAREST * (likeliest[0].cost or 0)
            if planned and (is_dear or len(planned) >= _MOST_PLANNED):
                break
            error = round_up(trial.error, _ERROR_BITS)
            evidence = _evidence(study, truth, attrs.evolve(trial, error=error), True)
            record = GridRecord(
                points=trial.points,
                order=trial.order,
                error=error,
                is_chosen=True,
                evidence=evidence,
            )
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always")
                try:
                    circuit = plan(choice := GridChoice(problem, gauge, accuracy, record))
                except InputError as refusal:
                    where = f"On {in_words(trial.points)} of order {trial.order}"
                    refusals.append(type(refusal)(f"{where}: {refusal}"))
                    continue
            planned[trial] = tally(circuit, exact=False).t_count, circuit, choice, warned
    if not planned:
        raise refusals[0]
    _, circuit, choice, warned = min(planned.values(), key=lambda found: found[0])
    for warning in warned:
        warnings.warn(warning.message, stacklevel=3)
    counts = {(t.points, t.order): found[0] for t, found in planned.items()}
    trials = (attrs.evolve(t, t_count=counts.get((t.points, t.order))) for t in tried)
    record = attrs.evolve(
        choice.record, trials=[attrs.asdict(t) for t in trials if math.isfinite(t.error)]
    )
    return circuit, attrs.evolve(choice, record=record)


@functools.lru_cache(maxsize=16)
def grid_record(problem: LinearODE, gauge: Gauge, accuracy: float) -> GridRecord | None:
    """That of a PDE. A user's grid gets an estimate if that is quick."""
    if choice := choice_of(problem):
        return choice.record
    if not (grid := (model := model_of(problem)).grid):
        return None
    record, equation = GridRecord(points=grid.points, order=grid.order), _equation(problem)
    # A user's function may fail in any way off its own grid, and that must not lose the report.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        own, unfixed = solve(equation, model, QUICK / 2), equation.on_grid(None)
        if not unfixed or (study := Study(unfixed, model, gauge, accuracy, QUICK)).calls_python:
            return record
        for truth in (truth for order in ORDERS for truth in study.ladder(order)):
            distance = gauge.distance(own, truth.solved)
            if truth.doubt <= _CLOSE * max(distance, accuracy) < math.inf:
                error = round_up(distance + truth.doubt, _ERROR_BITS)
                evidence = _evidence(study, truth, Trial(grid.points, grid.order, error), False)
                return attrs.evolve(record, error=error, evidence=evidence)
    return record
