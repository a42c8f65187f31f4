"""Collect reports as they arrive, and hand them over as a `Snapshot`."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...inference.odometry_buffer import OdometryBuffer
from ...model.arrays import Array
from ...model.errors import require_positive
from ...model.measurements import InitialPose, Measurements, Moment, Reports
from ...model.network import Network
from ...model.observations import Odometry, Scan, Snapshot, measurements_of
from ...model.robot.clocks import Clock
from ...model.robot.resets import MAX_GAP
from ...model.site.anchors import anchor_place

MAX_WAITING = 1_000_000  # detections, and poses, between two updates; more are dropped


class _Heard(NamedTuple):
    """A scan, and when it came."""

    arrival: float
    stamp: float
    rows: Measurements


class Inbox:
    """Each robot's latest scan, anchor position and odometry, and all that is new.

    Age is counted from arrival, on the receiver's clock `now`, so robots' clocks need not agree.
    """

    def __init__(self, dimension: int, timeout: float) -> None:
        require_positive("neighbor_timeout", timeout)
        self._dimension, self._timeout = dimension, timeout
        self._scans: dict[str, _Heard] = {}
        self._anchors: dict[str, list[Array]] = {}  # Time, x, y, z, yaw: the last, and any new.
        self._odometry: dict[str, tuple[float, OdometryBuffer]] = {}
        self._clocks: dict[tuple[str, bool], Clock] = {}
        self._latest: dict[str, Scan] = {}  # Each robot's last detections.
        self._clear()

    def add_scan(self, scan: Scan, now: float) -> None:
        """Everyone whom a robot hears now, be the detections new or not.

        An overtaken scan is dropped. A long step back is a clock jump, and is kept.
        """
        self._hold(scan.observer, _Heard(now, scan.stamp, measurements_of([(now, scan)])))

    def add_scans(self, scans: Snapshot) -> None:
        """The same for every robot that has a stamp in `scans`."""
        network = scans.network
        rows = Measurements.joined([network])[np.argsort(network.ends[:, 1], kind="stable")]
        bounds = rows.ends[:, 1].searchsorted(np.arange(len(network) + 1)).tolist()
        for robot, own in zip(network.ids, map(slice, bounds, bounds[1:]), strict=True):
            if robot in scans.stamps:
                self._hold(robot, _Heard(scans.time, scans.stamps[robot], rows[own]))

    def add_detections(self, scan: Scan, now: float) -> None:
        """What one message measured. Each is handed over once, however often it is sent."""
        robot, last = scan.observer, self._latest.get(scan.observer)
        repeated = last and last.stamp == scan.stamp and repr(last) == repr(scan)
        if repeated or self._waiting >= MAX_WAITING:
            return
        time = self._time_of(robot, scan.stamp, now)
        self._detections.append((time, scan))
        self._waiting += 1 + len(scan.heard)
        if scan.heard.keys() != {robot}:
            self._latest[robot], self._stamps[robot] = scan, (time, scan.stamp)

    def add_measurements(self, measured: Measurements) -> None:
        """The same for rows of a log, whose times are all on the receiver's clock."""
        self._blocks.append(measured)
        last = np.full(len(measured.ids), -np.inf)
        np.maximum.at(last, measured.ends[:, 1], measured.times)
        stamps = zip(measured.ids, last.tolist(), strict=True)
        self._stamps |= {robot: (stamp, stamp) for robot, stamp in stamps if stamp > -np.inf}

    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None:
        buffer = self._odometry[robot][1] if robot in self._odometry else OdometryBuffer()
        buffer.add(odometry)
        self._odometry[robot] = (now, buffer)
        if len(poses := self._poses[robot]) < MAX_WAITING / len(self._poses):
            poses.append((self._time_of(robot, odometry.stamp, now), odometry))

    def set_initial_pose(self, robot: str, given: InitialPose) -> None:
        self._initial_poses[robot] = given

    def set_anchor(
        self, robot: str, position: ArrayLike | None, now: float, stamp: float | None = None
    ) -> None:
        """An anchor's position holds until it is replaced, or withdrawn with None."""
        if position is None:
            self._anchors.pop(robot, None)
            return
        time = now if stamp is None else self._time_of(robot, stamp, now, anchor=True)
        rows = self._anchors.setdefault(robot, [])
        rows.append(np.array([time, *anchor_place(robot, position, self._dimension)]))
        del rows[: -MAX_WAITING // len(self._anchors)]

    def keep_anchors(self, places: Mapping[str, Array], now: float) -> None:
        """From now on these are all the anchors."""
        self._anchors = {robot: self._anchors[robot] for robot in places if robot in self._anchors}
        for robot, at in places.items():
            rows = self._anchors.get(robot)
            if not rows or (rows[-1][1 : 1 + len(at)] != at).any():
                self.set_anchor(robot, at, now)

    def snapshot(self, now: float) -> Snapshot:
        """Forget what has timed out. A robot that only others hear is still in the network."""
        self._scans = {k: v for k, v in self._scans.items() if self._fresh(v[0], now)}
        self._odometry = {k: v for k, v in self._odometry.items() if self._fresh(v[0], now)}
        self._clocks = {k: v for k, v in self._clocks.items() if self._fresh(v.used, now)}
        self._latest = {k: v for k, v in self._latest.items() if k in self._scans}
        stamps = {robot: scan.stamp for robot, scan in self._scans.items()}
        odometry = {
            robot: pose
            for robot, (_, buffer) in self._odometry.items()
            if robot in stamps
            and (pose := buffer.at(stamps[robot]) or buffer.before(stamps[robot]))
        }
        rows = Measurements.joined([scan.rows for scan in self._scans.values()])
        network = Network.pooled(rows.among([*{*rows.involved(), *self._scans}]))
        places = {robot: rows[-1][1:] for robot, rows in self._anchors.items()}
        more = {"odometry": odometry, "stamps": stamps, "reports": self._reports(now)}
        return Snapshot.at(now, network, places, self._dimension, **more)

    def _hold(self, robot: str, scan: _Heard) -> None:
        held = self._scans.get(robot, scan)
        overtaken = 0 < held.stamp - scan.stamp < self._timeout
        if not (overtaken and self._fresh(held.arrival, scan.arrival)):
            self._scans[robot] = scan

    def _reports(self, now: float) -> Reports:
        parts = [measurements_of(self._detections)] if self._detections else []
        measured = Measurements.joined([*parts, *self._blocks])
        measured = measured[measured.times <= now]  # The others predate a jump of the clock.
        poses = {robot: sorted(new, key=lambda pair: pair[0]) for robot, new in self._poses.items()}
        odometry = {
            robot: np.array([(time, *pose.place, pose.yaw) for time, pose in new])
            for robot, new in poses.items()
        }
        anchors = {robot: np.array(places) for robot, places in self._anchors.items()}
        self._anchors = {robot: places[-1:] for robot, places in self._anchors.items()}

        moments = {
            robot: Moment(new[-1][0], new[-1][1].stamp, new[-1][1]) for robot, new in poses.items()
        }
        for robot, (scanned, stamp) in self._stamps.items():
            pose = self._odometry[robot][1].at(stamp) if robot in self._odometry else None
            # A transform needs the odometry at the pose's stamp, so late odometry dates the pose.
            if pose or robot not in moments or abs(moments[robot].time - scanned) > MAX_GAP:
                moments[robot] = Moment(scanned, stamp, pose)
        reports = Reports(measured, odometry, anchors, moments, self._initial_poses)
        self._clear()
        return reports

    def _clear(self) -> None:
        self._detections: list[tuple[float, Scan]] = []
        self._blocks: list[Measurements] = []
        self._waiting = 0
        self._stamps: dict[str, tuple[float, float]] = {}
        self._poses: dict[str, list[tuple[float, Odometry]]] = defaultdict(list)
        self._initial_poses: dict[str, InitialPose] = {}

    def _time_of(self, robot: str, stamp: float, now: float, anchor: bool = False) -> float:
        """Scans and odometry share a clock. An anchor's position may come with a receiver's own."""
        if (robot, anchor) not in self._clocks:
            self._clocks[robot, anchor] = Clock(self._timeout)
        return self._clocks[robot, anchor].time_of(stamp, now)

    def _fresh(self, arrival: float, now: float) -> bool:
        """What arrived after `now` predates a jump of the clock, as when a bag loops."""
        return 0 <= now - arrival <= self._timeout
