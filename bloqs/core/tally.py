"""What a circuit costs, and how far it is from the one that it stands for."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs

T_PER_AND = 4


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
        temporaries: The most qubits that are in use at once beyond the Bloq's own.
        synthesis_error: Bound on the distance from the ideal unitary that `precision` buys down.
        inherent_error: The same for what it does not: double precision, and a user's encoding.
        exact: False if any part was estimated or merely stated.
        stages: The cost of the outermost Bloqs that name a stage.
    """

    t_gates: int = 0
    ands: int = 0
    measurements: int = 0
    cliffords: int = 0
    rotations: int = 0
    oracles: int = 0
    temporaries: int = 0
    synthesis_error: float = 0.0
    inherent_error: float = 0.0
    exact: bool = True
    stages: Mapping[str, StageCost] = attrs.field(factory=dict)

    @property
    def t_count(self) -> int:
        """All T and T† gates."""
        return self.t_gates + T_PER_AND * self.ands

    def __add__(self, other: "Tally") -> "Tally":
        stages = dict(self.stages)
        for name, (calls, t_count) in other.stages.items():
            before = stages.get(name, StageCost(0, 0))
            stages[name] = StageCost(before.calls + calls, before.t_count + t_count)
        return Tally(
            **{name: getattr(self, name) + getattr(other, name) for name in _ADDITIVE},
            temporaries=max(self.temporaries, other.temporaries),
            exact=self.exact and other.exact,
            stages=stages,
        )

    def __mul__(self, times: int) -> "Tally":
        return attrs.evolve(
            self,
            **{name: getattr(self, name) * times for name in _ADDITIVE},
            stages={
                k: StageCost(v.calls * times, v.t_count * times) for k, v in self.stages.items()
            },
        )


_ADDITIVE = (
    "t_gates",
    "ands",
    "measurements",
    "cliffords",
    "rotations",
    "oracles",
    "synthesis_error",
    "inherent_error",
)
