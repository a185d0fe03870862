"""The precision of FLINT's arithmetic, which is global, and so is set by one thread at a time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Has FLINT compute with this many bits, while other threads wait their turn."""
    with _ONE_AT_A_TIME:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before
