"""Bytes to text, and results to disk whole or not at all."""

import codecs
import gzip
import io
import itertools
import json
import os
import secrets
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..model.errors import InputError

MAX_BYTES = 8_000_000_000  # Of a text file, unpacked: some 400 million links.
MAX_WHOLE = 1_000_000_000  # Of a matrix or a graph, which cannot be read row by row.
CHUNK = 1 << 23  # bytes that are read at a time
NOT_A_NUMBER = {"nan", "-nan", "na", "n/a", "#n/a", "none", "null", "-"}
NOT_A_NUMBER |= {"inf", "+inf", "infinity", "-inf"}
STANDARD_STREAM = "-"

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Opened:
    """Bytes that are read in place of the path `name`."""

    name: str
    file: Any  # It has `read(size)`.

    def __fspath__(self) -> str:
        return self.name

    __str__ = __fspath__


class Text(NamedTuple):
    """A file with plain line ends, which is read as it is used."""

    start: str  # all of a small one
    rest: Iterator[str]  # in pieces
    headed: bool = False  # Whether the first line is known to be a header.
    # Where a line is, in the file that it came from.
    place: Callable[[int], str] = "line {}".format

    def whole(self, path: PathLike, limit: int = MAX_WHOLE) -> str:
        pieces, size = [self.start], len(self.start)
        for piece in self.rest:
            pieces.append(piece)
            check_size(path, size := size + len(piece), limit)
        return "".join(pieces)


def decode(first: bytes, chunks: Iterator[bytes], path: PathLike, encoding: str | None) -> Text:
    """Stray bytes are kept as surrogates: they matter only if they turn up in an id."""
    encoding = encoding or json.detect_encoding(first)  # It tells the forms of Unicode apart.
    pieces = _decoded(itertools.chain([first], chunks), path, encoding)
    return Text(next(pieces, ""), pieces)


def chunks_of(path: PathLike) -> Generator[bytes, None, None]:
    """A file, or standard input for `-`, unpacked if it is gzip."""
    try:
        with ExitStack() as stack:
            if isinstance(path, Opened):
                file = path.file
            elif os.fspath(path) == STANDARD_STREAM:
                file = sys.stdin.buffer
            else:
                file = stack.enter_context(Path(path).open("rb"))
                check_size(path, os.fstat(file.fileno()).st_size, MAX_BYTES)
            chunk, size = file.read(CHUNK), 0
            if chunk.startswith(b"\x1f\x8b"):
                packed: Any = _Resumed(io.BytesIO(chunk), file)
                chunk = (file := gzip.GzipFile(fileobj=packed, mode="rb")).read(CHUNK)
            while chunk:
                check_size(path, size := size + len(chunk), MAX_BYTES)
                yield chunk
                chunk = file.read(CHUNK)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {_reason(error)}") from None


class _Resumed(NamedTuple):
    """A file whose `start` has been read already. A pipe cannot be wound back."""

    start: IO[bytes]
    rest: IO[bytes]

    def read(self, size: int) -> bytes:
        data = self.start.read(size)
        return data + self.rest.read(size - len(data))


def _decoded(chunks: Iterator[bytes], path: PathLike, encoding: str) -> Iterator[str]:
    try:
        "".encode(encoding)  # Codecs that are not for text fail here.
        characters = codecs.getincrementaldecoder(encoding)("surrogateescape")
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding {encoding!r} is unknown; try cp1252 or utf-16") from None
    decoder, line = io.IncrementalNewlineDecoder(characters, translate=True), 1
    for chunk, following in itertools.pairwise(itertools.chain(chunks, [b""])):
        try:
            text = decoder.decode(chunk, final=not following).replace("\ufeff", "")
        except UnicodeError:
            raise InputError(f"{path} is not {encoding} text; name its --encoding") from None
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError(
                f"{path}, line {line}: a NUL byte; the file is damaged or is not {encoding} text"
            )
        line += text.count("\n")
        yield text


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """A temporary path to write, which replaces `path` only if the block succeeds."""
    with _writing(path) as given:
        if given.exists() and not given.is_file():  # A pipe or device cannot be replaced.
            yield given
            return
        target = given.resolve()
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


@contextmanager
def written_text(path: PathLike, live: bool = False) -> Iterator[IO[str]]:
    """UTF-8 that appears at `path`, or on standard output for `-`, once the block succeeds.

    If it is `live`, each line appears as it is written, and stays whatever follows.
    """
    style: dict[str, Any] = {"encoding": "utf-8", "newline": ""}
    if os.fspath(path) != STANDARD_STREAM:
        place = _writing(path) if live else whole_file(path)
        with place as draft, draft.open("w", 1 if live else -1, **style) as file:
            yield file
    elif live:
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        yield sys.stdout
    else:
        with tempfile.SpooledTemporaryFile(1 << 24, "w+", **style) as spool:
            yield spool
            spool.seek(0)
            shutil.copyfileobj(spool, sys.stdout)
            sys.stdout.flush()


@contextmanager
def whole_folder(path: Path) -> Iterator[Path]:
    """Where to make a folder of the same name, which replaces `path` only if the block succeeds."""
    with _writing(path), tempfile.TemporaryDirectory(prefix=".rfl-", dir=path.parent) as scratch:
        yield Path(scratch, path.name)
        if path.exists():
            path.rename(Path(scratch, f"old-{path.name}"))
        Path(scratch, path.name).rename(path)


@contextmanager
def _writing(path: PathLike) -> Iterator[Path]:
    try:
        yield Path(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {_reason(error)}") from None


def check_size(path: PathLike, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} is past the limit of {limit / 1e9:g} GB for such a file")


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)
