"""Reading a problem file: its TOML and its top level."""

import os
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from qschr.errors import InputError, TooLargeError, located
from qschr.files.ode import read_ode
from qschr.files.pde import read_pde, read_scope
from qschr.files.readout import read_readout
from qschr.files.records import ProblemFile
from qschr.files.source import MIB, plain, read_text
from qschr.files.values import TomlTable, declaring, to_name, to_non_negative, to_positive, to_real
from qschr.functions.duration import STEADY

if TYPE_CHECKING:
    from qschr.functions.scope import Scope

MAX_BYTES = 2 * MIB

_SETTINGS = ("time", "epsilon", "norm_lower_bound", "norm")
_TOO_DEEP = "the file is nested too deeply. A matrix needs two levels of brackets, a key no dots."
# tomllib takes quadratic time in the number of parts of a dotted key.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){32}""")


def read_problem_file(path: str | os.PathLike[str]) -> ProblemFile:
    """Read and validate a TOML problem file, with the array files that it names.

    Raises:
        InputError: The file cannot be used. The message names the file, the key and the fix.
    """
    path = Path(path)
    with located(path):
        content = _parse_toml(read_text(path, MAX_BYTES))
        _check_placement(content)
        table = TomlTable(content, (*_SETTINGS, "ode", "pde", "readout"))
        if ("ode" in table) == ("pde" in table):
            raise InputError("give exactly one of the tables [ode] and [pde].")
        scope = table.read("pde", read_scope) if "pde" in table else None
        with declaring(scope):
            return _read_tables(table, path.parent, scope)


def _read_tables(table: TomlTable, folder: Path, scope: "Scope | None") -> ProblemFile:
    time = table.read("time", _to_time)
    file = ProblemFile(
        time,
        table.read("epsilon", _to_epsilon) if "epsilon" in table else None,
        table.read("norm_lower_bound", to_positive) if "norm_lower_bound" in table else None,
        table.read("ode", lambda value: read_ode(value, folder, time))
        if "ode" in table
        else table.read("pde", lambda value: read_pde(value, scope, time == STEADY)),
        norm=table.read("norm", to_positive) if "norm" in table else None,
    )
    if "readout" not in table:
        return file
    readout = table.read("readout", lambda value: read_readout(value, folder, file, scope))
    return attrs.evolve(file, readout=readout)


def is_problem_file(path: Path) -> bool:
    """Whether it is TOML with an equation's table, whatever its name."""
    try:
        return bool({"ode", "pde"} & set(map(str.lower, _parse_toml(read_text(path, MAX_BYTES)))))
    except InputError:
        return False


def _to_time(value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower().startswith(STEADY[:4]):
        return to_name(value, [STEADY], "time")
    return to_non_negative(value)


def _to_epsilon(value: object) -> float:
    return to_real(value, "a number between 0 and 1, such as 1e-3", lambda number: 0 < number < 1)


def _parse_toml(text: str) -> dict[str, object]:
    if _DEEP_KEY.search(text):
        raise TooLargeError(_TOO_DEEP)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Typography is replaced only now, because a valid file may have it in a path.
            return tomllib.loads(plain(text))
    except RecursionError:
        raise TooLargeError(_TOO_DEEP) from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(
            f"this is not valid TOML: {error}{f' in {line[:80]!r}' if line else ''}. Write each "
            "key once as key = value, numbers as 0.5 or 1e-3, names and expressions in quotes, "
            "and paths with /."
        ) from None


def _check_placement(content: dict[str, object]) -> None:
    """TOML gives a key to the table above it, which catches out a setting added at the end."""
    for name, table in content.items():
        for key in table if isinstance(table, dict) else ():
            if key.lower() in _SETTINGS:
                raise InputError(f"{key} is inside [{name}]. Move it to the top of the file.")
