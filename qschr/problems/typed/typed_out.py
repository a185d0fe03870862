"""A named equation as a typed one, which can have any order."""

from typing import Any

from qschr.problems.pde.coefficients import read_datum
from qschr.problems.pde.keys import OWN_KEYS, typed_out
from qschr.problems.pde.presets import Preset
from qschr.problems.typed.equation import Typed
from qschr.validation import as_list


def as_typed(named: Preset) -> Typed:
    """The same equation as text, in which each of its coefficients is a parameter."""
    grid, given = named.grid, dict(named.coefficients)
    parameters: dict[str, Any] = {}

    def declared(value: object) -> str:
        parameters[name := f"c{len(parameters)}"] = grid.read(value, in_time=True)
        return name

    data: dict[str, Any] = {
        key: read_datum(grid, given.pop(key), key) for key in {"u0", "v0"} & {*given}
    }
    for key, value in given.items():
        if key == "velocity":
            given[key] = [] if value is None else list(map(declared, as_list(value)))
        elif not isinstance(OWN_KEYS[named.name][key], tuple):
            given[key] = declared(value)
    box = {key: getattr(named, key) for key in ("time", "points", "length", "origin", "boundary")}
    text = typed_out(named.name, given, grid.labels)
    data = {"v0": 0} | data | box
    return Typed(equation=text, axes=grid.labels, parameters=parameters, order=None, **data)
