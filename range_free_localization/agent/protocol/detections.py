"""Whom this robot hears, and whose beacons it listens to."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from ...model.factors import KINDS
from ...model.observations import Detection, Scan
from .keys import robot_key

MAX_HEARD = 1024
ROTATION = 2  # timeouts
MEMORY = 0.98  # The weight that the past keeps at each absence, in telling flicker from parting.


class Reading(NamedTuple):
    """The kinds that an agent uses of a detection, with NaN for what was not measured."""

    range: float = math.nan
    rssi: float = math.nan
    pdr: float = math.nan


_RANGE, _RSSI, _PDR = (KINDS[name].limits for name in Reading._fields)
LIMITS = np.transpose([_RANGE, _RSSI, _PDR])


class Detections:
    """Everyone heard within the last `timeout` seconds."""

    def __init__(self, owner: int, timeout: float, capacity: int) -> None:
        self._owner, self._timeout, self._capacity = owner, timeout, capacity
        self.heard: dict[int, tuple[float, str, Reading]] = {}  # When, the id, and how.
        self.listened: dict[int, float] = {}  # At most `capacity`, and since when.
        self.scanned = -math.inf
        self.stamp = math.nan
        self._dismissed: dict[int, float] = {}  # When each one's last turn ended.
        self._flicker = 0.5  # The share of absences that end before the timeout.

    @property
    def graded(self) -> bool:
        """Whether anyone is heard with a range or an RSSI."""
        return any(
            how.range == how.range or how.rssi == how.rssi for *_, how in self.heard.values()
        )

    def add(self, scan: Scan, now: float) -> None:
        heard, returned = self.heard, 0
        for robot, detection in scan.heard.items():
            key = robot_key(robot)
            known = heard.get(key)
            returned += known is not None and known[0] < self.scanned
            heard[key] = now, robot, sensible(detection)
        heard.pop(self._owner, None)
        if len(heard) > MAX_HEARD:
            latest = sorted(heard, key=lambda key: (-heard[key][0], self._shuffled(key)))
            self.heard = {key: heard[key] for key in latest[:MAX_HEARD]}
        self._flicker = 1 - (1 - self._flicker) * MEMORY**returned
        self.scanned, self.stamp = now, scan.stamp

    def expire(self, now: float) -> None:
        before = len(self.heard)
        self.heard = {k: v for k, v in self.heard.items() if now - v[0] <= self._timeout}
        self._flicker *= MEMORY ** (before - len(self.heard))

    def choose(self, anchors: Collection[int], talking: Collection[int], now: float) -> None:
        """Update `listened`. In a crowd `anchors` come first, and the others take turns."""
        chosen: Collection[int] = self.heard
        if len(chosen) > self._capacity:
            self._dismiss(anchors, talking, now)

            def rank(key: int) -> tuple[bool, bool, float, int]:
                waiting = self._dismissed.get(key, -math.inf)
                return key not in anchors, key not in self.listened, waiting, self._shuffled(key)

            chosen = sorted(chosen, key=rank)[: self._capacity]
        self.listened = {key: self.listened.get(key, now) for key in sorted(chosen)}

    def measurements(self, keys: Array, drift: Array) -> Array:
        """For each of `keys`: how surely it is linked now (0 to 1), its range and its RSSI; (3, k).

        A robot missing from the last scan counts by how often the missing have come back,
        unless it may have left. Its `drift` is its speed, in widths of the radio's edge a second.
        """
        rows = [(key, time, *detection) for key, (time, _, detection) in sorted(self.heard.items())]
        table = np.array([*rows, (math.inf, 0.0, math.nan, math.nan, 0.0)])
        at = table[:, 0].searchsorted(keys)
        _, time, distance, rssi, pdr = table[np.where(table[at, 0] == keys, at, -1)].T
        staying = self._flicker / (1 + (drift * self._timeout) ** 2)
        linked = np.fmin(pdr, 1.0) * np.where(time < self.scanned, staying, 1.0)
        return np.array([linked, distance, rssi])

    def _dismiss(self, anchors: Collection[int], talking: Collection[int], now: float) -> None:
        """End the turn of those not `talking`, and now and then the longest: an anchor may wait."""
        turn = ROTATION * self._timeout
        served = [(t, k) for k, t in self.listened.items() if now - t >= turn and k not in anchors]
        done = {key for _, key in served if key not in talking}
        if served and not done and now - max(self._dismissed.values(), default=-math.inf) >= turn:
            done.add(min(served, key=lambda pair: (pair[0], self._shuffled(pair[1])))[1])
        for key in done:
            self._dismissed[key] = now
            del self.listened[key]
        self._dismissed = {k: t for k, t in self._dismissed.items() if k in self.heard}

    def _shuffled(self, key: int) -> int:
        """An order that differs from robot to robot, so that nobody is ignored by all."""
        return hash((key, self._owner))


def sensible(detection: Detection) -> Reading:
    """A plain link, unless each value is within its limits or NaN."""
    distance, rssi, pdr = (detection.get(name, math.nan) for name in Reading._fields)
    too_low = distance < _RANGE[0] or rssi < _RSSI[0] or pdr < _PDR[0]
    too_high = distance > _RANGE[1] or rssi > _RSSI[1] or pdr > _PDR[1]
    return Reading() if too_low or too_high else Reading(distance, rssi, pdr)
