"""Physical qubits and run time, through Qualtran's surface-code models."""

import bisect
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import (
    AlgorithmSummary,
    CCZ2TFactory,
    DataBlock,
    LogicalErrorModel,
    MultiFactory,
    PhysicalCostModel,
    PhysicalParameters,
    QECScheme,
    SimpleDataBlock,
)

from bloqs.core.tally import T_PER_AND
from qschr.errors import InputError
from qschr.reports.report import Report
from qschr.validation import positive_number, whole_number

_THRESHOLD = 0.01  # Of Gidney and Fowler's scheme.
_STEPS = 500  # Each lowers a cell's error by √2 or more, so the last leaves none that matters.


@attrs.frozen(kw_only=True)
class PhysicalCost:
    """An estimate for one run on a surface code.

    Attributes:
        physical_qubits: Those of the data and of the factories.
        code_distance: That of the data.
        hours: The run time.
        failure_probability: The chance of a logical error anywhere in the run. It is the sum of
            the parts' chances, or 1 if that is more.
        target: The most that it was asked to be. Only a model of your own can exceed it.
        model: The Qualtran model that gave these figures.
    """

    physical_qubits: int
    code_distance: int
    hours: float
    failure_probability: float
    target: float = 1.0
    model: PhysicalCostModel = attrs.field(repr=False)

    def __str__(self) -> str:
        text = (
            f"Estimate: {self.physical_qubits:,} physical qubits at code distance "
            f"{self.code_distance}, for {self.hours:.3g} hours, with a "
            f"{self.failure_probability:.2g} chance of a logical error"
        )
        if self.failure_probability > self.target:
            text += f", which misses the target of {self.target:g}"
        factory = getattr(self.model.factory, "base_factory", self.model.factory)
        is_deep = isinstance(factory, _ThreeLevelFactory)
        return f"{text}, on three levels of distillation" if is_deep else text


@attrs.frozen
class _ReactionLimited(DataBlock):
    """A data block that takes at least as long as the T gates that must follow one another."""

    block: DataBlock
    least_cycles: int

    @property
    def data_d(self) -> int:
        return self.block.data_d

    @property
    def n_steps_to_consume_a_magic_state(self) -> int:
        return self.block.n_steps_to_consume_a_magic_state

    def n_tiles(self, n_algo_qubits: int) -> int:
        return self.block.n_tiles(n_algo_qubits)

    def n_physical_qubits(self, n_algo_qubits: int) -> int:
        return self.block.n_physical_qubits(n_algo_qubits)

    def data_error(self, n_algo_qubits: int, n_cycles: int, logical_error_model: Any) -> float:
        return self.block.data_error(n_algo_qubits, n_cycles, logical_error_model)

    def n_cycles(self, n_logical_gates: GateCounts, logical_error_model: Any) -> int:
        return max(self.least_cycles, self.block.n_cycles(n_logical_gates, logical_error_model))


@attrs.frozen
class _ThreeLevelFactory(CCZ2TFactory):
    """Gidney and Fowler's factory, fed with T states that have been through one more 15-to-1 round.

    Each of its six level-1 factories draws on 15 of their own kind, at a distance that is no
    larger, so that they keep up. Their states stand in for the injected ones, and every other
    error of Qualtran's model is kept.
    """

    distillation_l0_d: int = 15

    def l0_state_injection_error(self, error_model: LogicalErrorModel) -> float:
        return CCZ2TFactory(distillation_l1_d=self.distillation_l0_d).l1_error(error_model)

    def n_physical_qubits(self) -> int:
        return super().n_physical_qubits() + 6 * 15 * (4 * 8 * 2 * self.distillation_l0_d**2)


def _factory(distances: Sequence[int]) -> CCZ2TFactory:
    """With these distances for its two or three levels."""
    upper: dict[str, int] = {"distillation_l1_d": distances[-2], "distillation_l2_d": distances[-1]}
    if len(distances) == 2:
        return CCZ2TFactory(**upper)
    return _ThreeLevelFactory(distillation_l0_d=distances[0], **upper)


def _from_first(distances: range, is_enough: Callable[[int], bool]) -> range:
    return distances[bisect.bisect(distances, False, key=is_enough) :]


def _volume(cost: PhysicalCost) -> tuple[float, int]:
    return cost.physical_qubits * cost.hours, cost.physical_qubits


