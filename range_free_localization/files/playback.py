"""Cut a log into the updates of a run."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..model.observations import Content, Snapshot
from .link_log import LinkLog

_log = logging.getLogger(__name__)


class Report(NamedTuple):
    """Something that a robot reported, and when it came.

    The content is whom it hears now, what it newly measured, an odometry pose, or its position as
    an anchor, which None withdraws. A table's scans come many at once, as a snapshot.
    """

    arrival: float
    robot: str
    content: Content


class Playback(NamedTuple):
    """A recording as it is replayed."""

    updates: Iterable[tuple[float, list[Report]]]  # Each one's time, and what came since the last.
    length: int | None  # in updates, unless the log is live
    period: float  # s between two scans of a robot


class Backlog:
    """Reports in order of arrival, which are handed out as their time comes."""

    def __init__(self, reports: Iterable[Report]) -> None:
        self._reports = iter(reports)
        self._next = next(self._reports, None)

    def until(self, now: float) -> list[Report]:
        due = []
        while self._next is not None and self._next.arrival <= now:
            due.append(self._next)
            self._next = next(self._reports, None)
        return due


class Scans:
    """Each robot's rows within the last `parts` rounds make one scan, stamped as the last."""

    def __init__(self, parts: int) -> None:
        self._parts, self._recent = parts, deque[tuple[float, LinkLog]](maxlen=parts)

    def reports(self, log: LinkLog, number: float) -> list[Report]:
        """Of the timed rows of the round with this `number`."""
        self._recent.append((number, log))
        stamps, arrival = np.full(len(log.ids), -np.inf), log.times.max().item()
        np.maximum.at(stamps, log.ends[:, 1], log.times)
        stamp_of = {r: t for r, t in zip(log.ids, stamps.tolist(), strict=True) if t > -np.inf}
        held = (rows for own, rows in self._recent if 0 <= number - own < self._parts)
        scans = Snapshot(arrival, LinkLog.joined([*held]).network(), stamps=stamp_of)
        return [Report(arrival, "", scans), Report(arrival, "", log.measurements())]


def live_rounds(
    batches: Iterable[LinkLog | None], period: float, timeout: float
) -> Iterator[tuple[int, float, LinkLog]]:
    """Each round's number, time and rows, once the next begins or nothing has come for a period."""
    start, now, number, last_came = math.nan, -math.inf, 0, time.monotonic()
    rows: list[LinkLog] = []
    for batch in _in_time(batches, timeout):
        paused = time.monotonic() - last_came > period
        if batch:
            moment, log, jumped = batch
            start, last_came = moment if math.isnan(start) else start, time.monotonic()
            own = math.floor((moment - start) / period + 0.5)
        if rows and (own > number or jumped if batch else paused):
            yield number, now, LinkLog.joined(rows)
            rows = []
        if batch:
            now, number = (moment, own) if jumped else (max(now, moment), max(number, own))
            rows.append(log)
    if rows:
        yield number, now, LinkLog.joined(rows)


def _in_time(
    batches: Iterable[LinkLog | None], timeout: float
) -> Iterator[tuple[float, LinkLog, bool] | None]:
    """The rows of each time, and whether the clock has just jumped back.

    Rows that are over `timeout` late are dropped, unless they go on for as long: that is a jump.
    """
    newest, dropped = -math.inf, 0
    late: list[tuple[float, LinkLog]] = []
    for batch in batches:
        if batch is None:
            yield None
        for moment, log in batch.by_time() if batch is not None else ():
            if moment >= newest - timeout:
                dropped += sum(len(rows) for _, rows in late)
                newest, late = max(newest, moment), []
                yield moment, log, False
                continue
            late.append((moment, log))
            if moment - late[0][0] >= timeout:
                _log.warning(
                    f"the clock has jumped back to {late[0][0]:.3f} s, so tracking restarts"
                )
                yield from ((then, rows, not i) for i, (then, rows) in enumerate(late))
                newest, late = moment, []
    if dropped := dropped + sum(len(rows) for _, rows in late):
        _log.warning(f"dropped {dropped:,} rows that came over {timeout:g} s late")
