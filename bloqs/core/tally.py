"""What a circuit costs, and how far it is from the one that it stands for."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs

T_PER_AND = 4
T_DEPTH_OF_AND = 2


class StageCost(NamedTuple):
    """How often a stage runs, and the T gates of all those runs."""

    calls: int
    t_count: int


@attrs.frozen(kw_only=True)
class Tally:
    """Counts of a Clifford+T circuit. Adding two runs them in turn; multiplying repeats one.

    Attributes:
        t_gates: T and T† gates outside And gates, those of synthesised rotations included.
        ands: And gates. Each costs 4 T, and is later undone by one measurement.
        measurements: Those measurements.
        cliffords: Clifford gates outside And gates and their inverses.
        rotations: Rotations that need synthesis.
        oracles: Calls to oracles, whose T gates are stated and not counted.
        attempts: Calls to a propagator or its inverse.
        t_depth: Bound on the layers of T gates.
        inverse_t_depth: The same for the adjoint, in which Ands and measurements change places.
        temporaries: The most qubits that are in use at once beyond the Bloq's own.
        synthesis_error: Bound on the distance from the ideal unitary that `precision` buys down.
        inherent_error: The same for what it does not, such as double precision.
        matrix_error: The same for errors that leave an encoding exactly self-inverse. They only
            change the Hermitian matrix that it encodes, so they do not add up over queries.
        trace_error: What synthesised rotations leave on temporaries. Measuring those away is not
            unitary, so the adjoint does not undo it, and it counts in every run.
        control_trace: What would be added to that, were the Bloq's first qubit a temporary.
        exact: False if any part was estimated or merely stated.
        stages: The cost of the outermost Bloqs that name a stage.
    """

    t_gates: int = 0
    ands: int = 0
    measurements: int = 0
    cliffords: int = 0
    rotations: int = 0
    oracles: int = 0
    attempts: int = 0
    t_depth: int = 0
    inverse_t_depth: int = 0
    temporaries: int = 0
    synthesis_error: float = 0.0
    inherent_error: float = 0.0
    matrix_error: float = 0.0
    trace_error: float = 0.0
    control_trace: float = 0.0
    exact: bool = True
    stages: Mapping[str, StageCost] = attrs.field(factory=dict)

    @classmethod
    def in_series(cls, *, t_gates: int = 0, ands: int = 0, **others: Any) -> "Tally":
        """For gates that all follow one another, and Ands that are all undone."""
        depth = t_gates + T_DEPTH_OF_AND * ands
        others |= {"t_depth": depth, "inverse_t_depth": depth}
        return cls(t_gates=t_gates, ands=ands, measurements=ands, **others)

    @classmethod
    def of_calls(cls, calls: Iterable[tuple["Tally", int]]) -> "Tally":
        """The sum of tallies, each a number of times."""
        sums: dict[str, Any] = dict.fromkeys(_ADDITIVE, 0)
        stages: dict[str, StageCost] = {}
        temporaries, exact = 0, True
        for part, times in calls:
            for name in _ADDITIVE:
                if value := getattr(part, name):
                    sums[name] += value * times
            for name, (count, t_count) in part.stages.items():
                old = stages.get(name, StageCost(0, 0))
                stages[name] = StageCost(old.calls + count * times, old.t_count + t_count * times)
            temporaries, exact = max(temporaries, part.temporaries), exact and part.exact
        return cls(**sums, temporaries=temporaries, exact=exact, stages=stages)

    @property
    def t_count(self) -> int:
        """All T and T† gates."""
        return self.t_gates + T_PER_AND * self.ands

    @property
    def error(self) -> float:
        """Bound on the distance of one run from the ideal unitary."""
        return self.synthesis_error + self.inherent_error + self.matrix_error + self.trace_error

    def inverse(self) -> "Tally":
        """For the adjoint."""
        return attrs.evolve(
            self,
            ands=self.measurements,
            measurements=self.ands,
            t_depth=self.inverse_t_depth,
            inverse_t_depth=self.t_depth,
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally.of_calls([(self, 1), (other, 1)])

    def __mul__(self, times: int) -> "Tally":
        return Tally.of_calls([(self, times)])


_ADDITIVE = tuple(
    name for name in attrs.fields_dict(Tally) if name not in ("temporaries", "exact", "stages")
)
