"""MATLAB's .mat files, up to version 7, of which only the one variable is loaded."""

from __future__ import annotations

import io
import warnings

import numpy as np

from qschr.errors import InputError
from qschr.files.numpy_formats import checked_sparse
from qschr.files.shapes import Array, check_size

_NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")
_SAVE = "In MATLAB or Octave, save it again with save('name.mat', 'A', '-v7')."


def _chosen(names: list[str], variable: str | None, key: str | None) -> str:
    if variable is None and len(names) == 1:
        return names[0]
    if (name := variable or key) in names:
        return str(name)
    if not names:
        raise InputError(f"the file holds no variable. {_SAVE}")
    raise InputError(
        f"the file holds {', '.join(names[:8])}{', ...' if len(names) > 8 else ''}"
        f"{f', and no {name}' if name else ''}. Put the variable after the file's name, as in "
        f"name.mat:{names[0]}."
    )


def _read(data: bytes, variable: str | None, key: str | None) -> Array:
    import scipy.io

    listed = scipy.io.whosmat(io.BytesIO(data))
    held = {name: (shape, kind) for name, shape, kind in listed if not name.startswith("__")}
    name = _chosen(list(held), variable, key)
    shape, kind = held[name]
    if sum(other == name for other, _, _ in listed) > 1:
        raise InputError(f"the file holds {name} more than once. {_SAVE}")
    if not kind.startswith(_NUMERIC):
        raise InputError(
            f"{name} is of MATLAB's class {kind}, and no array of numbers. Put the array in a "
            f"variable of its own. {_SAVE}"
        )
    # The header calls a logical array so, whether it is sparse or not.
    check_size(tuple(map(int, shape)), stored=0 if kind in ("sparse", "logical") else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Of its kind of sparse matrix.
        array = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
    check_size(array.shape, stored=array.size)
    return array if isinstance(array, np.ndarray) else checked_sparse(array)


def parse_matlab(data: bytes, variable: str | None, key: str | None) -> Array:
    """The `variable`, or else the file's only one, or else the one that is called `key`."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"this file has version 7.3, which is HDF5 and is not read. {_SAVE}")
    try:
        return _read(data, variable, key)
    except InputError:
        raise
    except Exception as error:  # scipy and zlib raise many types for a damaged file.
        raise InputError(f"this is not a readable binary MATLAB file ({error}). {_SAVE}") from None
