"""A survey that starts out of the anchors' reach has a frame of its own, until it meets them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ...inference import paths
from ...inference.filter import Filter
from ...model import priors
from ...model.arrays import Array
from ...model.estimate import Estimate
from ...model.geometry import Similarity, fit_similarity, fit_turn, lengths, rotate, spans_space
from ...model.observations import Odometry, Snapshot
from ...model.robot.motion import BIAS, POSITION, ROTATION, VELOCITY, across
from ...model.site.anchors import floor_level
from ..settings import Settings
from ..tracking.relative import gauge
from ..tracking.report import estimate_of
from ..tracking.swarm import Swarm

STEADY = math.radians(10)  # The deviation of the turn, under which anchors may pin the map.
SLACK = 0.1  # The share of a robot's error that stays, so that no covariance is singular.
LOOSE = 10.0  # times its errors, by which the map may move as the anchors take hold of it


class OwnFrame:
    """Its origin is where a robot started. The filter is told of no anchors, and places them too.

    Covariances are relative to the map, unless the user has named that robot as the `origin`.
    """

    def __init__(self, settings: Settings) -> None:
        self._absolute, self._shifted = settings.origin is not None, False
        self._drift = np.zeros((settings.dimension + 1,) * 2)  # Its covariance, since the start.
        self._arena = settings.box
        self.pinned, self.changed_at = False, -math.inf
        self.event: str | None = None

    def begin(self, swarm: Swarm, snapshot: Snapshot, robot: str, first: Odometry) -> None:
        """Put a robot into an empty filter, in the frame in which its `first` pose is zero."""
        swarm.take_paths(snapshot.unanchored().news)
        d, now = swarm.dimension, swarm.odometry[robot].reading(np.array([swarm.time]))[0]
        way = rotate(now[paths.POSITION][:d] - first.position, -first.yaw)
        variance = priors.ANCHOR_SIGMA**2 + (priors.ODOMETRY_NOISE * lengths(way)) ** 2
        swarm.restart(robot, way, variance * np.eye(d))
        swarm.filter.robots.orient([robot], np.array([-first.yaw]), np.array([priors.DEGREE**2]))
        self.note(snapshot, f"a survey has begun, with its origin where {robot!r} started")

    def note(self, snapshot: Snapshot, event: str) -> None:
        self.changed_at, self.event = snapshot.time, event

    def update(self, swarm: Swarm, snapshot: Snapshot) -> Estimate | None:
        """None if the robots are lost, and the beacons are too few to find them again."""
        own, site, anchors = snapshot.unanchored(), swarm.filter, snapshot.anchors
        floor = floor_level(np.array([*snapshot.heights.values()]))
        swarm.survey.heights = {a: snapshot.heights.get(a, floor) - floor for a in anchors}
        swarm.survey.exploring, swarm.arena = bool(swarm.odometry), None
        if not swarm.update(own.time, own.news, own.network.index):
            return None
        if not site.robots.inputs and len(site.robots.beacons) <= swarm.dimension:
            return None
        if len(site.robots.beacons) <= swarm.dimension and _astray(swarm):
            swarm.survey.release([*site.robots.beacons])
        alone = len(site.robots.inputs) == 1 and not site.robots.beacons
        self._drift = self._drift + (_hold(site) if alone else gauge.separate(site))
        if _pin(swarm, anchors):
            self.pinned, swarm.survey.heights, swarm.survey.exploring = True, {}, False
            swarm.arena = self._arena
            self.note(snapshot, "the map is now in the anchors' frame")
            swarm.take_paths(snapshot.news)
            swarm.survey.release(anchors)
            return estimate_of(swarm, snapshot)
        if len(anchors) == 1 and not self._shifted and anchors.keys() <= site.robots.beacons.keys():
            ((anchor, given),), d, self._shifted = anchors.items(), swarm.dimension, True
            _move_map(swarm, Similarity(np.eye(d), given - swarm.places([anchor])[0][0, :d]))
            self.note(snapshot, f"the map is now shifted onto {anchor!r}, but not yet turned")
        estimate = estimate_of(swarm, own, self._absolute)
        estimate.component[estimate.placed] = 0
        if self._absolute:
            jacobian = gauge.motions(estimate.positions)
            estimate.covariances += jacobian @ self._drift @ jacobian.swapaxes(1, 2)
            estimate.heading_variances += self._drift[-1, -1] * np.isfinite(estimate.headings)
        return estimate


def _astray(swarm: Swarm) -> bool:
    """Whether a robot's heading against the map is about to be too vague for the filter."""
    robots = [robot for robot in swarm.filter.robots.inputs if robot in swarm.odometry]
    poses = swarm.poses(robots, np.full(len(robots), swarm.time))
    return bool(robots) and bool(np.isnan(poses.headings).all())


def _hold(site: Filter) -> Array:
    """Until there is a map, the frame is tied to the robot, whose pose is then exact.

    Returns the covariance of the shift and the turn that this takes out of the filter.
    """
    belief, d, columns = site.belief, site.dimension, site.robots.columns[:1]
    (state,), (covariance,) = belief.mean[columns], belief.blocks(columns)
    along = state[ROTATION] / (size := lengths(state[ROTATION]) + 1e-9)
    kept, taken = np.eye(len(state)), np.eye(d + 1, len(state))
    kept[:d, :d], kept[ROTATION, ROTATION] = SLACK * np.eye(d), np.outer(along, along) * (1 - SLACK)
    kept[ROTATION, ROTATION] += SLACK * np.eye(2)
    taken[d] = 0.0
    taken[d, ROTATION] = across(along) / size
    taken[:d] -= np.outer(gauge.motions(state[None, :d])[0, :, d], taken[d])
    belief.transform(columns, state[None], kept[None])
    # The gyro's bias turns the frame the same way in each update, so those turns add up.
    reading = site.robots.inputs[next(iter(site.robots.inputs))].reading
    turn = np.r_[-gauge.motions(state[None, :d])[0, :, d], 1]
    lasting = 2 * abs(taken[d] @ covariance[:, BIAS]) * reading[paths.MOVING]
    return np.asarray(
        (1 - SLACK**2) * taken @ covariance @ taken.T + lasting * np.outer(turn, turn)
    )


def _pin(swarm: Swarm, anchors: Mapping[str, Array]) -> bool:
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
    _move_map(swarm, move)
    shift = LOOSE * max(sigma.max(), lengths(move(own[:, :d]) - given).max())
    directions = gauge.directions(site, given.mean(axis=0))
    site.belief.covariance.share(directions * [*[shift] * d, LOOSE * STEADY])
    precision = np.full(columns.size, priors.VARIABLES[priors.SURVEY[0]].sigma ** -2)
    score = precision * (given - site.belief.mean[columns]).ravel()
    site.observe(columns.reshape(-1, 1), np.ones((columns.size, 1)), precision, score)
    return True


def _move_map(swarm: Swarm, move: Similarity) -> None:
    """Particles and the map of shadowing are not moved, but start anew."""
    site, d = swarm.filter, swarm.dimension
    columns = site.robots.all_columns
    jacobian = np.eye(columns.shape[1])
    for start, size in itertools.chain(
        ((p.start, d) for p in (POSITION, VELOCITY)), [(ROTATION.start, 2)]
    ):
        jacobian[start : start + size, start : start + size] = move.linear.T[:size, :size]
    mean = site.belief.mean[columns] @ jacobian.T
    mean[:, :d] += move.shift
    site.belief.transform(columns, mean, np.tile(jacobian, (len(columns), 1, 1)))
    swarm.particle_filters.clear()
    site.local.map.clear()
    swarm.survey.move(move)
