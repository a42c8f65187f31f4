"""Topics that all robots share, for a gateway that reports for many of them.

Each message or row names its robot, so DDS has nothing more to discover as the swarm grows.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from ...estimators.tracking.inbox import Inbox
from ...files.feed import Arrival, Feed
from ...files.frames import id_in
from ...files.messages import read_id
from ...files.tables import gateway as gateway_tables
from ...files.tables.writing import estimate_columns, time_cells
from ...model.errors import InputError
from ...model.estimate import Estimate, Fix
from ...model.measurements import InitialPose
from ...model.network import Network
from ...model.observations import Snapshot
from ...model.robot.clocks import Clock
from .. import messages
from ..diagnostics import Faults
from ..roster import FAREWELL
from ..runtime import BaseNode, best_effort
from ..site import Site

MAX_ROBOTS = 10_000  # Also the depth of each queue, as a gateway may send all reports at once.
TABLES = 1000  # that may wait


class Gateway:
    def __init__(self, node: BaseNode, inbox: Inbox, site: Site) -> None:
        self._node, self._inbox, self._site = node, inbox, site
        self._prefix, qos = f"{node.settings.swarm_prefix}/gateway", best_effort(MAX_ROBOTS)
        self.robots: dict[str, Feed] = {}
        self._reported: dict[str, float] = {}
        self.faults = Faults(node)
        self._poses: Any = None  # Until there is a pose to send.
        self.faults.subscribe(DiagnosticArray, f"{self._prefix}/scans", self._on_scan, qos)
        self.faults.subscribe(Odometry, f"{self._prefix}/odometry", self._on_odometry, qos)
        self.tabled: set[str] = set()  # The robots that are reported in tables.
        self._table: Any = None
        self._clock = Clock(site.settings.timeout)  # The rows of all tables share one.
        for name, reader in (("link", self._on_links), ("odometry", self._on_poses)):
            self.faults.subscribe(
                String, f"{self._prefix}/{name}_table", reader, QoSProfile(depth=TABLES)
            )
        node.every(FAREWELL, self._forget)

    def flush(self, now: float) -> None:
        for robot in self.robots.keys() - self.tabled:
            self.robots[robot].flush(now)

    def publish_table(self, estimate: Estimate, rows: Sequence[int], time: float) -> None:
        """Some `rows` of the estimate that was made at `time`."""
        self._table = self._table or self._node.advertise(String, f"{self._prefix}/pose_table")
        own = estimate.subset(rows)
        for robot in own.ids if any(self._site.settings.antenna_offset or ()) else ():
            own[robot] = self.robots[robot].to_body(own[robot])
        times = {"time": time_cells(own.stamps_or(time) - self._clock.offset)}
        self._table.publish(
            String(data=gateway_tables.written(times | estimate_columns(own, True)))
        )

    def publish(self, robot: str, fix: Fix, stamp: float, frame: str) -> None:
        self._poses = self._poses or self._node.advertise(
            Odometry, f"{self._prefix}/poses", QoSProfile(depth=MAX_ROBOTS)
        )
        fix = self.robots[robot].to_body(fix)
        self._poses.publish(messages.named_fix_message(robot, fix, stamp, frame))

    def _on_scan(self, message: DiagnosticArray, arrival: Arrival) -> list[str]:
        feed = self._admit(message.header.frame_id, "frame_id")
        return [
            f"{feed.robot[:40]!r}: {problem}" for problem in feed.on_neighbors(message, arrival)
        ]

    def _on_odometry(self, message: Odometry, arrival: Arrival) -> None:
        self._admit(message.child_frame_id, "child_frame_id").on_odometry(message, arrival)

    def _on_links(self, message: String, arrival: Arrival) -> None:
        """All the rows of one listener are its scan."""
        rows = gateway_tables.read_links(message.data, self._site.habits.aliases)
        if not len(rows):
            return
        listeners = [rows.ids[i] for i in np.unique(rows.ends[:, 1]).tolist()]
        for robot in listeners:
            self._feed(robot)
        self.tabled.update(listeners)
        self._clock.time_of(last := float(rows.times.max()), arrival.time)
        rows = replace(rows, time=np.minimum(rows.times + self._clock.offset, arrival.time))
        stamps = dict.fromkeys(listeners, last + self._clock.offset)
        self._inbox.add_scans(Snapshot(arrival.time, Network.pooled(rows), stamps=stamps))
        self._inbox.add_measurements(rows[rows.heard > 0])

    def _on_poses(self, message: String, arrival: Arrival) -> None:
        poses = gateway_tables.read_odometry(message.data, self._site.settings.dimension)
        if poses:
            self._clock.time_of(max(pose.stamp for _, pose in poses), arrival.time)
        for robot, pose in poses:
            time = min(pose.stamp + self._clock.offset, arrival.time)
            self._feed(robot).on_pose(replace(pose, stamp=time), time)
            self.tabled.add(robot)

    def _admit(self, frame: str, field: str) -> Feed:
        if not (name := frame if frame in self._site.places else id_in(frame)):
            raise InputError(f"{field} must be the robot's id; got {frame[:40]!r}")
        return self._feed(read_id(name))

    def _feed(self, robot: str) -> Feed:
        if robot not in self.robots:
            if len(self.robots) >= MAX_ROBOTS:
                raise InputError(f"gateways report for at most {MAX_ROBOTS:,} robots")
            self.robots[robot] = Feed(self._inbox, self._site.habits, robot)
            if pose := self._site.initial_poses.pop(robot, None):
                given = InitialPose(self._site.antenna.of_body(pose), None)
                self._inbox.set_initial_pose(robot, given)
        self._reported[robot] = time.monotonic()
        return self.robots[robot]

    def _forget(self) -> None:
        deadline = time.monotonic() - FAREWELL
        self._reported = {robot: last for robot, last in self._reported.items() if last > deadline}
        self.robots = {robot: self.robots[robot] for robot in self._reported}
        self.tabled &= self.robots.keys()
