"""An initial pose: a prior that measurements can overrule.

It acts in two ways. A filter is started from it, unless that already knows better. And until an
estimator has a heading of its own, or any one place, the prior supplies it by dead reckoning. So a
robot that stands has a whole pose, whichever way its position is being solved.
"""

import math
from dataclasses import replace

import numpy as np

from ..model import priors
from ..model.estimate import Fix, Status
from ..model.geometry import rotate
from ..model.observations import Odometry
from ..model.robot import motion
from ..model.robot.motion import ROTATION
from .motion_input import MotionInput
from .paths import POSITION, YAW
from .reckoning import AIMLESS, CONTRADICTED, Reckoning, deviations_apart
from .tracker import BaseTracker

AGREEING = 3.0  # deviations within which the prior tells a filter nothing new


class PosePrior:
    """It is `spent` once an estimator has contradicted it, or no longer needs it."""

    def __init__(self, pose: Fix, odometry: Odometry | None) -> None:
        self.pose, self._time, self._new = pose, math.nan, True
        self._reckoning: Reckoning | None = None
        self._oriented: MotionInput | None = None
        self.spent = False
        self.alone = False  # Whether the last pose rested on nothing else.
        if odometry:
            self.advance(math.nan, odometry)

    def advance(self, time: float, odometry: Odometry) -> None:
        """Odometry that begins after the pose was given is taken to begin at that pose."""
        if self.pose.heading_variance < AIMLESS**2:
            self._reckoning = self._reckoning or Reckoning(self.pose, odometry)
            self._reckoning.advance(odometry)
            self.pose, self._time = self._reckoning.fix, time
        self.spent |= bool(self._reckoning) and self.pose.heading_variance >= AIMLESS**2

    def steer(self, site: BaseTracker, robot: str) -> None:
        """Before an update of a filter that has the robot's newest odometry."""
        if not site.noise.spacing:  # It has no scale yet, by which to tell near from far.
            return
        pose, path, rotation = self.pose, site.odometry.get(robot), math.nan
        assert pose.position is not None and pose.covariance is not None
        position = pose.position
        if path and not math.isnan(self._time):
            then, now = path.reading(np.array([self._time, site.time]))
            rotation = pose.heading - then[YAW]
            position = position + rotate((now - then)[POSITION][: len(position)], rotation)
        new, self._new = self._new, False
        if new and not _knows_better(site, robot, replace(pose, position=position)):
            site.restart(robot, position, pose.covariance)
        if robot in site.filter and not math.isnan(rotation):
            self._orient(site, robot, rotation)
        if new:
            site.to_particles_if_vague(robot)
        self.spent |= pose.heading_variance >= AIMLESS**2

    def complete(self, fix: Fix) -> Fix:
        """An estimator's `fix`, with what the prior adds to it."""
        pose = self.pose
        self.spent |= deviations_apart(fix, pose, priors.CLICK) > CONTRADICTED
        self.spent |= fix.status.in_map and fix.heading_variance < 0.9 * pose.heading_variance
        if self.spent or self._reckoning is None:
            return fix
        self.alone = not fix.status.in_map
        if self.alone:
            return pose
        if fix.sigma < pose.sigma:  # So that it does not jump back when the measurements stop.
            self._reckoning.relocate(fix)
            self._new = False
        if math.isnan(fix.heading):
            heading, variance = pose.heading, pose.heading_variance
            return replace(fix, heading=heading, heading_variance=variance, stamp=pose.stamp)
        return fix

    def _orient(self, site: BaseTracker, robot: str, rotation: float) -> None:
        """Once for each time that the robot enters a filter anew, unless that knows better."""
        (mean, covariance, motion_input), given = site.belief_of(robot), self.pose.heading_variance
        if motion_input is not self._oriented:
            variance = motion.heading_variance(mean[ROTATION], covariance[ROTATION, ROTATION])
            miss = math.remainder(math.atan2(*mean[ROTATION][::-1]) - rotation, math.tau)
            if variance > given or miss**2 > AGREEING**2 * (variance + given):
                site.filter.robots.orient(
                    [robot], np.array([rotation]), np.array([given]), priors.ASKEW
                )
            self._oriented = motion_input


def _knows_better(site: BaseTracker, robot: str, pose: Fix) -> bool:
    if robot not in site.filter:
        return False
    (mean, covariance, _), d = site.belief_of(robot), site.dimension
    own = Fix(Status.LOCALIZED, mean[:d], covariance[:d, :d])
    return own.sigma < pose.sigma and deviations_apart(own, pose) < AGREEING
