"""The arithmetic of release 0.1.0, under which its saved reports are rebuilt.

A report holds the planner's choices, and the rest of its circuit follows from the problem. That
release derived the rest a little differently. Each place that must do as it did asks `is_active`.
"""

import contextlib
import contextvars
from collections.abc import Iterator

VERSION = "0.1.0"

_ASSUMED: contextvars.ContextVar[set[str] | None] = contextvars.ContextVar("first", default=None)


def is_active() -> bool:
    """Whether one of its reports is being rebuilt."""
    return _ASSUMED.get() is not None


def assumed(*sentences: str) -> frozenset[str]:
    """Notes what its arithmetic takes on trust, and gives all that has been noted."""
    noted = _ASSUMED.get()
    assert noted is not None
    noted.update(sentences)
    return frozenset(f"As in qschr {VERSION}, {sentence}" for sentence in noted)


@contextlib.contextmanager
def active(is_wanted: bool = True) -> Iterator[None]:
    """Within this, problems and plans are worked out as that release did."""
    token = _ASSUMED.set(set() if is_wanted else None)
    try:
        yield
    finally:
        _ASSUMED.reset(token)
