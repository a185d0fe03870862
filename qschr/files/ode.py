"""The [ode] table."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qschr.errors import InputError, TooLargeError, located
from qschr.files.arrays import SUFFIXES, WITH_VARIABLE, read_array
from qschr.files.records import ArrayTerm, OdeTable
from qschr.files.shapes import MAX_ENTRIES, Expect, conform
from qschr.files.values import TomlTable, to_expression, to_float
from qschr.functions.expression import Expression

MAX_FUNCTIONS = 256

# No expression has a point after a name, or two letters after a point.
_FILE_NAME = re.compile(r"(\b[a-z_]\w*\.\w+|\.[a-z]{2}\w*)$", re.IGNORECASE)


def read_ode(content: object, folder: Path, time: float | str) -> OdeTable:
    """Validate an [ode] table whose paths are relative to `folder`."""
    table = TomlTable(content, ("A", "u0", "b", "quadratic", "scaling"))
    is_steady, time = isinstance(time, str), 1.0 if isinstance(time, str) else time

    def read(key: str, expect: Expect, time: float | None) -> tuple[ArrayTerm, ...]:
        return table.read(key, lambda value: array_parts(value, key, folder, expect, time))

    A = read("A", "square", time)
    size = A[0].values.shape[0]
    u0 = np.zeros(size) if is_steady and "u0" not in table else read("u0", size, None)[0].values
    b = read("b", size, time) if "b" in table else ()
    return OdeTable(
        A,
        u0,
        tuple(part for part in b if part.values.any()),
        read("quadratic", None, time) if "quadratic" in table else (),
        read("scaling", None, None)[0].values if "scaling" in table else None,
    )


def array_parts(
    value: object, key: str, folder: Path, expect: Expect, time: float | None
) -> tuple[ArrayTerm, ...]:
    """The parts of a file or inline array, constant first. It may use t if `time` is given."""
    if isinstance(value, str) and is_path(name := value.strip()):
        return (ArrayTerm(None, read_array(folder / name.replace("\\", "/"), expect, key)),)
    shape, entries = _layout(value)
    sums: dict[Expression | None, np.ndarray] = {None: np.zeros(shape, complex)}
    for index, entry in zip(np.ndindex(shape), entries, strict=True):
        with located(f"entry ({', '.join(str(k + 1) for k in index)})"):
            for weight, function in _terms(entry, time):
                if function not in sums:
                    _check_room(len(sums), len(entries))
                    sums[function] = np.zeros(shape, complex)
                sums[function][index] = weight
    return tuple(ArrayTerm(function, conform(values, expect)) for function, values in sums.items())


def is_path(text: str) -> bool:
    """Whether it names a file, and is no expression."""
    end = text[-100:]
    return end.lower().endswith(SUFFIXES) or bool(
        _FILE_NAME.search(end) or WITH_VARIABLE.fullmatch(end)
    )


def _layout(value: object) -> tuple[tuple[int, ...], list[object]]:
    """The shape of an inline array, and its entries row by row."""
    rows: list[Any] = value if isinstance(value, list) else [value]
    if not any(isinstance(row, list) for row in rows):
        return (len(rows),), rows
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list):
            raise InputError(f"row {number} is not a list. Put every row in [brackets].")
        if len(row) != len(rows[0]):
            raise InputError(
                f"row {number} has {len(row)} entries, but row 1 has {len(rows[0])}. "
                "Make the rows equally long, and use decimal points."
            )
    return (len(rows), len(rows[0])), [entry for row in rows for entry in row]


def _terms(entry: object, time: float | None) -> Iterator[tuple[complex, Expression | None]]:
    """The non-zero terms of an entry, each checked at sample times."""
    if not isinstance(entry, str):
        yield to_float(entry), None
        return
    for weight, function in to_expression(entry, "" if time is None else "t").terms():
        if function is not None and time is not None:
            times = np.linspace(0, time, 65)
            if not (finite := np.isfinite(function.evaluate(t=times))).all():
                raise InputError(
                    f"'{function}' is not finite at t = {times[np.argmin(finite)]:g}. "
                    f"Give a function that is finite from t = 0 to {time:g}."
                )
        if weight != 0:
            yield weight, function


def _check_room(functions: int, entries: int) -> None:
    limit = min(MAX_FUNCTIONS, MAX_ENTRIES // entries)
    if functions > limit:
        raise TooLargeError(
            f"this is function of t number {functions}, and the limit for an array of this size "
            f"is {limit}. Use fewer distinct functions."
        )
