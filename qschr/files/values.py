"""Checked access to the keys and values of a TOML table."""

import difflib
import reprlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qschr.errors import InputError, located
from qschr.functions.expression import Expression, parse

if TYPE_CHECKING:
    from qschr.functions.scope import Scope

T = TypeVar("T")

_SCOPE: ContextVar["Scope | None"] = ContextVar("scope", default=None)


@contextmanager
def declaring(scope: "Scope | None") -> Iterator[None]:
    """Lets every expression that is read meanwhile use a file's axes and parameters."""
    token = _SCOPE.set(scope)
    try:
        yield
    finally:
        _SCOPE.reset(token)


class TomlTable:
    """A TOML table whose keys, in any letter case, are among `keys`."""

    def __init__(self, content: object, keys: Sequence[str]) -> None:
        if not isinstance(content, dict):
            raise InputError(f"{show(content)} is not a table. Start one with a [name] line.")
        self._values: dict[str, object] = {}
        for written, value in content.items():
            key = to_name(written, keys, "key")
            if key in self._values:
                raise InputError(f"{key} is given twice, once as {written!r}. Remove one.")
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def read(self, key: str, convert: Callable[[object], T], default: object = None) -> T:
        """The converted value of `key`, which is required unless it has a default."""
        if key not in self and default is None:
            raise InputError(f"{key} is missing. Add a line '{key} = ...'.")
        with located(key):
            return convert(self._values.get(key, default))


def show(value: object) -> str:
    """`value`, cut short for a message."""
    if isinstance(value, int) and value.bit_length() > 1024:
        return "an integer beyond double precision"
    return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)


def to_name(value: object, names: Sequence[str], kind: str) -> str:
    """The one of `names` that `value` spells, in any letter case and with -, _ or a space."""

    def fold(name: str) -> str:
        return name.strip().casefold().translate(str.maketrans("_ –−", "----"))

    known = {fold(name): name for name in names}
    written = fold(value) if isinstance(value, str) else ""
    if written in known:
        return known[written]
    nearest = difflib.get_close_matches(written, known, n=1)
    guess = f"Did you mean {known[nearest[0]]!r}? " if nearest else ""
    raise InputError(f"unknown {kind} {show(value)}. {guess}Choose from: {', '.join(names)}.")


def to_float(value: object) -> float:
    """A finite TOML number."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"found {show(value)}. Give a number, or an expression in quotes.")
    if not abs(value) <= float(np.finfo(float).max):
        raise InputError(f"found {show(value)}. Give a finite number.")
    return float(value)


def to_expression(value: object, variables: Collection[str] = ()) -> Expression:
    """A number or an expression, whose numeric factors are finite."""
    text, scope = value if isinstance(value, str) else repr(to_float(value)), _SCOPE.get()
    expression = scope.read(text, in_time=True) if scope else parse(text, variables)
    if scope and (others := expression.variables - {*variables}):
        raise InputError(f"{show(value)} may not depend on {scope.spelt(min(others))} here.")
    if not np.isfinite([weight for weight, _ in expression.terms()]).all():
        raise InputError(f"{show(value)} is not finite. Look for an overflow or a division by 0.")
    return expression


def to_real(value: object, requirement: str, meets: Callable[[float], bool]) -> float:
    """A real number or constant expression that `meets` the stated `requirement`."""
    number = to_expression(value).evaluate().item()
    if isinstance(number, complex) or not meets(number):
        raise InputError(f"found {show(value)}. Give {requirement}.")
    return number


def to_positive(value: object) -> float:
    """A real number above 0."""
    return to_real(value, "a real number above 0", lambda number: number > 0)


def to_non_negative(value: object) -> float:
    """A real number that is 0 or more."""
    return to_real(value, "a real number, 0 or more", lambda number: number >= 0)
