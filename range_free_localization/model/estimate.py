"""What estimators answer: a `Fix` for one robot, an `Estimate` for a network."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array
from .calibration import Calibration
from .geometry import Similarity, wrap_angle
from .health import Health
from .link_curve import LinkCurve
from .network import Network
from .site.floor_plan import FloorPlan
from .site.geodesy import Datum
from .site.site import Beacon, Site

UNKNOWN_HEADING_VARIANCE = math.pi**2 / 3  # That of a uniform angle.
_SHARED = "floor_plan", "datum", "site", "health"  # Nothing changes these, so copies share them.
_POSES = "positions", "covariances", "headings", "heading_variances"


class Status(str, Enum):
    """What a robot's coordinates mean, or why it has none."""

    ANCHOR = "anchor"
    LOCALIZED = "localized"
    RELATIVE = "relative"
    AMBIGUOUS = "ambiguous"
    SUSPECT_ANCHOR = "suspect_anchor"
    ISOLATED = "isolated"
    TOO_FEW_ANCHORS = "too_few_anchors"
    DEGENERATE_ANCHORS = "degenerate_anchors"
    UNRESOLVED = "unresolved"
    STALE = "stale"

    def __str__(self) -> str:
        return self.value

    @property
    def meaning(self) -> str:
        return _MEANINGS[self]

    @property
    def in_map(self) -> bool:
        """Whether the robot has one place, in the anchors' frame."""
        return self in (Status.ANCHOR, Status.LOCALIZED, Status.SUSPECT_ANCHOR)


_MEANINGS = {
    Status.ANCHOR: "at its given position",
    Status.LOCALIZED: "placed in the anchors' frame",
    Status.RELATIVE: "placed in its component's own frame, which no anchors fix",
    Status.AMBIGUOUS: "the links fit more than one place; the covariance spans them",
    Status.SUSPECT_ANCHOR: "its given position contradicts the links; placed by the links",
    Status.ISOLATED: "no position: it has no link",
    Status.TOO_FEW_ANCHORS: "no position: too few anchors are within reach",
    Status.DEGENERATE_ANCHORS: "no position: the anchors within reach are collinear or coplanar",
    Status.UNRESOLVED: "no position: the links do not determine one",
    Status.STALE: "no position: its measurements have timed out",
}


@dataclass(frozen=True, eq=False)
class Fix:
    """One robot's estimate. What is not known is None, or NaN for the scalars."""

    status: Status
    position: Array | None = None  # (d,)
    covariance: Array | None = None  # (d, d)
    heading: float = math.nan  # radians, counter-clockwise from the map's x axis
    heading_variance: float = UNKNOWN_HEADING_VARIANCE
    stamp: float = math.nan  # of the scan it rests on, on the robot's clock

    @property
    def sigma(self) -> float:
        """The position's deviation along the axis where that is largest, or NaN."""
        if self.covariance is None:
            return math.nan
        return math.sqrt(max(np.linalg.eigvalsh(self.covariance)[-1], 0))


