"""Reading a matrix or vector from a file of any supported kind."""

from __future__ import annotations

import os
import re
from pathlib import Path

from qschr.errors import InputError, located
from qschr.files.delimited import parse_delimited
from qschr.files.matlab import parse_matlab
from qschr.files.matrix_market import parse_matrix_market
from qschr.files.numpy_formats import parse_numpy
from qschr.files.shapes import Array, Expect, conform
from qschr.files.source import MIB, plain, read_bytes, read_text

SUFFIXES = (".npy", ".npz", ".mat", ".mtx", ".csv", ".tsv", ".txt")
MAX_TEXT_BYTES = 64 * MIB
MAX_BINARY_BYTES = 512 * MIB

WITH_VARIABLE = re.compile(r"(.*\.mat(?:\.gz)?):\s*([\w.]+)", re.IGNORECASE)


def suffix_of(path: Path) -> str:
    """In lower case, and before any .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_array(
    path: str | os.PathLike[str], expect: Expect = None, key: str | None = None
) -> Array:
    """Read finite floats or complex numbers from a file with one of the `SUFFIXES`.

    Args:
        path: The file, perhaps packed as .gz. A sparse file gives a `scipy.sparse.csr_array`.
            "data.mat:K" is the variable K of a MATLAB file.
        expect: "square" for a square matrix; a length for a vector, which may be stored as a row
            or a column and is returned dense and one-dimensional; None for the shape as stored.
            It decides between the readings of a text file that has more than one.
        key: The variable to take from a MATLAB file that has several, if the path names none.

    Raises:
        InputError: The file is unreadable, ambiguous, too large or of another shape.
    """
    path, variable = Path(path), None
    if named := WITH_VARIABLE.fullmatch(path.name):
        path, variable = path.with_name(named[1]), named[2]
    suffix = suffix_of(path)
    with located(path):
        if suffix not in SUFFIXES:
            raise InputError(
                f"unknown kind of file. Save the array as {', '.join(SUFFIXES)}. Any of those may "
                "be packed as .gz, but not within an archive."
            )
        if suffix in (".npy", ".npz"):
            return conform(parse_numpy(read_bytes(path, MAX_BINARY_BYTES)), expect)
        if suffix == ".mat":
            return conform(parse_matlab(read_bytes(path, MAX_BINARY_BYTES), variable, key), expect)
        text = plain(read_text(path, MAX_TEXT_BYTES))
        if suffix == ".mtx" or text.lstrip()[:14].lower() == "%%matrixmarket":
            return conform(parse_matrix_market(text), expect)
        return conform(parse_delimited(text, expect), expect)
