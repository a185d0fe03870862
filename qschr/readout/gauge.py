"""A quantity as the measure of a grid's error."""

import attrs
import numpy as np

from qschr.functions.expression import Expression
from qschr.grids.solutions import Gauge, Solved
from qschr.problems.pde.coefficients import read_function
from qschr.problems.pde.grid import Grid
from qschr.readout.quantities import Expectation, Overlap, Quantity, Value
from qschr.readout.weights import at_point, on_fields, summed


@attrs.frozen
class OfNumber(Gauge):
    """The absolute error of the number."""

    quantity: Quantity

    name = "number"

    def value(self, solved: Solved) -> float:
        """On one grid."""
        return on_fields(self.quantity, solved.grids, solved.solution)

    def distance(self, solved: Solved, better: Solved) -> float:
        return abs(self.value(solved) - self.value(better))

    def size(self, solved: Solved) -> float:
        peak = np.full(len(solved.solution), np.abs(solved.solution).max())
        return on_fields(self.quantity, solved.grids, peak, unsigned=True)

    def runs(self, solved: Solved, accuracy: float) -> float:
        """A point's weights grow with the grid, and no others do."""
        if not isinstance(self.quantity, Value):
            return 1 / accuracy
        (grid,) = summed(self.quantity, solved.grids).values()
        return at_point(self.quantity, grid).norm * grid.cell_volume**0.5 / accuracy or 1.0

    def functions(self, grid: Grid) -> list[Expression]:
        if not isinstance(self.quantity, Overlap | Expectation):
            return []
        return [read_function(grid, self.quantity.weights, "weights")]

    def stated(self, solved: Solved) -> str:
        return f"{self.value(solved):.8g}"