@attrs.frozen
class _LayoutSearch:
    """For the fewest qubit-hours. A larger distance always costs more, and errs less.

    Attributes:
        layout: The cost with a factory, and a distance for the data.
        error: The chance that a factory spoils the run.
        distances: Those that a level of a factory may have.
    """

    layout: Callable[[CCZ2TFactory, int], PhysicalCost]
    error: Callable[[CCZ2TFactory], float]
    budget: float
    distances: range

    def _with_data(self, factory: CCZ2TFactory, allowed: float) -> PhysicalCost | None:
        every = range(3, self.distances.stop, 2)
        enough = _from_first(
            every, lambda d: self.layout(factory, d).failure_probability <= allowed
        )
        return self.layout(factory, enough[0]) if enough else None

    def _open(self, chosen: tuple[int, ...], level: int, levels: int) -> range:
        """The distances for a later level that would do, were all others that are left ideal."""
        ideal = [*chosen, *[self.distances[-1]] * (levels - len(chosen))]
        least = max(chosen, default=0) + (level == levels - 1)

        def is_enough(d: int) -> bool:
            factory = _factory([*ideal[:level], d, *ideal[level + 1 :]])
            return d >= least and self.error(factory) <= self.budget

        return _from_first(self.distances, is_enough)

    def best(
        self, levels: int, chosen: tuple[int, ...] = (), found: PhysicalCost | None = None
    ) -> PhysicalCost | None:
        """The better of `found` and the best layout whose first levels are as chosen."""
        if len(chosen) == levels:
            costs = filter(None, [found, self._with_data(_factory(chosen), self.budget)])
            return min(costs, key=_volume, default=None)
        first, *later = (self._open(chosen, level, levels) for level in range(len(chosen), levels))
        for distance in first if all(later) else ():
            # Nothing from here on is cheaper than the least factory, with its own error forgiven.
            least = _factory([*chosen, distance, *(max(distance, r[0]) for r in later)])
            floor = self._with_data(least, self.budget + self.error(least))
            if not floor or (found and _volume(floor) >= _volume(found)):
                break
            found = self.best(levels, (*chosen, distance), found)
        return found


def _evaluate(
    model: PhysicalCostModel, summary: AlgorithmSummary, least_us: float, target: float
) -> PhysicalCost:
    least_cycles = math.ceil(least_us / model.physical_params.cycle_time_us)
    if model.n_cycles(summary) < least_cycles:
        model = attrs.evolve(model, data_block=_ReactionLimited(model.data_block, least_cycles))
    return PhysicalCost(
        physical_qubits=model.n_phys_qubits(summary),
        code_distance=model.data_block.data_d,
        hours=model.duration_hr(summary),
        failure_probability=min(1.0, model.error(summary)),
        target=target,
        model=model,
    )


def physical_cost(
    report: Report,
    *,
    physical_error: float = 1e-3,
    cycle_time_us: float = 1.0,
    failure_probability: float = 0.01,
    factories: int = 1,
    reaction_time_us: float = 10.0,
    model: PhysicalCostModel | None = None,
) -> PhysicalCost:
    """Gidney and Fowler's layout with the fewest qubit-hours that meets the failure probability.

    The model gets the report's true counts: each And as one CCZ state, and all other T gates, those
    of the rotations included, as T states. It sees no rotation that it would have to price. However
    many factories there are, each of the `t_depth` layers waits for the measurement before it.
    If two levels of distillation cannot make states that are good enough, a third is added.

    Args:
        report: From `qschr.report`.
        physical_error: The error rate of a physical operation.
        cycle_time_us: The duration of a code cycle, in microseconds.
        failure_probability: The most that the chance of a logical error may be.
        factories: How many CCZ factories run side by side.
        reaction_time_us: The time from a logical measurement to the gate that depends on it.
        model: Any `PhysicalCostModel`, which is evaluated in place of the search. A warning says
            so if it misses `failure_probability`.
    """
    if not isinstance(report, Report) or not isinstance(report.t_count, int):
        raise InputError("physical_cost needs a report from qschr.report, with a numeric T count.")
    gates = GateCounts(t=report.t_count - T_PER_AND * report.and_count, and_bloq=report.and_count)
    summary = AlgorithmSummary(n_algo_qubits=report.qubits, n_logical_gates=gates)
    layers = report.t_count if report.t_depth is None else report.t_depth
    reaction = positive_number(reaction_time_us, "reaction_time_us")
    given = model.physical_params.cycle_time_us if model else cycle_time_us
    cycle = positive_number(given, "cycle_time_us")
    least_us = layers * max(reaction, cycle)
    budget = positive_number(failure_probability, "failure_probability", 1)
    if model is not None:
        cost = _evaluate(model, summary, least_us, budget)
        if cost.failure_probability > budget:
            warnings.warn(
                f"The model misses the failure probability of {budget:g}, with "
                f"{cost.failure_probability:.2g}. Give it larger distances, or leave it out.",
                stacklevel=2,
            )
        return cost
    rate = positive_number(physical_error, "physical_error", _THRESHOLD)
    hardware = PhysicalParameters(physical_error=rate, cycle_time_us=cycle)
    count = whole_number(factories, "factories", 1)

    scheme = QECScheme.make_gidney_fowler()
    errors = LogicalErrorModel(physical_error=rate, qec_scheme=scheme)

    def layout(factory: CCZ2TFactory, distance: int) -> PhysicalCost:
        chosen = factory if count == 1 else MultiFactory(base_factory=factory, n_factories=count)
        model = PhysicalCostModel(hardware, SimpleDataBlock(data_d=distance), chosen, scheme)
        return _evaluate(model, summary, least_us, budget)

    # Near the threshold a step of 2 gains little, so a factory's distances take larger ones.
    step = 2 * max(1, int(math.log(2) / math.log(_THRESHOLD / rate)))
    distances = range(5, 5 + _STEPS * step, step)
    search = _LayoutSearch(layout, lambda f: f.factory_error(gates, errors), budget, distances)
    if found := search.best(2) or search.best(3):
        return found
    raise InputError(
        f"Three levels of distillation cannot supply {report.t_count:.2g} T gates within a failure "
        f"probability of {budget:g}. Lower physical_error, or pass a model of your own."
    )
