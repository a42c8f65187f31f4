"""Write results whole or not at all."""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ...model.errors import InputError
from ..text import STANDARD_STREAM, PathLike, reason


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
        raise InputError(f"cannot write {path}: {reason(error)}") from None
