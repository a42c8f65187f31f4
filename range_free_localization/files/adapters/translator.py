"""Gather a driver's detections into scans."""

import statistics
from collections import defaultdict
from typing import Any, NamedTuple

from ...model.errors import InputError
from ...model.factors import KINDS
from ...model.observations import Detection, Scan
from ..aliases import Aliases
from ..frames import observer_of
from ..messages import MAX_HEARD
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
    scan must name everyone who is heard. So does all that the description says to `hold`."""

    def __init__(self, description: Description, aliases: Aliases | None = None) -> None:
        self.description, self._aliases = description, aliases
        self._packets: dict[Key, list[Reading]] = defaultdict(list)
        self._held: dict[Key, dict[str, tuple[float, Detection]]] = {}
        self._heard_at: dict[Key, float] = {}
        self._listeners: set[Key] = set()
        self.readings = 0  # so far

    def add(self, message: Any, source: Source, now: float) -> tuple[list[Translated], list[str]]:
        """The scans that are ready, and why each bad entry was dropped."""
        readings, problems = self.description.read(message, source, self._aliases)
        if (
            not (readings or problems)
            and self.description.listed
            and (lone := self._only_listener(source))
        ):
            return [_scan(lone, [])], []
        return self._gather(readings, source, now), problems

    def add_record(
        self, content: Any, source: Source, now: float
    ) -> tuple[list[Translated], list[str]]:
        """The same for a record that is no ROS message. It is stamped as it arrives."""
        readings, problems = self.description.read_record(content, source, self._aliases)
        return self._gather([one._replace(stamp=0.0) for one in readings], source, now), problems

    def flush(self, now: float) -> list[Translated]:
        """Call this once a `PERIOD`. A scan that has nothing new keeps its stamp, which is that of
        its last packet on the clock of `now`, so that nobody takes it for a new measurement."""
        hold = self.description.hold
        self._heard_at = {k: at for k, at in self._heard_at.items() if now - at <= SILENCE + hold}
        packets, self._packets = self._packets, defaultdict(list)
        scans = [_scan(key, packets[key]) for key in self._heard_at]
        if not hold:
            return scans
        before, self._held = self._held, {}
        for i, (key, (namespace, scan)) in enumerate(zip(self._heard_at, scans, strict=True)):
            held = {peer: one for peer, one in before.get(key, {}).items() if now - one[0] <= hold}
            held |= {peer: (now, found) for peer, found in scan.heard.items()}
            self._held[key] = held = dict([*held.items()][-MAX_HEARD:])
            stamp = max((time for time, _ in held.values()), default=now)
            scans[i] = Translated(
                namespace, Scan(key[1], stamp, {p: v for p, (_, v) in held.items()})
            )
        return scans

    def _gather(self, readings: list[Reading], source: Source, now: float) -> list[Translated]:
        scans: dict[Key, list[Reading]] = defaultdict(list)
        at_once = (self.description.listed or self.description.polled) and not self.description.hold
        self.readings += len(readings)
        for reading in readings:
            key = self._admit(source, reading.listener)
            if at_once:
                scans[key].append(reading)
            elif len(self._packets[key]) < MAX_PACKETS:
                self._packets[key].append(reading)
                self._heard_at[key] = now
        return [_scan(key, rows) for key, rows in scans.items()]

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