@dataclass(eq=False, repr=False)
class Estimate:
    """Every robot's estimate, in the order of `ids`, with NaN for what is not known.

    `estimate[robot_id]` is that robot's `Fix`. If `anchored`, all positions share the anchors'
    frame; otherwise each `component` has a frame of its own.
    """

    ids: tuple[str, ...]
    status: list[Status]
    component: Array  # (n,)
    positions: Array  # (n, d)
    covariances: Array  # (n, d, d)
    headings: Array  # (n,)
    heading_variances: Array  # (n,)
    anchored: bool = False
    metric: bool = True  # False when nothing gave a scale, and the unit is one radio range.
    link_curve: LinkCurve | None = None
    calibration: Calibration | None = None
    stamps: Array | None = None  # (n,) of a tracker's poses, each on its robot's clock
    # (k, d) places of those that have particles
    hypotheses: dict[str, Array] = field(default_factory=dict)
    floor_plan: FloorPlan | None = None  # that it has kept to
    datum: Datum | None = None  # Where on Earth the origin is, if the anchors were in degrees.
    beacons: dict[str, Beacon] = field(default_factory=dict)  # The radios that stand still.
    site: Site | None = None  # All that a later run may start from.
    health: Health = field(default_factory=Health)

    @classmethod
    def blank(cls, ids: Sequence[str], component: Array, dimension: int) -> Estimate:
        """An estimate in which nobody is placed yet."""
        n = len(ids)
        return cls(
            tuple(ids),
            [Status.UNRESOLVED] * n,
            component,
            np.full((n, dimension), np.nan),
            np.full((n, dimension, dimension), np.nan),
            np.full(n, np.nan),
            np.full(n, UNKNOWN_HEADING_VARIANCE),
        )

    def copy(self) -> Estimate:
        own = (one.name for one in fields(self) if one.name not in _SHARED)
        return replace(self, **{name: copy.copy(getattr(self, name)) for name in own})

    def subset(self, rows: Sequence[int] | Array) -> Estimate:
        own = {name: getattr(self, name)[rows] for name in ("component", *_POSES)}
        ids, status = tuple(self.ids[i] for i in rows), [self.status[i] for i in rows]
        stamps = None if self.stamps is None else self.stamps[rows]
        return replace(self, ids=ids, status=status, stamps=stamps, **own)

    def confined(self, plan: FloorPlan | None) -> Estimate:
        """With each Gaussian times the plan's prior. Particles' `hypotheses` have kept to it."""
        if plan is None or not self.anchored:
            return self
        free = [
            s is not Status.ANCHOR and r not in self.hypotheses and r not in self.beacons
            for r, s in zip(self.ids, self.status, strict=True)
        ]
        confined, known = self.copy(), np.isfinite(self.covariances).all(axis=(1, 2))
        rows, confined.floor_plan = np.flatnonzero(self.placed & known & np.array(free, bool)), plan
        for part in np.array_split(rows, len(rows) // 1000 + 1):
            moments = plan.confine(self.positions[part], self.covariances[part])
            confined.positions[part], confined.covariances[part] = moments
        return confined

    def place_on_earth(self, datum: Datum | None) -> None:
        self.datum = datum
        if self.site and self.anchored and datum:
            self.site = replace(self.site, datum=datum)

    def including(self, robots: Iterable[str]) -> Estimate:
        """With these robots too, each unplaced and in a component of its own."""
        new = [robot for robot in robots if robot not in self.index]
        spare = self.component.max(initial=-1) + 1 + np.arange(len(new))
        more = Estimate.blank(new, spare, self.positions.shape[1])
        names = "component", *_POSES
        rows: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in names
        }
        stamps = np.full(len(self) + len(new), np.nan)
        stamps[: len(self)] = np.nan if self.stamps is None else self.stamps
        ids, status = self.ids + more.ids, self.status + more.status
        return replace(self, ids=ids, status=status, stamps=stamps, **rows)

    def moved(self, move: Similarity) -> Estimate:
        """In another frame. If it has headings, `move` must be a turn about the vertical."""
        moved, linear, curve = self.copy(), move.linear, self.link_curve
        moved.positions = move(self.positions)
        moved.covariances = linear.T @ self.covariances @ linear
        moved.headings = wrap_angle(self.headings + math.atan2(linear[0, 1], linear[0, 0]))
        moved.link_curve = curve and replace(curve, distance=move.scale * curve.distance)
        moved.beacons = {radio: beacon.moved(move) for radio, beacon in self.beacons.items()}
        moved.site = self.site and self.site.moved(move)
        return moved

    def update(self, other: Estimate) -> None:
        """Take over the fixes of `other`, all of whose robots are here."""
        rows = [self.index[robot] for robot in other.ids]
        for name in _POSES:
            getattr(self, name)[rows] = getattr(other, name)
        for i, status in zip(rows, other.status, strict=True):
            self.status[i] = status
        self.hypotheses = {**self.hypotheses, **other.hypotheses}
        self.beacons = {**self.beacons, **other.beacons}

    @cached_property
    def index(self) -> dict[str, int]:
        return {robot: i for i, robot in enumerate(self.ids)}

    @property
    def placed(self) -> Array:
        """Which robots have coordinates, (n,)."""
        return np.asarray(np.isfinite(self.positions).all(axis=1))

    def having(self, *statuses: Status) -> Array:
        """Which robots have one of these statuses, (n,)."""
        return np.array([status in statuses for status in self.status], bool)

    def link_ends(self, network: Network, points: Array) -> Array:
        """Of (n, d) `points` for its robots, the (m, 2, d) at the ends of each link, or NaN."""
        rows = np.array([self.index.get(robot, -1) for robot in network.ids], int)
        return np.vstack([points, np.full(points.shape[1], np.nan)])[rows[network.pairs.ends]]

    def stamps_or(self, time: float) -> Array:
        """Each pose's stamp, or `time` if it has none, (n,)."""
        stamps = np.full(len(self), np.nan) if self.stamps is None else self.stamps
        return np.where(np.isnan(stamps), time, stamps)

    @property
    def degrees(self) -> Array:
        """Each robot's latitude and longitude, (n, 2). They are NaN without a `datum`."""
        if self.datum is None or not self.anchored:
            return np.full((len(self), 2), np.nan)
        return self.datum.to_degrees(self.positions)

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[str]:
        return iter(self.ids)

    def __contains__(self, robot: object) -> bool:
        return str(robot) in self.index

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in Counter(self.status).items())
        return f"<Estimate in {self.positions.shape[1]}D: {counts or 'no robots'}>"

    def __getitem__(self, robot: object) -> Fix:
        i = self.index[str(robot)]
        position, covariance = self.positions[i], self.covariances[i]
        return Fix(
            self.status[i],
            position if np.isfinite(position).all() else None,
            covariance if np.isfinite(covariance).all() else None,
            float(self.headings[i]),
            float(self.heading_variances[i]),
            math.nan if self.stamps is None else float(self.stamps[i]),
        )

    def __setitem__(self, robot: str, fix: Fix) -> None:
        i = self.index[robot]
        self.status[i] = fix.status
        self.positions[i] = np.nan if fix.position is None else fix.position
        self.covariances[i] = np.nan if fix.covariance is None else fix.covariance
        self.headings[i], self.heading_variances[i] = fix.heading, fix.heading_variance
