"""An operator as B - L†L, which is the form that can be fast-forwarded."""

from typing import NamedTuple

import attrs

from qschr.operators import Operator

_TYPICAL_RATE = 20.0


class Drift(NamedTuple):
    """|Im <u, B u>| <= slope |L u| + offset, for every unit vector u."""

    slope: float = 0.0
    offset: float = 0.0

    def over(self, time: float) -> "Drift":
        """For B times the time, and L times its root."""
        return Drift(self.slope * time**0.5 * (1 + 2.0**-50), self.offset * time * (1 + 2.0**-50))

    def reach(self, time: float) -> float:
        """The bound for a mode that has only just died out by then, by which two are ranked."""
        return self.slope * (_TYPICAL_RATE / time) ** 0.5 + self.offset


@attrs.frozen(eq=False, kw_only=True)
class Splitting:
    """A = B - L†L, where L has one or more square components.

    Attributes:
        B: On the problem's grid.
        coupling: [[0, -L†], [L, 0]]. Its axes are that 2, the components, and the grid. u is the
            first component of the first block, and the others of that block are left alone.
        drift: Bound on the skew part of B.
    """

    B: Operator
    coupling: Operator
    drift: Drift
