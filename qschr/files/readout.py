"""The [readout] table."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qschr.errors import InputError
from qschr.files.ode import array_parts, is_path
from qschr.files.records import OdeTable, ProblemFile
from qschr.files.values import TomlTable, show, to_expression, to_name, to_positive, to_real
from qschr.functions.expression import Expression
from qschr.problems.request import ReadoutTable
from qschr.validation import as_list

if TYPE_CHECKING:
    from qschr.functions.scope import Scope

QUANTITIES = ("overlap", "norm", "expectation", "value")
PARTS = ("real", "imag")
DEFAULT_CONFIDENCE = 0.99
MAX_CONFIDENCE = 0.999999

_TAKEN_BY = {
    "weights": ("overlap", "expectation"),
    "part": ("overlap", "value"),
    "at": ("value",),
    "derivative": ("value",),
}


def read_readout(
    content: object, folder: Path, file: ProblemFile, scope: "Scope | None" = None
) -> ReadoutTable:
    """Validate a [readout] table against the file's equation. Paths are relative to `folder`."""
    table = TomlTable(content, (*_TAKEN_BY, "quantity", "field", "tolerance", "confidence"))
    quantity = table.read("quantity", partial(to_name, names=QUANTITIES, kind="quantity"))
    if quantity == "norm" and "weights" in table:
        raise InputError("a norm has no weights. Remove them, or ask for an expectation.")
    if quantity not in _TAKEN_BY["part"] and "part" in table:
        raise InputError(f"the {quantity} is real, so it has no part. Remove that line.")
    for key in (
        key for key, takers in _TAKEN_BY.items() if key in table and quantity not in takers
    ):
        raise InputError(f"the {quantity} has no {key}. Remove that line.")
    to_weights = partial(_to_weights, folder=folder, file=file, scope=scope)
    return ReadoutTable(
        quantity,
        weights=table.read("weights", to_weights) if quantity in _TAKEN_BY["weights"] else None,
        part=table.read("part", partial(to_name, names=PARTS, kind="part"), "real"),
        tolerance=table.read("tolerance", to_positive),
        confidence=table.read("confidence", _to_confidence, DEFAULT_CONFIDENCE),
        field=table.read("field", partial(_to_word, "field")) if "field" in table else None,
        at=table.read("at", _to_place) if quantity == "value" else (),
        derivative=table.read("derivative", partial(_to_word, "axis"))
        if "derivative" in table
        else None,
    )


def _to_place(value: object) -> tuple[float, ...]:
    return tuple(to_real(x, "a real number for each axis", math.isfinite) for x in as_list(value))


def _to_word(kind: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"found {show(value)}. Give the name of one {kind}, in quotes.")
    return value


def _to_confidence(value: object) -> float:
    wanted = f"a probability above 0 and at most {MAX_CONFIDENCE}, such as 0.99"
    return to_real(value, wanted, lambda number: 0 < number <= MAX_CONFIDENCE)


def _to_weights(
    value: object, folder: Path, file: ProblemFile, scope: "Scope | None"
) -> Expression | str | np.ndarray:
    equation = file.equation
    if isinstance(equation, OdeTable):
        size = len(equation.u0)
    elif isinstance(value, list) or (isinstance(value, str) and is_path(value.strip())):
        if equation.points is None:
            raise InputError("weights on a grid need its points. Give those, or a formula.")
        size = math.prod(equation.points)
    else:
        formula = to_expression(value, equation.letters)
        return str(value) if scope else formula
    (part,) = array_parts(value, "weights", folder, size, None)
    return part.values
