"""The arithmetic of release 0.1.0, under which its saved reports are rebuilt.

A report holds the planner's choices, and the rest of its circuit follows from the problem. That
release derived the rest a little differently. Each place that must do as it did asks `is_active`.
"""

import contextlib
import contextvars
from collections.abc import Iterator

VERSION = "0.1.0"

ASSUMPTION = (
    "As in qschr 0.1.0, the function that is subtracted for the boundary values has its constants "
    "rounded to double precision, and counts as meeting them if it does so to 2^-46."
)

_IS_ACTIVE = contextvars.ContextVar("first_release", default=False)


def is_active() -> bool:
    """Whether one of its reports is being rebuilt."""
    return _IS_ACTIVE.get()


@contextlib.contextmanager
def active(is_wanted: bool = True) -> Iterator[None]:
    """Within this, problems and plans are worked out as that release did."""
    token = _IS_ACTIVE.set(is_wanted)
    try:
        yield
    finally:
        _IS_ACTIVE.reset(token)
