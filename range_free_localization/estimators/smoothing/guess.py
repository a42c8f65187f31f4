"""A first guess of every track, from the poses that the tracker was sure of.

A track has a *knot* in each step in which its robot was measured or needs a pose.
"""

from __future__ import annotations

import math

import numpy as np

from ...inference import paths
from ...inference.tracker import step_for
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import UNKNOWN_HEADING_VARIANCE
from ...model.geometry import lengths, rotate
from .window import Poses, Window, groups_of, interpolated

SURER = 4.0  # times less variance, for which a pose is rather traced back from a later one


class Guess:
    """Its arrays have a row for each knot, sorted by robot and time.

    `angle` is that of the rotation from odometry to the map, and `way` how far the robot has come.
    """

    def __init__(self, window: Window, spacing: float) -> None:
        self._start, self._spacing = window.updates[0].snapshot.time, spacing
        self._step = step_for(int(window.is_robot.sum(axis=1).max()))
        self._place_knots(window)
        self.reading, self.driven = window.readings(self.radio, self.time, self._step)
        n, poses = len(self.time), window.poses.take(window.poses.sure)
        self.position, self.variance = np.zeros((n, 3)), np.zeros(n)
        self.angle, self.angle_variance, self.way = np.zeros((3, n))
        readings, driven = window.readings(poses.radio, poses.time, self._step)
        for (_, knots), (_, rows) in zip(
            groups_of(self.radio), groups_of(poses.radio), strict=True
        ):
            rows = rows[np.argsort(poses.time[rows], kind="stable")]
            self._trace(knots, poses.take(rows), readings[rows], driven[rows])

    def steps(self, times: Array) -> Array:
        return np.rint((times - self._start) / self._step)

    def knots(self, radios: Array, times: Array) -> tuple[Array, Array]:
        """The knot of each of these radios at its time, and whether it has one."""
        keys = radios + 1j * self.steps(times)
        knots = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        return knots, self._keys[knots] == keys

    def at(self, radios: Array, times: Array) -> Array:
        """(m, 5): each robot's position, its variance, and its way; NaN for other radios."""
        found = np.full((len(times), 6), np.nan)
        table = np.c_[self.time, self.position, self.variance, self.way]
        for radio, rows in groups_of(radios):
            if len(own := table[slice(*self.radio.searchsorted([radio, radio + 1]))]):
                found[rows] = interpolated(own, times[rows])
        return found[:, 1:]

    def _place_knots(self, window: Window) -> None:
        measured, poses = window.measured, window.poses
        radios, times = measured.radios.ravel(), measured.times.repeat(measured.radios.shape[1])
        own = window.is_robot[window.update_at(times), radios]
        radios, times = np.r_[radios[own], poses.radio], np.r_[times[own], poses.time]
        steps, number = np.unique(self.steps(times), return_inverse=True)
        middles = np.bincount(number, times - self._start) / np.bincount(number) + self._start
        self._keys = np.unique(radios + 1j * steps[number])
        self.radio = self._keys.real.astype(int)
        self.time = middles[steps.searchsorted(self._keys.imag)]

    def _trace(self, knots: Array, poses: Poses, readings: Array, driven: Array) -> None:
        """Each of one robot's knots follows by odometry from a later pose, or lies between two."""
        times, reading, d = self.time[knots], self.reading[knots], poses.position.shape[1]
        angle, turning = _rotations(poses, readings, times)
        variance = poses.covariance.trace(axis1=1, axis2=2) / d
        best = _surest_later(
            variance, readings, poses.time, driven, np.interp(poses.time, times, turning)
        )
        after = best[np.minimum(poses.time.searchsorted(times), len(best) - 1)]
        change = np.diff(reading, axis=0, prepend=reading[:1])
        path = np.c_[times, rotate(change[:, paths.POSITION], angle).cumsum(axis=0)[:, :d]]
        way = (path - interpolated(path, poses.time[after]))[:, 1:]
        reckoned = self.driven[knots] & driven[after]
        between = interpolated(np.c_[poses.time, poses.position], times)[:, 1:]
        position = np.where(reckoned[:, None], poses.position[after] + way, between)
        strayed = np.where(
            reckoned,
            lengths(way) ** 2 * (turning + priors.ODOMETRY_NOISE**2),
            (priors.VARIABLES["vx"].sigma * (poses.time[after] - times)) ** 2,
        )
        rolled = lengths(change[:, paths.POSITION]) + priors.LEVER * np.abs(change[:, paths.YAW])
        moved = lengths(np.diff(position, axis=0, prepend=position[:1]))
        self.position[knots, :d] = position
        self.way[knots] = np.where(self.driven[knots], rolled, moved).cumsum()
        self.variance[knots] = variance[after] + np.minimum(strayed, self._spacing**2)
        self.angle[knots], self.angle_variance[knots] = angle, turning


def _rotations(poses: Poses, readings: Array, times: Array) -> tuple[Array, Array]:
    """One robot's angle from odometry to the map at each time, and its variance."""
    if (known := np.isfinite(poses.heading)).any():
        angles = np.unwrap((poses.heading - readings[:, paths.YAW])[known])
        table = interpolated(np.c_[poses.time[known], angles, poses.heading_variance[known]], times)
        return table[:, 1], table[:, 2]
    ours, theirs = (
        at[:, :2] @ np.array([1, 1j]) for at in (poses.position, readings[:, paths.POSITION])
    )
    angle = np.angle(np.vdot(theirs - theirs.mean(), ours))
    return angle + 0 * times, UNKNOWN_HEADING_VARIANCE + 0 * times


def _surest_later(
    variance: Array, readings: Array, times: Array, driven: Array, turning: Array
) -> Array:
    """For each pose: itself, or a later one from which odometry leads back to it more exactly."""
    best, places = np.arange(len(times)), readings[:, paths.POSITION].tolist()
    for i in reversed(range(len(times) - 1)):
        if driven[i] and driven[j := best[i + 1]]:
            drift = math.radians(priors.HEADING_DRIFT) ** 2 * (times[j] - times[i])
            strayed = (turning[i] + drift + priors.ODOMETRY_NOISE**2) * math.dist(
                places[i], places[j]
            ) ** 2
            if SURER * (variance[j] + strayed) < variance[i]:
                best[i] = j
    return best
