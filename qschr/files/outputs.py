"""The check that a command's outputs replace none of its inputs, and not one another."""

import contextlib
import os
import stat
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from qschr.errors import InputError
from qschr.files.arrays import SUFFIXES, suffix_of
from qschr.files.problem import is_problem_file
from qschr.output import check_writable


def _identity(path: str | Path) -> object:
    """The same for all names of one file, links of either kind included."""
    with contextlib.suppress(OSError):
        if (found := os.stat(path)).st_ino:
            return found.st_dev, found.st_ino
    return os.path.normcase(os.path.realpath(path))


def _standard_output() -> object:
    """Its identity, if it has been redirected to a file."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        if stat.S_ISREG((found := os.fstat(sys.stdout.fileno())).st_mode):
            return found.st_dev, found.st_ino
    return None


def _is_some_input(path: Path, flag: str) -> bool:
    """Whether it is there, and of a kind that qschr reads and that this flag does not write."""
    written = {".txt", *((".csv", ".tsv") if flag == "--csv" else ())}
    suffixes = {suffix_of(path), suffix_of(Path(os.path.realpath(path)))} - written
    return path.is_file() and (
        bool(suffixes & {".toml", ".json", *SUFFIXES}) or is_problem_file(path)
    )


def check_outputs(outputs: Mapping[str, str], inputs: Sequence[Path], *, prints: bool) -> None:
    """Refuses outputs that would lose something.

    Args:
        outputs: The path that each flag was given.
        inputs: The problem file, and then the files that it names.
        prints: Whether standard output is written too.
    """
    taken = {_identity(path): "an array file, which the problem reads" for path in inputs}
    taken[_identity(inputs[0])] = "the problem file itself"
    if prints and (printed := _standard_output()):
        if printed in taken:
            raise InputError(f"Standard output goes to {taken[printed]}. Send it elsewhere.")
        taken[printed] = "where standard output goes"
    for flag, path in outputs.items():
        check_writable(path)
        if (identity := _identity(path)) in taken:
            raise InputError(f"{path} is {taken[identity]}. Give {flag} its own name.")
        if _is_some_input(Path(path), flag):
            raise InputError(
                f"{flag} would replace {path}, which looks like an input. Give one problem file "
                f"at a time, and another name after {flag}, or remove that file first."
            )
        taken[identity] = f"where {flag} goes"
