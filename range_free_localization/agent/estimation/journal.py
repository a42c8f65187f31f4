"""What one robot has measured since its last round, each thing at its own time."""

import math
from dataclasses import replace

import numpy as np

from ...inference.paths import OdometryPath
from ...model.arrays import Array
from ...model.listening import Habit
from ...model.observations import Odometry, Scan
from ...model.robot.clocks import Clock
from ...model.robot.resets import MAX_GAP
from ..protocol.detections import sensible
from ..protocol.keys import robot_key

MAX_WAITING = 10_000  # detections, and poses, in one round; more are dropped
DRIVEN = 0.05  # m of odometry after which a robot has moved


class Journal:
    """Stamps are moved to the agent's own clock, so the drivers need not share it."""

    def __init__(self, owner: int, dimension: int, timeout: float) -> None:
        self._owner, self._dimension, self._clock = owner, dimension, Clock(timeout)
        self._rows: list[tuple[float, ...]] = []
        self._poses: list[tuple[float, ...]] = []
        self._last_scan: Scan | None = None
        self._origin: list[float] | None = None
        self.moved = False  # Whether its odometry has ever shown motion.
        self._scanned = self._drove = -math.inf, math.nan  # The newest time and stamp of each.
        self.path: OdometryPath | None = None
        self.odometry: Odometry | None = None  # The newest, whose `moment` it is.
        self.poses = np.zeros((0, 5))  # Those that were last taken.
        self.habit = Habit()

    def add_scan(self, scan: Scan, now: float) -> None:
        if scan.heard.keys() == {scan.observer}:  # It has only measured itself.
            return
        last, self._last_scan = self._last_scan, scan
        repeated = last and last.stamp == scan.stamp and last.heard.keys() == scan.heard.keys()
        if repeated or len(self._rows) >= MAX_WAITING:
            return
        time = self._clock.time_of(scan.stamp, now) if math.isfinite(scan.stamp) else now
        self._scanned = time, scan.stamp
        self._rows.append((time, self._owner, math.nan, math.nan, math.nan))
        for peer, detection in scan.heard.items():
            if detection.get("pdr") != 0 and (key := robot_key(peer)) != self._owner:
                self._rows.append((time, key, *sensible(detection)))

    def add_odometry(self, odometry: Odometry, now: float) -> Odometry | None:
        """Returns it in the swarm's dimension, unless it is dropped."""
        position = np.asarray(odometry.position, float)[: self._dimension].tolist()
        finite = math.isfinite(odometry.stamp + odometry.yaw + sum(position))
        if len(position) < self._dimension or not finite or len(self._poses) >= MAX_WAITING:
            return None
        time = self._clock.time_of(odometry.stamp, now)
        self._poses.append((time, *[*position, 0.0][:3], odometry.yaw))
        if time >= self._drove[0]:
            self._drove = time, odometry.stamp
            self.odometry = Odometry(odometry.stamp, np.array(position), odometry.yaw)
        self._origin = self._origin or position
        self.moved = self.moved or math.dist(position, self._origin) > DRIVEN
        return replace(odometry, position=np.array(position))

    def take(self) -> Array:
        """Extend `path`, and return rows of time, transmitter, range, RSSI and delivery ratio.

        A row whose transmitter is this robot says only that it listened.
        """
        self.poses = np.reshape(sorted(self._poses), (-1, 5))
        if self._poses:
            self.path = self.path or OdometryPath()
            self.path.extend(self.poses)
        rows = np.reshape(self._rows, (-1, 5))
        self._rows, self._poses = [], []
        ranges = rows[rows[:, 1] != self._owner, 2]
        self.habit = self.habit.after(int(np.isnan(ranges).sum()), len(ranges))
        return rows

    def reading(self, now: float) -> Array | None:
        """The last row of `path`, if that is fresh."""
        return self.path.rows[-1] if self.path and self.rolling(now) else None

    def rolling(self, now: float) -> bool:
        """Whether its odometry is fresh."""
        return now - self._drove[0] <= MAX_GAP

    def driven(self, now: float) -> bool:
        """Whether its odometry is fresh, and has ever shown motion."""
        return self.moved and self.rolling(now)

    def moment(self, now: float) -> tuple[float, float]:
        """The time and stamp to give a pose for. A transform needs the odometry at that stamp."""
        return self._drove if self.rolling(now) else self._scanned
