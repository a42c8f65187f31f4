"""Find robots by their topics, and let go of those that have left."""

import re
import time
from collections.abc import Callable, Container, Iterator
from typing import Generic, Protocol, TypeVar

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, Range

from ..files.names import own_topics, robot_of
from ..model.factors import TOPICS
from .graph import DISCOVERY_PERIOD, Graph, message_class
from .inputs import Inputs
from .names import namespace_of
from .runtime import WARNING_PERIOD, BaseNode
from .settings import MAX_ROBOTS, InputSettings, RosterSettings, TopicSettings

FAREWELL = 30.0  # s for which a robot without publishers is still reported as stale


class Member(Protocol):
    @property
    def inputs(self) -> Inputs: ...
    def close(self) -> None: ...


M = TypeVar("M", bound=Member)


class Roster(Generic[M]):
    """A member, made by `enrol(namespace)`, for each namespace in which a robot reports.

    Odometry, a height or a compass alone makes a member only of a robot that is `heard`, as one
    that carries a tag is.
    """

    def __init__(self, node: BaseNode, enrol: Callable[[str], M]) -> None:
        self._node, self._enrol = node, enrol
        self._served = re.compile(node.declare(RosterSettings).namespaces)
        self._inputs = node.declare(InputSettings)
        self._topics = node.declare(TopicSettings)
        self._topics.require_one_each()
        self._members: dict[str, M] = {}
        self._gone_since: dict[str, float] = {}
        self.graph = Graph(node)
        self.full = False
        self.heard: Container[str] = ()
        node.every(DISCOVERY_PERIOD, self._refresh)

    def __iter__(self) -> Iterator[M]:
        return (member for member in self._members.values() if not member.inputs.is_sonar)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def _refresh(self) -> None:
        self.graph = Graph(self._node)
        pairs = self.graph.pairs(Range, self._inputs.pair_topics)
        self._dismiss()
        self._admit(self._newcomers(pairs))
        for member in self._members.values():
            member.inputs.connect(self.graph, pairs.get(member.inputs.robot, {}))

    def _newcomers(self, pairs: dict[str, dict[str, str]]) -> list[str]:
        graph, known, names = self.graph, self._members.keys(), self._topics
        reports = {
            names.neighbors_topic: DiagnosticArray,
            names.range_topic: Range,
            names.anchor_topic: PointStamped,
        }
        if self._inputs.datum:
            reports[names.fix_topic] = NavSatFix
        paired = {topic for topics in pairs.values() for topic in topics}
        found = {
            namespace
            for name, kind in reports.items()
            for namespace in graph.namespaces(kind, name) - known
            if (topic := f"{namespace}/{name}") not in paired and graph.publishers(kind, topic)
        }
        served = {member.inputs.robot for member in self}
        own = own_topics(self._inputs.own_topics)
        aids = {topic: message_class(TOPICS[kind].type) for kind, topic in own.items()}
        for name, kind in (aids | {names.odom_topic: Odometry}).items():
            for namespace in graph.namespaces(kind, name) - known:
                tagged = (robot := robot_of(namespace)) in self.heard and robot not in served
                if tagged and graph.publishers(kind, f"{namespace}/{name}"):
                    found.add(namespace)
        for observer in pairs.keys() - served:
            if any(graph.publishers(Range, topic) for topic in pairs[observer]):
                found.add(namespace_of(observer))
        return sorted(filter(self._served.fullmatch, found - known))

    def _admit(self, namespaces: list[str]) -> None:
        room = MAX_ROBOTS - len(self._members)
        self._members.update((namespace, self._enrol(namespace)) for namespace in namespaces[:room])
        self.full = len(namespaces) > room
        if self.full:
            self._node.get_logger().error(
                f"a node serves at most {MAX_ROBOTS:,} robots; the rest are ignored",
                throttle_duration_sec=WARNING_PERIOD,
            )

    def _dismiss(self) -> None:
        now, clock = self._node.now(), time.monotonic()
        self._gone_since = {
            namespace: self._gone_since.get(namespace, clock)
            for namespace, member in self._members.items()
            if not (member.inputs.feed.scanning(now) or member.inputs.published(self.graph))
        }
        for namespace, since in self._gone_since.items():
            if clock - since > FAREWELL:
                self._members.pop(namespace).close()
