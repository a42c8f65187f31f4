"""The messages of a ROS 2 bag, through the optional `rosbags` library."""

import importlib.util
import tempfile
from collections.abc import Callable, Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...model.errors import InputError
from ...model.factors import TOPICS
from ...model.site.geodesy import Datum
from ..adapters.description import Description
from ..aliases import Aliases
from ..names import escape, own_topics, pair_pattern, robot_of
from ..text import PathLike
from .storage import storage_of, unpacked_message

MAX_MESSAGES = 10_000_000  # on the topics that are read
TYPES = {
    "neighbors": "diagnostic_msgs/msg/DiagnosticArray",
    "range": "sensor_msgs/msg/Range",
    "anchor": "geometry_msgs/msg/PointStamped",
    "fix": "sensor_msgs/msg/NavSatFix",
    "odom": "nav_msgs/msg/Odometry",
    "ground_truth": "geometry_msgs/msg/PoseStamped",
}
Meaning = tuple[str, str, Any]  # The three fields of an `Entry` that its topic gives.


class Entry(NamedTuple):
    arrival: float  # on the recorder's clock
    namespace: str
    name: str  # of the input: one of `TYPES`, "own" or "adapter"
    about: Any  # the peer of a per-pair topic, a robot's own kind, or the `Source` of an adapter's
    message: Any


class Layout(NamedTuple):
    """Where a bag's inputs are, if not under their usual names."""

    pair_topics: str = ""
    odom_topic: str = "odom"
    adapter: Description | None = None
    own_topics: str = ""
    radios: Container[str] = ()  # ids that are no TF frames, whatever they look like
    datum: Datum | None = None  # With one, a robot that has a GNSS fix is an anchor.
    aliases: Aliases = Aliases()

    def meaning(self, topic: str, kind: str) -> Meaning | None:
        if self.adapter and (source := self.adapter.source(topic)):
            return source.namespace or "", "adapter", source
        pairs = self.pair_topics and pair_pattern(self.pair_topics)
        if pairs and kind == TYPES["range"] and (match := pairs.fullmatch(topic)):
            return f"/{escape(robot_of(match['observer']))}", "range", robot_of(match["peer"])
        if kind == TYPES["odom"] and topic.endswith(ending := f"/{self.odom_topic.strip('/')}"):
            return topic.removesuffix(ending), "odom", ""
        for name, own in own_topics(self.own_topics).items():
            if kind == TOPICS[name].type and topic.endswith(f"/{own}"):
                return topic.removesuffix(f"/{own}"), "own", name
        return usual_meaning(
            ["neighbors", "range", "anchor"] + ["fix"] * bool(self.datum), topic, kind
        )


def usual_meaning(names: Container[str], topic: str, kind: str) -> Meaning | None:
    namespace, _, name = topic.rpartition("/")
    return (namespace, name, "") if name in names and TYPES[name] == kind else None


def require_rosbags(path: PathLike) -> None:
    if importlib.util.find_spec("rosbags") is None:
        raise InputError(f"the bag {path} needs the library rosbags: pip install rosbags")


def bag_messages(
    path: PathLike,
    meaning: Callable[[str, str], Meaning | None],
    progress: Callable[[float], None] | None = None,
    once: str = "",
) -> Iterator[Entry]:
    """In order of arrival, the messages of the topics whose name and type have a `meaning`.

    Of the topics whose input is `once`, only the first message is read.
    """
    require_rosbags(path)
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    humble = get_typestore(Stores.ROS2_HUMBLE)  # Later releases store their types in the bag.
    try:
        with (
            tempfile.TemporaryDirectory() as scratch,
            AnyReader(
                storage_of(Path(path), Path(scratch), meaning), default_typestore=humble
            ) as reader,
        ):
            topics = {c.topic: m for c in reader.connections if (m := meaning(c.topic, c.msgtype))}
            wanted = [c for c in reader.connections if meaning(c.topic, c.msgtype)]
            if (count := sum(connection.msgcount for connection in wanted)) > MAX_MESSAGES:
                raise InputError(f"{path}: {count:,} messages pass the limit of {MAX_MESSAGES:,}")
            messages = reader.messages(wanted) if wanted else ()
            for done, (connection, arrival, data) in enumerate(messages, 1):
                if meant := topics.get(connection.topic):
                    data = unpacked_message(data)
                    yield Entry(arrival / 1e9, *meant, reader.deserialize(data, connection.msgtype))
                    if meant[1] == once:
                        del topics[connection.topic]
                if progress:
                    progress(done / max(count, done))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each storage format and compressor has errors of its own.
        raise InputError(f"cannot read the bag {path}: {error or type(error).__name__}") from None
