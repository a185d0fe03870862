"""The interface of an initial profile."""

import abc
import math

import attrs
import numpy as np
from numpy.typing import NDArray

from qschr.errors import InputError
from qschr.profiles.bound import PGrid
from qschr.profiles.rounding import point_below
from qschr.validation import real_number


class Profile(abc.ABC):
    """How the initial state of p is chosen. Most profiles are a `ClosedForm`."""

    p_star: float | None = None
    """The start of the recovery window, or None to let the planner choose it."""

    left_share = 0.7
    """The most of the support that may lie to the left of p = 0."""

    def support_bitsizes(self, reach: float) -> tuple[int, int]:
        """The fewest qubits for the support that a search starts from, and the most."""
        return 2, 16

    @property
    def name(self) -> str:
        """What reports call it."""
        return type(self).__name__.lower()

    @property
    def shape_range(self) -> tuple[float, float]:
        """The interval in which the planner may tune the one positive shape parameter."""
        return 1.0, 1.0

    @property
    def is_overridden(self) -> bool:
        """Whether the user has made a choice that the planner would otherwise make."""
        return any(getattr(self, name, None) is not None for name in ("p_star", "a", "d"))

    @abc.abstractmethod
    def left_edge(self, level: float, shape: float) -> float:
        """Where the grid should start, so that what is cut off on the left is below `level`."""

    @abc.abstractmethod
    def realise(
        self, grid: PGrid, shape: float, alpha: float, reach: float, tolerance: float = 0.0
    ) -> tuple[NDArray, float]:
        """The samples on the grid's support, and p*.

        The samples' norm is the propagator's subnormalisation. Unless `p_star` is set, it is at
        most `alpha` and within 0.2% of it. Errors far below `tolerance` need not be avoided.
        """


def _optional_point(value: float | None) -> float | None:
    return None if value is None else real_number(value, "p_star", -30, 30)


@attrs.frozen
class ClosedForm(Profile):
    """A profile that is a function psi(p), close to exp(-p) on the right and small on the left."""

    p_star: float | None = attrs.field(default=None, converter=_optional_point, kw_only=True)

    @abc.abstractmethod
    def psi(self, p: NDArray[np.float64], shape: float) -> NDArray:
        """The function."""

    def paper_shape(self, epsilon: float) -> float:
        """The shape at which the paper's conditions are checked."""
        return math.sqrt(math.prod(self.shape_range))

    def left_edge(self, level: float, shape: float) -> float:
        p = np.linspace(-50, 0, 501)
        (above,) = np.nonzero(np.abs(self.psi(p, shape)) > level)
        return float(p[max(0, above[0] - 1)]) if len(above) else 0.0

    def realise(
        self, grid: PGrid, shape: float, alpha: float, reach: float, tolerance: float = 0.0
    ) -> tuple[NDArray, float]:
        values = self.psi(grid.support, shape) / np.linalg.norm(grid.window)
        size = float(np.linalg.norm(values))
        if not 0 < size < math.inf:
            raise InputError(f"The {self.name} profile is zero or overflows on the grid {grid}.")
        p_star = point_below(math.log(alpha / size)) if self.p_star is None else self.p_star
        return values * math.exp(p_star), p_star
