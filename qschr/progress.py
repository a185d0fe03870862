"""Progress bars, on standard error, that appear only once a job has proved slow."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")


def track(items: Iterable[_Item], label: str, total: int, *, show: bool) -> Iterator[_Item]:
    """Yields the items."""
    yield from tqdm(items, label, total, leave=False, delay=1, mininterval=0.5, disable=not show)
