"""The messages of a ROS 2 bag, through the optional `rosbags` library."""

import importlib.util
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...model.errors import InputError
from ..names import escape, pair_pattern, robot_of
from ..text import PathLike

MAX_MESSAGES = 10_000_000  # on the topics that are read
RANGE = "sensor_msgs/msg/Range"


class Entry(NamedTuple):
    arrival: float  # on the recorder's clock
    namespace: str
    name: str  # The topic's last part.
    peer: str  # whom a per-pair topic is about
    message: Any


def require_rosbags(path: PathLike) -> None:
    if importlib.util.find_spec("rosbags") is None:
        raise InputError(f"the bag {path} needs the library rosbags: pip install rosbags")


def bag_messages(
    path: PathLike,
    types: Mapping[str, str],
    pair_topics: str = "",
    progress: Callable[[float], None] | None = None,
    once: str = "",
) -> Iterator[Entry]:
    """In order of arrival, the messages of the topics whose last part and type are in `types`.

    A topic that fits `pair_topics` counts as its observer's `range`. Of the topics whose last part
    is `once`, only the first message is read.
    """
    require_rosbags(path)
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    pairs = pair_pattern(pair_topics) if pair_topics else None

    def meaning(topic: str, kind: str) -> tuple[str, str, str] | None:
        if pairs and kind == RANGE and (match := pairs.fullmatch(topic)):
            return f"/{escape(robot_of(match['observer']))}", "range", robot_of(match["peer"])
        namespace, _, name = topic.rpartition("/")
        return (namespace, name, "") if types.get(name) == kind else None

    humble = get_typestore(Stores.ROS2_HUMBLE)  # Later releases store their types in the bag.
    try:
        with AnyReader(_storage(Path(path)), default_typestore=humble) as reader:
            topics = {c.topic: m for c in reader.connections if (m := meaning(c.topic, c.msgtype))}
            wanted = [c for c in reader.connections if meaning(c.topic, c.msgtype)]
            if (count := sum(connection.msgcount for connection in wanted)) > MAX_MESSAGES:
                raise InputError(f"{path}: {count:,} messages pass the limit of {MAX_MESSAGES:,}")
            messages = reader.messages(wanted) if wanted else ()
            for done, (connection, arrival, data) in enumerate(messages, 1):
                if meant := topics.get(connection.topic):
                    yield Entry(arrival / 1e9, *meant, reader.deserialize(data, connection.msgtype))
                    if meant[1] == once:
                        del topics[connection.topic]
                if progress:
                    progress(done / max(count, done))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each storage format and compressor has errors of its own.
        raise InputError(f"cannot read the bag {path}: {error or type(error).__name__}") from None


def _storage(path: Path) -> list[Path]:
    """Storage files can be read without the metadata, as when only they were copied."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir() or (folder / "metadata.yaml").exists():
        return [folder]
    if files := sorted([*folder.glob("*.mcap"), *folder.glob("*.db3")]):
        return files
    raise InputError(f"{path} is a folder, but not a bag; name a file in it, such as links.csv")
