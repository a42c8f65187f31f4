"""Publish the central map: each robot's `central_pose` and transforms, and the swarm's `poses`."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseArray

from ...files.names import component_frame
from ...model.arrays import Array
from ...model.estimate import Estimate, Fix
from ...model.observations import Odometry, Snapshot
from .. import messages
from ..inputs import Inputs
from ..names import namespace_of
from ..roster import FAREWELL
from ..runtime import BaseNode
from ..settings import MAX_ROBOTS, TopicSettings
from ..tf.broadcaster import Broadcaster
from .gateway import Gateway
from .poses import RobotPoses
from .solver import Solution


class Outlets:
    def __init__(self, node: BaseNode, gateway: Gateway) -> None:
        self._node, self._gateway, self._tf = node, gateway, Broadcaster(node, central=True)
        self._tf.settings.require_one_each(node.settings.tf_topic)
        self._pose_topic = node.declare(TopicSettings).central_pose_topic
        self._poses = node.advertise(PoseArray, f"{node.settings.swarm_prefix}/poses")
        self._outlets: dict[str, RobotPoses] = {}
        self._used: dict[str, float] = {}

    def of(self, namespace: str) -> RobotPoses | None:
        return self._outlets.get(namespace)

    def publish(self, solution: Solution, sources: Mapping[str, Inputs]) -> None:
        """A robot that is only heard by others gets the namespace that its id stands for."""
        snapshot, estimate = solution.snapshot, solution.estimate
        placed, taken = np.flatnonzero(estimate.placed), {i.namespace for i in sources.values()}
        for robot in snapshot.news.initial_poses.keys() & sources.keys():
            if outlet := self.of(sources[robot].namespace):
                outlet.frames.expect(snapshot.news.initial_poses[robot].pose)
        tabled = self._gateway.tabled - sources.keys()
        if rows := [i for i, robot in enumerate(estimate.ids) if robot in tabled]:
            self._gateway.publish_table(estimate, rows, snapshot.time)
        for i in (i for i in placed if estimate.ids[i] not in tabled):
            robot, frame = estimate.ids[i], self._frame(estimate, estimate.component[i])
            if robot in estimate.beacons and robot not in snapshot.network.index:
                continue  # It is remembered, but may have been switched off.
            fix, odometry = self._dated(snapshot, robot, estimate[robot])
            feed = sources[robot].feed if robot in sources else None
            if robot in self._gateway.robots and not feed:
                self._gateway.publish(robot, fix, fix.stamp, frame)
                continue
            namespace = sources[robot].namespace if feed else namespace_of(robot)
            if (feed or namespace not in taken) and (outlet := self._outlet(namespace)):
                outlet.frames.trust(not estimate.health.sets_aside(robot))
                outlet.publish(feed, fix, odometry, robot not in solution.unmeasured, frame)
        if self._poses.get_subscription_count():
            self._publish_array(solution, placed)
        self._close_unused()

    def _publish_array(self, solution: Solution, placed: Array) -> None:
        snapshot, estimate = solution.snapshot, solution.estimate
        first = int(estimate.component[placed].min()) if len(placed) else 0
        together = placed if estimate.anchored else placed[estimate.component[placed] == first]
        poses = [messages.pose(estimate.positions[i], estimate.headings[i]) for i in together]
        header = messages.header(self._node.stamp(snapshot.time), self._frame(estimate, first))
        self._poses.publish(PoseArray(header=header, poses=poses))

    def _frame(self, estimate: Estimate, component: int) -> str:
        frame = self._node.settings.map_frame
        return frame if estimate.anchored else component_frame(frame, component)

    def _outlet(self, namespace: str) -> RobotPoses | None:
        if namespace not in self._outlets:
            if len(self._outlets) >= MAX_ROBOTS:
                return None
            self._outlets[namespace] = RobotPoses(self._tf, namespace, self._pose_topic)
        self._used[namespace] = time.monotonic()
        return self._outlets[namespace]

    def _close_unused(self) -> None:
        deadline = time.monotonic() - FAREWELL
        for namespace, outlet in list(self._outlets.items()):
            if self._used[namespace] < deadline and not outlet.frames.claim.held:
                del self._outlets[namespace], self._used[namespace]
                outlet.close()

    def _dated(self, snapshot: Snapshot, robot: str, fix: Fix) -> tuple[Fix, Odometry | None]:
        """With a stamp, and the odometry then. A pose from one map is that of the last scan."""
        moment, odometry = snapshot.news.moments.get(robot), snapshot.odometry.get(robot)
        if not (moment or robot in snapshot.stamps):  # It is only heard, and so has no clock.
            heard = snapshot.time if math.isnan(fix.stamp) else fix.stamp
            return replace(fix, stamp=self._node.stamp(heard)), None
        if math.isnan(fix.stamp):
            stamp = snapshot.stamps.get(robot, moment.stamp if moment else math.nan)
            return replace(fix, stamp=stamp), odometry
        return fix, moment.odometry if moment else odometry
