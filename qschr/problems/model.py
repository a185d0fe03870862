"""A problem in the one form that the rest of the package works with."""

from collections.abc import Callable

import attrs

from qschr.classical.features import Feature
from qschr.functions.jumps import Span
from qschr.functions.time import Coefficient, common_spans
from qschr.operators import Operator
from qschr.operators.layout import Axes
from qschr.problems.pde.grid import Grid
from qschr.problems.plain import Plain
from qschr.problems.split import Split
from qschr.states.vector import Vector


@attrs.frozen(eq=False)
class Source:
    """The term weight * coefficient(t) * vector of b. A constant one has no coefficient."""

    weight: complex
    coefficient: Coefficient | None
    vector: Vector


@attrs.frozen(eq=False, kw_only=True)
class Model:
    """du/dt = (fixed + the sum of coefficient(t) * operator) u + the sources.

    Attributes:
        fixed: The constant part of A.
        varying: Its other terms.
        n_hidden_axes: Leading axes of auxiliary unknowns. The solution is where their index is 0.
        assumptions: What this form of the problem rests on without proof.
        grid: The box on which a PDE's solution lives.
        on_grid: Gives the same PDE for other numbers of points.
        offset: What is added to the final state to give the solution, having been subtracted for
            the sake of boundary values.
        neglected: Bound on the norm of what was left out of u0, plus the integral of that for b.
        features: Gives the functions of a PDE, which a coarser grid must resolve.
        norm: The user's figure for the norm of the solution, to within 1%.
        least_norm: A proved lower bound on that norm, where it would be slow to compute.
        split: Gives A as B - L†L, if its equation knows how.
        plain: Gives the problem as the user stated it. A reduced problem has none.
    """

    fixed: Operator
    varying: tuple[tuple[Coefficient, Operator], ...]
    initial: Vector
    sources: tuple[Source, ...]
    time: float
    axes: Axes
    n_hidden_axes: int = 0
    assumptions: frozenset[str] = frozenset()
    grid: Grid | None = None
    on_grid: "Callable[[tuple[int, ...]], Model] | None" = None
    offset: Vector | None = None
    neglected: float = 0.0
    features: Callable[[], list[Feature]] | None = None
    norm: float | None = None
    least_norm: float | None = None
    split: Callable[[], Split] | None = None
    plain: Callable[[], Plain] | None = None

    @property
    def is_homogeneous(self) -> bool:
        """Whether the solution is linear in u0."""
        return not (self.sources or self.offset)

    @property
    def output_axes(self) -> Axes:
        """The grid of the solution."""
        return self.axes[self.n_hidden_axes :]

    @property
    def coefficients(self) -> list[Coefficient]:
        """All that depends on time."""
        return [c for c, _ in self.varying] + [s.coefficient for s in self.sources if s.coefficient]

    @property
    def spans(self) -> list[Span]:
        """The pieces of time between the coefficients' jumps."""
        return common_spans(self.coefficients)
