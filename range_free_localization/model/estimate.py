"""What estimators answer: a `Fix` for one robot, an `Estimate` for a network."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum
from functools import cached_property

import numpy as np

from .arrays import Array
from .calibration import Calibration
from .geometry import Similarity, wrap_angle
from .link_curve import LinkCurve

UNKNOWN_HEADING_VARIANCE = math.pi**2 / 3  # That of a uniform angle.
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


_MEANINGS = {
    Status.ANCHOR: "at its given position",
    Status.LOCALIZED: "placed in the anchors' frame",
    Status.RELATIVE: "placed in its component's own frame, as no anchors were given",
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
        return Estimate(*(copy.copy(getattr(self, field.name)) for field in fields(self)))

    def subset(self, rows: Sequence[int] | Array) -> Estimate:
        own = {name: getattr(self, name)[rows] for name in ("component", *_POSES)}
        ids, status = tuple(self.ids[i] for i in rows), [self.status[i] for i in rows]
        stamps = None if self.stamps is None else self.stamps[rows]
        return replace(self, ids=ids, status=status, stamps=stamps, **own)

    def moved(self, move: Similarity) -> Estimate:
        """In another frame. If it has headings, `move` must be a turn about the vertical."""
        moved, linear, curve = self.copy(), move.linear, self.link_curve
        moved.positions, moved.covariances = (
            move(self.positions),
            linear.T @ self.covariances @ linear,
        )
        moved.headings = wrap_angle(self.headings + math.atan2(linear[0, 1], linear[0, 0]))
        moved.link_curve = curve and replace(curve, distance=move.scale * curve.distance)
        return moved

    def update(self, other: Estimate) -> None:
        """Take over the fixes of `other`, all of whose robots are here."""
        rows = [self.index[robot] for robot in other.ids]
        for name in _POSES:
            getattr(self, name)[rows] = getattr(other, name)
        for i, status in zip(rows, other.status, strict=True):
            self.status[i] = status

    @cached_property
    def index(self) -> dict[str, int]:
        return {robot: i for i, robot in enumerate(self.ids)}

    @property
    def placed(self) -> Array:
        """Which robots have coordinates, (n,)."""
        return np.asarray(np.isfinite(self.positions).all(axis=1))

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
