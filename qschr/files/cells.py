"""Splitting delimited text into cells, and reading the number in a cell."""

import csv
import re
from typing import NamedTuple

from qschr.errors import InputError, TooLargeError

MAX_CELLS = 2**22

_SPACED_SIGN = re.compile(r"(?<=\S)\s++([-+])\s++")
_MISSING = re.compile(r"n/?a|null|none|true|false|#(n/a|[a-z/0]+[!?]|#+$).*", re.IGNORECASE)
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


class Row(NamedTuple):
    """The cells of a line, without empty ones at the end."""

    line: int
    cells: list[str]


def content_lines(text: str) -> dict[int, str]:
    """The lines by number, without blank lines, comments and Excel's "sep=" line."""
    _check_count(text.count("\n") - 1)
    lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        is_comment = bare.startswith(("#", "%")) and not _MISSING.fullmatch(bare)
        if bare.strip(',;"\t ') and not is_comment and not _SEPARATOR_LINE.fullmatch(line):
            lines[number] = line
    return lines


def find_delimiter(lines: dict[int, str]) -> str:
    """The delimiter of the last line with a digit, which unlike the first is no title."""
    last = next((line for line in reversed(lines.values()) if re.search(r"\d", line)), "")
    last = re.sub(r'"[^"]*"', "0", last).strip()
    if ";" in last:
        return ";"
    if "|" in last:
        return "|"
    if "\t" in last and not re.search(r",\s|\s,", last):
        return "\t"
    decimal_commas = re.search(r"\d +-?\d", last) and not re.search(r",\s|\s,", last)
    return "," if "," in last and not decimal_commas else " "


def split(lines: dict[int, str], delimiter: str) -> list[Row]:
    """The cells of each line, without the empty columns to the left of the table."""
    rows, count = [], 0
    for number, line in lines.items():
        if delimiter == " ":
            line = " ".join(_SPACED_SIGN.sub(r"\1", line).split(maxsplit=MAX_CELLS))
        count += line.count(delimiter) + 1
        _check_count(count)
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}. Check the delimiters.") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    margin = min((next(k for k, c in enumerate(row.cells) if c) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows] if margin else rows


def _check_count(cells: int) -> None:
    if cells > MAX_CELLS:
        raise TooLargeError(
            f"the file has more than {MAX_CELLS:,} cells or lines, the limit for delimited text. "
            "Save the array as .npy or as a sparse .npz."
        )


def to_number(cell: str) -> complex | None:
    """The number in `cell`, as Python, MATLAB, Fortran or a spreadsheet writes it, or None."""
    try:
        return float(cell)
    except ValueError:
        pass
    text = re.sub(r" ?([-+]) ?", r"\1", cell.lower()).replace(",", ".").replace("+-", "-")
    text = re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", text)
    text = re.sub(r"(?: ?\* ?)?(?:im|i|j)(?=\)?$)", "j", text)
    if text.startswith("(") and "j" not in text:
        return None  # (2.5) is 2.5 to Python, but -2.5 to a spreadsheet.
    try:
        return complex(text)
    except ValueError:
        return None


def is_text(cell: str) -> bool:
    """Whether `cell` holds words, and not a number, a mistyped number or a missing value."""
    has_words = cell[:1].isalpha() or re.search(r"[^\W\d_]{2}", cell)
    return bool(has_words) and to_number(cell) is None and not _MISSING.fullmatch(cell)
