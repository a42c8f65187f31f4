"""Where the peers of a radio were at its sightings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....inference import paths
from ....inference.filter import Filter
from ....inference.linear import Linear
from ....inference.motion_input import noises
from ....model.arrays import Array
from ....model.geometry import lengths
from ....model.priors import ANCHOR_SIGMA
from ....model.robot import motion
from ....model.robot.motion import BIAS, POSITION, ROTATION, STATE

WIGGLE = 1.5  # deviations by which a peer may seem to leave a straight line that it has kept to


class Peers(NamedTuple):
    at: Linear  # in the filter's present variables
    variance: Array  # (n,) per axis, given those; NaN if the peer had no place
    reckoned: Array  # (n,) whether it was traced back along odometry

    def take(self, rows: Array) -> Peers:
        return Peers(self.at.take(rows), self.variance[rows], self.reckoned[rows])


def locate_peers(rows: Array, site: Filter) -> Peers:
    """Each is traced back along its odometry, unless what was believed at the time is surer."""
    at, variance = Linear.zeros(len(rows), len(STATE)), rows["variance"].copy()
    at.jacobian[:, POSITION, POSITION], mean = np.eye(3), site.belief.mean
    reckoned = np.zeros(len(rows), bool)
    for peer in set(rows["peer"]):
        own, columns = np.flatnonzero(rows["peer"] == peer), site.belief.columns(STATE, [peer])[0]
        at.columns[own], at.constant[own] = columns, rows["place"][own] - mean[columns[POSITION]]
        if not ((driver := site.robots.inputs.get(peer)) and driver.path):
            continue
        covariance = site.belief.blocks(columns)
        spread = motion.heading_variance(mean[columns[ROTATION]], covariance[ROTATION, ROTATION])
        if spread < motion.KNOWN_HEADING**2:
            back, bias = rows["reading"][own] - driver.reading, mean[columns[BIAS]]
            strayed = _strayed(np.abs(back), noises([driver])[0], covariance[BIAS, BIAS] + bias**2)
            better = (rows["path"][own] == driver.path) & ~(variance[own] < strayed)
            own, way = own[better], back[better, paths.POSITION]
            at.jacobian[own] = motion.position_jacobian(way, np.zeros(len(own)))
            at.constant[own], variance[own], reckoned[own] = way * [0, 0, 1], strayed[better], True
    known = np.isfinite(variance)
    if known.any():
        at.constant[known, : site.dimension] -= _wiggles(
            at.at(mean)[known, : site.dimension], variance[known]
        )
    return Peers(at, variance, reckoned)


def _wiggles(places: Array, variances: Array) -> Array:
    """How far (n, d) places are off their line, or their plane in 3D, if their errors explain that.

    Taken for real, those errors would pick one of two mirror images at random.
    """
    weights = 1 / (variances + ANCHOR_SIGMA**2)
    centred = places - np.average(places, 0, weights)
    normal = np.linalg.eigh(centred.T * weights @ centred)[1][:, 0]
    explained = (weights * (centred @ normal) ** 2 < WIGGLE**2).all()
    return np.asarray(np.outer(centred @ normal, normal) * explained)


def _strayed(change: Array, noise: Array, bias: float) -> Array:
    """The variance per axis of where odometry leads after each change in its reading."""
    (distance, drift, turning, _), seconds = noise**2, change[:, paths.MOVING]
    veer = (drift + bias * seconds) * seconds + turning * change[:, paths.TURNED]
    # A turn acts on the way that is left, which on a winding drive is longer than the straight one.
    lever = lengths(change[:, paths.POSITION]) ** 2 + change[:, paths.EFFORT] * seconds / 4
    sideways = (veer + change[:, paths.SKID]) * lever / 6
    return np.asarray(distance * change[:, paths.EFFORT] + change[:, paths.SLIP] + sideways)
