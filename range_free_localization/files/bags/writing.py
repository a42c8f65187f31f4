"""Write ROS 2 messages to a bag, through the optional `rosbags` library."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from .topics import require_rosbags

STORAGES = ("mcap", "sqlite3")
MAX_ROBOTS = 2000  # For each message, rosbags searches all topics.
LAST_SECOND = 2**31 - 1


class Bag:
    """Its types are Humble's, which later releases have kept."""

    def __init__(self, writer: Any) -> None:
        from rosbags.typesys import Stores, get_typestore

        self._writer, self._store = writer, get_typestore(Stores.ROS2_HUMBLE)
        self._connections: dict[str, Any] = {}

    def publish(self, topic: str, time: float, message: Any, latched: bool = False) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=[_latched()] * latched
            )
        data = self._store.serialize_cdr(message, kind)
        logged = max(round(time * 1e9), 1)  # Some players skip what was logged at zero.
        self._writer.write(self._connections[topic], logged, data)

    def new(self, kind: str, *fields: Any, **named: Any) -> Any:
        """A message of a type such as `std_msgs/Header`."""
        return self._store.types[kind.replace("/", "/msg/")](*fields, **named)

    def header(self, time: float, frame: str) -> Any:
        if not 0 <= time <= LAST_SECOND:
            raise InputError(f"a bag's times must be from 0 to {LAST_SECOND:,} s; got {time:g}")
        stamp = self.new("builtin_interfaces/Time", *divmod(round(time * 1e6) * 1000, 10**9))
        return self.new("std_msgs/Header", stamp, frame)

    def point(self, position: Iterable[float], kind: str = "Point") -> Any:
        return self.new(f"geometry_msgs/{kind}", *[*map(float, position), 0.0][:3])

    def orientation(self, yaw: float) -> Any:
        """An unknown yaw is written as zero."""
        half = 0.0 if math.isnan(yaw) else yaw / 2
        return self.new("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(half), math.cos(half))

    def pose(self, position: Iterable[float], yaw: float) -> Any:
        return self.new("geometry_msgs/Pose", self.point(position), self.orientation(yaw))


@contextmanager
def new_bag(folder: Path, storage: str) -> Iterator[Bag]:
    """A bag in one of `STORAGES`. The `folder` must not exist yet."""
    require_rosbags(folder.name)
    from rosbags.rosbag2 import StoragePlugin, Writer

    with Writer(folder, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
        yield Bag(writer)


def _latched() -> Any:
    from rosbags import interfaces as qos

    never = qos.QosTime(0, 0)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=1,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=never,
        lifespan=never,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )
