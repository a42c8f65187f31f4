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
from ..model.robot.motion import POSITION, ROTATION
from ..model.robot.resets import MAX_GAP
from . import paths
from .noise import Learned
from .paths import OdometryPath


@dataclass
class MotionInput:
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
    inputs: Sequence[MotionInput], time: float, newest: Sequence[OdometryPath | None]
) -> motion.Step:
    """Go on to `time`. A robot whose path has ended, or is not the `newest`, starts to coast."""
    change, driven = np.zeros((len(inputs), paths.COLUMNS)), {}
    for i, (motion_input, path) in enumerate(zip(inputs, newest, strict=True)):
        if motion_input.path and (
            path is not motion_input.path or motion_input.path.end < time - MAX_GAP
        ):
            change[i, paths.SLIP] = (MAX_GAP * motion_input.path.speed) ** 2
            motion_input.path = None
        if motion_input.path:
            driven[i] = motion_input.path
        change[i, paths.TIME], motion_input.time = time - motion_input.time, time
    seconds, rows = change[:, paths.TIME].copy(), list(driven)
    if driven:
        now = paths.readings([*driven.values()], np.arange(len(rows)), np.full(len(rows), time))
        change[rows] = now - [inputs[i].reading for i in rows]
        for i, reading in zip(rows, now, strict=True):
            inputs[i].reading = reading
    change[:, paths.SLIP] += priors.CREEP**2 * seconds
    seconds[rows] = 0.0
    totals = change[:, paths.MOVING :].T
    return motion.Step(change[:, paths.POSITION], change[:, paths.YAW], seconds, *totals)


def noises(inputs: Sequence[MotionInput]) -> Array:
    """(n, 4): each robot's deviation for each of `motion.NOISES`."""
    return inputs[0].fleet.values * np.array(
        [motion_input.departure.values for motion_input in inputs]
    )


def positions(
    inputs: Sequence[MotionInput], which: Array, times: Array
) -> tuple[Array, Array, Array]:
    """Where robot number `which` is at each of m times near the present, as a linear function.

    Returns the (m, 3, 9) Jacobian by its state, the (m, 3) constant, and the way's covariance.
    """
    lag = times - np.array([motion_input.time for motion_input in inputs])[which]
    noise = noises(inputs)[which]
    driven = np.array([motion_input.path is not None for motion_input in inputs])
    way, variance = np.zeros((len(times), 3)), noise[:, 3] ** 2 * np.abs(lag) ** 3 / 3
    if (rows := driven[which]).any():
        own, number = [d.path for d in inputs if d.path], (driven.cumsum() - 1)[which[rows]]
        places, ahead = paths.positions(own, number, times[rows])
        way[rows] = places - np.array([d.reading for d in inputs])[which[rows], paths.POSITION]
        variance[rows], lag[rows] = ahead + (noise[rows, 0] * lengths(way[rows])) ** 2, 0.0
    covariance = variance[:, None, None] * motion.free_axes(inputs[0].dimension)
    return motion.position_jacobian(way, lag), way * [0, 0, 1], covariance


def odometry_yaws(inputs: Sequence[MotionInput], which: Array, times: Array) -> Array:
    """The yaw of robot number `which` at each of m times. Without odometry, it is the last one."""
    yaws = np.array([motion_input.reading[paths.YAW] for motion_input in inputs])[which]
    driven = np.array([motion_input.path is not None for motion_input in inputs], bool)
    if (rows := driven[which]).any():
        own, number = [d.path for d in inputs if d.path], (driven.cumsum() - 1)[which[rows]]
        yaws[rows] = paths.readings(own, number, times[rows])[:, paths.YAW]
    return yaws


class Beliefs(NamedTuple):
    """Each of n robots' `motion.STATE` as a Gaussian, with zeros for any variables it lacks."""

    mean: Array
    covariance: Array
    inputs: Sequence[MotionInput]

    def locate(self, which: Array, times: Array) -> tuple[Array, Array]:
        """The (m, 3) positions of robot number `which` at m `times`, and their covariances."""
        jacobian, constant, covariance = positions(self.inputs, which, times)
        covariance += jacobian @ self.covariance[which] @ jacobian.swapaxes(1, 2)
        return (jacobian @ self.mean[which, :, None])[..., 0] + constant, covariance

    def velocities(self) -> Array:
        driven = np.array([motion_input.path is not None for motion_input in self.inputs])
        own = np.array([d.path.velocity if d.path else np.zeros(3) for d in self.inputs])
        jacobian = motion.position_jacobian(own, 1.0 * ~driven)[..., 3:]
        return (jacobian @ self.mean[:, 3:, None])[..., 0]

    def headings(self, times: Array) -> tuple[Array, Array]:
        """Each one's at its time, and the variance. Without odometry, that grows quickly."""
        rotation, stale = self.mean[:, ROTATION], np.zeros(len(times))
        for i, (motion_input, time) in enumerate(zip(self.inputs, times.tolist(), strict=True)):
            if not (
                motion_input.path and motion_input.path.end >= time - motion_input.path.patience
            ):
                stale[i] = abs(time - motion_input.aimed)
        yaw = odometry_yaws(self.inputs, np.arange(len(times)), times)
        variance = motion.heading_variance(rotation, self.covariance[:, ROTATION, ROTATION])
        heading = wrap_angle(np.arctan2(rotation[:, 1], rotation[:, 0]) + yaw)
        return heading, variance + priors.FREE_TURN**2 * stale


class Belief(NamedTuple):
    """The same for one robot."""

    mean: Array
    covariance: Array
    motion_input: MotionInput

    @property
    def sigma(self) -> float:
        """The deviation of its position, along the axis where that is largest."""
        d = self.motion_input.dimension
        return math.sqrt(max(np.linalg.eigvalsh(self.covariance[:d, :d])[-1], 0))

    def locate(self, times: Array) -> tuple[Array, Array]:
        return self._stacked().locate(np.zeros(len(times), int), times)

    def velocity(self) -> Array:
        return self._stacked().velocities()[0]

    def loosened(self, distance: float, angle: float) -> Belief:
        """As after a slip of the wheels by about this much."""
        covariance, normal = self.covariance.copy(), motion.across(self.mean[ROTATION])
        covariance[POSITION, POSITION] += distance**2 * motion.free_axes(
            self.motion_input.dimension
        )
        covariance[ROTATION, ROTATION] += angle**2 * np.outer(normal, normal)
        return self._replace(covariance=covariance)

    def _stacked(self) -> Beliefs:
        return Beliefs(self.mean[None], self.covariance[None], [self.motion_input])
