"""Let a tracker go on from a fit, once a fault has been found or a robot was lost."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...model import priors
from ...model.estimate import Fix
from ...model.factors.kind import Kind
from ...model.faults import Cause, Fault
from ...model.geometry import lengths, spans_space
from .. import paths
from ..reckoning import deviations_apart
from ..tracker import OBSERVED, BaseTracker
from .errors import CORRELATED, WHITE
from .explanations import BRIEF, WITNESSES
from .fit import SHARED, Fit
from .monitor import Handover
from .verdict import OF_AN_ANCHOR

ASTRAY = 3.0  # deviations between the two poses, past which the tracker's is replaced
CAUTION = 2.0  # times a fit's variances, since the tracker goes on with much the same errors


def hand_over(tracker: BaseTracker, robot: str, handover: Handover) -> bool:
    """False if the robot goes on as it was, since nothing has misled the tracker."""
    handover = handover._replace(pose=_blurred(tracker, robot, handover))
    (fit, pose, faults, *_), belief, noise = handover, tracker.filter.belief, tracker.noise
    if not handover.spoiled:
        _expect_anchors(tracker, fit.setting.kind, faults)
        return False
    equal = _knows_no_more(tracker, fit)
    recalibrated = bool(faults) or (equal and _miscalibrated(tracker, fit))
    if not (recalibrated or (equal and _astray(tracker, robot, handover))):
        return False
    assert pose.position is not None and pose.covariance is not None
    kind, others = (
        fit.setting.kind,
        {*tracker.filter.robots.inputs, *tracker.particle_filters} - {robot},
    )
    if _relabelled(faults):
        tracker.forget(others)  # They are all in wrong places.
        others = set()
    if not others:  # All that was learned meanwhile may be wrong too.
        noise.spacing = fit.setting.spacing
        noise.radio[kind.name].start_at(
            [*np.sqrt(fit.variances[[WHITE, CORRELATED]]), fit.setting.length]
        )
        noise.fleet.start_at(fit.setting.motion.tolist())
    if recalibrated and not others:
        spoiled = {*kind.parameters, *priors.SURVEY}
        belief.remove([key for key in belief.index if key[0] in spoiled])
        for name, mean, sigma in zip(kind.shared, *fit.moments(SHARED), strict=True):
            noise.expect(
                (name, None), mean, min(math.sqrt(CAUTION) * sigma, noise.variables[name].sigma)
            )
        noise.require(belief, [(name, None) for name in kind.shared])
    _expect_anchors(tracker, kind, faults)
    if any(fault.key == (Cause.ODOMETRY, robot) for fault in faults):
        tracker.odometry.pop(robot, None)
    if kind.shadowed and _silence_tells(tracker) and robot in tracker and not _relabelled(faults):
        return True
    tracker.restart(robot, pose.position, CAUTION * pose.covariance)
    if (path := tracker.filter.robots.inputs[robot].path) and pose.heading_variance < OBSERVED**2:
        angle = pose.heading - path.reading(np.array([tracker.time]))[:, paths.YAW]
        tracker.filter.robots.orient([robot], angle, np.array([CAUTION * pose.heading_variance]))
    return True


def _expect_anchors(tracker: BaseTracker, kind: Kind, faults: tuple[Fault, ...]) -> None:
    """Forget what was learned of the faulty ones. Each new place is as sure as its fault says."""
    noise = tracker.noise
    for fault in (fault for fault in faults if fault.cause in OF_AN_ANCHOR):
        tracker.forget([fault.radio])
        tracker.filter.belief.remove([(n, fault.radio) for n in (kind.bias.name, *priors.SURVEY)])
        for axis in priors.SURVEY[: tracker.dimension]:
            sigma = math.hypot(fault.deviation, noise.variables[axis].sigma)
            noise.expect((axis, fault.radio), 0.0, sigma)


def _blurred(tracker: BaseTracker, robot: str, handover: Handover) -> Fix:
    """From outside its anchors, a fit prefers the shorter track that longer ranges would mean."""
    (fit, pose, *_), cluster, d = handover, tracker.filter.robots.cluster, tracker.dimension
    assert pose.position is not None and pose.covariance is not None
    kind, at = (
        fit.setting.kind,
        tracker.belief_of(robot).mean if robot in tracker else pose.position,
    )
    if not (kind.is_distance and (share := cluster.outside(at))):
        return pose
    lever = np.pad(cluster.levers(at), (0, d - 2))
    mean, sigma = fit.setting.shared
    variance = (kind.predict([lengths(lever[None])], mean).jacobian[0] ** 2) @ sigma**2
    radial = share * variance * np.outer(lever, lever) / (lever @ lever)
    return replace(pose, covariance=pose.covariance + radial)


def _relabelled(faults: tuple[Fault, ...]) -> bool:
    return any(fault.partner or fault.cause is Cause.UNIT for fault in faults)


def _knows_no_more(tracker: BaseTracker, fit: Fit) -> bool:
    """Than a fit, which has no other robots, no other kinds and no silences."""
    alone = len(tracker.filter.robots.inputs) == 1 and not tracker.noise.others
    radial = all(kind.radial for kind in tracker.noise.measured)
    return alone and radial and not (fit.setting.kind.shadowed and _silence_tells(tracker))


def _silence_tells(tracker: BaseTracker) -> bool:
    """Whether it has much from who is not heard."""
    belief = tracker.filter.belief
    column = belief.index.get(("log_reach", None))
    return bool(column and belief.mean[column] < math.log(2 * priors.REACH * tracker.noise.spacing))


def _miscalibrated(tracker: BaseTracker, fit: Fit) -> bool:
    """Whether the ranges are clearly less well calibrated than its filter has it."""
    kind, belief = fit.setting.kind, tracker.filter.belief
    if not kind.is_distance or lengths(np.ptp(fit.rows["place"], axis=0)) < fit.setting.spacing:
        return False  # From outside its anchors, a scale looks like a distance.
    (mean, sigma), (usual, wide) = fit.moments(SHARED), fit.setting.shared
    known = belief.mean[belief.columns([*kind.shared], [None])[0]]
    unusual = np.abs(mean - usual) > np.maximum(ASTRAY * sigma, 0.75 * wide)
    return bool((unusual & (np.abs(mean - known) > CAUTION * sigma)).any())


def _astray(tracker: BaseTracker, robot: str, handover: Handover) -> bool:
    """Whether it has the robot elsewhere than a fit that has just seen it from enough sides.

    A tracker that has taken its own error for noise does not know how wrong it is.
    """
    fit, pose, *_ = handover
    recent = fit.rows[(fit.rows["time"] > tracker.time - BRIEF) & ~fit.rows["inconsistent"]]
    if robot not in tracker.filter or not spans_space(recent["place"][:, : tracker.dimension]):
        return False
    given = {*fit.rows["peer"][fit.rows["variance"] == 0]}
    if fit.setting.kind.shadowed and len(given) < tracker.dimension + WITNESSES:
        return False  # So few signals fit other places nearly as well.
    tracked = tracker.poses([robot], np.array([tracker.time]))[robot]
    learned = tracker.noise.radio[fit.setting.kind.name].values[:2] ** 2
    if learned.sum() > (ASTRAY * fit.noise) ** 2:
        tracked = replace(tracked, covariance=pose.covariance)
    return deviations_apart(tracked, pose) > ASTRAY
