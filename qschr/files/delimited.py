"""Finding the array in delimited text, among titles, headers and row labels.

Some files can be read in several ways: a first row "0,1,2" is data or pandas' header, and "1,5"
is two numbers or one. Every reading is formed, and exactly one must have the expected shape.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qschr.errors import InputError
from qschr.files.cells import Row, content_lines, find_delimiter, is_text, split, to_number
from qschr.files.shapes import Expect, fits, mismatch

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class _Reading(NamedTuple):
    values: np.ndarray
    meaning: str


def parse_delimited(text: str, expect: Expect) -> np.ndarray:
    """The two-dimensional array in the text of a .csv file."""
    lines = content_lines(text)
    readings: list[_Reading] = []
    errors = []
    for delimiter in _delimiters(lines):
        try:
            readings += _readings(split(lines, delimiter), delimiter, expect)
        except InputError as error:
            errors.append(error)
    fitting = [reading for reading in readings if fits(reading.values.shape, expect)]
    if len(fitting) == 1:
        return fitting[0].values
    if fitting:
        raise InputError(
            f"the file is ambiguous: it is either {fitting[0].meaning}, or {fitting[1].meaning}. "
            "Remove any header and index, and write each number with a decimal point, as in 1.0."
        )
    if errors:
        raise errors[0]
    raise InputError(
        f"{mismatch(readings[0].values.shape, expect)} The file was read as "
        f"{readings[0].meaning}. Check for missing rows, and remove any header or index."
    )


def _delimiters(lines: dict[int, str]) -> list[str]:
    """The file's delimiter and, if its commas may be the decimal marks of one column, a space."""
    delimiter = find_delimiter(lines)
    if delimiter != ",":
        return [delimiter]
    title = ""
    for line in lines.values():
        if is_text(line.strip('" ')):
            title = line
        elif line.strip().startswith(",") or to_number(line.strip()) is None:
            return [","]
    return [","] if "," in re.sub(r'"[^"]*"', "", title) else [",", " "]


def _readings(rows: list[Row], delimiter: str, expect: Expect) -> Iterator[_Reading]:
    """The table without its evident labels, then without a row or column that may be labels."""
    start = _first_data_row(rows)
    header, body = rows[start - 1].cells if start else [], rows[start:]
    width = len(body[-1].cells)
    for row in body:
        if len(row.cells) != width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} cell(s), but line {body[-1].line} has "
                f"{width}. Give every row the same number of entries, and remove any notes."
            )
    labels = [row.cells[0] for row in body]
    named_rows = all(label[:1].isalpha() for label in labels) and any(map(is_text, labels))
    blank_corner = len(header) == width and not header[0]
    skip = int(width > 1 and (named_rows or blank_corner))
    values = _numbers(body, skip, delimiter)

    def reading(array: np.ndarray, note: str) -> _Reading:
        return _Reading(array, f"{array.shape[0]} x {array.shape[1]} numbers {note}")

    marks = " with decimal commas" if any("," in row.cells[-1] for row in body) else ""
    yield reading(values, f"from line {body[0].line} on{marks}")
    if blank_corner or (expect is None and values.shape[0] == values.shape[1]):
        return
    below = [row.cells[skip] for row in body[1:]]
    if _are_labels(body[0].cells[skip:], below, first=0):
        yield reading(values[1:], f"under a header on line {body[0].line}")
    firsts = (0, 1) if len(header) >= max(width - 1, 2) else (0,)
    if not skip and any(_are_labels(labels, body[0].cells[1:], first) for first in firsts):
        yield reading(values[:, 1:], "beside an index column")


def _first_data_row(rows: list[Row]) -> int:
    """The position of the first row that is neither a title nor evidently a header."""
    for position, (_, cells) in enumerate(rows):
        last = rows[-1].cells
        if any(map(is_text, cells)) and all(to_number(cell) is None for cell in cells):
            continue
        if is_text(cells[0]) and len(cells) != len(last) and not is_text(last[0]):
            continue
        has_corner = not cells[0] or (is_text(cells[0]) and not is_text(last[0]))
        numbered = _counts(cells[1:], 0) or (len(cells) > 2 and _counts(cells[1:], 1))
        if not (has_corner and numbered):
            return position
    raise InputError("found no rows of numbers. Write one row of the array on each line.")


def _counts(cells: list[str], first: int) -> bool:
    return bool(cells) and all(cell == str(k) for k, cell in enumerate(cells, first))


def _are_labels(cells: list[str], neighbours: list[str], first: int) -> bool:
    """Whether `cells` may number the rows or columns.

    A lone 0 is as likely a surplus entry, unless it is the only number written as an integer.
    """
    stands_out = len(cells) > 1 or not any(cell.lstrip("-").isdigit() for cell in neighbours)
    return _counts(cells, first) and stands_out


def _numbers(body: list[Row], skip: int, delimiter: str) -> np.ndarray:
    values = np.empty((len(body), len(body[0].cells) - skip), complex)
    for index, (line, cells) in enumerate(body):
        numbers = [to_number(cell) for cell in cells[skip:]]
        if None in numbers:
            column = numbers.index(None) + skip
            raise InputError(
                f"line {line}, column {column + 1}: {cells[column][:40]!r} is not a number. "
                "Write every entry in a form such as 0, -1.5e3 or 1+2j."
            )
        values[index] = numbers
    _check_decimal_marks([Row(line, cells[skip:]) for line, cells in body], delimiter)
    return values


def _check_decimal_marks(body: list[Row], delimiter: str) -> None:
    """Refuse commas and points that may separate thousands."""
    commas = [(line, cell) for line, cells in body for cell in cells if "," in cell]
    if not commas:
        return
    line, cell = commas[0]
    point = next((other for _, cells in body for other in cells if "." in other), None)
    if point:
        cause = f"has a decimal comma, but {point[:40]!r} has a point"
    elif delimiter != ";" and all(_THOUSANDS.fullmatch(other) for _, other in commas):
        cause = "is ambiguous, since its comma may mark decimals or thousands"
    else:
        return
    raise InputError(
        f"line {line}: {cell[:40]!r} {cause}. Use decimal points and no thousands separators."
    )
