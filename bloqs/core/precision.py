"""FLINT's working precision, which is global, held by one thread at a time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Ball arithmetic within the block has this many bits."""
    with _ONE_AT_A_TIME:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before
