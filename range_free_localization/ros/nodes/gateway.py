"""Three topics that all robots share, for a gateway that reports for many of them.

Each message names its robot, so DDS has nothing more to discover as the swarm grows.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile

from ...central.tracking.inbox import Inbox
from ...files import messages as read
from ...model.errors import InputError
from ...model.estimate import Fix
from ...model.observations import Detections
from .. import messages
from ..diagnostics import Faults
from ..roster import FAREWELL
from ..runtime import BaseNode, best_effort

MAX_ROBOTS = 10_000  # Also the depth of each queue, as a gateway may send all reports at once.


class Gateway:
    def __init__(self, node: BaseNode, inbox: Inbox, dimension: int) -> None:
        self._node, self._inbox, self._dimension = node, inbox, dimension
        self._prefix = f"{node.settings.swarm_prefix}/gateway"
        self.robots: dict[str, float] = {}  # When each last reported.
        self.faults = Faults(node)
        self._poses: Any = None  # Until there is a pose to send.
        inputs = {"scans": (DiagnosticArray, self._on_scan), "odometry": (Odometry, self._on_odom)}
        for name, (kind, reader) in inputs.items():
            topic = f"{self._prefix}/{name}"
            node.subscribe(
                kind, topic, partial(self._guarded, topic, reader), best_effort(MAX_ROBOTS)
            )
        node.every(FAREWELL, self._forget)

    def publish(self, robot: str, fix: Fix, stamp: float, frame: str) -> None:
        self._poses = self._poses or self._node.advertise(
            Odometry, f"{self._prefix}/poses", QoSProfile(depth=MAX_ROBOTS)
        )
        self._poses.publish(messages.named_fix_message(robot, fix, stamp, frame))

    def _guarded(self, topic: str, reader: Callable[[Any, float], None], message: Any) -> None:
        try:
            reader(message, self._node.now())
        except InputError as error:
            self.faults.add(f"{topic}: {error}")

    def _on_scan(self, message: DiagnosticArray, now: float) -> None:
        robot = self._admit(message.header.frame_id, "frame_id")
        scan, problems = read.read_scan(message, robot)
        for problem in problems:
            self.faults.add(f"{self._prefix}/scans: {robot[:40]!r}: {problem}")
        self._inbox.add_scan(replace(scan, stamp=scan.stamp or now), now)
        self._inbox.add_detections(Detections(robot, scan.stamp or now, scan.heard), now)

    def _on_odom(self, message: Odometry, now: float) -> None:
        robot = self._admit(message.child_frame_id, "child_frame_id")
        pose = read.read_odometry(message, self._dimension)
        self._inbox.add_odometry(robot, pose if pose.stamp else replace(pose, stamp=now), now)

    def _admit(self, text: str, field: str) -> str:
        if not text.strip():
            raise InputError(f"{field} must be the robot's id, and is empty")
        if (robot := read.read_id(text)) not in self.robots and len(self.robots) >= MAX_ROBOTS:
            raise InputError(f"gateways report for at most {MAX_ROBOTS:,} robots")
        self.robots[robot] = time.monotonic()
        return robot

    def _forget(self) -> None:
        deadline = time.monotonic() - FAREWELL
        self.robots = {robot: last for robot, last in self.robots.items() if last > deadline}
