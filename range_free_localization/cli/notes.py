"""What a command says on standard error while it works: notes on the input, and progress."""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..model.errors import FAULT_LOGGER

PATIENCE = 1.0  # s of work before progress shows on a terminal
REDRAW = 0.2  # s
LOG_INTERVAL = 10.0  # s between lines of progress in a log file
BAR = 24  # characters

_PARTICULARS = re.compile(r"'.*'|[-\d.,]+")
_LOGGER = logging.getLogger(__name__.partition(".")[0])


class _HeldNotes(logging.Handler):
    """Notes wait until the input has been accepted, so that a refusal stands alone."""

    def __init__(self) -> None:
        super().__init__()
        self.notes: dict[str, None] = {}
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.name == FAULT_LOGGER else "note"
        self.notes[f"{kind}: {record.getMessage()}"] = None


def show_notes(once: bool = False) -> None:
    """With `once`, leave out those that only repeat an earlier one with other particulars."""
    for handler in _LOGGER.handlers:
        if isinstance(handler, _HeldNotes):
            for note in handler.notes:
                if (gist := _PARTICULARS.sub("", note)) not in handler.shown:
                    print(note, file=sys.stderr)
                if once and note.startswith("note"):
                    handler.shown.add(gist)
            handler.notes.clear()


@contextmanager
def held_notes(verbose: bool = False) -> Iterator[None]:
    """What any sound run assumes is said only if `verbose`."""
    handler, level = _HeldNotes(), _LOGGER.level
    _LOGGER.setLevel(logging.INFO if verbose else logging.WARNING)
    _LOGGER.addHandler(handler)
    try:
        yield
        show_notes()
    finally:
        _LOGGER.removeHandler(handler)
        _LOGGER.setLevel(level)


@contextmanager
def progress(
    label: str, clock: Callable[[], float] = time.monotonic
) -> Iterator[Callable[[float], None]]:
    """A function to call with the share that is done. Short work shows nothing."""
    terminal, started = sys.stderr.isatty(), clock()
    due, drawn = started + (PATIENCE if terminal else LOG_INTERVAL), False

    def report(share: float) -> None:
        nonlocal due, drawn
        if (now := clock()) < due:
            return
        show_notes()
        due, drawn = now + (REDRAW if terminal else LOG_INTERVAL), terminal
        bar = f"[{'#' * round(BAR * share):<{BAR}}] " if terminal else ""
        line = f"{label}: {bar}{share:.0%} after {now - started:.0f} s"
        print(f"\r{line}" if terminal else line, end="" if terminal else "\n", file=sys.stderr)
        sys.stderr.flush()

    try:
        yield report
    finally:
        if drawn:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
