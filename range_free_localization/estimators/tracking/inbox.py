"""Collect reports as they arrive, and hand them over as a `Snapshot`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...inference.odometry_buffer import OdometryBuffer
from ...model.arrays import Array
from ...model.errors import require_positive
from ...model.measurements import InitialPose, Measurements, Moment, Reports
from ...model.observations import Odometry, Scan, Snapshot, network_from
from ...model.robot.clocks import Clock
from ...model.robot.resets import MAX_GAP
from ...model.site.anchors import anchor_place

MAX_WAITING = 1_000_000  # detections, and poses, between two updates; more are dropped


class _Heard(NamedTuple):
    """A scan, and when it came."""

    arrival: float
    stamp: float
    peers: Sequence[str]
    values: Array  # (k, 3), as a `Detection`


class Inbox:
    """Each robot's latest scan, anchor position and odometry, and all that is new.

    Age is counted from arrival, on the receiver's clock `now`, so robots' clocks need not agree.
    """

    def __init__(self, dimension: int, timeout: float) -> None:
        require_positive("neighbor_timeout", timeout)
        self._dimension, self._timeout = dimension, timeout
        self._scans: dict[str, _Heard] = {}
        self._anchors: dict[str, list[Array]] = {}  # Rows of time, x, y, z: the last, and any new.
        self._odometry: dict[str, tuple[float, OdometryBuffer]] = {}
        self._clocks: dict[tuple[str, bool], Clock] = {}
        self._latest: dict[str, Scan] = {}  # Each robot's last detections.
        self._clear()

    def add_scan(self, scan: Scan, now: float) -> None:
        """Everyone whom a robot hears now, be the detections new or not.

        An overtaken scan is dropped. A long step back is a clock jump, and is kept.
        """
        self._hold(scan.observer, _Heard(now, scan.stamp, list(scan.heard), scan.values))

    def add_scans(self, scans: Snapshot) -> None:
        """The same for every robot that has a stamp in `scans`."""
        network = scans.network
        order = np.argsort(network.links[:, 1], kind="stable")
        values = np.column_stack([network.range, network.rssi, network.pdr])[order]
        peers = np.array(network.ids, object)[network.links[order, 0]].tolist()
        bounds = network.links[order, 1].searchsorted(np.arange(len(network) + 1)).tolist()
        for robot, rows in zip(network.ids, map(slice, bounds, bounds[1:]), strict=True):
            if robot in scans.stamps:
                self._hold(
                    robot, _Heard(scans.time, scans.stamps[robot], peers[rows], values[rows])
                )

    def add_detections(self, scan: Scan, now: float) -> None:
        """What one message measured. Each is handed over once, however often it is sent."""
        robot, last = scan.observer, self._latest.get(scan.observer)
        repeated = last and last.stamp == scan.stamp and repr(last) == repr(scan)
        if repeated or len(self._rows) >= MAX_WAITING:
            return
        time, ids = self._time_of(robot, scan.stamp, now), self._ids
        listener = ids.setdefault(robot, len(ids))
        self._latest[robot], self._stamps[robot] = scan, (time, scan.stamp)
        self._rows.append((time, listener, listener, np.nan, np.nan, np.nan))
        for peer, detection in scan.heard.items():
            self._rows.append((time, ids.setdefault(peer, len(ids)), listener, *detection))

    def add_measurements(self, measured: Measurements) -> None:
        """The same for rows of a log, whose times are all on the receiver's clock."""
        ends = np.array([self._ids.setdefault(radio, len(self._ids)) for radio in measured.ids])
        ends, time = ends[measured.ends], measured.time
        self._blocks.append(np.c_[time, ends, measured.range, measured.rssi, measured.heard])
        last = np.full(len(measured.ids), -np.inf)
        np.maximum.at(last, measured.ends[:, 1], time)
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
        anchors = {
            robot: rows[-1][1 : 1 + self._dimension] for robot, rows in self._anchors.items()
        }
        network = network_from([(r, scan.peers, scan.values) for r, scan in self._scans.items()])
        heights = {robot: float(rows[-1][3]) for robot, rows in self._anchors.items()}
        return Snapshot(now, network, anchors, odometry, stamps, self._reports(now), heights)

    def _hold(self, robot: str, scan: _Heard) -> None:
        held = self._scans.get(robot, scan)
        overtaken = 0 < held.stamp - scan.stamp < self._timeout
        if not (overtaken and self._fresh(held.arrival, scan.arrival)):
            self._scans[robot] = scan

    def _reports(self, now: float) -> Reports:
        rows = np.vstack([np.reshape(self._rows, (-1, 6)), *self._blocks])
        rows = rows[rows[:, 0] <= now]  # The others predate a jump of the clock.
        time, ends, (distance, rssi, pdr) = rows[:, 0], rows[:, 1:3].astype(int), rows[:, 3:].T
        measured = Measurements(tuple(self._ids), time, ends, distance, rssi, np.fmin(pdr, 1.0))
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
        self._ids: dict[str, int] = {}
        self._rows: list[tuple[float, ...]] = []
        self._blocks: list[Array] = []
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
