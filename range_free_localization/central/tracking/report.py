"""A tracked swarm as an `Estimate`: poses, statuses, and what was learned."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...filtering.following import REACH
from ...filtering.learned import calibration_of
from ...model import links
from ...model.anchors import frame_problem
from ...model.calibration import Calibration
from ...model.estimate import Estimate, Fix, Status
from ...model.link_curve import LinkCurve
from ...model.measurements import Moment
from ...model.network import id_order
from ...model.observations import Snapshot
from .swarm import Swarm

CURVE_POINTS = 200


def estimate_of(swarm: Swarm, snapshot: Snapshot) -> Estimate:
    """Everyone in the network, and the robots that coast on their odometry."""
    network, moments, d = snapshot.network, snapshot.news.moments, swarm.dimension
    coasting = {r for r in snapshot.news.odometry if r in swarm and r not in network.index}
    ids, parts = sorted({*network.ids, *coasting}, key=id_order), network.components()
    spare = iter(range(parts.max(initial=-1) + 1, 2 * len(ids)))
    component = [parts[network.index[r]] if r in network.index else next(spare) for r in ids]
    estimate = Estimate.blank(ids, np.array(component, int), d)
    estimate.anchored, estimate.calibration = True, calibration_of(swarm, swarm.anchors.paths)
    estimate.link_curve = _link_curve(swarm, estimate.calibration)
    estimate.stamps = np.full(len(ids), np.nan)
    linked = {network.ids[i] for i in np.unique(network.links).tolist()}
    for i, robot in enumerate(ids):
        time = swarm.measured_at.get(robot, snapshot.time)
        moment = moments.get(robot) or Moment(time, snapshot.stamps.get(robot, time), None)
        fix = _fix(swarm, robot, moment.time, robot in linked)
        if robot in snapshot.anchors and robot not in swarm.anchors.suspects:
            fix = Fix(
                Status.ANCHOR,
                snapshot.anchors[robot],
                np.zeros((d, d)),
                *swarm.heading_of(robot, moment.time),
            )
        elif fix is None and robot not in linked:
            fix = Fix(Status.ISOLATED)
        elif fix is None:
            near = (ids[j] for j in np.flatnonzero(estimate.component == component[i]))
            anchors = [snapshot.anchors[r] for r in near if r in snapshot.anchors]
            fix = Fix(frame_problem(np.reshape(anchors, (-1, d))) or Status.UNRESOLVED)
        estimate[robot], estimate.stamps[i] = fix, moment.stamp
    return estimate


def _fix(swarm: Swarm, robot: str, time: float, linked: bool) -> Fix | None:
    if robot not in swarm or not (linked or swarm.belief_of(robot).drive.path):
        return None
    fix = swarm.fix_of(robot, time)
    return replace(fix, status=Status.SUSPECT_ANCHOR) if robot in swarm.anchors.suspects else fix


def _link_curve(swarm: Swarm, learned: Calibration) -> LinkCurve:
    belief, site, reach = swarm.filter.belief, learned.site, REACH * swarm.noise.spacing or 1.0
    steps = np.linspace(0, 1, CURVE_POINTS + 1)[1:]
    distance, probability = 1.25 * reach * steps, (steps <= 0.8).astype(float)
    if column := belief.index.get(("log_reach", None)):
        reach, curve = math.exp(belief.mean[column]), swarm.noise.curve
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
