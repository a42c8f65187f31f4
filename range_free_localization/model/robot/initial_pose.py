"""What someone may say of where a robot is."""

import math

import numpy as np

from ..errors import InputError
from ..estimate import UNKNOWN_HEADING_VARIANCE, Fix, Status
from ..priors import CLICK, CLICK_HEADING
from ..site.anchors import MAX_COORDINATE

FINEST, FINEST_HEADING = 0.02, math.radians(1)  # Nobody places a robot better.


def checked_pose(pose: Fix, dimension: int) -> Fix:
    """As a prior. A variance that is missing or zero, as most scripts leave it, is RViz's."""
    position, d = np.asarray(pose.position, float), dimension
    if position.shape != (d,) or not (np.abs(position) <= MAX_COORDINATE).all():
        raise InputError(f"an initial pose needs {d} finite coordinates; got {position.tolist()}")
    covariance = np.zeros((d, d)) if pose.covariance is None else np.array(pose.covariance, float)
    sane = covariance.shape == (d, d) and (np.abs(covariance) <= MAX_COORDINATE**2).all()
    if not (sane and (covariance.diagonal() >= 0).all() and pose.heading_variance >= 0):
        raise InputError("an initial pose needs variances that are finite and not negative")
    covariance += CLICK**2 * np.diag(covariance.diagonal() == 0)
    variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
    covariance = axes * np.maximum(variances, FINEST**2) @ axes.T
    variance = max(pose.heading_variance or CLICK_HEADING**2, FINEST_HEADING**2)
    if not (math.isfinite(pose.heading) and variance < UNKNOWN_HEADING_VARIANCE):
        return Fix(Status.LOCALIZED, position, covariance)
    return Fix(Status.LOCALIZED, position, covariance, pose.heading, variance)
