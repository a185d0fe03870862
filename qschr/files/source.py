"""Opening a user's file, and decoding its text."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from qschr.errors import InputError, TooLargeError

MIB = 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans("−–‐‑“”‘’\u00a0\u2009\u202f", "----\"\"''   ", "\u200b\ufeff")
_READ: ContextVar[list[Path]] = ContextVar("read")


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """A list that gains each file that is read meanwhile."""
    paths: list[Path] = []
    token = _READ.set(paths)
    try:
        yield paths
    finally:
        _READ.reset(token)


def _unpacked(data: bytes, limit: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            content = stream.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"this gzip file is damaged ({error}). Fetch or pack it again.") from None
    if len(content) > limit:
        raise TooLargeError(
            f"the file unpacks to more than {limit // MIB} MiB, the limit for its kind. Keep a "
            "large array in a .npy file or a sparse .npz file."
        )
    return content


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file, unpacked if it is in gzip format, of at most `limit` bytes."""
    try:
        if not path.is_file():
            cause = "this is not a regular file" if path.exists() else "there is no such file"
            raise InputError(f"{cause}. Check the path.")
        if (size := path.stat().st_size) > limit:
            raise TooLargeError(
                f"the file has {size:,} bytes, and the limit for its kind is {limit // MIB} MiB. "
                "Keep a large array in a .npy file or a sparse .npz file."
            )
        data = path.read_bytes()
        _READ.get([]).append(path)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path and its permissions.") from None
    return _unpacked(data, limit) if data.startswith(b"\x1f\x8b") else data


def read_text(path: Path, limit: int) -> str:
    """The text of a file in any Unicode encoding, with every line ending as a line feed."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
        if b"\n\0" not in data and b"\0\n" not in data and 0 not in data[:2]:
            encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Legacy code pages agree on ASCII, so the choice among them cannot change a number.
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file. Save it as text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def plain(text: str) -> str:
    """`text` with typographic minus signs, quotes and spaces in ASCII."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)
