"""Each robot's track as variables of a graph, with `model.robot.motion` as the factors between.

A knot has a position, and a velocity or an angle from odometry to the map. From a knot, odometry or
the velocity leads to any moment of its step. The odometry's scale and its gyro's bias are constant.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...inference import paths
from ...inference.batch.graph import Graph
from ...inference.batch.groups import Constraints, Walls
from ...inference.linear import Linear, forward_at
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import UNKNOWN_HEADING_VARIANCE
from ...model.factors.features import Vector
from ...model.geometry import lengths, rotate, wrap_angle
from ...model.robot import motion
from ...model.robot.motion import POSITION, VELOCITY
from ...model.site.region import Region
from .guess import Guess
from .window import Window, groups_of

ANGLE, LOG_SCALE, BIAS = 6, 7, 8  # A knot's columns, after its position and its velocity.
TETHER = 30.0  # link lengths by which a track may leave its first guess if nothing else holds it
STRIDE = 0.5  # radians, or link lengths, by which a knot may move in one step of the solver
JUMP = 5.0  # deviations by which the tracker's pose must jump to be taken for a slip
NOTICED = 5.0  # s after a slip, within which the tracker has noticed it
SHARED = 8  # knots among which one look at a prior is spread
STEADY = 1e-4  # radians by which any angle may change from knot to knot, which keeps it solvable


class Placed(NamedTuple):
    """Robots at m moments, each a `way` of odometry or a `lag` in time from its knot."""

    columns: Array  # (m, 8)
    way: Array
    lag: Array
    reading: Array  # of the odometry
    rate: Array  # (m, 3) the odometry's velocity
    spread: Array  # (m, 3, 3) the covariance that the way or the lag adds

    @property
    def oriented(self) -> Array:
        return np.asarray(self.columns[:, ANGLE] > 0)

    def position(self, mean: Array) -> Linear:
        own, jacobian = mean[self.columns[:, ANGLE:]], np.zeros((len(self.lag), 3, 8))
        step = np.exp(own[:, 1:]) * rotate(self.way * [1, 1, 0], own[:, 0])
        jacobian[..., POSITION] = np.eye(3)
        jacobian[..., VELOCITY] = self.lag[:, None, None] * np.eye(3)
        jacobian[..., ANGLE], jacobian[..., LOG_SCALE] = rotate(step, np.pi / 2), step
        constant = step + self.way * [0, 0, 1] - (jacobian[..., ANGLE:] @ own[..., None])[..., 0]
        return Linear(self.columns, jacobian, constant, self.spread)

    def forward(self, mean: Array) -> Linear:
        return forward_at(mean, self.columns[:, ANGLE], self.reading[:, paths.YAW])

    def pose(self, mean: Array) -> Array:
        """The (m, 4, 8) Jacobian of x, y, z and the heading."""
        heading = np.tile(np.eye(8)[ANGLE], (len(self.lag), 1, 1))
        return np.concatenate([self.position(mean).jacobian, heading], axis=1)

    def velocity(self, mean: Array) -> Array:
        return mean[self.columns[:, VELOCITY]] + rotate(self.rate, mean[self.columns[:, ANGLE]])


class Tracks:
    def __init__(self, window: Window, guess: Guess, graph: Graph) -> None:
        self._window, self.guess, self._graph, self._d = window, guess, graph, window.dimension
        self.radio, self._first = guess.radio, np.diff(guess.radio, prepend=-1) > 0
        self._before = np.flatnonzero(~self._first[1:])  # The knots that have a next one.
        self._coasted = ~(guess.driven[self._before] & guess.driven[self._before + 1])
        facing = window.measured.having(k for k in window.measured.kinds if k.uses(Vector.FORWARD))
        self._faces = np.isin(self.radio, window.measured.ends[facing, 1])
        self.columns = self._add_variables()
        self._add_motion()

    def knots(self, radios: Array, times: Array) -> Array:
        return self.guess.knots(radios, times)[0]

    def at(self, radios: Array, times: Array) -> Placed:
        guess, knots, noise = self.guess, self.knots(radios, times), self._graph.noise.fleet.values
        reading, earlier = (
            self._window.readings(radios, at)[0] for at in (times, times - paths.BASELINE)
        )
        driven = guess.driven[knots]
        way = (reading - guess.reading[knots])[:, paths.POSITION] * driven[:, None]
        lag = (times - guess.time[knots]) * ~driven
        variance = (noise[0] * lengths(way)) ** 2 + noise[3] ** 2 * np.abs(lag) ** 3 / 3
        rate = (reading - earlier)[:, paths.POSITION] * driven[:, None] / paths.BASELINE
        spread = variance[:, None, None] * motion.free_axes(self._d)
        return Placed(self.columns[knots, :BIAS], way, lag, reading, rate, spread)

    def keep_to(self, region: Region) -> None:
        """The prior on a robot's place applies anew as it travels."""
        region = region.holding(self.guess.position[:, : self._d], np.sqrt(self.guess.variance))
        knots = self._every(region.size / priors.SITE_LOOKS / SHARED)
        weight = np.full(len(knots), 1.0 if region.given else 1 / SHARED)
        self._graph.groups.append(Walls(region, self.columns[knots, : self._d], weight))

    def follow_tracker(self) -> None:
        """The tracker's particles have kept to a floor plan, which no Gaussian factor can. So its
        poses count as measurements, once for each link length that a robot travels."""
        guess, knots = self.guess, self._every(self._graph.noise.spacing / SHARED)
        columns, places = self.columns[knots, :2].reshape(-1, 1), guess.position[knots, :2].ravel()
        variance = guess.variance[knots].repeat(2) * SHARED
        self._graph.groups.append(Constraints.linear(columns, np.ones(1), places, variance))

    def _every(self, way: float) -> Array:
        """Each robot's first knot, and one more whenever it has come this much further."""
        return np.flatnonzero(self._first | (np.diff(self.guess.way // way, prepend=0) != 0))

    def _add_variables(self) -> Array:
        graph, window, guess, d = self._graph, self._window, self.guess, self._d
        coasts, gaps = ~guess.driven, self._before[self._coasted]
        coasts[np.r_[gaps, gaps + 1]] = True
        turns = self._faces | np.isin(self.radio, [*window.odometry])
        columns, time = np.zeros((len(self.radio), 9), int), guess.time[:, None]
        stride, speed = STRIDE * graph.noise.spacing, priors.VARIABLES["vx"].sigma
        columns[:, :d] = graph.add(guess.position[:, :d], guess.variance[:, None], time, stride)
        columns[coasts, 3 : 3 + d] = graph.add(np.zeros((coasts.sum(), d)), 0.0, time[coasts])
        free = guess.angle_variance + UNKNOWN_HEADING_VARIANCE * ~guess.driven
        columns[turns, ANGLE] = graph.add(
            guess.angle[turns], free[turns], guess.time[turns], STRIDE
        )
        for radio, rows in groups_of(self.radio):
            if radio in window.odometry:
                columns[rows, LOG_SCALE:] = graph.parameters(
                    ["log_scale", "gyro_bias"], [window.ids[radio]]
                )
            if window.raised:
                columns[rows, 2] = graph.parameters(["z"], [window.ids[radio]])[0]
        coasts[gaps + 1] = False
        for own, variance in [
            (columns[self._first, :d], (TETHER * graph.noise.spacing) ** 2),
            (columns[self._first & turns, ANGLE], UNKNOWN_HEADING_VARIANCE),
            (columns[coasts, 3 : 3 + d], speed**2),
        ]:
            start = graph.mean[own.ravel()]
            graph.groups.append(Constraints.linear(own.reshape(-1, 1), np.ones(1), start, variance))
        return columns

    def _add_motion(self) -> None:
        guess, before, after = self.guess, self._before, self._before + 1
        seconds = guess.time[after] - guess.time[before]
        change = (guess.reading[after] - guess.reading[before]) * ~self._coasted[:, None]
        change[:, paths.SLIP] += priors.CREEP**2 * seconds
        moved = guess.position[after] - guess.position[before]
        miss = (
            lengths(moved - rotate(change[:, paths.POSITION], guess.angle[after])) * ~self._coasted
        )
        slack = np.zeros(len(before))
        for i in np.flatnonzero(
            miss**2 > JUMP**2 * (guess.variance[before] + guess.variance[after])
        ):
            since = guess.time[before[i]] - guess.time[before]
            slack[
                (self.radio[before] == self.radio[before[i]]) & (since >= 0) & (since <= NOTICED)
            ] = miss[i] ** 2
        self._graph.groups += [
            self._driving(change, slack),
            self._turning(change, seconds, slack),
            self._coasting(change, seconds),
        ]

    def _by_axis(self, steps: Array) -> tuple[Array, Array, Array, Array]:
        """A row for each axis of these steps: the step, the axis, and the knots at its ends."""
        rows, axis = np.flatnonzero(steps).repeat(self._d), np.tile(np.arange(self._d), steps.sum())
        return rows, axis, self._before[rows], self._before[rows] + 1

    def _driving(self, change: Array, slack: Array) -> Constraints:
        """(position' − position) / scale = odometry's step, rotated. The error is in the odometry's
        units, so that a smaller map fits no better."""
        rows, axis, old, new = self._by_axis(~self._coasted)
        own = self.columns
        way = change[rows, paths.POSITION]
        pick = np.eye(3)[axis]
        level = axis < 2

        def miss(values: Array) -> tuple[Array, Array]:
            step, shrink = rotate(way, values[:, 2]), np.exp(-values[:, 3] * level)
            moved, across = (values[:, 0] - values[:, 1]) * shrink, rotate(step, np.pi / 2) * pick
            jacobian = np.c_[shrink, -shrink, -across.sum(axis=1) * level, -moved * level]
            return moved - (step * pick).sum(axis=1), jacobian

        columns = np.c_[own[new, axis], own[old, axis], own[old, ANGLE], own[old, LOG_SCALE]]
        noise = change[rows, paths.SLIP], change[rows][:, [paths.EFFORT]], self._graph.noise.fleet
        return Constraints(
            columns, miss, *noise, slack[rows], lambda _: np.outer(level, [0, 0, 0, 1])
        )

    def _turning(self, change: Array, seconds: Array, slack: Array) -> Constraints:
        """angle' − angle = gyro bias · seconds in motion."""
        rows = np.flatnonzero(self.columns[self._before, ANGLE])
        old, coasting = self._before[rows], (seconds * self._coasted)[rows]
        active = change[rows, paths.MOVING] + coasting
        jacobian = np.c_[1 + 0 * active, -1 + 0 * active, -active]
        fixed = (
            change[rows, paths.SKID] + priors.FREE_TURN**2 * coasting * self._faces[old] + STEADY**2
        )
        return Constraints(
            np.c_[self.columns[old + 1, ANGLE], self.columns[old, ANGLE], self.columns[old, BIAS]],
            lambda values: (wrap_angle((values * jacobian).sum(axis=1)), jacobian),
            fixed,
            np.c_[0 * active, active, change[rows, paths.TURNED]],
            self._graph.noise.fleet,
            UNKNOWN_HEADING_VARIANCE * (slack[rows] > 0),
        )

    def _coasting(self, change: Array, seconds: Array) -> Constraints:
        """The position's error is taken given the velocity's, which makes the two independent.
        Both are in the ranges' units if there are any, so that a larger map fits no better."""
        rows, axis, old, new = self._by_axis(self._coasted)
        kept = np.exp(-seconds[rows] / motion.PERSISTENCE)
        own = self.columns
        one = np.ones(len(rows))
        of_place, shared, of_speed = motion.coasting_noise(seconds[rows])
        gain, reach = shared / of_speed, motion.PERSISTENCE * (1 - kept)
        ranged = any(kind.is_distance for kind in self._window.measured.kinds)
        scale = self._graph.parameters(["range_scale"], [None])[0, 0] if ranged else 0
        columns = np.c_[
            own[new, axis], own[old, axis], own[new, 3 + axis], own[old, 3 + axis], 0 * rows + scale
        ]
        weights = np.r_[
            np.c_[one, -one, -gain, gain * kept - reach], np.c_[0 * one, 0 * one, one, -kept]
        ]

        def miss(values: Array) -> tuple[Array, Array]:
            error, size = (weights * values[:, :4]).sum(axis=1), values[:, 4] + (not ranged)
            return size * error, np.c_[size[:, None] * weights, error]

        return Constraints(
            np.r_[columns, columns],
            miss,
            np.r_[change[rows, paths.SLIP], 0 * one],
            np.outer(np.r_[of_place - gain * shared, of_speed], [0, 0, 0, 1]),
            self._graph.noise.fleet,
            unit=lambda values: -np.eye(5)[4] / (values[:, 4:] + (not ranged)),
        )
