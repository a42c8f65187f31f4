"""How robots move, and how their odometry drifts."""

import numpy as np
from scipy.spatial import cKDTree

from ..model.arrays import Array
from ..model.geometry import lengths, rotate, wrap_angle
from . import arena
from .scenario import Scenario


class Motion:
    """Random waypoints, or a flock that drifts towards them. Robots keep inside the arena."""

    def __init__(self, scenario: Scenario, robots: int, rng: np.random.Generator) -> None:
        self._scenario, self._rng = scenario, rng
        self._goals = arena.waypoints(scenario, robots, rng)
        self._directions = np.zeros_like(self._goals)

    def displacements(self, positions: Array, dt: float) -> Array:
        """Each robot's next (n, d) step."""
        s = self._scenario
        if s.motion == "still":
            return np.zeros_like(positions)
        stride = s.speed * dt
        wish = _unit(self._goals - positions)
        if s.motion == "flocking":
            wish = _unit(self._directions + min(dt, 1) * (0.15 * wish + self._flock(positions)))
        blocked = ~arena.inside(s, positions + stride * wish) & arena.inside(s, positions)
        done = blocked | (lengths(self._goals - positions) <= stride)
        self._goals[done] = arena.waypoints(s, int(done.sum()), self._rng)
        self._directions = np.where(blocked[:, None], -wish, wish)
        return np.where(blocked[:, None], 0.0, stride * wish)

    def _flock(self, positions: Array) -> Array:
        """Reynolds' alignment, cohesion and separation, among each robot's nearest few."""
        if len(positions) < 2:
            return np.zeros_like(positions)
        ranks = list(range(2, min(8, len(positions) + 1)))
        distance, mates = cKDTree(positions).query(positions, ranks)
        towards = _unit(positions[mates] - positions[:, None])
        crowded = np.clip(1 - distance / (0.4 * self._scenario.radio_range), 0, None)
        pull = ((0.1 - 2 * crowded)[..., None] * towards).mean(axis=1)
        return 0.4 * self._directions[mates].mean(axis=1) + pull


class Odometers:
    """Each robot's dead reckoning, in a frame that starts at its own pose."""

    def __init__(
        self, scenario: Scenario, robots: int, rng: np.random.Generator, make: np.random.Generator
    ) -> None:
        """`rng` draws the noise, and `make` what each odometer is like."""
        self._scenario, self._rng = scenario, rng
        self.scales = make.lognormal(0, scenario.scale_spread, robots)
        self.biases = make.normal(0, np.radians(scenario.gyro_bias), robots)
        self.positions = np.zeros((robots, scenario.dimension))
        self.yaws = np.zeros(robots)

    def advance(self, steps: Array, turns: Array, dt: float) -> None:
        """Add noisy `turns`, then noisy (n, d) `steps` given in each robot's body frame."""
        s, moved = self._scenario, (lengths(steps) > 0) | (turns != 0)
        drift, stretch = self._rng.standard_normal((2, len(steps)))
        drift *= moved * np.radians(s.heading_drift) * dt**0.5
        self.yaws = wrap_angle(self.yaws + turns + drift + moved * self.biases * dt)
        stretch = self.scales + stretch * s.distance_noise / dt**0.5
        self.positions = self.positions + rotate(steps, self.yaws) * stretch[:, None]

    def reset(self, robot: int) -> None:
        self.positions[robot], self.yaws[robot] = 0.0, 0.0


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(lengths(vectors), 1e-12)[..., None]
