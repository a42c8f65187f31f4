"""Notice odometry that has turned without saying so.

Among uncertain neighbours, no single scan contradicts a wrong heading. But the filter's corrections
of it then all go one way, by more than the variance that they took away allows.
"""

import math

import numpy as np

from ...inference.filter import Filter
from ...model import priors
from ...model.robot import motion
from ...model.robot.motion import BIAS, ROTATION

MEMORY = 15.0  # s over which corrections are summed
DEVIATIONS = 3.0


class Swerve:
    """For a filter with one robot."""

    def __init__(self, site: Filter) -> None:
        self._site, self._time = site, site.time
        self._sum = self._variance = 0.0

    def heading(self) -> tuple[float, float]:
        """The angle of its turn, and the variance of that."""
        belief, columns = self._site.belief, self._site.robots.columns[0, ROTATION]
        turn = belief.mean[columns]
        return math.atan2(*turn[::-1]), float(motion.heading_variance(turn, belief.blocks(columns)))

    def check(self, before: tuple[float, float]) -> None:
        """After an update, given the `heading` before it."""
        (angle, variance), site = self.heading(), self._site
        kept, self._time = math.exp((self._time - site.time) / MEMORY), site.time
        if max(before[1], variance) > motion.KNOWN_HEADING**2:
            self._sum = self._variance = 0.0
            return
        self._sum = kept * self._sum + math.remainder(angle - before[0], math.tau)
        self._variance = kept**2 * self._variance + max(before[1] - variance, 0.0)
        if self._sum**2 > max(DEVIATIONS**2 * self._variance, variance):
            self._loosen()
            self._sum = self._variance = 0.0

    def _loosen(self) -> None:
        """As much again may be left, and the gyro's bias has taken the blame so far."""
        belief, columns = self._site.belief, self._site.robots.columns
        normal, bias = motion.across(belief.mean[columns[0, ROTATION]]), columns[:, [BIAS]]
        belief.add_noise(columns[:, ROTATION], self._sum**2 * np.outer(normal, normal)[None])
        belief.transform(bias, np.zeros((1, 1)), np.zeros((1, 1, 1)))
        belief.add_noise(bias, np.full((1, 1, 1), priors.VARIABLES["gyro_bias"].sigma ** 2))
