"""What robots report: scans and odometry, and the whole swarm's reports at one moment."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .arrays import Array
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


@dataclass(frozen=True, eq=False)
class Odometry:
    """A robot's pose in its own gravity-aligned odometry frame, on its own clock."""

    stamp: float
    position: Array  # (d,)
    yaw: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The swarm at one `time`: all that an estimator is ever given.

    `stamps` holds the stamp of each reporting robot's scan, and `odometry` its pose at that stamp.
    """

    time: float
    network: Network
    anchors: Mapping[str, Array] = field(default_factory=dict)
    odometry: Mapping[str, Odometry] = field(default_factory=dict)
    stamps: Mapping[str, float] = field(default_factory=dict)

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


def network_of(scans: Iterable[Scan], robots: Iterable[str] = ()) -> Network:
    """The network that `scans` describe, with `robots` in it even if they have no link."""
    everyone = list(robots)
    sources: list[str] = []
    targets: list[str] = []
    detections: list[Detection] = []
    for scan in scans:
        everyone.append(scan.observer)
        sources += scan.heard
        targets += [scan.observer] * len(scan.heard)
        detections += scan.heard.values()
    ranges, rssi, pdr = np.array(detections, float).reshape(-1, 3).T
    return Network.from_links(sources, targets, robots=everyone, range=ranges, rssi=rssi, pdr=pdr)
