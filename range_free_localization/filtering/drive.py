"""What moves one robot, whichever way its belief is held: its odometry, or else its velocity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model import motion, priors
from ..model.arrays import Array
from ..model.geometry import lengths, wrap_angle
from ..model.motion import POSITION, TURN, VELOCITY
from . import paths
from .noise import Learned
from .odometry_buffer import MAX_GAP
from .paths import OdometryPath


@dataclass
class Drive:
    """Odometry drives a robot while it is fresh. Otherwise the robot coasts."""

    fleet: Learned
    dimension: int
    time: float
    departure: Learned = field(default_factory=lambda: Learned(priors.DEPARTURES))
    path: OdometryPath | None = None
    reading: Array = field(default_factory=lambda: np.zeros(paths.COLUMNS))  # of `path`, at `time`

    @property
    def noise(self) -> Array:
        """This robot's deviation for each of `motion.NOISES`."""
        return self.fleet.values * self.departure.values

    def adopt(self, path: OdometryPath | None) -> None:
        """Be driven by `path` from now on, if it is fresh and there is no other."""
        if not self.path and path and path.end >= self.time - MAX_GAP:
            self.path, self.reading = path, path.reading(np.array([self.time]))[0]

    def advance(self, time: float, path: OdometryPath | None) -> Array:
        """Go on to `time`, and return the change in the reading, for `step_of`."""
        change = np.zeros(paths.COLUMNS)
        if self.path and (path is not self.path or path.end < time - MAX_GAP):
            change[paths.SLIP], self.path = (MAX_GAP * self.path.speed) ** 2, None
        if self.path:
            before, self.reading = self.reading, self.path.reading(np.array([time]))[0]
            change = self.reading - before
        change[paths.SLIP] += priors.CREEP**2 * (time - self.time)
        change[paths.TIME], self.time = 0.0 if self.path else time - self.time, time
        return change

    def positions(self, times: Array) -> tuple[Array, Array, Array]:
        """Where the robot is at m `times` near the present: `jacobian` · state + `constant`.

        Returns the (m, 3, 9) Jacobian, the (m, 3) constant, and the way's (m, 3, 3) covariance.
        """
        lag, noise, constant = times - self.time, self.noise, np.zeros((len(times), 3))
        if self.path is None:
            jacobian = motion.position_jacobian(constant, lag)
            variance = noise[3] ** 2 * np.abs(lag) ** 3 / 3
        else:
            places, variance = self.path.positions(times)
            way = places - self.reading[paths.POSITION]
            jacobian, constant[:, 2] = motion.position_jacobian(way, 0 * lag), way[:, 2]
            variance += (noise[0] * lengths(way)) ** 2
        return jacobian, constant, variance[:, None, None] * motion.free_axes(self.dimension)


def step_of(changes: Sequence[Array]) -> motion.Step:
    """The step of as many robots as there are `changes` from `Drive.advance`."""
    table = np.array(changes)
    coasting, *totals = table[:, [paths.TIME, *range(paths.MOVING, paths.SKID + 1)]].T
    return motion.Step(table[:, paths.POSITION], table[:, paths.YAW], coasting, *totals)


class Belief(NamedTuple):
    """One robot's `motion.STATE` as one Gaussian, with zeros for the variables that it lacks."""

    mean: Array
    covariance: Array
    drive: Drive

    @property
    def sigma(self) -> float:
        """The deviation of its position, along the axis where that is largest."""
        d = self.drive.dimension
        return math.sqrt(max(np.linalg.eigvalsh(self.covariance[:d, :d])[-1], 0))

    def locate(self, times: Array) -> tuple[Array, Array]:
        """Its (m, 3) positions at m `times`, and their (m, 3, 3) covariances."""
        jacobian, constant, covariance = self.drive.positions(times)
        covariance += jacobian @ self.covariance @ jacobian.swapaxes(1, 2)
        return jacobian @ self.mean + constant, covariance

    def velocity(self) -> Array:
        path = self.drive.path
        if path is None:
            return self.mean[VELOCITY]
        return motion.position_jacobian(path.velocity, np.zeros(()))[:, TURN] @ self.mean[TURN]

    def heading(self, time: float) -> tuple[float, float]:
        """Its heading and the variance of that, which is infinite while it has no odometry."""
        path, turn = self.drive.path, self.mean[TURN]
        if path is None or path.end < time - path.patience:
            return math.nan, math.inf
        yaw = math.atan2(turn[1], turn[0]) + path.reading(np.array([time]))[0, paths.YAW]
        variance = motion.heading_variance(turn, self.covariance[TURN, TURN])
        return float(wrap_angle(yaw)), float(variance)

    def loosened(self, distance: float, angle: float) -> Belief:
        """As after a slip of the wheels by about this much."""
        covariance, normal = self.covariance.copy(), motion.across(self.mean[TURN])
        covariance[POSITION, POSITION] += distance**2 * motion.free_axes(self.drive.dimension)
        covariance[TURN, TURN] += angle**2 * np.outer(normal, normal)
        return self._replace(covariance=covariance)
