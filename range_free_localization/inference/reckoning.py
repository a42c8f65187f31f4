"""Dead reckoning: a pose that is carried on by odometry alone, and whose covariance grows."""

import math

import numpy as np

from ..model import priors
from ..model.arrays import Array
from ..model.estimate import Fix, Status
from ..model.geometry import rotate, wrap_angle
from ..model.observations import Odometry
from ..model.robot.resets import MAX_GAP, SHORTEST

AIMLESS = math.radians(60)  # The deviation past which a heading is no better than none.
CONTRADICTED = 5.0  # deviations between two places, past which they are not the same
STILL = 1e-3  # m or radians. A smaller step is the jitter of a robot that stands.
_BIAS = priors.VARIABLES["gyro_bias"].sigma


class Reckoning:
    """From a `fix` with a heading, and the `odometry` at that moment.

    It has no measurements to learn from, and so takes the odometry's errors to be their priors.
    """

    def __init__(self, fix: Fix, odometry: Odometry) -> None:
        self.frame, self._last = odometry.frame, odometry.unreset
        self._turn = fix.heading - self._last.yaw
        self._heading_variance, self._moving = fix.heading_variance, 0.0
        self.relocate(fix)

    @property
    def turn(self) -> float:
        """With `origin`, it takes the frame of the newest odometry to the map."""
        return self._turn + (self.frame.turn if self.frame else 0.0)

    @property
    def origin(self) -> Array:
        shift = (self.frame.origin if self.frame else 0.0) - self._first.position
        return self._start.position + rotate(shift, self._turn)

    def relocate(self, fix: Fix) -> None:
        """Go on from the position of this fix, which is that of the newest odometry."""
        self._start, self._first, self._variance = fix, self._last, 0.0

    def advance(self, odometry: Odometry) -> None:
        if odometry.frame and odometry.frame is not self.frame:
            self._variance += max(odometry.frame.slip - (self.frame.slip if self.frame else 0), 0)
        last, self.frame, odometry = self._last, odometry.frame, odometry.unreset
        self._last = odometry
        distance = math.dist(odometry.position, last.position)
        if distance or odometry.yaw != last.yaw:
            seconds = min(max(odometry.stamp - last.stamp, SHORTEST), MAX_GAP)
            self._moving += seconds * min((distance + abs(odometry.yaw - last.yaw)) / STILL, 1)
            self._variance += (priors.ODOMETRY_NOISE * distance) ** 2 / seconds

    @property
    def fix(self) -> Fix:
        """At the newest odometry."""
        start, now = self._start, self._last
        way = rotate(now.position - self._first.position, self._turn)
        drift = math.radians(priors.HEADING_DRIFT) ** 2 * self._moving
        variance = self._heading_variance + drift + (_BIAS * self._moving) ** 2
        normal = rotate(way, math.pi / 2) * (np.arange(len(way)) < 2)
        covariance = self._variance * np.eye(len(way)) + variance * np.outer(normal, normal)
        covariance += priors.ODOMETRY_SCALE.sigma**2 * np.outer(way, way) + start.covariance
        heading = float(wrap_angle(self._turn + now.yaw))
        return Fix(Status.LOCALIZED, start.position + way, covariance, heading, variance, now.stamp)


def deviations_apart(one: Fix, other: Fix, least: float = 0.0) -> float:
    """How far apart two places are. Their difference has at least the deviation `least`."""
    if one.position is None or other.position is None:
        return 0.0
    return math.dist(one.position, other.position) / max(math.hypot(one.sigma, other.sigma), least)
