"""The topics of one simulated robot."""

import math
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Range

from ...files.feed import Arrival
from ...model.arrays import Array
from ...model.errors import InputError
from ...model.geometry import rotate, wrap_angle
from ...model.observations import Odometry, Scan
from .. import messages
from ..diagnostics import Faults
from ..graph import Graph
from ..inputs import RANGE_DEPTH
from ..names import frame_of, namespace_of
from ..runtime import LATCHED, BaseNode, best_effort

COMMAND_TIMEOUT = 0.5  # s after which a base stops, as ros2_control's does
FASTEST = 100.0  # m/s, and radians per second


class SimulatedRobot:
    """The drivers of one robot."""

    def __init__(self, node: BaseNode, robot: str, detections: str) -> None:
        self._node, self.namespace = node, namespace_of(robot)
        self._by_range = detections == "range"
        kind = Range if self._by_range else DiagnosticArray
        self._scans = self._advertise(kind, detections, QoSProfile(depth=RANGE_DEPTH))
        self._truth = self._advertise(PoseStamped, "ground_truth")
        self._anchor: Any = None  # These two topics exist only on the robots that use them.
        self._odometry: Any = None
        self._last_odometry: Odometry | None = None
        self._command: tuple[float, tuple[float, float]] | None = None
        self._listening = False

    def listen(self, graph: Graph, faults: Faults) -> None:
        """To `cmd_vel`, once it is published, with a stamp or without."""
        topic = f"{self.namespace}/cmd_vel"
        for kind in (Twist, TwistStamped):
            if not self._listening and graph.publishers(kind, topic):
                faults.subscribe(kind, topic, self._on_command, best_effort(1))
                self._listening = True

    def command(self, now: float, period: float) -> tuple[float, float]:
        """The forward speed and the turn rate to follow, or NaN if none was ever given."""
        if self._command is None:
            return math.nan, math.nan
        arrival, speeds = self._command
        return speeds if now - arrival <= period + COMMAND_TIMEOUT else (0.0, 0.0)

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

    def publish_odometry(self, odometry: Odometry, now: float, period: float) -> TransformStamped:
        """Publish `odom`, and return its transform. In a tree of its own, frames have no prefix."""
        prefix = self.namespace if self._node.settings.tf_topic.startswith("/") else ""
        header = messages.header(now, frame_of("<robot>/odom", prefix))
        body = frame_of("<robot>/base_link", prefix)
        message = OdometryMessage(header=header, child_frame_id=body)
        message.pose.pose = messages.pose(odometry.position, odometry.yaw)
        last, self._last_odometry = self._last_odometry, odometry
        if last is not None and math.isclose(odometry.stamp - last.stamp, period, rel_tol=0.1):
            velocity = rotate(odometry.position - last.position, -odometry.yaw) / period
            twist = message.twist.twist
            twist.linear.x, twist.linear.y, twist.linear.z = np.append(velocity, 0)[:3].tolist()
            twist.angular.z = float(wrap_angle(odometry.yaw - last.yaw) / period)
        self._odometry = self._odometry or self._advertise(OdometryMessage, "odom")
        self._odometry.publish(message)
        return messages.transform(header, body, odometry.position, odometry.yaw)

    def _advertise(self, kind: type, name: str, *qos: QoSProfile) -> Any:
        return self._node.advertise(kind, f"{self.namespace}/{name}", *qos)

    def _on_command(self, message: Twist | TwistStamped, arrival: Arrival) -> None:
        twist = getattr(message, "twist", message)
        if not (abs(twist.linear.x) <= FASTEST and abs(twist.angular.z) <= FASTEST):
            raise InputError(f"a speed must be finite, and at most {FASTEST:g}")
        self._command = arrival.time, (twist.linear.x, twist.angular.z)
