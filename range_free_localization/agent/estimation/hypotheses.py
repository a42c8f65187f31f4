"""Every place that fits, as a posterior on a grid round the robot's neighbours or its routes."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, softmax
from scipy.stats import qmc

from ...model.arrays import Array
from ...model.geometry import lengths
from ..protocol.beacon import RadioParameters
from .evidence import Pairs, log_likelihood
from .frame import Frame

POINTS = {2: 200, 3: 500}
BEYOND = 1.3  # times the reach, or a route's length, within which the robot is looked for
FALSE_ALARM = 0.01  # per look. A scan's errors last, so looks in a row are hardly more evidence.


class Hypotheses(NamedTuple):
    points: Array  # (n, d)
    weights: Array  # (n,)
    blur: float  # m: the deviation within one point's cell

    @property
    def mean(self) -> Array:
        return self.weights @ self.points

    def moment(self, about: Array, beyond: float = 0.0) -> Array:
        """The second moment of the hypotheses that are farther than `beyond` from a point."""
        offsets = self.points - about
        return offsets.T * (self.weights * (lengths(offsets) >= beyond)) @ offsets

    def refute(self, position: Array, covariance: Array) -> bool:
        """Whether their mean and this estimate fail a chi-square test of being one place."""
        gap, d = self.mean - position, len(position)
        spread = self.moment(self.mean) + covariance + self.blur**2 * np.eye(d)
        return bool(gap @ np.linalg.solve(spread, gap) > chdtri(d, FALSE_ALARM))

    def share_within(self, radius: float, of: Array) -> float:
        return float(self.weights @ (lengths(self.points - of) < radius))


def weigh(pairs: Pairs, radio: RadioParameters, frame: Frame | None) -> Hypotheses:
    """The scan is the evidence, and the routes are the prior. One of the two must say something."""
    d, heard = pairs.position.shape[1], pairs.heard > 0
    if frame and not heard.any():
        centre, length = frame.nearest
        radius = BEYOND * length + frame.hop_size
    else:
        centre = np.average(pairs.position[heard], axis=0, weights=pairs.heard[heard])
        radius = radio.reach * (BEYOND + radio.softness)
    points, blur = centre + radius * _ball(d), radius * POINTS[d] ** (-1 / d) / 2
    logs = log_likelihood(points, blur, pairs, radio)
    if frame:
        inward, information = frame.fence(points, radio.softness)
        logs -= frame.misfit(points, frame.shares) + (information * inward**2).sum(axis=1) / 2
    return Hypotheses(points, softmax(logs), blur)


@cache
def _ball(dimension: int) -> Array:
    """Points that fill the unit ball evenly."""
    cube = 2 * qmc.Halton(dimension, scramble=False).random(3 * POINTS[dimension]) - 1
    return cube[lengths(cube) <= 1][: POINTS[dimension]]
