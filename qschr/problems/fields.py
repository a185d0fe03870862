"""The fields of a PDE's solution, by name."""

from collections.abc import Mapping

from qschr.errors import InputError
from qschr.problems.pde.grid import Grid


def named_grids(fields: Mapping[str, Grid], grid: Grid | None) -> Mapping[str, Grid]:
    """The points of each field. That of a named equation is called u, and an ODE has none."""
    return fields or ({"u": grid} if grid else {})


def chosen(grids: Mapping[str, Grid], field: object) -> list[str]:
    """The field that a user names, or all of them for None."""
    if field is None:
        return list(grids)
    if isinstance(field, str) and field in grids:
        return [field]
    known = f"The fields are {', '.join(grids)}" if grids else "Only a PDE has fields"
    raise InputError(f"There is no field {field!r}. {known}.")
