"""One robot's messages, as an estimator takes them. Nodes and the bag reader share this."""

import math
from collections.abc import Callable, Container
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from ..model.errors import InputError
from ..model.estimate import Fix
from ..model.observations import Detections, Odometry, Scan
from ..model.robot.antenna import Antenna
from ..model.robot.clocks import Stamps
from ..model.robot.resets import Resets
from . import messages as read
from .frames import UNNAMED, sees_obstacles
from .hearing import ROUNDS, TIMEOUT, Hearing


class Listener(Protocol):
    def add_scan(self, scan: Scan, now: float) -> None: ...
    def add_detections(self, scan: Scan, now: float) -> None: ...
    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None: ...


class Arrival(NamedTuple):
    time: float  # on a clock that never steps
    stamp: float  # for a message that has none


class Habits(NamedTuple):
    """What holds for all the robots that are read."""

    antenna: Antenna
    timeout: float | None = None  # s, if it is not to follow the drivers' rates
    radios: Container[str] = ()  # ids that are no TF frames, whatever they look like


class Feed:
    """The id is `robot`, until a scan's `frame_id` gives another. If `fixed`, that is an error."""

    def __init__(self, listener: Listener, habits: Habits, robot: str, fixed: bool = False) -> None:
        self.robot, self._fixed, self._listener, self.habits = robot, fixed, listener, habits
        self.hearing, self.stamps = Hearing(habits.timeout), Stamps(TIMEOUT)
        self.last_scan = -math.inf  # when the last detection or scan arrived
        self.odometry: tuple[float, Odometry] | None = (
            None  # The antenna's newest, and its arrival.
        )
        self.odom_frame = self.sonar = ""  # The second is the frame of ranges that are ignored.
        self.on_reset: Callable[[], None] | None = None  # of the odometry
        self._stamp, self._polled, self._resets = math.nan, False, Resets()

    def scanning(self, now: float) -> bool:
        return 0 <= now - self.last_scan <= self.hearing.timeout

    def on_neighbors(self, message: Any, arrival: Arrival) -> list[str]:
        """Take a `DiagnosticArray`, and return why each bad entry was dropped."""
        named = message.header.frame_id.strip() in self.habits.radios
        scan, problems = read.read_scan(message, message.header.frame_id if named else self.robot)
        self.on_scan(scan, arrival)
        return problems

    def on_scan(self, scan: Scan, arrival: Arrival) -> None:
        """A scan of one range is a poll: the peers that it leaves out were not asked."""
        if self._fixed and scan.observer != self.robot:
            raise InputError(f"frame_id is {scan.observer!r}, but robot_id is {self.robot!r}")
        self.robot = scan.observer
        first = next(iter(scan.heard.items()), None)
        if first and len(scan.heard) == 1 and not math.isnan(first[1].range):
            self.hearing.add_poll(*first, arrival.time)
        else:
            self.hearing.add_scan(scan.heard, arrival.time)
        self._pass_detections(scan, arrival)
        self._pass_scan(arrival.time)

    def on_range(self, message: Any, arrival: Arrival, peer: str = "") -> None:
        """Take a `Range`. Its topic may say which `peer` it is about."""
        frame = message.header.frame_id.strip()
        if not (peer or frame in self.habits.radios) and sees_obstacles(message):
            self.sonar = frame[:40] or "unnamed"
            return
        peer, detection = read.read_range(message, peer)
        self.robot = self.robot or UNNAMED
        self.hearing.add_poll(peer, detection, arrival.time)
        self._pass_detections(Scan("", read.read_stamp(message), {peer: detection}), arrival)
        self._polled = True

    def on_odometry(self, message: Any, arrival: Arrival) -> None:
        antenna = self.habits.antenna
        pose = read.read_odometry(message, antenna.dimension)
        pose = antenna.odometry(pose if pose.stamp else replace(pose, stamp=arrival.stamp))
        pose, last = self._resets.framed(pose), self.odometry
        self.stamps.of_odometry(pose.stamp, arrival.time)
        self.odometry, self.odom_frame = (arrival.time, pose), message.header.frame_id.strip(" /")
        self._listener.add_odometry(self.robot, pose, arrival.time)
        if self.on_reset and last and pose.frame is not last[1].frame:
            self.on_reset()

    def to_body(self, fix: Fix) -> Fix:
        """Only a robot with odometry has a body. Any other is its antenna."""
        return self.habits.antenna.to_body(fix) if self.odometry else fix

    def notes(self) -> list[str]:
        """What it does about its drivers' habits."""
        sonar = f"ranges from {self.sonar!r} are taken for an obstacle sensor's, and ignored"
        skew = f"scans are stamped on another clock than odometry, {self.stamps.skew:.1f} s behind"
        return [sonar] * bool(self.sonar) + [f"{skew}; that is corrected"] * bool(self.stamps.skew)

    def flush(self, now: float) -> None:
        """Before an update: pass on the ranges since the last as one scan, and repeat a slow
        driver's, which the listener would otherwise forget."""
        spare = self.hearing.timeout - (self.habits.timeout or TIMEOUT)
        if (self._polled and self.scanning(now)) or 0 < now - self.last_scan < spare:
            self._pass_scan(now)

    def _pass_detections(self, scan: Scan, arrival: Arrival) -> None:
        self.last_scan, usual = arrival.time, self.hearing.timeout / ROUNDS
        self._stamp = self.stamps.of_scan(scan.stamp or arrival.stamp, arrival.time, usual)
        self._listener.add_detections(Detections(self.robot, self._stamp, scan.heard), arrival.time)

    def _pass_scan(self, now: float) -> None:
        heard, self._polled = self.hearing.heard(now), False
        heard.pop(self.robot, None)
        self._listener.add_scan(Scan(self.robot, self._stamp, heard), now)
