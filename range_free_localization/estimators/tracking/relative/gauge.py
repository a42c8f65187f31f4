"""What no measurement shows of a whole swarm: its shift, its turn, and its size."""

import math

import numpy as np

from ....inference.filter import Filter
from ....model import priors
from ....model.arrays import Array
from ....model.factors import PARAMETERS
from ....model.factors.rssi import DECIBELS
from ....model.robot.motion import POSITION, ROTATION, VELOCITY, across

LEFT = 1e-3  # link lengths, or radians, of drift that stay in a filter with beacons
SETTLING = 5.0  # s over which the size is restored, so that it does not jump as robots come and go


def motions(points: Array) -> Array:
    """(n, d, d + 1): how (n, d) points move with a shift along each axis, and with a small turn."""
    n, d = points.shape
    jacobian = np.tile(np.eye(d, d + 1), (n, 1, 1))
    jacobian[:, :2, d] = across(points[:, :2])
    return jacobian


def separate(site: Filter) -> Array:
    """Take the drift out of a filter's covariance, and return its (d + 1, d + 1) covariance.

    That changes no later estimate. It keeps the covariances relative, and the filter linear.
    """
    along = directions(site)
    drift = site.belief.covariance.separate(along)
    if site.robots.beacons:  # Nothing else would keep a still map's covariance from going singular.
        site.belief.covariance.share(along * np.r_[[site.noise.spacing] * site.dimension, 1] * LEFT)
    return drift


def directions(site: Filter, centre: Array | float = 0.0) -> Array:
    """(N, d + 1): how a filter's variables move with those shifts, and a turn about `centre`."""
    d, columns, mean = site.dimension, site.robots.all_columns, site.belief.mean
    found = np.zeros((len(mean), d + 1))
    found[columns[:, :d]] = motions(mean[columns[:, :d]] - centre)
    for plane in (columns[:, VELOCITY][:, :2], columns[:, ROTATION]):
        found[plane, d] = across(mean[plane])
    found[0] = 0.0
    return found


def restore_size(site: Filter, seconds: float) -> None:
    """Stretch the map towards the size at which odometry and ranges read true on average.

    A smaller map, with every odometer's scale and the radio's reach smaller too, fits every
    measurement alike. Only the priors on those scales tell it apart. A linearized filter mistakes
    its own errors for evidence there, and left to itself drifts by a percent a minute.
    """
    mean, columns, turns = site.belief.mean, site.robots.all_columns, site.robots.rotations()
    names = "range_scale", "log_reach", "rssi_level", "path_loss_exponent"
    ranging, reach, level, exponent = site.belief.columns(names, [None])[0]
    if not len(sizes := np.log(np.abs(turns[turns != 0]))):
        return
    weight = bool(ranging) * (priors.ODOMETRY_SCALE.sigma / PARAMETERS[names[0]].sigma) ** 2
    excess = (sizes.sum() - weight * math.log(mean[ranging] or 1)) / (len(sizes) + weight)
    growth = math.expm1(-seconds / SETTLING) * excess
    places, factor = columns[:, POSITION][:, : site.dimension], math.exp(growth)
    mean[places] += (factor - 1) * (mean[places] - mean[places].mean(axis=0))
    mean[np.c_[columns[:, VELOCITY], columns[:, ROTATION]]] *= factor
    mean[ranging] /= factor
    mean[reach] += growth
    mean[level] += DECIBELS * mean[exponent] * growth
    mean[0] = 0.0  # It stands for whatever variable is absent.
