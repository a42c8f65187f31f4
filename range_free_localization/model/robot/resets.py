"""Tell when a robot's odometry was reset, and relate its new frame to the first."""

import math
from dataclasses import replace
from typing import Any

from ..geometry import rotate
from ..observations import Odometry, OdometryFrame

MAX_GAP = 2.5  # s between two poses that may be interpolated
JUMP, LEAST_JUMP = 4.0, 1.0  # Past this many times its top speed, and 1 m more, odometry was reset.
FIRST_SPEED, LEAST_SPEED = 2.0, 0.25  # m/s that a top speed is at first, and at least
SLOWING = 0.9  # share of a top speed that is remembered after a second
SHORTEST = 0.02  # s that a step is taken to last, whatever its stamps say


def is_reset(seconds: Any, distance: Any, turn: Any, away: Any, yaw: Any, top_speed: Any) -> Any:
    """Of a step that ends `away` from the origin with that `yaw`; or of arrays of steps.

    A reset is a leap, a jump to exactly zero, or a return near zero after a gap.
    """
    plausible = JUMP * top_speed * seconds
    zeroed = (away == 0) & (yaw == 0) & (distance + abs(turn) > plausible)
    restarted = (seconds > MAX_GAP) & (away < distance / JUMP)
    return (distance > plausible + LEAST_JUMP) | zeroed | restarted


class Resets:
    """Gives each pose of one robot its `frame`, as soon as the pose comes."""

    def __init__(self) -> None:
        self._last: Odometry | None = None
        self._top_speed, self._speed = FIRST_SPEED, 0.0

    def framed(self, pose: Odometry) -> Odometry:
        if last := self._last:
            seconds, usual = abs(pose.stamp - last.stamp), max(self._top_speed, LEAST_SPEED)
            distance, frame = math.dist(pose.position, last.position), last.frame
            turn = math.remainder(pose.yaw - last.yaw, math.tau)
            if is_reset(seconds, distance, turn, math.hypot(*pose.position), pose.yaw, usual):
                frame, speed = _joining(last, pose, self._speed * seconds), JUMP * usual / 2
            else:
                speed = self._speed = distance / max(seconds, SHORTEST)
            self._top_speed = max(usual * SLOWING**seconds, speed)
            pose = replace(pose, frame=frame) if frame else pose
        self._last = pose
        return pose


def _joining(last: Odometry, pose: Odometry, unseen: float) -> OdometryFrame:
    """The robot is taken to be where it last was, give or take the `unseen` metres."""
    before, slip = last.unreset, last.frame.slip if last.frame else 0.0
    turn = before.yaw - pose.yaw
    return OdometryFrame(before.position - rotate(pose.position, turn), turn, slip + unseen**2)
