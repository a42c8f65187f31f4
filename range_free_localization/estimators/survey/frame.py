"""A survey that starts out of the anchors' reach runs in a frame of its own, until it meets them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ...inference import paths
from ...model import priors
from ...model.arrays import Array
from ...model.geometry import Similarity, fit_similarity, fit_turn, lengths, rotate, spans_space
from ...model.observations import Odometry
from ...model.robot.motion import POSITION, ROTATION, VELOCITY
from ..tracking.relative import gauge
from ..tracking.swarm import Swarm

STEADY = math.radians(10)  # The deviation of the turn, under which anchors may pin the map.
LOOSE = 10.0  # times its errors, by which the map may move as the anchors take hold of it


def start_at_origin(swarm: Swarm, robot: str, first: Odometry) -> None:
    """Put a robot into an empty filter, in the frame in which it had this `first` pose at zero."""
    d, now = swarm.dimension, swarm.odometry[robot].reading(np.array([swarm.time]))[0]
    way = rotate(now[paths.POSITION][:d] - first.position, -first.yaw)
    variance = priors.ANCHOR_SIGMA**2 + (priors.ODOMETRY_NOISE * lengths(way)) ** 2
    swarm.restart(robot, way, variance * np.eye(d))
    swarm.filter.robots.orient([robot], np.array([-first.yaw]), np.array([priors.DEGREE**2 / 100]))


def pin(swarm: Swarm, anchors: Mapping[str, Array]) -> bool:
    """Move the map onto the anchors that it has placed as beacons, if those fix its frame.

    Odometry tells a map from its mirror image, so with that two anchors are enough.
    """
    d, site = swarm.dimension, swarm.filter
    met = [anchor for anchor in anchors if anchor in site.robots.beacons]
    if len(met) < 2:
        return False
    given, (own, sigma) = np.array([anchors[anchor] for anchor in met]), swarm.places(met)
    columns, driven = site.belief.columns("xyz"[:d], met), site.robots.rotations().any()
    centring = np.kron(np.eye(len(met)) - 1 / len(met), np.eye(d))
    spread = np.trace(centring @ site.belief.blocks(columns.ravel()) @ centring)
    if spread / d > STEADY**2 * len(met) * given[:, :2].var(axis=0).sum():
        return False
    if not (driven or spans_space(given, STEADY)):
        return False
    move = fit_turn(own[:, :d], given) if driven else fit_similarity(own[:, :d], given, False)
    move_map(swarm, move)
    shift = LOOSE * max(sigma.max(), lengths(move(own[:, :d]) - given).max())
    directions = gauge.directions(site, given.mean(axis=0))
    site.belief.covariance.share(directions * [*[shift] * d, LOOSE * STEADY])
    precision = np.full(columns.size, priors.VARIABLES[priors.SURVEY[0]].sigma ** -2)
    score = precision * (given - site.belief.mean[columns]).ravel()
    site.observe(columns.reshape(-1, 1), np.ones((columns.size, 1)), precision, score)
    swarm.survey.heights = {}
    return True


def shift_onto(swarm: Swarm, anchors: Mapping[str, Array]) -> tuple[str, Array] | None:
    """If there is just one anchor, shift the map onto it once it is placed. Returns that anchor."""
    if len(anchors) != 1 or not anchors.keys() <= swarm.filter.robots.beacons.keys():
        return None
    ((anchor, given),), d = anchors.items(), swarm.dimension
    move_map(swarm, Similarity(np.eye(d), given - swarm.places([anchor])[0][0, :d]))
    return anchor, given


def move_map(swarm: Swarm, move: Similarity) -> None:
    """Particles and the map of shadowing are not moved, but start anew."""
    site, d = swarm.filter, swarm.dimension
    columns = site.robots.all_columns
    jacobian = np.eye(columns.shape[1])
    for start, size in itertools.chain(((p.start, d) for p in (POSITION, VELOCITY)), [(ROTATION.start, 2)]):
        jacobian[start : start + size, start : start + size] = move.linear.T[:size, :size]
    mean = site.belief.mean[columns] @ jacobian.T
    mean[:, :d] += move.shift
    site.belief.transform(columns, mean, np.tile(jacobian, (len(columns), 1, 1)))
    swarm.particle_filters.clear()
    site.local.map.clear()
    swarm.survey.move(move)
