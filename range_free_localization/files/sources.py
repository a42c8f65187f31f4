"""Open whatever the user points at: a bag, or a text file."""

from collections.abc import Callable
from pathlib import Path

from .recording import Recording
from .tables.columns import TableFormat
from .tables.links import read_links
from .tables.positions import Poses, read_positions
from .text import PathLike

_BAG_MARKS = (b"\x89MCAP", b"SQLite format 3", b"#ROSBAG", b"\x28\xb5\x2f\xfd")  # The last: zstd.


def is_bag(path: PathLike) -> bool:
    """Whether `path` is a folder, a bag's metadata, or one of its storage files."""
    try:
        if not Path(path).is_file():
            return Path(path).is_dir()
        with Path(path).open("rb") as file:
            return Path(path).name == "metadata.yaml" or file.read(16).startswith(_BAG_MARKS)
    except OSError:
        return False  # Reading it as text will say why.


def read_recording(
    path: PathLike,
    dimension: int,
    form: TableFormat | None = None,
    kind: str | None = None,
    pair_topics: str = "",
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """`form` and `kind` are for a text file, and `pair_topics` is for a bag."""
    if not is_bag(path):
        return Recording(read_links(path, form, kind))
    from .bags.reading import read_bag

    return read_bag(path, dimension, pair_topics, progress)


def read_truth(
    path: PathLike,
    dimension: int,
    form: TableFormat | None = None,
    progress: Callable[[float], None] | None = None,
) -> Poses:
    """True positions from a table, or from a bag's `ground_truth` topics."""
    if not is_bag(path):
        return read_positions(path, dimension, form, gaps=True)
    from .bags.reading import read_bag_truth

    return read_bag_truth(path, dimension, progress)
