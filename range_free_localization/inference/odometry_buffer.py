"""A robot's recent odometry, to look up where it was when it scanned."""

from bisect import bisect_left
from dataclasses import replace
from operator import attrgetter

from ..model.geometry import wrap_angle
from ..model.observations import Odometry
from ..model.robot.resets import MAX_GAP

SPAN = 10.0  # s kept
CAPACITY = 1000  # poses kept
MAX_LAG = 0.25  # s by which the nearest pose may miss a stamp
_stamp = attrgetter("stamp")


class OdometryBuffer:
    """Poses in stamp order, whatever order they arrive in."""

    def __init__(self) -> None:
        self._poses: list[Odometry] = []

    def add(self, pose: Odometry) -> None:
        poses = self._poses
        if poses and pose.stamp < poses[-1].stamp - MAX_GAP:  # The clock jumped back.
            poses.clear()
        i = bisect_left(poses, pose.stamp, key=_stamp)
        repeated = i < len(poses) and poses[i].stamp == pose.stamp
        poses[i : i + repeated] = [pose]
        expired = bisect_left(poses, poses[-1].stamp - SPAN, key=_stamp)
        del poses[: max(expired, len(poses) - CAPACITY)]

    def before(self, stamp: float) -> Odometry | None:
        """The newest pose, under its own stamp, if `stamp` follows it closely."""
        newest = self._poses[-1] if self._poses else None
        return newest if newest and 0 <= stamp - newest.stamp <= MAX_GAP else None

    def at(self, stamp: float) -> Odometry | None:
        """The pose at `stamp`, or None if there is no odometry close enough to tell."""
        i = bisect_left(self._poses, stamp, key=_stamp)
        if i < len(self._poses) and self._poses[i].stamp == stamp:
            return self._poses[i]
        around = self._poses[max(i - 1, 0) : i + 1]
        if len(around) == 2 and around[1].stamp - around[0].stamp <= MAX_GAP:
            before, after = around
            if before.frame is not after.frame:  # It was reset between the two.
                return replace(after, stamp=stamp)
            share = (stamp - before.stamp) / (after.stamp - before.stamp)
            position = before.position + share * (after.position - before.position)
            yaw = wrap_angle(before.yaw + share * wrap_angle(after.yaw - before.yaw))
            return Odometry(stamp, position, float(yaw), after.frame)
        near = [pose for pose in around if abs(pose.stamp - stamp) <= MAX_LAG]
        return replace(near[0], stamp=stamp) if near else None
