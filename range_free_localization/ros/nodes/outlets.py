"""Publish the central map: each robot's `central_pose` and transforms, and the swarm's `poses`."""

import math
import time
from collections.abc import Mapping

import numpy as np
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from ...model.estimate import Estimate, Fix
from ...model.observations import Odometry, Snapshot
from .. import messages
from ..graph import Graph
from ..names import component_frame, namespace_of
from ..roster import FAREWELL
from ..runtime import BaseNode
from ..settings import MAX_ROBOTS, FrameSettings
from ..transforms import Broadcaster, RobotFrames
from .gateway import Gateway


class _Outlet:
    def __init__(self, node: BaseNode, settings: FrameSettings, namespace: str) -> None:
        self.pose = node.advertise(PoseWithCovarianceStamped, f"{namespace}/central_pose")
        self.frames = RobotFrames(node, settings, namespace)
        self.used = time.monotonic()


class Outlets:
    def __init__(self, node: BaseNode, gateway: Gateway) -> None:
        self._gateway = gateway
        self._node, self._settings = node, node.declare(FrameSettings)
        self._settings.require_one_each()
        self._poses = node.advertise(PoseArray, f"{node.settings.swarm_prefix}/poses")
        self._tf = Broadcaster(node)
        self._outlets: dict[str, _Outlet] = {}

    def broadcasts(self, namespace: str) -> bool:
        return namespace in self._outlets and self._outlets[namespace].frames.claimed

    def publish(
        self, snapshot: Snapshot, estimate: Estimate, namespaces: Mapping[str, str], graph: Graph
    ) -> None:
        """A robot that is only heard by others gets the namespace that its id stands for."""
        transforms = []
        placed = np.flatnonzero(estimate.placed)
        taken = set(namespaces.values())
        for i in placed:
            robot, frame = estimate.ids[i], self._frame(estimate, estimate.component[i])
            stamp, odometry = _moment(snapshot, robot, fix := estimate[robot])
            if robot in self._gateway.robots and robot not in namespaces:
                self._gateway.publish(robot, fix, stamp, frame)
                continue
            namespace = namespaces[robot] if robot in namespaces else namespace_of(robot)
            if robot not in namespaces and namespace in taken:  # It belongs to another id.
                continue
            if outlet := self._outlet(namespace):
                outlet.pose.publish(messages.fix_message(fix, stamp, frame))
                outlet.frames.claim_if_free(graph)
                if estimate.anchored:
                    transforms += outlet.frames.publish(fix, stamp, odometry)
        self._tf.send(transforms)
        first = int(estimate.component[placed].min()) if len(placed) else 0
        together = placed if estimate.anchored else placed[estimate.component[placed] == first]
        poses = [messages.pose(estimate.positions[i], estimate.headings[i]) for i in together]
        header = messages.header(snapshot.time, self._frame(estimate, first))
        self._poses.publish(PoseArray(header=header, poses=poses))
        self._close_unused()

    def _frame(self, estimate: Estimate, component: int) -> str:
        frame = self._node.settings.map_frame
        return frame if estimate.anchored else component_frame(frame, component)

    def _outlet(self, namespace: str) -> _Outlet | None:
        if namespace in self._outlets:
            self._outlets[namespace].used = time.monotonic()
        elif len(self._outlets) < MAX_ROBOTS:
            self._outlets[namespace] = _Outlet(self._node, self._settings, namespace)
        return self._outlets.get(namespace)

    def _close_unused(self) -> None:
        deadline = time.monotonic() - FAREWELL
        for namespace in [name for name, outlet in self._outlets.items() if outlet.used < deadline]:
            outlet = self._outlets.pop(namespace)
            outlet.frames.release()
            self._node.destroy_publisher(outlet.pose)


def _moment(snapshot: Snapshot, robot: str, fix: Fix) -> tuple[float, Odometry | None]:
    """A pose's stamp, and the odometry then. A pose from a single map is that of the last scan."""
    if math.isnan(fix.stamp):
        return snapshot.stamps.get(robot, snapshot.time), snapshot.odometry.get(robot)
    moment = snapshot.news.moments.get(robot)
    return fix.stamp, moment.odometry if moment else snapshot.odometry.get(robot)
