"""TF, as REP 105 has it: `map` -> `<robot>/odom`, from one broadcaster per robot."""

import math

from geometry_msgs.msg import TransformStamped
from rclpy.publisher import Publisher

from ..model.estimate import Fix, Status
from ..model.geometry import rotate
from ..model.observations import Odometry
from . import messages
from .graph import Graph
from .names import frame_of
from .runtime import BaseNode
from .settings import FrameSettings

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # The rclpy wheels come without it.
    TFMessage = None

CLAIM = "map_tf"  # Whoever publishes this topic in a robot's namespace is its broadcaster.
_TRUSTED = (Status.ANCHOR, Status.LOCALIZED, Status.SUSPECT_ANCHOR)  # TF has no covariance.


class Broadcaster:
    """Sends a node's transforms to `/tf` in one message per update."""

    def __init__(self, node: BaseNode) -> None:
        self._publisher = TFMessage and node.advertise(TFMessage, "/tf")

    def send(self, transforms: list[TransformStamped]) -> None:
        if self._publisher and transforms:
            self._publisher.publish(TFMessage(transforms=transforms))


class RobotFrames:
    """One robot's transforms, which exist only while this node holds the claim to them."""

    def __init__(self, node: BaseNode, settings: FrameSettings, namespace: str) -> None:
        self._node, self._settings, self._namespace = node, settings, namespace
        self._topic = f"{namespace}/{CLAIM}"
        self._claim: Publisher | None = None
        self._last_stamp = math.nan

    @property
    def claimed(self) -> bool:
        return self._claim is not None

    def claim(self) -> None:
        if self._settings.publish_tf and not self.claimed:
            self._claim = self._node.advertise(TransformStamped, self._topic)

    def release(self) -> None:
        if self._claim is not None:
            self._node.destroy_publisher(self._claim)
            self._claim = None

    def claim_if_free(self, graph: Graph) -> None:
        """Give way to any other broadcaster, and take over when it has gone."""
        if graph.publishers(TransformStamped, self._topic) > self.claimed:
            self.release()
        else:
            self.claim()

    def publish(self, fix: Fix, stamp: float, odometry: Odometry | None) -> list[TransformStamped]:
        """The transforms for a fix at `stamp`, when the robot's odometry read `odometry`.

        TF refuses a second transform with the same stamp, so there are none until the next scan.
        """
        if self._claim is None or fix.position is None or fix.status not in _TRUSTED:
            return []
        if stamp == self._last_stamp:
            return []
        self._last_stamp = stamp
        s, parent = self._settings, self._node.settings.map_frame
        child = frame_of(s.position_frame, self._namespace)
        transforms = [messages.transform(messages.header(stamp, parent), child, fix.position, 0.0)]
        if odometry is not None and not math.isnan(fix.heading):
            yaw = fix.heading - odometry.yaw
            origin = fix.position - rotate(odometry.position, yaw)
            # Dated ahead, as AMCL's is, so that listeners can look up the present.
            dated = messages.header(stamp + s.transform_tolerance, parent)
            child = frame_of(s.odom_frame, self._namespace)
            transforms.append(messages.transform(dated, child, origin, yaw))
        if self._claim.get_subscription_count():
            for transform in transforms:
                self._claim.publish(transform)
        return transforms
