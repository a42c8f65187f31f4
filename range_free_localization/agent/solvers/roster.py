"""A solver's members, and their records put back in order of time."""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...inference.paths import POSITION
from ...model.arrays import Array
from ...model.errors import InputError
from ...model.geometry import wrap_angle
from ...model.measurements import Measurements
from ...model.robot.resets import LEAST_JUMP
from ..protocol import bodies
from ..protocol.beacon import RECORDS, Record
from ..protocol.bodies import Measured
from ..protocol.detections import Reading
from ..protocol.keys import key_name

PUNCTUAL = 0.9  # The share of the members for whose records the solver waits.
ACTIVE, GONE = 1.5, 4.0  # patiences without a record, after which a member is late, and has left
MOST_WAITING = 64  # records of one member
SAME = 0.05  # s within which two times are one
STEP = 0.3  # s between a guess and the pose that mends it, lest that pass for a reset of odometry


class Entry(NamedTuple):
    time: float
    sequence: int
    measured: Measured


@dataclass
class Seat:
    """One member. A pose is its odometry: the time, x, y, z and yaw."""

    newest: Entry
    arrived: float  # when that did
    waiting: list[Entry] = field(default_factory=list)  # In order of time.
    seen: deque[int] = field(default_factory=lambda: deque(maxlen=RECORDS // 4))
    last: Entry | None = None  # that was handed over
    pose: Array | None = None  # The last that was, which may lie between two records or past them.
    guessed: float = (
        0.0  # s by which that lies past them, or infinity while a guess is being mended
    )
    _made_up: bool = False  # Whether `pose` is no record's.
    _rate: Array = field(default_factory=lambda: np.zeros(5))

    def due(self, time: float) -> tuple[list[Entry], list[Array]]:
        """Take out the entries up to `time`, and their poses.

        The poses go on to `time` in any case. A tracker sums their steps, so a guess is made good
        by the next record, while a gap would lose the way that the robot has come meanwhile.
        """
        count = bisect_right(self.waiting, time + SAME, key=_time)
        entries, self.waiting = self.waiting[:count], self.waiting[count:]
        poses, after = [], -math.inf if self.pose is None else self.pose[0] + STEP * self._made_up
        for entry in (entry for entry in entries if not self.last or entry.time > self.last.time):
            self._rate, self.last = _rate(self.last, entry), entry
            if (pose := _pose(entry)) is not None and pose[0] > after:
                poses.append(pose)
        mending, self.guessed, self._made_up = self._made_up, 0.0, self._made_up and not poses
        if self.last and (pose := _pose(self.last)) is not None and pose[0] < time - SAME:
            rate = (
                _rate(self.last, self.waiting[0]) if self.waiting else self._rate * [1, 1, 1, 1, 0]
            )
            poses.append(np.r_[time, (pose + (time - pose[0]) * rate)[1:]])
            self.guessed, self._made_up = 0.0 if self.waiting else time - pose[0], True
        for pose in poses:
            if mending and (mending := self._ease(pose)) and pose is poses[-1]:
                self.guessed, self._made_up = math.inf, True
            self.pose = pose
        return entries, poses

    def _ease(self, pose: Array) -> bool:
        """Keep the next pose near the last, and return whether that took a change.

        A guess may have been far off, and a leap back would pass for a reset of odometry.
        """
        assert self.pose is not None
        miss = (pose - self.pose - (pose[0] - self.pose[0]) * self._rate)[POSITION]
        if eased := (length := math.hypot(*miss)) > LEAST_JUMP:
            pose[POSITION] -= miss * (1 - LEAST_JUMP / length)
        return eased


class Roster(dict[int, Seat]):
    def __init__(self, dimension: int, capacity: int, patience: float) -> None:
        super().__init__()
        self._d, self._capacity, self._patience = dimension, capacity, patience
        self.grown = -math.inf  # when it last took a new member
        self.active: list[Seat] = []  # The members whose records are not late.

    @property
    def overflowed(self) -> bool:
        return len(self) > self._capacity

    def take(self, records: Iterable[tuple[float, Record]], now: float) -> set[int]:
        """Take records with their times, and return the robots that have left."""
        for time, (robot, sequence, _, body) in records:
            seat = self.get(robot)
            if sequence in seat.seen if seat else len(self) > self._capacity:
                continue
            try:
                entry = Entry(time, sequence, bodies.unpack_record(body, self._d))
            except InputError:
                continue
            if seat is None:
                seat, self.grown = self.setdefault(robot, Seat(entry, now)), now
            if time >= seat.newest.time:
                seat.newest, seat.arrived = entry, now
            seat.seen.append(sequence)
            insort(seat.waiting, entry, key=_time)
            del seat.waiting[:-MOST_WAITING]
        gone = {robot for robot, seat in self.items() if now - seat.arrived > GONE * self._patience}
        for robot in gone:
            del self[robot]
        self.active = [s for s in self.values() if now - s.arrived <= ACTIVE * self._patience]
        return gone

    def complete_from(self) -> float:
        """The time from which there are records of nearly all members."""
        times = sorted((seat.waiting or [seat.newest])[0].time for seat in self.values())
        return times[int(PUNCTUAL * len(times))]

    def complete_until(self, latest: float, now: float) -> float:
        """The time of the last record, up to `latest`, by which nearly all others are in."""
        delays = sorted(seat.arrived - seat.newest.time for seat in self.active) or [0.0]
        limit = min(now - delays[int(PUNCTUAL * len(delays))], latest) + SAME
        times = (entry.time for seat in self.values() for entry in seat.waiting)
        return max((time for time in times if time <= limit), default=-math.inf)


def rows_of(entries: Mapping[int, list[Entry]], keys: Array) -> Measurements:
    """What some members heard of the radios with these sorted `keys`, and when each listened."""
    parts, tables = [np.zeros((0, 6))], dict[int, Array]()
    for robot, own in entries.items():
        listener = int(keys.searchsorted(robot))
        for time, sequence, measured in own:
            if (heard := measured.heard) is None:
                continue
            if sequence not in tables:
                tables[sequence] = bodies.digests(keys, sequence)
            matches = heard.peers[:, None] == tables[sequence]
            rows, sources = np.nonzero(matches & (matches.sum(axis=1) == 1)[:, None])
            part = np.empty((len(rows) + 1, 6))
            part[0] = listener, listener, *Reading(), 0.0
            part[1:, 0], part[1:, 1], part[1:, 2:] = sources, listener, heard.values[rows]
            part[:, 5] = time - heard.lag - part[:, 5]
            parts.append(part)
    table = np.concatenate(parts)
    columns = zip(Reading._fields, table[:, 2:5].T, strict=True)
    values = {name: column for name, column in columns if np.isfinite(column).any()}
    ids = [key_name(key) for key in keys.tolist()]
    return Measurements(ids, table[:, :2].astype(int), values, table[:, 5])


def _time(entry: Entry) -> float:
    return entry.time


def _pose(entry: Entry) -> Array | None:
    odometry = entry.measured.odometry
    return None if odometry is None else np.concatenate([[entry.time], odometry])


def _rate(first: Entry | None, second: Entry) -> Array:
    """Of each number in a pose, per second."""
    if first is None or (before := _pose(first)) is None or (after := _pose(second)) is None:
        return np.zeros(5)
    step = after - before
    step[4] = wrap_angle(step[4])
    return np.asarray(step / max(step[0], SAME))
