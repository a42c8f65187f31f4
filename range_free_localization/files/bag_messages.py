"""The messages of a ROS 2 bag, through the optional `rosbags` library."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..model.errors import InputError
from .text import PathLike

MAX_MESSAGES = 10_000_000  # on the topics that are read


class Entry(NamedTuple):
    arrival: float  # on the recorder's clock
    namespace: str
    name: str  # The topic's last part.
    message: Any


def bag_messages(path: PathLike, types: Mapping[str, str]) -> Iterator[Entry]:
    """In order of arrival, the messages of the topics whose last part and type are in `types`."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError(f"to read the bag {path}, install rosbags: pip install rosbags") from None
    humble = get_typestore(Stores.ROS2_HUMBLE)  # Later releases store their types in the bag.
    try:
        with AnyReader(_storage(Path(path)), default_typestore=humble) as reader:
            wanted = [c for c in reader.connections if types.get(_last(c.topic)) == c.msgtype]
            if (count := sum(connection.msgcount for connection in wanted)) > MAX_MESSAGES:
                raise InputError(f"{path}: {count:,} messages pass the limit of {MAX_MESSAGES:,}")
            for connection, arrival, data in reader.messages(wanted) if wanted else ():
                namespace, _, name = connection.topic.rpartition("/")
                message = reader.deserialize(data, connection.msgtype)
                yield Entry(arrival / 1e9, namespace, name, message)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each storage format and compressor has errors of its own.
        raise InputError(f"cannot read the bag {path}: {error or type(error).__name__}") from None


def _storage(path: Path) -> list[Path]:
    """A recorder that was killed leaves no metadata, but its storage files can still be read."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir() or (folder / "metadata.yaml").exists():
        return [folder]
    if files := sorted([*folder.glob("*.mcap"), *folder.glob("*.db3")]):
        return files
    raise InputError(f"{path} is a folder, but not a bag; name a file in it, such as links.csv")


def _last(topic: str) -> str:
    return topic.rpartition("/")[2]
