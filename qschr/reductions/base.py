"""A reduction, and the chain of all of them.

Defining a subclass of `Reduction`, in this package or anywhere else, puts it in the chain. The
planner, the budget and saved reports know reductions by this interface alone.
"""

import abc
import functools
import importlib
import math
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

import attrs

import qschr.reductions
from qschr.errors import InputError
from qschr.problems.model import Model
from qschr.reductions.allowance import Allowance
from qschr.reductions.enlarged import Enlarged
from qschr.reductions.system import System

ANOTHER_PROBLEM = (
    "The report is of another problem than this one, or of another version of its circuit. "
    "Give the problem that it was made from."
)

_Problem = TypeVar("_Problem", Model, Enlarged)
_Choice = TypeVar("_Choice")
_PLANNERS_ITEMS = (
    *("profile", "polynomial", "synthesis", "dropped_terms", "encoding_and_rounding", "formulas"),
    *("amplification", "weights", "spread"),
)
_TYPICAL_EPSILON = 1e-3
_KINDS: "dict[str, type[Reduction]]" = {}


@attrs.frozen(eq=False)
class Reduced:
    """A problem whose solution stands for that of another.

    Attributes:
        error: Bound on the distance between the two solutions.
        relative_error: More of the same, for one that is found in units of the allowance's `size`.
        assumptions: What the bound rests on without proof.
        proves: Assumptions of the model that are no longer needed.
        uncovered: What must be added to that distance to bound the one between the propagators,
            which is for every unit u0. By default nothing is known of other data.
        limit: A lower `relative` error than was allowed, if the attempt is cheaper for meeting it.
    """

    problem: Model | Enlarged | System
    error: float = 0.0
    relative_error: float = 0.0
    assumptions: tuple[str, ...] = ()
    uncovered: float = math.inf
    limit: float = math.inf
    proves: frozenset[str] = frozenset()


class Reduction(abc.ABC, Generic[_Problem, _Choice]):
    """One step from a `problem` to a simpler one, within an `allowance`.

    To plan is to `choose` and then `apply`. To rebuild is to `read` and then `apply`, so the
    circuit may depend on nothing that is searched for but the choice.

    Attributes:
        name: Of its item in the error budget, which several may share.
        key: Of its choice, in `Plan.choices` and in a saved report.
        takes: The form of problem that it works on. A `Model` becomes `Enlarged` by losing its
            sources, and that becomes a `System`.
        order: Lower ones come first.
        options: Its keywords of `build`, each with a function that checks a value.
        may_miss: Whether those can put the accuracy out of reach.
        harmless: Those among them that cannot.
        restates: Whether it gives the problem that every method then solves. A look ahead, such as
            for the most that u(T) could be, applies what such a reduction can `foresee`.
    """

    name: ClassVar[str]
    key: ClassVar[str]
    takes: ClassVar[type] = Model
    order: ClassVar[float] = 0
    options: ClassVar[Mapping[str, Callable[[Any], Any]]] = {}
    may_miss: ClassVar[bool] = False
    harmless: ClassVar[tuple[str, ...]] = ()
    restates: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "key" not in vars(cls):  # It is a base for others.
            return
        if (rival := _KINDS.get(cls.key, cls).__name__) != cls.__name__:
            raise TypeError(f"The key {cls.key!r} is taken by {rival}.")
        if cls.name in _PLANNERS_ITEMS:
            raise TypeError(f"The budget's item {cls.name!r} is the planner's own.")
        _KINDS[cls.key] = cls

    def __init__(self, problem: _Problem, allowance: Allowance) -> None:
        self.problem: _Problem = problem
        self.allowance = allowance

    @abc.abstractmethod
    def choose(self) -> _Choice | None:
        """A number, or an attrs record of numbers. None leaves the problem as it is.

        A report shows the record's `row`, if it has one: a label, a figure and a note.
        Those of `options` that the user gave are passed as keywords.
        """

    def foresee(self) -> _Choice | None:
        """A typical choice, which does not rest on the allowance."""
        return None

    def simpler(self, choice: _Choice) -> Any:
        """The problem that `apply` gives, for which its error need not be worked out."""
        return self.apply(choice).problem

    @abc.abstractmethod
    def read(self, saved: Any) -> _Choice:
        """The choice from its JSON value, which is checked, since a file proves nothing."""

    @abc.abstractmethod
    def apply(self, choice: _Choice) -> Reduced:
        """The simpler problem, with its error worked out for this choice."""


@functools.cache
def _import_all() -> None:
    for module in pkgutil.walk_packages(qschr.reductions.__path__, "qschr.reductions."):
        importlib.import_module(module.name)


def reductions() -> list[type[Reduction]]:
    """All of them, in order."""
    _import_all()
    return sorted(_KINDS.values(), key=lambda kind: (kind.order, kind.key))


def choosing(options: Mapping[str, Any]) -> Callable[[Reduction], Any]:
    """Has each reduction choose, with its own keywords out of these."""
    return lambda step: step.choose(**{k: options[k] for k in step.options if k in options})


def reading(saved: Mapping[str, Any]) -> Callable[[Reduction], Any]:
    """Has each reduction read its choice from a report's."""
    return lambda step: None if saved.get(step.key) is None else step.read(saved[step.key])


def restated(model: Model, choices: Mapping[str, Any] | None = None) -> Model:
    """After each reduction that `restates` it, with a plan's choices or else with typical ones."""
    for kind in (kind for kind in reductions() if kind.restates):
        step = kind(model, Allowance.rough(_TYPICAL_EPSILON))
        if choice := step.foresee() if choices is None else choices.get(kind.key):
            model = step.simpler(choice)
    return model


def as_saved(choices: Mapping[str, Any]) -> dict[str, Any]:
    """The choices as JSON values, with None for each reduction that was not applied."""
    found: dict[str, Any] = {kind.key: None for kind in reductions()} | dict(choices)
    return {key: attrs.asdict(c) if attrs.has(type(c)) else c for key, c in found.items()}


def _after(allowance: Allowance, name: str, reduced: Reduced) -> Allowance:
    error = reduced.relative_error + (reduced.error and reduced.error / allowance.size)
    spent = {**allowance.spent, name: allowance.spent.get(name, 0.0) + error}
    relative = min(allowance.relative, reduced.limit)
    return attrs.evolve(allowance, relative=relative, spent=spent)


@attrs.frozen(eq=False)
class Reductions:
    """What the whole chain makes of a problem, with the name and the result of each step."""

    system: System
    allowance: Allowance
    choices: tuple[tuple[str, Any], ...]
    steps: tuple[tuple[str, Reduced], ...]

    @classmethod
    def of(
        cls, model: Model, allowance: Allowance, decide: Callable[[Reduction], Any]
    ) -> "Reductions":
        """Applies each reduction for which `decide` gives a choice."""
        problem: Any = model
        choices, steps = [], []
        for kind in reductions():
            if not isinstance(problem, kind.takes):
                continue
            step = kind(problem, allowance)
            if (choice := decide(step)) is None:
                continue
            steps.append((kind.name, reduced := step.apply(choice)))
            choices.append((kind.key, choice))
            problem, allowance = reduced.problem, _after(allowance, kind.name, reduced)
        if isinstance(problem, Enlarged) and not problem.varies:
            problem = System.of(problem)
        if not isinstance(problem, System):  # Only a report's choices can leave out a needed step.
            raise InputError(ANOTHER_PROBLEM)
        return cls(problem, allowance, tuple(choices), tuple(steps))
