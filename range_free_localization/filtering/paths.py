"""The last seconds of a robot's odometry or of an anchor's positions, to be read at any time."""

import math

import numpy as np

from ..model.arrays import Array
from ..model.geometry import lengths, rotate, wrap_angle
from .odometry_buffer import MAX_GAP

# A reading's columns. All but the pose are totals since the start, so steps are differences.
TIME, POSITION, YAW, MOVING, EFFORT, TURNED, SLIP, SKID, COLUMNS = 0, slice(1, 4), *range(4, 11)

SPAN = 5.0  # s kept from before the newest poses
BASELINE = 0.2  # s over which a velocity is taken, so that jitter in stamps does not make it
JUMP, LEAST_JUMP = 4.0, 1.0  # Past this many times its top speed, and 1 m more, odometry was reset.
LEAST_SPEED = 0.25  # m/s
SLOWING = 0.9  # share of a top speed that is remembered after a second
RESET_TURN = 0.5  # radians that a robot may have turned while its odometry was reset
SWERVE = 0.5  # share by which a robot's velocity may differ a second later


class Path:
    """An anchor's positions."""

    def __init__(self) -> None:
        self._rows = np.zeros((0, COLUMNS))
        self.velocity = np.zeros(3)

    @property
    def end(self) -> float:
        return float(self._rows[-1, TIME])

    @property
    def speed(self) -> float:
        return float(lengths(self.velocity))

    @property
    def patience(self) -> float:
        """The seconds after its end by which the next pose is overdue."""
        return 1.5 * max(float(np.diff(self._rows[-2:, TIME]).sum()), BASELINE)

    def extend(self, poses: Array) -> None:
        """Take (k, 4 or 5) rows of time, position and yaw. Overtaken ones are dropped."""
        latest = np.maximum.accumulate(np.r_[self._rows[-1:, TIME], -np.inf, poses[:, 0]])
        poses = poses[poses[:, 0] > latest[-len(poses) - 1 : -1]]
        if not len(poses):
            return
        if not len(self._rows):
            self._start(poses[0])
            poses = poses[1:]
        start = max(int(self._rows[:, TIME].searchsorted(self.end - SPAN)) - 1, 0)
        steps = self._steps(poses)
        added = self._rows[-1] + steps.cumsum(axis=0)
        added[:, TIME] = poses[:, 0]
        self._rows = rows = np.vstack([self._rows[start:], added])
        before = max(int(rows[:, TIME].searchsorted(self.end - BASELINE, "right")) - 1, 0)
        change = rows[-1] - rows[before]
        self.velocity = change[POSITION] / max(change[TIME], BASELINE)

    def reading(self, times: Array) -> Array:
        """The rows at `times`, or the nearest that there is."""
        rows = self._rows
        after = np.minimum(rows[:, TIME].searchsorted(times), len(rows) - 1)
        first, second = rows[np.maximum(after - 1, 0)], rows[after]
        share = (second[:, TIME] - times) / np.maximum(second[:, TIME] - first[:, TIME], 1e-9)
        return second + np.minimum(np.maximum(share, 0), 1)[:, None] * (first - second)

    def positions(self, times: Array) -> tuple[Array, Array]:
        """The (m, 3) positions at `times`, and the variance of carrying on past the newest pose."""
        ahead = np.maximum(times - self.end, 0)
        ahead *= ahead <= MAX_GAP  # By then it has stopped reporting, as an anchor at rest may.
        way = ahead[:, None] * self.velocity
        return self.reading(times)[:, POSITION] + way, (SWERVE * ahead**1.5 * self.speed) ** 2

    def _start(self, pose: Array) -> None:
        self._rows = np.zeros((1, COLUMNS))
        self._rows[0, : len(pose)] = pose

    def _steps(self, poses: Array) -> Array:
        steps = np.zeros((len(poses), COLUMNS))
        steps[:, :YAW] = np.diff(np.vstack([self._rows[-1, :YAW], poses]), axis=0)
        return steps


class OdometryPath(Path):
    """A robot's odometry, in a frame that carries on where the robot's own was reset.

    `SLIP` and `SKID` total the variances of position and heading that resets have cost.
    """

    def _start(self, pose: Array) -> None:
        super()._start(pose)
        self._last, self._top_speed, self._turn = pose, math.inf, 0.0

    def _steps(self, poses: Array) -> Array:
        steps = np.zeros((len(poses), COLUMNS))
        if not len(poses):
            return steps
        raw, self._last = np.vstack([self._last, poses]), poses[-1]
        change = np.diff(raw, axis=0)
        seconds, distance, turn = change[:, 0], lengths(change[:, 1:4]), wrap_angle(change[:, 4])
        usual = max(self._top_speed, LEAST_SPEED) if self._top_speed < math.inf else 2.0
        plausible = JUMP * usual * seconds + LEAST_JUMP
        restarted = ~raw[1:, 1:].any(axis=1) & (distance + np.abs(turn) > seconds * JUMP * usual)
        reset = (distance > plausible) | restarted
        turns = self._turn - (turn * reset).cumsum()
        self._turn = float(turns[-1])
        # A robot that really is that fast is believed after a step or two.
        speed = np.where(reset, JUMP * usual / 2, distance / np.maximum(seconds, BASELINE / 10))
        self._top_speed = max(usual * SLOWING ** seconds.sum(), float(np.median(speed)))
        distance, turn = distance * ~reset, turn * ~reset
        steps[:, POSITION] = rotate(change[:, 1:4], turns) * ~reset[:, None]
        steps[:, YAW], steps[:, TURNED] = turn, np.abs(turn)
        steps[:, MOVING] = seconds * ((distance > 0) | (turn != 0))
        steps[:, EFFORT] = distance**2 / np.maximum(seconds, BASELINE / 10)
        steps[:, SLIP], steps[:, SKID] = reset * (usual * seconds) ** 2, reset * RESET_TURN**2
        return steps
