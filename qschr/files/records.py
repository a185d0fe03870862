"""What a problem file says, after validation."""

from __future__ import annotations

import attrs
import numpy as np

from qschr.files.shapes import Array
from qschr.functions.expression import Expression
from qschr.problems.request import ReadoutTable


@attrs.frozen(eq=False)
class ArrayTerm:
    """One term, function(t) * values, of a matrix or vector. A constant term has no function.

    The values are float or complex. Only a matrix from a sparse file is sparse.
    """

    function: Expression | None
    values: Array


@attrs.frozen(eq=False)
class OdeTable:
    """du/dt = A u + F (u ⊗ u) + b, with A, F and b the sums of their parts.

    A constant part comes first. A always has one; every other part has a non-zero entry.
    """

    A: tuple[ArrayTerm, ...]
    u0: np.ndarray
    b: tuple[ArrayTerm, ...]
    quadratic: tuple[ArrayTerm, ...] = ()
    scaling: Array | None = None


@attrs.frozen
class PdeTable:
    """An equation, with the other arguments of its function that the file gives.

    Attributes:
        equation: A name, or the typed equation of each field. The formulas of those stay text.
        points: None leaves them to the planner.
        letters: One for each axis.
    """

    equation: str | tuple[str, ...]
    points: tuple[int, ...] | None
    letters: str
    arguments: dict[str, object]

    @property
    def is_typed(self) -> bool:
        """Whether it is for `qschr.pde`."""
        return not isinstance(self.equation, str)


@attrs.frozen
class ProblemFile:
    """An equation, its final time and, if stated, the accuracy and a lower bound on ‖u(time)‖₂."""

    time: float | str
    epsilon: float | None
    norm_lower_bound: float | None
    equation: OdeTable | PdeTable
    readout: ReadoutTable | None = None
    norm: float | None = None
