"""What robots report: scans and odometry, and the whole swarm's reports at one moment."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, Union

import numpy as np

from .arrays import Array
from .geometry import rotate
from .measurements import Measurements, Moment, Reports
from .network import Network


class Detection(NamedTuple):
    """One neighbour heard, with NaN for whatever was not measured."""

    range: float = math.nan
    rssi: float = math.nan
    pdr: float = math.nan


@dataclass(frozen=True)
class Scan:
    """Everyone that `observer` hears at `stamp`, in seconds on the observer's own clock."""

    observer: str
    stamp: float
    heard: Mapping[str, Detection]

    @property
    def values(self) -> Array:
        """The detections as (k, 3) rows."""
        return np.fromiter(chain.from_iterable(self.heard.values()), float).reshape(-1, 3)


class Detections(Scan):
    """What one message newly measured, which need not be everyone that the observer hears."""


@dataclass(frozen=True, eq=False)
class OdometryFrame:
    """Where the frame of an odometry that was reset lies in the frame that it began with."""

    origin: Array  # (d,)
    turn: float
    slip: float  # m², the variance of the travel that all resets have hidden


@dataclass(frozen=True, eq=False)
class Odometry:
    """A robot's pose in its own gravity-aligned odometry frame, on its own clock."""

    stamp: float
    position: Array  # (d,)
    yaw: float
    frame: OdometryFrame | None = None  # if it is known to have been reset

    @property
    def unreset(self) -> Odometry:
        """What it would read if it had never been reset."""
        if self.frame is None:
            return self
        position = self.frame.origin + rotate(self.position, self.frame.turn)
        return Odometry(self.stamp, position, self.yaw + self.frame.turn)

    @property
    def place(self) -> list[float]:
        """x, y and z."""
        return [*self.position.tolist(), 0.0][:3]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The swarm at one `time`: all that an estimator is ever given.

    `stamps` holds the stamp of each reporting robot's scan, and `odometry` its pose at that stamp.
    `reports` has each measurement since the last snapshot at its own time. Without it, the network
    is taken to be one new scan by each reporting robot. `heights` are those of 2D anchors.
    """

    time: float
    network: Network
    anchors: Mapping[str, Array] = field(default_factory=dict)
    odometry: Mapping[str, Odometry] = field(default_factory=dict)
    stamps: Mapping[str, float] = field(default_factory=dict)
    reports: Reports | None = None
    heights: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def news(self) -> Reports:
        """What a tracker takes: the `reports`, or the same made from the other fields."""
        if self.reports is not None:
            return self.reports
        network, time = self.network, self.time
        idle = np.flatnonzero([robot in self.stamps for robot in network.ids])
        ends = np.vstack([network.links, np.c_[idle, idle]])
        distance, rssi, pdr = (
            np.r_[values, idle * np.nan] for values in (network.range, network.rssi, network.pdr)
        )
        times, poses = np.full(len(ends), time), self.odometry
        return Reports(
            Measurements(network.ids, times, ends, distance, rssi, np.fmin(pdr, 1.0)),
            {robot: np.array([[time, *pose.place, pose.yaw]]) for robot, pose in poses.items()},
            {robot: np.r_[time, self.place(robot)][None] for robot in self.anchors},
            {
                r: Moment(time, self.stamps.get(r, time), poses.get(r))
                for r in {*self.stamps, *poses}
            },
        )

    def place(self, anchor: str) -> Array:
        """Its x, y and z."""
        return np.append(self.anchors[anchor], self.heights.get(anchor, 0.0))[:3]

    @property
    def places(self) -> dict[str, Array]:
        return {anchor: self.place(anchor) for anchor in self.anchors}

    def without(self, robots: Collection[str]) -> Snapshot:
        """As if these robots had neither reported nor been heard."""
        if not robots:
            return self

        def others(entries: Mapping[str, Any]) -> dict[str, Any]:
            return {robot: entry for robot, entry in entries.items() if robot not in robots}

        network = self.network.subset(np.flatnonzero([r not in robots for r in self.network.ids]))
        measured, poses = self.news.measurements.among(network.ids), others(self.news.odometry)
        return replace(
            self,
            network=network,
            odometry=others(self.odometry),
            stamps=others(self.stamps),
            reports=replace(self.news, measurements=measured, odometry=poses),
        )

    def same_as(self, other: Snapshot) -> bool:
        """Whether the two have the same network and anchors."""
        return (
            self.network.same_as(other.network)
            and self.anchors.keys() == other.anchors.keys()
            and all(np.array_equal(at, other.anchors[robot]) for robot, at in self.anchors.items())
        )

    def scans(self) -> list[Scan]:
        """One scan per robot of the network, in its order."""
        network = self.network
        heard: list[dict[str, Detection]] = [{} for _ in network.ids]
        measured = np.column_stack([network.range, network.rssi, network.pdr]).tolist()
        for (source, target), values in zip(network.links.tolist(), measured, strict=True):
            heard[target][network.ids[source]] = Detection(*values)
        return [
            Scan(robot, self.stamps.get(robot, self.time), detections)
            for robot, detections in zip(network.ids, heard, strict=True)
        ]


# What a recording holds. An array is an anchor's position, and None withdraws it.
Content = Union[Scan, Snapshot, Measurements, Odometry, Array, None]  # noqa: UP007 (NumPy 1.21)


def network_of(scans: Iterable[Scan], robots: Iterable[str] = ()) -> Network:
    """The network that `scans` describe, with `robots` in it even if they have no link."""
    return network_from([(scan.observer, list(scan.heard), scan.values) for scan in scans], robots)


def network_from(
    scans: Sequence[tuple[str, Sequence[str], Array]], robots: Iterable[str] = ()
) -> Network:
    """The same for scans that are each an observer, its peers, and their `Scan.values`."""
    everyone = [*robots, *(observer for observer, _, _ in scans)]
    sources = list(chain.from_iterable(peers for _, peers, _ in scans))
    targets = list(chain.from_iterable([observer] * len(peers) for observer, peers, _ in scans))
    ranges, rssi, pdr = np.concatenate([np.zeros((0, 3)), *(values for *_, values in scans)]).T
    return Network.from_links(sources, targets, robots=everyone, range=ranges, rssi=rssi, pdr=pdr)
