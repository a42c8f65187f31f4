"""Open a file or standard input, and read its text within the limits of size."""

import gzip
import io
import itertools
import json
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..model.errors import InputError

MAX_BYTES = 8_000_000_000  # Of a text file, unpacked: some 400 million links.
MAX_WHOLE = 1_000_000_000  # Of a file that cannot be read row by row.
MAX_LINE = 4_000_000  # characters
CHUNK = 1 << 23  # characters that are read at a time
NOT_A_NUMBER = {"nan", "-nan", "na", "n/a", "#n/a", "none", "null", "-"}
NOT_A_NUMBER |= {"inf", "+inf", "infinity", "-inf"}
STANDARD_STREAM = "-"

PathLike = str | os.PathLike[str]
Bytes = io.BufferedReader | gzip.GzipFile


@dataclass(frozen=True)
class Opened:
    """A binary file that is read in place of the path `name`."""

    name: str
    file: Any

    def __fspath__(self) -> str:
        return self.name

    __str__ = __fspath__


class Text(NamedTuple):
    """A file that is read as it is used, in pieces of whole lines."""

    name: str
    start: str  # all of a small one
    rest: Iterator[str]

    def whole(self, limit: int) -> str:
        pieces, size = [self.start], len(self.start)
        for piece in self.rest:
            pieces.append(piece)
            check_size(self.name, size := size + len(piece), limit)
        return "".join(pieces)

    def lines(self) -> Iterator[str]:
        pieces = itertools.chain([self.start], self.rest)
        for number, line in enumerate(itertools.chain.from_iterable(map(io.StringIO, pieces)), 1):
            if len(line) > MAX_LINE:
                problem = f"a line has at most {MAX_LINE:,} characters"
                raise InputError(f"{self.name}, line {number}: {problem}")
            yield line


@contextmanager
def open_bytes(path: PathLike) -> Iterator[Bytes]:
    """A file, or standard input for `-`, unpacked if it is gzip."""
    try:
        with ExitStack() as stack:
            file: io.BufferedReader
            if os.fspath(path) == STANDARD_STREAM:
                source: Any = path.file if isinstance(path, Opened) else sys.stdin.buffer
                file = io.BufferedReader(source)
                stack.callback(file.detach)
            else:
                file = stack.enter_context(Path(path).open("rb"))
                check_size(path, os.fstat(file.fileno()).st_size, MAX_BYTES)
            yield gzip.GzipFile(fileobj=file, mode="rb") if starts(file, b"\x1f\x8b") else file
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None


def starts(file: Bytes, mark: bytes) -> bool:
    return file.peek(len(mark)).startswith(mark)


@contextmanager
def decoded(name: str, file: Bytes, encoding: str | None) -> Iterator[Text]:
    """A stray byte becomes U+FFFD, which matters only if it turns up in an id."""
    try:
        text = io.TextIOWrapper(file, encoding or json.detect_encoding(file.peek(4)), "replace")
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown; try cp1252 or utf-16") from None
    try:
        pieces = _pieces(name, text)
        yield Text(name, next(pieces, ""), pieces)
    except UnicodeError:
        raise InputError(f"{name} is not {text.encoding} text; name its --encoding") from None
    finally:
        text.detach()


def _pieces(name: str, text: io.TextIOWrapper) -> Iterator[str]:
    line, size = 1, 0
    while piece := text.read(CHUNK) + text.readline(MAX_LINE + 1):
        check_size(name, size := size + len(piece), MAX_BYTES)
        line += piece.partition("\0")[0].count("\n")
        if "\0" in piece:
            problem = f"a NUL byte; the file is damaged or is not {text.encoding} text"
            raise InputError(f"{name}, line {line}: {problem}")
        yield piece.replace("\ufeff", "")  # Joined files have a mark at each joint.


def check_size(path: PathLike, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} is past the limit of {limit / 1e9:g} GB for such a file")


def reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)
