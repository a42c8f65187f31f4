"""Read a ROS 2 bag as the central node would have heard it."""

import logging
import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError
from ...model.network import MEASUREMENTS
from ...model.observations import Detection, Detections, Odometry, Scan
from .. import messages as read
from ..link_log import LinkLog
from ..names import robot_of
from ..recording import Recording, Report
from ..tables.positions import Poses
from ..text import PathLike
from .topics import RANGE, Entry, bag_messages

NEIGHBORS = {"neighbors": "diagnostic_msgs/msg/DiagnosticArray"}
INPUTS = NEIGHBORS | {
    "range": RANGE,
    "anchor": "geometry_msgs/msg/PointStamped",
    "odom": "nav_msgs/msg/Odometry",
}
TRUTH = NEIGHBORS | {"ground_truth": "geometry_msgs/msg/PoseStamped"}
TIMEOUT = 3.0  # s for which a detection holds, as by the nodes' default
BURST = 0.25  # s of Range messages that make one scan
MAX_DETECTIONS = 20_000_000  # At some 200 bytes each.

_log = logging.getLogger(__name__)


def read_bag(
    path: PathLike,
    dimension: int,
    pair_topics: str = "",
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """As in a live node, a bad message or entry is dropped, and the rest is used."""
    robots: dict[str, _Robot] = {}
    problems: list[str] = []
    frames: set[str] = set()
    detections = 0
    for entry in bag_messages(path, INPUTS, pair_topics, progress):
        if entry.namespace not in robots:
            robots[entry.namespace] = _Robot(robot_of(entry.namespace), dimension)
        try:
            found = robots[entry.namespace].add(entry)
        except InputError as error:
            found = [str(error)]
        problems += [f"{entry.namespace}/{entry.name}: {problem}" for problem in found]
        if entry.name == "anchor":
            frames.add(entry.message.header.frame_id.lstrip("/"))
        detections += len(entry.message.status) if entry.name == "neighbors" else 1
        if detections > MAX_DETECTIONS:
            raise InputError(f"{path} is past the limit of {MAX_DETECTIONS:,} detections")
    if len(named := sorted(frames - {""})) > 1:
        raise InputError(f"{path} has anchors in the frames {named[0]!r} and {named[1]!r}")
    if problems:
        _log.warning(f"{path}: dropped {len(problems):,} bad entries, first {problems[0]}")
    reports = [report for robot in robots.values() for report in robot.reports()]
    links = _link_log([(now, new) for now, _, new in reports if isinstance(new, Detections)])
    if not links.ids:
        raise InputError(
            f"{path} has no usable topic <robot>/neighbors (DiagnosticArray) or <robot>/range "
            f"(Range); {problems[0] if problems else 'for a topic per pair, see --pair-topics'}"
        )
    return Recording(links, {}, reports)


def read_bag_truth(
    path: PathLike, dimension: int, progress: Callable[[float], None] | None = None
) -> Poses:
    """The `ground_truth` topics, at their stamps. A robot's first scan gives its id."""
    names: dict[str, str] = {}
    rows: dict[str, list[list[float]]] = defaultdict(list)
    for arrival, namespace, name, _, message in bag_messages(
        path, TRUTH, "", progress, "neighbors"
    ):
        if name == "neighbors":
            names[namespace] = message.header.frame_id.strip()
            continue
        try:
            position, yaw = read.read_pose(message.pose, dimension)
        except InputError as error:
            raise InputError(f"{path}, {namespace}/{name}: {error}") from None
        rows[namespace].append([read.read_stamp(message) or arrival, yaw, *position])
    if not rows:
        raise InputError(f"{path} has no topic <robot>/ground_truth (PoseStamped)")
    ids = [names.get(namespace) or robot_of(namespace) for namespace in rows]
    robots = np.repeat(np.arange(len(ids)), list(map(len, rows.values())))
    table = np.vstack(list(rows.values()))
    return Poses(ids, robots, table[:, 2:], table[:, 1], table[:, 0])


class _Robot:
    """The topics of one namespace. Its id may not be known until its first scan."""

    def __init__(self, robot: str, dimension: int) -> None:
        self._id, self._dimension = robot, dimension
        self._contents: list[tuple[float, Scan | Odometry | Array | None]] = []
        self._listed: tuple[float, Mapping[str, Detection]] = (-math.inf, {})
        self._ranges = read.RangeScanner("", TIMEOUT)
        self._burst: tuple[float, float] | None = None  # Its first and last arrival.

    def add(self, entry: Entry) -> list[str]:
        """Take in a message, and return what was wrong with parts of it."""
        now, _, name, peer, message = entry
        stamp = read.read_stamp(message) or now
        if self._burst and now - self._burst[0] > BURST:
            self._end_burst()
        if name == "neighbors":
            scan, problems = read.read_scan(message, self._id)
            self._id, self._listed = scan.observer, (now, scan.heard)
            self._contents.append((now, Detections(scan.observer, stamp, scan.heard)))
            self._add_scan(scan.observer, stamp, now)
            return problems
        if name == "range":
            peer, detection = read.read_range(message, peer)
            self._ranges.add(peer, detection, stamp, now)
            self._contents.append((now, Detections("", stamp, {peer: detection})))
            self._burst = (self._burst[0] if self._burst else now, now)
        elif name == "odom":
            pose = read.read_odometry(message, self._dimension)
            self._contents.append((now, replace(pose, stamp=stamp)))
        elif math.isnan(message.point.x):  # The anchor withdraws.
            self._contents.append((now, None))
        else:
            self._contents.append((now, read.read_anchor(message, self._id, self._dimension)))
        return []

    def reports(self) -> list[Report]:
        self._end_burst()
        return [
            Report(now, self._id, self._named(content) if isinstance(content, Scan) else content)
            for now, content in self._contents
            if self._id
        ]

    def _end_burst(self) -> None:
        if self._burst:
            now, self._burst = self._burst[1], None
            self._add_scan("", self._ranges.scan(now).stamp, now)

    def _add_scan(self, observer: str, stamp: float, now: float) -> None:
        listed = self._listed[1] if now - self._listed[0] <= TIMEOUT else {}
        ranged = self._ranges.scan(now).heard
        heard = read.union(listed, ranged) if ranged else listed
        self._contents.append((now, Scan(observer, stamp, heard)))

    def _named(self, scan: Scan) -> Scan:
        return scan if scan.observer else replace(scan, observer=self._id)


def _link_log(samples: list[tuple[float, Scan]]) -> LinkLog:
    """A self link stands for each scan, so that an empty one still names its robot and time."""
    numbers: dict[str, int] = {}
    ends, values = array("i"), array("d")
    for now, scan in samples:
        target = numbers.setdefault(scan.observer, len(numbers))
        for peer, detection in {**scan.heard, scan.observer: Detection()}.items():
            ends.extend((numbers.setdefault(peer, len(numbers)), target))
            values.extend((now, *detection))
    times, *measured = np.reshape(values, (-1, 4)).T
    columns = dict(zip(MEASUREMENTS, measured, strict=True))
    return LinkLog(list(numbers), np.reshape(ends, (-1, 2)), columns, times)
