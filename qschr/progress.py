"""Progress bars, on standard error, that appear only once a job has proved slow."""

import contextlib
import contextvars
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

MANY_TERMS = 1000
"""An operator with this many terms takes seconds to plan for, and shows it unasked."""

_Item = TypeVar("_Item")
_COUNTER: contextvars.ContextVar[tqdm | None] = contextvars.ContextVar("counter", default=None)


def track(items: Iterable[_Item], label: str, total: int, *, show: bool) -> Iterator[_Item]:
    """Yields the items."""
    yield from tqdm(items, label, total, leave=False, delay=1, mininterval=0.5, disable=not show)


@contextlib.contextmanager
def counting(label: str, unit: str, *, show: bool) -> Iterator[None]:
    """A bar for a search whose length is not known, which each `tick` within it moves on."""
    with tqdm(desc=label, unit=unit, leave=False, delay=1, miniters=1, disable=not show) as bar:
        token = _COUNTER.set(bar)
        try:
            yield
        finally:
            _COUNTER.reset(token)


def tick() -> None:
    """Counts one step of the search that is under way, if there is one."""
    if (bar := _COUNTER.get()) is not None:
        bar.update()
