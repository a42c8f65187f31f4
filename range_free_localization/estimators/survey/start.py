"""When a survey must begin without anchors, and from which robot."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ...model.observations import Odometry, Snapshot
from ...model.site.anchors import frame_problem
from ...model.site.site import Site
from ..settings import Settings
from ..tracking.stillness import STIRRING
from .carried import Carried

GRACE = 3.0  # s for the anchors to be heard


class Start:
    def __init__(self, settings: Settings) -> None:
        self._origin, self._since, self._carried = settings.origin, math.nan, Carried(settings)
        self._heard: set[str] = set()  # anchors
        self._places: dict[str, Array] = {}  # Each anchor's first.
        self.first: dict[str, Odometry] = {}  # Each robot's first pose.

    def travelled(self, snapshot: Snapshot) -> bool:
        """Whether an anchor has moved, as a GNSS robot does. Its way then fixes a frame."""
        self._places = {a: self._places.get(a, at) for a, at in snapshot.anchors.items()}
        return any((at != snapshot.anchors[anchor]).any() for anchor, at in self._places.items())

    def anchored(self, snapshot: Snapshot) -> bool:
        """Whether the anchors that have been heard so far fix a frame."""
        linked = np.flatnonzero(np.bincount(snapshot.network.links.ravel())).tolist()
        self._heard |= {snapshot.network.ids[i] for i in linked}
        self._heard &= snapshot.anchors.keys()
        places = np.array([snapshot.anchors[anchor] for anchor in self._heard])
        return self.travelled(snapshot) or (bool(self._heard) and not frame_problem(places))

    def awaits(self, snapshot: Snapshot) -> bool:
        """Whether most radios have no odometry, not all of them anchors, and no frame is fixed."""
        others = snapshot.network.index.keys() - snapshot.latest_odometry.keys()
        most = 2 * len(others) >= len(snapshot.network) and others - snapshot.anchors.keys()
        return not self.anchored(snapshot) and bool(most)

    def surveyor(self, snapshot: Snapshot) -> str | None:
        """A robot that has set off, if a survey `awaits` one."""
        network, poses = snapshot.network, snapshot.latest_odometry
        self._since = min(snapshot.time, self._since) if len(network) else math.nan
        robots = [
            robot
            for robot in poses
            if self._origin in (None, robot) and robot in snapshot.news.odometry
        ]
        self.first = {robot: self.first.get(robot, pose) for robot, pose in poses.items()}
        if not self.awaits(snapshot):
            return None
        if snapshot.anchors and snapshot.time < self._since + GRACE:
            return None
        links = np.bincount(network.links.ravel(), minlength=len(network))
        moved = [
            r for r in robots if lengths(poses[r].position - self.first[r].position) > STIRRING
        ]
        return max(sorted(moved), key=lambda robot: links[network.index[robot]], default=None)

    def carried(self, snapshot: Snapshot) -> Site | None:
        """The first beacons, if a tag without odometry has found them."""
        return (
            None
            if snapshot.latest_odometry or self.anchored(snapshot)
            else self._carried.update(snapshot)
        )
