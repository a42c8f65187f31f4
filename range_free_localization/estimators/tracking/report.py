"""A tracked swarm as an `Estimate`: poses, statuses, and what was learned."""

from __future__ import annotations

import math

import numpy as np

from ...inference.learned import calibration_of
from ...model.calibration import Calibration
from ...model.estimate import Estimate, Status
from ...model.factors import links
from ...model.link_curve import LinkCurve
from ...model.network import id_order
from ...model.observations import Snapshot
from ...model.priors import REACH
from ...model.robot import motion
from ...model.site.anchors import frame_problem
from ...model.site.site import Beacon
from ..centroid import hedge
from ..survey.calibrated import averaged
from ..survey.remembering import site_of
from .swarm import Swarm

CURVE_POINTS = 200


def estimate_of(swarm: Swarm, snapshot: Snapshot, anchored: bool = True) -> Estimate:
    """Everyone in the network, the robots that coast on their odometry, and the beacons."""
    with averaged(swarm.filter):
        return _estimate_of(swarm, snapshot, anchored)


def _estimate_of(swarm: Swarm, snapshot: Snapshot, anchored: bool) -> Estimate:
    network, d = snapshot.network, swarm.dimension
    coasting = {r for r in snapshot.news.odometry if r in swarm and r not in network.index}
    beacons = swarm.survey.beacons()
    beacons = {r: b for r, b in beacons.items() if r in network.index or swarm.survey.stands(r)}
    ids, parts = sorted({*network.ids, *coasting, *beacons}, key=id_order), network.components()
    spare = iter(range(parts.max(initial=-1) + 1, 2 * len(ids)))
    own = {radio: int(parts[i]) for radio, i in network.index.items()}
    component = [own[r] if r in own else 0 if r in beacons else next(spare) for r in ids]
    estimate = Estimate.blank(ids, np.array(component, int), d)
    estimate.anchored = anchored
    learned = swarm.calibration or calibration_of(swarm, {*swarm.anchors.paths, *beacons})
    estimate.calibration = swarm.calibration = learned
    estimate.link_curve = _link_curve(swarm, learned)
    linked = {network.ids[i] for i in np.flatnonzero(np.bincount(network.links.ravel())).tolist()}
    times, estimate.stamps = np.reshape([_moment(swarm, snapshot, r) for r in ids], (-1, 2)).T
    followed = [
        i
        for i, r in enumerate(ids)
        if r in swarm and r not in beacons and (r in linked or swarm.belief_of(r).motion_input.path)
    ]
    estimate.update(swarm.poses([ids[i] for i in followed], times[followed]))
    _add_beacons(estimate, beacons, swarm)
    problems: dict[int, Status] = {}
    for i, (robot, placed) in enumerate(zip(ids, estimate.placed.tolist(), strict=True)):
        if robot in snapshot.anchors and robot not in swarm.anchors.suspects:
            estimate.status[i] = Status.ANCHOR
            estimate.positions[i], estimate.covariances[i] = snapshot.anchors[robot], 0.0
        elif placed and robot in swarm.anchors.suspects:
            estimate.status[i] = Status.SUSPECT_ANCHOR
        elif not anchored and estimate.status[i] is Status.LOCALIZED:
            estimate.status[i] = Status.RELATIVE
        elif not placed and robot not in linked:
            estimate.status[i] = Status.ISOLATED
        elif not placed and anchored:
            if component[i] not in problems:
                near = (ids[j] for j in np.flatnonzero(estimate.component == component[i]))
                anchors = [snapshot.anchors[r] for r in near if r in snapshot.anchors]
                problem = frame_problem(np.reshape(anchors, (-1, d)))
                problems[component[i]] = problem or Status.UNRESOLVED
            estimate.status[i] = problems[component[i]]
    estimate.site = site_of(swarm, estimate)
    hedge(estimate, network)
    return estimate


def _add_beacons(estimate: Estimate, beacons: dict[str, Beacon], swarm: Swarm) -> None:
    if not beacons:
        return
    rows, d = [estimate.index[radio] for radio in beacons], swarm.dimension
    unseen = swarm.noise.unobservable(np.zeros((1, 3)))[0] * motion.free_axes(d)
    of_robots, of_beacons = swarm.noise.unsurveyable(len(swarm.anchors.still))
    unseen += of_beacons * motion.free_axes(d)
    if any(beacon.settled for beacon in beacons.values()):
        estimate.covariances += of_robots * np.eye(d)
    floor = np.array([0, 0, swarm.anchors.floor])
    for i, (radio, beacon) in zip(rows, beacons.items(), strict=True):
        own = beacon._replace(place=beacon.place + floor, covariance=beacon.covariance + unseen)
        estimate.beacons[radio], estimate.positions[i] = own, own.place[:d]
        estimate.covariances[i] = own.covariance[:d, :d]
        estimate.status[i] = Status.LOCALIZED if own.settled else Status.AMBIGUOUS
        if not own.settled:
            estimate.hypotheses[radio] = swarm.survey.hypotheses(radio)


def _moment(swarm: Swarm, snapshot: Snapshot, robot: str) -> tuple[float, ...]:
    """The time to give a robot's pose for, and the same on its own clock."""
    if moment := snapshot.news.moments.get(robot):
        return moment[:2]
    time = swarm.measured_at.get(robot, snapshot.time)
    return time, snapshot.stamps.get(robot, time)


def _link_curve(swarm: Swarm, learned: Calibration) -> LinkCurve:
    belief, site, reach = swarm.filter.belief, learned.site, REACH * swarm.noise.spacing or 1.0
    steps = np.linspace(0, 1, CURVE_POINTS + 1)[1:]
    distance, probability = 1.25 * reach * steps, (steps <= 0.8).astype(float)
    if column := belief.index.get(("log_reach", None)):
        reach, curve = math.exp(belief.mean[column]), swarm.noise.marginal_curve
        distance = reach * max(math.exp(2 * curve.width), 1.25) * steps
        probability = links.probability(np.log(reach / distance), curve)
    return LinkCurve(
        distance,
        probability,
        site.get("rssi_level"),
        site.get("path_loss_exponent"),
        math.hypot(site["fading"], site["shadowing"]) if "fading" in site else None,
        math.hypot(site["range_noise"], site["multipath"]) if "multipath" in site else None,
        learned=bool(column),
    )
