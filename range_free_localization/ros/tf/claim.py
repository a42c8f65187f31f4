"""Who broadcasts a robot's transforms. The ROS graph decides, so this costs no messages.

Whoever publishes `map_tf` in the robot's namespace is its broadcaster. The central node gives way
to an agent. But it also advertises `map_tf/offer` while it has a measured pose with a heading, and
an agent that has less gives way to that.
"""

import math
from enum import Enum

from geometry_msgs.msg import TransformStamped
from rclpy.publisher import Publisher
from std_msgs.msg import Empty

from ..runtime import BaseNode

TOPIC = "map_tf"
POLL = 0.5  # s between two looks at the graph
SETTLING = 0.2  # s in which a rival's claim, or a listener, is discovered
PATIENCE = 3.0  # s for which an agent waits for another broadcaster to give way


class Strength(Enum):
    NONE = "nothing to send"
    WEAK = "a position alone, or a transform that coasts"
    FULL = "a transform that rests on measurements"


class Marker:
    """A publisher that exists while it is wanted, for other nodes to count."""

    def __init__(self, node: BaseNode, kind: type, topic: str) -> None:
        self._node, self._kind, self.topic = node, kind, topic
        self.publisher: Publisher | None = None

    def show(self, wanted: bool) -> None:
        if wanted and self.publisher is None:
            self.publisher = self._node.advertise(self._kind, self.topic)
        elif self.publisher is not None and not wanted:
            self._node.destroy_publisher(self.publisher)
            self.publisher = None

    def rivals(self) -> int:
        return max(int(self._node.count_publishers(self.topic)) - (self.publisher is not None), 0)


class Claim:
    def __init__(self, node: BaseNode, namespace: str, central: bool) -> None:
        self._copy = Marker(node, TransformStamped, f"{namespace}/{TOPIC}")
        self._offer, self._central = Marker(node, Empty, f"{self._copy.topic}/offer"), central
        self._strength, self._looked, self._since = Strength.NONE, -math.inf, math.inf
        self.held = False

    def update(self, strength: Strength, clock: float) -> None:
        """`clock` is real time, as discovery takes no account of simulated time."""
        pending = self._copy.publisher is not None and not self.held
        if not (pending or strength is not self._strength or clock - self._looked >= POLL):
            return
        self._strength, self._looked = strength, clock
        self._offer.show(self._central and strength is Strength.FULL)
        wanted = strength is not Strength.NONE and not self._gives_way()
        self._copy.show(wanted)
        self._since = min(self._since, clock) if wanted else math.inf
        waited = clock - self._since
        alone = waited > SETTLING and (self.held or not self._copy.rivals())
        self.held = wanted and (alone or waited > PATIENCE)

    def copy(self, transforms: list[TransformStamped]) -> None:
        """To `map_tf`, which needs no tf2_msgs."""
        if (publisher := self._copy.publisher) and publisher.get_subscription_count():
            for transform in transforms:
                publisher.publish(transform)

    def _gives_way(self) -> bool:
        if self._central:
            return self._copy.rivals() > 0
        return self._strength is Strength.WEAK and self._offer.rivals() > 0
