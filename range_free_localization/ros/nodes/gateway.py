"""Three topics that all robots share, for a gateway that reports for many of them.

Each message names its robot, so DDS has nothing more to discover as the swarm grows.
"""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile

from ...estimators.tracking.inbox import Inbox
from ...files.feed import Arrival, Feed
from ...files.frames import id_in
from ...files.messages import read_id
from ...model.errors import InputError
from ...model.estimate import Fix
from ...model.measurements import InitialPose
from .. import messages
from ..diagnostics import Faults
from ..roster import FAREWELL
from ..runtime import BaseNode, best_effort
from ..site import Site

MAX_ROBOTS = 10_000  # Also the depth of each queue, as a gateway may send all reports at once.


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
        node.every(FAREWELL, self._forget)

    def flush(self, now: float) -> None:
        for feed in self.robots.values():
            feed.flush(now)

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

    def _admit(self, frame: str, field: str) -> Feed:
        if not (name := frame if frame in self._site.places else id_in(frame)):
            raise InputError(f"{field} must be the robot's id; got {frame[:40]!r}")
        if (robot := read_id(name)) not in self.robots:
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
