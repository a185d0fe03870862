"""What every kind of equation can say of itself."""

import abc
from typing import Any, NamedTuple

from qschr.descriptions.stated import Description
from qschr.functions.expression import Expression
from qschr.problems.pde.grid import Grid
from qschr.problems.plain import Plain
from qschr.problems.split import Splitting


class Feature(NamedTuple):
    """One function of an equation in space, and whether it is a diffusivity or a speed."""

    function: Expression
    is_conductance: bool = False


class Equation(abc.ABC):
    """A problem as the user stated it. It is an attrs class, so that a sweep can vary its time."""

    @property
    def has_split(self) -> bool:
        """Whether it may be B - L†L."""
        return False

    @abc.abstractmethod
    def model(self) -> Any:
        """Checks it, and gives the `Model` that refers back to it."""

    @abc.abstractmethod
    def plain(self) -> Plain:
        """It, with the user's own functions, for the reference solution."""

    @abc.abstractmethod
    def describe(self, model: Any) -> Description:
        """It for a report. Its `model` holds copies of arrays that the user may have changed."""

    def observable(self, value: object) -> object:
        """The operator of an `Observable`, as this equation reads it."""
        return value

    def split(self) -> Splitting:
        """A as B - L†L, if it `has_split`."""
        raise NotImplementedError

    @property
    def is_open(self) -> bool:
        """Whether it leaves its grid to the planner. Its `model` then serves to check it."""
        return False

    def on_grid(self, points: tuple[int, ...] | None) -> "Equation | None":
        """The same equation on another grid, if it is on one. None leaves that open."""
        return None

    def on_chosen_grid(self, points: tuple[int, ...], order: int) -> "Equation":
        """The same with all data smoothed. It raises if it cannot have that order."""
        raise NotImplementedError

    def grids(self) -> list[Grid]:
        """The points of each field."""
        return []

    def features(self) -> list[Feature]:
        """What a coarser grid must resolve."""
        return []
