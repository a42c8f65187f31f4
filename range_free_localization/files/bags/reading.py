"""Read a ROS 2 bag as the central node would have heard it."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...model.arrays import Array
from ...model.errors import InputError, counted
from ...model.observations import Detections, Odometry, Scan, measurements_of
from ...model.robot.antenna import Antenna
from ...model.site.geodesy import Datum
from .. import messages as read
from ..adapters.translator import PERIOD, Translator
from ..feed import Arrival, Feed, Habits
from ..frames import observer_of
from ..link_log import LinkLog
from ..names import pair_pattern, robot_of
from ..playback import Report
from ..recording import Recording
from ..tables.positions import Poses
from ..text import PathLike
from .topics import Entry, Layout, bag_messages, usual_meaning

BURST = 0.25  # s of Range messages that make one scan
MAX_DETECTIONS = 20_000_000  # At some 200 bytes each.

_log = logging.getLogger(__name__)


def read_bag(
    path: PathLike,
    dimension: int,
    layout: Layout,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """As in a live node, a bad message or entry is dropped, and the rest is used."""
    if layout.pair_topics:
        pair_pattern(layout.pair_topics)
    robots: dict[str, _Robot] = {}
    problems: list[str] = []
    frames: set[str] = set()
    habits, detections = (
        Habits(Antenna(None, dimension), radios=layout.radios, aliases=layout.aliases),
        0,
    )
    entries = bag_messages(path, layout.meaning, progress)
    if layout.adapter:
        entries = _translated(entries, Translator(layout.adapter, layout.aliases), problems)
    for entry in entries:
        if entry.namespace not in robots:
            robots[entry.namespace] = _Robot(robot_of(entry.namespace), habits, layout.datum)
        try:
            found = robots[entry.namespace].add(entry)
        except InputError as error:
            found = [str(error)]
        problems += [f"{entry.namespace}/{entry.name}: {problem}" for problem in found]
        if entry.name == "anchor":
            frames.add(entry.message.header.frame_id.lstrip("/"))
        detections += len(entry.message.status) if entry.name == "neighbors" else 1
        detections += len(entry.message.heard) if entry.name == "scan" else 0
        if detections > MAX_DETECTIONS:
            raise InputError(f"{path} is past the limit of {MAX_DETECTIONS:,} detections")
    for namespace, robot in robots.items():
        for note in robot.feed.notes():
            _log.warning(f"{path}, {namespace or '/'}: {note}")
    if len(named := sorted(frames - {""})) > 1:
        raise InputError(f"{path} has anchors in the frames {named[0]!r} and {named[1]!r}")
    if problems:
        _log.warning(
            f"{path}: dropped {counted(len(problems), 'bad reading')}, first {problems[0]}"
        )
    reports = [report for robot in robots.values() for report in robot.reports()]
    scans = ((now, new) for now, _, new in reports if isinstance(new, Detections))
    links = LinkLog.joined([measurements_of(scans)])
    if not len(links.scans()):
        wanted = "<robot>/neighbors (DiagnosticArray) or <robot>/range (Range)"
        hint = problems[0] if problems else "for others, see --pair-topics and --adapter"
        wanted = layout.adapter.topic if layout.adapter else wanted
        raise InputError(f"{path} has no usable topic {wanted}; {hint}")
    return Recording(links, {}, reports)


def read_bag_truth(
    path: PathLike, dimension: int, progress: Callable[[float], None] | None = None
) -> Poses:
    """The `ground_truth` topics, at their stamps. A robot's first scan gives its id."""
    names: dict[str, str] = {}
    rows: dict[str, list[list[float]]] = defaultdict(list)
    meaning = partial(usual_meaning, ("neighbors", "ground_truth"))
    for arrival, namespace, name, _, message in bag_messages(path, meaning, progress, "neighbors"):
        if name == "neighbors":
            names[namespace] = observer_of(message.header.frame_id, robot_of(namespace))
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


def _translated(
    entries: Iterator[Entry], translator: Translator, problems: list[str]
) -> Iterator[Entry]:
    """With scans in place of the driver's messages, as `adapter_node` would publish them."""
    due = math.inf
    for entry in entries:
        if entry.arrival >= due:
            yield from (Entry(due, at, "scan", "", scan) for at, scan in translator.flush(due))
            due = max(due + PERIOD, entry.arrival)
        if entry.name != "adapter":
            yield entry
            continue
        due = min(due, entry.arrival + PERIOD)
        scans, found = translator.add(entry.message, entry.about, entry.arrival)
        problems += found
        yield from (Entry(entry.arrival, at, "scan", "", scan) for at, scan in scans)
    yield from (
        Entry(due, at, "scan", "", scan) for at, scan in translator.flush(due) if scan.heard
    )


class _Robot:
    """The topics of one namespace. Its id may not be known until its first scan."""

    def __init__(self, robot: str, habits: Habits, datum: Datum | None) -> None:
        self.feed, self._datum = Feed(self, habits, robot), datum
        self._contents: list[tuple[float, Scan | Odometry | Array | None]] = []
        self._burst: tuple[float, float] | None = None  # Its first and last arrival.

    def add(self, entry: Entry) -> list[str]:
        """Take in a message, and return what was wrong with parts of it."""
        (now, _, name, peer, message), feed = entry, self.feed
        if self._burst and now - self._burst[0] > BURST:
            self._end_burst()
        if name == "neighbors":
            return feed.on_neighbors(message, Arrival(now, now))
        if name == "scan":
            observer = message.observer or observer_of("", feed.robot)
            feed.on_scan(replace(message, observer=observer), Arrival(now, now))
        elif name == "range":
            feed.on_range(message, Arrival(now, now), peer)
            self._burst = (self._burst[0] if self._burst else now, now)
        elif name == "own":
            feed.on_own(peer, message, Arrival(now, now))
        elif name == "odom":
            feed.on_odometry(message, Arrival(now, now))
        elif name == "fix" and self._datum:
            fix = read.read_fix(
                message, self._datum, feed.habits.antenna.dimension, read.MAX_FIX_SIGMA
            )
            self._contents.append((now, fix))
        elif math.isnan(message.point.x):  # The anchor withdraws.
            self._contents.append((now, None))
        else:
            place = read.read_anchor(message, feed.robot, feed.habits.antenna.dimension)
            self._contents.append((now, place))
        return []

    def add_scan(self, scan: Scan, now: float) -> None:
        self._contents.append((now, scan))

    add_detections = add_scan

    def add_odometry(self, robot: str, odometry: Odometry, now: float) -> None:
        self._contents.append((now, odometry))

    def reports(self) -> list[Report]:
        self._end_burst()
        robot = self.feed.robot
        return [Report(now, robot, content) for now, content in self._contents if robot]

    def _end_burst(self) -> None:
        if self._burst:
            self.feed.flush(self._burst[1])
            self._burst = None
