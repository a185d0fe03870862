"""Problems from files."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import attrs

from qschr.files import OdeTable, Part, ProblemFile, TransportTable, WaveTable, read_problem_file

if TYPE_CHECKING:
    from qschr.problems.ode import LinearODE


def load(path: str | os.PathLike[str]) -> "LinearODE":
    """Reads a TOML problem file. Its text is parsed against a whitelist, and never run."""
    file = read_problem_file(path)
    problem = _problem(file)
    problem.readout = file.readout
    return problem


def _problem(file: ProblemFile) -> "LinearODE":
    # Qualtran takes seconds to import, and a malformed file should be answered before that.
    from qschr.functions.time import TimeDependent
    from qschr.problems.ode import LinearODE
    from qschr.problems.pde.presets import advection_diffusion, damped_wave, schrodinger

    def total(parts: tuple[Part, ...]) -> TimeDependent | None:
        return TimeDependent([(p.function or 1, p.values) for p in parts]) if parts else None

    equation = file.equation
    common = attrs.asdict(file, recurse=False, filter=attrs.filters.exclude("equation", "readout"))
    if isinstance(equation, OdeTable):
        return LinearODE(total(equation.A), equation.u0, b=total(equation.b), **common)
    makers: dict[type, Callable[..., LinearODE]] = {
        TransportTable: advection_diffusion,
        WaveTable: damped_wave,
    }
    make = makers.get(type(equation), schrodinger)
    return make(**attrs.asdict(equation, recurse=False), **common)
