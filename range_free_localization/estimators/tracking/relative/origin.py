"""The frame in which one robot started at the origin, facing along x."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....inference import paths
from ....inference.motion_input import Belief, noises
from ....inference.tracker import OBSERVED
from ....model.arrays import Array
from ....model.estimate import Estimate
from ....model.geometry import Similarity, rotate
from ....model.robot import motion
from ....model.robot.motion import BIAS, ROTATION
from .gauge import motions

PATIENCE = 10.0  # s for which its heading must have got no surer, before the frame is fixed
SURER = 0.7  # share of the variance that counts as surer


class _Trace(NamedTuple):
    """How a robot's start was found."""

    start: Array  # (d,) in its group's frame
    back: Array  # (d,) the way that it had come since
    way: Array  # the same as a change in its odometry's reading
    belief: Belief  # then
    drift: Array  # of its group's frame, until then


class Origin:
    """A robot's start is traced back along its odometry, once the filter knows its heading best."""

    def __init__(self, robot: str) -> None:
        self.robot = robot
        self.move: Similarity | None = None  # from its group's frame, once it is fixed
        self._first: tuple[paths.OdometryPath, Array] | None = None
        self._best = math.inf, -math.inf  # The least variance of its heading, and when that was.

    def note(self, path: paths.OdometryPath | None) -> None:
        """Take its odometry, whose first pose is the start."""
        if path and not (self._first and self._first[0] is path):
            self._first = path, path.rows[0]

    def trace(self, belief: Belief, drift: Array) -> None:
        """Fix the frame, if it is time. `drift` is what its group's frame has drifted so far."""
        state, _, motion_input = belief
        if self._first is None or motion_input.path is not self._first[0]:
            return
        if self.move is None:
            if (variance := _heading_variance(belief)) < SURER * self._best[0]:
                self._best = variance, motion_input.time
            if variance > OBSERVED**2 or motion_input.time - self._best[1] < PATIENCE:
                return
            first, d = self._first[1], motion_input.dimension
            way = motion_input.reading - first
            angle, bias = math.atan2(*state[ROTATION][::-1]), state[BIAS] * way[paths.MOVING]
            back = rotate(way[paths.POSITION][:d] * math.hypot(*state[ROTATION]), angle - bias / 2)
            start, linear = state[:d] - back, rotate(np.eye(d), bias - angle - first[paths.YAW])
            self.move = Similarity(linear, -start @ linear)
            self._trace = _Trace(start, back, way, belief, drift)
        self._errors = _errors(self._trace, belief)

    def apply(self, estimate: Estimate, drift: Array) -> Estimate:
        """In this frame, with its own error and the drift since it was fixed."""
        assert self.move is not None
        errors, jacobian = self._errors + drift - self._trace.drift, motions(estimate.positions)
        estimate = estimate.copy()
        estimate.covariances += jacobian @ errors @ jacobian.swapaxes(1, 2)
        estimate.heading_variances += errors[-1, -1] * np.isfinite(estimate.headings)
        return estimate.moved(self.move)


def _heading_variance(belief: Belief) -> float:
    return float(
        motion.heading_variance(belief.mean[ROTATION], belief.covariance[ROTATION, ROTATION])
    )


def _errors(trace: _Trace, now: Belief) -> Array:
    """The covariance of the shift and turn by which the start is off, given all that is known `now`
    of the odometry along which it was traced."""
    (_, heading, turning, _) = noises([now.motion_input])[0] ** 2
    way = trace.way
    d = len(trace.start)
    bias = (now.mean[BIAS] - trace.belief.mean[BIAS]) ** 2 + now.covariance[BIAS, BIAS]
    veer = (heading + bias * way[paths.MOVING]) * way[paths.MOVING]
    veer += turning * way[paths.TURNED] + way[paths.SKID]
    errors, about, own = np.zeros((d + 1, d + 1)), np.eye(d + 1), _heading_variance(trace.belief)
    errors[:d, :d] = trace.belief.covariance[:d, :d]
    errors[:d, :d] += (trace.back @ trace.back * (own + veer / 3) + way[paths.SLIP]) * np.eye(d)
    errors[d, d], about[:d, d] = own + veer, -motions(trace.start[None])[0, :, d]
    return about @ errors @ about.T
