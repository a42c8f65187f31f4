"""One robot's input topics: `neighbors`, `range`, `anchor` and `odom`."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from sensor_msgs.msg import Range

from ..files import messages as read
from ..files.names import robot_of
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.observations import Detection, Detections, Odometry, Scan
from .diagnostics import Faults
from .graph import Graph
from .runtime import LATCHED, BaseNode, best_effort
from .settings import InputSettings

REPORTS = {"neighbors": DiagnosticArray, "range": Range, "anchor": PointStamped}  # Make a robot.
RANGE_DEPTH = 256  # A driver may report all its peers in one burst.
ANCHOR_DEPTH = 256  # positions of a moving anchor that are kept between two updates


class Listener(Protocol):
    def add_scan(self, scan: Scan, now: float) -> None: ...
    def add_detections(self, scan: Scan, now: float) -> None: ...
    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None: ...


class Inputs:
    """Passes scans and odometry to a listener, and holds the robot's id and anchor position.

    The id is `robot_id` if given, else the `frame_id` of its scans, else its namespace.
    """

    def __init__(
        self,
        node: BaseNode,
        settings: InputSettings,
        namespace: str,
        listener: Listener,
        robot_id: str = "",
    ) -> None:
        self.namespace = namespace
        self.robot = robot_id or robot_of(namespace)
        self.faults = Faults(node)
        self.last_scan = -math.inf  # when the last detection or scan arrived
        self._node, self._settings, self._listener = node, settings, listener
        self._given_id = robot_id
        self._anchor_track: deque[tuple[Array, float, float]] = deque(maxlen=ANCHOR_DEPTH)
        self._subscriptions: dict[str, Subscription] = {}
        self._neighbors: tuple[float, Mapping[str, Detection]] = (-math.inf, {})
        self._ranges = read.RangeScanner("", settings.neighbor_timeout)
        self._new_ranges = False
        self._anchor: tuple[float, Array | None] = (-math.inf, None)

    def connect(self, graph: Graph, pairs: Mapping[str, str], eager: bool = False) -> None:
        """Subscribe to what is being published, or if `eager` to every input.

        `pairs` maps this robot's per-pair topics to their peers.
        """
        readers = {
            "neighbors": (DiagnosticArray, self._on_neighbors, best_effort()),
            "range": (Range, self._on_range, best_effort(RANGE_DEPTH)),
            "anchor": (PointStamped, self._on_anchor, best_effort()),
            "odom": (OdometryMessage, self._on_odometry, best_effort(50)),
        }
        for name, (kind, reader, qos) in readers.items():
            topic = f"{self.namespace}/{name}"
            if name not in self._subscriptions and (eager or graph.publishers(kind, topic)):
                self._subscribe(name, kind, topic, reader, qos)
        for topic in pairs.keys() - self._subscriptions.keys():
            reader = partial(self._on_range, peer=pairs[topic])
            self._subscribe(topic, Range, topic, reader, best_effort())
        # No one profile gets both a latched position and a stream from a GNSS driver.
        anchor = self._subscriptions.get("anchor")
        wanted = anchor and "latched" not in self._subscriptions
        if anchor and wanted and graph.latched(PointStamped, anchor.topic_name):
            topic = f"{self.namespace}/anchor"
            self._subscribe("latched", PointStamped, topic, self._on_anchor, LATCHED)

    def published(self, graph: Graph) -> bool:
        """Whether any of the inputs still has a publisher."""
        return any(graph.publishers(s.msg_type, s.topic_name) for s in self._subscriptions.values())

    def scanning(self, now: float) -> bool:
        return 0 <= now - self.last_scan <= self._settings.neighbor_timeout

    def anchor_track(self) -> list[tuple[Array, float, float]]:
        """The places that have come since the last call, each with its arrival and its stamp."""
        track = list(self._anchor_track)
        self._anchor_track.clear()
        return track

    def anchor(self, now: float) -> Array | None:
        """Its (3,) place, if it is an anchor."""
        arrival, position = self._anchor
        timeout = self._settings.anchor_timeout
        return position if timeout is None or 0 <= now - arrival <= timeout else None

    def flush(self, now: float) -> None:
        """Pass on the `Range` messages since the last update, as one scan."""
        if self._new_ranges and self.scanning(now):
            self._pass_scan(self._ranges.scan(now).stamp, now)
        self._new_ranges = False

    def close(self) -> None:
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)

    def _subscribe(
        self, key: str, kind: type, topic: str, reader: Callable[..., None], qos: QoSProfile
    ) -> None:
        def guarded(message: Any) -> None:
            try:
                reader(message, self._node.now())
            except InputError as error:
                self.faults.add(f"{topic}: {error}")

        self._subscriptions[key] = self._node.subscribe(kind, topic, guarded, qos)

    def _on_neighbors(self, message: DiagnosticArray, now: float) -> None:
        scan, problems = read.read_scan(message, self.robot)
        if self._given_id and scan.observer != self._given_id:
            raise InputError(f"frame_id is {scan.observer!r}, but robot_id is {self._given_id!r}")
        for problem in problems:
            self.faults.add(f"{self.namespace}/neighbors: {problem}")
        self.robot, self.last_scan = scan.observer, now
        self._neighbors = now, scan.heard
        self._pass_scan(scan.stamp or now, now)
        self._listener.add_detections(Detections(self.robot, scan.stamp or now, scan.heard), now)

    def _on_range(self, message: Range, now: float, peer: str = "") -> None:
        peer, detection = read.read_range(message, peer)
        stamp = read.read_stamp(message) or now
        self._ranges.add(peer, detection, stamp, now)
        self.last_scan, self._new_ranges = now, True
        if self.robot:
            self._listener.add_detections(Detections(self.robot, stamp, {peer: detection}), now)

    def _on_anchor(self, message: PointStamped, now: float) -> None:
        frame, expected = message.header.frame_id.lstrip("/"), self._node.settings.map_frame
        if frame not in ("", expected):
            raise InputError(f"the anchor is in frame {frame[:40]!r}; map_frame is {expected!r}")
        if math.isnan(message.point.x):  # Withdrawn, as when GNSS loses its fix.
            self._anchor = now, None
        else:
            place = read.read_anchor(message, self.robot, self._settings.dimension)
            self._anchor = now, place
            self._anchor_track.append((place, now, read.read_stamp(message) or now))

    def _on_odometry(self, message: OdometryMessage, now: float) -> None:
        odometry = read.read_odometry(message, self._settings.dimension)
        self._listener.add_odometry(self.robot, replace(odometry, stamp=odometry.stamp or now), now)

    def _pass_scan(self, stamp: float, now: float) -> None:
        """A robot that uses both detection inputs hears their union."""
        arrival, listed = self._neighbors
        fresh = 0 <= now - arrival <= self._settings.neighbor_timeout
        heard = read.union(listed if fresh else {}, self._ranges.scan(now).heard)
        heard.pop(self.robot, None)
        if self.robot:
            self._listener.add_scan(Scan(self.robot, stamp, heard), now)
