"""Follow a log that is still being written to standard input."""

from __future__ import annotations

import io
import logging
import math
import os
import queue
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...model.errors import InputError
from ..hearing import TIMEOUT
from ..link_log import LinkLog
from ..text import CHUNK, STANDARD_STREAM, Opened

# Seconds after its first byte, in which a log that is not live has ended or filled a chunk
PATIENCE = 1.0
GLANCE = 0.05  # s in which lines are gathered
CONTEXT = 100  # first lines, which say what the later ones mean
BACKLOG = 1000  # reads that may wait; then the source must

Parse = Callable[[Opened], LinkLog]

_log = logging.getLogger(__name__)


class Pipe(io.RawIOBase):
    """Standard input, read by a thread, so that waiting for it can time out."""

    def __init__(self) -> None:
        self.held, self.ended = bytearray(), False
        self._stopped = False
        self._reads: queue.Queue[bytes] = queue.Queue(BACKLOG)
        threading.Thread(target=self._fill, args=[sys.stdin.fileno()], daemon=True).start()

    def wait(self, seconds: float, enough: int = CHUNK) -> None:
        """Add to `held` for that long, or until it has `enough` bytes."""
        deadline = time.monotonic() + seconds
        while not self.ended and len(self.held) < enough and time.monotonic() < deadline:
            with suppress(queue.Empty):
                self.held += (data := self._reads.get(timeout=GLANCE))
                self.ended |= not data

    def stop(self) -> None:
        """End the input here. A signal handler may call this."""
        self.ended = self._stopped = True

    @property
    def exhausted(self) -> bool:
        """A last line without its end counts, unless `stop` may have cut it."""
        return self.ended and not (self.lines if self._stopped else self.held)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.wait(math.inf, len(buffer))
        size = min(len(buffer), len(self.held))
        buffer[:size] = self.held[:size]
        del self.held[:size]
        return size

    @property
    def lines(self) -> bytes:
        """The whole lines among what is held."""
        return bytes(self.held[: self.held.rfind(b"\n") + 1])

    def _fill(self, descriptor: int) -> None:
        with suppress(OSError):
            while data := os.read(descriptor, 1 << 16):
                self._reads.put(data)
        self._reads.put(b"")


def opened(data: bytes) -> Opened:
    return Opened(STANDARD_STREAM, io.BytesIO(data))


def is_live(pipe: Pipe, parse: Parse, needs_period: bool, waiting: Callable[[], None]) -> bool:
    """Wait until it is clear whether `pipe` is a timed log that comes in order, and slowly.

    The period is known once a link has been measured twice. `waiting` is called after each note.
    """
    pipe.wait(math.inf, enough=1)
    while True:
        pipe.wait(PATIENCE)
        if pipe.ended or len(pipe.held) >= CHUNK:
            return False
        try:
            log = parse(opened(pipe.lines))
        except InputError as error:
            if pipe.held.count(b"\n") > 2:
                _log.warning(f"waiting for the input to end, as it cannot be read so far: {error}")
                waiting()
            continue
        if log.time is None:
            _log.warning("the links have no time column, so they are pooled when the input ends")
            waiting()
            return False
        if (np.maximum.accumulate(log.times) - log.times > TIMEOUT).any():
            _log.warning(
                "the links are not in order of time, so they are sorted when the input ends"
            )
            waiting()
            return False
        samples = np.unique(np.c_[log.ends, log.times], axis=0)
        if not needs_period or len(np.unique(log.ends, axis=0)) < len(samples):
            return True


class LiveLog:
    """The rows of a pipe as they come. A line that cannot be read is dropped and counted.

    Each batch of lines is read below the log's first, so that all forms of table work as in a file.
    """

    def __init__(self, pipe: Pipe, parse: Parse) -> None:
        self.pipe, self._parse = pipe, parse
        self._context = b"".join(pipe.lines.splitlines(keepends=True)[:CONTEXT])
        self._first = parse(opened(self._context))
        self._line = self._context.count(b"\n")
        self._dropped = 0

    def __iter__(self) -> Iterator[LinkLog | None]:
        """None stands for a glance at which nothing has come."""
        self.pipe.read(len(self._context))
        yield self._first
        while not self.pipe.exhausted:
            last = self.pipe.ended or len(self.pipe.held) >= CHUNK  # Then no line end will come.
            size = len(self.pipe.lines) or len(self.pipe.held) * last
            lines = self.pipe.read(size).splitlines(keepends=True)
            yield from self._rows(lines) if lines else [None]
            self.pipe.wait(GLANCE)
        if self._dropped:
            _log.warning(f"dropped {self._dropped:,} lines that could not be read")

    def _rows(self, lines: list[bytes]) -> Iterator[LinkLog]:
        try:
            log = self._parse(opened(b"".join([self._context, *lines])))
            if log.time is None:
                raise InputError("its time cannot be read")
        except InputError as error:
            if half := len(lines) // 2:
                yield from self._rows(lines[:half])
                yield from self._rows(lines[half:])
                return
            self._line, self._dropped = self._line + 1, self._dropped + 1
            cause = re.sub(r"^-, line \d+(, column \d+)?: ", "", str(error))
            _log.warning(f"dropping line {self._line:,}: {cause}")
        else:
            self._line += len(lines)
            yield log[len(self._first) :]
