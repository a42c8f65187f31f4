"""A Kalman filter that carries the evidence of past scans along the odometry.

Its state is the position and (cos θ, sin θ), where θ turns the odometry's frame into the map's.
A step moves the position linearly in those two, so an unknown heading is just a wide Gaussian
around zero, and nothing has to be guessed to get started.
"""

import math

import numpy as np

from ...model.arrays import Array
from ...model.geometry import wrap_angle
from .wheels import Stride

STEP_NOISE = 0.022  # reaches per root of a reach travelled
TURN_NOISE = 0.04  # radians per root of a reach travelled
CREEP = 0.003  # reaches per root second, so that even a parked robot forgets
LATE_TURN = 0.2  # rad/s that a robot may have turned while its odometry is late
OBSERVABLE = math.radians(20) ** 2  # A heading with more variance is not reported.
SCALE_NOISE = 0.08  # how loosely (cos θ, sin θ) is held to the unit circle, per scan
SURPRISE = 9.0  # The squared Mahalanobis distance past which the odometry is not believed.
VEER, VEER_SIGMAS = 0.08, 3.5  # The corrections, in reaches plus deviations, that refute a heading
VEER_STRETCH = 0.5  # reaches over which they add up
ESTABLISHED = 0.85  # The length of (cos θ, sin θ) from which they count.
HEADING_SHAKE = 0.02  # The variance that a surprise adds to cos θ and sin θ.


class Track:
    """Starts with the position known to a `reach`, and the heading not at all."""

    def __init__(self, position: Array, reach: float) -> None:
        self._d = len(position)
        self._yaw = self._lag = 0.0
        self._restart(position, reach)

    def _restart(self, position: Array, reach: float) -> None:
        self._mean = np.concatenate([position, np.zeros(2)])
        self._covariance = np.diag([reach**2] * self._d + [0.5, 0.5])
        self._corrections = np.zeros(self._d)  # Summed over the last stretch of the way.

    @property
    def position(self) -> Array:
        return self._mean[: self._d]

    @property
    def information(self) -> Array:
        """Of the position, (d, d)."""
        return np.linalg.inv(self._covariance[: self._d, : self._d])

    def turned(self, vector: Array) -> Array:
        """A vector of the odometry's frame in the map's, shortened while θ is uncertain."""
        (cos, sin), (x, y, *z) = self._mean[self._d :].tolist(), vector.tolist()
        return np.array([cos * x - sin * y, sin * x + cos * y, *z])

    def heading(self) -> tuple[float, float]:
        """The robot's heading and its variance, or NaN while it is not observable."""
        d = self._d
        cos, sin = self._mean[d:].tolist()
        across, length = np.array([-sin, cos]), cos**2 + sin**2
        spread = float(across @ self._covariance[d:, d:] @ across)
        if length < 0.25 or spread > OBSERVABLE * length**2:
            return math.nan, math.inf
        heading = float(wrap_angle(self._yaw + math.atan2(sin, cos)))
        return heading, spread / length**2 + (LATE_TURN * self._lag) ** 2

    def advance(self, stride: Stride, reach: float) -> None:
        d, (x, y) = self._d, stride.step[:2].tolist()
        length = math.hypot(*stride.step)
        transition = np.eye(d + 2)
        transition[:2, d:] = [[x, -y], [y, x]]
        slip = STEP_NOISE**2 * length * reach + (CREEP * reach) ** 2 * stride.seconds
        noise = np.diag([slip] * d + [TURN_NOISE**2 * length / reach] * 2)
        self._mean[:d] += self.turned(stride.step)
        self._covariance = transition @ self._covariance @ transition.T + noise
        self._yaw, self._lag = stride.yaw, stride.lag
        established = math.hypot(*self._mean[d:]) > ESTABLISHED
        self._corrections *= established * math.exp(-length / (VEER_STRETCH * reach))

    def shift(self, by: Array) -> None:
        self._mean[: self._d] += by

    def challenge(self, at: Array, gradient: Array, information: Array, reach: float) -> None:
        """Let go of what a scan, linearized `at`, contradicts.

        A sudden gap is a wheel that slipped. Corrections that keep adding up are a wrong heading.
        """
        d, spread = self._d, np.linalg.inv(information)
        own, gap = self._covariance[:d, :d], at + spread @ gradient - self.position
        limit = VEER * reach + VEER_SIGMAS * math.sqrt(own.trace() / d)
        if math.hypot(*self._corrections) > limit:
            self._restart(self.position, reach)
        elif gap @ np.linalg.solve(spread + own, gap) > SURPRISE:
            self._covariance += np.diag([gap @ gap] * d + [HEADING_SHAKE] * 2)

    def absorb(self, at: Array, gradient: Array, information: Array, weight: float) -> None:
        """Take in the share `weight` of a scan that is linearized `at`."""
        d = self._d
        score, precision = np.zeros(d + 2), np.linalg.inv(self._covariance)
        score[:d] = weight * (gradient + information @ (at - self.position))
        precision[:d, :d] += weight * information
        length = math.hypot(*self._mean[d:])
        if length > 0.5:
            radial, firmness = self._mean[d:] / length, weight / SCALE_NOISE**2
            score[d:] = firmness * (1 - length) * radial
            precision[d:, d:] += firmness * radial[:, None] * radial
        self._covariance = np.linalg.inv((precision + precision.T) / 2)
        correction = self._covariance @ score
        self._mean, self._corrections = self._mean + correction, self._corrections + correction[:d]
