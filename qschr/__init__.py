"""Linear differential equations as fault-tolerant quantum circuits, by Schrödingerization.

Names are imported when they are first used, since Qualtran takes seconds to load and the command
line answers a mistake without it.
"""

import ast
import importlib
import inspect
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qschr import operators as operators
    from qschr import plots as plots
    from qschr import profiles as profiles
    from qschr.errors import InputError as InputError
    from qschr.errors import TooLargeError as TooLargeError
    from qschr.export.circuit import to_cirq as to_cirq
    from qschr.export.qasm import to_qasm as to_qasm
    from qschr.export.qasm import write_qasm as write_qasm
    from qschr.files.loading import load as load
    from qschr.functions.given import TimeDependent as TimeDependent
    from qschr.planning.plan import Plan as Plan
    from qschr.problems.dissipative import dissipative as dissipative
    from qschr.problems.pde.presets import advection_diffusion as advection_diffusion
    from qschr.problems.pde.presets import damped_wave as damped_wave
    from qschr.problems.pde.presets import schrodinger as schrodinger
    from qschr.problems.problem import LinearODE as LinearODE
    from qschr.problems.quadratic import quadratic as quadratic
    from qschr.problems.spins.lindblad import lindblad as lindblad
    from qschr.problems.typed.equation import pde as pde
    from qschr.readout.circuit import Readout as Readout
    from qschr.readout.circuit import build_readout as build_readout
    from qschr.readout.plan import ReadoutPlan as ReadoutPlan
    from qschr.readout.quantities import Expectation as Expectation
    from qschr.readout.quantities import Norm as Norm
    from qschr.readout.quantities import Observable as Observable
    from qschr.readout.quantities import Overlap as Overlap
    from qschr.readout.quantities import Value as Value
    from qschr.reports.physical import PhysicalCost as PhysicalCost
    from qschr.reports.physical import physical_cost as physical_cost
    from qschr.reports.report import Report as Report
    from qschr.reports.report import report as report
    from qschr.reports.stored import load_report as load_report
    from qschr.reports.stored import rebuild as rebuild
    from qschr.reports.symbolic import SymbolicCost as SymbolicCost
    from qschr.reports.symbolic import symbolic_cost as symbolic_cost
    from qschr.reports.tree import Hierarchy as Hierarchy
    from qschr.reports.tree import hierarchy as hierarchy
    from qschr.simulation.emulate import Emulation as Emulation
    from qschr.simulation.emulate import emulate as emulate
    from qschr.simulation.estimates import ReadoutSimulation as ReadoutSimulation
    from qschr.simulation.simulate import Simulation as Simulation
    from qschr.simulation.simulate import simulate as simulate
    from qschr.solver import Solver as Solver
    from qschr.solver import build as build
    from qschr.states.vector import Separable as Separable
    from qschr.statevector.engine import state_vector as state_vector
    from qschr.sweeps.comparison import Comparison as Comparison
    from qschr.sweeps.comparison import compare as compare
    from qschr.sweeps.result import Sweep as Sweep
    from qschr.sweeps.run import sweep as sweep

# The imports above are the one list of public names, for type checkers and for `__getattr__`.
_HOME = {
    alias.asname: node.module
    for node in ast.walk(ast.parse(inspect.getsource(sys.modules[__name__])))
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
    if alias.asname
}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> object:
    if (home := _HOME.get(name)) is None:
        raise AttributeError(f"module 'qschr' has no attribute {name!r}")
    if home == __name__:
        return importlib.import_module(f"{home}.{name}")
    return getattr(importlib.import_module(home), name)


def __dir__() -> list[str]:
    return __all__
