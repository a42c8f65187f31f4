"""One look at the ROS graph, to find robots by their topics."""

from collections import defaultdict
from importlib import import_module

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from ..files.names import pair_pattern, robot_of

DISCOVERY_PERIOD = 1.0  # s between two looks
MAX_NAMESPACE = 200  # characters; a longer one leaves no room for the names of the outputs


class Graph:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._topics: dict[str, set[str]] = defaultdict(set)
        for topic, types in node.get_topic_names_and_types():
            for name in types:
                self._topics[name].add(topic)

    def topics(self, kind: type) -> set[str]:
        """The topics of one message type that anyone publishes or subscribes to."""
        package = kind.__module__.partition(".")[0]
        return self._topics[f"{package}/msg/{kind.__name__}"]

    def namespaces(self, kind: type, name: str) -> set[str]:
        """Those in which a topic `name` exists. The root namespace is the empty string."""
        ending = f"/{name}"
        found = (t.removesuffix(ending) for t in self.topics(kind) if t.endswith(ending))
        return {namespace for namespace in found if len(namespace) <= MAX_NAMESPACE}

    def publishers(self, kind: type, topic: str) -> int:
        return int(self._node.count_publishers(topic)) if topic in self.topics(kind) else 0

    def latched(self, kind: type, topic: str) -> bool:
        return self.publishers(kind, topic) > 0 and any(
            publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for publisher in self._node.get_publishers_info_by_topic(topic)
        )

    def pairs(self, kind: type, pattern: str) -> dict[str, dict[str, str]]:
        """For each observer, the topics that fit `pattern` and the peer that each is about."""
        found: dict[str, dict[str, str]] = defaultdict(dict)
        if pattern:
            for match in filter(None, map(pair_pattern(pattern).fullmatch, self.topics(kind))):
                found[robot_of(match["observer"])][match[0]] = robot_of(match["peer"])
        return found


def message_class(name: str) -> type:
    """From a name such as `sensor_msgs/msg/Imu`."""
    module, _, kind = name.rpartition("/")
    found: type = getattr(import_module(module.replace("/", ".")), kind)
    return found
