"""A number by which a saved report knows its circuit again."""

import math
import numbers
import zlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bloqs.core.base import GateBloq
from bloqs.core.table import Table


def _numbers(value: Any) -> Iterator[NDArray]:
    if isinstance(value, Table | np.ndarray):
        array = np.ravel(value.array if isinstance(value, Table) else value)
        yield (
            np.concatenate([array.real, array.imag]) if array.dtype.kind in "biufc" else np.zeros(0)
        )
    elif isinstance(value, numbers.Complex):
        yield np.array([complex(value).real, complex(value).imag])
    elif isinstance(value, str):
        yield np.array([zlib.crc32(value.encode()) / 2**32])
    elif isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif attrs.has(type(value)):
        fields = attrs.asdict(value, recurse=False, filter=lambda a, _: a.name != "model_error")
        yield from _numbers((type(value).__name__, *fields.values()))


def checksum(circuit: GateBloq) -> float:
    """A number that depends on every parameter of the circuit, but hardly on rounding noise."""
    values = np.arctan(np.concatenate(list(_numbers(circuit))))
    return math.fsum((values * np.sin(1 + np.arange(len(values)) ** 2 % 9973)).tolist())
