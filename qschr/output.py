"""Writing a user's file without losing what was there, and text for a stream without Unicode."""

import contextlib
import os
import re
import shutil
import sys
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from qschr.errors import InputError

# The signs in qschr's own text. Letters are spelt by their Unicode names.
_SPELLINGS = {
    **{"∇·": "div", "·∇": " . grad ", "∇": "grad ", "Δ": "Laplacian ", "Σ": "sum", "∂": "d"},
    **{"−": "-", "–": "-", "×": "x", "·": ".", "⊗": "(x)", "†": "^H ", "‖": "||", "√": "sqrt "},
    **{"²": "^2", "₂": "_2", "₁": "_1", "₀": "0", "≤": "<=", "≥": ">=", "≈": "~", "½": "1/2"},
    **{"─": "-", "│": "|", "├": "+", "└": "`", "ö": "oe", "ρ": " rho ", "±": "+-"},
}
_UNUSUAL = re.compile("∇·|·∇|[^\x00-\x7f]")


def code_point(character: str) -> str:
    """What stands for a character that cannot be shown."""
    return f"[U+{ord(character):04X}]"


def legible(text: str, encoding: str | None) -> str:
    """The text, with whatever the encoding lacks spelt in ASCII. None lacks nothing."""

    def spelt(found: re.Match[str]) -> str:
        sign = found[0]
        with contextlib.suppress(UnicodeError):
            sign.encode(encoding or "utf-8")
            return sign
        if sign not in _SPELLINGS:
            greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(sign, ""))
            return greek[1].lower() if greek else code_point(sign)
        # A space at either end of a spelling is kept only beside a letter.
        word, (start, end) = _SPELLINGS[sign], found.span()
        word = word if text[start - 1 : start].isalpha() else word.lstrip()
        return word if re.match("[A-Za-z]", text[end : end + 1]) else word.rstrip()

    return _UNUSUAL.sub(spelt, text)


def for_stdout(text: str) -> str:
    """The text in a form that `print` can write. In UTF-8 that is the text itself."""
    return legible(text, getattr(sys.stdout, "encoding", None))


@contextlib.contextmanager
def writing(place: object) -> Iterator[None]:
    """Turns the system's refusal, such as a full disk's, into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {place}: {error.strerror or error}.") from None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fails now, and not after the work, if the file plainly cannot be written."""
    target = Path(path)
    with writing(path):
        if target.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")


def delivered(text: str, path: str | os.PathLike[str] | None) -> str:
    """The text, once it has been written to `path`, if there is one."""
    if path is not None:
        write_text(path, [text])
    return text


def write_text(path: str | os.PathLike[str], chunks: Iterable[str]) -> None:
    """As `write_bytes`, in UTF-8 whatever the locale."""
    write_bytes(path, (chunk.encode("utf-8", "backslashreplace") for chunk in chunks))


def write_bytes(path: str | os.PathLike[str], chunks: Iterable[bytes]) -> None:
    """Writes under a temporary name, and replaces the file only once all is on the disk.

    A file that was there keeps its mode, and its group and owner as far as the system allows.
    """
    check_writable(path)
    target = Path(path)
    with writing(path):
        if target.exists() and not target.is_file():  # a pipe or a device
            with target.open("wb") as stream:
                stream.writelines(chunks)
            return
        target = Path(os.path.realpath(target))
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            draft = Path(scratch, "draft")
            with draft.open("wb") as stream:
                stream.writelines(chunks)
                stream.flush()
                os.fsync(stream.fileno())  # A full disk may say so only now.
            if target.exists():
                with contextlib.suppress(OSError, AttributeError):  # Windows has no chown.
                    os.chown(draft, -1, target.stat().st_gid)
                    os.chown(draft, target.stat().st_uid, -1)
                shutil.copymode(target, draft)
            draft.replace(target)
