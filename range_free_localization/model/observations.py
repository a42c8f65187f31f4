"""What robots report: scans and odometry, and the whole swarm's reports at one moment."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Union

import numpy as np

from .arrays import Array
from .errors import require_choice
from .estimate import Estimate, Fix, Status
from .factors import KINDS
from .geometry import rotate
from .measurements import Measurements, Moment, Reports
from .network import Network


class Detection(dict[str, float]):
    """What was measured of one neighbour, by kind: `Detection(rssi=-70)`. NaN is left out.

    `reference` is the id of the second source that a `tdoa` has.
    """

    def __init__(self, *, reference: str = "", **values: float) -> None:
        super().__init__((kind, value) for kind, value in values.items() if value == value)
        self.reference = reference
        for kind in values.keys() - KINDS.keys():
            require_choice("a measurement", kind, KINDS)

    def __repr__(self) -> str:
        return f"Detection({', '.join(f'{key}={text}' for key, text in self.entries().items())})"

    def entries(self) -> dict[str, str]:
        """As a scan's message has them."""
        entries = {kind: repr(float(value)) for kind, value in self.items()}
        return entries | ({"reference": self.reference} if self.reference else {})

    def without(self, kinds: Collection[str]) -> Detection:
        kept = {kind: value for kind, value in self.items() if kind not in kinds}
        return Detection(reference=self.reference, **kept)

    @property
    def polled(self) -> bool:
        return any(KINDS[kind].polled for kind in self)


@dataclass(frozen=True)
class Scan:
    """Everyone that `observer` hears at `stamp`, in seconds on the observer's own clock.

    What the observer measured of itself is under its own id.
    """

    observer: str
    stamp: float
    heard: Mapping[str, Detection]


class Detections(Scan):
    """What one message newly measured, which need not be everyone that the observer hears."""


def measurements_of(scans: Iterable[tuple[float, Scan]]) -> Measurements:
    """Of scans and their times. Each gets a row that says that its observer listened, unless it
    holds only what the observer measured of itself."""
    numbers: dict[str, int] = {}
    number, nothing = numbers.setdefault, Detection()
    rows: list[tuple[float, int, int]] = []
    found: list[Detection] = []
    for time, scan in scans:
        listener = number(scan.observer, len(numbers))
        if scan.heard.keys() != {scan.observer}:
            rows.append((time, listener, listener))
            found.append(nothing)
        rows += [(time, number(peer, len(numbers)), listener) for peer in scan.heard]
        found += scan.heard.values()
    table, names = np.reshape(rows, (-1, 3)), set[str]().union(*found)
    ends, reference = table[:, 1:].astype(int), None
    values = {k: np.array([one.get(k, math.nan) for one in found]) for k in KINDS if k in names}
    if referred := [i for i, one in enumerate(found) if one.reference]:
        reference = ends[:, 0].copy()
        reference[referred] = [number(found[i].reference, len(numbers)) for i in referred]
    return Measurements(tuple(numbers), ends, values, table[:, 0], reference)


def detections_of(measured: Measurements) -> list[Detection]:
    """One for each row."""
    found = [Detection() for _ in range(len(measured.ends))]
    for name, column in measured.values.items():
        for i, value in zip(
            np.flatnonzero(known := column == column), column[known].tolist(), strict=True
        ):
            found[i][name] = value
    if (reference := measured.reference) is not None:
        for row in np.flatnonzero(reference != measured.ends[:, 0]).tolist():
            found[row].reference = measured.ids[reference[row]]
    return found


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
    is taken to be one new scan by each reporting robot. `heights` are those of 2D anchors, and
    `yaws` those of the anchors that do not face along the map's x axis.
    """

    time: float
    network: Network
    anchors: Mapping[str, Array] = field(default_factory=dict)
    odometry: Mapping[str, Odometry] = field(default_factory=dict)
    stamps: Mapping[str, float] = field(default_factory=dict)
    reports: Reports | None = None
    heights: Mapping[str, float] = field(default_factory=dict)
    yaws: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def at(
        cls, time: float, network: Network, places: Mapping[str, Array], dimension: int, **more: Any
    ) -> Snapshot:
        """With anchors whose `places` are each x, y, z and yaw."""
        heights, yaws = ({a: float(at[k]) for a, at in places.items() if at[k]} for k in (2, 3))
        anchors = {anchor: at[:dimension] for anchor, at in places.items()}
        return cls(time, network, anchors, heights=heights, yaws=yaws, **more)

    @cached_property
    def news(self) -> Reports:
        """What a tracker takes: the `reports`, or the same made from the other fields."""
        if self.reports is not None:
            return self.reports
        network, time = self.network, self.time
        idle = np.flatnonzero([robot in self.stamps for robot in network.ids])
        rows = Measurements.joined([network, Measurements(network.ids, np.c_[idle, idle])])
        poses = self.odometry
        return Reports(
            replace(rows, time=np.full(len(rows), time)),
            {robot: np.array([[time, *pose.place, pose.yaw]]) for robot, pose in poses.items()},
            {robot: np.r_[time, self.place(robot)][None] for robot in self.anchors},
            {
                r: Moment(time, self.stamps.get(r, time), poses.get(r))
                for r in {*self.stamps, *poses}
            },
        )

    @property
    def latest_odometry(self) -> dict[str, Odometry]:
        """That of every radio in the network that has any, even if it only transmits."""
        moments = self.news.moments.items()
        newest = {r: m.odometry for r, m in moments if m.odometry and r in self.network.index}
        return {**self.odometry, **newest}

    def estimate(self, dimension: int) -> Estimate:
        """One for its radios, in which only the anchors are placed yet."""
        estimate = Estimate.blank(self.network.ids, self.network.components(), dimension)
        estimate.anchored = bool(self.anchors)
        for anchor in self.anchors.keys() & estimate.index.keys():
            estimate[anchor] = Fix(Status.ANCHOR, self.anchors[anchor], np.zeros((dimension,) * 2))
        return estimate

    def place(self, anchor: str) -> Array:
        """Its x, y, z and yaw."""
        position = np.append(self.anchors[anchor], self.heights.get(anchor, 0.0))[:3]
        return np.append(position, self.yaws.get(anchor, 0.0))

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

    def unanchored(self) -> Snapshot:
        """As if its anchors were radios like any other."""
        if not self.anchors:
            return self
        return replace(self, anchors={}, reports=replace(self.news, anchors={}))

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
        for (source, target), found in zip(
            network.ends.tolist(), detections_of(network), strict=True
        ):
            heard[target][network.ids[source]] = found
        return [
            Scan(robot, self.stamps.get(robot, self.time), detections)
            for robot, detections in zip(network.ids, heard, strict=True)
        ]


# What a recording holds. An array is an anchor's position, and None withdraws it.
Content = Union[Scan, Snapshot, Measurements, Odometry, Array, None]  # noqa: UP007 (NumPy 1.21)
