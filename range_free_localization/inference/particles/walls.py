"""Particles that keep to a floor plan.

A path fits between the walls in few ways, and corridors look alike. So every place and heading that
fits needs particles, and their copies must not be scattered over other hypotheses.

A wrong hypothesis can wriggle through a building for long. So a settled one is challenged now and
then by particles injected anywhere. They are many but have little weight, and are resampled among
themselves, so that they are not lost before they have been weighed.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Array
from ...model.geometry import lengths
from ...model.robot.motion import ROTATION
from ...model.site.floor_plan import FloorPlan
from ..motion_input import Belief, MotionInput
from ..paths import OdometryPath
from .particles import ROUGHENING, Particles

MOST, LEAST = 10_000, 1000  # particles
BIN, SECTOR, PER_BIN = 0.5, math.radians(10), 12  # As in KLD sampling: the count follows the bins.
SHAKE, TWIST = 0.1, math.radians(1.5)  # by which copies are moved apart, once the robot has moved
UNDER_WAY = 0.5  # m after which its heading has had a say in its place
GRAZING = 0.2  # nats per metre that walls cost even the right hypothesis
SUSPICIOUS = 3.0  # nats beyond that, at which it is challenged
TRUSTED = 20.0  # m after which it is challenged anyway
CONTEST = 40.0  # m for which a challenge lasts at most
KIDNAPPED, BEATEN = 0.005, 1e-7  # The injected particles' first weight, and their last.


class WalledParticles(Particles):
    """`places` should be more than `MOST`, since those in walls are seldom kept."""

    def __init__(
        self,
        places: Array,
        motion_input: MotionInput,
        height: float,
        rng: np.random.Generator,
        plan: FloorPlan,
    ) -> None:
        chances = np.exp(plan.log_prior(places))
        kept = rng.choice(len(places), MOST, p=chances / chances.sum())
        super().__init__(places[kept], motion_input, height, rng)
        self.plan, self._way, self._challenged = plan, 0.0, 0.0
        self._injected = 0  # They are the last rows.
        self._log_ratio = 0.0  # nats that the walls have cost of late, beyond what is usual

    @property
    def complacent(self) -> bool:
        """Whether it has settled, and it is time to ask if it is right."""
        due = self._log_ratio > SUSPICIOUS or self._way - self._challenged > TRUSTED
        return due and not self._injected and len(self.states) < MOST / 2

    def challenge(self, places: Array) -> None:
        injected = WalledParticles(places, self.motion_input, self._height, self._rng, self.plan)
        self.states = np.vstack([self.states, injected.states])
        self.weights = np.r_[(1 - KIDNAPPED) * self.weights, KIDNAPPED * injected.weights]
        self._injected, self._challenged, self._log_ratio, self._belief = MOST, self._way, 0.0, None

    def include(self, last: Belief, share: float, askew: float = 0.0) -> None:
        super().include(last, share, askew)
        drawn = round(share * len(self.states))
        chances = np.exp(self.plan.log_prior(self.states[:drawn]))
        self.weights[:drawn] *= chances / chances.mean()

    def predict(self, time: float, path: OdometryPath | None) -> float:
        before, way = self.states[:, :2], super().predict(time, path)
        moved = float(self.weights @ lengths(self.states[:, :2] - before))
        weights = self.weights * np.exp(self.plan.log_passage(before, self.states[:, :2])) + 1e-300
        self._log_ratio = max(self._log_ratio - math.log(weights.sum()) - GRAZING * moved, 0.0)
        self.weights = weights / weights.sum()
        self._way += moved * (way > 0)
        if self._depleted(1 / 2):
            self._resample()
        return way

    def _groups(self) -> list[slice]:
        first = len(self.states) - self._injected
        return [slice(0, first), slice(first, None)][: 1 + bool(self._injected)]

    def _depleted(self, share: float) -> bool:
        groups = (self.weights[rows] + 1e-150 for rows in self._groups())
        return any(own.sum() ** 2 < share * len(own) * (own @ own) for own in groups)

    def _resample(self) -> None:
        if self._injected:
            weight, way = self.weights[-self._injected :].sum(), self._way - self._challenged
            if not BEATEN < weight < 1 - KIDNAPPED or way > CONTEST:
                self._injected, self._challenged = 0, self._way
        groups = [(self._copies(rows), self.weights[rows].sum()) for rows in self._groups()]
        self.states = np.vstack([states for states, _ in groups])
        self.weights = np.concatenate(
            [np.full(len(one), total / len(one)) for one, total in groups]
        )
        self._injected = len(groups[-1][0]) * bool(self._injected)
        self._redraw(ROUGHENING)

    def _copies(self, rows: slice) -> Array:
        """Equally likely states, as many as the group's spread calls for."""
        d, rng, weights = self.motion_input.dimension, self._rng, self.weights[rows] + 1e-300
        marks = (np.arange(MOST) + rng.random()) / MOST * weights.sum()
        drawn = np.minimum(weights.cumsum().searchsorted(marks), len(weights) - 1)
        distinct = self.states[rows][np.unique(drawn)]
        sectors = np.arctan2(*distinct[:, ROTATION].T[::-1]) // SECTOR
        bins = len(np.unique(distinct[:, :2] // BIN @ np.array([1, 1e5]) + 1e10 * sectors))
        n = min(max(PER_BIN * bins, LEAST), MOST)
        states = self.states[rows][drawn[((np.arange(n) + rng.random()) * MOST / n).astype(int)]]

        places, rotations = states[:, :d], states[:, ROTATION] @ np.array([1, 1j])
        shake, twist = ROUGHENING * self._normal(np.cov(places.T), n), TWIST
        if self._way > UNDER_WAY:
            shake *= min(SHAKE / (shake.std() + 1e-12), 1)
        elif (
            abs(rotations.mean()) < 0.5
        ):  # Any heading is still as good as another, at every place.
            twist = math.pi
        allowed = np.log(rng.random(n) + 1e-300) < self.plan.log_passage(places, places + shake)
        places[allowed] += shake[allowed]
        rotations = rotations * np.exp(1j * rng.normal(0, twist, n))
        states[:, ROTATION] = np.c_[rotations.real, rotations.imag]
        return states
