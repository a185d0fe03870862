"""Problems from files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from qschr.errors import located
from qschr.files.problem import read_problem_file
from qschr.files.records import ArrayTerm, OdeTable, ProblemFile

if TYPE_CHECKING:
    from qschr.problems.problem import LinearODE


def load(path: str | os.PathLike[str]) -> "LinearODE":
    """Reads a TOML problem file. Its text is parsed against a whitelist, and never run."""
    file = read_problem_file(path)
    problem = _problem(file, Path(path))
    problem.readout = file.readout
    if file.readout:
        from qschr.problems.fields import chosen, named_grids
        from qschr.problems.problem import model_of

        model = model_of(problem)
        with located(Path(path)), located("readout"), located("field"):
            chosen(named_grids(model.fields, model.grid), file.readout.field)
    return problem


def _problem(file: ProblemFile, path: Path) -> "LinearODE":
    # Qualtran takes seconds to import, and a malformed file should be answered before that.
    from qschr.functions.given import TimeDependent
    from qschr.problems.pde import presets
    from qschr.problems.problem import LinearODE
    from qschr.problems.quadratic import quadratic
    from qschr.problems.typed.equation import pde

    def total(parts: tuple[ArrayTerm, ...]) -> TimeDependent | None:
        return TimeDependent([(p.function or 1, p.values) for p in parts]) if parts else None

    equation = file.equation
    common = attrs.asdict(file, recurse=False, filter=attrs.filters.exclude("equation", "readout"))
    if isinstance(equation, OdeTable):
        A, common["b"], common["scaling"] = total(equation.A), total(equation.b), equation.scaling
        if not equation.quadratic and equation.scaling is None:
            return LinearODE(A, equation.u0, **common)
        with located(path), located("ode"):  # The shapes of those two are still to be checked.
            if equation.quadratic:
                return quadratic(A, total(equation.quadratic), equation.u0, **common)
            return LinearODE(A, equation.u0, **common)
    if isinstance(equation.equation, str):
        make = getattr(presets, equation.equation.replace("-", "_"))
        return make(equation.points, **equation.arguments, **common)
    arguments: dict[str, Any] = equation.arguments | common
    with located(path), located("pde"):
        return pde(equation.equation, points=equation.points, **arguments)
