"""What one scan says about a robot's position, given where its peers are.

A link pulls the pair within reach and a missing link pushes it out. A range or an RSSI pulls it
towards one distance. Each is a force along the line between the two, with a curvature.
"""

import math

import numpy as np
from scipy.special import expit

from ...model.arrays import Array
from ...model.geometry import lengths
from ...model.losses import student
from ..protocol.beacon import RadioParameters

PROBIT = 1.7  # expit(1.7 z) is close to the normal distribution function.
NEAR = 0.3  # reaches; closer than this, the log of the distance is treated as straight.
ANCHOR_WEIGHT = 2.0  # An anchor's few links must move the whole swarm, and soon.
FALSE_LINKS = 0.002  # The chance of a link at any distance.
RANGE_DOF, RSSI_DOF = 3.0, 5.0  # of the Student's t errors


class Evidence:
    """The pairs of a robot at `position`, with the `gradient` and `information` of their fit.

    `peers` holds rows of `Whereabouts.robots`, and `measured` is as `Detections.measurements`.
    """

    def __init__(
        self, position: Array, sigma: float, peers: Array, measured: Array, radio: RadioParameters
    ) -> None:
        offsets = position - peers[:, 2 : 2 + len(position)]
        self.radio = radio
        self.linked, self.range, self.rssi = measured
        self.distance = lengths(offsets) + 1e-9 * radio.reach
        self.blur = sigma**2 + peers[:, 1] ** 2  # The variance of each distance.
        self._squared = self.distance**2 + self.blur  # Its mean square.
        self.log_distance = np.log(self._squared) / 2

        force, curvature = self._links()
        for model, known in ((self._ranges, radio.range_sigma), (self._rssi, radio.rssi_sigma)):
            if not math.isnan(known):
                more_force, more_curvature = model()
                force, curvature = force + more_force, curvature + more_curvature
        directions = offsets / self.distance[:, None]
        weighted = directions.T * np.where(peers[:, 1] == 0, ANCHOR_WEIGHT, 1.0)
        self.gradient = weighted @ force
        self.information = (weighted * curvature) @ directions

    def broken(self) -> Array:
        """Which pairs could hardly be linked, or have their range, at this distance."""
        return (self.within < 0.05) | (np.abs(self.range - self.distance) > 0.2 * self.radio.reach)

    def misfit(self) -> float:
        """The negative log-likelihood of the links and the ranges, up to a constant."""
        chance = self.radio.plateau * self.within + FALSE_LINKS
        links = self.linked @ np.log(chance) + (1 - self.linked) @ np.log1p(-chance)
        ranges = student(self.range - self.distance, self._range_variance, RANGE_DOF)[0]
        return float(np.nansum(ranges) - links)

    @property
    def _range_variance(self) -> Array:
        return (self.radio.range_sigma * self.radio.reach) ** 2 + self.blur

    def _links(self) -> tuple[Array, Array]:
        """The chance of a link is `plateau * within`, a logistic in the log of the distance."""
        reach, softness, plateau = self.radio[:3]
        self.width = np.sqrt(softness**2 + self.blur / reach**2) / PROBIT
        self.margin = (math.log(reach) - self.log_distance) / self.width
        self.within = expit(self.margin)
        chance = plateau * self.within
        gain = (1 - self.within) / (1 - chance)
        self.score = (self.linked - chance) * gain  # Of the likelihood, by the margin.
        self.fisher = chance * (1 - self.within) * gain
        slope = 1 / (self.width * np.maximum(self.distance, NEAR * reach))
        # A pair far on the wrong side has no Fisher information, yet must not be overshot.
        curvature = np.maximum(self.fisher, np.abs(self.score) / (np.abs(self.margin) + 2))
        return -self.score * slope, curvature * slope**2

    def _ranges(self) -> tuple[Array, Array]:
        return _student(self.range - self.distance, 1.0, self._range_variance, RANGE_DOF)

    def _rssi(self) -> tuple[Array, Array]:
        level, loss, sigma = self.radio[4:]
        residual = self.rssi - level + loss * self.log_distance
        return _student(residual, -loss * self.distance / self._squared, sigma**2, RSSI_DOF)


def _student(
    residual: Array, slope: Array | float, variance: Array | float, dof: float
) -> tuple[Array, Array]:
    """Force and curvature of measurements that change by `slope` per metre, or are NaN."""
    known = residual == residual
    residual = np.where(known, residual, 0.0)
    weight = known * student(residual, variance, dof)[1] * slope
    return weight * residual, weight * slope
