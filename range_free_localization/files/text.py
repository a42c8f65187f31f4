"""Bytes to text, and results to disk whole or not at all."""

import codecs
import gzip
import io
import os
import secrets
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..model.errors import InputError

MAX_BYTES = 1_000_000_000  # Of a text file, unpacked: some 50 million links.
NOT_A_NUMBER = {"nan", "-nan", "na", "n/a", "#n/a", "none", "null", "-"}
NOT_A_NUMBER |= {"inf", "+inf", "infinity", "-inf"}
STANDARD_STREAM = "-"

PathLike = str | os.PathLike[str]

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, or of standard input for `-`, unpacked if it is gzip."""
    try:
        if os.fspath(path) == STANDARD_STREAM:
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                _check_size(path, os.fstat(file.fileno()).st_size)
                data = file.read(MAX_BYTES + 1)
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {_reason(error)}") from None
    _check_size(path, len(data))
    return data


def decode(data: bytes, path: PathLike, encoding: str | None = None) -> str:
    """Text with plain line ends. `encoding` is for files that do not show themselves to be Unicode.

    Without it, stray bytes are kept as surrogates: they matter only if they turn up in an id.
    """
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive; save the table as CSV")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(encoding, "surrogateescape")
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown; try cp1252 or utf-16") from None
    except UnicodeError:
        raise InputError(f"{path} is not {encoding} text; name its --encoding") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: a NUL byte; the file is damaged or is not text")
    return text


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """A temporary path to write, which replaces `path` only if the block succeeds."""
    try:
        if Path(path).exists() and not Path(path).is_file():  # A pipe or device cannot be replaced.
            yield Path(path)
            return
        target = Path(path).resolve()
        temporary = target.with_name(f".rfl-{secrets.token_hex(6)}{target.suffix}")
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())  # Else a power cut could leave the new name empty.
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {_reason(error)}") from None


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Where to make a folder of the same name, which replaces `path` only if the block succeeds."""
    try:
        with tempfile.TemporaryDirectory(prefix=".rfl-", dir=path.parent) as scratch:
            yield Path(scratch, path.name)
            if path.exists():
                path.rename(Path(scratch, f"old-{path.name}"))
            Path(scratch, path.name).rename(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {_reason(error)}") from None


def _unmarked_encoding(data: bytes) -> str | None:
    """In UTF-16, every other byte of digits and commas is zero. UTF-8 is valid by no accident."""
    start = data[:1000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    if data.isascii() or "\ufffd" in data.decode("utf-8", "replace"):
        return None
    return "utf-8"


def _check_size(path: PathLike, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_BYTES / 1e9:g} GB for a text file")


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)
