"""Turn the items that a program pushes, each a time with its links and odometry, into snapshots."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Array
from ..model.errors import InputError
from ..model.estimate import Fix
from ..model.measurements import InitialPose, Measurements, Moment
from ..model.network import Network
from ..model.observations import Odometry, Snapshot
from ..model.robot.resets import Resets
from .replay import TIMEOUT

LEAST_TIMEOUT = 3.0  # s


class LateError(InputError):
    """An item is too old to be of use."""


class Item(NamedTuple):
    time: float
    network: Network
    listeners: Collection[str]
    odometry: Mapping[str, Odometry]


class _Held(NamedTuple):
    item: Item
    links: set[tuple[str, str]]


class Items:
    """An item may have the whole swarm's links, one robot's scan, or a single poll.

    So its links hold until a newer item has one of them again, or until they time out. Each
    measurement is handed over just once, with its own time.
    """

    def __init__(self, dimension: int, period: float, anchors: Mapping[str, Array]) -> None:
        self.anchors = dict(anchors)  # Their places, which may be changed between two items
        self.timeout, self._dimension = max(TIMEOUT * period, LEAST_TIMEOUT), dimension
        self.now = -math.inf
        self._held: list[_Held] = []
        self._odometry: dict[str, Odometry] = {}
        self._resets: dict[str, Resets] = {}
        self._initial_poses: dict[str, InitialPose] = {}

    def set_initial_pose(self, robot: str, pose: Fix | None) -> None:
        self._initial_poses[robot] = InitialPose(pose, self._odometry.get(robot))

    def add(self, item: Item) -> Snapshot:
        """The swarm at the newest time so far."""
        if item.time < self.now - self.timeout:
            raise LateError(
                f"the item at {item.time:.3f} s is over {self.timeout:g} s older than the newest, "
                f"at {self.now:.3f} s; if the clock has jumped back, call reset()"
            )
        now = self.now = max(self.now, item.time)
        self._hold(item)
        network, d = _union([held.item.network for held in self._held]), self._dimension
        listeners = {robot for held in self._held for robot in held.item.listeners}
        own = dict.fromkeys(item.listeners, item.time)
        news = replace(
            Snapshot(item.time, item.network, odometry=item.odometry, stamps=own).news,
            anchors={anchor: np.r_[now, at][None] for anchor, at in self.anchors.items()},
            moments={
                r: Moment(now, now, self._odometry.get(r)) for r in {*network.ids, *self._odometry}
            },
            initial_poses=self._initial_poses,
        )
        self._initial_poses = {}
        more = {"odometry": dict(self._odometry), "stamps": dict.fromkeys(listeners, now)}
        return Snapshot.at(now, network, self.anchors, d, reports=news, **more)

    def _hold(self, item: Item) -> None:
        ids, oldest = item.network.ids, self.now - self.timeout
        new = _Held(item, {(ids[i], ids[j]) for i, j in item.network.links.tolist()})
        held = [old for old in self._held if old.item.time >= oldest and old.links]
        repeated = [not old.links.isdisjoint(new.links) for old in held]
        if all(old.item.time <= item.time for old, r in zip(held, repeated, strict=True) if r):
            held = [*(old for old, r in zip(held, repeated, strict=True) if not r), new]
        self._held = held
        for robot, pose in item.odometry.items():
            if pose.stamp >= self._odometry.get(robot, pose).stamp:
                self._odometry[robot] = self._resets.setdefault(robot, Resets()).framed(pose)
        self._odometry = {r: pose for r, pose in self._odometry.items() if pose.stamp >= oldest}
        self._resets = {robot: self._resets[robot] for robot in self._odometry}


def _union(networks: list[Network]) -> Network:
    if len(networks) == 1:
        return networks[0]
    return Network.pooled(Measurements.joined(networks))
