"""Robots that share one relative frame, and the filter that holds it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ....inference.paths import OdometryPath
from ....model.arrays import Array
from ....model.estimate import Estimate, Status
from ....model.geometry import Similarity, fit_similarity, fit_turn, lengths
from ....model.observations import Snapshot
from ....model.priors import REACH
from ...settings import Settings
from ..audit import Audit
from ..report import estimate_of
from ..seeding import MAP_EVERY, seed
from ..swarm import MAX_PARTICLE_FILTERS, Swarm
from . import gauge

RELAPSE = 60.0  # s after a new start within which a second failure ends the frame
FITTING = 0.4  # radio ranges by which two maps of one group may differ, robot by robot

Maps = Callable[[], Estimate]  # A map of the present network, which is made when it is asked for.


class Group:
    def __init__(
        self,
        number: int,
        settings: Settings,
        time: float,
        start: Estimate,
        odometry: Mapping[str, OdometryPath],
    ) -> None:
        """`start` is a map in metres, of the right handedness."""
        self.number, self.last, self._settings = number, start, settings
        self.drift = np.zeros((settings.dimension + 1,) * 2)  # Its covariance, since the start.
        self._audit, self._restarted, self._updates = Audit(), -math.inf, 0
        self.swarm = Swarm(settings, time)
        self.admit(start, odometry)

    @property
    def reach(self) -> float:
        return REACH * self.swarm.noise.spacing

    def admit(self, start: Estimate, odometry: Mapping[str, OdometryPath]) -> None:
        """Take in robots from a map that is in this frame."""
        self.swarm.odometry |= {robot: odometry[robot] for robot in start.ids if robot in odometry}
        seed(self.swarm, start)

    def update(self, own: Snapshot, odometry: Mapping[str, OdometryPath], maps: Maps) -> bool:
        """Take a snapshot of its own radios. False if nothing holds the frame any more."""
        swarm, self._updates = self.swarm, self._updates + 1
        swarm.odometry = {
            r: path for r, path in odometry.items() if r in swarm or r in own.network.index
        }
        waiting = sum(radio not in swarm.filter for radio in own.network.ids)
        if (
            waiting > MAX_PARTICLE_FILTERS
            and self._updates % MAP_EVERY == 0
            and (start := self._aligned(maps(), own))
        ):
            self.admit(start, odometry)
        gauge.restore_size(swarm.filter, max(own.time - swarm.time, 0.0))
        if swarm.update(own.time, replace(own.news, odometry={}), own.network.index):
            if not (swarm.filter.robots.inputs and swarm.odometry):
                return False
            self.drift = self.drift + gauge.separate(swarm.filter)
            self.last = estimate_of(swarm, own, anchored=False)
            if self._audit.passed(self.last, lambda: self._aligned(maps(), own), self.reach):
                return True
        relapsed, self._restarted = own.time - self._restarted < RELAPSE, own.time
        if relapsed or (start := self._aligned(maps(), own)) is None:
            return False
        self.swarm = Swarm(self._settings, own.time)
        self.admit(start, odometry)
        self.last = estimate_of(self.swarm, own, anchored=False)
        return True

    def move_onto(self, other: Estimate) -> tuple[Similarity, float] | None:
        """The turn and shift that take it onto another map, and the variance per axis of the
        robots about that map; or None if the two do not fit."""
        own, theirs = _common(self.last, other)
        if not len(own) or 2 * len(own) < len(self.swarm.filter.robots.inputs):
            return None
        move = fit_turn(own, theirs)
        gaps = lengths(move(own) - theirs)
        fits = np.median(gaps) < FITTING * self.reach
        return (move, float(gaps @ gaps / own.size)) if fits else None

    def align(self, other: Estimate) -> Estimate | None:
        """The component of a relative map that has most of its robots, moved into its frame."""
        labels = other.component[[other.index[r] for r in self.last.ids if r in other.index]]
        if not len(labels):
            return None
        other = other.subset(np.flatnonzero(other.component == np.bincount(labels).argmax()))
        own, theirs = _common(self.last, other)
        enough = len(own) > self.swarm.dimension
        return other.moved(fit_similarity(theirs, own)) if enough else None

    def _aligned(self, other: Estimate, own: Snapshot) -> Estimate | None:
        aligned = self.align(other)
        return aligned and aligned.subset(
            [i for i, r in enumerate(aligned.ids) if r in own.network.index]
        )


def _common(first: Estimate, second: Estimate) -> tuple[Array, Array]:
    """Each one's positions of the robots that both are sure of."""
    sure = Status.LOCALIZED, Status.RELATIVE, Status.ANCHOR
    rows = [(i, second.index[robot]) for i, robot in enumerate(first.ids) if robot in second.index]
    rows = [(i, j) for i, j in rows if first.status[i] in sure and second.status[j] in sure]
    own, theirs = np.array(rows, int).reshape(-1, 2).T
    return first.positions[own], second.positions[theirs]
