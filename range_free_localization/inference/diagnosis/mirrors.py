"""Robots whose ranges fit their mirror images too.

While a robot's peers are in one line or plane, a path that crosses it fits exactly as well as one
that turns back. Odometry would tell the two apart. Without any, the belief is a sum of two
Gaussians. Each is the image of the other, so the filter need only hold the likelier.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, log_ndtr

from ...model.arrays import Array
from ...model.factors.kind import Kind
from ...model.geometry import lengths, spans_space
from ...model.losses import student
from ...model.measurements import Measurements
from ...model.robot.motion import POSITION, STATE, VELOCITY
from ...model.site.anchors import mirror_normal
from ...model.site.region import Region
from ..gaussian.gaussian import Gaussian
from ..noise import Noise

REFUTED = -4.0  # The log of the odds at which an image is dropped.
MOST_PEERS = 32
SHARP, TURNING = 0.1, 1.0  # The odds that a robot turns back at once, and within how many seconds.


@dataclass
class _Mirror:
    peers: dict[str, Array] = field(default_factory=dict)  # since the last that fixed a place
    normal: Array = field(default_factory=lambda: np.zeros(3))
    offset: float = 0.0
    log_odds: float = -math.inf  # of the image

    def to_image(self, place: Array) -> Array:
        return np.asarray(2 * (self.offset - place @ self.normal) * self.normal)


class Mirrors:
    def __init__(self, belief: Gaussian, noise: Noise, dimension: int) -> None:
        self._belief, self._noise, self._d = belief, noise, dimension
        self._own: dict[str, _Mirror] = {}

    def keep(self, robots: Collection[str]) -> None:
        """Watch only these."""
        self._own = {robot: self._own.get(robot) or _Mirror() for robot in robots}

    def forget(self, robots: Collection[str]) -> None:
        self.keep([robot for robot in self._own if robot not in robots])

    def update(self, kind: Kind, rows: Measurements, places: Array, region: Region | None) -> None:
        """Before the filter takes these distances, whose ends are at (m, 2, 3) `places`."""
        for i in (i for i in np.unique(rows.ends).tolist() if rows.ids[i] in self._own):
            own, end = np.nonzero(rows.ends == i)
            robot, peers = rows.ids[i], places[own, 1 - end]
            mirror, columns = self._own[robot], self._belief.columns(STATE, [robot])[0]
            if mirror.log_odds > REFUTED:
                self._weigh(mirror, columns, kind, rows.values[kind.name][own], peers, region)
            if mirror.log_odds > 0:
                self._flip(mirror, columns)
            names = (rows.ids[peer] for peer in rows.ends[own, 1 - end].tolist())
            self._meet(mirror, columns, dict(zip(names, peers[:, : self._d], strict=True)))

    def spread(self, robot: str, place: Array) -> Array:
        """The (3, 3) covariance that its image adds to a robot's at this place."""
        mirror = self._own.get(robot)
        if mirror is None or mirror.log_odds <= REFUTED:
            return np.zeros((3, 3))
        return np.asarray(expit(mirror.log_odds) * np.outer(way := mirror.to_image(place), way))

    def _weigh(
        self,
        mirror: _Mirror,
        columns: Array,
        kind: Kind,
        values: Array,
        peers: Array,
        region: Region | None,
    ) -> None:
        belief, place = self._belief, self._belief.mean[columns[POSITION]]
        both = np.array([place, place + mirror.to_image(place)])
        shared = belief.mean[belief.columns([*kind.shared], [None])[0]]
        expected = kind.predict([lengths(both[:, None] - peers)], shared).value
        own = belief.variances(columns[POSITION]).sum()
        variance = own + (self._noise.radio[kind.name].values[:2] ** 2).sum()
        losses = student(values - expected, variance)[0].sum(axis=1)
        if region and region.given:
            losses -= region.log_prior(both[:, : self._d], own)
        mirror.log_odds += float(losses[0] - losses[1])

    def _flip(self, mirror: _Mirror, columns: Array) -> None:
        reflection = np.eye(3) - 2 * np.outer(mirror.normal, mirror.normal)
        both = np.array([columns[POSITION], columns[VELOCITY]])
        mean = self._belief.mean[both] @ reflection
        mean[0] += 2 * mirror.offset * mirror.normal
        self._belief.transform(
            both.reshape(1, -1), mean.reshape(1, -1), np.kron(np.eye(2), reflection)[None]
        )
        mirror.log_odds *= -1

    def _meet(self, mirror: _Mirror, columns: Array, peers: dict[str, Array]) -> None:
        """The image is as likely as that the robot is, and moves, on the other side.

        It may also turn far more sharply than the filter expects.
        """
        known = {**mirror.peers, **peers}
        if len(known) > MOST_PEERS or spans_space(np.array([*known.values()])):
            mirror.peers = peers
            return
        mirror.peers, places = known, np.array([*known.values()])
        if (normal := mirror_normal(places)) is None:
            return
        normal, offset = np.pad(normal, (0, 3 - self._d)), float(places.mean(axis=0) @ normal)
        both, across = np.r_[columns[POSITION], columns[VELOCITY]], np.kron(np.eye(2), normal)
        state = across @ self._belief.mean[both] - [offset, 0]
        covariance = across @ self._belief.blocks(both) @ across.T + 1e-12 * np.eye(2)
        gap = max(abs(state[0]) - abs(state[1]) * TURNING, 0.0) / math.sqrt(covariance[0, 0])
        deviations = np.array([math.sqrt(state @ np.linalg.solve(covariance, state)), gap])
        logs = log_ndtr(-deviations) - log_ndtr(deviations) + np.log([1, SHARP])
        if (log_odds := float(logs.max())) > mirror.log_odds:
            mirror.normal, mirror.offset, mirror.log_odds = normal, offset, log_odds
