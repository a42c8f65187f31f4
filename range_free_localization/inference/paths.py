"""The last seconds of a robot's odometry or of an anchor's positions, to be read at any time.

Each function takes many paths at once, since a swarm has thousands.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from operator import gt
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.geometry import lengths, rotate, wrap_angle
from ..model.robot.resets import (
    FIRST_SPEED,
    JUMP,
    LEAST_SPEED,
    MAX_GAP,
    SHORTEST,
    SLOWING,
    is_reset,
)

# A reading's columns. All but the pose are totals since the start, so steps are differences.
TIME, POSITION, YAW, MOVING, EFFORT, TURNED, SLIP, SKID, COLUMNS = 0, slice(1, 4), *range(4, 11)

SPAN = 5.0  # s kept from before the newest poses
BASELINE = 0.2  # s over which a velocity is taken, so that jitter in stamps does not make it
RESET_TURN = 0.5  # radians that a robot may have turned while its odometry was reset
SWERVE = 0.5  # share by which a robot's velocity may differ a second later


class Path:
    """An anchor's positions."""

    def __init__(self) -> None:
        self.rows, self.velocity, self.end = np.zeros((0, COLUMNS)), np.zeros(3), -math.inf

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    @property
    def patience(self) -> float:
        """The seconds after its end by which the next pose is overdue."""
        return 1.5 * max(self.end - float(self.rows[-2:][0, TIME]), BASELINE)

    def extend(self, poses: Array) -> None:
        extend([self], [poses])

    def reading(self, times: Array) -> Array:
        return readings([self], np.zeros(len(times), int), times)

    def start(self, pose: Array) -> None:
        self.rows, self.end = np.zeros((1, COLUMNS)), float(pose[0])
        self.rows[0, : len(pose)] = pose

    @staticmethod
    def steps(paths: Sequence[Any], poses: Array) -> Array:
        """The (n, k, COLUMNS) changes that k more poses make to each of n paths of this class."""
        steps, last = np.zeros((*poses.shape[:2], COLUMNS)), [p.rows[-1:, :YAW] for p in paths]
        steps[..., :YAW] = np.diff(np.concatenate([np.array(last), poses], axis=1), axis=1)
        return steps


class OdometryPath(Path):
    """A robot's odometry, in a frame that carries on where the robot's own was reset.

    `SLIP` and `SKID` total the variances of position and heading that resets have cost.
    """

    def start(self, pose: Array) -> None:
        super().start(pose)
        self._last, self._top_speed, self._turn = pose, FIRST_SPEED, 0.0

    @staticmethod
    def steps(paths: Sequence[OdometryPath], poses: Array) -> Array:
        raw = np.concatenate([np.array([path._last for path in paths])[:, None], poses], axis=1)
        usual, rotations = np.array([(p._top_speed, p._turn) for p in paths]).T[..., None]
        change, usual = raw[:, 1:] - raw[:, :-1], np.maximum(usual, LEAST_SPEED)
        seconds, rotation = change[..., TIME], wrap_angle(change[..., YAW])
        distance, away = lengths(change[..., POSITION]), lengths(poses[..., POSITION])
        reset = is_reset(seconds, distance, rotation, away, poses[..., YAW], usual)
        rotations = rotations - (rotation * reset).cumsum(axis=1)
        # A robot that really is that fast is believed after a step or two.
        speed = np.where(reset, JUMP * usual / 2, distance / np.maximum(seconds, SHORTEST))
        top = np.maximum(usual[:, 0] * SLOWING ** seconds.sum(axis=1), np.median(speed, axis=1))
        for path, *now in zip(paths, poses[:, -1], top.tolist(), rotations[:, -1], strict=True):
            path._last, path._top_speed, path._turn = now

        distance, rotation = distance * ~reset, rotation * ~reset
        steps = np.zeros((*seconds.shape, COLUMNS))
        steps[..., POSITION] = rotate(change[..., POSITION], rotations) * ~reset[..., None]
        steps[..., YAW], steps[..., TURNED] = rotation, np.abs(rotation)
        steps[..., MOVING] = seconds * ((distance > 0) | (rotation != 0))
        steps[..., EFFORT] = distance**2 / np.maximum(seconds, SHORTEST)
        steps[..., SLIP], steps[..., SKID] = reset * (usual * seconds) ** 2, reset * RESET_TURN**2
        return steps


def extend(paths: Sequence[Path], poses: Sequence[Array]) -> None:
    """Give each path (k, 4 or 5) rows of time, position and yaw. Overtaken ones are dropped."""
    by_count = defaultdict(list)
    for path, new in zip(paths, poses, strict=True):
        times = new[:, TIME].tolist()
        fresh = list(map(gt, times, accumulate(times, max, initial=path.end)))
        if not len(path.rows) and any(fresh):
            path.start(new[first := fresh.index(True)])
            fresh[first] = False
        if count := sum(fresh):
            by_count[count].append((path, new if count == len(new) else new[fresh]))
    for alike in by_count.values():
        group, stacked = [path for path, _ in alike], np.array([new for _, new in alike])
        added = group[0].steps(group, stacked).cumsum(axis=1)
        added += np.array([path.rows[-1:] for path in group])
        added[..., TIME], earlier = stacked[..., TIME], []
        for path, rows, end in zip(group, added, added[:, -1, TIME].tolist(), strict=True):
            start = max(path.rows[:, TIME].searchsorted(path.end - SPAN) - 1, 0)
            path.rows, path.end = np.concatenate([path.rows[start:], rows]), end
            before = path.rows[:, TIME].searchsorted(end - BASELINE, "right")
            earlier.append(path.rows[max(before - 1, 0)])
        change = added[:, -1] - earlier
        velocities = change[:, POSITION] / np.maximum(change[:, [TIME]], BASELINE)
        for path, velocity in zip(group, velocities, strict=True):
            path.velocity = velocity


def readings(paths: Sequence[Path], which: Array, times: Array) -> Array:
    """For each of m times, the row of path number `which` then, or the nearest that there is."""
    rows, counts = np.concatenate([p.rows for p in paths]), np.array([len(p.rows) for p in paths])
    keys = np.arange(len(paths)).repeat(counts) + 1j * rows[:, TIME]  # By path, and then by time.
    ends = counts.cumsum()
    after = np.minimum(keys.searchsorted(which + 1j * times), ends[which] - 1)
    first, second = rows[np.maximum(after - 1, (ends - counts)[which])], rows[after]
    share = (second[:, TIME] - times) / np.maximum(second[:, TIME] - first[:, TIME], 1e-9)
    return second + np.minimum(np.maximum(share, 0), 1)[:, None] * (first - second)


def positions(paths: Sequence[Path], which: Array, times: Array) -> tuple[Array, Array]:
    """The (m, 3) positions likewise, and the variance of carrying on past the newest pose."""
    velocity = np.array([path.velocity for path in paths])[which]
    ahead = np.maximum(times - np.array([path.end for path in paths])[which], 0)
    ahead *= ahead <= MAX_GAP  # By then it has stopped reporting, as an anchor at rest may.
    places = readings(paths, which, times)[:, POSITION] + ahead[:, None] * velocity
    return places, (SWERVE * ahead**1.5 * lengths(velocity)) ** 2
