"""What is known of a site, which a later run may start from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..calibration import Calibration
from ..geometry import Similarity
from .geodesy import Datum

# A run may repeat what a site was learned from. Counted twice, that leaves half the variance, so a
# beacon is only taken to be surer once less than this share is left.
NEWS = 0.25
MAX_BEACONS = 1000  # in one site


class Beacon(NamedTuple):
    """A radio that stands still, at a place that is uncertain. In 2D, z is its height."""

    place: Array  # (3,)
    covariance: Array  # (3, 3)
    given: bool = False  # by the user, so that its error is its own and not shared with the map
    since: float = -math.inf  # when it came to stand there, unless that was before the run
    settled: bool = True  # Whether one place has won.

    def moved(self, move: Similarity) -> Beacon:
        d, linear, shift = len(move.shift), np.eye(3), np.zeros(3)
        linear[:d, :d], shift[:d] = move
        covariance = linear.T @ self.covariance @ linear
        return self._replace(place=self.place @ linear + shift, covariance=covariance)


class Reach(NamedTuple):
    """The curve of `factors.links`."""

    metres: float
    deviation: float  # of its log
    width: float
    missed: float
    false: float


class ShadowNodes(NamedTuple):
    """The map of `site.shadowing`."""

    cell: float  # m
    nodes: Array  # (n, 4): each node's two indices, its mean and its deviation in dB


@dataclass(frozen=True, eq=False)
class Site:
    """`anchors` are exact, and each has x, y, z and yaw. `link_length` is the usual one."""

    dimension: int = 2
    anchors: Mapping[str, Array] = field(default_factory=dict)
    beacons: Mapping[str, Beacon] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)
    link_length: float = 0.0
    reach: Reach | None = None
    shadowing: ShadowNodes | None = None
    datum: Datum | None = None

    @property
    def places(self) -> dict[str, Array]:
        """The x, y, z and yaw of all that stands still, for a method that takes them as exact."""
        return {**{r: np.r_[b.place, 0.0] for r, b in self.beacons.items()}, **self.anchors}

    def exact(self, given: Mapping[str, Array], refining: bool) -> dict[str, Array]:
        """Its anchors and those `given`; and its beacons, unless a method is `refining` them."""
        places = {**self.places, **given}.items()
        return {radio: at for radio, at in places if not (refining and radio in self.beacons)}

    def moved(self, move: Similarity) -> Site:
        """In another frame. That has no datum, and no map of shadowing lies along its axes."""
        anchors = {}
        for anchor, (*place, yaw) in self.anchors.items():
            ahead = np.array([math.cos(yaw), math.sin(yaw)]) @ move.linear[:2, :2]
            moved = Beacon(np.array(place), np.zeros((3, 3))).moved(move).place
            anchors[anchor] = np.r_[moved, math.atan2(ahead[1], ahead[0])]
        beacons = {radio: beacon.moved(move) for radio, beacon in self.beacons.items()}
        return replace(self, anchors=anchors, beacons=beacons, shadowing=None, datum=None)

    def after(self, prior: Site | None) -> Site:
        """This site was learned from a `prior`. It keeps that one's deviations, and whatever
        calibration only that had."""
        if prior is None:
            return self
        beacons = {r: _no_surer(new, prior.beacons.get(r)) for r, new in self.beacons.items()}
        moments = dict(prior.calibration.moments())
        for key, (mean, sigma) in self.calibration.moments().items():
            moments[key] = mean, float(np.fmax(sigma, moments.get(key, (0, math.nan))[1]))
        reach = self.reach or prior.reach
        if self.reach and prior.reach:
            reach = self.reach._replace(deviation=max(self.reach.deviation, prior.reach.deviation))
        return replace(
            self,
            beacons=beacons,
            calibration=Calibration.of(moments),
            link_length=self.link_length or prior.link_length,
            reach=reach,
            shadowing=_merged(self.shadowing, prior.shadowing),
            datum=self.datum or prior.datum,
        )


def _no_surer(new: Beacon, old: Beacon | None) -> Beacon:
    if old is None or new.since > -math.inf:
        return new
    if new.covariance.trace() < NEWS * old.covariance.trace():
        return new
    return old._replace(place=new.place)


def _merged(new: ShadowNodes | None, old: ShadowNodes | None) -> ShadowNodes | None:
    if new is None or old is None:
        return new or old
    rows = np.vstack([new.nodes, old.nodes])
    _, first, node = np.unique(rows[:, :2] @ np.array([1, 1j]), True, True)
    merged = rows[first]
    np.maximum.at(merged[:, 3], node, rows[:, 3])
    return new._replace(nodes=merged)
