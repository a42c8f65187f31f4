"""One robot's input topics, and its service."""

import math
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from geometry_msgs.msg import PoseWithCovarianceStamped as Pose
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rclpy.service import Service
from rclpy.subscription import Subscription
from sensor_msgs.msg import NavSatFix, Range
from std_srvs.srv import Empty

from ..files import messages as read
from ..files.feed import Arrival, Feed, Listener
from ..files.frames import UNNAMED
from ..files.names import own_topics, robot_of
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.estimate import Fix
from ..model.factors import TOPICS
from ..model.measurements import InitialPose
from .diagnostics import OK, Faults, Finding, Reader
from .graph import Graph, message_class
from .names import topic_of
from .runtime import LATCHED, RELIABLE, BaseNode, best_effort
from .site import Site

RANGE_DEPTH = 256  # A driver may report all its peers in one burst.
SCAN_DEPTH = 64  # It may also send a scan for each peer that it polls.
ANCHOR_DEPTH = 256  # positions of a moving anchor that are kept between two updates
FORGET = "reinitialize_global_localization"  # As AMCL names it.


class Inputs:
    """Feeds scans and odometry to a listener, and holds what else the robot has said.

    The id is `robot_id` if given, else the `frame_id` of its scans, else its namespace.
    """

    def __init__(
        self, node: BaseNode, site: Site, namespace: str, listener: Listener, robot_id: str = ""
    ) -> None:
        self.namespace, self.faults, self._node, self._site = namespace, Faults(node), node, site
        self.feed = Feed(listener, site.habits, robot_id or robot_of(namespace), bool(robot_id))
        self._subscriptions: dict[tuple[str, bool], Subscription] = {}  # By topic, and if latched.
        self._service: Service | None = None
        self._anchor: tuple[float, Array | None] = (-math.inf, None)
        self._anchor_track: deque[tuple[Array, float, float]] = deque(maxlen=ANCHOR_DEPTH)
        self._initial_pose: InitialPose | None = None
        self._poor_fix = False

    @property
    def robot(self) -> str:
        return self.feed.robot

    @property
    def is_sonar(self) -> bool:
        """Whether this namespace has turned out to be an obstacle sensor's, and no robot's."""
        return bool(self.feed.sonar) and self.feed.last_scan == self._anchor[0] == -math.inf

    def connect(self, graph: Graph, pairs: Mapping[str, str], eager: bool = False) -> None:
        """Subscribe to what is being published, or if `eager` to every input.

        `pairs` maps this robot's per-pair topics to their peers.
        """
        names, feed = self._site.topics, self.feed
        readers: dict[str, tuple[type, Reader, QoSProfile]] = {
            names.neighbors_topic: (DiagnosticArray, feed.on_neighbors, best_effort(SCAN_DEPTH)),
            names.range_topic: (Range, feed.on_range, best_effort(RANGE_DEPTH)),
            names.anchor_topic: (PointStamped, self._on_anchor, best_effort()),
            names.odom_topic: (Odometry, feed.on_odometry, best_effort(50)),
            names.initial_pose_topic: (Pose, self._on_pose, RELIABLE),
        }
        if self._site.datum:
            readers[names.fix_topic] = NavSatFix, self._on_fix, best_effort()
        for own, topic in own_topics(self._site.settings.own_topics).items():
            readers[topic] = (
                message_class(TOPICS[own].type),
                partial(feed.on_own, own),
                best_effort(10),
            )
        for topic, peer in pairs.items():
            readers[topic] = Range, partial(feed.on_range, peer=peer), best_effort()
        for name, (kind, reader, qos) in readers.items():
            topic, latchable = topic_of(name, self.namespace), kind in (PointStamped, Pose)
            if live := self._subscriptions.get((topic, False)):
                # No one profile gets both a latched message and a stream, as from a GNSS driver.
                new = latchable and (topic, True) not in self._subscriptions
                if new and graph.latched(kind, live.topic_name):
                    self._subscribe(kind, topic, reader, LATCHED)
            elif (
                eager or kind is Pose or graph.publishers(kind, topic)
            ):  # A pose is sent just once.
                self._subscribe(kind, topic, reader, qos)
        if self._service is None:
            name = topic_of(FORGET, self.namespace)
            self._service = self._node.responder.open(Empty, name, self._on_forget)

    def published(self, graph: Graph) -> bool:
        """Whether any of its drivers still has a publisher."""
        drivers = (s for s in self._subscriptions.values() if s.msg_type is not Pose)
        return any(graph.publishers(s.msg_type, s.topic_name) for s in drivers)

    def anchor_track(self) -> list[tuple[Array, float, float]]:
        """The places that have come since the last call, each with its arrival and its stamp."""
        track = list(self._anchor_track)
        self._anchor_track.clear()
        return track

    def anchor(self, now: float) -> Array | None:
        """Its place, if it is an anchor."""
        arrival, position = self._anchor
        timeout = self._site.settings.anchor_timeout
        return position if timeout is None or 0 <= now - arrival <= timeout else None

    def give_initial_pose(self, body: Fix | None) -> None:
        """None asks to forget the pose."""
        feed = self.feed
        feed.robot = feed.robot or UNNAMED
        pose = body and self._site.antenna.of_body(body)
        self._initial_pose = InitialPose(pose, feed.odometry and feed.odometry[1])

    def take_initial_pose(self) -> InitialPose | None:
        """What has been given since the last call, or at first what the site has for this id."""
        first = self._site.initial_poses.pop(self.robot, None)
        if first and not self._initial_pose:
            self.give_initial_pose(first)
        given, self._initial_pose = self._initial_pose, None
        return given

    def findings(self) -> list[Finding]:
        poor = ["no anchor now: GNSS has no fix within max_fix_sigma"] * self._poor_fix
        return [*self.faults.findings(), *((OK, note) for note in self.feed.notes() + poor)]

    def values(self) -> dict[str, object]:
        return {**self.faults.values(), "neighbor_timeout": self.feed.hearing.timeout}

    def close(self) -> None:
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)
        if self._service:
            self._node.responder.close(self._service)

    def _subscribe(self, kind: type, topic: str, reader: Reader, qos: QoSProfile) -> None:
        self._subscriptions[topic, qos is LATCHED] = self.faults.subscribe(kind, topic, reader, qos)

    def _on_anchor(self, message: PointStamped, arrival: Arrival) -> None:
        self._require_map(message, "the anchor")
        withdrawn, d = math.isnan(message.point.x), self._site.settings.dimension
        place = None if withdrawn else read.read_anchor(message, self.robot, d)
        self._place_anchor(place, message, arrival)

    def _on_fix(self, message: NavSatFix, arrival: Arrival) -> None:
        datum, settings = self._site.datum, self._site.settings
        assert datum
        place = read.read_fix(message, datum, settings.dimension, settings.max_fix_sigma)
        self._poor_fix = place is None
        self._place_anchor(place, message, arrival)

    def _place_anchor(self, place: Array | None, message: Any, arrival: Arrival) -> None:
        """None withdraws it, as when GNSS loses its fix."""
        if place is not None:
            place = self._site.antenna.above(place) if place[2] else place
            stamp = read.read_stamp(message) or arrival.stamp
            self._anchor_track.append((place, arrival.time, stamp))
        self._anchor = arrival.time, place

    def _on_pose(self, message: Pose, _: Arrival) -> None:
        self._require_map(message, "the initial pose")
        self.give_initial_pose(read.read_initial_pose(message, self._site.settings.dimension))

    def _on_forget(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.give_initial_pose(None)
        return response

    def _require_map(self, message: Any, what: str) -> None:
        frame, expected = message.header.frame_id.lstrip("/"), self._node.settings.map_frame
        if frame not in ("", expected):
            raise InputError(f"{what} is in frame {frame[:40]!r}; map_frame is {expected!r}")
