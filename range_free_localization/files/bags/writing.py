"""Write a ROS 2 bag of the topics that robots publish, through the optional `rosbags` library."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.observations import Scan, Snapshot
from ..names import escape
from ..text import whole_folder
from .topics import require_rosbags

STORAGES = ("mcap", "sqlite3")
START = 1.0  # s added to every time, since a stamp of zero means that there is none
MAX_ROBOTS = 2000  # For each message, rosbags searches all topics.


class BagWriter:
    """Each robot's `neighbors`, `anchor`, `odom` and `ground_truth`, as `simulator_node` has."""

    def __init__(self, writer: Any) -> None:
        from rosbags.typesys import Stores, get_typestore

        self._writer, self._store = writer, get_typestore(Stores.ROS2_HUMBLE)
        self._connections: dict[str, Any] = {}

    def write(self, snapshot: Snapshot, positions: Array, headings: Array) -> None:
        """The true `positions` and `headings` are in the order of the network's ids."""
        time = snapshot.time + START
        in_map = self._header(time, "map")
        for scan, position, heading in zip(snapshot.scans(), positions, headings, strict=True):
            robot, name = scan.observer, escape(scan.observer)
            truth = self._pose(position, heading)
            topics = {"ground_truth": self._new("geometry_msgs/PoseStamped", in_map, truth)}
            if robot in snapshot.anchors:
                point = self._point(snapshot.place(robot))
                topics["anchor"] = self._new("geometry_msgs/PointStamped", in_map, point)
            if odometry := snapshot.odometry.get(robot):
                topics["odom"] = self._odometry(time, name, odometry.position, odometry.yaw)
            if robot in snapshot.stamps or not snapshot.stamps:
                topics["neighbors"] = self._scan(time, scan)
            for topic, message in topics.items():
                self._publish(f"/{name}/{topic}", time, message)

    def _publish(self, topic: str, time: float, message: Any) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            connection = self._writer.add_connection(topic, kind, typestore=self._store)
            self._connections[topic] = connection
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], round(time * 1e9), data)

    def _new(self, kind: str, *fields: Any) -> Any:
        return self._store.types[kind.replace("/", "/msg/")](*fields)

    def _header(self, time: float, frame: str) -> Any:
        stamp = self._new("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
        return self._new("std_msgs/Header", stamp, frame)

    def _point(self, position: Array) -> Any:
        return self._new("geometry_msgs/Point", *[*position.tolist(), 0.0][:3])

    def _pose(self, position: Array, yaw: float) -> Any:
        turn = self._new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        return self._new("geometry_msgs/Pose", self._point(position), turn)

    def _odometry(self, time: float, name: str, position: Array, yaw: float) -> Any:
        """Without a twist, which no estimator here reads."""
        zero, covariance = self._new("geometry_msgs/Vector3", 0.0, 0.0, 0.0), np.zeros(36)
        pose = self._new("geometry_msgs/PoseWithCovariance", self._pose(position, yaw), covariance)
        still = self._new("geometry_msgs/Twist", zero, zero)
        twist = self._new("geometry_msgs/TwistWithCovariance", still, covariance)
        header = self._header(time, f"{name}/odom")
        return self._new("nav_msgs/Odometry", header, f"{name}/base_link", pose, twist)

    def _scan(self, time: float, scan: Scan) -> Any:
        entries = []
        for peer, detection in scan.heard.items():
            measured = ((k, v) for k, v in detection._asdict().items() if not math.isnan(v))
            values = [self._new("diagnostic_msgs/KeyValue", k, repr(v)) for k, v in measured]
            entries.append(self._new("diagnostic_msgs/DiagnosticStatus", 0, peer, "", "", values))
        header = self._header(time, scan.observer)
        return self._new("diagnostic_msgs/DiagnosticArray", header, entries)


@contextmanager
def open_bag(path: Path, storage: str) -> Iterator[BagWriter]:
    """A bag in one of `STORAGES`, which replaces the folder `path` once the block succeeds."""
    require_rosbags(path)
    from rosbags.rosbag2 import StoragePlugin, Writer

    plugin = StoragePlugin[storage.upper()]
    with whole_folder(path) as draft, Writer(draft, version=8, storage_plugin=plugin) as writer:
        yield BagWriter(writer)
