"""Carry a pose that a solver gave for an earlier moment to the present, by the odometry since."""

import math
from dataclasses import replace

import numpy as np

from ...inference.paths import EFFORT, MOVING, POSITION, SKID, SLIP, YAW
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import UNKNOWN_HEADING_VARIANCE, Fix
from ...model.geometry import rotate, wrap_angle
from ...model.robot.motion import free_axes

SCALE_ERROR = priors.ODOMETRY_SCALE.sigma / 3  # that is left once a solver has learned the scale


def carried(fix: Fix, then: Array, now: Array, scale: float = 1.0) -> Fix:
    """`then` and `now` are readings of an `OdometryPath`, which reads `scale` times the way."""
    assert fix.position is not None and fix.covariance is not None
    d, step = len(fix.position), now - then
    way = step[POSITION][:d] / scale
    slip = priors.ODOMETRY_NOISE**2 * abs(step[EFFORT]) + abs(step[SLIP])
    covariance = fix.covariance + slip * free_axes(d)[:d, :d]
    level = np.arange(d) < 2
    if math.isnan(fix.heading):  # It has gone that far, in any direction.
        covariance += np.diag(level * (way @ (level * way)) / 2)
        return replace(fix, position=fix.position + way * ~level, covariance=covariance)
    way = rotate(way, fix.heading - then[YAW])
    normal = rotate(way, math.pi / 2) * level
    veer = math.radians(priors.HEADING_DRIFT) ** 2 * abs(step[MOVING]) + abs(step[SKID])
    # An error of the heading has mostly caused one of the position, to the same side.
    sideways = math.sqrt(normal @ fix.covariance @ normal * fix.heading_variance)
    spread = fix.heading_variance + veer / 3 + sideways / max(normal @ normal, 1e-12)
    covariance += spread * np.outer(normal, normal) + SCALE_ERROR**2 * np.outer(way, way)
    heading = float(wrap_angle(fix.heading + step[YAW]))
    variance = min(fix.heading_variance + veer, UNKNOWN_HEADING_VARIANCE)
    return Fix(fix.status, fix.position + way, covariance, heading, variance)


def coasted(fix: Fix, velocity: Array, seconds: float) -> Fix:
    """Without odometry it goes on as it went, but may as well have turned."""
    assert fix.position is not None and fix.covariance is not None
    way = seconds * velocity
    return Fix(fix.status, fix.position + way, fix.covariance + way @ way * np.eye(len(way)) / 2)
