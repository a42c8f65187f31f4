"""Gather a driver's detections into scans."""

import statistics
from collections import defaultdict
from typing import Any, NamedTuple

from ...model.errors import InputError
from ...model.factors import KINDS
from ...model.observations import Detection, Scan
from ..frames import observer_of
from ..names import escape, robot_of
from .description import Description, Reading, Source

PERIOD = 1.0  # s of packets that make one scan
SILENCE = 30.0  # s for which a radio that has heard nothing is still taken to listen
MAX_LISTENERS = 2000
MAX_PACKETS = 100_000  # of one listener in one period; more are dropped

Key = tuple[str, str]  # A namespace, and the listener's id or nothing.


class Translated(NamedTuple):
    namespace: str
    scan: Scan


class Translator:
    """A list is a scan, and a poll is passed on at once. Single packets wait for `flush`, since a
    scan must name everyone who is heard."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self._packets: dict[Key, list[Reading]] = defaultdict(list)
        self._heard_at: dict[Key, float] = {}
        self._listeners: set[Key] = set()

    def add(self, message: Any, source: Source, now: float) -> tuple[list[Translated], list[str]]:
        """The scans that are ready, and why each bad entry was dropped."""
        readings, problems = self.description.read(message, source)
        scans: dict[Key, list[Reading]] = defaultdict(list)
        for reading in readings:
            key = self._admit(source, reading.listener)
            if self.description.listed or self.description.polled:
                scans[key].append(reading)
            elif len(self._packets[key]) < MAX_PACKETS:
                self._packets[key].append(reading)
                self._heard_at[key] = now
        if not (readings or problems) and (lone := self._only_listener(source)):
            scans[lone] = []
        return [_scan(key, rows) for key, rows in scans.items()], problems

    def flush(self, now: float) -> list[Translated]:
        """Call this once a `PERIOD`."""
        self._heard_at = {key: at for key, at in self._heard_at.items() if now - at <= SILENCE}
        packets, self._packets = self._packets, defaultdict(list)
        return [_scan(key, packets[key]) for key in self._heard_at]

    def _admit(self, source: Source, listener: str) -> Key:
        namespace = source.namespace
        key = namespace if namespace is not None else listener and f"/{escape(listener)}", listener
        if key not in self._listeners and len(self._listeners) >= MAX_LISTENERS:
            raise InputError(f"the messages name more than {MAX_LISTENERS:,} listeners")
        self._listeners.add(key)
        return key

    def _only_listener(self, source: Source) -> Key | None:
        """Whose an empty list is."""
        known = [key for key in self._listeners if source.namespace in (None, key[0])]
        return known[0] if len(known) == 1 else None


def _scan(key: Key, readings: list[Reading]) -> Translated:
    """A peer that comes more than once gets the median of each value."""
    by_peer = defaultdict(list)
    for reading in readings:
        by_peer[reading.peer or key[1] or observer_of("", robot_of(key[0]))].append(
            reading.detection
        )
    heard = {peer: _merged(found) for peer, found in by_peer.items()}
    stamp = statistics.median(reading.stamp for reading in readings) if readings else 0.0
    return Translated(key[0], Scan(key[1], stamp, heard))


def _merged(found: list[Detection]) -> Detection:
    found = [one for one in found if one.reference == found[-1].reference]
    kinds = dict.fromkeys(kind for one in found for kind in one)
    values = {}
    for kind in kinds:  # The mean of two angles may point the other way.
        middle = statistics.median_low if KINDS[kind].unit == "rad" else statistics.median
        values[kind] = middle([one[kind] for one in found if kind in one])
    return Detection(reference=found[-1].reference, **values)
