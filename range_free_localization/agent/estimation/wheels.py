"""A robot's odometry, as the steps between its scans."""

import math
from typing import NamedTuple

import numpy as np

from ...filtering.odometry_buffer import OdometryBuffer
from ...model.arrays import Array
from ...model.observations import Odometry

MAX_STEP = 0.5  # reaches by which a step may differ from the one before; more is a reset


class Stride(NamedTuple):
    """The way from one scan to the next, in the odometry's frame."""

    step: Array  # (d,)
    seconds: float
    yaw: float
    lag: float  # s of it that are extrapolated, because the odometry is late


class Wheels:
    def __init__(self, dimension: int, timeout: float) -> None:
        self._d, self._timeout = dimension, timeout
        self._buffer = OdometryBuffer()
        self._newest: Odometry | None = None
        self._measured: Odometry | None = None  # The last pose used, before extrapolation.
        self._last: Odometry | None = None  # And after it.
        self.velocity = np.zeros(dimension)

    def add(self, odometry: Odometry) -> None:
        position = np.asarray(odometry.position, float)[: self._d]
        if len(position) == self._d and math.isfinite(
            odometry.stamp + odometry.yaw + sum(position)
        ):
            self._newest = Odometry(odometry.stamp, position, odometry.yaw)
            self._buffer.add(self._newest)

    def stride(self, stamp: float, reach: float) -> Stride | None:
        """The stride up to the scan at `stamp`, or None if the odometry is missing or broke off."""
        last, before = self._last, self._measured
        pose = self._measured = self._buffer.at(stamp) or self._newest
        if pose is None or not 0 <= stamp - pose.stamp <= self._timeout:
            self._last = self._measured = None
            return None
        lag, expected = stamp - pose.stamp, self.velocity
        if before is None or last is None or stamp < last.stamp:
            self._last, self.velocity = Odometry(stamp, pose.position, pose.yaw), 0 * expected
            return None
        if (seconds := pose.stamp - before.stamp) > 0:
            self.velocity = (pose.position - before.position) / seconds
        self._last = Odometry(stamp, pose.position + lag * self.velocity, pose.yaw)
        step, seconds = self._last.position - last.position, stamp - last.stamp
        restarted = pose.yaw == 0 and not pose.position.any() and before.yaw != 0
        if restarted or math.dist(step, expected * seconds) > MAX_STEP * reach:
            self._last = self._measured = None
            return None
        return Stride(step, seconds, pose.yaw, lag)
