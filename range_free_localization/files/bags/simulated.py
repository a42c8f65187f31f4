"""Write a bag of the topics that simulated robots publish."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Array
from ...model.observations import Odometry, Scan, Snapshot
from ..names import escape
from ..results.saving import whole_folder
from .writing import Bag, new_bag

START = 1.0  # s added to every time, since a stamp of zero means that there is none


class BagWriter:
    """Each robot's `neighbors`, `anchor`, `odom` and `ground_truth`, as `simulator_node` has."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag

    def write(self, snapshot: Snapshot, positions: Array, headings: Array) -> None:
        """The true `positions` and `headings` are in the order of the network's ids."""
        bag, time = self._bag, snapshot.time + START
        in_map = bag.header(time, "map")
        for scan, position, heading in zip(snapshot.scans(), positions, headings, strict=True):
            robot, name = scan.observer, escape(scan.observer)
            truth = bag.pose(position, heading)
            topics = {"ground_truth": bag.new("geometry_msgs/PoseStamped", in_map, truth)}
            if robot in snapshot.anchors:
                point = bag.point(snapshot.place(robot)[:3])
                topics["anchor"] = bag.new("geometry_msgs/PointStamped", in_map, point)
            if odometry := snapshot.odometry.get(robot):
                topics["odom"] = self._odometry(time, name, odometry)
            if robot in snapshot.stamps or not snapshot.stamps:
                topics["neighbors"] = self._scan(time, scan)
            for topic, message in topics.items():
                bag.publish(f"/{name}/{topic}", time, message)

    def _odometry(self, time: float, name: str, odometry: Odometry) -> Any:
        """Without a twist, which no estimator here reads."""
        bag, covariance = self._bag, np.zeros(36)
        pose, zero = bag.pose(odometry.position, odometry.yaw), bag.point((0, 0), "Vector3")
        still = bag.new("geometry_msgs/Twist", zero, zero)
        return bag.new(
            "nav_msgs/Odometry",
            bag.header(time, f"{name}/odom"),
            f"{name}/base_link",
            bag.new("geometry_msgs/PoseWithCovariance", pose, covariance),
            bag.new("geometry_msgs/TwistWithCovariance", still, covariance),
        )

    def _scan(self, time: float, scan: Scan) -> Any:
        bag, entries = self._bag, []
        for peer, detection in scan.heard.items():
            values = [
                bag.new("diagnostic_msgs/KeyValue", *one) for one in detection.entries().items()
            ]
            entries.append(bag.new("diagnostic_msgs/DiagnosticStatus", 0, peer, "", "", values))
        return bag.new("diagnostic_msgs/DiagnosticArray", bag.header(time, scan.observer), entries)


@contextmanager
def open_bag(path: Path, storage: str) -> Iterator[BagWriter]:
    """A bag that replaces the folder `path` once the block succeeds."""
    with whole_folder(path) as draft, new_bag(draft, storage) as bag:
        yield BagWriter(bag)
