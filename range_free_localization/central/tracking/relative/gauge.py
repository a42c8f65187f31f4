"""The frame's own drift: the shift and turn of a whole swarm, which no measurement shows."""

import numpy as np

from ....filtering.filter import Filter
from ....model.arrays import Array
from ....model.motion import POSITION, TURN, VELOCITY, across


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
    d, columns, mean = site.dimension, site.robots.columns, site.belief.mean
    directions = np.zeros((len(mean), d + 1))
    directions[columns[:, POSITION][:, :d]] = motions(mean[columns[:, POSITION][:, :d]])
    for plane in (columns[:, VELOCITY][:, :2], columns[:, TURN]):
        directions[plane, d] = across(mean[plane])
    directions[0] = 0.0
    return site.belief.covariance.separate(directions)
