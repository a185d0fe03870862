"""Simulating a solver, and comparing the outcome with the classical solution."""

from collections.abc import Mapping
from typing import overload

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from bloqs.core.base import netlist_of
from qschr.classical.reference import reference
from qschr.errors import InputError
from qschr.grids.choice import choice_of
from qschr.operators.layout import Axes, positions
from qschr.problems.fields import chosen, named_grids
from qschr.problems.pde.grid import Grid
from qschr.problems.problem import model_of
from qschr.readout.circuit import Readout
from qschr.simulation.estimates import ReadoutSimulation, simulate_readout
from qschr.solver import Solver, system_of
from qschr.statevector.engine import MAX_QUBITS, Method, evolve


@attrs.frozen(eq=False, kw_only=True)
class Simulation:
    """What came out of a solver.

    Attributes:
        state: The normalised amplitudes of `system` on success, without the padding.
        solution: u(T), with its norm read from the amplitudes before amplification.
        success_probability: The chance that every qubit outside `system` reads zero.
        error: The distance of `state` from scipy's u(T) normalised, global phase included.
        error_bound: What the plan guarantees for that distance.
        reference: scipy's u(T). If the grid was chosen, that of a far finer one, at its points.
        method: How this was obtained.
        axes: The shape of the solution, slowest axis first. The vectors above are flat.
        grid: The points of a PDE, or of its first field. None for an ODE.
    """

    state: NDArray[np.complex128]
    solution: NDArray[np.complex128]
    success_probability: float
    error: float
    error_bound: float
    reference: NDArray[np.complex128]
    method: str
    axes: Axes | None = None
    grid: Grid | None = None
    _grids: Mapping[str, Grid] = attrs.field(factory=dict)

    @property
    def fields(self) -> dict[str, NDArray[np.complex128]]:
        """A PDE's `solution` by field, in the grid's shape. A named equation's is called u."""
        if not self.grid:
            return {}
        arrays = self.solution.reshape(-1, *self.grid.points)
        return dict(zip(named_grids(self._grids, self.grid), arrays, strict=True))

    def coordinates(self, field: str | None = None) -> dict[str, NDArray[np.float64]]:
        """Where a field's points lie, by the name of each axis. By default the first field's."""
        grids = named_grids(self._grids, self.grid)
        for grid in (grids[name] for name in chosen(grids, field)):
            return {label: grid.coordinates(axis) for axis, label in enumerate(grid.labels)}
        raise InputError("Only a PDE has coordinates.")

    def to_dict(self) -> dict[str, object]:
        """The outcome as JSON values. A complex vector is a list of [re, im] pairs.

        For a typed equation, "fields" has the coordinates of each, in the solution's order.
        """
        own = {name: getattr(self, name) for name in attrs.fields_dict(Simulation)}
        del own["axes"], own["grid"], own["_grids"]
        if self._grids:
            own["fields"] = {
                name: {axis: line.tolist() for axis, line in self.coordinates(name).items()}
                for name in self._grids
            }
        return {
            name: np.column_stack([value.real, value.imag]).tolist()
            if isinstance(value, np.ndarray)
            else value
            for name, value in own.items()
        }

    def __str__(self) -> str:
        lines = [
            f"Method               {self.method}",
            f"Error against scipy  {self.error:.3g} (bound {self.error_bound:.3g})",
            f"Success probability  {self.success_probability:.4f}",
            *(
                f"{'Field ' + name:<20} from index {k * len(self.solution) // len(self._grids)}, "
                f"at {', '.join(f'{a} = {x[0]:.6g}' for a, x in self.coordinates(name).items())}"
                for k, name in enumerate(self._grids)
            ),
            "",
            f"{'index':>5}  {'solution':>26}  {'scipy':>26}",
        ]
        shown = zip(self.solution[:16], self.reference, strict=False)
        lines += [
            f"{i:>5}  {ours:>26.5g}  {theirs:>26.5g}" for i, (ours, theirs) in enumerate(shown)
        ]
        return "\n".join([*lines, "  ..."] if len(self.solution) > 16 else lines)


def compare(
    solver: Solver, first: NDArray, final: NDArray, probability: float, method: str
) -> dict:
    """The fields of a `Simulation`, from the amplitudes before and after amplification."""
    state = final / (np.linalg.norm(final) or 1)
    model, choice = model_of(solver.problem), choice_of(solver.problem)
    grids = named_grids(model.fields, model.grid)
    expected = choice.truth.solved.on(grids) if choice else reference(model)
    return {
        "state": state,
        "solution": state * (np.linalg.norm(first) * solver.plan.alpha * solver.plan.initial_norm),
        "success_probability": min(1.0, probability),
        "error": float(np.linalg.norm(state - expected / (scipy.linalg.norm(expected) or 1))),
        "error_bound": solver.plan.error_bound,
        "reference": expected.copy(),
        "method": method,
        "axes": solver.problem.axes,
        "grid": model.grid,
        "grids": model.fields,
    }


@overload
def simulate(
    solver: Solver, *, method: Method = ..., max_qubits: int = ..., progress: bool = ...
) -> Simulation: ...
@overload
def simulate(
    solver: Readout, *, method: Method = ..., max_qubits: int = ..., progress: bool = ...
) -> ReadoutSimulation: ...
def simulate(
    solver: Solver | Readout,
    *,
    method: Method = "fused",
    max_qubits: int = MAX_QUBITS,
    progress: bool = True,
) -> Simulation | ReadoutSimulation:
    """Runs the counted circuit, synthesised rotations and all, on `cirq.Simulator`.

    Args:
        solver: From `build`, or from `build_readout` for the distribution of its estimates.
        method: "gates" applies each Clifford+T gate and measurement of the exported circuit.
            "fused" applies runs of gates at once, by matrices that it derives from those gates.
        max_qubits: A wider simulation is refused before any memory is taken.
        progress: Whether a slow run shows a bar on standard error.
    """
    if isinstance(solver, Readout):
        return simulate_readout(solver, method=method, max_qubits=max_qubits, progress=progress)
    system_of(solver)
    netlist = netlist_of(solver.amplified)
    parts = [netlist[:1], netlist[1:]]
    states = evolve(
        solver.amplified, parts, None, method=method, max_qubits=max_qubits, progress=progress
    )
    first, final = (state.reshape(len(state), -1)[:, 0].copy() for state in states)
    label = "Cirq, gate by gate" if method == "gates" else "Cirq, with runs of gates fused"
    kept, probability = positions(solver.problem.axes), float(np.linalg.norm(final)) ** 2
    return Simulation(**compare(solver, first[kept], final[kept], probability, label))
