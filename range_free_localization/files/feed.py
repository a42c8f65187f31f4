"""One robot's messages, as an estimator takes them. Nodes and the bag reader share this."""

import math
from collections.abc import Callable, Container
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from ..model import derived
from ..model.errors import InputError
from ..model.estimate import Fix
from ..model.factors import KINDS, TOPICS
from ..model.observations import Detection, Detections, Odometry, Scan
from ..model.robot.antenna import Antenna
from ..model.robot.clocks import Stamps
from ..model.robot.resets import Resets
from . import messages as read
from .aliases import Aliases
from .frames import UNNAMED, sees_obstacles
from .hearing import ROUNDS, TIMEOUT, Hearing

OWN_PERIOD = 0.09  # s. An IMU that reports more often than this only repeats its error.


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
    aliases: Aliases = Aliases()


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
        self._derived = derived.Derived()
        self._own: dict[str, tuple[float, float]] = {}  # By kind: when it came, and its value.

    def scanning(self, now: float) -> bool:
        return 0 <= now - self.last_scan <= self.hearing.timeout

    def on_neighbors(self, message: Any, arrival: Arrival) -> list[str]:
        """Take a `DiagnosticArray`, and return why each bad entry was dropped."""
        named = message.header.frame_id.strip() in self.habits.radios
        scan, problems = read.read_scan(message, message.header.frame_id if named else self.robot)
        self.on_scan(scan, arrival)
        return problems

    def on_scan(self, scan: Scan, arrival: Arrival) -> None:
        """A scan of one range, bearing or the like is a poll, which asks no other peer."""
        if aliases := self.habits.aliases:
            scan = Scan(aliases(scan.observer), scan.stamp, aliases.of(scan.heard))
        if self._fixed and scan.observer != self.robot:
            raise InputError(f"frame_id is {scan.observer!r}, but robot_id is {self.robot!r}")
        self.robot = scan.observer
        own = {k: v for found in scan.heard.values() for k, v in found.items() if KINDS[k].own}
        heard = {peer: found for peer, found in scan.heard.items() if peer != self.robot}
        if own:
            self._pass_own(Detection(reference="", **own), scan.stamp, arrival)
            heard = {peer: found.without(own) for peer, found in heard.items()}
            if not heard:
                return
        for peer, found in heard.items():
            self._derived.add(peer, *(found.get(kind) or math.nan for kind in ("rssi", "range")))
        if self._derived.found:
            heard = {peer: found.without(["range"]) for peer, found in heard.items()}
        scan, first = replace(scan, heard=heard), next(iter(heard.items()), None)
        if first and len(heard) == 1 and first[1].polled:
            self.hearing.add_poll(*first, arrival.time)
        else:
            self.hearing.add_scan(heard, arrival.time)
        self._pass_detections(scan, arrival)
        self._pass_scan(arrival.time)

    def on_range(self, message: Any, arrival: Arrival, peer: str = "") -> None:
        """Take a `Range`. Its topic may say which `peer` it is about."""
        frame = message.header.frame_id.strip()
        if not (peer or frame in self.habits.radios) and sees_obstacles(message):
            self.sonar = frame[:40] or "unnamed"
            return
        peer, detection = read.read_range(message, peer)
        peer = self.habits.aliases(peer)
        self.robot = self.robot or UNNAMED
        self.hearing.add_poll(peer, detection, arrival.time)
        self._pass_detections(Scan("", read.read_stamp(message), {peer: detection}), arrival)
        self._polled = True

    def on_own(self, kind: str, message: Any, arrival: Arrival) -> None:
        """Take a message of the topic on which the robot reports this kind, such as its height."""
        if not 0 <= arrival.time - self._own.get(kind, (-math.inf,))[0] < OWN_PERIOD:
            found, _ = read.detection_of({kind: TOPICS[kind].read(message)})
            if found and self.robot:
                self._pass_own(found, read.read_stamp(message), arrival)

    def on_odometry(self, message: Any, arrival: Arrival) -> None:
        pose = read.read_odometry(message, self.habits.antenna.dimension)
        self.odom_frame = message.header.frame_id.strip(" /")
        self.on_pose(pose if pose.stamp else replace(pose, stamp=arrival.stamp), arrival.time)

    def on_pose(self, pose: Odometry, now: float) -> None:
        """Take the odometry of the robot's body."""
        pose, last = self._resets.framed(self.habits.antenna.odometry(pose)), self.odometry
        self.stamps.of_odometry(pose.stamp, now)
        self.odometry = now, pose
        self._listener.add_odometry(self.robot, pose, now)
        if self.on_reset and last and pose.frame is not last[1].frame:
            self.on_reset()

    def to_body(self, fix: Fix) -> Fix:
        """Only a robot with odometry has a body. Any other is its antenna."""
        return self.habits.antenna.to_body(fix) if self.odometry else fix

    def notes(self) -> list[str]:
        """What it does about its drivers' habits."""
        sonar = f"ranges from {self.sonar!r} are taken for an obstacle sensor's, and ignored"
        skew = f"scans are stamped on another clock than odometry, {self.stamps.skew:.1f} s behind"
        notes = [sonar] * bool(self.sonar) + [derived.NOTE] * self._derived.found
        return notes + [f"{skew}; that is corrected"] * bool(self.stamps.skew)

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

    def _pass_own(self, found: Detection, stamp: float, arrival: Arrival) -> None:
        self._own |= {kind: (arrival.time, value) for kind, value in found.items()}
        scan = Detections(self.robot, stamp or arrival.stamp, {self.robot: found})
        self._listener.add_detections(scan, arrival.time)

    def _pass_scan(self, now: float) -> None:
        heard, self._polled = self.hearing.heard(now), False
        heard.pop(self.robot, None)
        if own := {k: value for k, (at, value) in self._own.items() if 0 <= now - at <= TIMEOUT}:
            heard[self.robot] = Detection(reference="", **own)
        self._listener.add_scan(Scan(self.robot, self._stamp, heard), now)
