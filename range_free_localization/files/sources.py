"""Open whatever the user points at: a bag, or a text file."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from ..model.arrays import Array
from ..model.errors import InputError
from .bags.storage import ZSTD_MARK
from .bags.topics import Layout
from .link_log import LinkLog
from .matching import check_ids
from .recording import Recording
from .scale import check_scale
from .tables.columns import TableFormat
from .tables.links import read_links
from .tables.positions import Poses, read_positions
from .text import PathLike

SAMPLED = 200_000  # rows on which the ranges' unit is checked

_BAG_MARKS = (b"\x89MCAP", b"SQLite format 3", b"#ROSBAG", ZSTD_MARK)

_log = logging.getLogger(__name__)


def is_bag(path: PathLike) -> bool:
    """Whether `path` is a folder, a bag's metadata, or one of its storage files."""
    try:
        if not Path(path).is_file():
            return Path(path).is_dir()
        with Path(path).open("rb") as file:
            return Path(path).name == "metadata.yaml" or file.read(16).startswith(_BAG_MARKS)
    except OSError:
        return False  # Reading it as text will say why.


def read_log(path: PathLike, form: TableFormat, kind: str | None, layout: Layout) -> LinkLog:
    """A table, or whatever text the `layout`'s adapter describes."""
    if layout.adapter:
        from .adapters.logs import read_described

        return read_described(path, layout.adapter, form, layout.aliases)
    links = read_links(path, form, kind)
    return links.renamed(layout.aliases) if layout.aliases else links


def read_recording(
    path: PathLike,
    dimension: int,
    form: TableFormat | None = None,
    anchors: Poses | Mapping[str, Array] | None = None,
    kind: str | None = None,
    layout: Layout | None = None,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """The links, with `anchors` that must fit them. `kind` is for a table."""
    form, ids = form or TableFormat(), anchors.ids if isinstance(anchors, Poses) else anchors or ()
    layout = layout or Layout()
    if bag := is_bag(path):
        from .bags.reading import read_bag

        if form.range_unit:
            raise InputError("a bag's ranges are in metres, unless its adapter has a range_unit")
        if layout.adapter and not layout.adapter.topic:
            raise InputError(f"{path} is a bag, and the adapter has no ROS topic")
        layout = layout._replace(radios={*ids, *form.anchors}, datum=form.datum)
        recording = read_bag(path, dimension, layout, progress)
    else:
        recording = Recording(
            read_log(path, replace(form, anchors={*ids, *form.anchors}), kind, layout)
        )
    datum = form.datum or (anchors.datum if isinstance(anchors, Poses) else None)
    if datum and not form.datum:
        _log.info(f"x and y are metres east and north of {datum.latitude}, {datum.longitude}")
    check_ids("the anchors", ids, recording.links.ids)
    if not ids:
        check_ids("the site's beacons", form.anchors, recording.links.ids)
    recording = replace(recording.with_anchors(anchors or {}), datum=datum)

    def cure(unit: str) -> str:
        if bag:
            return f"publish metres, or read the topic through an adapter with range_unit: {unit}"
        return f"say {form.option('range_unit', unit)}, or {form.option('range_unit', 'm')} if not"

    if form.range_unit is None and "range" in recording.links.values:
        start = recording.links[:SAMPLED].network()
        check_scale(str(path), start, recording.last_anchors(), cure)
    return recording


def read_truth(
    path: PathLike,
    dimension: int,
    form: TableFormat | None = None,
    progress: Callable[[float], None] | None = None,
) -> Poses:
    """True positions from a table, or from a bag's `ground_truth` topics."""
    if not is_bag(path):
        form = replace(form or TableFormat(flag=""), purpose="truth")
        truth = read_positions(path, dimension, form, gaps=True)
        if truth.datum and not form.datum:
            raise InputError(f"{path} is in degrees, so the anchors must be in degrees too")
        return truth
    from .bags.reading import read_bag_truth

    return read_bag_truth(path, dimension, progress)
