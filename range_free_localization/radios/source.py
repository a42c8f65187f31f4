"""What all sources share: a thread that reads, connects again after a failure, and says why."""

import importlib.util
import threading
from collections import deque
from typing import Any, NamedTuple

from ..model.errors import InputError

RETRY = 1.0  # s between two attempts to connect
BACKLOG = 100_000  # records that may wait; then the oldest are dropped


class Record(NamedTuple):
    content: Any  # text, or a dictionary
    topic: str = ""


class Source:
    """A subclass reads in `listen`, until it is `stopped` or raises an `OSError`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.problem = "connecting"  # Empty while all is well.
        self.stopped = threading.Event()
        self._records: deque[Record] = deque(maxlen=BACKLOG)
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.stopped.set()
        self._thread.join(2 * RETRY)

    def take(self) -> list[Record]:
        """All that has come since the last call."""
        return [self._records.popleft() for _ in range(len(self._records))]

    def put(self, content: Any, topic: str = "") -> None:
        self._records.append(Record(content, topic))

    def understood(self) -> None:
        """A record has turned out to hold a measurement."""

    def listen(self) -> None:
        raise NotImplementedError

    def explain(self, error: Exception) -> str:
        """What went wrong, and what to do about it."""
        return str(getattr(error, "strerror", None) or error)

    def _run(self) -> None:
        while not self.stopped.is_set():
            try:
                self.listen()
            except Exception as error:  # Each library has errors of its own, and none is final.
                self.problem = self.explain(error) or type(error).__name__
            self.stopped.wait(RETRY)


def require(module: str, library: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"this source needs the library {library}: pip install {library}")
