"""What moves one robot, whichever way its belief is held: its odometry, or else its velocity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model import priors
from ..model.arrays import Array
from ..model.geometry import lengths, wrap_angle
from ..model.robot import motion
from ..model.robot.motion import POSITION, TURN
from ..model.robot.resets import MAX_GAP
from . import paths
from .noise import Learned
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
    aimed: float = -math.inf  # when its heading was last measured while it had no `path`

    def adopt(self, path: OdometryPath | None) -> None:
        """Be driven by `path` from now on, if it is fresh and there is no other."""
        if not self.path and path and path.end >= self.time - MAX_GAP:
            self.path, self.reading = path, path.reading(np.array([self.time]))[0]


def advance(
    drives: Sequence[Drive], time: float, newest: Sequence[OdometryPath | None]
) -> motion.Step:
    """Go on to `time`. A drive whose path has ended, or is not the `newest`, starts to coast."""
    change, driven = np.zeros((len(drives), paths.COLUMNS)), {}
    for i, (drive, path) in enumerate(zip(drives, newest, strict=True)):
        if drive.path and (path is not drive.path or drive.path.end < time - MAX_GAP):
            change[i, paths.SLIP], drive.path = (MAX_GAP * drive.path.speed) ** 2, None
        if drive.path:
            driven[i] = drive.path
        change[i, paths.TIME], drive.time = time - drive.time, time
    seconds, rows = change[:, paths.TIME].copy(), list(driven)
    if driven:
        now = paths.readings([*driven.values()], np.arange(len(rows)), np.full(len(rows), time))
        change[rows] = now - [drives[i].reading for i in rows]
        for i, reading in zip(rows, now, strict=True):
            drives[i].reading = reading
    change[:, paths.SLIP] += priors.CREEP**2 * seconds
    seconds[rows] = 0.0
    totals = change[:, paths.MOVING :].T
    return motion.Step(change[:, paths.POSITION], change[:, paths.YAW], seconds, *totals)


def noises(drives: Sequence[Drive]) -> Array:
    """(n, 4): each robot's deviation for each of `motion.NOISES`."""
    return drives[0].fleet.values * np.array([drive.departure.values for drive in drives])


def positions(drives: Sequence[Drive], which: Array, times: Array) -> tuple[Array, Array, Array]:
    """Where robot number `which` is at each of m times near the present, as a linear function.

    Returns the (m, 3, 9) Jacobian by its state, the (m, 3) constant, and the way's covariance.
    """
    lag, noise = times - np.array([drive.time for drive in drives])[which], noises(drives)[which]
    driven = np.array([drive.path is not None for drive in drives])
    way, variance = np.zeros((len(times), 3)), noise[:, 3] ** 2 * np.abs(lag) ** 3 / 3
    if (rows := driven[which]).any():
        own, number = [d.path for d in drives if d.path], (driven.cumsum() - 1)[which[rows]]
        places, ahead = paths.positions(own, number, times[rows])
        way[rows] = places - np.array([d.reading for d in drives])[which[rows], paths.POSITION]
        variance[rows], lag[rows] = ahead + (noise[rows, 0] * lengths(way[rows])) ** 2, 0.0
    covariance = variance[:, None, None] * motion.free_axes(drives[0].dimension)
    return motion.position_jacobian(way, lag), way * [0, 0, 1], covariance


def odometry_yaws(drives: Sequence[Drive], which: Array, times: Array) -> Array:
    """The yaw of robot number `which` at each of m times. Without odometry, it is the last one."""
    yaws = np.array([drive.reading[paths.YAW] for drive in drives])[which]
    driven = np.array([drive.path is not None for drive in drives], bool)
    if (rows := driven[which]).any():
        own, number = [d.path for d in drives if d.path], (driven.cumsum() - 1)[which[rows]]
        yaws[rows] = paths.readings(own, number, times[rows])[:, paths.YAW]
    return yaws


class Beliefs(NamedTuple):
    """Each of n robots' `motion.STATE` as a Gaussian, with zeros for any variables it lacks."""

    mean: Array
    covariance: Array
    drives: Sequence[Drive]

    def locate(self, which: Array, times: Array) -> tuple[Array, Array]:
        """The (m, 3) positions of robot number `which` at m `times`, and their covariances."""
        jacobian, constant, covariance = positions(self.drives, which, times)
        covariance += jacobian @ self.covariance[which] @ jacobian.swapaxes(1, 2)
        return (jacobian @ self.mean[which, :, None])[..., 0] + constant, covariance

    def velocities(self) -> Array:
        driven = np.array([drive.path is not None for drive in self.drives])
        own = np.array([d.path.velocity if d.path else np.zeros(3) for d in self.drives])
        return (motion.position_jacobian(own, 1.0 * ~driven)[..., 3:] @ self.mean[:, 3:, None])[
            ..., 0
        ]

    def headings(self, times: Array) -> tuple[Array, Array]:
        """Each one's at its time, and the variance. Without odometry, that grows quickly."""
        turn, stale = self.mean[:, TURN], np.zeros(len(times))
        for i, (drive, time) in enumerate(zip(self.drives, times.tolist(), strict=True)):
            if not (drive.path and drive.path.end >= time - drive.path.patience):
                stale[i] = abs(time - drive.aimed)
        yaw = odometry_yaws(self.drives, np.arange(len(times)), times)
        variance = motion.heading_variance(turn, self.covariance[:, TURN, TURN])
        heading = wrap_angle(np.arctan2(turn[:, 1], turn[:, 0]) + yaw)
        return heading, variance + priors.FREE_TURN**2 * stale


class Belief(NamedTuple):
    """The same for one robot."""

    mean: Array
    covariance: Array
    drive: Drive

    @property
    def sigma(self) -> float:
        """The deviation of its position, along the axis where that is largest."""
        d = self.drive.dimension
        return math.sqrt(max(np.linalg.eigvalsh(self.covariance[:d, :d])[-1], 0))

    def locate(self, times: Array) -> tuple[Array, Array]:
        return self._stacked().locate(np.zeros(len(times), int), times)

    def velocity(self) -> Array:
        return self._stacked().velocities()[0]

    def loosened(self, distance: float, angle: float) -> Belief:
        """As after a slip of the wheels by about this much."""
        covariance, normal = self.covariance.copy(), motion.across(self.mean[TURN])
        covariance[POSITION, POSITION] += distance**2 * motion.free_axes(self.drive.dimension)
        covariance[TURN, TURN] += angle**2 * np.outer(normal, normal)
        return self._replace(covariance=covariance)

    def _stacked(self) -> Beliefs:
        return Beliefs(self.mean[None], self.covariance[None], [self.drive])
