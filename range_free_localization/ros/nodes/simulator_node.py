"""A seeded swarm that publishes what real robots would, and its ground truth."""

import math
import sys
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseStamped, TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range

from ...model.arrays import Array
from ...model.geometry import rotate, wrap_angle
from ...model.observations import Odometry, Scan
from ...simulation.scenario import Scenario
from .. import messages
from ..inputs import RANGE_DEPTH
from ..names import frame_of, namespace_of
from ..runtime import LATCHED, BaseNode, run
from ..settings import SimulatorSettings, simulated_world
from ..transforms import Broadcaster

CLOCK_PERIOD = 0.02  # s between two messages on /clock


class SimulatorNode(BaseNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("simulator_node", **options)
        settings = self.declare(SimulatorSettings)
        self._world = world = simulated_world(self.declare(Scenario))
        self._robots = {
            robot: SimulatedRobot(self, robot, settings.detections) for robot in world.ids
        }
        self._tf = Broadcaster(self)
        if settings.publish_clock:
            self._start_clock(settings.real_time_factor)
        self.each_update(self._update)
        self.get_logger().info(
            f"simulating {world.scenario.robots} robots and {len(world.anchor_ids)} anchors"
        )

    def _start_clock(self, speed: float) -> None:
        """Publish /clock, and follow it like any other node."""
        publisher, start = self.advertise(Clock, "/clock"), time.monotonic()
        self.set_parameters([Parameter("use_sim_time", value=True)])

        def tick() -> None:
            publisher.publish(Clock(clock=messages.time_of(speed * (time.monotonic() - start))))

        self.every(CLOCK_PERIOD, tick)

    def _update(self) -> None:
        world, now = self._world, self.now()
        snapshot, transforms = world.snapshot(), []
        for scan in snapshot.scans():  # A failed robot publishes nothing.
            robot, i = self._robots[scan.observer], world.index[scan.observer]
            robot.publish_truth(world.positions[i], world.headings[i], now)
            if scan.observer in snapshot.anchors:
                robot.publish_anchor(snapshot.place(scan.observer), now)
            if scan.observer in snapshot.odometry:
                transforms.append(robot.publish_odometry(snapshot.odometry[scan.observer], now))
            if scan.observer in snapshot.stamps:
                robot.publish_scan(scan, now)
        self._tf.send(transforms)
        world.step(1 / self.settings.update_rate)


class SimulatedRobot:
    """The drivers of one robot."""

    def __init__(self, node: BaseNode, robot: str, detections: str) -> None:
        self._node, self._namespace = node, namespace_of(robot)
        self._by_range = detections == "range"
        kind = Range if self._by_range else DiagnosticArray
        self._scans = self._advertise(kind, detections, QoSProfile(depth=RANGE_DEPTH))
        self._truth = self._advertise(PoseStamped, "ground_truth")
        self._anchor: Any = None  # These two topics exist only on the robots that use them.
        self._odometry: Any = None
        self._last_odometry: Odometry | None = None

    def publish_scan(self, scan: Scan, now: float) -> None:
        if self._by_range:
            for message in messages.range_messages(scan, now):
                self._scans.publish(message)
        else:
            self._scans.publish(messages.scan_message(scan, now))

    def publish_truth(self, position: Array, heading: float, now: float) -> None:
        header = messages.header(now, self._node.settings.map_frame)
        self._truth.publish(PoseStamped(header=header, pose=messages.pose(position, heading)))

    def publish_anchor(self, position: Array, now: float) -> None:
        self._anchor = self._anchor or self._advertise(PointStamped, "anchor", LATCHED)
        self._anchor.publish(messages.anchor_message(position, now, self._node.settings.map_frame))

    def publish_odometry(self, odometry: Odometry, now: float) -> TransformStamped:
        """Publish `odom`, and return the transform from `<robot>/odom` to `<robot>/base_link`."""
        header = messages.header(now, frame_of("<robot>/odom", self._namespace))
        body = frame_of("<robot>/base_link", self._namespace)
        message = OdometryMessage(header=header, child_frame_id=body)
        message.pose.pose = messages.pose(odometry.position, odometry.yaw)
        last, self._last_odometry = self._last_odometry, odometry
        period = 1 / self._node.settings.update_rate
        if last is not None and math.isclose(odometry.stamp - last.stamp, period, rel_tol=0.1):
            velocity = rotate(odometry.position - last.position, -odometry.yaw) / period
            twist = message.twist.twist
            twist.linear.x, twist.linear.y, twist.linear.z = np.append(velocity, 0)[:3].tolist()
            twist.angular.z = float(wrap_angle(odometry.yaw - last.yaw) / period)
        self._odometry = self._odometry or self._advertise(OdometryMessage, "odom")
        self._odometry.publish(message)
        return messages.transform(header, body, odometry.position, odometry.yaw)

    def _advertise(self, kind: type, name: str, *qos: QoSProfile) -> Any:
        return self._node.advertise(kind, f"{self._namespace}/{name}", *qos)


def main(args: list[str] | None = None) -> int:
    return run(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
