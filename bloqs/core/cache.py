"""A cache on disk for results that are slow to compute and always come out the same.

Each entry is a file of its own, written under a temporary name and then renamed, and it carries a
checksum of its key and its text. So neither a second process nor an interrupt can leave a wrong
entry, and one that is damaged or cannot be written is simply computed again.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _path(key: str) -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = _digest(key)
    return Path(os.environ.get("QSCHR_CACHE") or Path(base, "qschr"), name[:2], name[2:])


def lookup(key: str) -> str | None:
    """The text stored under `key`, if it is there and whole."""
    try:
        checksum, _, text = _path(key).read_text(encoding="ascii").partition("\n")
    except (OSError, ValueError):
        return None
    return text if checksum == _digest(f"{key}\n{text}") else None


def remember(key: str, compute: Callable[[], str]) -> str:
    """The text stored under `key`, or else that of `compute`, which is then stored."""
    text = lookup(key)
    if text is None:
        text = compute()
        path, checksum = _path(key), _digest(f"{key}\n{text}")
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                draft = Path(scratch, "entry")
                draft.write_text(f"{checksum}\n{text}", encoding="ascii")
                draft.replace(path)
    return text
