"""The .npy and .npz formats, with every header checked before its array is allocated."""

from __future__ import annotations

import io
import zipfile
from typing import IO, Any

import numpy as np

from qschr.errors import InputError
from qschr.files.shapes import Array, check_size

_SPARSE_MEMBERS = frozenset(
    "format shape data indices indptr row col coords offsets _is_array".split()
)


def parse_numpy(data: bytes) -> Array:
    """The array in the content of a .npy or .npz file."""
    try:
        return _read_archive(data) if data.startswith(b"PK") else _read_dense(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # numpy, scipy and zipfile raise many types for a damaged file.
        raise InputError(
            f"this is not a readable NumPy file ({error}). "
            "Save it again with numpy.save or scipy.sparse.save_npz."
        ) from None


def _check_header(stream: IO[bytes], *, allow_name: bool = False) -> None:
    # A damaged header may claim any length, so numpy sees only the start of the stream.
    start = io.BytesIO(stream.read(2**14))
    if np.lib.format.read_magic(start) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(start)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(start)
    is_name = allow_name and not shape and dtype.kind in "SU" and dtype.itemsize <= 12
    if dtype.kind not in "biufc" and not is_name:
        held = "Python objects, and pickles are never loaded" if dtype.hasobject else dtype
        raise InputError(
            f"the array holds {held}. Save an array of numbers with numpy.save, or a sparse "
            "matrix with scipy.sparse.save_npz."
        )
    check_size(shape)
    stream.seek(0)


def _read_dense(stream: IO[bytes]) -> np.ndarray:
    _check_header(stream)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _read_archive(data: bytes) -> Array:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
        if len(members) == 1:
            with archive.open(members[0]) as stream:
                return _read_dense(stream)
        names = {member.removesuffix(".npy") for member in members}
        if not {"format", "shape"} <= names <= _SPARSE_MEMBERS:
            raise InputError(
                f"the archive holds {len(members)} arrays ({', '.join(sorted(names)[:8])}). "
                "Save each array in a file of its own."
            )
        for member in members:
            with archive.open(member) as stream:
                _check_header(stream, allow_name=member == "format.npy")
    return _read_sparse(data)


def _read_sparse(data: bytes) -> Array:
    import scipy.sparse

    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        check_size(tuple(map(int, archive["shape"][:32])), stored=0)
    return checked_sparse(scipy.sparse.load_npz(io.BytesIO(data)))


def checked_sparse(matrix: Any) -> Array:
    """A sparse array from a file, in rows. A ValueError says that its indices are damaged."""
    import scipy.sparse

    if matrix.format in ("csr", "csc", "bsr"):
        # scipy's compiled conversions trust the indices.
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():
            raise ValueError("its index pointers decrease")
    if matrix.ndim == 2:
        return scipy.sparse.csr_array(matrix)
    check_size(matrix.shape)
    return matrix.toarray()
