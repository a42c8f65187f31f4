"""The topics that transforms go to: one `/tf` for all robots, or one in each namespace."""

from collections import defaultdict
from collections.abc import Iterable

from geometry_msgs.msg import TransformStamped
from rclpy.publisher import Publisher

from ..names import topic_of
from ..runtime import BaseNode

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # The rclpy wheels come without it.
    TFMessage = None


class Trees:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._publishers: dict[str, Publisher] = {}

    def topic(self, namespace: str) -> str:
        return topic_of(self._node.settings.tf_topic, namespace)

    def open(self, namespace: str) -> None:
        """Early, so that listeners have found it by the first transform."""
        if TFMessage and (topic := self.topic(namespace)) not in self._publishers:
            self._publishers[topic] = self._node.advertise(TFMessage, topic)

    def close(self, namespace: str) -> None:
        own = not self._node.settings.tf_topic.startswith("/")
        if own and (publisher := self._publishers.pop(self.topic(namespace), None)):
            self._node.destroy_publisher(publisher)

    def send(self, robots: Iterable[tuple[str, list[TransformStamped]]]) -> None:
        """Each namespace's transforms, in one message per tree."""
        trees: dict[str, list[TransformStamped]] = defaultdict(list)
        for namespace, transforms in robots:
            trees[self.topic(namespace)] += transforms
        for topic, transforms in trees.items():
            if transforms and topic in self._publishers:
                self._publishers[topic].publish(TFMessage(transforms=transforms))
